"""Minimax values and their bootstrap replicates, with or without unobserved heterogeneity. Signs are those of a sale.

Without it, auctions get Bayesian bootstrap weights. The bootstrap fails for the sample's extremes, which converge at
rate 1 / N and always lie inside the truth, so those are moved outward instead, by the law of `numerics.extremes`.

With it, `theory.heterogeneity` estimates the private components of bids for each number of bidders. Minimax bids shift
and scale with values and beliefs (Proposition 5), so those components are a moment equilibrium for the average lot.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, fences, pool
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import Discrete, block_starts
from auctionest.theory.heterogeneity import PROBABILITIES, RANKS, Amounts, LotFit, spline_for
from auctionest.theory.minimax import Belief, Beliefs
from auctionest.theory.private_components import FreeParts, Scale, expected_values
from auctionest.theory.strategies import NO_HETEROGENEITY, Heterogeneity, Margins
from auctionest.theory.value_spline import SCORES

CELLS = 300
"""A draw gathers a stratum's bids into about this many cells, and inverts only their means."""
FEWEST_AUCTIONS = 30
"""A number of bidders needs this many auctions for a spline of its own."""
END_SCORES = (2.5, 3.5)
"""The ends of a range cannot be told under heterogeneity. They are put at a normal score in the middle of this range,
and in a draw anywhere within it."""
REMEDY = "Leave extreme bids out with data.keep.bid, or try the other moment_eq.heterogeneity."


@dataclass(frozen=True)
class Inverted:
    """A stratum's minimax values, with the `cdf` at their points; the bids behind them; and numbers that follow."""

    values: Discrete
    cdf: Array
    bids: Discrete
    numbers: dict[str, float]
    margins: Margins
    heterogeneity: Heterogeneity = NO_HETEROGENEITY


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
        strata = [self._stratum(index, rng) for index in range(len(self.beliefs))]
        distributions = [bids for bids, _ in strata]
        beliefs = [belief for _, belief in strata]

        if self.settings.fence:
            floors = fences(distributions, self.sizes, self.settings.pool_beliefs)
            beliefs = [replace(own, lower=max(own.lower, floor)) for own, floor in zip(beliefs, floors, strict=True)]
        if self.settings.pool_beliefs:
            beliefs = pool(beliefs)

        # Beliefs that identify nothing give way to the estimate's.
        triples = zip(distributions, beliefs, self.beliefs, strict=True)
        return [_invert(bids, drawn if drawn.separating else estimate) for bids, drawn, estimate in triples]

    def _stratum(self, index: int, rng: np.random.Generator | None) -> tuple[Discrete, Beliefs]:
        """One stratum's reweighted bids, and its beliefs before any fence or pooling."""
        binning = self.binning[index]
        weights = np.ones(binning.shape[1]) if rng is None else rng.standard_exponential(binning.shape[1])
        counts = binning @ weights
        bids = Discrete(self.points[index], counts / counts.sum())

        belief = self.beliefs[index]
        winning = self.winning[index]
        if winning is None:
            moment = _believed_moment(bids, belief.n_bidders, belief.kind)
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


def _believed_moment(bids: Discrete, n_bidders: int, kind: Belief) -> float:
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
    probabilities = bids.probabilities[kept] / bids.probabilities[kept].sum()
    distribution = Discrete(values[kept], probabilities)
    numbers = minimax_numbers(distribution.mean, float(probabilities @ bids.points[kept]), beliefs)
    cdf = np.cumsum(probabilities) - probabilities / 2
    return Inverted(distribution, cdf, bids, numbers, minimax_margins(bids, beliefs))


def minimax_margins(bids: Discrete, beliefs: Beliefs) -> Margins:
    """Of the bids within the fence. A bid at the middle rank a of its cell wins with probability a^(n - 1)."""
    values = beliefs.values(np.minimum(bids.points, beliefs.upper))
    kept = ~np.isnan(values)
    ranks = np.cumsum(bids.probabilities) - bids.probabilities / 2
    return Margins.of(bids.points[kept], values[kept], bids.probabilities[kept], ranks[kept] ** (beliefs.n_bidders - 1))


class Deconvolved:
    """The likelihood fit of heterogeneity and of each stratum's private components, and the values that follow."""

    def __init__(self, auctions: Auctions, strata: list[Stratum], settings: Settings, with_draws: bool) -> None:
        self._strata = strata
        self._settings = settings
        self._scale = Scale(settings.heterogeneity == "multiplicative", auctions.sign)
        self._bids = auctions.sign * auctions["bid"]

        kind = np.empty(len(self._bids), dtype=int)
        for index, stratum in enumerate(strata):
            kind[stratum.rows] = index
        one_level = np.zeros(len(auctions), dtype=int)  # heterogeneity does not depend on the number of bidders
        data = Amounts(self._scale.of_money(self._bids), auctions.starts, kind, one_level)

        spline = spline_for(len(self._bids) // len(strata), data.own_sd())
        self.fit = LotFit.of(data, FreeParts(spline, len(strata)), REMEDY, with_draws)

    def __call__(self, rng: np.random.Generator | None) -> list[Inverted]:
        """One draw; or, without `rng`, the estimate."""
        bids, beliefs, heterogeneity = self._replicate(rng)
        return [self._invert(row, own, heterogeneity) for row, own in zip(bids, beliefs, strict=True)]

    def pseudo_values(self) -> list[Array]:
        """By stratum. A bid's value is the mean, given all its auction's bids."""
        bids, beliefs, _ = self._replicate(None)
        values = np.array([own.values(row) for row, own in zip(bids, beliefs, strict=True)])
        found = expected_values(self.fit, self._scale, self._bids, bids, values)
        return [found[stratum.rows] for stratum in self._strata]

    def price_cdf(self, points: Array) -> Array:
        """P(best bid <= p): the mean over auctions and the lot's component y of G(p - y)^n."""
        private_components, (lot_components,), _ = self.fit.decomposed(self.fit.parameters)
        needed = self._scale.of_money(points) - lot_components[:, None]
        cdfs = [
            PROBABILITIES @ np.interp(needed, row, RANKS) ** stratum.n_bidders
            for row, stratum in zip(private_components, self._strata, strict=True)
        ]
        auctions = [len(stratum.bids) / stratum.n_bidders for stratum in self._strata]
        return np.average(cdfs, axis=0, weights=auctions)

    def _replicate(self, rng: np.random.Generator | None) -> tuple[Array, list[Beliefs], Heterogeneity]:
        """By stratum, the private components at SCORES in money, and the beliefs they imply; and the heterogeneity."""
        private_components, (lot_components,), _ = self.fit.decomposed(self.fit.replicate(rng))
        ends = np.full(2, np.mean(END_SCORES)) if rng is None else rng.uniform(*END_SCORES, 2)
        parts = self._scale.in_money(private_components)
        within_ends = SCORES.clip(-ends[0], ends[1])
        bids = np.array([np.interp(within_ends, SCORES, row) for row in parts])

        kind = self._settings.belief
        beliefs = []
        for row, stratum in zip(bids, self._strata, strict=True):
            moment = _believed_moment(Discrete(row, PROBABILITIES), stratum.n_bidders, kind)
            beliefs.append(Beliefs(float(row[0]), moment, float(row[-1]), stratum.n_bidders, kind))
        return (
            bids,
            pool(beliefs) if self._settings.pool_beliefs else beliefs,
            self._scale.heterogeneity(lot_components),
        )

    def _invert(self, bids: Array, beliefs: Beliefs, heterogeneity: Heterogeneity) -> Inverted:
        values = Discrete(beliefs.values(bids), PROBABILITIES)
        losing_end, winning_end = ("belief.lower", "belief.upper")[:: int(self._scale.sign)]
        numbers = {
            "mean": values.mean,
            "markup": values.mean - PROBABILITIES @ bids,
            losing_end: beliefs.lower,
            "belief.moment": beliefs.moment,
            winning_end: beliefs.upper,
        }
        own_bids = Discrete(bids, PROBABILITIES)
        return Inverted(values, RANKS, own_bids, numbers, minimax_margins(own_bids, beliefs), heterogeneity)
