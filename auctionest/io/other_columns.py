"""The columns that a method does not read, which may still contradict it. Nothing in them can stop a read."""

import re
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from auctionest.errors import DataError
from auctionest.io.cells import as_labels, convert
from auctionest.io.layout import ROLE_NAMES, column_of, is_unset
from auctionest.io.settings import DataSettings
from auctionest.io.table import Cells, Request, Table, folded, label_key, names_matching, unique_names
from auctionest.numerics.arrays import Array

MAX_COLUMNS = 200
"""Only the first so many columns are looked at, here and by `check`."""
SURVEYED_ROWS = 250_000
"""Columns that are only surveyed are read this far, so that a huge table is not read twice."""
_UNREADABLE = (DataError, pa.ArrowException, TypeError, ValueError)


class OtherColumns:
    """`used` names the columns that the method reads, and `n_rows` is how many rows it found.

    Cells are asked for by their place in the input, and only those are converted. A column that cannot be read
    as asked gives None.
    """

    def __init__(self, table: Table, used: set[str], n_rows: int, settings: DataSettings) -> None:
        self._table = table
        self._used = used
        self._n_rows = n_rows
        self._settings = settings
        self._read: dict[str, pa.ChunkedArray | None] = {}

    @cached_property
    def names(self) -> list[str]:
        """Those with a name of their own. bid1 and bid2 of a wide table are its bids, and no other columns."""
        names = unique_names(self._table)
        stems = set(map(folded, self._table.names)) if self.is_wide else set()
        numbered = {name for name in names if (stem := _stem(name)) != folded(name) and stem in stems}
        taken = self._used | numbered
        return [name for name in names if name not in taken][:MAX_COLUMNS]

    def of_role(self, role: str) -> str | None:
        """The unused column that plays a role, by the config or by its name."""
        try:
            name = column_of(self._table, role, self._settings)
        except DataError:
            return None
        return name if name in self.names else None

    def likely(self, role: str) -> str | None:
        """The column that plays a role, even if it serves for something else too; failing that, a guess."""
        try:
            return column_of(self._table, role, self._settings) or self.guessed(role)
        except DataError:
            return None

    def guessed(self, role: str) -> str | None:
        """For a role that has no column: an unused one with one of its usual names, which plays no other role."""
        if getattr(self._settings.columns, role) is not None or self.of_role(role):
            return None
        taken = {folded(name) for name in self._settings.columns.named}
        return next((name for name in self.matching(ROLE_NAMES[role]) if folded(name) not in taken), None)

    def is_unset(self, role: str) -> bool:
        """Whether the config says that no column plays a role."""
        return is_unset(self._table, role, self._settings)

    def matching(self, pattern: str) -> list[str]:
        """Those whose name, in lower case and without spaces or punctuation, is all of the pattern."""
        return names_matching(pattern, self.names)

    @cached_property
    def surveyed_rows(self) -> int:
        """Read the start of every column in one pass. Below this position, all of them are then at hand."""
        self._load([name for name in self.names if name not in self._read], SURVEYED_ROWS)
        lengths = [len(column) for column in self._read.values() if column is not None]
        return min([self._n_rows, *lengths])

    def labels(self, name: str, positions: Array | pd.RangeIndex) -> pd.Categorical | None:
        """A column's cells at these places in the input, as text."""
        try:
            cells = self._cells(name, positions)
            return None if cells is None else as_labels(cells, self._settings)
        except _UNREADABLE:
            return None

    def numbers(self, name: str, positions: Array | pd.RangeIndex) -> Array | None:
        """A column's cells at these places in the input, as floats. Missing and unreadable ones are NaN."""
        try:
            cells = self._cells(name, positions)
            if cells is None:
                return None
            if pa.types.is_string(cells.type) and self._settings.decimal != ",":
                with suppress(pa.ArrowInvalid):  # far quicker than the search for separators and currencies
                    cells = cells.cast(pa.float64())
            converted = convert(Cells({name: cells}), Request([name]), "", self._settings, delimiter=",")
            return converted.columns[name].to_numpy()
        except _UNREADABLE:
            return None

    def coded_yes(self, name: str, positions: Array | pd.RangeIndex) -> Array | None:
        """Where a column is 1, if it has labels over the codes 0 and 1, as in Stata."""
        try:
            codes = self._table.read(Request([name])).columns[name].to_numpy()
        except _UNREADABLE:
            return None
        is_flag = len(codes) >= self._n_rows and np.isin(codes[~np.isnan(codes)], [0, 1]).all()
        return codes[np.asarray(positions)] == 1 if is_flag else None

    @property
    def is_wide(self) -> bool:
        """Whether bids lie side by side, as bid1, bid2. The long form's own bid column is a third of that stem."""
        stem = folded(self._settings.columns.bid or "bid")
        return sum(_stem(name) == stem for name in self._table.names) > 2

    def _cells(self, name: str, positions: Array | pd.RangeIndex) -> pa.ChunkedArray | None:
        positions = np.asarray(positions)
        if self._n_rows <= SURVEYED_ROWS:
            _ = self.surveyed_rows  # which reads all the columns in one pass

        needed = positions.max(initial=-1) + 1
        held = self._read.get(name)
        if name not in self._read or (held is not None and len(held) < needed):
            self._load([name], None)
        column = self._read[name]
        return None if column is None or len(column) < needed else column.take(positions)

    def _load(self, names: list[str], first_rows: int | None) -> None:
        """Read columns into `_read`. One that cannot be read, or has fewer rows than the method found, is None."""
        if not names:
            return
        first_rows = first_rows if first_rows and first_rows < self._n_rows else None
        try:
            cells = self._table.read(Request(labels=names, first_rows=first_rows))
        except _UNREADABLE:
            if len(names) > 1:  # one bad column must not hide the rest
                for name in names:
                    self._load([name], first_rows)
            self._read |= {name: None for name in names if name not in self._read}
            return
        in_step = first_rows is not None or len(cells) >= self._n_rows
        self._read |= {name: cells.columns[label_key(name)] if in_step else None for name in names}


def _stem(name: str) -> str:
    """A folded name without the number at its end."""
    return re.sub(r"[ .-]?\d+$", "", folded(name))
