"""The coefficients of a linear conditional mean (Remark 2).

Cells are tied only through the coefficients, so the set is {b : x'b lies within each cell's bounds}.
"""

import numpy as np

from auctionest.methods.bce.programs.precision import TINY, zeroed_below
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, LinearProgram

LEAST_SCALE = 1e-300
"""Added to a covariate's scale, so that one that is always zero can be divided by it."""
ROUNDING = 1e-9
"""A line may miss a cell's bounds by this share of the largest bound."""
DETERMINED = 1e-8
"""A coefficient is bounded if its diagonal entry in the projection onto the design's rows is this near to one."""


def coefficient_bounds(covariates: Array, mean_bounds: Array) -> Array | None:
    """One row of bounds for the intercept and then for each covariate, infinite where the cells leave it free.

    None if no line passes through every cell's interval.
    """
    # The covariates and the means are scaled to be at most one in size.
    scales = np.append(1, np.abs(covariates).max(axis=0) + LEAST_SCALE)
    design = zeroed_below(np.column_stack([np.ones(len(covariates)), covariates]) / scales, TINY)
    unit = np.abs(mean_bounds).max() or 1.0
    lower, upper = mean_bounds.T / unit

    lp = LinearProgram()
    columns = lp.add_columns(design.shape[1], lower=-INFINITY)
    lp.add_rows((columns, design), lower=lower - ROUNDING, upper=upper + ROUNDING)
    if lp.solve_if_feasible() is None:
        return None

    projection = np.linalg.pinv(design) @ design
    is_bounded = np.abs(np.diag(projection) - 1) < DETERMINED
    bounds = np.tile([-np.inf, np.inf], (len(columns), 1))
    for index in np.flatnonzero(is_bounded):
        for side, sign in enumerate((1, -1)):
            lp.set_objective((columns[[index]], sign))
            bounds[index, side] = sign * lp.solve().objective * unit / scales[index]
    return bounds
