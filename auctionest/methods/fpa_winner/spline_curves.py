"""The values, equilibrium bids and proceeds that a fitted spline implies. Signs are those of a sale.

Arrays have a row for each replicate: the estimate, and then its draws. A score is the normal quantile of a rank.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr, ndtri

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import ranks_across
from auctionest.inference.replicates import Replicates
from auctionest.methods.fpa_winner.spline_fit import LOWEST_RANK, TOP_SHARE, Markets, SplineFit, listed
from auctionest.methods.fpa_winner.values import PRICES_BEYOND
from auctionest.methods.winners.revenue import cdf_rows
from auctionest.model.distribution import QUANTILE_SCORES, Distribution
from auctionest.model.model import Market, Model, Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import outlying_total
from auctionest.theory.revenue import Revenue, believable_cdf, top_two, top_two_cdfs
from auctionest.theory.value_spline import SCORES, equilibrium_above


def _interp_by_row(points: Array, xs: Array, ys: Array) -> Array:
    """np.interp for each replicate. `points` and `xs` may be one row that serves for all."""
    points = np.broadcast_to(points, (len(ys), points.shape[-1]))
    xs = np.broadcast_to(xs, ys.shape)
    return np.array([np.interp(*row) for row in zip(points, xs, ys, strict=True)])


@dataclass(frozen=True)
class SplineReplicates:
    """By replicate: values at SCORES, and the records' counts.

    If `truncated`, the ranks that are reported are among those who meet the lowest reserve.
    """

    markets: Markets
    values: Array
    counts: Array
    truncated: bool

    @classmethod
    def of(cls, fit: SplineFit, draws: Array | None, *, truncated: bool) -> "SplineReplicates":
        """`draws` are rows from `SplineFit.draw`."""
        rows = np.concatenate([fit.parameters, fit.markets.counts])[None]
        if draws is not None:
            rows = np.vstack([rows, draws])
        parameters, counts = np.split(rows, [len(fit.parameters)], axis=1)
        values = np.array([fit.spline.values(row) for row in parameters])
        return cls(fit.markets, values, counts, truncated)

    def ranks_at(self, amounts: Array) -> Array:
        """By replicate: the CDF of all potential bidders' values at these amounts."""
        return np.array([ndtr(np.interp(amounts, values, SCORES)) for values in self.values])

    def scores_of(self, ranks: Array) -> Array:
        """By replicate: the scores, among all potential bidders, of these reported ranks."""
        cdf_at_reserve = np.zeros((len(self.values), 1))
        if self.truncated:
            cdf_at_reserve = self.ranks_at(self.markets.reserves.min(keepdims=True))
        return np.asarray(ndtri(cdf_at_reserve + (1 - cdf_at_reserve) * ranks))

    def values_at(self, ranks: Array) -> Array:
        """By replicate: the quantiles at these reported ranks."""
        return _interp_by_row(self.scores_of(ranks), SCORES, self.values)

    def informative_ranks(self, support: float) -> Array:
        """From the lowest rank that prices or counts show, to the last knot's. A value's rank a is a^n in prices."""
        markets = self.markets
        size = markets.typical_size
        cdf_at_reserve = np.sort(self.ranks_at(markets.reserves)[0])
        lowest = max(cdf_at_reserve[0], support ** (1 / size))
        if (markets.met >= 0).all():
            lowest = min(lowest, cdf_at_reserve[cdf_at_reserve >= LOWEST_RANK].min(initial=1))

        top_share = max(TOP_SHARE, PRICES_BEYOND / (markets.counts @ markets.sold))
        sold = 1 - cdf_at_reserve[0] ** size
        highest = (1 - top_share * sold) ** (1 / size)

        floor = cdf_at_reserve[0] if self.truncated else 0.0
        first = max((lowest - floor) / (1 - floor), 1e-4)
        last = (highest - floor) / (1 - floor)
        return ranks_across(first, last)


class MarketBids:
    """The equilibrium under the lowest `reserve`, for the commonest number of potential bidders there, `size`.

    If no lot had a rival under that reserve, it is another. `bids` are by replicate and reported rank. `points` are the
    estimated bids but for the lowest, which may be the reserve. `markups` (v - b), and the bids' `densities` and
    `cdfs`, are by replicate and point.
    """

    def __init__(self, replicates: SplineReplicates, ranks: Array) -> None:
        markets = replicates.markets
        lots = np.where(markets.reserves == markets.reserves.min(), np.bincount(markets.market, markets.counts), 0)
        market = int(np.argmax(np.where(markets.sizes > 1, lots + 1, 0)))
        reserve = markets.reserves[[market]]
        size = markets.sizes[[market]]
        self.reserve = float(reserve[0])
        self.size = float(size[0])

        # By replicate, the bid at each of the scores is least + roots^2.
        solved = [equilibrium_above(values, reserve, size) for values in replicates.values]
        scores, least, excess = (np.vstack(part) for part in zip(*solved, strict=True))
        roots = np.sqrt(excess)
        self.bids = least + _interp_by_row(replicates.scores_of(ranks), scores, roots) ** 2
        self.points = self.bids[0, 1:]

        # Each replicate's own score at the estimated bids, which may lie beyond its informative ranks.
        at_points = _interp_by_row(np.sqrt(np.maximum(self.points - least, 0)), roots, scores)
        self.markups = _interp_by_row(at_points, SCORES, replicates.values) - self.points
        cdf_at_reserve = ndtr(scores[:, :1]) if replicates.truncated else 0.0
        self.cdfs = ndtr(at_points) / (1 - cdf_at_reserve)
        slopes = np.gradient(ranks) / np.maximum(np.gradient(self.bids, axis=1), 1e-12)
        self.densities = _interp_by_row(self.points, self.bids, slopes)


def curve_of_spline(
    replicates: SplineReplicates, grid: Array, known: Array, seller_value: float, prices: Array
) -> RevenueCurve:
    """The revenue curve on the `grid`, whose informative points are marked `known`. `prices` are those of the sales.

    Among symmetric bidders the two formats raise the same, so the level of proceeds is the data's own. The spline
    gives only changes: E max(r, V2) rises with r at the rate P(V2 < r).
    """
    markets = replicates.markets
    sizes, size_of_market = np.unique(markets.sizes, return_inverse=True)
    at_reserve = np.searchsorted(grid, markets.reserves)
    lowest = int(at_reserve.min())

    def terms(ranks: Array, counts: Array) -> Revenue:
        # Lots that the table would not have listed are put back, in the numbers that the model expects.
        weights = counts / listed(markets, ranks[at_reserve][markets.market])
        by_market = np.bincount(markets.market, weights) / weights.sum()
        by_size = np.bincount(size_of_market, by_market)
        current = seller_value + counts @ (markets.sold * (markets.prices - seller_value)) / weights.sum()

        # Proceeds are E max(r, V2) - (r - seller_value) P(V1 < r). `areas` are the first term, but for a constant.
        top, second = top_two(ranks[None], sizes[:, None])
        areas = cumulative_trapezoid(second, grid, initial=0)
        forgone = (grid[at_reserve] - seller_value) * top[size_of_market, at_reserve]
        offset = by_market @ (areas[size_of_market, at_reserve] - forgone)
        expected_max = np.maximum(current + by_size @ areas - offset, grid)

        revenue = Revenue.of(expected_max, cdf_rows((by_size @ top)[None], known[None])[:, 0], current)
        return revenue.unseen_below(grid, lowest, float(by_size @ second[:, lowest]))

    ranks = Replicates.of(replicates.ranks_at(grid))
    frequencies = np.bincount(size_of_market[markets.market], markets.counts)
    top, second = top_two_cdfs(ranks.estimate[None], sizes[:, None], frequencies)
    return RevenueCurve(
        grid,
        known,
        ranks.map(terms, Replicates.of(replicates.counts)),
        revealed=np.maximum(top, believable_cdf(prices, grid)),
        slack=outlying_total(prices) / markets.counts.sum(),
        alone=second - top,
        mean_bidders=markets.typical_size,
    )


def model_of_spline(auctions: Auctions, replicates: SplineReplicates, ranks: Array, seller_value: float) -> Model:
    """One market of all potential bidders, whose values are identified at the reported `ranks`."""
    markets = replicates.markets
    quantiles = Replicates.of(replicates.values).map(lambda values: np.interp(QUANTILE_SCORES, SCORES, values))
    lowest, highest = ndtr(replicates.scores_of(ranks[[0, -1]])[0])
    values = {"all": Distribution(quantiles, (lowest, highest))}

    sizes, size_of_market = np.unique(markets.sizes, return_inverse=True)
    lots = markets.counts / listed(markets, replicates.ranks_at(markets.reserves)[0, markets.market])
    market = Market.of("all", sizes[:, None], np.bincount(size_of_market[markets.market], lots), values=values)
    rules = Rules.of(auctions, markets.reserves.min(), format="first-price", seller_value=seller_value)
    return Model(replace(rules, count_roles=("potential_bidders",)) if replicates.truncated else rules, [market])
