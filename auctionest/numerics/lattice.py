"""Amounts that were rounded: the unit, and the amounts spread back over it."""

import numpy as np

from auctionest.numerics.arrays import Array

THINNED = 50_000
MOSTLY = 0.5


def rounding_unit(amounts: Array) -> float:
    """The typical gap between neighbouring amounts, if most amounts tie with another; otherwise zero."""
    thinned = amounts[:: max(len(amounts) // THINNED, 1)]
    distinct, counts = np.unique(thinned[np.isfinite(thinned)], return_counts=True)
    tied = counts > 1
    if tied.sum() < 2 or counts[tied].sum() < MOSTLY * counts.sum():
        return 0.0
    weights = np.minimum(counts[1:], counts[:-1])
    return float(np.quantile(np.diff(distinct), 0.5, weights=weights, method="inverted_cdf"))
