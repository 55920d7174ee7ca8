"""Typos that hide in a long tail stay within the confidence limits."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.numerics.extremes import capped, outlying_total
from benchmarks import markets
from tests.helpers import row


def test_only_the_outermost_thousandth_is_pulled_in():
    amounts = np.arange(3000.0)
    shares = np.full(3000, 1 / 3000)
    np.testing.assert_array_equal(capped(amounts, shares, top=True), np.minimum(amounts, 2996))
    np.testing.assert_array_equal(capped(amounts, shares, top=False), np.maximum(amounts, 3))


def test_the_limits_on_a_mean_cost_hold_what_the_table_would_give_without_its_typos():
    law = stats.lognorm(0.7)
    table = markets.bid_table(
        markets.first_price_bids(markets.draw_values(np.random.default_rng(0), law, 100_000, 5), law, True)
    )
    config = {"data": {"side": "procurement"}, "moment_eq": {"estimator": "gpv"}, "inference": {"draws": 40}}
    clean = row(auctionest.moment_eq(table, config | {"inference": {"method": "none"}}), "mean")[0]
    table.loc[::3000, "bid"] *= 10
    estimate, _, lowest, highest = row(auctionest.moment_eq(table, config), "mean")
    assert lowest < clean < estimate < highest
    assert estimate - lowest > 1.3 * (highest - estimate)


@pytest.mark.parametrize("count", [1, 999, 1_000, 4_321])
def test_the_doubtful_total_is_what_capping_takes_off(count):
    amounts = np.random.default_rng(0).pareto(2, count)
    ordered = np.sort(amounts)
    taken_off = ordered - capped(ordered, np.full(count, 1 / count), top=True)
    assert outlying_total(amounts) == pytest.approx(taken_off.sum())
