"""Confidence regions that are valid in any sample, for a common value (Theorems 11 to 13).

Every obedience row may fail by what a concentration inequality allows. The same allowance
covers sums of rows ("always bid b", "never bid"), which therefore cut much deeper.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from auctionest.errors import SolverError
from auctionest.inference.runner import Runner, batches
from auctionest.methods.bce.programs.bounding import MEAN, SECOND_MOMENT, Moment, ValueProgram
from auctionest.methods.bce.programs.distribution_fit import FitProgram
from auctionest.methods.bce.programs.explicit import CommonProgram
from auctionest.methods.bce.programs.game import Rules, rivals
from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import Obedience, build_obedience
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import Solution

METHODS = ("hoeffding", "bernstein")
MAX_ROUNDS = 200


def with_summed_rows(stratum: Stratum) -> Obedience:
    """Per-constraint rows, and for each type a row for always making one bid, and one for never bidding."""
    profiles, single = stratum.profiles, build_obedience(stratum.profiles, "per-constraint")
    bids, types = profiles.as_sale, profiles.column_types
    best, tied = rivals(bids)
    wins, pays = Rules().outcome(bids, best, tied)
    winning, paying = [single.winning], [single.paying]
    for deviation in np.unique([-1, 0, *np.unique(best), *np.minimum(np.unique(best) + 1, profiles.top)]):
        would_win, would_pay = Rules().outcome(np.asarray(deviation), best, tied)
        won, paid = would_win - wins, (would_pay - pays) / profiles.top
        for rows, gain in zip(
            (winning, paying), (-won, paid - won) if profiles.procurement else (won, paid), strict=True
        ):
            by_type = np.array([gain[:, types == kind].mean(axis=1) for kind in np.unique(types)])
            rows.append(sparse.csr_array(np.where(np.abs(by_type) < 1e-12, 0, by_type)))
    stacked = sparse.vstack(winning, "csr")
    own_bid = np.pad(single.own_bid, (0, stacked.shape[0] - len(single.own_bid)), "edge")
    return replace(single, winning=stacked, paying=sparse.vstack(paying, "csr"), own_bid=own_bid)


class BernsteinProgram(CommonProgram):
    """Theorem 13, with each row's sample variance replaced by N / (N - 1) times its mean square.

    That is larger and linear in the unknowns, so the region only grows and the constraint
    gain <= tolerance + `spread` sqrt(mean square) is convex. Tangents to the root are added as needed.
    """

    def __init__(self, stratum: Stratum, obedience: Obedience, spread: float) -> None:
        self.obedience, self.spread = obedience, spread
        super().__init__(stratum)

    def _obey(self, obedience: Obedience) -> None:
        winning, paying, self.squares = self.obedience.winning, self.obedience.paying, self.moments(2)
        self._gain = [(self.mass, winning), (self.weights, -paying)]
        self._square = [
            (self.squares, winning * winning),
            (self.mass, -2 * winning * paying),
            (self.weights, paying * paying),
        ]
        self._add_tangents(np.arange(winning.shape[0]), np.full(winning.shape[0], 0.1))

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
        total: Any = sum(
            matrix @ sparse.eye_array(len(columns), self.lp.n_columns, k=columns[0]) for columns, matrix in blocks
        )
        total.data[np.abs(total.data) < 1e-11] = 0
        everything = np.arange(self.lp.n_columns)
        self.lp.add_rows(
            (everything, total), (self.tolerance, -np.ones((len(rows), 1))), upper=self.spread * roots / 2 * self.size
        )

    def _solve(self, moment: Moment) -> Solution:
        for _ in range(MAX_ROUNDS):
            solution = self.lp.solve()
            gain, square = (
                sum(matrix @ solution.values[columns] for columns, matrix in blocks) / self.size
                for blocks in (self._gain, self._square)
            )
            roots = np.sqrt(np.maximum(square, 1e-10))
            violated = np.flatnonzero(gain - self.spread * roots > solution.values[self.tolerance] / self.size + 1e-7)
            if not len(violated):
                return solution
            self._add_tangents(violated, roots[violated])
        raise SolverError("The Bernstein region did not converge. Raise bce.bid_step, or use the method hoeffding.")


@dataclass(frozen=True)
class FiniteSample:
    """Allowances are in units of value_max, and come on top of a tolerance that the user stated."""

    stratum: Stratum
    method: str
    level: float
    summed_rows: bool

    @property
    def obedience(self) -> Obedience:
        # A stated per-constraint tolerance adds up in a sum of rows, which then says nothing new.
        if self.summed_rows and not (self.stratum.slack == "per-constraint" and self.stratum.tolerance):
            return with_summed_rows(self.stratum)
        return build_obedience(self.stratum.profiles, "per-constraint")

    @property
    def n_rows(self) -> int:
        width = self.stratum.grid.top + 1
        return int(self.stratum.profiles.bids.shape[1] * (width**2 + self.summed_rows * (width + 1)))

    def allowance(self, claims: float, error: float) -> tuple[float, float]:
        """For `claims` inequalities that together may fail with chance `error`: a constant, and Bernstein's factor."""
        total, stated = float(self.stratum.counts.sum()), self.stratum.tolerance or 0.0
        if self.method == "hoeffding":
            return stated + 2 * np.sqrt(np.log(claims / error) / total), 0.0
        log = np.log(2 * claims / error)
        return stated + 14 * log / (3 * max(total - 1, 1)), np.sqrt(2 * log / max(total - 1, 1))

    def _moment_program(self, error: float) -> tuple[ValueProgram, float, float]:
        """Theorem 11's program, tolerance and margin, which is for a function whose range is one."""
        tolerance, spread = self.allowance(4 * self.n_rows, error)
        program = (
            BernsteinProgram(self.stratum, self.obedience, spread)
            if spread
            else MomentProgram(self.obedience, self.stratum.counts)
        )
        return program, tolerance, np.sqrt(np.log(4 / error) / self.stratum.counts.sum())

    def bounds(self) -> Array | None:
        """Rows: mean, second moment, sd, and the CDF at each point, each at the level. None if empty."""
        program, tolerance, margin = self._moment_program(1 - self.level)
        if program.least_tolerance() > tolerance:
            return None
        found = [program.bounds(moment, tolerance) for moment in (MEAN, SECOND_MOMENT)]
        found = np.clip(np.vstack([found, program.cdf_bounds(tolerance)]) + [-margin, margin], 0, 1)
        found[-1] = 1
        program, tolerance, margin = self._moment_program((1 - self.level) / 2)
        mean, second = np.clip(
            np.array([program.bounds(moment, tolerance) for moment in (MEAN, SECOND_MOMENT)]) + [-margin, margin], 0, 1
        )
        return np.insert(found, 2, np.sqrt(np.clip(second - mean[::-1] ** 2, 0, 0.25)), axis=0)

    def members(self, distributions: Array, runner: Runner) -> Array:
        """Theorem 12 or 13: which distributions are in the region."""
        limits = self.allowance(len(distributions) * (self.n_rows + self.stratum.grid.top + 1), 1 - self.level)
        tasks = batches(distributions, 60)
        return np.concatenate(
            runner.map(f"{self.stratum.group}: finite-sample region", partial(self._members, *limits), tasks)
        )

    def _members(self, tolerance: float, spread: float, distributions: Array) -> Array:
        if spread:
            bernstein = BernsteinProgram(self.stratum, self.obedience, spread)
            return np.array([bernstein.admits(distribution, tolerance) for distribution in distributions])
        program = FitProgram(self.obedience, self.stratum.counts)
        return np.array([program.tolerance_at(distribution) <= tolerance for distribution in distributions])
