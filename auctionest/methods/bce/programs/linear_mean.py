"""The coefficients of a linear conditional mean (Remark 2).

Cells are tied only through the coefficients, so the set is {b : x'b lies within each cell's bounds}.
"""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, LinearProgram


def coefficient_bounds(covariates: Array, mean_bounds: Array) -> Array | None:
    """One row of bounds for the intercept and then for each covariate, infinite where the cells leave it free.

    None if no line passes through every cell's interval.
    """
    scales = np.append(1, np.abs(covariates).max(axis=0) + 1e-300)
    design, unit = np.column_stack([np.ones(len(covariates)), covariates]) / scales, np.abs(mean_bounds).max() or 1.0
    design[np.abs(design) < 1e-11] = 0
    lp = LinearProgram()
    columns = lp.add_columns(design.shape[1], lower=-INFINITY)
    lp.add_rows((columns, design), lower=mean_bounds[:, 0] / unit - 1e-9, upper=mean_bounds[:, 1] / unit + 1e-9)
    if lp.solve_if_feasible() is None:
        return None
    bounds = np.tile([-np.inf, np.inf], (len(columns), 1))
    for index in np.flatnonzero(np.abs(np.diag(np.linalg.pinv(design) @ design) - 1) < 1e-8):
        for side, sign in enumerate((1, -1)):
            lp.set_objective((columns[[index]], sign))
            bounds[index, side] = sign * lp.solve().objective * unit / scales[index]
    return bounds
