"""A parametric family of value distributions: its CDFs, and a first guess at its parameters."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from auctionest.methods.ht_bounds.grid_search import Ranges
from auctionest.methods.ht_bounds.settings import Family
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array

WEIBULL_QUARTILES = np.log(np.log(4) / np.log(4 / 3))
"""The log of the ratio of a Weibull distribution's quartiles, times its shape."""
SMALL_PART = 100
"""A quartile or a spread that would be zero is replaced by one part in so many of a typical amount."""
SIGMA_RANGE = (20, 1.25)
"""The first guess at `sigma` runs from the quartiles' spread over the first number, to that spread times the second."""
WIDTH_RANGE = (5, 3)
"""The same for a uniform's `width`."""
SHAPE_RANGE = (2, 3)
"""The same for a Weibull's `shape`, around the shape that has those quartiles."""


def family_cdf(name: str, parameters: pd.DataFrame, points: Array, support: Support) -> Array:
    """Each parameter row's CDF at `points`, truncated to the known limits, with the signs of a sale.

    `points` may have a row for each.
    """
    limits = np.broadcast_to(support.limits, (*points.shape[:-1], 2))
    amounts = support.sign * np.concatenate([limits, points], axis=-1)
    survival = _survival(name, parameters, amounts)

    at_start = survival[:, :1]
    at_end = survival[:, 1:2]
    at_points = survival[:, 2:]
    mass = at_start - at_end
    # A distribution with no mass between the limits is treated as lying at the lower one.
    cdf = np.divide(at_start - at_points, mass, out=np.ones_like(at_points), where=mass != 0)
    return np.clip(cdf, 0, 1)


def _survival(name: str, parameters: pd.DataFrame, amounts: Array) -> Array:
    """P(value > amount), by parameter row and amount. Amounts are in money, and nothing is truncated."""
    columns = [parameters[column].to_numpy()[:, None] for column in Family.PARAMETERS[name]]
    with np.errstate(divide="ignore", over="ignore"):
        if name == "uniform":
            centre, width = columns
            return np.clip((centre - amounts) / width + 0.5, 0, 1)
        if name == "weibull":
            scale, shape = columns
            return np.exp(-((np.maximum(amounts, 0) / scale) ** shape))
        mu, sigma = columns
        if name == "lognormal":
            amounts = np.log(np.maximum(amounts, 0))
        return np.asarray(ndtr((mu - amounts) / sigma))


def family_spread(name: str, parameters: pd.DataFrame, in_logs: bool) -> Array:
    """About the standard deviation of each row's values, or of their logs."""
    location, second = (parameters[column].to_numpy() for column in Family.PARAMETERS[name])
    if name == "lognormal":
        return np.asarray(second if in_logs else second * np.exp(location))
    if name == "weibull":
        return np.asarray(np.pi / np.sqrt(6) / second * (1 if in_logs else location))
    sd = second / np.sqrt(12) if name == "uniform" else second
    return np.asarray(sd / np.maximum(np.abs(location), sd) if in_logs else sd)


def first_guess(name: str, support: Support, band: Array) -> Ranges:
    """A range for each parameter, around the quartiles of the two bounds. The search for a grid starts there."""
    quartiles = support.sign * np.array([np.interp([0.25, 0.75], side, support.grid) for side in band])
    if name in ("lognormal", "weibull"):  # a bound may reach zero, where these have no mass
        quartiles = np.maximum(quartiles, np.quantile(np.abs(support.grid), 0.75) / SMALL_PART)
    if name == "lognormal":
        quartiles = np.log(quartiles)
    low = float(quartiles.min())
    spread = float(np.ptp(quartiles)) or abs(low) / SMALL_PART or 1.0
    location = (low, low + spread)
    guesses = {
        "mu": location,
        "centre": location,
        "scale": location,
        "sigma": _around(spread, *SIGMA_RANGE),
        "width": _around(spread, *WIDTH_RANGE),
    }
    if name == "weibull":
        shape = WEIBULL_QUARTILES / np.log1p(spread / low)
        guesses["shape"] = _around(shape, *SHAPE_RANGE)
    return {parameter: guesses[parameter] for parameter in Family.PARAMETERS[name]}


def _around(amount: float, divisor: float, factor: float) -> tuple[float, float]:
    return amount / divisor, factor * amount
