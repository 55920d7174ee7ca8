"""How a text file's lines part into cells: the delimiter, and quotation marks that leave a cell open.

A mark that is still open at the end of a line either begins a cell of several lines, or is unpaired and would swallow
the rows below it. The cell is believed if it closes properly and holds nothing that looks like a row. An unpaired mark
is made a plain character. What could be either is refused.
"""

import csv
import io
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from auctionest.errors import DataError
from auctionest.io.formats.header import (
    HEADER_SEARCH,
    NoHeaderError,
    column_names,
    filled,
    find_header,
    hits,
    is_number,
)

if TYPE_CHECKING:
    from _csv import Reader

_QUOTE = '"'
_TYPICAL_ROWS = 200
"""What a file's rows look like is judged from this many first lines that leave no cell open."""
_FIRST_RECORDS = 20
"""If so many first rows are equally wide, that is the table's width."""
_DELIMITERS = ",;\t|"
"""Those that are tried when none is stated. A tie goes to the earlier."""
_ONE_COLUMN = "\x1f"
"""The delimiter of a table with one column: a control character, which leaves every line whole."""
_REGULAR_SHARE = 0.7
"""Rows are regular if more than this share of them, the header included, are as wide as the header."""
_LINES_PER_ROW = 3
"""A first look takes this many lines for each row wanted, since a quoted cell may span several."""
_ONE_AMOUNT = re.compile(r"\D*((\d{1,3}( \d{3})+|\d+)([.,]\d+)?\D*)?")
"""A line with at most one number, whose thousands may be set off by spaces."""


def row_reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> "Reader":
    """Rows as lists of cells, without the spaces after a delimiter. With `strict`, bad quoting raises `csv.Error`."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


@dataclass
class _Mended:
    """`repaired_lines` are line numbers, from 1, and `spanning` counts the cells of several lines."""

    text: str
    repaired_lines: list[int] = field(default_factory=list)
    spanning: int = 0


class _Lines:
    """A file's lines, and what its rows look like: their width, and which of their cells are numbers."""

    def __init__(self, text: str, delimiter: str, width: int | None) -> None:
        self.lines = io.StringIO(text, newline="").readlines()
        self.delimiter = delimiter

        mark = re.escape(delimiter)
        quoted = rf'"(?:[^"]|"")*+"[^{mark}]*+'
        bare = rf'(?!")[^{mark}]*+'
        cell = rf" *+(?:{quoted}|{bare})"
        self._closed_cells = re.compile(rf"(?:{cell}{mark})*+ *+")
        self._closed_line = re.compile(rf"(?:{cell}{mark})*+{cell}")

        closed_rows = (self.cells(line) for line in self.lines if self.is_closed(line))
        typical = list(islice(filter(None, closed_rows), _TYPICAL_ROWS))
        widths = [len(row) for row in typical]
        self.width = width or self._width_of_records() or max(widths, key=widths.count, default=1)
        columns = zip(*(row for row in typical if len(row) == self.width), strict=True)
        self._numeric = [index for index, cells in enumerate(columns) if 2 * sum(map(is_number, cells)) >= len(cells)]

    def _width_of_records(self) -> int | None:
        """That of the first rows, if they are well formed and agree. Every one of them may take several lines."""
        rows = row_reader(self.lines, self.delimiter, strict=True)
        try:
            widths = {len(row) for row in islice(rows, _FIRST_RECORDS) if row}
        except csv.Error:
            return None
        return widths.pop() if len(widths) == 1 else None

    def is_closed(self, line: str) -> bool:
        """Whether every quoted cell that begins on the line also ends there."""
        return _QUOTE not in line or bool(self._closed_line.fullmatch(line))

    def cells(self, line: str) -> list[str]:
        return next(row_reader([line], self.delimiter), [])

    def record_at(self, start: int) -> tuple[list[str], int] | None:
        """The row that begins on a line, and how many lines it takes; None unless it is well formed."""
        reader = row_reader((self.lines[index] for index in range(start, len(self.lines))), self.delimiter, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            return None

    def alone(self, line: str) -> list[str] | None:
        """A line's cells if it is a row by itself, with any mark that opens a cell in vain taken as text."""
        line = line.rstrip("\r\n")
        readings = [self.cells(line)] if self.is_closed(line) else self._repairs(line)
        if self.has_ditto(line):  # ditto marks may also pair up within a line
            readings.append(line.split(self.delimiter))
        return next((cells for cells in readings if len(cells) == self.width), None)

    def looks_like_row(self, line: str) -> bool:
        """Whether a line alone has the rows' width, and numbers in half or more of the columns that hold them."""
        cells = self.alone(line)
        if cells is None:
            return False
        numbers = sum(is_number(cells[index]) for index in self._numeric)
        return 2 * numbers >= len(self._numeric)

    def has_ditto(self, line: str) -> bool:
        """Whether some cell of the line is a quotation mark and nothing else."""
        return _QUOTE in map(str.strip, line.split(self.delimiter))

    def _repairs(self, line: str) -> list[list[str]]:
        """The open mark as a plain character, or else as one whose partner is missing from the end of the line."""
        closed = self._closed_cells.match(line)
        at = closed.end() if closed else 0
        opened, has_more, rest = line[at:].partition(self.delimiter)

        # An x stands for the next cell while a part is read, so that an empty cell at its end is not lost.
        before = self.cells(line[:at] + "x")[:-1]
        after = self.cells(rest + self.delimiter + "x")[:-1] if has_more and self.is_closed(rest) else []
        return [[*before, opened, *after], self.cells(line + _QUOTE)]


def mend_quotes(text: str, delimiter: str, source: str, width: int | None = None, first_line: int = 1) -> _Mended:
    """Text with the same lines, in which every quotation mark is regular.

    Without the rows' `width` this is a first look at a file, and nothing is refused.
    """
    if _QUOTE not in text:
        return _Mended(text)

    file = _Lines(text, delimiter, width)
    mended = _Mended(text)
    index = 0
    while index < len(file.lines):
        line = file.lines[index]
        taken = 1
        if not file.is_closed(line):
            taken, cells = _open_line(file, index, mended, source if width else None, first_line)
        elif _QUOTE in line and file.has_ditto(line) and len(file.cells(line)) != file.width:
            cells = file.alone(line)
        else:
            cells = None
        if cells is not None:
            quoted = (_QUOTE + cell.replace(_QUOTE, 2 * _QUOTE) + _QUOTE for cell in cells)
            ending = line[len(line.rstrip("\r\n")) :]
            file.lines[index] = delimiter.join(quoted) + ending
            mended.repaired_lines.append(first_line + index)
        index += taken

    mended.text = "".join(file.lines) if mended.repaired_lines else text
    return mended


def _open_line(
    file: _Lines, index: int, mended: _Mended, source: str | None, first_line: int
) -> tuple[int, list[str] | None]:
    """How many lines the row takes, and its cells if it must be rewritten. Only a named `source` is refused."""
    line = file.lines[index]
    where = f"{source}, line {first_line + index:,}"

    record = file.record_at(index)
    if record is not None and len(record[0]) <= file.width:
        cells, count = record
        spanned = file.lines[index : index + count]
        rows = sum(map(file.looks_like_row, spanned))
        if rows < 2:
            mended.spanning += sum("\n" in cell or "\r" in cell for cell in cells)
            return count, None
        dittos = file.has_ditto(spanned[0]) and file.has_ditto(spanned[-1])
        if source and not dittos and len(cells) == file.width:
            raise DataError(
                f"{where}: a quotation mark opens a cell that runs to line {first_line + index + count - 1:,}, and "
                f"swallows what look like {rows - 1:,} row(s) of data. Remove the mark. If the cell is real, save the "
                "table as Parquet or .xlsx."
            )

    repaired = file.alone(line)
    if repaired is None and source:
        raise DataError(f"{where}: a quotation mark opens a cell and does not close it. Remove the stray mark.")
    return 1, repaired or [line.strip()]


class _Merit(NamedTuple):
    """How well a delimiter suits a file. Merits compare field by field.

    `regularity` is 1 for regular rows of several cells, a half for regular rows under `_ONE_COLUMN`, and else 0.
    """

    hits: int
    regularity: float
    columns: int


def first_look(sample: str, delimiter: str, rows: int) -> "Reader":
    """A reader of a file's first rows, which no unpaired quotation mark can swallow."""
    lines = islice(io.StringIO(sample, newline=""), _LINES_PER_ROW * rows)
    return row_reader(io.StringIO(mend_quotes("".join(lines), delimiter, "").text, newline=""), delimiter)


def with_row_names(names: list[str], rows: list[list[str]], delimiter: str) -> list[str]:
    """R's write.table() names the rows in a first column that has no heading."""
    whole = [row for row in rows[:HEADER_SEARCH] if filled(row)]
    all_but_last = whole[:-1] or whole
    one_more = all(filled(row) == filled(names) + 1 for row in all_but_last)
    distinct = len({row[0] for row in whole}) == len(whole) > 1
    return ["", *names] if delimiter == " " and filled(names) > 1 and one_more and distinct else names


def sniff(source: str, sample: str, hints: Collection[str], header_row: int | str | None) -> str:
    """The delimiter that finds the most wanted names in a header; then, that gives the most regular rows.

    Names and numbers hold spaces too, so those count only if nothing else parts the lines.
    """
    merits = {mark: _merit(source, sample, mark, hints, header_row) for mark in _DELIMITERS + _ONE_COLUMN}
    best = max(merits, key=lambda mark: merits[mark])
    if merits[best].columns > 1:
        return best

    spaced = _merit(source, sample, " ", hints, header_row)
    finds_more = spaced.hits > merits[best].hits or not merits[best].hits
    # Without a header a column is named by its number, and any way of parting the lines has a column 1.
    has_several = not all(map(_ONE_AMOUNT.fullmatch, sample.splitlines()[:HEADER_SEARCH]))
    is_numbered = has_several and "1" in hints and spaced.hits == merits[best].hits
    return " " if spaced.regularity and (finds_more or is_numbered) else best


def _merit(source: str, sample: str, delimiter: str, hints: Collection[str], header_row: int | str | None) -> _Merit:
    rows = list(islice(first_look(sample, delimiter, HEADER_SEARCH), HEADER_SEARCH))
    try:
        index = find_header(source, rows, hints, header_row)
    except NoHeaderError:
        index = -1
    except DataError:
        return _Merit(hits=-1, regularity=0, columns=0)
    body = [row for row in rows[index + 1 :] if filled(row)]
    header = with_row_names(column_names(rows, index), body, delimiter)

    if delimiter == " ":  # only filled cells count, and a row's name does not
        width = filled(header)
        widths = [filled(row) - int(header[0] == "") for row in body]
    else:
        width = len(header)
        widths = [len(row) for row in body]
    is_regular = (widths.count(width) + 1) / (len(body) + 1) > _REGULAR_SHARE
    regularity = (len(header) > 1) + 0.5 * (delimiter == _ONE_COLUMN) if is_regular else 0.0
    return _Merit(hits(header, hints), regularity, len(header))
