import numpy as np
import pytest
from scipy import stats

from auctionest.numerics.discrete import Discrete
from auctionest.theory.equilibrium import bayes_nash_bids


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
