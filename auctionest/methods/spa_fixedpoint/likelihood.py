"""Maximum likelihood over piecewise-linear CDFs, for line-ups that vary.

Bidder i wins at a price in a cell with probability (1 - F_i) dU_i, where U_i is the product of
the CDFs of the others present. The unknowns are the hazards between knots, so that any point
within their bounds is a valid CDF.
"""

import numpy as np
from scipy import optimize

from auctionest.errors import SolverError
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Independent
from auctionest.winners.tally import Tally

HAZARD_BOUNDS = 1e-7, 15.0


class Likelihood:
    def __init__(self, tally: Tally, knots: int, max_iterations: int) -> None:
        self.tally, self.max_iterations = tally, max_iterations
        self.price_cdf = np.bincount(tally.cell, tally.counts).cumsum() / tally.counts.sum()
        chosen = np.unique(np.searchsorted(self.price_cdf, np.linspace(0, 1 - 1e-12, knots)))
        self.basis = np.array([np.interp(tally.edges, tally.edges[chosen], unit) for unit in np.eye(len(chosen))])
        self.rivals = (tally.line_ups[tally.line_up] - np.eye(len(tally.groups))[tally.winner]).T
        size = max(round(np.average(tally.line_ups.sum(axis=1)[tally.line_up], weights=tally.counts)), 2)
        symmetric = np.minimum(Independent().marginal(self.price_cdf[chosen], size - 1, size), 0.995)
        start = np.maximum(np.diff(-np.log1p(-symmetric), prepend=0), 1e-3)
        self.scale = self.start = np.tile(start, (len(tally.groups), 1))

    def cdfs(self, hazards: Array) -> Array:
        return -np.expm1(-hazards.cumsum(axis=1)) @ self.basis

    def maximize(self, counts: Array, start: Array) -> tuple[Array, int]:
        """The hazards, and the iterations taken."""
        weights = counts / counts.sum() * self.scale.size

        def objective(scaled: Array) -> tuple[float, Array]:
            value, gradient = self._log_likelihood(scaled.reshape(self.scale.shape) * self.scale, weights)
            return -value, -(gradient * self.scale).ravel()

        found = optimize.minimize(
            objective,
            (start / self.scale).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(*(bound / self.scale.ravel() for bound in HAZARD_BOUNDS)),
            options={"maxiter": self.max_iterations, "maxfun": 3 * self.max_iterations, "ftol": 1e-11, "gtol": 1e-5},
        )
        if not found.success:
            raise SolverError(
                f"The likelihood did not converge in {found.nit} iterations ({found.message}). "
                "Raise spa_fixedpoint.max_iterations, or lower spa_fixedpoint.knots."
            )
        return found.x.reshape(self.scale.shape) * self.scale, int(found.nit)

    def _log_likelihood(self, hazards: Array, weights: Array) -> tuple[float, Array]:
        tally, survival = self.tally, np.exp(-hazards.cumsum(axis=1))
        # Column 0 stands for prices below the lowest, where U is zero; it enters only through `first`.
        above = survival @ self.basis
        above = np.hstack([above[:, :1], above])
        below, cell, first = 1 - above, tally.cell, tally.cell == 0
        logs = np.log(below)
        log_top = (self.rivals * logs[:, cell + 1]).sum(axis=0)
        log_ratio = np.where(first, -np.inf, np.minimum((self.rivals * logs[:, cell]).sum(axis=0) - log_top, -1e-14))
        rise, own = -np.expm1(log_ratio), (above[tally.winner, cell] + above[tally.winner, cell + 1]) / 2
        value = weights @ (np.log(own) + log_top + np.log(rise))

        def by_cell(shift: int, amounts: Array) -> Array:
            index = np.arange(len(above))[:, None] * above.shape[1] + cell + shift
            return np.bincount(index.ravel(), amounts.ravel(), above.size).reshape(above.shape)

        pull, push = self.rivals * (weights / rise), np.zeros(self.rivals.shape)
        push[tally.winner, np.arange(len(cell))] = weights / own / 2
        in_cdf = (by_cell(1, pull) - by_cell(0, pull * (1 - rise))) / below - by_cell(0, push) - by_cell(1, push)
        in_cdf[:, 1] += in_cdf[:, 0]
        return float(value), ((in_cdf[:, 1:] @ self.basis.T) * survival)[:, ::-1].cumsum(axis=1)[:, ::-1]
