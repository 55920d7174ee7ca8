"""What a market's values would bring under other rules. Signs are those of a sale.

Each outcome is an average of values with some weight on their ranks, and so comes from the raw values.
"""

import numpy as np
from scipy.special import exprel

from auctionest.numerics.arrays import Array
from auctionest.theory.play import Market

LEAST_CDF = 1e-12


def first_price(market: Market, n: int, theta: float, reserve: float, seller_value: float) -> Array:
    """The mean bid and the mean proceeds, if `n` bidders who are alike could bid and knew it.

    With k = (n - 1) / theta and q the share kept out by the reserve r, the bid at rank t is

        (r q^k + the integral from q to t of v(s) k s^(k - 1)) / t^k.

    The best of m bids then weights v(s) by m k f(s), and r by m q f(q), where f(s) = (s^(k-1) - s^(m-1)) / (m - k).
    """
    (play,) = market.plays
    kept_out = market.kept_out
    k = (n - 1) / theta

    def f(ranks: Array, m: int) -> Array:
        logs = np.log(ranks)
        return np.asarray(-(ranks ** (min(k, m) - 1)) * logs * exprel(abs(m - k) * logs))

    def best_of(m: int) -> float:
        """Given that someone bids."""
        of_values = play.mean_of(play.raw_values, f(kept_out + (1 - kept_out) * play.ranks, m))
        if not kept_out:
            return market.quality.mean_of(of_values)
        at_reserve = float(m * kept_out * f(np.array(kept_out), m)) / (1 - kept_out**m)
        return at_reserve * reserve + (1 - at_reserve) * of_values

    unsold = kept_out**n
    return np.array([best_of(1), (1 - unsold) * best_of(n) + unsold * seller_value])


def _top_two(cdfs: Array, line_ups: Array, lots: Array) -> Array:
    """How many lots have no value above each point, and how many have exactly one. `cdfs` is by type and point."""
    cdfs = np.maximum(cdfs, LEAST_CDF)
    none = np.exp(line_ups @ np.log(cdfs))
    return np.array([lots @ none, lots @ (none * (line_ups @ (1 / cdfs - 1)))])


def _cdfs(market: Market, points: Array) -> Array:
    return np.array([np.interp(points, play.ordered, play.ranks, left=0, right=1) for play in market.plays])


def _excess_of_second(market: Market, points: Array) -> Array:
    """The sum over lots of E max(V2 - r, 0). A bidder's value is the second-highest if exactly one rival's is above."""
    excess = np.zeros(len(points))
    for own, play in enumerate(market.plays):
        met = np.flatnonzero(market.line_ups[:, own])
        rivals = market.line_ups[met] - np.eye(len(market.plays))[own]
        cdfs = _cdfs(market, play.ordered)
        cdfs[own] = play.ranks
        seconds = play.chances * _top_two(cdfs, rivals, (market.lots * market.line_ups[:, own])[met])[1]
        for amounts, factor in ((seconds * play.raw_values, 1.0), (seconds, -points)):
            above = np.cumsum(amounts[::-1])[::-1] - amounts / 2
            excess += factor * np.interp(points, play.ordered, above, left=amounts.sum(), right=0)
    return excess


def second_price(market: Market, reserves: Array, span: tuple[float, float]) -> Array:
    """Sums over the market's lots, at each reserve r. The rows are E max(r, V2); the least, the estimated and the
    greatest P(V1 < r); and P(V2 < r <= V1). Beyond the ranks in `span`, the values' CDFs are only bounded."""
    quality = market.quality
    points = ((reserves - quality.shifts[:, None]) / quality.scales[:, None]).ravel()
    cdfs = _cdfs(market, points)
    least = np.where(cdfs < span[0], 0, np.minimum(cdfs, span[1]))
    most = np.where(cdfs > span[1], 1, np.maximum(cdfs, span[0]))
    unsold, alone = _top_two(np.hstack([least, cdfs, most]), market.line_ups, market.lots).reshape(2, 3, -1)
    rows = np.vstack([unsold, alone[1]]).reshape(4, len(quality.chances), -1)
    excess = (quality.chances * quality.scales) @ _excess_of_second(market, points).reshape(len(quality.chances), -1)
    return np.vstack([reserves * market.lots.sum() + excess, quality.chances @ rows])
