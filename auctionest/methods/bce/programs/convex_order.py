"""When a distribution of values is a mean-preserving spread of the profiles' conditional means.

A distribution is a vector of probabilities on an even grid from 0 to 1. `means` and `weights` are by profile.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from auctionest.numerics.arrays import Array

ROUNDING = 1e-13
"""A stop-loss E(v - t)+ may fall short by this much and still count as large enough."""
LEAST_WEIGHT = 1e-9
"""A profile with less weight than this was not drawn, and its mean does not matter."""


def widest(distribution: Array, miss: float, top_shares: Array) -> Array:
    """The most spread distributions that miss each probability by at most `miss`: one row for each of `top_shares`.

    Each takes what it can from every value, and puts that back from the two ends inward, this share at the top. With
    a share of 1 it is the highest of all such distributions, and with 0 the lowest.
    """
    kept, room = _kept_and_room(distribution, miss)
    spare = 1 - kept.sum()
    room_below = np.cumsum(room) - room
    room_above = room.sum() - room - room_below

    for_top = spare * top_shares[:, None]
    at_bottom = np.minimum(np.maximum(spare - for_top - room_below, 0), room)
    at_top = np.minimum(np.maximum(for_top - room_above, 0), room)
    return kept + at_bottom + at_top


def _kept_and_room(distribution: Array, miss: float) -> tuple[Array, Array]:
    """The least probability that each value may have, and how much more it may have."""
    kept = np.maximum(distribution - miss, 0)
    return kept, distribution + miss - kept


def fits_within(means: Array, weights: Array, distribution: Array, miss: float) -> bool:
    """Whether some distribution that misses each probability by at most `miss` is a spread of the means.

    It is enough to try the widest one with the right mean: E(v - t)+ >= E(m - t)+ at every grid point t.
    """
    grid = np.linspace(0, 1, len(distribution))
    shares = weights / weights.sum()
    kept, room = _kept_and_room(distribution, miss)
    spare = 1 - kept.sum()

    # The mean rises with what is put at the top, in a straight line between those amounts that fill a value up.
    filled = np.append(0, np.cumsum(room))
    moments = np.append(0, np.cumsum(room * grid))
    at_top = np.sort(np.clip(np.append(spare - filled, filled[-1] - filled), 0, spare))
    from_bottom = np.interp(spare - at_top, filled, moments)
    from_top = moments[-1] - np.interp(filled[-1] - at_top, filled, moments)
    their_means = kept @ grid + from_bottom + from_top
    wanted = shares @ means
    if not their_means[0] <= wanted <= their_means[-1]:
        return False

    top_share = np.interp(wanted, their_means, at_top) / spare if spare > 0 else 0.0
    spread = widest(distribution, miss, np.array([top_share]))[0]
    return bool((_stop_loss(spread, grid[1]) + ROUNDING >= shares @ np.maximum(means[:, None] - grid, 0)).all())


def _stop_loss(distribution: Array, step: float) -> Array:
    """E(v - t)+ at each grid point t, which is the step times the sum of P(v >= s) over the grid points s above t."""
    tails_from_top = np.cumsum(distribution[::-1])
    summed_tails = np.cumsum(tails_from_top)[::-1]
    return np.append(summed_tails[1:], 0) * step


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
