"""Revenue under a reserve, from the two highest values. Signs are those of a sale.

With V1 and V2 the highest and the second-highest value, and v0 the seller's own, a second-price auction with the
reserve r brings

    E max(r, V2) - (r - v0) P(V1 < r),

however values depend on each other. A lone bidder's V2 is minus infinity. A first-price auction brings the same if
bidders are symmetric and risk neutral.
"""

from typing import NamedTuple

import numpy as np

from auctionest.numerics.arrays import LEAST_CDF, Array

LEAST, ESTIMATE, MOST = range(3)
"""The rows of each term of a `Revenue`."""
TAIL_INDEX = 4
"""If values have a variance, P(V2 > x) falls at least as fast as x to this power."""
BEYOND_BELIEF = 3
"""A typical value of this many times its bid is implausible, as is a cost of one over this. Two bidders with uniform
values have the ratio 2."""
NEXT_TO_NONE = 0.02
"""A reserve must be met in this share of the auctions."""
FEW = 5
"""It must also be met in this many; or in half of all, if that is fewer."""
MANY = 200
"""So many auctions are data enough, however small their share."""


def top_two(cdfs: Array, configurations: Array) -> tuple[Array, Array]:
    """The CDFs of the highest and of the second-highest of independent draws.

    The first is the product of F_g^n_g. The second is that times 1 + the sum of n_g (1 - F_g) / F_g.

    Args:
        cdfs: the F_g, by type and point. Other axes may stand in front.
        configurations: the numbers of bidders n_g, by configuration and type.

    Returns:
        The two CDFs, each by configuration and point.
    """
    cdfs = np.maximum(cdfs, LEAST_CDF)
    top = np.exp(configurations @ np.log(cdfs))
    return top, top * (1 + configurations @ ((1 - cdfs) / cdfs))


def top_two_cdfs(cdfs: Array, configurations: Array, lots: Array) -> tuple[Array, Array]:
    """The two CDFs of `top_two`, as means over the lots.

    Args:
        cdfs: the F_g, by type and point. Other axes may stand in front.
        configurations: numbers of bidders, by configuration and type.
        lots: how many lots have each configuration.

    Returns:
        The CDFs of V1 and of V2, each by point.
    """
    top, second = top_two(cdfs, configurations)
    shares = lots / lots.sum()
    return shares @ top, np.minimum(shares @ second, 1)


def highest_rival_cdf(cdfs: Array, configurations: Array, lots: Array) -> Array:
    """The probability that all of a bidder's rivals lie at or below each point.

    For the type i in one configuration it is (the product of F_g^n_g) / F_i.

    Args:
        cdfs: the F_g, by type and point.
        configurations: numbers of bidders, by configuration and type.
        lots: how many lots have each configuration.

    Returns:
        By type and point, with configurations weighted by the type's number of bids in them.
    """
    top, _ = top_two(cdfs, configurations)
    bids = (configurations * lots[:, None]).T
    return bids @ top / np.maximum(cdfs, LEAST_CDF) / np.maximum(bids.sum(axis=1, keepdims=True), LEAST_CDF)


def sums_onward(pieces: Array) -> Array:
    """The integral from each point of a grid to its end.

    Args:
        pieces: an amount for each step of the grid, along the last axis.

    Returns:
        At each point, the sum of the pieces above it. The last axis is longer by one, and ends in zero.
    """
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

    Returns:
        The seller's expected payoff, with the reserves along the last axis.
    """
    heights = 1 - (second[..., :-1] if most else second[..., 1:])
    return seller_value + (grid - seller_value) * (1 - top) + sums_onward(np.diff(grid) * heights)


def mean_of_max(reserves: Array, prices: Array, shares: Array) -> Array:
    """E max(r, price).

    Args:
        reserves: the r.
        prices: rising.
        shares: each price's probability.

    Returns:
        Its level at each reserve. Below all prices it is the mean price.
    """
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
        """Broadcast the terms to one shape. A term that is given as one row is a point estimate.

        Args:
            expected_max: E max(r, V2).
            unsold: P(V1 < r). This or `expected_max` must have the three rows.
            baseline: the proceeds under the data's reserves. By default those without one, at the grid's first point.

        Returns:
            The terms, each by row and reserve.
        """
        expected_max, unsold = np.broadcast_arrays(expected_max, unsold)
        return cls(*np.broadcast_arrays(expected_max, unsold, expected_max[:, :1] if baseline is None else baseline))

    @classmethod
    def from_values(cls, grid: Array, cdfs: Array, configurations: Array, lots: Array, *, tried: bool) -> "Revenue":
        """For independent values: E max(r, V2) is r plus the integral above r of P(V2 > x).

        Args:
            grid: rising reserves.
            cdfs: the values' CDFs, by row (lower bound, estimate, upper bound), type and point.
            configurations: numbers of bidders, by configuration and type.
            lots: how many lots have each configuration.
            tried: whether the grid has only the reserves that were tried, so that nothing is known between them or
                beyond the last. Otherwise it is fine, and only a thin tail lies beyond it.

        Returns:
            The terms along the grid, with the baseline of no reserve.
        """
        top, second = top_two_cdfs(cdfs, configurations, lots)
        above = 1 - second[::-1]  # an upper bound on a CDF is a lower one on the probability of lying above
        heights = (above[:, 1:] + above[:, :-1]) / 2
        if tried:  # the probability falls across each step, so its two ends bound it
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
        """For second prices, which are V2 itself. Only P(V1 < r) needs the values' CDFs.

        Args:
            expected_max: E max(r, V2) along a grid, as from `mean_of_max`.
            least_unsold: a lower bound on P(V1 < r).
            most_unsold: an upper bound on it.
            baseline: as for `of`.

        Returns:
            The terms, in which the estimate of P(V1 < r) lies midway between its bounds.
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
            grid: rising reserves.
            known: marks those that estimated values reach.
            values: the value behind each bid.
            bids: rising.
            paid: the mean price in the cell that ends at each bid.
            price_cdf: at the bids.
            n: the number of bidders.
            floor: a known limit below all values, or minus infinity.

        Returns:
            The terms, which are only bounded beyond the `known` reserves. The baseline is the mean price.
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
        """E max(r, V2) - (r - v0) P(V1 < r).

        Args:
            grid: the reserves r.
            seller_value: v0.

        Returns:
            The rows LEAST, ESTIMATE and MOST. They are in that order where r >= v0, since the most unsold lots then
            give the least proceeds.
        """
        return np.asarray(self.expected_max - (grid - seller_value) * self.unsold[..., ::-1, :])

    def under_reserves(self, grid: Array, seller_value: float, shares: Array) -> "Revenue":
        """Take the baseline from a table whose lots had reserves.

        Args:
            grid: rising reserves.
            seller_value: v0.
            shares: the share of the lots that had each reserve.

        Returns:
            The same terms, with the mean proceeds under those reserves as their baseline.
        """
        forgone = np.sort((grid - seller_value) * self.unsold, axis=0)
        return Revenue.of(self.expected_max, self.unsold, ((self.expected_max - forgone[::-1]) @ shares)[:, None])

    def unseen_below(self, grid: Array, first: int, second_cdf: float) -> "Revenue":
        """Bound the terms below the lowest value that a table shows.

        There E max(r, V2) falls at most at the rate `second_cdf`, and P(V1 < r) may be anything less.

        Args:
            grid: rising reserves.
            first: the index of the first point at which values are seen.
            second_cdf: P(V2 < r) at that point.

        Returns:
            The terms, changed only before the point `first`.
        """
        expected_max, unsold, baseline = np.array(self)
        shares = np.array([[0], [0.5], [1]])  # for the least, the estimate and the most
        distances = grid[first] - grid[:first]
        expected_max[:, :first] = expected_max[:, first, None] - (1 - shares) * second_cdf * distances
        unsold[:, :first] = shares * unsold[MOST, first]
        return Revenue(expected_max, unsold, baseline)


def auctions_needed(total: float) -> float:
    """How many auctions must meet a reserve for the data to support it.

    Args:
        total: the number of auctions.

    Returns:
        The share NEXT_TO_NONE of them, within the limits that FEW and MANY set.
    """
    return min(max(NEXT_TO_NONE * total, min(FEW, total / 2)), MANY)


def strictest_supported(prices: Array, counts: Array) -> float:
    """The highest reserve that the data supports.

    Args:
        prices: in any order.
        counts: how many auctions had each.

    Returns:
        The highest price that `auctions_needed` of the auctions reach.
    """
    falling = np.argsort(prices)[::-1]
    reached = np.round(np.cumsum(counts[falling]))
    return float(prices[falling][np.searchsorted(reached, auctions_needed(reached[-1]))])


def believable_cdf(prices: Array, grid: Array, weights: Array | None = None) -> Array:
    """A lower bound on the CDF of first-price winners' values, if none is over BEYOND_BELIEF times its price.

    Args:
        prices: the winning bids.
        grid: rising values.
        weights: each price's; by default equal.

    Returns:
        At each point, the share of winners whose greatest plausible value lies below it.
    """
    most = np.maximum(prices * BEYOND_BELIEF, prices / BEYOND_BELIEF)
    cells = np.searchsorted(grid, most, side="right")
    up_to = np.bincount(cells, weights, minlength=len(grid) + 1).cumsum()
    return up_to[:-1] / up_to[-1]
