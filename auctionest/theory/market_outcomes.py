"""What a market's values would bring under other rules. Signs are those of a sale.

Each outcome is an average of values with some weight on their ranks, and so comes from the raw values.
"""

from dataclasses import replace

import numpy as np
from scipy.special import exprel, logsumexp

from auctionest.numerics.arrays import Array
from auctionest.theory.play import TINY, Market, Play, Quality

LEAST_CDF = 1e-12
"""The floor under a CDF, of which the log and the reciprocal are taken."""
RANKS = np.sin(np.linspace(0, np.pi / 2, 801)) ** 2
"""The ranks along which risk-averse bids are integrated. They are densest at both ends."""


def first_price(market: Market, n: int, theta: float, reserve: float, seller_value: float) -> Array:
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
    """How many lots have no value above each point, and how many have exactly one. `cdfs` is by type and point.

    In a line-up with n_i of the type i, the chance of none is the product of F_i^n_i, and that of exactly one is
    that product times the sum of n_i (1 / F_i - 1).
    """
    cdfs = np.maximum(cdfs, LEAST_CDF)
    none = np.exp(line_ups @ np.log(cdfs))
    seats = lots * line_ups.T  # by type and line-up
    return lots @ none, ((seats @ none) * (1 / cdfs - 1)).sum(axis=0)


def _cdf(play: Play, points: Array) -> Array:
    """The CDF of one type's values."""
    return np.asarray(np.interp(points, play.ordered, play.ranks, left=0, right=1))


def _second_highest(market: Market) -> list[Array]:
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


def _paying_the_reserve(sizes: Array, lots: Array, theta: float) -> Array:
    """A(s) along RANKS, for so many `lots` with these numbers of bidders, who know only how often each comes.

    At the rank s a bidder wins with the chance W(s), and Top(s) lots have no value above s. With K = W^(1 / theta), and
    a reserve r at the rank q, the bid is b(s) = (r K(q) + the integral from q to s of v dK) / K(s). Over the winners,

        revenue = r A(q) + the integral above q of v dH,   A(s) = K(s) times the integral above s of dTop / K,

    with H = Top + A. That is the revenue of a second-price auction in which H is the CDF of the second-highest value,
    and A the chance that only one value is above s. For theta = 1 it is just those.
    """
    seats = lots * sizes
    if not seats.any():
        return np.zeros(len(RANKS))
    edges = np.maximum(RANKS, LEAST_CDF)
    middles = (edges[1:] + edges[:-1]) / 2

    def log_k(ranks: Array) -> Array:
        return np.asarray(logsumexp(np.outer(np.log(ranks), sizes - 1), axis=1, b=seats) / theta)

    steps = np.diff(edges[:, None] ** sizes @ lots)
    log_terms = np.log(np.maximum(steps, TINY)) - log_k(middles)
    log_integral = np.logaddexp.accumulate(log_terms[::-1])[::-1]
    return np.append(np.exp(log_k(edges[:-1]) + log_integral), 0)


def _excess(market: Market, seconds: list[Array], points: Array) -> Array:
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


def second_price(market: Market, reserves: Array, span: tuple[float, float]) -> Array:
    """At each reserve, sums over the market's lots. The rows are E max(r, V2); the least, the estimated and the
    greatest P(V1 < r); and P(V2 < r <= V1). Beyond the ranks in `span`, the values' CDFs are only bounded."""
    return _at_reserves(market, reserves, span, _second_highest(market))


def risk_averse_first_price(parts: list[Market], reserves: Array, span: tuple[float, float], theta: float) -> Array:
    """The same rows for a first-price auction among bidders who are alike, and have the utility x^theta.

    V2 then has the CDF H of `_paying_the_reserve`. The `parts` share their values. Bidders know which part they are in.
    """
    whole = joined(parts)
    (play,) = whole.plays
    alone = np.sum([_paying_the_reserve(part.line_ups[:, 0], part.lots, theta) for part in parts], axis=0)
    second_cdf = alone + RANKS[:, None] ** whole.line_ups[:, 0] @ whole.lots
    cell_edges = np.append(0, np.cumsum(play.chances)) / play.chances.sum()
    return _at_reserves(whole, reserves, span, [np.diff(np.interp(cell_edges, RANKS, second_cdf))], alone)


def joined(parts: list[Market]) -> Market:
    """One market with the lots of all the `parts`, which share their values."""
    line_ups = np.vstack([part.line_ups for part in parts])
    return replace(parts[0], line_ups=line_ups, lots=np.concatenate([part.lots for part in parts]))


def _at_reserves(
    market: Market, reserves: Array, span: tuple[float, float], seconds: list[Array], alone_by_rank: Array | None = None
) -> Array:
    """The rows of `second_price`. If given, `alone_by_rank` replaces P(V2 < r <= V1) along RANKS."""
    quality = market.quality
    points = _without_quality(reserves, quality)

    def over_qualities(amounts: Array, weights: Array = quality.chances) -> Array:
        return np.asarray(weights @ amounts.reshape(len(weights), -1))

    cdfs = np.array([_cdf(play, points) for play in market.plays])
    least = np.where(cdfs < span[0], 0, np.minimum(cdfs, span[1]))
    most = np.where(cdfs > span[1], 1, np.maximum(cdfs, span[0]))
    unsold, alone = _top_two(cdfs, market.line_ups, market.lots)
    if alone_by_rank is not None:
        alone = np.interp(cdfs[0], RANKS, alone_by_rank)
    fewest_unsold, _ = _top_two(least, market.line_ups, market.lots)
    most_unsold, _ = _top_two(most, market.line_ups, market.lots)

    excess = over_qualities(_excess(market, seconds, points), quality.chances * quality.scales)
    floored = reserves * market.lots.sum() + excess
    return np.array([floored, *(over_qualities(row) for row in (fewest_unsold, unsold, most_unsold, alone))])


def lots_priced_below(market: Market, prices: Array) -> tuple[Array, float]:
    """For an estimate: the number of sold lots whose best bid is at most each price, and the number of sold lots."""
    quality = market.quality
    points = _without_quality(prices, quality)
    cdfs = np.array([np.interp(points, play.bids, play.ranks, left=0, right=1) for play in market.plays])
    sold = market.line_ups.any(axis=1)
    below, _ = _top_two(cdfs, market.line_ups[sold], market.lots[sold])
    return quality.chances @ below.reshape(-1, len(prices)), float(market.lots[sold].sum())
