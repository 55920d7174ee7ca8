"""The error that allows for clusters of auctions, from the jackknife that leaves out one cluster at a time.

A statistic's `moves` are its changes in those refits, along a first axis, and NaN where a refit lacks it. With K of
them, its variance is (K - 1) / K times their sum of squares about their mean. Few clusters measure that poorly, so it
is stretched as Student's t stretches the normal law.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from auctionest.inference.bands import MOST_LOG, OUTWARD, margins
from auctionest.inference.regression_error import Points, moves_along
from auctionest.inference.replicates import Replicates
from auctionest.numerics.arrays import LEAST_CDF, Array


def effective_number(sizes: Array) -> float:
    """(sum of n)^2 / (sum of n^2): so many clusters of one size give a mean of their shocks the same variance."""
    return float(sizes.sum() ** 2 / np.square(sizes, dtype=float).sum())


def student_stretch(effective: float, level: float) -> float:
    """Student's quantile over the normal one, with `effective` - 1 degrees of freedom, and at least one."""
    return float(stdtrit(max(effective - 1, 1), (1 + level) / 2) / ndtri((1 + level) / 2))


@dataclass(frozen=True)
class ClusterError:
    """`weights` are standard normal, by draw and cluster. `effective` is the effective number of clusters.

    A draw gives a cluster one weight in all statistics, strata and parts of the model, so they err together.
    """

    weights: Array
    effective: float
    level: float

    def _noise(self, moves: Array) -> Array:
        """By cluster: a term whose squares add up to the stretched variance.

        A refit that lacks the statistic counts as much as the average of the others.
        """
        known = np.isfinite(moves)
        counts = np.maximum(known.sum(axis=0), 1)
        centred = np.where(known, moves - np.where(known, moves, 0).sum(axis=0) / counts, 0)
        scale = (len(moves) - 1) / np.sqrt(len(moves) * np.maximum(counts - 1, 1))
        return np.asarray(centred * scale * student_stretch(self.effective, self.level))

    def margin(self, moves: Array) -> Array:
        """The pointwise margin of error: Student's quantile times the jackknife's standard error."""
        return np.asarray(ndtri((1 + self.level) / 2) * np.linalg.norm(self._noise(moves), axis=0))

    def uniform_margin(self, moves: Array) -> Array:
        """The sup-t margin, which holds at all points at once."""
        errors = self.weights @ self._noise(moves).reshape(len(moves), -1)
        _, uniform = margins(np.zeros(errors.shape[1]), errors, self.level)
        return np.maximum(uniform.reshape(moves.shape[1:]), self.margin(moves))

    def carried(self, own: Replicates, moves: Array) -> Replicates:
        """Replicates with the jackknife's covariance, and nowhere less variance than their `own`.

        A draw d, about the draws' mean m, becomes

            m + a (d - m) + sum_g weight_g noise_g,     a = sqrt(max(1 - C / V, 0)),

        where C is the jackknife's variance and V that of the draws. The jackknife holds the auctions' own errors too,
        so the draws only fill up to V where it falls short, as in a tail that no refit moves.
        """
        if own.draws is None:
            return own
        noise = self._noise(moves)
        errors = np.tensordot(self.weights[: len(own.draws)], noise, 1)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            mean = own.draws.mean(axis=0)
            kept = np.sqrt(np.fmax(1 - np.square(noise).sum(axis=0) / own.draws.var(axis=0), 0))
            draws = np.where(np.isfinite(mean), mean + kept * (own.draws - mean), own.draws)
        return Replicates(own.estimate, np.where(noise.any(axis=0), draws + errors, own.draws))

    def carried_in_logs(self, own: Replicates, moves: Array) -> Replicates:
        """The same, for a positive amount whose error is in proportion to it."""
        if own.draws is None:
            return own
        logs = Replicates.of(np.log(np.maximum(own.rows, LEAST_CDF)))
        in_logs = self.carried(logs, np.log(np.maximum(own.estimate + moves, LEAST_CDF)))
        return Replicates(own.estimate, np.exp(np.minimum(in_logs.rows[1:], MOST_LOG)))

    def carried_along(self, own: Replicates, points: Array, known: Array, refits: Sequence[Points]) -> Replicates:
        """For a curve that is estimated at the `known` ones among its points. Beyond those, the nearest move holds."""
        if not known.any():
            return own
        moves = moves_along(points[known], own.estimate[..., known], refits)
        nearest = np.minimum(np.searchsorted(points[known], points), known.sum() - 1)
        return self.carried(own, moves[..., nearest])

    def widened(self, limits: Array, bounds: Array, moves: Array) -> Array:
        """For limits without replicates. Each one's distance d from its bound becomes sqrt(d^2 + margin^2).

        The last axis but one of `limits` has the lower and the upper side.
        """
        with np.errstate(invalid="ignore"):
            distance = np.abs(limits - bounds)
            further = np.nan_to_num(np.hypot(distance, self.margin(moves)) - distance)
        return np.asarray(limits + OUTWARD * further)
