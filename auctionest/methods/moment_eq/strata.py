"""Bids by number of bidders, and the beliefs estimated from them (Sections 5.2 and 6.2). Signs are those of a sale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.resampling import order_free_labels
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Belief
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.extremes import End
from auctionest.numerics.lattice import rounding_unit
from auctionest.theory.gpv import known_rivals

FENCE = 1.5


@dataclass(frozen=True)
class Stratum:
    """`rows` selects its rows among all. `starts` is where each auction begins in `bids`; None for a bare list."""

    group: str
    rivals: Array
    bids: Array
    rows: Array | slice
    starts: Array | None

    @property
    def n_bidders(self) -> int:
        return len(self.rivals)

    def prepare(self) -> None:
        """Sort the bids now. Python 3.11 works out a cached property under one lock for all instances."""
        vars(self).setdefault("ordered", np.sort(self.bids))

    @cached_property
    def ordered(self) -> Array:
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
        return End.of(self.ordered, self.unit, top=False), End.of(self.ordered, self.unit, top=True)

    @cached_property
    def winning(self) -> Array:
        """Each auction's highest bid."""
        columns = self.bids.reshape(-1, self.n_bidders).T
        highest = columns[0].copy()
        for column in columns[1:]:
            np.maximum(highest, column, out=highest)
        return highest

    @cached_property
    def cluster(self) -> Array:
        """Each bid's auction, numbered in a way that does not depend on the order of the table's rows."""
        starts = np.arange(len(self.bids)) if self.starts is None else self.starts
        return order_free_labels(starts, np.searchsorted(self.ordered, self.bids))

    def moment(self, kind: Belief) -> float:
        if kind == "individual":
            return float(self.ordered.mean())
        return self.distribution.highest_of(self.n_bidders).mean if self.starts is None else float(self.winning.mean())


def stratify(auctions: Auctions, sizes: Array, rivals_known: bool = True) -> list[Stratum]:
    """`sizes` is each auction's number of bidders. Bidders who do not know it make one stratum."""
    bids = -auctions["bid"] if auctions.procurement else auctions["bid"]
    structured, counts = auctions.layout.row == "bid", np.bincount(sizes)
    if not rivals_known:
        seats = (counts * (np.arange(len(counts)) if structured else 1))[1:]
        return [Stratum("all", seats / seats.sum(), bids, slice(None), auctions.starts[:-1] if structured else None)]
    strata, present = [], np.flatnonzero(counts)
    by_row = np.repeat(sizes.astype(np.int16), auctions.sizes) if len(present) > 1 else None
    for size in map(int, present):
        rows = slice(None) if by_row is None else np.flatnonzero(by_row == size)
        starts = np.arange(counts[size]) * size if structured else None
        strata.append(Stratum(f"n={size}", known_rivals(size), bids[rows], rows, starts))
    return strata


def tukey_fence(bids: Discrete) -> float:
    first, third = bids.quantile(np.array([0.25, 0.75]))
    return float(first - FENCE * (third - first))


def fences(distributions: list[Discrete], sizes: list[int], pooled: bool) -> list[float]:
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
        lower = stratum.ordered[min(int(np.searchsorted(stratum.ordered, floor)), len(stratum.ordered) - 1)]
        beliefs.append(
            Beliefs(float(max(lower, floor)), stratum.moment(kind), float(stratum.ordered[-1]), stratum.n_bidders, kind)
        )
    return pool(beliefs) if pooled else beliefs
