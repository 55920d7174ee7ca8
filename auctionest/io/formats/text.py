"""Delimited text. A regular file goes straight to pyarrow; an irregular one is read row by row."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from auctionest.errors import DataError
from auctionest.io.cells import ERRORS, convert, missing_markers
from auctionest.io.formats.dialect import first_look, mend_quotes, row_reader, sniff, with_row_names
from auctionest.io.formats.encoding import SAMPLE_BYTES, as_utf8
from auctionest.io.formats.header import LAST_ROWS, column_names, filled, find_header, is_note, without_totals
from auctionest.io.number_text import may_be_grouped
from auctionest.io.settings import DataSettings
from auctionest.io.table import Cells, Request
from auctionest.verdicts import Verdict, failed

_FIRST_ROWS = 1_000
"""This many rows are read on opening, to find the header and to see how numbers are written."""
_SCAN_BYTES = 1 << 20
"""Lines are counted in blocks of this size, so that the file is never copied whole."""
_BLOCK_BYTES = 1 << 22
"""The size of the blocks that pyarrow parses, one in each thread."""
_FEWEST_BLOCKS = 4
"""A middling file is cut into so many smaller ones, of at least _SCAN_BYTES."""
_HEAD_BYTES = 4 * SAMPLE_BYTES
"""The end of the header is looked for within this much of the start."""
_TAIL_BYTES = 20_000
"""Totals and notes are looked for within this much of the end."""


def _quoted_lines(body: pa.Buffer) -> int | None:
    """How many lines are not empty; None if there is no quotation mark, and so every line is a row."""
    content = np.frombuffer(body, np.uint8)
    starts = range(0, len(content), _SCAN_BYTES)
    if not any(b'"' in content[start : start + _SCAN_BYTES].tobytes() for start in starts):
        return None

    lines = 0
    for start in starts:
        block = content[start : start + _SCAN_BYTES + 1]
        ends = (block == ord("\n")) | (block == ord("\r"))
        lines += int(np.count_nonzero(ends[1:] > ends[:-1]))  # an ending right after some other byte
    if int(content[-1]) not in b"\r\n":
        lines += 1
    return lines


class TextTable:
    """Opening finds the encoding, the delimiter and the header from the file's start. `hints` are names to look for.

    A read tries pyarrow on the bytes as they are, then on mended ones, and only then goes row by row.
    """

    def __init__(self, source: str, content: pa.Buffer, settings: DataSettings, hints: Collection[str]) -> None:
        self.source = source
        self.settings = settings
        self._original = content
        self._verdicts: list[Verdict] = []
        self._notes = Counter[str]()
        self._irregular = False
        self._mended = False

        self._content = as_utf8(source, content, settings.encoding, self._verdicts)
        sample = bytes(self._content[:SAMPLE_BYTES]).decode(errors="ignore")
        self.delimiter: str
        if stated := settings.delimiter:
            self.delimiter = {"tab": "\t", "space": " "}.get(stated, stated)
        elif declared := re.match(r'"?sep=(.)"?[\r\n]', sample):  # Excel's way to state it
            self.delimiter = declared[1]
        else:
            self.delimiter = sniff(source, sample, hints, settings.header_row)

        reader = first_look(sample, self.delimiter, _FIRST_ROWS)
        rows = []
        lines_before = [0]  # by row; a quoted cell may take several lines
        for row in islice(reader, _FIRST_ROWS):
            rows.append(row)
            lines_before.append(reader.line_num)

        header = find_header(source, rows, hints, settings.header_row)
        self._first_rows = rows[header + 1 :]
        self.names = with_row_names(column_names(rows, header), self._first_rows, self.delimiter)
        self._lines_above = lines_before[header + 1]
        if titles := sum(bool(filled(row)) for row in rows[: max(header, 0)]):
            self._notes["lines above the header"] = titles
        self._body = self._under_header(self._content)

    def _under_header(self, content: pa.Buffer) -> pa.Buffer:
        lines = bytes(content[:_HEAD_BYTES]).splitlines(keepends=True)
        return content[sum(map(len, lines[: self._lines_above])) :]

    def read(self, request: Request) -> Cells:
        """Parse the file for these columns. Blank rows, notes and closing totals are left out and counted."""
        raw, last_rows = self._read_quickly(request) or self._read_by_row(request)
        raw.verdicts += self._verdicts
        raw.notes += self._notes
        cells = convert(raw, request, self.source, self.settings, self.delimiter)
        return without_totals(cells, last_rows, request.numbers)

    def _read_quickly(self, request: Request) -> tuple[Cells, list[list[str]]] | None:
        """None for an irregular file. The two ways count blank rows differently, so it stays one for every read."""
        if self._irregular:
            return None
        with suppress(pa.ArrowInvalid):
            return self._read_regular(request), self._last_rows()
        if not self._mended:
            self._mend()
            return self._read_quickly(request)
        self._irregular = True
        return None

    def _mend(self) -> None:
        """Check the encoding of the whole file, and settle every quotation mark that leaves a line open."""
        self._mended = True
        self._verdicts.clear()
        content = as_utf8(self.source, self._original, self.settings.encoding, self._verdicts, whole=True)
        text = bytes(self._under_header(content)).decode().rstrip("\x1a")  # DOS marks a file's end so
        mended = mend_quotes(text, self.delimiter, self.source, len(self.names), self._lines_above + 1)
        self._body = pa.py_buffer(mended.text.encode())
        if lines := mended.repaired_lines:
            message = (
                f"{self.source}: {len(lines):,} line(s) have a ditto mark or a quotation mark without its partner, "
                f"first line {lines[0]:,}. Each was read as a row of its own, and a ditto mark as a blank. Remove the "
                "marks."
            )
            self._verdicts.append(failed("stray-quotes", message))
        if mended.spanning:
            self._notes["cells that span several lines"] = mended.spanning

    def _read_regular(self, request: Request) -> Cells:
        """With pyarrow. Whatever it would misread raises `ArrowInvalid`, as does whatever it cannot read."""
        body = self._first_lines(request.first_rows)
        starts_badly = any(row and re.match(r'\s+"|#', row[0]) for row in self._first_rows)
        padding = rb"  | $|^ " if self.delimiter == " " else rb'[,;\t|] +"'
        if starts_badly or re.search(padding, bytes(body[:SAMPLE_BYTES]), re.MULTILINE):
            raise pa.ArrowInvalid("comments, or spaces before cells")

        # If one column may group its thousands, all stay text, since the others may settle the decimal mark.
        numbers = [name for name in request.numbers if name not in request.labels]
        plain = [name for name in numbers if not self._may_be_grouped(name)]
        as_floats = plain if len(plain) == len(set(numbers)) else []

        try:
            cells = self._parse(body, request.names, as_floats)
        except pa.ArrowInvalid:
            cells = self._parse(body, request.names, [])
        if not self._mended and _quoted_lines(body) not in (None, len(cells)):
            raise pa.ArrowInvalid("a quoted cell runs on into other lines")
        return cells

    def _parse(self, body: pa.Buffer, names: list[str], as_floats: Collection[str]) -> Cells:
        """The named columns, as text but for `as_floats`. They are asked for by place, since headings may repeat."""
        place = {name: str(self.names.index(name)) for name in names}
        types = {place[name]: pa.float64() if name in as_floats else pa.string() for name in names}
        # A spreadsheet's error is left to fail as a number, since it is no mere blank.
        blanks = [marker for marker in missing_markers(self.settings) if marker not in ERRORS]
        block_size = min(max(len(body) // _FEWEST_BLOCKS, _SCAN_BYTES), _BLOCK_BYTES)
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(len(self.names)))), block_size=block_size),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=self._mended),
            pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=blanks),
        )
        return Cells({name: table[place[name]] for name in names})

    def _first_lines(self, first_rows: int | None) -> pa.Buffer:
        """The bytes under the header; or whole lines from their start, about as many as asked for."""
        body = self._body
        if first_rows is None or self._mended:
            return body
        sample = bytes(body[:SAMPLE_BYTES])
        sampled_lines = max(sample.count(b"\n"), 1)
        end = first_rows * len(sample) // sampled_lines
        line_end = bytes(body[end : end + SAMPLE_BYTES]).find(b"\n") if end < len(body) else -1
        return body if line_end < 0 else body[: end + line_end + 1]

    def _may_be_grouped(self, name: str) -> bool:
        """Whether a point in this column might group thousands, by the config or else by the first rows."""
        if self.settings.decimal is not None:
            return self.settings.decimal == ","
        index = self.names.index(name)
        cells = pa.array([row[index].strip() for row in self._first_rows if len(row) > index], pa.string())
        return may_be_grouped(cells, self.delimiter)

    def _last_rows(self) -> list[list[str]]:
        """The rows in which to look for totals. A file that ends in blank rows or notes is irregular."""
        start = max(len(self._body) - _TAIL_BYTES, 0)
        end = bytes(self._body[start:]).decode(errors="ignore")
        if len(end.encode()) < len(self._body):  # it may begin inside a quoted cell
            end = end.partition("\n")[2]
        rows = [row for row in first_look(end, self.delimiter, len(end)) if row]
        if rows and (not filled(rows[-1]) or is_note(rows[-1], len(self.names))):
            raise pa.ArrowInvalid("blank rows or notes at the end")
        return rows[-LAST_ROWS:]

    def _read_by_row(self, request: Request) -> tuple[Cells, list[list[str]]]:
        """The columns as text, and the last rows whole."""
        raw = Cells({})
        indices = {name: self.names.index(name) for name in request.names}
        columns: dict[int, list[str]] = {index: [] for index in indices.values()}
        last: deque[list[str]] = deque(maxlen=LAST_ROWS)
        for row in self._data_rows(bytes(self._body).decode(), raw):
            last.append(row)
            for index, column in columns.items():
                column.append(row[index])
        raw.columns = {name: pa.chunked_array([columns[index]], pa.string()) for name, index in indices.items()}
        return raw, list(last)

    def _data_rows(self, text: str, raw: Cells) -> Iterator[list[str]]:
        """Rows padded to the header's width. What is skipped or short is reported in `raw`."""
        reader = row_reader(io.StringIO(text, newline=""), self.delimiter, strict=True)
        width = len(self.names)
        headings = filled(self.names)
        short = []
        try:
            for row in reader:
                line = self._lines_above + reader.line_num
                if not filled(row):
                    if len(row) > 1:  # a line without even a delimiter is no row
                        raw.skipped["blank row"] += 1
                    continue
                if is_note(row, width) or (row[0].startswith("#") and len(row) != width):
                    raw.skipped["note"] += 1
                    continue
                if filled(row[width:]):
                    raise DataError(
                        f"{self.source}, line {line:,}: {len(row)} cells under {width} headings. "
                        "Put quotes around a number or a name that holds the delimiter, or set data.delimiter."
                    )
                if len(row) < headings:
                    short.append(line)
                yield row + [""] * (width - len(row))
        except csv.Error as error:
            line = self._lines_above + reader.line_num
            raise DataError(f"{self.source}, line {line:,}: {error}. Look for a stray quotation mark.") from None
        if short:
            message = (
                f"{self.source}: {len(short):,} row(s) end early, first on line {short[0]:,}. Their last cells were "
                "taken as blank. If cells are missing from the middle, the later ones are under the wrong heading: "
                "mend those lines."
            )
            raw.verdicts.append(failed("short-rows", message))
