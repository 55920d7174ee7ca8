"""Games with known values: the k double auction, a secret-reserve sale, and first price with correlated bids."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from auctionest.methods.menu.double_auction import equilibrium_path, offers
from auctionest.methods.menu.settings import Design, Values
from auctionest.numerics.arrays import Array
from auctionest.results.result import Simulation

Game = tuple[dict[str, Array], dict[str, Any], Callable[[Array], Array], str]
"""Columns, `menu` settings, the true quantile function of values, and the group's name."""


def _distribution(values: Values) -> Any:
    if values.sd is None:
        return stats.uniform()
    return stats.truncnorm(-values.mean / values.sd, (1 - values.mean) / values.sd, values.mean, values.sd)


@lru_cache(maxsize=8)
def _path(seller: Values, buyer: Values, k: float, through: tuple[float, ...]) -> Array:
    return equilibrium_path(_distribution(seller), _distribution(buyer), k, list(through))


def _double_auction(design: Design, rng: np.random.Generator) -> Game:
    seller, buyer = _distribution(design.seller), _distribution(design.buyer)
    values = seller.ppf(rng.random(design.auctions)), buyer.ppf(rng.random(design.auctions))
    asks, bids = offers(_path(design.seller, design.buyer, design.k, tuple(design.through)), *values)
    price, own = np.where(bids >= asks, design.k * asks + (1 - design.k) * bids, np.nan), int(design.role == "buyer")
    columns = {
        "action": (asks, bids)[own],
        "allocation": (bids >= asks).astype(int),
        "transfer": price,
        "true_value": values[own],
    }
    return columns, {"role": design.role, "compare_with": "true_value"}, (seller, buyer)[own].ppf, "all"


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

    shape = design.auctions, 2
    scores = (
        np.sqrt(rho) * rng.standard_normal((design.auctions, 1)) + np.sqrt(1 - rho) * rng.standard_normal(shape)
    ).ravel()
    columns = {
        "auction": np.repeat(np.arange(1, design.auctions + 1), 2),
        "bid": 10 + scores,
        "true_value": value(scores),
    }
    settings = {"correction": "correlation" if rho else "none", "compare_with": "true_value"}
    return columns, settings, lambda share: value(stats.norm.ppf(share)), "n=2"


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    play = {"double-auction": _double_auction, "secret-reserve": _secret_reserve, "first-price": _first_price}
    columns, settings, quantile, group = play[design.game](design, rng)
    shares = np.linspace(0.005, 0.995, 199)
    cdf = pd.DataFrame({"group": group, "value": quantile(shares), "cdf": shares})
    truth = [("median", group, float(quantile(np.array(0.5))))]
    return Simulation(pd.DataFrame(columns), {"menu": settings}, truth, {"true_cdf": cdf})
