"""The symmetric Bayes-Nash equilibrium of a first-price sale with independent private values.

Bidders have the utility x^theta. The value at the rank a wins with the probability W(a), which is a^(n - 1) among n
bidders who know their number. With K = W^(1 / theta), and r the reserve or else the lowest value, the bid is

    b(v) = v - the integral from r to v of K(x) / K(v).
"""

import numpy as np
from scipy.special import exprel, logsumexp

from auctionest.numerics.arrays import LEAST_CDF, TINY, Array

FINE_RANKS = np.sin(np.linspace(0, np.pi / 2, 801)) ** 2
"""The ranks along which `paying_the_reserve` is integrated. They are densest at both ends."""


def log_win_probability(log_ranks: Array, rivals: Array) -> Array:
    """log W, where W(a) is the sum over k of rivals[k] a^k.

    Args:
        log_ranks: log a, at some ranks.
        rivals: the probability of facing 0, 1, ... rivals.

    Returns:
        log W at those ranks. It stays finite where W itself would underflow.
    """
    counts = np.flatnonzero(rivals)
    return np.asarray(logsumexp(np.multiply.outer(log_ranks, counts), axis=-1, b=rivals[counts]))


def symmetric_bids(values: Array, log_winning: Array, theta: float = 1.0) -> Array:
    """The bid of each value. Between two values K is taken to be exponential, which holds for very many bidders too.

    Args:
        values: rising along the last axis, from the reserve or the lowest value.
        log_winning: log W at those values.
        theta: the power in the utility; 1 for risk-neutral bidders.

    Returns:
        b(v), in the broadcast shape of the two arrays.
    """
    logs = log_winning / theta
    # The integral's pieces are summed in logs, lest K underflow.
    with np.errstate(divide="ignore"):
        pieces = np.log(np.diff(values) * exprel(-np.diff(logs))) + logs[..., 1:]
    markups = np.exp(np.logaddexp.accumulate(pieces, axis=-1) - logs[..., 1:])
    return np.asarray(values - np.concatenate([np.zeros_like(markups[..., :1]), markups], axis=-1))


def rivals_of(sizes: Array, lots: Array) -> Array:
    """The distribution of the number of rivals that a bidder faces. A lot counts once for each of its bidders.

    Args:
        sizes: numbers of bidders.
        lots: how many lots have each.

    Returns:
        The probability of facing 0, 1, ... rivals.
    """
    n_bids = np.bincount(np.maximum(sizes - 1, 0), lots * sizes)
    return np.asarray(n_bids / n_bids.sum())


def paying_the_reserve(sizes: Array, lots: Array, rivals: Array, theta: float) -> Array:
    """A(s), the weight that a reserve at the rank s has in a first-price auction's revenue.

    A reserve r at the rank q raises the bid at the rank s by (r - b(q)) K(q) / K(s). With Top(s) the lots that have no
    value above s, the winners therefore pay

        the integral above q of b dTop + (r - b(q)) A(q),    A(q) = K(q) times the integral above q of dTop / K.

    That is also the revenue of a second-price auction in which Top + A is the CDF of the second-highest value.

    Args:
        sizes: numbers of bidders.
        lots: how many lots have each.
        rivals: the probability of 0, 1, ... rivals, as the bidders believe it.
        theta: the power in their utility.

    Returns:
        A at FINE_RANKS, summed over the lots.
    """
    edges = np.maximum(FINE_RANKS, LEAST_CDF)
    middles = (edges[1:] + edges[:-1]) / 2
    steps = np.diff(edges[:, None] ** sizes @ lots)
    log_terms = np.log(np.maximum(steps, TINY)) - log_win_probability(np.log(middles), rivals) / theta
    log_integral = np.logaddexp.accumulate(log_terms[::-1])[::-1]
    return np.append(np.exp(log_win_probability(np.log(edges[:-1]), rivals) / theta + log_integral), 0)
