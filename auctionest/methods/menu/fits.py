"""A menu's estimate together with its bootstrap, and confidence limits for any function of it.

A fit has the rows probability, transfer, value and CDF of actions, and a column for each point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auctionest.inference.bands import widened
from auctionest.inference.resampling import critical_value
from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class Fits:
    """The estimate; a less smoothed fit, `centre`; and bootstrap draws of that, if any.

    Limits reach one margin of error beyond both `centre` and `second_centre`, whose distance allows for bias.
    """

    estimate: Array
    centre: Array
    second_centre: Array
    drawn: Array | None
    level: float

    def limits(self, statistic: Callable[[Array], Array]) -> Array:
        """Lower and upper confidence limits for a function of a fit; NaN without draws."""
        if self.drawn is None:
            return self.around(statistic, np.nan)
        errors = np.abs(statistic(self.drawn) - statistic(self.centre))
        return self.around(statistic, critical_value(errors, self.level))

    def around(self, statistic: Callable[[Array], Array], margin: Array | float) -> Array:
        """Limits with a given margin of error, or a pair of them, stretched to hold the estimate."""
        centres = np.array([statistic(self.centre), statistic(self.second_centre)])
        below, above = np.broadcast_to(margin, centres.shape)
        estimate = statistic(self.estimate)
        lower = centres.min(axis=0) - below
        upper = centres.max(axis=0) + above
        return widened(np.array([lower, upper]), estimate, estimate)

    def changed(self, change: Callable[[Array], Array]) -> "Fits":
        """With `change` applied to each fit in turn."""
        drawn = None if self.drawn is None else np.array([change(fit) for fit in self.drawn])
        return Fits(change(self.estimate), change(self.centre), change(self.second_centre), drawn, self.level)


def rows(fit: Array) -> Array:
    """Probability, transfer, value and CDF, each with the fit's leading axis."""
    return np.moveaxis(fit, -2, 0)[:4]


def values_of(fit: Array) -> Array:
    """The row of values, with the fit's leading axis."""
    return fit[..., 2, :]
