"""Quantiles and the mean of a distribution whose CDF lies in a band.

A band gives lower <= F <= upper at increasing grid points. Between them only monotonicity is
used, so every bound here holds for the whole function.
"""

import numpy as np

from auctionest.numerics.arrays import Array

QUANTILES = {"quantile.10": 0.1, "quantile.25": 0.25, "median": 0.5, "quantile.75": 0.75, "quantile.90": 0.9}
"""The quantiles that are reported, under their names in the estimates."""


def quantile_bounds(grid: Array, band: Array, probability: float) -> Array:
    """The quantile lies above the last point where upper < p, and at or below the first where lower >= p."""
    lower, upper = band
    below = np.flatnonzero(upper < probability)
    reached = np.flatnonzero(lower >= probability)
    least = grid[below[-1]] if len(below) else -np.inf
    most = grid[reached[0]] if len(reached) else np.inf
    return np.array([least, most])


def mean_bounds(grid: Array, band: Array) -> Array:
    """For a distribution supported between the grid's two ends, whose mean is the last point less the integral of F.

    Over a step of the grid, F is at most the upper limit at its right end and at least the lower limit at its left.
    """
    widths = np.diff(grid)
    return grid[-1] - np.array([widths @ band[1, 1:], widths @ band[0, :-1]])


def mirror_band(band: Array) -> Array:
    """From a band on P(-X < v), the band on P(X <= v) at the negated, reversed grid."""
    return 1 - band[::-1, ::-1]


def at_previous_point(cdfs: Array) -> Array:
    """CDFs moved one grid point along the last axis: a floor under P(X < v)."""
    return np.concatenate([np.zeros_like(cdfs[..., :1]), cdfs[..., :-1]], axis=-1)


def step_cdf(sorted_sample: Array, points: Array, *, strict: bool = False) -> Array:
    """The share of a sorted sample at or below each point; if `strict`, below it."""
    return sorted_sample.searchsorted(points, side="left" if strict else "right") / len(sorted_sample)


def sample_atoms(sorted_sample: Array, cells: int) -> Array:
    """The repeated amounts that hold more than one part in `cells` of a sorted sample."""
    reach = max(len(sorted_sample) // cells, 1)
    met = np.unique(sorted_sample[::reach])  # steps of this length cannot pass over a longer run
    repeats = sorted_sample.searchsorted(met, side="right") - sorted_sample.searchsorted(met, side="left")
    return met[repeats > reach]


def point_masses(cdf: Array) -> Array:
    """The probability that each point of a CDF stands for, within their range."""
    return (np.diff(cdf, prepend=cdf[0]) + np.diff(cdf, append=cdf[-1])) / 2


def rearranged(values: Array, cdf: Array) -> tuple[Array, Array]:
    """The distribution of the values, which need not rise with the bids, as rising points of its CDF."""
    order = np.argsort(values, kind="stable")
    masses = point_masses(cdf)[order]
    return values[order], cdf[0] + np.cumsum(masses) - masses / 2
