"""The fast route to bounds on private values, when all bids are seen.

A bidder's obedience at one bid involves only the seats with that bid, so the program falls into one small part for
each own bid. Only the budget of regret ties them. At the least tolerance each part has its own least regret. At a
greater one, a single price on regret takes the budget's place, and is found by cutting planes.
"""

import numpy as np
from scipy import sparse

from auctionest.errors import SolverError
from auctionest.methods.bce.programs.bounding import ROUNDING, Moment, ValueBounds
from auctionest.methods.bce.programs.game import MAX_COEFFICIENTS, Deviations, Rules, check_size, find_deviations
from auctionest.methods.bce.stratum import SAME_TOLERANCE, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, NEW_COSTS, LinearProgram, selector, summing

MAX_CUTS = 100
GAP = 1e-10


class _Part:
    """The seats of one type with one bid. An unknown is the share of a cell's seats that have a value."""

    def __init__(self, stratum: Stratum, found: Deviations, own_bid: int, masses: Array, at_least: bool) -> None:
        rows = np.flatnonzero(found.own_bid == own_bid)
        listed = np.flatnonzero(found.own_bid[found.row] == own_bid)
        cells = np.unique(found.cell[listed])
        winning, paying = (amounts[listed].reshape(len(cells), len(rows)) for amounts in (found.winning, found.paying))
        self.kind = int(found.cell_type[cells[0]])
        self.share = float(found.shares[own_bid])
        self.mass = float(masses[cells].sum())
        self.weights = masses[cells] / self.mass
        self.wins = found.cell_wins[cells]
        self.steps = stratum.values_open_to(int(found.cell_bid[cells[0]]))

        # Bidding beyond the value is worse than the lowest bid, so it needs no row.
        worth = stratum.grid.top - self.steps if stratum.profiles.procurement else self.steps
        targets = found.row_bid[rows]
        value, row = np.nonzero((targets <= worth[:, None]) | (targets <= 0))
        gains = (winning.T[row] * self.steps[value, None] / stratum.grid.top - paying.T[row]) * self.weights
        useful = (gains > 1e-12).any(axis=1)
        value = value[useful]
        entries = sparse.coo_array(np.where(np.abs(gains) < 1e-11, 0, gains)[useful])
        where = entries.row, value[entries.row] * len(cells) + entries.col

        self.lp = lp = LinearProgram(**NEW_COSTS)
        self.unknowns = lp.add_columns(len(self.steps) * len(cells))
        self.slack = lp.add_columns(1)
        lp.add_rows((self.unknowns, summing(np.arange(len(self.unknowns)) % len(cells), len(cells))), lower=1, upper=1)
        allowance = self.slack, -np.ones((len(value), 1))
        if stratum.slack == "regret":
            regrets = lp.add_columns(len(self.steps))
            lp.add_rows((regrets, np.ones((1, len(regrets)))), (self.slack, -np.ones((1, 1))), upper=0)
            allowance = regrets, selector(value, len(regrets), -1.0)
        if len(value):
            lp.add_rows(
                (self.unknowns, sparse.coo_array((entries.data, where), (len(value), len(self.unknowns)))),
                allowance,
                upper=0,
            )
        lp.set_objective((self.slack, 1.0))
        self.least = max(lp.solve().objective, 0.0)
        if at_least:
            lp.keep_to_optimum()
        self._solved: tuple[bytes, Array] | None = None

    def minimize(self, costs: Array, winner: bool, slack: float, price: float = 0.0) -> Array:
        """The least mean of the `costs`, which are by step of the grid, with a limit or a `price` on the slack.

        Returns that mean, the mean value and the slack, each times this part's mass.
        """
        by_cell = self.weights * (self.wins if winner else 1)
        objective = np.outer(costs[self.steps], by_cell).ravel()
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
        masses = found.seats @ (stratum.counts / stratum.counts.sum())
        at_least &= stratum.slack == "regret"
        self._parts = [_Part(stratum, found, own_bid, masses, at_least) for own_bid in range(len(found.shares))]

    def least_tolerance(self) -> float:
        if self.stratum.slack == "regret":
            return sum(part.share * part.mass * part.least for part in self._parts)
        return max(part.mass * part.least for part in self._parts)

    def minimum(self, moment: Moment, tolerance: float) -> float:
        return self.minimum_and_mean(moment, tolerance)[0]

    def minimum_and_mean(self, moment: Moment, tolerance: float) -> tuple[float, float]:
        costs = moment.on_grid(self.top)
        parts = [part for part in self._parts if moment.winner or part.kind == moment.marginal]
        seats = self.stratum.profiles.type_sizes.sum()
        weights = np.array([part.share * seats if moment.winner else 1.0 for part in parts])

        def total(slacks: list[float], price: float = 0.0) -> Array:
            pairs = zip(parts, weights, slacks, strict=True)
            found = [
                part.minimize(weight * costs, moment.winner, slack, price * part.share) * [1, 1, part.share]
                for part, weight, slack in pairs
            ]
            return np.sum(found, axis=0)

        if self.stratum.slack == "per-constraint":
            least, mean, _ = total([max(tolerance / part.mass, part.least) for part in parts])
            return least, mean
        tight = total([part.least for part in parts])
        spare = tolerance - self.least_tolerance()
        if spare <= SAME_TOLERANCE:
            return tight[0], tight[1]

        # The least cost is convex in the regret. Each price finds the point of that curve with this slope.
        budget = tight[2] + spare
        loose = total([INFINITY] * len(parts))
        for _ in range(MAX_CUTS):
            if loose[2] <= budget:
                return loose[0], loose[1]
            price = (tight[0] - loose[0]) / (loose[2] - tight[2])
            found = total([INFINITY] * len(parts), max(price, 0))
            if found[0] + price * found[2] >= tight[0] + price * tight[2] - GAP:
                mixed = tight + (loose - tight) * (budget - tight[2]) / (loose[2] - tight[2])
                return mixed[0], mixed[1]
            if found[2] > budget:
                loose = found
            else:
                tight = found
        raise SolverError("The price of regret did not converge. Raise bce.bid_step.")


def checked_deviations(stratum: Stratum) -> Deviations:
    found = find_deviations(stratum.profiles, Rules())
    size = len(found.cell) * len(stratum.grid.support)
    check_size(f"Coefficients under private values in {stratum.group}", size, 2 * MAX_COEFFICIENTS)
    return found
