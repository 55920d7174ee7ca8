"""One sheet of a spreadsheet."""

import io
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress

import pyarrow as pa
from python_calamine import CalamineWorkbook

from auctionest.data.cells import FAILED, convert
from auctionest.data.files.arrow_types import cell_text
from auctionest.data.files.by_hand import (
    HEADER_SEARCH,
    LAST_ROWS,
    column_names,
    filled,
    find_header,
    hits,
    is_note,
    is_number,
    without_totals,
)
from auctionest.data.files.sheet_errors import failed_cells
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request, folded
from auctionest.errors import DataError, suggest

AMOUNTS = ("bid", "price", "action", "winner")
"""Among several sheets, the table is the one that has a heading for any of these roles."""
SHEETS_LISTED = 12
"""A message names at most this many sheets."""


class SheetTable:
    """The sheet that the config names, or else the one that holds the table. All its rows are kept in memory."""

    def __init__(
        self, source: str, content: pa.Buffer, settings: DataSettings, hints: Collection[str], key: str
    ) -> None:
        """`key` is the config key that names the sheet."""
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.settings = settings
        self._notes = Counter[str]()
        sheet = self._named(source, book, key) if settings.sheet is not None else self._found(source, book, key)
        self.source = f"{source}, sheet {sheet}"

        rows = _with_errors(_cells(self.source, book, sheet), content, sheet)
        header = find_header(self.source, rows, hints, settings.header_row)
        self.names = [cell_text(cell) for cell in column_names(rows, header)]
        self._rows = rows[header + 1 :]

    def _named(self, source: str, book: CalamineWorkbook, key: str) -> str:
        wanted = str(self.settings.sheet)
        for name in book.sheet_names:
            if folded(name) == folded(wanted):
                return str(name)
        raise DataError(f"{source}: no sheet '{wanted}', which {key} names. {suggest(wanted, book.sheet_names)}")

    def _found(self, source: str, book: CalamineWorkbook, key: str) -> str:
        """The only sheet with rows; or the only one with the columns; or the only one that is a table of numbers."""
        tops = {name: _cells(f"{source}, sheet {name}", book, name, HEADER_SEARCH) for name in book.sheet_names}
        sheets = [name for name, rows in tops.items() if len(rows) > 1] or book.sheet_names[:1]
        suitable = sheets
        if len(sheets) > 1 and key == "data.sheet":
            amounts = {folded(getattr(self.settings.columns, role) or role) for role in AMOUNTS}
            tables = [name for name in sheets if any(map(_is_row_of_data, tops[name]))]
            suitable = [name for name in tables if any(hits(row, amounts) for row in tops[name])] or tables
        if len(suitable) != 1:
            names = ", ".join((suitable or sheets)[:SHEETS_LISTED])
            raise DataError(f"{source} has several sheets ({names}). Name one with {key}.")
        if len(sheets) > 1:
            self._notes[f"sheets other than '{suitable[0]}', which lack the columns"] = len(sheets) - 1
        return str(suitable[0])

    def read(self, request: Request) -> Cells:
        """Cells are spelt out, and then read as those of a text file. Blank rows, notes and totals are skipped."""
        raw = Cells({}, notes=self._notes.copy())
        margin = next((index for index, name in enumerate(self.names) if name.strip()), len(self.names))
        rows = []
        for row in self._rows:
            if not filled(row):
                raw.skipped["blank row"] += 1
            elif is_note(row[margin:], filled(self.names)):
                raw.skipped["note"] += 1
            else:
                rows.append(row)

        for name in request.names:
            index = self.names.index(name)
            is_amount = name in (*request.numbers, *request.flags)
            texts = [cell_text(row[index], is_amount) for row in rows]
            raw.columns[name] = pa.chunked_array([texts], pa.string())
        cells = convert(raw, request, self.source, self.settings)
        return without_totals(cells, rows[-LAST_ROWS:], request.numbers)


def _cells(source: str, book: CalamineWorkbook, name: str, first_rows: int | None = None) -> list[list[object]]:
    """A sheet's rows from its corner; or only the first of its filled area."""
    sheet = book.get_sheet_by_name(name)
    try:
        return [list(row) for row in sheet.to_python(skip_empty_area=first_rows is not None, nrows=first_rows)]
    except OverflowError:
        good_rows = 0
        with suppress(OverflowError):
            for _ in sheet.iter_rows():
                good_rows += 1
        raise DataError(
            f"{source}, row {good_rows + 1:,}: a cell is formatted as a date or a time, and its number is too large "
            "for one. Format it as a number, or save the sheet as CSV."
        ) from None


def _with_errors(rows: list[list[object]], content: pa.Buffer, sheet: str) -> list[list[object]]:
    """Rows of equal length, with `FAILED` in each cell that holds an error. Those may lie beyond the filled cells."""
    for row, column in failed_cells(content, sheet):
        rows += [[] for _ in range(row + 1 - len(rows))]
        _pad(rows[row], column + 1)
        rows[row][column] = FAILED

    width = max(map(len, rows), default=0)
    for cells in rows:
        _pad(cells, width)
    return rows


def _pad(cells: list[object], width: int) -> None:
    cells += [""] * (width - len(cells))


def _is_row_of_data(row: Sequence[object]) -> bool:
    return filled(row) > 1 and any(map(is_number, row))
