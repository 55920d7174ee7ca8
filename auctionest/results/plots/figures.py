"""The frame of a figure: its size, panels, legend and file. `panels` fills the panels."""

import io
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from auctionest.results.findings import Chart
from auctionest.results.plots.drawing import fonts_for
from auctionest.results.plots.panels import GROUP_STYLES, paint, paint_lines, paint_marks, readable_ticks
from auctionest.results.plots.windows import Tables, window, within
from auctionest.results.wording import broadest, one_line
from auctionest.verdicts import WHOLE

_LETTERS_PER_INCH = 13
"""Of ordinary text. It decides where an axis's label is wrapped, and whether a legend fits on one line."""
_TITLE_LETTERS_PER_INCH = 9
"""A panel's title is wrapped at so many, which leaves room for the next panel's axis."""
_BARS_PER_PANEL = 14
"""So many named bars fit a panel of the usual height."""
_ONE_PANEL_INCHES = (6.8, 4.6)
"""The width and the height of a figure with one panel."""
WIDE_INCHES = 10.0
"""The width of one with more."""
ROW_INCHES = 3.1
"""The height of each of its rows of panels."""
FRAME_INCHES = 0.9
"""The height that it has besides, for the title and the legend."""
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
_drawing = threading.Lock()


@contextmanager
def styled_figure() -> Iterator[Figure]:
    """An empty figure in our style, whatever the user's own settings. Draw and save it within the block.

    Matplotlib's settings belong to the whole process. So threads take turns, and each puts back what it found.
    """
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with _drawing, matplotlib.rc_context(defaults | _STYLE):
        yield Figure(layout="constrained", dpi=120)


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    """The contents of a png, pdf or svg file. Text beyond ASCII gets fonts that can draw it, or else boxes."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families, lacking = fonts_for(text.get_text())
            boxes = dict.fromkeys(map(ord, lacking), "\N{WHITE SQUARE}")
            text.set(fontfamily=families, text=text.get_text().translate(boxes))
    undated = {"png": None, "pdf": {"CreationDate": None}, "svg": {"Date": None}}  # one figure gives one file
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=undated[kind])
    return buffer.getvalue()


def add_panels(figure: Figure, title: str, groups: list[str], x_label: str, y_label: str) -> Iterator[tuple[str, Axes]]:
    """Size and title the figure, and give the axes of each group, up to twelve. All bidders together come first."""
    first = broadest(groups)
    shown = sorted(groups, key=lambda group: group not in first)[:12]
    columns = min(len(shown), 2 if len(shown) <= 4 else 3)
    rows = math.ceil(len(shown) / columns)
    if len(shown) == 1:
        figure.set_size_inches(_ONE_PANEL_INCHES)
    else:
        figure.set_size_inches(WIDE_INCHES, FRAME_INCHES + ROW_INCHES * rows)

    more = f" (first {len(shown)} of {len(groups)} groups)" if len(groups) > len(shown) else ""
    figure.suptitle(title + more, fontweight="bold")
    label_letters = int(_LETTERS_PER_INCH * (_ONE_PANEL_INCHES[1] if len(shown) == 1 else ROW_INCHES))
    panel_inches = figure.get_figwidth() / columns - 0.9  # less the labels of the vertical axis
    for index, group in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, columns, index)
        heading = fill(one_line(group), int(_TITLE_LETTERS_PER_INCH * figure.get_figwidth() / columns))
        axes.set(
            xlabel=fill(x_label, label_letters),
            ylabel=fill(y_label, label_letters),
            title="" if groups == [WHOLE] else heading,
        )
        readable_ticks(axes.xaxis, 6 if len(shown) == 1 else 5, _LETTERS_PER_INCH * panel_inches)
        readable_ticks(axes.yaxis)
        yield group, axes


def render(chart: Chart, tables: Tables, kind: str = "png") -> bytes:
    """The contents of a png, pdf or svg file."""
    panels = panels_of(chart, tables[chart.table])
    with styled_figure() as figure:
        entries: dict[str, Artist] = {}
        for group, axes in add_panels(figure, chart.title, list(panels), chart.x_label, chart.y_label):
            paint_panel(axes, chart, group, panels[group], tables)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if chart.kind == "ranges":  # many bars need taller panels
            bars = max(map(len, panels.values()))
            figure.set_figheight(figure.get_figheight() * max(bars / _BARS_PER_PANEL, 1))
        if entries:  # the legend takes one line if it fits, and else as few as do
            letters = [len(label) + 10 for label in entries]  # each label, with its sample of a line
            room = _LETTERS_PER_INCH * figure.get_figwidth()
            lines = 1 if sum(letters) < room else math.ceil(len(entries) / max(room // max(letters), 1))
            columns = math.ceil(len(entries) / lines)
            figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
        return image_bytes(figure, kind)


def paint_panel(axes: Axes, chart: Chart, group: str, rows: pd.DataFrame, tables: Tables) -> None:
    """One group's `rows`, with any lines and marks that the chart lays over them."""
    shown = window(chart, rows, tables)
    paint(axes, chart, rows, shown)
    if chart.overlay is not None and chart.overlay in tables:
        overlay = tables[chart.overlay]
        paint_lines(axes, chart, within(overlay[overlay["group"] == group], chart.x, shown))
    if shown:
        axes.set_xlim(*shown)
    if chart.marks is not None and chart.marks in tables:
        paint_marks(axes, chart, tables[chart.marks][tables[chart.marks]["group"] == group])


def panels_of(chart: Chart, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A panel for each group; but groups that have one line each share a panel, where they can be compared."""
    one_line_each = chart.kind == "lines" and len(table.columns) == 3
    if one_line_each and 1 < table["group"].nunique() <= len(GROUP_STYLES):
        return {WHOLE: table}
    return dict(list(table.groupby("group", sort=False)))
