"""When a distribution of values is a mean-preserving spread of the profiles' conditional means.

A distribution is a vector of probabilities on an even grid from 0 to 1. `means` and `weights` are by profile.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from auctionest.numerics.arrays import Array

LEAST_WEIGHT = 1e-9
"""A profile with less weight than this was not drawn, and its mean does not matter."""


def widest(distribution: Array, miss: float, top_shares: Array) -> Array:
    """The most spread distributions that miss each probability by at most `miss`: one row for each of `top_shares`.

    Each takes what it can from every value, and puts that back from the two ends inward, this share at the top. With
    a share of 1 it is the highest of all such distributions, and with 0 the lowest.
    """
    kept = np.maximum(distribution - miss, 0)
    room = distribution + miss - kept
    spare = 1 - kept.sum()
    room_below = np.cumsum(room) - room
    room_above = room.sum() - room - room_below

    for_top = spare * top_shares[:, None]
    at_bottom = np.minimum(np.maximum(spare - for_top - room_below, 0), room)
    at_top = np.minimum(np.maximum(for_top - room_above, 0), room)
    return kept + at_bottom + at_top


def nearest_fitting_means(means: Array, weights: Array, distributions: Array) -> Array:
    """For each distribution, the conditional means nearest to `means` of which it is a spread: one row each.

    This is the least-squares projection onto a permutahedron, which is an isotonic regression.
    """
    order = np.flatnonzero(weights > LEAST_WEIGHT)
    order = order[np.argsort(means[order], kind="stable")]
    shares = weights[order] / weights[order].sum()
    count = len(distributions)
    grid = np.linspace(0, 1, distributions.shape[1])

    # Rows are laid end to end, each lifted above the last, so that one call serves them all.
    lift = (2 + np.ptp(means[order])) * np.arange(count)[:, None]
    edges = np.append(0, np.cumsum(shares)) + lift
    below = _sums_from_zero(distributions) + lift
    partial_means = _sums_from_zero(distributions * grid)

    # The most extreme means: each profile in turn takes the next slice of the distribution.
    slice_means = np.diff(np.interp(edges, below.ravel(), partial_means.ravel()), axis=1) / shares
    gaps = means[order] - slice_means + lift
    pooled = isotonic_regression(gaps.ravel(), weights=np.tile(shares, count)).x

    nearest = np.tile(means, (count, 1))
    nearest[:, order] -= pooled.reshape(count, -1) - lift
    return nearest


def _sums_from_zero(rows: Array) -> Array:
    sums = np.zeros((len(rows), rows.shape[1] + 1))
    np.cumsum(rows, axis=1, out=sums[:, 1:])
    return sums
