"""A flexible distribution of values, and the first-price bids that it implies. Signs are those of a sale.

The value at the normal score z of its rank is v(z), and log v'(z) is linear between knots. That is exact for normal
and lognormal values, and close for other smooth ones, at a hard edge too. Any parameters give a valid distribution.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from auctionest.numerics.arrays import Array
from auctionest.numerics.smoothing import interpolate
from auctionest.theory.equilibrium import symmetric_bids

SCORES = np.linspace(-4.5, 5.5, 401)
"""The normal scores at which values and bids are tabulated."""
BEND = 2.0
"""The prior standard deviation of the change in the slope of log v', over one unit of z."""
_STEPS = np.linspace(0, 1, 160)
"""Where bids are worked out, as shares of the way from a reserve's score to the last of SCORES."""


@dataclass(frozen=True)
class ValueSpline:
    """The parameters are the value at the middle knot, and then log v' at each knot; both in `unit`s of money."""

    knots: Array
    unit: float

    def slopes(self, parameters: Array, scores: Array) -> Array:
        """The slope of the value in the normal score. Beyond the outer knots it stays as it is there.

        Args:
            parameters: the value at the middle knot, and then log v' at each knot.
            scores: the z.

        Returns:
            v'(z) at each score, in money.
        """
        return np.asarray(self.unit * np.exp(np.interp(scores, self.knots, parameters[1:])))

    def values(self, parameters: Array) -> Array:
        """The quantile function, by integrating the `slopes`.

        Args:
            parameters: the value at the middle knot, and then log v' at each knot.

        Returns:
            v(z) at SCORES, in money.
        """
        rises = self.slopes(parameters, (SCORES[1:] + SCORES[:-1]) / 2) * np.diff(SCORES)
        values = np.append(0, np.cumsum(rises))
        return np.asarray(values - np.interp(self.knots.mean(), SCORES, values) + self.unit * parameters[0])

    @cached_property
    def penalty(self) -> Array:
        """R such that |R parameters|^2 / 2 is minus the log of a prior that favours a smooth density.

        It has a faint pull on the slopes' changes too, so that knots beyond the data stay finite.
        """
        step = self.knots[1] - self.knots[0]
        slopes = np.eye(len(self.knots) + 1)[1:]
        bends = np.diff(slopes, 2, axis=0) / step**1.5
        changes = np.diff(slopes, axis=0) / step**0.5
        return np.vstack([bends, changes]) / BEND


def equilibrium_above(values: Array, reserves: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """The symmetric equilibrium in each of several markets.

    Args:
        values: at SCORES.
        reserves: each market's public reserve, or minus infinity.
        sizes: each market's number of potential bidders.

    Returns:
        By market: normal scores from the reserve's up, the least bid, and by how much the bids at those scores exceed
            it.
    """
    first = interpolate(reserves, values, SCORES).clip(max=SCORES[-2])[:, None]
    scores = first + (SCORES[-1] - first) * _STEPS
    least = np.maximum(reserves, values[0])
    leads = np.maximum.accumulate(np.maximum(interpolate(scores, SCORES, values) - least[:, None], 0), axis=1)
    return scores, least, np.maximum(symmetric_bids(leads, (sizes[:, None] - 1) * np.log(ndtr(scores))), 0)
