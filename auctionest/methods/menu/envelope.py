"""Gains in a symmetric first-price auction with independent values, from the raw bids and with no derivative.

With n bidders and Q the quantile function of bids, the value at rank a is v(a) = Q(a) + a Q'(a) / (n - 1), and it wins
with chance a^(n - 1). Integrating by parts leaves only means of bids, and Q(1), the end of their support.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from auctionest.methods.menu.gains import Bounds
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import End
from auctionest.numerics.lattice import rounding_unit
from auctionest.results.result import NO_INTERVAL

TOP_BIDS = 10
"""The spread of this many top bids measures how far the support goes on: a smaller number is erratic, and a much
larger one is no longer the tail of a small sample."""
SLOWEST_APPROACH = 0.5
"""Q(1) - Q(1 - u) shrinks like u to the power 1 - 1/k for a Pareto tail of index k, and like u for bounded values.
This is the power at k = 2, the longest tail short of an infinite variance."""


@dataclass(frozen=True)
class Envelope:
    """`bids` has one auction per row, with a buyer's signs. `level` is None without inference."""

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
