"""One sheet of a spreadsheet."""

import io
from collections.abc import Collection
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook

from auctionest.data.cells import convert
from auctionest.data.files.by_hand import LAST_ROWS, filled, find_header, is_note, without_totals
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request, folded
from auctionest.errors import DataError, suggest


def _text(cell: Any, number: bool = False) -> str:
    """A whole number as digits, as ids are. Other amounts get an exponent, so that no decimal comma misreads them."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return f"{cell:.17e}" if number and isinstance(cell, float) else str(cell)


class SheetTable:
    def __init__(self, source: str, content: Any, settings: DataSettings, hints: Collection[str], key: str) -> None:
        """`key` is the config key that names the sheet."""
        book, self.settings = CalamineWorkbook.from_filelike(io.BytesIO(content)), settings
        sheets = [name for name in book.sheet_names if folded(name) == folded(str(settings.sheet))]
        if settings.sheet is None:
            sheets = [name for name in book.sheet_names if book.get_sheet_by_name(name).height > 1] or book.sheet_names[
                :1
            ]
            if len(sheets) > 1:
                raise DataError(f"{source} has several sheets ({', '.join(sheets[:12])}). Name one with {key}.")
        if not sheets:
            raise DataError(
                f"{source}: no sheet '{settings.sheet}', which {key} names. "
                f"{suggest(str(settings.sheet), book.sheet_names)}"
            )
        self.source = f"{source}, sheet {sheets[0]}"
        rows = book.get_sheet_by_name(sheets[0]).to_python(skip_empty_area=False)
        header = find_header(self.source, rows, hints, settings.header_row)
        self.names, self._rows = [_text(cell) for cell in rows[header]], rows[header + 1 :]

    def read(self, request: Request) -> Cells:
        raw, margin = Cells({}), next(index for index, name in enumerate([*self.names, "end"]) if name.strip())
        rows = []
        for row in self._rows:
            if filled(row) and not is_note(row[margin:], filled(self.names)):
                rows.append(row)
            else:
                raw.skipped["note" if filled(row) else "blank row"] += 1
        for name in request.names:
            index = self.names.index(name)
            cells = [_text(row[index], name in request.numbers) for row in rows]
            raw.columns[name] = pa.chunked_array([cells], pa.string())
        return without_totals(convert(raw, request, self.source, self.settings), rows[-LAST_ROWS:], request.numbers)
