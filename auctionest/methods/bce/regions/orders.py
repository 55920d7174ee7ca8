"""`monotone` in the dual bounds: the mean value in a cell of low bids is at most that in a cell of higher ones."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from auctionest.methods.bce.programs.game import covering_pairs
from auctionest.numerics.arrays import Array

MIN_CELL = 4
"""A cell with fewer auctions is compared with no other."""
AUCTIONS_PER_SQUARE = 15
"""With N auctions, each of the two best bids is cut at no more than about sqrt(N / this) edges."""


@dataclass(frozen=True)
class Orders:
    """`cell` is each auction's. Each pair of a `lower` and a `higher` cell makes a row, scaled by its `shares`."""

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
        stride = int(np.ceil(len(targets) / np.sqrt(len(bids) / AUCTIONS_PER_SQUARE)))
        edges = targets[::-stride][::-1]  # counted down from the highest target
        best_two = np.sort(bids, axis=1)[:, -2:]

        # With both the number of bidders and its negative, no cell lies below one of another number.
        sizes = np.isfinite(bids).sum(axis=1)
        facts = np.column_stack([sizes, -sizes, np.searchsorted(edges, best_two)])
        cells, cell, counts = np.unique(facts, axis=0, return_inverse=True, return_counts=True)

        large = np.flatnonzero(counts >= MIN_CELL)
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
