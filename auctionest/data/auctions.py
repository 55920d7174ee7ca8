"""The validated auctions that every estimator starts from, their strata, and the ledger of what was left out."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError, DataError, SolverError
from auctionest.io.layout import Layout
from auctionest.io.settings import Homogenize
from auctionest.numerics.arrays import Array, ranges
from auctionest.verdicts import Verdict, failed, sentences

NO_AUCTION_ID = "auction id is missing"
"""The reason under which rows that belong to no auction are counted."""
_DROPPED_BEFORE = "had been dropped by then"
"""The words by which an error names the ledger's count."""
LONE = "only one bidder"
"""The reason under which auctions without a rival are counted."""
SAMPLE = 20_000
"""A larger table is checked on this many auctions, which is ample for any departure that counts as large."""
_Fitted = TypeVar("_Fitted")


@dataclass
class Ledger:
    """Accounts for every row: rows_read = rows used + the sum of `rows_dropped`.

    `unusable` has the reasons for dropping that deserve a warning, each with a remark on where to look.
    """

    source: str
    rows_read: int
    auctions_read: int = 0
    sha256: str = ""
    dropped: Counter[str] = field(default_factory=Counter)
    rows_dropped: Counter[str] = field(default_factory=Counter)
    unusable: dict[str, str] = field(default_factory=dict)
    notes: Counter[str] = field(default_factory=Counter)
    verdicts: list[Verdict] = field(default_factory=list)
    coefficients: Any = None  # the homogenizing regression's, as a DataFrame
    variances: dict[str, float] = field(default_factory=dict)  # and its random effect's
    removed_terms: int = 0  # how many of its terms were taken out of the amounts

    @property
    def warnings(self) -> list[str]:
        """The verdicts so far, as the sentences that a user is shown."""
        return sentences(self.verdicts + self.check_drops())

    def check_drops(self) -> list[Verdict]:
        """The one verdict on everything that was dropped as unusable; none if nothing was."""
        entries = []
        for reason, remark in self.unusable.items():
            auctions = self.dropped[reason]
            count = f"{auctions:,} auction(s)" if auctions else f"{self.rows_dropped[reason]:,} row(s)"
            entries.append(f"{count}: {reason} ({remark})")
        message = (
            f"Dropped {'; '.join(entries)}. The estimates describe only the rest, which may differ from those. Mend "
            "those rows if they should count."
        )
        return [failed("dropped-rows", message)] if entries else []

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Too few auctions may be all that is left of many. So an error also says what had been dropped, and why."""
        try:
            yield
        except (DataError, ConfigError, SolverError) as error:
            if not 0 < self.dropped.total() < self.auctions_read or _DROPPED_BEFORE in str(error):
                raise
            counts = "; ".join(f"{reason}: {count:,}" for reason, count in self.dropped.most_common())
            lost = f"{self.dropped.total():,} of {self.auctions_read:,} auctions {_DROPPED_BEFORE} ({counts})."
            raise type(error)(f"{error} {lost}") from None

    def summary(self) -> dict[str, Any]:
        """The account as a JSON document. `dropped` counts auctions by reason, and `rows_dropped` rows."""
        return {
            "sha256": self.sha256,
            "rows_read": self.rows_read,
            "rows_used": self.rows_read - self.rows_dropped.total(),
            "auctions_used": self.auctions_read - self.dropped.total(),
            "dropped": dict(self.dropped),
            "rows_dropped": dict(self.rows_dropped),
            "notes": dict(self.notes),
        }


@dataclass(frozen=True)
class Removed:
    """The `settings` of `data.homogenize`, and its `coefficients` as the table `homogenization` has them."""

    settings: Homogenize
    coefficients: pd.DataFrame


@dataclass(frozen=True)
class Auctions:
    """Rows grouped by auction: auction a holds rows starts[a] to starts[a + 1].

    `columns` holds, per row, each role under its own name and any other column under
    `extra(name)`. Numbers are float arrays and labels are pandas Categoricals. `ids` has one
    label per auction, and `positions` each row's place in the input. Lots that drew no bid are in `unsold`.
    `preference` has the p of each type that `data.preference` favours. `removed` is what `data.homogenize` took out.
    """

    columns: dict[str, Any]  # the key says whether an Array or a Categorical, which a type checker cannot follow
    starts: Array
    ids: pd.Index
    positions: Array | pd.RangeIndex
    layout: Layout
    procurement: bool
    ledger: Ledger
    unsold: "Auctions | None" = None
    preference: dict[str, float] = field(default_factory=dict)
    removed: Removed | None = None

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    @property
    def sign(self) -> float:
        """1 in a sale and -1 in procurement, so that the highest of sign * bid always wins."""
        return -1.0 if self.procurement else 1.0

    @property
    def value_word(self) -> str:
        return "cost" if self.procurement else "value"

    @cached_property
    def sizes(self) -> Array:
        """Rows in each auction."""
        return np.diff(self.starts)

    @cached_property
    def auction_of_row(self) -> Array:
        """For each row, the index of its auction. Indexing with it spreads a figure per auction over the rows."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def n_bidders(self) -> Array:
        """Per auction: the stated number of bidders, or else its number of rows."""
        if "n_bidders" not in self:
            return self.sizes
        return np.minimum(self.first("n_bidders"), 2.0**62).astype(int)  # capped to fit a 64-bit integer

    @property
    def counts_bidders(self) -> bool:
        """Whether `n_bidders` means what it says: the table states it, or its rows are bids."""
        return "n_bidders" in self or self.layout.row in ("bid", "history")

    def first(self, name: str) -> Any:
        """A column's value in each auction's first row."""
        column = self[name]
        return column if len(column) == len(self) else column[self.starts[:-1]]

    def any(self, rows: Array) -> Array:
        """Per auction: whether any of its rows is marked."""
        return rows if len(rows) == len(self) else np.logical_or.reduceat(rows, self.starts[:-1])

    def matrix(self, name: str, size: int) -> Array:
        """A column for the auctions that have `size` rows, one auction per row."""
        column = np.asarray(self[name])
        if len(column) == size * len(self) and (self.sizes == size).all():
            return column.reshape(-1, size)
        first_rows = self.starts[:-1][self.sizes == size]
        return column[first_rows[:, None] + np.arange(size)]

    def with_columns(self, **columns: Any) -> "Auctions":
        """A copy in which these columns are added or replaced. It shares the ledger."""
        return replace(self, columns=self.columns | columns)

    def take(self, chosen: Array | None) -> "Auctions":
        """Some auctions by index, or all, with a blank ledger: what is done to them stays out of the run's account."""
        ledger = Ledger(self.ledger.source, 0)
        if chosen is None:
            return replace(self, ledger=ledger)
        if len(self.positions) == len(self):  # each auction is one row
            rows = chosen
            starts = np.arange(len(chosen) + 1)
        else:
            sizes = self.starts[chosen + 1] - self.starts[chosen]
            rows = ranges(self.starts[chosen], sizes)
            starts = np.concatenate([[0], np.cumsum(sizes)])
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            starts=starts,
            ids=self.ids[chosen],
            positions=self.positions[rows],
            ledger=ledger,
        )

    def sample(self, most: int) -> "Auctions":
        """At most so many auctions, drawn at random but the same in every run."""
        if len(self) <= most:
            return self.take(None)
        chosen = np.random.default_rng(0).choice(len(self), most, replace=False)
        return self.take(np.sort(chosen))

    def drop(self, auctions: Array, reason: str, *, warn: bool = True) -> "Auctions":
        """Without the marked auctions, which are counted under `reason`."""
        if not auctions.any():
            return self
        return self.drop_rows(np.repeat(auctions, self.sizes), reason, warn=warn)

    def drop_rows(self, rows: Array, reason: str, *, warn: bool = True) -> "Auctions":
        """Without the marked rows, and without any auction that this empties."""
        if not rows.any():
            return self
        kept = ~rows
        sizes = np.add.reduceat(kept, self.starts[:-1], dtype=np.int64)
        self._account_for(rows, int((sizes == 0).sum()), reason, warn)

        remaining = sizes > 0
        return replace(
            self,
            columns={name: column[kept] for name, column in self.columns.items()},
            starts=np.concatenate([[0], np.cumsum(sizes[remaining])]),
            ids=self.ids[remaining],
            positions=self.positions[kept],
        )

    def without_lone_bidders(self, rivals_known: bool) -> "Auctions":
        """Lone bidders stay only if bidders do not know their number: bids then allow for having no rival."""
        fewest = 2 if rivals_known or self.n_bidders.max() < 2 else 1
        return self.drop(self.n_bidders < fewest, LONE, warn=False)

    def _account_for(self, rows: Array, emptied: int, reason: str, warn: bool) -> None:
        """Enter in the ledger the dropped rows and the number of auctions `emptied`. Stop if that is all of them."""
        ledger = self.ledger
        n_rows = int(rows.sum())
        ledger.rows_dropped[reason] += n_rows
        if emptied:
            ledger.dropped[reason] += emptied

        if emptied == len(self):
            counts = "; ".join(f"{why}: {count:,}" for why, count in ledger.dropped.items())
            if orphans := ledger.rows_dropped[NO_AUCTION_ID]:
                counts += f"; rows with no auction id, as under merged cells: {orphans:,}"
            remedy = "Check data.columns and data.keep."
            if self.layout.row == "auction" and reason.endswith("varies within the auction"):
                remedy = "If each row is an auction, set data.columns.auction: none, or name a column of ids."
            raise DataError(f"{ledger.source}: no auction is left ({counts}). {remedy}")

        if warn:
            first = int(rows.argmax())
            auction = self.ids[int(np.searchsorted(self.starts, first, side="right")) - 1]
            ledger.unusable.setdefault(reason, f"first in auction {auction}, at data row {self.positions[first] + 1:,}")


def extra(column: str, label: bool = False) -> str:
    """The key of a column that plays no role; the prefix keeps it apart from the roles."""
    return f"label:{column}" if label else f"number:{column}"


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """As np.unique(rows, axis=0, return_inverse=True), but by hashing, which is faster."""
    if rows.shape[1] == 1 and len(rows) and rows.dtype.kind == "i" and rows.min() >= 0:
        codes, distinct = pd.factorize(rows[:, 0], sort=True)
        return distinct[:, None], codes
    frame = pd.DataFrame(rows)
    codes = frame.groupby(list(frame.columns), sort=True).ngroup().to_numpy()
    _, first_rows = np.unique(codes, return_index=True)
    return rows[first_rows], codes


def bidders_by_type(auctions: Auctions, types: pd.Categorical) -> Array:
    """Each auction's configuration of bidders: (auctions, types) counts, from the type of each row."""
    present = np.zeros((len(auctions), len(types.categories)), dtype=np.int16)
    np.add.at(present, (auctions.auction_of_row, types.codes), 1)
    return present


def stratify(labels: Array) -> dict[int, Array]:
    """From a label for each auction, such as its number of bidders, to each stratum's indices. Both are sorted."""
    codes, distinct = pd.factorize(labels, sort=True)
    order = np.argsort(codes.astype(np.min_scalar_type(len(distinct))), kind="stable")
    return dict(zip(distinct.tolist(), np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))


def without_thin(
    auctions: Auctions, fit: Callable[[Auctions], tuple[_Fitted, list[Array], str]]
) -> tuple[Auctions, _Fitted]:
    """The one rule for strata that are too thin to estimate: drop their auctions, count them, and fit the rest again.

    `fit` gives its estimate, the members of each stratum that it could not use, and the reason to enter in the ledger.
    """
    fitted, thin, reason = fit(auctions)
    if not thin:
        return auctions, fitted
    return without_thin(auctions.drop(np.isin(np.arange(len(auctions)), np.concatenate(thin)), reason), fit)


def greatest(auctions: Auctions, column: Array) -> Array:
    """Each auction's greatest entry of a column; NaN only where all are."""
    return column if len(column) == len(auctions) else np.fmax.reduceat(column, auctions.starts[:-1])


def least(auctions: Auctions, column: Array) -> Array:
    """Each auction's least entry of a column; NaN only where all are."""
    return column if len(column) == len(auctions) else np.fmin.reduceat(column, auctions.starts[:-1])
