"""What is reported of the estimate, and of each draw. Signs are those of a sale."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auctionest.methods.moment_eq.draws import Fit
from auctionest.methods.moment_eq.equilibrium import Behaviour, solve
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.theory.play import median_margins

Drawer = Callable[[np.random.Generator | None], list[Fit]]
"""Each stratum's fit in one draw; or, given None, in the sample itself."""


@dataclass(frozen=True)
class Summary:
    """Turns fits into one vector: each group's curve and numbers, then the counterfactuals, then the margins.

    The curve is the CDF on the grid; or, given `ranks` for each stratum, the quantiles at those. `weights` are the
    strata's shares of the bids. Given each one's number of `auctions`, a draw varies them in the median margins.
    """

    grid: Array
    weights: Array
    counterfactuals: list[int]
    behaviour: Behaviour
    ranks: list[Array] | None = None
    auctions: Array | None = None

    def pooled(self, fits: list[Fit]) -> Discrete:
        """The values of all strata together."""
        return Discrete.mixture([fit.distribution for fit in fits], list(self.weights))

    def by_group(self, fits: list[Fit], cdfs: list[Array] | None = None) -> Array:
        """A row per stratum, and a last for their weighted average. Each has the curve, and then the numbers."""
        numbers = [list(fit.numbers.values()) for fit in fits]
        if self.ranks is None:
            curves = cdfs or [np.interp(self.grid, fit.values, fit.cdf) for fit in fits]
        else:
            curves = [np.interp(ranks, fit.cdf, fit.values) for ranks, fit in zip(self.ranks, fits, strict=True)]
        rows = np.hstack([curves, numbers])
        return np.vstack([rows, self.weights @ rows])

    def draw(self, drawer: Drawer, rng: np.random.Generator | None) -> Array:
        """`by_group`, `played` and `margins` of one draw, laid end to end."""
        fits = drawer(rng)
        return np.concatenate([self.by_group(fits), self.played(fits), self.margins(fits, rng)], axis=None)

    def margins(self, fits: list[Fit], rng: np.random.Generator | None = None) -> Array:
        """The median margin and the winners': for all strata together if there are several, and then for each."""
        parts = [fit.margins for fit in fits if fit.margins is not None]
        rows = []
        if len(parts) > 1:
            weights = self.weights
            if rng is not None and self.auctions is not None:
                weights = weights * rng.standard_gamma(self.auctions) / self.auctions
            rows.append(median_margins(parts, weights))
        rows += [median_margins([part], [1.0]) for part in parts]
        return np.reshape(rows, (-1, 2))

    def played(self, fits: list[Fit]) -> Array:
        """The mean bid and the revenue of each counterfactual."""
        if not self.counterfactuals:
            return np.empty((0, 2))
        if fits[0].played is not None:
            return np.tensordot(self.weights, np.array([fit.played for fit in fits]), 1)
        outcomes = [solve(self.pooled(fits), size, self.behaviour) for size in self.counterfactuals]
        return np.array([(outcome.mean_bid, outcome.revenue) for outcome in outcomes])
