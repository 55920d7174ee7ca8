"""Open whatever a run was given as one table."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa

from auctionest.data.assumed_bidders import with_assumed_bidders
from auctionest.data.files.encoding import ZIP_START, uncompressed
from auctionest.data.files.faults import reading
from auctionest.data.files.foreign import FIRST_BYTES, refuse_foreign
from auctionest.data.files.json_records import is_json, json_table
from auctionest.data.files.open_contracting import Releases
from auctionest.data.files.parquet import PARQUET_START, ParquetTable, is_parquet, parquet_file, parquet_folder
from auctionest.data.files.stata import StataTable
from auctionest.data.files.text import TextTable
from auctionest.data.files.typed import in_memory
from auctionest.data.files.workbook import SheetTable
from auctionest.data.layout import ROLES
from auctionest.data.reshape import JoinedTable, StackedFiles, long_form, with_one_id
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Inputs, Source
from auctionest.data.table import Cells, Request, Table, folded
from auctionest.errors import ConfigError

_XLS_START = b"\xd0\xcf\x11\xe0"
"""The first bytes of a workbook in Excel's older, binary format."""


def open_table(inputs: Inputs, frame: pd.DataFrame | pa.Table | None = None) -> Table:
    """With a DataFrame or an Arrow table, only the second table comes from `inputs`."""
    settings = inputs.settings
    named = [*ROLES, *settings.columns.named, settings.scale_by or "bid"]
    hints = {folded(name) for name in named}
    ids = settings.columns.auction
    if frame is None:
        table = _open_all(inputs.main, settings, hints, "data.sheet", ids)
    else:
        table = with_one_id(in_memory(frame, settings), ids, settings, "data.columns.auction")
    table = long_form(table, settings)
    return with_assumed_bidders(_joined(table, inputs, hints), settings)


def _joined(table: Table, inputs: Inputs, hints: set[str]) -> Table:
    """With the columns of `data.join`'s second table, if there is one."""
    settings = inputs.settings
    if settings.join is None:
        return table
    if not (inputs.joined or inputs.main):
        raise ConfigError("data.join needs a path. Add data.join.path.")
    file_settings = settings.join.model_dump(exclude={"path", "on"})
    own = settings.model_copy(update=file_settings | {"ids_restart": False})
    on = settings.join.on or settings.columns.auction or "auction"
    hints = hints | {folded(name) for name in (on if isinstance(on, list) else [on])}
    second = _open_all(inputs.joined or inputs.main, own, hints, "data.join.sheet", on)
    return JoinedTable(table, second, settings)


def _open_all(
    sources: list[Source], settings: DataSettings, hints: Collection[str], sheet_key: str, ids: str | list[str] | None
) -> Table:
    """The files, stacked. `hints` are folded names to look for in a header, and `ids` the columns of the auction id."""
    key = "data.columns.auction" if sheet_key == "data.sheet" else "data.join.on"
    files = [_File(source, settings, hints, sheet_key) for source in sources]
    packages = [file.table for file in files if isinstance(file.table, Releases)]
    if len(packages) == len(files) > 1:  # a later file may amend an earlier one's tender
        return with_one_id(Releases.together(packages), ids, settings, key)
    tables = [with_one_id(file, ids, settings, key) for file in files]
    return tables[0] if len(tables) == 1 else StackedFiles(tables, settings)


class _File:
    """A file in any format, told by its first bytes. A library's complaint about it becomes our error."""

    def __init__(self, source: Source, settings: DataSettings, hints: Collection[str], sheet_key: str) -> None:
        self._source = source
        with self._reading():
            self.table = _open(source, settings, hints, sheet_key)
        self.source = self.table.source

    @property
    def names(self) -> Sequence[str]:
        return self.table.names

    def read(self, request: Request) -> Cells:
        with self._reading() if isinstance(self.table, ParquetTable) else reading(self.source):
            return self.table.read(request)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """For a read from the disk. If the file changed meanwhile, that is the cause of any other fault."""
        try:
            with reading(self._source.name):
                yield
        finally:
            self._source.refuse_if_changed()


def _open(source: Source, settings: DataSettings, hints: Collection[str], sheet_key: str) -> Table:
    """Any format but Parquet is copied into memory. A mapped file that is cut short would kill the process."""
    path = source.path
    if path is not None and path.is_dir():
        return parquet_folder(source, settings)
    if path is not None and is_parquet(path):
        return parquet_file(source.name, path, settings)

    content = uncompressed(source.name, pa.py_buffer(source.piped if path is None else path.read_bytes()))
    start = bytes(content[:FIRST_BYTES])
    refuse_foreign(source.name, start)

    if start.startswith(PARQUET_START):
        return parquet_file(source.name, content, settings)
    if start.startswith((ZIP_START, _XLS_START)):
        return SheetTable(source.name, content, settings, hints, sheet_key)
    is_old_stata = start[1:3] in (b"\x01\x01", b"\x02\x01")  # the byte order, then the type of file
    if start.startswith(b"<stata_dta>") or is_old_stata:
        return StataTable(source.name, content, settings)
    if is_json(content):
        return json_table(source.name, content, settings)
    return TextTable(source.name, content, settings, hints)
