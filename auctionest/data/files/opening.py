"""Open whatever a run was given as one table."""

import csv
import errno
import lzma
import struct
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa

from auctionest.data.assumed_bidders import with_assumed_bidders
from auctionest.data.files.encoding import ZIP_START, uncompressed
from auctionest.data.files.foreign import FIRST_BYTES, refuse_foreign
from auctionest.data.files.text import TextTable
from auctionest.data.files.typed import PARQUET_START, ParquetFolder, ParquetTable, in_memory, stata_table
from auctionest.data.files.workbook import open_sheet
from auctionest.data.layout import ROLES
from auctionest.data.reshape import JoinedTable, StackedFiles, long_form, with_one_id
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Inputs, Source, too_large, unreadable
from auctionest.data.table import Cells, Request, Table, folded
from auctionest.errors import ConfigError, DataError

_DAMAGE = (pa.ArrowException, csv.Error, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error)
"""What the libraries raise for a file that is damaged."""
CAUSE_LENGTH = 200
"""A message quotes this many characters of a library's complaint."""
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
    tables = [with_one_id(_File(source, settings, hints, sheet_key), ids, settings, key) for source in sources]
    return tables[0] if len(tables) == 1 else StackedFiles(tables, settings)


class _File:
    """A file in any format, told by its first bytes. A library's complaint about it becomes our error."""

    def __init__(self, source: Source, settings: DataSettings, hints: Collection[str], sheet_key: str) -> None:
        self.source = source.name
        with self._reading():
            self._table = self._open(source, settings, hints, sheet_key)
        self.source = self._table.source
        self.names = self._table.names

    def read(self, request: Request) -> Cells:
        with self._reading():
            return self._table.read(request)

    def _open(self, source: Source, settings: DataSettings, hints: Collection[str], sheet_key: str) -> Table:
        if source.path is not None and source.path.is_dir():
            return ParquetFolder(source, settings)
        raw = pa.py_buffer(source.piped) if source.path is None else pa.memory_map(str(source.path)).read_buffer()
        content = uncompressed(source.name, raw)
        start = bytes(content[:FIRST_BYTES])
        refuse_foreign(source.name, start)

        if start.startswith(PARQUET_START):
            return ParquetTable(source.name, content, settings)
        if start.startswith((ZIP_START, _XLS_START)):
            return open_sheet(source.name, content, settings, hints, sheet_key)
        is_old_stata = start[1:3] in (b"\x01\x01", b"\x02\x01")  # the byte order, then the type of file
        if start.startswith(b"<stata_dta>") or is_old_stata:
            return stata_table(source.name, content, settings)
        return TextTable(source.name, content, settings, hints)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            raise unreadable(self.source, error) from None
        except MemoryError:
            raise too_large(self.source) from None
        except (*_DAMAGE, OSError, EOFError, ValueError) as error:
            if getattr(error, "errno", None) == errno.ENOMEM or "Cannot allocate memory" in str(error):
                raise too_large(self.source) from None
            cause = " ".join(str(error).split())[:CAUSE_LENGTH]
            raise DataError(
                f"{self.source}: cannot be read ({cause}). It may be damaged or cut short: save it again."
            ) from None
