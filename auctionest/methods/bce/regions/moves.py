"""Moves: ways for a bidder to bid otherwise, none of which gains on average in an equilibrium.

A move sends a type's bids within a range to one target, or stays out. A bidder with the value v and the bid b gains

    W v - X + O b,

where W is the change in the chance of winning, X the payment at the target, and O the chance of winning as things
were. These depend only on where the bid and the best rival bid lie among the targets, which makes a seat's class.
Amounts have the signs of a sale, and are scaled so that values lie between 0 and 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionest.methods.bce.grid import STEP_ROUNDING
from auctionest.methods.bce.programs.game import OUT, chance_of_winning, rivals
from auctionest.numerics.arrays import Array

ABSENT = -np.inf
"""The bid of an empty seat, and the target of staying out."""
OUT_EVERY = 3
"""A move of staying out starts just above one target in so many."""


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
        moves += [(first, end, OUT) for first in (0, *range(2, end + 1, 2 * OUT_EVERY))]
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
class Seats:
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
    def of(cls, bids: Array, types: Array, moves: Moves, only: int | None = None) -> "Seats":
        """`bids` has one auction in each row, and `types` one entry for each column. `only` picks one type's seats."""
        best, tied = rivals(bids)
        taken = bids > ABSENT
        if only is not None:
            taken &= types == only
        auction, column = np.nonzero(taken)
        bid = bids[auction, column]
        best = best[auction, column]
        tied = tied[auction, column]
        wins = chance_of_winning(bid, best, tied)
        place = moves.place_of(bid)
        rival_place = moves.place_of(best)

        # How many rivals tie matters only if they tie with the own bid, or could with a target.
        tied = np.where((rival_place % 2 == 1) | (bid == best), tied, 0)
        standing = np.sign(bid - best).astype(int) + 1  # 0 for a loser, 1 in a tie, 2 for a lone winner
        keys = combined_keys([types[column], place, rival_place, tied, standing])
        _, firsts, classes = np.unique(keys, return_index=True, return_inverse=True)

        # The first seat of each class stands for it. These are by class and move.
        one = firsts[:, None]
        applies = (types[column[one]] == moves.kinds) & (place[one] >= moves.firsts) & (place[one] <= moves.lasts)
        would_win = applies * chance_of_winning(moves.goals, rival_place[one], tied[one])
        owning = applies * wins[one]
        paying = would_win * moves.targets[np.maximum(moves.goals, 0) // 2]
        return cls(auction, types[column], bid, wins, place, rival_place, classes, would_win - owning, paying, owning)

    @cached_property
    def n_classes(self) -> int:
        return len(self.winning)


def combined_keys(facts: list[Array]) -> Array:
    """One number for each entry, which is the same only where all the facts are. Facts are whole numbers from 0."""
    return np.asarray(np.ravel_multi_index(facts, [int(fact.max()) + 1 for fact in facts]))
