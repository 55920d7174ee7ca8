"""The first-order condition of a first-price bid, v = b + G(b) / ((n - 1) g(b)). Signs are those of a sale.

`Gpv` is Guerre, Perrigne and Vuong's kernel estimator as they gave it; `methods.gpv` has the version that copes with
long tails. The density has a triweight kernel and is computed on an even grid by one convolution, so a bootstrap draw
costs the grid's size once its bids are binned.

`value_limits` and `value_cdf_limits` need no density: they bound values by revealed preference among a few bids.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.numerics.density import triweight
from auctionest.numerics.lattice import rounding_unit

STEPS_PER_BANDWIDTH = 12
"""The grid has so many steps to a bandwidth, as far as MIN_STEPS and MAX_STEPS allow."""
MIN_STEPS = 100
"""The fewest steps across the kept range."""
MAX_STEPS = 4_000
"""The most steps across the kept range."""
MAX_REACH = 5 * MAX_STEPS
"""The most steps that the kernel reaches to either side."""
MIN_BIDS = 20
"""No density is estimated from fewer bids."""
UNITS_PER_BANDWIDTH = 2
"""A kernel narrower than this many rounding units would see the gaps between rounded bids."""
TRIWEIGHT_RULE = 1.06 * 2.978
"""Silverman's constant for a normal kernel, times the factor that turns its bandwidth into a triweight's."""
NORMAL_QUARTILES = 1.349
"""The distance between a normal distribution's quartiles, in standard deviations."""
LEAST_DENSITY = 1e-6
"""The floor under the density, per bandwidth. It keeps a markup finite in a gap between bids."""
INSIDE_LAST_STEP = 1e-9
"""A bid at or beyond the grid's end is put this share of a step before it, so that it has two neighbours."""


@dataclass(frozen=True)
class Gpv:
    """`grid[kept]` is the range left after trimming. `rivals[k]` is the probability of facing k rivals."""

    grid: Array
    kept: slice
    kernel: Array
    rivals: Array
    bandwidth: float

    @classmethod
    def plan(cls, ordered: Array, rivals: Array, factor: float = 1.0, trim: float = 0.01) -> "Gpv | None":
        """Choose the grid and the kernel.

        Args:
            ordered: the sorted bids.
            rivals: the probability of facing 0, 1, ... rivals.
            factor: multiplies Silverman's bandwidth.
            trim: the share of bids left out at each end, where the density is too noisy to use. So are those within a
                bandwidth of an end, where it is biased.

        Returns:
            The estimator, or None if the bids are too few or trimming leaves none.
        """
        if len(ordered) < MIN_BIDS:
            return None
        bandwidth = _bandwidth(ordered, factor)
        low = max(_quantile(ordered, trim), ordered[0] + bandwidth)
        high = min(_quantile(ordered, 1 - trim), ordered[-1] - bandwidth)
        if not low < high:
            return None

        # The grid runs from low to high, and on to either side as far as the kernel reaches.
        steps = int(np.clip(np.ceil((high - low) / bandwidth * STEPS_PER_BANDWIDTH), MIN_STEPS, MAX_STEPS))
        step = (high - low) / steps
        reach = int(min(np.ceil(bandwidth / step), MAX_REACH))
        grid = low + step * np.arange(-reach, steps + reach + 1)
        kept = slice(reach, reach + steps + 1)

        heights = triweight(np.arange(-reach, reach + 1) * step / bandwidth)
        kernel = heights / heights.sum() / step
        return cls(grid, kept, kernel, rivals, float(bandwidth))

    @property
    def bids(self) -> Array:
        """The grid's kept points: the bids at which values are estimated."""
        return self.grid[self.kept]

    def binning(self, bids: Array, auction: Array) -> sparse.csr_array:
        """Share each bid between its two neighbours on the grid, or pile it at an end.

        Args:
            bids: in any order.
            auction: each bid's auction, numbered from 0.

        Returns:
            Counts by grid point and auction.
        """
        step = self.grid[1] - self.grid[0]
        position = np.clip((bids - self.grid[0]) / step, 0, len(self.grid) - 1 - INSIDE_LAST_STEP)
        left = position.astype(np.int64)
        right = left + 1

        shares = np.concatenate([right - position, position - left])
        rows = np.append(left, right)
        columns = np.tile(auction, 2)
        return sparse.csr_array((shares, (rows, columns)), shape=(len(self.grid), int(auction.max()) + 1))

    def invert(self, binned: Array) -> tuple[Array, Array]:
        """Solve the first-order condition. With W the sum over k of rivals[k] G^k, the value is b + W / W', or

            b + (G / g) (the sum of rivals[k] G^k) / (the sum of k rivals[k] G^k).

        Args:
            binned: the count of bids at each grid point.

        Returns:
            The value at each kept bid, and the bids' CDF G there.
        """
        shares = binned / binned.sum()
        mid_ranks = np.cumsum(shares) - shares / 2
        cdf = np.clip(mid_ranks[self.kept], LEAST_CDF, 1)
        density = np.maximum(np.convolve(shares, self.kernel, mode="valid"), LEAST_DENSITY / self.bandwidth)

        # By bid and number of rivals. The least power of G is divided out of both sums, lest they vanish.
        counts = np.flatnonzero(self.rivals)
        terms = self.rivals[counts] * cdf[:, None] ** (counts - counts[0])
        markups = cdf / density * terms.sum(axis=1) / (terms @ counts)
        return self.bids + markups, cdf

    def fit(self, bids: Array) -> tuple[Array, Array]:
        """Bin a sample and `invert` it.

        Args:
            bids: in any order, all with the same weight.

        Returns:
            The value at each kept bid, and the bids' CDF there.
        """
        one_auction = np.zeros(len(bids), dtype=np.int32)
        return self.invert(self.binning(bids, one_auction) @ np.ones(1))

    def pseudo_values(self, bids: Array, values: Array) -> Array:
        """Interpolate the inverse bid function.

        Args:
            bids: any amounts.
            values: those at the kept bids, from `fit` or `invert`.

        Returns:
            The value behind each bid; NaN for one that is trimmed.
        """
        return np.interp(bids, self.bids, values, left=np.nan, right=np.nan)


def known_rivals(n_bidders: int) -> Array:
    """The distribution of the number of rivals, for bidders who know it.

    Args:
        n_bidders: n, the bidder included.

    Returns:
        The probability of facing 0, ..., n - 1 rivals, which is 1 for the last.
    """
    rivals = np.zeros(n_bidders)
    rivals[-1] = 1
    return rivals


def _bandwidth(ordered: Array, factor: float) -> float:
    """Silverman's rule: a constant times the spread times N^(-1/5). The quartiles keep outliers from the spread."""
    sd = ordered.std()
    robust_sd = (_quantile(ordered, 0.75) - _quantile(ordered, 0.25)) / NORMAL_QUARTILES
    spread = min(sd, robust_sd) or sd
    by_rule = factor * TRIWEIGHT_RULE * spread * len(ordered) ** -0.2
    return float(max(by_rule, UNITS_PER_BANDWIDTH * rounding_unit(ordered)))


def _quantile(ordered: Array, share: float) -> float:
    """The sorted bid that lies this share of the way along, or the one before."""
    return float(ordered[int((len(ordered) - 1) * share)])


def value_limits(bids: Array, least_probability: Array, most_probability: Array) -> Array:
    """The least and the greatest value at which each bid can be a best response.

    Bid j beats bid k at the value v only if (v - b_j) U_j >= (v - b_k) L_k. Where U_j > L_k that is a floor on v,
    and where U_j < L_k a ceiling.

    Args:
        bids: the b_j.
        least_probability: L, a lower limit on each bid's probability of winning.
        most_probability: U, an upper limit on it.

    Returns:
        The rows floor and ceiling, by bid. Each is infinite where no other bid sets it.
    """
    # By own bid j (row) and other bid k (column).
    own = most_probability[:, None]
    gain = own - least_probability
    extra_cost = bids[:, None] * own - bids * least_probability
    indifferent = np.divide(extra_cost, gain, out=np.zeros(gain.shape), where=gain != 0)

    floor = indifferent.max(axis=1, where=gain > 0, initial=-np.inf)
    ceiling = indifferent.min(axis=1, where=gain < 0, initial=np.inf)
    return np.array([floor, ceiling])


def value_cdf_limits(values: Array, bids: Array, probabilities: Array, bid_cdf: Array) -> Array:
    """Limits on the CDF of values, from limits at a few bids.

    A bid between two of those wins no more often than the higher, and costs no less than the lower. If even that is
    worse than one of the known bids, a value does not bid there. Bids rise with values, so the lowest and the highest
    stretch left to a value bound its rank.

    Args:
        values: where the CDF is wanted.
        bids: rising.
        probabilities: limits on each bid's probability of winning, in the rows lower and upper.
        bid_cdf: limits on the bids' CDF at each, in the same rows.

    Returns:
        The rows lower and upper, by value.
    """
    least, most = probabilities
    margins = values[:, None] - bids
    assured = np.maximum((margins * least).max(axis=1), 0)  # by the best of the known bids, or by not bidding
    at_best = margins * np.append(most[1:], 1)  # in the stretch above each known bid

    # The lowest stretch starts at zero in a sale. In procurement it has no end, and cannot be ruled out.
    in_lowest = (bids[0] < 0) | (np.maximum(values, 0) * most[0] >= assured)
    possible = np.column_stack([in_lowest, at_best >= assured[:, None]])
    lowest = possible.argmax(axis=1)
    highest = len(bids) - possible[:, ::-1].argmax(axis=1)

    least_rank_at_start = np.append(0, bid_cdf[0])
    most_rank_at_end = np.append(bid_cdf[1], 1)
    return np.array([least_rank_at_start[lowest], most_rank_at_end[highest]])
