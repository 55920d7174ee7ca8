"""The one wrapper around HiGHS: a linear program that can be edited and solved again, warm.

Every status is checked, because HiGHS reports most failures only through return codes. An
object belongs to one thread. Callers scale their problem to order one: HiGHS drops tiny
coefficients, and its tolerances are absolute.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from auctionest.errors import ConfigError, SolverError
from auctionest.numerics.arrays import Array
from auctionest.numerics.interruption import interruptible, stop_if_cancelled

INFINITY = float("inf")
SMALLEST_COEFFICIENT = 1e-12
"""HiGHS drops a matrix entry that is no larger than this, and `_check` then raises an error."""
LEAST_PRICE = 1e-8
"""A dual value below this counts as zero. It is ten times the solver's dual tolerance."""

Option = bool | int | float | str
"""The value of one of HiGHS's options."""

_AUTOMATIC = 0
_DUAL = 1
_PRIMAL = 4
"""HiGHS's codes for the option `simplex_strategy`."""
NEW_COSTS: dict[str, Option] = {
    "simplex_strategy": _PRIMAL,
    "simplex_scale_strategy": 0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
}
"""Options for a well-scaled program in which only the costs change: the primal method, left as it is."""
OFTEN_EDITED: dict[str, Option] = NEW_COSTS | {"simplex_strategy": _AUTOMATIC, "simplex_dual_edge_weight_strategy": 1}
"""For one whose bounds and columns change too. Steepest edges cost more to set up again than they save."""
SOLVE_SECONDS = 1_800.0
"""One solve may take this long, unless the environment's AUCTIONEST_SOLVE_SECONDS says otherwise."""
PIVOTS_PER_DIMENSION = 1_000
"""A simplex solve takes a few pivots for each row and column. One that takes this many is going round in circles."""
_BRIEF = 20_000
"""A program with fewer entries is solved too soon to need interrupting, and being ready for that would slow it."""
_UNHEARD = 10**8
"""In pivots times entries, and about a second: the most work that a solve may do before HiGHS first calls back."""

Matrix: TypeAlias = sparse.sparray | Array
Block: TypeAlias = tuple[Array, Matrix]
"""Indices of existing columns (or rows), and a matrix with one column for each of them."""

_Status = highspy.HighsModelStatus
_OPTIONS: dict[str, Option] = {
    "output_flag": False,
    "threads": 1,
    # Presolve can report a feasible model infeasible (HiGHS issue 2511), and warm starts skip it.
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": _AUTOMATIC,  # HiGHS picks: primal after new costs or columns, dual after new bounds
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": SMALLEST_COEFFICIENT,
}


@dataclass(frozen=True)
class Solution:
    """An optimum. `duals` are the derivatives of the objective in each row's bound."""

    objective: float
    values: Array
    duals: Array


class LinearProgram:
    """Minimize cost . x subject to bounds on x and on linear rows."""

    def __init__(self, **options: Option) -> None:
        self._highs = highspy.Highs()
        self._most_pivots = 0
        self._seconds = _solve_seconds()
        self._options = _OPTIONS | options
        self._set_options(self._options)

    @property
    def n_columns(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def n_rows(self) -> int:
        return int(self._highs.getNumRow())

    def copy(self) -> "LinearProgram":
        """The same program, to be edited apart from this one and solved cold."""
        other = LinearProgram(**self._options)
        _check(other._highs.passModel(self._highs.getLp()), "copy a program")
        return other

    def add_columns(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = INFINITY,
        cost: ArrayLike = 0.0,
        entries: Matrix | None = None,
    ) -> Array:
        """Add variables and return their indices. `entries` is sparse, rows by new columns."""
        first = self.n_columns
        matrix = _no_entries(count) if entries is None else _compressed(sparse.csc_array(entries))
        vectors = (_filled(vector, count) for vector in (cost, lower, upper))
        _check(self._highs.addCols(count, *vectors, *matrix), "add variables")
        return np.arange(first, first + count, dtype=np.int32)

    def add_short_columns(self, rows: Array, entries: Array) -> None:
        """Add variables that are at least zero and cost nothing. Both arrays are by new column and entry.

        This is for column generation, where making a sparse matrix would take as long as the solve.
        """
        count = len(entries)
        filled = entries != 0
        sizes = filled.sum(axis=1)
        starts = (np.cumsum(sizes) - sizes).astype(np.int32)
        vectors = (_filled(vector, count) for vector in (0.0, 0.0, INFINITY))
        status = self._highs.addCols(
            count, *vectors, sizes.sum(), starts, rows[filled].astype(np.int32), entries[filled]
        )
        _check(status, "add variables")

    def add_rows(self, *blocks: Block, lower: ArrayLike = -INFINITY, upper: ArrayLike = INFINITY) -> Array:
        """Add lower <= sum over blocks of matrix @ x[columns] <= upper, and return the rows' indices."""
        count = blocks[0][1].shape[0]
        first = self.n_rows
        rows, columns, entries = map(np.concatenate, zip(*map(_triplets, blocks), strict=True))
        matrix = sparse.csr_array((entries, (rows, columns)), shape=(count, self.n_columns))

        status = self._highs.addRows(count, _filled(lower, count), _filled(upper, count), *_compressed(matrix))
        _check(status, "add constraints")
        return np.arange(first, first + count, dtype=np.int32)

    def delete_columns(self, columns: Array) -> None:
        """Remove variables; later ones move down."""
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)), "delete variables")

    def set_objective(self, *terms: tuple[Array, ArrayLike]) -> None:
        """Replace the objective by the sum over terms of cost . x[columns]."""
        cost = np.zeros(self.n_columns)
        for columns, coefficients in terms:
            cost[columns] += np.asarray(coefficients)
        everything = np.arange(len(cost), dtype=np.int32)
        _check(self._highs.changeColsCost(len(cost), everything, cost), "set the objective")

    def set_column_bounds(self, columns: Array, lower: ArrayLike, upper: ArrayLike) -> None:
        """Replace both bounds of these variables. A single number serves them all."""
        count = len(columns)
        status = self._highs.changeColsBounds(count, columns, _filled(lower, count), _filled(upper, count))
        _check(status, "bound variables")

    def set_row_bounds(self, rows: Array, lower: ArrayLike = -INFINITY, upper: ArrayLike = INFINITY) -> None:
        """Replace both bounds of these rows. A side that is left out loses its bound."""
        count = len(rows)
        status = self._highs.changeRowsBounds(count, rows, _filled(lower, count), _filled(upper, count))
        _check(status, "bound constraints")

    def keep_to_optimum(self) -> None:
        """From now on, allow only the optima of the last solve: by complementary slackness, whatever has a price stays
        at its bound. That is far quicker than a row that holds the objective at its optimum."""
        found = self._highs.getSolution()

        columns = np.flatnonzero(np.abs(found.col_dual) > LEAST_PRICE).astype(np.int32)
        values = np.array(found.col_value)[columns]
        self.set_column_bounds(columns, values, values)

        rows = np.flatnonzero(np.abs(found.row_dual) > LEAST_PRICE).astype(np.int32)
        values = np.array(found.row_value)[rows]
        self.set_row_bounds(rows, values, values)

    def use_dual_simplex(self) -> None:
        """For many bounded variables in few rows, of which the dual method flips many in one step."""
        self._options |= {"simplex_strategy": _DUAL}
        self._set_options(self._options)

    def use_interior_point(self) -> None:
        """For a large, degenerate program, where solving afresh beats any warm start. Solutions are not vertices."""
        self._options |= {"solver": "ipm", "presolve": "on", "run_crossover": "off", "ipm_optimality_tolerance": 1e-9}
        self._set_options(self._options)

    def solve_if_feasible(self) -> Solution | None:
        """The optimum, or None if no point is feasible. Anything but an optimum is confirmed cold, without presolve."""
        status = self._run()
        for solver in ("simplex", "ipm"):
            infeasible_twice = solver == "ipm" and status == _Status.kInfeasible
            if status == _Status.kOptimal or infeasible_twice:
                break
            self._highs.clearSolver()
            self._set_options({"solver": solver, "presolve": "off"})
            status = self._run()
            self._set_options(self._options)
        if status == _Status.kInfeasible:
            return None
        if status != _Status.kOptimal:
            raise SolverError(
                f"The linear program ended with status '{self._highs.modelStatusToString(status)}'. Try a coarser grid."
            )
        found = self._highs.getSolution()
        return Solution(self._highs.getObjectiveValue(), np.array(found.col_value), np.array(found.row_dual))

    def solve(self) -> Solution:
        """The optimum of a program that is feasible by construction."""
        solution = self.solve_if_feasible()
        if solution is None:
            raise SolverError("A linear program that must be feasible was not. Try a coarser grid.")
        return solution

    def _run(self) -> highspy.HighsModelStatus:
        """HiGHS fixes its thread count at a thread's first solve, so we neither inherit the user's nor leave ours."""
        seconds = self._seconds
        pivots = min(PIVOTS_PER_DIMENSION * (self.n_rows + self.n_columns + 10), 2**31 - 1)
        self._set_options({"time_limit": self._highs.getRunTime() + seconds, "simplex_iteration_limit": pivots})
        stop_if_cancelled()
        highspy.Highs.resetGlobalScheduler(True)
        try:
            if self._highs.getNumNz() < _BRIEF:
                self._highs.run()
            else:
                self._run_until_stopped()
        finally:
            highspy.Highs.resetGlobalScheduler(True)
        status = self._highs.getModelStatus()
        if status == _Status.kTimeLimit:
            raise SolverError(
                f"A linear program was not solved in {seconds:g} s. Try a coarser grid, or set the environment "
                "variable AUCTIONEST_SOLVE_SECONDS higher."
            )
        return status

    def _run_until_stopped(self) -> None:
        """HiGHS calls back to ask whether to go on.

        Release 1.16 does so only beyond the pivot at which it last asked, even if that was in an earlier solve.
        Clearing the solver makes it forget that pivot, and the basis keeps the start warm.
        """
        if self._most_pivots * self._highs.getNumNz() > _UNHEARD:
            basis = self._highs.getBasis()
            self._highs.clearSolver()
            self._most_pivots = 0
            if basis.valid:
                _check(self._highs.setBasis(basis), "keep the basis")

        with interruptible() as must_stop:
            callbacks = self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt
            for callback in callbacks:
                callback.subscribe(lambda event: event.interrupt(must_stop()))
            try:
                self._highs.run()
            finally:
                for callback in callbacks:
                    callback.clear()
        self._most_pivots = max(self._most_pivots, self._highs.getInfo().simplex_iteration_count)

    def _set_options(self, options: dict[str, Option]) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"set the option {name}")


def _solve_seconds() -> float:
    text = os.environ.get("AUCTIONEST_SOLVE_SECONDS", SOLVE_SECONDS)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise ConfigError(f"AUCTIONEST_SOLVE_SECONDS is '{text}'. Give a number of seconds above 0.")


def identity(size: int, scale: ArrayLike = 1.0) -> sparse.coo_array:
    """A sparse diagonal block."""
    return selector(np.arange(size), size, scale)


def selector(chosen: Array, size: int, scale: ArrayLike = 1.0) -> sparse.coo_array:
    """A sparse block whose row i holds `scale` in column chosen[i]."""
    count = len(chosen)
    return sparse.coo_array((_filled(scale, count), (np.arange(count), chosen)), shape=(count, size))


def summing(groups: Array, n_groups: int, scale: ArrayLike = 1.0) -> sparse.coo_array:
    """A block that adds each variable, times `scale`, into the row of its group."""
    return selector(groups, n_groups, scale).T


def _filled(values: ArrayLike, count: int) -> Array:
    filled = np.empty(count)
    filled[:] = values
    return filled


def _triplets(block: Block) -> tuple[Array, Array, Array]:
    """Each entry's row in the block, its column in the program, and its value."""
    columns, matrix = block
    if isinstance(matrix, np.ndarray):
        rows, places = np.nonzero(matrix)
        return rows, columns[places], matrix[rows, places]
    if matrix.format == "csr":
        rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        return rows, columns[matrix.indices], matrix.data
    listed = matrix.tocoo(copy=False)
    return listed.row, columns[listed.col], listed.data


def _compressed(matrix: sparse.csr_array | sparse.csc_array) -> tuple[int, Array, Array, Array]:
    """As HiGHS takes a matrix: the number of entries, where each row or column starts, the indices, the entries."""
    matrix.eliminate_zeros()
    starts = matrix.indptr[:-1].astype(np.int32)
    indices = matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data.astype(float)


def _no_entries(count: int) -> tuple[int, Array, Array, Array]:
    """As `_compressed`, for so many empty columns."""
    return 0, np.zeros(count, dtype=np.int32), np.empty(0, dtype=np.int32), np.empty(0)


def _check(status: highspy.HighsStatus, action: str) -> None:
    # A warning counts: it is how HiGHS says that it dropped a coefficient.
    if status != highspy.HighsStatus.kOk:
        raise SolverError(f"HiGHS could not {action} ({status.name}). Try a coarser grid.")
