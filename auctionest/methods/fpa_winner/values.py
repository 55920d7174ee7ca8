"""The value behind each bid, by best response (Section 2.4). Signs are those of a sale.

With Q the CDF of the highest rival bid, a bid maximizes (v - b) Q(b), so v = b + Q / Q'. That is the slope of the
curve (Q, bQ). The raw estimate is the slope of its lower hull, which gives every maximizer.
"""

from typing import NamedTuple

import numpy as np

from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.density import MIN_CELLS, RankDensity, default_bandwidth
from auctionest.numerics.smoothing import LocalPolynomial, hull_slopes, monotone_by_rank
from auctionest.theory.revenue import highest_rival_cdf

_MOST_MARGIN = 100
"""The cap on a markup, in ranges of the fitted bids. Where no rival ever wins, the markup has no bound."""
_LEAST_BANDWIDTH = 0.6
"""In distances to a reserve's second neighbour. A narrower kernel would leave nothing to fit."""
_TRIM = 0.01
"""This share of the most competitive prices is left out, so that no outlier is fitted."""
_FEWEST_FOR_DENSITY = 10
"""A group that bid in fewer auctions gets no density, and so no values."""
PRICES_BEYOND = 10
"""A value is reported only if this many prices lie beyond its bid."""
_MOST_SHARE_BEYOND = 0.1
"""In a small sample, this share of the prices is enough."""
_UNSEEN_WINS = 0.5
"""Spread over all prices, this keeps a density above zero where someone never won."""


class _Inversion(NamedTuple):
    """By group and bid: the density of bids, and values, put in order and as they came."""

    density: Array
    smoothed: Array
    unsorted: Array


class BestResponse:
    """For trials. Bids and CDFs are smoothed against a typical bidder's quantile, in which both are nearly linear."""

    def __init__(self, estimate: BidEstimate, bandwidth: float) -> None:
        self.bids = estimate.bids
        self.configurations = configurations = estimate.configurations
        self.frequencies = frequencies = estimate.frequencies
        cdfs, price_cdf = estimate.cdfs, estimate.price_cdf
        sizes = configurations.sum(axis=1)
        n_bids = configurations * frequencies[:, None]
        mean_sizes = sizes @ n_bids / np.maximum(n_bids.sum(axis=0), 1e-12)
        self.n_rivals = (mean_sizes - 1).clip(1)[:, None]

        index = price_cdf ** (1 / np.average(sizes, weights=frequencies))  # a typical bidder's quantile
        distances = np.sort(np.abs(index - index[:, None]), axis=1)
        to_second_neighbour = distances[:, min(2, len(index) - 1)]
        bandwidths = np.maximum(bandwidth * np.ptp(index), _LEAST_BANDWIDTH * to_second_neighbour) + 1e-9
        self.smoother = LocalPolynomial(index, index, bandwidths)
        self.weights = np.gradient(price_cdf) + 1e-9

        # A group that never meets the others says nothing past the best price in its own auctions.
        self.within = at_previous_point(cdfs * highest_rival_cdf(cdfs, configurations, frequencies)) < 1 - 1e-12
        _, slopes = self._smooth(np.broadcast_to(self.bids, (1, *cdfs.shape)))
        self.bid_slope = np.maximum(slopes[0], 0)

    def _smooth(self, curves: Array) -> Array:
        """Levels and slopes of curves, each by group and bid. Every group is fitted within its own range."""
        fitted = np.empty((2, *curves.shape))
        lengths = self.within.sum(axis=1)
        for length in np.unique(lengths):
            own = lengths == length
            weights = self.weights * np.where(np.arange(len(self.bids)) < length, 1, 1e-9)
            fit = self.smoother.fit(weights, weights * curves[:, own].reshape(-1, len(weights)))
            fitted[:, :, own] = np.reshape(fit, (2, len(curves), -1, len(weights)))
        return fitted

    def invert(self, cdfs: Array) -> _Inversion:
        """v = b + Q / Q', with Q = s^k for k rivals. The result is made monotone, as best responses are."""
        typical_rival = highest_rival_cdf(cdfs, self.configurations, self.frequencies) ** (1 / self.n_rivals)
        levels, slopes = np.maximum(self._smooth(np.array([typical_rival, cdfs])), 0)
        rival_slope, own_slope = slopes

        # Slopes are in the typical quantile, so s / (k s') is multiplied by that of the bid.
        margin = levels[0] * self.bid_slope / (self.n_rivals * np.maximum(rival_slope, 1e-9))
        margin = np.minimum(margin, _MOST_MARGIN * np.ptp(self.bids))
        last_within = self.within.sum(axis=1, keepdims=True) - 1
        margin = np.where(self.within, margin, np.take_along_axis(margin, last_within, axis=1))

        density = np.divide(own_slope, self.bid_slope, out=np.zeros(cdfs.shape), where=self.bid_slope > 0)
        values = self.bids + margin
        ordered = np.maximum(monotone_by_rank(values, self.weights), self.bids)
        return _Inversion(density, ordered, values)


def hull_values(bids: Array, cdfs: Array, configurations: Array, frequencies: Array) -> Array:
    """By group and bid: the least value at which that bid, or a higher one, is best.

    `cdfs` are of bids, by group and bid. Q mixes the `configurations` by their `frequencies`.
    """
    slopes = []
    for rival in highest_rival_cdf(cdfs, configurations, frequencies):
        left = hull_slopes(np.append(0, rival), np.append(0, bids * rival))[0, 1:]
        slopes.append(np.maximum(left, bids))
    return np.array(slopes)


def value_cdfs(grid: Array, values: Array, cdfs: Array, *, steps: bool = False) -> Array:
    """P(value <= v) is the bid CDF at the best bid for v. Between `values` it is linear, or with `steps` flat."""
    rows = []
    for own_values, cdf in zip(values, cdfs, strict=True):
        if steps:
            passed = np.searchsorted(own_values, grid, side="right")
            rows.append(np.append(0, cdf)[passed])
        else:
            rows.append(np.interp(grid, own_values, cdf))
    return np.array(rows)


class PriceInversion:
    """For prices. The markup Q / Q' is one over the slope of log Q.

    Let H be the CDF of prices in a group's own auctions. The masses H d(log Q) count the rivals' wins at each price,
    and so have a density like any sample's. The markup is H over that density. In the same way H d(log F) counts the
    group's own wins, and gives the density of its bids. Both are fitted once; `invert` then moves them for each draw.

    `within` marks, by group and bid, where a value can be reported. `stretch` multiplies the default bandwidth.
    """

    def __init__(self, estimate: BidEstimate, stretch: float, effective_support: float) -> None:
        self._estimate = estimate
        # The CDF at a rounded price is that of the true prices half a unit further on.
        self.bids = estimate.bids + estimate.unit / 2
        self._counts = estimate.frequencies @ (estimate.configurations > 0)  # each group's auctions

        # H at each bid, and its logarithmic mean over each cell.
        self._ranks = estimate.at_risk / np.maximum(estimate.at_risk[:, -1:], LEAST_CDF)
        rises = np.diff(np.log(np.maximum(self._ranks, LEAST_CDF)))
        self._mean_ranks = np.divide(np.diff(self._ranks), rises, out=self._ranks[:, 1:].copy(), where=rises > 0)

        edges, self._per_bid = self._smooth_scale()
        self._fitted = np.zeros(self._ranks.shape, dtype=bool)
        self._fits: dict[int, tuple[RankDensity, RankDensity]] = {}
        masses = self._masses(estimate.unrounded.estimate)
        for group in np.flatnonzero(self._counts >= _FEWEST_FOR_DENSITY).tolist():
            self._fit(group, edges, masses[:, group], stretch, effective_support)

        beyond = np.minimum(PRICES_BEYOND / np.maximum(self._counts, 1), _MOST_SHARE_BEYOND)
        self.within = self._fitted & (self._ranks <= 1 - beyond[:, None] + 1e-9)

    def _smooth_scale(self) -> tuple[Array, Array]:
        """The bids on the scale on which densities are fitted, and that scale's slope in the bid.

        The density of bids is infinite at a public reserve. That of the root of their lead over it is smooth.
        """
        reserves = self._estimate.reserves
        if reserves is None or not reserves.public:
            return self.bids, np.ones(len(self.bids))
        roots = np.sqrt(np.maximum(self.bids - reserves.levels[0], 0))
        return roots, 1 / np.maximum(2 * roots, LEAST_CDF)

    def _fit(self, group: int, edges: Array, masses: Array, stretch: float, effective_support: float) -> None:
        """Fit the densities of the rivals' `masses` and of the group's own, unless too few cells are usable."""
        estimate = self._estimate
        ranks = self._ranks[group]
        count = self._counts[group]
        unsold = 0.0 if estimate.reserves is None else max(ranks[0] - 1 / count, 0)

        # A usable cell starts at the second price or later, and leaves out the highest one at least.
        usable = ranks[:-1] >= max(effective_support / 2, 1.5 / count)
        usable &= ranks[:-1] - unsold >= 1.5 / count
        usable &= ranks[1:] <= 1 - max(_TRIM, 0.5 / count)
        if np.count_nonzero(np.diff(ranks)[usable]) < MIN_CELLS:
            return

        bandwidth = stretch * default_bandwidth(count)
        among_sold = (ranks - unsold) / (1 - unsold)
        # Each mass stands for a win, and the rarest winner's are the least certain.
        takes_part = estimate.configurations[:, [group]] > 0
        n_bids = estimate.frequencies @ (estimate.configurations * takes_part)
        wins = float(n_bids[n_bids > 0].min().clip(max=count))

        rival_masses, own_masses = masses
        self._fits[group] = (
            RankDensity(edges, among_sold, rival_masses, usable, bandwidth, observations=wins),
            RankDensity(edges, among_sold, own_masses, usable, bandwidth, observations=wins),
        )
        self._fitted[group] = np.append(usable, False) | np.append(False, usable)

    def abrupt(self) -> Array:
        """By group and bid: where the density of the rivals' bids changes too fast for the usual kernel."""
        found = np.zeros(self.within.shape, dtype=bool)
        for group, (rivals, _) in self._fits.items():
            found[group] = rivals.abrupt
        return np.asarray(found & self.within)

    def invert(self, cdfs: Array) -> _Inversion:
        """For the groups' bid CDFs, by group and bid. Beyond the fitted bids the markup stays as it was."""
        rival_masses, own_masses = self._masses(cdfs)
        density = np.zeros(cdfs.shape)
        unsorted = np.tile(self.bids, (len(cdfs), 1))
        ordered = unsorted.copy()
        for group, (rivals, own) in self._fits.items():
            inside = self._fitted[group]
            bids = self.bids[inside]
            ranks = self._ranks[group, inside] / self._per_bid[inside]
            own_log_density = own.moved(own_masses[group])[inside]
            rival_log_density = rivals.moved(rival_masses[group])[inside]

            density[group, inside] = cdfs[group, inside] * np.exp(own_log_density) / ranks
            markups = ranks * np.exp(-rival_log_density)
            markups = np.minimum(markups, _MOST_MARGIN * np.ptp(bids))
            unsorted[group] += np.interp(self.bids, bids, markups)
            ordered[group] += np.interp(self.bids, bids, np.sort(bids + markups) - bids)
        return _Inversion(density, ordered, unsorted)

    def _masses(self, cdfs: Array) -> Array:
        """H d(log Q) and H d(log F), each by group and cell."""
        estimate = self._estimate
        rival_cdfs = highest_rival_cdf(cdfs, estimate.configurations, estimate.frequencies)
        logs = np.log(np.maximum([rival_cdfs, cdfs], LEAST_CDF))
        rises = np.maximum(np.diff(logs), 0)
        unseen = _UNSEEN_WINS / np.maximum(self._counts, 1)[:, None] * np.diff(self._ranks)
        return self._mean_ranks * rises + unseen
