"""Fitting a curve: monotone fits and convex hulls, smooth interpolation, and local polynomial regression."""

import numpy as np
from scipy.optimize import isotonic_regression

from auctionest.numerics.arrays import TINY, Array

RIDGE = 1e-10
"""Of the weight under the kernel, on every coefficient but the level. It keeps a fit on few bins determined."""
FEWEST_SMOOTHED = 10
"""A CDF on fewer points is left as it is."""
GAUSSIAN_REACH = 4
"""A Gaussian average ends at so many standard deviations."""


def monotone(values: Array, weights: Array | None = None) -> Array:
    """The nearest non-decreasing sequence in weighted least squares, along the last axis."""
    positive = np.broadcast_to(1.0 if weights is None else np.maximum(weights, 1e-300), values.shape)
    fitted = np.empty(values.shape)
    for row in np.ndindex(values.shape[:-1]):
        fitted[row] = isotonic_regression(values[row], weights=positive[row]).x
    return fitted


def lower_hull(x: Array, y: Array) -> Array:
    """Indices of the vertices of the points' lower convex hull, from left to right.

    The hull's slopes are the monotone fit to the slopes between neighbours.
    """
    order = np.lexsort((y, x))
    order = order[np.diff(x[order], prepend=-np.inf) > 0]  # the lowest point at each x
    if len(order) < 3:
        return order
    widths = np.diff(x[order])
    slopes = np.diff(y[order]) / widths
    return np.asarray(order[isotonic_regression(slopes, weights=widths).blocks])


def hull_slopes(x: Array, y: Array) -> Array:
    """The lower hull's slope to the left and to the right of each point; infinite beyond its ends."""
    vertices = lower_hull(x, y)
    slopes = np.concatenate([[-np.inf], np.diff(y[vertices]) / np.diff(x[vertices]), [np.inf]])
    to_the_left = slopes[np.searchsorted(x[vertices], x, side="left")]
    to_the_right = slopes[np.searchsorted(x[vertices], x, side="right")]
    return np.array([to_the_left, to_the_right])


def monotone_by_rank(values: Array, weights: Array) -> Array:
    """As `monotone`, but pooling ranks, so that one wild value cannot drag its neighbours far."""
    ranks = np.argsort(np.argsort(values, kind="stable")).astype(float)
    fitted = monotone(ranks, weights)
    places = np.arange(values.shape[-1])
    return np.array([np.interp(row, places, np.sort(own)) for row, own in zip(fitted, values, strict=True)])


def interpolate(points: Array, known: Array, heights: Array) -> Array:
    """Like np.interp(points, known, heights) for rising `heights`, by monotone cubics (Fritsch and Butland 1984).

    The slope is continuous: a likelihood built on np.interp has kinks, which pass for information.
    If `known` has two axes, each of its rows is a curve, and serves that row of `points`.
    """
    if known.ndim == 1:
        return interpolate(points.reshape(1, -1), known[None], heights[None]).reshape(points.shape)

    # The slope at a knot is the harmonic mean of the secants on its two sides.
    widths = np.maximum(np.diff(known), TINY)
    rises = np.diff(heights)
    inverse_secants = widths / np.maximum(rises, TINY)
    padded = np.concatenate([inverse_secants[:, :1], inverse_secants, inverse_secants[:, -1:]], axis=1)
    slopes = 2 / (padded[:, 1:] + padded[:, :-1])

    cell = np.array([row[1:-1].searchsorted(own) for row, own in zip(known, points, strict=True)])
    row = np.arange(len(known))[:, None]
    knot = row * known.shape[1] + cell  # places in the flattened arrays, where lookups are several times quicker
    stretch = knot - row  # a row has one stretch fewer than it has knots
    width = widths.take(stretch)
    rise = rises.take(stretch)
    part = np.clip(points - known.take(knot), 0, width) / width

    # The cubic is the secant, plus a bend that vanishes at both knots and gives them their slopes.
    left_excess = slopes.take(knot) * width - rise
    right_excess = slopes.take(knot + 1) * width - rise
    bend = (1 - part) * left_excess - part * right_excess
    return np.asarray(heights.take(knot) + part * rise + part * (1 - part) * bend)


class LocalPolynomial:
    """At each point, the weighted least-squares fit of a polynomial in u = (bin - point) / bandwidth.

    A bin's weight is its own times exp(-u^2 / 2). The kernel's moments are tabulated once. A fit, and so a bootstrap
    draw, is then a few products with the bins' totals, whatever the size of the sample.
    """

    def __init__(self, bins: Array, points: Array, bandwidth: float | Array, degree: int = 2) -> None:
        """`bins` are the data's locations; `points`, where to fit. The bandwidth may vary by point."""
        self.degree = degree
        self.bandwidth = np.broadcast_to(bandwidth, points.shape)

        # The nearest bin has the weight one, so that a point far from all bins does not underflow.
        distance = (bins - points[:, None]) / self.bandwidth[:, None]
        squares = distance**2
        kernel = np.exp(-(squares - squares.min(axis=1, keepdims=True)) / 2)
        self._moments = np.empty((2 * degree + 1, *kernel.shape))  # the kernel times each power of the distance
        self._moments[0] = kernel
        for power in range(2 * degree):
            np.multiply(self._moments[power], distance, out=self._moments[power + 1])

    def fit(self, weights: Array, totals: Array) -> tuple[Array, Array]:
        """Levels and slopes at the points, for each row of `totals`: weighted sums of an outcome by bin."""
        powers = np.arange(self.degree + 1)

        # The normal equations, by point. Entry (j, k) of the matrix is the weighted moment of the power j + k.
        moments = self._moments @ weights
        gram = moments[powers[:, None] + powers].transpose(2, 0, 1)
        gram += np.diag(RIDGE * (powers > 0)) * gram[:, :1, :1] + 1e-300 * np.eye(len(powers))
        right_sides = (self._moments[powers] @ totals.T).transpose(1, 0, 2)

        coefficients = np.linalg.solve(gram, right_sides)
        levels = coefficients[:, 0].T
        slopes = coefficients[:, 1].T / self.bandwidth
        return levels, slopes


def smooth_cdfs(points: Array, cdfs: Array, index: Array, weights: Array, share: float) -> Array:
    """A local quadratic fit to each row, made a valid CDF.

    At each point the bandwidth spans `share` of the range of `index`, a typical CDF, so that it
    widens where the data thins out.
    """
    if len(points) < FEWEST_SMOOTHED:
        return cdfs
    reach = share * np.ptp(index)
    low = np.maximum(index - reach, index[0])
    high = np.minimum(index + reach, index[-1])
    bandwidth = reach * (np.interp(high, index, points) - np.interp(low, index, points)) / (high - low)
    bandwidth = np.maximum(bandwidth, np.gradient(points))

    fitted, _ = LocalPolynomial(points, points, bandwidth).fit(weights, weights * cdfs)
    return np.clip(monotone(fitted, weights), 0, 1)


def moving_average(rows: Array, points: int) -> Array:
    """Of each row, over an odd number of `points`. Beyond its ends a row stays at its last value."""
    padded = np.pad(rows, ((0, 0), (points // 2, points // 2)), mode="edge")
    return _averaged(padded, np.ones(points))


def gaussian_average(rows: Array, width: float) -> Array:
    """Of each row, with weights whose standard deviation is `width` points. A row is mirrored at its ends."""
    reach = int(GAUSSIAN_REACH * width + 0.5)
    padded = np.pad(rows, ((0, 0), (reach, reach)), mode="symmetric")
    distances = np.arange(-reach, reach + 1) / width
    return _averaged(padded, np.exp(-(distances**2) / 2))


def _averaged(padded: Array, weights: Array) -> Array:
    return np.array([np.convolve(row, weights / weights.sum(), mode="valid") for row in padded])
