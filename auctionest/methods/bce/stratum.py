"""The auctions with one number of bidders, and what is found from them."""

from dataclasses import dataclass, field

import numpy as np

from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.obedience import Obedience, Profiles
from auctionest.numerics.arrays import Array

SAME_TOLERANCE = 1e-8
"""Tolerances that differ by less than this share of value_max count as equal."""


@dataclass(frozen=True)
class Stratum:
    """`tolerance` is in units of value_max; None asks for the least that leaves a non-empty set."""

    group: str
    grid: Grid
    profiles: Profiles
    obedience: Obedience
    tolerance: float | None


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
