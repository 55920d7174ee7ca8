"""Values beside a quality that bidders see and the table lacks. Signs are those of a sale.

Bidders who are alike have one spline of values, whose equilibrium gives each market's bids. Types have no such
formula, so each gets a spline of bids in each market, and values follow from the best responses.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from auctionest.methods.gpv.markets import Split
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.versions import LOT_RANKS, LOT_SPAN, Version
from auctionest.numerics.arrays import Array
from auctionest.theory.lot_effects import CHANCES, RANKS, Amounts, LotFit, spline_for
from auctionest.theory.own_parts import EquilibriumParts, FreeParts, Scale, expected_values
from auctionest.theory.play import TINY, Market, Play, Quality, best_responses
from auctionest.theory.value_spline import SCORES

QUALITY_SCORES = np.linspace(-3.3, 3.3, 23)
QUALITY_CHANCES = np.exp(-(QUALITY_SCORES**2) / 2) / np.exp(-(QUALITY_SCORES**2) / 2).sum()
STRATUM_AUCTIONS = 30
"""Numbers of bidders are joined until they have so many auctions, and then share a mean quality."""
LEAST_COST = 0.01
"""As a share of the median."""
REMEDY = "Leave extreme bids out with data.keep.bid, or try the other gpv.heterogeneity."


class Deconvolved:
    """The kinds of bid are each market's types in turn."""

    def __init__(self, split: Split, settings: Settings) -> None:
        self._split = split
        self._scale = Scale(settings.heterogeneity == "multiplicative", split.auctions.sign)
        self._theta = None if settings.risk_aversion == "estimate" else 1 - settings.risk_aversion
        self._firsts = np.cumsum([0, *(len(lots.types) for lots in split.markets)])
        self._stratum = self._strata()
        data = self._amounts()
        spline = spline_for(len(split.bids) // (int(self._firsts[-1]) if split.has_types else 1), data.own_sd())
        self.parts: FreeParts | EquilibriumParts = FreeParts(spline, int(self._firsts[-1]))
        if not split.has_types:
            rivals = [np.bincount(x.line_ups[:, 0] - 1, x.counts[:-1] * x.line_ups[:, 0]) for x in split.markets]
            # Values are more spread out than the bids on them.
            wider = replace(spline, unit=1.5 * spline.unit)
            self.parts = EquilibriumParts.of(wider, self._scale, [own / own.sum() for own in rivals], self._theta)
        self.fit = LotFit.of(data, self.parts, REMEDY)
        self._error_root: Array | None = None

    def _strata(self) -> Array:
        """By market. Better lots may draw more bidders, so qualities may differ in level between numbers of them.

        Types' bids and an unknown risk aversion leave no way to tell that from the effect of competition.
        """
        markets = self._split.markets
        strata = np.zeros(len(markets), dtype=int)
        if self._split.has_types or self._theta is None:
            return strata
        gathered = 0
        for index in range(1, len(markets)):
            gathered += len(markets[index - 1].members)
            remaining = sum(len(lots.members) for lots in markets[index:])
            starts_anew = min(gathered, remaining) >= STRATUM_AUCTIONS
            strata[index] = strata[index - 1] + starts_anew
            gathered *= not starts_anew
        return strata

    def _amounts(self) -> Amounts:
        split = self._split
        kind = np.empty(len(split.bids), dtype=int)
        stratum = np.empty(len(split.auctions), dtype=int)
        for lots, first, own_stratum in zip(split.markets, self._firsts, self._stratum, strict=False):
            stratum[lots.members] = own_stratum
            for place, own in enumerate(lots.types):
                kind[split.rows(lots, own)] = first + place
        return Amounts(self._scale.of_money(split.bids), split.auctions.starts, kind, stratum)

    def prepare_draws(self) -> None:
        self._error_root = self.fit.error_root()

    def spans(self) -> list[list[tuple[float, float]]]:
        return [[LOT_SPAN] * len(lots.types) for lots in self._split.markets]

    def estimate(self) -> Version:
        return self._version(self.fit.parameters, [lots.counts for lots in self._split.markets])

    def without_typos(self) -> Version:
        """The likelihood passes over a stray amount."""
        return self.estimate()

    def draw(self, rng: np.random.Generator) -> Version:
        assert self._error_root is not None
        parameters = self.fit.parameters + self._error_root @ rng.standard_normal(len(self._error_root))
        return self._version(parameters, [lots.redrawn(rng) for lots in self._split.markets])

    def _version(self, parameters: Array, counts: list[Array]) -> Version:
        """Qualities are centred, so that the own parts are amounts for a lot of average quality."""
        scale = self._scale
        own = parameters[: self.fit.likelihood.own_size]
        qualities = self.fit.likelihood.qualities(parameters)
        shares = np.bincount(self._stratum, [x.sum() for x in counts]) / sum(x.sum() for x in counts)
        centre = shares @ qualities @ CHANCES
        qualities -= centre
        theta = self.parts.power(own) if isinstance(self.parts, EquilibriumParts) else self._theta or 1.0

        markets = []
        all_bids = scale.in_money(self.parts.amounts(own) + centre)
        for index, (lots, own_counts) in enumerate(zip(self._split.markets, counts, strict=True)):
            line_ups, numbers, _ = lots.entry(own_counts)
            kinds = slice(self._firsts[index], self._firsts[index + 1])
            if isinstance(self.parts, EquilibriumParts):
                markups = scale.in_money(self.parts.values(own) + centre) - all_bids[index]
                plays = [_play(all_bids[index], markups, np.exp(self.parts.log_winning[index]))]
            else:
                plays = [play.with_power(theta) for play in _best_responses(all_bids[kinds], line_ups, numbers)]
            quality = self._quality(qualities[self._stratum[index]])
            markets.append(Market(plays, lots.types, line_ups, numbers, quality=quality))

        lot_variance = _inner_variance(qualities, shares)
        seats = np.concatenate([market.seats for market in markets])
        values = np.array([play.ordered for market in markets for play in market.plays])
        if scale.multiplicative:  # a cost below zero has no log
            values = scale.sign * np.log(np.maximum(scale.sign * values, LEAST_COST * np.abs(np.median(values))))
        lot_share = lot_variance / (lot_variance + _inner_variance(values, seats))
        of_bids = lot_variance / (lot_variance + _inner_variance(scale.of_money(all_bids), seats))
        points = np.sort(qualities, axis=None)
        cdf = shares @ [np.interp(points, quality, RANKS) for quality in qualities]
        numbers_of_lots = {"lot_share": lot_share, "private_share": 1 - lot_share, "lot_share_of_bids": of_bids}
        return Version(markets, theta, numbers_of_lots, scale.in_money(np.interp(LOT_RANKS, cdf, points)))

    def _quality(self, quantiles: Array) -> Quality:
        points = np.interp(QUALITY_SCORES, SCORES, quantiles)
        if self._scale.multiplicative:
            return Quality(np.abs(self._scale.in_money(points)), np.zeros(len(points)), QUALITY_CHANCES)
        return Quality(np.ones(len(points)), points, QUALITY_CHANCES)

    def pseudo_values(self) -> tuple[Array, Array]:
        """A bid does not show how much of it is the lot's. Its value is the mean, given all its auction's bids."""
        plays = [play for market in self.estimate().markets for play in market.plays]
        own_bids = np.array([play.bids for play in plays])
        own_values = np.array([play.ordered for play in plays])
        values = expected_values(self.fit, self._scale, self._split.bids, own_bids, own_values)
        ranks = self.fit.likelihood.expected(self.fit.parameters, np.broadcast_to(RANKS, own_bids.shape))
        return values, (ranks < LOT_SPAN[0]) | (ranks > LOT_SPAN[1])

    def spread_scores(self) -> Array:
        """By auction: the score for a wider spread of the own parts. In the model it averages zero in each market."""
        return np.asarray(self.fit.scores[:, : len(self.parts.spline.knots)].sum(axis=1))


def _inner_variance(quantiles: Array, weights: Array) -> float:
    """Of a mixture of the rows, which are at SCORES. Amounts beyond the span count as if at its ends."""
    ends = np.array([np.interp(LOT_SPAN, RANKS, row) for row in quantiles])
    inner = np.clip(quantiles, ends[:, :1], ends[:, 1:])
    return float(np.cov(inner.ravel(), aweights=np.outer(weights, CHANCES).ravel(), ddof=0))


def _play(bids: Array, markups: Array, winning: Array) -> Play:
    return Play(RANKS, CHANCES, bids, markups, winning, bids, markups)


def _best_responses(bids: Array, line_ups: Array, lots: Array) -> list[Play]:
    """`bids` are by type and score. A spline's far tails are guesses, so hazards and markups are held there."""
    inside = np.flatnonzero((LOT_SPAN[0] / 4 <= RANKS) & (1 - (1 - LOT_SPAN[1]) / 4 >= RANKS))
    densities = np.gradient(RANKS) / np.maximum(np.gradient(bids, axis=1), TINY)
    plays = []
    for own, own_bids in enumerate(bids):
        cdfs = np.array([np.interp(own_bids, other[inside], ndtr(SCORES[inside])) for other in bids])
        slopes = np.array(
            [np.interp(own_bids, other[inside], x[inside]) for other, x in zip(bids, densities, strict=True)]
        )
        markups, winning = best_responses(own, cdfs, slopes, line_ups, lots)
        plays.append(_play(own_bids, np.interp(SCORES, SCORES[inside], markups[inside]), winning))
    return plays
