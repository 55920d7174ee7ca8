"""What a fitted spline implies for proceeds. Signs are those of a sale.

Among bidders who are alike the two formats raise the same, so the level of proceeds is the data's own. The spline
gives only changes: E max(r, V2) rises with r at the rate P(V2 < r).
"""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from auctionest.checks.extrapolation import believable_cdf
from auctionest.data.auctions import Auctions
from auctionest.inference.replicates import Replicates
from auctionest.methods.fpa_winner.spline_curves import Versions
from auctionest.methods.fpa_winner.spline_fit import listed
from auctionest.model.distribution import QUANTILE_SCORES, Distribution
from auctionest.model.model import Market, Model, Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import doubtful_total
from auctionest.theory.revenue import Revenue, top_two, top_two_cdfs
from auctionest.theory.value_spline import SCORES


def curve_of_spline(versions: Versions, grid: Array, known: Array, own: float, prices: Array) -> RevenueCurve:
    """Revenue on the `grid`. `own` is the seller's value, and `prices` are those of the sales."""
    markets = versions.markets
    sizes, size_of_market = np.unique(markets.sizes, return_inverse=True)
    at_reserve = np.searchsorted(grid, markets.reserves)
    laxest = int(at_reserve.min())

    def terms(ranks: Array, counts: Array) -> Revenue:
        # Lots that the table would not have listed are put back, in the numbers that the model expects.
        weights = counts / listed(markets, ranks[at_reserve][markets.market])
        by_market = np.bincount(markets.market, weights) / weights.sum()
        by_size = np.bincount(size_of_market, by_market)
        current = own + counts @ (markets.sold * (markets.prices - own)) / weights.sum()

        # Proceeds are E max(r, V2) - (r - own) P(V1 < r). `areas` are the first term, but for a constant.
        top, second = top_two(ranks[None], sizes[:, None])
        areas = cumulative_trapezoid(second, grid, initial=0)
        at_own = areas[size_of_market, at_reserve] - (grid[at_reserve] - own) * top[size_of_market, at_reserve]
        floored = np.maximum(current + by_size @ areas - by_market @ at_own, grid)

        revenue = Revenue.of(floored, np.array(_unsold_rows(by_size @ top, known)), current)
        return revenue.unseen_below(grid, laxest, float(by_size @ second[:, laxest]))

    ranks = Replicates.of(versions.ranks_at(grid))
    top, second = top_two_cdfs(
        ranks.estimate[None], sizes[:, None], np.bincount(size_of_market[markets.market], markets.counts)
    )
    return RevenueCurve(
        grid,
        known,
        ranks.map(terms, Replicates.of(versions.counts)),
        revealed=np.maximum(top, believable_cdf(prices, grid)),
        slack=doubtful_total(prices) / markets.counts.sum(),
        alone=second - top,
        mean_bidders=markets.typical_size,
    )


def model_of_spline(auctions: Auctions, versions: Versions, ranks: Array, own: float) -> Model:
    """One market of all potential bidders, whose values are identified at the reported `ranks`."""
    markets = versions.markets
    quantiles = Replicates.of(versions.values).map(lambda values: np.interp(QUANTILE_SCORES, SCORES, values))
    lowest, highest = ndtr(versions.scores_of(ranks[[0, -1]])[0])
    values = {"all": Distribution(quantiles, (lowest, highest))}

    sizes, size_of_market = np.unique(markets.sizes, return_inverse=True)
    lots = markets.counts / listed(markets, versions.ranks_at(markets.reserves)[0, markets.market])
    market = Market.of("all", sizes[:, None], np.bincount(size_of_market[markets.market], lots), values=values)
    rules = Rules.of(auctions, markets.reserves.min(), format="first-price", seller_value=own)
    return Model(replace(rules, count_roles=("potential_bidders",)) if versions.truncated else rules, [market])


def _unsold_rows(unsold: Array, known: Array) -> list[Array]:
    """The rows least, estimate and most of P(V1 < r). Outside the `known` range it is only known to rise."""
    lowest, highest = np.flatnonzero(known)[[0, -1]]
    points = np.arange(len(unsold))
    least = np.where(points < lowest, 0, np.minimum(unsold, unsold[highest]))
    most = np.where(points > highest, 1, np.maximum(unsold, unsold[lowest]))
    return [least, unsold, most]
