"""Delimited text. A regular file goes straight to pyarrow; an irregular one is read row by row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.csv

from auctionest.data import reporting
from auctionest.data.cells import convert, missing_markers
from auctionest.data.files.by_hand import HEADER_SEARCH, LAST_ROWS, filled, find_header, hits, is_note, without_totals
from auctionest.data.files.encoding import SAMPLE_BYTES, as_utf8
from auctionest.data.number_text import may_be_grouped
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request
from auctionest.errors import DataError
from auctionest.verdicts import Verdict

DELIMITERS = ",;\t|"
ONE_COLUMN = "\x1f"


def _rows(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


class TextTable:
    def __init__(self, source: str, content: Any, settings: DataSettings, hints: Collection[str]) -> None:
        self.source, self.settings, self._original, self._verdicts = source, settings, content, list[Verdict]()
        self._irregular = False
        self._content = as_utf8(source, content, settings.encoding, self._verdicts)
        sample = bytes(self._content[:SAMPLE_BYTES]).decode(errors="ignore")
        declared = re.match(r'"?sep=(.)"?[\r\n]', sample)  # Excel's way to state it
        stated = {"tab": "\t"}.get(settings.delimiter or "", settings.delimiter)
        self.delimiter = stated or (declared and declared[1]) or self._sniff(sample, hints)
        rows = list(islice(_rows(sample, self.delimiter), 1000))
        self._header = find_header(source, rows, hints, settings.header_row)
        self.names, self._first_rows = rows[self._header], rows[self._header + 1 :]
        reader = _rows(sample, self.delimiter)
        list(islice(reader, self._header + 1))
        self._body_start = len("".join(islice(io.StringIO(sample, newline=""), reader.line_num)).encode())

    def _sniff(self, sample: str, hints: Collection[str]) -> str:
        """The delimiter that finds the most wanted names in a header; then, that gives the most regular rows."""

        def merit(delimiter: str) -> tuple[int, float, int]:
            rows = list(islice(_rows(sample, delimiter), HEADER_SEARCH))
            try:
                index = find_header(self.source, rows, hints, self.settings.header_row)
            except DataError:
                return -1, 0, 0
            header, body = rows[index], [row for row in rows[index:] if filled(row)]
            regular = sum(len(row) == len(header) for row in body) / max(len(body), 1)
            return (
                hits(header, hints),
                regular > 0.7 and (len(header) > 1) + 0.5 * (delimiter == ONE_COLUMN),
                len(header),
            )

        return max(DELIMITERS + ONE_COLUMN, key=merit)

    def read(self, request: Request) -> Cells:
        try:
            if self._irregular:  # the two ways count blank rows differently, and every read must agree with the first
                raise pa.ArrowInvalid("irregular rows")
            raw, last_rows = self._read_regular(request), self._last_rows()
        except pa.ArrowInvalid:
            self._irregular = True
            raw, last_rows = self._read_by_row(request)
        raw.verdicts += self._verdicts
        cells = convert(raw, request, self.source, self.settings, self.delimiter)
        return without_totals(cells, last_rows, request.numbers)

    def _read_regular(self, request: Request) -> Cells:
        body, position = (
            self._body(request.first_rows),
            {name: str(self.names.index(name)) for name in request.names},
        )
        if any(re.search(r'^\s+"|^#', cell) for row in self._first_rows for cell in row[:1]) or re.search(
            rb'[,;\t|] +"', bytes(body[:SAMPLE_BYTES])
        ):
            raise pa.ArrowInvalid("comments, or spaces before quotes")

        def parse(numbers: Collection[str]) -> Cells:
            types = {key: pa.float64() if name in numbers else pa.string() for name, key in position.items()}
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(column_names=list(map(str, range(len(self.names)))), block_size=1 << 22),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=types, include_columns=list(types), null_values=missing_markers(self.settings)
                ),
            )
            return Cells({name: table[key] for name, key in position.items()})

        plain = [name for name in request.numbers if name not in request.labels and not self._may_be_grouped(name)]
        try:
            return parse(plain if len(plain) == len(set(request.numbers) - set(request.labels)) else ())
        except pa.ArrowInvalid:
            return parse(())

    def _body(self, first_rows: int | None) -> Any:
        """The bytes under the header; or whole lines from their start, about as many as asked for."""
        body = self._content[self._body_start :]
        if first_rows is None:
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
        start = max(len(self._content) - 20_000, self._body_start)
        rows = [row for row in _rows(bytes(self._content[start:]).decode(errors="ignore"), self.delimiter) if row]
        if rows and (not filled(rows[-1]) or is_note(rows[-1], len(self.names))):
            raise pa.ArrowInvalid("blank rows or notes at the end")
        return rows[-LAST_ROWS:]

    def _read_by_row(self, request: Request) -> tuple[Cells, list[list[str]]]:
        self._verdicts.clear()
        content = as_utf8(self.source, self._original, self.settings.encoding, self._verdicts, whole=True)
        indices, raw = [self.names.index(name) for name in request.names], Cells({})
        columns: list[list[str]] = [[] for _ in indices]
        last: list[list[str]] = []
        for row in self._data_rows(bytes(content).decode(), raw.skipped):
            last = [*last[1 - LAST_ROWS :], row]
            for column, index in zip(columns, indices, strict=True):
                column.append(row[index])
        raw.columns = {
            name: pa.chunked_array([column], pa.string()) for name, column in zip(request.names, columns, strict=True)
        }
        return raw, last

    def _data_rows(self, text: str, skipped: Counter[str]) -> Iterator[list[str]]:
        reader, width, short = _rows(text.rstrip("\x1a"), self.delimiter, strict=True), len(self.names), []
        try:
            for row in islice(reader, self._header + 1, None):
                if not filled(row) or is_note(row, width) or (row[0].startswith("#") and len(row) != width):
                    skipped.update(
                        ["note" if filled(row) else "blank row"] if "".join(row).strip() or len(row) > 1 else []
                    )
                    continue
                if filled(row[width:]):
                    raise DataError(
                        f"{self.source}, line {reader.line_num:,}: {len(row)} cells under {width} headings. "
                        "Put quotes around a number or a name that holds the delimiter, or set data.delimiter."
                    )
                short += [reader.line_num] * (len(row) < filled(self.names))
                yield row + [""] * (width - len(row))
        except csv.Error as error:
            raise DataError(
                f"{self.source}, line {reader.line_num:,}: {error}. Look for a stray quotation mark."
            ) from None
        if short:
            self._verdicts.append(reporting.short_rows(self.source, short))
