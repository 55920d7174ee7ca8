"""`auctionest compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from auctionest.cli import console, paper
from auctionest.verdicts import merged

if TYPE_CHECKING:
    from auctionest.results.compare import Comparison

NAMED_MOVES = 6
"""So many of the quantities that moved are named, and the rest are counted."""


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="OUT1 OUT2 ...", help="Result folders, the earliest first.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="A folder for the tables and the figure.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every row, and those that only one run has.")] = False,
    as_json: console.JsonOption = False,
    rows: paper.RowOption = None,
    groups: paper.GroupOption = None,
    columns: paper.ColumnOption = None,
    no_titles: console.NoTitlesOption = False,
) -> None:
    """Lay results side by side, and say what moved from each to the next."""
    from auctionest import api
    from auctionest.results.storage.comparison import MANIFEST, comparison_document, write_comparison
    from auctionest.results.storage.destination import claim
    from auctionest.results.storage.folder import strict_json

    with console.reported_errors():
        comparison = api.compare(*folders)
        choice = paper.choice(comparison, rows, groups, columns, no_titles, out)
        if out is not None:
            with claim(out, MANIFEST) as destination:
                write_comparison(comparison, destination, everything, choice, not no_titles)
            console.warn(merged(destination.verdicts))
    if as_json:
        sys.stdout.write(strict_json(comparison_document(comparison)))
    else:
        _show(comparison, everything)
        if len(comparison.value_cdf):
            print("Add -o FOLDER for LaTeX, Markdown and the figure." if out is None else f"Tables and figure: {out}")
        else:
            print("Add -o FOLDER for LaTeX and Markdown." if out is None else f"Tables: {out}")
    console.warn(comparison.checks)


def _show(comparison: "Comparison", everything: bool) -> None:
    from auctionest.results.report.summary import text_table
    from auctionest.results.storage.comparison import for_a_screen, side_by_side
    from auctionest.results.wording import one_line

    headings, rows = side_by_side(comparison, everything)
    left_out = 0
    if not everything:
        rows, left_out = for_a_screen(rows)
    console.show(text_table(headings, rows))
    print("Square brackets are bounds; round brackets are confidence intervals.")
    if left_out:
        print(f"Add --all for {left_out:,} more estimates of single groups.")

    moved: dict[str, list[str]] = {}
    for change in comparison.moved:
        step = f"{change['to']} is outside the confidence interval of {change['from']}"
        moved.setdefault(step, []).append(f"{change['name']} ({change['group']})")
    for step, names in moved.items():
        named = names if everything else names[:NAMED_MOVES]
        rest = f", and {len(names) - len(named):,} more" if len(named) < len(names) else ""
        print(one_line(f"{step}: {', '.join(named)}{rest}"))
