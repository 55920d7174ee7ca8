"""Ranks, and their normal scores. Tied amounts share their middle rank."""

import numpy as np
from scipy.special import ndtri

from auctionest.numerics.arrays import Array


def normal_scores(sample: Array, points: Array) -> Array:
    """The standard normal quantile of each point's rank within a sample."""
    ordered = np.sort(sample)
    below = np.searchsorted(ordered, points)
    at_or_below = np.searchsorted(ordered, points, side="right")
    return ndtri((below + at_or_below + 1) / (2 * len(sample) + 2))


def middle_ranks(sample: Array) -> Array:
    """Each amount's rank, as a share strictly between 0 and 1."""
    _, which, counts = np.unique(sample, return_inverse=True, return_counts=True)
    below = np.cumsum(counts) - counts
    ranks = below + (counts + 1) / 2
    return (ranks / (len(sample) + 1))[which]


def own_scores(sample: Array) -> Array:
    """`normal_scores(sample, sample)`, with one sort."""
    return ndtri(middle_ranks(sample))
