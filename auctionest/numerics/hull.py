"""Monotone fits and the lower convex hull, which are the same computation."""

import numpy as np
from scipy.optimize import isotonic_regression

from auctionest.numerics.arrays import Array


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
    return np.array(
        [np.interp(row, np.arange(len(row)), np.sort(own)) for row, own in zip(fitted, values, strict=True)]
    )
