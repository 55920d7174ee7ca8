"""The seller's payoff in a second-price auction with a reserve."""

import numpy as np

from auctionest.numerics.arrays import Array

TIE = 1e-12
"""Payoffs this close, for their size, differ only by rounding error."""


def second_price_payoff(grid: Array, top: Array, second: Array, seller_value: float, most: bool) -> Array:
    """v0 + (r - v0) P(highest value >= r) + the integral above r of P(second-highest value > v), at each r.

    `top` is P(highest value < r), and `second` the second-highest's CDF. No value lies beyond the grid.
    The integral is an upper sum if `most`, and a lower sum otherwise.
    """
    heights = 1 - (second[..., :-1] if most else second[..., 1:])
    pieces = np.diff(grid) * heights
    sums_onward = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1]
    above = np.concatenate([sums_onward, np.zeros_like(second[..., :1])], axis=-1)
    return seller_value + (grid - seller_value) * (1 - top) + above


def undominated(grid: Array, least: Array, most: Array) -> Array:
    """The range of points whose best case reaches the highest worst case, widened by one grid step.

    NaN if there is none, as when the bounds cross.
    """
    candidates = np.flatnonzero(most >= least.max() - TIE * np.abs(least).max())
    if not len(candidates):
        return np.full(2, np.nan)
    first = max(candidates[0] - 1, 0)
    last = min(candidates[-1] + 1, len(grid) - 1)
    return grid[[first, last]]


def greatest_onward(amounts: Array) -> Array:
    """The greatest amount from each point on, along the last axis."""
    return np.maximum.accumulate(amounts[..., ::-1], axis=-1)[..., ::-1]


def floored_price(reserves: Array, prices: Array, shares: Array) -> Array:
    """E max(r, price) at each reserve, for rising prices with these shares. Below them all it is the mean price."""
    at_or_below = np.searchsorted(prices, reserves, side="right")
    share_below = np.append(0, np.cumsum(shares))
    amount_above = np.append(np.cumsum((shares * prices)[::-1])[::-1], 0)
    return np.asarray(reserves * share_below[at_or_below] + amount_above[at_or_below])
