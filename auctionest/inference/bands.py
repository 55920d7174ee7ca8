"""Confidence limits from bootstrap draws of a curve or a number."""

import numpy as np
import scipy

from auctionest.numerics.arrays import LEAST_CDF, Array

THIN = 50
"""Weights on fewer auctions than this lose over 4% of the variance. Independent bids are then resampled one by one."""
OUTWARD = np.array([[-1], [1]])
"""The direction in which a margin moves a lower and an upper bound."""
BLUR_BIAS = 1 / (np.sqrt(2) - 1)
"""A draw doubles the variance of the error. A bias that grows as its root, as at the edge of a support, then moves by
sqrt(2) - 1 of its size. One that grows with the variance itself moves by more, so this factor holds for both."""
MOST_LOG = 700
"""The log of a confidence limit is capped here, so that its exponential stays finite."""
LEAST_SPREAD = 0.1
"""Of the largest spread. It keeps a point at which only a few draws differ from setting the width of the whole band."""
NO_INTERVAL: tuple[float, float] = (np.nan, np.nan)
"""No bound on either side, or no inference."""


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


def margins(estimate: Array, draws: Array, level: float, where: Array | None = None) -> tuple[Array, Array]:
    """Half-widths of the pointwise band, and of the uniform one.

    The uniform band is the sup-t one: each point's root mean squared error, times the critical value of a draw's
    greatest error in those units.

    Args:
        draws: by draw and point.
        where: marks the points that the uniform band covers at once; by default all.

    Returns:
        The two half-widths, each by point.
    """
    errors = np.abs(draws - estimate)
    pointwise = critical_value(errors, level)

    covered = np.ones(errors.shape[1], dtype=bool) if where is None else where
    squares = errors**2
    sums = squares.sum(axis=0)
    spread = np.sqrt(sums / len(errors))
    floor = LEAST_SPREAD * spread.max(where=covered, initial=1e-300)

    # The real error has no part in its own scale, so each draw is measured by the other draws alone.
    of_others = np.sqrt(np.maximum(sums - squares, 0) / (len(errors) - 1))
    greatest = (errors[:, covered] / np.maximum(of_others[:, covered], floor)).max(axis=1, initial=0)
    uniform = critical_value(greatest, level) * np.maximum(spread, floor)
    return pointwise, np.maximum(uniform, pointwise)


def probability_bands(estimate: Array, draws: Array, level: float, where: Array) -> list[Array]:
    """The pointwise and the uniform band, built on the arcsine scale so that they narrow toward 0 and 1."""
    centre = _angle(estimate)
    angles = _angle(draws)
    return [
        np.sin(np.clip([centre - margin, centre + margin], 0, np.pi / 2)) ** 2
        for margin in margins(centre, angles, level, where)
    ]


def _angle(shares: Array) -> Array:
    """arcsin(sqrt(p)), on which scale the variance of a share does not depend on p."""
    return np.arcsin(np.sqrt(np.clip(shares, 0, 1)))


def symmetric_interval(estimate: Array | float, draws: Array | None, level: float) -> Array:
    """Lower and upper limits for each number; NaN without draws."""
    margin = np.nan if draws is None else critical_value(np.abs(draws - estimate), level)
    return np.array([estimate - margin, estimate + margin])


def widened(band: Array, lower: Array | float, upper: Array | float) -> Array:
    """The narrowest limits that hold both a band and the given ends."""
    return np.array([np.minimum(band[0], lower), np.maximum(band[1], upper)])


def tightened(lower: Array, upper: Array) -> Array:
    """Limits on a rising function. A lower one also holds at every later point, and an upper one at every earlier."""
    greatest_so_far = np.maximum.accumulate(lower, axis=-1)
    least_to_come = np.minimum.accumulate(upper[..., ::-1], axis=-1)[..., ::-1]
    return np.array([greatest_so_far, least_to_come])


def limits_in_logs(estimate: Array, draws: Array | None, level: float) -> Array:
    """Pointwise limits for a positive amount whose error is in proportion to it."""
    logs = None if draws is None else np.log(np.maximum(draws, LEAST_CDF))
    in_logs = symmetric_interval(np.log(np.maximum(estimate, LEAST_CDF)), logs, level)
    return widened(np.exp(in_logs.clip(max=MOST_LOG)), estimate, estimate)


def envelopes(bounds: Array, draws: Array, level: float) -> list[Array]:
    """Pointwise and uniform percentile limits around intervals, whose ends may be infinite.

    `bounds` has the rows lower and upper, and `draws` one such pair per draw. The uniform limits
    are the narrowest common percentiles that hold a share `level` of the draws whole.
    """
    # With the lower ends negated, a higher rank is further out on both sides.
    count = len(draws)
    ordered = np.sort(draws * OUTWARD, axis=0)
    pointwise = min(int(np.ceil((1 + level) / 2 * (count + 1))), count) - 1
    # A draw that itself sets a limit would not be held by the others, so it counts as outside.
    ranks = scipy.stats.rankdata(draws * OUTWARD, method="min", axis=0).max(axis=(1, 2))
    uniform = int(np.clip(critical_value(ranks, level), pointwise, count - 1))
    return [np.maximum(ordered[rank], bounds * OUTWARD) * OUTWARD for rank in (pointwise, uniform)]


def beyond_blur(limits: Array, estimate: Array, draws: Array) -> Array:
    """Limits for a median of noisy amounts. Noise moves it where they bunch, and the draws show that bias again."""
    unbiased = limits - BLUR_BIAS * (draws.mean(axis=0) - estimate)
    return widened(limits, *unbiased)
