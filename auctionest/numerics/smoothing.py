"""Local polynomial regression on binned data, with a Gaussian kernel.

The kernel's moments are tabulated once. A fit, and so a bootstrap draw, is then a few
convolutions with the bins' totals, whatever the size of the sample.
"""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone

RIDGE = 1e-10
"""Of the weight under the kernel, on every coefficient but the level. It keeps a fit on few bins determined."""
FEWEST_SMOOTHED = 10
"""A CDF on fewer points is left as it is."""
GAUSSIAN_REACH = 4
"""A Gaussian average ends at so many standard deviations."""


class LocalPolynomial:
    """At each point, the weighted least-squares fit of a polynomial in u = (bin - point) / bandwidth.

    A bin's weight is its own times exp(-u^2 / 2).
    """

    def __init__(self, bins: Array, points: Array, bandwidth: float | Array, degree: int = 2) -> None:
        """`bins` are the data's locations; `points`, where to fit. The bandwidth may vary by point."""
        self.degree = degree
        self.bandwidth = np.broadcast_to(bandwidth, points.shape)

        # The nearest bin has the weight one, so that a point far from all bins does not underflow.
        distance = (bins - points[:, None]) / self.bandwidth[:, None]
        squares = distance**2
        kernel = np.exp(-(squares - squares.min(axis=1, keepdims=True)) / 2)
        self._moments = np.empty((2 * degree + 1, *kernel.shape))  # the kernel times each power of the distance
        self._moments[0] = kernel
        for power in range(2 * degree):
            np.multiply(self._moments[power], distance, out=self._moments[power + 1])

    def fit(self, weights: Array, totals: Array) -> tuple[Array, Array]:
        """Levels and slopes at the points, for each row of `totals`: weighted sums of an outcome by bin."""
        powers = np.arange(self.degree + 1)

        # The normal equations, by point. Entry (j, k) of the matrix is the weighted moment of the power j + k.
        moments = self._moments @ weights
        gram = moments[powers[:, None] + powers].transpose(2, 0, 1)
        gram += np.diag(RIDGE * (powers > 0)) * gram[:, :1, :1] + 1e-300 * np.eye(len(powers))
        right_sides = (self._moments[powers] @ totals.T).transpose(1, 0, 2)

        coefficients = np.linalg.solve(gram, right_sides)
        levels = coefficients[:, 0].T
        slopes = coefficients[:, 1].T / self.bandwidth
        return levels, slopes


def smooth_cdfs(points: Array, cdfs: Array, index: Array, weights: Array, share: float) -> Array:
    """A local quadratic fit to each row, made a valid CDF.

    At each point the bandwidth spans `share` of the range of `index`, a typical CDF, so that it
    widens where the data thins out.
    """
    if len(points) < FEWEST_SMOOTHED:
        return cdfs
    reach = share * np.ptp(index)
    low = np.maximum(index - reach, index[0])
    high = np.minimum(index + reach, index[-1])
    bandwidth = reach * (np.interp(high, index, points) - np.interp(low, index, points)) / (high - low)
    bandwidth = np.maximum(bandwidth, np.gradient(points))

    fitted, _ = LocalPolynomial(points, points, bandwidth).fit(weights, weights * cdfs)
    return np.clip(monotone(fitted, weights), 0, 1)


def moving_average(rows: Array, points: int) -> Array:
    """Of each row, over an odd number of `points`. Beyond its ends a row stays at its last value."""
    padded = np.pad(rows, ((0, 0), (points // 2, points // 2)), mode="edge")
    return _averaged(padded, np.ones(points))


def gaussian_average(rows: Array, width: float) -> Array:
    """Of each row, with weights whose standard deviation is `width` points. A row is mirrored at its ends."""
    reach = int(GAUSSIAN_REACH * width + 0.5)
    padded = np.pad(rows, ((0, 0), (reach, reach)), mode="symmetric")
    distances = np.arange(-reach, reach + 1) / width
    return _averaged(padded, np.exp(-(distances**2) / 2))


def _averaged(padded: Array, weights: Array) -> Array:
    return np.array([np.convolve(row, weights / weights.sum(), mode="valid") for row in padded])
