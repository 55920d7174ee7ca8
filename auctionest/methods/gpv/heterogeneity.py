"""Values under unobserved heterogeneity, which bidders see and the table lacks. Signs are those of a sale.

Symmetric bidders have one spline of values, whose equilibrium gives each market's bids. Types have no such
formula, so each gets a spline of bids in each market, and values follow from the best responses.
"""

from dataclasses import replace

import numpy as np

from auctionest.methods.gpv.replicates import LOT_RANKS, LOT_SPAN, Replicate
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import Strata
from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.equilibrium import rivals_of
from auctionest.theory.heterogeneity import PROBABILITIES, RANKS, Amounts, LotFit, spline_for
from auctionest.theory.private_components import EquilibriumParts, FreeParts, Scale, expected_values
from auctionest.theory.strategies import Bidding, BidStrategy, best_responses
from auctionest.theory.value_spline import SCORES

VALUE_SPREAD = 1.5
"""Values are more spread out than the bids on them, so their spline's unit is this many times the bids'."""
HELD_TAIL = 1 / 4
"""Types' hazards and markups are held constant in this outermost share of the ranks beyond each end of the span."""
STRATUM_AUCTIONS = 30
"""Numbers of bidders are joined until they have so many auctions, and then share a mean of heterogeneity."""
LEAST_COST = 0.01
"""A floor under a value or a cost before its log is taken, as a share of the median."""
REMEDY = "Leave extreme bids out with data.keep.bid, or try the other gpv.heterogeneity."


class Deconvolved:
    """The `Estimator` under heterogeneity, by maximum likelihood. The kinds of bid are each market's types in turn."""

    def __init__(self, strata: Strata, settings: Settings, with_draws: bool) -> None:
        self._strata = strata
        self._scale = Scale(settings.heterogeneity == "multiplicative", strata.auctions.sign)
        self._theta = None if settings.risk_aversion == "estimate" else 1 - settings.risk_aversion
        # Each market's first kind, and at the end the number of kinds.
        self._firsts = np.cumsum([0, *(len(lots.types) for lots in strata.markets)])
        self._stratum = self._heterogeneity_strata()

        data = self._amounts()
        self.parts = self._private_components(data.own_sd())
        self.fit = LotFit.of(data, self.parts, REMEDY, with_draws)

    def _private_components(self, own_sd: float) -> FreeParts | EquilibriumParts:
        """A spline of bids for each kind if there are types; otherwise one spline of values."""
        strata = self._strata
        if strata.has_types:
            kinds = int(self._firsts[-1])
            return FreeParts(spline_for(len(strata.bids) // kinds, own_sd), kinds)

        spline = spline_for(len(strata.bids), own_sd)
        wider = replace(spline, unit=VALUE_SPREAD * spline.unit)
        rivals = [rivals_of(lots.configurations[:, 0], lots.counts[:-1]) for lots in strata.markets]
        return EquilibriumParts.of(wider, self._scale, rivals, self._theta)

    def _heterogeneity_strata(self) -> Array:
        """By market. Better lots may draw more bidders, so heterogeneity may differ in level between numbers of them.

        Types' bids and an unknown risk aversion leave no way to tell that from the effect of competition.
        """
        markets = self._strata.markets
        strata = np.zeros(len(markets), dtype=int)
        if self._strata.has_types or self._theta is None:
            return strata
        gathered = 0
        for index in range(1, len(markets)):
            gathered += len(markets[index - 1].members)
            remaining = sum(len(lots.members) for lots in markets[index:])
            strata[index] = strata[index - 1]
            if min(gathered, remaining) >= STRATUM_AUCTIONS:
                strata[index] += 1
                gathered = 0
        return strata

    def _amounts(self) -> Amounts:
        """The bids on the scale on which heterogeneity adds, with each one's kind and each auction's stratum."""
        strata = self._strata
        kind = np.empty(len(strata.bids), dtype=int)
        stratum = np.empty(len(strata.auctions), dtype=int)
        for lots, first, own_stratum in zip(strata.markets, self._firsts, self._stratum, strict=False):
            stratum[lots.members] = own_stratum
            for place, own in enumerate(lots.types):
                kind[strata.rows(lots, own)] = first + place
        return Amounts(self._scale.of_money(strata.bids), strata.auctions.starts, kind, stratum)

    def spans(self) -> list[list[tuple[float, float]]]:
        return [[LOT_SPAN] * len(lots.types) for lots in self._strata.markets]

    def without_typos(self) -> Replicate:
        """The likelihood passes over an outlier."""
        return self.replicate(None)

    def replicate(self, rng: np.random.Generator | None) -> Replicate:
        """Heterogeneity is centred, so that the private components are amounts for the average lot."""
        parameters = self.fit.replicate(rng)
        counts = [lots.counts if rng is None else rng.standard_gamma(lots.counts) for lots in self._strata.markets]
        scale = self._scale
        own = parameters[: self.fit.likelihood.private_size]
        theta = self.parts.power(own) if isinstance(self.parts, EquilibriumParts) else self._theta or 1.0

        lots_by_market = [own_counts.sum() for own_counts in counts]
        shares = np.bincount(self._stratum, lots_by_market) / sum(lots_by_market)
        private_components, lot_components, centre = self.fit.decomposed(parameters, shares)

        markets = []
        all_bids = scale.in_money(private_components)
        for index, (lots, own_counts) in enumerate(zip(self._strata.markets, counts, strict=True)):
            configurations, numbers, _ = lots.entry(own_counts)
            if isinstance(self.parts, EquilibriumParts):
                markups = scale.in_money(self.parts.values(own) + centre) - all_bids[index]
                strategies = [_strategy(all_bids[index], markups, np.exp(self.parts.log_winning[index]))]
            else:
                kinds = slice(self._firsts[index], self._firsts[index + 1])
                factors = self._strata.score_factors(lots)
                strategies = _best_responses(all_bids[kinds], factors, configurations, numbers, theta)
            heterogeneity = scale.heterogeneity(lot_components[self._stratum[index]])
            markets.append(Bidding(strategies, lots.types, configurations, numbers, heterogeneity=heterogeneity))

        variance_shares = self._variance_shares(_inner_variance(lot_components, shares), markets, all_bids)
        return Replicate(markets, theta, variance_shares, scale.in_money(_mixture_quantiles(lot_components, shares)))

    def _variance_shares(self, lot_variance: float, markets: list[Bidding], bids: Array) -> dict[str, float]:
        """Var(lot's) / (Var(lot's) + Var(private component)), for values and for bids; in logs if multiplicative."""
        scale = self._scale
        n_bids = np.concatenate([market.n_bids for market in markets])
        values = np.array([strategy.ordered for market in markets for strategy in market.strategies])
        if scale.multiplicative:  # a cost below zero has no log
            floor = LEAST_COST * np.abs(np.median(values))
            values = scale.sign * np.log(np.maximum(scale.sign * values, floor))

        of_values = lot_variance / (lot_variance + _inner_variance(values, n_bids))
        of_bids = lot_variance / (lot_variance + _inner_variance(scale.of_money(bids), n_bids))
        return {"lot_share": of_values, "private_share": 1 - of_values, "lot_share_of_bids": of_bids}

    def pseudo_values(self) -> tuple[Array, Array]:
        """A bid does not show how much of it is the lot's. Its value is the mean, given all its auction's bids."""
        strategies = self.replicate(None).strategies
        own_bids = np.array([strategy.bids for strategy in strategies])
        own_values = np.array([strategy.ordered for strategy in strategies])
        values = expected_values(self.fit, self._scale, self._strata.bids, own_bids, own_values)
        ranks = self.fit.likelihood.expected(self.fit.parameters, np.broadcast_to(RANKS, own_bids.shape))
        return values, (ranks < LOT_SPAN[0]) | (ranks > LOT_SPAN[1])

    def spread_scores(self) -> Array:
        """By auction: the score for more dispersed private components. In the model its mean is 0 in each market."""
        return np.asarray(self.fit.scores[:, : len(self.parts.spline.knots)].sum(axis=1))


def _mixture_quantiles(quantiles: Array, weights: Array) -> Array:
    """At LOT_RANKS, of a mixture of the rows, which are at SCORES."""
    points = np.sort(quantiles, axis=None)
    cdf = weights @ [np.interp(points, row, RANKS) for row in quantiles]
    return np.interp(LOT_RANKS, cdf, points)


def _inner_variance(quantiles: Array, weights: Array) -> float:
    """Of a mixture of the rows, which are at SCORES. Amounts beyond the span count as if at its ends."""
    ends = np.array([np.interp(LOT_SPAN, RANKS, row) for row in quantiles])
    inner = np.clip(quantiles, ends[:, :1], ends[:, 1:])
    return float(np.cov(inner.ravel(), aweights=np.outer(weights, PROBABILITIES).ravel(), ddof=0))


def _strategy(bids: Array, markups: Array, winning: Array) -> BidStrategy:
    """At SCORES. Nothing is smoothed, so the raw bids and markups are the same ones."""
    return BidStrategy(RANKS, PROBABILITIES, bids, markups, winning, bids, markups)


def _best_responses(bids: Array, factors: Array, configurations: Array, lots: Array, theta: float) -> list[BidStrategy]:
    """`bids` are by type, at SCORES. A spline's far tails are guesses, so hazards and markups are held there.

    Bids are compared after each is multiplied by its type's entry of `factors`, which a preference gives.
    """
    lowest = HELD_TAIL * LOT_SPAN[0]
    highest = 1 - HELD_TAIL * (1 - LOT_SPAN[1])
    inside = np.flatnonzero((lowest <= RANKS) & (highest >= RANKS))
    densities = np.gradient(RANKS) / np.maximum(np.gradient(bids, axis=1), TINY)

    strategies = []
    for own, own_bids in enumerate(bids):
        # Every type's CDF at the bids that tie with this type's, and its slope in this type's bid.
        cdfs = np.empty(bids.shape)
        slopes = np.empty(bids.shape)
        for other, other_bids in enumerate(bids):
            ratio = factors[own] / factors[other]
            cdfs[other] = np.interp(ratio * own_bids, other_bids[inside], RANKS[inside])
            slopes[other] = ratio * np.interp(ratio * own_bids, other_bids[inside], densities[other, inside])
        markups, winning = best_responses(own, cdfs, slopes, configurations, lots)
        held = np.interp(SCORES, SCORES[inside], markups[inside])
        strategies.append(_strategy(own_bids, held, winning).with_power(theta))
    return strategies
