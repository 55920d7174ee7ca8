"""A table's rows as plain arrays, from which figures are drawn.

The processes that draw figures then need not import pandas, which takes as long as drawing several of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from auctionest.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = "pd.DataFrame | Rows"
Tables: TypeAlias = Mapping[str, Table]


@dataclass(frozen=True, eq=False)
class Rows:
    """`columns` have one length. A blank number is NaN, and a blank flag is False."""

    columns: dict[str, Array]

    @classmethod
    def of(cls, table: Table) -> "Rows":
        """From a DataFrame; or rows as they are."""
        if isinstance(table, Rows):
            return table
        return cls({str(name): _plain(column) for name, column in table.items()})

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def where(self, chosen: Array) -> "Rows":
        """Only those that are marked."""
        return Rows({name: column[chosen] for name, column in self.columns.items()})

    def has(self, name: str) -> Array:
        """Marks the rows in which a column of numbers is not blank."""
        return ~np.isnan(self[name])

    @property
    def groups(self) -> list[str]:
        """In the order in which they first come."""
        return list(dict.fromkeys(self["group"].tolist()))

    def by_group(self) -> dict[str, "Rows"]:
        """Each group's rows, in that order."""
        return {group: self.where(self["group"] == group) for group in self.groups}


def _plain(column: "pd.Series") -> Array:
    return column.to_numpy(dtype=bool, na_value=False) if column.dtype == "boolean" else column.to_numpy()
