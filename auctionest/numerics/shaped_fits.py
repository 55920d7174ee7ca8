"""B-splines, and least squares with non-negative coefficients.

SciPy has both, in packages that take longer to import than a small run takes. The tests hold these to SciPy's answers.
"""

import numpy as np

from auctionest.errors import SolverError
from auctionest.numerics.arrays import Array

ROUNDING = 1e-13
"""With columns and an outcome of length one, a slope of the misfit below this is rounding error."""
ENTRIES_PER_COLUMN = 30
"""A column seldom enters the fit more than once or twice."""


def b_splines(points: Array, knots: Array, degree: int) -> Array:
    """By point and spline. `knots` rise strictly, and points beyond them count as at the nearer end.

    With the end knots repeated, Cox and de Boor's recursion raises the degree d of the splines one at a time:

        B(j, d) = w(j) B(j, d - 1) + (1 - w(j + 1)) B(j + 1, d - 1),     w(j) = (x - t(j)) / (t(j + d) - t(j)).
    """
    inside = np.clip(points, knots[0], knots[-1])
    padded = np.pad(knots, degree, mode="edge")
    stretch = np.minimum(np.searchsorted(knots, inside, side="right"), len(knots) - 1) - 1
    splines = np.eye(len(padded) - 1)[stretch + degree]
    for reach in range(1, degree + 1):
        widths = padded[reach:] - padded[:-reach]
        shares = (inside[:, None] - padded[:-reach]) / np.where(widths > 0, widths, 1)
        splines = (shares * splines)[:, :-1] + ((1 - shares) * splines)[:, 1:]
    return np.asarray(splines)


def non_negative_fit(columns: Array, outcome: Array) -> tuple[Array, float]:
    """The coefficients x >= 0 that minimize |columns x - outcome|, and that length. Each column has the length one.

    This is Lawson and Hanson's method. It starts from the free fit less its negative columns, which is mostly the end.
    """
    reduced = np.asarray(np.linalg.qr(np.column_stack([columns, outcome]), mode="r"))  # the same lengths, in fewer rows
    matrix = reduced[:, :-1]
    target = reduced[:, -1]

    def free_fit(used: Array) -> Array:
        coefficients = np.zeros(len(used))
        coefficients[used] = np.linalg.lstsq(matrix[:, used], target)[0]
        return coefficients

    fit = free_fit(np.ones(matrix.shape[1], dtype=bool))
    while (fit < 0).any():
        fit = free_fit(fit > 0)

    for _ in range(ENTRIES_PER_COLUMN * len(fit)):
        residuals = target - matrix @ fit
        gains = np.where(fit > 0, 0, residuals @ matrix)
        misfit = float(np.linalg.norm(residuals))
        if gains.max() <= ROUNDING:
            return fit, misfit

        entering = np.arange(len(fit)) == gains.argmax()
        aim = free_fit((fit > 0) | entering)
        if aim[entering] <= 0:  # its gain was rounding error after all
            return fit, misfit

        # Go toward the aim as far as no coefficient turns negative, and drop the first that would.
        while (blocking := np.flatnonzero(aim < 0)).size:
            reaches = fit[blocking] / (fit[blocking] - aim[blocking])
            fit = fit + reaches.min() * (aim - fit)
            fit[blocking[reaches.argmin()]] = 0
            aim = free_fit(fit > 0)
        fit = aim
    raise SolverError("A fit with non-negative coefficients did not settle. Use fewer knots.")
