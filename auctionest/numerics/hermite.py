"""Interpolation with a continuous slope. A likelihood built on np.interp has kinks, which pass for information."""

import numpy as np

from auctionest.numerics.arrays import TINY, Array


def interpolate(points: Array, known: Array, heights: Array) -> Array:
    """Like np.interp(points, known, heights) for rising `heights`, by monotone cubics (Fritsch and Butland 1984).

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
