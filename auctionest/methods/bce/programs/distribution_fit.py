"""Q(pi): the least tolerance at which a given value distribution fits the bids (equation 51).

pi fits conditional means m exactly when it is a mean-preserving spread of them. Each profile
puts its weight on a few grid values ("atoms") that average to m(b), and spreading variables,
each moving mass from a grid point to its two neighbours, carry the atoms' distribution to pi.
Atoms are generated when their reduced cost is negative and dropped when long unused, so the
model stays near two atoms per profile, and a new pi changes only right-hand sides. A small
model simply holds every atom.

So that any set of atoms is feasible, mass may also be shifted to a neighbouring grid point at
a price. Shifting the means by d on average changes the tolerance by at most d, so at any price
above one the optimum is exactly Q.
"""

import numpy as np
from scipy import sparse

from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import Obedience, ObedientProgram
from auctionest.methods.bce.programs.one_deviation import GAP, OneDeviation, nearest_fitting_means
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import Solution, identity

_SHIFT_PRICE = 1.5
"""Any price above one gives Q."""
_MIXTURES = 5
"""So many obedient means, from the lowest to the highest, are tried before a distribution is solved for."""
_IDLE_COST = 1e-8
"""An atom is idle in a solve if its reduced cost is above this."""
_IDLE_SOLVES = 2
"""An atom is dropped after being idle at so many distributions in a row."""
FEW_ATOMS = 500
"""With no more possible atoms than this, holding them all is quicker than finding those that are needed."""


def has_few_atoms(n_profiles: int, top: int) -> bool:
    """There is an atom for each profile and each grid value from 0 to `top`."""
    return n_profiles * (top + 1) <= FEW_ATOMS


class FitProgram(ObedientProgram):
    """One warm model for Q at many distributions on the grid."""

    def __init__(self, obedience: Obedience, counts: Array) -> None:
        super().__init__(obedience, counts)
        top = obedience.top
        self._grid = np.arange(top + 1) / top
        self._plain: MomentProgram | None = None
        self._fitted_means = np.full(self.size, 0.5)

        # A profile's atoms sum to its weight, and their values to its value mass. Atoms enter these rows when added.
        self._weight_rows = self.lp.add_rows((self.mass, identity(self.size, 0.0)))
        self._mean_rows = self.lp.add_rows((self.mass, identity(self.size, -1.0)), lower=0, upper=0)
        self._add_value_rows()

        self._first_atom = self.lp.n_columns
        self._atoms = np.empty(0, dtype=int)  # profile * (top + 1) + value
        self._idle = np.empty(0, dtype=int)
        self._holds_all = has_few_atoms(self.size, top)
        first_values = np.arange(top + 1) if self._holds_all else np.array([0, top])
        self._add_atoms(np.add.outer(first_values, np.arange(self.size) * (top + 1)).ravel())
        self.reweight(counts)

    def _add_value_rows(self) -> None:
        """A row for each grid value, in which atoms, spreads and shifts sum to pi. Shifts are priced in the cost."""
        lp = self.lp
        top = self.top
        spread = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, -1, -2], shape=(top + 1, top + 1))
        shift = sparse.diags_array([-1.0, 1.0], offsets=[0, -1], shape=(top + 1, top))
        spreads = lp.add_columns(top - 1)
        ups = lp.add_columns(top)
        downs = lp.add_columns(top)
        blocks = [(spreads, spread.tocsc()[:, : top - 1]), (ups, shift), (downs, -shift)]

        if self.obedience.slack == "per-constraint":
            # Each probability may also miss by the tolerance, as in the authors' code.
            fitted = lp.add_columns(top + 1)
            unit = identity(top + 1)
            ones = np.ones((top + 1, 1))
            self._at_most = lp.add_rows((fitted, unit), (self.tolerance, -ones))
            self._at_least = lp.add_rows((fitted, unit), (self.tolerance, ones))
            blocks.append((fitted, -unit))

        self._value_rows = lp.add_rows(*blocks, lower=0, upper=0)
        lp.set_objective((self.tolerance, 1.0), (ups, _SHIFT_PRICE / top), (downs, _SHIFT_PRICE / top))

    def reweight(self, counts: Array) -> None:
        super().reweight(counts)
        self.lp.set_row_bounds(self._weight_rows, self.weights, self.weights)
        has_shortcut = self.obedience.slack == "per-constraint" and self.obedience.orders is None
        self._shortcut = OneDeviation(self.obedience, self.weights) if has_shortcut else None

    def tolerance_at(self, distribution: Array) -> float:
        """Q at one vector of probabilities on the grid."""
        if self._shortcut:
            floor = self._shortcut.floor(distribution)
            means = self._shortcut.attaining_means(distribution, floor, self._fitted_means)
            if means is not None:
                self._fitted_means = means
                return floor.tolerance
        return self._solved_at(distribution)

    def _solved_at(self, distribution: Array) -> float:
        """Q by the linear program."""
        target = distribution * self.size
        if self.obedience.slack == "per-constraint":
            self.lp.set_row_bounds(self._at_most, upper=target)
            self.lp.set_row_bounds(self._at_least, lower=target)
        else:
            self.lp.set_row_bounds(self._value_rows, target, target)
        solution = self.lp.solve()
        if not self._holds_all:  # column generation: add the atoms that would help, until there is none
            while self._price_atoms(solution):
                solution = self.lp.solve()
            self._drop_idle_atoms(solution)
        self._fitted_means = self.means(solution.values)
        return max(solution.objective / self.size, 0.0)

    def greatest_tolerance(self, distributions: Array, excess: Array | float = 0.0, floor: float = 0.0) -> float:
        """The maximum of `floor` and of Q - `excess` over the rows of `distributions`.

        Only those that could attain it are solved: any obedient means, moved to the nearest that fit a distribution,
        bound Q there from above.
        """
        excess = np.broadcast_to(excess, len(distributions))
        ceilings = np.full(len(distributions), np.inf)

        # The bids alone, with no distribution to fit, are far quicker to solve.
        self._plain = plain = self._plain or MomentProgram(self.obedience, self.weights)
        plain.reweight(self.weights)
        least = plain.least_tolerance()
        greatest = max(floor, least - excess.min())  # no distribution needs less than the bids alone do

        def lower_ceilings(means: Array) -> None:
            still_open = np.flatnonzero(ceilings > greatest + GAP)
            if not len(still_open):
                return
            moved = nearest_fitting_means(means, self.weights, distributions[still_open])
            needed = self.obedience.tolerance_needed(self.weights, moved) - excess[still_open]
            ceilings[still_open] = np.minimum(ceilings[still_open], needed)

        lowest, highest = (plain.minimize([(plain.mass, sign)], greatest + excess.min()).values for sign in (1, -1))
        obedient = [plain.means(lowest + share * (highest - lowest)) for share in np.linspace(0, 1, _MIXTURES)]
        for means in obedient:
            lower_ceilings(means)
        self._fitted_means = obedient[_MIXTURES // 2]

        # Settle the distribution with the highest ceiling, until no ceiling is above what has been attained.
        while ceilings.max() > greatest + GAP:
            chosen = int(ceilings.argmax())
            ceilings[chosen] = 0
            if not self._is_within(distributions[chosen], greatest + excess[chosen]):
                greatest = max(greatest, self.tolerance_at(distributions[chosen]) - excess[chosen])
                lower_ceilings(self._fitted_means)
        return greatest

    def _is_within(self, distribution: Array, tolerance: float) -> bool:
        """True only if Q is at most `tolerance`. It solves nothing, and may miss a case."""
        if self._shortcut is None:
            return False
        found = self._shortcut.means_within(distribution, tolerance, self._fitted_means)
        if found is not None:
            self._fitted_means = found
        return found is not None

    def _price_atoms(self, solution: Solution) -> bool:
        """Add each profile's best missing atom, unless the duals prove the optimum within GAP."""
        duals = solution.duals
        worth = np.outer(duals[self._mean_rows], self._grid) + duals[self._value_rows]
        worth.ravel()[self._atoms] = -np.inf
        best = worth.argmax(axis=1)
        gain = worth.max(axis=1) + duals[self._weight_rows]
        profiles = np.flatnonzero((gain > GAP) & (self.weights > 0))
        if len(profiles):
            self._add_atoms(profiles * len(self._grid) + best[profiles])
        return bool(len(profiles))

    def _add_atoms(self, atoms: Array) -> None:
        """Each new column has three entries: 1 and its value in its profile's two rows, and 1 in its value's row."""
        count = len(atoms)
        profiles, values = np.divmod(atoms, len(self._grid))
        rows = np.array([self._weight_rows[profiles], self._mean_rows[profiles], self._value_rows[values]])
        entries = np.array([np.ones(count), self._grid[values], np.ones(count)])
        self.lp.add_short_columns(rows.T, entries.T)

        self._atoms = np.concatenate([self._atoms, atoms])
        self._idle = np.concatenate([self._idle, np.zeros(count, dtype=int)])

    def _drop_idle_atoms(self, solution: Solution) -> None:
        profiles, values = np.divmod(self._atoms, len(self._grid))
        duals = solution.duals
        reduced_cost = -(
            duals[self._weight_rows[profiles]]
            + duals[self._mean_rows[profiles]] * self._grid[values]
            + duals[self._value_rows[values]]
        )
        self._idle = np.where(reduced_cost > _IDLE_COST, self._idle + 1, 0)

        stale = self._idle >= _IDLE_SOLVES
        stale[: 2 * self.size] = False  # the grid's two ends keep every mean attainable
        if stale.any():
            self.lp.delete_columns(self._first_atom + np.flatnonzero(stale))
            self._atoms = self._atoms[~stale]
            self._idle = self._idle[~stale]
