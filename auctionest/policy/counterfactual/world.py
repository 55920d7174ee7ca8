"""One replicate of a model, or a stated market, in the form in which scenarios are worked out. Signs are a sale's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from auctionest.errors import ConfigError, suggest
from auctionest.inference.replicates import Replicates
from auctionest.model.distribution import QUANTILE_SCORES, Distribution, cdf_at
from auctionest.model.model import Market, Model, Rules
from auctionest.model.observed import Entry, Observed
from auctionest.numerics.arrays import Array
from auctionest.policy.auction import NO_HETEROGENEITY, Lots
from auctionest.policy.counterfactual.settings import StatedMarket, Values
from auctionest.theory.asymmetric.game import VALUE_SCORES
from auctionest.theory.asymmetric.stated import tabulated_values
from auctionest.theory.private_components import HETEROGENEITY_WEIGHTS

Row = int | Literal["low", "high"]
"""0 for the estimate, then the draws; or the estimate under the rule for the tails that gives low or high values."""


@dataclass(frozen=True)
class World:
    """All that decides the outcomes, apart from a scenario.

    Attributes:
        types: their names.
        rules: those of the baseline.
        markets: the table's own lots.
        entrants: the values of those who enter when entry is free, for each class of spread. Their counts are the
            classes' shares, and their configurations play no part. Bidders enter before they see the class.
        theta: the power in the bidders' utility.
        observed: the lots' reserves, and their entry.
        floor: for bidders who do not know whether they are alone, and had no reserve: the lowest bid that they make.
        entry_costs: by type, if they are stated and not estimated.
    """

    types: list[str]
    rules: Rules
    markets: list[Lots]
    entrants: list[Lots]
    theta: float
    observed: Observed
    floor: float | None = None
    entry_costs: Array | None = None

    @property
    def entry(self) -> Entry:
        """For a case with free entry, which has been refused if the world has none."""
        assert self.observed.entry is not None
        return self.observed.entry


@dataclass(frozen=True)
class Fitted:
    """A model of one table or segment, which gives a `World` for each row."""

    model: Model

    @cached_property
    def _pooled(self) -> dict[int, list[Distribution]]:
        """By class of spread, and type."""
        model = self.model
        return {place: [model.pooled([name], place) for name in model.types] for place in model.spread_classes}

    @cached_property
    def highest(self) -> float:
        """The strictest reserve at which some type's values are identified."""
        model = self.model
        return max(model.on_any_lot(own.range, market)[1] for market in model.markets for own in market.values.values())

    def world(self, row: Row, rng: np.random.Generator | None) -> World:
        """A draw's `rng` redraws the lots' entry, by the Bayesian bootstrap."""
        model, observed = self.model, self.model.observed
        if rng is not None and observed.entry is not None:
            observed = replace(observed, entry=replace(observed.entry, lots=rng.standard_gamma(observed.entry.lots)))
        largest = max((own for own in model.markets if own.values), key=lambda own: own.lots.estimate.sum())
        markets, entrants = [], []
        for place, share in model.spread_classes.items():
            pooled = np.array([_quantiles(own, row) for own in self._pooled[place]])
            for market in model.markets:
                if market.values and market.spread == place:
                    markets.append(self._lots(market, row, pooled, largest))
                elif not market.values:
                    lots = self._lots(market, row, pooled, largest)
                    markets.append(replace(lots, name=f"{lots.name} {place}", counts=share * lots.counts))

            # Under a reserve, entry shows only among those who meet it.
            if model.rules.reserve is not None and not model.rules.truncated:
                pooled = np.array([_meeting(own, model.rules.reserve) for own in pooled])
            lots = self._lots(largest, row, pooled, largest)
            entrants.append(
                replace(lots, name=f"entrants {place}", values=pooled, counts=np.array([share]), are_entrants=True)
            )
        theta = max(1 - float(_of_row(model.risk_aversion, row)), 0.1)
        return World(model.types, model.rules, markets, entrants, theta, observed, self._floor(row))

    def _lots(self, market: Market, row: Row, pooled: Array, largest: Market) -> Lots:
        """A type that the market lacks is as it is in all markets together."""
        types = self.model.types
        values = pooled.copy()
        configurations, counts = market.configurations, _of_row(market.lots, row)
        if market.visitors is not None:
            sizes = np.arange(scipy.stats.poisson.isf(1e-7, market.visitors.rows.max()) + 1)
            configurations, counts = (
                sizes[:, None],
                counts * scipy.stats.poisson.pmf(sizes, _of_row(market.visitors, row)),
            )
        if market.values:
            places = [types.index(name) for name in market.values]
            values[places] = [_quantiles(own, row) for own in market.values.values()]
            configurations = configurations @ np.eye(len(types))[places]
        else:
            configurations, counts = _with_types(int(configurations[0, 0]), counts[0], self._type_shares)

        heterogeneity = self._heterogeneity(market if market.values else largest, row)
        return Lots(market.name, values, configurations, counts, heterogeneity, bool(market.values))

    def _heterogeneity(self, market: Market, row: Row) -> Array:
        """Independent layers, one upon another: a v + b and then c v + d give (a c) v + (b c + d)."""
        heterogeneity = NO_HETEROGENEITY
        for layer in self.model.heterogeneity_of(market):
            (scales, shifts, weights), (outer_scales, outer_shifts) = heterogeneity[..., None], _of_row(layer, row)
            layered = [scales * outer_scales, shifts * outer_scales + outer_shifts, weights * HETEROGENEITY_WEIGHTS]
            heterogeneity = np.reshape(layered, (3, -1))
        return heterogeneity

    @cached_property
    def _type_shares(self) -> Array:
        bids = np.array([self.model.bids_of([name])[1].sum() for name in self.model.types])
        return np.asarray(bids / bids.sum())

    def _floor(self, row: Row) -> float | None:
        """It is the lowest identified bid, since something must hold up a bidder who may be alone."""
        rules = self.model.rules
        fitted = [own for own in self.model.markets if own.bids and (own.configurations.sum(axis=1) == 1).any()]
        if rules.rivals_known or not fitted or (rules.reserve is not None and not rules.secret_reserve):
            return None
        return min(
            factor * np.interp(ndtri(market.values[name].identified[0]), VALUE_SCORES, _quantiles(bids, row))
            for market in fitted
            for (name, bids), factor in zip(market.bids.items(), rules.score_factors(market.bids), strict=True)
        )


def _of_row(replicates: Replicates, row: Row) -> Array:
    if isinstance(row, int) and row and replicates.draws is not None:
        return np.asarray(replicates.draws[row - 1])
    return replicates.estimate


def _quantiles(distribution: Distribution, row: Row) -> Array:
    """At VALUE_SCORES."""
    if isinstance(row, int):
        own = _of_row(distribution.quantiles, row)
    else:
        own = distribution.with_other_tails()[int(row == "high")]
    return np.interp(VALUE_SCORES, QUANTILE_SCORES, np.maximum.accumulate(own))


def _meeting(quantiles: Array, reserve: float) -> Array:
    """Those of the values that meet the reserve r, whose CDF is (F(v) - F(r)) / (1 - F(r))."""
    below = cdf_at(np.array([reserve]), np.interp(QUANTILE_SCORES, VALUE_SCORES, quantiles))
    return np.interp(-ndtri((1 - below) * ndtr(-VALUE_SCORES)), VALUE_SCORES, quantiles)


def _with_types(bidders: int, lots: float, shares: Array) -> tuple[Array, Array]:
    """For lots of which only the number of bidders is known: types as near to their `shares` as whole numbers come.

    A lone bidder is of each type on that share of the lots.
    """
    if bidders == 1:
        return np.eye(len(shares)), lots * shares
    return np.diff(np.round(np.cumsum(np.append(0, bidders * shares))))[None], np.array([lots])


@dataclass(frozen=True)
class Stated:
    """A market whose distributions are known, and so the same in every row."""

    market: StatedMarket

    @property
    def highest(self) -> float:
        """The strictest reserve that is worth trying."""
        return float(self.world(0, None).entrants[0].values[:, VALUE_SCORES < 4].max())

    def world(self, row: Row, rng: np.random.Generator | None) -> World:
        market, sign = self.market, self.market.sign
        types = list(market.values)
        values = np.array([tabulated_values(name, _frozen(own), sign) for name, own in market.values.items()])
        configuration = by_type(market.bidders, types, "counterfactual.market.bidders")[None]
        by_type(market.preference, types, "counterfactual.market.preference")
        if not configuration.any():
            raise ConfigError("counterfactual.market.bidders: there is no bidder. Give some.")

        own_value = market.seller_value
        if own_value is None and sign < 0:
            highest = -min(np.interp(ndtri(0.001), VALUE_SCORES, own) for own in values)
            own_value = highest if market.reserve is None else market.reserve
        reserve = None if market.reserve is None else sign * market.reserve
        rules = Rules(market.format, sign, sign * (own_value or 0.0), reserve, reserve, preference=market.preference)
        observed = Observed(reserves=np.array([[-np.inf if reserve is None else reserve], [1.0]]))

        costs = None
        if market.entry_cost is not None:
            costs = _entry_costs(market.entry_cost, types)
            observed = replace(observed, entry=Entry(types, configuration, configuration / 2, np.ones(1)))
        lots = Lots("stated", values, configuration, np.ones(1))
        return World(types, rules, [lots], [lots], 1 - market.risk_aversion, observed, entry_costs=costs)


def _entry_costs(stated: float | dict[str, float], types: list[str]) -> Array:
    key = "counterfactual.market.entry_cost"
    costs = by_type(stated if isinstance(stated, dict) else dict.fromkeys(types, stated), types, key)
    if not costs.all():
        raise ConfigError(f"{key} lacks '{types[costs.argmin()]}'. Give every type's.")
    return costs


def _frozen(stated: Values | list[float]) -> object:
    """The SciPy distribution, or the sample as it is."""
    if isinstance(stated, list):
        return stated
    low, width = stated.low or 0, (stated.high or 0) - (stated.low or 0)
    return {
        "uniform": lambda: scipy.stats.uniform(low, width),
        "normal": lambda: scipy.stats.norm(stated.mu, stated.sigma),
        "lognormal": lambda: scipy.stats.lognorm(stated.sigma, scale=np.exp(min(stated.mu or 0, 700))),
        "weibull": lambda: scipy.stats.weibull_min(stated.shape, scale=stated.scale),
        "pareto": lambda: scipy.stats.pareto(stated.shape, scale=stated.scale),
        "beta": lambda: scipy.stats.beta(stated.a, stated.b, low, width),
    }[stated.name]()


def by_type(given: object, types: list[str], key: str) -> Array:
    """A mapping's numbers in the order of the `types`, with 0 for one that it lacks. One type needs no mapping."""
    if not isinstance(given, dict):
        if len(types) > 1:
            raise ConfigError(f"{key}: there are several types of bidder. Name them, as in {{{types[0]}: {given}}}.")
        given = {types[0]: given}
    for name in given:
        if name not in types:
            raise ConfigError(f"{key}: there is no type of bidder '{name}'. {suggest(name, types)}")
    return np.array([given.get(name, 0) for name in types], dtype=float)
