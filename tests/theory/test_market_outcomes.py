import numpy as np
import pytest
from scipy import integrate

from auctionest.theory.strategies import (
    NO_HETEROGENEITY,
    Bidding,
    BidStrategy,
    Heterogeneity,
    first_price,
    price_cdf,
    second_price,
)
from tests.theory.textbook import assert_is_mean_of, equilibrium_bid, midpoints, uniform_proceeds, uniform_top_two

RANKS = midpoints(4000)
SCALED = Heterogeneity(np.array([0.8, 1.5]), np.zeros(2), np.array([0.7, 0.3]))
SHIFTED = Heterogeneity(np.ones(2), np.array([-0.1, 0.3]), np.array([0.7, 0.3]))
ANY_QUALITY = pytest.mark.parametrize(
    "quality", [NO_HETEROGENEITY, SCALED, SHIFTED], ids=["alike", "scaled", "shifted"]
)
EITHER_SIDE = pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])
LINE_UPS, LOTS = np.array([[2, 1], [0, 2], [1, 0], [0, 0]]), np.array([40, 30, 20, 10])


def strategy(values):
    """Each bid is 0.1 short of its value."""
    markups = np.full(len(RANKS), 0.1)
    return BidStrategy(RANKS, np.full(len(RANKS), 1 / len(RANKS)), values - 0.1, markups, RANKS, values - 0.1, markups)


def alike(values, n=3, **more):
    return Bidding([strategy(values)], [0], np.array([[n]]), np.ones(1), **more)


def weak_and_strong(quality, shift):
    """A market with lone and unsold lots, and simulated lots of it: their highest and second-highest values."""
    quantiles = [lambda ranks: shift + ranks, lambda ranks: shift + 1.2 * np.sqrt(ranks)]
    market = Bidding(
        [strategy(quantile(RANKS)) for quantile in quantiles], [0, 1], LINE_UPS, LOTS, heterogeneity=quality
    )
    rng, count = np.random.default_rng(0), 40_000
    present = rng.choice(LINE_UPS, count, p=LOTS / 100)
    seats = [
        np.where(present[:, own] > seat, quantile(rng.random(count)), -np.inf)
        for own, quantile in enumerate(quantiles)
        for seat in range(2)
    ]
    lot = rng.choice(len(quality.probabilities), (count, 1), p=quality.probabilities)
    values = np.sort(seats, axis=0).T * quality.scales[lot] + quality.shifts[lot]
    return market, values[:, [-1]], values[:, [-2]], quality.scales[lot]


@EITHER_SIDE
@pytest.mark.parametrize("reserve", [0, 0.4])
@pytest.mark.parametrize("n", [2, 3, 6])
def test_a_first_price_auction_brings_what_a_second_price_one_does(n, reserve, shift):
    market = alike(shift + reserve + (1 - reserve) * RANKS, cdf_at_reserve=reserve)
    _, proceeds = first_price(market, n, 1.0, shift + reserve if reserve else -np.inf, shift + 0.2)
    assert proceeds == pytest.approx(shift + uniform_proceeds(reserve, n, 0.2), abs=1e-4)


@pytest.mark.parametrize("reserve", [0, 0.5])
@pytest.mark.parametrize("n, theta", [(2, 1), (2, 0.5), (4, 0.75), (3, 0.3)])
def test_mean_bids_and_proceeds_are_integrals_of_the_equilibrium_bid(n, theta, reserve):
    """Values have the CDF v^2. Where theta is 1 - 1 / n, the formula has a removable singularity."""

    def best_of(m):
        def integrand(v):
            return equilibrium_bid(np.square, v, reserve, n, theta) * 2 * m * v ** (2 * m - 1)

        return integrate.quad(integrand, reserve, 1)[0]

    out = reserve**2
    market = alike(np.sqrt(out + (1 - out) * RANKS), cdf_at_reserve=out)
    expected = best_of(1) / (1 - out), best_of(n) + 0.2 * out**n
    assert first_price(market, n, theta, reserve, 0.2) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("quality, expected", [(SCALED, [1.01 * 3 / 8, 1.01 * 3 / 5]), (SHIFTED, [0.395, 0.62])])
def test_first_price_outcomes_move_with_the_mean_quality(quality, expected):
    assert first_price(alike(RANKS, heterogeneity=quality), 4, 1.0, -np.inf, 0.0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_a_second_price_auction_of_uniform_values_brings_myersons_revenue(n):
    reserves = np.linspace(0, 1, 11)
    expected_max, _, unsold, _, alone = second_price(alike(RANKS, n), reserves, (0, 1))
    top, second = uniform_top_two(reserves, n)
    assert expected_max - (reserves - 0.2) * unsold == pytest.approx(uniform_proceeds(reserves, n, 0.2), abs=1e-5)
    assert np.array([unsold, alone]) == pytest.approx(np.array([top, second - top]), abs=1e-5)


def test_beyond_the_estimated_ranks_the_chance_of_no_sale_is_only_bounded():
    _, least, _, most, _ = second_price(alike(RANKS), np.array([0.1, 0.5, 0.95]), (0.2, 0.9))
    assert np.array([least, most]) == pytest.approx(np.array([[0, 0.5, 0.9], [0.2, 0.5, 1]]) ** 3)


@EITHER_SIDE
@ANY_QUALITY
def test_second_price_outcomes_among_unequal_bidders_match_simulated_lots(quality, shift):
    market, top, second, _ = weak_and_strong(quality, shift)
    reserves = shift + np.array([0.2, 0.5, 0.8])
    expected_max, _, unsold, _, alone = second_price(market, reserves, (0, 1)) / LOTS.sum()
    assert_is_mean_of(np.maximum(second, reserves), expected_max)
    assert_is_mean_of(top < reserves, unsold)
    assert_is_mean_of((second < reserves) & (reserves <= top), alone)


@EITHER_SIDE
@ANY_QUALITY
def test_the_winning_bids_of_sold_lots_match_simulated_ones(quality, shift):
    market, top, _, scales = weak_and_strong(quality, shift)
    prices = shift + np.array([0.2, 0.5, 0.8])
    assert_is_mean_of((top - 0.1 * scales)[np.isfinite(top[:, 0])] <= prices, price_cdf([market], prices))
