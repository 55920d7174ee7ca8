"""The statistics that a run reports of its model: numbers, curves, CDFs and revenue, each with its replicates.

A method computes them from every replicate, and says what else their limits must allow for. The limits themselves are
found here, after the error of `data.homogenize` has been added to the draws. Signs are those of a sale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from auctionest.inference.bands import MOST_LOG, beyond_blur, critical_value, limits_in_logs, widened
from auctionest.inference.curves import Curve, Quantiles, estimated_curve
from auctionest.inference.regression_error import Points, RegressionError, moves_along, without_bias
from auctionest.inference.replicates import Replicates
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.theory.revenue import MOST, Revenue

FARTHEST_BELOW = 1.5
"""Sampling error puts a mean's lower limit at most this many times as far below it as the lowest draw."""


@dataclass(frozen=True)
class Number:
    """One of the estimates. It is reported as `sign` times the replicates.

    Attributes:
        least, most: the limits are kept within these.
        in_logs: whether its error is in proportion to it.
        is_median: whether it is a median of noisy amounts, which the noise biases.
        typo_move: how it would move without the outermost amounts, which may be typos. The limits hold either way.
        unseen: by draw, how much a mean would rise with the bids beyond the highest seen.
        debiasing: added to the lower and the upper limit, for the bias that `data.homogenize` may cause.
    """

    name: str
    group: str
    replicates: Replicates
    sign: float = 1.0
    least: float = -np.inf
    most: float = np.inf
    in_logs: bool = False
    is_median: bool = False
    typo_move: Array | float = 0.0
    unseen: Array | None = None
    debiasing: Array | float = 0.0

    @property
    def key(self) -> tuple[str, str]:
        """What tells it from the run's other statistics, and finds it again in a refit."""
        return self.name, self.group

    def limits(self, level: float) -> Array:
        """The lower and the upper confidence limit, along a first axis. NaN without draws."""
        estimate, draws = self.replicates.estimate, self.replicates.draws
        if self.in_logs:
            return np.maximum(limits_in_logs(estimate, draws, level) + self.debiasing, 0)
        limits = self.replicates.interval(level)
        limits = widened(limits, *(limits + self.typo_move))
        if draws is not None and self.is_median:
            limits = beyond_blur(limits, estimate, draws)
        if draws is not None and self.unseen is not None:
            # A long tail of draws on one side is no reason for a limit far beyond all draws on the other.
            lowest = estimate - FARTHEST_BELOW * max(estimate - draws.min(), 0) + np.minimum(self.typo_move, 0)
            limits = np.maximum(limits, [lowest, critical_value(draws + self.unseen, (1 + level) / 2)])
        return np.clip(limits + self.debiasing, self.least, self.most)

    def with_error(self, error: RegressionError, refits: Sequence[Self | None]) -> Self:
        """With the error of `data.homogenize` in its draws. `refits` have the same statistic, or None."""
        estimates = np.array([np.nan if refit is None else refit.replicates.estimate for refit in refits])
        return self._moved(error, estimates - self.replicates.estimate)

    def _moved(self, error: RegressionError, moves: Array) -> Self:
        estimate, draws = self.replicates.estimate, self.replicates.draws
        if draws is None:
            return self
        noise = error.errors(moves, len(draws), with_bias=False)
        draws = (
            draws * np.exp(np.minimum(noise / np.maximum(estimate, LEAST_CDF), MOST_LOG))
            if self.in_logs
            else draws + noise
        )
        return replace(self, replicates=Replicates(estimate, draws), debiasing=without_bias(moves))


@dataclass(frozen=True)
class Series(Number):
    """A curve with pointwise limits, in the table `name`.

    Attributes:
        columns: the table's other columns, in money. The first is the axis.
        shown: the curve to report, if it is not the estimate that the draws vary around.
        offset: added to the curve and its limits, before the sign.
        known_limits: for a curve that has limits of its own, in place of draws.
    """

    columns: dict[str, Any] = field(default_factory=dict)
    shown: Array | None = None
    offset: Array | float = 0.0
    known_limits: Array | None = None

    @property
    def points(self) -> Array:
        return np.asarray(next(iter(self.columns.values())))

    def limits(self, level: float) -> Array:
        limits = super().limits(level) if self.known_limits is None else self.known_limits
        return limits if self.shown is None else widened(limits, self.shown, self.shown)

    def with_error(self, error: RegressionError, refits: Sequence[Self | None]) -> Self:
        def rising(own: Series) -> tuple[Array, Array]:
            order = np.argsort(own.points, kind="stable")
            return own.points[order], own.replicates.estimate[order]

        moves = moves_along(
            self.points, self.replicates.estimate, [rising(refit) if refit else None for refit in refits]
        )
        return self._moved(error, moves)


@dataclass(frozen=True)
class CdfEstimate:
    """A distribution along the `grid`, for the table `<axis>_cdf` and its quantiles among the estimates.

    It is estimated as a `cdf`, or by its `quantiles`. If by both, the bands hold those around each.

    Attributes:
        at_risk: the number of observations that each point of the CDF is worth.
        informative: marks where the `cdf` is identified. Elsewhere it is only bounded.
        bounds: a set around the `cdf`, where that is not point identified.
        allowances: further changes to the curve and its bands, in order.
        atoms_in_money: where the reported CDF jumps, for a `cdf` that is already of P(X < x) in procurement.
        rounded: whether amounts lie on a lattice to which they may have been rounded.
        with_density: whether the slope of the `quantiles` is reported too, as `value_density`.
    """

    group: str
    sign: float
    grid: Array
    at_risk: Array | float
    cdf: Replicates | None = None
    quantiles: Quantiles | None = None
    axis: str = "value"
    informative: Array | None = None
    bounds: Array | None = None
    allowances: Sequence[Callable[[Curve], Curve]] = ()
    atoms_in_money: Array | None = None
    rounded: bool = False
    with_density: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return f"{self.axis}_cdf", self.group

    @property
    def _informative(self) -> Array:
        return np.ones(len(self.grid), dtype=bool) if self.informative is None else self.informative

    def curve(self, level: float | None) -> Curve:
        """With the signs of a sale. Without a `level`, the draws give it no bands."""
        if self.cdf is None:
            assert self.quantiles is not None
            curve = self.quantiles.curve(self.grid, level, self.at_risk)
        else:
            cdf = self.cdf
            curve = estimated_curve(
                self.grid, cdf.estimate, cdf.draws, level, self._informative, self.at_risk, self.bounds
            )
            if self.quantiles is not None and curve.uniform is not None:
                curve = curve.holding(self.quantiles.curve(self.grid, level, np.inf))
        for allow in self.allowances:
            curve = allow(curve)
        return curve

    def in_money(self, level: float | None) -> Curve:
        """The curve as it is reported."""
        curve = self.curve(level) if self.sign > 0 else self.curve(level).mirrored()
        if self.atoms_in_money is not None:
            curve = curve.with_atoms(self.atoms_in_money)
        return curve.allowing_for_rounding() if self.rounded else curve

    def _ranked(self) -> Points:
        """The rising ranks at the informative points, and those points."""
        if self.cdf is None:
            return None
        return np.maximum.accumulate(self.cdf.estimate[self._informative]), self.grid[self._informative]

    def with_error(self, error: RegressionError, refits: Sequence[Self | None]) -> Self:
        """The error moves amounts, so it shifts a CDF along its axis.

        That matters at the end of a bounded distribution. The CDF is flat there, while its quantiles move far.
        """
        quantiles, cdf = self.quantiles, self.cdf
        if quantiles is not None and quantiles.draws is not None:
            again = [refit.quantiles if refit else None for refit in refits]
            others = [(own.ranks, own.raw) if own else None for own in again]
            errors = error.errors(moves_along(quantiles.ranks, quantiles.raw, others), len(quantiles.draws))
            quantiles = replace(quantiles, draws=quantiles.draws + errors)

        ranked = self._ranked()
        if ranked is not None and cdf is not None and cdf.draws is not None and len(ranked[0]):
            ranks, points = ranked
            moves = moves_along(
                ranks, np.interp(ranks, ranks, points), [refit._ranked() if refit else None for refit in refits]
            )
            shifted = (self.grid + np.interp(self.grid, points, own) for own in error.errors(moves, len(cdf.draws)))
            draws = [np.interp(self.grid, np.sort(grid), draw) for grid, draw in zip(shifted, cdf.draws, strict=True)]
            cdf = replace(cdf, draws=np.array(draws))
        return replace(self, quantiles=quantiles, cdf=cdf)


@dataclass(frozen=True)
class RevenueCurve:
    """What each reserve on the `grid` would bring on the table's own lots. The advice on a reserve comes from it.

    Attributes:
        known: marks the reserves among which the best is sought.
        terms: the three terms of a `theory.revenue.Revenue`, as one array.
        shown: the terms to report, if they are not the estimate that the draws vary around.
        region: confidence limits on the terms, for an estimate that has those in place of draws.
        revealed: the CDF of the highest value that an auction reveals. None if reserves were tried outright.
        slack: how much lower proceeds may be, because prices were rounded or may hold typos.
        alone: an estimate of P(V2 < r <= V1), from which the bidders' surplus follows.
        lowest_bounded: where the table lacks the unsold lots, nothing bounds the gain from a lower reserve than this.
        lots: their number.
        present: their median reserve. Minus infinity is none.
        mean_bidders: given if prices cannot show unobserved heterogeneity, so that its effect on the advice is tabled.
    """

    grid: Array
    known: Array
    terms: Replicates
    shown: Array | None = None
    region: Array | None = None
    revealed: Array | None = None
    slack: Array | float = 0.0
    alone: Array | None = None
    lowest_bounded: float = -np.inf
    lots: int = 0
    present: float = -np.inf
    mean_bidders: float | None = None

    key = ("revenue", "all")

    @property
    def reported(self) -> Revenue:
        return Revenue(*(self.terms.estimate if self.shown is None else self.shown))

    def with_error(self, error: RegressionError, refits: Sequence[Self | None]) -> Self:
        others = [(own.grid[own.known], own.terms.estimate[..., own.known]) if own else None for own in refits]
        return replace(self, terms=error.added_along(self.terms, self.grid, self.known, others))

    def with_lone_bidders(self, share: Replicates, cdf: Replicates, seller_value: float) -> Self:
        """With a `share` of lots that have one bidder, whose `cdf` has the rows lower bound, estimate and upper bound.

        Such a lot sells at the reserve or not at all. Without one it is taken to bring the seller's own value.
        """

        def mixed(terms: Array, own_share: Array, rows: Array) -> Array:
            return (1 - own_share) * terms + own_share * np.array(Revenue.of(self.grid, rows, seller_value))

        shown, region = (
            own if own is None else mixed(own, share.estimate, cdf.estimate) for own in (self.shown, self.region)
        )
        alone = (
            None
            if self.alone is None
            else (1 - share.estimate) * self.alone + share.estimate * (1 - cdf.estimate[MOST])
        )
        return replace(self, terms=self.terms.map(mixed, share, cdf), shown=shown, region=region, alone=alone)


Statistic = Number | CdfEstimate | RevenueCurve
