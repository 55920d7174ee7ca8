"""Maximum likelihood over piecewise-linear CDFs, for line-ups that vary.

Bidder i wins at a price in a cell with probability (1 - F_i) dU_i, where U_i is the product of
the CDFs of the others present. The unknowns are the hazards between knots, so that any point
within their bounds is a valid CDF.

Between knots a CDF is linear in the CDF that equal bidders would need to give the same prices. Only the prices'
order then matters, so neither a long tail nor two prices that nearly tie can disturb the fit.
"""

import numpy as np
import scipy

from auctionest.errors import SolverError
from auctionest.numerics.arrays import Array
from auctionest.winners.line_ups import among_equals
from auctionest.winners.tally import Tally

HAZARD_BOUNDS = 1e-7, 15.0
RESTARTS = 2


class Likelihood:
    def __init__(self, tally: Tally, knots: int, max_iterations: int) -> None:
        self.tally = tally
        self.max_iterations = max_iterations
        self.rivals = (tally.line_ups[tally.line_up] - np.eye(len(tally.groups))[tally.winner]).T
        price_cdf = np.cumsum(tally.price_shares(tally.counts))
        self._knots = np.unique(np.searchsorted(price_cdf, np.linspace(0, 1 - 1e-12, knots)))
        self.basis = self._basis(tally.counts)
        equal = np.minimum(self._among_equals(tally.counts)[self._knots], 0.995)
        start = np.maximum(np.diff(-np.log1p(-equal), prepend=0), 1e-3)
        self.scale = self.start = np.tile(start, (len(tally.groups), 1))

    def cdfs(self, hazards: Array, counts: Array | None = None) -> Array:
        """`counts` are those of a bootstrap draw; by default, the sample's."""
        basis = self.basis if counts is None else self._basis(counts)
        return -np.expm1(-hazards.cumsum(axis=1)) @ basis

    def _among_equals(self, counts: Array) -> Array:
        tally = self.tally
        return among_equals(np.cumsum(tally.price_shares(counts)), tally.line_ups, tally.line_up_counts(counts), 2)

    def _basis(self, counts: Array) -> Array:
        """By knot and cell: each knot's weight in the CDF at the cell's top."""
        index = self._among_equals(counts)
        places = np.interp(index, index[self._knots], np.arange(len(self._knots)))
        return np.maximum(1 - np.abs(places - np.arange(len(self._knots))[:, None]), 0)

    def maximize(self, counts: Array, start: Array) -> tuple[Array, int]:
        """The hazards, and the iterations taken."""
        weights = counts / counts.sum() * self.scale.size

        basis = self._basis(counts)

        def objective(scaled: Array) -> tuple[float, Array]:
            value, gradient = self._log_likelihood(scaled.reshape(self.scale.shape) * self.scale, weights, basis)
            return -value, -(gradient * self.scale).ravel()

        point = (start / self.scale).ravel()
        iterations = 0
        reached = np.inf
        for _ in range(RESTARTS + 1):
            found = scipy.optimize.minimize(
                objective,
                point,
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(*(bound / self.scale.ravel() for bound in HAZARD_BOUNDS)),
                options={
                    "maxiter": self.max_iterations,
                    "maxfun": 3 * self.max_iterations,
                    "ftol": 1e-11,
                    "gtol": 1e-5,
                },
            )
            iterations += int(found.nit)
            # A line search that fails is begun afresh. If that gains nothing, the maximum is reached to rounding.
            stalled = found.status == 2
            if found.success or (stalled and reached - found.fun < 1e-9 * abs(found.fun)):
                return found.x.reshape(self.scale.shape) * self.scale, iterations
            if not stalled:
                break
            point = found.x
            reached = found.fun
        raise SolverError(
            f"The likelihood did not converge in {iterations} iterations ({found.message}). "
            "Raise spa_fixedpoint.max_iterations, or lower spa_fixedpoint.knots."
        )

    def _log_likelihood(self, hazards: Array, weights: Array, basis: Array | None = None) -> tuple[float, Array]:
        basis = self.basis if basis is None else basis
        tally, survival = self.tally, np.exp(-hazards.cumsum(axis=1))
        # Column 0 stands for prices below the lowest, where U is zero; it enters only through `first`.
        above = survival @ basis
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
        return float(value), ((in_cdf[:, 1:] @ basis.T) * survival)[:, ::-1].cumsum(axis=1)[:, ::-1]
