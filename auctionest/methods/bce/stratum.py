"""The auctions that share a number of bidders, a line-up and a covariate cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from auctionest.methods.bce.bounds import Bounds, intersect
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
    no_overbidding: bool = False
    independent: bool = False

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

    def values_open_to(self, bid: int) -> Array:
        """The steps that a private value may have, given the own bid in the signs of a sale."""
        support = self.grid.support
        worth = self.grid.top - support if self.profiles.procurement else support
        return support[worth >= min(bid, worth.max())] if self.no_overbidding else support

    def with_limits(self, low: int, top: int) -> "Stratum":
        """The same bids, with values between the steps `low` and `top`. `tolerance` is not rescaled to the new top."""
        grid = self.grid.with_limits(low, top)
        bids = self.profiles.bids
        bids = np.where(bids > self.grid.top, top + 1, bids)  # empty seats in procurement
        profiles = replace(self.profiles, bids=bids, top=top, low=low, points=grid.points)
        moved = replace(self, grid=grid, profiles=profiles)
        if self.winning_bids is None:
            return moved
        prices = np.unique(self.profiles.bids[:, self._winning_seat])
        return moved.behind(prices, self.counts)

    @property
    def _winning_seat(self) -> int:
        """The column of the winning bid, in a sorted profile of anonymous bidders."""
        return 0 if self.profiles.procurement else -1

    def behind(self, prices: Array, counts: Array) -> "Stratum":
        """With every profile that has one of these distinct, rising winning bids."""
        top = self.grid.top
        procurement = self.profiles.procurement
        n_bidders = self.profiles.bids.shape[1]
        best_price = top - prices[0] if procurement else prices[-1]  # in the signs of a sale
        remedy = "Raise bce.bid_step, or keep fewer bidders."
        bids = Profiles.all_of(np.arange(best_price + 1), n_bidders, top, procurement, remedy).bids

        bids = bids[np.isin(bids[:, self._winning_seat], prices)]
        seen = np.searchsorted(prices, bids[:, self._winning_seat])
        profiles = Profiles(bids, np.ones(len(bids)), top, procurement, low=self.grid.low)
        return replace(self, profiles=profiles, winning_bids=(seen, counts))

    def bid_quantiles(self, shares: Sequence[float] | Array) -> Array:
        """In grid steps, below the top of the grid."""
        bids = self.profiles.bids
        weights = np.repeat(self.frequencies, bids.shape[1])
        quantiles = np.quantile(bids.ravel(), shares, weights=weights, method="inverted_cdf")
        return np.minimum(quantiles, self.grid.top - 1)


__all__ = ["SAME_TOLERANCE", "Bounds", "Stratum", "intersect"]
