"""Bid profiles, auction rules, and what a bidder would win and pay by deviating."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Literal

import numpy as np
from scipy import sparse

from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array, ranges

Format = Literal["first-price", "second-price", "all-pay"]

OUT = -1
"""The action of staying out, in a sale."""
MAX_COEFFICIENTS = 5_000_000
MAX_PROFILES = 20_000


def check_size(what: str, size: int, limit: int, remedy: str = "Raise bce.bid_step.") -> None:
    if size > limit:
        raise ConfigError(f"{what}: {size:,}; the limit is {limit:,}. {remedy}")


@dataclass(frozen=True)
class Profiles:
    """Distinct bid profiles, in grid steps, and how many auctions had each.

    `types` numbers each column's type of bidder, in rising order; None means one type. Bids are
    sorted within a type, so its bidders are anonymous.
    """

    bids: Array
    counts: Array
    top: int
    procurement: bool = False
    types: Array | None = None

    @classmethod
    def tally(cls, bids: Array, top: int, procurement: bool = False, types: Array | None = None) -> "Profiles":
        """From one row of bids per auction."""
        lift = 0 if types is None else types * (top + 1)
        distinct, counts = np.unique(np.sort(bids + lift, axis=1) - lift, axis=0, return_counts=True)
        return cls(distinct, counts, top, procurement, types)

    @classmethod
    def all_of(cls, actions: Array, n_bidders: int, top: int, procurement: bool, remedy: str) -> "Profiles":
        """Every sorted profile of the given actions, which are in the signs of a sale."""
        count = math.comb(len(actions) + n_bidders - 1, n_bidders)
        check_size(f"Possible bid profiles of {n_bidders} bidders", count, MAX_PROFILES, remedy)
        bids = np.array(list(combinations_with_replacement(actions, n_bidders)))
        return cls(top - bids[:, ::-1] if procurement else bids, np.ones(count), top, procurement)

    @property
    def as_sale(self) -> Array:
        return self.top - self.bids if self.procurement else self.bids

    @property
    def column_types(self) -> Array:
        return np.zeros(self.bids.shape[1], dtype=int) if self.types is None else self.types


@dataclass(frozen=True)
class Rules:
    """In grid steps and the signs of a sale. Without `actions`, any bid on the grid may be made."""

    format: Format = "first-price"
    reserve: int = 0
    actions: Array | None = None

    def outcome(self, bid: Array, best_rival: Array, tied_rivals: Array) -> tuple[Array, Array]:
        """The chance of winning and the expected payment. The highest bid wins, and ties split evenly."""
        wins = ((bid > best_rival) + (bid == best_rival) / (tied_rivals + 1)) * (bid != OUT)
        if self.format == "all-pay":
            return wins, np.maximum(bid, 0)
        return wins, wins * (bid if self.format == "first-price" else np.maximum(best_rival, self.reserve))


def rivals(bids: Array) -> tuple[Array, Array]:
    """For each bidder of each profile: the highest rival bid, and how many rivals made it."""
    ordered = np.sort(bids, axis=1)
    first, second = ordered[:, -1:], ordered[:, -2:-1]
    best = np.where(bids == first, second, first)
    at_first, at_second = (bids == first).sum(1, keepdims=True), (bids == second).sum(1, keepdims=True)
    return best, np.where(best == first, at_first, at_second) - (bids == best)


@dataclass(frozen=True)
class Deviations:
    """A cell is all that matters to a bidder in a profile: type, own bid, best rival bid and ties.

    A row is a (type, own bid, deviation). For each listed (cell, row), a bidder with value v gains
    `winning * v - paying`, in units of value_max; under procurement v is the cost. `seats` is by cell
    and profile: the share of a type's bidders who are in that cell.
    """

    cell: Array
    row: Array
    winning: Array
    paying: Array
    own_bid: Array
    shares: Array
    seats: Any
    cell_of_seat: Array
    cell_type: Array


def find_deviations(profiles: Profiles, rules: Rules) -> Deviations:
    """Between two neighbouring rival maxima every first-price bid wins the same auctions and the lowest
    pays least, so 0, each rival maximum and one step above it are the only deviations that can be best."""
    top, (n_profiles, n_bidders), types = profiles.top, profiles.bids.shape, profiles.column_types
    check_size(f"Distinct bid profiles with {n_bidders} bidders", n_profiles, MAX_PROFILES)
    base, type_sizes = top + 2, np.bincount(types)
    best, tied = rivals(profiles.as_sale)
    keys, cell_of_seat = np.unique(
        ((types * base + profiles.as_sale + 1) * base + best + 1) * n_bidders + tied, return_inverse=True
    )
    known, best, tied = keys // n_bidders // base, keys // n_bidders % base - 1, keys % n_bidders
    if rules.actions is None:
        candidates = known * base + np.stack([np.zeros_like(best), best, np.minimum(best + 1, top)])
    else:
        candidates = np.unique(known) * base + rules.actions[:, None]
    row_known, deviation = np.divmod(np.unique(candidates + 1), base)
    first = np.searchsorted(row_known, known)
    lengths = np.searchsorted(row_known, known, side="right") - first
    check_size(f"Coefficients with {n_bidders} bidders", int(lengths[cell_of_seat].sum()), MAX_COEFFICIENTS)

    cell, row = np.repeat(np.arange(len(keys)), lengths), ranges(first, lengths)
    wins, pays = rules.outcome(known % base - 1, best, tied)
    would_win, would_pay = rules.outcome(deviation[row] - 1, best[cell], tied[cell])
    winning, paying = would_win - wins[cell], (would_pay - pays[cell]) / top
    if profiles.procurement:  # the mirrored sale has value 1 - cost
        winning, paying = -winning, paying - winning
    distinct, own_bid = np.unique(row_known, return_inverse=True)
    where = cell_of_seat.ravel(), np.repeat(np.arange(n_profiles), n_bidders)
    seats = sparse.csr_array((np.tile(1 / type_sizes[types], n_profiles), where), shape=(len(keys), n_profiles))
    shares = type_sizes[distinct // base] / n_bidders
    return Deviations(
        cell, row, winning, paying, own_bid, shares, seats, cell_of_seat.reshape(n_profiles, -1), known // base
    )
