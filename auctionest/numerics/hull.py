"""Monotone fits and the lower convex hull, which are the same computation."""

import numpy as np

from auctionest.numerics.arrays import Array

MANY_VALUES = 2_000
"""From so many on, all rows are first pooled together, which is quicker than a loop over their values."""
ROUNDS = 10
"""Of pooling together. Most noise is then gone, but a wild value could take a round for each of its neighbours."""


def monotone(values: Array, weights: Array | None = None) -> Array:
    """The nearest non-decreasing sequence in weighted least squares, along the last axis."""
    positive = np.broadcast_to(1.0 if weights is None else np.maximum(weights, 1e-300), values.shape)
    if not (values[..., 1:] < values[..., :-1]).any():
        return np.array(values, dtype=float)

    blocks = _Blocks(values, positive)
    for _ in range(ROUNDS if values.size >= MANY_VALUES else 0):
        blocks.pool_falling_runs()
    blocks.pool_the_rest()
    return np.repeat(blocks.means, blocks.lengths).reshape(values.shape)


class _Blocks:
    """Runs of pooled values, with all rows laid end to end. Violators may be pooled in any order, to the same end."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.means = values.astype(float).ravel()
        self.masses = weights.ravel()
        self.lengths = np.ones(values.size, dtype=int)
        self.rows = np.arange(values.size) // values.shape[-1]

    def _falls(self) -> Array:
        """Marks each block that lies below the one before it in its row."""
        return np.append(False, (self.means[1:] < self.means[:-1]) & (self.rows[1:] == self.rows[:-1]))

    def pool_falling_runs(self) -> None:
        """One round, in every row at once."""
        falls = self._falls()
        starts = np.flatnonzero(~falls)
        block = np.cumsum(~falls) - 1
        masses = np.bincount(block, self.masses)

        # The mean is taken of the distances from a run's first block, so that a lone block stays exactly as it was.
        firsts = self.means[starts]
        self.means = firsts + np.bincount(block, self.masses * (self.means - firsts[block])) / masses
        self.masses = masses
        self.lengths = np.bincount(block, self.lengths).astype(int)
        self.rows = self.rows[starts]

    def pool_the_rest(self) -> None:
        """Row by row, where one still falls. Only the `means` change."""
        for row in np.unique(self.rows[self._falls()]):
            own = slice(*np.searchsorted(self.rows, [row, row + 1]))
            starts, means = _pooled(self.means[own], self.masses[own])
            self.means[own] = np.repeat(means, np.diff([*starts, own.stop - own.start]))


def _pooled(values: Array, weights: Array) -> tuple[list[int], list[float]]:
    """The blocks of the monotone fit, by pooling adjacent violators: where each starts, and its mean.

    SciPy has this too. But sequences here are short, and its optimizers take longer to import than a small run takes.
    """
    sure = int(np.append(values[1:] <= values[:-1], True).argmax())  # up to the first fall, each is a block
    starts = list(range(sure))
    means = values[:sure].tolist()
    masses = weights[:sure].tolist()
    rest = zip(range(sure, len(values)), values[sure:].tolist(), weights[sure:].tolist(), strict=True)
    for start, mean, mass in rest:
        while means and means[-1] >= mean:
            earlier = masses.pop()
            mean = (earlier * means.pop() + mass * mean) / (earlier + mass)
            mass += earlier
            start = starts.pop()
        starts.append(start)
        means.append(mean)
        masses.append(mass)
    return starts, means


def lower_hull(x: Array, y: Array) -> Array:
    """Indices of the vertices of the points' lower convex hull, from left to right.

    The hull's slopes are the monotone fit to the slopes between neighbours.
    """
    order = np.lexsort((y, x))
    order = order[np.diff(x[order], prepend=-np.inf) > 0]  # the lowest point at each x
    if len(order) < 3:
        return order
    widths = np.diff(x[order])
    slopes = np.diff(y[order]) / widths
    starts, _ = _pooled(slopes, widths)
    return order[[*starts, len(slopes)]]


def hull_slopes(x: Array, y: Array) -> Array:
    """The lower hull's slope to the left and to the right of each point; infinite beyond its ends."""
    vertices = lower_hull(x, y)
    slopes = np.concatenate([[-np.inf], np.diff(y[vertices]) / np.diff(x[vertices]), [np.inf]])
    to_the_left = slopes[np.searchsorted(x[vertices], x, side="left")]
    to_the_right = slopes[np.searchsorted(x[vertices], x, side="right")]
    return np.array([to_the_left, to_the_right])


def monotone_by_rank(values: Array, weights: Array) -> Array:
    """As `monotone`, but pooling ranks, so that one wild value cannot drag its neighbours far."""
    ranks = np.argsort(np.argsort(values, kind="stable")).astype(float)
    fitted = monotone(ranks, weights)
    return np.array(
        [np.interp(row, np.arange(len(row)), np.sort(own)) for row, own in zip(fitted, values, strict=True)]
    )
