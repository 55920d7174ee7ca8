"""Amounts that were rounded: the unit, and the amounts spread back over it."""

import numpy as np

from auctionest.numerics.arrays import Array

THINNED = 50_000
"""The unit of a larger table is judged from every k-th amount, with k chosen to leave at least this many."""
MOSTLY = 0.5
"""Amounts count as rounded if this share of them tie with another."""


def rounding_unit(amounts: Array) -> float:
    """The typical gap between neighbouring amounts, if most amounts tie with another; otherwise zero."""
    thinned = amounts[:: max(len(amounts) // THINNED, 1)]
    ordered = thinned[np.isfinite(thinned)]
    if (ordered[1:] < ordered[:-1]).any():
        ordered = np.sort(ordered)
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    if 2 * repeats < MOSTLY * len(ordered):  # each repeat ties at most two amounts
        return 0.0
    return unit_between(*np.unique(ordered, return_counts=True))


def unit_between(distinct: Array, counts: Array) -> float:
    """As `rounding_unit`, from the distinct amounts in order and how often each occurs."""
    tied = counts > 1.5
    if tied.sum() < 2 or counts[tied].sum() < MOSTLY * counts.sum():
        return 0.0
    weights = np.minimum(counts[1:], counts[:-1])
    return float(np.quantile(np.diff(distinct), 0.5, weights=weights, method="inverted_cdf"))


def spread_ties(ordered: Array, indices: Array, unit: float) -> Array:
    """The sorted amounts at `indices`, had each run of equal ones been spread evenly around its amount.

    A run reaches halfway to its neighbours, and on a lattice no further than half the `unit`.
    """
    amounts = ordered[indices]
    first = np.searchsorted(ordered, amounts)
    after = np.searchsorted(ordered, amounts, side="right")
    below = amounts - ordered[np.maximum(first - 1, 0)]
    above = ordered[np.minimum(after, len(ordered) - 1)] - amounts
    # A run at an end has one neighbour, and reaches as far on its other side.
    below = np.where(below > 0, below, above)
    above = np.where(above > 0, above, below)
    if unit:
        below = np.minimum(below, unit)
        above = np.minimum(above, unit)

    run_length = after - first
    place = (indices - first + 0.5) / run_length
    spread = amounts - below / 2 + place * (below + above) / 2
    return np.where(run_length > 1, spread, amounts)
