"""Bid profiles, auction rules, and what a bidder would win and pay by deviating.

Bids are in steps of the grid. "In the signs of a sale" means mirrored in procurement, so that the highest bid wins.
"""

import math
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from typing import Literal

import numpy as np
from scipy import sparse

from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array, ranges

CANCELLED = 1e-12
"""A gain smaller than this is what rounding left of terms that cancel."""
TINY = 1e-11
"""Any other coefficient smaller than this is set to zero. It is ten times the least that the solver keeps."""
Format = Literal["first-price", "second-price", "all-pay"]
OUT = -1
"""The action of staying out, in a sale."""
MAX_COEFFICIENTS = 5_000_000
"""The most entries that a stratum's obedience rows may have, counted bidder by bidder."""
MAX_PROFILES = 20_000
"""The most distinct bid profiles in one program."""
_MAX_ORDERED = 6_000
"""The most rows that `covering_pairs` takes, since it multiplies two square matrices of that size."""
Slack = Literal["regret", "per-constraint"]


def zeroed_below(coefficients: Array, least: float) -> Array:
    """A copy, with zero where the absolute value is below `least`. The solver refuses a program with a tiny entry."""
    return np.where(np.abs(coefficients) < least, 0, coefficients)


class TooLarge(ConfigError):
    """A program would exceed one of the limits on its size."""


def check_size(what: str, size: int, limit: int, remedy: str = "Raise bce.bid_step.") -> None:
    """Raise TooLarge if `size` exceeds the limit. Its message starts with `what` and ends with the `remedy`."""
    if size > limit:
        raise TooLarge(f"{what}: {size:,}; the limit is {limit:,}. {remedy}")


def spanning_count(n_actions: int, n_bidders: int) -> int:
    """The number of `Profiles.spanning`: B + (n - 1) C(B, 2) + (n - 2) C(B, 3), for B actions and n bidders."""
    return n_actions + (n_bidders - 1) * math.comb(n_actions, 2) + max(n_bidders - 2, 0) * math.comb(n_actions, 3)


@dataclass(frozen=True)
class Profiles:
    """Distinct bid profiles, in grid steps, and how many auctions had each.

    `types` numbers each column's type of bidder, in rising order; None means one type. Bids are
    sorted within a type, so its bidders are anonymous. `low` and `points` are the grid's. If `padded`,
    OUT marks an absent bidder. If `monotone`, the mean value rises with each bid.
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
        # Each type's bids are lifted above the last type's, so that one sort orders the bids within every type.
        lift = 0 if types is None else types * (top + 3)
        ordered = np.sort(bids + lift, axis=1) - lift
        distinct, counts = np.unique(ordered, axis=0, return_counts=True)
        return cls(distinct, counts, top, procurement, types)

    @classmethod
    def all_of(cls, actions: Array, n_bidders: int, top: int, procurement: bool, remedy: str) -> "Profiles":
        """Every sorted profile of the given actions, which are in the signs of a sale."""
        count = math.comb(len(actions) + n_bidders - 1, n_bidders)
        check_size(f"Possible bid profiles of {n_bidders} bidders", count, MAX_PROFILES, remedy)
        bids = np.array(list(combinations_with_replacement(actions, n_bidders)))
        return cls(top - bids[:, ::-1] if procurement else bids, np.ones(count), top, procurement)

    @classmethod
    def spanning(cls, actions: Array, n_bidders: int, top: int, procurement: bool, remedy: str) -> "Profiles":
        """The sorted profiles of the actions in which all bids below the two best are equal. They stand for all.

        A bidder's payoff depends on the own bid, the best rival bid and its ties. So a profile whose lower bids differ
        gives every deviation the same mean gain as the mixture of the profiles in which all of them are one of those.
        The actions rise, and are in the signs of a sale.
        """
        count = spanning_count(len(actions), n_bidders)
        check_size(f"Possible bid profiles of {n_bidders} bidders", count, MAX_PROFILES, remedy)
        rows = [(bid,) * n_bidders for bid in actions]
        for tied in range(1, n_bidders):
            rows += [(rest,) * (n_bidders - tied) + (best,) * tied for rest, best in combinations(actions, 2)]
        for tied in range(1, n_bidders - 1):  # a lone winner, and so many bidders at the second-best bid
            lower = n_bidders - 1 - tied
            rows += [(rest,) * lower + (second,) * tied + (best,) for rest, second, best in combinations(actions, 3)]
        bids = np.array(sorted(rows))
        return cls(top - bids[:, ::-1] if procurement else bids, np.ones(count), top, procurement)

    @property
    def as_sale(self) -> Array:
        """The bids by profile and bidder, such that the highest wins. In procurement, a bid b becomes top - b."""
        return self.top - self.bids if self.procurement else self.bids

    @property
    def column_types(self) -> Array:
        """The type of the bidder in each column of `bids`: all 0 if there is one type."""
        return np.zeros(self.bids.shape[1], dtype=int) if self.types is None else self.types

    @property
    def present(self) -> Array:
        """By profile and column: whether there is a bidder."""
        return (self.as_sale != OUT) | (not self.padded)

    @property
    def type_sizes(self) -> Array:
        """The mean number of bidders of each type."""
        if not self.padded:
            return np.bincount(self.column_types)
        return np.bincount(self.column_types, self.counts @ self.present) / self.counts.sum()

    def next_bid(self, bids: Array) -> Array:
        """The least bid above each, in the signs of a sale. The highest bid stays as it is."""
        if self.points is None:
            return np.minimum(bids + 1, self.top)
        actions = np.sort(self.top - np.array(self.points) if self.procurement else self.points)
        following = np.searchsorted(actions, bids, side="right")
        return actions[np.minimum(following, len(actions) - 1)]


@dataclass(frozen=True)
class Rules:
    """In grid steps and the signs of a sale. Without `actions`, any bid on the grid may be made."""

    format: Format = "first-price"
    reserve: int = 0
    actions: Array | None = None

    def outcome(self, bid: Array, best_rival: Array, tied_rivals: Array) -> tuple[Array, Array]:
        """The probability of winning and the expected payment. The highest bid wins, and ties split evenly."""
        wins = win_probability(bid, best_rival, tied_rivals) * (bid != OUT)
        if self.format == "all-pay":
            return wins, np.maximum(bid, 0)
        price = bid if self.format == "first-price" else np.maximum(best_rival, self.reserve)
        return wins, wins * price


def win_probability(bid: Array, best_rival: Array, tied_rivals: Array) -> Array:
    """1 above the best rival bid and 0 below it. Level with it, 1 / (k + 1), where k rivals made that bid."""
    return (bid > best_rival) + (bid == best_rival) / (tied_rivals + 1)


def rivals(bids: Array) -> tuple[Array, Array]:
    """For each bidder of each profile: the highest rival bid, and how many rivals made it."""
    ordered = np.sort(bids, axis=1)
    first = ordered[:, -1:]
    second = ordered[:, -2:-1]
    best = np.where(bids == first, second, first)

    at_first = (bids == first).sum(1, keepdims=True)
    at_second = (bids == second).sum(1, keepdims=True)
    at_best = np.where(best == first, at_first, at_second)
    return best, at_best - (bids == best)  # a bidder is not their own rival


def covering_pairs(points: Array) -> tuple[Array, Array]:
    """The pairs of distinct rows in which the first is nowhere above the second, and no row lies between them."""
    check_size("Distinct bid profiles to put in order", len(points), _MAX_ORDERED)
    below = ~np.eye(len(points), dtype=bool)
    for column in points.T:
        below &= column[:, None] <= column

    # Entry (i, j) of the matrix's square counts the rows that lie between i and j.
    paths = below.astype(np.float32)
    lower, higher = np.nonzero(below & (paths @ paths == 0))
    return lower, higher


@dataclass(frozen=True)
class Deviations:
    """What each deviation gains in each situation that a bidder may be in.

    A cell is all that matters to a bidder in a profile: type, own bid, best rival bid and ties. A bidder's
    information is their type and own bid. A row is an information and a deviation. Bids are in the signs of a sale.

    Attributes:
        cell, row, winning, paying: one entry for each pair of a cell and a row with the same information. A bidder
            with the value or cost v gains `winning * v - paying`, in units of value_max.
        information, row_bid: by row, the number of its information, and its deviation.
        shares: by information, its type's share of the bidders.
        cell_shares: by cell and profile, the share of a type's bidders who are in that cell.
        cell_of_bidder: by profile and bidder; -1 for one who is absent.
        cell_type, cell_bid, cell_wins: by cell, the type, the own bid, and its probability of winning.
    """

    cell: Array
    row: Array
    winning: Array
    paying: Array
    information: Array
    row_bid: Array
    shares: Array
    cell_shares: sparse.csr_array
    cell_of_bidder: Array
    cell_type: Array
    cell_bid: Array
    cell_wins: Array


def find_deviations(profiles: Profiles, rules: Rules) -> Deviations:
    """Every deviation that can be a bidder's best, and what it gains in each cell.

    For example, take the profiles (2, 3) and (2, 5) of a sale. Whoever bids 2 is in one of two cells, with a best
    rival bid of 3 or of 5, and does not know which. They get a row for each of the bids 0, 3, 4, 5 and 6, and both
    cells are listed with all five rows. In the first cell, bidding 4 wins what was lost and pays 4, so that pair has
    `winning` 1 and `paying` 4 / top. In the second it still loses, and both are 0.
    """
    n_profiles, n_bidders = profiles.bids.shape
    check_size(f"Distinct bid profiles with {n_bidders} bidders", n_profiles, MAX_PROFILES)

    # Group the bidders into cells, and the cells by information.
    present = profiles.present
    bids = profiles.as_sale
    by_bidder = np.broadcast_to(profiles.column_types, bids.shape), bids, *rivals(bids)
    (cell_type, cell_bid, best, tied), occupied = _distinct_combinations(*(key[present] for key in by_bidder))
    (information_type, _), cell_information = _distinct_combinations(cell_type, cell_bid)
    cell_of_bidder = np.full(bids.shape, -1)
    cell_of_bidder[present] = occupied

    # A bidder cannot tell apart the cells of one information, so each is paired with all its rows, which are adjacent.
    information, row_bid = _list_rows(cell_information, best, profiles, rules)
    first_row = np.searchsorted(information, cell_information)
    n_rows = np.searchsorted(information, cell_information, side="right") - first_row
    check_size(f"Coefficients with {n_bidders} bidders", int(n_rows[occupied].sum()), MAX_COEFFICIENTS)
    cell = np.repeat(np.arange(len(n_rows)), n_rows)
    row = ranges(first_row, n_rows)

    wins, pays = rules.outcome(cell_bid, best, tied)
    would_win, would_pay = rules.outcome(row_bid[row], best[cell], tied[cell])
    winning, paying = gain_coefficients(would_win - wins[cell], would_pay - pays[cell], profiles)

    sizes = profiles.type_sizes
    where = occupied, np.nonzero(present)[0]
    return Deviations(
        cell=cell,
        row=row,
        winning=winning,
        paying=paying,
        information=information,
        row_bid=row_bid,
        shares=sizes[information_type] / sizes.sum(),
        cell_shares=sparse.csr_array((1 / sizes[cell_type[occupied]], where), shape=(len(cell_type), n_profiles)),
        cell_of_bidder=cell_of_bidder,
        cell_type=cell_type,
        cell_bid=cell_bid,
        cell_wins=wins,
    )


def _list_rows(information: Array, best_rival: Array, profiles: Profiles, rules: Rules) -> list[Array]:
    """Each row's information and deviation, sorted in that order, from each cell's information and best rival bid.

    If the rules list the actions, each of them is a deviation. Otherwise few bids need a row: between two
    neighbouring rival maxima every first-price bid wins the same auctions and the lowest pays least, so 0, each
    rival maximum and one step above it are the only deviations that can be best.
    """
    if rules.actions is None:
        deviations = np.concatenate([np.zeros_like(best_rival), best_rival, profiles.next_bid(best_rival)])
        information = np.tile(information, 3)
    else:
        distinct = np.unique(information)
        deviations = np.tile(rules.actions, len(distinct))
        information = np.repeat(distinct, len(rules.actions))
    return _distinct_combinations(information, deviations)[0]


def gain_coefficients(more_wins: Array, more_pay: Array, profiles: Profiles) -> tuple[Array, Array]:
    """`winning` and `paying`, such that a bidder with the value or cost v gains `winning * v - paying`.

    A deviation adds W = `more_wins` to the probability of winning a sale and P = `more_pay` / top to the payment,
    and gains W v - P. Procurement is the sale with the value 1 - v, in which W (1 - v) - P = -W v - (P - W).
    """
    paying = more_pay / profiles.top
    if profiles.procurement:
        return -more_wins, paying - more_wins
    return more_wins, paying


def _distinct_combinations(*keys: Array) -> tuple[list[Array], Array]:
    """The distinct combinations of the keys in sorted order, as one array for each key; and each entry's number.

    Keys are whole numbers from OUT up. Each combination is packed into one number, so that one plain sort will do.
    """
    from_zero = [key - OUT for key in keys]
    shape = [int(key.max()) + 1 for key in from_zero]
    distinct, number = np.unique(np.ravel_multi_index(from_zero, shape), return_inverse=True)
    return [key + OUT for key in np.unravel_index(distinct, shape)], number
