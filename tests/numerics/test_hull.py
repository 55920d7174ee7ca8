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


def test_the_lower_hull_is_that_of_qhull():
    x, y = np.random.default_rng(0).standard_normal((2, 300))
    with_a_roof = ConvexHull(np.column_stack([[*x, x.min(), x.max()], [*y, 100, 100]]))
    expected = sorted(set(with_a_roof.vertices) - {300, 301}, key=lambda index: x[index])
    assert lower_hull(x, y).tolist() == expected
