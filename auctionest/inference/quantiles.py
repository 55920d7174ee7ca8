"""A distribution estimated by its quantiles, with bands built around those and then inverted.

A value that comes from a smoothed bid errs in money, and no less so where the CDF nears 0 or 1. Estimated quantiles
need not rise. The reported ones are sorted; the bands are around the unsorted ones, whose errors are unbiased.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from auctionest.inference.bands import margins, tightened, widened
from auctionest.inference.curves import Curve, allowing_for_unseen, unseen_events
from auctionest.inference.replicates import Replicates
from auctionest.inference.resampling import critical_value
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import rearranged

RANKS = 150
"""A distribution is held as its quantiles at so many ranks."""
FAR = 200
"""In asinh: as good as no limit, and short of an overflow."""
CHANCE_ERRORS = 3
"""A part of a mixture may end this many standard errors short of a value by chance."""
WINDOW = 0.1
"""A part's density is judged over this much of a mixture's probability, on either side of a quantile."""


def ranks_across(lowest: float, highest: float) -> Array:
    """Ranks that lie evenly in normal score."""
    return ndtr(np.linspace(ndtri(lowest), ndtri(highest), RANKS))


@dataclass(frozen=True)
class Quantiles:
    """`ordered` are the quantiles to report at `ranks`. `raw` are those that `draws`, by draw and rank, vary around."""

    ranks: Array
    ordered: Array
    raw: Array
    draws: Array | None

    @classmethod
    def of(cls, ranks: Array, raw: Replicates) -> "Quantiles":
        """The raw quantiles are put in order, each keeping its probability."""
        values, cdf = rearranged(raw.estimate, ranks)
        return cls(ranks, np.interp(ranks, cdf, values), raw.estimate, raw.draws)

    def cdf(self, points: Array) -> Array:
        """The rank of each point among the reported quantiles. Beyond them it stays at the first or the last rank."""
        return np.interp(points, self.ordered, self.ranks)

    def draws_at(self, ranks: Array) -> Array:
        """By draw and rank: the drawn quantiles, interpolated at other ranks. There must be draws."""
        assert self.draws is not None
        return np.array([np.interp(ranks, self.ranks, draw) for draw in self.draws])

    def within(self, lowest: float, highest: float) -> "Quantiles":
        """The part between two ranks."""
        ranks = ranks_across(max(lowest, self.ranks[0]), min(highest, self.ranks[-1]))
        ordered = np.interp(ranks, self.ranks, self.ordered)
        raw = np.interp(ranks, self.ranks, self.raw)
        draws = None if self.draws is None else self.draws_at(ranks)
        return Quantiles(ranks, ordered, raw, draws)

    def curve(self, grid: Array, level: float | None, at_risk: Array | float) -> Curve:
        """Beyond the ranks the CDF is only bounded. `at_risk` is the number of observations behind each grid point.

        Errors are measured in asinh of the distance from the centre. That is nearly the log in a long tail, where
        they are in proportion to the value. A markup that is too small by chance has too small an error as well, and
        so has a tail that is too short by chance. So each limit is stretched to the draws' own percentile.
        """
        informative = (grid >= self.ordered[0]) & (grid <= self.ordered[-1])
        bounds = self._cdf_band(grid, self.ordered, self.ordered)
        if self.draws is None or level is None:
            return Curve(grid, informative, bounds)

        quarters = self.ranks[0] + np.ptp(self.ranks) * np.array([0.25, 0.5, 0.75])
        first, centre, third = np.interp(quarters, self.ranks, self.ordered)
        scale = (third - first) or 1.0
        estimate = np.arcsinh((self.raw - centre) / scale)
        drawn = np.arcsinh((self.draws - centre) / scale)

        pointwise, uniform = margins(estimate, drawn, level)
        percentiles = [critical_value(outward * (drawn - estimate), (1 + level) / 2) for outward in (-1, 1)]
        stretch_down, stretch_up = np.maximum(percentiles / np.maximum(pointwise, 1e-300), 1)

        bands = []
        for margin, events in zip((pointwise, uniform), unseen_events(level), strict=True):
            in_asinh = np.clip([estimate - stretch_down * margin, estimate + stretch_up * margin], -FAR, FAR)
            lowest, highest = centre + scale * np.sinh(in_asinh)
            band = self._cdf_band(grid, lowest, highest)
            band = widened(band, *allowing_for_unseen(bounds, events, at_risk))
            bands.append(tightened(*band))
        return Curve(grid, informative, bounds, *bands)

    def _cdf_band(self, grid: Array, lowest: Array, highest: Array) -> Array:
        """The CDF reaches a rank by that rank's highest quantile, and not before its lowest."""
        lowest, highest = tightened(np.minimum(lowest, self.ordered), np.maximum(highest, self.ordered))
        lower = np.interp(grid, highest, self.ranks, left=0)
        upper = np.interp(grid, lowest, self.ranks, right=1)
        return np.array([lower, upper])


def mixture(parts: list[Quantiles], weights: Array) -> Quantiles:
    """The distribution of all the parts together, each with its share of the probability.

    To first order, a mixture's quantile moves by the average of the parts' moves at that value, each weighted by
    its share of the density there.
    """

    def cdfs(points: Array) -> Array:
        return np.array([part.cdf(points) for part in parts])

    points = np.sort(np.concatenate([part.ordered for part in parts]))
    together = weights @ cdfs(points)
    ranks = ranks_across(together[0], together[-1])
    values = np.interp(ranks, together, points)
    if parts[0].draws is None:
        return Quantiles(ranks, values, values, None)

    below = cdfs(np.interp(ranks - WINDOW, together, points))
    above = cdfs(np.interp(ranks + WINDOW, together, points))
    densities = weights[:, None] * (above - below + 1e-12)
    pulls = densities / densities.sum(axis=0)
    raw = values.copy()
    errors = np.zeros((len(parts[0].draws), RANKS))
    for part, at, pull in zip(parts, cdfs(values), pulls, strict=True):
        own = np.interp(at, part.ranks, part.raw)
        own_errors = part.draws_at(at) - own
        # A part that ends just short of the value may do so by chance. That shortfall is an error like any other.
        doubt = CHANCE_ERRORS * own_errors.std(axis=0)
        raw += pull * (own - np.clip(values, part.ordered[0] - doubt, part.ordered[-1] + doubt))
        errors += pull * own_errors
    return Quantiles(ranks, values, raw, raw + errors)


def pooled(parts: list[Quantiles], weights: Array) -> Quantiles:
    """For parts that estimate one distribution: at each rank, the weighted average of those that reach it."""
    ranks = ranks_across(min(part.ranks[0] for part in parts), max(part.ranks[-1] for part in parts))
    reaches = np.array([(ranks >= part.ranks[0] - 1e-9) & (ranks <= part.ranks[-1] + 1e-9) for part in parts])
    pulls = weights[:, None] * (reaches + 1e-12)
    pulls /= pulls.sum(axis=0)

    raw = (pulls * [np.interp(ranks, part.ranks, part.raw) for part in parts]).sum(axis=0)
    if parts[0].draws is None:
        return Quantiles.of(ranks, Replicates(raw))
    draws = (pulls[:, None] * [part.draws_at(ranks) for part in parts]).sum(axis=0)
    return Quantiles.of(ranks, Replicates(raw, draws))
