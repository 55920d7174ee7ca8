"""Outcomes summed by bin of the action, and resampled by whole games."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from auctionest.methods.menu.players import Players
from auctionest.numerics.arrays import Array
from auctionest.numerics.smoothing import gaussian_average

BINS = 300
"""The most bins. Half of their edges are even in the action, and half in its rank."""
POINTS = 99
"""The number of actions at which a menu is reported."""
TAIL = 0.002
"""This share of the actions at each end, and MIN_TAIL at least, is left out, so that no extreme one sets a width."""
MIN_TAIL = 2
"""The fewest actions left out at each end."""
STRAY = 0.0005
"""One trade, and this share of the rest, may have a mistyped action, and does not show where trade begins."""
MIN_ACTIONS = 8
"""A smooth menu needs this many distinct actions at which trade is uncertain."""
NOISE_WINDOWS = 20
"""The kernel that pools the bins' variances has a standard deviation of their number over this."""
MOST_TRUST = 20
"""No bin's variance is taken to be less than the median's over this."""

Scale = Literal["uniform", "exponential", "normal"]
SCORES: dict[Scale, Callable[[Array], Array]] = {
    "uniform": lambda ranks: ranks,
    "exponential": lambda ranks: -np.log1p(-ranks),
    "normal": ndtri,
}
"""A rank spreads bunched actions. With a long tail, the keenest players' actions crowd together while their values run
apart; against the rank's exponential or normal quantile, such values are nearly straight."""
MAX_BLOCKS = 1_000
"""The most random weights in one bootstrap draw."""


class Totals:
    """Sums of outcomes by bin. Beyond MAX_BLOCKS games, games are dealt at random into that many blocks
    and resampled by block, so that a draw's cost does not grow with the sample."""

    def __init__(self, players: Players, bins: Array, n_bins: int, outcomes: list[Array], resampled: bool) -> None:
        outcomes = [np.ones(len(bins)), *outcomes]
        self.sums = np.array([np.bincount(bins, outcome, n_bins) for outcome in outcomes])
        if resampled:
            self._by_block = _sums_by_block(players, bins, n_bins, outcomes)

    def draw(self, rng: np.random.Generator | None) -> Array:
        """Rows: the count, then each outcome. Without `rng`, the sample's own."""
        if rng is None:
            return self.sums
        weights = rng.standard_exponential(self._by_block.shape[1])
        return np.reshape(self._by_block @ weights, self.sums.shape)


def _sums_by_block(players: Players, bins: Array, n_bins: int, outcomes: list[Array]) -> sparse.csr_array:
    """A row for each outcome and bin, and a column for each block of games."""
    cells = np.concatenate([bins + index * n_bins for index in range(len(outcomes))])
    games = players.game_labels()
    if players.n_games > MAX_BLOCKS:  # like games have neighbouring labels, so the deal must be random
        block_of_game = np.random.default_rng(0).integers(MAX_BLOCKS, size=games.max() + 1)
        games = block_of_game[games]
    blocks = np.tile(games, len(outcomes))
    shape = (len(outcomes) * n_bins, blocks.max() + 1)
    return sparse.csr_array((np.concatenate(outcomes), (cells, blocks)), shape)


def _usual_range(action: Array) -> tuple[float, float]:
    """The least and greatest actions are always left out: if amounts are rounded, theirs are half-filled cells."""
    ordered = np.sort(action)
    tail = max(int(TAIL * len(action)), MIN_TAIL)
    low = max(ordered[tail], action[action > ordered[0]].min(initial=np.inf))
    high = min(ordered[-1 - tail], action[action < ordered[-1]].max(initial=-np.inf))
    return low, high


def _lowest(action: Array, strays: bool) -> float:
    """The least action or, with `strays`, the least after those that may be mistyped. Infinite if there is none."""
    skipped = 1 + int(STRAY * len(action)) if strays else 0
    return float(np.partition(action, skipped)[skipped]) if len(action) > skipped else np.inf


@dataclass(frozen=True)
class Binning:
    """Bins over the range in which trade is uncertain. `bins` is 0 below it and len(centres) + 1 above it."""

    bins: Array
    centres: Array
    points: Array

    @classmethod
    def of(cls, action: Array, traded: Array | None, strays: bool = True) -> "Binning | None":
        """Without `traded` the range is that of all actions. None if it holds too few distinct ones.

        `strays` says that a mistyped action may seem to trade where none does. A bid cannot: it decides who wins.
        """
        low, high = _usual_range(action)
        if traded is not None:
            low = max(low, _lowest(action[traded > 0], strays))
            high = min(high, -_lowest(-action[traded < 1], strays))
        inside = np.sort(action[(action >= low) & (action <= high)])
        if len(np.unique(inside)) < MIN_ACTIONS:
            return None

        by_amount = np.linspace(low, high, BINS // 2)
        by_rank = np.quantile(inside, np.linspace(0, 1, BINS // 2), method="lower")
        edges = np.append(by_amount, by_rank)
        # Each bin starts at an action that was taken, so that none is empty.
        places = np.minimum(np.searchsorted(inside, edges), len(inside) - 1)
        firsts = np.unique(inside[places])
        bins = np.where(action > high, len(firsts) + 1, np.searchsorted(firsts, action, side="right"))

        size = len(firsts) + 2
        counts = np.bincount(bins, minlength=size)
        means = np.bincount(bins, action, size) / np.maximum(counts, 1)
        points = np.unique(np.quantile(inside, np.linspace(0.01, 0.99, POINTS)))
        return cls(bins, means[1:-1], points)

    def index(self, scale: Scale = "uniform") -> Array:
        """A scale to smooth on, from 0 to 1: half the action, and half a score of its rank."""
        counts = np.bincount(self.bins, minlength=len(self.centres) + 2)
        halves = [self.centres, SCORES[scale](_middle_ranks(counts))]
        return np.mean([(half - half[0]) / np.ptp(half) for half in halves], axis=0)

    def noise(self, players: Players, values: Array) -> Array:
        """By bin, the variance of a player's payment less the bin's value times their trade.

        Neighbouring bins are pooled, and no bin is trusted far more than the average one.
        """
        size = len(self.centres) + 2
        counts = np.bincount(self.bins, minlength=size)
        surplus = players.paid - np.pad(values, 1, mode="edge")[self.bins] * players.traded
        mean_surplus = np.bincount(self.bins, surplus, size) / np.maximum(counts, 1)
        surplus -= mean_surplus[self.bins]
        squares = np.bincount(self.bins, surplus**2, size)[1:-1]
        freedom = counts[1:-1] - 1.0
        if not squares.sum() > 0:
            return np.ones(size - 2)

        width = size / NOISE_WINDOWS
        near_squares, near_freedom = gaussian_average(np.array([squares, freedom]), width)
        pooled = near_squares / np.maximum(near_freedom, 1e-9)
        floor = np.median(pooled) / MOST_TRUST + 1e-6 * squares.sum() / freedom.sum()
        return np.maximum(pooled, floor)

    def cdf(self, counts: Array) -> Array:
        """The share of actions at or below each point."""
        return np.interp(self.points, self.centres, _middle_ranks(counts))


def _middle_ranks(counts: Array) -> Array:
    """The share of players before the middle of each inner bin."""
    return ((np.cumsum(counts) - counts / 2) / counts.sum())[1:-1]
