"""The auctions that share a number of bidders, a line-up and a covariate cell, and what is found from them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.game import Profiles
from auctionest.methods.bce.programs.obedience import Slack
from auctionest.numerics.arrays import Array

SAME_TOLERANCE = 1e-8
"""Tolerances that differ by less than this share of value_max count as equal."""


@dataclass(frozen=True)
class Stratum:
    """`tolerance` is in units of value_max; None asks for the least that leaves a non-empty set.

    When only winning bids are seen, `profiles` are all those that could lie behind them, and
    `winning_bids` gives the index of each profile's winning bid and the count of each.
    """

    group: str
    grid: Grid
    profiles: Profiles
    slack: Slack = "regret"
    tolerance: float | None = None
    model: str = "common"
    symmetric: bool = False
    type_names: tuple[str, ...] = ()
    winning_bids: tuple[Array, Array] | None = None

    @property
    def counts(self) -> Array:
        """How often each distinct observation was made."""
        return self.profiles.counts if self.winning_bids is None else self.winning_bids[1]

    @property
    def observation(self) -> Array:
        """Which observation each profile gives."""
        return np.arange(len(self.counts)) if self.winning_bids is None else self.winning_bids[0]

    @property
    def marginals(self) -> list[str]:
        """The group under which each value distribution is reported."""
        if self.model == "common" or self.symmetric or len(self.type_names) < 2:
            return [self.group]
        return [f"{name} in {self.group}" for name in self.type_names]

    @property
    def frequencies(self) -> Array:
        """Each profile's share; spread evenly where the data does not tell profiles apart."""
        return (self.counts / np.bincount(self.observation))[self.observation] / self.counts.sum()

    def with_top(self, top: int) -> "Stratum":
        """The same bids under another value_max."""
        moved = replace(self, grid=replace(self.grid, top=top), profiles=replace(self.profiles, top=top))
        if self.winning_bids is None:
            return moved
        prices = np.unique(self.profiles.bids[:, 0 if self.profiles.procurement else -1])
        return moved.behind(prices, self.counts)

    def behind(self, prices: Array, counts: Array) -> "Stratum":
        """With every profile that has one of these distinct, rising winning bids."""
        top, procurement, n = self.grid.top, self.profiles.procurement, self.profiles.bids.shape[1]
        actions = np.arange((top - prices[0] if procurement else prices[-1]) + 1)
        bids = Profiles.all_of(actions, n, top, procurement, "Raise bce.bid_step, or keep fewer bidders.").bids
        bids = bids[np.isin(bids[:, 0 if procurement else -1], prices)]
        seen = np.searchsorted(prices, bids[:, 0 if procurement else -1])
        return replace(self, profiles=Profiles(bids, np.ones(len(bids)), top, procurement), winning_bids=(seen, counts))

    def bid_quantiles(self, shares: Any) -> Array:
        """In grid steps, below the top of the grid."""
        bids = self.profiles.bids
        weights = np.repeat(self.frequencies, bids.shape[1])
        return np.minimum(np.quantile(bids.ravel(), shares, weights=weights, method="inverted_cdf"), self.grid.top - 1)


@dataclass(frozen=True)
class Bounds:
    """Intervals in money by name, and the CDF's bounds as two rows; NaN for an empty set."""

    moments: dict[str, Array] = field(default_factory=dict)
    cdf: Array = field(default_factory=lambda: np.full(2, np.nan))

    def of(self, name: str) -> Array:
        return self.moments.get(name, np.full(2, np.nan))

    @property
    def empty(self) -> bool:
        return not self.moments


def intersect(parts: list[Bounds]) -> Bounds:
    """Quantity by quantity: sharp for the mean, and an outer set for the rest."""
    if any(part.empty for part in parts):
        return Bounds()

    def overlap(intervals: list[Array]) -> Array:
        return np.array([np.max([x[0] for x in intervals], 0), np.min([x[1] for x in intervals], 0)])

    moments = {name: overlap([part.moments[name] for part in parts]) for name in parts[0].moments}
    cdf = overlap([part.cdf for part in parts])
    if any(np.any(lower > upper + 1e-7 * (1 + np.abs(upper))) for lower, upper in [*moments.values(), cdf]):
        return Bounds()
    return Bounds({name: np.sort(pair) for name, pair in moments.items()}, np.sort(cdf, axis=0))
