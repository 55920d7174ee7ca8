import numpy as np
import pytest
from scipy import stats

from auctionest.data.outliers import REASON
from auctionest.numerics.extremes import plausible_range
from benchmarks.markets import bid_table, first_price_bids
from tests.checks.tables import METHODS, bids_for, rng, run, sealed
from tests.helpers import assert_close, check_of, failed, numbers, status


@pytest.mark.parametrize("count", [1, 2, 5, 40])
@pytest.mark.parametrize("factor", [10, 0.1])
def test_outliers_do_not_hide_each_other(count, factor):
    amounts = rng().normal(100, 10, 2000)
    amounts[:count] *= factor
    lowest, highest = plausible_range(amounts)
    assert list(np.flatnonzero((amounts < lowest) | (amounts > highest))) == list(range(count))


def test_outliers_of_different_sizes_at_both_ends():
    amounts = rng().uniform(70, 100, 500)
    amounts[:6] *= [3, 10, 100, 1000, 0.1, 0]
    lowest, highest = plausible_range(amounts)
    assert np.count_nonzero((amounts < lowest) | (amounts > highest)) == 6


@pytest.mark.parametrize("law", [stats.lognorm(1), stats.pareto(1.5), stats.uniform(), stats.poisson(6), stats.norm()])
def test_a_long_tail_or_a_lattice_is_seldom_suspect(law):
    samples = law.rvs((200, 600), random_state=0).astype(float)
    assert np.mean([np.isfinite(plausible_range(sample)).any() for sample in samples]) <= 0.05


def with_typos(method, auctions, count):
    bids = bids_for(method, auctions)
    bids[np.arange(count), bids[:count].argmax(axis=1)] *= 100
    return bid_table(bids)


@pytest.mark.parametrize("method", METHODS)
def test_one_rule_for_every_method(method):
    table = with_typos(method, 1_000, 1)
    settings = {"winning_bid_only": True} if method == "bce" else {}  # its grid must reach the typo
    rules = (None, "drop", "warn", "keep")
    default, drop, warn, keep = (run(method, table, {"outliers": rule}, **settings) for rule in rules)
    without = run(method, table[table["auction"] > 0], **settings)
    for result in (default, drop):
        assert result.input["dropped"] == {REASON: 1} and result.input["auctions_used"] == 999
        assert_close(numbers(result), numbers(without))
    for result in (warn, keep):
        assert REASON not in result.input["dropped"]
        assert result.input["auctions_used"] + sum(result.input["dropped"].values()) == 1_000
    assert [status(result, "outliers") for result in (drop, keep)] == ["passed", "passed"]
    assert "data row" in failed(warn)["outliers"]


def test_a_typo_that_matters_is_not_dropped_in_silence():
    check = check_of(run("moment_eq", with_typos("moment_eq", 1_000, 1)), "outliers")
    assert (check["status"], check["affects"], check["remedy"]) == ("failed", [], {"data.outliers": "drop"})


@pytest.mark.parametrize("method", ["bce", "ht_bounds", "gpv", "moment_eq"])
def test_more_than_a_few_are_kept_by_default_and_undermine_what_they_move(method):
    settings = {"bid_step": 100} if method == "bce" else {}
    result = run(method, with_typos(method, 400, 12), **settings)
    check = check_of(result, "outliers")
    assert REASON not in result.input["dropped"] and check["status"] == "failed" and "mean" in check["affects"]


def test_the_one_auction_with_many_bidders_is_no_typo():
    law = stats.uniform(1, 1)
    costs = np.vstack([np.pad(rng().random((300, 4)), ((0, 0), (0, 18)), constant_values=np.nan), rng(1).random(22)])
    result = run("gpv", bid_table(first_price_bids(1 + costs, law, procurement=True)), {"side": "procurement"})
    assert not result.input["dropped"]


def test_the_regression_is_fitted_again_without_them():
    size = rng(1).uniform(1, 3, 400)
    table = bid_table(sealed() * size[:, None], size=size)
    table.loc[0, "bid"] *= 1_000
    data = {"homogenize": {"covariates": ["size"]}}
    dropped, without = (run("gpv", rows, data) for rows in (table, table[table["auction"] > 0]))
    assert_close(*(result.tables["homogenization"]["coefficient"] for result in (dropped, without)))


def test_a_token_losing_bid_in_an_open_auction_is_no_outlier():
    bids = bids_for("ht_bounds")
    bids[0, bids[0].argmin()] = 0.01
    assert not run("ht_bounds", bid_table(bids), {"outliers": "drop"}).input["dropped"]


def test_an_outlier_that_moves_nothing_passes():
    bids = bids_for("ht_bounds")
    bids[0, -1] = 500
    check = check_of(run("spa_fixedpoint", bid_table(bids)), "outliers")
    assert check["status"] == "passed" and "One bid, 500" in check["message"]


def test_judging_outliers_leaves_the_ledger_alone():
    bids = sealed(300)
    bids[0, 0] = 500
    bids[1:5, 1:] = np.nan
    assert run("moment_eq", bid_table(bids), {"outliers": "warn"}).input["dropped"] == {"only one bidder": 4}


@pytest.mark.parametrize("method", ["fpa_winner", "ht_bounds"])
def test_a_few_of_the_bids_are_many_of_the_best_bids(method):
    table = bid_table(bids_for(method, 300))
    table.loc[rng().choice(900, 25, replace=False), "bid"] *= 100
    assert {"outliers", "unlike-goods"} <= set(failed(run(method, table)))


@pytest.mark.parametrize("data", [{}, {"homogenize": {"covariates": ["noise"]}}])
def test_the_last_step_of_a_lattice_is_no_outlier(data):
    table = bid_table(np.round(sealed(300) / 1.5), noise=rng(1).random(300))
    found = failed(run("moment_eq", table, data))
    assert "rounding" in found and "far from the rest" not in found.get("outliers", "")
