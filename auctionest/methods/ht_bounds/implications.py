"""What a band on the CDF implies for the mean, quantiles, revenue and the best reserve.

The sample's extremes are never taken for the ends of the values' range. Where no limit is known, whatever depends on
that end has no bound, in an estimate as in a confidence region.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.ht_bounds.best_reserve import Market, best_reserves
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES, at_previous_point, mean_bounds, mirror_band, quantile_bounds
from auctionest.theory.revenue import second_price_payoff


@dataclass(frozen=True)
class Implied:
    """All in money, with the data's own signs. `revenue` is a band for each number of bidders.

    It follows from the CDF alone. What a run reports is narrower: see `proceeds.py`.
    """

    cdf: Array
    estimates: dict[str, Array]
    reserves: Array
    revenue: dict[int, Array]


def implications(band: Array, support: Support, market: Market, single_peak: bool) -> Implied:
    """`band` has the rows lower and upper, along the support's grid."""
    grid = support.grid
    cautious = without_certainty(band)

    mean = mean_bounds(grid, cautious)
    found = {"mean": np.where(np.isinf(support.limits), support.limits, mean)}
    for name, probability in QUANTILES.items():
        bounds = quantile_bounds(grid, cautious, probability if support.sign > 0 else 1 - probability)
        found[name] = np.where(np.isinf(bounds), support.limits, bounds)
    reserves, payoffs, found["optimal_reserve"] = _judge_reserves(cautious, support, market, single_peak)

    estimates = {name: support.in_money(bounds) for name, bounds in found.items()}
    if support.sign > 0:
        return Implied(band, estimates, reserves, payoffs)
    # In procurement, the order of the two bounds turns with the signs, and so does that of the reserves.
    costs = {size: -payoff[::-1, ::-1] for size, payoff in payoffs.items()}
    return Implied(mirror_band(band), estimates, -reserves[::-1], costs)


def without_certainty(band: Array) -> Array:
    """An uncorrected bound is exactly 0 or 1 beyond the sample's extreme. It is held at its last step instead."""
    lower, upper = band
    last_step = lower[lower < 1].max(initial=0)
    first_step = upper[upper > 0].min(initial=1)
    return np.array([np.minimum(lower, last_step), np.maximum(upper, first_step)])


def _judge_reserves(
    band: Array, support: Support, market: Market, single_peak: bool
) -> tuple[Array, dict[int, Array], Array]:
    """The reserves worth considering, bounds on the payoff at each by number of bidders, and the range of the best."""
    grid = support.grid
    seller_value = market.seller_value
    open_above = bool(np.isinf(support.limits[1]))
    # A value equal to the reserve meets it. In procurement the band is already on P(value < v).
    unmet = np.array([at_previous_point(band[0]) if support.sign > 0 else band[0], band[1]])
    if seller_value >= grid[-1]:  # the seller keeps the good
        reserves = np.array([seller_value])
        band = unmet = np.ones((2, 1))
        best = np.array([seller_value, np.inf])
    else:
        useful = grid >= seller_value
        reserves = grid[useful]
        band = band[:, useful]
        unmet = unmet[:, useful]
        best = best_reserves(reserves, band, market, open_above, single_peak)
    payoffs = {size: _payoff_bounds(reserves, band, unmet, market, size) for size in market.shares if size > 1}
    if open_above:
        for payoff in payoffs.values():
            payoff[1] = np.inf
    return reserves, payoffs, best


def _payoff_bounds(reserves: Array, band: Array, unmet: Array, market: Market, size: int) -> Array:
    """At reserves above the seller's value, the payoff falls as either order statistic's CDF rises."""
    bounds = []
    for side, most in ((1, False), (0, True)):  # the upper band gives the least payoff, and the lower the most
        top = market.dependence.order_cdf(unmet[side], size, size, most=not most)
        second = market.dependence.order_cdf(band[side], size - 1, size, most=not most)
        bounds.append(second_price_payoff(reserves, top, second, market.seller_value, most))
    return np.array(bounds)


def envelope(intervals: list[Array]) -> Array:
    """The narrowest pair of lower and upper limits that holds them all."""
    lower = np.fmin.reduce([interval[0] for interval in intervals])
    upper = np.fmax.reduce([interval[1] for interval in intervals])
    return np.array([lower, upper])


def union(parts: list[Implied]) -> Implied:
    """The outer envelope over several kinds of dependence."""
    first = parts[0]
    return Implied(
        envelope([part.cdf for part in parts]),
        {name: envelope([part.estimates[name] for part in parts]) for name in first.estimates},
        first.reserves,
        {size: envelope([part.revenue[size] for part in parts]) for size in first.revenue},
    )
