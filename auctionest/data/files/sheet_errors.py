"""The cells of an .xlsx sheet that hold an error or a formula that was never calculated. Readers show them as blank."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import pyarrow as pa

_SIGNS = re.compile(rb"""t=["']e["']|<(\w+:)?f[ />]""")
"""A cell of the error type, or a formula. A sheet that has neither is not parsed."""
_RECALCULATES = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_WORKBOOK = "xl/workbook.xml"


def failed_cells(content: pa.Buffer, sheet: str) -> Iterator[tuple[int, int]]:
    """Their rows and columns, counted from zero. Other kinds of workbook give none."""
    if bytes(content[:2]) != b"PK":
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if _WORKBOOK not in archive.namelist():
        return
    workbook = archive.read(_WORKBOOK)
    cells = archive.read(_sheet_path(archive, workbook, sheet))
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


def _sheet_path(archive: zipfile.ZipFile, workbook: bytes, name: str) -> str:
    """Where in the archive a sheet's cells are. The workbook gives the sheet a link, and its relations the target."""
    sheets = ElementTree.fromstring(workbook).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == name)
    link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(item.get("Target", "") for item in links if item.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _column_index(reference: str) -> int:
    """A is 0, and AA is 26."""
    index = 0
    for letter in reference.rstrip("0123456789").upper():
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1
