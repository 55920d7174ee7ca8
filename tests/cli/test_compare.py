import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionest
from tests.helpers import NO_INFERENCE

QUICK = {"inference": {"draws": 19}}


@pytest.fixture(scope="module")
def bids():
    return auctionest.simulate("moment-eq", {"auctions": 300, "n_bidders": 2}).table[["auction", "bid"]].assign(size=2)


@pytest.fixture(scope="module")
def first(bids):
    return auctionest.moment_eq(bids, QUICK, jobs=1)


def with_mean(result, *limits):
    estimates = result.estimates.copy()
    estimates.loc[estimates["name"] == "mean", ["lower", "upper", "ci_lower", "ci_upper"]] = limits
    return replace(result, estimates=estimates)


@pytest.mark.parametrize(
    "before, after, moved",
    [
        ((2, 2, 1, 3), (2.9, 2.9), False),
        ((2, 2, 1, 3), (3.1, 3.1), True),
        ((2, 3, 1, 4), (0.5, 3), True),
        ((2, 3, 1, 4), (2, np.nan), True),
        ((2, np.nan, 1, np.nan), (5, np.nan), False),
        ((2, 2, np.nan, np.nan), (9, 9), None),
    ],
)
def test_a_move_is_an_end_outside_the_earlier_interval(first, before, after, moved):
    comparison = auctionest.compare(with_mean(first, *before), with_mean(first, *after, 0, 99))
    assert [(change["name"], change["moved"]) for change in comparison.changes] == [("mean", moved)]


def test_the_same_run_twice_shows_nothing(first):
    comparison = auctionest.compare(*[replace(first, warnings=[])] * 2)
    assert comparison.changes == comparison.warnings == []


@pytest.mark.parametrize(
    "factor, data, warning",
    [
        (1, {"scale_by": "size"}, "Units differ"),
        (100, {}, "money units"),
        (1, {"side": "procurement"}, "Sides differ"),
        (1, {"keep": {"bid": {"min": 0.05}}}, "Samples differ"),
        (1, {"homogenize": {"covariates": ["auction"]}}, "Homogenization differs"),
    ],
)
def test_incomparable_runs_are_named(bids, first, factor, data, warning):
    other = auctionest.moment_eq(bids.assign(bid=bids["bid"] * factor), NO_INFERENCE | {"data": data})
    assert warning in " ".join(auctionest.compare(first, other).warnings)


def test_methods_side_by_side(cli, bids, first):
    name = "_a|<b>&$x$"
    auctionest.save(first, name)
    bounds = auctionest.bce(bids, NO_INFERENCE | {"bce": {"bid_step": 0.05, "value_max": 1}}, jobs=1)
    auctionest.save(bounds, "bounds")
    for _ in range(2):  # the second run replaces the first
        done = cli("compare", name, "bounds", "-o", "both")
    assert done.exit_code == 0 and "a common value" in done.stderr and name in done.stdout
    assert r"\_a\|\<b\>\&\$x\$" in Path("both/table.md").read_text()
    assert r"\_a\textbar{}\textless{}b" in Path("both/table.tex").read_text()
    assert Path("both/value_cdf.pdf").read_bytes()[:4] == b"%PDF" and Path("both/value_cdf.png").stat().st_size

    document = json.loads(cli("compare", name, "bounds", "--json").stdout, parse_constant=pytest.fail)
    medians = pd.DataFrame(document["estimates"]).query("name == 'median'").set_index("run")
    assert list(medians["group"]) == ["all", "all"]
    assert [change["moved"] for change in document["changes"] if change["name"] == "median"] == [False]  # only wider
    cdf = bounds.tables["value_cdf"]
    assert medians.loc["bounds", "lower"] == cdf["value"][np.searchsorted(cdf["upper"], 0.5)]


def test_bad_arguments_leave_results_alone(cli, first):
    auctionest.save(first, "one")
    assert cli("compare", "one").exit_code == 2
    assert cli("compare", "one", "absent").exit_code == 3
    assert cli("compare", "one", "one", "-o", "one").exit_code == 5
    assert auctionest.load("one").method == "moment-eq"


def test_a_long_comparison_fits_a_screen_and_loses_no_run(cli):
    cli("simulate", "gpv", "-o", "made", "--auctions", 400, "--set", "n_bidders=[2, 3, 4, 5]")
    job = ["made/bids.csv", "--no-report", "--set", "inference.method=none", "-o"]
    for method in ("gpv", "moment-eq"):
        cli(method, *job, method, "--set", "inference.method=auto", "--set", "inference.draws=20")
    cli("bce", *job, "bce", "--set", "bce.rivals_known=false", "--set", "bce.bid_step=0.5")
    short = cli("compare", "gpv", "moment-eq", "bce", "-o", "out").stdout
    assert "more estimates of single groups" in short and len(short.splitlines()) < 60
    assert len(cli("compare", "gpv", "moment-eq", "bce", "--all").stdout.splitlines()) > 80
    assert set(auctionest.compare("gpv", "bce").estimates.query("run == 'bce'")["group"]) == {"all"}
