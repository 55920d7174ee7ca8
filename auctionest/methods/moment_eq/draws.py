"""Bootstrap draws of a stratum's value distribution, for either estimator.

Auctions get Bayesian bootstrap weights. The bootstrap fails for the sample's extremes, which
converge at rate 1 / N and always lie inside the truth, so those are moved outward instead, by
the law that the spacings of the last few bids give.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, fences, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete, block_starts
from auctionest.theory.gpv import Gpv, rearranged

CELLS = 300
SPACINGS = 2


@dataclass(frozen=True)
class Fit:
    """A stratum's values: points of their CDF, their distribution, and numbers derived from them."""

    values: Array
    cdf: Array
    distribution: Discrete
    numbers: dict[str, float]


def end_spacings(stratum: Stratum) -> Array:
    ordered, reach = stratum.ordered, min(SPACINGS, len(stratum.ordered) - 1)
    return np.array([ordered[reach] - ordered[0], ordered[-1] - ordered[-1 - reach]])


def overshoot(chance: float | Array) -> float | Array:
    """How far beyond the extreme, in end spacings, the true end lies with the given chance or less."""
    return chance ** (-1 / SPACINGS) - 1


class MinimaxDraws:
    def __init__(self, strata: list[Stratum], beliefs: list[Beliefs], settings: Settings) -> None:
        self.beliefs, self.settings = beliefs, settings
        self.sizes = [len(stratum.bids) for stratum in strata]
        self.ends = np.array([stratum.ordered[[0, -1]] for stratum in strata])
        self.spacings = np.array([end_spacings(stratum) for stratum in strata])
        self.points, self.binning, self.winning = [], [], []
        for stratum in strata:
            firsts = np.unique(stratum.ordered[block_starts(len(stratum.bids), CELLS)])
            cell = np.searchsorted(firsts, stratum.bids, side="right") - 1
            self.points.append(np.clip(np.bincount(cell, stratum.bids) / np.bincount(cell), *stratum.ordered[[0, -1]]))
            self.binning.append(sparse.csr_array((np.ones(len(cell)), (cell, stratum.cluster))))
            by_label = stratum.starts is not None and settings.belief == "aggregate"
            self.winning.append(stratum.winning[np.argsort(stratum.cluster[stratum.starts])] if by_label else None)

    def __call__(self, rng: np.random.Generator | None) -> list[Fit]:
        """One draw; or, without `rng`, the estimate on the same cells."""
        distributions, beliefs = [], []
        for index, belief in enumerate(self.beliefs):
            binning, winning = self.binning[index], self.winning[index]
            weights = np.ones(binning.shape[1]) if rng is None else rng.standard_exponential(binning.shape[1])
            counts = binning @ weights
            distributions.append(bids := Discrete(self.points[index], counts / counts.sum()))
            moment = bids.highest_of(belief.n_bidders if belief.kind == "aggregate" else 1).mean
            moment = moment if winning is None else float(np.average(winning, weights=weights))
            beyond = np.zeros(2) if rng is None else self.spacings[index] * overshoot(1 - rng.random(2))
            lower, upper = self.ends[index] + beyond * [-1, 1]
            beliefs.append(replace(belief, lower=lower, moment=moment, upper=upper))
        if self.settings.fence:
            floors = fences(distributions, self.sizes, self.settings.pool_beliefs)
            beliefs = [
                replace(belief, lower=max(belief.lower, floor)) for belief, floor in zip(beliefs, floors, strict=True)
            ]
        beliefs = pool(beliefs) if self.settings.pool_beliefs else beliefs
        triples = zip(distributions, beliefs, self.beliefs, strict=True)
        return [_invert(bids, drawn if drawn.separating else estimate) for bids, drawn, estimate in triples]


def _invert(bids: Discrete, beliefs: Beliefs) -> Fit:
    values = beliefs.values(bids.points)
    kept = ~np.isnan(values)
    distribution = Discrete(values[kept], bids.chances[kept] / bids.chances[kept].sum())
    numbers = {
        "mean": distribution.mean,
        "markup": distribution.mean - distribution.chances @ bids.points[kept],
        "belief.lower": beliefs.lower,
        "belief.moment": beliefs.moment,
    }
    return Fit(distribution.points, np.cumsum(distribution.chances) - distribution.chances / 2, distribution, numbers)


class GpvDraws:
    def __init__(self, strata: list[Stratum], plans: list[Gpv]) -> None:
        self.plans = plans
        self.binning = [
            plan.binning(stratum.bids, stratum.cluster) for stratum, plan in zip(strata, plans, strict=True)
        ]

    def __call__(self, rng: np.random.Generator | None) -> list[Fit]:
        fits = []
        for plan, binning in zip(self.plans, self.binning, strict=True):
            weights = np.ones(binning.shape[1]) if rng is None else rng.standard_exponential(binning.shape[1])
            fits.append(gpv_fit(plan, *plan.invert(binning @ weights)))
        return fits


def gpv_fit(plan: Gpv, values: Array, cdf: Array) -> Fit:
    distribution, markup = plan.completed(values, cdf)
    return Fit(*rearranged(values, cdf), distribution, {"mean": distribution.mean, "markup": markup})
