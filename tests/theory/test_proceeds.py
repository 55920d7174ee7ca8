import numpy as np
import pytest
from auctionest.theory.proceeds import floored_price

from auctionest.theory.decision import greatest_onward, undominated
from auctionest.theory.revenue import second_price_payoff
from tests.theory.textbook import assert_between, uniform_proceeds, uniform_top_two

GRID = np.linspace(0, 1, 201)


@pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])
@pytest.mark.parametrize("n, own", [(1, 0.0), (2, 0.0), (5, 0.3)])
def test_the_lower_and_upper_sums_enclose_myersons_revenue(n, own, shift):
    top, second = uniform_top_two(GRID, n)
    least, most = (second_price_payoff(GRID + shift, top, second, own + shift, most) for most in (False, True))
    assert_between(least, uniform_proceeds(GRID, n, own) + shift, most)
    assert_between(0, most - least, GRID[1])


def test_several_markets_are_worked_out_at_once():
    sizes = np.array([[2], [6]])
    payoffs = second_price_payoff(GRID, *uniform_top_two(GRID, sizes), 0.1, most=True)
    assert payoffs == pytest.approx(uniform_proceeds(GRID, sizes, 0.1), abs=GRID[1])


@pytest.mark.parametrize("doubt, reach", [(0, 0.005), (0.006, 0.11)])
def test_a_reserve_stays_while_its_best_case_reaches_the_highest_worst_case(doubt, reach):
    """A lone uniform bidder brings r (1 - r), which is within 2 doubt of its peak for sqrt(2 doubt) around a half."""
    proceeds = GRID * (1 - GRID)
    assert undominated(GRID, proceeds - doubt, proceeds + doubt) == pytest.approx([0.5 - reach, 0.5 + reach])


def test_rounding_error_rules_out_no_reserve_and_crossed_bounds_rule_out_all():
    flat = 1 + 1e-15 * np.sin(100 * GRID)
    assert undominated(GRID, flat, flat) == pytest.approx([0, 1])
    assert np.isnan(undominated(GRID, flat + 0.1, flat)).all()


def test_the_greatest_amount_onward_is_taken_along_each_row():
    amounts = np.array([[1.0, 4, 2, 3], [-1, -5, -2, -7]])
    assert greatest_onward(amounts) == pytest.approx(np.array([[4, 4, 3, 3], [-1, -2, -2, -7]]))


def test_the_floored_price_is_the_mean_of_the_greater_of_price_and_reserve():
    prices, shares = np.array([-3.0, 1, 1, 2, 7]), np.array([0.1, 0.2, 0.3, 0.15, 0.25])
    reserves = np.array([-10, -3, 0, 1, 1.5, 7, 9])
    assert floored_price(reserves, prices, shares) == pytest.approx(np.maximum(reserves[:, None], prices) @ shares)
