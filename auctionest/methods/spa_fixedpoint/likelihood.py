"""Maximum likelihood over piecewise-linear CDFs, for configurations that vary.

Bidder i wins at a price in a cell with probability (1 - F_i) dU_i, where U_i is the product of
the CDFs of the others present. The unknowns are the hazards between knots, so that any point
within their bounds is a valid CDF.

Between knots a CDF is linear in the CDF that symmetric bidders would need to give the same prices. Only the prices'
order then matters, so neither a long tail nor two prices that nearly tie can disturb the fit.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from auctionest.errors import SolverError
from auctionest.methods.winners.tally import Tally, symmetric_cdf
from auctionest.numerics.arrays import Array

_HAZARD_BOUNDS = 1e-7, 15.0
"""The range of the hazard from one knot to the next. It keeps the logs of F and of 1 - F finite."""
_RESTARTS = 2
"""How often a search whose line search failed is begun afresh."""
_STOPPING = {"ftol": 1e-11, "gtol": 1e-5}
"""L-BFGS-B's tolerances, for the objective's relative gain and for its gradient."""


class Likelihood:
    """Hazards are by group and knot: F = 1 - exp(-the sum of those up to a knot). Knots split the prices evenly.

    `rivals` counts the losers by group and record. The search is over hazards divided by `start`.
    """

    def __init__(self, tally: Tally, knots: int, max_iterations: int) -> None:
        self.tally = tally
        self.max_iterations = max_iterations
        self.rivals = (tally.configurations[tally.configuration] - np.eye(len(tally.groups))[tally.winner]).T

        self._knots = np.unique(np.searchsorted(tally.price_cdf(tally.counts), np.linspace(0, 1 - 1e-12, knots)))

        # The search starts from symmetric bidders. The hazards must be finite and, since they scale it, positive.
        symmetric = np.minimum(self._symmetric_cdf(tally.counts)[self._knots], 0.995)
        start = np.maximum(np.diff(-np.log1p(-symmetric), prepend=0), 1e-3)
        self.start = np.tile(start, (len(tally.groups), 1))

    def cdfs(self, hazards: Array, counts: Array) -> Array:
        """By group and cell. `counts` are by record: the sample's, or a bootstrap draw's."""
        return -np.expm1(-hazards.cumsum(axis=1)) @ self._basis(counts)

    def refit(self, start: Array, counts: Array) -> Array:
        """The CDFs that maximize the likelihood of these counts, searching from the hazards `start`."""
        hazards, _ = self.maximize(counts, start)
        return self.cdfs(hazards, counts)

    def _symmetric_cdf(self, counts: Array) -> Array:
        tally = self.tally
        return symmetric_cdf(tally.price_cdf(counts), tally.configurations, tally.configuration_counts(counts), 2)

    def _basis(self, counts: Array) -> Array:
        """By knot and cell: each knot's weight in the CDF at the cell's top."""
        index = self._symmetric_cdf(counts)
        places = np.interp(index, index[self._knots], np.arange(len(self._knots)))
        return np.maximum(1 - np.abs(places - np.arange(len(self._knots))[:, None]), 0)

    def maximize(self, counts: Array, start: Array) -> tuple[Array, int]:
        """The hazards, and the iterations taken."""
        weights = counts / counts.sum() * self.start.size
        basis = self._basis(counts)
        bounds = Bounds(*(bound / self.start.ravel() for bound in _HAZARD_BOUNDS))
        options = {"maxiter": self.max_iterations, "maxfun": 3 * self.max_iterations, **_STOPPING}

        def objective(scaled: Array) -> tuple[float, Array]:
            value, gradient = self._log_likelihood(scaled.reshape(self.start.shape) * self.start, weights, basis)
            return -value, -(gradient * self.start).ravel()

        point = (start / self.start).ravel()
        iterations = 0
        reached = np.inf
        for _ in range(_RESTARTS + 1):
            found = minimize(objective, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            iterations += int(found.nit)
            # A line search that fails is begun afresh. If that gains nothing, the maximum is reached to rounding.
            stalled = found.status == 2
            if found.success or (stalled and reached - found.fun < 1e-9 * abs(found.fun)):
                return found.x.reshape(self.start.shape) * self.start, iterations
            if not stalled:
                break
            point = found.x
            reached = found.fun
        raise SolverError(
            f"The likelihood did not converge in {iterations} iterations ({found.message}). "
            "Raise spa_fixedpoint.max_iterations, or lower spa_fixedpoint.knots."
        )

    def _log_likelihood(self, hazards: Array, weights: Array, basis: Array) -> tuple[float, Array]:
        """The weighted sum over records of log(1 - F_i) + log dU_i, and its gradient in the hazards.

        1 - F_i is the mean of its values at the cell's two ends, and dU = U(top) (1 - U(bottom) / U(top)).
        """
        cell = self.tally.cell
        winner = self.tally.winner
        survival = np.exp(-hazards.cumsum(axis=1))
        # Cell m runs from column m to m + 1. Column 0 repeats column 1; U there is set to zero below.
        above = survival @ basis
        above = np.hstack([above[:, :1], above])
        below = 1 - above

        logs = np.log(below)
        log_top = (self.rivals * logs[:, cell + 1]).sum(axis=0)
        log_bottom = (self.rivals * logs[:, cell]).sum(axis=0)
        log_ratio = np.where(cell == 0, -np.inf, np.minimum(log_bottom - log_top, -1e-14))
        rise = -np.expm1(log_ratio)
        own = (above[winner, cell] + above[winner, cell + 1]) / 2
        value = weights @ (np.log(own) + log_top + np.log(rise))

        def at_end(end: int, amounts: Array) -> Array:
            """Amounts by group and record, summed into the columns of their cells' bottoms (0) or tops (1)."""
            index = np.arange(len(above))[:, None] * above.shape[1] + cell + end
            return np.bincount(index.ravel(), amounts.ravel(), above.size).reshape(above.shape)

        # The gradient in F at each column: through the rivals' dU, and through the winner's 1 - F.
        pull = self.rivals * (weights / rise)
        push = np.zeros(self.rivals.shape)
        push[winner, np.arange(len(cell))] = weights / own / 2
        through_rivals = (at_end(1, pull) - at_end(0, pull * (1 - rise))) / below
        in_cdf = through_rivals - at_end(0, push) - at_end(1, push)
        in_cdf[:, 1] += in_cdf[:, 0]

        # A hazard raises F at its own knot and at every later one, each by the survival there.
        by_knot = (in_cdf[:, 1:] @ basis.T) * survival
        return float(value), by_knot[:, ::-1].cumsum(axis=1)[:, ::-1]
