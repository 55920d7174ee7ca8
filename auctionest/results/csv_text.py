"""Result tables as CSV that a spreadsheet will not evaluate and that reads back exactly.

Text that starts like a formula, or with an apostrophe, gets one apostrophe in front; reading
removes it. Column types travel beside the file, so that the label "007" stays text.
"""

from pathlib import Path

import pandas as pd

_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r", "'")
_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}


def column_types(frame: pd.DataFrame) -> dict[str, str]:
    """Each column's type: float64, int64, bool, boolean (a flag that may be blank) or text."""
    return {
        str(name): "boolean" if dtype == "boolean" else _TYPES.get(dtype.kind, "text")
        for name, dtype in frame.dtypes.items()
    }


def _guard(text: str) -> str:
    return "'" + text if text.startswith(_NEEDS_GUARD) else text


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    guarded = frame.copy(deep=False)
    for name, kind in column_types(frame).items():
        if kind == "text":
            text = frame[name].astype("string")
            guarded[name] = text.mask(text.str.startswith(_NEEDS_GUARD, na=False), "'" + text)
    guarded.rename(columns=_guard).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def read_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    frame = pd.read_csv(
        path,
        header=0,
        names=list(types),
        dtype={name: str if kind == "text" else kind for name, kind in types.items()},
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for name, kind in types.items():
        if kind == "text":
            frame[name] = frame[name].str.removeprefix("'")
    return frame
