"""The bid that minimizes maximal loss, and the value behind it (Propositions 1 and 3). Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array

_STEPS = np.linspace(0, 1, 1_001)
"""The table that gives the bid function has these steps on each side of the moment."""


@dataclass(frozen=True)
class Beliefs:
    """Rivals bid between `lower` and `upper`. `moment` is the mean winning bid, or the mean bid."""

    lower: float
    moment: float
    upper: float
    n_bidders: int
    kind: Belief

    @property
    def separating(self) -> bool:
        """Whether values are identified (Theorems 3 and 4)."""
        margin = 1e-12 * (self.upper - self.lower)
        return self.lower + margin < self.moment < self.upper - margin

    def values(self, bids: Array) -> Array:
        """The inverse bid function; NaN for a bid outside the believed range.

        At this value, the worst loss from bidding too high equals that from bidding too low.
        """
        below = (self.lower <= bids) & (bids <= self.moment)
        above = (self.moment < bids) & (bids <= self.upper)
        values = np.full(len(bids), np.nan)
        values[below] = self._below_moment(bids[below])
        values[above] = self._above_moment(bids[above])
        return values

    def bids(self, values: Array) -> Array:
        """The bid function, by inverting a table that is finest where the inverse bends."""
        below = self.lower + (self.moment - self.lower) * _STEPS
        above = self.moment + (self.upper - self.moment) * _STEPS[1:] ** 3
        table = np.concatenate([below, above])
        return np.interp(values, self.values(np.minimum(table, self.upper)), table)

    def _below_moment(self, bid: Array) -> Array:
        """With l, m, u the beliefs, for b <= m:

            v = b + L ((u - b) / (u - m))^a

        Under aggregate beliefs the value is at most m + L.
        """
        upper = self.upper
        if self.kind == "individual":
            # The two ratios are taken in one power, so that many bidders do not overflow it.
            rival = self._worst_rival(bid)
            return bid + ((upper - bid) / (upper - rival)) ** self._power * (bid - rival)
        loss = self._loss(bid)
        ratio = (upper - bid) / (upper - self.moment)
        return np.minimum(bid + loss * ratio**self._power, self.moment + loss)

    def _above_moment(self, bid: Array) -> Array:
        """For b >= m:  v = b + L / (1 - ((b - m) / (b - l))^a)."""
        ratio = (bid - self.moment) / (bid - self.lower)
        return bid + self._loss(bid) / (1 - ratio**self._power)

    @property
    def _power(self) -> float:
        """a, which is (n - 1) / n under aggregate beliefs and n - 1 under individual ones."""
        rivals = self.n_bidders - 1.0
        return rivals / self.n_bidders if self.kind == "aggregate" else rivals

    def _loss(self, bid: Array) -> Array:
        """The worst loss from bidding too high:  L = ((u - m) / (u - x))^a (b - x)."""
        rival = self._worst_rival(bid)
        chance = ((self.upper - self.moment) / (self.upper - rival)) ** self._power
        return chance * (bid - rival)

    def _worst_rival(self, bid: Array) -> Array | float:
        """x, which is l under aggregate beliefs or with two bidders.

        Otherwise it is ((n - 1) b - u) / (n - 2), held between l and m.
        """
        n = self.n_bidders
        if self.kind == "aggregate" or n <= 2:
            return self.lower
        return np.clip(((n - 1) * bid - self.upper) / (n - 2), self.lower, self.moment)
