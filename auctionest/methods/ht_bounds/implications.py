"""What a band on the CDF implies for the mean, quantiles, revenue and the best reserve.

An estimate takes the sample's extremes for the ends of the support where no limit is known,
as they converge to them. A confidence region does not: that side then has no bound.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES, at_previous_point, mean_bounds, mirror_band, quantile_bounds
from auctionest.numerics.order_statistics import Dependence, Independent
from auctionest.theory.proceeds import second_price_payoff, undominated


@dataclass(frozen=True)
class Implied:
    """All in money, with the data's own signs. `revenue` is a band for each number of bidders."""

    cdf: Array
    estimates: dict[str, Array]
    reserves: Array
    revenue: dict[int, Array]


def implications(
    band: Array, support: Support, dependence: Dependence, sizes: list[int], seller_value: float, open_ends: Array
) -> Implied:
    """`open_ends` says whether values may lie below the grid, and above it."""
    grid, endless = support.grid, np.array([-np.inf, np.inf])
    found = {"mean": np.where(open_ends, endless, mean_bounds(grid, band))}
    for name, probability in QUANTILES.items():
        bounds = quantile_bounds(grid, band, probability if support.sign > 0 else 1 - probability)
        found[name] = np.where(np.isinf(bounds) & ~open_ends, grid[[0, -1]], bounds)

    # A value equal to the reserve meets it. In procurement the band is already on P(value < v).
    unmet = np.array([at_previous_point(band[0]) if support.sign > 0 else band[0], band[1]])
    useful = grid >= seller_value
    reserves, above, unmet = grid[useful], band[:, useful], unmet[:, useful]
    if not len(reserves):  # the seller keeps the good
        reserves, above, unmet = np.array([seller_value]), np.ones((2, 1)), np.ones((2, 1))
    payoffs = {size: _payoff_bounds(reserves, above, unmet, dependence, size, seller_value) for size in sizes}
    if isinstance(dependence, Independent):  # Haile and Tamer: the best reserve maximizes (p - v0)P(value >= p)
        best = undominated(reserves, *((reserves - seller_value) * (1 - unmet[::-1])))
    else:
        each = [undominated(reserves, *payoff) for payoff in payoffs.values()]
        best = np.array([np.min(each, axis=0)[0], np.max(each, axis=0)[1]])
    if len(reserves) == 1:
        best = np.array([seller_value, np.inf if seller_value >= grid[-1] else grid[-1]])
    if open_ends[1]:
        best[1] = np.inf
        for payoff in payoffs.values():
            payoff[1] = np.inf
        if not isinstance(dependence, Independent):
            best[0] = reserves[0]
    found["optimal_reserve"] = best

    estimates = {name: support.in_money(bounds) for name, bounds in found.items()}
    if support.sign > 0:
        return Implied(band, estimates, reserves, payoffs)
    return Implied(mirror_band(band), estimates, -reserves[::-1], {n: -x[::-1, ::-1] for n, x in payoffs.items()})


def _payoff_bounds(
    reserves: Array, band: Array, unmet: Array, dependence: Dependence, size: int, seller_value: float
) -> Array:
    """At reserves above the seller's value, the payoff falls as either order statistic's CDF rises."""
    bounds = []
    for side, most in ((1, False), (0, True)):
        top = dependence.order_cdf(unmet[side], size, size, not most)
        second = dependence.order_cdf(band[side], size - 1, size, not most)
        bounds.append(second_price_payoff(reserves, top, second, seller_value, most))
    return np.array(bounds)


def union(parts: list[Implied]) -> Implied:
    """The outer envelope over several kinds of dependence."""

    def envelope(intervals: list[Array]) -> Array:
        return np.array([np.fmin.reduce([x[0] for x in intervals]), np.fmax.reduce([x[1] for x in intervals])])

    first = parts[0]
    return Implied(
        envelope([part.cdf for part in parts]),
        {name: envelope([part.estimates[name] for part in parts]) for name in first.estimates},
        first.reserves,
        {size: envelope([part.revenue[size] for part in parts]) for size in first.revenue},
    )
