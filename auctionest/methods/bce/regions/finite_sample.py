"""Confidence regions that are valid in any sample, for a common value (Theorems 11 to 13).

Every obedience row may fail by what a concentration inequality allows. The same allowance
covers sums of rows ("always bid b", "never bid"), which therefore cut much deeper.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from auctionest.errors import SolverError
from auctionest.inference.runner import Runner, batches
from auctionest.methods.bce.game import CANCELLED, OUT, TINY, Rules, gain_coefficients, rivals, zeroed_below
from auctionest.methods.bce.programs.bounding import MEAN, SECOND_MOMENT, Moment, ValueProgram
from auctionest.methods.bce.programs.distribution_fit import FitProgram
from auctionest.methods.bce.programs.explicit import CommonProgram
from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import Obedience, build_obedience
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import Block, Solution

METHODS = ("hoeffding", "bernstein")
_MAX_ROUNDS = 200
"""So many rounds of tangents are added to one Bernstein program before it is given up."""
_FIRST_ROOT = 0.1
"""Every row starts with the tangent at this root mean square."""
_VIOLATION = 1e-7
"""A row gets another tangent if its gain exceeds the limit by more than this."""
_MEMBERS_PER_BATCH = 60
"""So many distributions are tested in one task, on one warm program."""


def _with_summed_rows(stratum: Stratum) -> Obedience:
    """Per-constraint rows, and for each type a row for always making one bid, and one for never bidding."""
    profiles = stratum.profiles
    single = build_obedience(profiles, "per-constraint")
    types = profiles.column_types
    best, tied = rivals(profiles.as_sale)
    wins, pays = Rules().outcome(profiles.as_sale, best, tied)

    def by_type(by_bidder: Array) -> sparse.csr_array:
        """From an array by profile and bidder, a row for each type: the mean over its bidders."""
        means = np.array([by_bidder[:, types == kind].mean(axis=1) for kind in np.unique(types)])
        return sparse.csr_array(zeroed_below(means, CANCELLED))

    winning = [single.winning]
    paying = [single.paying]
    maxima = np.unique(best)
    for deviation in np.unique([OUT, 0, *maxima, *np.minimum(maxima + 1, profiles.top)]):
        would_win, would_pay = Rules().outcome(np.asarray(deviation), best, tied)
        won, paid = gain_coefficients(would_win - wins, would_pay - pays, profiles)
        winning.append(by_type(won))
        paying.append(by_type(paid))

    # The new rows count under the last own bid, which is harmless, since per constraint each row stands alone.
    stacked = sparse.vstack(winning, "csr")
    information = np.pad(single.information, (0, stacked.shape[0] - len(single.information)), "edge")
    return replace(single, winning=stacked, paying=sparse.vstack(paying, "csr"), information=information)


class BernsteinProgram(CommonProgram):
    """Theorem 13, with each row's sample variance replaced by N / (N - 1) times its mean square.

    That is larger and linear in the unknowns, so the region only grows and the constraint
    gain <= tolerance + `spread` sqrt(mean square) is convex. Tangents to the root are added as needed.
    """

    def __init__(self, stratum: Stratum, obedience: Obedience, spread: float) -> None:
        self.obedience = obedience
        self.spread = spread
        super().__init__(stratum)

    def _obey(self, obedience: Obedience) -> None:
        """A row gains W v - P in an auction, so its square is W^2 v^2 - 2 W P v + P^2."""
        winning = self.obedience.winning
        paying = self.obedience.paying
        self.squares = self.moments(2)
        self._gain = [(self.mass, winning), (self.weights, -paying)]
        self._square = [
            (self.squares, winning * winning),
            (self.mass, -2 * winning * paying),
            (self.weights, paying * paying),
        ]
        self._add_tangents(np.arange(winning.shape[0]), np.full(winning.shape[0], _FIRST_ROOT))

    def admits(self, distribution: Array, allowance: float) -> bool:
        """Each probability r may miss its target by the allowance plus `spread` sqrt(r)."""
        half = self.spread / 2
        highest = (half + np.sqrt(half**2 + distribution + allowance)) ** 2
        lowest = (np.sqrt(half**2 + np.maximum(distribution - allowance, 0)) - half) ** 2
        self.lp.set_column_bounds(self.marginals[0], lowest * self.size, highest * self.size)
        return self.least_tolerance() <= allowance

    def _add_tangents(self, rows: Array, roots: Array) -> None:
        """sqrt(x) <= x / (2 t) + t / 2 for any t."""
        slopes = sparse.diags_array(-self.spread / (2 * roots))
        blocks = [(columns, matrix[rows]) for columns, matrix in self._gain]
        blocks += [(columns, slopes @ matrix[rows]) for columns, matrix in self._square]

        # The blocks share columns, so they are summed into one matrix before tiny entries are dropped.
        total: sparse.csr_array = sum(
            matrix @ sparse.eye_array(len(columns), self.lp.n_columns, k=columns[0]) for columns, matrix in blocks
        )
        total.data[np.abs(total.data) < TINY] = 0
        everything = np.arange(self.lp.n_columns)
        self.lp.add_rows(
            (everything, total), (self.tolerance, -np.ones((len(rows), 1))), upper=self.spread * roots / 2 * self.size
        )

    def _solve(self, moment: Moment) -> Solution:
        for _ in range(_MAX_ROUNDS):
            solution = self.lp.solve()
            gain = self._row_means(self._gain, solution)
            roots = np.sqrt(np.maximum(self._row_means(self._square, solution), 1e-10))  # no tangent at zero
            tolerance = solution.values[self.tolerance] / self.size
            violated = np.flatnonzero(gain - self.spread * roots > tolerance + _VIOLATION)
            if not len(violated):
                return solution
            self._add_tangents(violated, roots[violated])
        raise SolverError("The Bernstein region did not converge. Raise bce.bid_step, or use the method hoeffding.")

    def _row_means(self, blocks: list[Block], solution: Solution) -> Array:
        """By row: the sum of the blocks at a solution, per auction."""
        return np.asarray(sum(matrix @ solution.values[columns] for columns, matrix in blocks)) / self.size


@dataclass(frozen=True)
class FiniteSample:
    """Allowances are in units of value_max, and come on top of a tolerance that the user stated."""

    stratum: Stratum
    method: str
    level: float
    summed_rows: bool

    @property
    def obedience(self) -> Obedience:
        """The rows that are tested, each by itself, whatever the stratum's slack."""
        # A stated per-constraint tolerance adds up in a sum of rows, which then says nothing new.
        if self.summed_rows and not (self.stratum.slack == "per-constraint" and self.stratum.tolerance):
            return _with_summed_rows(self.stratum)
        return build_obedience(self.stratum.profiles, "per-constraint")

    @property
    def n_rows(self) -> int:
        """The rows that share the error rate: n K^2 for n bidders and K grid values, and n (K + 1) summed ones."""
        width = self.stratum.grid.top + 1
        summed = width + 1 if self.summed_rows else 0
        return int(self.stratum.profiles.bids.shape[1] * (width**2 + summed))

    def allowance(self, claims: float, error: float) -> tuple[float, float]:
        """For `claims` inequalities of which any may fail with probability `error`: a constant and Bernstein's factor.

        With N auctions, Hoeffding's constant is 2 sqrt(log(claims / error) / N). With L = log(2 claims / error),
        Bernstein's is 14 L / (3 (N - 1)), and the factor on a row's root mean square is sqrt(2 L / (N - 1)).
        """
        total = float(self.stratum.counts.sum())
        stated = self.stratum.tolerance or 0.0
        if self.method == "hoeffding":
            return stated + 2 * np.sqrt(np.log(claims / error) / total), 0.0
        log = np.log(2 * claims / error)
        return stated + 14 * log / (3 * max(total - 1, 1)), np.sqrt(2 * log / max(total - 1, 1))

    def _moment_program(self, error: float) -> tuple[ValueProgram, float, float]:
        """Theorem 11's program, tolerance and margin, which is for a function whose range is one."""
        tolerance, spread = self.allowance(4 * self.n_rows, error)
        margin = np.sqrt(np.log(4 / error) / self.stratum.counts.sum())
        if spread:
            return BernsteinProgram(self.stratum, self.obedience, spread), tolerance, margin
        return MomentProgram(self.obedience, self.stratum.counts), tolerance, margin

    def bounds(self) -> Array | None:
        """Rows: mean, second moment, sd, and the CDF at each point, each at the level. None if empty."""
        program, tolerance, margin = self._moment_program(1 - self.level)
        if program.least_tolerance() > tolerance:
            return None
        moments = _mean_and_second_moment(program, tolerance, margin)
        cdf = _widened(program.cdf_bounds(tolerance), margin)
        cdf[-1] = 1

        # The standard deviation needs both moments at once, so each gets half of the error.
        mean, second = _mean_and_second_moment(*self._moment_program((1 - self.level) / 2))
        variance = np.clip(second - mean[::-1] ** 2, 0, 1 / 4)  # the most for a value between 0 and 1
        return np.vstack([moments, np.sqrt(variance), cdf])

    def members(self, distributions: Array, runner: Runner) -> Array:
        """Theorem 12 or 13: which distributions are in the region."""
        claims = len(distributions) * (self.n_rows + self.stratum.grid.top + 1)
        tolerance, spread = self.allowance(claims, 1 - self.level)
        label = f"{self.stratum.group}: finite-sample region"
        tasks = batches(distributions, _MEMBERS_PER_BATCH)
        return np.concatenate(runner.map(label, partial(self._members, tolerance, spread), tasks))

    def _members(self, tolerance: float, spread: float, distributions: Array) -> Array:
        if spread:
            bernstein = BernsteinProgram(self.stratum, self.obedience, spread)
            return np.array([bernstein.admits(distribution, tolerance) for distribution in distributions])
        program = FitProgram(self.obedience, self.stratum.counts)
        return np.array([program.tolerance_at(distribution) <= tolerance for distribution in distributions])


def _mean_and_second_moment(program: ValueProgram, tolerance: float, margin: float) -> Array:
    return _widened(np.array([program.bounds(moment, tolerance) for moment in (MEAN, SECOND_MOMENT)]), margin)


def _widened(intervals: Array, margin: float) -> Array:
    """Rows of a lower and an upper end, each moved out by the margin and kept between 0 and 1."""
    return np.clip(intervals + [-margin, margin], 0, 1)
