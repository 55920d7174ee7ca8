"""What a method needs from a table, and which columns supply it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from auctionest.data.settings import Columns, DataSettings
from auctionest.errors import DataError, suggest

ROLES = tuple(Columns.model_fields)
LABEL_ROLES = ("auction", "bidder", "group", "winner")
AMOUNT_ROLES = ("bid", "price", "reserve", "action", "transfer")


@dataclass(frozen=True)
class Layout:
    """One form of table that a method accepts.

    `row` says what a row is: a sealed `bid` (one per bidder), an entry of a bid `history`, a whole
    `auction`, or any other `record`. `numbers`, `flags` (yes or no) and `amounts` (scaled and
    homogenized like bids) name further columns to be read.
    """

    row: Literal["bid", "history", "auction", "record"]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    may_be_blank: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    amounts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Header:
    """The column names of a table. A name matches exactly, or else apart from case and spaces."""

    source: str
    names: Sequence[str]

    def find(self, wanted: str) -> str | None:
        found = [name for name in self.names if name == wanted]
        found = found or [name for name in self.names if _folded(name) == _folded(wanted)]
        if len(found) > 1:
            raise DataError(f"{self.source}: {len(found)} columns are named '{wanted}'. Rename all but one.")
        return found[0] if found else None

    def require(self, wanted: str, key: str) -> str:
        found = self.find(wanted)
        if found is None:
            raise DataError(f"{self.source}: no column '{wanted}', which {key} names. {suggest(wanted, self.names)}")
        return found

    def column_of(self, role: str, settings: DataSettings) -> str | None:
        if (named := getattr(settings.columns, role)) is not None:
            return self.require(named, f"data.columns.{role}")
        found = self.find(role)
        taken = {_folded(name) for name in settings.columns.model_dump().values() if name}
        return None if found is None or _folded(found) in taken else found


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def choose_layout(header: Header, layouts: Sequence[Layout], settings: DataSettings) -> tuple[Layout, dict[str, str]]:
    """The first layout whose required roles all have a column, and the column of each role."""
    lacking = []
    for layout in layouts:
        columns = {role: header.column_of(role, settings) for role in layout.required + layout.optional}
        missing = [role for role in layout.required if columns[role] is None]
        if not missing and (len(layouts) == 1 or all(header.find(name) for name in layout.flags)):
            return layout, {role: column for role, column in columns.items() if column is not None}
        lacking += [missing] if missing else []
    role = min(lacking, key=len)[0]
    forms = "; or ".join(", ".join(layout.required + layout.flags) for layout in layouts)
    raise DataError(
        f"{header.source}: no column for the role '{role}' (this method needs {forms}). "
        f"Name it with data.columns.{role}. {suggest(role, header.names)}"
    )
