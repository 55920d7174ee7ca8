"""Bounds on gains from trade, with the outside option enforced (Section 6.2).

Fits hold the points at which values are identified. Players beyond the last are the keenest: nothing limits their
values from above, and so nothing limits mean gains from above.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.menu.fits import Fits, rows
from auctionest.numerics.arrays import Array
from auctionest.results.result import NO_INTERVAL


@dataclass(frozen=True)
class Bounds:
    """The estimated set and its confidence limits, each a pair. An open side is infinite."""

    estimate: Array
    region: Array


def utility(values: Array, probability: Array, transfer: Array) -> Array:
    """The best that each value can get from the menu or by staying out."""
    finite = np.where(np.isfinite(values), values, 0)
    best = np.maximum((finite[:, None] * probability - transfer).max(axis=1), 0)
    return np.where(np.isfinite(values), best, np.maximum(values, 0))


def own_gains(fit: Array) -> Array:
    """max(vP - T, 0) at each point."""
    probability, transfer, values, _ = rows(fit)
    return np.maximum(values * probability - transfer, 0)


def least_mean(amounts: Array, fit: Array, keenest: Array | float) -> Array:
    """The mean over all players of `amounts` at the points, `keenest` beyond the last, and zero before the first."""
    cdf = rows(fit)[3]
    return np.asarray(np.trapezoid(amounts, cdf) + (1 - cdf[..., -1]) * keenest)


def gains_from_trade(fits: Fits, one_menu: bool) -> Bounds:
    """A lower bound on E max(vP - T, 0).

    With `one_menu` the keenest could copy the last point, and so gain at least as much. With correlated values they
    face stronger rivals, and are sure only of zero.
    """

    def least(fit: Array) -> Array:
        gains = own_gains(fit)
        return least_mean(gains, fit, gains[..., -1] if one_menu else 0.0)

    return at_least(float(least(fits.estimate)), np.maximum(fits.limits(least)[0], 0))


def at_least(bound: float, limit: float) -> Bounds:
    """Bounds that are open above. `limit` is NaN without inference."""
    return Bounds(np.array([bound, np.inf]), np.array(NO_INTERVAL if np.isnan(limit) else (limit, np.inf)))
