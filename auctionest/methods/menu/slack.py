"""Gains among those whose participation constraint is slack: who gain more than by staying out (Section 6.2).

Gains rise with the value, so these are the keenest players, from some point on. Everyone else gains nothing.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.menu.fits import Fits, rows, values_of
from auctionest.methods.menu.gains import Bounds, at_least
from auctionest.numerics.arrays import Array


def _payoffs(fit: Array) -> Array:
    probability, transfer, values, _ = rows(fit)
    return np.asarray(values * probability - transfer)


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
    estimate: Threshold
    region: Threshold

    @classmethod
    def of(cls, fits: Fits) -> "Slack":
        statistics = (_payoffs, lambda fit: rows(fit)[3], values_of)
        estimate = Threshold.of(*(np.array([statistic(fits.estimate)] * 2) for statistic in statistics))
        return cls(estimate, Threshold.of(*map(fits.limits, statistics)))

    def share(self) -> Bounds:
        estimate, region = (np.array([end.least, end.most]) for end in (self.estimate, self.region))
        return Bounds(estimate, region)

    def gains(self, of_all: Bounds) -> Bounds:
        return at_least(self.estimate.least_mean(of_all.estimate[0]), self.region.least_mean(of_all.region[0]))

    def change(self, of_all: Bounds, price: Bounds) -> Bounds:
        """The offer's change for all players, less the most that those without slack can gain by accepting it."""

        def least(threshold: Threshold, total: float, lowest_price: float) -> float:
            others = (1 - threshold.least) * max(threshold.value - lowest_price, 0)
            return threshold.least_mean(total - others)

        bound = least(self.estimate, of_all.estimate[0], price.estimate[0])
        return at_least(bound, least(self.region, of_all.region[0], price.region[0]))
