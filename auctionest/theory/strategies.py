"""How bidders play a first-price auction, and what follows from that. Signs are those of a sale.

A bidder with the utility x^theta, who wins with the chance W(b), bids so that v = b + theta W(b) / W'(b).

What a market's values would bring under other rules.

Each outcome is an average of values with some weight on their ranks, and so comes from the raw values.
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
    """Estimated values at rising ranks, made to rise as theory has them. Each keeps its probability."""
    if (np.diff(values) >= 0).all():
        return values
    rising, cdf = rearranged(values, ranks)
    return np.interp(ranks, cdf, rising)


@dataclass(frozen=True)
class Play:
    """One type's bids in one market. Each array has an entry for each of some rising `ranks` among those bids.

    `chances` is the share of bids that each entry stands for, and `winning` its chance of winning. `markups` are
    smooth. `raw_bids` and `raw_markups` need not be: they serve for averages, which then take nothing from smoothing.
    `unseen` is how much the mean markup may rise with the bids beyond the highest seen.
    """

    ranks: Array
    chances: Array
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
        """The mean over bids of an amount that is given at each rank."""
        shares = self.chances * weights
        return float(shares @ amounts / shares.sum())

    def with_power(self, theta: float) -> "Play":
        """The same bids, from bidders with the utility x^theta in place of risk-neutral ones."""
        if theta == 1:
            return self
        return replace(
            self,
            markups=theta * self.markups,
            raw_markups=theta * self.raw_markups,
            unseen=theta * self.unseen,
        )


@dataclass(frozen=True)
class Quality:
    """What a lot's quality does to its amounts: they are multiplied by `scales`, and moved by `shifts`."""

    scales: Array
    shifts: Array
    chances: Array

    def mean_of(self, amount: float) -> float:
        """The mean over lots of what is this amount on a lot of average quality."""
        return float(self.chances @ (amount * self.scales + self.shifts))


ALIKE = Quality(np.ones(1), np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Bidding:
    """Lots on which each type bids alike. `line_ups` counts who bids, by line-up and type; `lots` counts each one.

    `types` gives each type's place among all the table's. `kept_out` is the share who do not meet a reserve.
    """

    plays: list[Play]
    types: list[int]
    line_ups: Array
    lots: Array
    kept_out: float = 0.0
    quality: Quality = ALIKE

    @property
    def seats(self) -> Array:
        """Each type's number of bids."""
        return np.asarray(self.lots @ self.line_ups)


def best_responses(own: int, cdfs: Array, densities: Array, line_ups: Array, lots: Array) -> tuple[Array, Array]:
    """W / W' and W for the type `own`, at bids where the types have these `cdfs` and `densities`, by type and bid.

    W is the mean over that type's line-ups of the product of the rivals' CDFs. In each line-up, the slope of that
    product is the product times the sum over rivals of density / CDF.
    """
    seats = lots * line_ups[:, own]
    met = np.flatnonzero(seats)
    shares = seats[met] / seats.sum()
    rivals = line_ups[met] - np.eye(line_ups.shape[1])[own]

    # By line-up and bid. The greatest is taken out, lest all underflow among many rivals.
    logs = rivals @ np.log(cdfs) + np.log(np.maximum(shares, TINY))[:, None]
    greatest = logs.max(axis=0)
    chances = np.exp(logs - greatest)

    winning = chances.sum(axis=0)
    slopes = (chances * (rivals @ (densities / cdfs))).sum(axis=0)
    return winning / np.maximum(slopes, TINY), np.exp(greatest) * winning


@dataclass(frozen=True)
class Margins:
    """The gap between value and bid as a share of the bid, and how many bids and winning bids have each."""

    shares: Array
    bids: Array
    wins: Array

    @classmethod
    @np.errstate(over="ignore")  # the margin on a bid of zero is infinite, which a median can bear
    def of(cls, bids: Array, values: Array, chances: Array, winning: Array, quality: Quality = ALIKE) -> "Margins":
        """Each margin is (v - b) / |b|. A quality that multiplies all amounts leaves margins as they are."""
        if not quality.shifts.any():
            shares = (values - bids) / np.maximum(np.abs(bids), TINY)
            return cls(shares, chances, chances * winning)
        # By quality and bid, which are then laid along one axis.
        shares = (values - bids) / np.maximum(np.abs(bids + quality.shifts[:, None]), TINY)
        counts = np.outer(quality.chances, chances)
        return cls(shares.ravel(), counts.ravel(), (counts * winning).ravel())


def median_margins(parts: list[Margins], weights: Array | list[float]) -> Array:
    """The median over all bids, and that over winning ones. `weights` are the parts' numbers of bids."""
    shares = np.concatenate([part.shares for part in parts])
    order = np.argsort(shares, kind="stable")

    def median(counts_by_part: list[Array]) -> float:
        counts = np.concatenate([weight * own for weight, own in zip(weights, counts_by_part, strict=True)])[order]
        up_to = counts.cumsum()
        return float(np.interp(0.5, (up_to - counts / 2) / up_to[-1], shares[order]))

    return np.array([median([part.bids for part in parts]), median([part.wins for part in parts])])


def first_price(market: Bidding, n: int, theta: float, reserve: float, seller_value: float) -> Array:
    """The mean bid and the mean proceeds, if `n` bidders who are alike could bid and knew it.

    With k = (n - 1) / theta and q the share kept out by the reserve r, the bid at rank t is

        (r q^k + the integral from q to t of v(s) k s^(k - 1)) / t^k.

    The best of m bids then weights v(s) by m k f(s), and r by m q f(q), where f(s) = (s^(k-1) - s^(m-1)) / (m - k).
    """
    (play,) = market.plays
    kept_out = market.kept_out
    k = (n - 1) / theta

    def f(ranks: Array | float, m: int) -> Array:
        """Through exprel(x) = (e^x - 1) / x, so that it holds at m = k too."""
        logs = np.log(ranks)
        return np.asarray(-(ranks ** (min(k, m) - 1)) * logs * exprel(abs(m - k) * logs))

    def best_of(m: int) -> float:
        """Given that someone bids."""
        ranks = kept_out + (1 - kept_out) * play.ranks
        of_values = play.mean_of(play.raw_values, f(ranks, m))
        if not kept_out:
            return market.quality.mean_of(of_values)
        at_reserve = m * kept_out * f(max(kept_out, TINY), m) / (1 - kept_out**m)
        return float(at_reserve * reserve + (1 - at_reserve) * of_values)

    unsold = kept_out**n
    mean_bid = best_of(1)
    proceeds = (1 - unsold) * best_of(n) + unsold * seller_value
    return np.array([mean_bid, proceeds])


def _top_two(cdfs: Array, line_ups: Array, lots: Array) -> tuple[Array, Array]:
    """How many lots have no value above each point, and how many have exactly one. `cdfs` is by type and point."""
    top, second = top_two(cdfs, line_ups)
    return lots @ top, lots @ (second - top)


def _cdf(play: Play, points: Array) -> Array:
    """The CDF of one type's values."""
    return np.asarray(np.interp(points, play.ordered, play.ranks, left=0, right=1))


def _second_highest(market: Bidding) -> list[Array]:
    """By type and rank: on how many lots that value is the second-highest, which is when just one rival's is above it.

    Those numbers come from a sum over ranks, so they are scaled to add up exactly to the lots that have two bidders.
    """
    seconds = []
    for own, play in enumerate(market.plays):
        met = np.flatnonzero(market.line_ups[:, own])
        rivals = market.line_ups[met] - np.eye(len(market.plays))[own]
        seats = (market.lots * market.line_ups[:, own])[met]
        cdfs = np.array([play.ranks if other is play else _cdf(other, play.ordered) for other in market.plays])
        seconds.append(play.chances * _top_two(cdfs, rivals, seats)[1])
    contested = market.lots @ (market.line_ups.sum(axis=1) > 1)
    total = max(sum(own.sum() for own in seconds), TINY)
    return [own * contested / total for own in seconds]


def _excess(market: Bidding, seconds: list[Array], points: Array) -> Array:
    """The sum over lots of E max(V2 - r, 0), where `seconds` count the lots on which each value is V2."""
    excess = np.zeros(len(points))
    for play, own in zip(market.plays, seconds, strict=True):
        excess += _sum_above(points, play.ordered, own * play.raw_values) - points * _sum_above(
            points, play.ordered, own
        )
    return excess


def _sum_above(points: Array, values: Array, amounts: Array) -> Array:
    """At each point, the sum of the amounts that belong to higher `values`. Half of one counts at its own value."""
    above = np.cumsum(amounts[::-1])[::-1] - amounts / 2
    return np.asarray(np.interp(points, values, above, left=amounts.sum(), right=0))


def _without_quality(amounts: Array, quality: Quality) -> Array:
    """The own part that each amount stands for on a lot of each quality: by quality and amount, along one axis."""
    return ((amounts - quality.shifts[:, None]) / quality.scales[:, None]).ravel()


def second_price(market: Bidding, reserves: Array, span: tuple[float, float]) -> Array:
    """At each reserve, sums over the market's lots. The rows are E max(r, V2); the least, the estimated and the
    greatest P(V1 < r); and P(V2 < r <= V1). Beyond the ranks in `span`, the values' CDFs are only bounded."""
    return _at_reserves(market, reserves, span, _second_highest(market))


def risk_averse_first_price(parts: list[Bidding], reserves: Array, span: tuple[float, float], theta: float) -> Array:
    """The same rows for a first-price auction among bidders who are alike, and have the utility x^theta.

    V2 then has the CDF Top + A of `paying_the_reserve`. The `parts` share their values. Bidders know which part they
    are in.
    """
    whole = joined(parts)
    (play,) = whole.plays
    known = [(part.line_ups[:, 0], part.lots) for part in parts if part.seats.any()]
    alone = np.sum([paying_the_reserve(sizes, lots, rivals_of(sizes, lots), theta) for sizes, lots in known], axis=0)
    second_cdf = alone + FINE_RANKS[:, None] ** whole.line_ups[:, 0] @ whole.lots
    cell_edges = np.append(0, np.cumsum(play.chances)) / play.chances.sum()
    return _at_reserves(whole, reserves, span, [np.diff(np.interp(cell_edges, FINE_RANKS, second_cdf))], alone)


def joined(parts: list[Bidding]) -> Bidding:
    """One market with the lots of all the `parts`, which share their values."""
    line_ups = np.vstack([part.line_ups for part in parts])
    return replace(parts[0], line_ups=line_ups, lots=np.concatenate([part.lots for part in parts]))


def _at_reserves(
    market: Bidding,
    reserves: Array,
    span: tuple[float, float],
    seconds: list[Array],
    alone_by_rank: Array | None = None,
) -> Array:
    """The rows of `second_price`. If given, `alone_by_rank` replaces P(V2 < r <= V1) along FINE_RANKS."""
    quality = market.quality
    points = _without_quality(reserves, quality)

    def over_qualities(amounts: Array, weights: Array = quality.chances) -> Array:
        return np.asarray(weights @ amounts.reshape(len(weights), -1))

    cdfs = np.array([_cdf(play, points) for play in market.plays])
    least = np.where(cdfs < span[0], 0, np.minimum(cdfs, span[1]))
    most = np.where(cdfs > span[1], 1, np.maximum(cdfs, span[0]))
    unsold, alone = _top_two(cdfs, market.line_ups, market.lots)
    if alone_by_rank is not None:
        alone = np.interp(cdfs[0], FINE_RANKS, alone_by_rank)
    fewest_unsold, _ = _top_two(least, market.line_ups, market.lots)
    most_unsold, _ = _top_two(most, market.line_ups, market.lots)

    excess = over_qualities(_excess(market, seconds, points), quality.chances * quality.scales)
    floored = reserves * market.lots.sum() + excess
    return np.array([floored, *(over_qualities(row) for row in (fewest_unsold, unsold, most_unsold, alone))])


def price_cdf(markets: list[Bidding], prices: Array) -> Array:
    """For an estimate: the share of the sold lots whose best bid is at most each of the `prices`."""
    below = np.zeros(len(prices))
    for market in markets:
        points = _without_quality(prices, market.quality)
        cdfs = np.array([np.interp(points, play.bids, play.ranks, left=0, right=1) for play in market.plays])
        sold = market.line_ups.any(axis=1)
        at_points, _ = _top_two(cdfs, market.line_ups[sold], market.lots[sold])
        below += market.quality.chances @ at_points.reshape(-1, len(prices))
    return np.asarray(below / sum(market.lots @ market.line_ups.any(axis=1) for market in markets))
