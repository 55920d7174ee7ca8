"""A Gaussian copula whose correlation is known only to lie on, or between, the points of a grid."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence, gaussian_copula


@dataclass(frozen=True)
class CorrelationStep:
    """Any correlation from `low` to `high`.

    Each inequality takes its weakest form over the step. In a large sample the bounds can cross at both ends of the
    step that holds the truth, so testing the ends alone would reject a true model.
    """

    low: float
    high: float

    @property
    def _copulas(self) -> list[Dependence]:
        """An order statistic's CDF is smooth in the correlation, and nearly always extreme at an end of the step."""
        return [gaussian_copula(correlation) for correlation in (self.low, (self.low + self.high) / 2, self.high)]

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool) -> Array:
        """The greatest (or least) P(V_(rank) <= v) over the step, when F(v) = marginal."""
        cdfs = [copula.order_cdf(marginal, rank, size, most) for copula in self._copulas]
        return np.max(cdfs, axis=0) if most else np.min(cdfs, axis=0)

    def marginal(self, probability: Array, rank: Array | int, size: Array | int, most: bool) -> Array:
        """The greatest (or least) F(v) over the step, when P(V_(rank) <= v) = probability."""
        cdfs = [copula.marginal(probability, rank, size, most) for copula in self._copulas]
        return np.max(cdfs, axis=0) if most else np.min(cdfs, axis=0)


def copulas(correlations: list[float]) -> list[Dependence]:
    """One kind of dependence for each step of the grid, or for its only point."""
    if len(correlations) == 1:
        return [gaussian_copula(correlations[0])]
    return [CorrelationStep(low, high) for low, high in pairwise(correlations)]


def ends_of(steps: Array) -> Array:
    """Marks the grid points at either end of a marked step."""
    return np.append(steps, False) | np.append(False, steps)
