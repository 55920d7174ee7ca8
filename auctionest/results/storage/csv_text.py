"""Result tables as CSV that a spreadsheet will not evaluate and that reads back exactly.

Text that starts like a formula, or with an apostrophe, gets one apostrophe in front; reading
removes it. Column types travel beside the file, so that the label "007" stays text.
"""

import csv
import io
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r", "'")
_TYPES = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}
_ARROW_NAMES = {"text": "string", "boolean": "bool"}


def column_types(frame: pd.DataFrame) -> dict[str, str]:
    """Each column's type: float64, int64, bool, boolean (a flag that may be blank) or text."""
    return {
        str(name): "boolean" if dtype == "boolean" else _TYPES.get(dtype.kind, "text")
        for name, dtype in frame.dtypes.items()
    }


def _guard(text: str) -> str:
    return "'" + text if text.startswith(_NEEDS_GUARD) else text


def _as_written(column: pd.Series, kind: str) -> pa.Array | pa.ChunkedArray:
    """NaN becomes a blank, and text is guarded."""
    if kind != "text":
        return pa.array(column, from_pandas=True)
    text = pa.array(column.astype("string"), from_pandas=True).cast(pa.large_string())
    needs_guard = pc.is_in(pc.utf8_slice_codeunits(text, 0, 1), pa.array(_NEEDS_GUARD, text.type))
    return pc.if_else(needs_guard, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8, without the index. Cells are quoted only if some text needs it."""
    columns = [_as_written(frame[name], kind) for name, kind in column_types(frame).items()]
    table = pa.table(columns, names=list(frame.columns))
    header = io.StringIO()
    csv.writer(header).writerow(map(_guard, frame.columns))

    def write(quoting: str) -> None:
        with path.open("wb") as file:
            file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting))

    try:
        write("none")
    except pa.ArrowInvalid:  # some text holds a comma, a quote or a line break
        write("needed")


def read_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    """A table that `write_csv` wrote. `types` are its `column_types`, in the order of the columns."""
    arrow_types = {name: _ARROW_NAMES.get(kind, kind) for name, kind in types.items()}
    table = pyarrow.csv.read_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types={_guard(name): kind for name, kind in arrow_types.items()},
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    frame = table.rename_columns(list(types)).to_pandas()
    for name, kind in types.items():
        frame[name] = frame[name].str.removeprefix("'") if kind == "text" else frame[name].astype(kind)
    return frame
