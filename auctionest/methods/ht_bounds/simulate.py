"""Ascending auctions with lognormal values: a button auction, jump bidding, and the paper's Section 6."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from auctionest.methods.ht_bounds.settings import Design
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.findings import Simulation

SECTION_6_COVARIANCE = np.array([[2, 1.2, 1.5], [1.2, 2, 1.4], [1.5, 1.4, 2]])
"""Of the three bidders' residual log values, in the paper's design."""
LEAST_JUMP = 0.1
"""A bidder's fraction is uniform from this share of the design's `jump` up to all of it."""
RESERVE_SHARES = (1e-6, 1 - 1e-9)
"""The true best reserve is sought between these quantiles of values."""
TRUE_CDF_SHARES = np.linspace(0.005, 0.995, 199)
"""The quantiles at which the true CDF is tabulated."""


def _open_outcry(values: Array, fractions: Array, increment: float, rng: np.random.Generator) -> Array:
    """Final bids, NaN for those who never bid.

    In each round a random bidder who can afford to, other than the leader, raises the standing bid by
    the increment and by their fraction of what is then left of their value.
    """
    final = np.full(values.shape, np.nan)
    standing = np.zeros(len(values))
    leader = np.full(len(values), -1)
    bidders = np.arange(values.shape[1])
    open_ = np.arange(len(values))
    while len(open_):
        can_afford = values[open_] > (standing[open_] + increment)[:, None]
        able = can_afford & (bidders != leader[open_, None])
        goes_on = able.any(axis=1)
        open_ = open_[goes_on]
        able = able[goes_on]

        # Adding one to their draws puts all who are able ahead of the rest.
        chosen = (rng.random(able.shape) + able).argmax(axis=1)
        least = standing[open_] + increment
        bids = least + fractions[open_, chosen] * (values[open_, chosen] - least)
        leader[open_] = chosen
        standing[open_] = bids
        final[open_, chosen] = bids
    return final


def _table(final: Array, sizes: Array, **per_auction: Array) -> pd.DataFrame:
    auction, bidder = np.nonzero(np.isfinite(final))
    columns = {"auction": auction + 1, "bidder": bidder + 1, "bid": final[auction, bidder], "n_bidders": sizes[auction]}
    return pd.DataFrame(columns | {name: column[auction] for name, column in per_auction.items()})


def _section_6(auctions: int, rng: np.random.Generator) -> Simulation:
    """Three bidders with the log values x2 - x1 + a normal residual. Their fractions are Beta(3 + x1, 3 + x2)."""
    x1, x2 = rng.integers(-1, 2, size=(2, auctions))
    residuals = rng.standard_normal((auctions, 3)) @ np.linalg.cholesky(SECTION_6_COVARIANCE).T
    fractions = rng.beta(3 + x1[:, None], 3 + x2[:, None], size=(auctions, 3))
    final = _open_outcry(np.exp((x2 - x1)[:, None] + residuals), fractions, 0.0, rng)
    config = {"ht_bounds": {"model": "index", "covariates": ["x1", "x2"]}}
    truth = [("beta.x1", "all", -1.0), ("beta.x2", "all", 1.0)]
    return Simulation(_table(final, np.full(auctions, 3), x1=x1, x2=x2), config, truth)


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """A table of final bids, its config and the truth. The best reserve is given only for independent values.

    In a button auction each loser bids their value, and the winner's bid is the runner-up's.
    """
    if design.mechanism == "chesher-rosen":
        return _section_6(design.auctions, rng)

    sizes = rng.choice(np.atleast_1d(design.n_bidders), size=design.auctions)
    values = _draw_values(design, sizes, rng)
    if design.mechanism == "button":
        runner_up = np.sort(values, axis=1)[:, -2:-1]
        final = np.minimum(values, runner_up)
    else:
        fractions = design.jump * rng.uniform(LEAST_JUMP, 1, values.shape)
        final = _open_outcry(values, fractions, design.increment, rng)

    settings: dict[str, object] = {"increment": design.increment}
    if design.correlation:
        settings |= {"model": "gaussian-copula", "correlation": design.correlation}
    truth, cdf = _truth(design)
    return Simulation(_table(final, sizes), {"ht_bounds": settings}, truth, {"true_cdf": cdf})


def _draw_values(design: Design, sizes: Array, rng: np.random.Generator) -> Array:
    """By auction and bidder, with minus infinity beyond the auction's number of bidders."""
    most = int(sizes.max())
    common = np.sqrt(design.correlation) * rng.standard_normal((design.auctions, 1))
    private = np.sqrt(1 - design.correlation) * rng.standard_normal((design.auctions, most))
    present = np.arange(most) < sizes[:, None]
    return np.where(present, np.exp(design.mu + design.sigma * (common + private)), -np.inf)


def _truth(design: Design) -> tuple[list[tuple[str, str, float]], pd.DataFrame]:
    """The true quantities and the true CDF. The best reserve maximizes p P(value >= p)."""
    distribution = stats.lognorm(design.sigma, scale=np.exp(design.mu))
    truth = {"mean": distribution.mean()} | {name: distribution.ppf(p) for name, p in QUANTILES.items()}
    if not design.correlation:
        bounds = distribution.ppf(RESERVE_SHARES)
        best = optimize.minimize_scalar(lambda p: -np.log(p) - distribution.logsf(p), bounds=bounds)
        truth["optimal_reserve"] = best.x

    grid = distribution.ppf(TRUE_CDF_SHARES)
    cdf = pd.DataFrame({"group": "all", "value": grid, "cdf": distribution.cdf(grid)})
    return [(name, "all", float(value)) for name, value in truth.items()], cdf
