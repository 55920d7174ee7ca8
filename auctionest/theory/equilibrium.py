"""The symmetric Bayes-Nash equilibrium of a first-price sale with independent private values."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete


def bayes_nash_bids(values: Discrete, n_bidders: int) -> Array:
    """b(v) = v - the integral below v of (F(x) / F(v))^(n - 1), with F linear between the points' mid-ranks."""
    power = np.maximum(np.cumsum(values.chances) - values.chances / 2, 1e-300)
    log_power = (n_bidders - 1) * np.log(power)
    with np.errstate(divide="ignore"):
        pieces = np.log(np.diff(values.points) / 2) + np.logaddexp(log_power[1:], log_power[:-1])
    return values.points - np.exp(np.append(-np.inf, np.logaddexp.accumulate(pieces)) - log_power)
