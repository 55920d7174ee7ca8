"""The error that `data.homogenize` adds to any statistic, from a few refits under other coefficients.

A statistic's `moves` are its changes in the refits, along a first axis, and NaN where a refit lacks it. They measure
three things:

- The pull. An auction helps to fit its own covariates' effect, so its homogenized bids are drawn toward the average.
  The first refit doubles that, so its move estimates the bias.
- The noise. The other refits come in pairs, with opposite errors in the coefficients. Half of a pair's difference is a
  draw of the statistic's sampling error.
- The blur. Errors in the coefficients add variance to the homogenized bids. A pair's mean move estimates the bias from
  that, as in simulation extrapolation (Cook and Stefanski 1994).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from auctionest.inference.bands import BLUR_BIAS, OUTWARD
from auctionest.inference.replicates import Replicates
from auctionest.numerics.arrays import Array

PAIRS = 6
"""The pairs of refits. They are few, since each costs two whole estimates, and Student's t allows for that."""
Points = tuple[Array, Array] | None
"""A curve as one refit has it: rising points, and its heights along a last axis. None if the refit lacks it."""


def _mean_of_finite(amounts: Array) -> tuple[Array, Array]:
    """The mean of the finite amounts along the first axis, and their number. With none, they are 0 and 1."""
    counts = np.maximum(np.isfinite(amounts).sum(axis=0), 1)
    return np.where(np.isfinite(amounts), amounts, 0).sum(axis=0) / counts, counts


def _parts(moves: Array) -> tuple[Array, Array]:
    """The noise of each pair; and the two biases, of the pull and of the blur."""
    first, second = moves[1::2], moves[2::2]
    pull, _ = _mean_of_finite(moves[:1])
    blur, _ = _mean_of_finite((first + second) / 2)
    return (first - second) / 2, np.array([pull, BLUR_BIAS * blur])


def moves_along(points: Array, heights: Array, refits: Sequence[Points]) -> Array:
    """The moves of a curve, at its own points. They are NaN beyond a refit's range."""
    moves = np.full((len(refits), *heights.shape), np.nan)
    for move, refit in zip(moves, refits, strict=True):
        if refit is not None and len(refit[0]):
            for row in np.ndindex(heights.shape[:-1]):
                move[row] = np.interp(points, refit[0], refit[1][row], left=np.nan, right=np.nan) - heights[row]
    return moves


def margin_and_bias(moves: Array, level: float) -> tuple[Array, Array]:
    """For bounds, which have no replicates: a margin of error, and how far bias may have moved each bound inward.

    The last axis but one of `moves` has the lower and the upper bound. Neither bias is trusted to cancel the other.
    """
    noise, biases = _parts(moves)
    variance, pairs = _mean_of_finite(noise**2)
    return stdtrit(pairs, (1 + level) / 2) * np.sqrt(variance), np.maximum(-OUTWARD * biases, 0).sum(axis=0)


def without_bias(moves: Array) -> Array:
    """The least and the greatest change that would take the biases out of a number. Neither is trusted to cancel."""
    _, biases = _parts(moves)
    return np.array([np.minimum(-biases, 0).sum(axis=0), np.maximum(-biases, 0).sum(axis=0)])


@dataclass(frozen=True)
class RegressionError:
    """Gives each draw its own error, as a combination of the moves. One draw has one combination in all statistics.

    `weights` are standard normal, by draw and pair of refits. `signs` are by draw and bias, and random, since neither
    bias is trusted to cancel the other.
    """

    weights: Array
    signs: Array
    level: float

    @classmethod
    def of(cls, draws: int, pairs: int, level: float, rng: np.random.Generator) -> "RegressionError":
        return cls(rng.standard_normal((draws, pairs)), rng.choice([-1.0, 1.0], (draws, 2)), level)

    def errors(self, moves: Array, draws: int, *, with_bias: bool = True) -> Array:
        """For each of so many draws: sum_k weight_k noise_k / sqrt(K); and `with_bias`, plus or minus each bias.

        The noise is stretched by Student's t over the normal quantile, since only K pairs measure it.
        """
        noise, biases = _parts(moves)
        _, pairs = _mean_of_finite(noise)
        stretch = stdtrit(pairs, (1 + self.level) / 2) / ndtri((1 + self.level) / 2)
        scaled = np.where(np.isfinite(noise), noise, 0) * stretch / np.sqrt(pairs)
        return np.asarray(
            np.tensordot(self.weights[:draws], scaled, 1) + with_bias * np.tensordot(self.signs[:draws], biases, 1)
        )

    def added_along(self, replicates: Replicates, points: Array, known: Array, refits: Sequence[Points]) -> Replicates:
        """For a curve that is estimated at the `known` ones among its points. Beyond those, the nearest move holds."""
        if replicates.draws is None or not known.any():
            return replicates
        moves = moves_along(points[known], replicates.estimate[..., known], refits)
        nearest = np.minimum(np.searchsorted(points[known], points), known.sum() - 1)
        return replace(replicates, draws=replicates.draws + self.errors(moves[..., nearest], len(replicates.draws)))
