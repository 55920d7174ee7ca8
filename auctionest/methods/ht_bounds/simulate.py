"""Ascending auctions with lognormal values: a button auction, jump bidding, and the paper's Section 6."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from auctionest.methods.ht_bounds.settings import Design
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.result import Simulation

SECTION_6_COVARIANCE = np.array([[2, 1.2, 1.5], [1.2, 2, 1.4], [1.5, 1.4, 2]])


def open_outcry(values: Array, fractions: Array, increment: float, rng: np.random.Generator) -> Array:
    """Final bids, NaN for those who never bid.

    In each round a random bidder who can afford to, other than the leader, raises the standing bid by
    the increment and by their fraction of what is then left of their value.
    """
    final = np.full(values.shape, np.nan)
    standing, leader = np.zeros(len(values)), np.full(len(values), -1)
    open_ = np.arange(len(values))
    while len(open_):
        able = (values[open_] > (standing[open_] + increment)[:, None]) & (
            np.arange(values.shape[1]) != leader[open_, None]
        )
        open_, able = open_[able.any(axis=1)], able[able.any(axis=1)]
        leader[open_] = chosen = (rng.random(able.shape) + able).argmax(axis=1)
        least = standing[open_] + increment
        standing[open_] = final[open_, chosen] = least + fractions[open_, chosen] * (values[open_, chosen] - least)
    return final


def _table(final: Array, sizes: Array, **per_auction: Array) -> pd.DataFrame:
    auction, bidder = np.nonzero(np.isfinite(final))
    columns = {"auction": auction + 1, "bidder": bidder + 1, "bid": final[auction, bidder], "n_bidders": sizes[auction]}
    return pd.DataFrame(columns | {name: column[auction] for name, column in per_auction.items()})


def _section_6(auctions: int, rng: np.random.Generator) -> Simulation:
    x1, x2 = rng.integers(-1, 2, size=(2, auctions))
    residuals = rng.standard_normal((auctions, 3)) @ np.linalg.cholesky(SECTION_6_COVARIANCE).T
    fractions = rng.beta(3 + x1[:, None], 3 + x2[:, None], size=(auctions, 3))
    final = open_outcry(np.exp((x2 - x1)[:, None] + residuals), fractions, 0.0, rng)
    config = {"ht_bounds": {"model": "index", "covariates": ["x1", "x2"]}}
    truth = [("beta.x1", "all", -1.0), ("beta.x2", "all", 1.0)]
    return Simulation(_table(final, np.full(auctions, 3), x1=x1, x2=x2), config, truth)


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    if design.mechanism == "chesher-rosen":
        return _section_6(design.auctions, rng)
    sizes = rng.choice(np.atleast_1d(design.n_bidders), size=design.auctions)
    shape = design.auctions, int(sizes.max())
    scores = np.sqrt(design.correlation) * rng.standard_normal((design.auctions, 1))
    scores = scores + np.sqrt(1 - design.correlation) * rng.standard_normal(shape)
    values = np.where(np.arange(shape[1]) < sizes[:, None], np.exp(design.mu + design.sigma * scores), -np.inf)
    if design.mechanism == "button":
        final = np.minimum(values, np.sort(values, axis=1)[:, -2:-1])
    else:
        final = open_outcry(values, design.jump * rng.uniform(0.1, 1, shape), design.increment, rng)

    distribution = stats.lognorm(design.sigma, scale=np.exp(design.mu))
    truth = {"mean": distribution.mean()} | {name: distribution.ppf(p) for name, p in QUANTILES.items()}
    settings: dict[str, object] = {"increment": design.increment}
    if design.correlation:
        settings |= {"model": "gaussian-copula", "correlation": design.correlation}
    else:
        bounds = distribution.ppf([1e-6, 1 - 1e-9])
        truth["optimal_reserve"] = optimize.minimize_scalar(
            lambda p: -np.log(p) - distribution.logsf(p), bounds=bounds
        ).x
    grid = distribution.ppf(np.linspace(0.005, 0.995, 199))
    cdf = pd.DataFrame({"group": "all", "value": grid, "cdf": distribution.cdf(grid)})
    rows = [(name, "all", float(value)) for name, value in truth.items()]
    return Simulation(_table(final, sizes), {"ht_bounds": settings}, rows, {"true_cdf": cdf})
