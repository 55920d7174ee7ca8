"""Equilibrium bids for a given value distribution: under moment beliefs, and Bayes-Nash."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from auctionest.errors import DataError, SolverError
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.theory.equilibrium import bayes_nash_bids

Behaviour = Belief | Literal["bayes-nash"]
HIGHEST_RATIO = 1 - 1e-12
"""The search for the moment starts at this share of the highest bid."""
BRACKET_RATIO = 1.25
"""It comes down by this factor at a time."""
MOST_BRACKETS = 120
"""It gives up after so many steps, near the share 1e-12."""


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

    def excess(ratio: float) -> float:
        """The share by which the bids' own moment exceeds the believed one."""
        beliefs = _unit_beliefs(ratio, n_bidders, kind)
        return float(chances @ beliefs.bids(unit)) / beliefs.moment - 1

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
