"""Maximum likelihood for the values' cumulative hazards, from lots with reserves. Signs are those of a sale."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from auctionest.methods.spa_fixedpoint.reserves.participation import MOST_VISITORS, Arrivals, Potential
from auctionest.methods.spa_fixedpoint.reserves.records import HazardScale
from auctionest.numerics.arrays import Array
from auctionest.numerics.scoring import maximize

_PRIOR_EVENTS = 0.1
"""Added to each stretch between knots. It keeps a slope above zero where nothing happened."""
_DIFFERENCE = 1e-5
"""The relative step of the central differences that give the scores."""
_SECOND_DIFFERENCE = 1e-3
"""That of the ones that give the Hessian."""
_TYPICAL_HAZARD = 2
"""The search starts from equal slopes that sum to this."""
_LEAST_TYPICAL = 0.1
"""For arrivals, the constant and the jump start no lower than this, since their logs are taken."""


@dataclass(frozen=True)
class HazardFit:
    """`slopes` are by group and parameter of the scale. To first order, other counts move them by
    `response @ (scores.T @ change)`."""

    slopes: Array
    scores: sparse.csr_array
    response: Array
    iterations: int

    def moved(self, change: Array) -> Array:
        """The slopes, to first order, after this change in the records' counts."""
        shift = self.response @ (self.scores.T @ change)
        return np.asarray(self.slopes + shift.reshape(self.slopes.shape))


class HazardLikelihood:
    """A record's probability depends on three numbers for each group, and each is linear in that group's slopes."""

    def __init__(self, model: Potential, scale: HazardScale) -> None:
        records = model.records
        self.model = model
        self._counts = records.counts
        groups = len(records.size)
        constant = isinstance(model, Arrivals)

        # The basis has a block of rows for each input. `_rows` holds each record's row in each block.
        means = records.prices.means
        at_reserves = scale.basis(records.levels, constant)
        at_prices = scale.basis(means, constant)
        self._basis = np.vstack([at_reserves, at_prices, scale.pieces(means)])
        cell = np.maximum(records.outcome, 0)
        price_row = len(at_reserves) + cell
        self._rows = np.array([records.level, price_row, price_row + len(means)])
        self._chain = np.kron(np.eye(groups), self._basis)  # from all groups' slopes to all groups' rows
        offsets = len(self._basis) * np.arange(groups)[:, None]
        self._columns = (self._rows[:, None] + offsets).reshape(-1, len(cell)).astype(np.int32)  # by input and record

        # The slopes at which the search starts, and toward which the prior pulls.
        self._typical = np.full((groups, scale.size), _TYPICAL_HAZARD / scale.size)
        if constant:  # about 2 log m + 0.15 are seen, of m
            log_visitors = np.average(records.size[0], weights=records.counts) / 2
            self._typical[0, 0] = max(np.log(MOST_VISITORS) - log_visitors, _LEAST_TYPICAL)
            self._typical[0, 1] = max(log_visitors - _TYPICAL_HAZARD, _LEAST_TYPICAL)

    def inputs(self, slopes: Array) -> Array:
        """By group and record: the hazard at the reserve, that at the price, and the slope there."""
        return np.asarray((slopes @ self._basis.T)[:, self._rows].swapaxes(0, 1))

    def _log_probabilities(self, inputs: Array) -> Array:
        at_reserve, at_price, slope = inputs
        return self.model.log_probabilities(at_reserve, at_price, np.log(slope))

    def _differences(self, function: Callable[[Array], Array], inputs: Array, relative: float) -> Array:
        """The function's derivatives in each of a record's inputs, along a new first axis."""
        # The contest turns on the gap between the first two inputs, which a step must not cross.
        at_reserve, at_price, slope = inputs
        gaps = np.abs(at_price - at_reserve)
        steps = relative * (np.array([np.minimum(at_reserve, gaps), gaps, slope]) + 1e-8)
        derivatives = []
        for index in np.ndindex(inputs.shape[:2]):
            shift = np.zeros(inputs.shape)
            shift[index] = steps[index]
            derivatives.append((function(inputs + shift) - function(inputs - shift)) / (2 * steps[index]))
        return np.array(derivatives)

    def _by_basis_row(self, entries: Array) -> sparse.csr_array:
        """A sparse matrix by record and row of the groups' bases, from entries by input and record."""
        used = entries.any(axis=1)  # the probability of entry, for one, does not depend on the price
        columns = self._columns[used]
        starts = len(columns) * np.arange(len(self._counts) + 1, dtype=np.int32)
        shape = (len(self._counts), len(self._chain))
        return sparse.csr_array((entries[used].T.ravel(), columns.T.ravel(), starts), shape=shape)

    def _scores(self, slopes: Array) -> list[sparse.csr_array]:
        """For each of the two probabilities, its derivatives by record and row of the groups' bases."""
        derivatives = self._differences(self._log_probabilities, self.inputs(slopes), _DIFFERENCE)
        return [self._by_basis_row(part) for part in derivatives.swapaxes(0, 1)]

    def _curvature(self, slopes: Array) -> Array:
        """Minus the Hessian of the log likelihood in the slopes. It equals the information only if the model holds."""

        def first(inputs: Array) -> Array:
            return np.asarray(self._differences(self._log_probabilities, inputs, _SECOND_DIFFERENCE).sum(axis=1))

        second = self._differences(first, self.inputs(slopes), _SECOND_DIFFERENCE)
        selectors = np.eye(len(second))[:, :, None] * self._counts
        gram = sum(
            self._by_basis_row(own).T @ self._by_basis_row(row) for own, row in zip(selectors, second, strict=True)
        )
        return np.asarray(-self._chain.T @ (gram @ self._chain))

    def _information(self, scores: list[sparse.csr_array]) -> Array:
        """In the slopes: the sum over lots of each score's outer product, for the two probabilities apart."""
        gram = sum(part.T @ self._times_counts(part) for part in scores)
        return np.asarray(self._chain.T @ (gram @ self._chain))

    def _times_counts(self, by_record: sparse.csr_array) -> sparse.csr_array:
        weighted = by_record.copy()
        weighted.data *= np.repeat(self._counts, np.diff(by_record.indptr))
        return weighted

    def fit(self, max_iterations: int) -> HazardFit:
        """The search is over the logs of the slopes, which keeps them positive.

        For each slope s, the prior adds _PRIOR_EVENTS (log s - s / typical) to the log likelihood.
        """
        typical = self._typical.ravel()

        def objective(logs: Array) -> float:
            probabilities = self._log_probabilities(self.inputs(np.exp(logs).reshape(self._typical.shape))).sum(axis=0)
            return float(self._counts @ probabilities + _PRIOR_EVENTS * (logs - np.exp(logs) / typical).sum())

        def linearized(logs: Array) -> tuple[Array, Array]:
            slopes = np.exp(logs)
            scores = self._scores(slopes.reshape(self._typical.shape))
            entry, contest = scores
            pull = slopes * (self._chain.T @ (self._counts @ entry + self._counts @ contest))
            curvature = np.maximum(-pull, 0) + _PRIOR_EVENTS * np.maximum(slopes / typical, 1)
            information = self._information(scores) * np.outer(slopes, slopes) + np.diag(curvature)
            return pull + _PRIOR_EVENTS * (1 - slopes / typical), information

        remedy = "Raise spa_fixedpoint.max_iterations, or lower spa_fixedpoint.knots."
        logs, iterations = maximize(objective, linearized, np.log(typical), max_iterations, remedy)
        slopes = np.exp(logs).reshape(self._typical.shape)

        scores = self._scores(slopes)
        information = self._information(scores) + np.diag(_PRIOR_EVENTS / typical**2)
        if isinstance(self.model, Arrivals):  # one odd lot has a huge score, which would pass for information
            information = self._curvature(slopes) + np.diag(_PRIOR_EVENTS / slopes.ravel() ** 2)
        response = np.linalg.solve(information, self._chain.T)
        entry, contest = scores
        return HazardFit(slopes, entry + contest, response, iterations)
