"""Games with known values: the k double auction, a secret-reserve sale, and first price with correlated bids.

The double auction's equilibrium is traced through a chosen point (Satterthwaite and Williams 1989). Trade is at k times
the seller's offer plus 1 - k times the buyer's. The seller's value s and the buyer's value b that offer p satisfy

    ds/dp = (1 - k) F_s(s) / (f_s(s) (b - p))        db/dp = k (1 - F_b(b)) / (f_b(b) (p - s)).

The paper's equations 8 and 9 do not hold for the known linear equilibrium; these do.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

from auctionest.errors import ConfigError, SolverError
from auctionest.methods.menu.settings import Design, Values
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Simulation

LONGEST_PATH = 1e4
"""How far the path's parameter may run in each direction."""
SETTLED_GAP = 1e-7
"""The path ends where the offer comes this near to either value."""
POINTS_PER_STEP = 10
"""The path is read at this many points for each of the solver's steps."""
Game = tuple[dict[str, Array], dict[str, Any], Callable[[Array], Array], str]
"""Columns, `menu` settings, the true quantile function of values, and the group's name."""
Distribution = Any
"""A frozen SciPy distribution."""


def equilibrium_path(seller: Distribution, buyer: Distribution, k: float, through: list[float]) -> Array:
    """Rows s, b and p, all rising. The path is traced in a parameter in which its two ends are not singular."""
    seller_value, buyer_value, offer = through
    if not seller_value < offer < buyer_value:
        raise ConfigError("through: give [seller's value, buyer's value, offer], with the offer between the two.")

    def velocity(_: float, point: Array) -> Array:
        s, b, p = np.clip(point, 0, 1)
        ds = (1 - k) * seller.cdf(s) / seller.pdf(s) * (p - s)
        db = k * buyer.sf(b) / buyer.pdf(b) * (b - p)
        step = np.array([ds, db, (b - p) * (p - s)])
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


def _distribution(values: Values) -> Distribution:
    if values.sd is None:
        return stats.uniform()
    lowest_score = -values.mean / values.sd
    highest_score = (1 - values.mean) / values.sd
    return stats.truncnorm(lowest_score, highest_score, values.mean, values.sd)


@lru_cache(maxsize=8)
def _path(seller: Values, buyer: Values, k: float, through: tuple[float, ...]) -> Array:
    return equilibrium_path(_distribution(seller), _distribution(buyer), k, list(through))


def _double_auction(design: Design, rng: np.random.Generator) -> Game:
    """Offers that meet trade, at k times the ask plus 1 - k times the bid. The table shows one side."""
    seller = _distribution(design.seller)
    buyer = _distribution(design.buyer)
    seller_values = seller.ppf(rng.random(design.auctions))
    buyer_values = buyer.ppf(rng.random(design.auctions))
    path = _path(design.seller, design.buyer, design.k, tuple(design.through))
    asks, bids = offers(path, seller_values, buyer_values)

    trades = bids >= asks
    buying = design.role == "buyer"
    columns = {
        "action": bids if buying else asks,
        "allocation": trades.astype(int),
        "transfer": np.where(trades, design.k * asks + (1 - design.k) * bids, np.nan),
        "true_value": buyer_values if buying else seller_values,
    }
    quantile = buyer.ppf if buying else seller.ppf
    return columns, {"role": design.role, "compare_with": "true_value"}, quantile, "all"


def _secret_reserve(design: Design, rng: np.random.Generator) -> Game:
    """A high bid N(10, 1.5^2) meets a reserve N(10, 1); a sale is at k times the reserve plus 1 - k times the bid."""
    high_bids = stats.norm(10, 1.5)

    def value(reserve: Array) -> Array:
        return reserve - design.k * high_bids.sf(reserve) / high_bids.pdf(reserve)

    reserve, bid, shock = rng.normal([10, 10, 0], [1, 1.5, design.shock_sd], (design.auctions, 3)).T
    price = np.where(bid >= reserve, design.k * reserve + (1 - design.k) * bid + shock, np.nan)
    columns = {
        "action": reserve + shock,
        "allocation": (bid >= reserve).astype(int),
        "transfer": price,
        "high_bid": bid + shock,
    }
    settings = {
        "role": "seller",
        "rival_action": "high_bid",
        "correction": "heterogeneity" if design.shock_sd else "none",
    }
    return columns | {"true_value": value(reserve)}, settings, lambda share: value(stats.norm(10, 1).ppf(share)), "all"


def _first_price(design: Design, rng: np.random.Generator) -> Game:
    """Two bids, each N(10, 1), with the given correlation; each value is the one whose best response it is."""
    rho = design.correlation

    def value(score: Array) -> Array:
        given = score * np.sqrt((1 - rho) / (1 + rho))
        return 10 + score + np.sqrt(1 - rho**2) * stats.norm.cdf(given) / stats.norm.pdf(given)

    common = rng.standard_normal((design.auctions, 1))
    private = rng.standard_normal((design.auctions, 2))
    scores = (np.sqrt(rho) * common + np.sqrt(1 - rho) * private).ravel()
    columns = {
        "auction": np.repeat(np.arange(1, design.auctions + 1), 2),
        "bid": 10 + scores,
        "true_value": value(scores),
    }
    settings = {"correction": "correlation" if rho else "none", "compare_with": "true_value"}
    return columns, settings, lambda share: value(stats.norm.ppf(share)), "n=2"


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """One of the three games, with its config. The truth is the median and the CDF of the players' values."""
    strategy = {"double-auction": _double_auction, "secret-reserve": _secret_reserve, "first-price": _first_price}
    columns, settings, quantile, group = strategy[design.game](design, rng)
    shares = np.linspace(0.005, 0.995, 199)
    cdf = pd.DataFrame({"group": group, "value": quantile(shares), "cdf": shares})
    truth = [("median", group, float(quantile(np.array(0.5))))]
    return Simulation(pd.DataFrame(columns), {"menu": settings}, truth, {"true_cdf": cdf})
