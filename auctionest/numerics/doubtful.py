"""Amounts so far out in a long tail that they may be mistyped, although they do not stand apart."""

import numpy as np

from auctionest.numerics.arrays import Array

DOUBTFUL = 0.001
"""This share of the amounts at an end is never relied on. It holds a typo in 3,000 amounts with room to spare."""


def capped(ordered: Array, shares: Array, *, top: bool) -> Array:
    """Rising amounts, with the DOUBTFUL share at one end pulled in to the nearest amount that is trusted."""
    if not top:
        return -capped(-ordered[::-1], shares[::-1], top=True)[::-1]
    last_trusted = int(np.searchsorted(np.cumsum(shares), 1 - DOUBTFUL - 1e-12))
    return np.minimum(ordered, ordered[min(last_trusted, len(ordered) - 1)])
