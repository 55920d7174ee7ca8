"""The advice on a reserve, against closed forms and brute force."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.policy.heterogeneity import NormalLots
from auctionest.theory.reserve_bounds import TopTwo, bidder_surplus, least_top_cdf
from benchmarks import markets
from tests.helpers import NO_INFERENCE, failed, row

GRID = np.linspace(0, 1, 2_001)
TOP = GRID**2
SECOND = 2 * GRID - GRID**2
PROCEEDS = 1 / 3 + GRID**2 - 4 * GRID**3 / 3
"""Of two uniform bidders."""


def test_exact_cdfs_give_the_closed_form():
    values = TopTwo(GRID, np.array([TOP, TOP]), np.array([SECOND, SECOND]), 0.0)
    assert values.best(open_above=False, single_peak=False) == pytest.approx([0.5, 0.5], abs=0.03)
    gains = values.gains(np.zeros(len(GRID)), np.zeros(2))
    np.testing.assert_allclose(gains, [PROCEEDS - 1 / 3] * 2, atol=1e-3)
    np.testing.assert_allclose(values.regrets(), 5 / 12 - PROCEEDS, atol=1e-3)
    surplus = bidder_surplus(GRID, np.array([SECOND - TOP] * 2), 0.0)
    np.testing.assert_allclose(surplus, [1 / 3 - GRID**2 + 2 * GRID**3 / 3] * 2, atol=1e-3)
    np.testing.assert_allclose(least_top_cdf(SECOND, 2), TOP, atol=1e-9)


def test_the_greatest_loss_holds_for_every_market_within_the_bands():
    def cdfs(power):
        return GRID ** (2 * power), 2 * GRID**power - GRID ** (2 * power)

    top, second = np.swapaxes([cdfs(1.2), cdfs(0.8)], 0, 1)
    regrets = TopTwo(GRID, top, second, 0.0).regrets()
    for power in np.linspace(0.8, 1.2, 5):
        proceeds = markets.second_price_proceeds(stats.beta(power, 1), 2, 0.0)[0](GRID)
        assert (proceeds.max() - proceeds <= regrets + 1e-3).all()
    assert regrets.min() < 0.15


@pytest.mark.parametrize("first_price", [False, True])
def test_a_lot_effect_leaves_the_prices_as_they_look(first_price):
    def log_prices(market):
        rng = np.random.default_rng(0)
        law = stats.lognorm(market.sd * np.sqrt(1 - market.lot_share), scale=np.exp(market.mean))
        values = markets.draw_values(rng, law, 200_000, 3)
        prices = markets.first_price_bids(values, law).max(axis=1) if first_price else markets.ranked(values, 2)
        return np.log(prices) + rng.normal(0, market.sd * np.sqrt(market.lot_share), len(prices))

    plain = NormalLots(0.0, 0.5, 3, 1.0, first_price)
    before, after = log_prices(plain), log_prices(plain.with_lot_share(0.5))
    assert [after.mean(), after.std()] == pytest.approx([before.mean(), before.std()], abs=0.005)


def test_the_table_of_lot_effects_starts_at_the_advice_and_falls():
    values = markets.draw_values(np.random.default_rng(0), stats.lognorm(0.5), 20_000, 3)
    result = auctionest.spa_fixedpoint(markets.price_table(values, 2), {"spa_fixedpoint": {"seller_value": 0.5}})
    table = result.tables["lot_effect"]
    assert list(table["lot_share"]) == [0, 0.25, 0.5, 0.75]
    assert table["optimal_reserve"].iloc[0] == pytest.approx(1.097, abs=0.03)
    assert table["optimal_reserve"].is_monotonic_decreasing and table["safe_reserve_loss"].is_monotonic_increasing


def test_the_table_of_lot_effects_prices_the_reserve_that_is_advised():
    """Revenue is nearly flat, so the advice is to set no reserve, which is far from the safest one."""
    values = markets.draw_values(np.random.default_rng(0), stats.lognorm(0.4, scale=100), 3_000, 3)
    result = auctionest.spa_fixedpoint(markets.price_table(values, 2), jobs=1)
    assert row(result, "advised_reserve")[0] == 0 and row(result, "safe_reserve")[0] > 50

    table = result.tables["lot_effect"].set_index("lot_share")
    proceeds, best = markets.second_price_proceeds(stats.lognorm(0.4, scale=100), 3, 0.0)
    assert table.loc[0, "advised_reserve_loss"] == pytest.approx(proceeds(best) - proceeds(0), rel=0.2)

    half = table.loc[0.5]
    words = f"advised_reserve would lose {half['advised_reserve_loss'] / half['proceeds']:.1%}"
    assert any(words in assumption for assumption in result.key_assumptions)
    assert half["safe_reserve_loss"] - half["advised_reserve_loss"] > 0.002 * half["proceeds"]


def test_a_negative_ceiling_is_no_advice():
    """Prices this spread out imply negative costs, and the buyer is said to have a cheap alternative."""
    prices = np.random.default_rng(0).lognormal(0, 1.5, 3_000)
    table = markets.price_table(np.column_stack([prices, 2 * prices]), 1, procurement=True)
    config = {"data": {"side": "procurement"}, "fpa_winner": {"seller_value": 0.05}}
    result = auctionest.fpa_winner(table, config | NO_INFERENCE)
    assert row(result, "optimal_reserve")[:2] == pytest.approx([0, 0.05])
    assert np.isnan(row(result, "safe_reserve")).all()
    assert "implausible" in failed(result)
