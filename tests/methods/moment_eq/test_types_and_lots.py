"""Minimax bids by type of bidder, and beside a lot effect, from a solver that shares no code with the package."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from benchmarks.coverage.moment_eq import minimax
from tests.helpers import NO_INFERENCE, assert_close, failed, numbers, row, shuffled

UNIFORM = stats.uniform(1, 1)


def bids(law, auctions, procurement=False, seed=0):
    return minimax("", law, 3, "aggregate", procurement).draw(np.random.default_rng(seed), auctions)


def run(table, side="sale", **settings):
    return auctionest.moment_eq(table, NO_INFERENCE | {"data": {"side": side}, "moment_eq": settings}, jobs=1)


def test_each_type_is_estimated_from_the_auctions_that_it_has_to_itself():
    fringe = bids(UNIFORM, 2_000).assign(type="fringe")
    large = bids(stats.uniform(1, 2), 2_000, seed=1).assign(type="large").eval("auction = auction + 2000")
    mixed = bids(UNIFORM, 100, seed=2).assign(type=["fringe", "large", "large"] * 100).eval("auction = auction + 4000")
    result = auctionest.moment_eq(pd.concat([fringe, large, mixed]), NO_INFERENCE | {"by": "type"}, jobs=1)
    assert row(result, "median", "type=fringe, n=3")[0] == pytest.approx(1.5, abs=0.03)
    assert row(result, "median", "type=large, n=3")[0] == pytest.approx(2, abs=0.05)
    assert sum(result.input["dropped"].values()) == 100


@pytest.mark.parametrize("side, form", [("sale", "multiplicative"), ("procurement", "additive")])
def test_a_skewed_lot_effect_is_taken_out(side, form):
    table = bids(UNIFORM, 5_000, side == "procurement")
    markup = abs(1.5 - table["bid"].mean())
    quality = 0.1 * (np.random.default_rng(1).gamma(4, size=5_000) - 4)[table["auction"]]
    table["bid"] = table["bid"] + quality if form == "additive" else table["bid"] * np.exp(quality)
    result = run(table, side, heterogeneity=form)
    assert row(result, "markup")[0] == pytest.approx(markup, rel=0.1)
    assert row(result, "median")[0] == pytest.approx(1.5, abs=0.03)
    assert not result.warnings
    values = result.tables["pseudo_values"]
    assert (values["value"] - values["bid"]).abs().mean() == pytest.approx(markup, rel=0.15)

    ignored = run(table, side)
    assert "dependence" in failed(ignored)
    assert row(ignored, "markup")[0] > 1.5 * markup
    assert_close(numbers(run(shuffled(table), side, heterogeneity=form)), numbers(result), rtol=1e-4)


def test_bayes_nash_beside_a_lot_effect_is_left_to_gpv():
    with pytest.raises(auctionest.ConfigError, match="auctionest gpv"):
        run(bids(UNIFORM, 50), estimator="gpv", heterogeneity="additive")
