"""What a fitted spline implies for proceeds. Signs are those of a sale.

Among bidders who are alike the two formats raise the same, so the level of proceeds is the data's own. The spline
gives only changes: E max(r, V2) rises with r at the rate P(V2 < r).
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from auctionest.checks.extrapolation import believable_cdf
from auctionest.methods.fpa_winner.spline_curves import Versions, draws_of
from auctionest.methods.fpa_winner.spline_fit import listed
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import doubtful_total
from auctionest.reserve_advice.prospects import Prospects, below_the_reserve


def _top_two(ranks: Array, sizes: Array) -> Array:
    """F^n and F^n + n F^(n - 1) (1 - F), each by size and point.

    This is `top_two_by_line_up` for one group, but in powers and not logs, so that F needs no floor.
    """
    n = sizes[:, None]
    top = ranks**n
    return np.array([top, top + n * ranks ** (n - 1) * (1 - ranks)])


def prospects_of_spline(versions: Versions, grid: Array, known: Array, own: float, prices: Array) -> Prospects:
    """The outlook on the `grid` and its draws. `own` is the seller's value, and `prices` are those of the sales."""
    markets = versions.markets
    sizes, size_of_market = np.unique(markets.sizes, return_inverse=True)
    at_reserve = np.searchsorted(grid, markets.reserves)
    laxest = int(at_reserve.min())

    def outlook(ranks: Array, counts: Array) -> Array:
        # Lots that the table would not have listed are put back, in the numbers that the model expects.
        weights = counts / listed(markets, ranks[at_reserve][markets.market])
        by_market = np.bincount(markets.market, weights) / weights.sum()
        by_size = np.bincount(size_of_market, by_market)
        current = own + counts @ (markets.sold * (markets.prices - own)) / weights.sum()

        # Proceeds are E max(r, V2) - (r - own) P(V1 < r). `areas` are the first term, but for a constant.
        top, second = _top_two(ranks, sizes)
        areas = cumulative_trapezoid(second, grid, initial=0)
        at_own = areas[size_of_market, at_reserve] - (grid[at_reserve] - own) * top[size_of_market, at_reserve]
        floored = np.maximum(current + by_size @ areas - by_market @ at_own, grid)

        terms = np.array([[floored] * 3, _unsold_rows(by_size @ top, known), np.full((3, len(grid)), current)])
        return below_the_reserve(terms, grid, laxest, by_size @ second[:, laxest])

    ranks = versions.ranks_at(grid)
    outlooks = np.array([outlook(*version) for version in zip(ranks, versions.counts, strict=True)])
    size_shares = np.bincount(size_of_market[markets.market], markets.counts) / markets.counts.sum()
    top, second = size_shares @ _top_two(ranks[0], sizes)
    slack = doubtful_total(prices) / markets.counts.sum()
    revealed = np.maximum(top, believable_cdf(prices, grid))
    return Prospects(grid, known, outlooks[0], outlooks[0], draws_of(outlooks), revealed, slack, alone=second - top)


def _unsold_rows(unsold: Array, known: Array) -> list[Array]:
    """The rows least, estimate and most of P(V1 < r). Outside the `known` range it is only known to rise."""
    lowest, highest = np.flatnonzero(known)[[0, -1]]
    points = np.arange(len(unsold))
    least = np.where(points < lowest, 0, np.minimum(unsold, unsold[highest]))
    most = np.where(points > highest, 1, np.maximum(unsold, unsold[lowest]))
    return [least, unsold, most]
