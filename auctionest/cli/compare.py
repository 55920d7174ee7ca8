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
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An estimate to test, in place of median and margin. May be repeated."),
    ] = None,
    least_change: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="A change of less than this share does not matter. By default 0.02."),
    ] = None,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Do not warn of this check. May be repeated.")
    ] = None,
    as_json: console.JsonOption = False,
    rows: paper.RowOption = None,
    groups: paper.GroupOption = None,
    columns: paper.ColumnOption = None,
    no_titles: console.NoTitlesOption = False,
    quiet: console.QuietOption = False,
    strict: console.StrictOption = False,
) -> None:
    """Lay results side by side, and test whether the market changed from each to the next."""
    from auctionest import api
    from auctionest.results.changes import LEAST_CHANGE
    from auctionest.results.storage.comparison import MANIFEST, comparison_document, write_comparison
    from auctionest.results.storage.destination import claim
    from auctionest.results.storage.folder import strict_json

    with console.reported_errors():
        least = LEAST_CHANGE if least_change is None else least_change
        comparison = api.compare(*folders, test=test or (), least_change=least, accept=accept or ())
        choice = paper.choice(comparison, rows, groups, columns, no_titles, out)
        if out is not None:
            with claim(out, MANIFEST) as destination:
                write_comparison(comparison, destination, everything, choice, not no_titles)
            console.warn(merged(destination.verdicts), comparison.accepted)
    if as_json:
        sys.stdout.write(strict_json(comparison_document(comparison)))
    elif not quiet:
        _show(comparison, everything)
        _show_tests(comparison)
        if len(comparison.value_cdf):
            print("Add -o FOLDER for LaTeX, Markdown and the figure." if out is None else f"Tables and figure: {out}")
        else:
            print("Add -o FOLDER for LaTeX and Markdown." if out is None else f"Tables: {out}")
    console.warn(comparison.checks, comparison.accepted)
    if strict:
        console.enforce(comparison.checks, comparison.accepted)


def _show_tests(comparison: "Comparison") -> None:
    """What the check `changed` found, unless a warning will say so."""
    from auctionest.results.wording import one_line

    for check in comparison.checks:
        if check["code"] == "changed" and (check["status"] != "failed" or "changed" in comparison.accepted):
            status = "accepted" if check["status"] == "failed" else check["status"].replace("-", " ")
            print(one_line(f"Test of a change, {status}: {check['message']}"))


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
