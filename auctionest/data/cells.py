"""Arrow columns to numbers and labels."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.numerics.arrays import Array

MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", ".")
_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))$"


def as_text(column: Any) -> Any:
    """Trimmed text, with the usual markers of a missing value turned to null."""
    text = pc.utf8_trim_whitespace(column.cast(pa.string()))
    return pc.if_else(pc.is_in(text, pa.array(MISSING)), None, text)


def as_numbers(column: Any) -> tuple[Array, Array | None]:
    """Floats, NaN where missing or unreadable; and a mask of the unreadable cells, if any can be."""
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return column.cast(pa.float64(), safe=False).to_numpy(), None
    text = as_text(column)
    readable = pc.match_substring_regex(text, _NUMBER)
    numbers = pc.if_else(readable, text, None).cast(pa.float64()).to_numpy()
    return numbers, pc.fill_null(pc.invert(readable), False).to_numpy()


def as_flags(column: Any) -> tuple[Array, Array | None]:
    """As `as_numbers`, with yes and true read as 1, and no and false as 0."""
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type) or pa.types.is_dictionary(column.type):
        column = as_text(column)
        for digit, words in (("1", ["yes", "y", "true", "t"]), ("0", ["no", "n", "false", "f"])):
            column = pc.if_else(pc.is_in(pc.utf8_lower(column), pa.array(words)), digit, column)
    return as_numbers(column)


def as_labels(column: Any) -> pd.Categorical:
    """Text labels in sorted order. The text is cleaned once per distinct value, not once per row."""
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    encoded = column.unify_dictionaries().combine_chunks()
    codes, names = pd.factorize(as_text(encoded.dictionary).to_pandas(), sort=True)
    lookup = np.append(codes, -1).astype(np.min_scalar_type(-len(codes) - 1))
    indices = encoded.indices
    if indices.null_count:
        indices = pc.fill_null(indices.cast(pa.int64()), len(codes))
    return pd.Categorical.from_codes(lookup[indices.to_numpy()], names, validate=False)
