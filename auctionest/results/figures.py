"""Draw a Chart. An identified set is solid and dark, a confidence region light and hatched."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from auctionest.results.fonts import fonts_for
from auctionest.results.result import INTERVAL_COLUMNS, Chart
from auctionest.results.windows import Window, window, within
from auctionest.verdicts import WHOLE

DARK, MID, LIGHT = "#12395b", "#6f9cc4", "#e8eef4"
LINE_STYLES = [("#b3470d", "--"), ("#1b1b1b", ":"), ("#2c7a3f", "-."), ("#7a3b94", "-"), ("#8a7500", "--")]
GROUP_STYLES = [(DARK, "-"), *LINE_STYLES, (MID, "-."), ("#c2185b", ":")]
LETTERS_PER_INCH = 13
KEY_LETTERS = 8
"""The room that a legend's sample of a line takes, with the gaps around it."""
MAX_PANELS = 12
DOTS_PER_INCH = 120
_STYLE: Any = {
    "text.parse_math": False,  # users' labels are text
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # TrueType: journals refuse the default
    "svg.hashsalt": "auctionest",  # the same figure gives the same file
}


@contextmanager
def styled_figure() -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        yield Figure(layout="constrained", dpi=DOTS_PER_INCH)


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    metadata = {{"png": "Software", "svg": "Date"}.get(kind, "CreationDate"): None}
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily(fonts_for(text.get_text())[0])
    with warnings.catch_warnings():
        # fonts.check_glyphs() gives this warning once, with a remedy.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _lay_out(figure)
        figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, metadata=metadata)
    return buffer.getvalue()


def _lay_out(figure: Figure) -> None:
    """Once and for all. Left to itself, `savefig` would draw the whole figure one more time to do it."""
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)


def warm_up() -> None:
    """Load the fonts and the PNG writer, which the first figure would otherwise wait for."""
    with styled_figure() as figure:
        for _, axes in add_panels(figure, "title", ["group"], "x", "y"):
            axes.plot([0, 1])
        image_bytes(figure)


def readable_ticks(axis: Any, most: int = 6) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:,.10g}"))


def add_panels(figure: Figure, title: str, groups: list[str], x_label: str, y_label: str) -> Iterator[tuple[str, Any]]:
    """Size and title the figure, and give each group's axes. All bidders together come first."""
    shown = sorted(groups, key=lambda group: group != WHOLE)[:MAX_PANELS]
    columns = min(len(shown), 2 if len(shown) <= 4 else 3)
    rows = -(-len(shown) // columns)
    figure.set_size_inches((6.8, 4.6) if len(shown) == 1 else (10.0, 0.9 + 3.1 * rows))
    more = f" (first {len(shown)} of {len(groups)} groups)" if len(groups) > len(shown) else ""
    figure.suptitle(title + more, fontweight="bold")
    for index, group in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, columns, index)
        axes.set(xlabel=x_label, ylabel=y_label, title="" if groups == ["all"] else group)
        readable_ticks(axes.xaxis, 6 if len(shown) == 1 else 5)
        readable_ticks(axes.yaxis)
        yield group, axes


def render(chart: Chart, tables: dict[str, pd.DataFrame], kind: str = "png") -> bytes:
    """The contents of a png, pdf or svg file."""
    panels = _panels(chart, tables[chart.table])
    with styled_figure() as figure:
        entries: dict[str, Any] = {}
        for group, axes in add_panels(figure, chart.title, list(panels), chart.x_label, chart.y_label):
            shown = window(chart, panels[group], tables)
            _paint(axes, chart, panels[group], shown)
            if chart.overlay in tables:
                overlay = tables[chart.overlay]
                _lines(axes, chart, within(overlay[overlay["group"] == group], chart.x, shown))
            if shown:
                axes.set_xlim(*shown)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if entries:
            fits_one_line = (
                sum(len(label) + KEY_LETTERS for label in entries) < LETTERS_PER_INCH * figure.get_figwidth()
            )
            columns = len(entries) if fits_one_line else -(-len(entries) // 2)
            figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
        return image_bytes(figure, kind)


def _panels(chart: Chart, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A panel for each group; but groups that have one line each share a panel, where they can be compared."""
    groups = table["group"].unique()
    one_line_each = chart.kind == "lines" and len(table.columns) == 3
    if one_line_each and 1 < len(groups) <= len(GROUP_STYLES):
        return {WHOLE: table}
    return dict(list(table.groupby("group", sort=False)))


def _paint(axes: Any, chart: Chart, rows: pd.DataFrame, shown: Window | None) -> None:
    if rows["group"].nunique() == 1:
        _PAINTERS[chart.kind](axes, chart, within(rows, chart.x, shown))
        return
    (height,) = rows.columns.difference(["group", chart.x])
    for (group, own), (colour, style) in zip(rows.groupby("group", sort=False), GROUP_STYLES, strict=False):
        own = within(own, chart.x, shown)
        axes.plot(own[chart.x], own[height], style, color=colour, label=f" {group}")  # a leading "_" would hide it


def _band(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    x, step = rows[chart.x], "post" if chart.steps else None
    if pd.api.types.is_integer_dtype(x):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    drawn = rows[INTERVAL_COLUMNS].to_numpy()
    if np.isnan(drawn).all():
        axes.text(0.5, 0.5, "no bounds", ha="center", transform=axes.transAxes)
        return
    # A side with no bound is shaded to the edge of the plot.
    bottom, top = (0, 1) if chart.table.endswith("_cdf") else (np.nanmin(drawn), np.nanmax(drawn))
    margin = 0.06 * (top - bottom) or 0.5
    axes.set_ylim(bottom - margin, top + margin)

    def shade(lower: str, upper: str, where: Any = True, **style: Any) -> None:
        where = where & (rows[lower].notna() | rows[upper].notna())
        if where.any():
            ends = rows[lower].fillna(bottom - 2 * margin), rows[upper].fillna(top + 2 * margin)
            axes.fill_between(x, *ends, where, step=step, **style)

    shade(
        "ci_lower", "ci_upper", facecolor=LIGHT, edgecolor=MID, hatch="////", linewidth=0.6, label="confidence region"
    )
    is_set = (rows["upper"] != rows["lower"])[rows["lower"].notna() | rows["upper"].notna()].any()
    is_point = not is_set or (rows["upper"] == rows["lower"]).mean() > 0.5
    if is_set:
        crossed = rows["lower"] > rows["upper"] + 1e-9
        shade("lower", "upper", ~crossed, color=MID, linewidth=0, label="estimated bounds")
        shade("lower", "upper", crossed, color="#e5a98a", linewidth=0, label="bounds cross")
    line = {"color": DARK, "linewidth": 1.3, "drawstyle": "steps-post" if chart.steps else "default"}
    line["marker"] = "o" if len(rows) < 12 and not chart.steps else ""
    axes.plot(x, rows["lower"], label="estimate" if is_point else None, **line)
    axes.plot(x, rows["upper"], **line)


def _lines(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    names = [name for name in rows.columns if name not in ("group", chart.x)]
    for name, (colour, style) in zip(names, cycle(LINE_STYLES)):
        if chart.kind == "lines" and (name == "seen" or len(names) == 1):
            colour, style = DARK, "-"
        known = rows[rows[name].notna()]
        if len(known):
            axes.plot(known[chart.x], known[name], style, color=colour, label=name.replace("_", " "))
            bottom, top = axes.get_ylim()
            if not axes.get_autoscaley_on() and known[name].between(bottom, top).mean() < 0.25:  # or it would be unseen
                axes.set_ylim(min(bottom, known[name].min()), max(top, known[name].max()))


def _bars(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    for offset, column, colour in ((-0.2, chart.y, DARK), (0.2, chart.shade, LIGHT)):
        label = str(column).replace("_", " ")
        axes.barh(np.arange(len(rows)) + offset, rows[column], 0.4, color=colour, edgecolor=DARK, label=label)
    axes.yaxis.set_major_formatter("{x}")
    axes.set_yticks(np.arange(len(rows)), list(rows[chart.x]))
    axes.invert_yaxis()


def _histogram(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    centres = rows[chart.x].to_numpy()
    is_count = pd.api.types.is_integer_dtype(centres)
    width = 1 if is_count or len(centres) < 2 else np.diff(centres).min()
    # One outline for all bars is far quicker to draw than a rectangle for each.
    gap = 0.1 * width if is_count else 0
    sides = np.repeat(np.column_stack([centres - width / 2 + gap, centres + width / 2 - gap]), 2, axis=1)
    heights = rows[chart.y].to_numpy()[:, None] * np.array([0, 1, 1, 0])
    axes.fill_between(sides.ravel(), heights.ravel(), facecolor=MID, edgecolor=DARK, linewidth=0.5)
    axes.set_ylim(bottom=0)
    if is_count:
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))


def _ranges(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    places = np.arange(len(rows))
    if rows["ci_lower"].notna().any():
        hatched = {"color": LIGHT, "edgecolor": MID, "hatch": "////", "label": "confidence region"}
        axes.barh(places, rows["ci_upper"] - rows["ci_lower"], 0.6, rows["ci_lower"], **hatched)
    solid = {"color": MID, "edgecolor": DARK, "label": "estimated bounds"}
    axes.barh(places, rows["upper"] - rows["lower"], 0.3, rows["lower"], **solid)
    axes.use_sticky_edges = False
    axes.yaxis.set_major_formatter("{x}")
    axes.set_yticks(places, list(rows[chart.x]))
    axes.invert_yaxis()


def _set(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    height = chart.y or chart.shade
    if chart.y is None:
        axes.plot(rows[chart.x], rows[height], color=MID, zorder=1)
    elif chart.shade and rows[chart.shade].notna().any():
        _shade(axes, chart, rows)
    in_set, in_region = rows["in_set"], rows["in_region"].fillna(False).astype(bool)
    size = float(np.clip(16_000 / len(rows), 5, 30))
    marks = [
        (in_region & ~in_set, "white", "o", "confidence region"),
        (in_set, "black", "s", "estimated set"),
    ]
    for chosen, colour, marker, label in marks:
        if chosen.any():
            style = {"edgecolors": "black", "linewidths": 0.6, "label": label, "zorder": 3}
            axes.scatter(rows[chart.x][chosen], rows[height][chosen], size, colour, marker=marker, **style)


def _shade(axes: Any, chart: Chart, rows: pd.DataFrame) -> None:
    """A heat map on a full grid, and coloured dots otherwise. A third parameter is minimized out."""
    least = rows.groupby([chart.y, chart.x])[chart.shade].min()
    y, x = (least.index.get_level_values(level) for level in (0, 1))
    colours = {"cmap": "YlGnBu", "alpha": 0.85}
    if min(x.nunique(), y.nunique()) > 1 and x.nunique() * y.nunique() == len(least):
        grid = least.unstack()
        painted = axes.pcolormesh(grid.columns, grid.index, grid, shading="nearest", **colours)
    else:
        painted = axes.scatter(x, y, 30, least, **colours)
    bar = axes.figure.colorbar(painted, ax=axes, label=str(chart.shade).replace("_", " "))
    readable_ticks(bar.ax.yaxis)


_PAINTERS: dict[str, Callable[[Any, Chart, pd.DataFrame], None]] = {
    "band": _band,
    "lines": _lines,
    "set": _set,
    "bars": _bars,
    "ranges": _ranges,
    "histogram": _histogram,
}
