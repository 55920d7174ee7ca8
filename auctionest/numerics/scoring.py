"""Penalized maximum likelihood by the method of scoring (Berndt, Hall, Hall and Hausman 1974)."""

from collections.abc import Callable

import numpy as np

from auctionest.errors import SolverError
from auctionest.numerics.arrays import Array

TOLERANCE = 1e-3
"""In log likelihood: a step that promises less moves the estimate by a thirtieth of a standard error."""
STALLED = 0.1
"""Where no step gains anything, this much may be left to rounding error."""
LONGEST_STEP = 2.0
HALVINGS = 25


def maximize(
    objective: Callable[[Array], float],
    linearized: Callable[[Array], tuple[Array, Array]],
    start: Array,
    max_iterations: int,
    remedy: str,
) -> tuple[Array, int]:
    """The maximizer, and the iterations taken. `linearized` gives the gradient and an information matrix."""
    point = start
    value = objective(point)
    for iteration in range(max_iterations):
        gradient, information = linearized(point)
        step = np.linalg.solve(information, gradient)
        promised = float(gradient @ step)
        if promised < TOLERANCE:
            return point, iteration
        step /= max(np.abs(step).max() / LONGEST_STEP, 1)
        for _ in range(HALVINGS):
            reached = objective(point + step)
            if reached > value + gradient @ step / 4:
                break
            step /= 2
        else:
            if promised < STALLED:
                return point, iteration
            break
        point = point + step
        value = reached
    raise SolverError(f"The likelihood did not converge in {iteration + 1:,} iterations. {remedy}")
