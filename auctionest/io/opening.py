"""Open whatever a run was given as one table."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa

from auctionest.errors import ConfigError, DataError
from auctionest.io.formats.encoding import ZIP_START, uncompressed
from auctionest.io.formats.json_records import is_json, json_table
from auctionest.io.formats.open_contracting import Releases
from auctionest.io.formats.parquet import PARQUET_START, ParquetPart, ParquetTable, is_parquet, parquet_folder
from auctionest.io.formats.stata import StataTable
from auctionest.io.formats.text import TextTable
from auctionest.io.formats.typed import in_memory
from auctionest.io.formats.workbook import SheetTable
from auctionest.io.layout import LOG_ROLES, ROLES
from auctionest.io.reshape import (
    JoinedTable,
    StackedFiles,
    long_form,
    with_assumed_bidders,
    with_one_id,
    with_total_potential,
)
from auctionest.io.settings import DataSettings
from auctionest.io.sources import Inputs, Source
from auctionest.io.table import Cells, Request, Table, folded, reading

_FOREIGN = (
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{5,6}\n", "an R data file", "In R, use write.csv()"),
    (rb"\0{12}\xc2\xea\x81[\x60\x63]", "a SAS data file", "In SAS, use PROC EXPORT; or in R, haven::read_sas()"),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", "In SAS, use PROC EXPORT; or in R, haven::read_xpt()"),
    (rb"\$FL[23]|(?s:.{0,60})SPSS PORT FILE", "an SPSS data file", "In SPSS, use Save As; or in R, haven::read_spss()"),
    (rb"ARROW1|FEA1", "an Arrow (Feather) file", "Load it with pyarrow.feather"),
    (rb"SQLite format 3\0", "an SQLite database", "Export the table"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "In MATLAB, use writetable()"),
    (rb"%PDF-", "a PDF document", "Copy the table into a spreadsheet"),
)
"""For each format that is not read: the pattern of its first bytes, its name, and how to get a table out of it."""
_XLS_START = b"\xd0\xcf\x11\xe0"
"""The first bytes of a workbook in Excel's older, binary format."""


def open_table(inputs: Inputs, frame: pd.DataFrame | pa.Table | None = None) -> Table:
    """With a DataFrame or an Arrow table, only the second table comes from `inputs`."""
    settings = inputs.settings
    named = [
        *(role for role in ROLES if role not in (*LOG_ROLES, "date")),
        *settings.columns.named,
        settings.scale_by or "bid",
    ]
    hints = {folded(name) for name in named}
    ids = settings.columns.auction
    if frame is None:
        table = _open_all(inputs.main, settings, hints, "data.sheet", ids)
    else:
        table = with_one_id(in_memory(frame, settings), ids, settings, "data.columns.auction")
    table = long_form(with_total_potential(table, settings), settings)
    table = with_total_potential(_joined(table, inputs, hints), settings)  # the counts may be in either table
    return with_assumed_bidders(table, settings)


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
        return ParquetTable(source.name, [ParquetPart(source.name, path)], settings)

    content = uncompressed(source.name, pa.py_buffer(source.piped if path is None else path.read_bytes()))
    start = bytes(content[:128])  # enough to tell every format
    for pattern, name, how in _FOREIGN:
        if re.match(pattern, start):
            raise DataError(f"{source.name} is {name}, which auctionest does not read. {how}, and save it as CSV.")

    if start.startswith(PARQUET_START):
        return ParquetTable(source.name, [ParquetPart(source.name, content)], settings)
    if start.startswith((ZIP_START, _XLS_START)):
        return SheetTable(source.name, content, settings, hints, sheet_key)
    is_old_stata = start[1:3] in (b"\x01\x01", b"\x02\x01")  # the byte order, then the type of file
    if start.startswith(b"<stata_dta>") or is_old_stata:
        return StataTable(source.name, content, settings)
    if is_json(content):
        return json_table(source.name, content, settings)
    return TextTable(source.name, content, settings, hints)
