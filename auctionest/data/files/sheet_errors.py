"""The cells of a sheet that hold an error, or a formula that was never calculated. Readers show them as blank."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import pyarrow as pa

from auctionest.data.cells import ERRORS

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


def failed_cells(content: pa.Buffer, sheet: str) -> Iterator[tuple[int, int]]:
    """Their rows and columns, counted from zero. The old .xls format gives none."""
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
    yield from _failed_in(cells, placeholders)


def _failed_in(sheet_xml: bytes, placeholders: tuple[str, ...]) -> Iterator[tuple[int, int]]:
    """A cell `c` has a reference `r`, a type `t`, a formula `f` and a value `v`. Without `r`, it follows the last."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(sheet_xml)):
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
