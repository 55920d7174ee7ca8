"""A menu's estimate with its bootstrap, and confidence limits for any function of it, such as the CDF of values.

A fit has the rows probability, transfer, value and CDF of actions, and a column for each point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auctionest.inference.bands import critical_value, margins, tightened, widened
from auctionest.inference.curves import Curve, allowing_for_unseen, estimated_curve, unseen_events
from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.smoothing import monotone_by_rank, moving_average

GRID = 100
"""Even steps in the grid of the CDF, besides the estimated values themselves."""
SLOPE_POINTS = 21
"""A slope of values against ranks spans this many points. Between neighbours it may rest on two actions."""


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


def with_rising_values(fit: Array) -> Array:
    """The fit with its values made monotone, as the model says they are."""
    if (np.diff(fit[2]) >= 0).all():
        return fit
    return np.vstack([fit[:2], monotone_by_rank(fit[2:3], np.ones(fit.shape[1])), fit[3:]])


def ratio_drift(fits: Fits) -> Array:
    """For a linearized T'/P': the share by which its standard error grows per unit of value (Fieller 1954).

    A P' that is too steep in the sample gives both too small a markup and too small an error. The drift is minus the
    regression of the relative error in P' on the error in the value.
    """
    if fits.drawn is None:
        return np.zeros(fits.estimate.shape[1])
    in_value = values_of(fits.drawn) - fits.centre[2]
    in_rise = (fits.drawn[:, 4] - fits.centre[4]) / np.maximum(fits.centre[4], fits.estimate[4])
    return np.asarray(-(in_value * in_rise).sum(axis=0) / np.maximum((in_value**2).sum(axis=0), TINY))


def value_limits(fits: Fits, errors: Array, drift: Array | float) -> list[Array]:
    """The pointwise and the uniform limits for values, from draws of their `errors`.

    Each point is measured by its own spread, so that the long tail's does not set the width elsewhere. A margin is
    stretched on the side toward which the standard error grows.
    """
    spread = np.maximum(np.sqrt(np.mean(errors**2, axis=0)), TINY)
    limits = []
    for multiple in margins(np.zeros(len(spread)), errors / spread, fits.level):
        margin = multiple * spread
        stretch = np.maximum(np.array([-drift * margin, drift * margin]), 0)
        limits.append(fits.around(values_of, margin * (1 + stretch)))
    return limits


def value_cdf(fits: Fits, drift: Array | float, players: int) -> Curve:
    """The CDF of values. Limits for the value at each action give its band, with the error in the actions' CDF added.

    Args:
        fits: with rising values.
        drift: from `ratio_drift`, or zero.
        players: their number, which limits the probability of values that the sample does not show.
    """
    _, _, values, cdf = fits.estimate[:4]
    inner = np.union1d(np.linspace(values[0], values[-1], GRID), values)
    # Two more points at each end: one just outside, and one a tenth of the values' range away.
    reach = max(np.ptp(values), 1e-9 * np.abs(values).max(), TINY) / 10
    grid = np.concatenate([inner[0] - reach * np.array([1, 0.01]), inner, inner[-1] + reach * np.array([0.01, 1])])
    informative = (grid >= inner[0]) & (grid <= inner[-1])
    curve = estimated_curve(grid, np.interp(grid, values, cdf), None, fits.level, informative, np.inf)
    if fits.drawn is None:
        return curve

    # The error in the value at a fixed rank: that at the action, less the slope times that in the action's rank.
    steps = np.gradient(fits.centre[2:4], axis=1)
    rise, share = moving_average(steps, SLOPE_POINTS)
    per_rank = rise / np.maximum(share, 1e-12)
    departures = fits.drawn - fits.centre
    limits = value_limits(fits, departures[:, 2] - per_rank * departures[:, 3], drift)

    bands = []
    for (low, high), events in zip(limits, unseen_events(fits.level), strict=True):
        low, high = tightened(low, high)
        band = np.array([np.interp(grid, high, cdf, left=0), np.interp(grid, low, cdf, right=1)])
        bands.append(widened(allowing_for_unseen(band, events, players), *curve.bounds))
    return Curve(grid, informative, curve.bounds, *bands)
