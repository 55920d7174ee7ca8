"""The one CDF that symmetric bidders would need to give some prices, and the smoother that works on its scale."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.smoothing import smooth_cdfs
from auctionest.theory.revenue import top_two_cdfs

_SHARES = np.linspace(0, 1, 2_001)
"""The values of a common CDF at which the price's CDF is tabulated, to be inverted."""
SMOOTHING = 0.85
"""The smoother's bandwidth is this times auctions^(-1/5)."""
FULL_WEIGHT_FROM = 0.3
"""Below this rank of price, a point's weight in the smoother falls in proportion to its rank."""
LINEAR_REACHES = (0.5, 100)
"""In interquartile ranges: for a long tail, and for none."""
UNSMOOTHED = 0.005
"""The share of prices at each end."""


def among_equals(price_cdf: Array, line_ups: Array, frequencies: Array, rank_from_top: int) -> Array:
    """The one CDF that would give these prices if all bidders had it. The price is the highest draw, or the second."""
    sizes, which = np.unique(line_ups.sum(axis=1), return_inverse=True)
    common_cdf = _SHARES[None]
    line_ups_by_size = np.maximum(sizes, 2)[:, None]
    implied = top_two_cdfs(common_cdf, line_ups_by_size, np.bincount(which, frequencies))
    return np.interp(price_cdf, implied[rank_from_top - 1], _SHARES)


def smoothed_cdfs(
    points: Array, cdfs: Array, line_ups: Array, frequencies: Array, rank_from_top: int, price_cdf: Array | None = None
) -> Array:
    """CDFs with their noise smoothed out, but for the extreme prices, which play no part.

    The scale is asinh of the distance from the median price, which is money near it and log money far out. Where
    the one turns into the other is chosen so as to fit best the CDF that equal bidders would have. Without
    `price_cdf`, the points are taken to split the prices evenly.
    """
    if price_cdf is None:
        price_cdf = np.arange(1, len(points) + 1) / (len(points) + 1)
    inner = (price_cdf >= UNSMOOTHED) & (price_cdf <= 1 - UNSMOOTHED)
    first, median, third = np.interp([0.25, 0.5, 0.75], price_cdf, points)
    if inner.sum() < 2 or first == third:
        return cdfs

    typical = among_equals(price_cdf[inner], line_ups, frequencies, rank_from_top)
    precision = np.minimum(price_cdf[inner] / FULL_WEIGHT_FROM, 1) * np.gradient(price_cdf)[inner]
    share = SMOOTHING * frequencies.sum() ** -0.2

    def misfit(scaled: Array) -> float:
        fitted = smooth_cdfs(scaled, typical[None], typical, precision, share)[0]
        return float(precision @ (fitted - typical) ** 2)

    distances = (points[inner] - median) / (third - first)
    scaled = min((np.arcsinh(distances / reach) for reach in LINEAR_REACHES), key=misfit)
    smoothed = cdfs.copy()
    smoothed[:, inner] = smooth_cdfs(scaled, cdfs[:, inner], typical, precision, share)

    # The ends keep their estimates, as far as the whole curve still rises.
    first_inner, last_inner = np.flatnonzero(inner)[[0, -1]]
    smoothed[:, :first_inner] = np.minimum(cdfs[:, :first_inner], smoothed[:, [first_inner]])
    smoothed[:, last_inner:] = np.maximum(cdfs[:, last_inner:], smoothed[:, [last_inner]])
    return smoothed
