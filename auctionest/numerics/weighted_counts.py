"""Counts of bids by cell under the Bayesian bootstrap, at a cost for each draw that does not grow with the table.

A draw is C w, where C counts by cell and auction, and the auctions' weights w are standard exponential. The auctions
that touch no thin cell are the bulk, with the columns B. Their part of a draw is a sum of small, independent terms.
If they are many, it is drawn from the normal law that has its exact mean and covariance:

    B 1 + (B B')^(1/2) z,     z standard normal.

The other auctions keep their own weights, so the tails, whose cells hold a few bids each, are resampled exactly.
"""

import numpy as np
from scipy import sparse

from auctionest.numerics.arrays import Array

THIN_CELL = 100
"""A cell is thin if it rests on fewer auctions. Any other's count is ten standard deviations or more above zero."""
LEAST_BULK = 5_000
"""A smaller bulk keeps its own weights: they cost less than the root of its covariance."""
MOST_CELLS = 1_000
"""So does a bulk that is spread over more cells, for the same reason."""
NO_VARIANCE = 1e-12
"""Of the largest eigenvalue. Cells may add up to others, and rounding must not give that direction a variance."""


class WeightedCounts:
    """`counts` is by cell and auction. Cells may overlap, as those of bids and those of configurations do.

    `n_in_bulk` is the number of auctions whose part of a draw is normal.
    """

    def __init__(self, counts: sparse.csr_array) -> None:
        self._exact = counts
        self.n_in_bulk = 0

        in_bulk = _in_bulk(counts)
        if in_bulk.sum() < LEAST_BULK:
            return
        bulk = counts[:, in_bulk]
        means = bulk.sum(axis=1)
        if np.count_nonzero(means) <= MOST_CELLS:
            self._exact = counts[:, ~in_bulk]
            self.n_in_bulk = bulk.shape[1]
            self._bulk_cells = np.flatnonzero(means)
            self._bulk_means = means[self._bulk_cells]
            self._bulk_root = _covariance_root(bulk[self._bulk_cells])

    def draw(self, rng: np.random.Generator) -> Array:
        """Each cell's count in one draw."""
        counts = np.asarray(self._exact @ rng.standard_exponential(self._exact.shape[1]))
        if self.n_in_bulk:
            counts[self._bulk_cells] += self._bulk_means + rng.standard_normal(len(self._bulk_cells)) @ self._bulk_root
        return counts


def _in_bulk(counts: sparse.csr_array) -> Array:
    """Marks the auctions that touch no thin cell. Counts c rest on (sum of c)^2 / (sum of c^2) auctions, in effect."""
    totals = counts.sum(axis=1)
    squares = counts.power(2).sum(axis=1)
    is_thin = totals**2 < THIN_CELL * squares
    return np.asarray(is_thin.astype(float) @ counts == 0)


def _covariance_root(bulk: sparse.csr_array) -> Array:
    """(B B')^(1/2). The symmetric root is unique, so it does not depend on which eigenvectors a machine finds."""
    variances, directions = np.linalg.eigh((bulk @ bulk.T).toarray())
    variances[variances < NO_VARIANCE * variances[-1]] = 0
    return np.asarray((directions * np.sqrt(variances)) @ directions.T)
