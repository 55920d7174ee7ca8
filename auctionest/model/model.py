"""The fitted model: who bids, what they value, how lots differ, and the rules under which they bid.

Amounts are those of the table's average lot, after `data.scale_by` and `data.homogenize`, and have the signs of a sale:
in procurement they are minus the costs. `Model.quantiles` gives them in money.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from auctionest.data.auctions import LONE, Auctions
from auctionest.data.preference import score_factor
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.inference.regression_error import RegressionError
from auctionest.inference.replicates import Replicates
from auctionest.model.covariates import Covariates
from auctionest.model.distribution import QUANTILE_RANKS, QUANTILE_SCORES, Distribution
from auctionest.model.observed import Entry, Observed, outcomes_of, reserves_of
from auctionest.model.sampling import Sampling
from auctionest.numerics.arrays import Array
from auctionest.theory.private_components import HETEROGENEITY_SCORES, Scale
from auctionest.theory.value_spline import SCORES

MOST_REPLICATES = 200
"""A model keeps at most so many of a run's draws."""
MOST_FAMILIES = 12
"""The most bidders or types that get a family each, from winners and prices."""
SPREAD_CLASSES = {-1: 1 / 6, 0: 2 / 3, 1: 1 / 6}
"""Lots whose spreads differ are held in three classes with these shares. Their log spreads are -1, 0 and 1 times the
root of three standard deviations, which gives the first five moments of a normal."""


@dataclass(frozen=True)
class Rules:
    """The rules that produced the data.

    Attributes:
        format: `first-price` or `second-price`, which includes ascending auctions.
        sign: 1 in a sale, and -1 in procurement.
        seller_value: what an unsold lot is worth to the auctioneer.
        reserve: the lowest of the data's reserves, if the estimate allows for them; otherwise None.
        strictest_reserve: the strictest of those.
        truncated: whether values and bidders are only those that meet the lowest reserve.
        secret_reserve: whether bids do not react to the reserve.
        count_roles: the roles whose column counts a lot's bidders as the model does, in order of preference.
        rivals_known: whether bidders know their own lot's configuration, and not just how often each comes.
        conduct: `bayes-nash`; or for minimax bidders, whether their beliefs are `aggregate` or `individual`.
        preference: by type, the p of `data.preference`. Values and bids are the bidders' own, and not their scores.
    """

    format: Literal["first-price", "second-price"]
    sign: float
    seller_value: float
    reserve: float | None = None
    strictest_reserve: float | None = None
    truncated: bool = False
    secret_reserve: bool = False
    count_roles: tuple[str, ...] = ()
    rivals_known: bool = True
    conduct: Literal["bayes-nash", "aggregate", "individual"] = "bayes-nash"
    preference: dict[str, float] = field(default_factory=dict)

    def score_factors(self, types: Iterable[str]) -> Array:
        """What each type's bid is multiplied by before bids are compared: 1 + p, or in procurement 1 / (1 + p)."""
        return score_factor(np.array([self.preference.get(name, 0.0) for name in types]), self.sign)

    @classmethod
    def of(cls, auctions: Auctions, reserve: float = -np.inf, truncated: bool = False, **others: Any) -> "Rules":
        """For an estimate from these auctions. A `reserve` of minus infinity is none."""
        has_reserve = bool(np.isfinite(reserve))
        roles: tuple[str, ...] = ("potential_bidders", "n_bidders")
        if truncated and has_reserve:
            roles = ()  # how many meet a reserve is an outcome
        elif "potential_bidders" in auctions:
            roles = roles[:1] if has_reserve or not auctions.counts_bidders else roles[1:]
        if has_reserve:
            strictest = float(np.nanmax(auctions.sign * of_all_lots(auctions, "reserve")))
            others |= {"reserve": float(reserve), "strictest_reserve": strictest, "truncated": truncated}
        return cls(sign=auctions.sign, count_roles=roles, **others)


@dataclass(frozen=True)
class Market:
    """Lots whose bidders draw from the same distributions.

    Attributes:
        name: the group under which the run reports them.
        configurations: the number of bidders, by configuration and type.
        lots: how many of the table's lots have each configuration.
        values: by type. It is empty if these lots say nothing about values, as those with one bidder; their bidders
            are then like those of all other markets together.
        bids: by type, in a first-price auction under the data's reserve, if the estimate has them.
        heterogeneity: what the lot's unobserved heterogeneity multiplies amounts by, and what it adds, in two rows
            along `theory.heterogeneity.HETEROGENEITY_SCORES`.
        spread: its place among the SPREAD_CLASSES, if lots differ in the spread of their values.
        visitors: the mean of a Poisson number of bidders, which then takes the place of the configurations.
    """

    name: str
    configurations: Array
    lots: Replicates
    values: dict[str, Distribution] = field(default_factory=dict)
    bids: dict[str, Distribution] = field(default_factory=dict)
    heterogeneity: Replicates | None = None
    visitors: Replicates | None = None
    spread: int = 0

    @classmethod
    def of(cls, name: str, configurations: Array, lots: Array, **others: Any) -> "Market":
        """Without the configurations that no lot has."""
        return cls(name, np.asarray(configurations, dtype=float)[lots > 0], Replicates(lots[lots > 0]), **others)


def unfitted_markets(lots_by_size: dict[int, int]) -> list[Market]:
    """One for each number of bidders whose lots count toward proceeds, but were left out of the estimate."""
    return [Market.of(f"n={n}", np.array([[n]]), np.array([lots])) for n, lots in lots_by_size.items() if lots]


@dataclass(frozen=True)
class Bounds:
    """What `ht-bounds` knows of the lots with one number of bidders, or of all lots if `bidders` is None.

    Attributes:
        top, second, expected_max: P(V1 < r), P(V2 < r) and E max(r, V2). Each is by kind (the estimate, and then any
            confidence region), side (lower, upper) and reserve on the `grid`.
        supported: the strictest reserve that enough of the table's lots meet.
        open_above: whether values may lie above the grid.
        single_peak: whether proceeds are taken to have one peak.
        independent: for one bidder: whether any other number are so many independent draws like that one.
    """

    bidders: int | None
    grid: Array
    top: Array
    second: Array
    expected_max: Array
    supported: float
    open_above: bool
    single_peak: bool
    independent: bool = False


@dataclass(frozen=True)
class Spread:
    """A lot's log spread is the index of these `covariates`, plus an unobserved part that has the standard deviation
    `sd`. Over all lots it has the standard deviation `total_sd`."""

    covariates: Covariates
    sd: float
    total_sd: float

    def shares(self, index: float) -> Array:
        """Weights on the SPREAD_CLASSES that give a lot's own mean and variance. One may be slightly negative."""
        step = np.sqrt(3) * self.total_sd
        mean = index / step
        square = mean**2 + (self.sd / step) ** 2
        return np.array([(square - mean) / 2, 1 - square, (square + mean) / 2])


@dataclass(frozen=True, repr=False)
class Model:
    """What a run leaves behind, and `Result.predict` and `Result.counterfactual` work from.

    Attributes:
        rules: the format, the side, the reserve and the seller's value.
        markets: the distributions of values, and participation.
        bounds: for `ht-bounds`, these take the place of the markets.
        risk_aversion: 1 - theta in the utility x^theta.
        covariates: the effects that `data.homogenize` removed, with their centring.
        spread: the covariates that move the spread of values.
        observed: the table's reserves, outcomes and entry, beside which a counterfactual's baseline is set.
        segments: under `by`, a model for each segment. Only those have markets or bounds.
        sampling: what a test of differences needs. Older folders lack it.
    """

    rules: Rules
    markets: list[Market] = field(default_factory=list)
    bounds: list[Bounds] = field(default_factory=list)
    risk_aversion: Replicates = field(default_factory=lambda: Replicates(np.zeros(())))
    covariates: Covariates | None = None
    spread: Spread | None = None
    observed: Observed = field(default_factory=Observed)
    segments: dict[str, "Model"] = field(default_factory=dict)
    sampling: Sampling | None = None

    def __repr__(self) -> str:
        parts = [*self.segments, *(market.name for market in self.markets)]
        return f"<a model of {self.rules.format} auctions: {'; '.join(parts) or 'bounds'}>"

    @property
    def types(self) -> list[str]:
        """The types of bidder. Symmetric bidders have the one type `all`."""
        return list(dict.fromkeys(name for market in self.markets for name in market.values))

    @property
    def draws(self) -> int:
        """The number of replicates beside the estimate."""
        values = (own.quantiles for market in self.markets for own in market.values.values())
        return min((len(own.rows) - 1 for own in values), default=0)

    @property
    def spread_classes(self) -> dict[int, float]:
        """The SPREAD_CLASSES, or just the middle one if the lots do not differ in spread."""
        return SPREAD_CLASSES if any(market.spread for market in self.markets) else {0: 1.0}

    def bids_of(self, types: Collection[str], spread: int = 0) -> tuple[list[Distribution], Array]:
        """These types' distributions in each market of one class of spread, and the number of bidders behind each."""
        parts = [
            (own, market.lots.estimate @ counts if market.visitors is None else market.lots.estimate.sum())
            for market in self.markets
            for (name, own), counts in zip(market.values.items(), market.configurations.T, strict=False)
            if name in types and market.spread == spread
        ]
        return [own for own, _ in parts], np.array([bids for _, bids in parts])

    def pooled(self, types: Collection[str], spread: int = 0) -> Distribution:
        """The values of these types, in all markets of one class of spread together."""
        return Distribution.pooled(*self.bids_of(types, spread))

    def heterogeneity_of(self, market: Market) -> list[Replicates]:
        """The market's unobserved heterogeneity, and then any random effect that `data.homogenize` removed."""
        layers = [] if market.heterogeneity is None else [market.heterogeneity]
        if self.covariates is not None and self.covariates.effect_sd:
            scale = Scale(self.covariates.multiplicative, self.rules.sign)
            effect = scale.heterogeneity(self.covariates.effect_sd * SCORES)
            layers.append(Replicates(np.array([effect.scales, effect.shifts])))
        return layers

    def on_any_lot(self, ends: Array, market: Market) -> Array:
        """A range of the market's amounts, widened to lots of all but the rarest heterogeneity."""
        for layer in self.heterogeneity_of(market):
            scales, shifts = layer.estimate[:, np.abs(HETEROGENEITY_SCORES) <= 2]
            ends = np.array([(ends[0] * scales + shifts).min(), (ends[1] * scales + shifts).max()])
        return ends

    def with_observed(self, auctions: Auctions, used: Auctions | None) -> "Model":
        """With what it keeps of the clean `auctions`, of which the estimate `used` some or all."""
        rules = self.rules
        is_whole = used is None
        if used is None:
            has_rivals = auctions.n_bidders > 1 if auctions.ledger.dropped[LONE] else np.ones(1)
            used = auctions if has_rivals.all() else replace(auctions.take(np.flatnonzero(has_rivals)), unsold=None)
        observed = Observed(
            *outcomes_of(used, rules.format == "second-price", self.types), len(used) + count_unsold(used)
        )
        infers_others = rules.reserve is not None and not rules.truncated and "potential_bidders" not in used
        if infers_others and rules.format == "first-price" and used.sizes.min() > 1:
            # The model's lots include those with one bid. The table lacks them, so its means are of other lots.
            observed = replace(observed, outcomes={})
        if rules.reserve is not None:
            observed = replace(observed, reserves=reserves_of(auctions if is_whole else used, rules.reserve))
        if self.bounds:
            is_potential = rules.count_roles[:1] == ("potential_bidders",) and "potential_bidders" in used
            sizes = of_all_lots(used, "potential_bidders") if is_potential else used.n_bidders
            return replace(self, observed=replace(observed, bidders=np.array(np.unique(sizes, return_counts=True))))
        return replace(self, observed=replace(observed, entry=Entry.of(auctions, self.types)))

    def quantiles(self) -> pd.DataFrame:
        """The estimated distributions of values, in money.

        Returns:
            A row for each `segment`, `market`, `type` and `rank`, with the `value` and whether it is `identified`.
            In procurement they are costs.
        """
        sign = int(self.rules.sign)
        parts = []
        for segment, model in (self.segments or {"all": self}).items():
            for market in model.markets:
                for name, own in market.values.items():
                    columns = {
                        "rank": QUANTILE_RANKS if sign > 0 else 1 - QUANTILE_RANKS,
                        "value": sign * own.quantiles.estimate,
                        "identified": QUANTILE_RANKS.clip(*own.identified) == QUANTILE_RANKS,
                    }
                    parts.append(
                        pd.DataFrame({"segment": segment, "market": market.name, "type": name, **columns})[::sign]
                    )
        columns_of_none = pd.DataFrame(columns=["segment", "market", "type", "rank", "value", "identified"])
        return pd.concat(parts, ignore_index=True) if parts else columns_of_none

    def with_draws(self, count: int, rng: np.random.Generator | None = None) -> "Model":
        """With at most so many draws. Given `rng`, numbers of lots that have none get Bayesian bootstrap draws."""
        count = min(count, self.draws)

        def first(own: Replicates) -> Replicates:
            return Replicates.of(own.rows[: count + 1])

        def kept(market: Market) -> Market:
            lots = market.lots
            if rng is not None and count and lots.draws is None:
                lots = Replicates(lots.estimate, rng.standard_gamma(lots.estimate, (count, len(lots.estimate))))
            others: dict[str, Any] = {
                name: first(own) for name in ("heterogeneity", "visitors") if (own := getattr(market, name))
            }
            market = _changed(market, lambda _, __, own: replace(own, quantiles=first(own.quantiles)))
            return replace(market, lots=first(lots), **others)

        return replace(self, markets=list(map(kept, self.markets)), risk_aversion=first(self.risk_aversion))

    def with_error(self, error: RegressionError, refits: Iterable["Model | None"]) -> "Model":
        """With the error of `data.homogenize` in the draws of each distribution."""
        by_refit = [{market.name: market for market in refit.markets} if refit else {} for refit in refits]

        def with_own(market: Market) -> Market:
            def moved(kind: str, name: str, own: Distribution) -> Distribution:
                others = [getattr(refit.get(market.name), kind, {}).get(name) for refit in by_refit]
                curves = [None if other is None else (QUANTILE_SCORES, other.quantiles.estimate) for other in others]
                known = QUANTILE_RANKS.clip(*own.identified) == QUANTILE_RANKS
                quantiles = error.added_along(own.quantiles, QUANTILE_SCORES, known, curves)
                return replace(own, quantiles=Replicates.of(np.sort(quantiles.rows)))

            return _changed(market, moved)

        return replace(self, markets=list(map(with_own, self.markets)))


def _changed(market: Market, change: Callable[[str, str, Distribution], Distribution]) -> Market:
    """The market with `change("values" or "bids", the type, its distribution)` in place of each distribution."""
    values = {name: change("values", name, own) for name, own in market.values.items()}
    return replace(market, values=values, bids={name: change("bids", name, own) for name, own in market.bids.items()})
