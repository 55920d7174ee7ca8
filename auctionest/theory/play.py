"""How bidders play a first-price auction, and what follows from that. Signs are those of a sale.

A bidder with the utility x^theta, who wins with the chance W(b), bids so that v = b + theta W(b) / W'(b).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import rearranged
from auctionest.numerics.discrete import Discrete

TINY = 1e-300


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
        return self.bids + self.markups

    @cached_property
    def ordered(self) -> Array:
        return in_order(self.values, self.ranks)

    @property
    def raw_values(self) -> Array:
        return self.raw_bids + self.raw_markups

    def mean_of(self, amounts: Array, weights: Array | float = 1.0) -> float:
        shares = self.chances * weights
        return float(shares @ amounts / shares.sum())

    def with_power(self, theta: float) -> "Play":
        """The same bids, from bidders with the utility x^theta in place of risk-neutral ones."""
        if theta == 1:
            return self
        parts = {name: theta * getattr(self, name) for name in ("markups", "raw_markups", "unseen")}
        return replace(self, **parts)


@dataclass(frozen=True)
class Quality:
    """What a lot's quality does to its amounts: they are multiplied by `scales`, and moved by `shifts`."""

    scales: Array
    shifts: Array
    chances: Array

    def mean_of(self, amount: float) -> float:
        return float(self.chances @ (amount * self.scales + self.shifts))


ALIKE = Quality(np.ones(1), np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Market:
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
    """W / W' and W for the type `own`, at bids where the types have these `cdfs` and `densities` (by type and bid).

    W is the mean over that type's line-ups of the product of the rivals' CDFs.
    """
    met = np.flatnonzero(lots * line_ups[:, own])
    seats = (lots * line_ups[:, own])[met]
    rivals = line_ups[met] - np.eye(len(cdfs))[own]
    logs = rivals @ np.log(cdfs) + np.log(seats / seats.sum())[:, None]
    greatest = logs.max(axis=0)
    chances = np.exp(logs - greatest)
    slopes = (chances * (rivals @ (densities / cdfs))).sum(axis=0)
    return chances.sum(axis=0) / np.maximum(slopes, TINY), np.exp(greatest) * chances.sum(axis=0)


@dataclass(frozen=True)
class Margins:
    """The gap between value and bid as a share of the bid, and how many bids and winning bids have each."""

    shares: Array
    bids: Array
    wins: Array

    @classmethod
    def of(cls, bids: Array, values: Array, chances: Array, winning: Array, quality: Quality = ALIKE) -> "Margins":
        """A quality that multiplies all amounts leaves margins as they are."""
        if not quality.shifts.any():
            quality = ALIKE
        shares = (values - bids) / np.maximum(np.abs(bids + quality.shifts[:, None]), TINY)
        counts = quality.chances[:, None] * chances
        return cls(shares.ravel(), counts.ravel(), (counts * winning).ravel())


def median_margins(parts: list[Margins], weights: Array | list[float]) -> Array:
    """Over all bids, and over winning ones. `weights` are the parts' numbers of bids."""
    shares = np.concatenate([part.shares for part in parts])
    order = np.argsort(shares, kind="stable")
    medians = []
    for kind in ("bids", "wins"):
        counts = np.concatenate([weight * getattr(part, kind) for part, weight in zip(parts, weights, strict=True)])
        medians.append(Discrete(shares[order], counts[order] / counts.sum()).quantile(np.array(0.5)))
    return np.array(medians)
