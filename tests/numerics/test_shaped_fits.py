import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from auctionest.numerics.shaped_fits import b_splines, non_negative_fit
from auctionest.numerics.smoothing import gaussian_average, moving_average


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("knots", [[0, 1], [-3, -1, 0.2, 0.25, 7]])
def test_splines_are_scipys(knots, degree):
    points = np.concatenate([np.linspace(-4, 8, 50), knots])
    expected = BSpline.design_matrix(points.clip(knots[0], knots[-1]), np.pad(knots, degree, mode="edge"), degree)
    np.testing.assert_allclose(b_splines(points, np.array(knots), degree), expected.toarray(), atol=1e-14)


@pytest.mark.parametrize("likeness", [0, 3, 1e5])
def test_the_non_negative_fit_is_scipys_however_alike_the_columns(likeness):
    rng = np.random.default_rng(0)
    held_at_zero = 0
    for _ in range(200):
        count = rng.integers(1, 15)
        columns = rng.standard_normal((30, count)) + likeness * rng.standard_normal((30, 1))
        columns /= np.linalg.norm(columns, axis=0)
        outcome = columns @ rng.normal(0.5, 1, count) + rng.choice([1e-6, 0.1]) * rng.standard_normal(30)
        outcome /= np.linalg.norm(outcome)

        fit, misfit = non_negative_fit(columns, outcome)
        expected, least = nnls(columns, outcome)
        assert (fit >= 0).all()
        assert misfit == pytest.approx(least, abs=1e-9)
        np.testing.assert_allclose(columns @ fit, columns @ expected, atol=1e-7)
        held_at_zero += (fit == 0).any()
    assert held_at_zero > 100


@pytest.mark.parametrize("length", [1, 4, 60])
def test_averages_are_scipys(length):
    rows = np.random.default_rng(0).standard_normal((2, length))
    np.testing.assert_allclose(moving_average(rows, 21), ndimage.uniform_filter1d(rows, 21, mode="nearest"))
    for width in (0.1, 2.7):
        np.testing.assert_allclose(gaussian_average(rows, width), ndimage.gaussian_filter1d(rows, width))
