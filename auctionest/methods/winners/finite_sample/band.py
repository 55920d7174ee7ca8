"""A band that is known at a few points, and between them only by a CDF's rising. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.inference.bands import tightened
from auctionest.methods.winners.tally import Tally
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import mirror_band, quantile_bounds

_POINTS = 80
"""The most prices at which a band is worked out."""
rising_limits = tightened
"""A released name for it."""


@dataclass(frozen=True)
class Band:
    """`limits` has the rows lower and upper, at the rising `points`."""

    points: Array
    limits: Array

    @classmethod
    def of(cls, points: Array, lower: Array, upper: Array) -> "Band":
        """A CDF rises, so a lower limit holds at all later points too, and an upper limit at all earlier ones."""
        return cls(points, tightened(lower, upper).clip(0, 1))

    def at(self, points: Array) -> Array:
        """Limits anywhere: the lower one of the last point at or below, and the upper one of the first at or above."""
        before = np.searchsorted(self.points, points, side="right")
        after = np.searchsorted(self.points, points)
        lower = np.append(0, self.limits[0])[before]
        upper = np.append(self.limits[1], 1)[after]
        return np.array([lower, upper])

    def quantile(self, probability: float) -> Array:
        """The least and the greatest quantile of any CDF within the band."""
        return quantile_bounds(self.points, self.limits, probability)

    def mirrored(self) -> "Band":
        """Of the negated amount, which has no atoms."""
        return Band(0.0 - self.points[::-1], mirror_band(self.limits))

    def half_width(self) -> float:
        """Half the band's greatest width between the quartiles of its midline."""
        central = np.abs(self.limits.mean(axis=0) - 0.5) <= 0.25
        widths = self.limits[1] - self.limits[0]
        return float(widths[central].max() / 2) if central.any() else 0.5


def chosen_cells(tally: Tally, counts: Array) -> Array:
    """The cells in which the prices reach some fixed ranks, which lie closer together in the tails."""
    ranks = np.sin(np.linspace(0, np.pi / 2, _POINTS + 1)[1:]) ** 2
    price_cdf = tally.price_cdf(counts)
    return np.unique(np.searchsorted(price_cdf[:-1], ranks - 1e-9))


def tops(tally: Tally, cells: Array) -> Array:
    """The greatest unrounded price that each cell can hold."""
    return np.asarray(tally.edges[cells] + tally.unit / 2)


def layered(weights: Array, masses: Array) -> Array:
    """For each point b, the integral up to b of a rising step function, which is `weights[m]` from point m - 1 to m.

    `masses[m, b]` is the mass from point m - 1 to b. The function is a sum of layers, each over one such range, so
    limits on the masses give limits on the integral.
    """
    finite = np.isfinite(weights)
    layers = np.diff(np.where(finite, weights, 0), prepend=0)
    return np.where(finite, (layers * finite) @ np.triu(masses), np.inf)
