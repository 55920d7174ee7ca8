"""Bootstrap draws of a stratum's value distribution, under minimax.

Auctions get Bayesian bootstrap weights. The bootstrap fails for the sample's extremes, which
converge at rate 1 / N and always lie inside the truth, so those are moved outward instead, by
the law of `numerics.extremes`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, fences, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete, block_starts
from auctionest.theory.minimax import Belief, Beliefs
from auctionest.theory.play import ALIKE, Margins, Quality

CELLS = 300
"""A draw gathers a stratum's bids into about this many cells, and inverts only their means."""


@dataclass(frozen=True)
class Inverted:
    """A stratum's minimax values, with the `cdf` at their points; the bids behind them; and numbers that follow."""

    values: Discrete
    cdf: Array
    bids: Discrete
    numbers: dict[str, float]
    margins: Margins
    quality: Quality = ALIKE


class MinimaxDraws:
    """Each attribute but `settings` is a list by stratum.

    `points` are the cells' mean bids, and `binning` counts bids by cell and auction. `winning` has each auction's
    best bid, if the moment is their mean. `ends` are the extreme bids, and `tails` say how far beyond them bids go.
    """

    def __init__(self, strata: list[Stratum], beliefs: list[Beliefs], settings: Settings) -> None:
        self.beliefs = beliefs
        self.settings = settings
        self.sizes = [len(stratum.bids) for stratum in strata]
        self.ends = np.array([stratum.ordered[[0, -1]] for stratum in strata])
        self.tails = [stratum.ends for stratum in strata]
        self.units = [stratum.unit for stratum in strata]

        self.points: list[Array] = []
        self.binning: list[sparse.csr_array] = []
        self.winning: list[Array | None] = []
        for stratum in strata:
            firsts = np.unique(stratum.ordered[block_starts(len(stratum.bids), CELLS)])
            cell = np.searchsorted(firsts, stratum.bids, side="right") - 1
            means = np.bincount(cell, stratum.bids) / np.bincount(cell)
            self.points.append(np.clip(means, stratum.ordered[0], stratum.ordered[-1]))
            self.binning.append(sparse.csr_array((np.ones(len(cell)), (cell, stratum.cluster))))

            winning = None
            if stratum.starts is not None and settings.belief == "aggregate":
                by_label = np.argsort(stratum.cluster[stratum.starts])
                winning = stratum.winning[by_label]
            self.winning.append(winning)

    def __call__(self, rng: np.random.Generator | None) -> list[Inverted]:
        """One draw; or, without `rng`, the estimate on the same cells."""
        return [_invert(bids, beliefs) for bids, beliefs in self._drawn(rng)]

    def _drawn(self, rng: np.random.Generator | None) -> list[tuple[Discrete, Beliefs]]:
        """Each stratum's bids and beliefs. Beliefs that identify nothing give way to the estimate's."""
        strata = [self._stratum(index, rng) for index in range(len(self.beliefs))]
        distributions = [bids for bids, _ in strata]
        beliefs = [belief for _, belief in strata]

        if self.settings.fence:
            floors = fences(distributions, self.sizes, self.settings.pool_beliefs)
            beliefs = [
                replace(belief, lower=max(belief.lower, floor)) for belief, floor in zip(beliefs, floors, strict=True)
            ]
        if self.settings.pool_beliefs:
            beliefs = pool(beliefs)

        triples = zip(distributions, beliefs, self.beliefs, strict=True)
        return [(bids, drawn if drawn.separating else estimate) for bids, drawn, estimate in triples]

    def _stratum(self, index: int, rng: np.random.Generator | None) -> tuple[Discrete, Beliefs]:
        """One stratum's reweighted bids, and its beliefs before any fence or pooling."""
        binning = self.binning[index]
        weights = np.ones(binning.shape[1]) if rng is None else rng.standard_exponential(binning.shape[1])
        counts = binning @ weights
        bids = Discrete(self.points[index], counts / counts.sum())

        belief = self.beliefs[index]
        winning = self.winning[index]
        if winning is None:
            moment = believed_moment(bids, belief.n_bidders, belief.kind)
        else:
            moment = float(weights @ winning / weights.sum())

        lower, upper = self.ends[index]
        if rng is not None:
            beyond = np.array([end.beyond(rng.random()) for end in self.tails[index]])
            if self.units[index]:  # a rounded end may be off either way
                beyond += self.units[index] * rng.choice([-0.5, 0.5], 2)
            lower -= beyond[0]
            upper += beyond[1]
        return bids, replace(belief, lower=lower, moment=moment, upper=upper)


def believed_moment(bids: Discrete, n_bidders: int, kind: Belief) -> float:
    """The mean of the highest of n independent bids, under aggregate beliefs; or of one bid, under individual."""
    return bids.highest_of(n_bidders if kind == "aggregate" else 1).mean


def minimax_numbers(mean_value: float, mean_bid: float, beliefs: Beliefs) -> dict[str, float]:
    """A minimax `Inverted.numbers`, in the order that the estimate and the draws share."""
    return {
        "mean": mean_value,
        "markup": mean_value - mean_bid,
        "belief.lower": beliefs.lower,
        "belief.moment": beliefs.moment,
    }


def _invert(bids: Discrete, beliefs: Beliefs) -> Inverted:
    """The values behind the bids within the fence."""
    values = beliefs.values(np.minimum(bids.points, beliefs.upper))
    kept = ~np.isnan(values)
    chances = bids.chances[kept] / bids.chances[kept].sum()
    distribution = Discrete(values[kept], chances)
    numbers = minimax_numbers(distribution.mean, float(chances @ bids.points[kept]), beliefs)
    cdf = np.cumsum(chances) - chances / 2
    return Inverted(distribution, cdf, bids, numbers, minimax_margins(bids, beliefs))


def minimax_margins(bids: Discrete, beliefs: Beliefs) -> Margins:
    """The margins of the bids within the fence. A bid at the middle rank a of its cell wins with chance a^(n - 1)."""
    values = beliefs.values(np.minimum(bids.points, beliefs.upper))
    kept = ~np.isnan(values)
    ranks = np.cumsum(bids.chances) - bids.chances / 2
    return Margins.of(bids.points[kept], values[kept], bids.chances[kept], ranks[kept] ** (beliefs.n_bidders - 1))
