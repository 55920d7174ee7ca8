"""Cross-fitted dual bounds: a confidence region that is valid however sparse the bids, and for the unrounded ones.

Multipliers are chosen on some folds of the auctions, and the bound that they give is averaged over the fold left out
(after Ji, Lei and Spector 2023). `multipliers` has the bound. This module chooses the moves and the folds.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from auctionest.inference.runner import Runner
from auctionest.methods.bce.regions.moves import ABSENT, Bidders, Direction, Moves, Orders
from auctionest.methods.bce.regions.multipliers import CommonDual, PrivateDual
from auctionest.methods.bce.strata import Sample
from auctionest.numerics.arrays import Array

FEWEST_TO_CROSS_FIT = 10
"""A stratum with fewer gets no cross-fitted region."""
MOST_BIDS = 200_000
"""A larger stratum is sampled down to this many bids, at which the sampling error is small beside the set."""
_FOLDS = 5
"""The number of parts into which the auctions are split, unless they are _AMPLE."""
_AMPLE = 1_500
"""From so many auctions on, half of them choose good multipliers, and two folds do."""
_TARGETS = {"common": 25, "private": 12}
"""By model: with more distinct bids than this, moves go to about so many quantiles of the two best bids."""
_TARGET_RANKS = (0.02, 0.96)
"""Those quantiles are evenly spaced over these ranks."""
_TOP_RANKS = {"common": [0.98, 0.99, 0.995, 0.999], "private": [0.995]}
"""Further ranks for targets, among the very best bids."""
_KNOTS = {"common": 20, "private": 11}
"""By model: the most points at which the CDF is bounded. A third of them lie beyond the bids."""
_KNOT_RANKS = (0.08, 0.92)
"""The other knots are quantiles of the bids, evenly spaced over these ranks."""
_LEAST_GAP = 1e-3
"""In scaled amounts: the least distance from those to the first knot beyond the bids."""
_FURTHEST_KNOT = 0.8
"""The last knot lies this share of the way from the bids to the limit on values."""
_NODE_RANKS = (0.1, 0.5, 0.9)
"""A square is traced through these quantiles of the price, and through three of the highest knots."""
_SINGLE_MOVES = {"common": 900, "private": 2_500}
"""On a lattice each bid may go to each other, while that makes no more rows than this."""
_AUCTIONS_PER_RANGE = 50
"""Off a lattice, own bids are cut into a range for so many auctions, and each range may go to any target."""


def is_sampled(sample: Sample) -> bool:
    """Whether the stratum has more bids than its region uses."""
    n_bids = len(sample.prices) if sample.bids is None else np.count_nonzero(sample.bids > ABSENT)
    return bool(n_bids > MOST_BIDS)


@dataclass(frozen=True)
class CrossFit:
    """One stratum's folds and moves. Scaled amounts have the signs of a sale, with values between 0 and 1."""

    sample: Sample
    runner: Runner

    def scaled(self, amounts: Array) -> Array:
        """From money. They are rounded, so that a change of money units changes nothing."""
        return np.round((amounts - self.origin) / self.unit, 10)

    @property
    def origin(self) -> float:
        """The amount of money that is scaled to 0: value_min in a sale, and value_max in procurement."""
        grid = self.sample.stratum.grid
        return grid.value_max if self.sample.stratum.profiles.procurement else grid.value_min

    @property
    def unit(self) -> float:
        """The money in one scaled unit, which is the range of values. It is negative in procurement."""
        grid = self.sample.stratum.grid
        return (grid.value_max - grid.value_min) * self._sign

    @property
    def _sign(self) -> float:
        return -1.0 if self.sample.stratum.profiles.procurement else 1.0

    @cached_property
    def bids(self) -> Array:
        """By auction, in a random order that does not depend on the table's. Without losing bids, one column."""
        sample = self.sample
        signed = sample.prices[:, None] if sample.bids is None else sample.bids
        bids = np.where(signed > ABSENT, self.scaled(self._sign * signed), ABSENT)
        if sample.bids is not None:
            for kind in np.unique(self.types):
                bids[:, self.types == kind] = np.sort(bids[:, self.types == kind], axis=1)

        bids = bids[np.lexsort(bids.T)]
        order = self.runner.generator("folds").permutation(len(bids))
        bids_per_auction = np.isfinite(bids).sum(axis=1).mean()
        return bids[order[: int(MOST_BIDS / bids_per_auction)]]

    @property
    def types(self) -> Array:
        """The type of the bidder in each column of `bids`."""
        return self.sample.stratum.profiles.column_types

    @cached_property
    def prices(self) -> Array:
        """The scaled winning bid of each auction in `bids`."""
        return np.asarray(self.bids.max(axis=1))

    @cached_property
    def knots(self) -> Array:
        """Grid values at which to bound the CDF: among the bids, and ever further apart beyond them."""
        stratum = self.sample.stratum
        grid = stratum.grid
        values = np.sort(self.scaled(grid.values[grid.support]))
        most = _KNOTS[stratum.model]
        if len(values) <= most + 2:
            return values[1:-1]

        n_beyond = most // 3
        within = np.quantile(self.bids[np.isfinite(self.bids)], np.linspace(*_KNOT_RANKS, most - n_beyond))
        first_gap = max(np.ptp(within) / 4, _LEAST_GAP)
        room = max(1 - within[-1], 2 * first_gap)
        beyond = within[-1] + np.geomspace(first_gap, _FURTHEST_KNOT * room, n_beyond)

        # Each goes to its nearest grid value. The two limits are no knots.
        nearest = np.abs(values - np.append(within, beyond)[:, None]).argmin(axis=1)
        return values[np.setdiff1d(nearest, [0, len(values) - 1])]

    def scores(self, label: str, directions: list[Direction], kind: int | None = None) -> tuple[Array, Array]:
        """Each auction's psi, whose mean bounds E f(v) from above, with multipliers from the other folds.

        Args:
            kind: with private values, the type of bidder; None for a common value.

        Returns:
            psi by direction and auction, and by auction the number of values over which it is summed.
        """
        dual = self._common() if kind is None else self._private(kind)
        n_folds = _FOLDS if len(self.bids) < _AMPLE else 2
        folds = np.arange(len(self.bids)) % n_folds
        if isinstance(dual, CommonDual):  # every fold gets its share of each cell of the orders
            folds[np.argsort(dual.orders.cell, kind="stable")] = folds.copy()

        tasks = [folds == fold for fold in range(folds.max() + 1)]
        by_fold = self.runner.map(label, partial(dual.scores, directions), tasks)
        scores = np.empty((len(directions), len(self.bids)))
        for held_out, found in zip(tasks, by_fold, strict=True):
            scores[:, held_out] = found

        if kind is None:
            return scores, np.ones(len(self.bids))
        return scores, np.bincount(dual.completions[0].auction, minlength=len(self.bids)).astype(float)

    def _common(self) -> CommonDual:
        profiles = self.sample.stratum.profiles
        moves = self._moves(np.unique(self.types))
        orders = Orders.of(self.bids, moves.targets) if profiles.monotone else Orders.none(len(self.bids))
        nodes = np.unique(np.clip([*np.quantile(self.prices, _NODE_RANKS), *self.knots[-5::2]], 0, 1))
        return CommonDual(self._completions(moves, None), len(self.bids), self._allowances(moves), nodes, orders)

    def _private(self, kind: int) -> PrivateDual:
        moves = self._moves(np.array([kind]))
        edges = np.concatenate([[0], self.knots, [1]])
        barred = self.sample.stratum.no_overbidding
        return PrivateDual(self._completions(moves, kind), len(self.bids), self._allowances(moves), edges, barred)

    def _moves(self, kinds: Array) -> Moves:
        """The moves of these types of bidder. Bids that lie on the grid may go to its next point too."""
        stratum = self.sample.stratum
        distinct = np.unique(self.bids[np.isfinite(self.bids)])
        lattice = np.sort(self.scaled(stratum.grid.values))
        on_grid = np.isin(distinct, lattice).all()
        seen_in_full = self.sample.bids is not None

        # The rows that it would take to let each bid go to each other.
        value_cells = len(self.knots) + 1 if stratum.model == "private" else 1
        few_single_moves = len(kinds) * len(distinct) ** 2 * value_cells <= _SINGLE_MOVES[stratum.model]

        targets = self._targets(distinct, few_single_moves)
        if on_grid:
            following = np.minimum(np.searchsorted(lattice, targets, side="right"), len(lattice) - 1)
            if len(targets) != len(distinct):  # among quantiles, only the highest gets its next point
                following = following[-1:]
            targets = np.union1d(targets, lattice[following])

        own_ranges = np.empty((0, 2), dtype=int)
        if on_grid and seen_in_full and few_single_moves:
            places = 2 * np.searchsorted(targets, distinct) + 1
            own_ranges = np.column_stack([places, places])
        elif seen_in_full and stratum.model == "common":
            own_ranges = self._even_ranges(len(targets))
        return Moves.among(targets, kinds, own_ranges, lowering=seen_in_full)

    def _targets(self, distinct: Array, few_single_moves: bool) -> Array:
        """Bids that someone made: all the `distinct` ones if they are few, and else quantiles of the two best."""
        model = self.sample.stratum.model
        if len(distinct) <= _TARGETS[model] or (few_single_moves and len(self.bids) > _SINGLE_MOVES[model]):
            return distinct
        best_two = np.sort(self.bids, axis=1)[:, -2:]
        ranks = np.append(np.linspace(*_TARGET_RANKS, _TARGETS[model] - 1), _TOP_RANKS[model])
        return np.unique(np.quantile(best_two[np.isfinite(best_two)], ranks, method="lower"))

    def _even_ranges(self, n_targets: int) -> Array:
        """Rows of a first and a last place. They cover all places, with about as many targets in each."""
        count = min(len(self.bids) // _AUCTIONS_PER_RANGE, n_targets // 2)
        cuts = np.unique(np.linspace(0, n_targets, count + 1).astype(int)) * 2
        lasts = cuts[1:] - 1
        lasts[-1:] += 1  # the last range also holds the bids above every target
        return np.column_stack([cuts[:-1], lasts])

    def _completions(self, moves: Moves, kind: int | None) -> list[Bidders]:
        """Without losing bids, the only moves are those whose gain depends on no more than how many tied the winner."""
        if self.sample.bids is not None:
            return [Bidders.of(self.bids, self.types, moves, kind)]

        # Some bidders bid the price, and the rest bid below everything. Ties are allowed for only if prices repeat.
        size = len(self.types)
        lowest = min(float(self.bids.min()), float(moves.targets[0]), 0.0) - 1
        repeats = len(np.unique(self.prices)) < len(self.prices) / 2
        most_tied = size if repeats else 1
        completed = (np.where(np.arange(size) < tied, self.bids, lowest) for tied in range(1, most_tied + 1))
        return [Bidders.of(bids, self.types, moves, kind) for bids in completed]

    def _allowances(self, moves: Moves) -> Array:
        """A stated tolerance lets every move gain that much; per constraint, that much for each bid that it moves."""
        stratum = self.sample.stratum
        grid = stratum.grid
        tolerance = (stratum.tolerance or 0.0) * grid.value_max / abs(self.unit)
        if stratum.slack == "regret":
            return np.full(len(moves), tolerance * len(self.types) / np.bincount(self.types).min())
        values = len(grid.support) / (len(self.knots) + 1) if stratum.model == "private" else 1
        return tolerance * values * moves.widths(grid.step / abs(self.unit))
