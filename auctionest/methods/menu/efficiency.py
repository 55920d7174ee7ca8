"""The other side's best take-it-or-leave-it offer (Section 6.2), and the share of first-best gains realized.

A seller with value c who asks p earns (p - c)(1 - F(p)). Fits hold the identified points, with rising values.

With d the buyer's value less the seller's, and x whether they traded, the share is E[d x] / E max(d, 0). Where an
action's value is not identified, d is only bounded, and takes its worst case: an outer set.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from auctionest.inference.bands import NO_INTERVAL, widened
from auctionest.methods.menu.fits import Fits, rows, values_of
from auctionest.methods.menu.gains import Bounds, at_least, least_mean, own_gains
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.surplus import share_bounds
from auctionest.numerics.arrays import Array

CELLS = 40
"""Each side's identified actions are cut into this many cells, and a cell has one value."""
MAX_ROUNDS = 30
"""The most steps of Dinkelbach's method."""
SETTLED = 1e-9
"""It stops once a step moves the share by less."""
OUTWARD = np.array([-1, 1])
"""The direction in which the lower end of a set widens it, and the upper."""


def best_price(fits: Fits, counterparty_value: float) -> Bounds:
    """The price p that maximizes (p - c)(1 - F(p)), where c is the `counterparty_value`, with a buyer's signs.

    The confidence limits hold every point whose profit is not clearly below the best, and a point more on each side.
    """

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
    """A lower bound on E max(v - p, 0). Players beyond the last point get its value, and those before the first 0."""

    def least(fit: Array, price: float) -> Array:
        gains = np.maximum(values_of(fit) - price, 0)
        return least_mean(gains, fit, gains[..., -1])

    return _at_highest_price(fits, price, least, floor=0.0)


def offer_change(fits: Fits, price: Bounds, one_menu: bool) -> Bounds:
    """A lower bound on E[max(v - p, 0) - U(v)], where U is the gain from the menu. It needs U to be one function.

    U rises, at a slope of at most 1. So players beyond the last point do at least as well as v - p - U(v) there, and
    those before the first point lose at most U there.
    """

    def least(fit: Array, price: float) -> Array:
        _, _, values, cdf = rows(fit)
        from_menu = own_gains(fit)
        beyond = values[..., -1] - price - from_menu[..., -1]
        change = least_mean(np.maximum(values - price, 0) - from_menu, fit, beyond)
        return change - cdf[..., 0] * from_menu[..., 0]

    return _at_highest_price(fits, price, least, floor=-np.inf) if one_menu else at_least(-np.inf, np.nan)


def _at_highest_price(fits: Fits, price: Bounds, least: Callable[..., Array], floor: float) -> Bounds:
    """`least` is a bound that falls with the price, toward `floor`."""
    highest = price.estimate[1]
    bound = floor if np.isinf(highest) else float(least(fits.estimate, highest))
    highest = price.region[1]
    limit = floor if np.isinf(highest) else np.maximum(fits.limits(partial(least, price=highest))[0], floor)
    return at_least(bound, np.nan if fits.drawn is None else limit)


@dataclass(frozen=True)
class Side:
    """With a buyer's signs. `fits` are at the identified `actions`, and every value lies within `limits`."""

    players: Players
    actions: Array
    fits: Fits
    limits: Array

    def cells(self) -> tuple[Array, Array]:
        """Each game's cell, and the inner cells' mean actions. The two outer cells are those not identified."""
        edges = np.unique(np.quantile(self.actions, np.linspace(0, 1, CELLS + 1)))
        cell = np.searchsorted(edges, self.players.action, side="right")
        counts = np.bincount(cell, minlength=len(edges) + 1)[1:-1]
        totals = np.bincount(cell, self.players.action, len(edges) + 1)[1:-1]
        return cell, np.where(counts > 0, totals / np.maximum(counts, 1), edges[:-1])

    def values(self, fit: Array, means: Array) -> Array:
        """The least and the greatest value in each cell."""
        values = np.clip(values_of(fit), *self.limits)
        inner = np.interp(means, self.actions, values)
        least = [self.limits[0], *inner, values[-1]]
        greatest = [values[0], *inner, self.limits[1]]
        return np.array([least, greatest])


def _with_limits(ends: Callable[[Array, Array], Array], buyers: Fits, sellers: Fits, more: Array | float = 0) -> Bounds:
    """The `ends` of the set, a function of the two fits. The sides' margins of error are added to each other and to
    any `more`, which holds however they covary."""
    estimate = ends(buyers.estimate, sellers.estimate)
    if buyers.drawn is None:
        return Bounds(estimate, np.array(NO_INTERVAL))

    def for_each(of_one: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return np.vectorize(of_one, signature="(row,point)->(end)")

    of_buyers = buyers.limits(for_each(lambda fit: ends(fit, sellers.estimate)))
    of_sellers = sellers.limits(for_each(lambda fit: ends(buyers.estimate, fit)))
    # The diagonal has the lower limit of the lower end, and the upper limit of the upper.
    moves = np.diagonal(of_buyers) + np.diagonal(of_sellers) - 2 * estimate
    return Bounds(estimate, np.minimum(estimate + moves + OUTWARD * more, 1))


def independent_share(buyers: Side, sellers: Side, shocked: bool) -> Bounds:
    """For values that are independent but for a common shock, which cancels in d. It needs only the two menus.

    If games are `shocked`, the prices at a shock of zero are not seen, and so have no known limit.
    """
    highest_prices = [np.inf if shocked else side.players.prices().max() for side in (buyers, sellers)]

    def ends(of_buyers: Array, of_sellers: Array) -> Array:
        return share_bounds((of_buyers, of_sellers), (buyers.limits, sellers.limits), highest_prices)

    bounds = _with_limits(ends, buyers.fits, sellers.fits)
    return Bounds(np.clip(bounds.estimate, 0, 1), np.clip(bounds.region, 0, 1))


class FirstBest:
    """For correlated values. Games and trades are counted by pair of cells, a buyer's and a seller's.

    Where a cell's value is not identified, d is only bounded, and each pair takes its worst case.
    """

    def __init__(self, buyers: Side, sellers: Side) -> None:
        buyer_cell, self._buyer_means = buyers.cells()
        seller_cell, self._seller_means = sellers.cells()
        self._buyers = buyers
        self._sellers = sellers

        buyer_cells = len(self._buyer_means) + 2
        seller_cells = len(self._seller_means) + 2
        pairs = buyer_cells * seller_cells
        self._pair = buyer_cell * seller_cells + seller_cell
        self._games = np.bincount(self._pair, minlength=pairs)
        self._trades = np.bincount(self._pair, buyers.players.traded, pairs)

    def share(self) -> Bounds:
        """The margin of error of the games is added to those of the two sides' values."""
        buyers = self._buyers.fits
        sellers = self._sellers.fits
        sampling = ndtri((1 + buyers.level) / 2) * self._standard_errors(buyers.estimate, sellers.estimate)
        return _with_limits(self._ends, buyers, sellers, sampling)

    def _ends(self, buyers: Array, sellers: Array) -> Array:
        """The least and the greatest share."""
        return np.array([self._extreme(buyers, sellers, outward)[0] for outward in OUTWARD])

    def _extreme(self, buyers: Array, sellers: Array, outward: int) -> tuple[float, Array]:
        """The least or the greatest share, and each pair's d there, by Dinkelbach's (1967) method for a ratio.

        At a share s, a pair adds d x - s max(d, 0), which is extreme at an end of d's range or at zero.
        """
        of_buyers = self._buyers.values(buyers, self._buyer_means)
        of_sellers = self._sellers.values(sellers, self._seller_means)
        # A seller's value has its sign turned, so d is a sum.
        least, most = (of_buyers[:, :, None] + of_sellers[:, None, :]).reshape(2, -1)
        choices = np.array([least, np.clip(0, least, most), most])
        realized = choices * self._trades
        possible = np.maximum(choices, 0) * self._games

        pairs = np.arange(len(least))
        share = 1.0
        for _ in range(MAX_ROUNDS):
            best = (outward * (realized - share * possible)).argmax(axis=0)
            last = share
            share = realized[best, pairs].sum() / max(possible[best, pairs].sum(), 1e-300)
            if abs(share - last) < SETTLED:
                break
        return share, choices[best, pairs]

    def _standard_errors(self, buyers: Array, sellers: Array) -> Array:
        """Of the two ratios of means, with the values held fixed."""
        players = self._buyers.players
        errors = []
        for outward in OUTWARD:
            share, gaps = self._extreme(buyers, sellers, outward)
            possible = np.maximum(gaps[self._pair], 0)
            residuals = np.bincount(players.game, gaps[self._pair] * players.traded - share * possible)
            errors.append(np.linalg.norm(residuals) / max(possible.sum(), 1e-300))
        return np.array(errors)
