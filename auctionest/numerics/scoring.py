"""Penalized maximum likelihood by the method of scoring (Berndt, Hall, Hall and Hausman 1974)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auctionest.errors import SolverError
from auctionest.numerics.arrays import TINY, Array

TOLERANCE = 1e-3
"""In log likelihood: a step that promises less moves the estimate by a thirtieth of a standard error."""
STALLED = 100
"""Where no step gains anything, so many times the tolerance may be left to rounding error."""
LONGEST_STEP = 2.0
"""No parameter moves by more than this in one iteration."""
LEAST_GAIN = 0.01
"""A step is halved until it gains a quarter of what it promises, or promises only this share of the tolerance."""
KINKS = 12
"""A scoring step that gains nothing is taken to have met a kink, and is bent along it at most so often."""
BEYOND = 0.02
"""In standard errors: how far along that step the gradient on the kink's other side is taken."""
SCORING_STEPS = 5
"""So many iterations compute the information afresh, before BFGS updates take over."""
RESTART = 60
"""Each run of so many iterations starts with SCORING_STEPS of scoring."""
LEAST_CURVATURE = 0.01
"""A BFGS update needs this share of the curvature that was expected along the step."""


class NotConvergedError(SolverError):
    """The search ended at this `point`, where a step still `promised` so much."""

    point: Array
    iterations: int
    promised: float


def maximize(
    objective: Callable[[Array], float],
    linearized: Callable[[Array], tuple[Array, Array]],
    start: Array,
    max_iterations: int,
    remedy: str,
    gradient_of: Callable[[Array], Array] | None = None,
    tolerance: float = TOLERANCE,
    progress: Callable[[float], None] = lambda _: None,
) -> tuple[Array, int]:
    """Maximize by scoring steps, each halved until it gains enough.

    Args:
        objective: the log likelihood plus any log prior.
        linearized: gives the gradient and an information matrix at a point.
        remedy: goes into the `SolverError` if the search fails.
        gradient_of: a quick way to find the gradient alone, from which later steps learn the curvature. Where the model
            does not hold, the information is not the curvature, and scoring alone is slow.
        tolerance: the search ends at a step that promises less.
        progress: is told how far the log of what a step promises has fallen, as a share of its way to the tolerance.

    Returns:
        The maximizer, and the iterations taken.
    """
    point = start
    value = objective(point)
    step: Array = np.empty(0)
    gradient: Array = np.empty(0)
    information: Array = np.empty(0)
    restarted, promises = 0, []
    for iteration in range(max_iterations):
        is_scoring = (iteration - restarted) % RESTART < SCORING_STEPS or gradient_of is None
        if gradient_of and not is_scoring:
            before, gradient = gradient, gradient_of(point)
            information = _updated(information, step, before - gradient)
        else:
            gradient, information = linearized(point)
        line = _Line(objective, point, value, information, tolerance)
        step, reached, promised, gradient = line.search(gradient, gradient_of if is_scoring else None)
        if promised < tolerance:
            return point, iteration
        promises.append(np.log(promised / tolerance))
        progress(1 - min(promises) / max(*promises, TINY))

        if step.any():
            point, value = point + step, reached
        elif promised < STALLED * tolerance:
            return point, iteration
        elif is_scoring:
            break
        else:
            restarted = iteration + 1  # the updates have gone astray
    error = NotConvergedError(f"The likelihood did not converge in {iteration + 1:,} iterations. {remedy}")
    error.point, error.iterations, error.promised = point, iteration + 1, promised
    raise error


@dataclass(frozen=True)
class _Line:
    """The search for one step from a `point`, where the objective has this `value`."""

    objective: Callable[[Array], float]
    point: Array
    value: float
    information: Array
    tolerance: float

    def search(
        self, gradient: Array, gradient_of: Callable[[Array], Array] | None
    ) -> tuple[Array, float, float, Array]:
        """The step, the value that it reaches, what it promised, and the gradient that it followed.

        Given `gradient_of`, a step that gains nothing is bent along the kink that it met.
        """
        for _ in range(KINKS):
            whole = np.linalg.solve(self.information, gradient)
            promised = float(gradient @ whole)
            if promised < self.tolerance:
                return 0 * whole, self.value, promised, gradient
            step, reached = self._halved(gradient, whole)
            if step.any() or promised < STALLED * self.tolerance or gradient_of is None:
                break
            beyond = gradient_of(self.point + BEYOND * whole / np.sqrt(promised))
            gradient = _shortest_between(gradient, beyond, self.information)
        return step, reached, promised, gradient

    def _halved(self, gradient: Array, step: Array) -> tuple[Array, float]:
        """The part of a step that gains enough, and the value that it reaches. It is zero if no part does."""
        step = step / max(np.abs(step).max() / LONGEST_STEP, 1)
        while gradient @ step > LEAST_GAIN * self.tolerance:
            reached = self.objective(self.point + step)
            if reached > self.value + gradient @ step / 4:
                return step, reached
            step = step / 2
        return 0 * step, self.value


def _shortest_between(first: Array, second: Array, information: Array) -> Array:
    """Of the weighted means of the gradients on two sides of a kink, the one that promises least (Wolfe 1975).

    Its step runs along the kink. If it promises nothing, the maximum lies there.
    """
    change = second - first
    direction = np.linalg.solve(information, change)
    return np.asarray(first + change * np.clip(-first @ direction / max(change @ direction, TINY), 0, 1))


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
