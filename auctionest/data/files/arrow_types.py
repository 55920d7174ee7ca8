"""Columns of any Arrow or pandas type, brought down to numbers, truth values and text."""

import decimal
import numbers
from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def simplified(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A chunked column that holds integers, floats, decimals, truth values or strings; strings may be a dictionary."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return column if pa.types.is_string(kind.value_type) else simplified(_decoded(column))
    if pa.types.is_run_end_encoded(kind):
        return simplified(pc.run_end_decode(column))
    if isinstance(kind, pa.BaseExtensionType):
        return _of_extension(column)
    if pa.types.is_float16(kind):
        return pa.chunked_array([column.to_numpy().astype(str)]).cast(pa.float64())
    plain = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_string)
    if any(test(kind) for test in plain):
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # bytes that are no text, lists and records
        return _as_strings(column.to_pylist())


def _decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        return pa.chunked_array([chunk.dictionary_decode() for chunk in column.chunks], column.type.value_type)
    except pa.ArrowNotImplementedError:  # a dictionary of string views, as Polars makes
        parts = [chunk.dictionary.cast(pa.string()).take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array(parts, pa.string())


def _of_extension(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Types of pandas, such as periods, and UUIDs are spelt out. Any other is read as the type that stores it."""
    name = column.type.extension_name
    if name.startswith("pandas."):
        return _as_strings(column.to_pandas().astype(object))
    if name == "arrow.uuid":
        return _as_strings(column.to_pylist())
    return simplified(pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type))


def _as_strings(cells: Iterable[object], amounts: bool = False) -> pa.ChunkedArray:
    return pa.chunked_array([[_spelt(cell, amounts) for cell in cells]], pa.string())


def _spelt(cell: object, amounts: bool) -> str | None:
    """A cell as text that is valid UTF-8. Bytes that are no text are written in hexadecimal."""
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return None
    if isinstance(cell, bytes):
        try:
            return cell.decode()
        except UnicodeDecodeError:
            return cell.hex()
    return cell_text(cell, amounts).encode(errors="backslashreplace").decode()


def cell_text(cell: object, amount: bool = False) -> str:
    """A whole number as digits, as ids are. Other amounts get an exponent, so that no decimal comma misreads them."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if amount and isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, numbers.Integral):
        return f"{float(cell):.17e}"
    return str(cell)


def from_pandas(column: pd.Series, amounts: bool) -> pa.ChunkedArray:
    """With `amounts`, the numbers in a column that mixes them with text keep their value under any decimal mark."""
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return _as_strings(column.astype(object), amounts)
    return simplified(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))
