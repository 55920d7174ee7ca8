"""Programs with a variable for each value, for the models that the fast route does not cover.

The weights of the bid profiles are variables too, tied to what was observed: each profile's own
frequency, or only that of each winning bid (Remark 1).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from auctionest.methods.bce.bounds import Halfspaces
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
from auctionest.methods.bce.programs.bounding import Moment, Terms, ValueProgram
from auctionest.methods.bce.programs.obedience import Obedience, add_allowance, add_orders, build_obedience
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, Block, LinearProgram, identity, summing

MAX_UNKNOWNS = 100_000
"""The most unknowns in a program that has one for each value."""
_MAX_PROBED_POINTS = 12
"""A resampling draw solves for Q at no more than so many of a set's distributions."""
_FIT_ROUNDING = 1e-10
"""How far a scaled probability may miss its target, beyond what the tolerance allows."""


class ExplicitProgram(ValueProgram):
    """`marginals` holds, for each distribution that is reported, its probabilities on the grid."""

    marginals: list[Array]

    def __init__(self, stratum: Stratum) -> None:
        self.stratum = stratum
        self.top = stratum.grid.top
        self.size = len(stratum.counts)
        self.lp = LinearProgram()
        self.lp.use_dual_simplex()  # the primal method stalls on these degenerate programs
        self._ceilings = {}
        self.low = stratum.grid.low
        self.points = stratum.grid.kept
        self._fit_rows: tuple[Array, Array] | None = None
        self.tolerance = self.lp.add_columns(1)
        self.weights = self.lp.add_columns(len(stratum.profiles.bids))

        # The weights of the profiles behind an observation sum to its frequency, which `reweight` sets.
        self._observed = self.lp.add_rows((self.weights, summing(stratum.observation, self.size)))
        self.reweight(stratum.counts)

    def reweight(self, counts: Array) -> None:
        scaled = counts * (self.size / counts.sum())
        self.lp.set_row_bounds(self._observed, scaled, scaled)

    def define(self, count: int, *blocks: Block) -> Array:
        """New variables equal to a sum of blocks."""
        columns = self.lp.add_columns(count)
        self.equate(columns, *blocks)
        return columns

    def equate(self, columns: Array, *blocks: Block) -> None:
        """Add rows that set each of the columns equal to the matching row of a sum of blocks."""
        self.lp.add_rows((columns, identity(len(columns), -1.0)), *blocks, lower=0, upper=0)

    def tolerance_at(self, distribution: Array) -> float:
        """Q: the least slack at which every marginal is this distribution."""
        return self._tolerance_with(np.concatenate(self.marginals), np.tile(distribution, len(self.marginals)))

    def _tolerance_with(self, columns: Array, probabilities: Array) -> float:
        """The least slack at which the columns hold these probabilities. Per constraint, each may miss by the slack."""
        if self._fit_rows is None:
            unit = identity(len(columns))
            misses = np.full((len(columns), 1), float(self.stratum.slack == "per-constraint"))
            at_most = self.lp.add_rows((columns, unit), (self.tolerance, -misses))
            at_least = self.lp.add_rows((columns, unit), (self.tolerance, misses))
            self._fit_rows = at_most, at_least

        at_most, at_least = self._fit_rows
        target = probabilities * self.size
        self.lp.set_row_bounds(at_most, upper=target + _FIT_ROUNDING)
        self.lp.set_row_bounds(at_least, lower=target - _FIT_ROUNDING)
        return self.least_tolerance()

    def greatest_tolerance(self, distributions: Array) -> float:
        """Q is convex, so its maximum is sought among a few distributions that lie far from each other."""
        cdfs = distributions.cumsum(axis=1)
        distances = np.abs(cdfs - cdfs.mean(axis=0)).sum(axis=1)
        greatest = 0.0
        for step in range(min(_MAX_PROBED_POINTS, len(cdfs))):
            chosen = int(distances.argmax())
            greatest = max(greatest, self.tolerance_at(distributions[chosen]))
            # The first is the furthest from the average, and each later one the furthest from all that were chosen.
            from_chosen = np.abs(cdfs - cdfs[chosen]).sum(axis=1)
            distances = np.minimum(distances, from_chosen) if step else from_chosen
        return greatest

    def _terms(self, moment: Moment) -> tuple[float, Terms]:
        return 0.0, [(self.marginals[moment.marginal], zeroed_below(moment.on_grid(self.top), TINY))]


class CommonProgram(ExplicitProgram):
    """Theorem 6. `support` restricts the values that may have mass."""

    def __init__(self, stratum: Stratum, support: Array | None = None) -> None:
        support = np.arange(stratum.grid.low, stratum.grid.top + 1) if support is None else support
        n_profiles = len(stratum.profiles.bids)
        check_size(f"Unknowns for {stratum.group}", n_profiles * len(support), MAX_UNKNOWNS)
        super().__init__(stratum)

        # An unknown for each profile and value. The weights, the value masses and the marginal are sums of them.
        self.joint = self.lp.add_columns(n_profiles * len(support))
        self.profile = np.repeat(np.arange(n_profiles), len(support))
        self.value = np.tile(support, n_profiles)
        self.equate(self.weights, (self.joint, summing(self.profile, n_profiles)))
        self.mass = self.moments(1)
        self.marginals = [self.define(self.top + 1, (self.joint, summing(self.value, self.top + 1)))]
        self._obey(build_obedience(stratum.profiles, stratum.slack))

    def moments(self, power: int) -> Array:
        """Variables for each profile's weight times its conditional moment of the value."""
        n_profiles = len(self.weights)
        powers = (self.value / self.top) ** power
        return self.define(n_profiles, (self.joint, summing(self.profile, n_profiles, powers)))

    def _obey(self, obedience: Obedience) -> None:
        allowance = add_allowance(self.lp, self.tolerance, obedience.information, obedience.shares, obedience.slack)
        self.lp.add_rows((self.mass, obedience.winning), (self.weights, -obedience.paying), allowance, upper=0)
        add_orders(self.lp, self.mass, self.stratum.profiles.counts, obedience.orders)


def sums_by_cell(deviations: Deviations, profile: Array, values: Array, top: int) -> list[sparse.coo_array]:
    """For each bidder, the matrix that sums joint probabilities into the (cell, value) columns of `private_gains`.

    Args:
        profile: each joint probability's bid profile.
        values: by joint probability and bidder, in steps from 0 to `top`.
    """
    columns = deviations.cell_of_bidder[profile] * (top + 1) + values
    return [summing(own, len(deviations.cell_bid) * (top + 1)) for own in columns.T]


def _for_each_value(indices: Array, width: int) -> Array:
    """Each index i becomes the `width` indices from i * width on, one for each value."""
    return (indices[:, None] * width + np.arange(width)).ravel()


def private_gains(deviations: Deviations, top: int, steps: Array | None = None) -> sparse.coo_array:
    """The gains W v - P by (row, value) and (cell, value), for a bidder who knows which of the `steps` v is at."""
    steps = np.arange(top + 1) if steps is None else steps
    width = len(steps)
    check_size("Coefficients under private values", len(deviations.cell) * width, MAX_COEFFICIENTS // 2)

    gains = deviations.winning[:, None] * steps / top - deviations.paying[:, None]
    rows = _for_each_value(deviations.row, width)
    columns = _for_each_value(deviations.cell, width)
    shape = len(deviations.information) * width, len(deviations.cell_bid) * width
    return sparse.coo_array((zeroed_below(gains, CANCELLED).ravel(), (rows, columns)), shape=shape)


class PrivateProgram(ExplicitProgram):
    """Corollary 9: only each bidder's own value enters their obedience, so only marginals are needed."""

    def __init__(self, stratum: Stratum) -> None:
        self.deviations = found = find_deviations(stratum.profiles, Rules())
        steps = stratum.grid.kept
        n_cells = len(found.cell_bid)
        width = len(steps)
        check_size(f"Unknowns for {stratum.group}", n_cells * width, MAX_UNKNOWNS)
        gains = private_gains(found, stratum.grid.top, steps)
        super().__init__(stratum)

        # An unknown for each cell and value. Over the values, they sum to the cell's share of the profiles' weights.
        possible = np.array([np.isin(steps, stratum.values_open_to(bid)) for bid in found.cell_bid.tolist()])
        self.by_cell = self.lp.add_columns(n_cells * width, upper=np.where(possible.ravel(), INFINITY, 0))
        cell, value = np.divmod(np.arange(n_cells * width), width)
        self.lp.add_rows((self.by_cell, summing(cell, n_cells)), (self.weights, -found.cell_shares), lower=0, upper=0)

        # What each unknown adds to the winner's mean value.
        winners = found.cell_wins * stratum.profiles.type_sizes[found.cell_type]
        self._of_winner = winners[cell] * steps[value] / self.top

        # A bidder knows their value as well as their bid.
        information = _for_each_value(found.information, width)
        allowance = add_allowance(self.lp, self.tolerance, information, np.repeat(found.shares, width), stratum.slack)
        self.lp.add_rows((self.by_cell, gains), allowance, upper=0)

        self._add_marginals(found.cell_type[cell], steps[value])

    def _add_marginals(self, types: Array, values: Array) -> None:
        """One for each type, or under symmetry one for all. `types` and `values` are those of the unknowns."""
        self.marginals = []
        for kind in range(types.max() + 1):
            block = self.by_cell, summing(values, self.top + 1, types == kind)
            if self.stratum.symmetric and self.marginals:
                self.equate(self.marginals[0], block)
            else:
                self.marginals.append(self.define(self.top + 1, block))

    def _terms(self, moment: Moment) -> tuple[float, Terms]:
        if moment.winner:
            return 0.0, [(self.by_cell, moment.linear * self._of_winner)]
        return super()._terms(moment)


@dataclass(frozen=True)
class Stated:
    """Each marginal lies within its `halfspaces`; or all are one mixture of the `members`, which are rows."""

    halfspaces: list[Halfspaces] | None = None
    members: Array | None = None


class StatedProgram(ExplicitProgram):
    """The distributions that are `Stated`, with no bids to fit and so no tolerance. `mixture` weights the members."""

    def __init__(self, stratum: Stratum, stated: Stated) -> None:
        grid = stratum.grid
        self.stratum = stratum
        self.top = grid.top
        self.size = 1
        self.lp = lp = LinearProgram()
        self.tolerance = lp.add_columns(1)

        self.marginals = [halfspaces.add_distribution(lp, grid.low) for halfspaces in stated.halfspaces or ()]
        if stated.members is not None:
            self.mixture = lp.add_columns(len(stated.members))
            lp.add_rows((self.mixture, np.ones((1, len(self.mixture)))), lower=1, upper=1)
            self.marginals = [self.define(grid.top + 1, (self.mixture, without_dust(stated.members).T))]

    def marginal_of(self, bidder: int) -> Array:
        """That of the bidder in a column of the stratum's profiles."""
        if len(self.marginals) == 1:
            return self.marginals[0]
        return self.marginals[self.stratum.profiles.column_types[bidder]]


def without_dust(distributions: Array) -> Array:
    """Rescaled without the probabilities that lie within the solver's feasibility tolerance of zero."""
    kept = zeroed_below(distributions, 1e-9)
    return kept / kept.sum(axis=-1, keepdims=True)
