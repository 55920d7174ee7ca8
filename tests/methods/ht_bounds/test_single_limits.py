"""The confidence limits of the mean and of each quantile: against order statistics, and in repeated samples."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.methods.ht_bounds.final_bids import FinalBids
from auctionest.methods.ht_bounds.implications import mean_and_quantiles
from auctionest.methods.ht_bounds.pointwise import PointwiseBounds, SortedColumns
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.cdf import QUANTILES, quantile_bounds
from auctionest.numerics.order_statistics import Independent
from benchmarks.markets import bid_table, button_bids, draw_values
from tests.helpers import assert_often_enough, row
from tests.methods.ht_bounds.running import run

LAW = stats.beta(2, 3, scale=100)
SUPPORT = Support(np.linspace(0, 100, 201), np.array([0, 100.0]), 1.0, 0.0)


def from_the_band(result, probability):
    band = result.tables["value_cdf"]
    return quantile_bounds(band["value"].to_numpy(), band[["ci_lower", "ci_upper"]].to_numpy().T, probability)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_one_inequality_gives_the_textbook_interval_between_two_order_statistics(side):
    """The price of two bidders is the worse value, so the median value is its upper quartile, or its lower one."""
    values = draw_values(np.random.default_rng(0), LAW, 300, 2)
    prices = np.sort(values.min(axis=1) if side == "sale" else values.max(axis=1))
    result = run(bid_table(np.column_stack([prices, prices])), side, grid_points=4_000)
    below = stats.binom(300, 0.75 if side == "sale" else 0.25)
    expected = prices[[int(below.ppf(0.025)) - 1, int(below.ppf(0.975))]]
    np.testing.assert_allclose(row(result, "median")[2:], expected, atol=0.06)


def test_where_several_inequalities_bind_the_limits_cover_but_not_always():
    held = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        bids = [np.sort(button_bids(draw_values(rng, LAW, 150, size))) for size in (2, 3, 5)]
        strata = [FinalBids(own, own[:, -1], np.arange(150)) for own in bids]
        band = PointwiseBounds(SortedColumns(strata), SUPPORT, Independent()).pointwise_band(0.1)
        truths = {name: LAW.ppf(share) for name, share in QUANTILES.items()} | {"mean": LAW.mean()}
        held.append([low <= truths[name] <= high for name, (low, high) in mean_and_quantiles([band], SUPPORT).items()])
    for of_one_number in np.transpose(held):
        assert_often_enough(of_one_number, 0.8)
    assert np.mean(held) < 0.97


@pytest.mark.parametrize("method", ["bootstrap", "bonferroni"])
def test_a_quantile_has_narrower_limits_than_the_band_gives_it(method):
    table = bid_table(button_bids(draw_values(np.random.default_rng(0), LAW, 1_000, [2, 3, 5])))
    result = auctionest.ht_bounds(table, {"inference": {"method": method}}, jobs=1)
    own = np.array([row(result, name)[2:] for name in QUANTILES])
    of_band = np.array([from_the_band(result, share) for share in QUANTILES.values()])
    assert (own[:, 0] >= of_band[:, 0]).all() and (own[:, 1] <= of_band[:, 1]).all()
    assert np.ptp(own, axis=1).sum() < 0.8 * np.ptp(of_band, axis=1).sum()


def test_limits_that_cross_give_way_to_the_band_and_say_so():
    """Among three bidders values are higher than among two: by too much for the median, but not for the band."""
    shares = (np.arange(400) + 0.5) / 400
    of_two = LAW.ppf(stats.beta(1, 2).ppf(shares))
    of_three = LAW.ppf(stats.beta(2, 2).ppf(shares)) + 6
    bids = np.vstack(
        [np.column_stack([of_two, of_two, np.nan * shares]), np.column_stack([0 * shares, *[of_three] * 2])]
    )
    result = run(bid_table(bids))
    assert result.status == "ok" and any("limits of" in text and "cross" in text for text in result.key_assumptions)
    np.testing.assert_allclose(row(result, "median")[2:], from_the_band(result, 0.5))
