"""Open a file or a DataFrame as a table whose columns are read on request."""

import csv
import hashlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from auctionest.errors import DataError


class Table(Protocol):
    source: str
    names: list[str]

    def read(self, numbers: Collection[str], labels: Collection[str]) -> dict[str, Any]:
        """Arrow columns by name. Labels keep their spelling; numbers may still be text."""

    def sha256(self) -> str: ...


def open_table(data: Any) -> Table:
    if isinstance(data, pd.DataFrame):
        return FrameTable(data)
    path = Path(data)
    with _reading(path), path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    return ParquetTable(path) if is_parquet else CsvTable(path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, UnicodeError, csv.Error) as error:
        raise DataError(f"{path}: cannot be read ({str(error)[:200]}). Save it as Parquet or as UTF-8 CSV.") from None
    except OSError as error:
        raise DataError(f"{path}: cannot be opened ({error.strerror or error}). Check the path.") from None


class _FileTable:
    def __init__(self, path: Path) -> None:
        self.path, self.source = path, str(path)

    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


class ParquetTable(_FileTable):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with _reading(path):
            self.names = list(pyarrow.parquet.read_schema(path).names)

    def read(self, numbers: Collection[str], labels: Collection[str]) -> dict[str, Any]:
        with _reading(self.path):
            table = pyarrow.parquet.read_table(self.path, columns=sorted({*numbers, *labels}))
        return dict(zip(table.column_names, table.columns, strict=True))


class CsvTable(_FileTable):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with _reading(path), path.open(encoding="utf-8-sig", newline="") as file:
            self.names = next(csv.reader(file), [])
        if not self.names:
            raise DataError(f"{path}: the first line is empty. It should name the columns.")

    def read(self, numbers: Collection[str], labels: Collection[str]) -> dict[str, Any]:
        with _reading(self.path):
            try:
                return self._read(dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(labels, pa.string()))
            except pa.ArrowInvalid:
                return self._read(dict.fromkeys([*numbers, *labels], pa.string()))

    def _read(self, types: dict[str, Any]) -> dict[str, Any]:
        options = pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types))
        table = pyarrow.csv.read_csv(self.path, convert_options=options)
        return dict(zip(table.column_names, table.columns, strict=True))


class FrameTable:
    source = "the DataFrame"

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame, self.names = frame, [str(name) for name in frame.columns]

    def read(self, numbers: Collection[str], labels: Collection[str]) -> dict[str, Any]:
        return {name: _to_arrow(self.frame.iloc[:, self.names.index(name)]) for name in {*numbers, *labels}}

    def sha256(self) -> str:
        digest = hashlib.sha256(repr(self.names).encode())
        for _, column in self.frame.items():
            hashable = column.astype(str) if column.dtype == object else column
            digest.update(pd.util.hash_pandas_object(hashable, index=False).to_numpy().tobytes())
        return digest.hexdigest()


def _to_arrow(column: pd.Series) -> Any:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        array = pa.array(column.astype("string"), from_pandas=True)
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
