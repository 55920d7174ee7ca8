"""A comparison as a table, as JSON and as a folder."""

import re
from pathlib import Path
from typing import Any

from auctionest.comparison.compare import Comparison
from auctionest.results.amounts import interval
from auctionest.results.csv_text import write_csv
from auctionest.results.destination import Destination
from auctionest.results.export import latex_table, markdown_table
from auctionest.results.folder import strict_json
from auctionest.results.fonts import check_glyphs
from auctionest.results.summary import estimate_text
from auctionest.verdicts import WHOLE
from auctionest.version import VERSION

MANIFEST = "comparison.json"
SCREEN_ROWS = 50
HEADLINES = ("median", "margin")


def side_by_side(comparison: Comparison, everything: bool = False) -> tuple[list[str], list[list[str]]]:
    """Headings and rows. A confidence interval stands under its estimate, in round brackets."""
    runs, rows = list(comparison.results), []
    for name, named in comparison.estimates.groupby("name", sort=False):
        if named["run"].nunique() < 2 and not everything:
            continue
        for group, found in named.groupby("group", sort=False):
            if len(found) < 2 and not everything and not re.fullmatch(r"all|n=\d+", group):
                continue  # one run's own bidders
            estimates, regions = dict.fromkeys(runs, ""), dict.fromkeys(runs, "")
            for row in found.itertuples():
                estimates[row.run] = estimate_text(comparison.results[row.run], row)
                if region := interval(row.ci_lower, row.ci_upper, ""):
                    regions[row.run] = f"({region.strip('[]')})"
            rows.append([name, group, *estimates.values()])
            if any(regions.values()):
                rows.append(["", "", *regions.values()])
    return ["quantity", "group", *runs], rows


def for_a_screen(rows: list[list[str]]) -> tuple[list[list[str]], int]:
    """A long table keeps the group `all` and the other groups' headlines. Also returns how many it left out."""
    estimates: list[list[list[str]]] = []
    for row in rows:
        if row[0]:
            estimates.append([])
        estimates[-1].append(row)
    if len(rows) <= SCREEN_ROWS:
        return rows, 0
    whole = [own for own in estimates if own[0][1] == WHOLE]
    headlines = [own for own in estimates if own[0][1] != WHOLE and own[0][0] in HEADLINES]
    kept = whole + headlines or estimates
    return [row for own in kept for row in own], len(estimates) - len(kept)


def comparison_document(comparison: Comparison) -> dict[str, Any]:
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
        "estimates": comparison.estimates.to_dict("records"),
        "warnings": comparison.warnings,
        "checks": comparison.checks,
    }


def write_comparison(comparison: Comparison, destination: Destination, everything: bool) -> None:
    from auctionest.comparison.overlay import overlay

    def write(folder: Path) -> None:
        table = side_by_side(comparison, everything)
        (folder / "table.tex").write_text(latex_table(*table), "utf-8")
        (folder / "table.md").write_text(markdown_table(*table), "utf-8")
        write_csv(comparison.estimates, folder / "estimates.csv")
        if len(comparison.value_cdf):
            word = "cost" if all(result.of_costs for result in comparison.results.values()) else "value"
            scales = {result.config["data"]["scale_by"] for result in comparison.results.values()}
            scale_by = scales.pop() if len(scales) == 1 else "unit, which differs by run"
            write_csv(comparison.value_cdf, folder / "value_cdf.csv")
            for kind in ("png", "pdf"):
                image = overlay(comparison.value_cdf, word, scale_by, kind)
                (folder / f"value_cdf.{kind}").write_bytes(image)
        files = sorted(path.name for path in folder.iterdir())
        (folder / MANIFEST).write_text(strict_json(comparison_document(comparison) | {"files": files}), "utf-8")

    destination.replace(write)
    if len(comparison.value_cdf):
        destination.verdicts += check_glyphs([*comparison.results, *comparison.value_cdf["group"].unique()])
