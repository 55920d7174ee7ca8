"""Delimited text. A regular file goes straight to pyarrow; an irregular one is read row by row."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from auctionest.data import reporting
from auctionest.data.cells import ERRORS, convert, missing_markers
from auctionest.data.files.by_hand import (
    LAST_ROWS,
    column_names,
    filled,
    find_header,
    is_note,
    without_totals,
)
from auctionest.data.files.delimiter import first_look, row_reader, sniff, with_row_names
from auctionest.data.files.encoding import SAMPLE_BYTES, as_utf8
from auctionest.data.files.quotes import mend_quotes
from auctionest.data.number_text import may_be_grouped
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request
from auctionest.errors import DataError
from auctionest.verdicts import Verdict

FIRST_ROWS = 1_000
SCAN_BYTES = 1 << 20


def _quoted_lines(body: Any) -> int | None:
    """How many lines are not empty; None if there is no quotation mark, and so every line is a row."""
    content = np.frombuffer(body, np.uint8)
    starts = range(0, len(content), SCAN_BYTES)
    if not any(b'"' in content[start : start + SCAN_BYTES].tobytes() for start in starts):
        return None
    lines = 0
    for start in starts:
        block = content[start : start + SCAN_BYTES + 1]
        ends = (block == ord("\n")) | (block == ord("\r"))
        lines += int(np.count_nonzero(ends[1:] > ends[:-1]))
    return lines + (int(content[-1]) not in b"\r\n")


class TextTable:
    def __init__(self, source: str, content: Any, settings: DataSettings, hints: Collection[str]) -> None:
        self.source, self.settings, self._original, self._verdicts = source, settings, content, list[Verdict]()
        self._irregular = False
        self._mended = False
        self._notes = Counter[str]()
        self._content = as_utf8(source, content, settings.encoding, self._verdicts)
        sample = bytes(self._content[:SAMPLE_BYTES]).decode(errors="ignore")
        declared = re.match(r'"?sep=(.)"?[\r\n]', sample)  # Excel's way to state it
        stated = {"tab": "\t", "space": " "}.get(settings.delimiter or "", settings.delimiter)
        self.delimiter = stated or (declared and declared[1]) or sniff(source, sample, hints, settings.header_row)
        reader = first_look(sample, self.delimiter, FIRST_ROWS)
        rows, line_numbers = [], [0]
        for row in islice(reader, FIRST_ROWS):
            rows.append(row)
            line_numbers.append(reader.line_num)
        header = find_header(source, rows, hints, settings.header_row)
        self._first_rows = rows[header + 1 :]
        self.names = with_row_names(column_names(rows, header), self._first_rows, self.delimiter)
        self._lines_above = line_numbers[header + 1]
        if titles := sum(bool(filled(row)) for row in rows[: max(header, 0)]):
            self._notes["lines above the header"] = titles
        self._body = self._under_header(self._content)

    def _under_header(self, content: Any) -> Any:
        lines = bytes(content[: 4 * SAMPLE_BYTES]).splitlines(keepends=True)
        return content[sum(map(len, lines[: self._lines_above])) :]

    def read(self, request: Request) -> Cells:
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
        text = bytes(self._under_header(content)).decode().rstrip("\x1a")
        mended = mend_quotes(text, self.delimiter, self.source, len(self.names), self._lines_above + 1)
        self._body = pa.py_buffer(mended.text.encode())
        if mended.strays:
            self._verdicts.append(reporting.stray_quotes(self.source, mended.strays))
        if mended.spanning:
            self._notes["cells that span several lines"] = mended.spanning

    def _read_regular(self, request: Request) -> Cells:
        body = self._first_lines(request.first_rows)
        position = {name: str(self.names.index(name)) for name in request.names}
        has_comments = any(re.search(r'^\s+"|^#', cell) for row in self._first_rows for cell in row[:1])
        padding = rb"  | $|^ " if self.delimiter == " " else rb'[,;\t|] +"'
        if has_comments or re.search(padding, bytes(body[:SAMPLE_BYTES]), re.MULTILINE):
            raise pa.ArrowInvalid("comments, or spaces before cells")
        # A spreadsheet's error is left to fail as a number, since it is no mere blank.
        blanks = [marker for marker in missing_markers(self.settings) if marker not in ERRORS]

        def parse(numbers: Collection[str]) -> Cells:
            types = {key: pa.float64() if name in numbers else pa.string() for name, key in position.items()}
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(column_names=list(map(str, range(len(self.names)))), block_size=1 << 22),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=self._mended),
                pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=blanks),
            )
            return Cells({name: table[key] for name, key in position.items()})

        plain = [name for name in request.numbers if name not in request.labels and not self._may_be_grouped(name)]
        with ThreadPoolExecutor(1) as pool:
            lines = pool.submit(lambda: None if self._mended else _quoted_lines(body))
            try:
                cells = parse(plain if len(plain) == len(set(request.numbers) - set(request.labels)) else ())
            except pa.ArrowInvalid:
                cells = parse(())
        if lines.result() not in (None, len(cells)):
            raise pa.ArrowInvalid("a quoted cell runs on into other lines")
        return cells

    def _first_lines(self, first_rows: int | None) -> Any:
        """The bytes under the header; or whole lines from their start, about as many as asked for."""
        body = self._body
        if first_rows is None or self._mended:
            return body
        sample = bytes(body[:SAMPLE_BYTES])
        end = first_rows * len(sample) // max(sample.count(b"\n"), 1)
        line_end = bytes(body[end : end + SAMPLE_BYTES]).find(b"\n") if end < len(body) else -1
        return body if line_end < 0 else body[: end + line_end + 1]

    def _may_be_grouped(self, name: str) -> bool:
        index = self.names.index(name)
        cells = pa.array([row[index].strip() for row in self._first_rows if len(row) > index], pa.string())
        return self.settings.decimal == "," or (self.settings.decimal is None and may_be_grouped(cells, self.delimiter))

    def _last_rows(self) -> list[list[str]]:
        end = bytes(self._body[max(len(self._body) - 20_000, 0) :]).decode(errors="ignore")
        if len(end.encode()) < len(self._body):  # it may begin inside a quoted cell
            end = end.partition("\n")[2]
        rows = [row for row in first_look(end, self.delimiter, len(end)) if row]
        if rows and (not filled(rows[-1]) or is_note(rows[-1], len(self.names))):
            raise pa.ArrowInvalid("blank rows or notes at the end")
        return rows[-LAST_ROWS:]

    def _read_by_row(self, request: Request) -> tuple[Cells, list[list[str]]]:
        indices, raw = [self.names.index(name) for name in request.names], Cells({})
        columns: list[list[str]] = [[] for _ in indices]
        last: list[list[str]] = []
        for row in self._data_rows(bytes(self._body).decode(), raw):
            last = [*last[1 - LAST_ROWS :], row]
            for column, index in zip(columns, indices, strict=True):
                column.append(row[index])
        raw.columns = {
            name: pa.chunked_array([column], pa.string()) for name, column in zip(request.names, columns, strict=True)
        }
        return raw, last

    def _data_rows(self, text: str, raw: Cells) -> Iterator[list[str]]:
        reader, width, short = row_reader(text, self.delimiter, strict=True), len(self.names), []
        try:
            for row in reader:
                line = self._lines_above + reader.line_num
                if not filled(row) or is_note(row, width) or (row[0].startswith("#") and len(row) != width):
                    raw.skipped.update(
                        ["note" if filled(row) else "blank row"] if "".join(row).strip() or len(row) > 1 else []
                    )
                    continue
                if filled(row[width:]):
                    raise DataError(
                        f"{self.source}, line {line:,}: {len(row)} cells under {width} headings. "
                        "Put quotes around a number or a name that holds the delimiter, or set data.delimiter."
                    )
                short += [line] * (len(row) < filled(self.names))
                yield row + [""] * (width - len(row))
        except csv.Error as error:
            line = self._lines_above + reader.line_num
            raise DataError(f"{self.source}, line {line:,}: {error}. Look for a stray quotation mark.") from None
        if short:
            raw.verdicts.append(reporting.short_rows(self.source, short))
