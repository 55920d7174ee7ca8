"""Sharp bounds on moments and on the CDF of the common value (Corollary 7).

Given the conditional mean m of a profile, the least E[f(v)] is the convex envelope of f on
the grid at m. Every bound here therefore minimizes a combination of three totals: the mean,
the stop-loss E(m - t)+, and the envelope of the square. Money is in units of value_max.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from auctionest.methods.bce.obedience import Obedience, ObedientProgram
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, Solution, identity, selector

ROUNDING = 1e-10
"""Added to a tolerance, so that the least one found by one solve is feasible in the next."""


@dataclass(frozen=True)
class Envelope:
    """constant + mean E[m] + excess E(m - threshold)+ + square E[envelope of m^2]; convex in m."""

    constant: float = 0.0
    mean: float = 0.0
    excess: float = 0.0
    threshold: float = 0.0
    square: float = 0.0


Quantity = tuple[Envelope, Envelope]
"""The convex envelopes of f and of -f."""

MEAN: Quantity = Envelope(mean=1), Envelope(mean=-1)
SECOND_MOMENT: Quantity = Envelope(square=1), Envelope(mean=-1)


def cdf_at(point: int, top: int) -> Quantity:
    """P(v <= t) lies between 1 - min(1, m / (t + step)) and min(1, (1 - m) / (1 - t)), for t < 1."""
    t, above = point / top, (point + 1) / top
    return (
        Envelope(constant=1, mean=-1 / above, excess=1 / above, threshold=above),
        Envelope(constant=-1, excess=1 / (1 - t), threshold=t),
    )


class MomentProgram(ObedientProgram):
    """One warm model for all bounds of a stratum. Its optional parts are added when first used."""

    def __init__(self, obedience: Obedience, counts: Array) -> None:
        super().__init__(obedience, counts)
        self._excess: Array | None = None
        self._squares: Array | None = None
        self._chords = np.zeros((self.size, obedience.top), dtype=bool)
        self._chord_rows: list[tuple[Array, Array, Array]] = []
        self._ceilings: dict[Envelope, Array] = {}

    def reweight(self, counts: Array) -> None:
        super().reweight(counts)
        for rows, profiles, intercepts in self._chord_rows:
            self.lp.set_row_bounds(rows, upper=intercepts * self.weights[profiles])

    def least_tolerance(self) -> float:
        """The least slack that leaves the identified set non-empty."""
        return self._least_tolerance(Envelope())

    def tolerance_to_reach(self, envelope: Envelope, level: float) -> float:
        """The least slack at which the envelope can be as low as `level`."""
        terms = self._terms(envelope)
        if envelope not in self._ceilings:
            blocks = [(columns, np.full((1, self.size), cost)) for columns, cost in terms]
            self._ceilings[envelope] = self.lp.add_rows(*blocks)
        row = self._ceilings[envelope]
        self.lp.set_row_bounds(row, upper=(level - envelope.constant + ROUNDING) * self.size)
        least = self._least_tolerance(envelope)
        self.lp.set_row_bounds(row)
        return least

    def minimum(self, envelope: Envelope, tolerance: float) -> float:
        """The least value of an envelope over the identified set, which must not be empty."""
        return envelope.constant + self._minimize(envelope, tolerance).objective / self.size

    def bounds(self, quantity: Quantity, tolerance: float) -> tuple[float, float]:
        lower, upper = self.minimum(quantity[0], tolerance), -self.minimum(quantity[1], tolerance)
        return min(max(lower, 0.0), 1.0), min(max(upper, lower, 0.0), 1.0)

    def cdf_bounds(self, tolerance: float) -> Array:
        """Lower and upper bounds on the CDF, one row per grid point."""
        top = self.obedience.top
        bounds = np.ones((top + 1, 2))
        for side, sign in enumerate((1, -1)):
            for point in range(top):
                bounds[point, side] = sign * self.minimum(cdf_at(point, top)[side], tolerance)
                if bounds[point, side] > 1 - 1e-12:
                    break
        return np.maximum.accumulate(np.clip(bounds, 0, 1), axis=0) + 0.0

    def sd_bounds(self, tolerance: float) -> tuple[float, float]:
        """Sharp bounds on the standard deviation.

        All mass at 0 and 1 fits any conditional means, so the upper bound is sqrt(mu (1 - mu)) at
        the admissible mean nearest one half.
        """
        lowest, highest = self.bounds(MEAN, tolerance)
        middle = min(max(0.5, lowest), highest)
        upper = float(np.sqrt(middle * (1 - middle)))
        return min(float(np.sqrt(self._least_variance(lowest, highest, tolerance))), upper), upper

    def _least_variance(self, lowest: float, highest: float, tolerance: float) -> float:
        """Minimize g(c) = min E(v - c)^2 over the centre c, by branch and bound.

        g(c) - c^2 is concave, so between two centres it lies above its chord.
        """
        best = INFINITY

        def concave_part(centre: float) -> float:
            nonlocal best
            solution = self._minimize(Envelope(mean=-2 * centre, square=1), tolerance)
            value, mean = solution.objective / self.size, solution.values[self.mass].mean()
            best = min(best, value + 2 * centre * mean - mean**2)
            return value

        def push(left: tuple[float, float], right: tuple[float, float]) -> None:
            if right[0] - left[0] > 1e-9:
                slope = (right[1] - left[1]) / (right[0] - left[0])
                centre = min(max(-slope / 2, left[0]), right[0])
                floor = left[1] + slope * (centre - left[0]) + centre**2
                heapq.heappush(pending, (floor, centre, left, right))

        pending: list[tuple[float, float, tuple[float, float], tuple[float, float]]] = []
        push((lowest, concave_part(lowest)), (highest, concave_part(highest)))
        while pending and pending[0][0] < best * (1 - 1e-7) - 1e-13:
            _, centre, left, right = heapq.heappop(pending)
            margin = (right[0] - left[0]) / 10
            centre = min(max(centre, left[0] + margin), right[0] - margin)
            split = centre, concave_part(centre)
            push(left, split)
            push(split, right)
        return max(best, 0.0)

    def _least_tolerance(self, envelope: Envelope) -> float:
        self.lp.set_column_bounds(self.tolerance, 0, INFINITY)
        self.lp.set_objective((self.tolerance, 1.0))
        return max(self._solve(envelope).objective / self.size, 0.0)

    def _minimize(self, envelope: Envelope, tolerance: float) -> Solution:
        self.lp.set_column_bounds(self.tolerance, 0, tolerance * self.size + ROUNDING)
        self.lp.set_objective(*self._terms(envelope))
        return self._solve(envelope)

    def _terms(self, envelope: Envelope) -> list[tuple[Array, float]]:
        terms = [(self.mass, envelope.mean)]
        if envelope.excess:
            if self._excess is None:
                self._excess = self.lp.add_columns(self.size)
                self._excess_rows = self.lp.add_rows(
                    (self.mass, identity(self.size)), (self._excess, identity(self.size, -1.0))
                )
            self.lp.set_row_bounds(self._excess_rows, upper=envelope.threshold * self.weights)
            terms.append((self._excess, envelope.excess))
        if envelope.square:
            if self._squares is None:
                self._squares = self.lp.add_columns(self.size)
            terms.append((self._squares, envelope.square))
        return terms

    def _solve(self, envelope: Envelope) -> Solution:
        solution = self.lp.solve()
        while envelope.square and self._add_chords(solution):
            solution = self.lp.solve()
        return solution

    def _add_chords(self, solution: Solution) -> bool:
        """Add, for each profile that violates it, the chord of v^2 between the grid points around m."""
        assert self._squares is not None
        top = self.obedience.top
        cell = np.minimum((self.means(solution.values) * top).astype(int), top - 1)
        slopes, intercepts = (2 * cell + 1) / top, cell * (cell + 1) / top**2
        needed = slopes * solution.values[self.mass] - intercepts * self.weights
        short = needed > solution.values[self._squares] + 1e-12
        profiles = np.flatnonzero(short & ~self._chords[np.arange(self.size), cell])
        if len(profiles):
            self._chords[profiles, cell[profiles]] = True
            rows = self.lp.add_rows(
                (self.mass, selector(profiles, self.size, slopes[profiles])),
                (self._squares, selector(profiles, self.size, -1.0)),
                upper=(intercepts * self.weights)[profiles],
            )
            self._chord_rows.append((rows, profiles, intercepts[profiles]))
        return bool(len(profiles))
