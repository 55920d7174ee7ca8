"""Haile and Tamer's bounds on the CDF, under any of the kinds of dependence.

Every inequality has one form: F(v) <= h(G(v)), with G a sample CDF and h increasing. Lower
bounds take that form for the survival function, so one routine serves both sides.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import ndtr, softmax

from auctionest.inference.resampling import critical_value
from auctionest.inference.runner import Generators, Runner
from auctionest.methods.ht_bounds.final_bids import MIN_AUCTIONS, Stratum
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import score_limit, upper_limit
from auctionest.numerics.order_statistics import Dependence, Exchangeable

SAMPLE_POINTS = 2_000
ROUNDING = 1e-9
TOO_FEW = 2
"""So few auctions at an extreme may be typos that do not stand apart, as in a long tail."""
FRAGILE = 10
"""Among at most so many auctions, those few weigh as much as chance does."""
Edge = Literal["left", "right"]


class SortedColumns:
    """Each stratum's order statistics and ceilings, sorted once."""

    def __init__(self, strata: list[Stratum]) -> None:
        self.strata = strata
        self.restricted = any(stratum.counts_from is not None for stratum in strata)
        self.bids = [np.sort(np.ascontiguousarray(stratum.bids.T), axis=1) for stratum in strata]
        self.ceilings = [np.sort(stratum.ceiling) for stratum in strata]

    def sample(self) -> Array:
        """An even thinning of all finite amounts."""
        stride = max(sum(stratum.bids.size for stratum in self.strata) // SAMPLE_POINTS, 1)
        parts = []
        for bids, ceilings in zip(self.bids, self.ceilings, strict=True):
            for column in (*bids, ceilings):
                finite = column[np.searchsorted(column, -np.inf, side="right") :]
                # Each run of `stride` amounts gives its middle one, so that no column gives its extreme.
                parts.append(finite[min(stride, len(finite)) // 2 :: stride])
        return np.concatenate(parts)


@dataclass(frozen=True)
class Side:
    """Inequalities, one per row, that bound a probability from above at each grid point (column).

    `stratum` and `rank` say whose counts a row holds: rank 0 is the average over all ranks, and
    rank -1 the ceiling.
    """

    counts: Array
    trials: Array
    stratum: Array
    rank: Array
    transform: Callable[[Array, Array], Array]  # (probabilities, their rows) -> bounds

    @property
    def rows(self) -> Array:
        return np.broadcast_to(np.arange(len(self.counts))[:, None], self.counts.shape)

    def plug_in(self) -> Array:
        return self.transform(self.counts / self.trials, self.rows)

    def without_extremes(self) -> "Side":
        """An inequality that rests on a FRAGILE count must hold without TOO_FEW of those auctions.

        Such a claim can be strong: one auction with n high bids puts the n-th root of its share on high values.
        A stratum with few auctions in all is left as it is.
        """
        beyond = self.trials - self.counts
        fragile = (beyond <= FRAGILE) & (self.trials >= MIN_AUCTIONS)
        return replace(self, counts=self.counts + fragile * np.minimum(beyond, TOO_FEW))

    def near_binding(self) -> Array:
        """The inequalities that could be the least, by Chernozhukov, Lee and Rosen's adaptive selection."""
        z = np.sqrt(2 * np.log(max(self.trials.max(axis=1).sum(), 3)))
        share = self.counts / self.trials
        least_of_most = self.transform(score_limit(share, self.trials, z), self.rows).min(axis=0)
        least = self.transform(score_limit(share, self.trials, -z), self.rows)
        return least <= np.maximum(least_of_most, least.min(axis=0))

    def limit(self, selected: Array, tail: Array | float) -> Array:
        """The least bound once each selected count is replaced by its exact upper limit."""
        trials, tails = (np.broadcast_to(array, self.counts.shape)[selected] for array in (self.trials, tail))
        bounds = np.ones(self.counts.shape)
        bounds[selected] = self.transform(upper_limit(self.counts[selected], trials, tails), self.rows[selected])
        return bounds.min(axis=0)


class PointwiseBounds:
    """Bands are arrays with the rows lower and upper."""

    def __init__(self, columns: SortedColumns, support: Support, dependence: Dependence) -> None:
        self.columns, self.support = columns, support
        # Costs are reported as P(cost <= c), the complement of a strict inequality in values.
        self._edge: Edge = "right" if support.sign > 0 else "left"
        self._uncorrected = self._lower_side(dependence), self._upper_side(dependence)
        self.sides = [side.without_extremes() for side in self._uncorrected]
        self._selected: list[Array] | None = None

    @property
    def selected(self) -> list[Array]:
        if self._selected is None:
            self._selected = [side.near_binding() for side in self.sides]
        return self._selected

    def estimate(self, estimator: str, smoothing: float) -> Array:
        if estimator == "plug-in":
            return self._band([side.plug_in().min(axis=0) for side in self._uncorrected])
        if estimator == "smoothed":
            bounds = [side.plug_in() for side in self._uncorrected]
            return self._band([(softmax(-smoothing * bound, axis=0) * bound).sum(axis=0) for bound in bounds])
        # Each bound errs inward with probability at most one half. Sidak's level is valid because
        # strata are independent and a stratum's counts are positively associated.
        pairs = zip(self.sides, self.selected, strict=True)
        return self._band([side.limit(chosen, 1 - 0.5 ** (1 / chosen.sum(axis=0))) for side, chosen in pairs])

    def band(self, tail: float) -> Array:
        """The confidence band in which each selected inequality may fail with probability `tail`."""
        return self._band([side.limit(chosen, tail) for side, chosen in zip(self.sides, self.selected, strict=True)])

    def bonferroni_tail(self, level: float) -> float:
        """Neighbouring grid points with the same count make the same claim, and are counted once."""
        claims = 0
        for side, chosen in zip(self.sides, self.selected, strict=True):
            open_ = chosen & (side.counts < side.trials)
            claims += len(np.unique(side.rows[open_] + 1j * (side.counts / side.trials)[open_]))
        return (1 - level) / max(claims, 2)

    def bootstrap_tail(self, level: float, draws: int, runner: Runner, label: str) -> float:
        """From the greatest standardized error over the selected inequalities, by Gaussian multipliers."""
        if self.columns.restricted:  # the multipliers take every auction to count at every point
            return self.bonferroni_tail(level)
        grid, ordered = self.support.grid, [stratum.in_data_order() for stratum in self.columns.strata]
        opposite: Edge = "left" if self._edge == "right" else "right"
        cells = [np.searchsorted(grid, np.vstack([s.bids.T, s.ceiling]), side=opposite) for s in ordered]
        scales = []
        for side, chosen in zip(self.sides, self.selected, strict=True):
            variance = side.counts * (1 - side.counts / side.trials)
            scales.append(np.where(chosen & (variance > 0), 1 / np.sqrt(np.maximum(variance, 1e-12)), 0))
        layout = [(side.stratum, side.rank) for side in self.sides]
        maxima = runner.batched_draws(label, partial(_greatest_errors, cells, layout, scales), draws, batch=25)
        calibrated = float(ndtr(-critical_value(maxima, level)))
        return min(max(calibrated, self.bonferroni_tail(level)), (1 - level) / 2)

    def _count(self, column: Array) -> Array:
        return np.searchsorted(column, self.support.grid, side=self._edge)

    def _band(self, sides: list[Array]) -> Array:
        """Where few auctions count at low values, a limit there says less than those above it, and takes theirs."""
        if not self.columns.restricted:
            return _band(sides)
        return np.array([np.maximum.accumulate(1 - sides[0]), np.minimum.accumulate(sides[1][::-1])[::-1]])

    def _counts(self, index: int, side: int) -> tuple[Array, Array]:
        """How many of a stratum's floors (side 0) or ceilings (side 1) lie at or below each point, of how many."""
        stratum = self.columns.strata[index]
        if stratum.counts_from is None:
            columns = self.columns.ceilings[index][None] if side else self.columns.bids[index]
            return np.array([self._count(column) for column in columns]), np.array([len(stratum)])
        starts = stratum.counts_from[side]
        columns = np.sort(np.maximum(stratum.ceiling[None] if side else stratum.bids.T, starts), axis=1)
        return np.array([self._count(column) for column in columns]), self._count(np.sort(starts))

    def _upper_side(self, dependence: Dependence) -> Side:
        rows = []
        for index, (stratum, bids) in enumerate(zip(self.columns.strata, self.columns.bids, strict=True)):
            counts, trials = self._counts(index, 0)
            counts = counts + (trials == 0)  # one made-up auction, which bounds nothing, stands in for none
            trials = np.maximum(trials, 1)
            if isinstance(dependence, Exchangeable):  # the pooled CDF implies each rank's bound
                rows.append((np.mean(counts, axis=0), trials, index, 0, 1, 1))
            else:
                ranks = [rank for rank in range(1, stratum.size + 1) if bids[rank - 1, -1] > -np.inf]
                rows += [(counts[rank - 1], trials, index, rank, rank, stratum.size) for rank in ranks]
        count, trials, strata, label, ranks_, sizes = map(np.array, zip(*rows, strict=True))
        return Side(count, trials, strata, label, lambda p, j: dependence.marginal(p, ranks_[j], sizes[j], True))

    def _lower_side(self, dependence: Dependence) -> Side:
        strata = np.array([index for index, stratum in enumerate(self.columns.strata) if stratum.size > 1])
        sizes = np.array([self.columns.strata[index].size for index in strata])
        counted = [self._counts(index, 1) for index in strata]
        trials = np.maximum([own for _, own in counted], 1)
        above = trials - np.array([counts[0] for counts, _ in counted])

        def survival(probability: Array, rows: Array) -> Array:
            return 1 - dependence.marginal(1 - probability, sizes[rows] - 1, sizes[rows], False)

        return Side(above, trials, strata, np.full(len(strata), -1), survival)


def crossing(band: Array) -> float:
    """How far the lower bound rises above the upper one."""
    return max(float((band[0] - band[1]).max()), 0.0)


def _band(sides: list[Array]) -> Array:
    """Made monotone by widening, never by narrowing."""
    return np.array([np.minimum.accumulate(1 - sides[0][::-1])[::-1], np.maximum.accumulate(sides[1])])


def _greatest_errors(
    cells: list[Array], layout: list[tuple[Array, Array]], scales: list[Array], generators: Generators
) -> Array:
    points, maxima = scales[0].shape[1], []
    for rng in generators:
        errors = []
        for stratum in cells:
            weights = rng.standard_normal(stratum.shape[1:])
            weights -= weights.mean()
            sums = np.array([np.bincount(cell, weights, points + 1) for cell in stratum]).cumsum(axis=1)[:, :-1]
            errors.append(np.vstack([sums[:-1].mean(axis=0), sums[:-1], -sums[-1]]))  # indexed by rank
        maxima.append(
            max(
                (np.array([errors[stratum][rank] for stratum, rank in zip(*rows, strict=True)]) * scale).max()
                for rows, scale in zip(layout, scales, strict=True)
            )
        )
    return np.array(maxima)
