"""Penalized maximum likelihood by the method of scoring (Berndt, Hall, Hall and Hausman 1974)."""

from collections.abc import Callable

import numpy as np

from auctionest.errors import SolverError
from auctionest.numerics.arrays import Array

TOLERANCE = 1e-3
"""In log likelihood: a step that promises less moves the estimate by a thirtieth of a standard error."""
STALLED = 100
"""Where no step gains anything, so many times the tolerance may be left to rounding error."""
LONGEST_STEP = 2.0
"""No parameter moves by more than this in one iteration."""
HALVINGS = 25
"""A step is halved at most so often, until it gains a quarter of what the gradient promises."""
SCORING_STEPS = 5
"""So many iterations compute the information afresh, before BFGS updates take over."""
RESTART = 60
"""Each run of so many iterations starts with SCORING_STEPS of scoring."""
LEAST_CURVATURE = 0.01
"""A BFGS update needs this share of the curvature that was expected along the step."""


def maximize(
    objective: Callable[[Array], float],
    linearized: Callable[[Array], tuple[Array, Array]],
    start: Array,
    max_iterations: int,
    remedy: str,
    gradient_of: Callable[[Array], Array] | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Array, int]:
    """Maximize by scoring steps, each halved until it gains enough.

    Args:
        objective: the log likelihood plus any log prior.
        linearized: gives the gradient and an information matrix at a point.
        remedy: goes into the `SolverError` if the search fails.
        gradient_of: a quick way to find the gradient alone, from which later steps learn the curvature. Where the model
            does not hold, the information is not the curvature, and scoring alone is slow.
        tolerance: the search ends at a step that promises less.

    Returns:
        The maximizer, and the iterations taken.
    """
    point = start
    value = objective(point)
    step: Array = np.empty(0)
    gradient: Array = np.empty(0)
    restarted = 0
    for iteration in range(max_iterations):
        is_scoring = gradient_of is None or (iteration - restarted) % RESTART < SCORING_STEPS
        if is_scoring or gradient_of is None:
            gradient, information = linearized(point)
        else:
            before = gradient
            gradient = gradient_of(point)
            information = _updated(information, step, before - gradient)
        step = np.linalg.solve(information, gradient)
        promised = float(gradient @ step)
        if promised < tolerance:
            return point, iteration

        step /= max(np.abs(step).max() / LONGEST_STEP, 1)
        for _ in range(HALVINGS):
            reached = objective(point + step)
            if reached > value + gradient @ step / 4:
                break
            step /= 2
        else:
            if promised < STALLED * tolerance:
                return point, iteration
            if is_scoring:
                break
            restarted = iteration + 1  # the updates have gone astray
            continue

        point = point + step
        value = reached
    raise SolverError(f"The likelihood did not converge in {iteration + 1:,} iterations. {remedy}")


def _updated(curvature: Array, step: Array, fall: Array) -> Array:
    """The BFGS update, from how far the gradient fell over a step. It is skipped where the objective is not concave.

    With H the curvature, s the step and y the fall, it is H + y y' / s'y - H s s' H / s'H s.
    """
    expected = curvature @ step
    if step @ fall <= LEAST_CURVATURE * step @ expected:
        return curvature
    learnt = np.outer(fall, fall) / (step @ fall)
    forgotten = np.outer(expected, expected) / (step @ expected)
    return np.asarray(curvature + learnt - forgotten)
