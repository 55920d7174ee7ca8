"""Revenue under a reserve, from the two highest values. Signs are those of a sale.

With V1 and V2 the highest and the second-highest value, and v0 the seller's own, a second-price auction with the
reserve r brings

    E max(r, V2) - (r - v0) P(V1 < r),

however values depend on each other. A lone bidder's V2 is minus infinity. A first-price auction brings the same if
bidders are symmetric and risk neutral.

`configurations[c, g]` is the number of bidders of the type g in the configuration c, and `lots[c]` the number of lots
that have it. `cdfs` are by type and point, and other axes may stand in front.
"""

from typing import NamedTuple

import numpy as np

from auctionest.numerics.arrays import LEAST_CDF, Array

LEAST, ESTIMATE, MOST = range(3)
"""The rows of each term of a `Revenue`."""
TAIL_INDEX = 4
"""If values have a variance, P(V2 > x) falls at least as fast as x to this power."""
BEYOND_BELIEF = 3
"""A typical value of this many bids, or a cost of this fraction. Two bidders with uniform values have 2."""
NEXT_TO_NONE = 0.02
"""A reserve must be met in this share of the auctions."""
FEW = 5
"""It must also be met in this many; or in half of all, if that is fewer."""
MANY = 200
"""So many auctions are data enough, however small their share."""


def top_two(cdfs: Array, configurations: Array) -> tuple[Array, Array]:
    """The CDFs of the highest and of the second-highest of independent draws.

    The first is the product of F_g^n_g. The second is that times 1 + the sum of n_g (1 - F_g) / F_g.

    Returns:
        The two CDFs, each by configuration and point.
    """
    cdfs = np.maximum(cdfs, LEAST_CDF)
    top = np.exp(configurations @ np.log(cdfs))
    return top, top * (1 + configurations @ ((1 - cdfs) / cdfs))


def top_two_cdfs(cdfs: Array, configurations: Array, lots: Array) -> tuple[Array, Array]:
    """The two CDFs of `top_two`, by point, as means over the `lots`."""
    top, second = top_two(cdfs, configurations)
    shares = lots / lots.sum()
    return shares @ top, np.minimum(shares @ second, 1)


def highest_rival_cdf(cdfs: Array, configurations: Array, lots: Array) -> Array:
    """For a bidder of each type (row), the chance that every rival lies at or below each point.

    In one configuration that is (the product of F_g^n_g) / F_i. They are weighted by the type's number of bids in them.
    """
    top, _ = top_two(cdfs, configurations)
    bids = (configurations * lots[:, None]).T
    return bids @ top / np.maximum(cdfs, LEAST_CDF) / np.maximum(bids.sum(axis=1, keepdims=True), LEAST_CDF)


def sums_onward(pieces: Array) -> Array:
    """From amounts on the steps of a grid, along the last axis: at each point, the sum of those above it."""
    onward = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([onward, np.zeros((*onward.shape[:-1], 1))], axis=-1)


def second_price_payoff(grid: Array, top: Array, second: Array, seller_value: float, most: bool) -> Array:
    """v0 + (r - v0) P(V1 >= r) + the integral above r of P(V2 > v), at each reserve r.

    Args:
        grid: the reserves. No value lies beyond them.
        top: P(V1 < r), along the last axis.
        second: the CDF of V2.
        seller_value: v0.
        most: whether the integral is an upper sum, and not a lower one.
    """
    heights = 1 - (second[..., :-1] if most else second[..., 1:])
    return seller_value + (grid - seller_value) * (1 - top) + sums_onward(np.diff(grid) * heights)


def mean_of_max(reserves: Array, prices: Array, shares: Array) -> Array:
    """E max(r, price) at each reserve, for rising prices with these shares. Below them all it is the mean price."""
    at_or_below = np.searchsorted(prices, reserves, side="right")
    share_below = np.append(0, np.cumsum(shares))
    return np.asarray(reserves * share_below[at_or_below] + sums_onward(shares * prices)[at_or_below])


class Revenue(NamedTuple):
    """The terms of revenue along a grid of reserves. Each has the rows LEAST, ESTIMATE and MOST.

    `expected_max` is E max(r, V2), and `unsold` is P(V1 < r). `baseline` has the proceeds under the data's own
    reserves, the same at every point. Where the data identifies a term, its three rows agree.
    """

    expected_max: Array
    unsold: Array
    baseline: Array

    @classmethod
    def of(cls, expected_max: Array, unsold: Array, baseline: Array | float | None = None) -> "Revenue":
        """A term with one row is a point estimate.

        By default the baseline has no reserve, as the grid's first point.
        """
        expected_max, unsold = np.broadcast_arrays(expected_max, unsold)
        return cls(*np.broadcast_arrays(expected_max, unsold, expected_max[:, :1] if baseline is None else baseline))

    @classmethod
    def from_values(cls, grid: Array, cdfs: Array, configurations: Array, lots: Array, *, tried: bool) -> "Revenue":
        """E max(r, V2) is r plus the integral above r of P(V2 > x).

        Args:
            grid: the reserves.
            cdfs: the values' CDFs, by row (lower bound, estimate, upper bound), type and point.
            tried: whether the grid has only the reserves that were tried, so that nothing is known between them or
                beyond the last. Otherwise it is fine, and only a thin tail lies beyond it.
        """
        top, second = top_two_cdfs(cdfs, configurations, lots)
        above = 1 - second[::-1]  # an upper bound on a CDF is a lower one on the chance of lying above
        heights = (above[:, 1:] + above[:, :-1]) / 2
        if tried:  # the chance falls across each step, so its two ends bound it
            heights[LEAST] = above[LEAST, 1:]
            heights[MOST] = above[MOST, :-1]

        expected_max = grid + sums_onward(heights * np.diff(grid))
        if not tried:  # the upper bound gains a Pareto tail, measured from the median
            median = np.interp(0.5, second[ESTIMATE], grid)
            expected_max[MOST] += above[MOST, -1] * (grid[-1] - median) / (TAIL_INDEX - 1)
        return cls.of(expected_max, top)

    @classmethod
    def from_prices(
        cls, expected_max: Array, least_unsold: Array, most_unsold: Array, baseline: float | None = None
    ) -> "Revenue":
        """Second prices are V2 itself, and give E max(r, V2) by `mean_of_max`.

        Only P(V1 < r) needs the values' CDFs.
        """
        return cls.of(expected_max, np.array([least_unsold, (least_unsold + most_unsold) / 2, most_unsold]), baseline)

    @classmethod
    def from_bids(
        cls, grid: Array, known: Array, values: Array, bids: Array, paid: Array, price_cdf: Array, n: int, floor: float
    ) -> "Revenue":
        """For first prices among n symmetric bidders. With b the bid of the value r, and a its rank,

            E max(r, V2) = E[price; price > b] + r a^n + n a^(n - 1) (1 - a) (r - b),

        which takes the long tail from the prices as they are.

        Args:
            grid: the reserves, of which `known` marks those that estimated values reach.
            values: the value behind each of the rising `bids`.
            paid: the mean price in the cell that ends at each bid.
            price_cdf: at the bids.
            floor: a known limit below all values, or minus infinity.
        """
        amounts = np.diff(price_cdf, prepend=0) * paid
        mean_price = amounts.sum()
        first, last = grid[known][[0, -1]]
        reserves = np.clip(grid, first, last)
        bid = np.interp(reserves, values, bids)
        unsold = np.interp(bid, bids, price_cdf)
        rank = unsold ** (1 / n)
        alone = n * rank ** (n - 1) * (1 - rank)
        paid_above = np.interp(bid, bids, mean_price - np.cumsum(amounts))
        within = paid_above + reserves * unsold + alone * (reserves - bid)

        # Outside the known range, E max(r, V2) is convex with the slope P(V2 < r), and at least r and the mean price.
        tangent = within + (unsold + alone) * (grid - reserves)
        least = np.maximum(tangent, np.where(known, -np.inf, np.maximum(grid, mean_price)))
        most = within + np.maximum(grid - last, 0)
        if -np.inf < floor < first:
            chord = mean_price + (within - mean_price) * (grid - floor) / (first - floor)
            most = np.where(grid < first, chord, most)
        least = np.minimum(least, most)

        unsold_rows = [np.where(grid < first, 0, unsold), unsold, np.where(grid > last, 1, unsold)]
        return cls.of(np.array([least, (least + most) / 2, most]), np.array(unsold_rows), mean_price)

    def proceeds(self, grid: Array, seller_value: float) -> Array:
        """At reserves no lower than the seller's value. The most unsold lots give the least proceeds."""
        return np.asarray(self.expected_max - (grid - seller_value) * self.unsold[..., ::-1, :])

    def under_reserves(self, grid: Array, seller_value: float, shares: Array) -> "Revenue":
        """With the baseline of a table that has these `shares` of its lots at each reserve on the grid."""
        forgone = np.sort((grid - seller_value) * self.unsold, axis=0)
        return Revenue.of(self.expected_max, self.unsold, ((self.expected_max - forgone[::-1]) @ shares)[:, None])

    def unseen_below(self, grid: Array, first: int, second_cdf: float) -> "Revenue":
        """For a table that shows no value before the point `first`, where P(V2 < r) is `second_cdf`.

        Below it, E max(r, V2) falls at most at that rate, and P(V1 < r) may be anything less.
        """
        expected_max, unsold, baseline = np.array(self)
        shares = np.array([[0], [0.5], [1]])  # for the least, the estimate and the most
        expected_max[:, :first] = expected_max[:, first, None] - (1 - shares) * second_cdf * (
            grid[first] - grid[:first]
        )
        unsold[:, :first] = shares * unsold[MOST, first]
        return Revenue(expected_max, unsold, baseline)


def auctions_needed(total: float) -> float:
    """How many of so many auctions must meet a reserve."""
    return min(max(NEXT_TO_NONE * total, min(FEW, total / 2)), MANY)


def strictest_supported(prices: Array, counts: Array) -> float:
    """The highest reserve that enough auctions meet. `counts` says how many had each of the `prices`."""
    falling = np.argsort(prices)[::-1]
    reached = np.round(np.cumsum(counts[falling]))
    return float(prices[falling][np.searchsorted(reached, auctions_needed(reached[-1]))])


def believable_cdf(prices: Array, grid: Array, weights: Array | None = None) -> Array:
    """Along the grid, the CDF of first-price winners' values at their most: a margin beyond belief supports nothing."""
    most = np.maximum(prices * BEYOND_BELIEF, prices / BEYOND_BELIEF)
    cells = np.searchsorted(grid, most, side="right")
    up_to = np.bincount(cells, weights, minlength=len(grid) + 1).cumsum()
    return up_to[:-1] / up_to[-1]
