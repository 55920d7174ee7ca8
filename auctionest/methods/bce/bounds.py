"""Bounds on a value distribution, as intervals or as linear inequalities, and the bounds that they imply."""

from dataclasses import dataclass, field

import numpy as np

from auctionest.methods.bce.game import TINY, zeroed_below
from auctionest.methods.bce.grid import Grid
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import LinearProgram

_MEANS = 401
"""The range of the standard deviation is taken over so many evenly spaced means."""


@dataclass(frozen=True)
class Bounds:
    """Intervals in money by name, and the CDF's bounds as two rows; NaN for an empty set.

    `squares` has three rows: some centres c, and the least and the greatest E(v - c)^2 at each.
    """

    moments: dict[str, Array] = field(default_factory=dict)
    cdf: Array = field(default_factory=lambda: np.full(2, np.nan))
    squares: Array = field(default_factory=lambda: np.empty((3, 0)))

    def of(self, name: str) -> Array:
        """The lower and upper end for "mean", "second_moment" or "sd"; NaN for an empty set."""
        return self.moments.get(name, np.full(2, np.nan))

    @property
    def empty(self) -> bool:
        return not self.moments

    def holding(self, other: "Bounds") -> "Bounds":
        """Widened to hold the other too; an empty region stays empty."""
        if self.empty or other.empty:
            return self
        moments = {name: hull(pair, other.of(name)) for name, pair in self.moments.items()}
        return Bounds(moments, hull(self.cdf, other.cdf), self.squares)


def hull(region: Array, estimate: Array) -> Array:
    """Intervals, with their ends along the first axis, that hold the estimate too. A blank region stays blank."""
    estimate = np.where(np.isnan(estimate), region, estimate)
    return np.array([np.minimum(region[0], estimate[0]), np.maximum(region[1], estimate[1])])


def intersect(parts: list[Bounds]) -> Bounds:
    """Quantity by quantity: sharp for the mean, and an outer set for the rest."""
    if any(part.empty for part in parts):
        return Bounds()

    def overlap(intervals: list[Array]) -> Array:
        highest_lower = np.max([interval[0] for interval in intervals], axis=0)
        lowest_upper = np.min([interval[1] for interval in intervals], axis=0)
        return np.array([highest_lower, lowest_upper])

    moments = {name: overlap([part.moments[name] for part in parts]) for name in parts[0].moments}
    cdf = overlap([part.cdf for part in parts])
    for lower, upper in [*moments.values(), cdf]:
        if np.any(lower > upper + 1e-7 * (1 + np.abs(upper))):  # the ends cross by more than rounding error
            return Bounds()

    squares = np.hstack([part.squares for part in parts])
    return Bounds({name: np.sort(pair) for name, pair in moments.items()}, np.sort(cdf, axis=0), squares)


def cdf_within_limits(band: Array, grid: Grid) -> Array:
    """A band for the CDF at the grid's points, made 0 below value_min and 1 at value_max."""
    return np.where(grid.kept == grid.top, 1.0, band * (grid.kept >= grid.low))


def quantile_range(grid: Grid, bounds: Bounds, probability: float, on_grid: bool) -> Array:
    """Unless values lie `on_grid`, a quantile may be just above the last point at which the CDF falls short."""
    if bounds.empty:
        return np.full(2, np.nan)
    values = grid.values[grid.kept]
    floor_reached, ceiling_reached = bounds.cdf >= probability - 1e-9

    # The upper bound on the CDF gives the lowest quantile, and the lower bound the highest.
    lowest = ceiling_reached.argmax()
    if not on_grid:
        lowest = max(lowest - 1, 0)
    return np.array([max(values[lowest], grid.value_min), values[floor_reached.argmax()]])


def sd_at(means: Array, squares: Array, grid: Grid) -> Array:
    """Outer bounds on the standard deviation at each mean m, since the variance is E(v - c)^2 - (m - c)^2 for any c.

    `squares` is as in `Bounds`. Returns a row of lower and a row of upper bounds, in money.
    """
    centres, least, greatest = squares
    offsets = np.square(means[:, None] - centres)
    widest = (means - grid.value_min) * (grid.value_max - means)  # the variance with all mass at the two limits
    upper = np.maximum(np.minimum((greatest - offsets).min(axis=1, initial=np.inf), widest), 0)
    lower = np.minimum((least - offsets).max(axis=1, initial=0), upper)
    return np.sqrt([lower, upper])


def sd_range(mean: Array, squares: Array, grid: Grid) -> Array:
    """The least and the greatest of `sd_at`, over the means in the interval `mean`."""
    lower, upper = sd_at(np.linspace(mean[0], mean[1], _MEANS), squares, grid)
    return np.array([lower.min(), upper.max()])


def bidder_share(winner_value: Array, mean_price: float, procurement: bool) -> Array:
    """Bounds on the bidders' share: 1 - E[price] / E[v] in a sale, and 1 - E[v] / E[price] in procurement.

    `winner_value` bounds E[v], the winner's mean value or cost. NaN, for an empty set, gives NaN.
    """
    if procurement:
        return 1 - winner_value[::-1] / mean_price if mean_price > 0 else np.full(2, np.nan)
    divides = (winner_value > 0) | np.isnan(winner_value)
    return 1 - np.divide(mean_price, winner_value, out=np.full(2, np.inf), where=divides)


@dataclass(frozen=True)
class Halfspaces:
    """The distributions on the grid for which `functions` @ probabilities <= `limits`."""

    functions: Array
    limits: Array

    @classmethod
    def joined(cls, parts: list["Halfspaces"]) -> "Halfspaces":
        """The distributions that lie within all the parts."""
        return cls(np.vstack([part.functions for part in parts]), np.concatenate([part.limits for part in parts]))

    def hold(self, distributions: Array) -> Array:
        """Whether each row of `distributions` meets every inequality, up to rounding error."""
        return np.asarray((distributions @ self.functions.T <= self.limits + 1e-9).all(axis=1))

    def add_distribution(self, lp: LinearProgram, low: int) -> Array:
        """New columns for a distribution that meets them all, and has no mass below the grid's step `low`."""
        width = self.functions.shape[1]
        probabilities = lp.add_columns(width, upper=np.arange(width) >= low)
        lp.add_rows((probabilities, np.ones((1, width))), lower=1, upper=1)
        lp.add_rows((probabilities, zeroed_below(self.functions, TINY)), upper=self.limits)
        return probabilities

    def admit_any(self, low: int) -> bool:
        """Whether some distribution from the grid's step `low` up meets them all."""
        lp = LinearProgram()
        self.add_distribution(lp, low)
        return lp.solve_if_feasible() is not None
