"""Resampled frequencies, and the critical values drawn from them."""

import numpy as np

from auctionest.numerics.arrays import Array

THIN = 50
"""Weights on fewer auctions than this lose over 4% of the variance. Independent bids are then resampled one by one."""


def subsample_counts(counts: Array, size: int, rng: np.random.Generator) -> Array:
    """Cell counts of `size` observations drawn without replacement."""
    return rng.multivariate_hypergeometric(counts.astype(np.int64), size).astype(float)


def bayesian_counts(counts: Array, rng: np.random.Generator) -> Array:
    """Cell weights proportional to a draw from the Dirichlet posterior under a vanishing prior."""
    return rng.standard_gamma(counts)


def critical_value(statistics: Array, level: float) -> Array:
    """The order statistic that a fresh draw stays below with probability `level`; along the first axis.

    Of B draws it is the ceil(level (B + 1))-th smallest, or the largest if there are too few.
    """
    rank = min(int(np.ceil(level * (len(statistics) + 1) - 1e-9)), len(statistics))
    return np.partition(statistics, rank - 1, axis=0)[rank - 1]


def draws_needed(level: float) -> int:
    """With fewer draws, even the largest is exceeded more often than 1 - level."""
    return int(np.ceil(level / (1 - level) - 1e-9))


def order_free_labels(starts: Array, ranks: Array) -> Array:
    """Number the clusters that begin at `starts` by their content, and give each row its cluster's number.

    `ranks` are integers that describe the rows. Random weights handed out by this number do not
    depend on the order of a table's rows, on its ids or on its units.
    """
    # Each row's rank is hashed. A cluster's hash is the sum of its rows', which their order cannot change.
    mixed = (ranks.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(32)
    hashes = np.add.reduceat(mixed, starts)

    labels = np.empty(len(starts), dtype=np.int64)
    labels[np.argsort(hashes)] = np.arange(len(starts))
    sizes = np.diff(starts, append=len(ranks))
    return np.repeat(labels, sizes)
