import highspy
import numpy as np
import pytest

from auctionest import SolverError
from auctionest.numerics.lp import LinearProgram


def test_optimum_duals_and_edits():
    lp = LinearProgram()
    x = lp.add_columns(2, upper=3, cost=[-1, -2])
    budget = lp.add_rows((x, np.ones((1, 2))), upper=4)
    solution = lp.solve()
    assert (solution.objective, list(solution.values), list(solution.duals)) == (-7, [1, 3], [-1])
    lp.set_row_bounds(budget, lower=7)
    assert lp.solve_if_feasible() is None
    lp.set_column_bounds(x, 0, np.inf)
    with pytest.raises(SolverError, match="nbounded"):
        lp.solve()


def test_silent_failures_of_highs_are_errors():
    with pytest.raises(SolverError, match="option presolv"):
        LinearProgram(presolv="off")
    lp = LinearProgram()
    with pytest.raises(SolverError, match="add constraints"):
        lp.add_rows((lp.add_columns(1), np.array([[1e-15]])), upper=1)


def dense_program(size):
    lp = LinearProgram()
    rng = np.random.default_rng(0)
    lp.add_rows((lp.add_columns(size, cost=-rng.random(size)), rng.random((size, size))), upper=1)
    return lp


def test_a_stalled_solve_is_a_solver_error(monkeypatch):
    monkeypatch.setenv("AUCTIONEST_SOLVE_SECONDS", "1e-6")
    with pytest.raises(SolverError, match="not solved in"):
        dense_program(300).solve()


@pytest.mark.parametrize("threads", [0, 1, 3])
def test_our_solves_and_the_users_own_take_turns(threads):
    def users_own():
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", threads)
        own.minimize(own.addVariable(2, 5))
        return own.getObjectiveValue()

    first = dense_program(5).solve().objective
    assert [users_own(), dense_program(5).solve().objective, users_own()] == [2, first, 2]
    highspy.Highs.resetGlobalScheduler(True)
