"""One sheet of a spreadsheet.

The reader shows a cell as blank if it holds an error, or a formula that was never calculated. So those cells are found
separately, in the files of the workbook's archive.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from xml.etree import ElementTree

import pyarrow as pa
from python_calamine import CalamineWorkbook

from auctionest.errors import DataError, suggest
from auctionest.io.cells import ERRORS, FAILED, convert
from auctionest.io.formats import header
from auctionest.io.formats.typed import cell_text
from auctionest.io.settings import DataSettings
from auctionest.io.table import Cells, Request, folded

_SIGNS = re.compile(rb"""t=["']e["']|<(\w+:)?f[ />]""")
"""A cell of the error type, or a formula. A sheet that has neither is not parsed."""
_RECALCULATES = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_WORKBOOK = "xl/workbook.xml"
_BINARY_WORKBOOK = "xl/workbook.bin"
_ODS_CONTENT = "content.xml"
# The kinds of record in an .xlsb file, as [MS-XLSB] numbers them.
_ROW_RECORD = 0
_ERROR_RECORDS = (3, 11)  # a constant, and a formula's result
_SHEET_RECORD = 156
_TELLING_ROLES = ("bid", "price", "action", "winner")
"""Among several sheets, the table is the one that has a heading for any of these roles."""


def _failed_cells(content: pa.Buffer, sheet: str) -> Iterator[tuple[int, int]]:
    """The row and column, from zero, of each error or uncalculated formula. The old .xls format gives none."""
    if bytes(content[:2]) != b"PK":
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member, reader in ((_WORKBOOK, _in_xlsx), (_BINARY_WORKBOOK, _in_xlsb), (_ODS_CONTENT, _in_ods)):
        if member in archive.namelist():
            yield from reader(archive, sheet)


def _in_xlsx(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, int]]:
    workbook = archive.read(_WORKBOOK)
    sheets = ElementTree.fromstring(workbook).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
    cells = _linked(archive, _WORKBOOK, _attributes(sheet)["id"])
    if not _SIGNS.search(cells):
        return

    # Programs that write formulas without working them out leave a zero, and ask the spreadsheet to calculate.
    placeholders = ("", "0") if _RECALCULATES.search(workbook) else ("",)

    # A cell `c` has a reference `r`, a type `t`, a formula `f` and a value `v`. Without `r`, it follows the last.
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(cells)):
        if not element.tag.endswith("}row"):
            continue
        number = element.get("r")
        row = row + 1 if number is None else int(number) - 1
        column = -1
        for cell in element.iterfind("{*}c"):
            column = _column_index(cell.get("r", "")) if cell.get("r") else column + 1
            uncalculated = cell.find("{*}f") is not None and cell.findtext("{*}v", "") in placeholders
            if cell.get("t") == "e" or (uncalculated and cell.get("t", "n") == "n"):
                yield row, column
        element.clear()


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """By their names without a namespace. Of two with one name, the later counts."""
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _linked(archive: zipfile.ZipFile, workbook: str, link: str) -> bytes:
    """A sheet's cells. The workbook gives the sheet a link, and its relations say where in the archive that leads."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{posixpath.basename(workbook)}.rels"))
    target = next(item.get("Target", "") for item in links if item.get("Id") == link)
    return archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))


def _column_index(reference: str) -> int:
    """A is 0, and AA is 26."""
    index = 0
    for letter in reference.rstrip("0123456789").upper():
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1


def _in_xlsb(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, int]]:
    """A row's record begins with its number, and a cell's with its column."""
    sheets = [_texts(body[8:]) for kind, body in _records(archive.read(_BINARY_WORKBOOK)) if kind == _SHEET_RECORD]
    link = next(link for link, own_name, *_ in sheets if own_name == name)
    row = 0
    for kind, body in _records(_linked(archive, _BINARY_WORKBOOK, link)):
        if kind == _ROW_RECORD:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _ERROR_RECORDS:
            yield row, struct.unpack_from("<I", body)[0]


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and body. Its kind and its length come first, in seven bits a byte, the lowest first."""
    stream = io.BytesIO(content)

    def number() -> int:
        total = shift = 0
        while (byte := stream.read(1)[0]) >= 128:
            total += (byte - 128) << shift
            shift += 7
        return total + (byte << shift)

    while stream.tell() < len(content):
        kind = number()
        yield kind, stream.read(number())


def _texts(body: bytes) -> list[str]:
    """Strings end to end, each in UTF-16 after its length."""
    texts = []
    while body:
        end = 4 + 2 * struct.unpack_from("<I", body)[0]
        texts.append(body[4:end].decode("utf-16-le", errors="replace"))
        body = body[end:]
    return texts


def _in_ods(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, int]]:
    """Equal neighbouring rows, and cells, are stored once, with the number of their repeats."""
    content = archive.read(_ODS_CONTENT)
    if b"formula" not in content and b"error" not in content:
        return
    is_ours = False
    first_row = 0
    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            is_ours = _attributes(element).get("name") == name
        elif event == "end" and element.tag.endswith("}table-row"):
            if is_ours:
                repeats = int(_attributes(element).get("number-rows-repeated", 1))
                for column in _failed_columns(element):
                    yield from ((row, column) for row in range(first_row, first_row + repeats))
                first_row += repeats
            element.clear()


def _failed_columns(row: ElementTree.Element) -> Iterator[int]:
    """LibreOffice gives an error a type of its own. Other programs show it as the text of a formula."""
    column = 0
    for cell in row:
        attributes = _attributes(cell)
        repeats = int(attributes.get("number-columns-repeated", 1))
        types = [value for key, value in cell.attrib.items() if key.endswith("}value-type")]
        shows_error = "".join(cell.itertext()).strip().startswith((*ERRORS, "Err:"))
        is_uncalculated = not types and not len(cell)
        if "error" in types or ("formula" in attributes and (shows_error or is_uncalculated)):
            yield from range(column, column + repeats)
        column += repeats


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
        header_row = header.find_header(self.source, rows, hints, settings.header_row)
        self.names = [cell_text(cell) for cell in header.column_names(rows, header_row)]
        self._rows = rows[header_row + 1 :]

    def _named(self, source: str, book: CalamineWorkbook, key: str) -> str:
        wanted = str(self.settings.sheet)
        for name in book.sheet_names:
            if folded(name) == folded(wanted):
                return str(name)
        raise DataError(f"{source}: no sheet '{wanted}', which {key} names. {suggest(wanted, book.sheet_names)}")

    def _found(self, source: str, book: CalamineWorkbook, key: str) -> str:
        """The only sheet with rows; or the only one with the columns; or the only one that is a table of numbers."""
        tops = {name: _cells(f"{source}, sheet {name}", book, name, header.HEADER_SEARCH) for name in book.sheet_names}
        sheets = [name for name, rows in tops.items() if len(rows) > 1] or book.sheet_names[:1]
        suitable = sheets
        if len(sheets) > 1 and key == "data.sheet":
            amounts = {folded(getattr(self.settings.columns, role) or role) for role in _TELLING_ROLES}
            tables = [name for name in sheets if any(map(_is_row_of_data, tops[name]))]
            suitable = [name for name in tables if any(header.hits(row, amounts) for row in tops[name])] or tables
        if len(suitable) != 1:
            names = ", ".join((suitable or sheets)[:12])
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
            if not header.filled(row):
                raw.skipped["blank row"] += 1
            elif header.is_note(row[margin:], header.filled(self.names)):
                raw.skipped["note"] += 1
            else:
                rows.append(row)

        for name in request.names:
            index = self.names.index(name)
            is_amount = name in (*request.numbers, *request.flags)
            texts = [cell_text(row[index], is_amount) for row in rows]
            raw.columns[name] = pa.chunked_array([texts], pa.string())
        cells = convert(raw, request, self.source, self.settings)
        return header.without_totals(cells, rows[-header.LAST_ROWS :], request.numbers)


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
    for row, column in _failed_cells(content, sheet):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = FAILED

    width = max(map(len, rows), default=0)
    for cells in rows:
        cells += [""] * (width - len(cells))
    return rows


def _is_row_of_data(row: Sequence[object]) -> bool:
    return header.filled(row) > 1 and any(map(header.is_number, row))
