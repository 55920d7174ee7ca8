"""An equilibrium of the k double auction through a chosen point (Satterthwaite and Williams 1989).

Trade is at k times the seller's offer plus 1 - k times the buyer's. The seller's value s and the
buyer's value b that offer p satisfy

    ds/dp = (1 - k) F_s(s) / (f_s(s) (b - p))        db/dp = k (1 - F_b(b)) / (f_b(b) (p - s)).

The paper's equations 8 and 9 do not hold for the known linear equilibrium; these do.
"""

from typing import Any

import numpy as np
import scipy

from auctionest.errors import ConfigError, SolverError
from auctionest.numerics.arrays import Array


def equilibrium_path(seller: Any, buyer: Any, k: float, through: list[float]) -> Array:
    """Rows s, b and p, all rising. The path is traced in a parameter in which its two ends are not singular."""
    if not through[0] < through[2] < through[1]:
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
        return min(point[1] - point[2], point[2] - point[0]) - 1e-7

    settled.terminal = True  # type: ignore[attr-defined]
    halves = []
    for end in (-1e4, 1e4):
        path = scipy.integrate.solve_ivp(
            velocity, (0, end), through, "LSODA", dense_output=True, events=settled, rtol=1e-8, atol=1e-11
        )
        if not path.success:
            raise SolverError(f"The equilibrium could not be traced ({path.message}). Choose another point.")
        halves.append(
            path.sol(np.interp(np.linspace(0, len(path.t) - 1, 10 * len(path.t)), np.arange(len(path.t)), path.t))
        )
    return np.maximum.accumulate(np.hstack([halves[0][:, ::-1], halves[1]]), axis=1)


def offers(path: Array, seller_values: Array, buyer_values: Array) -> tuple[Array, Array]:
    """Types beyond the path never trade, and offer their value."""
    asks = np.where(
        seller_values > path[0, -1], np.maximum(seller_values, path[2, -1]), np.interp(seller_values, path[0], path[2])
    )
    bids = np.where(
        buyer_values < path[1, 0], np.minimum(buyer_values, path[2, 0]), np.interp(buyer_values, path[1], path[2])
    )
    return asks, bids
