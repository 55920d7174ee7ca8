"""A parametric family of value distributions: its CDFs, and a first guess at its parameters."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from auctionest.methods.ht_bounds.grid_search import Ranges
from auctionest.methods.ht_bounds.settings import Family
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array

WEIBULL_QUARTILES = np.log(np.log(4) / np.log(4 / 3))
"""The log of the ratio of a Weibull distribution's quartiles, times its shape."""


def family_cdf(name: str, parameters: pd.DataFrame, points: Array, support: Support) -> Array:
    """Each parameter row's CDF at `points`, truncated to the known limits, with the signs of a sale.

    `points` may have a row for each.
    """
    first, second = (parameters[column].to_numpy()[:, None] for column in Family.PARAMETERS[name])
    limits = np.broadcast_to(support.limits, (*points.shape[:-1], 2))
    amounts = support.sign * np.concatenate([limits, points], axis=-1)
    with np.errstate(divide="ignore", over="ignore"):
        if name == "uniform":
            survival = np.clip((first - amounts) / second + 0.5, 0, 1)
        elif name == "weibull":
            survival = np.exp(-((np.maximum(amounts, 0) / first) ** second))
        else:
            scores = (first - (np.log(np.maximum(amounts, 0)) if name == "lognormal" else amounts)) / second
            survival = np.exp(log_ndtr(scores))
    mass = survival[:, :1] - survival[:, 1:2]
    # A distribution with no mass between the limits is treated as lying at the lower one.
    cdf = np.divide(survival[:, :1] - survival[:, 2:], mass, out=np.ones_like(survival[:, 2:]), where=mass != 0)
    return np.clip(cdf, 0, 1)


def first_guess(name: str, support: Support, band: Array) -> Ranges:
    """A range for each parameter, around the quartiles of the two bounds. The search for a grid starts there."""
    quartiles = support.sign * np.array([np.interp([0.25, 0.75], side, support.grid) for side in band])
    if name in ("lognormal", "weibull"):  # a bound may reach zero, where these have no mass
        quartiles = np.maximum(quartiles, np.quantile(np.abs(support.grid), 0.75) / 100)
    if name == "lognormal":
        quartiles = np.log(quartiles)
    low = float(quartiles.min())
    spread = float(np.ptp(quartiles)) or abs(low) / 100 or 1.0
    location = (low, low + spread)
    guesses = {
        "mu": location,
        "centre": location,
        "scale": location,
        "sigma": (spread / 20, 1.25 * spread),
        "width": (spread / 5, 3 * spread),
    }
    if name == "weibull":
        shape = WEIBULL_QUARTILES / np.log1p(spread / low)
        guesses["shape"] = (shape / 2, 3 * shape)
    return {parameter: guesses[parameter] for parameter in Family.PARAMETERS[name]}
