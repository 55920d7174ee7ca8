"""A game-level shock and own parts of any shape (Propositions 3 and 4).

Two players' actions in one game are a + w and s + w. The distributions of a and of w come from `theory.lot_effects`,
and the menu is then fitted as under normality, with the weights f_a(a) f_w(observed action - a).
"""

import numpy as np

from auctionest.methods.menu.binned import POINTS
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.spline import Layout, Operator, ShockedMenu, rising_basis
from auctionest.numerics.arrays import Array
from auctionest.theory.lot_effects import RANKS, Amounts, LotFit, spline_for
from auctionest.theory.own_parts import FreeParts
from auctionest.theory.value_spline import SCORES

GRID_SCORES = np.linspace(-3.5, 3.5, 141)
"""The own part's normal scores at which the curves are fitted."""
POINT_SCORES = np.linspace(-1.65, 1.65, POINTS)
"""Those at which they are reported: the central 90% of players."""
OUTER_KNOT = 3.0
"""The normal score of the last knot, and minus that of the first."""
FIRST_INFLUENCE = 7
"""The sums' row from which each parameter's influence follows: after the count, trade, payment and four moments."""
REMEDY = "Leave extreme actions out with data.keep, or set menu.shock: normal."


class FreeShockMenu(ShockedMenu):
    """Own part and shock have splines for quantile functions, fitted by maximum likelihood to each game's actions."""

    def _more_outcomes(self, players: Players) -> list[Array]:
        """Each game's influence on the parameters is summed like an outcome, so a draw moves them with the menu."""
        moments = super()._more_outcomes(players)
        assert players.rival is not None
        rival = players.rival + np.median(players.action) - np.median(players.rival)
        games = len(players)
        data = Amounts(
            amounts=np.column_stack([players.action, rival]).ravel(),
            starts=2 * np.arange(games + 1),
            kind=np.tile([0, 1], games),
            stratum=np.zeros(games, dtype=int),
        )
        self._lots = LotFit.of(data, FreeParts(spline_for(games, data.own_sd()), kinds=2), REMEDY)
        influences = self._lots.influences()
        return [*moments, *(influences - influences.mean(axis=0)).T]

    def _quantiles(self, sums: Array) -> tuple[Array, Array]:
        """Of the own part and of the shock, at SCORES. The shock's mean is zero."""
        parameters = self._lots.parameters + sums[FIRST_INFLUENCE:].sum(axis=1)
        own, shock, _ = self._lots.decomposed(parameters)
        return own[0], shock[0]

    def _lay_out(self, players: Players) -> None:
        own = self._quantiles(self.totals.sums)[0]
        self.grid = np.interp(GRID_SCORES, SCORES, own)
        self.points = np.interp(POINT_SCORES, SCORES, own)

    def _rising_basis(self, layout: Layout) -> Array:
        """On a scale halfway between the own part and its normal score, which agree if it is normal."""
        index = (GRID_SCORES / np.ptp(POINT_SCORES) + self.grid / np.ptp(self.points)) / 2
        first, last = np.interp([-OUTER_KNOT, OUTER_KNOT], GRID_SCORES, index)
        return rising_basis(index, np.linspace(first, last, layout.knots))

    def _cdf(self, sums: Array) -> Array:
        return np.interp(self.points, self._quantiles(sums)[0], RANKS)

    def _averaging(self, sums: Array) -> tuple[Operator, Operator]:
        own, shock = self._quantiles(sums)
        edges = (self.grid[1:] + self.grid[:-1]) / 2
        masses = np.diff(np.interp(edges, own, RANKS), prepend=0, append=1)

        # By bin and own part: the shock that joins them, and the chance of one within `reach` of it.
        shocks = self.binning.centres[:, None] - self.grid
        reach = np.diff(self.points).mean()
        chances = np.interp(shocks + reach, shock, RANKS) - np.interp(shocks - reach, shock, RANKS)
        # An action that no shock explains goes to the nearest own parts.
        chances += 1e-9 / (1 + (shocks / np.ptp(self.points)) ** 4)
        posterior = (masses + 1e-12) * chances
        posterior /= posterior.sum(axis=1, keepdims=True)
        return self._operators(posterior, shocks)
