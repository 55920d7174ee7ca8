"""A distribution in a fitted model: its quantiles in each replicate, where they are identified, and its tails.

Every method's estimate is brought to this one form, whose size does not depend on the table. Signs are those of a sale.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from auctionest.inference.replicates import Replicates
from auctionest.numerics.arrays import Array

QUANTILE_SCORES = np.linspace(-4, 5, 91)
"""The normal scores of the ranks at which quantiles are held. Between them a quantile is linear in the score."""
QUANTILE_RANKS = ndtr(QUANTILE_SCORES)
TAIL_LENGTHS = (0.5, 2.0)
"""The other rules for the tails: beyond the identified range, each is so many times as long as the estimate's."""
FADING = 0.1
"""In `Distribution.pooled`, a part's weight falls by the factor e with every so many normal scores beyond its range."""
STEEPEST_TAIL = 1.5
"""In a tail, log amounts change by at most this for each normal score."""


def tabulated(ranks: Array, amounts: Array) -> Array:
    """The quantiles at QUANTILE_RANKS of a distribution that is known at some points.

    Beyond them the tails are lognormal, with the slope of the last normal score that is known. They are normal if the
    amounts change sign. A rank of 0 or 1 marks an end of the support.

    Args:
        ranks: the CDF at the `amounts`. Both are made to rise.
    """
    scores = ndtri(np.maximum.accumulate(ranks).clip(*QUANTILE_RANKS[[0, -1]]))
    amounts = np.sort(amounts)
    quantiles = np.interp(QUANTILE_SCORES, scores, amounts)
    reach = min(scores[-1] - scores[0], 1)
    if reach <= 0:
        return quantiles

    for end, outward in ((0, -1), (-1, 1)):
        beyond = np.maximum(outward * (QUANTILE_SCORES - scores[end]), 0)
        outer, inner = amounts[end], np.interp(scores[end] - outward * reach, scores, amounts)
        if amounts[0] * amounts[-1] > 0:
            quantiles *= np.exp(np.clip(np.log(outer / inner) / reach, -STEEPEST_TAIL, STEEPEST_TAIL) * beyond)
        else:
            quantiles += (outer - inner) / reach * beyond
    return within_sign(quantiles, amounts)


def within_sign(quantiles: Array, known: Array) -> Array:
    """If the `known` amounts are all on one side of zero, so are the tails."""
    return np.clip(quantiles, 0 if known[0] >= 0 else None, 0 if known[-1] <= 0 else np.inf)


def cdf_at(points: Array, quantiles: Array) -> Array:
    """P(X < x) at the points, for the rising `quantiles` at QUANTILE_RANKS."""
    # Read from above, a flat stretch gives its lowest rank: a value that equals a reserve meets it.
    scores = np.interp(-points, -quantiles[::-1], QUANTILE_SCORES[::-1], left=np.inf)
    return np.where(points <= quantiles[0], 0, ndtr(scores))


@dataclass(frozen=True)
class Distribution:
    """`quantiles` are at QUANTILE_RANKS. The data identifies those between the two ranks in `identified`."""

    quantiles: Replicates
    identified: tuple[float, float]

    @classmethod
    def from_cdf(
        cls, points: Array, cdf: Replicates, informative: Array, usable: Array | None = None
    ) -> "Distribution":
        """From a CDF that is identified at the `informative` points, and estimated at least roughly at the `usable`."""
        usable = (cdf.estimate > 0) & (cdf.estimate < 1) if usable is None else usable
        if usable.sum() < 2:
            usable = np.ones(len(points), dtype=bool)
        ranks = cdf.estimate[informative].clip(0, 1) if informative.any() else np.full(1, 0.5)
        quantiles = cdf[usable].map(lambda own: tabulated(own, points[usable]))
        return cls(quantiles, (float(ranks.min()), float(ranks.max())))

    @classmethod
    def pooled(cls, parts: Sequence["Distribution"], weights: Array) -> "Distribution":
        """For parts that estimate one distribution: at each rank, the weighted mean of those that identify it.

        A part's weight dies away beyond its own range, so where none identifies a rank, the nearest one decides.
        """
        lowest, highest = np.array([part.identified for part in parts]).T
        ends = ndtri([lowest, highest]).clip(*QUANTILE_SCORES[[0, -1]])[..., None]
        pulls = weights[:, None] * np.exp(-np.abs(QUANTILE_SCORES - QUANTILE_SCORES.clip(*ends)) / FADING)
        rows = np.einsum("pq,prq->rq", pulls / pulls.sum(axis=0), [part.quantiles.rows for part in parts])
        return cls(Replicates.of(np.sort(rows)), (lowest.min(), highest.max()))

    @property
    def range(self) -> Array:
        """The least and the greatest amount that is identified."""
        return np.interp(ndtri(self.identified), QUANTILE_SCORES, self.quantiles.estimate)

    def with_other_tails(self) -> Array:
        """Two more estimates of the quantiles: the lowest that the TAIL_LENGTHS allow, and the highest."""
        estimate = self.quantiles.estimate
        tails = estimate - np.clip(estimate, *self.range)
        others = np.sort([estimate + (length - 1) * tails for length in TAIL_LENGTHS], axis=0)
        return within_sign(others, estimate)
