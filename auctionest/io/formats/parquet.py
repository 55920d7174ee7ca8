"""A Parquet file, or a folder of them. Only the columns that are asked for are decoded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import parquet

from auctionest.errors import DataError
from auctionest.io.formats.typed import converted, range_index
from auctionest.io.settings import DataSettings
from auctionest.io.sources import Source, printable
from auctionest.io.table import Cells, Request, reading

PARQUET_START = b"PAR1"
"""The first bytes of every Parquet file."""
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
"""In a subfolder's name, it stands for a blank."""


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(PARQUET_START)) == PARQUET_START


class ParquetPart:
    """One file, opened for its schema alone. An index that pandas kept, and its subfolders' `keys`, are columns too."""

    def __init__(self, name: str, content: Path | pa.Buffer, keys: dict[str, str | None] | None = None) -> None:
        self.name = name
        self._content = content
        with self._opened() as file:
            self._own = file.schema_arrow.names
            self._index = range_index(file.schema_arrow, file.metadata.num_rows)
        self._keys = {key: value for key, value in (keys or {}).items() if key not in self._own}
        self.names = [*self._own, *self._index, *self._keys]

    @contextmanager
    def _opened(self) -> Iterator[parquet.ParquetFile]:
        """For each read afresh, since a folder may have more files than can be open at once."""
        content = self._content
        with reading(self.name), content.open("rb") if isinstance(content, Path) else pa.BufferReader(content) as file:
            yield parquet.ParquetFile(file)

    def read(self, names: list[str], first_rows: int | None) -> pa.Table:
        """Those of the named columns that it has."""
        own = [name for name in names if name in self._own]
        with self._opened() as file:
            if first_rows is None or file.metadata.num_rows <= first_rows:
                table = file.read(own)
            else:
                table = pa.Table.from_batches([next(file.iter_batches(first_rows, columns=own))])
        rows = len(table)
        for name in names:
            if name in self._index:
                table = table.append_column(name, pa.array(self._index[name][:rows], pa.int64()))
            elif name in self._keys:
                table = table.append_column(name, pa.repeat(pa.scalar(self._keys[name], pa.string()), rows))
        return table


class ParquetTable:
    """The rows of its files end to end. A column that some file lacks is blank in that file's rows."""

    def __init__(self, source: str, parts: list[ParquetPart], settings: DataSettings) -> None:
        self.source = source
        self.settings = settings
        self._parts = parts
        everywhere = (name for part in parts[1:] for name in part.names if name not in parts[0].names)
        self.names = [*parts[0].names, *dict.fromkeys(everywhere)]

    def read(self, request: Request) -> Cells:
        """With `first_rows`, only as many files and batches are decoded as those rows need."""
        tables: list[pa.Table] = []
        schema = pa.schema([])
        rows = 0
        for part in self._parts:
            tables.append(part.read(request.names, request.first_rows))
            try:
                schema = pa.unify_schemas([schema, tables[-1].schema], promote_options="permissive")
            except pa.ArrowException as error:
                raise DataError(
                    f"{part.name}: a column's type differs from that in the files before it ({error}). "
                    "Save them all with the same types."
                ) from None
            rows += len(tables[-1])
            if request.first_rows is not None and rows >= request.first_rows:
                break

        table = pa.concat_tables(tables, promote_options="permissive")
        for name in set(request.names) - set(table.column_names):
            table = table.append_column(name, pa.nulls(rows))
        return converted(table, request, self.source, self.settings)


def parquet_folder(source: Source, settings: DataSettings) -> ParquetTable:
    """A subfolder named `column=value` supplies that column, as text, to the files that lack it."""
    remedy = f"Name a file, or a pattern such as '{source.name}/*.csv'."
    if not source.files:
        raise DataError(f"{source.name} is a folder, and has no Parquet files. {remedy}")

    parts = []
    for path in source.files:
        name = printable(path)
        with reading(name):
            if not is_parquet(path):
                raise DataError(f"{source.name} is a folder, but not one of Parquet files alone: see {name}. {remedy}")
        subfolders = Path(printable(path.relative_to(source.path or ""))).parts[:-1]
        pairs = [map(unquote, subfolder.split("=", 1)) for subfolder in subfolders if "=" in subfolder]
        parts.append(ParquetPart(name, path, {key: None if value == _NO_VALUE else value for key, value in pairs}))
    return ParquetTable(source.name, parts, settings)
