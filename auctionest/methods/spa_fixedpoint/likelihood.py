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
from auctionest.numerics.interruption import stop_if_cancelled

_HAZARD_BOUNDS = 1e-7, 15.0
"""The range of the hazard from one knot to the next. It keeps the logs of F and of 1 - F finite."""
_LEAST_START = 0.01
"""A search starts no hazard below this share of symmetric bidders'. At zero, its root would have no slope."""
_RESTARTS = 2
"""How often a search whose line search failed is begun afresh."""
_LEAST_GAIN, _LEAST_GAIN_IN_A_DRAW, _LEAST_GRADIENT = 1e-11, 1e-9, 1e-5
"""L-BFGS-B's tolerances. Among a hundred bidders, a draw's takes a fifth of the steps, and moves no error by 1%."""


class Likelihood:
    """Hazards are by group and knot: F = 1 - exp(-the sum of those up to a knot). Knots split the prices evenly.

    The search is over the roots of the hazards, in which the likelihood's curvature is about the same everywhere. In
    the hazards themselves it is huge near zero, where those of a bidder with few wins often lie.
    """

    def __init__(self, tally: Tally, knots: int, max_iterations: int) -> None:
        self.tally = tally
        self.max_iterations = max_iterations
        # Each record has a few of the groups among its losers. So those are listed, with their record and their count.
        rivals = tally.configurations[tally.configuration] - np.eye(len(tally.groups))[tally.winner]
        self._records, self._rivals = np.nonzero(rivals)
        self._counts = rivals[self._records, self._rivals]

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
        hazards, _ = self.maximize(counts, start, _LEAST_GAIN_IN_A_DRAW)
        return self.cdfs(hazards, counts)

    def _symmetric_cdf(self, counts: Array) -> Array:
        tally = self.tally
        return symmetric_cdf(tally.price_cdf(counts), tally.configurations, tally.configuration_counts(counts), 2)

    def _basis(self, counts: Array) -> Array:
        """By knot and cell: each knot's weight in the CDF at the cell's top."""
        index = self._symmetric_cdf(counts)
        places = np.interp(index, index[self._knots], np.arange(len(self._knots)))
        return np.maximum(1 - np.abs(places - np.arange(len(self._knots))[:, None]), 0)

    def maximize(self, counts: Array, start: Array, least_gain: float = _LEAST_GAIN) -> tuple[Array, int]:
        """The hazards, and the iterations taken."""
        weights = counts / counts.sum() * self.start.size
        basis = self._basis(counts)
        bounds = Bounds(*(np.sqrt(bound / self.start.ravel()) for bound in _HAZARD_BOUNDS))
        options = {
            "maxiter": self.max_iterations,
            "maxfun": 3 * self.max_iterations,
            "ftol": least_gain,
            "gtol": _LEAST_GRADIENT,
        }

        def objective(point: Array) -> tuple[float, Array]:
            stop_if_cancelled()
            roots = point.reshape(self.start.shape)
            value, gradient = self._log_likelihood(roots**2 * self.start, weights, basis)
            return -value, -(2 * roots * self.start * gradient).ravel()

        point = np.sqrt(np.maximum(start / self.start, _LEAST_START)).ravel()
        iterations = 0
        reached = np.inf
        for _ in range(_RESTARTS + 1):
            found = minimize(objective, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            iterations += int(found.nit)
            # A line search that fails is begun afresh. If that gains nothing, the maximum is reached to rounding.
            stalled = found.status == 2
            if found.success or (stalled and reached - found.fun < 1e-9 * abs(found.fun)):
                return found.x.reshape(self.start.shape) ** 2 * self.start, iterations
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

        # Where each rival and each winner reads a table by group and column, at the bottom of its record's cell.
        of_rivals = self._rivals * above.shape[1] + cell[self._records]
        of_winners = winner * above.shape[1] + cell
        logs = np.log(below).ravel()
        log_bottom, log_top = (
            np.bincount(self._records, self._counts * logs[of_rivals + end], len(cell)) for end in (0, 1)
        )
        log_ratio = np.where(cell == 0, -np.inf, np.minimum(log_bottom - log_top, -1e-14))
        rise = -np.expm1(log_ratio)
        own = (above.ravel()[of_winners] + above.ravel()[of_winners + 1]) / 2
        value = weights @ (np.log(own) + log_top + np.log(rise))

        def summed(bottoms: Array, at_bottoms: Array, at_tops: Array) -> Array:
            places, amounts = np.append(bottoms, bottoms + 1), np.append(at_bottoms, at_tops)
            return np.bincount(places, amounts, above.size).reshape(above.shape)

        # The gradient in F at each column: through the rivals' dU, and through the winner's 1 - F.
        pull, push = self._counts * (weights / rise)[self._records], weights / own / 2
        in_cdf = summed(of_rivals, -pull * (1 - rise[self._records]), pull) / below - summed(of_winners, push, push)
        in_cdf[:, 1] += in_cdf[:, 0]

        # A hazard raises F at its own knot and at every later one, each by the survival there.
        by_knot = (in_cdf[:, 1:] @ basis.T) * survival
        return float(value), by_knot[:, ::-1].cumsum(axis=1)[:, ::-1]
