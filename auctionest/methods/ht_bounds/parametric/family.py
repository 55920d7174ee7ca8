"""A parametric family of values: its CDFs, a first guess at its parameters, and the joint law of an auction's values.

Signs are those of a sale. Given a standard normal z that the bidders share, their values are independent, with the CDF

    F(v)                                                 under independence,
    Phi((Phi^-1(F(v)) - sqrt(rho) z) / sqrt(1 - rho))    under a Gaussian copula with the `correlation` rho,
    F(v / exp(s z)), or F(v - s z)                       with unobserved heterogeneity whose `common_sd` is s.

So any probability is a weighted sum, over some z, of one for independent values.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from auctionest.methods.ht_bounds.parametric.grid_search import Ranges
from auctionest.methods.ht_bounds.settings import Family, Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array

WEIBULL_QUARTILES = np.log(np.log(4) / np.log(4 / 3))
"""The log of the ratio of a Weibull distribution's quartiles, times its shape."""
SMALL_PART = 100
"""A quartile or a spread that would be zero is replaced by one part in so many of a typical amount."""
BATCH = 100
"""Rows of a grid are worked through so many at a time."""
FARTHEST_SCORE = 4.2
"""The sum is taken over evenly spaced z, from minus this to this."""
NODES = (31, 45, 65, 99, 149, 221, 331)
"""The numbers of those z from which each row of a grid gets the first that is enough, or else the last."""
STEP = 0.6
"""They are this many standard deviations of the private component apart, counted in those of the common one. The error
of the sum falls as exp(-2 pi^2 (sd / step)^2), and is then under 0.001 even for the middle one of ten values."""
SHARED_PARAMETER = {"gaussian-copula": "correlation", "unobserved-heterogeneity": "common_sd", "index": "common_sd"}
"""By model: the parameter that makes an auction's values dependent."""
NEARLY_PERFECT = 0.99
"""A grid of correlations cannot hold 1, so one that reaches this far needs no extending."""
LOG_SPREADS = (0.01, 2)
"""The least and the greatest end of the first guess at `common_sd`, in logs."""


def _family_cdf(name: str, parameters: pd.DataFrame, points: Array, support: Support) -> Array:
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


def _family_spread(name: str, parameters: pd.DataFrame, in_logs: bool) -> Array:
    """About the standard deviation of each row's values, or of their logs."""
    location, second = (parameters[column].to_numpy() for column in Family.PARAMETERS[name])
    if name == "lognormal":
        return np.asarray(second if in_logs else second * np.exp(location))
    if name == "weibull":
        return np.asarray(np.pi / np.sqrt(6) / second * (1 if in_logs else location))
    sd = second / np.sqrt(12) if name == "uniform" else second
    return np.asarray(sd / np.maximum(np.abs(location), sd) if in_logs else sd)


def first_guess(name: str, support: Support, band: Array) -> Ranges:
    """A range for each parameter, around the quartiles of the two bounds in `band`. The grid's search starts there."""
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
        "sigma": (spread / 20, 1.25 * spread),
        "width": (spread / 5, 3 * spread),
    }
    if name == "weibull":
        shape = WEIBULL_QUARTILES / np.log1p(spread / low)
        guesses["shape"] = (shape / 2, 3 * shape)
    return {parameter: guesses[parameter] for parameter in Family.PARAMETERS[name]}


@dataclass(frozen=True)
class JointLaw:
    """The joint distribution of an auction's values, for each row of a grid of parameters.

    `shared` names the parameter that makes values dependent, if any. With `logs`, heterogeneity multiplies values.
    Sums run over so many `nodes` of z.
    """

    family: str
    support: Support
    shared: str | None = None
    logs: bool = True
    nodes: int = NODES[0]

    @classmethod
    def of(cls, settings: Settings, support: Support) -> "JointLaw":
        """Known limits are those of whole values, so they do not truncate a private component."""
        assert settings.family is not None
        shared = SHARED_PARAMETER.get(settings.model)
        if shared == "common_sd":
            support = replace(support, limits=np.array([-np.inf, np.inf]))
        return cls(settings.family.name, support, shared, settings.logs)

    def by_rows(self, parameters: pd.DataFrame, work: Callable[["JointLaw", pd.DataFrame], Array]) -> Array:
        """What `work` gives for each row, under a law with nodes enough for that row."""
        nodes = self._nodes_needed(parameters)
        parts = [work(replace(self, nodes=count), parameters[nodes == count]) for count in np.unique(nodes)]
        return np.concatenate(parts)[np.argsort(np.argsort(nodes, kind="stable"))]

    def _nodes_needed(self, parameters: pd.DataFrame) -> Array:
        """The narrower the private component, the faster a CDF changes with z."""
        if self.shared is None:
            return np.full(len(parameters), NODES[0])
        link = parameters[self.shared].to_numpy()
        if self.shared == "correlation":
            ratios = np.sqrt(link / (1 - link))
        else:
            ratios = link / _family_spread(self.family, parameters, self.logs)
        return np.array(NODES)[np.searchsorted(NODES[:-1], 1 + 2 * FARTHEST_SCORE * ratios / STEP)]

    @property
    def scores(self) -> Array:
        """The values of z."""
        return np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, self.nodes)

    @property
    def weights(self) -> Array:
        """Of each z: the normal density, scaled to sum to one. Independent values have a single z."""
        densities = np.ones(1) if self.shared is None else np.exp(-(self.scores**2) / 2)
        return np.asarray(densities / densities.sum())

    def conditional_cdfs(self, parameters: pd.DataFrame, points: Array) -> Array:
        """One bidder's CDF given z, as in the module's docstring: by row of `parameters`, z and point."""
        if self.shared is None:
            return _family_cdf(self.family, parameters, points, self.support)[:, None]
        link = parameters[self.shared].to_numpy()[:, None, None]
        scores = self.scores[:, None]
        if self.shared == "correlation":
            own = ndtri(_family_cdf(self.family, parameters, points, self.support))[:, None]
            return np.asarray(ndtr((own - np.sqrt(link) * scores) / np.sqrt(1 - link)))
        private = points * np.exp(-link * scores) if self.logs else points - link * scores
        cdfs = _family_cdf(self.family, parameters, private.reshape(len(parameters), -1), self.support)
        return cdfs.reshape(private.shape)

    def cdfs(self, parameters: pd.DataFrame, points: Array) -> Array:
        """Of one bidder's value, by row and point."""
        if self.shared != "common_sd":
            return _family_cdf(self.family, parameters, points, self.support)

        def averaged(law: JointLaw, rows: pd.DataFrame) -> Array:
            return np.asarray(law.weights @ law.conditional_cdfs(rows, points))

        return self.by_rows(parameters, averaged)


def units_of(law: JointLaw, names: list[str]) -> dict[str, str]:
    """Each parameter's unit, for a chart's axes. A shape and a correlation have none."""
    units = dict.fromkeys(names, "log money" if law.family == "lognormal" else "money")
    return units | {"shape": "", "correlation": "", "common_sd": "log money" if law.logs else "money"}
