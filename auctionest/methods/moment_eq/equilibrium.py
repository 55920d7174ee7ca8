"""Equilibrium bids for a given value distribution: under moment beliefs, and Bayes-Nash."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from auctionest.errors import DataError, SolverError
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.theory.equilibrium import bayes_nash_bids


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
    lowest, highest = float(values.points[0]), float(values.points[-1])
    chances = values.highest_of(n_bidders).chances if kind == "aggregate" else values.chances
    unit = (values.points - lowest) / (highest - lowest)  # by Proposition 5, solve on [0, 1]

    def beliefs(moment: float) -> Beliefs:
        def overshoot(upper: float) -> float:
            return float(Beliefs(0, moment, upper, n_bidders, kind).values(np.array([upper]))[0]) - 1

        nearest = moment * (1 + 1e-12)
        upper = (
            scipy.optimize.brentq(overshoot, nearest, 1, xtol=1e-300, rtol=1e-13) if overshoot(nearest) < 0 else nearest
        )
        return Beliefs(0, moment, upper, n_bidders, kind)

    def excess(moment: float) -> float:
        return float(chances @ beliefs(moment).bids(unit)) / moment - 1

    # The moment is below the mean value. Coming down from there avoids the pooling solution at zero.
    high = min(float(chances @ unit), 1 - 1e-9)
    for _ in range(80):
        if excess(high / 1.5) > 0:
            found = beliefs(
                scipy.optimize.brentq(excess, high / 1.5, high, xtol=1e-300, rtol=1e-10) if excess(high) < 0 else high
            )
            span = highest - lowest
            return Beliefs(lowest, lowest + span * found.moment, lowest + span * found.upper, n_bidders, kind)
        high /= 1.5
    raise SolverError(
        "No separating equilibrium was found. Values may be too extreme; leave outliers out with data.keep."
    )


def solve(values: Discrete, n_bidders: int, behaviour: Any) -> Equilibrium:
    """`behaviour` is a kind of belief or "bayes-nash". Signs are those of a sale."""
    if values.points[0] == values.points[-1]:
        raise DataError("An equilibrium needs two different values at least. Give a distribution with some spread.")
    beliefs = None if behaviour == "bayes-nash" else consistent_beliefs(values, n_bidders, behaviour)
    bids = bayes_nash_bids(values, n_bidders) if beliefs is None else beliefs.bids(values.points)
    return Equilibrium(
        values.points,
        bids,
        float(values.chances @ bids),
        float(values.highest_of(n_bidders).chances @ bids),
        None if beliefs is None else (beliefs.lower, beliefs.moment, beliefs.upper),
    )


def solve_in_money(values: Discrete, n_bidders: int, behaviour: Any, procurement: bool) -> Equilibrium:
    """As `solve`, with costs and their bids as they are written."""
    if not procurement:
        return solve(values, n_bidders, behaviour)
    sale = solve(values.negated(), n_bidders, behaviour)
    beliefs = sale.beliefs and (-sale.beliefs[2], -sale.beliefs[1], -sale.beliefs[0])
    return Equilibrium(-sale.values[::-1], -sale.bids[::-1], -sale.mean_bid, -sale.revenue, beliefs)
