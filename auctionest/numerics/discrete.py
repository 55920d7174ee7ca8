"""A distribution on finitely many points, small enough to solve an equilibrium on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array

MAX_POINTS = 2_000
"""A larger sample, or a continuous distribution, is reduced to about this many points."""
FAR_TAIL = 1e-6
"""A support without an end is cut where this much probability lies beyond."""


@dataclass(frozen=True)
class Discrete:
    """`points` are in increasing order."""

    points: Array
    chances: Array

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
        chances = np.concatenate([part.chances * weight for part, weight in zip(parts, weights, strict=True)])
        order = np.argsort(points, kind="stable")
        return cls(points[order], chances[order] / chances.sum())

    def highest_of(self, draws: int) -> "Discrete":
        """The greatest of so many independent draws, whose CDF is F^draws."""
        cdf = np.minimum(np.cumsum(self.chances), 1)
        return Discrete(self.points, np.diff(cdf**draws, prepend=0))

    def negated(self) -> "Discrete":
        """The distribution of -X, with its points again in increasing order."""
        return Discrete(-self.points[::-1], self.chances[::-1])

    def quantile(self, share: Array) -> Array:
        """Interpolated, with each point at the middle of its own jump in the CDF."""
        return np.interp(share, np.cumsum(self.chances) - self.chances / 2, self.points)

    @property
    def mean(self) -> float:
        return float(self.chances @ self.points)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.chances @ (self.points - self.mean) ** 2))


def block_starts(size: int, most: int) -> Array:
    """The first index of each of at most `most` blocks; the first and last block hold one element."""
    if size <= most:
        return np.arange(size)
    return np.append(0, np.linspace(1, size - 1, most - 1).astype(np.int64))
