"""Widen confidence limits for a further source of error, which is known only by estimating again under its draws."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES

Refit: TypeAlias = pd.DataFrame | None
"""A curve as one refit has it, or None if it has none."""
KEYS = ["name", "group"]
ENDS = ["lower", "upper"]
LIMITS = ["ci_lower", "ci_upper"]
OUTWARD = np.array([-1, 1])
"""The direction in which a lower and an upper end move to widen an interval."""
BLUR_BIAS = 1 / (np.sqrt(2) - 1)
"""A draw doubles the variance of the error. A bias that grows as its root, as at the edge of a support, then moves by
sqrt(2) - 1 of its size. One that grows with the variance itself moves by more, so this factor holds for both."""


def beyond_blur(limits: Array, estimate: Array, draws: Array) -> Array:
    """Limits for a median of noisy amounts. Noise moves it where they bunch, and the draws show that bias again."""
    unbiased = limits - BLUR_BIAS * (draws.mean(axis=0) - estimate)
    return np.array([np.minimum(limits[0], unbiased[0]), np.maximum(limits[1], unbiased[1])])


def _mean_of_finite(draws: Array) -> tuple[Array, Array]:
    """The mean of the finite draws along the first axis, and their number. With none, the mean is 0 and the number
    1."""
    counts = np.maximum(np.isfinite(draws).sum(axis=0), 1)
    return np.where(np.isfinite(draws), draws, 0).sum(axis=0) / counts, counts


def _informative_ends(rows: pd.DataFrame) -> Array:
    """NaN for the end of an interval that is only 0 or 1. Where a CDF stops being known, its jump is no error."""
    ends = rows[ENDS].to_numpy()
    trivial = (ends == [0, 1]) & (ends[:, :1] < ends[:, 1:])
    return np.where(trivial, np.nan, ends)


def _noise_and_bias(rows: pd.DataFrame, again: Array, level: float) -> tuple[Array, Array]:
    """By row and end: a margin of error, and how far bias may have moved the end inward.

    `again` is by refit too. The first doubles the pull toward the average, so its move is that pull's bias. The rest
    are pairs with opposite errors. Half of a pair's difference is noise, and its mean move shows the bias of the blur,
    as in simulation extrapolation (Cook and Stefanski 1994). Neither bias is trusted to cancel the other.
    """
    moves = again - _informative_ends(rows)
    first = moves[1::2]
    second = moves[2::2]
    variance, pairs = _mean_of_finite(np.square((first - second) / 2))
    margin = stdtrit(pairs, (1 + level) / 2) * np.sqrt(variance)

    of_pull = _mean_of_finite(moves[:1])[0]
    of_blur = BLUR_BIAS * _mean_of_finite((first + second) / 2)[0]
    inward = np.maximum(-OUTWARD * of_pull, 0) + np.maximum(-OUTWARD * of_blur, 0)
    return margin, inward


def _widened(rows: pd.DataFrame, again: Array, level: float) -> Array:
    """Independent errors add in squares: each limit's distance from its estimate becomes sqrt(distance^2 + margin^2).
    It then moves out by the bias too."""
    limits = rows[LIMITS].to_numpy()
    margin, bias = _noise_and_bias(rows, again, level)
    distance = np.abs(limits - rows[ENDS].to_numpy())
    return limits + OUTWARD * (np.nan_to_num(np.hypot(distance, margin) - distance) + bias)


def widen_estimates(estimates: pd.DataFrame, again: list[pd.DataFrame], level: float) -> pd.DataFrame:
    """`again` has each refit's estimates. One that a refit lacks is NaN there."""
    drawn = np.array([estimates[KEYS].merge(other, how="left", on=KEYS)[ENDS] for other in again])
    lower, upper = _widened(estimates, drawn, level).T
    return _with_rising_quantiles(estimates.assign(ci_lower=lower, ci_upper=upper))


def _with_rising_quantiles(estimates: pd.DataFrame) -> pd.DataFrame:
    """A quantile is no less than a lower one, so each limit holds for those beyond it too.

    A bound that jumps between refits would otherwise leave one quantile with a far wider limit than its neighbours.
    """
    place = {key: index for index, key in enumerate(zip(estimates["name"], estimates["group"], strict=True))}
    lower, upper = estimates[LIMITS].to_numpy(copy=True).T
    for group in dict.fromkeys(group for _, group in place):
        for prefix in ("", "bid.", "lot."):
            rows = [place[prefix + name, group] for name in QUANTILES if (prefix + name, group) in place]
            lower[rows] = np.where(np.isnan(lower[rows]), np.nan, np.fmax.accumulate(lower[rows]))
            upper[rows] = np.where(np.isnan(upper[rows]), np.nan, np.fmin.accumulate(upper[rows][::-1])[::-1])
    return estimates.assign(ci_lower=lower, ci_upper=upper)


def widen_curve(name: str, table: pd.DataFrame, again: Sequence[Refit], level: float) -> pd.DataFrame:
    """A CDF's band stays between 0 and 1, and keeps rising."""
    limits = table[LIMITS].to_numpy(copy=True)
    for indices, drawn in _by_group(table, again).values():
        lower, upper = _widened(table.iloc[indices], drawn, level).T
        if "_cdf" in name:
            lower = np.fmin.accumulate(np.clip(lower, 0, 1)[::-1])[::-1]
            upper = np.fmax.accumulate(np.clip(upper, 0, 1))
        limits[indices] = np.where(np.isnan(limits[indices]), np.nan, np.column_stack([lower, upper]))
    return table.assign(ci_lower=limits[:, 0], ci_upper=limits[:, 1])


def outweighing_biases(table: pd.DataFrame, again: Sequence[Refit], level: float) -> dict[str, float]:
    """A curve's largest bias, for the groups in which that exceeds the largest margin of error."""
    found = {}
    for group, (indices, drawn) in _by_group(table, again).items():
        rows = table.iloc[indices]
        margin, bias = _noise_and_bias(rows, drawn, level)
        distance = np.abs(rows[LIMITS].to_numpy() - rows[ENDS].to_numpy())
        if bias.max() > np.hypot(distance, margin).max():
            found[group] = float(bias.max())
    return found


def _by_group(table: pd.DataFrame, again: Sequence[Refit]) -> dict[str, tuple[Array, Array]]:
    """Each group's rows, and the other curves' ends at those points. A table's second column is its axis."""
    axis = table.columns[1]
    others = [{} if other is None else _curves(other, axis) for other in again]
    found = {}
    for group, indices in table.groupby("group", sort=False).indices.items():
        points = table[axis].to_numpy()[indices]
        drawn = np.array([_at(other.get(str(group)), points) for other in others])
        found[str(group)] = indices, drawn
    return found


def _curves(table: pd.DataFrame, axis: str) -> dict[str, tuple[Array, Array]]:
    """For each group: its rising points, and the curve's two ends at those."""
    points = table[axis].to_numpy()
    ends = _informative_ends(table)
    found = {}
    for group, rows in table.groupby("group", sort=False).indices.items():
        rows = rows[np.argsort(points[rows], kind="stable")]
        found[str(group)] = points[rows], ends[rows]
    return found


def _at(curve: tuple[Array, Array] | None, points: Array) -> Array:
    """A curve's two ends at other points; NaN outside its own range."""
    if curve is None:
        return np.full((len(points), 2), np.nan)
    known, ends = curve
    return np.column_stack([np.interp(points, known, end, left=np.nan, right=np.nan) for end in ends.T])
