"""What a market's values would bring under other rules. Signs are those of a sale.

Each outcome is an average of values with some weight on their ranks, and so comes from the raw values.
An array may have a leading axis of draws, as `numerics.stacks` explains.
"""

import numpy as np
from scipy.special import exprel

from auctionest.numerics.arrays import Array
from auctionest.numerics.stacks import column, interp, side_by_side
from auctionest.theory.play import TINY, Market, Play, Quality

LEAST_CDF = 1e-12
"""The floor under a CDF, of which the log and the reciprocal are taken."""


def first_price(market: Market, n: int, theta: Array | float, reserve: float, seller_value: float) -> Array:
    """(..., 2): the mean bid and the mean proceeds, if `n` bidders who are alike could bid and knew it.

    With k = (n - 1) / theta and q the share kept out by the reserve r, the bid at rank t is

        (r q^k + the integral from q to t of v(s) k s^(k - 1)) / t^k.

    The best of m bids then weights v(s) by m k f(s), and r by m q f(q), where f(s) = (s^(k-1) - s^(m-1)) / (m - k).
    """
    (play,) = market.plays
    kept_out = market.kept_out
    k = column((n - 1) / theta)

    def f(ranks: Array, m: int) -> Array:
        """Through exprel(x) = (e^x - 1) / x, so that it holds at m = k too."""
        logs = np.log(ranks)
        return np.asarray(-(ranks ** (np.minimum(k, m) - 1)) * logs * exprel(np.abs(m - k) * logs))

    def best_of(m: int) -> Array:
        """Given that someone bids."""
        ranks = column(kept_out) + column(1 - kept_out) * play.ranks
        of_values = play.mean_of(play.raw_values, f(ranks, m))
        if not np.any(kept_out):
            return market.quality.mean_of(of_values)
        f_at_reserve = f(column(np.maximum(kept_out, TINY)), m)[..., 0]
        at_reserve = m * kept_out * f_at_reserve / (1 - kept_out**m)
        return np.asarray(at_reserve * reserve + (1 - at_reserve) * of_values)

    unsold = kept_out**n
    mean_bid = best_of(1)
    proceeds = (1 - unsold) * best_of(n) + unsold * seller_value
    return side_by_side([mean_bid, proceeds])


def _top_two(cdfs: Array, line_ups: Array, lots: Array) -> tuple[Array, Array]:
    """How many lots have no value above each point, and how many have exactly one. `cdfs` is (..., type, point).

    In a line-up with n_i of the type i, the chance of none is the product of F_i^n_i, and that of exactly one is
    that product times the sum of n_i (1 / F_i - 1).
    """
    cdfs = np.maximum(cdfs, LEAST_CDF)
    none = _chance_of_none(cdfs, line_ups)
    seats = lots[..., None, :] * line_ups.T  # by type and line-up
    with_none = (lots[..., None, :] @ none)[..., 0, :]
    with_one = ((seats @ none) * (1 / cdfs - 1)).sum(axis=-2)
    return with_none, with_one


def _with_none(cdfs: Array, line_ups: Array, lots: Array) -> Array:
    """The first of `_top_two` alone."""
    none = _chance_of_none(np.maximum(cdfs, LEAST_CDF), line_ups)
    return np.asarray((lots[..., None, :] @ none)[..., 0, :])


def _chance_of_none(cdfs: Array, line_ups: Array) -> Array:
    """(..., line-up, point): the product of F_i^n_i. With one type, a plain product beats that of matrices."""
    logs = np.log(cdfs)
    exponents = line_ups * logs if line_ups.shape[1] == 1 else line_ups @ logs
    return np.asarray(np.exp(exponents, out=exponents))


def _cdfs(market: Market, points: Array) -> Array:
    """(..., type, point): the CDF of each type's values."""
    return side_by_side([_cdf(play, points) for play in market.plays], -2)


def _cdf(play: Play, points: Array) -> Array:
    return interp(points, play.ordered, play.ranks, left=0, right=1)


def _excess_of_second(market: Market, points: Array) -> Array:
    """The sum over lots of E max(V2 - r, 0). A bidder's value is the second-highest if exactly one rival's is above."""
    excess = np.zeros(len(points))
    for own, play in enumerate(market.plays):
        met = np.flatnonzero(market.line_ups[:, own])
        rivals = market.line_ups[met] - np.eye(len(market.plays))[own]
        seats = (market.lots * market.line_ups[:, own])[..., met]
        by_type = [play.ranks if other is play else _cdf(other, play.ordered) for other in market.plays]
        cdfs = side_by_side(by_type, -2)
        _, one_rival_above = _top_two(cdfs, rivals, seats)
        seconds = play.chances * one_rival_above

        value_above = _sum_above(points, play.ordered, seconds * play.raw_values)
        count_above = _sum_above(points, play.ordered, seconds)
        excess = excess + value_above - points * count_above
    return excess


def _sum_above(points: Array, values: Array, amounts: Array) -> Array:
    """At each point, the sum of the amounts that belong to higher `values`. Half of one counts at its own value."""
    above = np.cumsum(amounts[..., ::-1], axis=-1)[..., ::-1] - amounts / 2
    return interp(points, values, above, left=amounts.sum(axis=-1), right=0)


def _without_quality(amounts: Array, quality: Quality) -> Array:
    """The own part that each amount stands for on a lot of each quality: by quality and amount, along one axis."""
    return ((amounts - column(quality.shifts)) / column(quality.scales)).ravel()


def second_price(market: Market, reserves: Array, span: tuple[float, float]) -> Array:
    """(..., 5, reserve): sums over the market's lots. The rows are E max(r, V2); the least, the estimated and the
    greatest P(V1 < r); and P(V2 < r <= V1). Beyond the ranks in `span`, the values' CDFs are only bounded."""
    quality = market.quality
    points = _without_quality(reserves, quality)

    def over_qualities(amounts: Array, weights: Array = quality.chances) -> Array:
        by_quality = amounts.reshape(*amounts.shape[:-1], len(weights), -1)
        return np.asarray(weights @ by_quality if len(weights) > 1 else weights * amounts)

    cdfs = _cdfs(market, points)
    unsold, alone = _top_two(cdfs, market.line_ups, market.lots)

    # The bounds differ from the estimate only at the points where some CDF is beyond the span.
    is_beyond = (cdfs < span[0]) | (cdfs > span[1])
    outer = np.flatnonzero(is_beyond.reshape(-1, len(points)).any(axis=0))
    beyond = cdfs[..., outer]
    least = np.where(beyond < span[0], 0, np.minimum(beyond, span[1]))
    most = np.where(beyond > span[1], 1, np.maximum(beyond, span[0]))
    fewest_unsold = unsold.copy()
    most_unsold = unsold.copy()
    fewest_unsold[..., outer] = _with_none(least, market.line_ups, market.lots)
    most_unsold[..., outer] = _with_none(most, market.line_ups, market.lots)

    excess = over_qualities(_excess_of_second(market, points), quality.chances * quality.scales)
    floored = reserves * column(market.lots.sum(axis=-1)) + excess
    chances = [over_qualities(row) for row in (fewest_unsold, unsold, most_unsold, alone)]
    return side_by_side([floored, *chances], -2)


def lots_priced_below(market: Market, prices: Array) -> tuple[Array, float]:
    """For an estimate: the number of sold lots whose best bid is at most each price, and the number of sold lots."""
    quality = market.quality
    points = _without_quality(prices, quality)
    cdfs = np.array([np.interp(points, play.bids, play.ranks, left=0, right=1) for play in market.plays])
    sold = market.line_ups.any(axis=1)
    below = _with_none(cdfs, market.line_ups[sold], market.lots[sold])
    return quality.chances @ below.reshape(-1, len(prices)), float(market.lots[sold].sum())
