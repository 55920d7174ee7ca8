"""The price in a first-price auction that goes to the best score. Signs are those of a sale."""

from collections.abc import Sequence

import numpy as np

from auctionest.numerics.arrays import TINY, Array


def winning_bid_cdf(
    prices: Array,
    points: Sequence[Array],
    cdfs: Sequence[Array] | Array,
    factors: Array,
    configurations: Array,
    lots: Array,
) -> Array:
    """How many lots are won by a bid of at most each price.

    Type k's scores have the CDF H_k(s) = G_k(s / f_k), and the best score has T = the product of H_k^n_k. Type k wins
    with the score s at the rate T n_k d log H_k, and then pays s / f_k. So it gets the share n_k d log H_k / d log T of
    each step of T.

    Args:
        prices: where the CDF is wanted.
        points, cdfs: by type, rising bids and G_k at them.
        factors: by type, the f_k that turns a bid into its score.
        configurations: the n_k, by configuration and type. Each has a bidder.
        lots: how many lots have each configuration.
    """
    own_scores = [factor * own for factor, own in zip(factors, points, strict=True)]
    grid = np.unique(np.concatenate(own_scores))
    score_cdfs = np.array(
        [np.interp(grid, own, cdf, left=0, right=1) for own, cdf in zip(own_scores, cdfs, strict=True)]
    )

    # The first step of each CDF rises from zero, and the last to one.
    logs = np.log(np.maximum(np.pad(score_cdfs, [(0, 0), (1, 1)], constant_values=(0, 1)), TINY))
    best = configurations @ logs
    per_log = lots[:, None] * np.diff(np.exp(best)) / np.maximum(np.diff(best), TINY)
    won = np.cumsum((configurations.T @ per_log) * np.diff(logs), axis=1)  # by type and score

    by_type = [
        np.interp(factor * prices, grid, own[:-1], left=0, right=own[-1])
        for factor, own in zip(factors, won, strict=True)
    ]
    return np.asarray(np.sum(by_type, axis=0))
