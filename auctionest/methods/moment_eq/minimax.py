"""The bid that minimizes maximal loss, and the value behind it (Propositions 1 and 3). Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array

_CHUNK = 65_536
"""Bids are inverted this many at a time, in pieces that stay in the processor's cache."""
_STEPS = np.linspace(0, 1, 1_001)
"""The table that gives the bid function has these steps on each side of the moment."""
_QUICK_POWERS = (0.5, 1, 2)
"""NumPy takes these as a root, a copy and a square."""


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
            return self._values_of_many(bids)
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
        below = self._below_moment(np.minimum(bid, self.moment))
        above = self._above_moment(np.maximum(bid, self.moment))
        return np.where(bid <= self.moment, below, above)

    def _values_of_many(self, bids: Array) -> Array:
        """As `values`, with each formula worked out only for the bids to which it applies."""
        values = np.empty(len(bids))
        for start in range(0, len(bids), _CHUNK):
            chunk = bids[start : start + _CHUNK]
            found = values[start : start + _CHUNK]
            low = np.flatnonzero((self.lower <= chunk) & (chunk <= self.moment))
            high = np.flatnonzero((self.moment < chunk) & (chunk <= self.upper))
            found[:] = np.nan
            found[low] = self._below_moment(chunk[low])
            found[high] = self._above_moment(chunk[high])
        return values

    def _below_moment(self, bid: Array) -> Array:
        """With l, m, u the beliefs, for b <= m:

            v = b + L ((u - b) / (u - m))^a

        Under aggregate beliefs the value is at most m + L.
        """
        upper = self.upper
        if self.kind == "individual":
            # The two ratios are taken in one power, so that many bidders do not overflow it.
            rival = self._worst_rival(bid)
            return bid + _raised((upper - bid) / (upper - rival), self._power) * (bid - rival)
        loss = self._loss(bid)
        ratio = (upper - bid) / (upper - self.moment)
        return np.minimum(bid + loss * _raised(ratio, self._power), self.moment + loss)

    def _above_moment(self, bid: Array) -> Array:
        """For b >= m:  v = b + L / (1 - ((b - m) / (b - l))^a)."""
        ratio = (bid - self.moment) / (bid - self.lower)
        return bid + self._loss(bid) / (1 - _raised(ratio, self._power))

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


def _raised(base: Array, power: float) -> Array:
    """base^power for a base from zero up, as exp(power log base). That takes a third less time than NumPy's own."""
    if power in _QUICK_POWERS:
        return base**power
    with np.errstate(divide="ignore"):  # the log of zero is -inf, whose exponential is zero again
        return np.asarray(np.exp(power * np.log(base)))
