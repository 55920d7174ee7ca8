"""Bounds on a value distribution's moments and CDF (Corollary 7), for any program that can minimize them.

Values and tolerances are in units of value_max. `marginal` numbers the distribution, if types have their own.
"""

import heapq
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, LinearProgram, Solution

ROUNDING = 1e-10
"""Added to a tolerance, so that the least one found by one solve is feasible in the next."""
_FLAT = 1e-11
"""A bound on the CDF that rises by less than this between two points is taken to be flat there."""
_LOOKS = 25
"""A CDF's bound is first solved at about so many points, and between two only if it rises there."""

Terms = list[tuple[Array, ArrayLike]]
"""An objective: blocks of columns, each with its costs."""
_Point = tuple[float, float]
"""A centre c, and the least E(v - c)^2 - c^2."""


@dataclass(frozen=True)
class Moment:
    """E[linear v + square v^2 + step 1{v <= grid point}] under one `marginal`, with v in units of value_max.

    With `winner`, v is the value of whoever wins.
    """

    linear: float = 0.0
    square: float = 0.0
    step: float = 0.0
    point: int = 0
    marginal: int = 0
    winner: bool = False

    def __neg__(self) -> "Moment":
        return replace(self, linear=-self.linear, square=-self.square, step=-self.step)

    def on_grid(self, top: int) -> Array:
        """The function whose mean this is, at the values 0, 1 / top, ..., 1."""
        steps = np.arange(top + 1)
        return self.linear * steps / top + self.square * (steps / top) ** 2 + self.step * (steps <= self.point)


MEAN = Moment(linear=1)
SECOND_MOMENT = Moment(square=1)


def widest_variance(means: tuple[float, float], floor: float) -> float:
    """The greatest variance of a common value: (m - floor)(1 - m), at the admissible mean m nearest the limits' middle.

    All mass at the two limits fits any conditional means.
    """
    middle = min(max((floor + 1) / 2, means[0]), means[1])
    return (middle - floor) * (1 - middle)


class ValueBounds(ABC):
    """All that follows from being able to minimize a moment. The CDF is bounded at the steps in `points`."""

    top: int
    low: int
    points: Array

    @abstractmethod
    def least_tolerance(self) -> float:
        """The least slack that leaves the identified set non-empty."""

    @abstractmethod
    def minimum_and_mean(self, moment: Moment, tolerance: float) -> tuple[float, float]:
        """A moment's least value over the identified set, which must not be empty; and the mean value at that point."""

    def minimum(self, moment: Moment, tolerance: float) -> float:
        return self.minimum_and_mean(moment, tolerance)[0]

    def bounds(self, moment: Moment, tolerance: float) -> tuple[float, float]:
        """The least and the greatest value of a moment that lies between 0 and 1, clipped to that range."""
        lower = self.minimum(moment, tolerance)
        upper = -self.minimum(-moment, tolerance)
        return min(max(lower, 0.0), 1.0), min(max(upper, lower, 0.0), 1.0)

    def cdf_bounds(self, tolerance: float, marginal: int = 0) -> Array:
        """Lower and upper bounds on the CDF, one row for each of the points."""
        return np.column_stack([self.cdf_side(sign, tolerance, marginal) for sign in (1, -1)])

    def cdf_side(self, sign: int, tolerance: float, marginal: int = 0) -> Array:
        """The lower bound if `sign` is 1, and the upper if -1. It rises, so where it is flat it need not be solved."""
        found = np.where(self.points < self.low, 0.0, np.nan)
        found[-1] = 1

        def solve(index: int) -> float:
            moment = Moment(step=sign, point=int(self.points[index]), marginal=marginal)
            found[index] = sign * self.minimum(moment, tolerance)
            return float(found[index])

        last = len(found) - 1
        stride = max(len(self.points) // _LOOKS, 1)
        previous = int(np.isnan(found).argmax()) - 1  # the last point below the floor, or -1
        for index in (*range(previous + stride, last, stride), last):
            before = found[previous] if previous >= 0 else 0.0
            is_one = index == last or before > 1 - _FLAT
            level = 1.0 if is_one else solve(index)
            found[index] = level

            # Walk back over the points that were skipped, and solve until the bound is down to its earlier level.
            for between in range(index - 1, previous, -1):
                level = before if level - before < _FLAT else solve(between)
                found[between] = level
            previous = index
        return np.maximum.accumulate(np.clip(found, 0, 1)) + 0.0  # adding zero turns -0.0 into 0.0

    def square_bounds(self, centres: Array, tolerance: float, marginal: int = 0) -> Array:
        """Three rows: the centres c, and the least and the greatest E(v - c)^2."""
        moments = [Moment(-2 * centre, 1, marginal=marginal) for centre in centres]
        least = [self.minimum(moment, tolerance) for moment in moments]
        greatest = [-self.minimum(-moment, tolerance) for moment in moments]
        return np.array([centres, least + centres**2, greatest + centres**2])

    def sd_bounds(self, tolerance: float, marginal: int = 0) -> tuple[float, float]:
        """Sharp bounds on the standard deviation. The variance is the least E(v - c)^2 over the centre c."""
        means = self.bounds(replace(MEAN, marginal=marginal), tolerance)
        upper = float(np.sqrt(max(self._greatest_variance(means, tolerance, marginal), 0)))
        lower = float(np.sqrt(self._least_variance(means, tolerance, marginal)))
        return min(lower, upper), upper

    def _greatest_variance(self, means: tuple[float, float], tolerance: float, marginal: int) -> float:
        """By the minimax theorem, the least over c of the greatest E(v - c)^2, which is convex in c."""

        def greatest(centre: float) -> float:
            return centre**2 - self.minimum(Moment(2 * centre, -1, marginal=marginal), tolerance)

        found = minimize_scalar(greatest, bounds=means, options={"xatol": 1e-8})
        return min(found.fun, *map(greatest, means))

    def _least_variance(self, means: tuple[float, float], tolerance: float, marginal: int) -> float:
        """Branch and bound: min E(v - c)^2 - c^2 is concave in c, so between two centres it lies above its chord."""
        best = INFINITY
        pending: list[tuple[float, float, _Point, _Point]] = []

        def solve_at(centre: float) -> _Point:
            """The distribution that is found has a variance, which may be the best so far."""
            nonlocal best
            value, mean = self.minimum_and_mean(Moment(-2 * centre, 1, marginal=marginal), tolerance)
            variance = value + 2 * centre * mean - mean**2
            best = min(best, variance)
            return centre, value

        def push(left: _Point, right: _Point) -> None:
            """Queue a range of centres by its floor: the least of the chord plus c^2."""
            left_centre, left_value = left
            right_centre, right_value = right
            if right_centre - left_centre > 1e-9:
                slope = (right_value - left_value) / (right_centre - left_centre)
                centre = min(max(-slope / 2, left_centre), right_centre)
                floor = left_value + slope * (centre - left_centre) + centre**2
                heapq.heappush(pending, (floor, centre, left, right))

        push(solve_at(means[0]), solve_at(means[1]))
        while pending and pending[0][0] < best * (1 - 1e-7) - 1e-13:  # the absolute gap ends a search that nears zero
            _, centre, left, right = heapq.heappop(pending)
            # Split where the floor is, but a tenth of the range from either end, so that both halves shrink.
            margin = (right[0] - left[0]) / 10
            split = solve_at(min(max(centre, left[0] + margin), right[0] - margin))
            push(left, split)
            push(split, right)
        return best if best > 1e-12 else 0.0


class ValueProgram(ValueBounds):
    """One warm model for all bounds of a stratum. Probabilities sum to `size`, and the tolerance is scaled alike."""

    lp: LinearProgram
    tolerance: Array
    size: int
    _ceilings: dict[Moment, Array]

    @abstractmethod
    def reweight(self, counts: Array) -> None:
        """Give the observations other frequencies, as a resampling draw does."""

    @abstractmethod
    def _terms(self, moment: Moment) -> tuple[float, Terms]:
        """A constant and an objective whose least value is the moment's."""

    def _solve(self, moment: Moment) -> Solution:
        return self.lp.solve()

    def least_tolerance(self, moment: Moment = MEAN) -> float:
        """`moment` is one that is held below a ceiling, in case the program must add rows to trace it."""
        self.lp.set_column_bounds(self.tolerance, 0, INFINITY)
        self.lp.set_objective((self.tolerance, 1.0))
        return max(self._solve(moment).objective / self.size, 0.0)

    def tolerance_to_reach(self, moment: Moment, level: float) -> float:
        """The least slack at which the moment can be as low as `level`."""
        constant, terms = self._terms(moment)
        # At the very end of the moment's range, the solver's rounding could put the level out of any reach.
        level = max(level, moment.on_grid(self.top).min() + 100 * ROUNDING)
        if moment not in self._ceilings:
            blocks = [(columns, np.broadcast_to(cost, (1, len(columns)))) for columns, cost in terms]
            self._ceilings[moment] = self.lp.add_rows(*blocks)
        self.lp.set_row_bounds(self._ceilings[moment], upper=(level - constant + ROUNDING) * self.size)
        least = self.least_tolerance(moment)
        self.lp.set_row_bounds(self._ceilings[moment])
        return least

    def minimize(self, terms: Terms, tolerance: float, moment: Moment = MEAN) -> Solution:
        """Solve for the least of the `terms`, with slack up to the tolerance. The objective is `size` times a mean.

        `moment` is the one that the terms stand for, in case the program must add rows to trace it.
        """
        self.lp.set_column_bounds(self.tolerance, 0, tolerance * self.size + ROUNDING)
        self.lp.set_objective(*terms)
        return self._solve(moment)

    def extremes(self, columns: Array, costs: Array, tolerance: float) -> Array:
        """The least and the greatest mean of any linear function of the variables."""
        least = self.minimize([(columns, costs)], tolerance).objective
        greatest = -self.minimize([(columns, -costs)], tolerance).objective
        return np.array([least, greatest]) / self.size

    def minimum_and_mean(self, moment: Moment, tolerance: float) -> tuple[float, float]:
        constant, terms = self._terms(moment)
        solution = self.minimize(terms, tolerance, moment)
        _, mean_terms = self._terms(replace(MEAN, marginal=moment.marginal))
        mean = sum((solution.values[columns] * cost).sum() for columns, cost in mean_terms)
        return constant + solution.objective / self.size, mean / self.size
