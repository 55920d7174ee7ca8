"""Many bootstrap draws at once, along a leading axis. An estimate, which has no such axis, goes through the same code.

In a docstring, the shape (..., n) means n entries for the estimate, or for each draw.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from auctionest.numerics.arrays import Array

if TYPE_CHECKING:
    from scipy import sparse

MOST_STACKED = 100
"""More draws at once gain little, and leave workers idle."""
STACKED_NUMBERS = 200_000
"""The size of a stack's largest array, which keeps memory down where a draw is large."""


@dataclass(frozen=True)
class Streams:
    """Stands in for one random generator, and gives a row from each of many. A draw is the same in any stack."""

    generators: Sequence[np.random.Generator]

    def standard_gamma(self, shape: Array | float) -> Array:
        return np.array([generator.standard_gamma(shape) for generator in self.generators])

    def standard_normal(self, size: int) -> Array:
        return np.array([generator.standard_normal(size) for generator in self.generators])

    def integers(self, high: int) -> Array:
        return np.array([generator.integers(high) for generator in self.generators])

    def random(self) -> Array:
        return np.array([generator.random() for generator in self.generators])


Randomness = np.random.Generator | Streams


def stack_size(numbers: int) -> int:
    """How many draws to make at once, if a draw's largest array has so many numbers."""
    return int(np.clip(STACKED_NUMBERS // numbers, 1, MOST_STACKED))


def column(numbers: ArrayLike) -> Array:
    """(...) to (..., 1): one number for each draw, to combine with that draw's vector."""
    return np.asarray(numbers)[..., None]


def dot(first: Array, second: Array) -> Array:
    """The inner product over the last axis."""
    return np.asarray((first * second).sum(axis=-1))


def weighted_sums(rng: Randomness, matrix: "sparse.csr_array") -> Array:
    """(..., row): the matrix times standard exponential weights, which are the Bayesian bootstrap's.

    Each draw's weights are used at once, while they are in the processor's cache.
    """
    if isinstance(rng, Streams):
        return np.array([weighted_sums(generator, matrix) for generator in rng.generators])
    return np.asarray(matrix @ rng.standard_exponential(matrix.shape[1]))


def side_by_side(parts: Sequence[ArrayLike], axis: int = -1) -> Array:
    """As np.stack, where some of the parts are the same in every draw."""
    if len(parts) == 1:
        return np.expand_dims(parts[0], axis).copy()
    return np.stack(np.broadcast_arrays(*parts), axis=axis)


def reordered(amounts: Array, order: Array) -> Array:
    """Along the last axis, each draw in its own `order`."""
    return amounts[order] if amounts.ndim == 1 else np.take_along_axis(amounts, order, axis=-1)


def interp(
    points: ArrayLike, knots: Array, heights: Array, left: ArrayLike | None = None, right: float | None = None
) -> Array:
    """As np.interp along the last axis. Any argument may differ by draw; `left` is then one number for each."""
    points = np.asarray(points)
    arrays = points, knots, heights
    draws = max((len(array) for array in arrays if array.ndim > 1), default=0)
    if not draws:
        return np.asarray(np.interp(points, knots, heights, None if left is None else float(np.asarray(left)), right))
    if points.ndim == 1 and knots.ndim == 1 and left is None and right is None and _all_finite(points, heights):
        return _at_shared_points(points, knots, heights)
    rows = [array if array.ndim > 1 else [array] * draws for array in arrays]
    lefts = [None] * draws if left is None else np.broadcast_to(left, draws).tolist()
    return np.array([np.interp(x, xp, fp, end, right) for x, xp, fp, end in zip(*rows, lefts, strict=True)])


def _all_finite(*arrays: Array) -> bool:
    return all(np.isfinite(array).all() for array in arrays)


def _at_shared_points(points: Array, knots: Array, heights: Array) -> Array:
    """Where only the heights differ by draw, each point's two knots are looked up once."""
    places = np.interp(points, knots, np.arange(len(knots)))
    below = np.floor(places).astype(int)
    above = np.ceil(places).astype(int)
    start = heights[:, below]
    return np.asarray(start + (places - below) * (heights[:, above] - start))
