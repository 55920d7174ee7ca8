"""Widen a band along its axis, for an error in the quantiles.

Blur makes the outermost quantiles overshoot the end of a bounded distribution. The estimated CDF is nearly flat there,
so its height hardly moves, although its quantiles move far. A band must then give way sideways.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from auctionest.numerics.arrays import Array
from auctionest.results.widening import BLUR_BIAS, LIMITS, Refit

RANKS = 60
"""A CDF and its refits are compared at so many of its quantiles."""


@dataclass(frozen=True)
class Shifts:
    """What a band shows at each of `points` may belong `left` or `right` of it, by these distances."""

    points: Array
    left: Array
    right: Array


def quantile_shifts(cdf: pd.DataFrame, again: Sequence[Refit], level: float) -> list[Shifts]:
    """One for each group whose CDF is a point estimate. `again` are the refits, as in `widening`."""
    axis = cdf.columns[1]
    found = []
    for group, rows in cdf.groupby("group", sort=False):
        estimated = rows[rows["lower"] == rows["upper"]]
        if estimated["lower"].nunique() < 2:
            continue
        ranks = np.quantile(estimated["lower"], np.linspace(0, 1, RANKS))
        own = _quantiles(rows, group, axis, ranks)
        moves = np.array([_quantiles(other, group, axis, ranks) for other in again[1:]]) - own
        if errors := _margin_and_bias(moves, level):
            found.append(_shifts(rows, ranks, own, *errors))
    return found


def _margin_and_bias(moves: Array, level: float) -> tuple[Array, Array] | None:
    """Of each quantile, from `moves[refit, rank]`. None if no pair of refits is complete.

    Neighbouring refits have opposite errors. Half of a pair's difference is noise, and its mean shows the blur's bias.
    """
    first = moves[::2]
    second = moves[1::2]
    complete = np.isfinite(first + second).all(axis=1)
    if not complete.any():
        return None
    bias = BLUR_BIAS * ((first + second) / 2)[complete].mean(axis=0)
    noise = np.sqrt(np.square((first - second) / 2)[complete].mean(axis=0))
    return stdtrit(complete.sum(), (1 + level) / 2) * noise, bias


def _shifts(rows: pd.DataFrame, ranks: Array, quantiles: Array, margin: Array, bias: Array) -> Shifts:
    """For one group's CDF, whose `quantiles` have this further margin and bias at the `ranks`.

    A limit lies some distance d beside the estimated CDF. That becomes sqrt(d^2 + margin^2), plus any inward bias.
    """
    points = rows[rows.columns[1]].to_numpy()

    def further(limit: pd.Series, inward: Array) -> Array:
        distance = np.abs(np.interp(limit, ranks, quantiles) - points)
        together = np.hypot(distance, np.interp(limit, ranks, margin))
        return np.nan_to_num(together - distance + np.interp(limit, ranks, inward).clip(0))

    left = further(rows["ci_upper"], bias)
    right = further(rows["ci_lower"], -bias)

    # Quantiles rise, so a limit on one of them holds for all that lie beyond it.
    lowest = np.maximum.accumulate(points - left)
    highest = np.minimum.accumulate((points + right)[::-1])[::-1]
    return Shifts(points, points - lowest, highest - points)


def _quantiles(cdf: Refit, group: str, axis: str, ranks: Array) -> Array:
    """From the part of a group's CDF that is a point estimate; NaN if there is none."""
    if cdf is not None:
        estimated = cdf[(cdf["group"] == group) & (cdf["lower"] == cdf["upper"])]
        if len(estimated) > 1:
            return np.interp(ranks, estimated["lower"], estimated[axis])
    return np.full(len(ranks), np.nan)


def shifted_limits(table: pd.DataFrame, shifts: list[Shifts]) -> Array:
    """By row and side: the widest of the limits that the shifts bring to each point of a curve."""
    axis = table.columns[1]
    limits = table[LIMITS].to_numpy(copy=True)
    for indices in table.groupby("group", sort=False).indices.values():
        points = table[axis].to_numpy()[indices]
        lower, upper = limits[indices].T
        lowest = points - np.max([np.interp(points, shift.points, shift.left) for shift in shifts], axis=0)
        highest = points + np.max([np.interp(points, shift.points, shift.right) for shift in shifts], axis=0)
        reaches = (lowest <= points[:, None]) & (points[:, None] <= highest)  # by point, and point that lends to it

        # A side without a limit stays so, and lends nothing to its neighbours.
        lent_lower = np.where(reaches & ~np.isnan(lower), lower, np.inf).min(axis=1)
        lent_upper = np.where(reaches & ~np.isnan(upper), upper, -np.inf).max(axis=1)
        limits[indices, 0] = np.minimum(lower, lent_lower)
        limits[indices, 1] = np.maximum(upper, lent_upper)
    return limits


def widen_sideways(widened: pd.DataFrame, table: pd.DataFrame, shifts: list[Shifts]) -> pd.DataFrame:
    """A curve that was `widened` in height, made to hold also the shifted limits of the `table` it came from."""
    if not shifts:
        return widened
    lower, upper = shifted_limits(table, shifts).T
    return widened.assign(
        ci_lower=np.minimum(widened["ci_lower"], lower), ci_upper=np.maximum(widened["ci_upper"], upper)
    )
