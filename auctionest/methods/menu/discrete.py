"""The raw menu: Theorem 1's bounds, their ironed form, the check of convexity, and Corollary 5."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from auctionest.methods.menu.binned import Totals
from auctionest.methods.menu.players import Players
from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import hull_slopes, lower_hull

MAX_ACTIONS = 500
GROUPED_POINTS = 20


@dataclass(frozen=True)
class RawMenu:
    """Mean outcomes at each distinct action or, where actions are many, in each of a few quantile groups."""

    actions: Array
    item: Array
    totals: Totals

    @classmethod
    def of(cls, players: Players, grouped: bool, resampled: bool) -> "RawMenu":
        firsts = np.unique(players.action)
        count = int(np.clip(len(players) // 50, 3, GROUPED_POINTS))
        if grouped and len(firsts) > count:
            firsts = np.unique(np.quantile(players.action, np.arange(count) / count, method="lower"))
        item = np.searchsorted(firsts, players.action, side="right") - 1
        actions = np.bincount(item, players.action) / np.bincount(item) if grouped else firsts
        return cls(actions, item, Totals(players, item, len(firsts), [players.traded, players.paid], resampled))

    def outcomes(self, rng: np.random.Generator | None = None) -> Array:
        """Rows: probability, transfer, and share of players."""
        counts, traded, paid = self.totals.draw(rng)
        return np.array([np.round(traded / counts, 12), paid / counts, counts / counts.sum()])


def raw_bounds(probability: Array, transfer: Array) -> Array:
    """Theorem 1: above the marginal cost from every item less likely to trade, and below that to every likelier one."""
    rise = probability[:, None] - probability
    slopes = np.divide(transfer[:, None] - transfer, rise, out=np.zeros(rise.shape), where=rise != 0)
    return np.array(
        [slopes.max(axis=1, where=rise > 0, initial=-np.inf), slopes.min(axis=1, where=rise < 0, initial=np.inf)]
    )


def convexity_gap(menu: RawMenu) -> float:
    """The raw menu's mean height above its hull: what a player would save by the best mix of other
    actions with the same chance of trade."""
    probability, transfer, shares = menu.outcomes()
    vertices = lower_hull(probability, transfer)
    return float(shares @ np.maximum(transfer - np.interp(probability, probability[vertices], transfer[vertices]), 0))


def rejects_convexity(players: Players, menu: RawMenu, level: float) -> bool:
    """Whether for some action, at every value, another is better by more than sampling error explains."""
    probability, transfer, _ = menu.outcomes()
    counts, scale = np.bincount(menu.item), np.abs(players.paid).max() or 1.0
    traded, paid = players.traded - probability[menu.item], players.paid - transfer[menu.item]
    # Each item borrows one observation of the average variance, so that none has zero.
    moments = [(np.bincount(menu.item, x) + x.mean()) / counts**2 for x in (traded**2, traded * paid, paid**2)]
    slopes = hull_slopes(probability, transfer)
    candidates = np.append(slopes[np.isfinite(slopes)], scale * np.tan(np.linspace(-1.57, 1.57, 400)))
    least = np.full(len(counts), np.inf)
    for value in np.unique(candidates):
        payoff, variance = value * probability - transfer, value**2 * moments[0] - 2 * value * moments[1] + moments[2]
        errors = np.sqrt(np.maximum(variance + variance[:, None], (1e-9 * scale) ** 2))
        least = np.minimum(least, ((payoff - payoff[:, None]) / errors).max(axis=1))
    return bool(least.max() > -ndtri((1 - level) / len(counts) ** 2))


def cdf_bounds(grid: Array, bounds: Array, shares: Array) -> Array:
    """Those whose whole interval is at or below v, and those whose interval starts below it."""
    return np.minimum([(bounds[1] <= grid[:, None]) @ shares, (bounds[0] <= grid[:, None]) @ shares], 1)
