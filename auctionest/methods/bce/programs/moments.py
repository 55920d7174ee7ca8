"""The fast route to bounds on a common value when all bids are seen, and the bounds on a linear mean.

Given the conditional mean m of a profile, the least E[f(v)] is the convex envelope of f on
the grid at m. Every bound therefore minimizes a combination of three totals: the mean, the
stop-loss E(m - t)+, and the envelope of the square. Money is in units of value_max.
"""

import copy

import numpy as np

from auctionest.methods.bce.game import TINY, zeroed_below
from auctionest.methods.bce.programs.bounding import MEAN, Moment, Terms, ValueProgram, widest_variance
from auctionest.methods.bce.programs.obedience import Obedience, ObedientProgram
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, LinearProgram, Solution, identity, selector, summing

_FIRST_CHORDS = np.array([-1, 0, 1])
"""The cells, counted from that of the centre c, whose chords a solve for E(v - c)^2 starts with."""


class MomentProgram(ObedientProgram, ValueProgram):
    """One unknown for each profile. The columns for the stop-loss and for the square are added when first used."""

    def __init__(self, obedience: Obedience, counts: Array) -> None:
        super().__init__(obedience, counts)
        self._excess: Array | None = None
        self._squares: Array | None = None
        self._chords = np.zeros((self.size, obedience.top), dtype=bool)
        self._chord_rows: list[tuple[Array, Array, Array]] = []
        self._ceilings = {}
        self._pieces: Array | None = None

    def reweight(self, counts: Array) -> None:
        super().reweight(counts)
        if self._pieces is not None:
            self.lp.set_column_bounds(self._pieces, 0, np.outer(self.weights, self._widths).ravel())
        for rows, profiles, intercepts in self._chord_rows:
            self.lp.set_row_bounds(rows, upper=intercepts * self.weights[profiles])

    def minimize(self, terms: Terms, tolerance: float, moment: Moment = MEAN) -> Solution:
        """The chords that traced one square cost a pivot each when the next has another centre. So each square is
        solved in a copy of the program, which starts with the chords around its centre."""
        if moment.square <= 0 or self.obedience.points is not None:
            return super().minimize(terms, tolerance, moment)

        twin = copy.copy(self)
        twin.lp = self.lp.copy()
        twin._chords = self._chords.copy()
        twin._chord_rows = []

        centre = -moment.linear / (2 * moment.square)
        for cell in np.unique(np.clip(int(centre * self.top) + _FIRST_CHORDS, 0, self.top - 1)):
            twin._trace(np.full(self.size, cell), np.ones(self.size, dtype=bool))
        return ValueProgram.minimize(twin, terms, tolerance, moment)

    def _greatest_variance(self, means: tuple[float, float], tolerance: float, marginal: int) -> float:
        return widest_variance(means, self.low / self.top)

    def _terms(self, moment: Moment) -> tuple[float, Terms]:
        """With a floor L, P(v <= t) lies between 1 - min(1, (m - L) / (t + step - L)) and min(1, (1 - m) / (1 - t))."""
        floor = self.low / self.top
        t = moment.point / self.top
        above = (moment.point + 1) / self.top

        if moment.step and moment.point < self.low:
            return 0.0, [(self.mass, 0.0)]
        if moment.step > 0:
            slope = 1 / (above - floor)
            return 1 + floor * slope, [(self.mass, -slope), (self._excess_over(above), slope)]
        if moment.step < 0:
            return -1.0, [(self._excess_over(t), 1 / (1 - t))]

        if moment.square <= 0:  # the envelope of a concave function is its chord
            return -moment.square * floor, [(self.mass, moment.linear + moment.square * (1 + floor))]
        if self._squares is None:
            self._squares = self.lp.add_columns(self.size)
            if self.obedience.points is not None:
                self._add_tangents()
        return 0.0, [(self.mass, moment.linear), (self._squares, moment.square)]

    def _excess_over(self, threshold: float) -> Array:
        """Columns that are at least each profile's weight times (m - threshold)+, and equal to it when minimized."""
        if self._excess is None:
            self._excess = self.lp.add_columns(self.size)
            self._excess_rows = self.lp.add_rows(
                (self.mass, identity(self.size)), (self._excess, identity(self.size, -1.0))
            )
        self.lp.set_row_bounds(self._excess_rows, upper=threshold * self.weights)
        return self._excess

    def _solve(self, moment: Moment) -> Solution:
        solution = self.lp.solve()
        while moment.square > 0 and self.obedience.points is None and self._add_chords(solution):
            solution = self.lp.solve()
        return solution

    def _add_tangents(self) -> None:
        """On a widening grid, v^2 is traced from below by its tangents at the grid's points, one piece for each.

        The pieces fill in order by themselves, since their slopes rise.
        """
        assert self._squares is not None
        self.lp.use_dual_simplex()
        points = self.points / self.top
        midpoints = (points[1:] + points[:-1]) / 2  # where neighbouring tangents cross
        self._widths = np.diff(np.concatenate([[0], midpoints, [1]]))
        self._pieces = self.lp.add_columns(self.size * len(points), upper=np.outer(self.weights, self._widths).ravel())

        # A profile's pieces sum to its value mass and, each times its slope 2 v, to its square.
        profile = np.repeat(np.arange(self.size), len(points))
        for total, per_piece in ((self.mass, 1.0), (self._squares, np.tile(2 * points, self.size))):
            pieces = self._pieces, summing(profile, self.size, per_piece)
            self.lp.add_rows(pieces, (total, identity(self.size, -1.0)), lower=0, upper=0)

    def _add_chords(self, solution: Solution) -> bool:
        """Add, for each profile that violates it, the chord of v^2 between the grid points around m."""
        assert self._squares is not None
        cell = np.minimum((self.means(solution.values) * self.top).astype(int), self.top - 1)
        slopes, intercepts = _chord(cell, self.top)
        needed = slopes * solution.values[self.mass] - intercepts * self.weights
        return self._trace(cell, needed > solution.values[self._squares] + 1e-12)

    def _trace(self, cell: Array, wanted: Array) -> bool:
        """Add the chord in its `cell` for each profile that is `wanted` and lacks it. Return whether any did."""
        assert self._squares is not None
        profiles = np.flatnonzero(wanted & ~self._chords[np.arange(self.size), cell])
        if not len(profiles):
            return False
        self._chords[profiles, cell[profiles]] = True
        slopes, intercepts = _chord(cell[profiles], self.top)
        rows = self.lp.add_rows(
            (self.mass, selector(profiles, self.size, slopes)),
            (self._squares, selector(profiles, self.size, -1.0)),
            upper=intercepts * self.weights[profiles],
        )
        self._chord_rows.append((rows, profiles, intercepts))
        return True


def _chord(cell: Array, top: int) -> tuple[Array, Array]:
    """Between the steps `cell` and `cell` + 1, the chord of v^2 is slope * v - intercept."""
    return (2 * cell + 1) / top, cell * (cell + 1) / top**2


def coefficient_bounds(covariates: Array, mean_bounds: Array) -> Array | None:
    """Bounds on the coefficients b of a linear conditional mean (Remark 2).

    Cells are tied only through the coefficients, so the set is {b : x'b lies within each cell's bounds}.

    Args:
        covariates: by cell and covariate.
        mean_bounds: by cell, the lower and upper bound on its mean.

    Returns:
        A row of bounds for the intercept and for each covariate, infinite where the cells leave it free. None if no
        line passes through every cell's interval.
    """
    # The covariates and the means are scaled to be at most one in size. A covariate may be zero throughout.
    scales = np.append(1, np.abs(covariates).max(axis=0) + 1e-300)
    design = zeroed_below(np.column_stack([np.ones(len(covariates)), covariates]) / scales, TINY)
    unit = np.abs(mean_bounds).max() or 1.0
    lower, upper = mean_bounds.T / unit

    lp = LinearProgram()
    columns = lp.add_columns(design.shape[1], lower=-INFINITY)
    lp.add_rows((columns, design), lower=lower - 1e-9, upper=upper + 1e-9)
    if lp.solve_if_feasible() is None:
        return None

    # A coefficient is bounded if its unit vector lies in the span of the design's rows.
    is_bounded = np.abs(np.diag(np.linalg.pinv(design) @ design) - 1) < 1e-8
    bounds = np.tile([-np.inf, np.inf], (len(columns), 1))
    for index in np.flatnonzero(is_bounded):
        for side, sign in enumerate((1, -1)):
            lp.set_objective((columns[[index]], sign))
            bounds[index, side] = sign * lp.solve().objective * unit / scales[index]
    return bounds
