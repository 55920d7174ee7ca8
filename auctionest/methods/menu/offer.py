"""The other side's best take-it-or-leave-it offer, and the players' gains from it (Section 6.2).

A seller with value c who asks p earns (p - c)(1 - F(p)). Fits hold the identified points, with rising values.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from auctionest.inference.bands import widened
from auctionest.methods.menu.fits import Fits, rows, values_of
from auctionest.methods.menu.gains import Bounds, at_least, least_mean, own_gains
from auctionest.numerics.arrays import Array
from auctionest.results.result import NO_INTERVAL


def best_price(fits: Fits, counterparty_value: float) -> Bounds:
    """The limits hold every point whose profit is not clearly below the best, and a point more on each side."""

    def profit(fit: Array) -> Array:
        _, _, values, cdf = rows(fit)
        return (values - counterparty_value) * (1 - cdf)

    values = fits.estimate[2]
    profits = profit(fits.estimate)
    best = int(profits.argmax())
    estimate = _prices(np.array([values, values]), best, best, profits[best], counterparty_value)
    if fits.drawn is None:
        return Bounds(estimate, np.array(NO_INTERVAL))

    leader = int(profit(fits.centre).argmax())

    def loss(fit: Array) -> Array:
        profits = profit(fit)
        return np.asarray(profits[..., [leader]] - profits)

    least_loss = fits.limits(loss)[0]
    contenders = np.flatnonzero(least_loss <= 0)
    first = max(contenders[0] - 1, 0)
    last = min(contenders[-1] + 1, len(values) - 1)
    sure_profit = fits.limits(profit)[0, leader]
    region = _prices(fits.limits(values_of), first, last, sure_profit, counterparty_value)
    return Bounds(estimate, widened(region, *estimate))


def _prices(values: Array, first: int, last: int, sure_profit: float, counterparty_value: float) -> Array:
    """The best price, if among the points it lies from `first` to `last`. `values` has the rows lower and upper.

    A price earns at most p - c, so none below c + `sure_profit` is best; but one between that and the first point may
    be, since nothing shows who refuses it. Beyond the last point, profit that is falling is taken not to peak again.
    """
    floor = counterparty_value + max(sure_profit, 0)
    lower, upper = values[:, first : last + 1]
    lowest = floor if values[1, 0] > floor else max(lower.min(), floor)
    still_rising = last == values.shape[1] - 1 or sure_profit <= 0
    return np.array([lowest, np.inf if still_rising else max(upper.max(), lowest)])


def offer_gains(fits: Fits, price: Bounds) -> Bounds:
    """A lower bound on E max(v - p, 0)."""
    return _at_highest_price(fits, price, _least_gains, floor=0.0)


def offer_change(fits: Fits, price: Bounds, one_menu: bool) -> Bounds:
    """A lower bound on E[max(v - p, 0) - U(v)], where U is the gain from the menu. It needs U to be one function."""
    if not one_menu:
        return at_least(-np.inf, np.nan)
    return _at_highest_price(fits, price, _least_change, floor=-np.inf)


def _least_gains(fit: Array, price: float) -> Array:
    """The mean of max(v - p, 0), with the keenest at the last point's value and nothing for those before the first."""
    gains = np.maximum(values_of(fit) - price, 0)
    return least_mean(gains, fit, gains[..., -1])


def _least_change(fit: Array, price: float) -> Array:
    """U rises, at a slope of at most 1. So the keenest do at least as well as v - p - U(v) at the last point, and
    those before the first point lose at most U there."""
    _, _, values, cdf = rows(fit)
    from_menu = own_gains(fit)
    keenest = values[..., -1] - price - from_menu[..., -1]
    change = least_mean(np.maximum(values - price, 0) - from_menu, fit, keenest)
    return change - cdf[..., 0] * from_menu[..., 0]


def _at_highest_price(fits: Fits, price: Bounds, least: Callable[..., Array], floor: float) -> Bounds:
    """`least` is a bound that falls with the price, toward `floor`."""
    bound = floor
    if not np.isinf(price.estimate[1]):
        bound = float(least(fits.estimate, price.estimate[1]))

    limit = floor
    if not np.isinf(price.region[1]):
        limits = fits.limits(partial(least, price=price.region[1]))
        limit = np.maximum(limits[0], floor)
    return at_least(bound, np.nan if fits.drawn is None else limit)
