"""`auctionest compare`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from auctionest.cli import console
from auctionest.verdicts import merged


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="OUT1 OUT2 ...", help="Result folders, the earliest first.")],
    out: Annotated[Path | None, typer.Option("--out", "-o", help="A folder for the tables and the figure.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Also show quantities that only one run has.")] = False,
    as_json: console.JsonOption = False,
) -> None:
    """Lay results side by side, and say what moved from each to the next."""
    from auctionest import api
    from auctionest.comparison.writing import MANIFEST, comparison_document, side_by_side, write_comparison
    from auctionest.results.destination import claim
    from auctionest.results.export import one_line
    from auctionest.results.folder import strict_json
    from auctionest.results.summary import text_table

    with console.reported_errors():
        comparison = api.compare(*folders)
        if out is not None:
            with claim(out, MANIFEST) as destination:
                write_comparison(comparison, destination, everything)
            console.warn(merged(destination.verdicts))
    if as_json:
        sys.stdout.write(strict_json(comparison_document(comparison)))
    else:
        console.show(text_table(*side_by_side(comparison, everything)))
        print("Square brackets are bounds; round brackets are confidence intervals.")
        moved: dict[str, list[str]] = {}
        for change in comparison.moved:
            step = f"{change['to']} is outside the confidence interval of {change['from']}"
            moved.setdefault(step, []).append(f"{change['name']} ({change['group']})")
        for step, names in moved.items():
            print(one_line(f"{step}: {', '.join(names)}"))
        print("Add -o FOLDER for LaTeX, Markdown and the figure." if out is None else f"Tables and figure: {out}")
    console.warn(comparison.checks)
