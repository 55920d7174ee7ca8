"""Covariate effects under the index restriction: the outer region of inequality 5.6.

The capacity of a contiguous union depends only on its last two limits, a and a', and its
containment is greatest when the others are as low as they can be. So of the paper's 253
inequalities for L(11), the 54 that test "the second-highest residual lies in [a, a']" imply
the rest. In every pair of covariate cells,

    P(Y_(n-1) - x'b >= a and ceiling - x'b <= a') <= P(Y_(n-1) - x'b <= a' and ceiling - x'b >= a).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.numerics.arrays import Array

MIN_CELL = 10


@dataclass(frozen=True)
class Cell:
    """The auctions of one stratum that share a covariate cell."""

    covariates: Array
    second: Array
    ceiling: Array

    def counts(self, limits: Array, betas: Array) -> tuple[Array, Array]:
        """Containment and capacity counts: one row per interval, one column per beta."""
        low, high = intervals(len(limits))
        if (self.covariates == self.covariates[0]).all():
            contained, before, after = self._by_shift(limits, betas @ self.covariates[0])
        else:
            contained, before, after = self._by_residual(limits, betas)
        return contained, len(self.second) - before[low] - after[high]

    def _by_shift(self, limits: Array, shifts: Array) -> tuple[Array, Array, Array]:
        """An auction is contained for one range of shifts, so sorting the ranges' ends serves every beta."""
        order = np.argsort(shifts)
        shifts, restore = shifts[order], np.argsort(order)
        second, ceiling = np.sort(self.second), np.sort(self.ceiling)
        finite = limits[1:-1, None] + shifts
        none = np.zeros((1, len(shifts)), dtype=int)
        before = np.vstack([none, np.searchsorted(ceiling, finite), none])
        after = np.vstack([none, len(second) - np.searchsorted(second, finite, side="right"), none])
        reach = np.vstack([none + len(second), len(second) - np.searchsorted(second, finite)])
        within = np.vstack([none, np.searchsorted(ceiling, finite, side="right")])
        contained = []
        for low, high in zip(*intervals(len(limits)), strict=True):
            if low == 0 or high == len(limits) - 1:
                contained.append(within[high] if low == 0 else reach[low])
                continue
            first, last = self.ceiling - limits[high], self.second - limits[low]
            fits = first <= last
            opened = np.searchsorted(np.sort(first[fits]), shifts, side="right")
            contained.append(opened - np.searchsorted(np.sort(last[fits]), shifts))
        return np.array(contained)[:, restore], before[:, restore], after[:, restore]

    def _by_residual(self, limits: Array, betas: Array) -> tuple[Array, Array, Array]:
        """Covariates vary within a bin, so each auction takes its own shift and binning adds no error."""
        size, inner = len(limits), limits[1:-1]
        contained, before, after = [], [], []
        for beta in betas:
            shift = self.covariates @ beta
            second, ceiling = self.second - shift, self.ceiling - shift
            floor, roof = np.searchsorted(inner, second, side="right"), np.searchsorted(inner, ceiling) + 1
            table = np.bincount(floor * size + roof, minlength=size * size).reshape(size, size)
            contained.append(table[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)[intervals(size)])
            before.append([0, *np.searchsorted(np.sort(ceiling), inner), 0])
            after.append([0, *(len(second) - np.searchsorted(np.sort(second), inner, side="right")), 0])
        return np.array(contained).T, np.array(before).T, np.array(after).T


def intervals(n_limits: int) -> tuple[Array, Array]:
    """Index pairs a < a' into the limits, without the whole line."""
    low, high = np.triu_indices(n_limits, k=1)
    proper = (low > 0) | (high < n_limits - 1)
    return low[proper], high[proper]


def limit_list(stratum: Stratum, count: int) -> Array:
    """The paper's list L(count + 2): quantiles of the two highest bids, between the infinities."""
    shares = np.arange(1, count + 1) / (count + 1)
    quantiles = np.quantile(stratum.bids[:, -2:], shares, method="inverted_cdf")
    return np.concatenate([[-np.inf], np.unique(quantiles[np.isfinite(quantiles)]), [np.inf]])


@dataclass(frozen=True)
class Inequalities:
    """For each stratum with two usable cells or more: its limits and its cells."""

    strata: list[tuple[Array, list[Cell]]]

    @classmethod
    def of(cls, strata: list[Stratum], covariates: Array, labels: Array, test_points: int) -> "Inequalities":
        """`covariates` are centred, so that the limits, taken from the bids, suit the residuals."""
        usable = []
        for stratum in strata:
            here = labels[stratum.members]
            masks = [here == label for label in np.unique(here)]
            cells = [Cell(covariates[stratum.members[m]], stratum.bids[m, -2], stratum.ceiling[m]) for m in masks]
            if len(cells) > 1 and len(limits := limit_list(stratum, test_points)) > 2:
                usable.append((limits, cells))
        return cls(usable)

    @property
    def count(self) -> int:
        return sum(len(intervals(len(limits))[0]) * len(cells) * (len(cells) - 1) for limits, cells in self.strata)

    def critical_value(self, level: float) -> float:
        """Bonferroni's, for the greatest of `count` standard normal statistics."""
        return float(-ndtri((1 - level) / self.count))

    def violations(self, betas: Array, standardized: bool = True) -> Array:
        """Two columns per beta: the greatest excess of containment over capacity, raw and in standard errors.

        The second uses Anscombe's arcsine transform, whose variance does not depend on the probability.
        """
        worst = np.full((len(betas), 2), -np.inf)
        for limits, cells in self.strata:
            contained, capacity = np.array([cell.counts(limits, betas) for cell in cells]).swapaxes(0, 1)
            sizes = np.array([len(cell.second) for cell in cells])[:, None, None]
            excess = ((contained / sizes).max(axis=0) - (capacity / sizes).min(axis=0)).max(axis=0)
            worst[:, 0] = np.maximum(worst[:, 0], excess)
            if standardized:
                contained, capacity = (np.arcsin(np.sqrt((x + 0.375) / (sizes + 0.75))) for x in (contained, capacity))
                variance = 0.25 / (sizes[:, :, 0] + 0.5)
                for cell, own in zip(contained, variance, strict=True):
                    scores = (cell - capacity).max(axis=1) / np.sqrt(own + variance)
                    worst[:, 1] = np.maximum(worst[:, 1], scores.max(axis=0))
        return worst
