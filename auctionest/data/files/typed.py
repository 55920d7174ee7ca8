"""Tables whose cells already have types: Parquet, Arrow tables and DataFrames."""

import hashlib

import pandas as pd
import pyarrow as pa
from pyarrow import dataset, parquet

from auctionest.data.cells import convert
from auctionest.data.files.arrow_types import from_pandas, simplified
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Source
from auctionest.data.table import Cells, Request
from auctionest.errors import DataError

PARQUET_START = b"PAR1"
"""The first bytes of every Parquet file."""


def _converted(table: pa.Table, request: Request, source: str, settings: DataSettings) -> Cells:
    raw = Cells({name: simplified(table[name]) for name in request.names})
    return convert(raw, request, source, settings)


class ParquetTable:
    """One Parquet file. Opening it reads only its schema."""

    def __init__(self, source: str, content: pa.Buffer, settings: DataSettings) -> None:
        self.source = source
        self.settings = settings
        self._file = parquet.ParquetFile(pa.BufferReader(content))
        self.names = self._file.schema_arrow.names

    def read(self, request: Request) -> Cells:
        """Decode only the columns that are asked for, and with `first_rows` only one batch of them."""
        if request.first_rows is None:
            table = self._file.read(request.names)
        else:
            batches = self._file.iter_batches(request.first_rows, columns=request.names)
            table = pa.Table.from_batches([next(batches)])
        return _converted(table, request, self.source, self.settings)


class ParquetFolder:
    """Subfolders named `column=value` supply that column, as text."""

    def __init__(self, source: Source, settings: DataSettings) -> None:
        self.source = source.name
        self.settings = settings
        files = source.files
        if not files or any(pa.memory_map(str(path)).read(len(PARQUET_START)) != PARQUET_START for path in files):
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
        """The files' rows end to end, in one schema. A column that some file lacks is null in its rows."""
        if request.first_rows is None:
            table = self._dataset.to_table(request.names)
        else:
            table = self._dataset.head(request.first_rows, request.names)
        return _converted(table, request, self.source, self.settings)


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
        self._table = table
        self.names = table.column_names

    def read(self, request: Request) -> Cells:
        """Only the columns that are asked for are converted."""
        return _converted(self._table.slice(0, request.first_rows), request, self.source, self.settings)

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


def stata_table(source: str, content: pa.Buffer, settings: DataSettings) -> FrameTable:
    """Open a .dta file. All of it is read at once."""
    from auctionest.data.files.stata import StataTable  # which builds on FrameTable

    return StataTable(source, content, settings)
