"""Bootstrap draws of a stratum's value distribution, under minimax.

Auctions get Bayesian bootstrap weights. The bootstrap fails for the sample's extremes, which
converge at rate 1 / N and always lie inside the truth, so those are moved outward instead, by
the law of `numerics.extremes`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, fences, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete, block_starts
from auctionest.theory.play import Margins

CELLS = 300


@dataclass(frozen=True)
class Fit:
    """A stratum's values: points of their CDF, their distribution, and numbers derived from them.

    Outside the ranks in `span` the CDF is only bounded, and with a span the values need not rise. `played` has the
    mean bid and price of each counterfactual, if the estimator has them without solving an equilibrium.
    `typo_moves` says how the numbers and `played` would move without the amounts that may be mistyped.
    """

    values: Array
    cdf: Array
    distribution: Discrete
    numbers: dict[str, float]
    span: tuple[float, float] = (0.0, 1.0)
    played: Array | None = None
    typo_moves: tuple[dict[str, float], Array] | None = None
    margins: Margins | None = None


class MinimaxDraws:
    def __init__(self, strata: list[Stratum], beliefs: list[Beliefs], settings: Settings) -> None:
        self.beliefs, self.settings = beliefs, settings
        self.sizes = [len(stratum.bids) for stratum in strata]
        self.ends = np.array([stratum.ordered[[0, -1]] for stratum in strata])
        self.tails = [stratum.ends for stratum in strata]
        self.units = [stratum.unit for stratum in strata]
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
            beyond = np.zeros(2) if rng is None else np.array([end.beyond(rng.random()) for end in self.tails[index]])
            if rng is not None and self.units[index]:  # a rounded end may be off either way
                beyond += self.units[index] * rng.choice([-0.5, 0.5], 2)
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
    values = beliefs.values(np.minimum(bids.points, beliefs.upper))
    kept = ~np.isnan(values)
    distribution = Discrete(values[kept], bids.chances[kept] / bids.chances[kept].sum())
    numbers = {
        "mean": distribution.mean,
        "markup": distribution.mean - distribution.chances @ bids.points[kept],
        "belief.lower": beliefs.lower,
        "belief.moment": beliefs.moment,
    }
    cdf = np.cumsum(distribution.chances) - distribution.chances / 2
    return Fit(distribution.points, cdf, distribution, numbers, margins=minimax_margins(bids, beliefs))


def minimax_margins(bids: Discrete, beliefs: Beliefs) -> Margins:
    values = beliefs.values(np.minimum(bids.points, beliefs.upper))
    kept = ~np.isnan(values)
    winning = (np.cumsum(bids.chances) - bids.chances / 2) ** (beliefs.n_bidders - 1)
    return Margins.of(bids.points[kept], values[kept], bids.chances[kept], winning[kept])
