"""Upper confidence limits for means of skewed scores, one at a time or all at once."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from auctionest.numerics.arrays import Array

NORMAL_DRAWS = 4_000
"""So many draws give the quantile of the greatest of correlated normals."""
LEAST_NORM = 1e-9
"""A quantity whose influence has no greater norm than this is taken not to vary."""
LEAST_DIVISOR = 1e-100
"""Stands in for a spread of zero in a division."""


@dataclass(frozen=True)
class Means:
    """`influence` is by quantity and auction: the estimates' errors are its means."""

    estimates: Array
    influence: Array

    @classmethod
    def of(cls, scores: Array, weights: Array, ceilings: Array) -> "Means":
        """Ratios of total scores to total `weights`, which are by auction or by quantity and auction.

        One more auction is added at the `ceilings`, so that a score that never varied is not taken to be certain.
        """
        weights = np.broadcast_to(weights, scores.shape)
        usual = weights.mean(axis=1, keepdims=True)
        ceilings = np.maximum(ceilings[:, None], scores.mean(axis=1, keepdims=True) / usual)
        scores = np.hstack([scores, ceilings * usual])
        weights = np.hstack([weights, usual])
        estimates = scores.sum(axis=1) / weights.sum(axis=1)
        return cls(estimates, (scores - estimates[:, None] * weights) / usual)

    def take(self, chosen: Array | slice) -> "Means":
        """Only the chosen quantities, over the same auctions."""
        return Means(self.estimates[chosen], self.influence[chosen])

    def upper(self, tail: float) -> Array:
        """Each is too low with chance `tail`: Student's limit, moved out by the Cornish-Fisher term for skewness.

        With N auctions, it is the estimate plus (t + g (2 z^2 + 1) / (6 sqrt(N))) s / sqrt(N). Here t and z are
        Student's and the normal upper quantile, s is the influence's spread, and g its skewness if that is positive.
        """
        count = self.influence.shape[1]
        squares = np.square(self.influence)
        spread = np.sqrt(squares.sum(axis=1) / max(count - 1, 1))
        skewness = (squares * self.influence).mean(axis=1) / np.maximum(spread, LEAST_DIVISOR) ** 3
        skewed = np.maximum(skewness, 0) * (2 * ndtri(tail) ** 2 + 1) / (6 * np.sqrt(count))
        return np.asarray(self.estimates + (skewed - stdtrit(count - 1, tail)) * spread / np.sqrt(count))

    def joint_upper(self, error: float, rng: np.random.Generator) -> Array:
        """Any is too low with chance `error`. The tail is that of the greatest of normals with their correlations."""
        gram = self.influence @ self.influence.T
        norms = np.sqrt(np.diag(gram))
        varying = norms > LEAST_NORM
        if not varying.any():
            return self.estimates

        correlations = gram / np.maximum(np.outer(norms, norms), LEAST_DIVISOR)
        eigenvalues, vectors = np.linalg.eigh(correlations[varying][:, varying])
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0)) @ vectors.T
        greatest = (rng.standard_normal((NORMAL_DRAWS, len(root))) @ root).max(axis=1)

        # The tail lies between Bonferroni's and that of a single quantity.
        tail = ndtr(-np.quantile(greatest, 1 - error))
        return self.upper(float(np.clip(tail, error / len(root), error)))
