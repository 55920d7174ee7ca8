"""The value behind each bid, by best response (Section 2.4). Signs are those of a sale.

With Q the CDF of the highest rival bid, a bid maximizes (v - b) Q(b), so v is the slope of the
curve (Q, bQ). The raw estimate is the slope of its lower hull, which gives every maximizer.
"""

from typing import NamedTuple

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.hull import hull_slopes, monotone_by_rank
from auctionest.numerics.smoothing import LocalPolynomial
from auctionest.theory.revenue import highest_rival_cdf

MOST_MARGIN = 100
"""The cap on a markup, in ranges of the fitted bids. Where no rival ever wins, the markup has no bound."""
LEAST_BANDWIDTH = 0.6
"""In distances to a reserve's second neighbour. A narrower kernel would leave nothing to fit."""


class Inversion(NamedTuple):
    """By group and bid: the density of bids, and values, put in order and as they came."""

    density: Array
    smoothed: Array
    unsorted: Array


class BestResponse:
    """For trials. Bids and CDFs are smoothed against a typical bidder's quantile, in which both are nearly linear."""

    def __init__(
        self, bids: Array, price_cdf: Array, line_ups: Array, frequencies: Array, bandwidth: float, cdfs: Array
    ) -> None:
        self.bids = bids
        self.line_ups = line_ups
        self.frequencies = frequencies
        sizes = line_ups.sum(axis=1)
        seats = line_ups * frequencies[:, None]
        mean_sizes = sizes @ seats / np.maximum(seats.sum(axis=0), 1e-12)
        self.n_rivals = (mean_sizes - 1).clip(1)[:, None]

        index = price_cdf ** (1 / np.average(sizes, weights=frequencies))  # a typical bidder's quantile
        distances = np.sort(np.abs(index - index[:, None]), axis=1)
        to_second_neighbour = distances[:, min(2, len(index) - 1)]
        bandwidths = np.maximum(bandwidth * np.ptp(index), LEAST_BANDWIDTH * to_second_neighbour) + 1e-9
        self.smoother = LocalPolynomial(index, index, bandwidths)
        self.weights = np.gradient(price_cdf) + 1e-9

        # A group that never meets the others says nothing past the best price in its own auctions.
        self.within = at_previous_point(cdfs * self.rival_cdfs(cdfs)) < 1 - 1e-12
        _, slopes = self._smooth(np.broadcast_to(bids, (1, *cdfs.shape)))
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

    def rival_cdfs(self, cdfs: Array) -> Array:
        """Q by group and bid, over the data's line-ups."""
        return highest_rival_cdf(cdfs, self.line_ups, self.frequencies)

    def invert(self, cdfs: Array) -> Inversion:
        """v = b + Q / Q', with Q = s^k for k rivals. The result is made monotone, as best responses are."""
        typical_rival = self.rival_cdfs(cdfs) ** (1 / self.n_rivals)
        levels, slopes = np.maximum(self._smooth(np.array([typical_rival, cdfs])), 0)
        rival_slope, own_slope = slopes

        # Slopes are in the typical quantile, so s / (k s') is multiplied by that of the bid.
        margin = levels[0] * self.bid_slope / (self.n_rivals * np.maximum(rival_slope, 1e-9))
        margin = np.minimum(margin, MOST_MARGIN * np.ptp(self.bids))
        last_within = self.within.sum(axis=1, keepdims=True) - 1
        margin = np.where(self.within, margin, np.take_along_axis(margin, last_within, axis=1))

        density = np.divide(own_slope, self.bid_slope, out=np.zeros(cdfs.shape), where=self.bid_slope > 0)
        values = self.bids + margin
        ordered = np.maximum(monotone_by_rank(values, self.weights), self.bids)
        return Inversion(density, ordered, values)

    def raw(self, cdfs: Array) -> Array:
        """By group and bid: the values from the hull, with no smoothing."""
        return hull_values(self.bids, cdfs, self.line_ups, self.frequencies)


def hull_values(bids: Array, cdfs: Array, line_ups: Array, frequencies: Array) -> Array:
    """The least value at which each bid, or a higher one, is best."""
    slopes = []
    for rival in highest_rival_cdf(cdfs, line_ups, frequencies):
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
