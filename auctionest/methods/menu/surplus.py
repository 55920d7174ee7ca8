"""Bounds on realized over first-best gains, from the menus of a buyer and a seller whose values are independent.

Both sides have a buyer's signs, so a trade's surplus d is the sum of their values. What the buyer pays the seller gets,
so the realized gains are the sum of the two sides' means of U = vP - T. The first-best gains are E max(d, 0).
A side's top players are those whose values lie above the identified range.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from auctionest.methods.menu.fits import rows, values_of
from auctionest.numerics.arrays import TINY, Array

FARTHEST = 1e4
"""A value with no limit is sought up to this many times the identified values' range beyond them."""
EXCESSES = np.append(0, np.geomspace(1e-6, 1, 80))
"""The values tried for the top players, as shares of the way from the last identified value to the limit."""


def share_bounds(fits: Sequence[Array], limits: Sequence[Array], highest_prices: Sequence[float]) -> Array:
    """The least and the greatest share. Each argument has the buyers' entry and then the sellers'.

    Gains rise with the value at the slope P, and no one gains less than by staying out. So a player beyond the last
    identified point, whose value exceeds that point's by e, gains from U + P e to U + e. One before the first point
    has a value from the lower limit up to that point's, and gains from 0 to its U.

    E max(d, 0) is convex in e. So the share is extreme where all of a side's top players have the same e, and a
    grid is searched for each side's.

    No one trades whose value falls short of every price. So once a player's value exceeds the highest price, all their
    trades have d > 0, and raising it further adds no more to realized gains than to the first best. The loss at e = 0,
    less what rises up to that price may add, is thus a floor under the loss, and gives a second upper bound.
    """
    reach = FARTHEST * sum(np.ptp(values_of(fit)) for fit in fits)
    worst, best = (
        [_Population.of(fit, own, reach, favourable) for fit, own in zip(fits, limits, strict=True)]
        for favourable in (False, True)
    )
    least_gains, most_possible = _gains(*worst)
    most_gains, least_possible = _gains(*best)
    lower = (least_gains / most_possible).min()
    upper = (most_gains / least_possible).max()

    below_price = sum(
        side.top_share * np.clip(price - side.top[0], 0, np.ptp(side.top))
        for side, price in zip(best, highest_prices, strict=True)
    )
    least_loss = max(least_possible[0, 0] - most_gains[0, 0] - below_price, 0)
    return np.minimum([lower, upper], 1 - least_loss / most_possible.max())


def _gains(buyers: "_Population", sellers: "_Population") -> tuple[Array, Array]:
    """Realized and first-best. A row for each value of the top buyers, and a column for each of the sellers'."""

    def surplus(of_buyers: Array, of_sellers: Array) -> Array:
        return np.maximum(of_buyers[:, None] + of_sellers, 0)

    possible = (
        buyers.shares @ surplus(buyers.values, sellers.values) @ sellers.shares
        + buyers.top_share * (surplus(buyers.top, sellers.values) @ sellers.shares)[:, None]
        + sellers.top_share * (buyers.shares @ surplus(buyers.values, sellers.top))
        + buyers.top_share * sellers.top_share * surplus(buyers.top, sellers.top)
    )
    return buyers.gains[:, None] + sellers.gains, np.maximum(possible, TINY)


class _Population(NamedTuple):
    """One side's `values` and their `shares`, but for the top players. For each value that those may have, in
    `top`, `gains` has the mean gain of the whole side."""

    values: Array
    shares: Array
    top: Array
    top_share: float
    gains: Array

    @classmethod
    def of(cls, fit: Array, limits: Array, reach: float, favourable: bool) -> "_Population":
        """At its most `favourable` to the share, or its least. A value may go `reach` beyond the identified ones."""
        probability, transfer, values, cdf = rows(fit)
        values = np.clip(values, *limits)
        gains = np.maximum(values * probability - transfer, 0)
        if favourable:
            bottom, bottom_gain, slope = max(limits[0], values[0] - reach), gains[0], 1.0
        else:
            bottom, bottom_gain, slope = values[0], 0.0, probability[-1]

        excess = min(limits[1] - values[-1], reach) * EXCESSES
        of_top = gains[-1] + slope * excess
        mean_gains = cdf[0] * bottom_gain + np.trapezoid(gains, cdf) + (1 - cdf[-1]) * of_top
        between = (values[1:] + values[:-1]) / 2
        return cls(np.append(bottom, between), np.diff(cdf, prepend=0), values[-1] + excess, 1 - cdf[-1], mean_gains)
