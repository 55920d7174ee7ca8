import numpy as np
from scipy.interpolate import PchipInterpolator

from auctionest.numerics.smoothing import interpolate


def test_it_is_scipys_monotone_cubic_on_an_even_grid_and_flat_beyond():
    known = np.linspace(0, 2, 12)
    points = np.linspace(known[1], known[-2], 50)
    np.testing.assert_allclose(
        interpolate(points, known, np.exp(known)), PchipInterpolator(known, np.exp(known))(points)
    )
    np.testing.assert_allclose(interpolate(np.array([-np.inf, np.inf]), known, np.exp(known)), np.exp([0, 2]))
