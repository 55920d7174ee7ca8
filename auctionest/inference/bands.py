"""Confidence limits from bootstrap draws of a curve or a number."""

import numpy as np

from auctionest.inference.resampling import critical_value
from auctionest.numerics.arrays import Array

TINY = 1e-12


def margins(estimate: Array, draws: Array, level: float, where: Array | None = None) -> tuple[Array, Array]:
    """Half-widths of the pointwise band, and of the band that covers every point in `where` at once."""
    errors = np.abs(draws - estimate)
    pointwise = critical_value(errors, level)
    squares, where = np.square(errors), np.ones(errors.shape[1], dtype=bool) if where is None else where
    # The floor keeps a point at which only a few draws differ from setting the width of the whole band.
    spread = np.sqrt(squares.mean(axis=0))
    floor = 0.1 * spread.max(where=where, initial=1e-300)
    scale = np.maximum(spread, floor)
    # The real error has no part in its own scale, so each draw is measured by the other draws alone.
    others = np.sqrt(np.maximum(squares.sum(axis=0) - squares, 0) / (len(draws) - 1))
    greatest = (errors / np.maximum(others, floor)).max(axis=1, where=where, initial=0)
    return pointwise, np.maximum(critical_value(greatest, level) * scale, pointwise)


def probability_bands(estimate: Array, draws: Array, level: float, where: Array) -> list[Array]:
    """The pointwise and the uniform band, built on the arcsine scale so that they narrow toward 0 and 1."""
    centre, angles = (np.arcsin(np.sqrt(np.clip(shares, 0, 1))) for shares in (estimate, draws))
    return [
        np.sin(np.clip([centre - margin, centre + margin], 0, np.pi / 2)) ** 2
        for margin in margins(centre, angles, level, where)
    ]


def symmetric_interval(estimate: Array | float, draws: Array | None, level: float) -> Array:
    """Lower and upper limits for each number; NaN without draws."""
    margin = np.nan if draws is None else critical_value(np.abs(draws - estimate), level)
    return np.array([estimate - margin, estimate + margin])


def widened(band: Array, lower: Array | float, upper: Array | float) -> Array:
    """The narrowest limits that hold both a band and the given ends."""
    return np.array([np.minimum(band[0], lower), np.maximum(band[1], upper)])


def limits_in_logs(shown: Array, estimate: Array, draws: Array | None, level: float) -> Array:
    """Pointwise limits for a positive amount whose error is in proportion to it. They hold the amount `shown`."""
    logs = None if draws is None else np.log(np.maximum(draws, TINY))
    return widened(np.exp(symmetric_interval(np.log(np.maximum(estimate, TINY)), logs, level)), shown, shown)


def also_moved(limits: Array, move: float) -> Array:
    """Limits that hold whether or not the estimate is off by `move`."""
    return widened(limits, *(limits + move))


def envelopes(bounds: Array, draws: Array, level: float) -> list[Array]:
    """Pointwise and uniform percentile limits around intervals, whose ends may be infinite.

    `bounds` has the rows lower and upper, and `draws` one such pair per draw. The uniform limits
    are the narrowest common percentiles that hold a share `level` of the draws whole.
    """
    from scipy.stats import rankdata  # slow to import, and seldom needed

    outward = np.array([[-1], [1]])
    ordered, count = np.sort(draws * outward, axis=0), len(draws)
    pointwise = min(int(np.ceil((1 + level) / 2 * (count + 1))), count) - 1
    # A draw that itself sets a limit would not be held by the others, so it counts as outside.
    ranks = rankdata(draws * outward, method="min", axis=0).max(axis=(1, 2))
    uniform = int(np.clip(critical_value(ranks, level), pointwise, count - 1))
    return [np.maximum(ordered[rank], bounds * outward) * outward for rank in (pointwise, uniform)]
