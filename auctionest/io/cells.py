"""Raw Arrow columns to numbers and labels, with the markers of a missing value turned to null."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.errors import DataError
from auctionest.io.number_text import NumberText
from auctionest.io.settings import DataSettings, Limits
from auctionest.io.table import Cells, Request, Table, label_key

_WORDS = ("na", "n/a", "n.a.", "nan", "null", "none", "missing")
ERRORS = ("#N/A", "#NULL!", "#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", "#ERROR!")
"""What a spreadsheet shows for a formula that failed."""
_DITTO_MARKS = ('"', "〃", "”")
MISSING = (
    *("", ".", "..", "-", "--", "–", "—", "?", "\\N", "<NA>", "NaN", *ERRORS, *_DITTO_MARKS),
    *(spelling for word in _WORDS for spelling in (word, word.upper(), word.capitalize())),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),  # Stata's
)
"""The cells that mean no entry, unless `data.missing` lists others."""
FAILED = "#ERROR!"
"""Stands for a workbook's error, or for a formula that was never calculated."""
_CODES = ("NA", "na", "NAN")
"""Also North America, Namibia or an airport, among other short codes."""
_NAMES = ("Na", "Nan")
"""Also a surname or a province, among other capitalized words."""
_GRADES = ("none", "None", "NONE")
"""Also the lowest grade of a trait, as in none, minor and major."""
_LONGEST_CODE = 5
"""Labels with more letters than this are words."""
_MOST_GRADES = 12
"""A column with more labels than this names things, and does not grade them."""
_SAME_KIND = 0.8
"""Labels are of one kind if this share of them are."""
_FLAG_WORDS = {"1": ["yes", "y", "true", "t"], "0": ["no", "n", "false", "f"]}
LOOKED_AT = 10_000
"""About this many rows of a long column are looked at."""


def missing_markers(settings: DataSettings) -> Sequence[str]:
    """The texts that mean no entry. `data.missing` replaces the usual ones, but for a blank and `FAILED`."""
    return MISSING if settings.missing is None else ["", FAILED, *map(str, settings.missing)]


def as_text(column: pa.ChunkedArray | pa.Array, missing: Sequence[str]) -> pa.ChunkedArray | pa.Array:
    """Trimmed text, with the markers of a missing value turned to null."""
    if pa.types.is_floating(column.type):  # a whole number stays in digits, as long as it fits a 64-bit integer
        whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**62))
        digits = pc.if_else(whole, column, None).cast(pa.int64(), safe=False).cast(pa.string())
        column = pc.coalesce(digits, column.cast(pa.string()))
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    return pc.if_else(pc.is_in(text, pa.array(missing)), None, text)


def as_names(
    column: pa.ChunkedArray | pa.Array, settings: DataSettings, named: Collection[str] = (), is_trait: bool = False
) -> pa.ChunkedArray | pa.Array:
    """As `as_text`, for labels. One that the config has `named` is never missing, nor is one among others of its kind.

    A column that `is_trait` describes a lot or a bidder. Any other says which lot or who, so "none" there is no one.
    """
    markers = [marker for marker in missing_markers(settings) if not marker or marker not in named]
    text = as_text(column, markers)
    if settings.missing is not None or text.null_count == column.null_count:
        return text
    blanked = as_text(pc.unique(column.filter(pc.is_null(text))), [""]).to_pylist()
    ambiguous = [marker for marker in (*_CODES, *_NAMES, *_GRADES) if marker in blanked]
    labels = [marker for marker in ambiguous if _is_one_of(marker, pc.unique(text).drop_null().to_pandas(), is_trait)]
    return as_text(column, [marker for marker in markers if marker not in labels]) if labels else text


def _is_one_of(marker: str, others: pd.Series, is_trait: bool) -> bool:
    """Whether a word that often means no entry is written just as a column's other labels are."""
    is_answer = others.str.lower().isin([word for words in _FLAG_WORDS.values() for word in words])
    if is_answer.all():
        return False
    in_case = others.str.isupper() if marker.isupper() else others.str.islower()
    same_kind = others.str.fullmatch(r"\D{2,}") & (others.str.istitle() if marker.istitle() else in_case)
    if marker in _CODES:
        same_kind &= others.str.len() <= _LONGEST_CODE if is_trait else others.str.len() == len(marker)
    if marker in _GRADES:
        same_kind &= is_trait and len(others) <= _MOST_GRADES
    return bool(same_kind.mean() >= _SAME_KIND)


def as_labels(
    column: pa.ChunkedArray, settings: DataSettings, named: Collection[str] = (), is_trait: bool = False
) -> pd.Categorical:
    """The labels of `as_names`, in sorted order. The text is cleaned once per distinct value, not once per row."""
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    encoded = column.unify_dictionaries().combine_chunks()
    cleaned = as_names(encoded.dictionary, settings, named, is_trait)
    codes, names = pd.factorize(cleaned.to_pandas(), sort=True)

    # From a place in Arrow's dictionary to a label's code. A null cell is sent to the extra place at the end.
    smallest_type = np.min_scalar_type(-len(codes) - 1)
    lookup = np.append(codes, -1).astype(smallest_type)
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
        if is_numeric(column.type):
            cells.columns[name] = _as_floats(column, settings)
            continue
        text = as_text(column, missing_markers(settings))
        if text.null_count:
            errors = ERRORS if settings.missing is None else [FAILED]
            spelt = pc.utf8_trim_whitespace(column.cast(pa.string()))
            cells.failed[name] = pc.is_in(spelt, pa.array(errors)).to_numpy()
        if name in request.flags:
            for digit, words in _FLAG_WORDS.items():
                text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(words)), digit, text)
        written[name] = NumberText(text, f"{source}: column '{name}'")

    _parse_into(cells, written, raw, settings, delimiter)
    return cells


def is_numeric(kind: pa.DataType) -> bool:
    tests = (pa.types.is_floating, pa.types.is_decimal, pa.types.is_integer, pa.types.is_boolean)
    return any(test(kind) for test in tests)


def _as_floats(column: pa.ChunkedArray, settings: DataSettings) -> pa.ChunkedArray:
    """A column that has a numeric type, with the numbers in `data.missing` turned to null."""
    # Arrow's own spelling gives the nearest float: 12.3 as it was typed, and not 12.300000190734863.
    if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.string()).cast(pa.float64())
    floats = column.cast(pa.float64(), safe=False)
    if not settings.missing:
        return floats
    codes = pd.to_numeric(pd.Series(settings.missing), errors="coerce").dropna().to_numpy(dtype=float)
    return pc.if_else(pc.is_in(floats, pa.array(codes)), None, floats)


def _parse_into(
    cells: Cells, written: dict[str, NumberText], raw: Cells, settings: DataSettings, delimiter: str | None
) -> None:
    """Add the columns of text as numbers. One that shows no decimal mark takes that of the others, if they agree."""
    marks = {name: settings.decimal or column.evidence() for name, column in written.items()}
    shown = {mark for mark in marks.values() if mark}
    agreed = min(shown) if len(shown) == 1 else None

    for name, column in written.items():
        mark = marks[name] or agreed or column.presumed_mark(delimiter, cells.verdicts)
        numbers, unreadable = column.parse(mark)
        cells.columns[name] = numbers
        if unreadable is None or not unreadable.any():
            continue
        n_numbers = len(numbers) - numbers.null_count
        if unreadable.sum() > n_numbers:
            row = int(unreadable.argmax())
            raise DataError(
                f"{column.where} holds mostly no numbers (data row {row + 1:,} is '{raw.columns[name][row]}'). "
                "Check data.columns and data.decimal, or list the mark of a missing value under data.missing. A "
                "covariate that holds labels belongs under data.homogenize.categorical."
            )
        cells.unreadable[name] = unreadable


def as_the_config_has_them(
    table: Table, column: str, labels: pd.Categorical, mentions: Sequence[object]
) -> pd.Categorical:
    """A Stata column has labels and codes. It goes by its labels, unless the config speaks of it by its codes.

    `mentions` are the names and limits that the config has for the column.
    """
    if not _may_be_codes(labels, mentions):
        return labels
    try:
        codes = table.read(Request([column])).columns[column]
    except DataError:
        return labels

    known = labels.codes >= 0
    numbers = codes.to_numpy()[known]
    levels_as_numbers = pd.to_numeric(pd.Series(labels.categories), errors="coerce").to_numpy(dtype=float)
    spelt = levels_as_numbers[labels.codes[known]]
    if np.isnan(numbers).any() or np.array_equal(numbers, spelt):
        return labels

    # One code may not have two labels that differ in more than case.
    pairs = pd.DataFrame({"code": numbers, "label": np.asarray(labels)[known]}).drop_duplicates()
    pairs = pairs[~pairs.assign(label=pairs["label"].str.casefold()).duplicated()]
    clashing = pairs[pairs.duplicated("code", keep=False)].sort_values("code")
    if len(clashing):
        first, second = clashing["label"].iloc[:2]
        raise DataError(
            f"{table.source}: the config names codes of column '{column}', but {clashing['code'].iloc[0]:g} is "
            f"'{first}' in one file and '{second}' in another. Name the labels in their place."
        )
    return as_labels(codes, DataSettings())


def _may_be_codes(labels: pd.Categorical, mentions: Sequence[object]) -> bool:
    """Whether the config has only numbers for the column, and not all of those are its labels."""
    if any(isinstance(mention, Limits) and mention.of_dates for mention in mentions):
        return False
    names = [str(int(item) if isinstance(item, bool) else item) for item in mentions if not isinstance(item, Limits)]
    if not mentions or pd.to_numeric(pd.Series(names, dtype=object), errors="coerce").isna().any():
        return False
    has_limits = len(names) < len(mentions)
    return has_limits or not set(names) <= set(labels.categories)
