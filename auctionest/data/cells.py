"""Raw Arrow columns to numbers and labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.data.number_text import NumberText
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request, label_key
from auctionest.errors import DataError

_WORDS = ("na", "n/a", "n.a.", "nan", "null", "none", "missing")
ERRORS = ("#N/A", "#NULL!", "#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", "#ERROR!")
DITTO_MARKS = ('"', "〃", "”")
MISSING = (
    *("", ".", "..", "-", "--", "–", "—", "?", "\\N", "<NA>", "NaN", *ERRORS, *DITTO_MARKS),
    *(spelling for word in _WORDS for spelling in (word, word.upper(), word.capitalize())),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),  # Stata's
)
FAILED = "#ERROR!"
"""Stands for a workbook's error, or for a formula that was never calculated."""


def missing_markers(settings: DataSettings) -> Sequence[str]:
    return MISSING if settings.missing is None else ["", FAILED, *map(str, settings.missing)]


def as_text(column: Any, missing: Sequence[str]) -> Any:
    """Trimmed text, with the markers of a missing value turned to null."""
    if pa.types.is_floating(column.type):  # a whole number stays in digits, however long
        whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**62))
        digits = pc.if_else(whole, column, None).cast(pa.int64(), safe=False).cast(pa.string())
        column = pc.coalesce(digits, column.cast(pa.string()))
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    return pc.if_else(pc.is_in(text, pa.array(missing)), None, text)


def as_labels(column: Any, missing: Sequence[str]) -> pd.Categorical:
    """Text labels in sorted order. The text is cleaned once per distinct value, not once per row."""
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    encoded = column.unify_dictionaries().combine_chunks()
    codes, names = pd.factorize(as_text(encoded.dictionary, missing).to_pandas(), sort=True)
    lookup = np.append(codes, -1).astype(np.min_scalar_type(-len(codes) - 1))
    indices = encoded.indices
    if indices.null_count:
        indices = pc.fill_null(indices.cast(pa.int64()), len(codes))
    return pd.Categorical.from_codes(lookup[indices.to_numpy()], names, validate=False)


def convert(raw: Cells, request: Request, source: str, settings: DataSettings, delimiter: str | None = None) -> Cells:
    """Meet a request from columns as a file holds them. `delimiter` is that of a text file."""
    labels = {label_key(name): raw.columns[name] for name in request.labels}
    cells = Cells(labels, {}, raw.skipped, raw.verdicts, raw.notes)
    written: dict[str, NumberText] = {}
    for name in dict.fromkeys([*request.numbers, *request.flags]):
        column = raw.columns[name]
        # Arrow's own spelling gives the nearest float: 12.3 as it was typed, and not 12.300000190734863.
        if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
            column = column.cast(pa.string()).cast(pa.float64())
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
            cells.columns[name] = column.cast(pa.float64(), safe=False)
            if settings.missing:
                codes = pd.to_numeric(pd.Series(settings.missing), errors="coerce").dropna().to_numpy(dtype=float)
                cells.columns[name] = pc.if_else(
                    pc.is_in(cells.columns[name], pa.array(codes)), None, cells.columns[name]
                )
            continue
        text = as_text(column, missing_markers(settings))
        if text.null_count:
            errors = ERRORS if settings.missing is None else [FAILED]
            spelt = pc.utf8_trim_whitespace(column.cast(pa.string()))
            cells.failed[name] = pc.is_in(spelt, pa.array(errors)).to_numpy()
        if name in request.flags:
            for digit, words in (("1", ["yes", "y", "true", "t"]), ("0", ["no", "n", "false", "f"])):
                text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(words)), digit, text)
        written[name] = NumberText(text, f"{source}: column '{name}'")

    marks = {name: settings.decimal or column.evidence() for name, column in written.items()}
    agreed = {mark for mark in marks.values() if mark}
    for name, column in written.items():
        mark = marks[name] or (min(agreed) if len(agreed) == 1 else column.presumed_mark(delimiter, cells.verdicts))
        cells.columns[name], unreadable = column.parse(mark)
        if unreadable is None or not unreadable.any():
            continue
        if unreadable.sum() > len(unreadable) - cells.columns[name].null_count:
            row = int(unreadable.argmax())
            raise DataError(
                f"{column.where} holds mostly no numbers (data row {row + 1:,} is '{raw.columns[name][row]}'). "
                "Check data.columns and data.decimal, or list the mark of a missing value under data.missing."
            )
        cells.unreadable[name] = unreadable
    return cells
