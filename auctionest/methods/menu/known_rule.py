"""Values where the other side's offer and the price rule are known. Signs are those of a buyer.

The player trades if their offer a is at least the other side's, s, and pays k a + (1 - k) s. With G the CDF of s,

    P(a) = G(a),     T(a) = k a G(a) + (1 - k) E[s; s <= a],     v = T' / P' = a + k G(a) / g(a).

Only a density is estimated, where the general menu needs the ratio of two regressions' slopes.
"""

import numpy as np

from auctionest.methods.menu.players import Binning, Players, Totals
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import BidCells

TRIM = 0.01
"""The share of the other side's offers, at each end, to which the density is not fitted."""


class RuleMenu:
    """A fit has the rows of `LocalMenu.fit`. `weight` is k, that of the player's own offer."""

    def __init__(self, players: Players, binning: Binning, cells: BidCells, weight: float, resampled: bool) -> None:
        assert players.rival is not None
        self.binning = binning
        self.cells = cells
        self.diagnostics = {"bandwidth": cells.bandwidth}
        self._weight = weight
        self._means = cells.without_typos().means

        # Equal offers are dealt into cells by their games' labels, so that the order of rows plays no part.
        cell = np.empty(len(players), dtype=int)
        order = np.lexsort((players.game_labels(), players.rival))
        cell[order] = np.repeat(np.arange(len(cells.means)), np.diff(cells.starts))
        self._own = Totals(players, binning.bins, len(binning.centres) + 2, [], resampled)
        self._rivals = Totals(players, cell, len(cells.means), [], resampled)

    @classmethod
    def of(cls, players: Players, binning: Binning, weight: float, resampled: bool) -> "RuleMenu | None":
        """None if the other side's offers are too concentrated to have a density.

        Asks above every bid never trade, and follow another rule. The density may jump there, so its fit stops short.
        """
        assert players.rival is not None
        cells = BidCells.of(np.sort(players.rival), 1.0, TRIM, highest=binning.centres[-1])
        return None if cells is None else cls(players, binning, cells, weight, resampled)

    def fit(self, rng: np.random.Generator | None = None, for_bands: bool = False) -> Array:
        """The density's bias vanishes beside its noise, so bands need no fit of their own."""
        own, rivals = self._own.sums[0], self._rivals.sums[0]
        if rng is not None:  # one seed gives a game the same weight among the player's offers and the other side's
            seed = rng.integers(2**63)
            own, rivals = (totals.draw(np.random.default_rng(seed))[0] for totals in (self._own, self._rivals))
        shares = rivals / rivals.sum()
        offers = self.binning.points
        edges = self.cells.edges
        ranks = np.cumsum(shares)[:-1]
        densities = self.cells.densities(shares)

        probability = np.interp(offers, edges, ranks)
        rivals_part = np.interp(offers, edges, np.cumsum(shares * self._means)[:-1])
        transfer = self._weight * offers * probability + (1 - self._weight) * rivals_part
        cdf_over_density = np.interp(offers, edges, self.cells.held(ranks / densities))
        values = offers + self._weight * cdf_over_density

        rise = np.interp(offers, edges, densities) * np.gradient(offers)
        rise[self.cells.is_trimmed(offers)] = 0
        return np.array([probability, transfer, values, self.binning.cdf(own), rise])

    def second_centre(self) -> Array:
        """The estimate itself, since the bands need no allowance for bias."""
        return self.fit()
