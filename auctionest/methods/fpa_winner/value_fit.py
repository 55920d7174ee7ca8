"""Each group's values and their bootstrap draws, as a function of the bid and as a distribution."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from auctionest.inference.bands import widened
from auctionest.inference.curves import Curve, estimated_curve
from auctionest.inference.quantiles import Quantiles, ranks_across
from auctionest.inference.runner import Runner, batches
from auctionest.methods.fpa_winner.inversion import PriceInversion
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.settings import Settings, default_bandwidth
from auctionest.methods.fpa_winner.trial_limits import TrialLimits
from auctionest.methods.fpa_winner.values import BestResponse, Inversion, hull_values, value_cdfs
from auctionest.numerics.arrays import Array
from auctionest.winners.reporting_checks import FEW_WINS

GRID_MARGIN = 0.1
"""The grid of values reaches past the informative ones by this share of their range."""
DRAWS_PER_TASK = 50
"""So many draws are inverted in one task of the runner."""
DENSITY, SMOOTHED, UNSORTED = range(3)
"""The parts of an Inversion, along the second axis of `ValueFit.drawn`."""


@dataclass(frozen=True)
class ValueFit:
    """Arrays are by group and bid, in the signs of a sale. `drawn` has a draw and a part of an Inversion in front."""

    estimate: BidEstimate
    bids: Array
    informative: Array
    inversion: Inversion
    drawn: Array | None
    trial_limits: TrialLimits | None
    abrupt: Array | None = None

    @classmethod
    def of(
        cls, estimate: BidEstimate, settings: Settings, bid_curves: list[Curve], auctions: int, runner: Runner
    ) -> "ValueFit":
        """Invert the estimate. From prices each draw is inverted too; from trials the bids' bands give limits."""
        bandwidth = float(settings.bandwidth or 0)
        response: BestResponse | PriceInversion
        if estimate.bounds is None:
            response = PriceInversion(estimate, bandwidth / default_bandwidth(auctions), settings.effective_support)
        else:
            response = BestResponse(
                estimate.bids, estimate.price_cdf, estimate.line_ups, estimate.frequencies, bandwidth, estimate.cdfs
            )

        drawn = None
        limits = None
        if estimate.draws is not None and estimate.bounds is not None:
            limits = TrialLimits.of(estimate, bid_curves)
        elif estimate.unrounded_draws is not None and isinstance(response, PriceInversion):
            tasks = batches(estimate.unrounded_draws, DRAWS_PER_TASK)
            drawn = np.concatenate(runner.map("values", partial(_invert_draws, response), tasks))

        informative = estimate.informative & response.within
        abrupt = response.abrupt() if isinstance(response, PriceInversion) else None
        return cls(estimate, response.bids, informative, response.invert(estimate.unrounded), drawn, limits, abrupt)

    @property
    def values(self) -> Array:
        """The smoothed value behind each bid, in rising order."""
        return self.inversion.smoothed

    @cached_property
    def by_hull(self) -> Array:
        """The raw value behind each bid, which needs no bandwidth."""
        estimate = self.estimate
        return hull_values(self.bids, estimate.unrounded, estimate.line_ups, estimate.frequencies)

    def grid(self, points: int, floor: float | None) -> Array:
        """From the lowest amount possible, or the lowest informative bid, to a little past the highest value."""
        seen = self.values[self.informative] if self.informative.any() else self.bids
        margin = GRID_MARGIN * np.ptp(seen)
        lowest = seen.min() - margin if floor is None else floor
        even = np.linspace(lowest, seen.max() + margin, points // 2)
        quantiles = np.quantile(seen, np.linspace(0, 1, points // 2))
        return np.unique(np.append(even, quantiles))

    def known(self, grid: Array) -> Array:
        """By group: the values whose bids are informative."""
        lowest = self.values.min(axis=1, where=self.informative, initial=np.inf)
        highest = self.values.max(axis=1, where=self.informative, initial=-np.inf)
        return (grid >= lowest[:, None]) & (grid <= highest[:, None])

    def cdfs(self, grid: Array) -> Array:
        """By group and point: the CDFs of the smoothed values."""
        return value_cdfs(grid, self.values, self.estimate.unrounded)

    def drawn_cdfs(self, grid: Array) -> Array | None:
        """As `cdfs`, with a draw in front. None without draws, and for a log of trials."""
        draws = self.estimate.unrounded_draws
        if self.drawn is None or draws is None:
            return None
        pairs = zip(self.drawn[:, SMOOTHED], draws, strict=True)
        return np.array([value_cdfs(grid, values, cdfs) for values, cdfs in pairs])

    def quantiles(self, group: int) -> Quantiles | None:
        """None for a log of trials, and for a group whose wins are too few to trace its quantiles."""
        estimate = self.estimate
        cdf = estimate.unrounded[group]
        highest_rank = 1 - 1 / max(estimate.at_risk[group, -1], 2)
        spanned = np.clip(cdf[self.informative[group]], 1e-6, highest_rank)
        if estimate.bounds is not None or estimate.wins[group] < FEW_WINS or not len(spanned) or not np.ptp(spanned):
            return None

        ranks = ranks_across(spanned[0], spanned[-1])
        draws = None
        if self.drawn is not None and estimate.unrounded_draws is not None:
            pairs = zip(estimate.unrounded_draws[:, group], self.drawn[:, UNSORTED, group], strict=True)
            draws = np.array([np.interp(ranks, np.maximum.accumulate(own), values) for own, values in pairs])
        raw = np.interp(ranks, cdf, self.inversion.unsorted[group])
        return Quantiles(ranks, np.interp(ranks, cdf, self.values[group]), raw, draws)

    def curves(self, grid: Array, shown: Array, level: float) -> list[Curve]:
        """`shown` are the CDFs to report. The hull's bootstrap is inconsistent, so bands come from the smoothed ones.

        At low values the error is mostly in the bids' CDF, and at high ones in the markup. So each band holds both
        that around the CDF and that around the quantiles.
        """
        estimate = self.estimate
        smoothed = self.cdfs(grid)
        draws = self.drawn_cdfs(grid)
        at_risk = value_cdfs(grid, self.values, estimate.at_risk)
        bounds_by_group = one_more_win(estimate, shown, at_risk)

        curves = []
        for group, known in enumerate(self.known(grid)):
            bounds = bounds_by_group[group]
            if estimate.bounds is not None:
                bounds = value_cdfs(grid, self.values[[group, group]], estimate.bounds[:, group])
            own = None if draws is None else draws[:, group]
            curve = estimated_curve(grid, smoothed[group], own, level, known, at_risk[group], bounds)
            quantiles = None if own is None else self.quantiles(group)
            if quantiles is not None:
                curve = _holding_both(curve, quantiles.curve(grid, level, np.inf), known)
            if self.trial_limits is not None:
                curve = self.trial_limits.around(curve, group)
            curves.append(curve)
        return curves


def _holding_both(curve: Curve, other: Curve, known: Array) -> Curve:
    """The first curve, with each of its bands widened to hold the other's."""
    pointwise = widened(np.array(curve.pointwise), *np.array(other.pointwise))
    uniform = widened(np.array(curve.uniform), *np.array(other.uniform))
    return Curve(curve.grid, known, curve.bounds, pointwise, uniform)


def one_more_win(estimate: BidEstimate, cdfs: Array, at_risk: Array) -> Array:
    """Bounds by group. For a seldom winner they allow for one win more than was seen."""
    room = np.where((estimate.wins < FEW_WINS)[:, None], 1 / np.maximum(at_risk, 1), 0)
    return np.stack([cdfs * (1 - room), cdfs], axis=1)


def _invert_draws(response: PriceInversion, draws: Array) -> Array:
    return np.array([[own.density, own.smoothed, own.unsorted] for own in map(response.invert, draws)])
