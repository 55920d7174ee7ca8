"""Bootstrap draws of a stratum's value distribution, under minimax.

Auctions get Bayesian bootstrap weights. The bootstrap fails for the sample's extremes, which
converge at rate 1 / N and always lie inside the truth, so those are moved outward instead, by
the law of `numerics.extremes`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.settings import Belief, Settings
from auctionest.methods.moment_eq.strata import Stratum, fences, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete, block_starts
from auctionest.numerics.stacks import Randomness, Streams, column, dot, reordered
from auctionest.theory.play import Margins

CELLS = 300
"""A draw gathers a stratum's bids into about this many cells, and inverts only their means."""


@dataclass(frozen=True)
class Fit:
    """A stratum's values: points of their CDF, their distribution, and numbers derived from them.

    Outside the ranks in `span` the CDF is only bounded, and with a span the values need not rise. `played` has the
    mean bid and price of each counterfactual, if the estimator has them without solving an equilibrium.
    `typo_moves` says how the numbers and `played` would move without the amounts that may be mistyped.
    In a stack of minimax draws, every array and number has a leading axis.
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

    def __call__(self, rng: Randomness | None) -> list[Fit]:
        """One draw, or a stack of them; or, without `rng`, the estimate on the same cells."""
        if not isinstance(rng, Streams):
            return [_invert(bids, beliefs) for bids, beliefs in self._drawn(rng)]
        by_draw = [self._drawn(generator) for generator in rng.generators]
        return [_invert(*_stacked(by_stratum)) for by_stratum in zip(*by_draw, strict=True)]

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


def minimax_numbers(mean_value: Array | float, mean_bid: Array | float, beliefs: Beliefs) -> dict[str, Any]:
    """A minimax `Fit.numbers`, in the order that the estimate and the draws share. A stack has one of each by draw."""
    lower, moment = np.squeeze([beliefs.lower, beliefs.moment])  # a stack's are columns
    return {
        "mean": mean_value,
        "markup": mean_value - mean_bid,
        "belief.lower": lower,
        "belief.moment": moment,
    }


def _stacked(draws: Sequence[tuple[Discrete, Beliefs]]) -> tuple[Discrete, Beliefs]:
    """One stratum's draws along a first axis. They share their points, and each belief becomes a column."""
    bids, beliefs = zip(*draws, strict=True)
    chances = np.array([own.chances for own in bids])
    columns: dict[str, Any] = {
        name: column([getattr(own, name) for own in beliefs]) for name in ("lower", "moment", "upper")
    }
    return Discrete(bids[0].points, chances), replace(beliefs[0], **columns)


def _invert(bids: Discrete, beliefs: Beliefs) -> Fit:
    """The values behind the bids, for one draw or a stack. A bid beyond the fence repeats the first within it."""
    values = beliefs.values(np.minimum(bids.points, beliefs.upper))
    kept = ~np.isnan(values)
    places = np.maximum(np.arange(len(bids.points)), column(kept.argmax(axis=-1)))
    repeated = reordered(values, places)

    chances = bids.chances * kept
    chances /= column(chances.sum(axis=-1))
    cdf = reordered(chances.cumsum(axis=-1) - chances / 2, places)
    numbers = minimax_numbers(dot(chances, repeated), dot(chances, bids.points), beliefs)
    margins = _margins(bids, values, beliefs.n_bidders)
    return Fit(repeated, cdf, Discrete(repeated, chances), numbers, margins=margins)


def minimax_margins(bids: Discrete, beliefs: Beliefs) -> Margins:
    """The margins of the bids within the fence. A bid at the middle rank a of its cell wins with chance a^(n - 1)."""
    return _margins(bids, beliefs.values(np.minimum(bids.points, beliefs.upper)), beliefs.n_bidders)


def _margins(bids: Discrete, values: Array, n_bidders: int) -> Margins:
    """`values` are NaN beyond the fence. Such bids get no weight, and the least margin, where they move no median."""
    kept = ~np.isnan(values)
    ranks = bids.chances.cumsum(axis=-1) - bids.chances / 2
    winning = ranks ** (n_bidders - 1)
    margins = Margins.of(bids.points, values, bids.chances * kept, winning)
    least = column(np.fmin.reduce(margins.shares, axis=-1))
    return replace(margins, shares=np.where(kept, margins.shares, least))
