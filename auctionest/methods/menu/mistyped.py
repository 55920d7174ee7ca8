"""Keep a few mistyped amounts out of the means that a menu is made of."""

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.numerics.arrays import Array

FEW = 0.002
"""At most this share at each end is taken to be mistyped. More are left in, for the check of outliers to judge."""
NEIGHBOURS = 5
"""A median over this many payers on each side withstands several typos in a row."""


def pulled_in(amounts: Array) -> Array:
    """The amounts, with any that stand apart moved to the nearer end of the rest."""
    return np.clip(amounts, *plausible_range(np.sort(amounts), FEW))


def mended_payments(action: Array, traded: Array, paid: Array) -> Array:
    """A price that stands apart from all the others is replaced by the median price at the nearest actions.

    A bin's mean payment has no other defence: one misplaced decimal point outweighs hundreds of games.
    """
    payers = np.flatnonzero(paid)
    quantity = np.where(traded[payers] > 0, traded[payers], 1)
    prices = paid[payers] / quantity
    lowest, highest = plausible_range(np.sort(prices), FEW)
    apart = (prices < lowest) | (prices > highest)
    if not apart.any():
        return paid

    order = np.lexsort((prices, action[payers]))
    mended = paid.copy()
    for place in np.flatnonzero(apart[order]):
        nearest = order[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS + 1]
        payer = order[place]
        mended[payers[payer]] = np.median(prices[nearest]) * quantity[payer]
    return mended
