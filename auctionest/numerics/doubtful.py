"""Amounts so far out in a long tail that they may be mistyped, although they do not stand apart."""

import numpy as np

from auctionest.numerics.arrays import Array

DOUBTFUL = 0.001
"""This share of the amounts at an end is never relied on. It holds a typo in 3,000 amounts with room to spare."""
_TRUSTED = 1 - DOUBTFUL - 1e-12
"""The last amount that is trusted is the first whose cumulative share reaches this, which allows for rounding error."""


def capped(ordered: Array, shares: Array, *, top: bool) -> Array:
    """Rising amounts, with the DOUBTFUL share at one end pulled in to the nearest amount that is trusted."""
    if not top:
        return -capped(-ordered[::-1], shares[::-1], top=True)[::-1]
    last_trusted = int(np.searchsorted(np.cumsum(shares), _TRUSTED))
    return np.minimum(ordered, ordered[min(last_trusted, len(ordered) - 1)])


def doubtful_total(amounts: Array) -> float:
    """What `capped` would take off the sum of equally likely amounts, at the top. They need not be in order."""
    last_trusted = int(np.ceil(_TRUSTED * len(amounts))) - 1
    highest = np.partition(amounts, last_trusted)[last_trusted:]
    return float((highest - highest[0]).sum())
