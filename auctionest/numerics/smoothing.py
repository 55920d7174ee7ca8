"""Local polynomial regression on binned data, with a Gaussian kernel.

The kernel's moments are tabulated once. A fit, and so a bootstrap draw, is then a few
convolutions with the bins' totals, whatever the size of the sample.
"""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone


class LocalPolynomial:
    def __init__(self, bins: Array, points: Array, bandwidth: float | Array, degree: int = 2) -> None:
        """`bins` are the data's locations; `points`, where to fit. The bandwidth may vary by point."""
        self.degree, self.bandwidth = degree, np.broadcast_to(bandwidth, points.shape)
        distance = (bins - points[:, None]) / self.bandwidth[:, None]
        kernel = np.exp(-(distance**2 - (distance**2).min(axis=1, keepdims=True)) / 2)
        self._moments = np.empty((2 * degree + 1, *kernel.shape))  # the kernel times each power of the distance
        self._moments[0] = kernel
        for power in range(2 * degree):
            np.multiply(self._moments[power], distance, out=self._moments[power + 1])

    def fit(self, weights: Array, totals: Array) -> tuple[Array, Array]:
        """Levels and slopes at the points, for each row of `totals`: weighted sums of an outcome by bin."""
        powers = np.arange(self.degree + 1)
        gram = (self._moments @ weights)[powers[:, None] + powers].transpose(2, 0, 1)
        gram += np.diag(1e-10 * (powers > 0)) * gram[:, :1, :1] + 1e-300 * np.eye(len(powers))
        coefficients = np.linalg.solve(gram, (self._moments[powers] @ totals.T).transpose(1, 0, 2))
        return coefficients[:, 0].T, coefficients[:, 1].T / self.bandwidth


def smooth_cdfs(points: Array, cdfs: Array, index: Array, weights: Array, share: float) -> Array:
    """A local quadratic fit to each row, made a valid CDF.

    At each point the bandwidth spans `share` of the range of `index`, a typical CDF, so that it
    widens where the data thins out.
    """
    if len(points) < 10:
        return cdfs
    reach = share * np.ptp(index)
    low, high = np.maximum(index - reach, index[0]), np.minimum(index + reach, index[-1])
    bandwidth = reach * (np.interp(high, index, points) - np.interp(low, index, points)) / (high - low)
    fitted = LocalPolynomial(points, points, np.maximum(bandwidth, np.gradient(points))).fit(weights, weights * cdfs)[0]
    return np.clip(monotone(fitted, weights), 0, 1)
