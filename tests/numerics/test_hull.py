import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.spatial import ConvexHull

from auctionest.numerics.hull import lower_hull, monotone


@pytest.mark.parametrize("noise", [0, 0.05, 5])
def test_the_monotone_fit_is_scipys(noise):
    rng = np.random.default_rng(0)
    values = np.round(np.linspace(0, 1, 60) + noise * rng.standard_normal((4, 3, 60)), 1)
    weights = rng.exponential(size=(4, 1, 60))
    fitted = monotone(values, weights)
    for draw, group in np.ndindex(4, 3):
        expected = isotonic_regression(values[draw, group], weights=weights[draw, 0]).x
        np.testing.assert_allclose(fitted[draw, group], expected, atol=1e-12)
    np.testing.assert_allclose(monotone(values[0, 0]), isotonic_regression(values[0, 0]).x, atol=1e-12)


def test_many_rows_are_pooled_together_to_the_same_fit():
    rng = np.random.default_rng(1)
    values = np.linspace(0, 1, 400) + 0.02 * rng.standard_normal((20, 400))
    values[0, -1] = -50  # it takes more rounds than are made together
    values[1] = np.sort(values[1])
    weights = rng.exponential(size=values.shape)
    expected = [isotonic_regression(row, weights=own).x for row, own in zip(values, weights, strict=True)]
    fitted = monotone(values, weights)
    np.testing.assert_allclose(fitted, expected, atol=1e-12)
    np.testing.assert_array_equal(fitted[1], values[1])


def test_the_lower_hull_is_that_of_qhull():
    x, y = np.random.default_rng(0).standard_normal((2, 300))
    with_a_roof = ConvexHull(np.column_stack([[*x, x.min(), x.max()], [*y, 100, 100]]))
    expected = sorted(set(with_a_roof.vertices) - {300, 301}, key=lambda index: x[index])
    assert lower_hull(x, y).tolist() == expected
