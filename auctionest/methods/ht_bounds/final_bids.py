"""Floors and ceilings on values from ordered final bids, by number of bidders. Procurement has its signs turned.

A rounded bid may lie above its bidder's value, and a rounded price below the runner-up's. The error is under one unit
whichever way amounts were rounded, so floors are lowered, and ceilings raised, by that much.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions, extra, stratify
from auctionest.data.reserves import short_of_reserve
from auctionest.errors import ConfigError, DataError
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array, ranges
from auctionest.numerics.lattice import THINNED, rounding_unit

DIGITS = 10
"""Significant digits that survive dividing an amount and multiplying it back."""
ON_A_STEP = 1e-9
"""A price that was divided and multiplied back may fall this short of the step at which it was."""
MAX_BIDDERS = 500
"""A table with a larger auction is refused: its auction column is probably wrong."""
THIN_STRATUM = 20
"""A stratum with fewer auctions says little beside one that is RARE times as large."""
RARE = 20
"""How many times as large another stratum must be, for one under THIN_STRATUM to be left out."""
AMOUNTS_PER_BATCH = 5_000_000
"""A batch of draws or of grid points passes over about so many amounts at most. A run that is told to stop waits for
the batches that have begun."""
SAME_AMOUNT = 1e-9
"""A price that exceeds the best bid by only this share of it is taken to equal it."""


def divisors(auctions: Auctions) -> Array | float:
    """What each auction's amounts were divided by, through `data.scale_by` and `data.homogenize`."""
    divisor: Array | float = 1.0
    for role in ("scale", "factor"):
        if role in auctions:
            divisor = divisor * auctions.first(role)
    return divisor


def find_unit(auctions: Auctions, best_bids: Array, members: Array) -> float:
    """The unit of the table's own amounts, or zero if they seldom tie.

    `best_bids` belong to the auctions `members`, with the signs of a sale. One bid an auction is read, as the top two
    tie without any rounding.
    """
    if "reserve" in auctions:  # so do sales at the reserve
        contested = best_bids != auctions.sign * auctions.first("reserve")[members]
        best_bids = best_bids[contested]
        members = members[contested]
    stride = max(len(members) // THINNED, 1)
    by_auction = np.broadcast_to(divisors(auctions), len(auctions))
    written = best_bids[::stride] * by_auction[members[::stride]]

    typical = np.median(np.abs(written)) if len(written) else 0.0
    if not typical:
        return 0.0
    places = DIGITS - int(np.ceil(np.log10(typical)))
    return round(rounding_unit(np.round(written, places)), places)


def increments(auctions: Auctions, members: Array, prices: Array, settings: Settings) -> Array | float:
    """The largest of the stated increments, in the units of `prices`, which belong to the auctions `members`.

    A schedule and a column are in the table's own money. `increment` is in money per `data.scale_by`.
    """
    factor = auctions.first("factor")[members] if "factor" in auctions else 1.0
    if not settings.increment_varies:
        return settings.increment / factor
    if "shifted" in auctions and (settings.increment_share or settings.increment_schedule):
        raise ConfigError(
            "An additive data.homogenize hides the prices on which ht_bounds' increment depends. "
            "Give ht_bounds.increment_column instead."
        )
    divisor = np.broadcast_to(divisors(auctions), len(auctions))[members]
    found = np.maximum(settings.increment / factor, settings.increment_share * np.abs(prices))
    if settings.increment_schedule:
        starts, steps = np.array(sorted(settings.increment_schedule.items())).T
        as_written = np.abs(prices) * divisor
        step = np.searchsorted(starts, as_written * (1 + ON_A_STEP), side="right") - 1
        found = np.maximum(found, steps[step.clip(0)] / divisor)
    if settings.increment_column is not None:
        stated = np.maximum.reduceat(auctions[extra(settings.increment_column)], auctions.starts[:-1])[members]
        if (stated < 0).any():
            raise DataError(
                f"{auctions.ledger.source}: column '{settings.increment_column}' is negative in auction "
                f"{auctions.ids[members[stated.argmin()]]}. Give the size of each step, also in procurement."
            )
        found = np.maximum(found, stated / divisor)
    return np.asarray(found)


@dataclass(frozen=True)
class FinalBids:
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

    def in_logs(self, sign: float) -> "FinalBids":
        """Logs of the original amounts, with the sign turned again afterwards."""

        def log(amounts: Array) -> Array:
            with np.errstate(divide="ignore"):
                return sign * np.log(np.maximum(sign * amounts, 0))

        return FinalBids(log(self.bids), log(self.ceiling), self.members)

    def loosened(self, error: Array) -> "FinalBids":
        """With floors lowered and ceilings raised by each auction's `error`."""
        return FinalBids(self.bids - error[:, None], self.ceiling + error, self.members)

    def in_data_order(self) -> "FinalBids":
        """Sorted by the bids, so that random draws do not depend on the order of the table's rows."""
        return self.take(np.lexsort((*self.bids.T, self.ceiling)))

    def take(self, chosen: Array) -> "FinalBids":
        """The auctions that a mask or a list of positions picks."""
        counts_from = None if self.counts_from is None else self.counts_from[:, chosen]
        return FinalBids(self.bids[chosen], self.ceiling[chosen], self.members[chosen], counts_from)


def count_auctions(strata: list[FinalBids]) -> int:
    """The number of auctions in all these strata together."""
    return sum(len(stratum) for stratum in strata)


def best_bids(strata: list[FinalBids], about: int) -> tuple[Array, Array]:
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


def floors_and_ceilings(auctions: Auctions, settings: Settings) -> list[FinalBids]:
    """One stratum for each number of bidders, from the fewest up. A ceiling is the price plus one increment."""
    amounts = auctions.sign * auctions["bid" if "bid" in auctions else "price"]
    strata = [_stratum(auctions, amounts, *stratum, settings) for stratum in stratify(auctions.n_bidders).items()]

    if strata[-1].size < 2:
        raise DataError(
            f"{auctions.ledger.source}: every auction has one bidder, which bounds no value from above. "
            "If rows are prices, name data.columns.price and n_bidders."
        )
    return strata


def _stratum(auctions: Auctions, amounts: Array, size: int, members: Array, settings: Settings) -> FinalBids:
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
    return FinalBids(bids, price + increment, members)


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


def without_rare(strata: list[FinalBids], fewest_bidders: int = 2) -> list[FinalBids]:
    """Leave out strata of a few auctions, if another with at least `fewest_bidders` is far larger.

    Their inequalities are mostly noise, and each would take a share of the error rate from those that matter.
    The choice depends on the numbers of bidders alone, so it biases nothing.
    """
    largest = max((len(stratum) for stratum in strata if stratum.size >= fewest_bidders), default=0)
    needed = min(THIN_STRATUM, largest / RARE)
    return [stratum for stratum in strata if len(stratum) >= needed]
