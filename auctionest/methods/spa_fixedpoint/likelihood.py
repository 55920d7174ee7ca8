"""Maximum likelihood over piecewise-linear CDFs, for line-ups that vary.

Bidder i wins at a price in a cell with probability (1 - F_i) dU_i, where U_i is the product of
the CDFs of the others present. The unknowns are the hazards between knots, so that any point
within their bounds is a valid CDF.

Between knots a CDF is linear in the CDF that equal bidders would need to give the same prices. Only the prices'
order then matters, so neither a long tail nor two prices that nearly tie can disturb the fit.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from auctionest.errors import SolverError
from auctionest.methods.winners.tally import Tally, among_equals
from auctionest.numerics.arrays import Array

HAZARD_BOUNDS = 1e-7, 15.0
"""The range of the hazard from one knot to the next. It keeps the logs of F and of 1 - F finite."""
RESTARTS = 2
"""How often a search whose line search failed is begun afresh."""
HIGHEST_START = 0.995
"""The search starts from the CDF of equal bidders, capped here so that its hazard is finite."""
LEAST_START = 1e-3
"""No hazard starts lower than this. The starts also scale the search, and so must be positive."""
STOPPING = {"ftol": 1e-11, "gtol": 1e-5}
"""L-BFGS-B's tolerances, for the objective's relative gain and for its gradient."""


class Likelihood:
    """Hazards are by group and knot: F = 1 - exp(-the sum of those up to a knot). Knots split the prices evenly.

    `rivals` counts the losers by group and record. The search is over hazards divided by `scale`.
    """

    def __init__(self, tally: Tally, knots: int, max_iterations: int) -> None:
        self.tally = tally
        self.max_iterations = max_iterations
        self.rivals = (tally.configurations[tally.configuration] - np.eye(len(tally.groups))[tally.winner]).T

        price_cdf = np.cumsum(tally.price_shares(tally.counts))
        self._knots = np.unique(np.searchsorted(price_cdf, np.linspace(0, 1 - 1e-12, knots)))
        self.basis = self._basis(tally.counts)

        equal = np.minimum(self._among_equals(tally.counts)[self._knots], HIGHEST_START)
        cumulative_hazard = -np.log1p(-equal)
        start = np.maximum(np.diff(cumulative_hazard, prepend=0), LEAST_START)
        self.start = np.tile(start, (len(tally.groups), 1))
        self.scale = self.start

    def cdfs(self, hazards: Array, counts: Array | None = None) -> Array:
        """By group and cell. `counts` are those of a bootstrap draw; by default, the sample's."""
        basis = self.basis if counts is None else self._basis(counts)
        at_knots = -np.expm1(-hazards.cumsum(axis=1))
        return at_knots @ basis

    def _among_equals(self, counts: Array) -> Array:
        tally = self.tally
        price_cdf = np.cumsum(tally.price_shares(counts))
        return among_equals(price_cdf, tally.configurations, tally.configuration_counts(counts), rank_from_top=2)

    def _basis(self, counts: Array) -> Array:
        """By knot and cell: each knot's weight in the CDF at the cell's top."""
        index = self._among_equals(counts)
        places = np.interp(index, index[self._knots], np.arange(len(self._knots)))
        return np.maximum(1 - np.abs(places - np.arange(len(self._knots))[:, None]), 0)

    def maximize(self, counts: Array, start: Array) -> tuple[Array, int]:
        """The hazards, and the iterations taken."""
        weights = counts / counts.sum() * self.scale.size
        basis = self._basis(counts)
        bounds = Bounds(*(bound / self.scale.ravel() for bound in HAZARD_BOUNDS))
        options = {"maxiter": self.max_iterations, "maxfun": 3 * self.max_iterations, **STOPPING}

        def objective(scaled: Array) -> tuple[float, Array]:
            value, gradient = self._log_likelihood(scaled.reshape(self.scale.shape) * self.scale, weights, basis)
            return -value, -(gradient * self.scale).ravel()

        point = (start / self.scale).ravel()
        iterations = 0
        reached = np.inf
        for _ in range(RESTARTS + 1):
            found = minimize(objective, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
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
        """The weighted sum over records of log(1 - F_i) + log dU_i, and its gradient in the hazards.

        1 - F_i is the mean of its values at the cell's two ends, and dU = U(top) (1 - U(bottom) / U(top)).
        """
        basis = self.basis if basis is None else basis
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
