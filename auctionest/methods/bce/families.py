"""Parametric value distributions on the grid (Section 6), and the grids of their parameters."""

import numpy as np
import pandas as pd
from scipy.special import gammaln, log_ndtr, softmax, xlog1py, xlogy

from auctionest.errors import ConfigError
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.settings import Family
from auctionest.numerics.arrays import Array

MAX_PROBABILITIES = 20_000_000
"""The most parameter points times grid values."""


def distributions(name: str, parameters: pd.DataFrame, grid: Grid) -> Array:
    """Probabilities on the grid, truncated to it; one row per row of parameters."""
    if len(parameters) * (grid.top + 1) > MAX_PROBABILITIES:
        raise ConfigError(
            f"{len(parameters):,} parameter points times {grid.top + 1:,} values exceeds the limit of "
            f"{MAX_PROBABILITIES:,}. Use fewer points in bce.family, or raise bce.bid_step."
        )
    theta = {column: parameters[column].to_numpy()[:, None] for column in Family.PARAMETERS[name]}
    log_weights = _log_weights(name, theta, grid)
    if not np.isfinite(log_weights[:, grid.low :]).any(axis=1).all():
        raise ConfigError("bce.family has a point with no probability above bce.value_min. Narrow its grid.")
    return softmax(np.where(np.arange(grid.top + 1) >= grid.low, log_weights, -np.inf), axis=1)


def _log_weights(name: str, theta: dict[str, Array], grid: Grid) -> Array:
    """By parameter point and grid value: the log of the probability, up to a constant for each point."""
    steps = np.arange(grid.top + 1)
    if name == "normal":
        return -(((grid.values - theta["mu"]) / theta["sigma"]) ** 2) / 2
    if name == "lognormal":
        log_edges = np.log(grid.values + grid.step / 2)
        return _log_rounding_probabilities((log_edges - theta["mu"]) / theta["sigma"])
    if name == "poisson":
        return xlogy(steps, theta["lambda"] / grid.step) - gammaln(steps + 1)
    if name == "binomial":
        log_choose = -gammaln(steps + 1) - gammaln(grid.top - steps + 1)
        return log_choose + xlogy(steps, theta["p"]) + xlog1py(grid.top - steps, -theta["p"])
    return xlog1py(steps, -theta["p"])  # geometric


def on_points(probabilities: Array, grid: Grid) -> Array:
    """With each step's probability moved to the nearest step in use."""
    moved = np.zeros(probabilities.shape)
    np.add.at(moved.T, grid.round(grid.values), probabilities.T)
    return moved


def _log_rounding_probabilities(upper_edges: Array) -> Array:
    """The normal probability of each cell. A lognormal density is too peaked to read off at grid points."""
    upper = log_ndtr(upper_edges)
    lower = np.concatenate([np.full((len(upper), 1), -np.inf), upper[:, :-1]], axis=1)
    with np.errstate(divide="ignore"):
        return upper + np.log(-np.expm1(np.minimum(lower - upper, 0)))


def mean_and_sd(probabilities: Array, grid: Grid) -> tuple[Array, Array]:
    """In money: one of each for every row of probabilities on the grid."""
    mean = probabilities @ grid.values
    return mean, np.sqrt((probabilities * (grid.values - mean[:, None]) ** 2).sum(axis=1))


def with_default_axes(family: Family, bids: Array, grid: Grid) -> Family:
    """Fill in the parameters left out, with ranges wide enough for any mean up to a few typical bids."""
    typical = max(float(bids.mean()), grid.step)
    reach = min(3 * typical + 2 * float(bids.std()), grid.value_max)

    # Each span is a first point, a last point and a number of points.
    spans = {
        "normal": {"mu": (0, reach, 21), "sigma": (reach / 40, reach / 2, 20)},
        "lognormal": {"mu": (np.log(typical) - 2, np.log(reach), 21), "sigma": (0.1, 2, 20)},
        "poisson": {"lambda": (0, reach, 101)},
        "binomial": {"p": (0, reach / grid.value_max, 101)},
        "geometric": {"p": (0, min(4 * grid.step / typical, 1), 101)},
    }[family.name]
    return family.with_defaults(spans)
