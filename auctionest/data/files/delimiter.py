"""How a text file's lines part into cells."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from auctionest.data.files.by_hand import HEADER_SEARCH, NoHeaderError, column_names, filled, find_header, hits
from auctionest.data.files.quotes import RowReader, mend_quotes
from auctionest.errors import DataError

DELIMITERS = ",;\t|"
"""Those that are tried when none is stated. A tie goes to the earlier."""
ONE_COLUMN = "\x1f"
"""The delimiter of a table with one column: a control character, which leaves every line whole."""
REGULAR_SHARE = 0.7
"""Rows are regular if more than this share of them, the header included, are as wide as the header."""
LINES_PER_ROW = 3
"""A first look takes this many lines for each row wanted, since a quoted cell may span several."""

_ONE_AMOUNT = re.compile(r"\D*((\d{1,3}( \d{3})+|\d+)([.,]\d+)?\D*)?")
"""A line with at most one number, whose thousands may be set off by spaces."""


class _Merit(NamedTuple):
    """How well a delimiter suits a file. Merits compare field by field.

    `regularity` is 1 for regular rows of several cells, a half for regular rows under `ONE_COLUMN`, and else 0.
    """

    hits: int
    regularity: float
    columns: int


def row_reader(text: str, delimiter: str, strict: bool = False) -> RowReader:
    """Rows as lists of cells, without the spaces after a delimiter. With `strict`, bad quoting raises `csv.Error`."""
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def first_look(sample: str, delimiter: str, rows: int) -> RowReader:
    """A reader of a file's first rows, which no stray quotation mark can swallow."""
    lines = islice(io.StringIO(sample, newline=""), LINES_PER_ROW * rows)
    return row_reader(mend_quotes("".join(lines), delimiter, "").text, delimiter)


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
    merits = {mark: _merit(source, sample, mark, hints, header_row) for mark in DELIMITERS + ONE_COLUMN}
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

    if not _is_regular(header, body, delimiter):
        regularity = 0.0
    else:
        regularity = 1.0 if len(header) > 1 else 0.0
        if delimiter == ONE_COLUMN:
            regularity += 0.5
    return _Merit(hits(header, hints), regularity, len(header))


def _is_regular(header: list[str], body: list[list[str]], delimiter: str) -> bool:
    """Between spaces only filled cells count, and a row's name does not."""
    if delimiter == " ":
        width = filled(header)
        widths = [filled(row) - int(header[0] == "") for row in body]
    else:
        width = len(header)
        widths = [len(row) for row in body]
    return (widths.count(width) + 1) / (len(body) + 1) > REGULAR_SHARE
