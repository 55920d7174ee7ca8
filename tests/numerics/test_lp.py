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
