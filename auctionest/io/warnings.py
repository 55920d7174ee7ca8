"""The warning, shared by readers and cleaning, that a column of ids was rounded before the table was saved."""

import re

import numpy as np
import pyarrow as pa

from auctionest.io.cells import LOOKED_AT
from auctionest.verdicts import Verdict, failed

_SPREADSHEET_DIGITS = 15
"""A spreadsheet keeps this many digits of a number, and turns the rest to zeros."""
_TOO_MANY_DIGITS = 100
"""Text of this length or more is not tried as a number."""
_MIN_LONG_IDS = 4
"""Fewer long ids than this could all end in zeros, or all be floats, by coincidence."""
_SCIENTIFIC = re.compile(r"-?\d([.,]\d+[eE]\+?|[eE]\+)\d+")


def rounded_ids(name: str, ids: pa.ChunkedArray) -> list[Verdict]:
    """One warning if the column `name` shows rounding, and else none."""
    example = _rounded_example(ids)
    if not example:
        return []
    message = (
        f"Column '{name}' has ids such as {example}, which were rounded as numbers before the table was saved. "
        "Different ones may now be the same, and their rows merged. Export the column again, as text."
    )
    return [failed("rounded-ids", message)]


def _rounded_example(ids: pa.ChunkedArray) -> str | None:
    """One id that shows rounding, from rows spread evenly over an Arrow column; None if none does."""
    stride = max(len(ids) // LOOKED_AT, 1)
    thinned = [chunk.take(np.arange(0, len(chunk), stride)) for chunk in ids.chunks]  # or Arrow would copy them all
    sample = pa.chunked_array(thinned, ids.type).drop_null().unique().to_pylist()

    if pa.types.is_floating(ids.type):
        exact_up_to = 2**24 if pa.types.is_float32(ids.type) else 2**53  # a float holds every whole number up to here
        return next((f"{number:.0f}" for number in sample if exact_up_to <= abs(number) < np.inf), None)

    spelt = [str(cell).strip().removesuffix(".0") for cell in sample]
    if example := next(filter(_SCIENTIFIC.fullmatch, spelt), None):
        return example

    long = [text for text in spelt if _SPREADSHEET_DIGITS < len(text) < _TOO_MANY_DIGITS and text.isdecimal()]
    cut_short = all(not text[_SPREADSHEET_DIGITS:].strip("0") for text in long)
    once_floats = all(int(text) > 2**53 and int(float(text)) == int(text) for text in long)
    return long[0] if len(long) >= _MIN_LONG_IDS and (cut_short or once_floats) else None
