"""From a marginal CDF to the CDF of the i-th lowest of n draws, and back, under a kind of dependence.

Arguments broadcast: `rank` and `size` are columns with one row for each row of probabilities.
Where the dependence is only partly known, `most` and `least` differ.
"""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy.special import betainc, betaincinv, log_ndtr, ndtr, ndtri, softmax

from auctionest.numerics.arrays import Array

_SCORES = np.linspace(-8.5, 8.5, 341)
"""The marginal's normal scores at which an order statistic's CDF is tabulated."""
_NOISE_REACH = 8.5
"""The order statistic of the private components E is integrated over so many standard deviations on either side."""
_STEPS_PER_WIDTH = 2
"""With so many steps to the width of a smooth, bell-shaped integrand, the trapezoid rule is exact to rounding."""
_MOST_STEPS = 850
"""On either side. It binds only at a correlation near zero, where the error is of the order of one step."""
_RANKS_PER_SIZE = 10_000
"""Above any rank, so that size * this + rank is one code for the pair."""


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


def _noise_steps(correlation: float, size: int) -> int:
    """In E, the kernel's width is sqrt(rho / (1 - rho)), and no order statistic's is less than 1 / sqrt(size)."""
    steps_per_unit = _STEPS_PER_WIDTH * np.sqrt(max((1 - correlation) / correlation, size))
    return int(min(np.ceil(_NOISE_REACH * steps_per_unit), _MOST_STEPS))


@cache
def _common_kernel(correlation: float, steps: int) -> tuple[Array, Array]:
    """Points e of the noise; and by score s and point, P(sqrt(rho) Z + sqrt(1 - rho) e <= s)."""
    noise = np.linspace(-_NOISE_REACH, _NOISE_REACH, 2 * steps + 1)
    return noise, ndtr((_SCORES[:, None] - np.sqrt(1 - correlation) * noise) / np.sqrt(correlation))


@cache
def _score_table(correlation: float, rank: int, size: int) -> tuple[Array, Array]:
    """Scores of the marginal, and the normal score of P(V_(rank) <= v) at each.

    The density of the i-th lowest of n standard normals is in proportion to Phi(e)^(i - 1) Phi(-e)^(n - i) phi(e).
    """
    noise, kernel = _common_kernel(correlation, _noise_steps(correlation, size))
    log_density = (rank - 1) * log_ndtr(noise) + (size - rank) * log_ndtr(-noise) - noise**2 / 2
    cdf = kernel @ softmax(log_density)
    usable = (cdf > 1e-12) & (cdf < 1 - 1e-12)
    return _SCORES[usable], ndtri(cdf[usable])
