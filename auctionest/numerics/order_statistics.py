"""From a marginal CDF to the CDF of the i-th lowest of n draws, and back, under a kind of dependence.

Arguments broadcast: `rank` and `size` are columns with one row for each row of probabilities.
Where the dependence is only partly known, `most` and `least` differ.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from auctionest.numerics.arrays import Array


class Dependence(Protocol):
    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool) -> Array:
        """The greatest (or least) P(V_(rank) <= v) when F(v) = marginal."""

    def marginal(self, probability: Array, rank: Any, size: Any, most: bool) -> Array:
        """The greatest (or least) F(v) when P(V_(rank) <= v) = probability."""


class Independent:
    """The i-th lowest of n uniforms is Beta(i, n - i + 1)."""

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool = True) -> Array:
        return betainc(rank, size - rank + 1, marginal)

    def marginal(self, probability: Array, rank: Any, size: Any, most: bool = True) -> Array:
        return betaincinv(rank, size - rank + 1, probability)


class Exchangeable:
    """Any copula. The expected number of draws at or below v is n F(v), which is all that is known."""

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool) -> Array:
        return np.clip(size * marginal / rank if most else (size * marginal - rank + 1) / (size - rank + 1), 0, 1)

    def marginal(self, probability: Array, rank: Any, size: Any, most: bool) -> Array:
        return (rank - 1 + (size - rank + 1) * probability) / size if most else rank * probability / size


_SCORES = np.linspace(-8.5, 8.5, 341)
_NOISE_EDGES = np.linspace(-8, 8, 1601)


@dataclass(frozen=True)
class GaussianCopula:
    """Equal correlations: a normal score is sqrt(rho) Z + sqrt(1 - rho) E, with E independent across bidders.

    The order statistic's score is then a convolution. It is tabulated against the marginal's
    score, where the relation is nearly linear.
    """

    correlation: float

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool = True) -> Array:
        scores, order_scores = _score_table(self.correlation, rank, size)
        return _through_scores(marginal, scores, order_scores)

    def marginal(self, probability: Array, rank: Any, size: Any, most: bool = True) -> Array:
        probability, rank, size = np.broadcast_arrays(probability, rank, size)
        found, pair = np.empty(probability.shape), size * 10_000 + rank
        for code in np.unique(pair):
            scores, order_scores = _score_table(self.correlation, int(code % 10_000), int(code // 10_000))
            found[pair == code] = _through_scores(probability[pair == code], order_scores, scores)
        return found


def gaussian_copula(correlation: float) -> Dependence:
    return GaussianCopula(correlation) if correlation > 0 else Independent()


def _through_scores(probability: Array, given: Array, wanted: Array) -> Array:
    mapped = ndtr(np.interp(ndtri(probability), given, wanted))
    return np.where((probability <= 0) | (probability >= 1), probability, mapped)


@cache
def _common_kernel(correlation: float) -> Array:
    centres = (_NOISE_EDGES[1:] + _NOISE_EDGES[:-1]) / 2
    return ndtr((_SCORES[:, None] - np.sqrt(1 - correlation) * centres) / np.sqrt(correlation))


@cache
def _score_table(correlation: float, rank: int, size: int) -> tuple[Array, Array]:
    cdf = _common_kernel(correlation) @ np.diff(betainc(rank, size - rank + 1, ndtr(_NOISE_EDGES)))
    usable = (cdf > 1e-12) & (cdf < 1 - 1e-12)
    return _SCORES[usable], ndtri(cdf[usable])
