"""The symmetric Bayes-Nash equilibrium of a first-price sale with independent private values."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete

TINY = 1e-300
"""Stands in for a probability of zero under a log."""


def bayes_nash_bids(values: Discrete, n_bidders: int) -> Array:
    """b(v) = v - the integral below v of (F(x) / F(v))^(n - 1), with F linear between the points' mid-ranks."""
    cdf = np.maximum(np.cumsum(values.chances) - values.chances / 2, TINY)
    log_winning = (n_bidders - 1) * np.log(cdf)

    # The trapezoid rule for the integral of F^(n - 1), in logs, lest that power underflow among many bidders.
    with np.errstate(divide="ignore"):
        log_pieces = np.log(np.diff(values.points) / 2) + np.logaddexp(log_winning[1:], log_winning[:-1])
    log_integrals = np.append(-np.inf, np.logaddexp.accumulate(log_pieces))
    return values.points - np.exp(log_integrals - log_winning)
