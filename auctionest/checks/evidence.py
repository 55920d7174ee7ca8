"""What the checks of a table look at: its auctions as read and as used, and its other columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.layout import AMOUNT_ROLES
from auctionest.data.other_columns import OtherColumns
from auctionest.data.prepare import Reading
from auctionest.data.rounded_ids import LOOKED_AT
from auctionest.data.settings import DataSettings
from auctionest.numerics.arrays import Array

SAMPLE = 20_000
"""A larger table is checked on this many auctions, which is ample for any departure that counts as large."""


@dataclass
class Evidence:
    """`lowest_wins` is the side that the run assumes, and `side_stated` whether the user chose it."""

    reading: Reading
    lowest_wins: bool
    side_stated: bool

    @classmethod
    def of(cls, reading: Reading, sellers: bool = False) -> "Evidence":
        """`sellers` is true if the method's own settings say that the bidders sell."""
        return cls(reading, reading.auctions.procurement or sellers, reading.settings.side_stated or sellers)

    @property
    def settings(self) -> DataSettings:
        return self.reading.settings

    @property
    def source(self) -> str:
        """The table's name, with which an error begins."""
        return self.reading.table.source

    @property
    def sign(self) -> float:
        """Amounts times this are those of a sale. Unlike `Auctions.sign`, it also heeds a method's own settings."""
        return -1.0 if self.lowest_wins else 1.0

    @property
    def value_word(self) -> str:
        return "cost" if self.lowest_wins else "value"

    @property
    def approximations(self) -> set[str]:
        """Those that the checks make on a table of this size. That of rounded ids is the first to thin its rows."""
        auctions = self.reading.auctions
        made = {"sampled-auctions": len(auctions) > SAMPLE, "thinned-rows": len(auctions.positions) >= 2 * LOOKED_AT}
        return {name for name, is_made in made.items() if is_made}

    @cached_property
    def others(self) -> OtherColumns:
        """The table's columns that the method does not read."""
        return self.reading.other_columns()

    @cached_property
    def read(self) -> Auctions:
        """The auctions that the user asked for, before any is dropped or scaled. Amounts may be NaN."""
        return self.reading.asked_for().sample(SAMPLE)

    @cached_property
    def used(self) -> Auctions:
        """The auctions as the estimator gets them: cleaned, scaled and homogenized."""
        return self.reading.cleaned.sample(SAMPLE)

    @cached_property
    def written(self) -> Auctions:
        """`used` with its amounts as the table has them. Scaling them would hide how they were rounded."""
        if "scale" not in self.used and "factor" not in self.used:
            return self.used

        # A row's place in the input links it to the table as read.
        whole = self.reading.auctions
        row_at = np.empty(np.max(np.asarray(whole.positions)) + 1, dtype=int)
        row_at[whole.positions] = np.arange(len(whole.positions))
        rows = row_at[self.used.positions]
        return self.used.with_columns(**{role: whole[role][rows] for role in AMOUNT_ROLES if role in whole})

    @cached_property
    def typical_divisor(self) -> float:
        """About what a written amount was divided by."""
        scale = self.used.columns.get("scale", 1.0)
        factor = self.used.columns.get("factor", 1.0)
        return float(np.median(scale * factor))

    def numbers(self, role: str) -> Array | None:
        """A role's column for each row of `read`, whether or not the method reads it."""
        if role in self.read:
            return self.read[role]
        name = self.others.likely(role)
        return None if name is None else self.others.numbers(name, self.read.positions)

    def labels(self, role: str) -> pd.Categorical | None:
        """As `numbers`, for a role that holds names. None if no column is likely to play it."""
        if role in self.read:
            return self.read[role]
        name = self.others.likely(role)
        return None if name is None else self.others.labels(name, self.read.positions)

    def guessed_column(self, role: str) -> str | None:
        """The column that `numbers` and `labels` read for a role on the strength of its name alone, if they do."""
        guess = None if role in self.read else self.others.guessed(role)
        return guess if guess == self.others.likely(role) else None

    def guess_of(self, role: str) -> str:
        """A further sentence that names that column."""
        name = self.guessed_column(role)
        return "" if name is None else f" Column '{name}', which the config does not name, is taken for the {role}."

    @cached_property
    def seat(self) -> Array:
        """For each row of `read`, a number that it shares with that bidder's other rows in the auction."""
        rows = np.arange(len(self.read.positions))
        bidder = self.labels("bidder")
        if bidder is None:
            return rows
        named = self.read.auction_of_row * len(bidder.categories) + bidder.codes
        nameless = -1 - rows  # each is a bidder apart
        return pd.factorize(np.where(bidder.codes < 0, nameless, named))[0]

    def bidders_among(self, rows: Array) -> Array:
        """For each auction of `read`, how many different bidders the marked rows belong to."""
        firsts = np.unique(self.seat[rows], return_index=True)[1]
        return np.bincount(self.read.auction_of_row[rows][firsts], minlength=len(self.read))


def is_log_of_trials(auctions: Auctions) -> bool:
    """Whether the method reads, for each lot, the reserve that was tried and who won, in place of amounts."""
    return {"reserve", "winner"} <= set(auctions.layout.required)


def amount_role(auctions: Auctions) -> str | None:
    """The role that holds what bidders did. A log of trials has none."""
    if is_log_of_trials(auctions):
        return None
    return next((role for role in ("bid", "action", "price") if role in auctions), None)


def greatest(auctions: Auctions, column: Array) -> Array:
    """Each auction's greatest entry of a column; NaN only where all are."""
    return column if len(column) == len(auctions) else np.fmax.reduceat(column, auctions.starts[:-1])


def least(auctions: Auctions, column: Array) -> Array:
    """Each auction's least entry of a column; NaN only where all are."""
    return column if len(column) == len(auctions) else np.fmin.reduceat(column, auctions.starts[:-1])


def most_competitive(evidence: Evidence, auctions: Auctions, column: Array) -> Array:
    """Each auction's least entry of a column if the lowest wins, and else its greatest."""
    return least(auctions, column) if evidence.lowest_wins else greatest(auctions, column)


def varies_within(auctions: Auctions, column: Array) -> Array:
    """By auction: whether a column has two different entries, NaN aside."""
    return greatest(auctions, column) > least(auctions, column)


def best_amounts(evidence: Evidence, auctions: Auctions) -> Array:
    """Each auction's most competitive bid, action or price, in money."""
    return most_competitive(evidence, auctions, auctions[str(amount_role(auctions))])
