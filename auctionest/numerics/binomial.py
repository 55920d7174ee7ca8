"""Exact (Clopper-Pearson) limits on a probability, one-sided, for counts that may be fractional."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from auctionest.numerics.arrays import Array


def upper_limit(successes: Array, trials: ArrayLike, tail: ArrayLike) -> Array:
    """The probability is above this limit with chance at most `tail`."""
    successes, failures, tail = np.broadcast_arrays(successes, np.subtract(trials, successes), tail)
    limit, open_ = np.ones(successes.shape), failures > 1e-9
    limit[open_] = betaincinv(successes[open_] + 1, failures[open_], 1 - tail[open_])
    return limit


def lower_limit(successes: Array, trials: ArrayLike, tail: ArrayLike) -> Array:
    return 1 - upper_limit(np.subtract(trials, successes), trials, tail)


def score_limit(share: Array, trials: ArrayLike, z: float) -> Array:
    """Wilson's limit, upper for positive z: much cheaper than the exact one, and close to it."""
    spread = z * z / np.asarray(trials)
    margin = np.sign(z) * np.sqrt(spread * (share * (1 - share) + spread / 4))
    return np.clip((share + spread / 2 + margin) / (1 + spread), 0, 1)
