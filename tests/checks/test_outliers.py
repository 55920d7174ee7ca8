import re

import numpy as np
import pytest
from scipy import stats

from auctionest import yaml_text
from auctionest.numerics.outlying import plausible_range
from benchmarks.markets import bid_table
from tests.checks.tables import bids_for, rng, run, sealed
from tests.helpers import failed, row, status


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


def test_the_advised_limits_remove_the_typos():
    table = bid_table(sealed(500))
    clean = run("moment_eq", table)
    table.loc[[3, 400, 900], "bid"] *= 100
    message = failed(run("moment_eq", table))["outliers"]
    assert message.startswith("3 bids")
    limits = yaml_text.parse(re.search(r"\{.*\}", message)[0], "advice")[0]
    mended = run("moment_eq", table, {"keep": {"bid": limits}})
    assert status(mended, "outliers") == "passed" and mended.input["dropped"] == {"keep: bid": 3}
    assert row(mended, "markup")[0] == pytest.approx(row(clean, "markup")[0], rel=0.02)


@pytest.mark.parametrize("method", ["bce", "ht_bounds"])
def test_typos_that_move_a_methods_numbers(method):
    bids = bids_for(method)
    bids[:3] *= 100
    settings = {"bid_step": 100} if method == "bce" else {}
    assert "outliers" in failed(run(method, bid_table(bids), **settings))


def test_an_outlier_that_moves_nothing_passes():
    bids = bids_for("ht_bounds")
    bids[0, -1] = 500
    result = run("spa_fixedpoint", bid_table(bids))
    (check,) = (check for check in result.checks if check["code"] == "outliers")
    assert check["status"] == "passed" and "One bid, 500" in check["message"]


def test_judging_outliers_leaves_the_ledger_alone():
    bids = sealed(300)
    bids[0, 0] = 500
    bids[1:5, 1:] = np.nan
    assert run("moment_eq", bid_table(bids)).input["dropped"] == {"only one bidder": 4}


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
