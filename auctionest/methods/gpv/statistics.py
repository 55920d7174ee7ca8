"""The last stage of `gpv`: from each replicate's strategies to the model, and to the statistics that are reported.

A pool is one type's bids in one stratum, and pools are counted stratum by stratum. Signs are those of a sale.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.data.unsold import of_all_lots
from auctionest.errors import ConfigError
from auctionest.inference.curves import Curve, Quantiles, grid_of, mixture, pooled, ranks_across
from auctionest.inference.replicates import Replicates, Statistics
from auctionest.methods.gpv.first_order import Smoothed
from auctionest.methods.gpv.replicates import Replicate
from auctionest.methods.gpv.strata import Strata
from auctionest.methods.likelihood.statistics import SHARES
from auctionest.model.distribution import Distribution, tabulated
from auctionest.model.model import Market, Model, Rules, unfitted_markets
from auctionest.model.statistics import CdfEstimate, Number
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import OUTLYING_SHARE
from auctionest.theory.strategies import Bidding, BidStrategy, Margins, first_price, median_margins

FAR_RANK = 0.0005
"""Pools are traced this far into their tails, so that a mixture lacks none of a pool that ends before the others."""
MAJOR_POOL_RATIO = 3
"""A pool narrows the ranks at which a mixture is reported, unless the largest has over this many times its weight."""


@dataclass(frozen=True)
class Plan:
    """What the estimate fixes for every replicate.

    Attributes:
        groups: the pools of each group that is reported.
        own_values: the groups that have a distribution of their own.
        ranks: those of each pool's quantiles, among everyone who could bid.
        reported: by pool, the two ranks between which they are estimated.
        counterfactuals: other numbers of bidders.
        own: the seller's value.
        reserve: the data's, or minus infinity.
    """

    groups: dict[str, list[int]]
    own_values: list[str]
    ranks: Array
    reported: Array
    counterfactuals: list[int]
    own: float
    reserve: float

    @classmethod
    def of(
        cls, strata: Strata, estimator: Smoothed, replicate: Replicate, counterfactuals: list[int], own: float
    ) -> "Plan":
        """`replicate` is the estimate."""
        groups = _groups(strata)
        own_values = list(groups)
        if strata.has_types:
            own_values = [name for name in groups if name != "all"]

        # The rank a among a pool's bids is k + (1 - k) a among everyone, where k = F(r) at the reserve.
        cdf_at_reserve = np.array([[market.cdf_at_reserve] for market in replicate.markets for _ in market.strategies])
        reported = cdf_at_reserve + (1 - cdf_at_reserve) * np.concatenate(estimator.spans())
        traced = cdf_at_reserve + (1 - cdf_at_reserve) * np.array([FAR_RANK, 1 - FAR_RANK])
        ranks = np.array([ranks_across(*ends) for ends in traced])
        return cls(groups, own_values, ranks, reported, sorted(set(counterfactuals)), own, strata.reserve)

    def statistics(self, replicate: Replicate) -> Statistics:
        """Of the estimate, or of one draw."""
        markets = replicate.markets
        everyone = np.array([market.n_bids.sum() / (1 - market.cdf_at_reserve) for market in markets])
        shares = everyone / everyone.sum()
        found = {
            "quantiles": self._quantiles(markets),
            "distributions": np.array(
                [self._tabulated(market, own) for market in markets for own in market.strategies]
            ),
            "numbers": self._numbers(markets),
            "counterfactuals": self._counterfactuals(replicate, shares),
            "risk_aversion": np.array(1 - replicate.theta),
            "kept_out": shares @ [market.cdf_at_reserve for market in markets],
        }
        return found

    def _tabulated(self, market: Bidding, strategy: BidStrategy) -> list[Array]:
        """A pool's values and its bids, as the model holds them. The value that just meets a reserve bids it."""
        ranks = market.cdf_at_reserve + (1 - market.cdf_at_reserve) * strategy.ranks
        if np.isinf(self.reserve):
            return [tabulated(ranks, amounts) for amounts in (strategy.ordered, strategy.bids)]
        ranks = np.append(market.cdf_at_reserve, ranks)
        return [tabulated(ranks, np.append(self.reserve, amounts)) for amounts in (strategy.ordered, strategy.bids)]

    def _quantiles(self, markets: list[Bidding]) -> Array:
        """By pool and rank: values at ranks among everyone who could bid."""
        pools = [(market.cdf_at_reserve, strategy) for market in markets for strategy in market.strategies]
        quantiles = []
        for ranks, (cdf_at_reserve, strategy) in zip(self.ranks, pools, strict=True):
            among_bids = (ranks - cdf_at_reserve) / (1 - cdf_at_reserve)
            quantiles.append(np.interp(among_bids, strategy.ranks, strategy.values))
        return np.array(quantiles)

    def _numbers(self, markets: list[Bidding]) -> Array:
        """For each group: the two margins, the mean value, the mean markup, and what the mean may gain from bids beyond
        those seen."""
        margins = []
        means = []
        for market in markets:
            for own in market.strategies:
                margins.append(Margins.of(own.bids, own.ordered, own.probabilities, own.winning))
                means.append([own.mean_of(own.raw_values), own.mean_of(own.raw_markups), own.unseen])

        n_bids = np.concatenate([market.n_bids for market in markets])
        rows = []
        for pools in self.groups.values():
            weights = n_bids[pools] / n_bids[pools].sum()
            medians = median_margins([margins[pool] for pool in pools], weights)
            averages = weights @ [means[pool] for pool in pools]
            rows.append(np.concatenate([medians, averages]))
        return np.array(rows)

    def _counterfactuals(self, replicate: Replicate, shares: Array) -> Array:
        """For each number of bidders: the mean bid and proceeds. `shares` are the markets' of all values."""
        rows = []
        for n in self.counterfactuals:
            outcomes = [first_price(market, n, replicate.theta, self.reserve, self.own) for market in replicate.markets]
            rows.append(shares @ outcomes)
        return np.reshape(rows, (-1, 2))


def _groups(strata: Strata) -> dict[str, list[int]]:
    """Each group's pools. The groups are all bids, and then each type or, among symmetric bidders, each market."""
    if strata.has_types and "all" in strata.type_names:
        raise ConfigError("A type of bidder is named 'all', which stands for all together. Rename it with data.groups.")
    names = [strata.group_of(lots, own) for lots in strata.markets for own in lots.types]
    groups = {"all": list(range(len(names)))}
    if len(names) > 1:
        for pool, name in enumerate(names):
            groups.setdefault(name, []).append(pool)
    return groups


def numbers(plan: Plan, found: dict[str, Replicates], without_typos: Statistics, sign: float) -> list[Number]:
    """Each group's margins, mean and markup. Margins and markups are gains to the bidder, in procurement too."""
    moves = without_typos["numbers"] - found["numbers"].estimate
    listed = []
    for row, group in enumerate(plan.groups):
        margin, winner_margin, mean, markup, unseen = (found["numbers"][row, column] for column in range(5))
        listed += [
            Number("margin", group, margin, least=0, is_median=True, typo_move=moves[row, 0]),
            Number("winner_margin", group, winner_margin, least=0, is_median=True, typo_move=moves[row, 1]),
        ]
        if group in plan.own_values:
            listed.append(Number("mean", group, mean, sign, typo_move=moves[row, 2], unseen=unseen.draws))
        listed.append(Number("markup", group, markup, least=0, typo_move=moves[row, 3], unseen=unseen.draws))

    for name in SHARES:
        if name in found and found[name].estimate:
            listed.append(Number(name, "all", found[name], least=0, most=1))
    return listed


def counterfactuals(plan: Plan, found: dict[str, Replicates], without_typos: Statistics, sign: float) -> list[Number]:
    """The mean bid and the mean proceeds with each other number of bidders."""
    outcomes = found["counterfactuals"]
    moves = without_typos["counterfactuals"] - outcomes.estimate
    return [
        Number(
            f"counterfactual.{name}",
            f"n={n}",
            outcomes[row, column],
            sign,
            typo_move=moves[row, column],
        )
        for row, n in enumerate(plan.counterfactuals)
        for column, name in enumerate(("mean_bid", "revenue"))
    ]


def pool_quantiles(plan: Plan, found: dict[str, Replicates]) -> list[Quantiles]:
    """Each pool's quantiles of value at its `plan.ranks`, with their draws."""
    return [Quantiles.of(ranks, found["quantiles"][pool]) for pool, ranks in enumerate(plan.ranks)]


def value_cdfs(
    plan: Plan, replicate: Replicate, parts: list[Quantiles], sign: float, *, pool: bool
) -> list[CdfEstimate]:
    """A group of several pools is their mixture or, if they `pool` into one distribution, their average."""
    n_bids = np.concatenate([market.n_bids / (1 - market.cdf_at_reserve) for market in replicate.markets])
    listed = []
    for group in plan.own_values:
        pools = plan.groups[group]
        weights = n_bids[pools] / n_bids[pools].sum()
        if len(pools) == 1:
            quantiles = parts[pools[0]].within(*plan.reported[pools[0]])
        elif pool:
            quantiles = pooled([parts[own].within(*plan.reported[own]) for own in pools], weights)
        else:
            major = weights >= weights.max() / MAJOR_POOL_RATIO
            lowest, highest = plan.reported[pools][major].T
            quantiles = mixture([parts[own] for own in pools], weights).within(lowest.max(), highest.min())
        allowances = [partial(Curve.doubting_lowest, share=OUTLYING_SHARE)]
        listed.append(
            CdfEstimate(
                group, sign, grid_of(quantiles), n_bids[pools].sum(), quantiles=quantiles, allowances=allowances
            )
        )
    return listed


def fitted_model(
    plan: Plan, found: dict[str, Replicates], strata: Strata, replicate: Replicate, rivals_known: bool
) -> Model:
    """A market for each stratum, and one for each number of bidders whose lots were left out of the estimate."""
    auctions = strata.auctions
    pools = iter(range(len(plan.ranks)))
    markets = []
    for lots, bidding in zip(strata.markets, replicate.markets, strict=True):
        values, bids = {}, {}
        for own, pool in zip(lots.types, pools, strict=False):
            lowest, highest = plan.reported[pool]
            identified = (bidding.cdf_at_reserve if np.isfinite(strata.reserve) else lowest, highest)
            values[strata.type_names[own]] = Distribution(found["distributions"][pool, 0], identified)
            bids[strata.type_names[own]] = Distribution(found["distributions"][pool, 1], (bidding.cdf_at_reserve, 1.0))

        # Under a reserve the model counts everyone who could have bid, if the table does.
        configurations, counts = bidding.configurations, bidding.lots
        if lots.potential:
            configurations, counts = np.array([[lots.potential]]), counts.sum(keepdims=True)
        elif lots.total_potential:
            potential = of_all_lots(auctions, "potential_bidders")
            configurations, counts = np.unique(potential[:, None], axis=0, return_counts=True)
        markets.append(Market.of(lots.name, configurations, counts, values=values, bids=bids))

    truncated = not strata.counts_everyone
    rules = Rules.of(
        auctions,
        strata.reserve,
        truncated,
        format="first-price",
        seller_value=plan.own,
        rivals_known=rivals_known,
        preference=dict(auctions.preference),
    )
    return Model(rules, markets + unfitted_markets(strata.unfitted), risk_aversion=found["risk_aversion"])
