"""A Result at the Python prompt and in a notebook: its text, its HTML and its figures."""

import os
from html import escape
from pathlib import Path

import pandas as pd
from rich.console import Console

from auctionest.errors import ConfigError, OutputError, suggest
from auctionest.results.answer import answer
from auctionest.results.charts import FIGURE_KINDS
from auctionest.results.drawing import attempt
from auctionest.results.export import one_line
from auctionest.results.result import Chart, Result
from auctionest.results.summary import check_tally, estimate_headings, estimate_rows, summary
from auctionest.verdicts import Verdict, sentences

WIDTH = 120
"""Of a printed Result, in characters, whatever the terminal's."""


class Image(bytes):
    """A figure as PNG, which a notebook shows."""

    def _repr_png_(self) -> bytes:
        return bytes(self)

    def __repr__(self) -> str:
        return f"<a figure as PNG, {len(self):,} bytes>"


def as_text(result: Result) -> str:
    """The terminal's summary without colour, and then the warnings."""
    console = Console(width=WIDTH, color_system=None, force_jupyter=False)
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


def figure(result: Result, name: str | None, path: str | os.PathLike[str] | None) -> Image:
    """The work of `Result.figure`. What it returns is PNG, whatever the kind of file at `path`."""
    chart = _chart(result, name)
    png = _drawn(result, chart, "png")
    if path is not None:
        kind = Path(path).suffix.lower().removeprefix(".")
        if kind not in FIGURE_KINDS:
            raise ConfigError(f"{path}: a figure's file must end in .png, .pdf or .svg. Rename it.")
        try:
            Path(path).write_bytes(png if kind == "png" else _drawn(result, chart, kind))
        except OSError as error:
            raise OutputError(f"{path}: cannot be written ({error.strerror}). Give another path.") from None
    return Image(png)


def _drawn(result: Result, chart: Chart, kind: str) -> bytes:
    failures: list[Verdict] = []
    with attempt(chart.name, failures):
        from auctionest.results.figures import render

        return render(chart, result.tables, kind)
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
