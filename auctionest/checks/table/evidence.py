"""What the checks of a table look at: its auctions as read and as used, its other columns, and its marked winners."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.data.auctions import SAMPLE, Auctions, greatest, least
from auctionest.data.preference import scores, winning_bids
from auctionest.data.prepare import Reading
from auctionest.io.cells import LOOKED_AT
from auctionest.io.layout import AMOUNT_ROLES
from auctionest.io.other_columns import OtherColumns
from auctionest.io.settings import DataSettings
from auctionest.numerics.arrays import Array

_FLAG_NAMES = r"(is|bid)?(winner|won|win|wins|winning|awarded|award)(bid|bidder|name|id|flag|dummy|indicator|yn)?"
_OUTCOME_NAMES = r"(bid)?(status|result|outcome)"
_RANK_NAMES = r"(bid|bidder)?rank(ing)?"
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "*", "w", "win", "winner", "winning", "won", "awarded"}
_NO = {"0", "0.0", "false", "f", "no", "n", "l", "lose", "loser", "losing", "loss", "lost", "not awarded"}
_MOSTLY_YES_OR_NO = 0.8
"""The other cells of a flag, such as "withdrawn", count as no."""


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
    def bid_word(self) -> str:
        """What decides who wins."""
        return "score" if self.reading.auctions.preference else "bid"

    @property
    def approximations(self) -> set[str]:
        """The keys of APPROXIMATIONS that the checks use on a table of this size. `rounded-ids` thins rows first."""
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
        """A sentence that names the `guessed_column`, to follow a message; empty if there is none."""
        name = self.guessed_column(role)
        return "" if name is None else f" Column '{name}', which the config does not name, is taken for the {role}."

    @cached_property
    def bidder_of_row(self) -> Array:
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
        firsts = np.unique(self.bidder_of_row[rows], return_index=True)[1]
        return np.bincount(self.read.auction_of_row[rows][firsts], minlength=len(self.read))


def is_log_of_trials(auctions: Auctions) -> bool:
    """Whether the method reads, for each lot, the reserve that was tried and who won, in place of amounts."""
    return {"reserve", "winner"} <= set(auctions.layout.required)


def amount_role(auctions: Auctions) -> str | None:
    """The role that holds what bidders did. A log of trials has none."""
    if is_log_of_trials(auctions):
        return None
    return next((role for role in ("bid", "action", "price") if role in auctions), None)


def varies_within(auctions: Auctions, column: Array) -> Array:
    """By auction: whether a column has two different entries, NaN aside."""
    return greatest(auctions, column) > least(auctions, column)


def best_amounts(evidence: Evidence, auctions: Auctions) -> Array:
    """Each auction's most competitive bid, action or price, in money. Under a preference, its winning bid."""
    if auctions.preference:
        return winning_bids(auctions)
    best = least if evidence.lowest_wins else greatest
    return best(auctions, auctions[str(amount_role(auctions))])


@dataclass(frozen=True)
class Flags:
    """`rows` marks the winning rows of `Evidence.read`. The counts are of auctions with a winner and unequal bids.

    Under a preference, the highest and the lowest are scores, as a sale and procurement would give them.
    """

    column: str
    rows: Array
    auctions: int
    highest_won: int
    lowest_won: int
    several_won: int


def is_yes(label: object) -> bool:
    """Whether a label is one such as "yes", "won" or 1."""
    return str(label).lower() in _YES


def as_flag(labels: pd.Categorical) -> Array | None:
    """True where a column says yes; None unless it mostly says yes, no or nothing."""
    words = [str(word).lower() for word in labels.categories]
    # A blank cell has the code -1, and so finds the entry that is added at the end.
    understood = np.array([word in _YES | _NO for word in words] + [True])[labels.codes]
    if understood.mean() < _MOSTLY_YES_OR_NO or not set(words) & _YES:
        return None
    return np.array([word in _YES for word in words] + [False])[labels.codes]


def find_flags(evidence: Evidence) -> Flags | None:
    """From the first column that tells a winner from a loser within auctions."""
    if "bid" not in evidence.read:
        return None
    others = evidence.others
    roles = filter(None, [others.of_role("winner"), others.of_role("allocation")])
    by_name = [] if others.is_unset("winner") else [*others.matching(_FLAG_NAMES), *others.matching(_OUTCOME_NAMES)]
    readers = [(name, _marked) for name in (*roles, *by_name)]
    readers += [(name, _first_ranked) for name in others.matching(_RANK_NAMES)]
    if evidence.read.layout.row == "bid" and (price := others.likely("price")):
        readers.append((price, _at_price))

    for name, reader in readers:
        rows = reader(evidence, name)
        if rows is not None and _tells_apart(evidence, rows):
            return _count(evidence, name, rows)
    return None


def _tells_apart(evidence: Evidence, rows: Array) -> bool:
    """Whether some auction has both a marked row and an unmarked one."""
    return bool((evidence.read.any(rows) & evidence.read.any(~rows)).any())


def _at_price(evidence: Evidence, name: str) -> Array | None:
    """The bids that equal their auction's price. Of two bids, the lower would also be a second price."""
    read = evidence.read
    price = evidence.others.numbers(name, read.positions)
    if price is None or varies_within(read, price).any():
        return None
    return (read["bid"] == price) & (read.sizes > 2)[read.auction_of_row]


def _first_ranked(evidence: Evidence, name: str) -> Array | None:
    """The rows of rank 1, unless ranks start lower."""
    rank = evidence.others.numbers(name, evidence.read.positions)
    return None if rank is None or np.nanmin(rank, initial=1) < 1 else rank == 1


def _marked(evidence: Evidence, name: str) -> Array | None:
    """The rows in which a column says yes; or else those in which it names the row's own bidder."""
    read = evidence.read
    labels = evidence.others.labels(name, read.positions)
    if labels is None:
        return None

    flag = as_flag(labels)
    if flag is None and len(labels.categories) == 2:
        flag = evidence.others.coded_yes(name, read.positions)
    if flag is not None and _tells_apart(evidence, flag):
        return flag

    bidder = evidence.labels("bidder")
    if bidder is None and evidence.others.is_wide:  # the winner is the number of a column: 2 for bid2
        place = np.arange(len(read.positions)) - read.starts[read.auction_of_row] + 1
        bidder = pd.Categorical(place.astype(str))
    if bidder is None:
        return None
    bidder_of_label = bidder.categories.get_indexer(labels.categories)
    as_bidder = np.append(bidder_of_label, -1)[labels.codes]
    return (as_bidder == bidder.codes) & (as_bidder >= 0)


def _count(evidence: Evidence, name: str, rows: Array) -> Flags:
    read = evidence.read
    bids = read["bid"]
    winning = np.where(rows, bids, np.nan)
    highest_winning = greatest(read, winning)
    lowest_winning = least(read, winning)

    def best_won(sign: float) -> Array:
        signed = sign * scores(read, sign)
        return np.asarray(greatest(read, np.where(rows, signed, np.nan)) == greatest(read, signed))

    telling = varies_within(read, bids) & np.isfinite(highest_winning)
    several = (evidence.bidders_among(rows) > 1) & (highest_winning > lowest_winning)
    return Flags(
        name,
        rows,
        auctions=int(telling.sum()),
        highest_won=int((telling & best_won(1)).sum()),
        lowest_won=int((telling & best_won(-1)).sum()),
        several_won=int((telling & several).sum()),
    )
