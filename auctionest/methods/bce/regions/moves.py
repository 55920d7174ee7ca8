"""The parts of a dual bound: the bidders' deviations, the order of `monotone`, and the functions f of E f(v).

A move sends a type's bids within a range to one target, or stays out. A bidder with the value v and the bid b gains

    W v - X + O b,

where W is the change in the probability of winning, X the payment at the target, and O the probability of winning
with b. These depend only on where the bid and the best rival bid lie among the targets, which makes a bidder's class.
Amounts have the signs of a sale, and are scaled so that values lie between 0 and 1.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from auctionest.methods.bce.game import OUT, covering_pairs, rivals, win_probability
from auctionest.methods.bce.grid import STEP_ROUNDING
from auctionest.numerics.arrays import Array

ABSENT = -np.inf
"""The bid of an absent bidder, and the target of staying out."""
_OUT_EVERY = 3
"""A move of staying out starts just above one target in so many."""
_MIN_CELL = 4
"""A cell with fewer auctions is compared with no other."""
_AUCTIONS_PER_SQUARE = 15
"""With N auctions, each of the two best bids is cut at no more than about sqrt(N / this) edges."""


@dataclass(frozen=True)
class Moves:
    """`targets` rise. A place is odd at a target and even between two. Move d takes the bids of the type `kinds[d]`
    at the places from `firsts[d]` to `lasts[d]` to the place `goals[d]`, which is -1 for staying out."""

    targets: Array
    kinds: Array
    firsts: Array
    lasts: Array
    goals: Array

    def __len__(self) -> int:
        return len(self.goals)

    @classmethod
    def among(cls, targets: Array, kinds: Array, ranges: Array, lowering: bool = True) -> "Moves":
        """For each target: raise all lower bids to it, and lower all higher ones. Also stay out above some.

        `ranges` has the first and last place of each further range of own bids that may go to any target.
        """
        end = 2 * len(targets)
        places = range(1, end, 2)

        # Each move is a first place, a last place and a goal.
        moves = [(0, place - 1, place) for place in places]
        if lowering:
            moves += [(place + 1, end, place) for place in places]
        moves += [(first, end, OUT) for first in (0, *range(2, end + 1, 2 * _OUT_EVERY))]
        for first, last in ranges:
            moves += [(first, last, goal) for goal in (OUT, *places) if not first == last == goal]

        firsts, lasts, goals = np.tile(np.unique(moves, axis=0).T, len(kinds))
        return cls(targets, np.repeat(kinds, len(goals) // len(kinds)), firsts, lasts, goals)

    def place_of(self, bids: Array) -> Array:
        """2 k + 1 for a bid at the target with index k, and 2 k for any other bid with k targets below it."""
        return np.searchsorted(self.targets, bids) + np.searchsorted(self.targets, bids, side="right")

    def widths(self, step: float) -> Array:
        """About how many amounts of a grid lie in each move's range of own bids."""
        ends = np.concatenate([[min(self.targets[0], 0)], self.targets, [max(self.targets[-1], 1)]])
        lowest = ends[(self.firsts + 1) // 2]
        highest = ends[self.lasts // 2 + 1]
        return np.floor((highest - lowest) / step + STEP_ROUNDING) + 1


@dataclass(frozen=True)
class Bidders:
    """One entry for each bid, and `winning`, `paying` and `owning` (W, X and O) by class and move."""

    auction: Array
    kind: Array
    bid: Array
    wins: Array
    place: Array
    rival_place: Array
    classes: Array
    winning: Array
    paying: Array
    owning: Array

    @classmethod
    def of(cls, bids: Array, types: Array, moves: Moves, only: int | None = None) -> "Bidders":
        """`bids` has one auction in each row, and `types` one entry for each column. `only` picks one type."""
        best, tied = rivals(bids)
        taken = bids > ABSENT
        if only is not None:
            taken &= types == only
        auction, column = np.nonzero(taken)
        bid = bids[auction, column]
        best = best[auction, column]
        tied = tied[auction, column]
        wins = win_probability(bid, best, tied)
        place = moves.place_of(bid)
        rival_place = moves.place_of(best)

        # How many rivals tie matters only if they tie with the own bid, or could with a target.
        tied = np.where((rival_place % 2 == 1) | (bid == best), tied, 0)
        standing = np.sign(bid - best).astype(int) + 1  # 0 for a loser, 1 in a tie, 2 for a lone winner
        keys = combined_keys([types[column], place, rival_place, tied, standing])
        _, firsts, classes = np.unique(keys, return_index=True, return_inverse=True)

        # The first bidder of each class stands for it. These are by class and move.
        one = firsts[:, None]
        applies = (types[column[one]] == moves.kinds) & (place[one] >= moves.firsts) & (place[one] <= moves.lasts)
        would_win = applies * win_probability(moves.goals, rival_place[one], tied[one])
        owning = applies * wins[one]
        paying = would_win * moves.targets[np.maximum(moves.goals, 0) // 2]
        return cls(auction, types[column], bid, wins, place, rival_place, classes, would_win - owning, paying, owning)


def combined_keys(keys: list[Array]) -> Array:
    """One number for each entry, which is the same only where all the keys are. Keys are whole numbers from 0."""
    return np.asarray(np.ravel_multi_index(keys, [int(key.max()) + 1 for key in keys]))


@dataclass(frozen=True)
class Orders:
    """The rows E[v | `lower` cell] <= E[v | `higher` cell], each scaled by its `shares`. `cell` is by auction."""

    cell: Array
    lower: Array
    higher: Array
    shares: Array

    @property
    def count(self) -> int:
        """The number of rows."""
        return len(self.lower)

    @classmethod
    def none(cls, n_auctions: int) -> "Orders":
        """All auctions in one cell, and so no rows."""
        nothing = np.empty(0, dtype=int)
        return cls(np.zeros(n_auctions, dtype=int), nothing, nothing, nothing)

    @classmethod
    def of(cls, bids: Array, targets: Array) -> "Orders":
        """Cells are ranges of the best and of the second-best bid, among auctions with as many bidders."""
        # Within a cell the values may be in any order, so cells are as fine as the moves, if the sample allows.
        stride = int(np.ceil(len(targets) / np.sqrt(len(bids) / _AUCTIONS_PER_SQUARE)))
        edges = targets[::-stride][::-1]  # counted down from the highest target
        best_two = np.sort(bids, axis=1)[:, -2:]

        # With both the number of bidders and its negative, no cell lies below one of another number.
        sizes = np.isfinite(bids).sum(axis=1)
        keys = np.column_stack([sizes, -sizes, np.searchsorted(edges, best_two)])
        cells, cell, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)

        large = np.flatnonzero(counts >= _MIN_CELL)
        lower, higher = (large[side] for side in covering_pairs(cells[large]))
        shares = np.minimum(counts[lower], counts[higher]) / len(bids)
        return cls(cell.ravel(), lower, higher, shares)

    def rows(self, chosen: Array) -> sparse.csr_array:
        """By chosen auction and row. Over those auctions, the mean of E[v | bids] times a row is at most zero."""
        cell = self.cell[chosen]
        counts = np.bincount(cell, minlength=self.cell.max() + 1)
        both_seen = (counts[self.lower] > 0) & (counts[self.higher] > 0)
        weights = self.shares * len(cell) * both_seen

        by_cell = np.zeros((len(counts), self.count))
        for cells, sign in ((self.lower, 1), (self.higher, -1)):
            by_cell[cells, np.arange(self.count)] = sign * weights / np.maximum(counts[cells], 1)
        return sparse.csr_array(by_cell)[cell]

    def count_noise(self, slopes: Array, values: Array, chosen: Array) -> Array:
        """What each chosen auction adds to a bound's error through the cells' counts, by which the rows divide.

        `slopes` is what the rows add to the slope in v, and `values` are where the bound puts v. Its mean is zero.
        """
        cell = self.cell[chosen]
        cell_means = np.bincount(cell, values) / np.maximum(np.bincount(cell), 1)
        influence = slopes * cell_means[cell]
        return influence - influence.mean()


@dataclass(frozen=True)
class Direction:
    """f(v) = linear v + square v^2 + jump 1{v > knot} + hinge (v - knot)+. With `winner`, only the winner's counts."""

    linear: float = 0.0
    square: float = 0.0
    jump: float = 0.0
    hinge: float = 0.0
    knot: float = 1.0
    winner: bool = False

    def __neg__(self) -> "Direction":
        return replace(self, linear=-self.linear, square=-self.square, jump=-self.jump, hinge=-self.hinge)

    def at(self, values: Array, beyond: Array | bool | None = None) -> Array:
        """`beyond` says on which side of the knot a value at the knot is taken to lie; by default, below it."""
        beyond = values > self.knot if beyond is None else beyond
        return values * (self.linear + self.square * values) + beyond * (self.jump + self.hinge * (values - self.knot))

    def on_both_sides(self, values: Array) -> tuple[Array, Array]:
        """f at the values, twice: with a value at the knot taken to lie below it, and then beyond it."""
        return self.at(values), self.at(values, (values >= self.knot) & (self.knot < 1))

    def greatest(self, slopes: Array, lowest: Array | float, highest: Array | float, beyond: Array | bool) -> Array:
        """The maximum of f(v) - slope v over a range that lies on one side of the knot."""
        # On that side, f(v) - slope v = square v^2 - net_slope v + constant.
        net_slopes = slopes - self.linear - beyond * self.hinge
        constant = beyond * (self.jump - self.hinge * self.knot)
        if self.square < 0:  # concave: the vertex, kept within the range
            best = np.clip(net_slopes / (2 * self.square), lowest, highest)
        else:  # convex: the better end
            best = np.where(self.square * (lowest + highest) > net_slopes, highest, lowest)
        return best * (self.square * best - net_slopes) + constant

    def best_value(self, slopes: Array) -> Array:
        """Where between 0 and 1 f(v) - slope v is greatest."""
        if self.square < 0:
            return np.clip((slopes - self.linear) / (2 * self.square), 0, 1)

        # On each side of the knot f is convex, so the best value is 0, 1, or the knot as seen from either side.
        candidates = np.array([0, self.knot, self.knot, 1])
        beyond = np.array([False, False, True, True]) & (self.knot < 1)
        heights = self.at(candidates, beyond) - slopes[:, None] * candidates
        return candidates[heights.argmax(axis=1)]

    def overall(self, slopes: Array) -> Array:
        """The maximum of f(v) - slope v between 0 and 1."""
        below = self.greatest(slopes, 0.0, self.knot, beyond=False)
        return below if self.knot >= 1 else np.maximum(below, self.greatest(slopes, self.knot, 1.0, beyond=True))

    def concave_pieces(self, nodes: Array) -> tuple[Array, Array]:
        """The widths and slopes of the least concave function above f. A square is followed through the `nodes`."""
        points = np.unique([0, self.knot, 1, *(nodes if self.square < 0 else ())])
        heights = np.maximum(*self.on_both_sides(points))
        slopes = np.diff(heights) / np.diff(points)
        if (np.diff(slopes) > 0).any():  # not concave, so take the chord from 0 to 1
            return np.ones(1), heights[-1:] - heights[:1]
        return np.diff(points), slopes
