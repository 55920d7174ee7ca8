"""Cross-checks that need no grid: Appendix A's bounds on the mean, and Theorem 10's values."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from auctionest.methods.bce.game import rivals
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import triweight
from auctionest.numerics.lp import INFINITY, LinearProgram
from auctionest.theory.first_order import Gpv, known_rivals

_POINTS = 100
"""Theorem 10's values are estimated at so many quantiles of the bids."""
_MIN_POINTS = 5
"""With a density at fewer of them, there is no estimate."""
_RANK_CELLS = 200
"""Equation 58 is imposed on so many equal cells of ranks."""
_MIN_BIDS = 100
"""A density needs so many bids, and half as many distinct ones."""


def mean_bounds(mean_price: float, value_max: float | Array, n_bidders: int, procurement: bool) -> Array:
    """Bounds on the mean common value: from revenue R up to 2 sqrt(R H) - R (equation 61), where H is value_max.

    With n > 2 bidders, up to Theorem 15's sqrt(2 n H R / (n - 1)). Procurement is bounded as the sale with the
    revenue H - R, and mirrored back.

    Returns:
        The lower and upper bound along the first axis, each with the shape of `value_max`.
    """
    prices = mean_price + np.zeros(np.shape(value_max))  # one for each limit
    revenue = np.maximum(value_max - prices if procurement else prices, 0)
    upper = 2 * np.sqrt(revenue * value_max) - revenue
    if n_bidders > 2:
        upper = np.sqrt(2 * n_bidders / (n_bidders - 1) * value_max * revenue)
    bounds = np.minimum([revenue, upper], value_max)
    return value_max - bounds[::-1] if procurement else bounds


def quantile_bound(prices: Array, n_bidders: int, lowest: float, highest: float, density_min: float | None) -> float:
    """The greatest mean value that equation 58 allows, for values between `lowest` and `highest`.

    With a = (n - 1) / n, the quantiles v of the value and B of the winning bid have, at every rank q,

        the integral up to q of a y^(a - 1) v(y) dy <= q^a B(q).

    Each cell of ranks takes the least weight and the highest bid within it, so that the bound is an outer one.

    Args:
        prices: the sorted winning bids. They, the two limits and the result are negated in procurement.
        density_min: v rises no faster than its inverse, which is the assumption behind equation 66.
    """
    power = (n_bidders - 1) / n_bidders
    ranks = np.arange(1, _RANK_CELLS + 1) / _RANK_CELLS
    span = highest - lowest
    bids = np.clip((np.quantile(prices, ranks, method="inverted_cdf") - lowest) / span, 0, None)
    weights = power * ranks ** (power - 1) / _RANK_CELLS
    # What the weights miss, next to rank zero, falls on values no lower than the least, which is the first unknown.
    missed = ranks**power - np.cumsum(weights)

    # The unknowns are the scaled value's quantiles at the ranks 0, 1 / _RANK_CELLS, ..., 1.
    lp = LinearProgram()
    shares = np.append(0, np.full(_RANK_CELLS, 1 / _RANK_CELLS))
    values = lp.add_columns(_RANK_CELLS + 1, upper=1.0, cost=-shares)

    # Each integral is the one before it plus one cell's part. As unknowns of their own, they keep the rows short.
    integrals = lp.add_columns(_RANK_CELLS, lower=-INFINITY, upper=ranks**power * bids)
    parts = np.column_stack([np.diff(missed, prepend=0), np.diag(weights)])
    rises = np.diff(np.eye(_RANK_CELLS), axis=0, prepend=0)
    lp.add_rows((values, parts), (integrals, -rises), lower=0, upper=0)

    # Quantiles rise, and no faster than the least density allows.
    steepest = INFINITY if density_min is None else 1 / (density_min * span * _RANK_CELLS)
    lp.add_rows((values, np.diff(np.eye(_RANK_CELLS + 1), axis=0)), lower=0, upper=steepest)
    return lowest - span * lp.solve().objective


def greatest_density(furthest: Callable[[float], float], mean_price: float, impossible: float) -> float:
    """The greatest `density_min`, rounded down to two digits, at which the mean value can still reach the mean price.

    `furthest` is `quantile_bound` as a function of that density, and falls short at the `impossible` one. The result is
    0 if it does at a trillionth of that too.
    """
    high = math.log(impossible)
    low = high - math.log(1e12)
    if furthest(math.exp(low)) < mean_price:
        return 0.0
    density = math.exp(scipy.optimize.brentq(lambda log: furthest(math.exp(log)) - mean_price, low, high, xtol=1e-4))
    digit = 10.0 ** (math.floor(math.log10(density)) - 1)
    return math.floor(density / digit) * digit


def first_order_values(bids: Array, columns: Array) -> tuple[Array, Array, Array] | None:
    """v = b + G(b | b) / g(b | b), with G the CDF of the highest rival bid given one's own (equation 16).

    Args:
        bids: by auction and bidder, negated in procurement.
        columns: marks the bidders whose values are wanted.

    Returns:
        Rising bids, their values and the bids' CDF there; None if the bids are too few or coarse to have a density.
    """
    best_rival, _ = rivals(bids)
    own = bids[:, columns].ravel()
    rival = best_rival[:, columns].ravel()
    order = np.lexsort((rival, own))
    own, rival = own[order], rival[order]
    if len(own) < _MIN_BIDS or len(np.unique(own)) < _MIN_BIDS / 2:
        return None

    plan = Gpv.plan(own, known_rivals(2), len(own) ** (1 / 30))  # the rate for two dimensions
    if plan is None:
        return None
    kept = own[(own >= plan.bids[0]) & (own <= plan.bids[-1])]
    if not len(kept):
        return None

    points = np.unique(np.quantile(kept, np.linspace(0, 1, _POINTS)))
    markups = np.array([_markup(own, rival, point, plan.bandwidth) for point in points])
    known = np.isfinite(markups)
    if known.sum() < _MIN_POINTS:
        return None
    points = points[known]
    return points, points + markups[known], np.searchsorted(own, points) / len(own)


def _markup(own: Array, rival: Array, bid: float, bandwidth: float) -> float:
    """G(b | b) / g(b | b) by kernels, from sorted own bids and their best rival bids. NaN where g is zero."""
    near = slice(*np.searchsorted(own, [bid - bandwidth, bid + bandwidth]))
    weights = triweight((own[near] - bid) / bandwidth)
    density = weights @ triweight((rival[near] - bid) / bandwidth) / bandwidth
    return float(weights @ (rival[near] <= bid) / density) if density > 0 else np.nan
