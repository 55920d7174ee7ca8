"""The values, equilibrium bids and proceeds that a fitted spline implies. Signs are those of a sale.

Arrays have a row for each version: the estimate, and then its draws. A score is the normal quantile of a rank.

What a fitted spline implies for proceeds.

Among bidders who are alike the two formats raise the same, so the level of proceeds is the data's own. The spline
gives only changes: E max(r, V2) rises with r at the rate P(V2 < r).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr, ndtri

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import ranks_across
from auctionest.inference.replicates import Replicates
from auctionest.methods.fpa_winner.spline_fit import LOWEST_RANK, TOP_SHARE, Markets, SplineFit, listed
from auctionest.methods.fpa_winner.values import PRICES_BEYOND
from auctionest.model.distribution import QUANTILE_SCORES, Distribution
from auctionest.model.model import Market, Model, Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import outlying_total
from auctionest.theory.revenue import Revenue, believable_cdf, top_two, top_two_cdfs
from auctionest.theory.value_spline import SCORES, equilibrium_above

FIRST_RANK = 1e-4
"""The informative ranks start no lower than this."""


def _interp_by_row(points: Array, xs: Array, ys: Array) -> Array:
    """np.interp for each version. `points` and `xs` may be one row that serves for all."""
    points = np.broadcast_to(points, (len(ys), points.shape[-1]))
    xs = np.broadcast_to(xs, ys.shape)
    return np.array([np.interp(*row) for row in zip(points, xs, ys, strict=True)])


@dataclass(frozen=True)
class Versions:
    """By version: values at SCORES, and the records' counts.

    If `truncated`, the ranks that are reported are among those who meet the laxest reserve.
    """

    markets: Markets
    values: Array
    counts: Array
    truncated: bool

    @classmethod
    def of(cls, fit: SplineFit, draws: Array | None, *, truncated: bool) -> "Versions":
        """`draws` are rows from `SplineFit.draw`."""
        rows = np.concatenate([fit.parameters, fit.markets.counts])[None]
        if draws is not None:
            rows = np.vstack([rows, draws])
        parameters, counts = np.split(rows, [len(fit.parameters)], axis=1)
        values = np.array([fit.spline.values(row) for row in parameters])
        return cls(fit.markets, values, counts, truncated)

    def ranks_at(self, amounts: Array) -> Array:
        """By version: the CDF of all potential bidders' values at these amounts."""
        return np.array([ndtr(np.interp(amounts, values, SCORES)) for values in self.values])

    def scores_of(self, ranks: Array) -> Array:
        """By version: the scores, among all potential bidders, of these reported ranks."""
        cdf_at_reserve = np.zeros((len(self.values), 1))
        if self.truncated:
            cdf_at_reserve = self.ranks_at(self.markets.reserves.min(keepdims=True))
        return np.asarray(ndtri(cdf_at_reserve + (1 - cdf_at_reserve) * ranks))

    def values_at(self, ranks: Array) -> Array:
        """By version: the quantiles at these reported ranks."""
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
        first = max((lowest - floor) / (1 - floor), FIRST_RANK)
        last = (highest - floor) / (1 - floor)
        return ranks_across(first, last)


@dataclass(frozen=True)
class MarketBids:
    """The equilibrium under the laxest reserve, for the number of potential bidders, `size`, that was commonest there.

    If no lot had a rival under it, the `reserve` is another.

    By version, the bid at each of the `scores` is `least + roots^2`. `bids` are those at the reported `ranks`.
    """

    versions: Versions
    size: float
    reserve: float
    scores: Array
    least: Array
    roots: Array
    ranks: Array
    bids: Array

    @classmethod
    def of(cls, versions: Versions, ranks: Array) -> "MarketBids":
        """Solve each version's equilibrium. A market with one potential bidder is chosen only if all are such."""
        markets = versions.markets
        is_laxest = markets.reserves == markets.reserves.min()
        lots = np.where(is_laxest, np.bincount(markets.market, markets.counts), 0)
        market = int(np.argmax(np.where(markets.sizes > 1, lots + 1, 0)))

        reserve = markets.reserves[[market]]
        size = markets.sizes[[market]]
        solved = [equilibrium_above(values, reserve, size) for values in versions.values]
        scores, least, excess = (np.vstack(part) for part in zip(*solved, strict=True))
        roots = np.sqrt(excess)
        bids = least + _interp_by_row(versions.scores_of(ranks), scores, roots) ** 2
        return cls(versions, float(size[0]), float(reserve[0]), scores, least, roots, ranks, bids)

    @property
    def points(self) -> Array:
        """Where densities and markups are given: the estimated bids but for the lowest, which may be the reserve."""
        return self.bids[0, 1:]

    @cached_property
    def _scores_at_points(self) -> Array:
        """Each version's own score at the estimated bids, which may lie beyond its informative ranks."""
        leads = np.sqrt(np.maximum(self.points - self.least, 0))
        return _interp_by_row(leads, self.roots, self.scores)

    @cached_property
    def markups(self) -> Array:
        """By version and point: the value behind that bid, less the bid."""
        return np.asarray(_interp_by_row(self._scores_at_points, SCORES, self.versions.values) - self.points)

    def densities(self) -> Array:
        """By version and point: the slope of the rank in the bid."""
        slopes = np.gradient(self.ranks) / np.maximum(np.gradient(self.bids, axis=1), 1e-12)
        return _interp_by_row(self.points, self.bids, slopes)

    def shares(self) -> Array:
        """By version and point: the CDF of its own bids."""
        cdf_at_reserve = ndtr(self.scores[:, :1]) if self.versions.truncated else 0.0
        return np.asarray(ndtr(self._scores_at_points) / (1 - cdf_at_reserve))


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
        expected_max = np.maximum(current + by_size @ areas - by_market @ at_own, grid)

        revenue = Revenue.of(expected_max, np.array(_unsold_rows(by_size @ top, known)), current)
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
        slack=outlying_total(prices) / markets.counts.sum(),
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
