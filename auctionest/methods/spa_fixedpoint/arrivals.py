"""Visitors who come in turn, and are seen only if they can beat the standing price (Song 2004; Platt 2017)."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, logsumexp

from auctionest.numerics.arrays import Array

MOST_VISITORS = 10_000
"""The greatest mean number of visitors. With so many, about 18.6 are seen."""
MOST_SEEN = 60
"""A greater number of bidders seen counts as this one."""
_LOG_MEANS = np.linspace(np.log(1e-4), np.log(MOST_VISITORS), 80)
"""The logs of the mean numbers of visitors at which the chances are tabulated."""
_FLOOR = 1e-8
"""No count is taken to be less likely than this, so that one odd lot cannot decide the mean."""


@cache
def _seen_by_mean() -> "CubicSpline":
    """The log chance of each number seen, as a spline in the log of the mean number of visitors.

    The j-th visitor is seen with the chance min(1, 2 / j), whoever else was. Their number is Poisson.
    """
    visitors = np.arange(int(1.1 * MOST_VISITORS))
    seen = np.zeros((len(visitors), MOST_SEEN + 1))  # seen[j, k]: the chance that k of j visitors are seen
    seen[0, 0] = 1
    for turn in visitors[1:]:
        chance = min(1, 2 / turn)
        seen[turn] = (1 - chance) * seen[turn - 1]
        seen[turn, 1:] += chance * seen[turn - 1, :-1]

    log_poisson = np.outer(_LOG_MEANS, visitors) - gammaln(visitors + 1)
    poisson = np.exp(log_poisson - logsumexp(log_poisson, axis=1, keepdims=True))
    return CubicSpline(_LOG_MEANS, np.log(poisson @ seen + _FLOOR))


def log_chance_seen(seen: Array, log_mean: Array) -> Array:
    """Of each number `seen`, when the visitors who meet the reserve have this mean."""
    tabulated = log_mean.clip(_LOG_MEANS[0], _LOG_MEANS[-1])
    distinct, which = np.unique(tabulated, return_inverse=True)
    by_mean = _seen_by_mean()(distinct)
    return np.asarray(by_mean[which, np.minimum(seen, MOST_SEEN)])
