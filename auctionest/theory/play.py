"""How bidders play a first-price auction, and what follows from that. Signs are those of a sale.

A bidder with the utility x^theta, who wins with the chance W(b), bids so that v = b + theta W(b) / W'(b).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.cdf import rearranged


def in_order(values: Array, ranks: Array) -> Array:
    """Estimated values at rising ranks, made to rise as theory has them. Each keeps its probability."""
    if (np.diff(values) >= 0).all():
        return values
    rising, cdf = rearranged(values, ranks)
    return np.interp(ranks, cdf, rising)


@dataclass(frozen=True)
class Play:
    """One type's bids in one market. Each array has an entry for each of some rising `ranks` among those bids.

    `chances` is the share of bids that each entry stands for, and `winning` its chance of winning. `markups` are
    smooth. `raw_bids` and `raw_markups` need not be: they serve for averages, which then take nothing from smoothing.
    `unseen` is how much the mean markup may rise with the bids beyond the highest seen.
    """

    ranks: Array
    chances: Array
    bids: Array
    markups: Array
    winning: Array
    raw_bids: Array
    raw_markups: Array
    unseen: float = 0.0

    @property
    def values(self) -> Array:
        """The smooth estimate of the value at each rank. It need not rise."""
        return self.bids + self.markups

    @cached_property
    def ordered(self) -> Array:
        """The `values`, rearranged so that they rise with the ranks."""
        return in_order(self.values, self.ranks)

    @property
    def raw_values(self) -> Array:
        """Values without smoothing, which serve only in averages."""
        return self.raw_bids + self.raw_markups

    def mean_of(self, amounts: Array, weights: Array | float = 1.0) -> float:
        """The mean over bids of an amount that is given at each rank."""
        shares = self.chances * weights
        return float(shares @ amounts / shares.sum())

    def with_power(self, theta: float) -> "Play":
        """The same bids, from bidders with the utility x^theta in place of risk-neutral ones."""
        if theta == 1:
            return self
        return replace(
            self,
            markups=theta * self.markups,
            raw_markups=theta * self.raw_markups,
            unseen=theta * self.unseen,
        )


@dataclass(frozen=True)
class Quality:
    """What a lot's quality does to its amounts: they are multiplied by `scales`, and moved by `shifts`."""

    scales: Array
    shifts: Array
    chances: Array

    def mean_of(self, amount: float) -> float:
        """The mean over lots of what is this amount on a lot of average quality."""
        return float(self.chances @ (amount * self.scales + self.shifts))


ALIKE = Quality(np.ones(1), np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Bidding:
    """Lots on which each type bids alike. `line_ups` counts who bids, by line-up and type; `lots` counts each one.

    `types` gives each type's place among all the table's. `kept_out` is the share who do not meet a reserve.
    """

    plays: list[Play]
    types: list[int]
    line_ups: Array
    lots: Array
    kept_out: float = 0.0
    quality: Quality = ALIKE

    @property
    def seats(self) -> Array:
        """Each type's number of bids."""
        return np.asarray(self.lots @ self.line_ups)


def best_responses(own: int, cdfs: Array, densities: Array, line_ups: Array, lots: Array) -> tuple[Array, Array]:
    """W / W' and W for the type `own`, at bids where the types have these `cdfs` and `densities`, by type and bid.

    W is the mean over that type's line-ups of the product of the rivals' CDFs. In each line-up, the slope of that
    product is the product times the sum over rivals of density / CDF.
    """
    seats = lots * line_ups[:, own]
    met = np.flatnonzero(seats)
    shares = seats[met] / seats.sum()
    rivals = line_ups[met] - np.eye(line_ups.shape[1])[own]

    # By line-up and bid. The greatest is taken out, lest all underflow among many rivals.
    logs = rivals @ np.log(cdfs) + np.log(np.maximum(shares, TINY))[:, None]
    greatest = logs.max(axis=0)
    chances = np.exp(logs - greatest)

    winning = chances.sum(axis=0)
    slopes = (chances * (rivals @ (densities / cdfs))).sum(axis=0)
    return winning / np.maximum(slopes, TINY), np.exp(greatest) * winning


@dataclass(frozen=True)
class Margins:
    """The gap between value and bid as a share of the bid, and how many bids and winning bids have each."""

    shares: Array
    bids: Array
    wins: Array

    @classmethod
    @np.errstate(over="ignore")  # the margin on a bid of zero is infinite, which a median can bear
    def of(cls, bids: Array, values: Array, chances: Array, winning: Array, quality: Quality = ALIKE) -> "Margins":
        """Each margin is (v - b) / |b|. A quality that multiplies all amounts leaves margins as they are."""
        if not quality.shifts.any():
            shares = (values - bids) / np.maximum(np.abs(bids), TINY)
            return cls(shares, chances, chances * winning)
        # By quality and bid, which are then laid along one axis.
        shares = (values - bids) / np.maximum(np.abs(bids + quality.shifts[:, None]), TINY)
        counts = np.outer(quality.chances, chances)
        return cls(shares.ravel(), counts.ravel(), (counts * winning).ravel())


def median_margins(parts: list[Margins], weights: Array | list[float]) -> Array:
    """The median over all bids, and that over winning ones. `weights` are the parts' numbers of bids."""
    shares = np.concatenate([part.shares for part in parts])
    order = np.argsort(shares, kind="stable")

    def median(counts_by_part: list[Array]) -> float:
        counts = np.concatenate([weight * own for weight, own in zip(weights, counts_by_part, strict=True)])[order]
        up_to = counts.cumsum()
        return float(np.interp(0.5, (up_to - counts / 2) / up_to[-1], shares[order]))

    return np.array([median([part.bids for part in parts]), median([part.wins for part in parts])])
