"""Bid strategies in a first-price auction, and what their values would bring under other rules.

A bidder with the utility x^theta, who wins with the probability W(b), bids so that v = b + theta W(b) / W'(b). Each
counterfactual outcome is an average of values with some weight on their ranks, and so comes from the unsmoothed values.
Signs are those of a sale.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.cdf import rearranged
from auctionest.theory.equilibrium import FINE_RANKS, paying_the_reserve, rivals_of
from auctionest.theory.revenue import top_two


def in_order(values: Array, ranks: Array) -> Array:
    """The monotone rearrangement of estimated values, which theory says rise with their ranks.

    Args:
        values: one at each rank.
        ranks: rising, between 0 and 1.

    Returns:
        The rising values at those ranks that have the same distribution.
    """
    if (np.diff(values) >= 0).all():
        return values
    rising, cdf = rearranged(values, ranks)
    return np.interp(ranks, cdf, rising)


@dataclass(frozen=True)
class BidStrategy:
    """One type's bids in one market. Each array has an entry for each of some rising `ranks` among those bids.

    `probabilities` is the share of bids that each entry stands for, and `winning` its probability of winning. `markups`
    are smooth. `raw_bids` and `raw_markups` need not be: they serve for averages, which then take nothing from
    smoothing. `unseen` is how much the mean markup may rise with the bids beyond the highest seen.
    """

    ranks: Array
    probabilities: Array
    bids: Array
    markups: Array
    winning: Array
    raw_bids: Array
    raw_markups: Array
    unseen: float = 0.0

    @property
    def values(self) -> Array:
        """The smooth estimate of the value at each rank. It need not rise."""
        return self.bids + self.markups

    @cached_property
    def ordered(self) -> Array:
        """The `values`, rearranged so that they rise with the ranks."""
        return in_order(self.values, self.ranks)

    @property
    def raw_values(self) -> Array:
        """Values without smoothing, which serve only in averages."""
        return self.raw_bids + self.raw_markups

    def mean_of(self, amounts: Array, weights: Array | float = 1.0) -> float:
        """A weighted mean over the bids.

        Args:
            amounts: one at each rank.
            weights: one at each rank, which multiplies its probability.

        Returns:
            E[weight amount] / E[weight].
        """
        shares = self.probabilities * weights
        return float(shares @ amounts / shares.sum())

    def with_power(self, theta: float) -> "BidStrategy":
        """The same bids, from risk-averse bidders in place of risk-neutral ones.

        Args:
            theta: the power in the utility x^theta.

        Returns:
            The strategy with every markup multiplied by theta.
        """
        if theta == 1:
            return self
        return replace(
            self, markups=theta * self.markups, raw_markups=theta * self.raw_markups, unseen=theta * self.unseen
        )


@dataclass(frozen=True)
class Heterogeneity:
    """Unobserved heterogeneity. With each of the `probabilities`, a lot's amounts are scale times x, plus shift."""

    scales: Array
    shifts: Array
    probabilities: Array

    def mean_of(self, amount: float) -> float:
        """The mean of an amount over lots.

        Args:
            amount: x, its level on the average lot.

        Returns:
            E[scale x + shift].
        """
        return float(self.probabilities @ (amount * self.scales + self.shifts))


NO_HETEROGENEITY = Heterogeneity(np.ones(1), np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Bidding:
    """A market: lots on which each type has one bid strategy.

    `configurations` counts who bids, by configuration and type, and `lots` how many lots have each. `types` gives each
    type's place among all the table's. `cdf_at_reserve` is F(r), the share of bidders who do not meet the reserve.
    """

    strategies: list[BidStrategy]
    types: list[int]
    configurations: Array
    lots: Array
    cdf_at_reserve: float = 0.0
    heterogeneity: Heterogeneity = NO_HETEROGENEITY

    @property
    def n_bids(self) -> Array:
        """Each type's number of bids."""
        return np.asarray(self.lots @ self.configurations)


def best_responses(own: int, cdfs: Array, densities: Array, configurations: Array, lots: Array) -> tuple[Array, Array]:
    """The risk-neutral markup at which each bid is a best response.

    W is the mean, over the bidder's configurations, of the product of the rivals' CDFs. In each configuration, the
    slope of that product is the product times the sum over rivals of density / CDF.

    Args:
        own: the index of the bidder's type.
        cdfs: each type's CDF of bids, by type and bid.
        densities: their densities, in the same shape.
        configurations: numbers of bidders, by configuration and type.
        lots: how many lots have each configuration.

    Returns:
        The markup W / W' and the probability of winning W, each by bid.
    """
    n_bids = lots * configurations[:, own]
    met = np.flatnonzero(n_bids)
    shares = n_bids[met] / n_bids.sum()
    rivals = configurations[met] - np.eye(configurations.shape[1])[own]

    # By configuration and bid. The greatest is taken out, lest all underflow among many rivals.
    logs = rivals @ np.log(cdfs) + np.log(np.maximum(shares, TINY))[:, None]
    greatest = logs.max(axis=0)
    probabilities = np.exp(logs - greatest)

    winning = probabilities.sum(axis=0)
    slopes = (probabilities * (rivals @ (densities / cdfs))).sum(axis=0)
    return winning / np.maximum(slopes, TINY), np.exp(greatest) * winning


@dataclass(frozen=True)
class Margins:
    """The gap between value and bid as a share of the bid, and how many bids and winning bids have each."""

    shares: Array
    bids: Array
    wins: Array

    @classmethod
    @np.errstate(over="ignore")  # the margin on a bid of zero is infinite, which a median can bear
    def of(
        cls,
        bids: Array,
        values: Array,
        probabilities: Array,
        winning: Array,
        heterogeneity: Heterogeneity = NO_HETEROGENEITY,
    ) -> "Margins":
        """Each margin is (v - b) / |b|. Multiplicative heterogeneity leaves margins as they are.

        Args:
            bids: on the average lot.
            values: the value behind each.
            probabilities: the share of bids that each stands for.
            winning: each one's probability of winning.
            heterogeneity: that of the lots.

        Returns:
            A margin for each bid or, under additive heterogeneity, for each shift and bid.
        """
        if not heterogeneity.shifts.any():
            shares = (values - bids) / np.maximum(np.abs(bids), TINY)
            return cls(shares, probabilities, probabilities * winning)
        # By level of heterogeneity and bid, which are then laid along one axis.
        shares = (values - bids) / np.maximum(np.abs(bids + heterogeneity.shifts[:, None]), TINY)
        counts = np.outer(heterogeneity.probabilities, probabilities)
        return cls(shares.ravel(), counts.ravel(), (counts * winning).ravel())


def median_margins(parts: list[Margins], weights: Array | list[float]) -> Array:
    """The median margins of several parts together.

    Args:
        parts: such as one for each type or market.
        weights: in proportion to their numbers of bids.

    Returns:
        The median over all bids, and that over winning ones.
    """
    shares = np.concatenate([part.shares for part in parts])
    order = np.argsort(shares, kind="stable")

    def median(counts_by_part: list[Array]) -> float:
        counts = np.concatenate([weight * own for weight, own in zip(weights, counts_by_part, strict=True)])[order]
        up_to = counts.cumsum()
        return float(np.interp(0.5, (up_to - counts / 2) / up_to[-1], shares[order]))

    return np.array([median([part.bids for part in parts]), median([part.wins for part in parts])])


def first_price(market: Bidding, n: int, theta: float, reserve: float, seller_value: float) -> Array:
    """The outcome of a first-price auction, if n symmetric bidders could bid and knew it.

    With k = (n - 1) / theta and q = F(r) at the reserve r, the bid at rank t is

        (r q^k + the integral from q to t of v(s) k s^(k - 1)) / t^k.

    The best of m bids then weights v(s) by m k f(s), and r by m q f(q), where f(s) = (s^(k-1) - s^(m-1)) / (m - k).

    Args:
        market: with one type, whose values are used.
        n: the number of potential bidders.
        theta: the power in their utility.
        reserve: r, which is used only if the market's `cdf_at_reserve` is above zero.
        seller_value: what an unsold lot brings.

    Returns:
        The mean bid, and the mean proceeds.
    """
    (strategy,) = market.strategies
    cdf_at_reserve = market.cdf_at_reserve
    k = (n - 1) / theta

    def f(ranks: Array | float, m: int) -> Array:
        """Through exprel(x) = (e^x - 1) / x, so that it holds at m = k too."""
        logs = np.log(ranks)
        return np.asarray(-(ranks ** (min(k, m) - 1)) * logs * exprel(abs(m - k) * logs))

    def best_of(m: int) -> float:
        """Given that someone bids."""
        ranks = cdf_at_reserve + (1 - cdf_at_reserve) * strategy.ranks
        of_values = strategy.mean_of(strategy.raw_values, f(ranks, m))
        if not cdf_at_reserve:
            return market.heterogeneity.mean_of(of_values)
        at_reserve = m * cdf_at_reserve * f(max(cdf_at_reserve, TINY), m) / (1 - cdf_at_reserve**m)
        return float(at_reserve * reserve + (1 - at_reserve) * of_values)

    unsold = cdf_at_reserve**n
    mean_bid = best_of(1)
    proceeds = (1 - unsold) * best_of(n) + unsold * seller_value
    return np.array([mean_bid, proceeds])


def _top_two(cdfs: Array, configurations: Array, lots: Array) -> tuple[Array, Array]:
    """How many lots have no value above each point, and how many have exactly one. `cdfs` is by type and point."""
    top, second = top_two(cdfs, configurations)
    return lots @ top, lots @ (second - top)


def _cdf(strategy: BidStrategy, points: Array) -> Array:
    """The CDF of one type's values."""
    return np.asarray(np.interp(points, strategy.ordered, strategy.ranks, left=0, right=1))


def _second_highest(market: Bidding) -> list[Array]:
    """By type and rank: on how many lots that value is the second-highest, which is when just one rival's is above it.

    Those numbers come from a sum over ranks, so they are scaled to add up exactly to the lots that have two bidders.
    """
    seconds = []
    for own, strategy in enumerate(market.strategies):
        met = np.flatnonzero(market.configurations[:, own])
        rivals = market.configurations[met] - np.eye(len(market.strategies))[own]
        n_bids = (market.lots * market.configurations[:, own])[met]
        cdfs = np.array(
            [strategy.ranks if other is strategy else _cdf(other, strategy.ordered) for other in market.strategies]
        )
        seconds.append(strategy.probabilities * _top_two(cdfs, rivals, n_bids)[1])
    contested = market.lots @ (market.configurations.sum(axis=1) > 1)
    total = max(sum(own.sum() for own in seconds), TINY)
    return [own * contested / total for own in seconds]


def _excess(market: Bidding, seconds: list[Array], points: Array) -> Array:
    """The sum over lots of E max(V2 - r, 0), where `seconds` count the lots on which each value is V2."""
    excess = np.zeros(len(points))
    for strategy, own in zip(market.strategies, seconds, strict=True):
        lots_above = _sum_above(points, strategy.ordered, own)
        excess += _sum_above(points, strategy.ordered, own * strategy.raw_values) - points * lots_above
    return excess


def _sum_above(points: Array, values: Array, amounts: Array) -> Array:
    """At each point, the sum of the amounts that belong to higher `values`. Half of one counts at its own value."""
    above = np.cumsum(amounts[::-1])[::-1] - amounts / 2
    return np.asarray(np.interp(points, values, above, left=amounts.sum(), right=0))


def _without_heterogeneity(amounts: Array, heterogeneity: Heterogeneity) -> Array:
    """The private component that gives each amount, by level of heterogeneity and amount, along one axis."""
    return ((amounts - heterogeneity.shifts[:, None]) / heterogeneity.scales[:, None]).ravel()


def second_price(market: Bidding, reserves: Array, span: tuple[float, float]) -> Array:
    """The terms of a second-price auction's revenue, as sums over the market's lots.

    Args:
        market: its values and its configurations of bidders.
        reserves: the r.
        span: the two ranks beyond which the values' CDFs are only bounded.

    Returns:
        Five rows, by reserve: E max(r, V2); the least, the estimated and the greatest P(V1 < r); and P(V2 < r <= V1).
    """
    return _at_reserves(market, reserves, span, _second_highest(market))


def risk_averse_first_price(parts: list[Bidding], reserves: Array, span: tuple[float, float], theta: float) -> Array:
    """The terms of a first-price auction's revenue, among symmetric bidders who are risk averse.

    It is that of a second-price auction in which V2 has the CDF Top + A of `paying_the_reserve`.

    Args:
        parts: markets that share their values. Bidders know which part they are in.
        reserves: the r.
        span: the two ranks beyond which the values' CDFs are only bounded.
        theta: the power in the utility x^theta.

    Returns:
        The five rows of `second_price`, as sums over all the parts' lots.
    """
    whole = joined(parts)
    (strategy,) = whole.strategies
    known = [(part.configurations[:, 0], part.lots) for part in parts if part.n_bids.any()]
    alone = np.sum([paying_the_reserve(sizes, lots, rivals_of(sizes, lots), theta) for sizes, lots in known], axis=0)
    second_cdf = alone + FINE_RANKS[:, None] ** whole.configurations[:, 0] @ whole.lots
    cell_edges = np.append(0, np.cumsum(strategy.probabilities)) / strategy.probabilities.sum()
    return _at_reserves(whole, reserves, span, [np.diff(np.interp(cell_edges, FINE_RANKS, second_cdf))], alone)


def joined(parts: list[Bidding]) -> Bidding:
    """Merge markets.

    Args:
        parts: markets that share their values.

    Returns:
        One with the first part's strategies, and the lots of all.
    """
    configurations = np.vstack([part.configurations for part in parts])
    return replace(parts[0], configurations=configurations, lots=np.concatenate([part.lots for part in parts]))


def _at_reserves(
    market: Bidding,
    reserves: Array,
    span: tuple[float, float],
    seconds: list[Array],
    alone_by_rank: Array | None = None,
) -> Array:
    """The rows of `second_price`. If given, `alone_by_rank` replaces P(V2 < r <= V1) along FINE_RANKS."""
    heterogeneity = market.heterogeneity
    points = _without_heterogeneity(reserves, heterogeneity)

    def over_heterogeneity(amounts: Array, weights: Array = heterogeneity.probabilities) -> Array:
        return np.asarray(weights @ amounts.reshape(len(weights), -1))

    cdfs = np.array([_cdf(strategy, points) for strategy in market.strategies])
    least = np.where(cdfs < span[0], 0, np.minimum(cdfs, span[1]))
    most = np.where(cdfs > span[1], 1, np.maximum(cdfs, span[0]))
    unsold, alone = _top_two(cdfs, market.configurations, market.lots)
    if alone_by_rank is not None:
        alone = np.interp(cdfs[0], FINE_RANKS, alone_by_rank)
    fewest_unsold, _ = _top_two(least, market.configurations, market.lots)
    most_unsold, _ = _top_two(most, market.configurations, market.lots)

    excess = over_heterogeneity(_excess(market, seconds, points), heterogeneity.probabilities * heterogeneity.scales)
    expected_max = reserves * market.lots.sum() + excess
    return np.array([expected_max, *(over_heterogeneity(row) for row in (fewest_unsold, unsold, most_unsold, alone))])


def price_cdf(markets: list[Bidding], prices: Array) -> Array:
    """The CDF of the winning bid that the strategies imply.

    Args:
        markets: those of an estimate.
        prices: where the CDF is wanted.

    Returns:
        The share of the sold lots whose best bid is at most each price.
    """
    below = np.zeros(len(prices))
    for market in markets:
        points = _without_heterogeneity(prices, market.heterogeneity)
        cdfs = np.array([np.interp(points, own.bids, own.ranks, left=0, right=1) for own in market.strategies])
        sold = market.configurations.any(axis=1)
        at_points, _ = _top_two(cdfs, market.configurations[sold], market.lots[sold])
        below += market.heterogeneity.probabilities @ at_points.reshape(-1, len(prices))
    return np.asarray(below / sum(market.lots @ market.configurations.any(axis=1) for market in markets))
