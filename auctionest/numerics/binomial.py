"""Exact (Clopper-Pearson) limits on a probability, one-sided, for counts that may be fractional."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, rel_entr

from auctionest.numerics.arrays import Array

BISECTIONS = 40
"""They find Hoeffding's limits to within 2^-40, or about 1e-12."""


def upper_limit(successes: Array, trials: ArrayLike, tail: ArrayLike) -> Array:
    """The probability is above this limit with chance at most `tail`.

    It is the 1 - tail quantile of Beta(successes + 1, failures), and 1 where there is no failure.
    """
    successes, failures, tail = np.broadcast_arrays(successes, np.subtract(trials, successes), tail)
    limit = np.ones(successes.shape)
    below_one = failures > 1e-9
    limit[below_one] = betaincinv(successes[below_one] + 1, failures[below_one], 1 - tail[below_one])
    return limit


def lower_limit(successes: Array, trials: ArrayLike, tail: ArrayLike) -> Array:
    """The probability is below this limit with chance at most `tail`."""
    return 1 - upper_limit(np.subtract(trials, successes), trials, tail)


def score_limit(share: Array, trials: ArrayLike, z: float) -> Array:
    """Wilson's limit, upper for positive z: much cheaper than the exact one, and close to it.

    It is the p that solves p - share = z sqrt(p (1 - p) / trials).
    """
    spread = z * z / np.asarray(trials)
    margin = np.sign(z) * np.sqrt(spread * (share * (1 - share) + spread / 4))
    return np.clip((share + spread / 2 + margin) / (1 + spread), 0, 1)


def hoeffding_limits(means: Array, trials: ArrayLike, tail: float, spare: int = 0) -> Array:
    """Lower and upper limits for the expected mean of independent amounts between 0 and 1, which need not be alike.

    Each is the p at which exp(-trials KL(mean, p)) is `tail` (Hoeffding 1963, Theorem 1). The means are first moved
    outward by `spare` observations.
    """
    outward = np.reshape([-1, 1], (2,) + (1,) * means.ndim)
    centres = np.clip(means + outward * spare / np.asarray(trials), 0, 1)

    # Each limit lies between its centre and the end of the unit interval on its side.
    inside = centres
    outside = np.broadcast_to((1 + outward) / 2, centres.shape)
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        divergence = rel_entr(centres, middle) + rel_entr(1 - centres, 1 - middle)
        holds = np.asarray(trials) * divergence <= -np.log(tail)
        inside = np.where(holds, middle, inside)
        outside = np.where(holds, outside, middle)
    return outside


def dkw_margin(size: float, risk: float) -> float:
    """A sample's CDF is further than this from the true one, anywhere, with a chance of `risk` at most.

    It is sqrt(log(2 / risk) / (2 size)), by the Dvoretzky-Kiefer-Wolfowitz inequality.
    """
    return float(np.sqrt(np.log(2 / risk) / (2 * size)))
