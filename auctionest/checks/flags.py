"""Which bids the table itself marks as winners: by a yes/no column, the winner's name, a rank or the price."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.checks.evidence import Evidence, greatest, least, varies_within
from auctionest.numerics.arrays import Array

_FLAG_NAMES = r"(is|bid)?(winner|won|win|wins|winning|awarded|award)(bid|bidder|name|id|flag|dummy|indicator|yn)?"
_OUTCOME_NAMES = r"(bid)?(status|result|outcome)"
_RANK_NAMES = r"(bid|bidder)?rank(ing)?"
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "*", "w", "win", "winner", "winning", "won", "awarded"}
_NO = {"0", "0.0", "false", "f", "no", "n", "l", "lose", "loser", "losing", "loss", "lost", "not awarded"}
MOSTLY_YES_OR_NO = 0.8
"""The other cells of a flag, such as "withdrawn", count as no."""


@dataclass(frozen=True)
class Flags:
    """`rows` marks the winning rows of `Evidence.read`. The counts are of auctions with a winner and unequal bids."""

    column: str
    rows: Array
    auctions: int
    highest_won: int
    lowest_won: int
    several_won: int


def as_flag(labels: pd.Categorical) -> Array | None:
    """True where a column says yes; None unless it mostly says yes, no or nothing."""
    words = [str(word).lower() for word in labels.categories]
    # A blank cell has the code -1, and so finds the entry that is added at the end.
    understood = np.array([word in _YES | _NO for word in words] + [True])[labels.codes]
    if understood.mean() < MOSTLY_YES_OR_NO or not set(words) & _YES:
        return None
    return np.array([word in _YES for word in words] + [False])[labels.codes]


def find_flags(evidence: Evidence) -> Flags | None:
    """From the first column that tells a winner from a loser within auctions."""
    if "bid" not in evidence.read:
        return None
    others = evidence.others
    roles = filter(None, [others.of_role("winner"), others.of_role("allocation")])
    by_name = [] if others.is_unset("winner") else [*others.matching(_FLAG_NAMES), *others.matching(_OUTCOME_NAMES)]
    marking = [*roles, *by_name]
    readers = [(name, _marked) for name in marking]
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
    read = evidence.read
    return bool((read.any(rows) & read.any(~rows)).any())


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
    highest = greatest(read, bids)
    lowest = least(read, bids)
    highest_winning = greatest(read, winning)
    lowest_winning = least(read, winning)

    telling = (highest > lowest) & np.isfinite(highest_winning)
    several = (evidence.bidders_among(rows) > 1) & (highest_winning > lowest_winning)
    return Flags(
        name,
        rows,
        auctions=int(telling.sum()),
        highest_won=int((telling & (highest_winning == highest)).sum()),
        lowest_won=int((telling & (lowest_winning == lowest)).sum()),
        several_won=int((telling & several).sum()),
    )
