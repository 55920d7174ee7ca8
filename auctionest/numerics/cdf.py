"""Distributions on finitely many points; and the quantiles and the mean of one whose CDF lies in a band.

A band has two rows, with lower <= F <= upper at increasing grid points. Between them only monotonicity is used, so
every bound here holds for the whole function.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array

QUANTILES = {"quantile.10": 0.1, "quantile.25": 0.25, "median": 0.5, "quantile.75": 0.75, "quantile.90": 0.9}
"""The quantiles that are reported, under their names in the estimates."""
MAX_POINTS = 2_000
"""A larger sample, or a continuous distribution, is reduced to about this many points."""
FAR_TAIL = 1e-6
"""A support without an end is cut where this much probability lies beyond."""


def quantile_bounds(grid: Array, band: Array, probability: float) -> Array:
    """The quantile lies above the last point where upper < p, and at or below the first where lower >= p."""
    lower, upper = band
    below = np.flatnonzero(upper < probability)
    reached = np.flatnonzero(lower >= probability)
    least = grid[below[-1]] if len(below) else -np.inf
    most = grid[reached[0]] if len(reached) else np.inf
    return np.array([least, most])


def mean_bounds(grid: Array, band: Array) -> Array:
    """For a distribution supported between the grid's two ends, whose mean is the last point less the integral of F.

    Over a step of the grid, F is at most the upper limit at its right end and at least the lower limit at its left.
    """
    widths = np.diff(grid)
    return grid[-1] - np.array([widths @ band[1, 1:], widths @ band[0, :-1]])


def mirror_band(band: Array) -> Array:
    """From a band on P(-X < v), the band on P(X <= v) at the negated, reversed grid."""
    return 1 - band[::-1, ::-1]


def at_previous_point(cdfs: Array) -> Array:
    """CDFs moved one grid point along the last axis: a floor under P(X < v)."""
    return np.concatenate([np.zeros_like(cdfs[..., :1]), cdfs[..., :-1]], axis=-1)


def step_cdf(sorted_sample: Array, points: Array, *, strict: bool = False) -> Array:
    """The share of a sorted sample at or below each point; if `strict`, below it."""
    return sorted_sample.searchsorted(points, side="left" if strict else "right") / len(sorted_sample)


def sample_atoms(sorted_sample: Array, cells: int) -> Array:
    """The repeated amounts that hold more than one part in `cells` of a sorted sample."""
    reach = max(len(sorted_sample) // cells, 1)
    met = np.unique(sorted_sample[::reach])  # steps of this length cannot pass over a longer run
    repeats = sorted_sample.searchsorted(met, side="right") - sorted_sample.searchsorted(met, side="left")
    return met[repeats > reach]


def rearranged(values: Array, cdf: Array) -> tuple[Array, Array]:
    """The distribution of the values, which need not rise with the bids, as rising points of its CDF."""
    order = np.argsort(values, kind="stable")
    masses = (np.diff(cdf, prepend=cdf[0]) + np.diff(cdf, append=cdf[-1]))[order] / 2  # half of each step beside it
    return values[order], cdf[0] + np.cumsum(masses) - masses / 2


@dataclass(frozen=True)
class Discrete:
    """`points` are in increasing order."""

    points: Array
    probabilities: Array

    @classmethod
    def of_sorted(cls, sample: Array, most: int = MAX_POINTS) -> "Discrete":
        """A large sample is reduced to the means of equal blocks. Its two extremes stay as they are."""
        starts = block_starts(len(sample), most)
        sizes = np.diff(starts, append=len(sample))
        means = np.add.reduceat(sample, starts) / sizes
        return cls(np.maximum.accumulate(means), sizes / len(sample))  # rounding must not put them out of order

    @classmethod
    def of_quantiles(cls, quantile: Callable[[Array], Array]) -> "Discrete":
        """The midpoints of equal cells, between the ends of the support (or far tails) with no weight."""
        shares = np.concatenate([[0], (np.arange(MAX_POINTS) + 0.5) / MAX_POINTS, [1]])
        points = quantile(shares)
        points = np.where(np.isfinite(points), points, quantile(np.clip(shares, FAR_TAIL, 1 - FAR_TAIL)))
        return cls(points, np.pad(np.full(MAX_POINTS, 1 / MAX_POINTS), 1))

    @classmethod
    def mixture(cls, parts: Sequence["Discrete"], weights: Sequence[float]) -> "Discrete":
        """A draw from one of the parts, chosen in proportion to the weights. They need not sum to one."""
        points = np.concatenate([part.points for part in parts])
        probabilities = np.concatenate([own.probabilities * weight for own, weight in zip(parts, weights, strict=True)])
        order = np.argsort(points, kind="stable")
        return cls(points[order], probabilities[order] / probabilities.sum())

    def highest_of(self, draws: int) -> "Discrete":
        """The greatest of so many independent draws, whose CDF is F^draws."""
        cdf = np.minimum(np.cumsum(self.probabilities), 1)
        return Discrete(self.points, np.diff(cdf**draws, prepend=0))

    def negated(self) -> "Discrete":
        """The distribution of -X, with its points again in increasing order."""
        return Discrete(-self.points[::-1], self.probabilities[::-1])

    def quantile(self, share: Array) -> Array:
        """Interpolated, with each point at the middle of its own jump in the CDF."""
        return np.interp(share, np.cumsum(self.probabilities) - self.probabilities / 2, self.points)

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.points)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.probabilities @ (self.points - self.mean) ** 2))


def block_starts(size: int, most: int) -> Array:
    """The first index of each of at most `most` blocks; the first and last block hold one element."""
    if size <= most:
        return np.arange(size)
    return np.append(0, np.linspace(1, size - 1, most - 1).astype(np.int64))
