"""The frame of a figure: its size, panels, legend and file. `chart_kinds` fills the panels."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from auctionest.results.chart import Chart
from auctionest.results.chart_kinds import paint, paint_lines
from auctionest.results.figure_style import DARK as DARK
from auctionest.results.figure_style import GROUP_STYLES as GROUP_STYLES
from auctionest.results.figure_style import LIGHT as LIGHT
from auctionest.results.figure_style import LINE_STYLES as LINE_STYLES
from auctionest.results.figure_style import MID as MID
from auctionest.results.figure_style import readable_ticks as readable_ticks
from auctionest.results.fonts import fonts_for
from auctionest.results.groups import broadest
from auctionest.results.panel_layout import place_panels
from auctionest.results.png import png_bytes
from auctionest.results.rows import Rows, Tables
from auctionest.results.windows import window, within
from auctionest.verdicts import WHOLE

LETTERS_PER_INCH = 13
"""Of ordinary text. It decides where an axis's label is wrapped, and whether a legend fits on one line."""
TITLE_LETTERS_PER_INCH = 9
"""A panel's title is wrapped at so many, which leaves room for the next panel's axis."""
KEY_LETTERS = 10
"""The room that a legend's sample of a line takes, with the gaps around it."""
MAX_PANELS = 12
"""Further groups are not drawn, and the title says so."""
DOTS_PER_INCH = 120
"""The resolution of a PNG."""
ONE_PANEL_INCHES = (6.8, 4.6)
"""The width and the height of a figure with one panel."""
WIDE_INCHES = 10.0
"""The width of one with more."""
ROW_INCHES = 3.1
"""The height of each of its rows of panels."""
FRAME_INCHES = 0.9
"""The height that it has besides, for the title and the legend."""
BESIDE_INCHES = 0.9
"""About the width that the labels of a panel's vertical axis take."""
_STYLE: Any = {
    "text.parse_math": False,  # users' labels are text
    "font.size": 9.5,
    "text.hinting": "no_hinting",  # fitting letters to the pixels takes an eighth of a figure's time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # nothing stands above a panel, so its title need not search for a place
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # TrueType: journals refuse the default
    "svg.hashsalt": "auctionest",  # the same figure gives the same file
}


@contextmanager
def styled_figure() -> Iterator[Figure]:
    """An empty figure. The style holds only within the block, so draw and save it there."""
    with matplotlib.rc_context(_STYLE):
        yield Figure(layout="constrained", dpi=DOTS_PER_INCH)


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    """The contents of a png, pdf or svg file. Text beyond ASCII gets fonts that can draw it."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily(fonts_for(text.get_text())[0])
    with warnings.catch_warnings():
        # fonts.check_glyphs() gives this warning once, with a remedy.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _lay_out(figure)
        return _as_png(figure) if kind == "png" else _as_saved(figure, kind)


def _as_png(figure: Figure) -> bytes:
    """On the canvas that measured the labels, if there is one: it remembers their sizes."""
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    figure.set_dpi(DOTS_PER_INCH)
    canvas.draw()
    return png_bytes(np.asarray(canvas.buffer_rgba()), DOTS_PER_INCH)


def _as_saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    stamp = "Date" if kind == "svg" else "CreationDate"  # left out, so that the same figure gives the same file
    figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, metadata={stamp: None})
    return buffer.getvalue()


def _lay_out(figure: Figure) -> None:
    """Once and for all. Left to itself, `savefig` would draw the whole figure one more time to do it."""
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        if not place_panels(figure):
            engine.execute(figure)
        figure.set_layout_engine(None)


def warm_up() -> None:
    """Load the fonts, which the first figure would otherwise wait for."""
    with styled_figure() as figure:
        for _, axes in add_panels(figure, "title", ["group"], "x", "y"):
            axes.plot([0, 1])
        image_bytes(figure)


def add_panels(figure: Figure, title: str, groups: list[str], x_label: str, y_label: str) -> Iterator[tuple[str, Axes]]:
    """Size and title the figure, and give each group's axes. All bidders together come first."""
    first = broadest(groups)
    shown = sorted(groups, key=lambda group: group not in first)[:MAX_PANELS]
    columns = min(len(shown), 2 if len(shown) <= 4 else 3)
    rows = math.ceil(len(shown) / columns)
    if len(shown) == 1:
        figure.set_size_inches(ONE_PANEL_INCHES)
    else:
        figure.set_size_inches(WIDE_INCHES, FRAME_INCHES + ROW_INCHES * rows)

    more = f" (first {len(shown)} of {len(groups)} groups)" if len(groups) > len(shown) else ""
    figure.suptitle(title + more, fontweight="bold")
    label_letters = int(LETTERS_PER_INCH * (ONE_PANEL_INCHES[1] if len(shown) == 1 else ROW_INCHES))
    panel_inches = figure.get_figwidth() / columns - BESIDE_INCHES
    for index, group in enumerate(shown, start=1):
        axes = figure.add_subplot(rows, columns, index)
        heading = fill(group, int(TITLE_LETTERS_PER_INCH * figure.get_figwidth() / columns))
        axes.set(
            xlabel=fill(x_label, label_letters),
            ylabel=fill(y_label, label_letters),
            title="" if groups == [WHOLE] else heading,
        )
        readable_ticks(axes.xaxis, 6 if len(shown) == 1 else 5, LETTERS_PER_INCH * panel_inches)
        readable_ticks(axes.yaxis)
        yield group, axes


def render(chart: Chart, tables: Tables, kind: str = "png") -> bytes:
    """The contents of a png, pdf or svg file."""
    panels = _panels(chart, Rows.of(tables[chart.table]))
    with styled_figure() as figure:
        entries: dict[str, Artist] = {}
        for group, axes in add_panels(figure, chart.title, list(panels), chart.x_label, chart.y_label):
            shown = window(chart, panels[group], tables)
            paint(axes, chart, panels[group], shown)
            if chart.overlay is not None and chart.overlay in tables:
                overlay = Rows.of(tables[chart.overlay])
                paint_lines(axes, chart, within(overlay.where(overlay["group"] == group), chart.x, shown))
            if shown:
                axes.set_xlim(*shown)
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if entries:
            _add_legend(figure, entries)
        return image_bytes(figure, kind)


def _add_legend(figure: Figure, entries: dict[str, Artist]) -> None:
    """Under the panels, on one line if it fits and else on two."""
    letters = sum(len(label) + KEY_LETTERS for label in entries)
    fits_one_line = letters < LETTERS_PER_INCH * figure.get_figwidth()
    columns = len(entries) if fits_one_line else math.ceil(len(entries) / 2)
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def _panels(chart: Chart, table: Rows) -> dict[str, Rows]:
    """A panel for each group; but groups that have one line each share a panel, where they can be compared."""
    one_line_each = chart.kind == "lines" and len(table.columns) == 3
    if one_line_each and 1 < len(table.groups) <= len(GROUP_STYLES):
        return {WHOLE: table}
    return table.by_group()
