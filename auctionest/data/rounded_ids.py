"""Ids that were rounded before the table was saved, so that different ones may have become one."""

import re

import numpy as np
import pyarrow as pa

LOOKED_AT = 10_000
"""About this many rows of a long column are looked at."""
SPREADSHEET_DIGITS = 15
"""A spreadsheet keeps this many digits of a number, and turns the rest to zeros."""
TOO_MANY_DIGITS = 100
"""Text of this length or more is not tried as a number."""
FLOAT32_EXACT = 2**24
"""A 32-bit float holds every whole number up to this one."""
FLOAT64_EXACT = 2**53
"""A 64-bit float holds every whole number up to this one."""
MIN_LONG_IDS = 4
"""Fewer long ids than this could all end in zeros, or all be floats, by chance."""
_SCIENTIFIC = re.compile(r"-?\d([.,]\d+[eE]\+?|[eE]\+)\d+")


def rounded_example(ids: pa.ChunkedArray) -> str | None:
    """One id that shows rounding, from rows spread evenly over an Arrow column; None if none does."""
    stride = max(len(ids) // LOOKED_AT, 1)
    thinned = [chunk.take(np.arange(0, len(chunk), stride)) for chunk in ids.chunks]  # or Arrow would copy them all
    sample = pa.chunked_array(thinned, ids.type).drop_null().unique().to_pylist()

    if pa.types.is_floating(ids.type):
        exact_up_to = FLOAT32_EXACT if pa.types.is_float32(ids.type) else FLOAT64_EXACT
        return next((f"{number:.0f}" for number in sample if exact_up_to <= abs(number) < np.inf), None)

    spelt = [str(cell).strip().removesuffix(".0") for cell in sample]
    if example := next(filter(_SCIENTIFIC.fullmatch, spelt), None):
        return example

    long = [text for text in spelt if SPREADSHEET_DIGITS < len(text) < TOO_MANY_DIGITS and text.isdecimal()]
    cut_short = all(not text[SPREADSHEET_DIGITS:].strip("0") for text in long)
    once_floats = all(int(text) > FLOAT64_EXACT and int(float(text)) == int(text) for text in long)
    return long[0] if len(long) >= MIN_LONG_IDS and (cut_short or once_floats) else None
