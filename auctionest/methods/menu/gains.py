"""Bounds on gains from trade, with the outside option enforced (Section 6.2).

Fits hold the points at which values are identified. Nothing limits the values of the players beyond the last point from
above, and so nothing limits mean gains from above, except in a symmetric first-price auction (`Envelope`).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from auctionest.inference.bands import NO_INTERVAL
from auctionest.methods.menu.fits import Fits, rows, values_of
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import End
from auctionest.numerics.lattice import rounding_unit

TOP_BIDS = 10
"""The spread of this many top bids measures how far the support goes on: a smaller number is erratic, and a much
larger one is no longer the tail of a small sample."""
SLOWEST_APPROACH = 0.5
"""Q(1) - Q(1 - u) shrinks like u to the power 1 - 1/k for a Pareto tail of index k, and like u for bounded values.
This is the power at k = 2, the longest tail short of an infinite variance."""


@dataclass(frozen=True)
class Bounds:
    """The estimated set and its confidence limits, each a pair. An open side is infinite."""

    estimate: Array
    region: Array


def utility(values: Array, probability: Array, transfer: Array) -> Array:
    """For each of the `values`, max(vP - T, 0) over the menu's items: the gain from the best, or from staying out."""
    finite = np.where(np.isfinite(values), values, 0)
    best = np.maximum((finite[:, None] * probability - transfer).max(axis=1), 0)
    return np.where(np.isfinite(values), best, np.maximum(values, 0))


def _payoffs(fit: Array) -> Array:
    """vP - T at each point, which is below zero for those who would rather stay out."""
    probability, transfer, values, _ = rows(fit)
    return np.asarray(values * probability - transfer)


def own_gains(fit: Array) -> Array:
    """max(vP - T, 0) at each point."""
    return np.maximum(_payoffs(fit), 0)


def least_mean(amounts: Array, fit: Array, top: Array | float) -> Array:
    """The mean over all players of `amounts` at the points, `top` beyond the last, and zero before the first."""
    cdf = rows(fit)[3]
    return np.asarray(np.trapezoid(amounts, cdf) + (1 - cdf[..., -1]) * top)


def gains_from_trade(fits: Fits, one_menu: bool) -> Bounds:
    """A lower bound on E max(vP - T, 0).

    With `one_menu`, players beyond the last point could copy it, and so gain at least as much. With correlated values
    they face stronger rivals, and are sure only of zero.
    """

    def least(fit: Array) -> Array:
        gains = own_gains(fit)
        return least_mean(gains, fit, gains[..., -1] if one_menu else 0.0)

    return at_least(float(least(fits.estimate)), np.maximum(fits.limits(least)[0], 0))


def at_least(bound: float, limit: float) -> Bounds:
    """Bounds that are open above. `limit` is NaN without inference."""
    return Bounds(np.array([bound, np.inf]), np.array(NO_INTERVAL if np.isnan(limit) else (limit, np.inf)))


@dataclass(frozen=True)
class _Threshold:
    """The share with slack lies from `least` to `most`. No one without slack has a value above `value`."""

    least: float
    most: float
    value: float

    @classmethod
    def of(cls, payoffs: Array, cdf: Array, values: Array) -> "_Threshold":
        """Each argument has the rows lower and upper, and a column for each point."""
        if np.isnan(payoffs).any():
            return cls(np.nan, np.nan, np.nan)
        may_not_gain = np.flatnonzero(payoffs[0] <= 0)
        first_sure = may_not_gain[-1] + 1 if len(may_not_gain) else 0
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
    """Where the participation constraint becomes slack: by the estimate, and by its confidence limits.

    Players with slack gain more than by staying out. Gains rise with the value, so they are those from some point on.
    """

    estimate: _Threshold
    region: _Threshold

    @classmethod
    def of(cls, fits: Fits) -> "Slack":
        """From fits at the identified points, with rising values."""
        statistics = (_payoffs, lambda fit: rows(fit)[3], values_of)
        as_bounds = [np.array([statistic(fits.estimate)] * 2) for statistic in statistics]
        limits = [fits.limits(statistic) for statistic in statistics]
        return cls(_Threshold.of(*as_bounds), _Threshold.of(*limits))

    def share(self) -> Bounds:
        """Of all players, those who gain more than by staying out."""
        return Bounds(*(np.array([threshold.least, threshold.most]) for threshold in (self.estimate, self.region)))

    def gains(self, of_all: Bounds) -> Bounds:
        """A lower bound on their mean gain: that of all players, over their share."""
        bound = self.estimate.least_mean(of_all.estimate[0])
        limit = self.region.least_mean(of_all.region[0])
        return at_least(bound, limit)

    def change(self, of_all: Bounds, price: Bounds) -> Bounds:
        """The offer's change for all players, less the most that those without slack can gain by accepting it."""

        def least(threshold: _Threshold, total: float, lowest_price: float) -> float:
            others = (1 - threshold.least) * max(threshold.value - lowest_price, 0)
            return threshold.least_mean(total - others)

        bound = least(self.estimate, of_all.estimate[0], price.estimate[0])
        return at_least(bound, least(self.region, of_all.region[0], price.region[0]))


@dataclass(frozen=True)
class Envelope:
    """Gains in a symmetric first-price auction with independent values, from the raw bids and with no derivative.

    With n bidders and Q the quantile function of bids, the value at rank a is v(a) = Q(a) + a Q'(a) / (n - 1), and it
    wins with probability a^(n - 1). Integrating by parts leaves only means of bids, and Q(1), the end of their support.

    `bids` has one auction per row, with a buyer's signs. `level` is None without inference.
    """

    bids: Array
    level: float | None

    @property
    def rivals(self) -> int:
        """n - 1."""
        return int(self.bids.shape[1] - 1)

    def gains_from_trade(self) -> Bounds:
        """(Q(1) - mean winning bid) / (n - 1)."""
        return self._mean((self.bids.max() - self.bids.max(axis=1)) / self.rivals)

    def offer_gains(self, price: Bounds) -> Bounds:
        """E max(v - p, 0), which falls with the price p."""
        least = self._gains_at(price.estimate[1]).estimate[0]
        most = self._gains_at(price.estimate[0]).estimate[0]
        if self.level is None:
            return Bounds(np.array([least, most]), np.array(NO_INTERVAL))
        lowest, highest = price.region
        region = np.array([self._gains_at(highest).region[0], self._gains_at(lowest).region[1]])
        return Bounds(np.array([least, most]), region)

    def offer_change(self, price: Bounds) -> Bounds:
        """The offer's gains less the auction's."""
        offer = self.offer_gains(price)
        auction = self.gains_from_trade()
        return Bounds(offer.estimate - auction.estimate[::-1], offer.region - auction.region[::-1])

    def _gains_at(self, price: float) -> Bounds:
        """The integral of v - p over those who bid above x, at the x that makes it greatest. It is the mean of

        (Q(1) - x) / (n - 1) + ((n - 2) b + x) / (n - 1) - p for a bid b above x, and of the first term for others.
        """
        if np.isinf(price):
            return Bounds(np.zeros(2), np.zeros(2))

        # The cuts x lie between the distinct bids, and at the two ends.
        amounts, counts = np.unique(self.bids, return_counts=True)
        cuts = np.concatenate([amounts[:1], (amounts[1:] + amounts[:-1]) / 2, amounts[-1:]])
        share_above = np.append(np.cumsum(counts[::-1])[::-1], 0) / self.bids.size
        bids_above = np.append(np.cumsum((amounts * counts)[::-1])[::-1], 0) / self.bids.size
        integrals = ((self.rivals - 1) * bids_above - cuts * (1 - share_above)) / self.rivals - price * share_above
        best = int(integrals.argmax())

        accepts = self.bids >= np.append(amounts, np.inf)[best]
        surplus = ((self.rivals - 1) * self.bids + cuts[best]) / self.rivals - price
        by_bid = (amounts[-1] - cuts[best]) / self.rivals + accepts * surplus
        return self._mean(by_bid.mean(axis=1))

    def _mean(self, by_auction: Array) -> Bounds:
        """The mean of amounts in which the top bid stands for Q(1), with the weight 1 / (n - 1)."""
        mean = by_auction.mean()
        if self.level is None:
            return Bounds(np.array([mean, mean]), np.array(NO_INTERVAL))

        confidence = (1 + self.level) / 2
        sampling = ndtri(confidence) * by_auction.std(ddof=1) / np.sqrt(len(by_auction))
        rounding = rounding_unit(np.sort(self.bids, axis=None)) / 2
        lower = mean - sampling - rounding / self.rivals
        upper = mean + sampling + (rounding + self._shortfall(confidence)) / self.rivals
        return Bounds(np.array([mean, mean]), np.array([max(lower, 0), upper]))

    def _shortfall(self, confidence: float) -> float:
        """An upper confidence limit on Q(1) less the top bid, for the longest tail allowed."""
        top = np.sort(self.bids, axis=None)[-TOP_BIDS:]
        return End(float(np.ptp(top)), TOP_BIDS - 1, SLOWEST_APPROACH).beyond(confidence)
