"""The bid that minimizes maximal loss, and the value behind it (Propositions 1 and 3). Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array

_CHUNK = 65_536
"""Bids are inverted this many at a time, in pieces that stay in the processor's cache."""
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
        """The inverse bid function; NaN for a bid outside the believed range."""
        if len(bids) > _CHUNK:
            values = np.empty(len(bids))
            for start in range(0, len(bids), _CHUNK):
                values[start : start + _CHUNK] = self.values(bids[start : start + _CHUNK])
            return values
        inside = np.minimum(np.maximum(bids, self.lower), self.upper)  # on a few bids, np.clip takes far longer
        return np.where(inside == bids, self._values(inside), np.nan)

    def bids(self, values: Array) -> Array:
        """The bid function, by inverting a table that is finest where the inverse bends."""
        below = self.lower + (self.moment - self.lower) * _STEPS
        above = self.moment + (self.upper - self.moment) * _STEPS[1:] ** 3
        table = np.concatenate([below, above])
        return np.interp(values, self._values(table), table)

    def _values(self, bid: Array) -> Array:
        """Where the worst loss from bidding too high equals that from bidding too low."""
        return self._aggregate_values(bid) if self.kind == "aggregate" else self._individual_values(bid)

    def _aggregate_values(self, bid: Array) -> Array:
        """With l, m, u the beliefs, a = (n - 1) / n and the loss L = ((u - m) / (u - l))^a (b - l):

        b <= m:  v = min(b + L ((u - b) / (u - m))^a, m + L)
        b > m:   v = b + L / (1 - ((b - m) / (b - l))^a)
        """
        moment = self.moment
        upper = self.upper
        power = (self.n_bidders - 1.0) / self.n_bidders
        loss = self._loss(bid, self.lower, power)

        # Weights of 0 and 1 choose the case. Among bids in no order, that is quicker than np.where.
        low = (bid <= moment).astype(float)
        high = 1 - low
        ratio = low * ((upper - bid) / (upper - moment)) + high * self._past_moment(bid)
        ratio **= power
        below = np.minimum(bid + loss * ratio, moment + loss)
        above = bid + loss / (1 - high * ratio)
        return np.asarray(low * below + high * above)

    def _individual_values(self, bid: Array) -> Array:
        """With l, m, u the beliefs, a = n - 1 and the loss L = ((u - m) / (u - x))^a (b - x):

            b <= m:  v = b + L ((u - b) / (u - m))^a
            b > m:   v = b + L / (1 - ((b - m) / (b - l))^a)

        The worst rival bid x is ((n - 1) b - u) / (n - 2), held between l and m. With two bidders it is l.
        """
        n = self.n_bidders
        upper = self.upper
        power = n - 1.0
        worst_rival: Array | float = self.lower
        if n > 2:
            worst_rival = np.clip(((n - 1) * bid - upper) / (n - 2), self.lower, self.moment)
        loss = self._loss(bid, worst_rival, power)

        low = bid <= self.moment
        # The two ratios are taken in one power, so that many bidders do not overflow it.
        below = bid + ((upper - bid) / (upper - worst_rival)) ** power * (bid - worst_rival)
        above = bid + loss / (1 - np.where(low, 0, self._past_moment(bid)) ** power)
        return np.where(low, below, above)

    def _loss(self, bid: Array, worst_rival: Array | float, power: float) -> Array:
        """L, the worst loss from bidding too high."""
        chance = ((self.upper - self.moment) / (self.upper - worst_rival)) ** power
        return chance * (bid - worst_rival)

    def _past_moment(self, bid: Array) -> Array:
        """(b - m) / (b - l), for bids above the moment. For the rest it is only kept finite."""
        return (bid - self.moment) / (np.maximum(bid, self.moment) - self.lower)
