"""The fast route to bounds on private values, when all bids are seen.

A bidder's obedience at one bid involves only those who made it, so the program falls into one small part for
each own bid. Only the budget of regret ties them. At the least tolerance each part has its own least regret. At a
greater one, a single price on regret takes the budget's place, and is found by cutting planes.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from auctionest.errors import SolverError
from auctionest.methods.bce.game import (
    CANCELLED,
    MAX_COEFFICIENTS,
    TINY,
    Deviations,
    Rules,
    check_size,
    find_deviations,
    zeroed_below,
)
from auctionest.methods.bce.programs.bounding import ROUNDING, Moment, ValueBounds
from auctionest.methods.bce.strata import SAME_TOLERANCE, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, NEW_COSTS, LinearProgram, selector, summing

_MAX_CUTS = 100
"""So many prices of regret are tried before the search is given up."""
_GAP = 1e-10
"""The search ends when a price improves on the two points in hand by no more than this."""


class _Totals(NamedTuple):
    """Over some parts: the mean of the costs, the mean value, and the slack that they use."""

    cost: float
    mean: float
    slack: float


class _Part:
    """The bidders of one type with one bid. An unknown is the share of a cell's bidders who have a given value."""

    def __init__(self, stratum: Stratum, found: Deviations, information: int, masses: Array, at_least: bool) -> None:
        rows = np.flatnonzero(found.information == information)
        listed = np.flatnonzero(found.information[found.row] == information)
        cells = np.unique(found.cell[listed])
        self.kind = int(found.cell_type[cells[0]])
        self.share = float(found.shares[information])
        self.mass = float(masses[cells].sum())
        self.weights = masses[cells] / self.mass
        self.wins = found.cell_wins[cells]
        self.steps = stratum.values_open_to(int(found.cell_bid[cells[0]]))

        winning = found.winning[listed].reshape(len(cells), len(rows))
        paying = found.paying[listed].reshape(len(cells), len(rows))
        value, gains = self._gains(stratum, winning, paying, found.row_bid[rows])
        self._build(value, gains, stratum.slack == "regret")

        self.lp.set_objective((self.slack, 1.0))
        self.least = max(self.lp.solve().objective, 0.0)
        if at_least:
            self.lp.keep_to_optimum()
        self._solved: tuple[bytes, Array] | None = None

    def _gains(self, stratum: Stratum, winning: Array, paying: Array, targets: Array) -> tuple[Array, sparse.coo_array]:
        """A row for each value and deviation that can gain: its index into `steps`, and its gains by unknown.

        `winning` and `paying` are by cell and deviation, and `targets` are the deviations' bids.
        """
        # Bidding beyond the value is worse than the lowest bid, so it needs no row.
        top = stratum.grid.top
        worth = top - self.steps if stratum.profiles.procurement else self.steps
        value, row = np.nonzero((targets <= worth[:, None]) | (targets <= 0))
        by_cell = (winning.T[row] * self.steps[value, None] / top - paying.T[row]) * self.weights

        # Nor does a deviation that gains in no cell.
        useful = (by_cell > CANCELLED).any(axis=1)
        value = value[useful]
        entries = sparse.coo_array(zeroed_below(by_cell, TINY)[useful])

        # The unknowns run over the cells within each value, and a row touches only those of its own value.
        n_cells = len(self.weights)
        columns = value[entries.row] * n_cells + entries.col
        shape = len(value), len(self.steps) * n_cells
        return value, sparse.coo_array((entries.data, (entries.row, columns)), shape)

    def _build(self, value: Array, gains: sparse.coo_array, by_regret: bool) -> None:
        """Each cell's shares sum to one. The slack limits each row's gain, or the sum of each value's best gain."""
        n_cells = len(self.weights)
        self.lp = lp = LinearProgram(**NEW_COSTS)
        self.unknowns = lp.add_columns(len(self.steps) * n_cells)
        self.slack = lp.add_columns(1)
        cell = np.arange(len(self.unknowns)) % n_cells
        lp.add_rows((self.unknowns, summing(cell, n_cells)), lower=1, upper=1)

        allowance = self.slack, -np.ones((len(value), 1))
        if by_regret:
            regrets = lp.add_columns(len(self.steps))
            lp.add_rows((regrets, np.ones((1, len(regrets)))), (self.slack, -np.ones((1, 1))), upper=0)
            allowance = regrets, selector(value, len(regrets), -1.0)
        if len(value):
            lp.add_rows((self.unknowns, gains), allowance, upper=0)

    def minimize(self, costs: Array, winner: bool, slack: float, price: float = 0.0) -> Array:
        """The least mean of the `costs`, which are by step of the grid, with a limit or a `price` on the slack.

        Returns that mean, the mean value and the slack, each times this part's mass.
        """
        by_cell = self.weights * (self.wins if winner else 1)
        objective = np.outer(costs[self.steps], by_cell).ravel()

        # The last answer is kept, since a part's costs are often the same from one moment to the next.
        key = np.append(objective, [slack, price]).tobytes()
        if self._solved is None or self._solved[0] != key:
            self.lp.set_column_bounds(self.slack, 0, slack + ROUNDING)
            self.lp.set_objective((self.unknowns, objective), (self.slack, price))
            values = self.lp.solve().values
            shares = values[self.unknowns]
            mean = self.steps @ shares.reshape(len(self.steps), -1) @ self.weights / (len(costs) - 1)
            self._solved = key, self.mass * np.array([objective @ shares, mean, values[self.slack[0]]])
        return self._solved[1]


class SeparableProgram(ValueBounds):
    """Corollary 9. Named bidders each have their own marginal. With `at_least`, it serves only the least tolerance."""

    def __init__(self, stratum: Stratum, at_least: bool = False) -> None:
        self.stratum = stratum
        self.top = stratum.grid.top
        self.low = stratum.grid.low
        self.points = stratum.grid.kept
        found = checked_deviations(stratum)
        masses = found.cell_shares @ (stratum.counts / stratum.counts.sum())
        at_least &= stratum.slack == "regret"
        self._parts = [_Part(stratum, found, index, masses, at_least) for index in range(len(found.shares))]

    def least_tolerance(self) -> float:
        if self.stratum.slack == "regret":
            return sum(part.share * part.mass * part.least for part in self._parts)
        return max(part.mass * part.least for part in self._parts)

    def minimum_and_mean(self, moment: Moment, tolerance: float) -> tuple[float, float]:
        costs = moment.on_grid(self.top)
        parts = [part for part in self._parts if moment.winner or part.kind == moment.marginal]
        n_bidders = self.stratum.profiles.type_sizes.sum()
        weights = np.array([part.share * n_bidders if moment.winner else 1.0 for part in parts])

        def total(slacks: list[float], price: float = 0.0) -> _Totals:
            found = []
            for part, weight, slack in zip(parts, weights, slacks, strict=True):
                cost, mean, used = part.minimize(weight * costs, moment.winner, slack, price * part.share)
                found.append((cost, mean, used * part.share))
            return _Totals(*np.sum(found, axis=0))

        if self.stratum.slack == "per-constraint":
            best = total([max(tolerance / part.mass, part.least) for part in parts])
            return best.cost, best.mean

        best = total([part.least for part in parts])
        spare = tolerance - self.least_tolerance()
        if spare > SAME_TOLERANCE:
            at_price = partial(total, [INFINITY] * len(parts))
            best = _within_budget(at_price, best, best.slack + spare)
        return best.cost, best.mean


def _within_budget(at_price: Callable[[float], _Totals], tight: _Totals, budget: float) -> _Totals:
    """The least cost with no more regret than the budget. `tight` is the least cost at the least regret.

    The least cost is convex in the regret, and `at_price` finds the point of that curve whose slope is minus the price.
    One point is kept on each side of the budget. When nothing lies below their chord, the answer is on it.
    """
    loose = at_price(0.0)
    for _ in range(_MAX_CUTS):
        if loose.slack <= budget:
            return loose

        price = (tight.cost - loose.cost) / (loose.slack - tight.slack)
        found = at_price(max(price, 0))
        if found.cost + price * found.slack >= tight.cost + price * tight.slack - _GAP:
            rise = np.subtract(loose, tight) * (budget - tight.slack) / (loose.slack - tight.slack)
            return _Totals(*np.add(tight, rise))

        if found.slack > budget:
            loose = found
        else:
            tight = found
    raise SolverError("The price of regret did not converge. Raise bce.bid_step.")


def checked_deviations(stratum: Stratum) -> Deviations:
    """The stratum's first-price deviations. It is refused if they need too many coefficients, at one for each value."""
    found = find_deviations(stratum.profiles, Rules())
    size = len(found.cell) * len(stratum.grid.support)
    check_size(f"Coefficients under private values in {stratum.group}", size, 2 * MAX_COEFFICIENTS)
    return found
