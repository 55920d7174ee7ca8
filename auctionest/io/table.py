"""A table whose columns are read on request, and what its reader has to report."""

import errno
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from auctionest.errors import AuctionestError, DataError, suggest
from auctionest.io.sources import too_large, unreadable
from auctionest.verdicts import Verdict

if TYPE_CHECKING:
    import pyarrow as pa

    from auctionest.numerics.arrays import Array


@dataclass
class Cells:
    """Arrow columns by name: numbers as floats, NaN where missing; labels as they were spelt.

    `unreadable` marks cells of a number column that were neither numbers nor blank. `skipped` counts
    rows that are not in the columns, by reason, and `notes` what else is worth knowing. `failed` marks the
    missing cells that hold a spreadsheet's error.
    """

    columns: dict[str, "pa.ChunkedArray"]
    unreadable: dict[str, "Array"] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    verdicts: list[Verdict] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    failed: dict[str, "Array"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True)
class Request:
    """Columns by how they are to be read. Flags are numbers that may be written yes or no.

    With `first_rows`, a reader may stop after about that many.
    """

    numbers: Collection[str] = ()
    flags: Collection[str] = ()
    labels: Collection[str] = ()
    first_rows: int | None = None

    @property
    def names(self) -> list[str]:
        """Every column that is asked for, once each."""
        return list(dict.fromkeys([*self.numbers, *self.flags, *self.labels]))


def label_key(name: str) -> str:
    """The key of a column read as labels. It differs from the name, so that one column can be read in both ways."""
    return f"label:{name}"


class Table(Protocol):
    """What every reader offers. `source` names the table in messages, and `names` are its headings, in order."""

    source: str

    @property
    def names(self) -> Sequence[str]: ...

    def read(self, request: Request) -> Cells:
        """Numbers and flags come back under their names, and labels under `label_key(name)`."""


def folded(name: str) -> str:
    """A name apart from case, extra spaces, and the choice of space or underscore between words."""
    return " ".join(name.replace("\ufeff", "").replace("_", " ").split()).casefold()


def unique_names(table: Table) -> list[str]:
    """The headings that are not blank, and that no other column shares when `folded`."""
    counts = Counter(map(folded, table.names))
    return [name for name in table.names if name.strip() and counts[folded(name)] == 1]


def names_matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The names that, in lower case and without spaces or punctuation, match all of the pattern."""
    return [name for name in names if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.casefold()))]


def find_column(table: Table, wanted: str) -> str | None:
    """The table's own spelling of a name: an exact match, or else one when `folded`. Two matches are an error."""
    found = [name for name in table.names if name == wanted]
    found = found or [name for name in table.names if folded(name) == folded(wanted)]
    if len(found) > 1:
        raise DataError(f"{table.source}: {len(found)} columns are named '{wanted}'. Rename all but one.")
    return found[0] if found else None


def require_column(table: Table, wanted: str, key: str) -> str:
    """As `find_column`, but a column that is lacking is an error. `key` says what in the config names it."""
    found = find_column(table, wanted)
    if found is None:
        raise DataError(f"{table.source}: no column '{wanted}', which {key} names. {suggest(wanted, table.names)}")
    return found


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Readers raise errors of every class on a damaged file. One that is written in Rust may also panic."""
    try:
        yield
    except AuctionestError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise unreadable(name, error) from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # it cannot be imported
            raise
        is_memory = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
        if is_memory or "Cannot allocate memory" in str(error):
            raise too_large(name) from None
        cause = " ".join(str(error).split())[:200]
        raise DataError(f"{name}: cannot be read ({cause}). It may be damaged or cut short: save it again.") from None
