"""Winners and prices of simulated auctions among asymmetric bidders."""

from string import ascii_uppercase
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import stats

from auctionest.methods.winners.settings import WinnerDesign
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Simulation

_TRUE_RANKS = np.linspace(0.005, 0.995, 199)
"""The ranks at which the true CDFs are tabulated."""


class Law(Protocol):
    """A bidder's distribution of values or of bids, as a frozen one of scipy.stats."""

    def ppf(self, share: Array, /) -> Array:
        """The amount below which each share of the draws lies."""


def beta_bidders(design: WinnerDesign) -> list[Law]:
    """Each bidder's Beta distribution. The shapes are reused in turn if there are more bidders."""
    return [stats.beta(*design.shapes[index % len(design.shapes)]) for index in range(design.n_bidders)]


def run_auctions(
    design: WinnerDesign, truths: dict[str, list[Law]], rng: np.random.Generator, *, second_price: bool
) -> Simulation:
    """A table of winners with prices or with reserves tried, its config, and the truth.

    `truths` holds each bidder's distribution of "value" or "bid", as far as known. In second price, bids are values.
    """
    bidders = truths["value" if second_price else "bid"]
    names = list(ascii_uppercase[: len(bidders)])
    present = _draw_presence(design, len(names), rng)
    best, runner_up, winner = _draw_bids(bidders, present, design.auctions, rng)

    settings: dict[str, Any] = {"bidders": names}
    if design.reserves:
        levels = np.linspace(0, np.round(best.max(), 2), design.reserves + 2)[1:-1]
        reserve = rng.choice(levels, design.auctions)
        winner[best < reserve] = -1
        columns = {"reserve": reserve}
        settings["experiment"] = True
        if second_price:
            columns["paid_reserve"] = (winner >= 0) & (runner_up <= reserve)
        else:
            settings["public_reserve"] = False
    else:
        columns = {"price": runner_up if second_price else best}
        if design.presence < 1:
            columns |= {f"n_{name}": here.astype(int) for name, here in zip(names, present, strict=True)}
            settings["bidders"] = {name: f"n_{name}" for name in names}

    table = pd.DataFrame({"winner": pd.Categorical.from_codes(winner, names), **columns})
    section = "spa_fixedpoint" if second_price else "fpa_winner"

    medians = []
    tables = {}
    for axis, laws in truths.items():
        estimand = "median" if axis == "value" else "bid.median"
        curves = []
        for name, law in zip(names, laws, strict=True):
            medians.append((estimand, name, float(law.ppf(np.array(0.5)))))
            curves.append(pd.DataFrame({"group": name, axis: law.ppf(_TRUE_RANKS), "cdf": _TRUE_RANKS}))
        tables["true_cdf" if axis == "value" else "true_bid_cdf"] = pd.concat(curves, ignore_index=True)
    return Simulation(table, {section: settings}, medians, tables)


def _draw_presence(design: WinnerDesign, n_bidders: int, rng: np.random.Generator) -> Array:
    """By bidder and auction: who takes part. Two at least do. If all always do, one column stands for all auctions."""
    if design.presence >= 1 or design.reserves:
        return np.ones((n_bidders, 1), dtype=bool)
    probability = rng.random((n_bidders, design.auctions))
    second_lowest = np.sort(probability, axis=0)[1]
    return np.asarray((probability < design.presence) | (probability <= second_lowest))


def _draw_bids(bidders: list[Law], present: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """By auction: the best bid, the second best, and the number of the bidder who won."""
    best = np.full(size, -np.inf)
    runner_up = np.full(size, -np.inf)
    winner = np.zeros(size, dtype=np.int8)
    for index, law in enumerate(bidders):
        bid = np.where(present[index], law.ppf(rng.random(size)), -np.inf)
        winner[bid > best] = index
        runner_up = np.maximum(runner_up, np.minimum(best, bid))
        best = np.maximum(best, bid)
    return best, runner_up, winner
