"""What people put around a table: titles above its header, and totals or notes below its rows."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from auctionest.data.table import Cells, folded
from auctionest.errors import DataError

HEADER_SEARCH = 100
LAST_ROWS = 5
TOTALS = r"^\s*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal|average|mean)\b[^,;]{0,30}$"
_NUMBER = re.compile(r"\W*\d[\d\W]*(e[-+]?\d+)?", re.IGNORECASE)

Row = Sequence[Any]


class NoHeaderError(DataError):
    """The first row is one of data."""


def filled(row: Row) -> int:
    return sum(bool(str(cell).strip()) for cell in row)


def hits(row: Row, hints: Collection[str]) -> int:
    """How many of a row's cells name a wanted column; bid1 counts for bid."""
    return sum(folded(str(cell)) in hints or folded(str(cell)).rstrip("0123456789 ") in hints for cell in row)


def find_header(source: str, rows: Sequence[Row], hints: Collection[str], stated: int | str | None) -> int:
    """The index of the row that names the most wanted columns; failing that, of the first well-filled one.

    It is -1 if the table is stated to have no header.
    """
    if isinstance(stated, int):
        if stated > len(rows):
            raise DataError(f"{source}: data.header_row is {stated}, past the table's end. Lower it.")
        return stated - 1
    counts = [filled(row) for row in rows[:HEADER_SEARCH]]
    if not any(counts):
        raise DataError(f"{source}: the table is empty. Check the file.")
    if stated == "none":
        return -1
    typical = np.median([count for count in counts if count])
    candidates = [index for index, count in enumerate(counts) if count >= max(typical / 2, min(typical, 2))]
    wordy = [index for index in candidates if 2 * sum(map(is_number, rows[index])) < counts[index]] or candidates
    best = max(wordy, key=lambda index: hits(rows[index], hints))
    if not hits(rows[best], hints):
        best = next(index for index in candidates if counts[index] >= 0.6 * typical)
    if all(is_number(cell) for cell in rows[best] if str(cell).strip()):
        raise NoHeaderError(
            f"{source}: row {best + 1} holds only numbers, so there is no header. Set data.header_row: none, and "
            "name the columns by their numbers, as in data.columns.bid: 2."
        )
    return best


def column_names(rows: Sequence[Row], header: int) -> list[Any]:
    """The header's cells; or, without one, the columns' numbers."""
    if header >= 0:
        return list(rows[header])
    widths = [len(row) for row in rows[:HEADER_SEARCH] if filled(row)]
    return [str(number) for number in range(1, max(widths, key=widths.count) + 1)]


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(str(cell).strip()))


def is_note(row: Row, width: int) -> bool:
    """A line of prose, such as a source, in a table of several columns."""
    return width > 1 and filled(row) == 1 and (str(row[0]).startswith("#") or " " in str(row[0]).strip())


def without_totals(cells: Cells, last_rows: Sequence[Row], numbers: Collection[str]) -> Cells:
    """Cut off closing rows that say "Total" or the like.

    That can be a bidder's name, so the row must also hold the column's sum, or differ in form from a
    data row: blank or text where that has a number.
    """
    labelled = [any(re.match(TOTALS, str(cell), re.IGNORECASE) for cell in row) for row in last_rows]
    ordinary = next((row for row, label in zip(last_rows[::-1], labelled[::-1], strict=True) if not label), None)
    keep = len(cells)
    for row, label in zip(last_rows[::-1], labelled[::-1], strict=True):
        if not label or ordinary is None:
            break
        differs = filled(row) < filled(ordinary) or any(
            is_number(usual) and re.match(TOTALS, str(cell), re.IGNORECASE)
            for usual, cell in zip(ordinary, row, strict=False)
        )
        if not differs and not any(_is_sum(cells.columns[name][:keep]) for name in numbers):
            break
        keep -= 1
    if keep < len(cells):
        cells.skipped["totals row"] += len(cells) - keep
        cells.columns = {name: column[:keep] for name, column in cells.columns.items()}
        cells.unreadable = {name: mask[:keep] for name, mask in cells.unreadable.items()}
        cells.failed = {name: mask[:keep] for name, mask in cells.failed.items()}
    return cells


def _is_sum(column: Any) -> bool:
    last, rest = column[-1].as_py(), pc.sum(column[:-1]).as_py()
    return len(column) > 2 and bool(last and rest) and abs(last - rest) <= 1e-4 * abs(rest)
