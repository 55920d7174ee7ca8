import numpy as np
import pytest

from auctionest.theory.reserve_bounds import greatest_onward, undominated
from auctionest.theory.revenue import Revenue, mean_of_max, second_price_payoff, top_two_cdfs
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


def test_the_mean_of_max_is_the_mean_of_the_greater_of_price_and_reserve():
    prices, shares = np.array([-3.0, 1, 1, 2, 7]), np.array([0.1, 0.2, 0.3, 0.15, 0.25])
    reserves = np.array([-10, -3, 0, 1, 1.5, 7, 9])
    assert mean_of_max(reserves, prices, shares) == pytest.approx(np.maximum(reserves[:, None], prices) @ shares)


def test_the_top_two_of_unequal_bidders_match_simulated_ones():
    """One lot in four has a weak and a strong bidder. The others have two weak ones and a strong one."""
    rng = np.random.default_rng(0)
    values = rng.random((200_000, 3)) ** [1, 1, 0.5]
    values[:50_000, 0] = -np.inf
    second, top = np.sort(values)[:, -2:].T
    points = np.array([0.2, 0.5, 0.8])
    found = top_two_cdfs(np.array([points, points**2]), np.array([[1, 1], [2, 1]]), np.array([1.0, 3.0]))
    np.testing.assert_allclose(found, [(own[:, None] < points).mean(axis=0) for own in (top, second)], atol=0.004)


def test_values_prices_and_bids_give_one_revenue_curve():
    """Three bidders with uniform values bid two thirds of them, and a reserve r brings 1/2 + r^3 - 3 r^4 / 2."""
    grid = np.linspace(0, 1, 2001)
    second_cdf = 3 * grid**2 - 2 * grid**3
    middles = np.append(0, (grid[1:] + grid[:-1]) / 2)
    known = np.ones(len(grid), dtype=bool)
    built = [
        Revenue.from_values(grid, np.tile(grid, (3, 1, 1)), np.array([[3]]), np.ones(1), tried=False),
        Revenue.from_prices(mean_of_max(grid, middles, np.diff(second_cdf, prepend=0)), grid**3, grid**3),
        Revenue.from_bids(grid, known, grid, 2 * grid / 3, 2 * middles / 3, grid**3, 3, floor=0.0),
    ]
    for revenue in built:
        np.testing.assert_allclose(
            revenue.proceeds(grid, 0.0), np.tile(0.5 + grid**3 - 1.5 * grid**4, (3, 1)), atol=1e-5
        )
        np.testing.assert_allclose(revenue.baseline, 0.5, atol=1e-5)


def test_below_the_datas_reserve_the_terms_are_bounded_around_the_truth():
    grid = np.linspace(0, 1, 101)
    truth = Revenue.from_values(grid, np.tile(grid, (3, 1, 1)), np.array([[2]]), np.ones(1), tried=False)
    bounded = truth.unseen_below(grid, 40, second_cdf=2 * 0.4 - 0.4**2)
    for true, (least, _, most) in zip(truth[:2], bounded[:2], strict=True):
        assert (least[:40] <= true[1, :40]).all() and (true[1, :40] <= most[:40]).all()
        np.testing.assert_array_equal(least[40:], true[0, 40:])
    shares = np.eye(101)[[40, 60]].mean(axis=0)
    assert truth.under_reserves(grid, 0.1, shares).baseline == pytest.approx(
        truth.proceeds(grid, 0.1)[1, [40, 60]].mean()
    )
