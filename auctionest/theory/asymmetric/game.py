"""An auction among types of bidder with independent private values. Signs are those of a sale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from auctionest.numerics.arrays import TINY, Array

VALUE_SCORES = np.linspace(-5.2, 6, 2241)
"""The normal scores of the ranks at which a `Game` holds values. They run from 1e-7 to 1 - 1e-9."""
LOG_RANKS = log_ndtr(VALUE_SCORES)
"""Between these, a value is linear in its log rank. Beyond them it is constant."""


@dataclass(frozen=True)
class Game:
    """Bidders know how often each configuration comes, but not which one they are in.

    With a single configuration, they know their rivals.

    Attributes:
        values: by type, the rising quantiles at VALUE_SCORES. Under a preference they are multiplied by its factor.
        configurations: the number of bidders, by configuration and type. Each has a bidder, and each type is in one.
        shares: the probability of each configuration.
        reserve: the least bid that can win, or minus infinity.
        theta: the power in the bidders' utility x^theta.
    """

    values: Array
    configurations: Array
    shares: Array
    reserve: float = -np.inf
    theta: float = 1.0

    @cached_property
    def bidders(self) -> Array:
        """The mean number of each type."""
        return np.asarray(self.shares @ self.configurations)

    @cached_property
    def spread(self) -> float:
        """The size of differences among values: from the lowest 16% quantile of any type, to the highest 84% one."""
        lower, upper = self.values[:, VALUE_SCORES.searchsorted([-1, 1])].T
        return float(upper.max() - lower.min()) or float(np.ptp(self.values))

    @property
    def has_sales(self) -> bool:
        """Whether some value is above the reserve, on more than one lot in 100,000."""
        just_above = np.array([self.reserve + 1e-9 * self.spread])
        return bool(self.winning(self.log_cdfs(just_above))[0].item() < -1e-5)

    def quantiles(self, log_ranks: Array) -> tuple[Array, Array]:
        """Each type's values at its own row of `log_ranks`.

        Returns:
            The values, and their slopes in the log rank.
        """
        inside = np.minimum(np.maximum(log_ranks, LOG_RANKS[0]), LOG_RANKS[-1])
        step = LOG_RANKS[1:].searchsorted(inside)
        types = np.arange(len(self.values))[:, None]
        start = self.values[types, step]
        slopes = (self.values[types, step + 1] - start) / (LOG_RANKS[step + 1] - LOG_RANKS[step])
        return start + slopes * (inside - LOG_RANKS[step]), slopes * (inside == log_ranks)

    def log_cdfs(self, points: Array) -> Array:
        """log P(V < x), by type and point. It is no less than the first of LOG_RANKS."""
        # Read from above, a flat stretch gives its lowest rank: a value that equals a reserve meets it.
        return np.array([np.interp(-points, -own[::-1], LOG_RANKS[::-1], left=0) for own in self.values])

    def winning(self, log_cdfs: Array) -> tuple[Array, Array, Array]:
        """With G_t the probability that a bidder of the type t bids less than some amount:

            P = the sum over configurations c of share_c times the product of G_t^n_ct,
            W_t = (dP / dG_t) / (the mean number of the type t).

        Args:
            log_cdfs: log G, by type and amount.

        Returns:
            log P, the log CDF of the highest bid; log W, each type's log probability of winning with that amount; and
            the probability of each configuration, given that no bid is higher.
        """
        logs = self.configurations @ log_cdfs
        if len(logs) == 1:
            return logs[0], logs - log_cdfs, np.ones(logs.shape)
        largest = logs.max(axis=0)
        terms = self.shares[:, None] * np.exp(logs - largest)
        total = terms.sum(axis=0)
        log_top = largest + np.log(total)
        posterior = terms / total
        present = np.maximum(self.configurations.T @ posterior, TINY)
        return log_top, log_top + np.log(present / self.bidders[:, None]) - log_cdfs, posterior

    def elasticities(self, posterior: Array) -> Array:
        """d log W_t / d log G_s, which is E[n_t n_s] / E[n_t], less 1 if s is t.

        Args:
            posterior: as `winning` gives it.

        Returns:
            By t, s and amount.
        """
        counts = self.configurations.T
        present = np.maximum(counts @ posterior, TINY)
        return np.asarray((counts[:, None] * counts) @ posterior / present[:, None] - np.eye(len(counts))[..., None])

    @cached_property
    def log_cdfs_at_lowest_bid(self) -> Array:
        """A column with each type's log probability of a value below the `lowest_bid`. None is quite zero."""
        return self.log_cdfs(np.array([self.lowest_bid[0]])).clip(max=-1e-7)

    @cached_property
    def lowest_bid(self) -> tuple[float, int | None]:
        """The lowest that can win a first-price auction: the second-highest of the lowest values, or the reserve.

        A bidder whose lowest value v is above that does better. They bid what is best against rivals who bid their
        values, and so maximize (v - b)^theta W(b) (Maskin and Riley 2000; Lebrun 2006). So does one who is
        only sometimes alone.

        Returns:
            The bid, and the type of such a bidder if it is theirs.
        """
        lowest = np.maximum(self.values[:, 0], self.reserve)
        present = np.where(self.configurations > 0, lowest, -np.inf)
        leaders, highest = present.argmax(axis=1), present.max(axis=1)
        rivals = self.configurations - np.eye(len(lowest))[leaders]
        second = np.where(rivals > 0, lowest, self.reserve).max(axis=1)
        weakest = np.lexsort((highest, second))[0]
        if second[weakest] == highest[weakest] or np.isneginf(second[weakest]):
            return float(second[weakest]), None

        leader = int(leaders[weakest])
        between = (self.values > second[weakest]) & (self.values < highest[weakest])

        def log_utility(bids: Array) -> Array:
            return np.asarray(
                self.theta * np.log(highest[weakest] - bids) + self.winning(self.log_cdfs(bids))[1][leader]
            )

        bids = np.unique(np.append(second[weakest], self.values[between]))
        best = _peak(log_utility, bids)
        if best == self.reserve and not rivals[weakest].any():
            return best, None
        return (best, leader) if best < highest.min() else (float(highest.min()), None)


def _peak(function: Callable[[Array], Array], points: Array) -> float:
    """Where a function is greatest: at one of the rising points or, if it is smooth there, at a parabola's vertex."""
    heights = function(points)
    place = int(heights.argmax())
    near = slice(place - 3, place + 4)
    if not 3 <= place < len(points) - 3:
        return float(points[place])
    width = np.ptp(points[near])
    curvature, slope, _ = np.polyfit((points[near] - points[place]) / width, heights[near], 2)
    vertex = np.clip(points[place] - width * slope / min(2 * curvature, -TINY), *points[[place - 1, place + 1]])
    return float(vertex if function(np.array([vertex]))[0] > heights[place] - 1e-5 else points[place])
