"""The bid that minimizes maximal loss, and the value behind it (Propositions 1 and 3). Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array

_CHUNK = 32_768
_STEPS = np.linspace(0, 1, 1_001)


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
        values = np.empty(len(bids))
        for start in range(0, len(bids), _CHUNK):  # in pieces that stay in the processor's cache
            chunk = bids[start : start + _CHUNK]
            inside = np.clip(chunk, self.lower, self.upper)
            values[start : start + _CHUNK] = np.where(inside == chunk, self._values(inside), np.nan)
        return values

    def bids(self, values: Array) -> Array:
        """The bid function, by inverting a table that is finest where the inverse bends."""
        below = self.lower + (self.moment - self.lower) * _STEPS
        above = self.moment + (self.upper - self.moment) * _STEPS[1:] ** 3
        table = np.concatenate([below, above])
        return np.interp(values, self._values(table), table)

    def _values(self, bid: Array) -> Array:
        """Where the worst loss from bidding too high equals that from bidding too low."""
        lower, moment, upper, n = self.lower, self.moment, self.upper, self.n_bidders
        power, worst_rival = n - 1.0, np.asarray(lower)
        if self.kind == "aggregate":
            power /= n
        elif n > 2:
            worst_rival = np.clip(((n - 1) * bid - upper) / (n - 2), lower, moment)
        loss = ((upper - moment) / (upper - worst_rival)) ** power * (bid - worst_rival)
        low = bid <= moment
        ratio = np.where(low, (upper - bid) / (upper - moment), (bid - moment) / (np.maximum(bid, moment) - lower))
        if self.kind == "individual":  # in one power, so that many bidders do not overflow it
            below = bid + ((upper - bid) / (upper - worst_rival)) ** power * (bid - worst_rival)
            return np.where(low, below, bid + loss / (1 - np.where(low, 0, ratio) ** power))
        ratio **= power
        return np.where(low, np.minimum(bid + loss * ratio, moment + loss), bid + loss / (1 - np.where(low, 0, ratio)))
