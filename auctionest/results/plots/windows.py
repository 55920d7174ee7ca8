"""The stretch of a figure's horizontal axis that is shown. A long tail would squeeze the rest into a corner."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from auctionest.results.findings import Chart

OUTERMOST = 0.005
"""The share at each end of a distribution that need not be shown."""
FAR_OUT = 4
"""Nor need what lies this many interquartile ranges beyond a quartile."""
_NEAR_AN_END = 0.05
"""Where a CDF's bounds still touch 0, or already touch 1, a tail of at most this share is not shown."""

Window = tuple[float, float]
Tables = Mapping[str, pd.DataFrame]


def window(chart: Chart, rows: pd.DataFrame, tables: Tables) -> Window | None:
    """For one panel's `rows`. None shows them all."""
    wanted = _wanted(chart, rows, tables)
    if wanted is None:
        return None
    first = np.nanmin(rows[chart.x])
    last = np.nanmax(rows[chart.x])
    lowest = max(wanted[0], first)
    highest = min(wanted[1], last)

    is_whole = lowest == first and highest == last
    if is_whole or not lowest < highest:
        return None
    spare = 0.05 * (highest - lowest)
    start = lowest if chart.x == "reserve" else lowest - spare
    return start, highest + spare


def _wanted(chart: Chart, rows: pd.DataFrame, tables: Tables) -> Window | None:
    """The stretch that is of interest, which may reach beyond the rows."""
    if chart.kind not in ("band", "lines"):
        return None
    if (cdf := tables.get(f"{chart.x}_cdf")) is not None:  # the distribution of what is on the horizontal axis
        curves = dict(list(cdf.groupby("group", sort=False)))
        own = [curves[group] for group in rows["group"].unique() if group in curves]
        return _with_amounts(bulk_of(own or curves.values(), chart.x), rows, tables)
    if chart.name == "menu":
        known = rows.loc[rows["lower"] == rows["upper"], chart.x].to_numpy()
        if len(np.unique(known)) > 1:  # beyond these points the curve has a bound on one side only
            further = np.ptp(known) / 4
            return known.min() - further, known.max() + further
        return -np.inf, np.inf
    if chart.x == "reserve":  # a ceiling below zero is no choice, and nor is a reserve at which next to nothing sells
        never_sells = rows.get("sale_probability_upper", np.nan * rows[chart.x]) < OUTERMOST
        return 0, rows.loc[~never_sells, chart.x].max()
    return None


def _with_amounts(bulk: Window, rows: pd.DataFrame, tables: Tables) -> Window:
    """Stretched over the bids or prices that the run draws. Among many bidders, prices lie far in the values' tail."""
    seen = tables.get("amounts_seen")
    if seen is None:
        return bulk
    amounts = seen.loc[seen["group"].isin(rows["group"].unique()), "amount"].to_numpy()
    return float(amounts.min(initial=bulk[0])), float(amounts.max(initial=bulk[1]))


def bulk_of(curves: Iterable[pd.DataFrame], axis: str) -> Window:
    """Where most of any of several distributions may lie. Without any, the window is empty."""
    bulks = [_bulk(curve, axis) for curve in curves]
    return min((ends[0] for ends in bulks), default=np.inf), max((ends[1] for ends in bulks), default=-np.inf)


def _bulk(curve: pd.DataFrame, axis: str) -> Window:
    """Where most of a distribution may lie, given the bounds on its CDF."""
    points = np.asarray(curve[axis])
    is_crossed = curve["lower"] > curve["upper"]  # the CDF may then lie anywhere between the two
    lower = np.where(is_crossed, curve["upper"], curve["lower"])
    upper = np.where(is_crossed, curve["lower"], curve["upper"])

    def not_before(share: float) -> float:
        return float(points[upper < share].max(initial=points.min()))

    def not_after(share: float) -> float:
        return float(points[lower >= share].min(initial=points.max()))

    first = not_before(0.25)
    third = not_after(0.75)
    reach = FAR_OUT * (third - first)

    # A stretch on which the CDF is only known to be near 0, or near 1, shows nothing.
    leaves_zero = points[lower <= 0].max(initial=points.min())
    reaches_one = points[upper >= 1].min(initial=points.max())
    lowest = max(not_before(OUTERMOST), first - reach, min(leaves_zero, not_before(_NEAR_AN_END)))
    highest = min(not_after(1 - OUTERMOST), third + reach, max(reaches_one, not_after(1 - _NEAR_AN_END)))
    return float(lowest), float(highest)


def within(rows: pd.DataFrame, axis: str, shown: Window | None) -> pd.DataFrame:
    """The rows in a window and their neighbours, so that lines run to its edges and heights are scaled to it."""
    if shown is None:
        return rows
    points = np.asarray(rows[axis], dtype=float)
    first = points[points <= shown[0]].max(initial=-np.inf)
    last = points[points >= shown[1]].min(initial=np.inf)
    kept = ~(points < first) & ~(points > last)
    return rows[kept]
