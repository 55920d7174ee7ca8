"""Order statistics of independent bidders who differ, averaged over the line-ups in the data."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Independent
from auctionest.numerics.smoothing import smooth_cdfs

TINY = 1e-12
SMOOTHING = 0.85


def _all_below(cdfs: Array, line_ups: Array) -> tuple[Array, Array]:
    safe = np.maximum(cdfs, TINY)
    return np.exp(line_ups @ np.log(safe)), safe


def highest_rival_cdf(cdfs: Array, line_ups: Array, frequencies: Array) -> Array:
    """For a bidder of each group (row), the chance that every rival lies at or below each point."""
    everyone, safe = _all_below(cdfs, line_ups)
    seats = (line_ups * frequencies[:, None]).T
    return seats @ everyone / safe / np.maximum(seats.sum(axis=1, keepdims=True), TINY)


def top_two_cdfs(cdfs: Array, line_ups: Array, frequencies: Array) -> tuple[Array, Array]:
    """The CDFs of the highest and of the second-highest draw."""
    top, second = top_two_by_line_up(cdfs, line_ups)
    shares = frequencies / frequencies.sum()
    return shares @ top, np.minimum(shares @ second, 1)


def top_two_by_line_up(cdfs: Array, line_ups: Array) -> tuple[Array, Array]:
    """The CDFs of the highest and of the second-highest draw, with a row for each line-up."""
    everyone, safe = _all_below(cdfs, line_ups)
    return everyone, everyone * (1 + line_ups @ ((1 - safe) / safe))


def smoothed_cdfs(points: Array, cdfs: Array, line_ups: Array, frequencies: Array, rank_from_top: int) -> Array:
    """CDFs estimated at cells of about equal price probability, with their noise smoothed out."""
    size = max(round(np.average(line_ups.sum(axis=1), weights=frequencies)), 2)
    shares = np.arange(1, len(points) + 1) / (len(points) + 1)
    typical = Independent().marginal(shares, size - rank_from_top + 1, size)
    precision = np.minimum(shares / 0.3, 1)
    return smooth_cdfs(points, cdfs, typical, precision, SMOOTHING * frequencies.sum() ** -0.2)
