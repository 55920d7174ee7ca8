"""Bid profiles, auction rules, and what a bidder would win and pay by deviating."""

import math
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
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
"""The most entries that a stratum's obedience rows may have, counted seat by seat."""
MAX_PROFILES = 20_000
"""The most distinct bid profiles in one program."""
MAX_ORDERED = 6_000
"""The most rows that `covering_pairs` takes, since it multiplies two square matrices of that size."""
Slack = Literal["regret", "per-constraint"]


# Which coefficients count as zero. The solver warns when it drops a tiny one, and a warning counts as an error.


def zeroed_below(coefficients: Array, least: float) -> Array:
    """A copy, with zero for each entry whose absolute value is below `least`."""
    return np.where(np.abs(coefficients) < least, 0, coefficients)


class TooLarge(ConfigError):
    """A program would exceed one of the limits on its size."""


def check_size(what: str, size: int, limit: int, remedy: str = "Raise bce.bid_step.") -> None:
    """Raise TooLarge if `size` exceeds the limit. Its message starts with `what` and ends with the `remedy`."""
    if size > limit:
        raise TooLarge(f"{what}: {size:,}; the limit is {limit:,}. {remedy}")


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

    @property
    def as_sale(self) -> Array:
        """The bids by profile and seat, such that the highest wins. In procurement, a bid b becomes top - b."""
        return self.top - self.bids if self.procurement else self.bids

    @property
    def column_types(self) -> Array:
        """The type of the bidder in each column of `bids`: all 0 if there is one type."""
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
        following = np.searchsorted(actions, bids, side="right")
        return actions[np.minimum(following, len(actions) - 1)]


@dataclass(frozen=True)
class Rules:
    """In grid steps and the signs of a sale. Without `actions`, any bid on the grid may be made."""

    format: Format = "first-price"
    reserve: int = 0
    actions: Array | None = None

    def outcome(self, bid: Array, best_rival: Array, tied_rivals: Array) -> tuple[Array, Array]:
        """The chance of winning and the expected payment. The highest bid wins, and ties split evenly."""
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
    check_size("Distinct bid profiles to put in order", len(points), MAX_ORDERED)
    below = ~np.eye(len(points), dtype=bool)
    for column in points.T:
        below &= column[:, None] <= column

    # Entry (i, j) of the matrix's square counts the rows that lie between i and j.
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

    `cell`, `row`, `winning` and `paying` have one entry for each listed pair. `own_bid` numbers each row's
    (type, own bid), and `shares` holds, by that number, the type's share of the bidders. `cell_of_seat` is by
    profile and seat, and -1 where the seat is empty.
    """

    cell: Array
    row: Array
    winning: Array
    paying: Array
    own_bid: Array
    shares: Array
    seats: sparse.csr_array
    cell_of_seat: Array
    cell_type: Array
    cell_bid: Array = field(default_factory=lambda: np.empty(0))
    cell_wins: Array = field(default_factory=lambda: np.empty(0))
    row_bid: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class _Cells:
    """One entry for each cell. Bids are in grid steps and the signs of a sale.

    `information` numbers what the cell's bidder knows, which is their type and their own bid, from 0 up.
    """

    kind: Array
    own_bid: Array
    best_rival: Array
    tied_rivals: Array
    information: Array


def find_deviations(profiles: Profiles, rules: Rules) -> Deviations:
    """Every deviation that can be a bidder's best, and what it gains in each situation that the bidder may be in.

    For example, take the profiles (2, 3) and (2, 5) of a sale. Whoever bids 2 is in one of two cells, with a best
    rival bid of 3 or of 5, and does not know which. They get a row for each of the bids 0, 3, 4, 5 and 6, and both
    cells are listed with all five rows. In the first cell, bidding 4 wins what was lost and pays 4, so that pair has
    `winning` 1 and `paying` 4 / top. In the second it still loses, and both are 0.
    """
    n_profiles, n_bidders = profiles.bids.shape
    check_size(f"Distinct bid profiles with {n_bidders} bidders", n_profiles, MAX_PROFILES)

    cells, cell_of_seat = _group_into_cells(profiles)
    row_information, row_bid = _list_rows(cells, profiles, rules)
    cell, row = _pair_cells_with_rows(cells, row_information, cell_of_seat)
    cell_wins, winning, paying = _changes_in_outcome(cells, cell, row_bid[row], profiles, rules)

    return Deviations(
        cell=cell,
        row=row,
        winning=winning,
        paying=paying,
        own_bid=row_information,
        shares=_type_shares(cells, profiles),
        seats=_seat_shares(cells, cell_of_seat, profiles),
        cell_of_seat=cell_of_seat,
        cell_type=cells.kind,
        cell_bid=cells.own_bid,
        cell_wins=cell_wins,
        row_bid=row_bid,
    )


def _group_into_cells(profiles: Profiles) -> tuple[_Cells, Array]:
    """Seats that agree in type, own bid, best rival bid and ties make a cell. Cells are sorted by those four facts.

    Also returns each seat's cell, by profile and seat, with -1 for an empty seat.
    """
    taken = profiles.present
    bids = profiles.as_sale
    types = np.broadcast_to(profiles.column_types, bids.shape)
    best_rival, tied_rivals = rivals(bids)

    (kind, own_bid, best_rival, tied_rivals), cell_of_taken = _distinct_combinations(
        types[taken], bids[taken], best_rival[taken], tied_rivals[taken]
    )
    _, information = _distinct_combinations(kind, own_bid)

    cell_of_seat = np.full(bids.shape, -1)
    cell_of_seat[taken] = cell_of_taken
    return _Cells(kind, own_bid, best_rival, tied_rivals, information), cell_of_seat


def _list_rows(cells: _Cells, profiles: Profiles, rules: Rules) -> tuple[Array, Array]:
    """Each row's information and its deviation, sorted by the first and then by the second.

    If the rules list the actions, each of them is a deviation. Otherwise few bids need a row: between two
    neighbouring rival maxima every first-price bid wins the same auctions and the lowest pays least, so 0, each
    rival maximum and one step above it are the only deviations that can be best.
    """
    if rules.actions is None:
        best = cells.best_rival
        deviations = np.concatenate([np.zeros_like(best), best, profiles.next_bid(best)])
        information = np.tile(cells.information, 3)
    else:
        distinct = np.unique(cells.information)
        deviations = np.tile(rules.actions, len(distinct))
        information = np.repeat(distinct, len(rules.actions))

    (row_information, row_bid), _ = _distinct_combinations(information, deviations)
    return row_information, row_bid


def _pair_cells_with_rows(cells: _Cells, row_information: Array, cell_of_seat: Array) -> tuple[Array, Array]:
    """The cell and the row of every pair that shares its information, cell by cell.

    A bidder cannot tell such cells apart, so one deviation applies in all of them.
    """
    # Rows are sorted by information, so those of one cell are consecutive.
    first_row = np.searchsorted(row_information, cells.information)
    n_rows = np.searchsorted(row_information, cells.information, side="right") - first_row

    n_coefficients = int(n_rows[cell_of_seat[cell_of_seat >= 0]].sum())
    check_size(f"Coefficients with {cell_of_seat.shape[1]} bidders", n_coefficients, MAX_COEFFICIENTS)

    cell = np.repeat(np.arange(len(n_rows)), n_rows)
    row = ranges(first_row, n_rows)
    return cell, row


def _changes_in_outcome(
    cells: _Cells, cell: Array, deviation: Array, profiles: Profiles, rules: Rules
) -> tuple[Array, Array, Array]:
    """Each cell's chance of winning as things were; and `winning` and `paying` for each `cell` and `deviation`."""
    wins, pays = rules.outcome(cells.own_bid, cells.best_rival, cells.tied_rivals)
    would_win, would_pay = rules.outcome(deviation, cells.best_rival[cell], cells.tied_rivals[cell])
    winning, paying = gain_coefficients(would_win - wins[cell], would_pay - pays[cell], profiles)
    return wins, winning, paying


def gain_coefficients(more_wins: Array, more_pay: Array, profiles: Profiles) -> tuple[Array, Array]:
    """`winning` and `paying`, such that a bidder with the value or cost v gains `winning * v - paying`.

    A deviation adds W = `more_wins` to the chance of winning a sale and P = `more_pay` / top to the payment, and
    gains W v - P. Procurement is the sale with the value 1 - v, in which W (1 - v) - P = -W v - (P - W).
    """
    paying = more_pay / profiles.top
    if profiles.procurement:
        return -more_wins, paying - more_wins
    return more_wins, paying


def _type_shares(cells: _Cells, profiles: Profiles) -> Array:
    """By information: the share of all bidders who are of its type."""
    _, first_cell = np.unique(cells.information, return_index=True)
    sizes = profiles.type_sizes
    return sizes[cells.kind[first_cell]] / sizes.sum()


def _seat_shares(cells: _Cells, cell_of_seat: Array, profiles: Profiles) -> sparse.csr_array:
    """By cell and profile: the profile's seats in that cell, over the mean number of bidders of the cell's type."""
    profile, column = np.nonzero(cell_of_seat >= 0)
    cell = cell_of_seat[profile, column]
    share = 1 / profiles.type_sizes[cells.kind[cell]]
    return sparse.csr_array((share, (cell, profile)), shape=(len(cells.kind), len(cell_of_seat)))


def _distinct_combinations(*facts: Array) -> tuple[list[Array], Array]:
    """The distinct combinations of some facts in sorted order, as one array for each fact; and each entry's number.

    Facts are whole numbers from OUT up. Each combination is packed into one number, so that one plain sort will do.
    """
    from_zero = [fact - OUT for fact in facts]
    shape = [int(fact.max()) + 1 for fact in from_zero]
    packed = np.ravel_multi_index(from_zero, shape)
    distinct, number = np.unique(packed, return_inverse=True)
    return [fact + OUT for fact in np.unravel_index(distinct, shape)], number
