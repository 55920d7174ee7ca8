"""Quantiles and the mean of a distribution whose CDF lies in a band.

A band gives lower <= F <= upper at increasing grid points. Between them only monotonicity is
used, so every bound here holds for the whole function.
"""

import numpy as np

from auctionest.numerics.arrays import Array

QUANTILES = {"quantile.10": 0.1, "quantile.25": 0.25, "median": 0.5, "quantile.75": 0.75, "quantile.90": 0.9}


def quantile_bounds(grid: Array, band: Array, probability: float) -> Array:
    """The quantile lies above the last point where upper < p, and at or below the first where lower >= p."""
    below, reached = np.flatnonzero(band[1] < probability), np.flatnonzero(band[0] >= probability)
    return np.array([grid[below[-1]] if len(below) else -np.inf, grid[reached[0]] if len(reached) else np.inf])


def mean_bounds(grid: Array, band: Array) -> Array:
    """For a distribution supported between the grid's two ends."""
    widths = np.diff(grid)
    return grid[-1] - np.array([widths @ band[1, 1:], widths @ band[0, :-1]])


def mirror_band(band: Array) -> Array:
    """From a band on P(-X < v), the band on P(X <= v) at the negated, reversed grid."""
    return 1 - band[::-1, ::-1]


def step_cdf(sorted_sample: Array, points: Array) -> Array:
    """The share of a sorted sample at or below each point."""
    return np.searchsorted(sorted_sample, points, side="right") / len(sorted_sample)
