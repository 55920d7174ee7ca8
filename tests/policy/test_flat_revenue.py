"""The reserve to set where revenue is flat, against closed forms and simulated markets."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.results.report.answer import answer
from auctionest.theory.flat_revenue import NEGLIGIBLE, choose
from benchmarks import markets
from tests.helpers import NO_INFERENCE, row

GRID = np.linspace(0, 1, 2_001)
BEST = 5 / 12
SHORTFALLS = BEST - (1 / 3 + GRID**2 - 4 * GRID**3 / 3)
"""Of two uniform bidders."""
EDGES = np.sort(np.roots([4 / 3, -1, 0, 1 / 12 - NEGLIGIBLE * BEST]))[1:]
"""The two reserves whose shortfall is just negligible."""


@pytest.mark.parametrize(("present", "expected"), [(0, EDGES[0]), (0.51234, 0.51234), (0.9, EDGES[1]), (2, EDGES[1])])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_the_advice_is_the_nearest_reserve_that_is_as_good(present, expected, unit):
    choice = choose(unit * GRID, unit * SHORTFALLS, unit * BEST, unit * present, unit, 0)
    assert choice.advised / unit == pytest.approx(expected, abs=5e-4)
    assert choice.as_good / unit == pytest.approx(EDGES, abs=5e-4)


@pytest.mark.parametrize(("present", "least_gain", "kept"), [(0.45, 0, True), (0.45, 0.002, False), (0.3, 0, False)])
def test_doubt_excuses_only_a_small_shortfall(present, least_gain, kept):
    assert (choose(GRID, SHORTFALLS, BEST, present, least_gain, 0).advised == present) == kept


def test_the_range_does_not_span_a_valley():
    choice = choose(np.arange(5.0), np.array([0.1, 0.2, 5, 0, np.inf]), 100, 0, 0, 0)
    assert (choice.advised, *choice.as_good) == (0, 0, 1)


def test_a_present_reserve_below_the_grid_is_charged_what_it_forgoes():
    assert [choose(np.array([1.0, 2]), np.zeros(2), 100, 0, 0, gain).advised for gain in (0, 5)] == [0, 1]


def bids(method, law, bidders, sign=1):
    values = markets.draw_values(np.random.default_rng(0), law, 3_000, bidders)
    if method == "ht_bounds":
        values = sign * np.minimum(sign * values, np.sort(sign * values)[:, [-2]])
    return pd.DataFrame({"auction": np.arange(values.size) // bidders, "bid": values.ravel()})


@pytest.mark.parametrize("method", ["spa_fixedpoint", "ht_bounds"])
def test_a_flat_curve_keeps_the_present_reserve_and_says_so(method):
    config = {} if method == "ht_bounds" else NO_INFERENCE  # bounds this tight cross, but for their confidence band
    result = getattr(auctionest, method)(bids(method, stats.lognorm(0.25, scale=100), 5), config, jobs=1)
    assert row(result, "advised_reserve")[0] == row(result, "as_good_reserves")[0] == 0
    assert row(result, "as_good_reserves")[1] > 60 and not result.warnings
    assert any("is flat" in text and "nearest of those to the seller's own value" in text for text in answer(result))
    assert result.tables["revenue_marks"]["reserve"].tolist() == [0]
    low, own, high = result.predict(pd.DataFrame({"reserve": [0, 70.5, 140]}))["advised_reserve"]
    assert (low, own) == (0, 70.5) and 70.5 < high < 110


@pytest.mark.parametrize("method", ["spa_fixedpoint", "ht_bounds"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_peaked_curve_moves_the_reserve_on_either_side(method, sign):
    own = 1 if sign > 0 else 2
    config = NO_INFERENCE | {method: {"seller_value": own}, "data": {"side": "sale" if sign > 0 else "procurement"}}
    result = getattr(auctionest, method)(bids(method, stats.uniform(1, 1), 2, sign), config, jobs=1)
    advised, safest = (sign * (row(result, name)[0] - own) for name in ("advised_reserve", "safe_reserve"))
    assert row(result, "present_reserve")[0] == own
    assert advised < safest and np.interp(advised, GRID, SHORTFALLS) < 0.01 * (1 + BEST)
    assert row(result, "as_good_reserves")[0 if sign > 0 else 1] == row(result, "advised_reserve")[0]


def test_the_tables_own_reserve_stays_where_it_is_as_good():
    values = markets.draw_values(np.random.default_rng(0), stats.uniform(0, 1), 20_000, 2)
    price = np.where(values.max(axis=1) < 0.49, np.nan, np.maximum(values.min(axis=1), 0.49))
    table = pd.DataFrame({"price": price, "reserve": 0.49, "potential_bidders": 2})
    result = auctionest.spa_fixedpoint(table.assign(n_bidders=(values >= 0.49).sum(axis=1)), NO_INFERENCE, jobs=1)
    assert row(result, "advised_reserve")[0] == row(result, "present_reserve")[0] == 0.49
    assert any("Today's reserve price is among them, so it can stay." in text for text in answer(result))


@pytest.mark.parametrize("method", ["spa_fixedpoint", "ht_bounds"])
def test_advice_on_a_ceiling_says_when_the_buyers_own_cost_is_a_default(method):
    table = bids(method, stats.uniform(1, 1), 2, sign=-1)
    config = NO_INFERENCE | {"data": {"side": "procurement"}}
    run = getattr(auctionest, method)
    assert any(f"give its cost as {method}.seller_value" in text for text in answer(run(table, config, jobs=1)))
    assert not any("default" in text for text in answer(run(table, config, jobs=1, seller_value=1.8)))
