"""Tables whose cells already have types: Arrow tables and DataFrames."""

import hashlib

import pandas as pd
import pyarrow as pa

from auctionest.data.cells import convert
from auctionest.data.files.arrow_types import from_pandas, simplified
from auctionest.data.settings import DataSettings
from auctionest.data.table import Cells, Request


def converted(table: pa.Table, request: Request, source: str, settings: DataSettings) -> Cells:
    """Meet a request from an Arrow table whose columns may be of any type."""
    raw = Cells({name: simplified(table[name]) for name in request.names})
    return convert(raw, request, source, settings)


def range_index(schema: pa.Schema, n_rows: int) -> dict[str, range]:
    """A named index of evenly spaced whole numbers, which pandas stores only as its start, stop and step."""
    entries = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = [entry for entry in entries if isinstance(entry, dict) and entry.get("name") not in (None, *schema.names)]
    found = {str(entry["name"]): range(entry["start"], entry["stop"], entry["step"]) for entry in ranges}
    return {name: numbers for name, numbers in found.items() if len(numbers) == n_rows}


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


class ArrowTable:
    """An Arrow table in memory, with columns of any type."""

    def __init__(self, source: str, table: pa.Table, settings: DataSettings) -> None:
        self.source = source
        self.settings = settings
        for name, numbers in range_index(table.schema, len(table)).items():
            table = table.append_column(name, pa.array(numbers, pa.int64()))
        self._table = table
        self.names = table.column_names

    def read(self, request: Request) -> Cells:
        """Only the columns that are asked for are converted."""
        return converted(self._table.slice(0, request.first_rows), request, self.source, self.settings)

    def sha256(self) -> str:
        """The checksum of the table as an Arrow stream. It stands in for that of a file."""
        stream = pa.BufferOutputStream()
        with pa.ipc.new_stream(stream, self._table.schema) as writer:
            writer.write_table(self._table)
        return hashlib.sha256(stream.getvalue()).hexdigest()


def in_memory(frame: pd.DataFrame | pa.Table, settings: DataSettings) -> FrameTable | ArrowTable:
    """From a pandas DataFrame or an Arrow table."""
    if isinstance(frame, pd.DataFrame):
        return FrameTable("the DataFrame", frame, settings)
    return ArrowTable("the table", frame, settings)
