"""What goes inside one panel, for each kind of Chart.

An identified set is solid and dark, a confidence region light and hatched.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from auctionest.numerics.arrays import Array
from auctionest.results.findings import INTERVAL_COLUMNS, Chart
from auctionest.results.plots.windows import Window, within
from auctionest.results.wording import one_line

DARK = "#12395b"
"""Estimates and outlines."""
MID = "#6f9cc4"
"""Estimated bounds, and hatching."""
_LIGHT = "#e8eef4"
"""Confidence regions."""
LINE_STYLES = [("#b3470d", "--"), ("#1b1b1b", ":"), ("#2c7a3f", "-."), ("#7a3b94", "-"), ("#8a7500", "--")]
"""The colour and the dashes of each further line in a panel."""
GROUP_STYLES = [(DARK, "-"), *LINE_STYLES, (MID, "-."), ("#c2185b", ":")]
"""The same for groups that share a panel. With more groups than styles, each gets a panel of its own."""
_ROUND_STEPS = (1, 2, 2.5, 5, 10)
"""Ticks lie apart by one of these, times a power of ten."""
_HEADROOM = 0.06
"""Shown above and below a band, as a share of its height."""
_LONGEST_LABEL = 45
"""A longer name of a bar is cut, or it would leave the bars no room."""
_MARKED_BELOW = 12
"""A curve with fewer points has a dot at each."""


class _RoomyLocator(MaxNLocator):
    """Takes fewer steps where the numbers are so long that they would touch. The axis has room for `letters`."""

    def __init__(self, most: int, letters: float) -> None:
        super().__init__(most, steps=_ROUND_STEPS)
        self._most = most
        self._letters = letters

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        for steps in range(self._most, 0, -1):
            self.set_params(nbins=steps)
            ticks = super().tick_values(vmin, vmax)
            room = self._letters * (ticks[1] - ticks[0])
            if room >= (max(len(_written(tick)) for tick in ticks) + 1) * abs(vmax - vmin):
                break
        return ticks


def _written(value: float) -> str:
    return f"{value + 0.0:,.10g}"


def readable_ticks(axis: Axis, most: int = 6, letters: float | None = None) -> None:
    """Ticks at round numbers, with up to `most` steps. They are written with separators, and never as minus zero.

    So many `letters` fit along a horizontal axis.
    """
    axis.set_major_locator(MaxNLocator(most, steps=_ROUND_STEPS) if letters is None else _RoomyLocator(most, letters))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _written(value)))


def paint(axes: Axes, chart: Chart, rows: pd.DataFrame, shown: Window | None) -> None:
    """One panel: a group in the chart's own kind, or several groups as one line each."""
    if rows["group"].nunique() == 1:
        _PAINTERS[chart.kind](axes, chart, within(rows, chart.x, shown))
        return
    (height,) = set(rows.columns) - {"group", chart.x}
    for (group, own), (colour, style) in zip(rows.groupby("group", sort=False), GROUP_STYLES, strict=False):
        own = within(own, chart.x, shown)
        axes.plot(own[chart.x], own[height], style, color=colour, label=f" {group}")  # a leading "_" would hide it


def paint_lines(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    """A line for each column other than `group` and the chart's `x`, alone or over a band."""
    names = [name for name in rows.columns if name not in ("group", chart.x)]
    for name, (colour, style) in zip(names, cycle(LINE_STYLES)):
        if chart.kind == "lines" and (name == "seen" or len(names) == 1):
            colour = DARK
            style = "-"
        known = rows.dropna(subset=name)
        if not len(known):
            continue
        heights = known[name]
        layer = 2 if style == "-" else 3  # a solid line would hide a dashed one that agrees with it
        axes.plot(known[chart.x], heights, style, color=colour, label=name.replace("_", " "), zorder=layer)

        bottom, top = axes.get_ylim()
        in_view = (heights >= bottom) & (heights <= top)
        least_in_view = 1 if len(heights) < _MARKED_BELOW else 0.25  # or else the axis is stretched
        if not axes.get_autoscaley_on() and in_view.mean() < least_in_view:
            margin = _HEADROOM * (max(top, heights.max()) - min(bottom, heights.min()))
            axes.set_ylim(min(bottom, heights.min() - margin), max(top, heights.max() + margin))


def paint_marks(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    """A vertical line for each row, with the horizontal axis stretched to show it."""
    left, right = axes.get_xlim()
    for place, mark in zip(rows[chart.x], rows["mark"], strict=True):
        axes.axvline(place, color="black", linewidth=1, linestyle="--" if mark == "advised" else ":", label=mark)
        spare = _HEADROOM * (right - left) / 2
        left, right = min(left, place - spare), max(right, place + spare)
    axes.set_xlim(left, right)


def _band(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    x = rows[chart.x].to_numpy()
    if np.issubdtype(x.dtype, np.integer):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    drawn = rows[INTERVAL_COLUMNS].to_numpy()
    if np.isnan(drawn).all():
        axes.text(0.5, 0.5, "no bounds", ha="center", transform=axes.transAxes)
        return

    bottom, top = (0, 1) if chart.table.endswith("_cdf") else (np.nanmin(drawn), np.nanmax(drawn))
    if chart.table.endswith("_density") and rows["upper"].notna().any():
        top = min(top, 2 * np.nanmax(rows["upper"]))  # the band may soar where the slope of the CDF is uncertain
    margin = _HEADROOM * (top - bottom) or 0.5
    axes.set_ylim(bottom - margin, top + margin)

    def shade(lower: str, upper: str, where: Array | bool = True, **style: Any) -> None:
        """A side with no bound is shaded to the edge of the plot."""
        chosen = where & (rows[lower].notna() | rows[upper].notna())
        if chosen.any():
            floor = np.where(rows[lower].notna(), rows[lower], bottom - 2 * margin)
            ceiling = np.where(rows[upper].notna(), rows[upper], top + 2 * margin)
            axes.fill_between(x, floor, ceiling, chosen, step="post" if chart.steps else None, **style)

    shade(
        "ci_lower", "ci_upper", facecolor=_LIGHT, edgecolor=MID, hatch="////", linewidth=0.6, label="confidence region"
    )
    has_bound = rows["lower"].notna() | rows["upper"].notna()
    is_set = (rows["upper"] != rows["lower"])[has_bound].any()
    if is_set:
        crossed = rows["lower"] > rows["upper"] + 0.002 * (top - bottom)  # closer bounds look like one line
        shade("lower", "upper", ~crossed, color=MID, linewidth=0, label=chart.shade or "estimated bounds")
        shade("lower", "upper", crossed, color="#e5a98a", linewidth=0, label="bounds cross")

    is_point = not is_set or (rows["upper"] == rows["lower"]).mean() > 0.5
    drawstyle = "steps-post" if chart.steps else "default"
    marker = "o" if len(rows) < _MARKED_BELOW and not chart.steps else ""
    line = partial(axes.plot, color=DARK, linewidth=1.3, drawstyle=drawstyle, marker=marker)
    line(x, rows["lower"], label="estimate" if is_point else None)
    line(x, rows["upper"])


def _bars(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    places = np.arange(len(rows))
    for offset, column, colour in ((-0.2, str(chart.y), DARK), (0.2, str(chart.shade), _LIGHT)):
        label = column.replace("_", " ")
        axes.barh(places + offset, rows[column], height=0.4, color=colour, edgecolor=DARK, label=label)
    _label_rows(axes, list(rows[chart.x]))


def _ranges(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    """A bar for an interval, and a dot for a point. A side with no bound runs to the edge of the plot."""
    places = np.arange(len(rows))
    is_change = chart.name == "changes"
    drawn = np.append(rows[INTERVAL_COLUMNS].to_numpy(dtype=float), [0.0] * is_change)
    least, most = (np.nanmin(drawn), np.nanmax(drawn)) if np.isfinite(drawn).any() else (0, 0)
    margin = _HEADROOM * (most - least) or 0.5
    axes.set_xlim(least - margin, most + margin)

    def bars(lower: str, upper: str, **style: Any) -> None:
        chosen = ((rows[lower].notna() | rows[upper].notna()) & (rows[lower] != rows[upper])).to_numpy()
        if chosen.any():
            left = rows[lower].fillna(least - 2 * margin)[chosen]
            axes.barh(places[chosen], rows[upper].fillna(most + 2 * margin)[chosen] - left, left=left, **style)

    bars("ci_lower", "ci_upper", height=0.6, color=_LIGHT, edgecolor=MID, hatch="////", label="confidence region")
    bars("lower", "upper", height=0.3, color=MID, edgecolor=DARK, label=chart.shade or "estimated bounds")
    if (is_point := (rows["lower"] == rows["upper"]).to_numpy()).any():
        axes.plot(rows["lower"][is_point], places[is_point], "o", color=DARK, markersize=5, label="estimate")
    if is_change:
        axes.axvline(0, color="black", linewidth=0.8, zorder=1.5)
    axes.set_ylim(-0.6, len(rows) - 0.4)
    _label_rows(axes, list(rows[chart.x]))


def _label_rows(axes: Axes, labels: list[str]) -> None:
    """Name the horizontal bars, with the first at the top."""
    axes.yaxis.set_major_formatter("{x}")
    short = [own if len(own) <= _LONGEST_LABEL else own[: _LONGEST_LABEL - 1] + "…" for own in map(str, labels)]
    axes.set_yticks(np.arange(len(labels)), [one_line(own) for own in short])
    axes.invert_yaxis()


def _histogram(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    centres = rows[chart.x].to_numpy()
    is_count = np.issubdtype(centres.dtype, np.integer)
    width = 1 if is_count or len(centres) < 2 else np.diff(centres).min()
    axes.bar(centres, rows[str(chart.y)], (0.8 if is_count else 1) * width, color=MID, edgecolor=DARK, linewidth=0.5)
    if is_count:
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))


def _set(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    height = str(chart.y or chart.shade)
    if chart.y is None:
        axes.plot(rows[chart.x], rows[height], color=MID, zorder=1)
    elif chart.shade and rows[chart.shade].notna().any():
        _heat_map(axes, chart, rows)

    in_set = rows["in_set"].to_numpy(dtype=bool)
    in_region = rows["in_region"].to_numpy(dtype=bool, na_value=False)  # it is blank without inference
    size = float(np.clip(16_000 / len(rows), 5, 30))  # a marker's area in square points: smaller on a finer grid
    marks = [
        (in_region & ~in_set, "white", "o", "confidence region"),
        (in_set, "black", "s", "estimated set"),
    ]
    for chosen, colour, marker, label in marks:
        if chosen.any():
            x = rows[chart.x][chosen]
            y = rows[height][chosen]
            axes.scatter(x, y, size, colour, marker=marker, edgecolors="black", linewidths=0.6, label=label, zorder=3)


def _heat_map(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    """Cells on a full grid, and coloured dots otherwise. A third parameter is minimized out."""
    xs, column = np.unique(rows[chart.x], return_inverse=True)
    ys, row = np.unique(rows[str(chart.y)], return_inverse=True)
    cells, cell = np.unique(row * len(xs) + column, return_inverse=True)
    least = np.full(len(cells), np.nan)
    np.fmin.at(least, cell, rows[str(chart.shade)].to_numpy())
    is_full_grid = min(len(xs), len(ys)) > 1 and len(xs) * len(ys) == len(cells)

    painted: Collection
    if is_full_grid:
        painted = axes.pcolormesh(xs, ys, least.reshape(len(ys), -1), shading="nearest", cmap="YlGnBu", alpha=0.85)
    else:
        painted = axes.scatter(xs[cells % len(xs)], ys[cells // len(xs)], s=30, c=least, cmap="YlGnBu", alpha=0.85)
    bar = axes.figure.colorbar(painted, ax=axes, label=str(chart.shade).replace("_", " "))
    readable_ticks(bar.ax.yaxis)


_PAINTERS: dict[str, Callable[[Axes, Chart, pd.DataFrame], None]] = {
    "band": _band,
    "lines": paint_lines,
    "set": _set,
    "bars": _bars,
    "ranges": _ranges,
    "histogram": _histogram,
}
