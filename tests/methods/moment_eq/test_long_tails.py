"""`gpv` on long tails, rounded bids and typos."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.numerics.density import BidCells
from benchmarks import markets
from tests.helpers import NO_INFERENCE, assert_close, numbers, rescaled, row


def bids(law, auctions=20_000, procurement=False):
    values = markets.draw_values(np.random.default_rng(0), law, auctions, 3)
    return markets.bid_table(markets.first_price_bids(values, law, procurement))


def gpv(table, config=NO_INFERENCE):
    return auctionest.moment_eq(table, config | {"moment_eq": {"estimator": "gpv"}}, jobs=1)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("law", [stats.lognorm(0.5), stats.weibull_min(1.5)], ids=["lognormal", "Weibull"])
def test_the_mean_and_quantiles_of_a_long_tail(law, side):
    result = gpv(bids(law, procurement=side == "procurement"), NO_INFERENCE | {"data": {"side": side}})
    assert row(result, "mean")[0] == pytest.approx(law.mean(), rel=0.015)
    assert row(result, "quantile.90")[0] == pytest.approx(law.ppf(0.9), rel=0.02)


def test_bids_rounded_to_whole_numbers():
    law = stats.lognorm(0.5, scale=5)
    table = bids(law)
    result = gpv(table.assign(bid=table["bid"].round()), {"inference": {"draws": 59}})
    estimate, _, lowest, highest = row(result, "mean")
    assert estimate == pytest.approx(law.mean(), rel=0.05)
    assert lowest < law.mean() < highest


def test_one_mistyped_bid_moves_no_quantile():
    table = bids(stats.lognorm(0.5), 1000)
    mistyped = table.assign(bid=table["bid"] * np.where(table.index == 7, 10, 1))
    for name in ("quantile.10", "median", "quantile.90"):
        assert row(gpv(mistyped), name)[0] == pytest.approx(row(gpv(table), name)[0], rel=0.01)


def test_money_units_change_nothing_in_a_long_tail():
    table = bids(stats.pareto(2.5), 500)
    config = {"inference": {"draws": 39}}
    in_cents = gpv(table.assign(bid=table["bid"] * 1e6 / 7), config)
    assert_close(rescaled(in_cents, 7 / 1e6), numbers(gpv(table, config)), rtol=1e-6)


def test_the_log_density_is_unbiased_in_a_small_sample():
    """Uncorrected, it is too high by about 0.05 here, or thirty standard errors of this mean."""
    rng = np.random.default_rng(0)
    errors = []
    for _ in range(600):
        cells = BidCells.of(np.sort(rng.random(60)), 1.0, 0.01)
        errors.append(cells.density.log_density[cells.kept].mean())
    assert abs(np.mean(errors)) < 3 * stats.sem(errors)
