"""The frame of a figure: its size, panels, legend and file. `panels` fills the panels."""

import io
import math
import threading
from collections.abc import Collection, Iterator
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
from auctionest.results.plots.panels import (
    GROUP_STYLES,
    date_ticks,
    has_dates,
    in_days,
    paint,
    paint_lines,
    paint_marks,
    readable_ticks,
)
from auctionest.results.plots.windows import Tables, window, within
from auctionest.results.wording import MOST_TYPES, broadest, one_line, without_type
from auctionest.verdicts import WHOLE

_LETTERS_PER_INCH = 13
"""Of ordinary text. It decides where an axis's label is wrapped, and whether a legend fits on one line."""
_TITLE_LETTERS_PER_INCH = 9
"""A panel's title is wrapped at so many, which leaves room for the next panel's axis."""
MOST_PANELS = 12
"""A figure with more groups shows so many, and says so."""
_BY_TYPE = "by type"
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


def add_panels(
    figure: Figure, title: str, groups: list[str], x_label: str, y_label: str, shown: list[str] | None = None
) -> Iterator[tuple[str, Axes]]:
    """Size and title the figure, and give the axes of each group that is `shown`.

    By default those are the first twelve, starting with all bidders together. A figure that leaves groups out says
    so, even if its `title` is empty.
    """
    first = broadest(groups)
    shown = shown or sorted(groups, key=lambda group: (group not in first, not group.endswith(_BY_TYPE)))[:MOST_PANELS]
    columns = min(len(shown), 2 if len(shown) <= 4 else 3)
    rows = math.ceil(len(shown) / columns)
    if len(shown) == 1:
        figure.set_size_inches(_ONE_PANEL_INCHES)
    else:
        figure.set_size_inches(WIDE_INCHES, FRAME_INCHES + ROW_INCHES * rows)

    more = f" ({len(shown)} of {len(groups)} groups)" if len(groups) > len(shown) else ""
    if title or more:
        figure.suptitle((title + more).strip(), fontweight="bold" if title else "normal")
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


def render(
    chart: Chart, tables: Tables, kind: str = "png", segments: Collection[str] = (), title: bool = True
) -> bytes:
    """The contents of a png, pdf or svg file. `segments` are those of the run's `by`."""
    panels = panels_of(chart, tables[chart.table], segments)
    with styled_figure() as figure:
        entries: dict[str, Artist] = {}
        for group, axes in add_panels(figure, chart.title if title else "", list(panels), chart.x_label, chart.y_label):
            paint_panel(axes, chart, group, panels[group], tables, segments)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if chart.kind == "ranges":  # many bars need taller panels
            bars = max(map(len, panels.values()))
            figure.set_figheight(figure.get_figheight() * max(bars / _BARS_PER_PANEL, 1))
        if entries:
            columns = legend_columns(figure, list(entries))
            figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
        return image_bytes(figure, kind)


def legend_columns(figure: Figure, labels: list[str]) -> int:
    """A legend takes one line if it fits, and else as few as do."""
    letters = [len(label) + 10 for label in labels]  # each label, with its sample of a line
    room = _LETTERS_PER_INCH * figure.get_figwidth()
    lines = 1 if sum(letters) < room else math.ceil(len(labels) / max(room // max(letters), 1))
    return math.ceil(len(labels) / lines)


def paint_panel(
    axes: Axes, chart: Chart, group: str, rows: pd.DataFrame, tables: Tables, segments: Collection[str] = ()
) -> None:
    """One panel's `rows`, with any lines and marks that the chart lays over them.

    Types that share a panel go without those lines, which could not be told from each other's.
    """
    is_dated = has_dates(chart, rows)

    def own_rows(name: str) -> pd.DataFrame:
        own = tables[name][tables[name]["group"] == group]
        return in_days(chart, own) if is_dated else own

    rows = in_days(chart, rows) if is_dated else rows
    shown = None if is_dated else window(chart, rows, tables)
    is_shared = chart.kind == "band" and rows["group"].nunique() > 1
    if is_shared:  # the legend names the types, and the heading the rest
        types = {name: without_type(name, segments)[1] for name in tables[chart.table]["group"].unique()}
        every_type = list(dict.fromkeys(filter(None, types.values())))
        rows = rows.assign(group=pd.Categorical(rows["group"].map(types), every_type))
    paint(axes, chart, rows, shown)
    if chart.overlay is not None and chart.overlay in tables and not is_shared:
        paint_lines(axes, chart, within(own_rows(chart.overlay), chart.x, shown))
    if shown:
        axes.set_xlim(*shown)
    if is_dated:
        date_ticks(axes, rows[chart.x])
    if chart.marks is not None and chart.marks in tables:
        paint_marks(axes, chart, own_rows(chart.marks))


def panels_of(chart: Chart, table: pd.DataFrame, segments: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """The rows of each panel, by its heading. A group has its own, but for two cases that invite comparison.

    Groups that have one line each share a panel, unless it runs over dates. So do the distributions of up to four
    types of bidder, within each segment and number of bidders; but not in a figure of bids or of fit, whose point is
    the line that it lays over each band.
    """
    one_line_each = chart.kind == "lines" and len(table.columns) == 3 and not has_dates(chart, table)
    if one_line_each and 1 < table["group"].nunique() <= len(GROUP_STYLES):
        return {WHOLE: table}
    is_distribution = chart.kind == "band" and chart.table.endswith(("_cdf", "_density"))
    may_share = is_distribution and (chart.overlay is None or chart.table == "value_cdf")
    shared = _shared_headings(list(table["group"].unique()), segments) if may_share else {}
    return dict(list(table.groupby(table["group"].map(lambda group: shared.get(group, group)), sort=False)))


def _shared_headings(groups: list[str], segments: Collection[str]) -> dict[str, str]:
    """The heading of its panel, for each group that is one of a few types in its segment and number of bidders."""
    types: dict[str, list[str]] = {}
    for group in groups:
        place, bidders = without_type(group, segments)
        if bidders:
            types.setdefault(place, []).append(group)

    headings: dict[str, str] = {}
    for place, members in types.items():
        if 1 < len(members) <= MOST_TYPES:
            heading = place
            if place in groups:  # all its bidders together keep their own panel
                heading = _BY_TYPE if place == WHOLE else f"{place}, {_BY_TYPE}"
            headings |= dict.fromkeys(members, heading)
    return headings
