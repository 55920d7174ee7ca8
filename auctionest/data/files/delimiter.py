"""How a text file's lines part into cells."""

import csv
import io
from collections.abc import Collection
from functools import cache
from itertools import islice
from typing import Any

from auctionest.data.files.by_hand import HEADER_SEARCH, NoHeaderError, column_names, filled, find_header, hits
from auctionest.data.files.quotes import mend_quotes
from auctionest.errors import DataError

DELIMITERS = ",;\t|"
ONE_COLUMN = "\x1f"


def row_reader(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def first_look(sample: str, delimiter: str, rows: int) -> Any:
    """A reader of a file's first rows, which no stray quotation mark can swallow."""
    lines = islice(io.StringIO(sample, newline=""), 3 * rows)
    return row_reader(mend_quotes("".join(lines), delimiter, "").text, delimiter)


def with_row_names(names: list[str], rows: list[list[str]], delimiter: str) -> list[str]:
    """R's write.table() names the rows in a first column that has no heading."""
    whole = [row for row in rows[:HEADER_SEARCH] if filled(row)]
    one_more = all(filled(row) == filled(names) + 1 for row in whole[:-1] or whole)
    distinct = len({row[0] for row in whole}) == len(whole) > 1
    return ["", *names] if delimiter == " " and filled(names) > 1 and one_more and distinct else names


def sniff(source: str, sample: str, hints: Collection[str], header_row: int | str | None) -> str:
    """The delimiter that finds the most wanted names in a header; then, that gives the most regular rows.

    Names and numbers hold spaces too, so those count only if nothing else parts the lines.
    """

    @cache
    def merit(delimiter: str) -> tuple[int, float, int]:
        rows = list(islice(first_look(sample, delimiter, HEADER_SEARCH), HEADER_SEARCH))
        try:
            index = find_header(source, rows, hints, header_row)
        except NoHeaderError:
            index = -1
        except DataError:
            return -1, 0, 0
        body = [row for row in rows[index + 1 :] if filled(row)]
        header = with_row_names(column_names(rows, index), body, delimiter)
        width = filled(header) if delimiter == " " else len(header)
        widths = [len(row) if delimiter != " " else filled(row) - (header[0] == "") for row in body]
        regular = (widths.count(width) + 1) / (len(body) + 1) > 0.7
        return hits(header, hints), regular and (len(header) > 1) + 0.5 * (delimiter == ONE_COLUMN), len(header)

    best = max(DELIMITERS + ONE_COLUMN, key=merit)
    if merit(best)[2] > 1:
        return best
    spaced = merit(" ")
    return " " if spaced[1] and (spaced[0] > merit(best)[0] or not merit(best)[0]) else best
