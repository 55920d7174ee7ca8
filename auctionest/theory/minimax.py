"""The bid that minimizes maximal loss, and the moment equilibrium (Kasberger 2022). Signs are those of a sale."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from auctionest.errors import DataError, SolverError
from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.cdf import Discrete
from auctionest.theory.equilibrium import symmetric_bids

Belief = Literal["aggregate", "individual"]
Behaviour = Belief | Literal["bayes-nash"]
HIGHEST_RATIO = 1 - 1e-12
"""The search for the moment starts at this share of the highest bid."""
BRACKET_RATIO = 1.25
"""It comes down by this factor at a time."""
MOST_BRACKETS = 120
"""It gives up after so many steps, near the share 1e-12."""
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
        """The inverse bid function: the value at which the worst losses from bidding too high and too low are equal.

        Args:
            bids: along one axis, in any order.

        Returns:
            The value behind each; NaN for a bid outside the believed range.
        """
        below = (self.lower <= bids) & (bids <= self.moment)
        above = (self.moment < bids) & (bids <= self.upper)
        values = np.full(len(bids), np.nan)
        values[below] = self._below_moment(bids[below])
        values[above] = self._above_moment(bids[above])
        return values

    def bids(self, values: Array) -> Array:
        """The bid function, by inverting a table that is finest where the inverse bends.

        Args:
            values: of any shape.

        Returns:
            The bid of each. A value beyond those of `lower` and `upper` bids that end.
        """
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
        probability = ((self.upper - self.moment) / (self.upper - rival)) ** self._power
        return probability * (bid - rival)

    def _worst_rival(self, bid: Array) -> Array | float:
        """x, which is l under aggregate beliefs or with two bidders.

        Otherwise it is ((n - 1) b - u) / (n - 2), held between l and m.
        """
        n = self.n_bidders
        if self.kind == "aggregate" or n <= 2:
            return self.lower
        return np.clip(((n - 1) * bid - self.upper) / (n - 2), self.lower, self.moment)


@dataclass(frozen=True)
class Equilibrium:
    """Symmetric play: the bid at each value, and the beliefs (None under Bayes-Nash) as lower, moment, upper."""

    values: Array
    bids: Array
    mean_bid: float
    revenue: float
    beliefs: tuple[float, float, float] | None


def _consistent_beliefs(values: Discrete, n_bidders: int, kind: Belief) -> Beliefs:
    """The separating equilibrium (Theorems 1 and 2): the lowest value bids itself, and only the highest `upper`."""
    lowest = float(values.points[0])
    span = float(values.points[-1]) - lowest
    unit = (values.points - lowest) / span  # by Proposition 5, solve on [0, 1]
    probabilities = values.highest_of(n_bidders).probabilities if kind == "aggregate" else values.probabilities

    def excess(ratio: float) -> float:
        """The share by which the bids' own moment exceeds the believed one."""
        beliefs = _unit_beliefs(ratio, n_bidders, kind)
        return float(probabilities @ beliefs.bids(unit)) / beliefs.moment - 1

    # The search is over the moment's ratio to the highest bid. Coming down avoids the pooling solution at zero.
    high = HIGHEST_RATIO
    for _ in range(MOST_BRACKETS):
        low = high / BRACKET_RATIO
        if excess(low) > 0:
            ratio = high
            if excess(high) < 0:
                ratio = brentq(excess, low, high, xtol=1e-11 * low)
            found = _unit_beliefs(ratio, n_bidders, kind)
            return Beliefs(lowest, lowest + span * found.moment, lowest + span * found.upper, n_bidders, kind)
        high = low
    raise SolverError(
        "No separating equilibrium was found. Values may be too extreme; leave outliers out with data.keep."
    )


def _unit_beliefs(ratio: float, n_bidders: int, kind: Belief) -> Beliefs:
    """For values from 0 to 1: the beliefs under which the value 1 makes the highest bid, given moment / upper.

    Values scale with beliefs (Proposition 5). So the highest bid is first set to 1, and then divided by its value.
    """
    top_value = float(Beliefs(0, ratio, 1, n_bidders, kind).values(np.ones(1))[0])
    return Beliefs(0, ratio / top_value, 1 / top_value, n_bidders, kind)


def _bayes_nash_bids(values: Discrete, n_bidders: int) -> Array:
    """Each point's rank is the middle of its own jump in the CDF."""
    ranks = np.maximum(np.cumsum(values.probabilities) - values.probabilities / 2, TINY)
    return symmetric_bids(values.points, (n_bidders - 1) * np.log(ranks))


def solve(values: Discrete, n_bidders: int, behaviour: Behaviour) -> Equilibrium:
    """The symmetric equilibrium of a first-price sale.

    Args:
        values: each bidder's distribution, with two different points at least.
        n_bidders: their number, which they know.
        behaviour: the kind of belief under which they play minimax, or "bayes-nash".

    Returns:
        The bid at each point of `values`, with the mean bid, the mean winning bid and the beliefs.
    """
    if values.points[0] == values.points[-1]:
        raise DataError("An equilibrium needs two different values at least. Give a distribution with some spread.")
    beliefs = None if behaviour == "bayes-nash" else _consistent_beliefs(values, n_bidders, behaviour)
    bids = _bayes_nash_bids(values, n_bidders) if beliefs is None else beliefs.bids(values.points)
    return Equilibrium(
        values=values.points,
        bids=bids,
        mean_bid=float(values.probabilities @ bids),
        revenue=float(values.highest_of(n_bidders).probabilities @ bids),
        beliefs=None if beliefs is None else (beliefs.lower, beliefs.moment, beliefs.upper),
    )


def solve_in_money(values: Discrete, n_bidders: int, behaviour: Any, procurement: bool) -> Equilibrium:
    """As `solve`, for a sale or for procurement.

    Args:
        values: the distribution of values, or of costs as they are written.
        n_bidders: their number, which they know.
        behaviour: a user's word for a `Behaviour`, validated before.
        procurement: whether the lowest bid wins.

    Returns:
        The equilibrium, in rising order and with the signs of `values`.
    """
    if not procurement:
        return solve(values, n_bidders, behaviour)
    sale = solve(values.negated(), n_bidders, behaviour)
    beliefs = None
    if sale.beliefs is not None:
        lower, moment, upper = sale.beliefs
        beliefs = (-upper, -moment, -lower)
    return Equilibrium(-sale.values[::-1], -sale.bids[::-1], -sale.mean_bid, -sale.revenue, beliefs)
