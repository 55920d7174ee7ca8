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
SCORING_STEPS = 5
RESTART = 60
"""Each run of so many iterations starts with SCORING_STEPS of scoring."""


def maximize(
    objective: Callable[[Array], float],
    linearized: Callable[[Array], tuple[Array, Array]],
    start: Array,
    max_iterations: int,
    remedy: str,
    gradient_of: Callable[[Array], Array] | None = None,
) -> tuple[Array, int]:
    """The maximizer, and the iterations taken. `linearized` gives the gradient and an information matrix.

    Where the model does not hold, the information is not the curvature, and scoring is slow. Given a quick way to find
    the gradient alone, the later steps learn the curvature from it.
    """
    point = start
    value = objective(point)
    step: Array = np.empty(0)
    gradient, information = step, step
    for iteration in range(max_iterations):
        if gradient_of is None or iteration % RESTART < SCORING_STEPS:
            gradient, information = linearized(point)
        else:
            gradient, before = gradient_of(point), gradient
            information = _updated(information, step, before - gradient)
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


def _updated(curvature: Array, step: Array, fall: Array) -> Array:
    """The BFGS update, from how far the gradient fell over a step. It is skipped where the objective is not concave."""
    expected = curvature @ step
    if step @ fall <= 0.01 * step @ expected:
        return curvature
    return np.asarray(
        curvature + np.outer(fall, fall) / (step @ fall) - np.outer(expected, expected) / (step @ expected)
    )
