"""Outcomes counted by price cell, configuration and winner; and the CDF that symmetric bidders would need to give them.

Prices are sorted once, here. Estimates and bootstrap draws work on the counts, so their cost
does not grow with the number of auctions.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.methods.winners.outcomes import Outcomes
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import unit_between
from auctionest.numerics.smoothing import smooth_cdfs
from auctionest.theory.revenue import top_two_cdfs

MAX_EXACT_CELLS = 200_000
"""Up to so many distinct prices, each has a cell of its own."""
_MAX_TABLE = 4_000_000
"""Nor do they if a table by group and distinct price would have more entries than this."""
BINNED_CELLS = 10_000
"""The number of cells otherwise."""
_BLOCK = 100_000
"""So many prices fit a processor's cache."""
_FULL_WEIGHT_FROM = 0.3
"""Below this rank of price, a point's weight in the smoother falls in proportion to its rank."""
_LINEAR_REACHES = (0.5, 100)
"""In interquartile ranges: for a long tail, and for none."""
_UNSMOOTHED = 0.005
"""The share of prices at each end."""


@dataclass(frozen=True)
class Tally:
    """Cell m holds the prices above edges[m - 1] and up to edges[m]; if `exact`, that is one price.

    `means` has each cell's mean price, and `unit` is that to which prices were rounded, or zero.

    `cell`, `configuration`, `winner` and `counts` are by record: a combination of the first three that occurs. The
    methods take counts by record, which are these or a bootstrap draw's.
    """

    groups: list[str]
    configurations: Array
    edges: Array
    cell: Array
    configuration: Array
    winner: Array
    counts: Array
    exact: bool
    means: Array
    unit: float = 0.0

    def wins(self, counts: Array) -> Array:
        """The wins, by group and cell."""
        size = len(self.edges)
        flat = np.bincount(self.winner * size + self.cell, counts, len(self.groups) * size)
        return flat.reshape(-1, size)

    def present(self, counts: Array) -> Array:
        """How many bidders of each group took part in the auctions of each cell."""
        if len(self.configurations) == 1:  # the usual case needs no matrix
            return np.outer(self.configurations[0], np.bincount(self.cell, counts, len(self.edges)))
        by_configuration = sparse.coo_array(
            (counts, (self.cell, self.configuration)), shape=(len(self.edges), len(self.configurations))
        )
        return (by_configuration @ self.configurations).T

    def price_shares(self, counts: Array) -> Array:
        """Each cell's share of the auctions."""
        return np.bincount(self.cell, counts, len(self.edges)) / counts.sum()

    def price_cdf(self, counts: Array) -> Array:
        """The share of the auctions priced at or below each cell's top."""
        return np.cumsum(self.price_shares(counts))

    def configuration_counts(self, counts: Array) -> Array:
        """The number of auctions with each configuration."""
        return np.bincount(self.configuration, counts, len(self.configurations))

    def atoms(self, cells: int) -> Array:
        """The repeated prices that hold more than one part in `cells` of the auctions."""
        at_price = np.bincount(self.cell, self.counts)
        # A binned cell is this full only if its top is a repeated price.
        least = at_price.sum() / (cells if self.exact else min(cells, BINNED_CELLS // 4))
        return self.edges[at_price > max(least, 1.5)]

    def heavy_tie(self) -> float:
        """The share of auctions at the commonest price if they are over 5% and more than five; otherwise zero."""
        at_price = np.bincount(self.cell, self.counts)
        total = at_price.sum()
        commonest = at_price.max()
        return float(commonest / total) if commonest > max(0.05 * total, 5) else 0.0

    def coarsened(self, cells: int) -> "Tally":
        """With about `cells` cells of equal probability, and ever smaller ones at the two ends, for long tails.

        The lowest price and atoms keep their own.
        """
        if len(self.edges) <= cells:
            return self
        at_price = np.bincount(self.cell, self.counts)
        kept = self._tops_to_keep(at_price, cells)

        firsts = np.append(0, kept[:-1] + 1)
        means = np.add.reduceat(at_price * self.means, firsts) / np.add.reduceat(at_price, firsts)
        coarse = replace(self, edges=self.edges[kept], exact=False, means=means)

        kind = self.configuration * len(self.groups) + self.winner
        coarse_cell = np.searchsorted(kept, self.cell)
        return _with_records(coarse, kind * len(kept) + coarse_cell, self.counts)

    def _tops_to_keep(self, at_price: Array, cells: int) -> Array:
        """The cells that end a coarser one. `at_price` counts the auctions in each cell."""
        below = np.cumsum(at_price)
        total = below[-1]
        per_cell = total / cells

        # The first and the last of the even cells are halved again and again, down to one auction.
        even = np.linspace(0, total, cells + 1)[:-1]
        halves = per_cell / 2 ** np.arange(1, np.log2(max(per_cell, 1)) + 1)
        cuts = np.concatenate([even, halves, total - np.maximum(halves, 1)])
        at_cuts = np.searchsorted(below, cuts * (1 - 1e-12))

        atoms = np.searchsorted(self.edges, self.atoms(cells))
        before_atoms = np.maximum(atoms - 1, 0)
        return np.unique(np.concatenate([at_cuts, atoms, before_atoms, [len(below) - 1]]))


def _with_records(tally: Tally, keys: Array, weights: Array | None) -> Tally:
    """The tally with a record for each distinct key, which is (configuration * groups + winner) * cells + cell."""
    position, keys = pd.factorize(keys, sort=True)
    kind, cell = np.divmod(keys, len(tally.edges))
    configuration, winner = np.divmod(kind, len(tally.groups))
    counts = np.bincount(position, weights).astype(float)
    return replace(tally, cell=cell, configuration=configuration, winner=winner, counts=counts)


def count_outcomes(outcomes: Outcomes) -> Tally:
    tally = _cells(outcomes, np.sort(outcomes.price))
    kind = outcomes.winner
    if outcomes.configuration is not None:
        kind = outcomes.configuration * len(outcomes.groups) + kind
    keys = kind.astype(np.int64) * len(tally.edges) + _cell_of(outcomes.price, tally.edges)
    return _with_records(tally, keys, outcomes.weight)


def _cell_of(prices: Array, edges: Array) -> Array:
    """Each price's cell. A search is several times quicker for prices in order, so each block is sorted first."""
    cells = np.empty(len(prices), dtype=np.int64)
    for start in range(0, len(prices), _BLOCK):
        order = start + np.argsort(prices[start : start + _BLOCK])
        cells[order] = np.searchsorted(edges, prices[order])
    return cells


def _cells(outcomes: Outcomes, ordered: Array) -> Tally:
    """A tally without records: a cell for each price or, if those are too many, cells of equal probability."""
    last_of_run = np.append(ordered[1:] != ordered[:-1], True)
    exact = bool(np.count_nonzero(last_of_run) <= min(MAX_EXACT_CELLS, _MAX_TABLE // len(outcomes.groups)))
    if exact:
        edges = ordered[last_of_run]
    else:
        edges = np.unique(ordered[np.linspace(0, len(ordered) - 1, BINNED_CELLS).astype(int)])

    firsts = np.append(0, np.searchsorted(ordered, edges[:-1], side="right"))
    sizes = np.diff(firsts, append=len(ordered))
    means = edges if exact else np.add.reduceat(ordered, firsts) / sizes
    unit = unit_between(edges, sizes) if exact else 0.0
    none = np.empty(0, dtype=int)
    return Tally(outcomes.groups, outcomes.configurations, edges, none, none, none, none, exact, means, unit)


def symmetric_cdf(price_cdf: Array, configurations: Array, frequencies: Array, rank_from_top: int) -> Array:
    """The one CDF F that would give this `price_cdf` if all bidders had it.

    Args:
        frequencies: the number of auctions with each configuration.
        rank_from_top: 1 if the price is the highest of n draws, with CDF F^n; 2 if it is the second highest.
    """
    sizes, which = np.unique(configurations.sum(axis=1), return_inverse=True)
    common_cdf = np.linspace(0, 1, 2_001)  # the price's CDF is tabulated here, and then inverted
    implied = top_two_cdfs(common_cdf[None], np.maximum(sizes, 2)[:, None], np.bincount(which, frequencies))
    return np.interp(price_cdf, implied[rank_from_top - 1], common_cdf)


def smoothed_cdfs(
    points: Array, cdfs: Array, price_cdf: Array, configurations: Array, frequencies: Array, rank_from_top: int
) -> Array:
    """The `cdfs`, by group and point, smoothed between the extreme prices. Other arguments are as in `symmetric_cdf`.

    The scale is asinh of the distance from the median price, which is money near it and log money far out. Where
    the one turns into the other is chosen so as to fit best the CDF that symmetric bidders would have.
    """
    inner = (price_cdf >= _UNSMOOTHED) & (price_cdf <= 1 - _UNSMOOTHED)
    first, median, third = np.interp([0.25, 0.5, 0.75], price_cdf, points)
    if inner.sum() < 2 or first == third:
        return cdfs

    typical = symmetric_cdf(price_cdf[inner], configurations, frequencies, rank_from_top)
    precision = np.minimum(price_cdf[inner] / _FULL_WEIGHT_FROM, 1) * np.gradient(price_cdf)[inner]
    share = 0.85 * frequencies.sum() ** -0.2  # the bandwidth

    def misfit(scaled: Array) -> float:
        fitted = smooth_cdfs(scaled, typical[None], typical, precision, share)[0]
        return float(precision @ (fitted - typical) ** 2)

    distances = (points[inner] - median) / (third - first)
    scaled = min((np.arcsinh(distances / reach) for reach in _LINEAR_REACHES), key=misfit)
    smoothed = cdfs.copy()
    smoothed[:, inner] = smooth_cdfs(scaled, cdfs[:, inner], typical, precision, share)

    # The ends keep their estimates, as far as the whole curve still rises.
    first_inner, last_inner = np.flatnonzero(inner)[[0, -1]]
    smoothed[:, :first_inner] = np.minimum(cdfs[:, :first_inner], smoothed[:, [first_inner]])
    smoothed[:, last_inner:] = np.maximum(cdfs[:, last_inner:], smoothed[:, [last_inner]])
    return smoothed
