"""Bid profiles, auction rules, and what a bidder would win and pay by deviating."""

import math
from dataclasses import dataclass, field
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
MAX_ORDERED = 6_000


def check_size(what: str, size: int, limit: int, remedy: str = "Raise bce.bid_step.") -> None:
    if size > limit:
        raise ConfigError(f"{what}: {size:,}; the limit is {limit:,}. {remedy}")


@dataclass(frozen=True)
class Profiles:
    """Distinct bid profiles, in grid steps, and how many auctions had each.

    `types` numbers each column's type of bidder, in rising order; None means one type. Bids are
    sorted within a type, so its bidders are anonymous. `low` and `points` are the grid's. If `padded`,
    OUT marks an empty seat. If `monotone`, the mean value rises with each bid.
    """

    bids: Array
    counts: Array
    top: int
    procurement: bool = False
    types: Array | None = None
    low: int = 0
    points: tuple[int, ...] | None = None
    padded: bool = False
    monotone: bool = False

    @classmethod
    def tally(cls, bids: Array, top: int, procurement: bool = False, types: Array | None = None) -> "Profiles":
        """From one row of bids per auction."""
        lift = 0 if types is None else types * (top + 3)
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

    @property
    def present(self) -> Array:
        """Which seats are taken."""
        return (self.as_sale != OUT) | (not self.padded)

    @property
    def type_sizes(self) -> Array:
        """The mean number of bidders of each type."""
        if not self.padded:
            return np.bincount(self.column_types)
        return np.bincount(self.column_types, self.counts @ self.present) / self.counts.sum()

    def next_bid(self, bids: Array) -> Array:
        """The least bid above each, in the signs of a sale; at the top, that."""
        if self.points is None:
            return np.minimum(bids + 1, self.top)
        actions = np.sort(self.top - np.array(self.points) if self.procurement else self.points)
        return actions[np.minimum(np.searchsorted(actions, bids, side="right"), len(actions) - 1)]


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


def covering_pairs(points: Array) -> tuple[Array, Array]:
    """The pairs of distinct rows in which the first is nowhere above the second, and no row lies between them."""
    check_size("Distinct bid profiles to put in order", len(points), MAX_ORDERED)
    below = ~np.eye(len(points), dtype=bool)
    for column in points.T:
        below &= column[:, None] <= column
    paths = below.astype(np.float32)
    lower, higher = np.nonzero(below & (paths @ paths == 0))
    return lower, higher


@dataclass(frozen=True)
class Deviations:
    """A cell is all that matters to a bidder in a profile: type, own bid, best rival bid and ties.

    A row is a (type, own bid, deviation). For each listed (cell, row), a bidder with value v gains
    `winning * v - paying`, in units of value_max; under procurement v is the cost. `seats` is by cell
    and profile: the share of a type's bidders who are in that cell. `cell_bid` is its own bid and `row_bid` a
    row's deviation, in the signs of a sale, and `cell_wins` is the chance of winning as things were.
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
    cell_bid: Array = field(default_factory=lambda: np.empty(0))
    cell_wins: Array = field(default_factory=lambda: np.empty(0))
    row_bid: Array = field(default_factory=lambda: np.empty(0))


def find_deviations(profiles: Profiles, rules: Rules) -> Deviations:
    """Between two neighbouring rival maxima every first-price bid wins the same auctions and the lowest
    pays least, so 0, each rival maximum and one step above it are the only deviations that can be best."""
    top = profiles.top
    n_profiles, n_bidders = profiles.bids.shape
    check_size(f"Distinct bid profiles with {n_bidders} bidders", n_profiles, MAX_PROFILES)

    # Seats that are alike make a cell. What its bidder knows is their type and their own bid.
    profile, column = np.nonzero(profiles.present)
    seat_type = profiles.column_types[column]
    best, tied = (facts[profile, column] for facts in rivals(profiles.as_sale))
    shape = seat_type.max() + 1, top + 2, top + 2, n_bidders
    seat_keys = np.ravel_multi_index((seat_type, profiles.as_sale[profile, column] - OUT, best - OUT, tied), shape)
    keys, cell_of_seat = np.unique(seat_keys, return_inverse=True)
    cell_type, own, best, tied = np.array(np.unravel_index(keys, shape)) + np.array([[0], [OUT], [OUT], [0]])
    base = top + 2
    known = cell_type * base + own - OUT

    # A row is what a bidder knows and a deviation. Each cell is listed with every row that has its knowledge.
    if rules.actions is None:
        candidates = known * base + np.stack([np.zeros_like(best), best, profiles.next_bid(best)])
    else:
        candidates = np.unique(known) * base + rules.actions[:, None]
    row_known, row_bid = np.divmod(np.unique(candidates - OUT), base)
    row_bid += OUT
    first = np.searchsorted(row_known, known)
    lengths = np.searchsorted(row_known, known, side="right") - first
    check_size(f"Coefficients with {n_bidders} bidders", int(lengths[cell_of_seat].sum()), MAX_COEFFICIENTS)
    cell = np.repeat(np.arange(len(keys)), lengths)
    row = ranges(first, lengths)

    wins, pays = rules.outcome(own, best, tied)
    would_win, would_pay = rules.outcome(row_bid[row], best[cell], tied[cell])
    winning = would_win - wins[cell]
    paying = (would_pay - pays[cell]) / top
    if profiles.procurement:  # the mirrored sale has value 1 - cost
        paying = paying - winning
        winning = -winning

    distinct, own_bid = np.unique(row_known, return_inverse=True)
    sizes = profiles.type_sizes
    seats = sparse.csr_array((1 / sizes[seat_type], (cell_of_seat, profile)), shape=(len(keys), n_profiles))
    shares = sizes[distinct // base] / sizes.sum()
    cells = np.full(profiles.bids.shape, -1)
    cells[profile, column] = cell_of_seat
    return Deviations(cell, row, winning, paying, own_bid, shares, seats, cells, cell_type, own, wins, row_bid)
