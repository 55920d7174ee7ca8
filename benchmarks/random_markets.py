"""Seeded markets of every kind that `first_price_equilibrium` should solve, as its keyword arguments."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

import auctionest

SHAPES = ("lognormal", "vanishing tops", "lower ends", "long tails")
"""The kinds whose values are SciPy distributions."""
KINDS = (*SHAPES, "samples", "estimated", "uncertain", "uncertain, estimated")
"""Seeds take these in turn. In the last two, bidders do not know their rivals."""
ESTIMATES = 12
"""The number of tables from which distributions are estimated, on each side."""


@dataclass(frozen=True)
class Estimated:
    """Quantiles that are linear in the normal score between those of a fitted model."""

    scores: np.ndarray
    amounts: np.ndarray

    def ppf(self, ranks):
        return np.interp(ndtri(ranks), self.scores, self.amounts)

    def isf(self, ranks):
        return np.interp(-ndtri(ranks), self.scores, self.amounts)

    def cdf(self, amounts):
        return ndtr(np.interp(amounts, self.amounts, self.scores, left=-np.inf, right=np.inf))

    def sf(self, amounts):
        return 1 - self.cdf(amounts)


def fitted(seed: int, side: str = "sale", draws: int = 2) -> auctionest.Result:
    """`gpv` on the equilibrium bids of two lognormal types, with two bidders of each, in 200 to 2,000 auctions."""
    rng = np.random.default_rng([seed, side == "sale"])
    values = {name: _distribution("lognormal", rng) for name in "ab"}
    solved = auctionest.first_price_equilibrium(values, {"a": 2, "b": 2}, side=side)
    lots = int(rng.choice([200, 500, 2000]))
    parts = [
        pd.DataFrame(
            {"auction": np.arange(2 * lots) // 2, "group": name, "bid": solved.bid(name, own.rvs(2 * lots, rng))}
        )
        for name, own in values.items()
    ]
    config = {"data": {"side": side, "columns": {"group": "group"}}, "inference": {"draws": draws}}
    return auctionest.gpv(pd.concat(parts, ignore_index=True), config, jobs=1)


@cache
def _estimates(seed: int, side: str) -> list[Estimated]:
    quantiles = fitted(seed, side).model.quantiles()
    return [
        Estimated(ndtri(own["rank"].to_numpy()), own["value"].to_numpy())
        for _, own in quantiles.groupby(["market", "type"])
    ]


def _distribution(kind: str, rng: np.random.Generator, side: str = "sale"):
    if kind == "lognormal":
        return stats.lognorm(rng.uniform(0.1, 0.8), scale=np.exp(rng.normal(0, 0.3)))
    if kind == "vanishing tops":
        return stats.beta(rng.uniform(1, 4), rng.uniform(1.5, 5), scale=rng.uniform(1, 2))
    if kind == "lower ends":
        return stats.uniform(rng.uniform(0, 6), rng.uniform(0.5, 5))
    if kind == "long tails":
        family, least, most = [(stats.pareto, 2.2, 5), (stats.lognorm, 0.8, 1.4), (stats.weibull_min, 0.7, 3)][
            rng.integers(3)
        ]
        return family(rng.uniform(least, most))
    if kind == "samples":
        return rng.lognormal(rng.normal(0, 0.3), rng.uniform(0.1, 0.6), rng.choice([20, 200, 5000]))
    if kind == "uncertain":
        return _distribution(SHAPES[rng.integers(3)], rng)
    estimates = _estimates(int(rng.integers(ESTIMATES)), side)
    return estimates[rng.integers(len(estimates))]


def market(seed: int, kind: str | None = None) -> dict:
    """From 2 to 4 types with up to 4 bidders each.

    Of all markets, 50% have a reserve, 40% are tenders, 30% have a preference and 30% have risk aversion.
    """
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    names = list("abcd"[: rng.integers(2, 5)])
    side = "procurement" if rng.random() < 0.4 else "sale"
    counts = rng.integers(1, 5, len(names)) if rng.random() < 0.6 else np.ones(len(names), dtype=int)
    values = {name: _distribution(kind, rng, side) for name in names}
    arguments = {"values": values, "bidders": dict(zip(names, counts.tolist(), strict=True)), "side": side}
    if rng.random() < 0.5:
        own, rank = values[rng.choice(names)], ndtr(rng.normal(-0.3 if side == "sale" else 0.3, 0.8))
        arguments["reserve"] = float(np.quantile(own, rank) if kind == "samples" else own.ppf(rank))
    if rng.random() < 0.3:
        arguments["preference"] = {"a": rng.uniform(0.02, 0.25)}
    if rng.random() < 0.3:
        arguments["risk_aversion"] = rng.uniform(0, 0.7)
    if kind.startswith("uncertain"):
        rows = np.unique(np.vstack([rng.integers(0, 4, (rng.integers(1, 12), len(names))), counts]), axis=0)
        rows = rows[rows.sum(axis=1) >= (1 if "reserve" in arguments else 2)]
        shares = rng.dirichlet(np.ones(len(rows))).tolist()
        arguments["bidders"] = [
            (dict(zip(names, row, strict=True)), share) for row, share in zip(rows.tolist(), shares, strict=True)
        ]
    return arguments
