"""The value behind each bid, from prices. Signs are those of a sale.

With Q the CDF of the highest rival bid, a best response has v = b + Q / Q', so the markup is one over the slope of
log Q. Let H be the CDF of prices in a group's own auctions. The masses H d(log Q) count the rivals' wins at each
price, and so have a density like any sample's. The markup is H over that density. In the same way H d(log F) counts
the group's own wins, and gives the density of its bids.
"""

import numpy as np

from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.values import MOST_MARGIN, Inversion
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.numerics.density import MIN_CELLS, RankDensity, default_bandwidth
from auctionest.theory.revenue import highest_rival_cdf

TRIM = 0.01
"""This share of the most competitive prices is left out, so that no mistyped one is fitted."""
MIN_AUCTIONS = 10
"""A group that bid in fewer auctions gets no density, and so no values."""
PRICES_BEYOND = 10
"""A value is reported only if this many prices lie beyond its bid."""
MOST_SHARE_BEYOND = 0.1
"""In a small sample, this share of the prices is enough."""
UNSEEN_WINS = 0.5
"""Spread over all prices, this keeps a density above zero where someone never won."""


class PriceInversion:
    """Densities are fitted once, to the estimate; `invert` then moves them for each draw.

    `within` marks, by group and bid, where a value can be reported. `stretch` multiplies the default bandwidth.
    """

    def __init__(self, estimate: BidEstimate, stretch: float, effective_support: float) -> None:
        self._estimate = estimate
        # The CDF at a rounded price is that of the true prices half a unit further on.
        self.bids = estimate.bids + estimate.unit / 2
        self._counts = estimate.frequencies @ (estimate.line_ups > 0)  # each group's auctions

        # H at each bid, and its logarithmic mean over each cell.
        self._ranks = estimate.at_risk / np.maximum(estimate.at_risk[:, -1:], LEAST_CDF)
        rises = np.diff(np.log(np.maximum(self._ranks, LEAST_CDF)))
        self._mean_ranks = np.divide(np.diff(self._ranks), rises, out=self._ranks[:, 1:].copy(), where=rises > 0)

        edges, self._per_bid = self._smooth_scale()
        self._fitted = np.zeros(self._ranks.shape, dtype=bool)
        self._fits: dict[int, tuple[RankDensity, RankDensity]] = {}
        masses = self._masses(estimate.unrounded.estimate)
        for group in np.flatnonzero(self._counts >= MIN_AUCTIONS).tolist():
            self._fit(group, edges, masses[:, group], stretch, effective_support)

        beyond = np.minimum(PRICES_BEYOND / np.maximum(self._counts, 1), MOST_SHARE_BEYOND)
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
        usable &= ranks[1:] <= 1 - max(TRIM, 0.5 / count)
        if np.count_nonzero(np.diff(ranks)[usable]) < MIN_CELLS:
            return

        bandwidth = stretch * default_bandwidth(count)
        among_sold = (ranks - unsold) / (1 - unsold)
        # Each mass stands for a win, and the rarest winner's are the least certain.
        takes_part = estimate.line_ups[:, [group]] > 0
        seats = estimate.frequencies @ (estimate.line_ups * takes_part)
        wins = float(seats[seats > 0].min().clip(max=count))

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

    def invert(self, cdfs: Array) -> Inversion:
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
            markups = np.minimum(markups, MOST_MARGIN * np.ptp(bids))
            unsorted[group] += np.interp(self.bids, bids, markups)
            ordered[group] += np.interp(self.bids, bids, np.sort(bids + markups) - bids)
        return Inversion(density, ordered, unsorted)

    def _masses(self, cdfs: Array) -> Array:
        """H d(log Q) and H d(log F), each by group and cell."""
        estimate = self._estimate
        rival_cdfs = highest_rival_cdf(cdfs, estimate.line_ups, estimate.frequencies)
        logs = np.log(np.maximum([rival_cdfs, cdfs], LEAST_CDF))
        rises = np.maximum(np.diff(logs), 0)
        unseen = UNSEEN_WINS / np.maximum(self._counts, 1)[:, None] * np.diff(self._ranks)
        return self._mean_ranks * rises + unseen
