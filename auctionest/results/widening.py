"""Widen confidence limits for a further source of error, which is known only by estimating again under its draws."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from auctionest.numerics.arrays import Array

ENDS = ["lower", "upper"]
LIMITS = ["ci_lower", "ci_upper"]
NEVER_NEGATIVE = ("optimal_reserve", "markup", "informative_markup", "private_sd", "correlation", "gains_from_trade")


def _widened(rows: pd.DataFrame, again: Array, level: float) -> Array:
    """`again` is by draw, row and end. Independent errors add in squares: each limit's distance from its estimate
    becomes sqrt(distance^2 + t^2 mean(move^2)). Moves are not centred, so that a bias in them counts too."""
    ends = rows[ENDS].to_numpy()
    limits = rows[LIMITS].to_numpy()
    moves = np.square(again - ends)
    counts = np.isfinite(moves).sum(axis=0)
    spread = np.sqrt(np.where(np.isfinite(moves), moves, 0).sum(axis=0) / np.maximum(counts, 1))
    margin = stdtrit(np.maximum(counts, 1), (1 + level) / 2) * spread
    distance = np.abs(limits - ends)
    return limits + np.nan_to_num(np.hypot(distance, margin) - distance) * [-1, 1]


def widen_estimates(estimates: pd.DataFrame, again: list[pd.DataFrame], level: float) -> pd.DataFrame:
    keys = estimates[["name", "group"]]
    drawn = np.array([keys.merge(other, "left")[ENDS].to_numpy(dtype=float) for other in again])
    lower, upper = _widened(estimates, drawn, level).T
    stays_positive = estimates["name"].isin(NEVER_NEGATIVE) & (estimates["ci_lower"] >= 0)
    return estimates.assign(ci_lower=np.where(stays_positive, np.maximum(lower, 0), lower), ci_upper=upper)


def widen_curve(name: str, table: pd.DataFrame, again: list[pd.DataFrame], level: float) -> pd.DataFrame:
    """The table's second column is its axis. A CDF's band stays between 0 and 1, and keeps rising."""
    axis = table.columns[1]
    limits = table[LIMITS].to_numpy(copy=True)
    by_group = [dict(list(other.groupby("group", sort=False))) for other in again]
    for group, indices in table.groupby("group", sort=False).indices.items():
        rows = table.iloc[indices]
        drawn = [_at(other[group], axis, rows[axis].to_numpy()) for other in by_group if group in other]
        if not drawn:
            continue
        lower, upper = _widened(rows, np.array(drawn), level).T
        if "_cdf" in name:
            lower = np.fmin.accumulate(np.clip(lower, 0, 1)[::-1])[::-1]
            upper = np.fmax.accumulate(np.clip(upper, 0, 1))
        limits[indices] = np.where(np.isnan(limits[indices]), np.nan, np.column_stack([lower, upper]))
    return table.assign(**dict(zip(LIMITS, limits.T, strict=True)))


def _at(rows: pd.DataFrame, axis: str, points: Array) -> Array:
    """A curve's two ends at other points; NaN outside its own range."""
    order = np.argsort(rows[axis].to_numpy(), kind="stable")
    own = rows[axis].to_numpy()[order]
    return np.column_stack([np.interp(points, own, rows[end].to_numpy()[order], np.nan, np.nan) for end in ENDS])
