"""The config key `by`."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.results.findings import INTERVAL_COLUMNS
from benchmarks import markets
from tests.checks.tables import METHODS, bids_for
from tests.helpers import NO_INFERENCE, assert_close, assert_same_but_for_rounding, assert_same_result, failed

QUICK = {"bce": {"bid_step": 5, "value_max": 80}}


def two_regions(method):
    table = markets.bid_table(bids_for(method, 600))
    north = table["auction"] % 2 == 0
    return table.assign(bid=table["bid"] * np.where(north, 1, 1.5), region=np.where(north, "north", "south"))


@pytest.mark.parametrize("method", METHODS)
def test_each_segment_is_the_run_that_keeps_only_it(method, tmp_path):
    table = two_regions(method)
    run = getattr(auctionest, method)
    both = run(table, {"by": "region"} | QUICK | NO_INFERENCE, jobs=1)
    for region in ("north", "south"):
        alone = run(table, {"data": {"keep": {"region": region}}} | QUICK | NO_INFERENCE, jobs=1).estimates
        own = both.estimates[both.estimates["group"].str.startswith(f"region={region}")]
        assert list(own["name"]) == list(alone["name"])
        assert_close(own[INTERVAL_COLUMNS], alone[INTERVAL_COLUMNS])
    assert both.input["auctions_used"] == 600 and "unlike-goods" not in failed(both)
    auctionest.save(both, tmp_path / "out")
    assert_same_result(both, auctionest.load(tmp_path / "out"))


def test_a_segment_that_cannot_be_estimated_is_reported_and_counted():
    lone = pd.DataFrame({"auction": [-1, -2], "bid": 9.0, "region": "east"})
    result = auctionest.spa_fixedpoint(
        pd.concat([two_regions("spa_fixedpoint"), lone]), {"by": "region"} | NO_INFERENCE
    )
    assert "region=east" in " ".join(result.warnings) and "not-identified" in failed(result)
    assert result.input["auctions_used"] == 600


@pytest.mark.parametrize("column, message", [("regoin", "region"), ("auction", "the limit for by is 50")])
def test_a_column_that_cannot_segment(column, message):
    with pytest.raises(auctionest.AuctionestError, match=message):
        auctionest.spa_fixedpoint(two_regions("spa_fixedpoint"), {"by": column})


def test_segments_resume_and_run_in_parallel_with_the_same_numbers(cli):
    two_regions("spa_fixedpoint").to_csv("bids.csv", index=False)
    for jobs in (1, 2):
        done = cli("spa-fixedpoint", "bids.csv", "--set", "by=region", "--jobs", jobs, "-o", f"out{jobs}")
        assert done.exit_code == 0 and "region=south" in done.stdout
    assert_same_but_for_rounding(auctionest.load("out1"), auctionest.load("out2"))


def test_check_judges_each_segment_by_itself(cli):
    table = two_regions("moment_eq")
    table.assign(bid=table["bid"] * np.where(table["region"] == "north", 1, 3)).to_csv("bids.csv", index=False)
    assert "unlike-goods" in cli("check", "bids.csv").stdout
    assert "unlike-goods" not in cli("check", "bids.csv", "--set", "by=region").stdout
