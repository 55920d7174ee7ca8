import numpy as np
import pytest

from auctionest.numerics.arrays import order_with_ties, repeated_in_runs, running_area
from auctionest.numerics.stacks import interp


@pytest.mark.parametrize("digits", [0, 2, 9])
def test_ties_are_broken_as_by_lexsort(digits):
    rng = np.random.default_rng(0)
    amounts = rng.standard_normal(500).round(digits)
    tie_breaks = rng.permutation(500)
    assert order_with_ties(amounts, tie_breaks).tolist() == np.lexsort((tie_breaks, amounts)).tolist()


def test_a_stack_of_heights_is_interpolated_like_each_row():
    heights = np.random.default_rng(0).standard_normal((3, 5))
    knots = np.array([0, 1, 1, 2.5, 4])
    points = np.array([-1, 0, 0.3, 1, 1.1, 2.5, 4, 9])
    expected = [np.interp(points, knots, row) for row in heights]
    np.testing.assert_allclose(interp(points, knots, heights), expected, atol=1e-14)


@pytest.mark.parametrize("amounts", [[], [np.inf, 1, np.nan, np.inf, np.nan]])
def test_the_order_of_no_amounts_or_of_ones_that_are_not_finite(amounts):
    amounts = np.array(amounts)
    tie_breaks = -np.arange(len(amounts))
    assert order_with_ties(amounts, tie_breaks).tolist() == np.lexsort((tie_breaks, amounts)).tolist()


def test_the_running_area_is_exact_under_straight_lines():
    points = np.array([0, 0.5, 2, 3])
    areas = running_area(np.array([points, 1 - points]), points)
    np.testing.assert_allclose(areas, [points**2 / 2, points - points**2 / 2])


def test_numbers_repeated_in_runs_are_numpys_even_where_their_differences_overflow():
    numbers = np.array([2**63 - 1, -(2**63), 0, 7, 7, 2**62])
    lengths = np.array([2, 1, 4, 1, 3, 2])
    starts = np.append(0, np.cumsum(lengths))
    np.testing.assert_array_equal(repeated_in_runs(numbers, starts), np.repeat(numbers, lengths))
