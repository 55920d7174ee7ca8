"""From a marginal CDF to the CDF of the i-th lowest of n draws, and back, under a kind of dependence.

Arguments broadcast: `rank` and `size` are columns with one row for each row of probabilities.
Where the dependence is only partly known, `most` and `least` differ.
"""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from auctionest.numerics.arrays import Array


class Dependence(Protocol):
    """What is assumed of the joint distribution of `size` draws with one marginal F. Rank 1 is the lowest."""

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool) -> Array:
        """The greatest (or least) P(V_(rank) <= v) when F(v) = marginal."""

    def marginal(self, probability: Array, rank: Array | int, size: Array | int, most: bool) -> Array:
        """The greatest (or least) F(v) when P(V_(rank) <= v) = probability."""


class Independent:
    """The i-th lowest of n uniforms is Beta(i, n - i + 1)."""

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool = True) -> Array:
        return betainc(rank, size - rank + 1, marginal)

    def marginal(self, probability: Array, rank: Array | int, size: Array | int, most: bool = True) -> Array:
        return betaincinv(rank, size - rank + 1, probability)


class Exchangeable:
    """Any copula. The expected number of draws at or below v is n F(v), which is all that is known."""

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool) -> Array:
        if most:
            return np.clip(size * marginal / rank, 0, 1)
        return np.clip((size * marginal - rank + 1) / (size - rank + 1), 0, 1)

    def marginal(self, probability: Array, rank: Array | int, size: Array | int, most: bool) -> Array:
        if most:
            return (rank - 1 + (size - rank + 1) * probability) / size
        return rank * probability / size


_SCORES = np.linspace(-8.5, 8.5, 341)
"""The marginal's normal scores at which an order statistic's CDF is tabulated."""
_NOISE_EDGES = np.linspace(-8, 8, 1601)
"""The cells over which the order statistic of the bidders' own parts, E, is integrated."""
_RANKS_PER_SIZE = 10_000
"""Above any rank, so that size * this + rank is one code for the pair."""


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

    def marginal(self, probability: Array, rank: Array | int, size: Array | int, most: bool = True) -> Array:
        probability, rank, size = np.broadcast_arrays(probability, rank, size)
        found = np.empty(probability.shape)
        codes = size * _RANKS_PER_SIZE + rank
        for code in np.unique(codes):
            own_size, own_rank = divmod(int(code), _RANKS_PER_SIZE)
            scores, order_scores = _score_table(self.correlation, own_rank, own_size)
            chosen = codes == code
            found[chosen] = _through_scores(probability[chosen], order_scores, scores)
        return found


def gaussian_copula(correlation: float) -> Dependence:
    """Without a positive correlation, the exact formulas of independence take the place of the table."""
    return GaussianCopula(correlation) if correlation > 0 else Independent()


def _through_scores(probability: Array, given: Array, wanted: Array) -> Array:
    """Map a probability's normal score from the table's `given` column to its `wanted` one. 0 and 1 stay."""
    mapped = ndtr(np.interp(ndtri(probability), given, wanted))
    return np.where((probability <= 0) | (probability >= 1), probability, mapped)


@cache
def _common_kernel(correlation: float) -> Array:
    """By score s and cell of noise e: P(sqrt(rho) Z + sqrt(1 - rho) e <= s)."""
    centres = (_NOISE_EDGES[1:] + _NOISE_EDGES[:-1]) / 2
    return ndtr((_SCORES[:, None] - np.sqrt(1 - correlation) * centres) / np.sqrt(correlation))


@cache
def _score_table(correlation: float, rank: int, size: int) -> tuple[Array, Array]:
    """Scores of the marginal, and the normal score of P(V_(rank) <= v) at each."""
    noise_cdf = betainc(rank, size - rank + 1, ndtr(_NOISE_EDGES))
    cdf = _common_kernel(correlation) @ np.diff(noise_cdf)
    usable = (cdf > 1e-12) & (cdf < 1 - 1e-12)
    return _SCORES[usable], ndtri(cdf[usable])
