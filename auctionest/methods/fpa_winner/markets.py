"""Lots counted by market and price bin. A market is a reserve and a number of potential bidders."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionest.checks.reserve_levels import is_common
from auctionest.data.strata import stratify
from auctionest.numerics.arrays import Array
from auctionest.winners.lots import Lots, reserve_cells, tallied

UNSOLD = -1
"""The price bin of a lot that did not sell."""
MOST_BINS = 40
"""The most price bins in a market."""
PRICES_PER_BIN = 5
"""A market has a bin for every so many prices, up to MOST_BINS."""
TOP_BIN = 0.015
"""The least share of a market's prices in its last bin, which is open, so that no mistyped price is fitted."""
FEWEST_IN_TOP_BIN = 3
"""The same as a number of prices, for a small market."""
RESERVE_LEVELS = (6, 40)
"""The range of the number of levels into which many different reserves are merged."""
MOST_POTENTIAL = 200
"""The cap on the number of potential bidders that is inferred from counts, which is infinite if they look Poisson."""


@dataclass(frozen=True)
class Markets:
    """`reserves`, `sizes` and the upper `edges` of the price bins are by market, and signed as in a sale.

    The rest is by record. `met` is how many bid, or negative if that is unknown, and `prices` has the mean price.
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
        kinds = 1 if lots.seen_only else len(lots.line_ups)
        most_levels = int(np.clip(len(lots.price) ** (1 / 3) / kinds**0.5, *RESERVE_LEVELS))
        levels, level = reserve_cells(lots.reserve, most_levels)
        line_up = np.zeros_like(lots.line_up) if lots.seen_only else lots.line_up
        market, _, (levels_used, line_ups_used) = tallied(lots.weight, level, line_up)

        reserves = levels[levels_used]
        sizes = lots.line_ups[line_ups_used, 0].astype(float)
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
        return np.asarray(self.price_bin != UNSOLD)

    @property
    def typical_size(self) -> float:
        """The mean number of potential bidders, over the lots."""
        return float(np.average(self.sizes[self.market], weights=self.counts))


def _bin_prices(lots: Lots, market: Array, reserves: Array, sizes: Array) -> tuple[Array, Array]:
    """The bins' upper edges by market, padded with infinity; and each lot's bin. `market` is by lot."""
    price_bin = np.full(len(market), UNSOLD)
    edges = np.full((len(sizes), MOST_BINS), np.inf)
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
    bins = min(len(ordered) // PRICES_PER_BIN + 1, MOST_BINS)
    top_share = max(TOP_BIN, FEWEST_IN_TOP_BIN / max(len(ordered), FEWEST_IN_TOP_BIN))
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
    return max(1 / max(1 - ratio, 1 / MOST_POTENTIAL), most)
