"""Confidence regions as sets at a wider tolerance (Section 5.2).

A region covers the identified set when its tolerance is at least the greatest sample
criterion over that set. Each draw estimates that supremum over the estimated set, and

    cutoff = tolerance + scale * (quantile over draws - tolerance).

For subsamples of s out of N auctions, scale is sqrt(s / (N - s)): the rate of Theorem 14 with
the finite-population correction. For the Bayesian bootstrap it is one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.inference.bands import bayesian_counts, critical_value, subsample_counts
from auctionest.inference.runner import Generators, Runner
from auctionest.methods.bce.regions import finite_sample
from auctionest.numerics.arrays import Array

FEWEST_TO_RESAMPLE = 20
"""A stratum with fewer is not resampled."""
CROSS_FIT = "cross-fit"
POSTERIOR = "posterior"
RESAMPLING = ("bayesian-bootstrap", "subsampling")

Supremum = Callable[[list[Array]], Array]
"""The greatest criterion over the estimated set, for each vector of resampled profile counts."""


@dataclass(frozen=True)
class Resampler:
    """How a run makes its confidence regions. `level` is the one that each stratum's region must have."""

    method: str
    level: float
    draws: int
    subsample_fraction: float
    runner: Runner
    summed_rows: bool

    @property
    def finite_sample(self) -> bool:
        """Whether the method is one of Theorems 11 to 13, which need no draws."""
        return self.method in finite_sample.METHODS

    def applies(self, counts: Array) -> bool:
        """Whether a stratum with these counts of its profiles is resampled."""
        return self.method in RESAMPLING and counts.sum() >= FEWEST_TO_RESAMPLE

    def draws_posterior(self, counts: Array) -> bool:
        """Whether a stratum with these counts gets posterior draws."""
        return self.method == POSTERIOR and counts.sum() >= FEWEST_TO_RESAMPLE

    def cutoff(
        self, label: str, counts: Array, supremum: Supremum, tolerance: float, allowance: float = 1.0, batch: int = 10
    ) -> float:
        """The region's tolerance, by the module's formula, with the step up from `tolerance` times the `allowance`.

        It is never below `tolerance`. Draws go to `supremum` in lists of `batch`.
        """
        total = int(counts.sum())
        size = max(round(total * self.subsample_fraction), 2)
        if self.method == "subsampling":
            resample = partial(subsample_counts, counts, size)
            scale = np.sqrt(size / (total - size))
        else:
            resample = partial(bayesian_counts, counts)
            scale = 1.0

        draw = partial(_draw_batch, resample, supremum)
        quantile = critical_value(self.runner.batched_draws(label, draw, self.draws, batch), self.level)
        return tolerance + float(allowance * scale * max(quantile - tolerance, 0))


def _draw_batch(resample: Callable[[np.random.Generator], Array], supremum: Supremum, generators: Generators) -> Array:
    return supremum([resample(generator) for generator in generators])
