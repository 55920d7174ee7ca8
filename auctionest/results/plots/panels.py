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
from matplotlib.dates import AutoDateLocator, DateFormatter, DayLocator, date2num
from matplotlib.lines import Line2D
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
GROUP_STYLES: list[tuple[str, Any]] = [
    (DARK, "-"),
    *LINE_STYLES[:3],
    ("#7a3b94", (0, (9, 2.5))),
    ("#8a7500", (0, (5, 1.5, 1, 1.5, 1, 1.5))),
    (MID, (0, (2.5, 3.5))),
    ("#c2185b", (0, (1, 1.2, 1, 4))),
]
"""The same for groups or runs that share a panel. No two have the same dashes, so they differ in grey too."""
_HATCHES = ("//", "\\\\", "..", "xx", "--", "||", "++", "oo")
_ONE_LINE = 0.004
"""Bounds that are closer than this share of a curve's height look like one line."""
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
    """One panel: a group in the chart's own kind, or several groups as one line or one band each."""
    if rows["group"].nunique() == 1:
        _PAINTERS[chart.kind](axes, chart, within(rows, chart.x, shown))
        return
    if chart.kind == "band":
        _shared_bands(axes, chart, rows, shown)
        return
    (height,) = set(rows.columns) - {"group", chart.x}
    for (group, own), (colour, style) in zip(rows.groupby("group", sort=False), GROUP_STYLES, strict=False):
        own = within(own, chart.x, shown)
        axes.plot(own[chart.x], own[height], ls=style, color=colour, label=f" {group}")  # a leading "_" would hide it


def _shared_bands(axes: Axes, chart: Chart, rows: pd.DataFrame, shown: Window | None) -> None:
    """Types of bidder, whose `group` is a category: a type has the same style in every panel."""
    types = list(rows["group"].cat.categories)
    curves = {name: within(own, chart.x, shown) for name, own in rows.groupby("group", observed=True)}
    for name, own in curves.items():
        line = paint_curve(axes, own[chart.x], own, types.index(name), steps=chart.steps, outlined=True)
        line.set_label(f" {name}")
    axes.set_ylim(_heights(chart, pd.concat(curves.values())))

    # Empty shapes, which explain the shading in the legend.
    if rows[["ci_lower", "ci_upper"]].notna().any(axis=None):
        axes.fill_between([], [], facecolor="0.9", edgecolor="0.4", linewidth=0.6, label="confidence region")
    if (rows["upper"] > rows["lower"]).any():
        axes.fill_between([], [], facecolor="none", edgecolor="0.4", hatch="//", linewidth=0, label="estimated bounds")


def paint_curve(axes: Axes, x: pd.Series, rows: pd.DataFrame, index: int, *, steps: bool, outlined: bool) -> Line2D:
    """One of several curves in a panel, in the `index`th style. Returns the line that stands for it in a legend.

    Bounds are hatched. The confidence region is a light shade, and if `outlined` has a thin edge in the curve's own
    dashes, which tells in grey whose it is.
    """
    rounds, place = divmod(index, len(GROUP_STYLES))
    colour = GROUP_STYLES[place][0]
    dashes = GROUP_STYLES[(place + rounds) % len(GROUP_STYLES)][1]  # a colour comes back with other dashes
    shade = partial(axes.fill_between, x, step="post" if steps else None, linewidth=0)
    line = partial(axes.plot, x, color=colour, linestyle=dashes, drawstyle="steps-post" if steps else "default")

    shade(rows["ci_lower"], rows["ci_upper"], color=colour, alpha=0.13)
    if outlined:
        line(rows[["ci_lower", "ci_upper"]].to_numpy(), linewidth=0.5, alpha=0.8)
    shade(rows["lower"], rows["upper"], hatch=_HATCHES[place], facecolor="none", edgecolor=colour, alpha=0.4)

    # Two dashed lines on one path fill each other's gaps. So the upper is drawn only where it leaves the lower.
    is_apart = ~((rows["upper"] - rows["lower"]).abs() <= _ONE_LINE * rows["upper"].abs().max())
    line(rows["upper"].where(is_apart.rolling(3, center=True, min_periods=1).max() > 0), linewidth=1.4)
    return line(rows["lower"], linewidth=1.4)[0]


def has_dates(chart: Chart, rows: pd.DataFrame) -> bool:
    """Whether a curve runs over dates, such as "2026-11-20", and not over numbers."""
    return chart.kind in ("band", "lines") and not pd.api.types.is_numeric_dtype(rows[chart.x].infer_objects())


def in_days(chart: Chart, rows: pd.DataFrame) -> pd.DataFrame:
    """With the dates as Matplotlib's numbers of days, the earliest first."""
    days = date2num(pd.to_datetime(rows[chart.x], format="ISO8601").to_numpy())
    return rows.assign(**{chart.x: days}).sort_values(chart.x, kind="stable")


def date_ticks(axes: Axes, days: pd.Series) -> None:
    """Mark the horizontal axis by days, months or years, and never by hours."""
    span = days.max() - days.min()
    spare = max(0.03 * span, 0.5)
    axes.set_xlim(days.min() - spare, days.max() + spare)
    locator = DayLocator() if span < 4 else AutoDateLocator(minticks=2, maxticks=5, interval_multiples=False)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(DateFormatter("%d %b\n%Y"))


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
        marker = "o" if known[chart.x].nunique() == 1 else ""
        label = name.replace("_", " ")
        axes.plot(known[chart.x], heights, style, marker=marker, color=colour, label=label, zorder=layer)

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


def _heights(chart: Chart, rows: pd.DataFrame) -> Window:
    """The limits of the vertical axis for one band or several."""
    drawn = rows[INTERVAL_COLUMNS].to_numpy()
    is_probability = chart.table.endswith("_cdf") or np.isnan(drawn).all()
    bottom, top = (0, 1) if is_probability else (np.nanmin(drawn), np.nanmax(drawn))
    if chart.table.endswith("_density") and rows["upper"].notna().any():
        top = min(top, 2 * np.nanmax(rows["upper"]))  # the band may soar where the slope of the CDF is uncertain
    margin = _HEADROOM * (top - bottom) or 0.5
    return bottom - margin, top + margin


def _band(axes: Axes, chart: Chart, rows: pd.DataFrame) -> None:
    x = rows[chart.x].to_numpy()
    if np.issubdtype(x.dtype, np.integer):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if rows[INTERVAL_COLUMNS].isna().all(axis=None):
        axes.text(0.5, 0.5, "no bounds", ha="center", transform=axes.transAxes)
        return

    bottom, top = axes.set_ylim(_heights(chart, rows))
    margin = _HEADROOM * (top - bottom)

    def shade(lower: str, upper: str, where: Array | bool = True, **style: Any) -> None:
        """A side with no bound is shaded to the edge of the plot."""
        chosen = where & (rows[lower].notna() | rows[upper].notna())
        if chosen.any():
            floor = np.where(rows[lower].notna(), rows[lower], bottom - margin)
            ceiling = np.where(rows[upper].notna(), rows[upper], top + margin)
            if np.ptp(x) == 0:  # a single point, such as the first date, has no width to shade
                axes.bar(x[-1], ceiling[-1] - floor[-1], 0.1, floor[-1], **style)
            else:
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
