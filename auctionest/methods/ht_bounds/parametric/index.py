"""Covariate effects under the index restriction: the outer region of inequality 5.6.

The capacity of a contiguous union depends only on its last two limits, a and a', and its
containment is greatest when the others are as low as they can be. So of the paper's 253
inequalities for L(11), the 54 that test "the second-highest residual lies in [a, a']" imply
the rest. In every pair of covariate cells,

    P(Y_(n-1) - x'b >= a and ceiling - x'b <= a') <= P(Y_(n-1) - x'b <= a' and ceiling - x'b >= a).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from auctionest.methods.ht_bounds.final_bids import FinalBids
from auctionest.numerics.arrays import Array

MIN_CELL = 10
"""The fewest auctions that must share a covariate cell and a number of bidders, for them to be used."""


@dataclass(frozen=True)
class Cell:
    """The auctions of one stratum that share a covariate cell: each one's covariates, second-best bid and ceiling."""

    covariates: Array
    second: Array
    ceiling: Array

    @cached_property
    def is_uniform(self) -> bool:
        """Whether all its auctions have the same covariates, and so the same shift x'b."""
        return bool((self.covariates == self.covariates[0]).all())

    def counts(self, limits: Array, betas: Array) -> tuple[Array, Array]:
        """Containment and capacity counts: one row per interval, one column per beta.

        An auction's residual range runs from its second-best bid to its ceiling, each less x'b. Containment counts
        the ranges that lie within an interval. Capacity counts those that meet it: all but those that end `before`
        its lower limit, or start `after` its upper one.
        """
        low, high = intervals(len(limits))
        if self.is_uniform:
            contained, before, after = self._by_shift(limits, betas @ self.covariates[0])
        else:
            contained, before, after = self._by_residual(limits, betas)
        return contained, len(self.second) - before[low] - after[high]

    def _by_shift(self, limits: Array, shifts: Array) -> tuple[Array, Array, Array]:
        """An auction is contained for one range of shifts, so sorting the ranges' ends serves every beta."""
        order = np.argsort(shifts)
        shifts = shifts[order]
        restore = np.argsort(order)
        second = np.sort(self.second)
        ceiling = np.sort(self.ceiling)

        # By limit and shift. The first and the last limit are infinite, and get rows of their own.
        finite = limits[1:-1, None] + shifts
        none = np.zeros((1, len(shifts)), dtype=int)
        before = np.vstack([none, np.searchsorted(ceiling, finite), none])
        after = np.vstack([none, len(second) - np.searchsorted(second, finite, side="right"), none])
        from_limit_on = np.vstack([none + len(second), len(second) - np.searchsorted(second, finite)])
        up_to_limit = np.vstack([none, np.searchsorted(ceiling, finite, side="right")])

        contained = []
        for low, high in zip(*intervals(len(limits)), strict=True):
            if low == 0:
                contained.append(up_to_limit[high])
            elif high == len(limits) - 1:
                contained.append(from_limit_on[low])
            else:
                contained.append(self._contained(limits[low], limits[high], shifts))
        return np.array(contained)[:, restore], before[:, restore], after[:, restore]

    def _contained(self, low: float, high: float, shifts: Array) -> Array:
        """At each shift, how many residual ranges lie in [low, high]: ceiling - high <= shift <= second - low."""
        first = self.ceiling - high
        last = self.second - low
        fits = first <= last
        opened = np.searchsorted(np.sort(first[fits]), shifts, side="right")
        closed = np.searchsorted(np.sort(last[fits]), shifts)
        return opened - closed

    def _by_residual(self, limits: Array, betas: Array) -> tuple[Array, Array, Array]:
        """Covariates vary within a bin, so each auction takes its own shift and binning adds no error."""
        size = len(limits)
        inner = limits[1:-1]
        contained = []
        before = []
        after = []
        for beta in betas:
            shift = self.covariates @ beta
            second = self.second - shift
            ceiling = self.ceiling - shift

            # Count the auctions by the narrowest interval, from limits[floor] to limits[roof], that holds each.
            floor = np.searchsorted(inner, second, side="right")
            roof = np.searchsorted(inner, ceiling) + 1
            narrowest = np.bincount(floor * size + roof, minlength=size * size).reshape(size, size)
            # The interval (low, high) holds those with floor >= low and roof <= high.
            floor_at_least = narrowest[::-1].cumsum(axis=0)[::-1]
            contained.append(floor_at_least.cumsum(axis=1)[intervals(size)])

            before.append([0, *np.searchsorted(np.sort(ceiling), inner), 0])
            after.append([0, *(len(second) - np.searchsorted(np.sort(second), inner, side="right")), 0])
        return np.array(contained).T, np.array(before).T, np.array(after).T


def split_by_cell(stratum: FinalBids, covariates: Array, labels: Array) -> Iterator[tuple[Cell, Array]]:
    """Each covariate cell of a stratum, with the mask of its auctions."""
    here = labels[stratum.members]
    for label in np.unique(here):
        inside = here == label
        yield Cell(covariates[stratum.members[inside]], stratum.bids[inside, -2], stratum.ceiling[inside]), inside


def intervals(n_limits: int) -> tuple[Array, Array]:
    """Index pairs a < a' into the limits, without the whole line."""
    low, high = np.triu_indices(n_limits, k=1)
    proper = (low > 0) | (high < n_limits - 1)
    return low[proper], high[proper]


def limit_list(stratum: FinalBids, count: int) -> Array:
    """The paper's list L(count + 2): quantiles of the two highest bids, between the infinities."""
    shares = np.arange(1, count + 1) / (count + 1)
    quantiles = np.quantile(stratum.bids[:, -2:], shares, method="inverted_cdf")
    return np.concatenate([[-np.inf], np.unique(quantiles[np.isfinite(quantiles)]), [np.inf]])


@dataclass(frozen=True)
class Inequalities:
    """For each stratum with two usable cells or more: its limits and its cells."""

    strata: list[tuple[Array, list[Cell]]]

    @classmethod
    def of(cls, strata: list[FinalBids], covariates: Array, labels: Array, test_points: int) -> "Inequalities":
        """Split each stratum into covariate cells.

        Args:
            covariates: by auction and covariate. They are centred, so that limits from the bids suit the residuals.
            labels: each auction's covariate cell.
        """
        usable = []
        for stratum in strata:
            cells = [cell for cell, _ in split_by_cell(stratum, covariates, labels)]
            limits = limit_list(stratum, test_points)
            if len(cells) > 1 and len(limits) > 2:  # some limit is finite
                usable.append((limits, cells))
        return cls(usable)

    @property
    def count(self) -> int:
        """The number of inequalities: one for each interval and each ordered pair of a stratum's cells."""
        return sum(len(intervals(len(limits))[0]) * len(cells) * (len(cells) - 1) for limits, cells in self.strata)

    @property
    def recounted(self) -> int:
        """The number of auctions that are counted afresh for each beta: those in cells whose covariates vary."""
        return sum(len(cell.second) for _, cells in self.strata for cell in cells if not cell.is_uniform)

    def critical_value(self, level: float) -> float:
        """Bonferroni's, for the greatest of `count` standard normal statistics."""
        return float(-ndtri((1 - level) / self.count))

    def violations(self, betas: Array) -> Array:
        """Two columns per beta: the greatest excess of containment over capacity, raw and in standard errors.

        The second uses Anscombe's arcsine transform, whose variance does not depend on the probability.
        """
        worst = np.full((len(betas), 2), -np.inf)
        for limits, cells in self.strata:
            # By cell, interval and beta.
            contained, capacity = np.array([cell.counts(limits, betas) for cell in cells]).swapaxes(0, 1)
            sizes = np.array([len(cell.second) for cell in cells])[:, None, None]

            excess = (contained / sizes).max(axis=0) - (capacity / sizes).min(axis=0)
            worst[:, 0] = np.maximum(worst[:, 0], excess.max(axis=0))
            worst[:, 1] = np.maximum(worst[:, 1], _greatest_scores(contained, capacity, sizes))
        return worst


def _greatest_scores(contained: Array, capacity: Array, sizes: Array) -> Array:
    """For each beta: the most standard errors by which one cell's containment exceeds any cell's capacity."""
    contained = _anscombe(contained, sizes)
    capacity = _anscombe(capacity, sizes)
    variances = 0.25 / (sizes[:, :, 0] + 0.5)

    greatest = np.full(contained.shape[-1], -np.inf)
    for own, own_variance in zip(contained, variances, strict=True):
        scores = (own - capacity).max(axis=1) / np.sqrt(own_variance + variances)
        greatest = np.maximum(greatest, scores.max(axis=0))
    return greatest


def _anscombe(counts: Array, trials: Array) -> Array:
    """arcsin sqrt((k + 3/8) / (n + 3/4)) for k of n trials. Its variance is about 1 / (4 n + 2)."""
    return np.arcsin(np.sqrt((counts + 0.375) / (trials + 0.75)))
