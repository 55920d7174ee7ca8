"""Values from first prices under public reserves, by maximum likelihood. Signs are those of a sale.

Bids depend on the reserve, so prices under different reserves cannot be pooled. The values are a spline, each market's
equilibrium follows from it, and the price's bin says between which ranks the highest value lay.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from auctionest.data.auctions import stratify
from auctionest.data.reserves import is_common
from auctionest.inference.bands import bayesian_counts
from auctionest.methods.winners.lots import LEAST_LISTED, Lots, reserve_cells, tallied
from auctionest.numerics.arrays import Array
from auctionest.numerics.scoring import maximize
from auctionest.numerics.smoothing import interpolate
from auctionest.theory.value_spline import ValueSpline, equilibrium_above

_UNSOLD = -1
"""The price bin of a lot that did not sell."""
_MOST_BINS = 40
"""The most price bins in a market."""
_TOP_BIN = 0.015
"""The least share of a market's prices in its last bin, which is open, so that no outlier is fitted."""
_FEWEST_IN_TOP_BIN = 3
"""The same as a number of prices, for a small market."""
_RESERVE_LEVELS = (6, 40)
"""The range of the number of levels into which many different reserves are merged."""
_MOST_POTENTIAL = 200
"""The cap on the number of potential bidders that is inferred from counts, which is infinite if they look Poisson."""
_LEAST_IN_BIN = 1e-100
"""Added to each price bin's probability. It is so small that the search keeps to values that can reach them all."""
_DIFFERENCE = 1e-7
"""The step of the forward differences that give the scores."""
_RIDGE = 1e-4
"""Added to the information's diagonal. It only steadies the steps; the objective leaves the level free."""
LOWEST_RANK = 0.02
"""Counts of bids extend the informative range down to a reserve r only if F(r) is at least this."""
_FIRST_KNOT = 0.001
"""The rank below which no knot lies."""
_KNOTS_RANGE = (4, 30)
"""The least and the greatest number of knots."""
TOP_SHARE = 0.02
"""Of the sales: those beyond the last knot."""


@dataclass(frozen=True)
class Markets:
    """Lots counted by market and price bin. A market is a reserve and a number of potential bidders.

    `reserves`, `sizes` and the upper `edges` of the price bins are by market. The rest is by record: `met` is how many
    bid, or negative if that is unknown, and `prices` has the mean price.
    """

    reserves: Array
    sizes: Array
    edges: Array
    market: Array
    price_bin: Array
    met: Array
    counts: Array
    prices: Array

    @classmethod
    def of(cls, lots: Lots) -> "Markets":
        """Merge like reserves, bin each market's prices, and count the lots by market, bin and number of bids.

        If only those who met the reserve are counted, all markets get one inferred number of potential bidders.
        """
        kinds = 1 if lots.seen_only else len(lots.configurations)
        most_levels = int(np.clip(len(lots.price) ** (1 / 3) / kinds**0.5, *_RESERVE_LEVELS))
        levels, level = reserve_cells(lots.reserve, most_levels)
        configuration = np.zeros_like(lots.configuration) if lots.seen_only else lots.configuration
        market, _, (levels_used, configurations_used) = tallied(lots.weight, level, configuration)

        reserves = levels[levels_used]
        sizes = lots.configurations[configurations_used, 0].astype(float)
        met = lots.met
        if lots.seen_only:
            met = lots.sizes
            sizes[:] = _potential_bidders(met, level)

        edges, price_bin = _bin_prices(lots, market, reserves, sizes)
        record, counts, (market, price_bin, met) = tallied(lots.weight, market, price_bin, met)
        prices = np.bincount(record, lots.weight * np.nan_to_num(lots.price)) / counts
        return cls(reserves, sizes, edges, market, price_bin, met, counts, prices)

    @cached_property
    def sold(self) -> Array:
        return np.asarray(self.price_bin != _UNSOLD)

    @property
    def typical_size(self) -> float:
        """The mean number of potential bidders, over the lots."""
        return float(np.average(self.sizes[self.market], weights=self.counts))


def _bin_prices(lots: Lots, market: Array, reserves: Array, sizes: Array) -> tuple[Array, Array]:
    """The bins' upper edges by market, padded with infinity; and each lot's bin. `market` is by lot."""
    price_bin = np.full(len(market), _UNSOLD)
    edges = np.full((len(sizes), _MOST_BINS), np.inf)
    sold = lots.sold
    for index, members in stratify(market).items():
        sales = members[sold[members]]
        unsold = len(members) - len(sales)
        prices = _at_one_reserve(lots.price[sales], lots.reserve[sales], reserves[index], unsold, sizes[index])
        cuts = _cuts(np.sort(prices)) if sizes[index] > 1 else np.empty(0)
        cuts = cuts[cuts > reserves[index]]
        price_bin[sales] = np.searchsorted(cuts, prices)
        edges[index, : len(cuts)] = cuts
    return edges, price_bin


def _at_one_reserve(prices: Array, own_reserves: Array, reserve: float, unsold: int, size: float) -> Array:
    """A market's lots may differ a little in their reserves. These are their prices at its own, to first order.

    A bid moves with the reserve at the rate (F(r) / F(v))^(n - 1), and F^n is the share of lots that did no better.
    """
    if not len(prices) or is_common(np.append(own_reserves, reserve)):
        return prices
    places = np.empty(len(prices))
    places[np.lexsort((prices, prices - own_reserves))] = np.arange(len(prices))
    rates = ((unsold + 0.5) / (unsold + 0.5 + places)) ** (1 - 1 / size)
    return np.asarray(prices + rates * (reserve - own_reserves))


def _cuts(ordered: Array) -> Array:
    """Bins are narrower at the top, where one bidder's value decides the price. No cut falls on a repeated amount."""
    bins = min(len(ordered) // 5 + 1, _MOST_BINS)  # one for every five prices
    top_share = max(_TOP_BIN, _FEWEST_IN_TOP_BIN / max(len(ordered), _FEWEST_IN_TOP_BIN))
    ranks = np.sin(np.linspace(0, np.pi / 2, bins + 1)[1:-1]).clip(max=1 - top_share)
    at_ranks = ordered[(ranks * len(ordered)).astype(int)]

    # Each cut lies midway between such a price and the next greater one.
    following = np.unique(np.searchsorted(ordered, at_ranks, side="right"))
    following = following[following < len(ordered)]
    return np.asarray((ordered[following - 1] + ordered[following]) / 2)


def _potential_bidders(met: Array, level: Array) -> float:
    """The N for which the counts look binomial: E n (n - 1) = (1 - 1 / N) (E n)^2 at each reserve.

    That needs the unsold lots. Without them it is the most bidders seen.
    """
    most = max(float(met.max()), 2)
    if met.min() > 0:
        return most

    counts = met.astype(float)
    lots = np.bincount(level)
    totals = np.bincount(level, counts)
    squares = np.bincount(level, counts**2)

    # Pairs of bidders within a lot estimate E n (n - 1), and pairs from two lots (E n)^2.
    several = lots > 1
    within = (squares - totals)[several].sum()
    between = ((totals**2 - squares)[several] / (lots[several] - 1)).sum()
    ratio = within / max(between, 1e-12)
    return max(1 / max(1 - ratio, 1 / _MOST_POTENTIAL), most)


def bin_ranks(markets: Markets, values: Array) -> Array:
    """Three rows by record: F(v) for the values that bid its reserve, and the bottom and the top of its price bin.

    `values` are the quantiles at `theory.value_spline.SCORES`.
    """
    scores, least, excess = equilibrium_above(values, markets.reserves, markets.sizes)
    tabulated = ndtr(scores)
    # Bids leave the reserve as the square of the value's lead over it, so their root is the smoother scale.
    roots = np.sqrt(np.maximum(markets.edges - least[:, None], 0))
    ranks = np.column_stack([tabulated[:, 0], interpolate(roots, np.sqrt(excess), tabulated)])
    at_reserve = markets.market * ranks.shape[1]  # places in the flattened ranks
    start = at_reserve + np.maximum(markets.price_bin, 0)
    return np.asarray(ranks.take([at_reserve, start, start + 1]))


def listed(markets: Markets, cdf_at_reserve: Array) -> Array:
    """The probability that a record's lot is in the table. One without unsold lots may have left them out."""
    if not markets.sold.all():
        return np.ones(len(cdf_at_reserve))
    return np.maximum(1 - cdf_at_reserve ** markets.sizes[markets.market], LEAST_LISTED)


def _log_probabilities(markets: Markets, values: Array) -> Array:
    """By record: the log of its probability, but for a constant, given that its lot is listed.

    If m of N met the reserve, the price is that of the best of m draws from above it. With a the rank of the reserve,
    and l and h those of the bin's ends, a sale has probability a^(N - m) ((h - a)^m - (l - a)^m). If m is unknown it
    has h^N - l^N. No sale has a^N.
    """
    cdf_at_reserve, low, high = bin_ranks(markets, values)
    sizes = markets.sizes[markets.market]
    counted = markets.met >= 0
    drawn = np.where(counted, markets.met, sizes)
    floor = np.where(counted, cdf_at_reserve, 0)

    below_high = ((high - floor) / (1 - floor)) ** drawn
    below_low = (np.maximum(low - floor, 0) / (1 - floor)) ** drawn
    in_bin = np.maximum(below_high - below_low, 0) + _LEAST_IN_BIN
    log_cdf_at_reserve = np.log(cdf_at_reserve)
    entry = drawn * np.log1p(-floor) + (sizes - drawn) * log_cdf_at_reserve

    sale = entry + np.log(in_bin)
    no_sale = sizes * log_cdf_at_reserve
    return np.asarray(np.where(markets.sold, sale, no_sale) - np.log(listed(markets, cdf_at_reserve)))


@dataclass(frozen=True)
class SplineFit:
    """`scores` are by parameter and record, and `covariance` is the inverse of the information."""

    markets: Markets
    spline: ValueSpline
    parameters: Array
    scores: Array
    covariance: Array
    iterations: int

    @classmethod
    def of(cls, markets: Markets, support: float) -> "SplineFit":
        """Maximize the penalized log likelihood by scoring, from the best of several starts.

        `support` is the share of the lowest prices that is taken to say too little.
        """
        spline = _spline_for(markets, support)
        prior = spline.penalty.T @ spline.penalty
        precision = prior + _RIDGE * np.eye(len(spline.knots) + 1)

        def logs(parameters: Array) -> Array:
            return _log_probabilities(markets, spline.values(parameters))

        def objective(parameters: Array) -> float:
            return float(markets.counts @ logs(parameters) - parameters @ prior @ parameters / 2)

        @lru_cache(maxsize=1)
        def scores(point: tuple[float, ...]) -> Array:
            here = logs(np.array(point))
            shifts = _DIFFERENCE * np.eye(len(point))
            return np.array([logs(point + shift) - here for shift in shifts]) / _DIFFERENCE

        def linearized(parameters: Array) -> tuple[Array, Array]:
            own = scores(tuple(parameters))
            gradient = own @ markets.counts - prior @ parameters
            information = (own * markets.counts) @ own.T + precision
            return gradient, information

        start = max(_starts(markets, spline), key=objective)
        remedy = "Check that reserves are public and lots homogeneous, or keep one reserve with data.keep.reserve."
        parameters, iterations = maximize(objective, linearized, start, 500, remedy)
        _, information = linearized(parameters)
        covariance = np.linalg.inv(information)
        return cls(markets, spline, parameters, scores(tuple(parameters)), covariance, iterations)

    def draw(self, rng: np.random.Generator) -> Array:
        """Parameters and then counts. The prior is drawn too, which allows for what its penalty smooths away."""
        counts = bayesian_counts(self.markets.counts, rng)
        penalty = self.spline.penalty
        pull = self.scores @ (counts - self.markets.counts) + rng.standard_normal(len(penalty)) @ penalty
        return np.concatenate([self.parameters + self.covariance @ pull, counts])


def _price_quantiles(markets: Markets, ranks: list[float]) -> Array:
    sold = markets.sold
    return np.quantile(markets.prices[sold], ranks, weights=markets.counts[sold], method="inverted_cdf")


def _spline_for(markets: Markets, support: float) -> ValueSpline:
    """The knots are as dense as the prices allow, and go on down to the lowest reserve, since bids depend on all values
    above it. Where the data says little about those, the prior's variance then shows in the confidence limits."""
    size = markets.typical_size
    is_lowest = markets.reserves[markets.market] == markets.reserves.min()
    at_lowest = np.where(is_lowest, markets.counts, 0)
    unsold = at_lowest @ ~markets.sold / at_lowest.sum()
    cdf_at_reserve = unsold ** (1 / size)
    if (markets.met >= 0).all():
        cdf_at_reserve = 1 - at_lowest @ (markets.met / markets.sizes[markets.market]) / at_lowest.sum()

    # Knots are normal scores. Even if the lowest reserve sold nothing, the others' sales need knots.
    highest = ndtri(1 - TOP_SHARE * max(1 - unsold, support) / size)
    lowest = min(ndtri(max(cdf_at_reserve, _FIRST_KNOT)), highest - 1)
    priced = min(ndtri(max(unsold, support) ** (1 / size)), highest - 1)

    # The values that prices show are cut into 1.6 sales^(1/5) pieces, which sets the spacing of all knots.
    sales = markets.counts @ markets.sold
    spacing = (highest - priced) / np.clip(1.6 * sales**0.2, 3, 20)
    count = int(np.clip((highest - lowest) / spacing + 1, *_KNOTS_RANGE))
    first, last = _price_quantiles(markets, [0.1, 0.9])
    return ValueSpline(np.linspace(lowest, highest, count), float(last - first))


def _starts(markets: Markets, spline: ValueSpline) -> list[Array]:
    """Normal and skewed values of several spreads, around the median price."""
    median = _price_quantiles(markets, [0.5])[0] / spline.unit
    centred = spline.knots - spline.knots.mean()
    return [
        np.append(median + shift * spread, np.log(spread) + skew * centred)
        for spread in (0.5, 1, 2, 4, 16)
        for shift in (-1, 0, 1)
        for skew in (-0.5, 0, 0.5)
    ]
