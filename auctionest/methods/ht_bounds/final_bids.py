"""Ordered final bids by number of bidders, always as a sale: procurement has its signs turned."""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.reserve_levels import short_of_reserve
from auctionest.data.auctions import Auctions
from auctionest.data.strata import stratify
from auctionest.errors import DataError
from auctionest.methods.ht_bounds.increments import increments
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array, ranges

MAX_BIDDERS = 500
"""A table with a larger auction is refused: its auction column is probably wrong."""
MIN_AUCTIONS = 20
"""A stratum with fewer auctions says little beside one that is RARE times as large."""
RARE = 20
"""How many times as large another stratum must be, for one under MIN_AUCTIONS to be left out."""
SAME_AMOUNT = 1e-9
"""A price that exceeds the best bid by only this share of it is taken to equal it."""


@dataclass(frozen=True)
class Stratum:
    """The auctions with n bidders.

    `bids[t, i]` is a floor under the (i + 1)-th lowest value, and minus infinity for a bidder who
    never bid or whose bid is not recorded. `ceiling[t]` is at or above the second-highest value.
    `members` indexes the auctions. `counts_from` has two rows: the least value that an auction's floors bear on, and
    the least that its ceiling does. Without it they bear on all.
    """

    bids: Array
    ceiling: Array
    members: Array
    counts_from: Array | None = None

    def __len__(self) -> int:
        return len(self.ceiling)

    @property
    def size(self) -> int:
        """The number of bidders. `len` gives the number of auctions."""
        return int(self.bids.shape[1])

    @property
    def group(self) -> str:
        """Its name in the results' tables."""
        return f"n={self.size}"

    def in_logs(self, sign: float) -> "Stratum":
        """Logs of the original amounts, with the sign turned again afterwards."""

        def log(amounts: Array) -> Array:
            with np.errstate(divide="ignore"):
                return sign * np.log(np.maximum(sign * amounts, 0))

        return Stratum(log(self.bids), log(self.ceiling), self.members)

    def loosened(self, error: Array) -> "Stratum":
        """With floors lowered and ceilings raised by each auction's `error`."""
        return Stratum(self.bids - error[:, None], self.ceiling + error, self.members)

    def in_data_order(self) -> "Stratum":
        """Sorted by the bids, so that random draws do not depend on the order of the table's rows."""
        return self.take(np.lexsort((*self.bids.T, self.ceiling)))

    def take(self, chosen: Array) -> "Stratum":
        """The auctions that a mask or a list of positions picks."""
        counts_from = None if self.counts_from is None else self.counts_from[:, chosen]
        return Stratum(self.bids[chosen], self.ceiling[chosen], self.members[chosen], counts_from)


def count_auctions(strata: list[Stratum]) -> int:
    """The number of auctions in all these strata together."""
    return sum(len(stratum) for stratum in strata)


def best_bids(strata: list[Stratum], about: int) -> tuple[Array, Array]:
    """The auctions' best bids, and how many each stands for. A larger table is thinned to `about` so many."""
    total = count_auctions(strata)
    step = max(total // about, 1)
    bids = np.concatenate([stratum.bids[::step, -1] for stratum in strata])
    return bids, np.full(len(bids), total / len(bids))


def usable(auctions: Auctions) -> Auctions:
    """Without the auctions whose bids, price and reserve contradict each other."""
    sign = auctions.sign
    if "bid" not in auctions and "n_bidders" not in auctions:  # a price beyond the reserve needs a rival
        contested = (auctions["price"] != auctions["reserve"]) & (auctions["potential_bidders"] > 1)
        auctions = auctions.with_columns(n_bidders=1.0 + contested)
    auctions = auctions.drop(auctions.n_bidders == 0, "no bidder", warn=False)
    if auctions.n_bidders.max() > MAX_BIDDERS:
        raise DataError(
            f"{auctions.ledger.source}: an auction has {auctions.n_bidders.max():,} bidders; the limit is "
            f"{MAX_BIDDERS}. Check data.columns.auction, or set data.keep.n_bidders."
        )
    if "bid" in auctions and "price" in auctions:
        best = np.maximum.reduceat(sign * auctions["bid"], auctions.starts[:-1])
        beyond = sign * auctions.first("price") > best + SAME_AMOUNT * np.abs(best)
        auctions = auctions.drop(beyond, "the price beats every bid, so bids are missing")
    if "reserve" in auctions:
        auctions = auctions.drop(short_of_reserve(auctions), "a bid does not meet the reserve")
    return auctions


def floors_and_ceilings(auctions: Auctions, settings: Settings) -> list[Stratum]:
    """One stratum for each number of bidders, from the fewest up. A ceiling is the price plus one increment."""
    amounts = auctions.sign * auctions["bid" if "bid" in auctions else "price"]
    strata = [_stratum(auctions, amounts, *stratum, settings) for stratum in stratify(auctions.n_bidders).items()]

    if strata[-1].size < 2:
        raise DataError(
            f"{auctions.ledger.source}: every auction has one bidder, which bounds no value from above. "
            "If rows are prices, name data.columns.price and n_bidders."
        )
    return strata


def _stratum(auctions: Auctions, amounts: Array, size: int, members: Array, settings: Settings) -> Stratum:
    """The auctions with `size` bidders. `amounts` are the table's bids or prices, with the signs of a sale."""
    starts = auctions.starts[members]
    bids = _ordered_bids(amounts, starts, auctions.sizes[members], size)

    price = bids[:, -1]
    if "bid" in auctions and "price" in auctions:  # the top bid may be a proxy's limit
        runner_up = bids[:, -2] if size > 1 else -np.inf
        price = np.fmin(price, np.maximum(auctions.sign * auctions["price"][starts], runner_up))

    increment = increments(auctions, members, price, settings)
    if size > 1 and not settings.jump_bids:
        bids[:, -2] = np.maximum(bids[:, -2], price - increment)
    return Stratum(bids, price + increment, members)


def _ordered_bids(amounts: Array, starts: Array, counts: Array, size: int) -> Array:
    """A rising row of `size` bids for each auction, whose `counts` amounts begin at `starts`.

    Minus infinity stands for each bid that it lacks.
    """
    if (counts == size).all():
        bids = amounts[starts[:, None] + np.arange(size)]
    else:
        bids = np.full((len(starts), size), -np.inf)
        row_starts = np.arange(len(starts)) * size
        bids.ravel()[ranges(row_starts, counts)] = amounts[ranges(starts, counts)]
    bids.sort(axis=1)
    return bids


def without_rare(strata: list[Stratum], fewest_bidders: int = 2) -> list[Stratum]:
    """Leave out strata of a few auctions, if another with at least `fewest_bidders` is far larger.

    Their inequalities are mostly noise, and each would take a share of the chance of error from those that matter.
    The choice depends on the numbers of bidders alone, so it biases nothing.
    """
    largest = max((len(stratum) for stratum in strata if stratum.size >= fewest_bidders), default=0)
    needed = min(MIN_AUCTIONS, largest / RARE)
    return [stratum for stratum in strata if len(stratum) >= needed]
