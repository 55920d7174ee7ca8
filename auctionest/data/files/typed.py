"""Tables whose cells already have types: Parquet, Stata and DataFrames."""

import hashlib
import io
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from auctionest.data.cells import convert
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Source
from auctionest.data.table import Cells, Request
from auctionest.errors import DataError


class ParquetTable:
    def __init__(self, source: str, content: Any, settings: DataSettings) -> None:
        self.source, self.settings, self._file = source, settings, pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        self.names = self._file.schema_arrow.names

    def read(self, request: Request) -> Cells:
        if request.first_rows is None:
            table = self._file.read(request.names)
        else:
            table = pa.Table.from_batches([next(self._file.iter_batches(request.first_rows, columns=request.names))])
        return convert(Cells({name: table[name] for name in request.names}), request, self.source, self.settings)


class ParquetFolder:
    """Subfolders named `column=value` supply that column, as text."""

    def __init__(self, source: Source, settings: DataSettings) -> None:
        from pyarrow import dataset

        self.source, self.settings, files = source.name, settings, source.files
        if not files or any(pa.memory_map(str(path)).read(4) != b"PAR1" for path in files):
            raise DataError(
                f"{source.name} is a folder, but not one of Parquet files alone. "
                f"Name a file, or a pattern such as '{source.name}/*.csv'."
            )
        keys = [part.partition("=")[0] for part in files[0].relative_to(source.path or "").parts[:-1] if "=" in part]
        folders = pa.schema([(key, pa.string()) for key in keys])
        schemas = [pyarrow.parquet.read_schema(path) for path in files]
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
        return convert(Cells({name: table[name] for name in request.names}), request, self.source, self.settings)


class FrameTable:
    def __init__(self, source: str, frame: pd.DataFrame, settings: DataSettings) -> None:
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index([name for name in frame.index.names if name not in (None, *frame.columns)])
        self.source, self.settings, self.frame = source, settings, frame
        self.names = [str(name) for name in frame.columns]

    def read(self, request: Request) -> Cells:
        columns = {
            name: _to_arrow(self.frame.iloc[: request.first_rows, self.names.index(name)]) for name in request.names
        }
        return convert(Cells(columns), request, self.source, self.settings)

    def sha256(self) -> str:
        digest = hashlib.sha256(repr(self.names).encode())
        for _, column in self.frame.items():
            hashable = column.astype(str) if column.dtype == object else column
            digest.update(pd.util.hash_pandas_object(hashable, index=False).to_numpy().tobytes())
        return digest.hexdigest()


def stata_table(source: str, content: Any, settings: DataSettings) -> FrameTable:
    """Labelled numbers stay numbers: a label such as "no bid" would otherwise turn a whole column to text."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False)
    return FrameTable(source, frame, settings)


def _to_arrow(column: pd.Series) -> Any:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        array = pa.array(column.astype("string"), from_pandas=True)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
