"""Tables whose cells already have types: Arrow tables and DataFrames."""

import decimal
import hashlib
import numbers
from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.io.cells import convert, is_numeric
from auctionest.io.settings import DataSettings
from auctionest.io.table import Cells, Request


def _simplified(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A chunked column that holds integers, floats, decimals, truth values or strings; strings may be a dictionary."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return column if pa.types.is_string(kind.value_type) else _simplified(_decoded(column))
    if pa.types.is_run_end_encoded(kind):
        return _simplified(pc.run_end_decode(column))
    if isinstance(kind, pa.BaseExtensionType):
        return _of_extension(column)
    if pa.types.is_float16(kind):
        return pa.chunked_array([column.to_numpy().astype(str)]).cast(pa.float64())
    if is_numeric(kind) or pa.types.is_string(kind):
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
    return _simplified(pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type))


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
    return _simplified(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def converted(table: pa.Table, request: Request, source: str, settings: DataSettings) -> Cells:
    """Meet a request from an Arrow table whose columns may be of any type."""
    raw = Cells({name: _simplified(table[name]) for name in request.names})
    return convert(raw, request, source, settings)


def range_index(schema: pa.Schema, n_rows: int) -> dict[str, range]:
    """A named index of evenly spaced whole numbers, which pandas stores only as its start, stop and step."""
    entries = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = [entry for entry in entries if isinstance(entry, dict) and entry.get("name") not in (None, *schema.names)]
    found = {str(entry["name"]): range(entry["start"], entry["stop"], entry["step"]) for entry in ranges}
    return {name: index for name, index in found.items() if len(index) == n_rows}


class FrameTable:
    """A pandas DataFrame. Named levels of its index count as columns."""

    def __init__(self, source: str, frame: pd.DataFrame, settings: DataSettings) -> None:
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            only_in_index = [name for name in frame.index.names if name not in (None, *frame.columns)]
            frame = frame.reset_index(only_in_index)
        self.source = source
        self.settings = settings
        self.frame = frame
        self.names = [str(name) for name in frame.columns]

    def read(self, request: Request) -> Cells:
        """Columns are taken by their place, since the frame's own names need not be text."""
        amounts = {*request.numbers, *request.flags}
        columns = {}
        for name in request.names:
            column = self.frame.iloc[: request.first_rows, self.names.index(name)]
            columns[name] = from_pandas(column, amounts=name in amounts)
        return convert(Cells(columns), request, self.source, self.settings)

    def sha256(self) -> str:
        """A checksum of the names and of every cell, in order. It stands in for that of a file."""
        digest = hashlib.sha256(repr(self.names).encode())
        for _, column in self.frame.items():
            try:
                hashable = column.astype(str) if column.dtype == object else column
                hashes = pd.util.hash_pandas_object(hashable, index=False)
            except (TypeError, ValueError, NotImplementedError):  # bytes, lists and the like
                hashes = pd.util.hash_pandas_object(pd.Series(map(ascii, column)), index=False)
            digest.update(hashes.to_numpy().tobytes())
        return digest.hexdigest()


class _ArrowTable:
    """An Arrow table in memory, with columns of any type."""

    def __init__(self, source: str, table: pa.Table, settings: DataSettings) -> None:
        self.source = source
        self.settings = settings
        for name, index in range_index(table.schema, len(table)).items():
            table = table.append_column(name, pa.array(index, pa.int64()))
        self._table = table
        self.names = table.column_names

    def read(self, request: Request) -> Cells:
        return converted(self._table.slice(0, request.first_rows), request, self.source, self.settings)

    def sha256(self) -> str:
        """The checksum of the table as an Arrow stream. It stands in for that of a file."""
        stream = pa.BufferOutputStream()
        with pa.ipc.new_stream(stream, self._table.schema) as writer:
            writer.write_table(self._table)
        return hashlib.sha256(stream.getvalue()).hexdigest()


def in_memory(frame: pd.DataFrame | pa.Table, settings: DataSettings) -> FrameTable | _ArrowTable:
    if isinstance(frame, pd.DataFrame):
        return FrameTable("the DataFrame", frame, settings)
    return _ArrowTable("the table", frame, settings)
