"""Ids that were rounded before the table was saved, so that different ones may have become one."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

LOOKED_AT = 10_000
SPREADSHEET_DIGITS = 15
MIN_LONG_IDS = 4
"""Fewer long ids than this could all end in zeros, or all be floats, by chance."""
_SCIENTIFIC = re.compile(r"-?\d([.,]\d+[eE]\+?|[eE]\+)\d+")


def rounded_example(ids: Any) -> str | None:
    """One id that shows rounding, from rows spread evenly over an Arrow column; None if none does."""
    stride = max(len(ids) // LOOKED_AT, 1)
    thinned = [chunk.take(np.arange(0, len(chunk), stride)) for chunk in ids.chunks]  # or Arrow would copy them all
    sample = pa.chunked_array(thinned, ids.type).drop_null().unique().to_pylist()
    if pa.types.is_floating(ids.type):
        exact_up_to = 2.0 ** (24 if pa.types.is_float32(ids.type) else 53)
        return next((f"{number:.0f}" for number in sample if exact_up_to <= abs(number) < np.inf), None)
    spelt = [str(cell).strip().removesuffix(".0") for cell in sample]
    if example := next(filter(_SCIENTIFIC.fullmatch, spelt), None):
        return example
    long = [text for text in spelt if SPREADSHEET_DIGITS < len(text) < 100 and text.isdecimal()]
    cut_short = all(not text[SPREADSHEET_DIGITS:].strip("0") for text in long)
    once_floats = all(int(text) > 2**53 and int(float(text)) == int(text) for text in long)
    return long[0] if len(long) >= MIN_LONG_IDS and (cut_short or once_floats) else None
