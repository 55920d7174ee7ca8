"""Haile and Tamer's bounds on the CDF, under any of the kinds of dependence.

Every inequality has one form: F(v) <= h(G(v)), with G a sample CDF and h increasing. Lower
bounds take that form for the survival function, so one routine serves both sides.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from scipy.special import ndtr, softmax

from auctionest.inference.bands import critical_value, tightened
from auctionest.inference.runner import Generators, Runner
from auctionest.methods.ht_bounds.final_bids import AMOUNTS_PER_BATCH, THIN_STRATUM, FinalBids, count_auctions
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence, Exchangeable
from auctionest.numerics.significance import score_limit, upper_limit

SAMPLE_POINTS = 2_000
"""About so many bids are kept by the thinning from which the grid is laid out."""
ROUNDING = 1e-9
"""Bounds that cross by no more than this probability are taken to meet."""
TOO_FEW = 2
"""So few auctions at an extreme may be outliers that do not stand apart, as in a long tail."""
FRAGILE = 10
"""Among at most so many auctions, those few weigh as much as sampling error does."""
DRAWS_PER_BATCH = 25
"""The bootstrap's draws are handed to the runner so many at a time, or fewer in a large table."""
LEAST_VARIANCE = 1e-12
"""Keeps a count that cannot vary from a division by zero."""
POOLED = 0
"""In place of a rank: the average over all of a stratum's ranks."""
CEILING = -1
"""In place of a rank: the stratum's ceilings."""
ALL_STRATA = -1
"""In place of a stratum: the sum over all of them."""
Edge = Literal["left", "right"]
Errors = Callable[[np.random.Generator], list[Array]]
"""Makes one draw of the errors in each side's counts."""


class SortedColumns:
    """Each stratum's order statistics and ceilings, sorted once."""

    def __init__(self, strata: list[FinalBids]) -> None:
        self.strata = strata
        self.restricted = any(stratum.counts_from is not None for stratum in strata)
        self.bids = [stratum.bids.T.copy() for stratum in strata]
        for by_rank in self.bids:
            by_rank.sort(axis=1)
        self.ceilings = [np.sort(stratum.ceiling) for stratum in strata]

    @cached_property
    def in_data_order(self) -> list[FinalBids]:
        """The strata with their auctions in an order that the table's rows do not affect, for draws."""
        return [stratum.in_data_order() for stratum in self.strata]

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
class _Side:
    """Inequalities, one per row, that bound a probability from above at each grid point (column).

    Each bound is `transform` of `counts / trials`. `stratum` and `rank` say whose counts a row holds. Ranks start at
    1 for the lowest bid; the others are POOLED and CEILING.
    """

    counts: Array
    trials: Array
    stratum: Array
    rank: Array
    transform: Callable[[Array, Array], Array]  # (probabilities, their rows) -> bounds

    @property
    def rows(self) -> Array:
        """The number of each entry's row, in the shape of `counts`."""
        return np.broadcast_to(np.arange(len(self.counts))[:, None], self.counts.shape)

    def plug_in(self) -> Array:
        """Each inequality's bound at each grid point, from the sample's shares as they are."""
        return self.transform(self.counts / self.trials, self.rows)

    def without_extremes(self) -> "_Side":
        """An inequality that rests on a FRAGILE count must hold without TOO_FEW of those auctions.

        Such a claim can be strong: one auction with n high bids puts the n-th root of its share on high values.
        A stratum with few auctions in all is left as it is.
        """
        beyond = self.trials - self.counts
        fragile = (beyond <= FRAGILE) & (self.trials >= THIN_STRATUM)
        return replace(self, counts=self.counts + fragile * np.minimum(beyond, TOO_FEW))

    def near_binding(self) -> Array:
        """The inequalities that could be the least, by Chernozhukov, Lee and Rosen's adaptive selection.

        Each share may be off by z = sqrt(2 log N) standard errors, where N sums the rows' trials. An inequality is kept
        if its bound can then be as low as the least of all the bounds at their highest.
        """
        all_trials = self.trials.max(axis=1).sum()
        z = np.sqrt(2 * np.log(max(all_trials, 3)))
        share = self.counts / self.trials
        least_of_most = self.transform(score_limit(share, self.trials, z), self.rows).min(axis=0)
        least = self.transform(score_limit(share, self.trials, -z), self.rows)
        return least <= np.maximum(least_of_most, least.min(axis=0))

    def limit(self, selected: Array, tail: Array | float) -> Array:
        """The least bound once each selected count is replaced by its exact upper limit."""
        trials = np.broadcast_to(self.trials, self.counts.shape)[selected]
        tails = np.broadcast_to(tail, self.counts.shape)[selected]
        limits = upper_limit(self.counts[selected], trials, tails)

        bounds = np.ones(self.counts.shape)
        bounds[selected] = self.transform(limits, self.rows[selected])
        return bounds.min(axis=0)


class PointwiseBounds:
    """Bounds on F along the support's grid. Bands are arrays with the rows lower and upper.

    Of the two `sides`, the first bounds 1 - F from the ceilings, and the second bounds F from the bids.
    """

    def __init__(self, columns: SortedColumns, support: Support, dependence: Dependence) -> None:
        self.columns = columns
        self.support = support
        # Costs are reported as P(cost <= c), the complement of a strict inequality in values.
        self._edge: Edge = "right" if support.sign > 0 else "left"
        self._uncorrected = self._lower_side(dependence), self._upper_side(dependence)
        self.sides = [side.without_extremes() for side in self._uncorrected]

    @cached_property
    def selected(self) -> list[Array]:
        """For each side, a mask of the inequalities that could be the tightest at each point."""
        return [side.near_binding() for side in self.sides]

    def estimate(self, estimator: str, smoothing: float) -> Array:
        """The band that an estimator makes of the inequalities' bounds y at each point.

        `plug-in` takes the least. `smoothed` takes their mean with the weights exp(-smoothing y). `precision-corrected`
        takes the least of their upper limits, and errs inward at most half the time.
        """
        if estimator == "plug-in":
            return self._band([side.plug_in().min(axis=0) for side in self._uncorrected])
        if estimator == "smoothed":
            bounds = [side.plug_in() for side in self._uncorrected]
            return self._band([(softmax(-smoothing * bound, axis=0) * bound).sum(axis=0) for bound in bounds])
        return self.pointwise_band(0.5)

    def pointwise_band(self, error_rate: float, least_tail: float = 0.0) -> Array:
        """Limits of which each, at any one point, cuts into the bounds with probability at most `error_rate`.

        Each of the K inequalities selected at a point gets Sidak's share, 1 - (1 - error_rate)^(1 / K). That is valid
        because strata are independent and a stratum's counts are positively associated.

        Args:
            least_tail: that of the band for the whole curve. It holds at each point too, so no smaller one is needed.
        """
        limits = []
        for side, chosen in zip(self.sides, self.selected, strict=True):
            tail = 1 - (1 - error_rate) ** (1 / chosen.sum(axis=0))
            limits.append(side.limit(chosen, np.maximum(tail, least_tail)))
        return self._band(limits)

    def band(self, tail: float) -> Array:
        """The confidence band in which each selected inequality may fail with probability `tail`."""
        return self._band([side.limit(chosen, tail) for side, chosen in zip(self.sides, self.selected, strict=True)])

    def bonferroni_tail(self, level: float) -> float:
        """The error rate, 1 - level, divided among the selected inequalities' claims.

        Neighbouring grid points with the same count make the same claim, and are counted once.
        """
        claims = 0
        for side, chosen in zip(self.sides, self.selected, strict=True):
            informative = chosen & (side.counts < side.trials)
            shares = (side.counts / side.trials)[informative]
            # A complex number holds the pair (row, share), so that distinct pairs can be counted.
            claims += len(np.unique(side.rows[informative] + 1j * shares))
        return (1 - level) / max(claims, 2)

    def bootstrap_tail(self, level: float, draws: int, runner: Runner, label: str) -> float:
        """From the greatest standardized error over the selected inequalities, by Gaussian multipliers."""
        if self.columns.restricted:  # the multipliers take every auction to count at every point
            return self.bonferroni_tail(level)

        scales = []
        for side, chosen in zip(self.sides, self.selected, strict=True):
            variance = side.counts * (1 - side.counts / side.trials)
            scales.append(np.where(chosen & (variance > 0), 1 / np.sqrt(np.maximum(variance, LEAST_VARIANCE)), 0))

        cells = self._cells()
        batch = int(np.clip(AMOUNTS_PER_BATCH // sum(own.size for own in cells), 1, DRAWS_PER_BATCH))
        maxima = runner.batched_draws(label, partial(_greatest_errors, self._errors(cells), scales), draws, batch)
        calibrated = float(ndtr(-critical_value(maxima, level)))
        return min(max(calibrated, self.bonferroni_tail(level)), (1 - level) / 2)

    def _cells(self) -> list[Array]:
        """The first grid point at which each amount counts: by stratum, rank (then the ceiling) and auction."""
        opposite: Edge = "left" if self._edge == "right" else "right"
        return [
            np.searchsorted(self.support.grid, np.vstack([ordered.bids.T, ordered.ceiling]), side=opposite)
            for ordered in self.columns.in_data_order
        ]

    def _errors(self, cells: list[Array]) -> Errors:
        layout = [(side.stratum, side.rank) for side in self.sides]
        return partial(_errors_by_stratum, cells, layout, len(self.support.grid))

    def _count(self, column: Array) -> Array:
        return np.searchsorted(column, self.support.grid, side=self._edge)

    def _band(self, sides: list[Array]) -> Array:
        """A monotone band on F, from the bounds on 1 - F and on F.

        It is made monotone by widening, unless reserves restrict which auctions count. Few then count at low values,
        so a limit there says less than those above it, and takes theirs.
        """
        survival, cdf = sides
        if self.columns.restricted:
            return tightened(1 - survival, cdf)
        lower = np.minimum.accumulate(1 - survival[::-1])[::-1]
        return np.array([lower, np.maximum.accumulate(cdf)])

    def _counts(self, index: int, side: int) -> tuple[Array, Array]:
        """How many of a stratum's floors (side 0) or ceilings (side 1) lie at or below each point, of how many."""
        stratum = self.columns.strata[index]
        if stratum.counts_from is None:
            columns = self.columns.ceilings[index][None] if side else self.columns.bids[index]
            return np.array([self._count(column) for column in columns]), np.array([len(stratum)])
        starts = stratum.counts_from[side]
        columns = np.sort(np.maximum(stratum.ceiling[None] if side else stratum.bids.T, starts), axis=1)
        return np.array([self._count(column) for column in columns]), self._count(np.sort(starts))

    def _upper_side(self, dependence: Dependence) -> _Side:
        """No one bids above their value, so P(V_(i) <= v) is at most the share of i-th lowest bids at or below v."""
        rows = []
        for index, (stratum, bids) in enumerate(zip(self.columns.strata, self.columns.bids, strict=True)):
            counts, trials = self._counts(index, 0)
            counts = counts + (trials == 0)  # one made-up auction, which bounds nothing, stands in for none
            trials = np.maximum(trials, 1)
            if isinstance(dependence, Exchangeable):  # the pooled CDF implies each rank's bound
                rows.append((np.mean(counts, axis=0), trials, index, POOLED, 1, 1))
                continue
            for rank in range(1, stratum.size + 1):
                has_a_bid = bids[rank - 1, -1] > -np.inf
                if has_a_bid:
                    rows.append((counts[rank - 1], trials, index, rank, rank, stratum.size))
        counts, trials, strata, labels, ranks, sizes = map(np.array, zip(*rows, strict=True))

        def cdf(probability: Array, rows: Array) -> Array:
            return dependence.marginal(probability, ranks[rows], sizes[rows], most=True)

        return _Side(counts, trials, strata, labels, cdf)

    def _lower_side(self, dependence: Dependence) -> _Side:
        """The runner-up's value is at most the ceiling, so P(V_(n-1) > v) is at most the share of ceilings above v."""
        strata = np.array([index for index, stratum in enumerate(self.columns.strata) if stratum.size > 1])
        sizes = np.array([self.columns.strata[index].size for index in strata])
        counted = [self._counts(index, 1) for index in strata]
        trials = np.maximum([own_trials for _, own_trials in counted], 1)
        above = trials - np.array([counts[0] for counts, _ in counted])

        def survival(probability: Array, rows: Array) -> Array:
            return 1 - dependence.marginal(1 - probability, sizes[rows] - 1, sizes[rows], most=False)

        return _Side(above, trials, strata, np.full(len(strata), CEILING), survival)


class BoundsOnThoseSeen(PointwiseBounds):
    """Bounds on the CDF of one of the bidders seen, picked at random in an auction picked at random.

    How many are seen depends on their values, so no number of bidders is compared with another. In an auction with n
    seen, no more values than bids lie at or below v, and at least n - 1 do if the ceiling does. So under any dependence

        E[(n - 1) / n 1(ceiling <= v)] <= F(v) <= E[share of the n bids at or below v].
    """

    def _upper_side(self, dependence: Dependence) -> _Side:
        bids = [self._counts(index, 0)[0].mean(axis=0) for index in range(len(self.columns.strata))]
        return self._pooled(np.sum(bids, axis=0))

    def _lower_side(self, dependence: Dependence) -> _Side:
        strata = self.columns.strata
        losers = [(1 - 1 / stratum.size) * self._counts(index, 1)[0][0] for index, stratum in enumerate(strata)]
        return self._pooled(count_auctions(strata) - np.sum(losers, axis=0))

    def _pooled(self, counts: Array) -> _Side:
        trials = np.array([[count_auctions(self.columns.strata)]])
        return _Side(counts[None], trials, np.array([ALL_STRATA]), np.array([POOLED]), lambda share, _: share)

    def _errors(self, cells: list[Array]) -> Errors:
        return partial(_pooled_errors, cells, len(self.support.grid))


def crossing(band: Array) -> float:
    """How far the lower bound rises above the upper one."""
    return max(float((band[0] - band[1]).max()), 0.0)


def _greatest_errors(errors: Errors, scales: list[Array], generators: Generators) -> Array:
    """For each draw: the greatest error of any count, in standard errors.

    For each side, `scales` has one over each count's standard error, or zero where it is not selected.
    """
    return np.array(
        [max((own * scale).max() for own, scale in zip(errors(rng), scales, strict=True)) for rng in generators]
    )


def _errors_by_stratum(
    cells: list[Array], layout: list[tuple[Array, Array]], points: int, rng: np.random.Generator
) -> list[Array]:
    """Given each stratum's number of auctions. For each side, `layout` has its rows' strata and ranks."""
    errors = []
    for of_stratum in cells:
        weights = rng.standard_normal(of_stratum.shape[1:])
        errors.append(_count_errors(of_stratum, points, weights - weights.mean()))
    return [np.array([errors[stratum][rank] for stratum, rank in zip(*rows, strict=True)]) for rows in layout]


def _pooled_errors(cells: list[Array], points: int, rng: np.random.Generator) -> list[Array]:
    """For `BoundsOnThoseSeen`. Weights are centred over all auctions, since the strata's sizes are random too."""
    ends = np.cumsum([of_stratum.shape[1] for of_stratum in cells])
    weights = rng.standard_normal(ends[-1])
    of_ceilings = np.zeros(points)
    of_bids = np.zeros(points)
    for of_stratum, own in zip(cells, np.split(weights - weights.mean(), ends[:-1]), strict=True):
        errors = _count_errors(of_stratum, points, own)
        bidders = len(of_stratum) - 1
        of_ceilings += (1 - 1 / bidders) * errors[CEILING]
        of_bids += errors[POOLED]
    return [of_ceilings, of_bids]


def _count_errors(cells: Array, points: int, weights: Array) -> Array:
    """One draw of the errors in a stratum's counts: sums of centred normal `weights`, one for each auction.

    The rows are indexed as `Side.rank` is: POOLED, each rank, and CEILING. Ceilings are counted from above.
    """
    in_each_cell = np.array([np.bincount(cell, weights, points + 1) for cell in cells])
    at_or_below = in_each_cell.cumsum(axis=1)[:, :-1]
    of_bids = at_or_below[:-1]
    return np.vstack([of_bids.mean(axis=0), of_bids, -at_or_below[-1]])
