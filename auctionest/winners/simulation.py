"""Winners and prices of simulated auctions among bidders who differ."""

from collections.abc import Callable
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from auctionest.numerics.arrays import Array
from auctionest.results.result import Simulation
from auctionest.winners.settings import WinnerDesign


def beta_bidders(design: WinnerDesign) -> list[Any]:
    """The shapes are reused in turn if there are more bidders."""
    return [stats.beta(*design.shapes[index % len(design.shapes)]) for index in range(design.n_bidders)]


def run_auctions(
    design: WinnerDesign,
    bid_quantiles: list[Callable[[Array], Array]],
    truths: dict[str, list[Any]],
    rng: np.random.Generator,
    *,
    second_price: bool,
) -> Simulation:
    """`truths` holds each bidder's distribution of "value" or "bid", as far as known."""
    size, names = design.auctions, list(ascii_uppercase[: len(bid_quantiles)])
    best, runner_up, winner = np.full(size, -np.inf), np.full(size, -np.inf), np.zeros(size, dtype=np.int8)
    present = np.ones((len(names), 1), dtype=bool)
    if design.presence < 1 and not design.reserves:
        chance = rng.random((len(names), size))
        present = (chance < design.presence) | (chance <= np.sort(chance, axis=0)[1])  # two at least
    for index, quantile in enumerate(bid_quantiles):
        bid = np.where(present[index], quantile(rng.random(size)), -np.inf)
        winner[bid > best] = index
        best, runner_up = np.maximum(best, bid), np.maximum(runner_up, np.minimum(best, bid))

    settings: dict[str, Any] = {"bidders": names}
    columns: dict[str, Any] = {"price": runner_up if second_price else best}
    if design.reserves:
        reserve = rng.choice(np.linspace(0, np.round(best.max(), 2), design.reserves + 2)[1:-1], size)
        winner[best < reserve] = -1
        columns = {"reserve": reserve} | (
            {"paid_reserve": (winner >= 0) & (runner_up <= reserve)} if second_price else {}
        )
        settings |= {"experiment": True} | ({} if second_price else {"public_reserve": False})
    elif design.presence < 1:
        columns |= {f"n_{name}": here.astype(int) for name, here in zip(names, present, strict=True)}
        settings["bidders"] = {name: f"n_{name}" for name in names}
    table = pd.DataFrame({"winner": pd.Categorical.from_codes(winner, names), **columns})

    truth, tables, shares = [], {}, np.linspace(0.005, 0.995, 199)
    for axis, distributions in truths.items():
        pairs = list(zip(names, distributions, strict=True))
        truth += [("median" if axis == "value" else "bid.median", name, float(d.ppf(0.5))) for name, d in pairs]
        curves = [pd.DataFrame({"group": name, axis: d.ppf(shares), "cdf": shares}) for name, d in pairs]
        tables["true_cdf" if axis == "value" else "true_bid_cdf"] = pd.concat(curves, ignore_index=True)
    return Simulation(table, {"spa_fixedpoint" if second_price else "fpa_winner": settings}, truth, tables)
