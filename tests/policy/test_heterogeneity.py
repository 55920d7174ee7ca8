import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import log_ndtr, ndtr

from auctionest.policy.heterogeneity import NormalLots
from tests.theory.textbook import assert_is_mean_of, second_price_outcomes

EITHER_SIDE = pytest.mark.parametrize("sign", [1, -1], ids=["sale", "procurement"])


def simulated_values(market, count=50_000):
    """By lot and bidder, in the signs of a sale."""
    rng = np.random.default_rng(0)
    lots = rng.normal(market.mean, market.sd * np.sqrt(market.lot_share), (count, 1))
    own = rng.normal(0, market.sd * np.sqrt(1 - market.lot_share), (count, market.n_bidders))
    return market.sign * np.exp(lots + own)


def log_price_moments(market):
    """For two bidders. The first-price bid is then a truncated lognormal's mean, which has a closed form."""
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    slope = market.sign * market.sd * np.sqrt(1 - market.lot_share)
    if market.first_price:
        logs, weights = slope**2 / 2 + log_ndtr(scores - slope) - log_ndtr(scores), weights * ndtr(scores)
    else:
        logs, weights = slope * scores, weights * ndtr(-scores)
    mean = np.average(logs, weights=weights)
    return market.mean + mean, np.average((logs - mean) ** 2, weights=weights) + market.lot_share * market.sd**2


@EITHER_SIDE
@pytest.mark.parametrize("first_price", [False, True])
@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_a_lot_effect_leaves_the_mean_and_variance_of_log_prices_as_they_were(share, first_price, sign):
    plain = NormalLots(1.0, 0.5, 2, sign, first_price)
    mixed = plain.with_lot_share(share)
    assert mixed.lot_share == pytest.approx(share)
    assert log_price_moments(mixed) == pytest.approx(log_price_moments(plain), rel=1e-3)


@EITHER_SIDE
def test_simulated_prices_among_three_bidders_do_not_show_the_lot_effect(sign):
    """The median of three standard normals has the mean zero, and the variance 1 - sqrt(3) / pi."""
    values = simulated_values(NormalLots(1.0, 0.5, 3, sign, False).with_lot_share(0.6))
    logs = np.log(np.abs(np.median(values, axis=1)))
    assert_is_mean_of(logs, 1.0)
    assert_is_mean_of((logs - 1.0) ** 2, 0.25 * (1 - np.sqrt(3) / np.pi))


@EITHER_SIDE
@pytest.mark.parametrize("share", [0, 0.5])
def test_proceeds_match_simulated_auctions(share, sign):
    market = NormalLots(1.0, 0.5, 4, sign, False, share)
    reserves, proceeds = market.proceeds(sign * 2.5)
    chosen = [0, 250, 300, 350, 400]
    assert_is_mean_of(second_price_outcomes(simulated_values(market), reserves[chosen], sign * 2.5), proceeds[chosen])


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize("sign, own", [(1, 2.0), (-1, 4.0)], ids=["sale", "procurement"])
def test_without_a_lot_effect_the_best_reserve_is_that_of_a_monopolist_with_one_customer(sign, own, n):
    law = stats.lognorm(0.5, scale=np.e)
    accepts = law.sf if sign > 0 else law.cdf
    offer = optimize.minimize_scalar(lambda r: -sign * (r - own) * accepts(r), bounds=(1, 8)).x
    reserves, proceeds = NormalLots(1.0, 0.5, n, sign, False).proceeds(sign * own)
    assert reserves[proceeds.argmax()] == pytest.approx(sign * offer, rel=0.01)  # a step of the grid
