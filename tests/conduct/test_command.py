"""`auctionest collusion` as a whole, and the check `competition` in the other commands."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.errors import ConfigError
from auctionest.results.report.answer import answer
from benchmarks import isolated_winners, rings
from tests.helpers import assert_same_result, check_of, failed, row, status

TENDERS = {"data": {"side": "procurement"}}
QUICK = TENDERS | {"inference": {"method": "none"}}


@pytest.fixture(scope="module")
def three():
    """Firms 0, 1 and 2 cover for each other. One has a name that HTML would act on."""
    table = rings.ring(np.random.default_rng(0))
    return table.assign(bidder=table["bidder"].map(lambda firm: "<b>A</b>" if firm == 0 else f"firm {firm}"))


@pytest.fixture(scope="module")
def everyone():
    return isolated_winners.ring(np.random.default_rng(0), 500)[0]


def test_the_command_names_the_ring_and_its_folder_reads_back(cli, three):
    three.to_csv("bids.csv", index=False)
    done = cli("collusion", "bids.csv", "--set", "data.side=procurement", "--strict", "--jobs", 1)
    assert done.exit_code == 6 and "[competition]" in done.stderr
    assert "That links <b>A</b>, firm 1 and firm 2." in done.stdout and "no proof" in done.stdout
    result = auctionest.load("out/collusion")
    assert result.tables["pairs"]["flagged"].sum() == 3
    assert_same_result(result, auctionest.collusion("bids.csv", TENDERS, jobs=2))
    page = Path("out/collusion/report.html").read_text(encoding="utf-8")
    assert "The flagged pairs" in page and "It cannot see" in page and "<b>A</b>" not in page


def test_without_names_it_says_so_and_still_bounds_the_share(everyone):
    result = auctionest.collusion(everyone, TENDERS)
    assert "the bids have no names" in answer(result)[0] and "can be competitive" in answer(result)[1]
    assert result.tables["pairs"].empty and row(result, "competitive_share")[3] < 0.5
    assert row(auctionest.collusion(everyone, TENDERS, margin_max=0.3), "competitive_share")[3] < 0.2


def test_its_result_has_no_model_and_says_why(everyone):
    result = auctionest.collusion(everyone, QUICK)
    with pytest.raises(ConfigError, match="result of collusion, which has no model. Run a method such as gpv"):
        result.predict(everyone)
    with pytest.raises(ConfigError, match="result of collusion, which has no model"):
        result.counterfactual({"counterfactual": {"scenarios": {"rival": {"add_bidders": 1}}}})


def test_a_table_too_small_for_either_test_is_not_passed(three):
    result = auctionest.collusion(three.head(25), TENDERS)
    assert status(result, "competition") == "not-testable"
    assert "too seldom" in answer(result)[0] and "too few" in answer(result)[1] and len(answer(result)) == 2


def test_segments_are_tested_apart_and_the_one_with_a_finding_comes_first(three):
    others = rings.competitive(np.random.default_rng(1), 300).astype({"bidder": str})
    table = pd.concat([others.assign(auction=others["auction"] + 1_000, region="east"), three.assign(region="west")])
    result = auctionest.collusion(table, TENDERS, by="region")
    assert set(result.tables["pairs"].query("flagged")["group"]) == {"region=west"}
    assert answer(result)[0].startswith("region=west: ")


def test_limits_on_margins_must_be_in_order(three):
    with pytest.raises(ConfigError, match="margin_min must be less than margin_max"):
        auctionest.collusion(three, margin_min=0.6)


@pytest.mark.parametrize("ring", ["three", "everyone"])
def test_every_method_that_reads_sealed_bids_fails_the_check(ring, request):
    found = auctionest.check(request.getfixturevalue(ring), QUICK)["methods"]
    failing = {
        own["method"]
        for own in found
        for check in own.get("checks", [])
        if (check["code"], check["status"]) == ("competition", "failed")
    }
    assert failing == {"gpv", "bce", "moment-eq", "fpa-winner", "menu"}


def test_margins_leave_the_headline_and_heterogeneity_is_not_advised_unless_the_check_is_accepted(three):
    result = auctionest.gpv(three, QUICK, jobs=1)
    assert "the median margin" in answer(result)[0] and answer(result)[0].startswith("Left out here")
    assert "margin" in check_of(result, "competition")["affects"]
    assert check_of(result, "dependence")["remedy"] is None and "heterogeneity" not in failed(result)["dependence"]
    accepted = auctionest.gpv(three, QUICK, accept="competition", jobs=1)
    assert check_of(accepted, "dependence")["remedy"] == {"gpv.heterogeneity": "multiplicative"}


def test_a_column_that_sets_the_suspect_lots_apart_is_named_under_heterogeneity_too():
    rng = np.random.default_rng(2)
    table = rings.ring(rng, lots=200, rigged=0).drop(columns="bidder")
    year = rng.integers(0, 4, 200)
    suspect = rng.random(200) < 0.1 * year
    lot = table["auction"]
    table = table.assign(bid=table["bid"] * 1.2 ** year[lot], year=2020 + year[lot], suspect=suspect[lot])
    config = QUICK | {"gpv": {"heterogeneity": "multiplicative", "family": "lognormal"}}
    result = auctionest.collusion(table, config, suspect="suspect", jobs=1)
    assert "'year'" in failed(result)["unlike-goods"] and "overcharge" in check_of(result, "unlike-goods")["affects"]


def test_a_window_is_recorded(three):
    table = three.assign(day=pd.Timestamp("2026-01-01") + pd.to_timedelta(three["auction"] % 20, unit="D"))
    result = auctionest.collusion(table, {"data": TENDERS["data"] | {"columns": {"date": "day"}, "window_days": 10}})
    assert result.diagnostics["dates"] == {"first": "2026-01-11", "last": "2026-01-20"}
    assert result.input["auctions_used"] == 500


def test_a_remedy_is_tried_and_offered(everyone):
    best = everyone.groupby("auction")["bid"].transform("min")
    table = everyone.assign(size=best)
    config = {"data": TENDERS["data"] | {"homogenize": {"covariates": ["size"]}}}
    remedy = check_of(auctionest.collusion(table, config), "outcome-covariate")["remedy"]
    assert remedy and all(key.startswith("data.homogenize") for key in remedy)
