"""Each group's values and their draws, as a function of the bid and as a distribution. Signs are those of a sale."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from auctionest.inference.bands import widened
from auctionest.inference.curves import Curve, Quantiles, ranks_across
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner, batches, stacked
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.settings import Settings, default_bandwidth
from auctionest.methods.fpa_winner.values import BestResponse, PriceInversion, hull_values, value_cdfs
from auctionest.methods.winners.outcomes import FEW_WINS
from auctionest.model.distribution import Distribution, tabulated
from auctionest.model.statistics import CdfEstimate
from auctionest.numerics.arrays import Array
from auctionest.theory.first_order import value_cdf_limits, value_limits
from auctionest.theory.revenue import highest_rival_cdf

GRID_MARGIN = 0.1
"""The grid of values reaches past the informative ones by this share of their range."""
DENSITY, SMOOTHED, UNSORTED = range(3)
"""The parts of an Inversion, along the first axis of `ValueFit.inverted`."""


@dataclass(frozen=True)
class _TrialLimits:
    """Confidence limits on values from a log of trials.

    Trials show the bids' CDFs at a few reserves only, and a value needs their slope. So the limits assume no
    smoothness: they hold every value that could best respond to some CDFs within the bids' own bands.
    `bid_cdfs` and `probabilities` of winning are by side (lower, upper), group and reserve.
    """

    bids: Array
    bid_cdfs: Array
    probabilities: Array

    @classmethod
    def of(cls, estimate: BidEstimate, bid_curves: list[Curve]) -> "_TrialLimits":
        """From the uniform bands of the `bid_curves`. A probability of winning rises with every rival's CDF."""
        bid_cdfs = np.swapaxes(np.array([curve.uniform for curve in bid_curves]), 0, 1)
        probabilities = [highest_rival_cdf(side, estimate.configurations, estimate.frequencies) for side in bid_cdfs]
        return cls(estimate.bids, bid_cdfs, np.array(probabilities))

    def around(self, curve: Curve, group: int) -> Curve:
        """A group's estimated value CDF with these limits as both its bands."""
        band = value_cdf_limits(curve.grid, self.bids, self.probabilities[:, group], self.bid_cdfs[:, group])
        band = widened(band, *curve.bounds)
        return replace(curve, pointwise=band, uniform=band)

    def markups(self, group: int) -> Array:
        """Limits on the markup at each reserve."""
        return np.maximum(value_limits(self.bids, *self.probabilities[:, group]) - self.bids, 0)


@dataclass(frozen=True)
class ValueFit:
    """Arrays are by group and bid, in the signs of a sale. `inverted` has an Inversion's parts in front.

    `bid_cdfs` are the replicates that were inverted. A log of trials has `trial_limits` in place of any draws.
    """

    estimate: BidEstimate
    bids: Array
    informative: Array
    bid_cdfs: Replicates
    inverted: Replicates
    trial_limits: _TrialLimits | None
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
            response = BestResponse(estimate, bandwidth)

        bid_cdfs = estimate.unrounded
        drawn = None
        limits = None
        if estimate.draws is not None and estimate.bounds is not None:
            limits = _TrialLimits.of(estimate, bid_curves)
            bid_cdfs = Replicates(bid_cdfs.estimate)
        elif bid_cdfs.draws is not None:
            tasks = batches(bid_cdfs.draws, 50)
            drawn = np.concatenate(runner.map("values", partial(_invert_draws, response), tasks))

        informative = estimate.informative & response.within
        abrupt = response.abrupt() if isinstance(response, PriceInversion) else None
        inverted = Replicates(np.array(response.invert(bid_cdfs.estimate)), drawn)
        return cls(estimate, response.bids, informative, bid_cdfs, inverted, limits, abrupt)

    @property
    def values(self) -> Array:
        """The smoothed value behind each bid, in rising order."""
        return self.inverted.estimate[SMOOTHED]

    @cached_property
    def by_hull(self) -> Array:
        """The raw value behind each bid, which needs no bandwidth."""
        estimate = self.estimate
        return hull_values(self.bids, self.bid_cdfs.estimate, estimate.configurations, estimate.frequencies)

    def grid(self, points: int, floor: float) -> Array:
        """From the lowest amount possible, or the lowest informative bid, to a little past the highest value."""
        seen = self.values[self.informative] if self.informative.any() else self.bids
        margin = GRID_MARGIN * np.ptp(seen)
        lowest = seen.min() - margin if np.isinf(floor) else floor
        even = np.linspace(lowest, seen.max() + margin, points // 2)
        quantiles = np.quantile(seen, np.linspace(0, 1, points // 2))
        return np.unique(np.append(even, quantiles))

    def known(self, grid: Array) -> Array:
        """By group: the values whose bids are informative."""
        lowest = self.values.min(axis=1, where=self.informative, initial=np.inf)
        highest = self.values.max(axis=1, where=self.informative, initial=-np.inf)
        return (grid >= lowest[:, None]) & (grid <= highest[:, None])

    def cdfs(self, grid: Array) -> Replicates:
        """By group and point: the CDFs of the smoothed values."""
        return self.inverted[SMOOTHED].map(partial(value_cdfs, grid), self.bid_cdfs)

    def quantiles(self, group: int) -> Quantiles | None:
        """None for a log of trials, and for a group whose wins are too few to trace its quantiles."""
        estimate = self.estimate
        cdf = self.bid_cdfs.estimate[group]
        highest_rank = 1 - 1 / max(estimate.at_risk[group, -1], 2)
        spanned = np.clip(cdf[self.informative[group]], 1e-6, highest_rank)
        if estimate.bounds is not None or estimate.wins[group] < FEW_WINS or not len(spanned) or not np.ptp(spanned):
            return None

        ranks = ranks_across(spanned[0], spanned[-1])
        unsorted = self.inverted[UNSORTED, group]
        raw = unsorted.map(
            lambda values, own: np.interp(ranks, np.maximum.accumulate(own), values), self.bid_cdfs[group]
        )
        return Quantiles(ranks, np.interp(ranks, cdf, self.values[group]), raw.estimate, raw.draws)

    def value_cdfs(self, grid: Array, smoothed: Replicates, shown: Array, sign: float) -> list[CdfEstimate]:
        """`shown` are the CDFs to report. The hull's bootstrap is inconsistent, so bands come from the `smoothed` ones.

        At low values the error is mostly in the bids' CDF, and at high ones in the markup. So each band holds both
        that around the CDF and that around the quantiles.
        """
        estimate = self.estimate
        at_risk = value_cdfs(grid, self.values, estimate.at_risk)
        bounds_by_group = one_more_win(estimate, shown, at_risk)
        cdfs = []
        for index, (group, known) in enumerate(zip(estimate.groups, self.known(grid), strict=True)):
            bounds = bounds_by_group[index]
            if estimate.bounds is not None:
                bounds = value_cdfs(grid, self.values[[index, index]], estimate.bounds[:, index])
            allowances = [] if self.trial_limits is None else [partial(self.trial_limits.around, group=index)]
            cdf = CdfEstimate(group, sign, grid, at_risk[index], smoothed[index], self.quantiles(index))
            cdfs.append(replace(cdf, informative=known, bounds=bounds, allowances=allowances))
        return cdfs

    def distributions(self) -> tuple[dict[str, Distribution], dict[str, Distribution]]:
        """By group: the values, where any are estimated, and the bids. The value at a public reserve bids just that."""
        estimate = self.estimate
        reserves = estimate.reserves
        start = reserves.levels[:1] if reserves is not None and reserves.public else np.empty(0)
        values, bids = {}, {}
        for index, (group, known) in enumerate(zip(estimate.groups, self.informative, strict=True)):
            cdf = self.bid_cdfs[index]
            seen = np.diff(estimate.at_risk[index], prepend=0) != 0  # the bids at which its own auctions were priced
            usable = (seen & (cdf.estimate > 0)) if estimate.bounds is None else known
            own = Distribution.from_cdf(self.bids, cdf, known, usable)
            bids[group] = own if estimate.bounds is not None else replace(own, identified=(0.0, 1.0))
            if known.sum() > 1:

                def quantiles(amounts: Array, ranks: Array, known: Array = known) -> Array:
                    return tabulated(np.append(ranks[: len(start)], ranks[known]), np.append(start, amounts[known]))

                lowest = cdf.estimate[0] if len(start) else own.identified[0]
                identified = (lowest, own.identified[1])
                values[group] = Distribution(self.inverted[SMOOTHED, index].map(quantiles, cdf), identified)
        return values, bids


def one_more_win(estimate: BidEstimate, cdfs: Array, at_risk: Array) -> Array:
    """Bounds on the `cdfs` by group, side (lower, upper) and point.

    For a group with under FEW_WINS, the lower one allows for one win more than was seen: F (1 - 1 / at_risk).
    """
    room = np.where((estimate.wins < FEW_WINS)[:, None], 1 / np.maximum(at_risk, 1), 0)
    return np.stack([cdfs * (1 - room), cdfs], axis=1)


def _invert_draws(response: BestResponse | PriceInversion, draws: Array) -> Array:
    return stacked(response.invert, draws)
