"""Header detection: a table's header under any titles, and the totals or notes below its rows."""

import re
from collections.abc import Collection, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.errors import DataError
from auctionest.io.table import Cells, folded

HEADER_SEARCH = 100
"""The header is looked for among this many first rows."""
LAST_ROWS = 5
"""Totals are looked for among this many last rows."""
_WELL_FILLED = 0.6
"""If no row names a wanted column, the header is the first with this share of a typical row's cells filled."""
_SUM_TOLERANCE = 1e-4
"""A cell is its column's sum if it is within this share of it."""
_TOTALS = r"^\s*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal|average|mean)\b[^,;]{0,30}$"
"""A cell that begins with "Total", "Sum" or the like, and has few words after it."""
_NUMBER = re.compile(r"\W*\d[\d\W]*(e[-+]?\d+)?", re.IGNORECASE)

_Row = Sequence[object]
_Cell = TypeVar("_Cell")


class NoHeaderError(DataError):
    """The first row is one of data."""


def filled(row: _Row) -> int:
    """How many of a row's cells hold more than spaces."""
    return len([cell for cell in row if str(cell).strip()])


def hits(row: _Row, hints: Collection[str]) -> int:
    """How many of a row's cells name a wanted column; bid1 counts for bid."""
    names = [folded(str(cell)) for cell in row]
    return sum(name in hints or name.rstrip("0123456789 ") in hints for name in names)


def find_header(source: str, rows: Sequence[_Row], hints: Collection[str], stated: int | str | None) -> int:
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

    # A title has few cells, and a row of data has many numbers.
    typical = np.median([count for count in counts if count])
    least_filled = max(typical / 2, min(typical, 2))
    candidates = [index for index, count in enumerate(counts) if count >= least_filled]
    wordy = [index for index in candidates if 2 * sum(map(is_number, rows[index])) < counts[index]]
    best = max(wordy or candidates, key=lambda index: hits(rows[index], hints))
    if not hits(rows[best], hints):
        best = next(index for index in candidates if counts[index] >= _WELL_FILLED * typical)
    if all(is_number(cell) for cell in rows[best] if str(cell).strip()):
        raise NoHeaderError(
            f"{source}: row {best + 1} holds only numbers, so there is no header. Set data.header_row: none, and "
            "name the columns by their numbers, as in data.columns.bid: 2."
        )
    return best


def column_names(rows: Sequence[Sequence[_Cell]], header: int) -> list[_Cell | str]:
    """The header's cells; or, without one, the columns' numbers."""
    if header >= 0:
        return list(rows[header])
    widths = [len(row) for row in rows[:HEADER_SEARCH] if filled(row)]
    commonest_width = max(widths, key=widths.count)
    return [str(number) for number in range(1, commonest_width + 1)]


def is_number(cell: object) -> bool:
    """Whether a cell has digits and no letters but an exponent's. That is loose: $1,200 counts, and so does a date."""
    return bool(_NUMBER.fullmatch(str(cell).strip()))


def is_note(row: _Row, width: int) -> bool:
    """A line of prose, such as a source, in a table of several columns."""
    return width > 1 and filled(row) == 1 and (str(row[0]).startswith("#") or " " in str(row[0]).strip())


def without_totals(cells: Cells, last_rows: Sequence[_Row], numbers: Collection[str]) -> Cells:
    """Cut off closing rows that say "Total" or the like.

    That can be a bidder's name, so the row must also hold the column's sum, or differ in form from a
    data row: blank or text where that has a number.
    """
    upward = last_rows[::-1]
    ordinary = next((row for row in upward if not any(map(_says_total, row))), None)
    if ordinary is None:
        return cells

    keep = len(cells)
    for row in upward:
        if not any(map(_says_total, row)):
            break
        replaces_number = (is_number(usual) and _says_total(cell) for usual, cell in zip(ordinary, row, strict=False))
        differs_in_form = filled(row) < filled(ordinary) or any(replaces_number)
        if not differs_in_form and not any(_is_sum(cells.columns[name][:keep]) for name in numbers):
            break
        keep -= 1

    if keep < len(cells):
        cells.skipped["totals row"] += len(cells) - keep
        cells.columns = {name: column[:keep] for name, column in cells.columns.items()}
        cells.unreadable = {name: mask[:keep] for name, mask in cells.unreadable.items()}
        cells.failed = {name: mask[:keep] for name, mask in cells.failed.items()}
    return cells


def _says_total(cell: object) -> bool:
    return bool(re.match(_TOTALS, str(cell), re.IGNORECASE))


def _is_sum(column: pa.ChunkedArray) -> bool:
    """Whether the last cell is the sum of two or more above it."""
    last = column[-1].as_py()
    rest = pc.sum(column[:-1]).as_py()
    return len(column) > 2 and bool(last and rest) and abs(last - rest) <= _SUM_TOLERANCE * abs(rest)
