import numpy as np
import pytest

from auctionest.theory.reserve_bounds import TopTwo, least_top_cdf
from tests.theory.textbook import assert_between, uniform_proceeds, uniform_top_two

GRID = np.linspace(0, 1, 401)
STEP = GRID[1]
EITHER_SIDE = pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])


def three_uniform_bidders(own, doubt=0.0, shift=0, grid=GRID):
    top, second = (np.clip([cdf - doubt, cdf + doubt], 0, 1) for cdf in uniform_top_two(grid, 3))
    return TopTwo(grid + shift, top, second, own + shift)


@pytest.mark.parametrize("n", [2, 3, 8])
def test_independence_gives_the_least_cdf_of_the_highest_value(n):
    top, second = uniform_top_two(GRID, n)
    assert least_top_cdf(second, n) == pytest.approx(top, abs=1e-9)
    # Half the lots are poor, with the CDF sqrt(v), which makes the values depend on each other positively.
    top, second = np.mean([uniform_top_two(GRID, n), uniform_top_two(np.sqrt(GRID), n)], axis=0)
    assert_between(0, least_top_cdf(second, n), top)


def test_what_is_forgone_is_bounded_on_both_sides_of_the_sellers_value():
    least, most = three_uniform_bidders(0.4, doubt=0.02).forgone
    assert_between(least, (GRID - 0.4) * GRID**3, most)


@pytest.mark.parametrize("doubt", [0, 0.02])
def test_the_floored_price_is_carried_down_to_reserves_below_those_seen(doubt):
    truth = 1 / 2 + GRID**3 - GRID**4 / 2  # E max(r, V2), where V2 has the density 6 v (1 - v)
    known = np.tile(np.where(np.arange(len(GRID)) >= 240, truth, np.nan), (2, 1))
    least, most = three_uniform_bidders(0, doubt).expected_max(240, known)
    assert_between(least, truth, most)
    assert_between(0, most - least, STEP + 2 * doubt)


@EITHER_SIDE
@pytest.mark.parametrize("doubt", [0, 0.02])
def test_gains_are_measured_from_the_mixture_of_reserves_in_the_data(doubt, shift):
    """Half the lots had no reserve, and the grid starts above the lowest values."""
    grid = GRID[80:]
    own_reserves = 0.3 * np.isclose(grid, 0.4) + 0.2 * np.isclose(grid, 0.8)
    below_grid = np.full(2, 0.5 * (0.2**3 - 0.2**4 / 2))
    current = uniform_proceeds(np.array([0, 0.4, 0.8]), 3, 0.3) @ [0.5, 0.3, 0.2]
    least, most = three_uniform_bidders(0.3, doubt, shift, grid).gains(own_reserves, below_grid)
    assert_between(least, uniform_proceeds(grid, 3, 0.3) - current, most)
    assert_between(0, most - least, STEP + 4 * doubt)


@EITHER_SIDE
@pytest.mark.parametrize("own", [0, 0.3])
@pytest.mark.parametrize("doubt", [0, 0.02])
def test_a_regret_is_no_less_than_the_shortfall_from_the_best_reserve(doubt, own, shift):
    shortfall = uniform_proceeds((1 + own) / 2, 3, own) - uniform_proceeds(GRID, 3, own)
    assert_between(shortfall, three_uniform_bidders(own, doubt, shift).regrets(), shortfall + STEP + 3 * doubt)


@EITHER_SIDE
@pytest.mark.parametrize("own", [0, 0.3])
def test_the_range_closes_in_on_myersons_reserve(own, shift):
    myerson = (1 + own) / 2 + shift
    wide = three_uniform_bidders(own, 0.01, shift).best(open_above=False, single_peak=False)
    narrow = three_uniform_bidders(own, 0, shift, np.linspace(0, 1, 100_001)).best(open_above=False, single_peak=False)
    assert wide[0] < narrow[0] <= myerson <= narrow[1] < wide[1]
    assert narrow == pytest.approx(myerson, abs=0.01)


def test_values_beyond_the_grid_leave_the_range_open_unless_proceeds_have_one_peak():
    values = three_uniform_bidders(0, grid=GRID[:320])
    assert np.isposinf(values.best(open_above=True, single_peak=False)[1])
    least, most = values.best(open_above=True, single_peak=True)
    assert least < 0.5 < most < values.grid[-1]


def test_a_seller_who_values_the_lot_above_all_bidders_keeps_it():
    assert three_uniform_bidders(1.5).best(open_above=False, single_peak=False) == pytest.approx([1.5, np.inf])


def test_gains_and_regrets_hold_for_independent_and_for_identical_values_with_the_same_prices():
    """The two markets lie at the two edges of the band on the highest value. Without a reserve, both bring a half."""
    top, second = uniform_top_two(GRID, 3)
    values = TopTwo(GRID, np.array([top, second]), np.array([second, second]), 0.3)
    least, most = values.gains(np.zeros(len(GRID)), np.zeros(2))
    if_identical = 0.3 * second + 1 / 2 - 2 * GRID**3 + 3 / 2 * GRID**4  # the one value is the price, if it sells
    for proceeds in (uniform_proceeds(GRID, 3, 0.3), if_identical):
        assert_between(least, proceeds - 1 / 2, most)
        assert_between(proceeds.max() - proceeds, values.regrets(), 1)
