"""What a band on the CDF implies for the mean, quantiles and the best reserve.

The sample's extremes are never taken for the ends of the values' range. Where no limit is known, whatever depends on
that end has no bound, in an estimate as in a confidence region.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.ht_bounds.best_reserve import Market, best_reserves
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES, mean_bounds, mirror_band, quantile_bounds


@dataclass(frozen=True)
class Implied:
    """All in money, with the data's own signs."""

    cdf: Array
    estimates: dict[str, Array]


def implications(band: Array, support: Support, market: Market, single_peak: bool) -> Implied:
    """`band` has the rows lower and upper, along the support's grid."""
    grid = support.grid
    cautious = without_certainty(band)
    mean = mean_bounds(grid, cautious)
    found = {"mean": np.where(np.isinf(support.limits), support.limits, mean)}
    for name, probability in QUANTILES.items():
        bounds = quantile_bounds(grid, cautious, probability if support.sign > 0 else 1 - probability)
        found[name] = np.where(np.isinf(bounds), support.limits, bounds)
    found["optimal_reserve"] = _best_reserves(cautious, support, market, single_peak)

    estimates = {name: support.in_money(bounds) for name, bounds in found.items()}
    return Implied(band if support.sign > 0 else mirror_band(band), estimates)


def without_certainty(band: Array) -> Array:
    """An uncorrected bound is exactly 0 or 1 beyond the sample's extreme. It is held at its last step instead."""
    lower, upper = band
    last_step = lower[lower < 1].max(initial=0)
    first_step = upper[upper > 0].min(initial=1)
    return np.array([np.minimum(lower, last_step), np.maximum(upper, first_step)])


def _best_reserves(band: Array, support: Support, market: Market, single_peak: bool) -> Array:
    if market.seller_value >= support.grid[-1]:  # the seller keeps the good
        return np.array([market.seller_value, np.inf])
    useful = support.grid >= market.seller_value
    open_above = bool(np.isinf(support.limits[1]))
    return best_reserves(support.grid[useful], band[:, useful], market, open_above, single_peak)


def union(parts: list[Implied]) -> Implied:
    """The outer envelope over several kinds of dependence."""

    def envelope(intervals: list[Array]) -> Array:
        return np.array([np.fmin.reduce([x[0] for x in intervals]), np.fmax.reduce([x[1] for x in intervals])])

    first = parts[0]
    return Implied(
        envelope([part.cdf for part in parts]),
        {name: envelope([part.estimates[name] for part in parts]) for name in first.estimates},
    )
