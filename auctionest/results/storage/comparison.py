"""A comparison as a table, as JSON and as a folder."""

import re
from pathlib import Path
from typing import Any

from auctionest.errors import ConfigError
from auctionest.results.compare import Comparison
from auctionest.results.paper.rows import Choice
from auctionest.results.paper.table import paper_table
from auctionest.results.paper.typeset import as_latex, as_markdown
from auctionest.results.plots.drawing import attempt, check_glyphs
from auctionest.results.report.summary import estimate_text
from auctionest.results.storage.csv_text import write_csv
from auctionest.results.storage.destination import Destination
from auctionest.results.storage.folder import strict_json
from auctionest.results.wording import MAIN_ESTIMATES, interval, latex_table, markdown_table
from auctionest.verdicts import WHOLE, Verdict
from auctionest.version import VERSION

MANIFEST = "comparison.json"
_SCREEN_ROWS = 50
"""A table with more rows is shortened for the terminal."""


def side_by_side(comparison: Comparison, everything: bool = False) -> tuple[list[str], list[list[str]]]:
    """Headings and rows. A confidence interval stands under its estimate, in round brackets."""
    runs = list(comparison.results)
    rows = []
    for name, named in comparison.estimates.groupby("name", sort=False):
        if named["run"].nunique() < 2 and not everything:
            continue
        for group, found in named.groupby("group", sort=False):
            if len(found) < 2 and not everything and not re.fullmatch(r"all|n=\d+", group):
                continue  # one run's own bidders
            estimates = dict.fromkeys(runs, "")
            regions = dict.fromkeys(runs, "")
            for row in found.itertuples():
                estimates[row.run] = estimate_text(comparison.results[row.run], row)
                if region := interval(row.ci_lower, row.ci_upper, ""):
                    regions[row.run] = f"({region.strip('[]')})"
            rows.append([name, group, *estimates.values()])
            if any(regions.values()):
                rows.append(["", "", *regions.values()])
    return ["quantity", "group", *runs], rows


def for_a_screen(rows: list[list[str]]) -> tuple[list[list[str]], int]:
    """A long table keeps the group `all` and the other groups' main estimates. Also returns how many it left out."""
    if len(rows) <= _SCREEN_ROWS:
        return rows, 0

    # An estimate's row starts with its name, and the row of its confidence intervals with a blank.
    estimates: list[list[list[str]]] = []
    for row in rows:
        if row[0]:
            estimates.append([])
        estimates[-1].append(row)

    whole = [own for own in estimates if own[0][1] == WHOLE]
    main = [own for own in estimates if own[0][1] != WHOLE and own[0][0] in MAIN_ESTIMATES]
    kept = (whole + main) or estimates
    return [row for own in kept for row in own], len(estimates) - len(kept)


def comparison_document(comparison: Comparison) -> dict[str, Any]:
    """What `--json` prints. With the list of files added, it is comparison.json."""
    runs = [
        {"run": run, "method": result.method, "status": result.status, "input": result.input}
        for run, result in comparison.results.items()
    ]
    return {
        "method": "compare",
        "version": VERSION,
        "runs": runs,
        "moved": comparison.moved,
        "changes": comparison.changes,
        "differences": comparison.differences.to_dict("records"),
        "accepted": comparison.accepted,
        "estimates": comparison.estimates.to_dict("records"),
        "warnings": comparison.warnings,
        "checks": comparison.checks,
    }


def write_comparison(
    comparison: Comparison,
    destination: Destination,
    everything: bool,
    choice: Choice | None = None,
    titles: bool = True,
) -> None:
    """Replace the folder by the tables, the figure and the manifest.

    The tables are those for a paper, with the user's `choice`; or `everything`, under the estimates' own names.
    """
    choice = choice or Choice()
    names = choice.names(comparison.results)
    if not everything:
        table = paper_table(comparison.results, comparison.estimates, choice)
        latex, markdown = as_latex(table), as_markdown(table)
    elif choice.rows or choice.groups:
        raise ConfigError("--all gives every row, and --row and --group choose some. Give one or the other.")
    else:
        headings, rows = side_by_side(comparison, everything)
        headings[2:] = names.values()
        latex, markdown = latex_table(headings, rows), markdown_table(headings, rows)

    def write(folder: Path) -> None:
        (folder / "table.tex").write_text(latex, "utf-8")
        (folder / "table.md").write_text(markdown, "utf-8")
        write_csv(comparison.estimates, folder / "estimates.csv")
        if len(comparison.value_cdf):
            _write_curves(comparison, names, titles, folder, destination.verdicts)
        files = sorted(path.name for path in folder.iterdir())
        (folder / MANIFEST).write_text(strict_json(comparison_document(comparison) | {"files": files}), "utf-8")

    destination.replace(write)


def _write_curves(
    comparison: Comparison, names: dict[str, str], titles: bool, folder: Path, verdicts: list[Verdict]
) -> None:
    """The runs' distributions of values, as one table and one figure. `verdicts` gets any warning on that."""
    write_csv(comparison.value_cdf, folder / "value_cdf.csv")
    images = {}
    with attempt("value_cdf", verdicts):
        from auctionest.results.plots.overlay import overlay

        curves = comparison.value_cdf.assign(run=comparison.value_cdf["run"].map(names))
        images = {kind: overlay(comparison.results, curves, kind, titles) for kind in ("png", "pdf")}
        verdicts += check_glyphs([*names.values(), *comparison.value_cdf["group"].unique()])
    for kind, image in images.items():
        (folder / f"value_cdf.{kind}").write_bytes(image)
