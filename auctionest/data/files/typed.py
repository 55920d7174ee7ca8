"""Tables whose cells already have types: Parquet, Arrow tables and DataFrames."""

import hashlib
from typing import Any

import pandas as pd
import pyarrow as pa

from auctionest.data.cells import convert
from auctionest.data.files.arrow_types import from_pandas, simplified
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Source
from auctionest.data.table import Cells, Request
from auctionest.errors import DataError


def _converted(table: Any, request: Request, source: str, settings: DataSettings) -> Cells:
    return convert(Cells({name: simplified(table[name]) for name in request.names}), request, source, settings)


class ParquetTable:
    def __init__(self, source: str, content: Any, settings: DataSettings) -> None:
        from pyarrow import parquet  # slow to import, and most tables are text

        self.source = source
        self.settings = settings
        self._file = parquet.ParquetFile(pa.BufferReader(content))
        self.names = self._file.schema_arrow.names

    def read(self, request: Request) -> Cells:
        if request.first_rows is None:
            table = self._file.read(request.names)
        else:
            table = pa.Table.from_batches([next(self._file.iter_batches(request.first_rows, columns=request.names))])
        return _converted(table, request, self.source, self.settings)


class ParquetFolder:
    """Subfolders named `column=value` supply that column, as text."""

    def __init__(self, source: Source, settings: DataSettings) -> None:
        from pyarrow import dataset, parquet

        self.source, self.settings, files = source.name, settings, source.files
        if not files or any(pa.memory_map(str(path)).read(4) != b"PAR1" for path in files):
            raise DataError(
                f"{source.name} is a folder, but not one of Parquet files alone. "
                f"Name a file, or a pattern such as '{source.name}/*.csv'."
            )
        subfolders = [part for path in files for part in path.relative_to(source.path or "").parts[:-1]]
        keys = dict.fromkeys(part.partition("=")[0] for part in subfolders if "=" in part)
        folders = pa.schema([(key, pa.string()) for key in keys])
        schemas = [parquet.read_schema(path) for path in files]
        schema = pa.unify_schemas([*schemas, folders], promote_options="permissive")
        self._dataset = dataset.dataset(
            list(map(str, files)),
            schema,
            partitioning=dataset.partitioning(folders, flavor="hive"),
            partition_base_dir=str(source.path),
        )
        self.names = schema.names

    def read(self, request: Request) -> Cells:
        if request.first_rows is None:
            table = self._dataset.to_table(request.names)
        else:
            table = self._dataset.head(request.first_rows, request.names)
        return _converted(table, request, self.source, self.settings)


class FrameTable:
    def __init__(self, source: str, frame: pd.DataFrame, settings: DataSettings) -> None:
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index([name for name in frame.index.names if name not in (None, *frame.columns)])
        self.source, self.settings, self.frame = source, settings, frame
        self.names = [str(name) for name in frame.columns]

    def read(self, request: Request) -> Cells:
        amounts = {*request.numbers, *request.flags}
        columns = {
            name: from_pandas(self.frame.iloc[: request.first_rows, self.names.index(name)], name in amounts)
            for name in request.names
        }
        return convert(Cells(columns), request, self.source, self.settings)

    def sha256(self) -> str:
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
    def __init__(self, source: str, table: Any, settings: DataSettings) -> None:
        self.source = source
        self.settings = settings
        self._table = table
        self.names = table.column_names

    def read(self, request: Request) -> Cells:
        return _converted(self._table.slice(0, request.first_rows), request, self.source, self.settings)

    def sha256(self) -> str:
        stream = pa.BufferOutputStream()
        with pa.ipc.new_stream(stream, self._table.schema) as writer:
            writer.write_table(self._table)
        return hashlib.sha256(stream.getvalue()).hexdigest()


def in_memory(frame: Any, settings: DataSettings) -> FrameTable | ArrowTable:
    """From a pandas DataFrame or an Arrow table."""
    if isinstance(frame, pd.DataFrame):
        return FrameTable("the DataFrame", frame, settings)
    return ArrowTable("the table", frame, settings)


def stata_table(source: str, content: Any, settings: DataSettings) -> FrameTable:
    from auctionest.data.files.stata import StataTable  # which builds on FrameTable

    return StataTable(source, content, settings)
