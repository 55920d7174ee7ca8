"""The report's estimates, with bidders and other groups in neighbouring columns."""

import math
from dataclasses import dataclass

from auctionest.results.result import Result
from auctionest.results.summary import estimate_rows
from auctionest.verdicts import WHOLE

MOST_COLUMNS = 4
"""More groups than this do not fit a page, and go on in another table."""


@dataclass(frozen=True)
class Panel:
    """One table. `cells[name][group]` is the text of an estimate and of its confidence region."""

    groups: list[str]
    cells: dict[str, dict[str, tuple[str, str]]]


def panels(result: Result) -> list[Panel]:
    """All bidders together come first, by themselves. The other groups follow in even numbers."""
    rows = estimate_rows(result)
    groups = list(dict.fromkeys(group for _, group, _, _ in rows))

    found = []
    for shown in _groups_by_table(groups):
        cells: dict[str, dict[str, tuple[str, str]]] = {}
        for name, group, estimate, region in rows:
            if group in shown:
                cells.setdefault(name, {})[group] = estimate, region
        found.append(Panel(shown, cells))
    return found


def _groups_by_table(groups: list[str]) -> list[list[str]]:
    tables = [[WHOLE]] if WHOLE in groups else []
    others = [group for group in groups if group != WHOLE]
    if others:
        count = math.ceil(len(others) / MOST_COLUMNS)
        width = math.ceil(len(others) / count)
        tables += [others[index * width : (index + 1) * width] for index in range(count)]
    return tables
