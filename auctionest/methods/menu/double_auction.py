"""An equilibrium of the k double auction through a chosen point (Satterthwaite and Williams 1989).

Trade is at k times the seller's offer plus 1 - k times the buyer's. The seller's value s and the
buyer's value b that offer p satisfy

    ds/dp = (1 - k) F_s(s) / (f_s(s) (b - p))        db/dp = k (1 - F_b(b)) / (f_b(b) (p - s)).

The paper's equations 8 and 9 do not hold for the known linear equilibrium; these do.
"""

from typing import Protocol

import numpy as np
from scipy.integrate import solve_ivp

from auctionest.errors import ConfigError, SolverError
from auctionest.numerics.arrays import Array

LONGEST_PATH = 1e4
"""How far the path's parameter may run in each direction."""
SETTLED_GAP = 1e-7
"""The path ends where the offer comes this near to either value."""
POINTS_PER_STEP = 10
"""The path is read at this many points for each of the solver's steps."""


class Distribution(Protocol):
    """The part of a frozen SciPy distribution that the double auction uses."""

    def cdf(self, value: float, /) -> float:
        """F."""

    def sf(self, value: float, /) -> float:
        """1 - F."""

    def pdf(self, value: float, /) -> float:
        """The density f."""

    def ppf(self, shares: Array, /) -> Array:
        """The inverse of F."""


def equilibrium_path(seller: Distribution, buyer: Distribution, k: float, through: list[float]) -> Array:
    """Rows s, b and p, all rising. The path is traced in a parameter in which its two ends are not singular."""
    seller_value, buyer_value, offer = through
    if not seller_value < offer < buyer_value:
        raise ConfigError("through: give [seller's value, buyer's value, offer], with the offer between the two.")

    def velocity(_: float, point: Array) -> Array:
        s, b, p = np.clip(point, 0, 1)
        step = np.array(
            [
                (1 - k) * seller.cdf(s) / seller.pdf(s) * (p - s),
                k * buyer.sf(b) / buyer.pdf(b) * (b - p),
                (b - p) * (p - s),
            ]
        )
        return step / (1 + np.abs(step).sum())

    def settled(_: float, point: Array) -> float:
        s, b, p = point
        return float(min(b - p, p - s) - SETTLED_GAP)

    settled.terminal = True  # type: ignore[attr-defined]
    halves = []
    for end in (-LONGEST_PATH, LONGEST_PATH):
        path = solve_ivp(velocity, (0, end), through, "LSODA", dense_output=True, events=settled, rtol=1e-8, atol=1e-11)
        if not path.success:
            raise SolverError(f"The equilibrium could not be traced ({path.message}). Choose another point.")
        steps = len(path.t)
        places = np.linspace(0, steps - 1, POINTS_PER_STEP * steps)
        halves.append(path.sol(np.interp(places, np.arange(steps), path.t)))

    backward, forward = halves
    return np.maximum.accumulate(np.hstack([backward[:, ::-1], forward]), axis=1)


def offers(path: Array, seller_values: Array, buyer_values: Array) -> tuple[Array, Array]:
    """Types beyond the path never trade, and offer their value."""
    s, b, p = path
    asks = np.where(seller_values > s[-1], np.maximum(seller_values, p[-1]), np.interp(seller_values, s, p))
    bids = np.where(buyer_values < b[0], np.minimum(buyer_values, p[0]), np.interp(buyer_values, b, p))
    return asks, bids
