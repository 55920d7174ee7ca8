"""Ranks, and their normal scores. Tied amounts share their middle rank."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from auctionest.numerics.arrays import Array


def normal_scores(sample: Array, points: Array) -> Array:
    """The standard normal quantile of each point's rank within a sample."""
    ordered = np.sort(sample)
    below = np.searchsorted(ordered, points)
    at_or_below = np.searchsorted(ordered, points, side="right")
    return ndtri((below + at_or_below + 1) / (2 * len(sample) + 2))


def rank_shares(sample: Array) -> Array:
    """Each amount's rank among the others, as a share strictly between 0 and 1."""
    return np.asarray(pd.Series(sample).rank().to_numpy() / (len(sample) + 1))


def own_scores(sample: Array) -> Array:
    """The standard normal quantile of each amount's rank among the others."""
    return ndtri(rank_shares(sample))
