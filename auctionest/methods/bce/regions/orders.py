"""`monotone` in the dual bounds: the mean value in a cell of low bids is at most that in a cell of higher ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from auctionest.methods.bce.programs.game import covering_pairs
from auctionest.numerics.arrays import Array

MIN_CELL = 4
AUCTIONS_PER_SQUARE = 15


@dataclass(frozen=True)
class Orders:
    """`cell` is each auction's. Each pair of a `lower` and a `higher` cell makes a row, scaled by its `shares`."""

    cell: Array
    lower: Array
    higher: Array
    shares: Array

    @property
    def count(self) -> int:
        return len(self.lower)

    @classmethod
    def none(cls, n_auctions: int) -> "Orders":
        return cls(np.zeros(n_auctions, dtype=int), *[np.empty(0, dtype=int)] * 3)

    @classmethod
    def of(cls, bids: Array, targets: Array) -> "Orders":
        """Cells are ranges of the best and of the second-best bid, among auctions with as many bidders."""
        ordered = np.sort(bids, axis=1)
        # Within a cell the values may be in any order, so cells are as fine as the moves, if the sample allows.
        edges = targets[:: -int(np.ceil(len(targets) / np.sqrt(len(bids) / AUCTIONS_PER_SQUARE)))][::-1]
        sizes = np.isfinite(bids).sum(axis=1)
        facts = np.column_stack([sizes, -sizes, np.searchsorted(edges, ordered[:, -2:])])
        cells, cell, counts = np.unique(facts, axis=0, return_inverse=True, return_counts=True)
        large = np.flatnonzero(counts >= MIN_CELL)
        lower, higher = (large[side] for side in covering_pairs(cells[large]))
        return cls(cell.ravel(), lower, higher, np.minimum(counts[lower], counts[higher]) / len(bids))

    def rows(self, chosen: Array) -> Any:
        """By chosen auction and row. Over those auctions, the mean of E[v | bids] times a row is at most zero."""
        cell = self.cell[chosen]
        counts = np.bincount(cell, minlength=self.cell.max() + 1)
        weights = self.shares * len(cell) * (counts[self.lower] > 0) * (counts[self.higher] > 0)
        by_cell = np.zeros((len(counts), self.count))
        for cells, sign in ((self.lower, 1), (self.higher, -1)):
            by_cell[cells, np.arange(self.count)] = sign * weights / np.maximum(counts[cells], 1)
        return sparse.csr_array(by_cell)[cell]

    def count_noise(self, slopes: Array, values: Array, chosen: Array) -> Array:
        """What each chosen auction adds to a bound's error through the cells' counts, by which the rows divide.

        `slopes` is what the rows add to the slope in v, and `values` are where the bound puts v. Its mean is zero.
        """
        cell = self.cell[chosen]
        influence = slopes * (np.bincount(cell, values) / np.maximum(np.bincount(cell), 1))[cell]
        return influence - influence.mean()
