"""What a market's values would bring under other rules. Signs are those of a sale.

Each outcome is an average of values with some weight on their ranks, and so comes from the raw values.
"""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.equilibrium import FINE_RANKS, paying_the_reserve, rivals_of
from auctionest.theory.play import Bidding, Play, Quality
from auctionest.theory.revenue import top_two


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
