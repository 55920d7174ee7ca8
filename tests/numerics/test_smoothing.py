import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import ConvexHull

from auctionest.numerics.smoothing import interpolate, lower_hull, monotone


def test_each_row_pools_its_falling_values_by_their_weights():
    fitted = monotone(np.array([[1.0, 4, 1, 5], [3, 2, 1, 0]]), np.array([1.0, 2, 1, 1]))
    np.testing.assert_allclose(fitted, [[1, 3, 3, 5], [1.6] * 4])


def test_the_lower_hull_is_that_of_qhull():
    x, y = np.random.default_rng(0).standard_normal((2, 300))
    with_a_roof = ConvexHull(np.column_stack([[*x, x.min(), x.max()], [*y, 100, 100]]))
    expected = sorted(set(with_a_roof.vertices) - {300, 301}, key=lambda index: x[index])
    assert lower_hull(x, y).tolist() == expected


def test_it_is_scipys_monotone_cubic_on_an_even_grid_and_flat_beyond():
    known = np.linspace(0, 2, 12)
    points = np.linspace(known[1], known[-2], 50)
    np.testing.assert_allclose(
        interpolate(points, known, np.exp(known)), PchipInterpolator(known, np.exp(known))(points)
    )
    np.testing.assert_allclose(interpolate(np.array([-np.inf, np.inf]), known, np.exp(known)), np.exp([0, 2]))
