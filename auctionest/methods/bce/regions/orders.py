"""`monotone` in the dual bounds: the mean value in a cell of low bids is at most that in a cell of higher ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from auctionest.methods.bce.programs.game import covering_pairs
from auctionest.numerics.arrays import Array

MIN_CELL = 10


@dataclass(frozen=True)
class Orders:
    """`cell` is each auction's, or -1. The mean over auctions of v times a column of `rows` is at most zero."""

    cell: Array
    rows: Any

    @property
    def count(self) -> int:
        return int(self.rows.shape[1])

    @classmethod
    def none(cls, n_auctions: int) -> "Orders":
        return cls(np.full(n_auctions, -1), sparse.csr_array((n_auctions, 0)))

    @classmethod
    def of(cls, bids: Array) -> "Orders":
        """Cells are ranges of the best and of the second-best bid, among auctions with as many bidders."""
        ordered = np.sort(bids, axis=1)
        bins = int(np.clip(1.5 * len(bids) ** 0.25, 2, 10))
        edges = np.unique(np.quantile(ordered[:, -2:][np.isfinite(ordered[:, -2:])], np.arange(1, bins) / bins))
        sizes = np.isfinite(bids).sum(axis=1)
        facts = np.column_stack([sizes, -sizes, np.searchsorted(edges, ordered[:, -2:])])
        cells, cell, counts = np.unique(facts, axis=0, return_inverse=True, return_counts=True)
        large = np.flatnonzero(counts >= MIN_CELL)
        lower, higher = (large[side] for side in covering_pairs(cells[large]))
        weight = np.minimum(counts[lower], counts[higher])
        by_cell = np.zeros((len(cells), len(lower)))
        by_cell[lower, np.arange(len(lower))] = weight / counts[lower]
        by_cell[higher, np.arange(len(lower))] = -weight / counts[higher]
        return cls(cell.ravel(), sparse.csr_array(by_cell)[cell.ravel()])

    def cell_means(self, values: Array, chosen: Array) -> Array:
        """For the `chosen` auctions, the mean of their values in each one's cell.

        The rows divide by the cells' own counts. Centring on this mean allows for the noise in those counts.
        """
        cell = self.cell[chosen]
        return (np.bincount(cell, values) / np.maximum(np.bincount(cell), 1))[cell]
