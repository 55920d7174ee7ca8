"""A Result at the Python prompt and in a notebook: its text, its HTML and its figures."""

import os
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from rich.console import Console

from auctionest.errors import ConfigError, OutputError, suggest
from auctionest.results.findings import Chart
from auctionest.results.plots.drawing import attempt
from auctionest.results.report.answer import answer
from auctionest.results.report.summary import check_tally, estimate_headings, estimate_rows, summary
from auctionest.results.result import Result
from auctionest.results.tables import FIGURE_KINDS
from auctionest.results.wording import broadest, latex_table, one_line
from auctionest.verdicts import WHOLE, Verdict, sentences

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Summary(str):
    """A Result as text. A notebook shows it as HTML, and `as_latex` gives its table of estimates."""

    def __new__(cls, result: Result) -> "Summary":
        return super().__new__(cls, as_text(result))

    def __init__(self, result: Result) -> None:
        self._result = result

    def as_text(self) -> str:
        return str(self)

    def as_html(self) -> str:
        return as_html(self._result)

    def as_latex(self) -> str:
        return latex_table(estimate_headings(self._result), estimate_rows(self._result))

    __repr__ = as_text
    _repr_html_ = as_html


class Image(bytes):
    """A figure as PNG, which a notebook shows."""

    def _repr_png_(self) -> bytes:
        return bytes(self)

    def __repr__(self) -> str:
        return f"<a figure as PNG, {len(self):,} bytes>"


def as_text(result: Result) -> str:
    """The terminal's summary without colour, and then the warnings."""
    console = Console(width=120, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(summary(result))
    lines = [*captured.get().splitlines(), *(f"warning: {one_line(message)}" for message in result.warnings)]
    return "\n".join(line.rstrip() for line in lines)


def as_html(result: Result) -> str:
    """The answer, the table of estimates, the key assumptions and the checks, with all text escaped."""
    table = pd.DataFrame(estimate_rows(result), columns=estimate_headings(result)).to_html(index=False, escape=True)
    notes = [*(f"Assumed: {line}" for line in result.key_assumptions), check_tally(result)]
    notes += [f"Warning: {message}" for message in result.warnings]
    opening = f"<p><b>{escape(result.method)}.</b> {escape(' '.join(answer(result)))}</p>"
    parts = [opening, table, *(f"<p>{escape(note)}</p>" for note in notes)]
    # The class keeps a notebook from reading the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def figure(result: Result, name: str | None, path: str | os.PathLike[str] | None, title: bool) -> Image:
    """The work of `Result.figure`."""
    chart = _chart(result, name)

    def draw(kind: str) -> bytes:
        from auctionest.results.plots.figures import render

        return render(chart, result.tables, kind, result.segments, title)

    return _image(chart.name, draw, path)


def figure_of_runs(
    results: Mapping[str, Result], curves: pd.DataFrame, path: str | os.PathLike[str] | None, title: bool
) -> Image:
    """The work of `Comparison.figure`."""
    if curves.empty:
        raise ConfigError("None of these results has a distribution of values to draw. Their table has the numbers.")

    def draw(kind: str) -> bytes:
        from auctionest.results.plots.overlay import overlay

        return overlay(results, curves, kind, title)

    return _image("value_cdf", draw, path)


def _image(name: str, draw: Callable[[str], bytes], path: str | os.PathLike[str] | None) -> Image:
    """What it returns is PNG, whatever the kind of file at `path`."""
    png = _drawn(name, draw, "png")
    if path is not None:
        kind = Path(path).suffix.lower().removeprefix(".")
        if kind not in FIGURE_KINDS:
            raise ConfigError(f"{path}: a figure's file must end in .png, .pdf or .svg. Rename it.")
        try:
            Path(path).write_bytes(png if kind == "png" else _drawn(name, draw, kind))
        except OSError as error:
            raise OutputError(f"{path}: cannot be written ({error.strerror}). Give another path.") from None
    return Image(png)


def new_axes() -> "Axes":
    """Those of a new pyplot figure, which a notebook shows and `pyplot.show` finds."""
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def plot(result: Result, name: str | None, ax: "Axes | None", group: str | None, title: bool) -> "Axes":
    """The work of `Result.plot`. Users' labels stay text, whatever Matplotlib's settings."""
    from matplotlib.text import Text

    from auctionest.results.plots.figures import paint_panel, panels_of

    chart = _chart(result, name)
    table = result.tables[chart.table]
    panels = panels_of(chart, table, result.segments)
    if group is not None:
        panels |= dict(list(table.groupby("group")))
    group = group or broadest(panels)[0]
    if group not in panels:
        raise ConfigError(f"The figure '{chart.name}' has no group '{group}'. {suggest(group, panels)}")

    ax = ax or new_axes()
    before = set(ax.findobj(Text))
    paint_panel(ax, chart, group, panels[group], result.tables, result.segments)
    ax.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if title:
        ax.set_title(chart.title if group == WHOLE else f"{chart.title}: {group}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    for text in set(ax.findobj(Text)) - before | {ax.title, ax.xaxis.label, ax.yaxis.label}:
        text.set_parse_math(False)
    return ax


def _drawn(name: str, draw: Callable[[str], bytes], kind: str) -> bytes:
    failures: list[Verdict] = []
    with attempt(name, failures):
        return draw(kind)
    raise OutputError(*sentences(failures))


def _chart(result: Result, name: str | None) -> Chart:
    charts = {chart.name: chart for chart in result.charts}
    if result.main_chart is None:
        raise ConfigError("This result has no figure. Its numbers are in `estimates` and `tables`.")
    if name is None:
        return result.main_chart
    if name not in charts:
        raise ConfigError(f"This result has no figure '{name}'. {suggest(name, charts)}")
    return charts[name]
