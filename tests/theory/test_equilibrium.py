import numpy as np
import pytest
from scipy import stats

from auctionest.numerics.cdf import Discrete
from auctionest.theory.equilibrium import FINE_RANKS, log_win_probability, paying_the_reserve, rivals_of, symmetric_bids
from auctionest.theory.minimax import solve


def bayes_nash_bids(values, n):
    return solve(values, n, "bayes-nash").bids


@pytest.mark.parametrize("power, n", [(1, 2), (1, 5), (0.5, 3), (3, 4)])
def test_power_law_values_are_shaded_by_a_fixed_share(power, n):
    values = Discrete.of_quantiles(stats.powerlaw(power).ppf)
    share = 1 - 1 / (power * (n - 1) + 1)
    inner = slice(20, None)  # the lowest points lie far apart where the density vanishes
    assert bayes_nash_bids(values, n)[inner] == pytest.approx(share * values.points[inner], abs=1e-3)


@pytest.mark.parametrize("n", [2, 5])
def test_exponential_costs_have_a_constant_markup(n):
    costs = np.linspace(0, 20, 4001)
    values = Discrete(costs, np.exp(-costs) / np.exp(-costs).sum()).negated()
    markups = values.points - bayes_nash_bids(values, n)
    assert markups[values.points > -6] == pytest.approx(1 / (n - 1), rel=1e-3)


def test_no_bidder_gains_by_bidding_as_another_value_would():
    law = stats.lognorm(0.5)
    values = Discrete.of_quantiles(law.ppf)
    bids = bayes_nash_bids(values, 4)
    profits = (values.points[100:-1:100, None] - bids) * law.cdf(values.points) ** 3
    assert profits.argmax(axis=1) == pytest.approx(np.arange(100, 2001, 100), abs=1)


def test_among_very_many_bidders_all_bid_nearly_their_values():
    values = Discrete.of_quantiles(stats.uniform.ppf)
    assert bayes_nash_bids(values, 2000) == pytest.approx(values.points * 1999 / 2000, abs=1e-3)


@pytest.mark.parametrize("theta", [1, 0.4])
@pytest.mark.parametrize("reserve", [0.001, 0.3])
def test_risk_averse_bids_above_a_reserve_have_their_closed_form(theta, reserve):
    values = np.linspace(reserve, 1, 2000)
    k = 2 / theta
    expected = values - (values ** (k + 1) - reserve ** (k + 1)) / ((k + 1) * values**k)
    assert symmetric_bids(values, 2 * np.log(values), theta) == pytest.approx(expected, abs=1e-4)


def test_bids_against_an_unknown_number_of_rivals():
    """Uniform values, and one rival or three, equally often: W = (v + v^3) / 2."""
    rivals = rivals_of(np.array([2, 4]), np.array([2.0, 1.0]))
    assert rivals == pytest.approx([0, 0.5, 0, 0.5])
    values = np.linspace(1e-4, 1, 4000)
    expected = values - (values**2 / 2 + values**4 / 4) / (values + values**3)
    assert symmetric_bids(values, log_win_probability(np.log(values), rivals)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("n", "theta"), [(2, 1), (4, 1), (3, 0.4)])
def test_the_reserves_weight_in_revenue_has_its_closed_form(n, theta):
    """A(q) = q^k times the integral above q of n s^(n - 1 - k). Without risk aversion, that is P(V2 < r <= V1)."""
    k = (n - 1) / theta
    q = FINE_RANKS[50:]
    expected = q**k * n * (1 - q ** (n - k)) / (n - k)
    found = paying_the_reserve(np.array([n]), np.ones(1), np.eye(n)[-1], theta)
    assert found[50:] == pytest.approx(expected, abs=1e-4)
