"""JSON: an array of records, one record on each line, or Open Contracting data."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from auctionest.errors import DataError
from auctionest.io.formats.encoding import SAMPLE_BYTES, as_utf8
from auctionest.io.formats.open_contracting import Releases, is_open_contracting
from auctionest.io.formats.typed import FrameTable
from auctionest.io.settings import DataSettings
from auctionest.io.table import Table

MAX_BYTES = 256 << 20
"""Of one file, uncompressed. Parsed JSON takes several times its size in memory."""
_MAX_DEPTH = 50
"""The most objects and arrays that may lie within one another."""
_MAX_COLUMNS = 2_000
"""Records with more different fields than this keep data in the fields' names."""
_START = re.compile(rb"""(\s*(```|//|#).*\n)*+\s*(\{\s*["}]|\[\s*[\[\]{"]|\[[\s\d.,eE+-]+\]?\s*$)""")
"""After any comments: an object, or an array of objects, arrays, texts or numbers. A title in brackets is none."""
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_SPACE = re.compile(r"\s*")
_WHAT_IS_READ = "Give an array of records, one record on each line, or an Open Contracting package; or save it as CSV."


def is_json(content: pa.Buffer) -> bool:
    """By its first characters, in UTF-8 or in UTF-16, whose byte-order mark and zero bytes are passed over."""
    return bool(_START.match(bytes(content[:SAMPLE_BYTES]).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")))


def json_table(source: str, content: pa.Buffer, settings: DataSettings) -> Table:
    """Each record is a row. A field within a field is the column `outer.inner`."""
    if len(content) > MAX_BYTES:
        raise DataError(
            f"{source}: the JSON takes {len(content) >> 20:,} MiB; the limit is {MAX_BYTES >> 20}. Split it into "
            "several files and name them by a pattern, or save it as CSV or Parquet."
        )
    text = bytes(as_utf8(source, content, settings.encoding or "utf-8", []))
    _refuse_if_deep(source, text)
    documents = _documents(source, text.decode())
    items = [item for document in documents for item in (document if isinstance(document, list) else [document])]

    for place, item in enumerate(items, start=1):
        if not isinstance(item, dict):
            raise DataError(f"{source} is JSON, but its item {place:,} is no record with named fields. {_WHAT_IS_READ}")
    if any(map(is_open_contracting, items)):
        return Releases(source, items, settings)
    if not items or (len(documents) == 1 and isinstance(documents[0], dict)):
        raise DataError(f"{source} is JSON, but no list of records. {_WHAT_IS_READ}")

    rows = [_flattened(source, item) for item in items]
    if len({name for row in rows for name in row}) > _MAX_COLUMNS:
        raise DataError(f"{source}: the JSON records have over {_MAX_COLUMNS:,} different fields. {_WHAT_IS_READ}")
    return FrameTable(source, pd.DataFrame(rows, dtype=object), settings)


def _refuse_if_deep(source: str, text: bytes) -> None:
    others = bytes(set(range(256)) - set(b"[]{}"))
    brackets = np.frombuffer(_STRING.sub(b"", text).translate(None, others), np.uint8)
    depths = np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1))
    if depths.max(initial=0) > _MAX_DEPTH:
        raise DataError(f"{source}: the JSON is nested over {_MAX_DEPTH} levels deep. {_WHAT_IS_READ}")


def _documents(source: str, text: str) -> list[Any]:
    """One document, or several end to end."""
    decoder = json.JSONDecoder(object_pairs_hook=lambda pairs: _as_object(source, pairs))
    documents = []
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise DataError(
                f"{source}, line {error.lineno:,}, character {error.colno:,}: not valid JSON ({error.msg}). "
                "Mend it there or, if it was cut short, save it again."
            ) from None
        documents.append(document)
    return documents


def _as_object(source: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON does not say which of two values of one field counts."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for name, value in pairs:
            if fields[name] != value:
                raise DataError(f"{source}: a JSON record has two values for '{name}'. Remove one.")
    return fields


def _flattened(source: str, record: dict[str, Any]) -> dict[str, Any]:
    """A list stays in one cell, as its text."""
    pairs: list[tuple[str, Any]] = []
    for name, value in record.items():
        if isinstance(value, dict):
            pairs += [(f"{name}.{inner}", cell) for inner, cell in _flattened(source, value).items()]
        else:
            pairs.append((name, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value))
    return _as_object(source, pairs)
