"""Guerre, Perrigne and Vuong's estimator as they gave it, for comparison: v = b + G(b) / ((n - 1) g(b)).

Signs are those of a sale. `bayes_nash.py` has the version that copes with long tails.

The density has a triweight kernel and is computed on an even grid by one convolution, so a
bootstrap draw costs the grid's size once its bids are binned.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import point_masses
from auctionest.numerics.density import triweight
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.lattice import rounding_unit

STEPS_PER_BANDWIDTH = 12
MAX_STEPS = 4_000
MIN_BIDS = 20
UNITS_PER_BANDWIDTH = 2
"""A kernel narrower than this many rounding units would see the gaps between rounded bids."""
TRIWEIGHT_RULE = 1.06 * 2.978


@dataclass(frozen=True)
class Gpv:
    """`grid[kept]` is the range left after trimming. `rivals[k]` is the chance of facing k rivals."""

    grid: Array
    kept: slice
    kernel: Array
    rivals: Array
    bandwidth: float
    tails: tuple[Discrete, Discrete]  # the trimmed bids, below and above

    @classmethod
    def plan(cls, ordered: Array, rivals: Array, factor: float = 1.0, trim: float = 0.01) -> "Gpv | None":
        """Silverman's bandwidth, robust to outliers. Within it of either end, and in the outer `trim` of
        the bids, the density is biased or too noisy to use. None if nothing is left."""
        if len(ordered) < MIN_BIDS:
            return None
        low, first, third, high = ordered[((len(ordered) - 1) * np.array([trim, 0.25, 0.75, 1 - trim])).astype(int)]
        spread = min(ordered.std(), (third - first) / 1.349) or ordered.std()
        bandwidth = max(
            factor * TRIWEIGHT_RULE * spread * len(ordered) ** -0.2, UNITS_PER_BANDWIDTH * rounding_unit(ordered)
        )
        low, high = max(low, ordered[0] + bandwidth), min(high, ordered[-1] - bandwidth)
        if not low < high:
            return None
        steps = int(np.clip(np.ceil((high - low) / bandwidth * STEPS_PER_BANDWIDTH), 100, MAX_STEPS))
        step = (high - low) / steps
        reach = int(min(np.ceil(bandwidth / step), 5 * MAX_STEPS))
        kernel = triweight(np.arange(-reach, reach + 1) * step / bandwidth)
        grid = low + step * np.arange(-reach, steps + reach + 1)
        below, above = np.searchsorted(ordered, low, side="right"), np.searchsorted(ordered, high)
        tails = Discrete.of_sorted(ordered[:below], 50), Discrete.of_sorted(ordered[above:], 50)
        return cls(grid, slice(reach, reach + steps + 1), kernel / kernel.sum() / step, rivals, float(bandwidth), tails)

    @property
    def bids(self) -> Array:
        return self.grid[self.kept]

    def binning(self, bids: Array, auction: Array) -> sparse.csr_array:
        """Grid point by auction: each bid is shared between its two neighbours, or piled at an end."""
        position = np.clip((bids - self.grid[0]) / (self.grid[1] - self.grid[0]), 0, len(self.grid) - 1 - 1e-9)
        left = position.astype(np.int64)
        entries = (
            np.concatenate([left + 1 - position, position - left]),
            (np.append(left, left + 1), np.tile(auction, 2)),
        )
        return sparse.csr_array(entries, shape=(len(self.grid), int(auction.max()) + 1))

    def invert(self, binned: Array) -> tuple[Array, Array]:
        """The value at each kept bid, and the bids' CDF there."""
        shares = binned / binned.sum()
        cdf = np.clip((np.cumsum(shares) - shares / 2)[self.kept], 1e-12, 1)
        density = np.maximum(np.convolve(shares, self.kernel, mode="valid"), 1e-6 / self.bandwidth)
        counts = np.flatnonzero(self.rivals)
        chances = self.rivals[counts] * cdf[:, None] ** (counts - counts[0])
        return self.bids + cdf / density * chances.sum(axis=1) / (chances @ counts), cdf

    def fit(self, bids: Array) -> tuple[Array, Array]:
        return self.invert(self.binning(bids, np.zeros(len(bids), dtype=np.int32)) @ np.ones(1))

    def completed(self, values: Array, cdf: Array) -> tuple[Discrete, float]:
        """The values of all bids, and their mean markup. A trimmed bid takes the density at the nearest kept one.

        Leaving the trimmed bids out would shrink the distribution from both ends.
        """
        markups, (low, high) = values - self.bids, self.tails
        ranks = [np.cumsum(tail.chances) - tail.chances / 2 for tail in self.tails]
        markups = np.concatenate([markups[0] * ranks[0], markups, markups[-1] * (1 + (1 / cdf[-1] - 1) * ranks[1])])
        points = np.concatenate([low.points, self.bids, high.points]) + markups
        masses = np.concatenate([cdf[0] * low.chances, point_masses(cdf), (1 - cdf[-1]) * high.chances])
        order = np.argsort(points, kind="stable")
        return Discrete(points[order], masses[order]), float(masses @ markups)

    def pseudo_values(self, bids: Array, values: Array) -> Array:
        """NaN for a trimmed bid."""
        return np.interp(bids, self.bids, values, left=np.nan, right=np.nan)


def known_rivals(n_bidders: int) -> Array:
    return np.eye(1, n_bidders, n_bidders - 1)[0]
