"""Equilibrium bids for a given value distribution: under moment beliefs, and Bayes-Nash."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from auctionest.errors import DataError, SolverError
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.roots import root_between
from auctionest.theory.equilibrium import bayes_nash_bids

Behaviour = Belief | Literal["bayes-nash"]
BRACKET_RATIO = 1.5
"""The search for the moment comes down by this factor at a time."""
MOST_BRACKETS = 80
"""It gives up after so many steps."""


@dataclass(frozen=True)
class Equilibrium:
    """Symmetric play: the bid at each value, and the beliefs (None under Bayes-Nash) as lower, moment, upper."""

    values: Array
    bids: Array
    mean_bid: float
    revenue: float
    beliefs: tuple[float, float, float] | None


def consistent_beliefs(values: Discrete, n_bidders: int, kind: Belief) -> Beliefs:
    """The separating equilibrium (Theorems 1 and 2): the lowest value bids itself, and only the highest `upper`."""
    lowest = float(values.points[0])
    span = float(values.points[-1]) - lowest
    unit = (values.points - lowest) / span  # by Proposition 5, solve on [0, 1]
    chances = values.highest_of(n_bidders).chances if kind == "aggregate" else values.chances

    def excess(moment: float) -> float:
        """The share by which the bids' own moment exceeds the believed one."""
        bids = _unit_beliefs(moment, n_bidders, kind).bids(unit)
        return float(chances @ bids) / moment - 1

    # The moment is below the mean value. Coming down from there avoids the pooling solution at zero.
    high = min(float(chances @ unit), 1 - 1e-9)
    for _ in range(MOST_BRACKETS):
        low = high / BRACKET_RATIO
        if excess(low) > 0:
            moment = high
            if excess(high) < 0:
                moment = root_between(excess, low, high, tolerance=1e-10)
            found = _unit_beliefs(moment, n_bidders, kind)
            return Beliefs(lowest, lowest + span * found.moment, lowest + span * found.upper, n_bidders, kind)
        high = low
    raise SolverError(
        "No separating equilibrium was found. Values may be too extreme; leave outliers out with data.keep."
    )


def _unit_beliefs(moment: float, n_bidders: int, kind: Belief) -> Beliefs:
    """For values from 0 to 1: the beliefs with this moment under which the value 1 makes the highest bid."""

    def overshoot(upper: float) -> float:
        beliefs = Beliefs(0, moment, upper, n_bidders, kind)
        return float(beliefs.values(np.array([upper]))[0]) - 1

    upper = moment * (1 + 1e-12)
    if overshoot(upper) < 0:
        upper = root_between(overshoot, upper, 1)
    return Beliefs(0, moment, upper, n_bidders, kind)


def solve(values: Discrete, n_bidders: int, behaviour: Behaviour) -> Equilibrium:
    """`behaviour` is a kind of belief or "bayes-nash". Signs are those of a sale."""
    if values.points[0] == values.points[-1]:
        raise DataError("An equilibrium needs two different values at least. Give a distribution with some spread.")
    beliefs = None if behaviour == "bayes-nash" else consistent_beliefs(values, n_bidders, behaviour)
    bids = bayes_nash_bids(values, n_bidders) if beliefs is None else beliefs.bids(values.points)
    return Equilibrium(
        values=values.points,
        bids=bids,
        mean_bid=float(values.chances @ bids),
        revenue=float(values.highest_of(n_bidders).chances @ bids),
        beliefs=None if beliefs is None else (beliefs.lower, beliefs.moment, beliefs.upper),
    )


def solve_in_money(values: Discrete, n_bidders: int, behaviour: Any, procurement: bool) -> Equilibrium:
    """As `solve`, with costs and their bids as they are written. `behaviour` is a user's word, validated before."""
    if not procurement:
        return solve(values, n_bidders, behaviour)
    sale = solve(values.negated(), n_bidders, behaviour)
    beliefs = None
    if sale.beliefs is not None:
        lower, moment, upper = sale.beliefs
        beliefs = (-upper, -moment, -lower)
    return Equilibrium(-sale.values[::-1], -sale.bids[::-1], -sale.mean_bid, -sale.revenue, beliefs)
