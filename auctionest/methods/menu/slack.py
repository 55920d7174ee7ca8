"""Gains among those whose participation constraint is slack: who gain more than by staying out (Section 6.2).

Gains rise with the value, so these are the keenest players, from some point on. Everyone else gains nothing.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.menu.fits import Fits, rows, values_of
from auctionest.methods.menu.gains import Bounds, at_least
from auctionest.numerics.arrays import Array


def _payoffs(fit: Array) -> Array:
    """vP - T at each point, which is below zero for those who would rather stay out."""
    probability, transfer, values, _ = rows(fit)
    return np.asarray(values * probability - transfer)


def _cdf(fit: Array) -> Array:
    return np.asarray(rows(fit)[3])


@dataclass(frozen=True)
class Threshold:
    """The share with slack lies from `least` to `most`. No one without slack has a value above `value`."""

    least: float
    most: float
    value: float

    @classmethod
    def of(cls, payoffs: Array, cdf: Array, values: Array) -> "Threshold":
        """Each argument has the rows lower and upper, and a column for each point."""
        if np.isnan(payoffs).any():
            return cls(np.nan, np.nan, np.nan)
        doubtful = np.flatnonzero(payoffs[0] <= 0)
        first_sure = doubtful[-1] + 1 if len(doubtful) else 0
        may_gain = np.flatnonzero(payoffs[1] > 0)
        first_possible = may_gain[0] if len(may_gain) else payoffs.shape[1]

        # The padding is for a threshold that lies beyond the last point, or before the first.
        shares = np.clip(1 - cdf, 0, 1)
        return cls(
            least=float(np.append(shares[1], 0)[first_sure]),
            most=float(np.append(1, shares[0])[first_possible]),
            value=float(np.append(values[1], np.inf)[first_sure]),
        )

    def least_mean(self, total: float) -> float:
        """A floor under their mean, from one under their total per player."""
        share = self.most if total >= 0 else self.least
        return -np.inf if share == 0 else total / share


@dataclass(frozen=True)
class Slack:
    """Where slack begins: by the estimate, and by its confidence limits."""

    estimate: Threshold
    region: Threshold

    @classmethod
    def of(cls, fits: Fits) -> "Slack":
        """From fits at the identified points, with rising values."""
        statistics = (_payoffs, _cdf, values_of)
        estimates = [statistic(fits.estimate) for statistic in statistics]
        as_bounds = [np.array([estimate, estimate]) for estimate in estimates]
        limits = [fits.limits(statistic) for statistic in statistics]
        return cls(Threshold.of(*as_bounds), Threshold.of(*limits))

    def share(self) -> Bounds:
        """Of all players, those who gain more than by staying out."""
        estimate = np.array([self.estimate.least, self.estimate.most])
        region = np.array([self.region.least, self.region.most])
        return Bounds(estimate, region)

    def gains(self, of_all: Bounds) -> Bounds:
        """A lower bound on their mean gain: that of all players, over their share."""
        bound = self.estimate.least_mean(of_all.estimate[0])
        limit = self.region.least_mean(of_all.region[0])
        return at_least(bound, limit)

    def change(self, of_all: Bounds, price: Bounds) -> Bounds:
        """The offer's change for all players, less the most that those without slack can gain by accepting it."""

        def least(threshold: Threshold, total: float, lowest_price: float) -> float:
            others = (1 - threshold.least) * max(threshold.value - lowest_price, 0)
            return threshold.least_mean(total - others)

        bound = least(self.estimate, of_all.estimate[0], price.estimate[0])
        return at_least(bound, least(self.region, of_all.region[0], price.region[0]))
