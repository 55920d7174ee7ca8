"""Sorted bids in cells, with a density that can be moved to any replicate's shares. Signs are those of a sale."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from auctionest.numerics.arrays import Array
from auctionest.numerics.density import MIN_CELLS, RankDensity, default_bandwidth
from auctionest.numerics.doubtful import capped
from auctionest.numerics.extremes import End
from auctionest.numerics.lattice import rounding_unit, spread_ties

CELLS = 160
"""The number of evenly spaced normal scores at which the bids are cut. Cuts that fall at the same bid merge."""
MIN_BIDS = 20
"""No density is estimated from fewer bids."""


def at_edges(masses: Array) -> Array:
    """Each cell's mass is shared between its two edges. The open cells at the ends have only one."""
    shared = (masses[1:] + masses[:-1]) / 2
    shared[0] += masses[0] / 2
    shared[-1] += masses[-1] / 2
    return shared


@dataclass(frozen=True)
class BidCells:
    """Sorted bids in cells of equal width in normal score, down to single bids at the two ends.

    Cell j holds the bids from index `starts[j]` up to `starts[j + 1]`, and their mean is `means[j]`. `edges` lie
    between neighbouring cells, so the first and last cells are open. `kept` marks the edges within the trimming.
    """

    starts: Array
    means: Array
    edges: Array
    kept: Array
    density: RankDensity
    bandwidth: float
    unit: float
    top: End

    @classmethod
    def of(cls, ordered: Array, bandwidth_factor: float, trim: float, highest: float = np.inf) -> "BidCells | None":
        """None if the bids are too few, or too alike, to have a density. Those above `highest` are trimmed too."""
        count = len(ordered)
        if count < MIN_BIDS:
            return None
        unit = rounding_unit(ordered)
        first, last = _within_trimming(ordered, trim, highest, unit)
        if first >= last or ordered[first] == ordered[last - 1]:
            return None

        # A cut is the index of a cell's first bid. The end bids get cells of their own, and trimming falls on cuts.
        scores = np.linspace(-1, 1, CELLS) * -ndtri(1 / count)
        even_cuts = np.rint(count * ndtr(scores)).astype(int)
        cuts = np.unique(np.append(even_cuts, [1, first, last, count - 1]))
        starts = np.concatenate([[0], cuts, [count]])
        edges = (spread_ties(ordered, cuts - 1, unit) + spread_ties(ordered, cuts, unit)) / 2

        kept = (cuts >= first) & (cuts <= last)
        usable = kept[1:] & kept[:-1]
        if usable.sum() < MIN_CELLS:
            return None

        bandwidth = bandwidth_factor * default_bandwidth(count)
        least_bandwidth = _tie_widths(ordered, cuts[:-1])
        masses = np.diff(cuts) / count
        density = RankDensity(edges, cuts / count, masses, usable, bandwidth, least_bandwidth, count, count)
        means = np.add.reduceat(ordered, starts[:-1]) / np.diff(starts)
        return cls(starts, means, edges, kept, density, bandwidth, unit, End.of(ordered, unit, top=True))

    @property
    def shares(self) -> Array:
        """Each cell's share of the bids."""
        return np.diff(self.starts) / self.starts[-1]

    def without_typos(self) -> "BidCells":
        """With the least competitive bids pulled in. In a long tail of costs, a mistyped one need not stand apart."""
        return replace(self, means=capped(self.means, self.shares, top=False))

    def is_trimmed(self, bids: Array) -> Array:
        """Marks the bids that lie beyond the first or the last kept edge."""
        first, last = self.edges[self.kept][[0, -1]]
        return np.asarray((bids < first) | (bids > last))

    def abrupt_bids(self) -> Array:
        """The kept edges at which the density changes abruptly, in money."""
        return np.asarray(self.edges[self.density.abrupt & self.kept])

    def binning(self, bids: Array, auction: Array, auctions: int) -> sparse.csr_array:
        """Counts by cell and auction. Tied bids are dealt to their cells in the order of the auctions' numbers."""
        cell = np.repeat(np.arange(len(self.means)), np.diff(self.starts))
        by_bid = np.lexsort((auction, bids))
        return sparse.csr_array((np.ones(len(cell)), (cell, auction[by_bid])), shape=(len(self.means), auctions))

    def densities(self, shares: Array) -> Array:
        """At each edge, when the cells have these shares of the bids."""
        return np.exp(self.density.moved(shares[1:-1]))

    def held(self, markups: Array, known: Array | None = None) -> Array:
        """Beyond the edges that are `known`, by default those within the trimming, a markup is only extrapolated.

        Below them it stays as it was: there it either dies away, or in a long tail hardly moves. Above, it never falls.
        """
        first, last = np.flatnonzero(self.kept if known is None else known)[[0, -1]]
        above = np.maximum.accumulate(markups[last:])
        return np.concatenate([np.full(first, markups[first]), markups[first:last], above])

    def pseudo_values(self, bids: Array, values: Array) -> Array:
        """The value behind each bid, from the rising `values` at the edges. None falls short of its bid."""
        markups = np.interp(bids, self.edges, values - self.edges)
        return np.asarray(bids + np.maximum(markups, 0))


def _within_trimming(ordered: Array, trim: float, highest: float, unit: float) -> tuple[int, int]:
    """The index of the first bid that is kept, and the one after the last. `unit` is that of any rounding."""
    count = len(ordered)
    first = max(int(trim * count), 1)
    last = min(count - first, int(np.searchsorted(ordered, highest, side="right")))
    if unit:  # the bids may start or end part of the way through a step, which would pass for a low density
        first = max(first, int(np.searchsorted(ordered, ordered[first - 1], side="right")))
        last = min(last, int(np.searchsorted(ordered, ordered[last])))
    return first, last


def _tie_widths(ordered: Array, indices: Array) -> Array:
    """Twice the span, in normal scores, of the bids that tie with each of those at `indices`."""
    below = np.searchsorted(ordered, ordered[indices])
    up_to = np.searchsorted(ordered, ordered[indices], side="right")
    spans = ndtri((up_to - 0.5) / len(ordered)) - ndtri((below + 0.5) / len(ordered))
    return 2 * spans
