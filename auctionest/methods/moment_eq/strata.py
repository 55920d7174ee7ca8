"""Bids by number of bidders, and the beliefs estimated from them (Sections 5.2 and 6.2). Signs are those of a sale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.data.auctions import Auctions, stratify
from auctionest.inference.bands import order_free_labels
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import Discrete
from auctionest.numerics.extremes import End
from auctionest.numerics.lattice import rounding_unit
from auctionest.theory.minimax import Belief, Beliefs

FENCE = 1.5
"""Tukey's fence lies this many interquartile ranges beyond the quartile."""


@dataclass(frozen=True)
class Stratum:
    """The bids of the auctions with one number of bidders, which are its `members`.

    `rows` marks its rows among all. `starts` is where each auction begins in `bids`; None for a bare list.
    """

    n_bidders: int
    members: Array
    bids: Array
    rows: Array
    starts: Array | None

    @property
    def group(self) -> str:
        return f"n={self.n_bidders}"

    @cached_property
    def ordered(self) -> Array:
        """The bids, from the least competitive up."""
        return np.sort(self.bids)

    @cached_property
    def distribution(self) -> Discrete:
        return Discrete.of_sorted(self.ordered)

    @cached_property
    def unit(self) -> float:
        """That to which the bids were rounded, or zero."""
        return rounding_unit(self.ordered)

    @cached_property
    def ends(self) -> tuple[End, End]:
        """How far the true range may go beyond the lowest bid, and beyond the highest."""
        return End.of(self.ordered, self.unit, top=False), End.of(self.ordered, self.unit, top=True)

    @cached_property
    def winning(self) -> Array:
        """Each auction's highest bid."""
        return np.maximum.reduceat(self.bids, np.arange(0, len(self.bids), self.n_bidders))

    @cached_property
    def cluster(self) -> Array:
        """Each bid's auction, numbered in a way that does not depend on the order of the table's rows."""
        starts = np.arange(len(self.bids)) if self.starts is None else self.starts
        return order_free_labels(starts, np.searchsorted(self.ordered, self.bids))

    def moment(self, kind: Belief) -> float:
        """The mean bid, or the mean winning bid. For a bare list that is the mean highest of n independent bids."""
        if kind == "individual":
            return float(self.ordered.mean())
        if self.starts is None:
            return self.distribution.highest_of(self.n_bidders).mean
        return float(self.winning.mean())


def by_bidders(auctions: Auctions) -> list[Stratum]:
    """One stratum for each number of bidders."""
    bids = -auctions["bid"] if auctions.procurement else auctions["bid"]
    size_of_row = np.repeat(auctions.n_bidders, auctions.sizes)
    strata = []
    for size, members in stratify(auctions.n_bidders).items():
        rows = size_of_row == size
        starts = np.arange(0, len(members) * size, size) if auctions.layout.row == "bid" else None
        strata.append(Stratum(size, members, bids[rows], rows, starts))
    return strata


def with_extreme(strata: list[Stratum], bid: float, top: bool) -> Stratum | None:
    """The first stratum whose highest bid this is or, without `top`, whose lowest."""
    place = -1 if top else 0
    return next((stratum for stratum in strata if stratum.ordered[place] == bid), None)


def tukey_fence(bids: Discrete) -> float:
    """The lower quartile less FENCE interquartile ranges. Only the losing side has a fence."""
    first, third = bids.quantile(np.array([0.25, 0.75]))
    return float(first - FENCE * (third - first))


def fences(distributions: list[Discrete], sizes: list[int], pooled: bool) -> list[float]:
    """Each stratum's own fence; or, if `pooled`, that of all bids together. `sizes` count the strata's bids."""
    if pooled:
        return [tukey_fence(Discrete.mixture(distributions, sizes))] * len(sizes)
    return [tukey_fence(distribution) for distribution in distributions]


def pool(beliefs: list[Beliefs]) -> list[Beliefs]:
    """In theory the lowest bid is the same for any number of bidders, and the highest rises with it."""
    uppers = np.maximum.accumulate([belief.upper for belief in beliefs])
    lower = min(belief.lower for belief in beliefs)
    return [replace(belief, lower=lower, upper=float(upper)) for belief, upper in zip(beliefs, uppers, strict=True)]


def estimate_beliefs(strata: list[Stratum], kind: Belief, fence: bool, pooled: bool) -> list[Beliefs]:
    """The fence moves only the losing end; the moment is taken from all bids."""
    floors = [-np.inf] * len(strata)
    if fence:
        floors = fences([stratum.distribution for stratum in strata], [len(stratum.bids) for stratum in strata], pooled)
    beliefs = []
    for stratum, floor in zip(strata, floors, strict=True):
        ordered = stratum.ordered
        first_inside = min(int(np.searchsorted(ordered, floor)), len(ordered) - 1)
        lower = float(max(ordered[first_inside], floor))
        beliefs.append(Beliefs(lower, stratum.moment(kind), float(ordered[-1]), stratum.n_bidders, kind))
    return pool(beliefs) if pooled else beliefs
