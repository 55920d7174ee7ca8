"""The raw menu: Theorem 1's bounds, their ironed form, the check of convexity, and Corollary 5."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from auctionest.methods.menu.players import Players, Totals
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM, explained
from auctionest.numerics.smoothing import hull_slopes, lower_hull

MAX_ACTIONS = 500
"""The most distinct actions that the estimator `discrete` takes. It compares every pair."""
GROUPED_POINTS = 20
"""The most quantile groups in the raw menu of continuous actions."""
FEWEST_GROUPS = 3
"""The fewest such groups: it takes three items to show a bend."""
GROUP_SIZE = 50
"""Between those limits there is a group for each this many players."""
TRIED_ANGLES = np.linspace(-1.57, 1.57, 400)
"""The test of convexity tries values in proportion to their tangents, which span nearly the whole line."""
JEFFREYS = 0.5
"""A draw gives each item this much of a trade and of a failure, so that one that always or never traded has error."""
CLEAR_RISE = 2
"""Two items' probabilities of trade clearly differ if they do so by this many standard errors."""
MIN_TAKERS = 10
"""Fewer players do not measure an action's outcomes: all may have been lucky, and no bootstrap draw would show it."""


@dataclass(frozen=True)
class RawMenu:
    """Mean outcomes at each distinct action or, where actions are many, in each of a few quantile groups."""

    actions: Array
    item: Array
    totals: Totals

    @classmethod
    def of(cls, players: Players, grouped: bool, resampled: bool) -> "RawMenu":
        """`item` gives each player's place on the menu. With `grouped`, an item's action is its players' mean."""
        firsts = np.unique(players.action)
        count = int(np.clip(len(players) // GROUP_SIZE, FEWEST_GROUPS, GROUPED_POINTS))
        if grouped and len(firsts) > count:
            firsts = np.unique(np.quantile(players.action, np.arange(count) / count, method="lower"))
        item = np.searchsorted(firsts, players.action, side="right") - 1
        actions = np.bincount(item, players.action) / np.bincount(item) if grouped else firsts
        totals = Totals(players, item, len(firsts), [players.traded, players.paid], resampled)
        return cls(actions, item, totals)

    def outcomes(self, rng: np.random.Generator | None = None) -> Array:
        """Rows: probability, transfer, and share of players."""
        counts, traded, paid = self.totals.draw(rng)
        shares = counts / counts.sum()
        if rng is not None:
            trades, failures = rng.standard_gamma(JEFFREYS, (2, len(counts)))
            counts = counts + trades + failures
            traded = traded + trades
            paid = paid + trades * self._prices
        return np.array([np.round(traded / counts, 12), paid / counts, shares])

    @cached_property
    def _prices(self) -> Array:
        """The payment per trade at each item, or at its neighbours if it never traded."""
        _, traded, paid = self.totals.sums
        seen = traded > 0
        return np.interp(self.actions, self.actions[seen], paid[seen] / traded[seen])

    @property
    def common(self) -> Array:
        """Which items have enough players to shape the menu."""
        return self.totals.sums[0] >= MIN_TAKERS


def telling_items(players: Players, menu: RawMenu) -> Array:
    """The common items from which slopes can be read; none if their probabilities of trade do not clearly differ.

    A slope is a difference in payment over one in trade. Where the latter is within noise, the slope is wild, and so
    ends up as the hull's first or last. Such an end is lengthened, by passing over its inner item, until it is clear.
    """
    items = menu.common
    chosen = items[menu.item]
    if explained(players.traded[chosen], menu.item[chosen]).p_value > FALSE_ALARM:
        return np.zeros(len(items), dtype=bool)

    probability, transfer, _ = menu.outcomes()
    variances = np.bincount(menu.item, (players.traded - probability[menu.item]) ** 2) / np.bincount(menu.item) ** 2
    while True:
        hull = np.flatnonzero(items)[lower_hull(probability[items], transfer[items])]
        ends = [hull[:2], hull[:-3:-1]] if len(hull) > 2 else []  # each has the outer item first
        unclear = [end for end in ends if np.ptp(probability[end]) < CLEAR_RISE * np.sqrt(variances[end].sum())]
        if not unclear:
            return items
        items[unclear[0][1]] = False


def ironed_bounds(outcomes: Array, common: Array) -> Array:
    """Theorem 1's lower and upper bound on the value at each item: the slopes of the `common` items' convex hull."""
    return _with_rare_items(hull_slopes(outcomes[0, common], outcomes[1, common]), common)


def _with_rare_items(bounds: Array, common: Array) -> Array:
    """Values rise with the action, so a rare item has the lower bound of the common one before it, and the upper
    bound of the one after it."""
    up_to = np.cumsum(common)
    before = up_to - common
    lower = np.append(-np.inf, bounds[0])[up_to]
    upper = np.append(bounds[1], np.inf)[before]
    return np.array([lower, upper])


def bound_limits(outcomes: Array, drawn: Array, common: Array, level: float) -> list[Array]:
    """Pointwise and uniform confidence limits for Theorem 1's bounds.

    A bound is the tightest of many noisy slopes, and so too tight, in a bootstrap draw even more than in the sample.
    Each slope therefore gets its own limits, at a level that allows for their number (Bonferroni): the roots in v of
    (v dP - dT)^2 = z^2 Var(v dP - dT), which exist where dP is clearly not zero (Fieller 1954).

    Args:
        outcomes: as from `RawMenu.outcomes`. `drawn` has the same for each draw, along a first axis.
        common: marks the items that have enough players.

    Returns:
        The pointwise and the uniform limits, each with the rows lower and upper and a column for each item.
    """
    probability, transfer = outcomes[:2, common]
    rise = probability[:, None] - probability
    cost = transfer[:, None] - transfer

    in_trade = drawn[:, 0, common] - probability
    in_payment = drawn[:, 1, common] - transfer
    rise_variance = _covariance_of_differences(in_trade, in_trade)
    covariance = _covariance_of_differences(in_trade, in_payment)
    cost_variance = _covariance_of_differences(in_payment, in_payment)

    items = len(rise)
    slopes_of_one = max(items - 1, 2)
    slopes_of_all = items * (items - 1)
    limits = []
    for slopes in (slopes_of_one, slopes_of_all):
        # The equation is: square v^2 - 2 linear v + constant = 0.
        z_squared = ndtri((1 - level) / slopes) ** 2
        square = rise**2 - z_squared * rise_variance
        linear = rise * cost - z_squared * covariance
        constant = cost**2 - z_squared * cost_variance

        clear = (rise > 0) & (square > 0)
        root = np.sqrt(np.maximum(linear**2 - square * constant, 0))
        divisor = np.where(clear, square, 1)
        lower = ((linear - root) / divisor).max(axis=1, where=clear, initial=-np.inf)
        upper = ((linear + root) / divisor).min(axis=0, where=clear, initial=np.inf)
        limits.append(_with_rare_items(np.array([lower, upper]), common))
    return limits


def _covariance_of_differences(x: Array, y: Array) -> Array:
    """E (x_i - x_j)(y_i - y_j) for each pair of items, from errors with a row for each draw."""
    products = x.T @ y / len(x)
    own = np.diag(products)
    return np.asarray(own[:, None] + own - products - products.T)


def raw_bounds(probability: Array, transfer: Array) -> Array:
    """Theorem 1: above the marginal cost from every item less likely to trade, and below that to every likelier one."""
    rise = probability[:, None] - probability
    slopes = np.divide(transfer[:, None] - transfer, rise, out=np.zeros(rise.shape), where=rise != 0)
    lower = slopes.max(axis=1, where=rise > 0, initial=-np.inf)
    upper = slopes.min(axis=1, where=rise < 0, initial=np.inf)
    return np.array([lower, upper])


def convexity_gap(menu: RawMenu) -> float:
    """The raw menu's mean height above its hull: what a player would save by the best mix of other
    actions with the same probability of trade."""
    probability, transfer, shares = menu.outcomes()
    vertices = lower_hull(probability, transfer)
    hull = np.interp(probability, probability[vertices], transfer[vertices])
    return float(shares @ np.maximum(transfer - hull, 0))


def rejects_convexity(players: Players, menu: RawMenu, level: float) -> bool:
    """Whether for some action, at every value, another is better by more than sampling error explains."""
    probability, transfer, _ = menu.outcomes()
    counts = np.bincount(menu.item)
    scale = np.abs(players.paid).max() or 1.0

    def error_moment(products: Array) -> Array:
        """Of each item's means. An item borrows one observation of the average, so that no variance is zero."""
        return np.asarray((np.bincount(menu.item, products) + products.mean()) / counts**2)

    traded = players.traded - probability[menu.item]
    paid = players.paid - transfer[menu.item]
    trade_variance = error_moment(traded**2)
    covariance = error_moment(traded * paid)
    payment_variance = error_moment(paid**2)

    # By item: its loss to the best other, in standard errors, at the value that suits it most.
    slopes = hull_slopes(probability, transfer)
    candidates = np.append(slopes[np.isfinite(slopes)], scale * np.tan(TRIED_ANGLES))
    least_loss = np.full(len(counts), np.inf)
    for value in np.unique(candidates):
        payoff = value * probability - transfer
        variance = value**2 * trade_variance - 2 * value * covariance + payment_variance
        errors = np.sqrt(np.maximum(variance + variance[:, None], (1e-9 * scale) ** 2))
        losses = (payoff - payoff[:, None]) / errors
        least_loss = np.minimum(least_loss, losses.max(axis=1))

    critical = -ndtri((1 - level) / len(counts) ** 2)
    return bool(least_loss.max() > critical)


def cdf_bounds(grid: Array, bounds: Array, shares: Array) -> Array:
    """Bounds on F(v) along the grid: the `shares` of the items whose upper, or lower, bound is at most v."""
    surely_below = (bounds[1] <= grid[:, None]) @ shares
    possibly_below = (bounds[0] <= grid[:, None]) @ shares
    return np.minimum([surely_below, possibly_below], 1)
