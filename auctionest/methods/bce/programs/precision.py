"""Which coefficients count as zero. The solver warns when it drops a tiny one, and a warning counts as an error."""

import numpy as np

from auctionest.numerics.arrays import Array

CANCELLED = 1e-12
"""A gain smaller than this is what rounding left of terms that cancel."""
TINY = 1e-11
"""Any other coefficient smaller than this is set to zero. It is ten times the least that the solver keeps."""


def zeroed_below(coefficients: Array, least: float) -> Array:
    """A copy, with zero for each entry whose absolute value is below `least`."""
    return np.where(np.abs(coefficients) < least, 0, coefficients)
