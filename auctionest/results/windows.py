"""The stretch of a figure's horizontal axis that is shown. A long tail would squeeze the rest into a corner."""

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from auctionest.results.chart import Chart
from auctionest.results.rows import Rows, Table, Tables

if TYPE_CHECKING:
    import pandas as pd

OUTERMOST = 0.005
"""The share at each end of a distribution that need not be shown."""
FAR_OUT = 4
"""Nor need what lies this many interquartile ranges beyond a quartile."""
NEAR_AN_END = 0.05
"""Where a CDF's bounds still touch 0, or already touch 1, a tail of at most this share is not shown."""
SPARE = 0.05
"""Shown beyond each end, as a share of the window."""
BEYOND_THE_KNOWN = 0.25
"""A curve that goes on with a bound on one side only is shown so much further, as a share of the rest."""

Window = tuple[float, float]
SameTable = TypeVar("SameTable", "pd.DataFrame", Rows)


def tables_needed(chart: Chart) -> list[str]:
    """Those that a chart is drawn from, if the result has them."""
    overlay = [chart.overlay] if chart.overlay else []
    return [chart.table, *overlay, _distribution_of(chart)]


def _distribution_of(chart: Chart) -> str:
    """The name of the table with the CDF of what is on the chart's horizontal axis."""
    return f"{chart.x}_cdf"


def window(chart: Chart, rows: Table, tables: Tables) -> Window | None:
    """For one panel's `rows`. None shows them all."""
    rows = Rows.of(rows)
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
    spare = SPARE * (highest - lowest)
    start = lowest if chart.x == "reserve" else lowest - spare
    return start, highest + spare


def _wanted(chart: Chart, rows: Rows, tables: Tables) -> Window | None:
    """The stretch that is of interest, which may reach beyond the rows."""
    if chart.kind not in ("band", "lines"):
        return None
    if _distribution_of(chart) in tables:
        curves = Rows.of(tables[_distribution_of(chart)]).by_group()
        own = [curves[group] for group in rows.groups if group in curves]
        bulks = [bulk(curve, chart.x) for curve in own or curves.values()]
        return min(lowest for lowest, _ in bulks), max(highest for _, highest in bulks)
    if chart.name == "menu":
        return _around_the_known(rows, chart.x)
    if chart.x == "reserve":  # a ceiling below zero is no choice
        return 0, np.inf
    return None


def bulk(curve: Table, axis: str) -> Window:
    """Where most of a distribution may lie, given the bounds on its CDF."""
    points = np.asarray(curve[axis])
    lower = np.asarray(curve["lower"])
    upper = np.asarray(curve["upper"])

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
    lowest = max(not_before(OUTERMOST), first - reach, min(leaves_zero, not_before(NEAR_AN_END)))
    highest = min(not_after(1 - OUTERMOST), third + reach, max(reaches_one, not_after(1 - NEAR_AN_END)))
    return float(lowest), float(highest)


def _around_the_known(rows: Rows, axis: str) -> Window:
    known = rows[axis][rows["lower"] == rows["upper"]]
    if len(np.unique(known)) < 2:
        return -np.inf, np.inf
    further = BEYOND_THE_KNOWN * np.ptp(known)
    return known.min() - further, known.max() + further


def within(rows: SameTable, axis: str, shown: Window | None) -> SameTable:
    """The rows in a window and their neighbours, so that lines run to its edges and heights are scaled to it."""
    if shown is None:
        return rows
    points = np.asarray(rows[axis], dtype=float)
    first = points[points <= shown[0]].max(initial=-np.inf)
    last = points[points >= shown[1]].min(initial=np.inf)
    kept = ~(points < first) & ~(points > last)
    return rows.where(kept) if isinstance(rows, Rows) else rows[kept]
