import numpy as np
import pytest
from scipy import stats

from auctionest.methods.ht_bounds.implications import Participation, best_reserves
from auctionest.numerics.order_statistics import Exchangeable, Independent
from benchmarks.markets import bid_table, button_bids, draw_values, price_table, second_price_proceeds
from benchmarks.open_auctions import TwoPeaks
from tests.helpers import failed, holds, row
from tests.methods.ht_bounds.running import run

TWO_PEAKS = TwoPeaks((10, 14), (30, 34), keen=0.15)


def button_table(law, auctions, bidders):
    return bid_table(button_bids(draw_values(np.random.default_rng(0), law, auctions, bidders)))


@pytest.mark.parametrize("dependence", [Independent(), Exchangeable()])
def test_the_best_reserve_of_any_distribution_in_the_band_is_kept(dependence):
    """Lumpy distributions, mostly off the grid, whose proceeds are summed exactly."""
    rng = np.random.default_rng(0)
    grid = np.linspace(0, 1, 41)
    for _ in range(60):
        values = np.unique(rng.integers(1, 121, 6)) / 120
        cdf = np.cumsum(rng.dirichlet(np.ones(len(values))))
        size = int(rng.integers(2, 7))
        unsold = np.append(0, cdf[:-1]) ** size
        runner_up_above = stats.binom.sf(1, size, np.clip(1 - cdf[:-1], 0, 1))
        excess = np.append(np.cumsum((np.diff(values) * runner_up_above)[::-1])[::-1], 0)
        best = values[np.argmax(values * (1 - unsold) + excess)]

        on_grid = np.append(0, cdf)[np.searchsorted(values, grid, side="right")]
        band = np.clip(on_grid + rng.choice([0, 0.05], (2, 1)) * [[-1], [1]], 0, 1)
        lowest, highest = best_reserves(grid, band, Participation(dependence, {size: 1.0}, 0.0), False, False)
        assert lowest <= best <= highest


@pytest.mark.parametrize("bidders, peak", [(2, 10), (5, 30)])
def test_with_two_peaks_the_best_reserve_depends_on_the_number_of_bidders(bidders, peak):
    assert second_price_proceeds(TWO_PEAKS, bidders, 0)[1] == pytest.approx(peak, abs=0.01)
    result = run(button_table(TWO_PEAKS, 8000, bidders), value_max=40)
    assert holds(result, "optimal_reserve", peak)
    assert set(failed(result)) <= {"outliers"}  # so few prices at the upper peak look like typos


def test_a_single_peak_that_the_data_contradicts():
    result = run(button_table(TWO_PEAKS, 8000, 8), value_max=40, single_peak=True)
    assert row(result, "optimal_reserve")[3] < 15 and "single_peak" in failed(result)["empty-set"]


def test_a_single_peak_gives_an_upper_limit_without_value_max():
    table = button_table(stats.expon(scale=10), 4000, 3)
    result = run(table, single_peak=True)
    assert 5 < row(result, "optimal_reserve")[2] < 10 < row(result, "optimal_reserve")[3] < 20 and not result.warnings
    assert np.isnan(row(run(table), "optimal_reserve")[[1, 3]]).all()


@pytest.mark.parametrize("estimator", ["precision-corrected", "smoothed", "plug-in"])
def test_the_highest_price_seen_is_no_limit_on_costs(estimator):
    """Among 12 bidders no price comes near the best ceiling, (40 + 160) / 2."""
    costs = draw_values(np.random.default_rng(0), stats.uniform(40, 80), 400, 12)
    table = price_table(costs, 2, procurement=True)
    result = run(table, "procurement", jump_bids=False, seller_value=160, estimator=estimator)
    assert table["price"].max() < 90 and 100 < row(result, "optimal_reserve")[1] <= 160
    assert holds(result, "optimal_reserve", 100) and result.tables["revenue"]["reserve"].max() == 160
    for name in ("mean", "quantile.90"):
        assert np.isnan(row(result, name)[[1, 3]]).all()


def test_revenue_without_a_reserve_holds_the_mean_price():
    values = draw_values(np.random.default_rng(0), stats.lognorm(0.7), 3000, 4)
    revenue = run(bid_table(button_bids(values)), value_max=40).tables["revenue"].iloc[0]
    mean_price = price_table(values, 2)["price"].mean()
    assert revenue["reserve"] == 0 and 0.99 * mean_price < revenue["lower"] <= mean_price
    assert revenue["upper"] == pytest.approx(mean_price)
