"""Programs with a variable for each value, for the models that the fast route does not cover.

The weights of the bid profiles are variables too, tied to what was observed: each profile's own
frequency, or only that of each winning bid (Remark 1).
"""

from typing import Any

import numpy as np
from scipy import sparse

from auctionest.methods.bce.programs.bounding import Moment, Terms, ValueProgram
from auctionest.methods.bce.programs.game import MAX_COEFFICIENTS, Deviations, Rules, check_size, find_deviations
from auctionest.methods.bce.programs.obedience import Obedience, add_allowance, add_orders, build_obedience
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import INFINITY, Block, LinearProgram, identity, summing

MAX_UNKNOWNS = 100_000
MAX_PROBED_POINTS = 12
DUAL_SIMPLEX = 1  # the primal method stalls on these degenerate programs


class ExplicitProgram(ValueProgram):
    """`marginals` holds, for each distribution that is reported, its probabilities on the grid."""

    marginals: list[Array]

    def __init__(self, stratum: Stratum) -> None:
        self.stratum, self.top, self.size = stratum, stratum.grid.top, len(stratum.counts)
        self.lp, self._ceilings = LinearProgram(simplex_strategy=DUAL_SIMPLEX), {}
        self.low = stratum.grid.low
        self.points = stratum.grid.kept
        self._fit_rows: tuple[Array, Array] | None = None
        self.tolerance, self.weights = self.lp.add_columns(1), self.lp.add_columns(len(stratum.profiles.bids))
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
        self.lp.add_rows((columns, identity(len(columns), -1.0)), *blocks, lower=0, upper=0)

    def tolerance_at(self, distribution: Array) -> float:
        """Q: the least slack at which every marginal is this distribution."""
        return self._tolerance_with(np.concatenate(self.marginals), np.tile(distribution, len(self.marginals)))

    def _tolerance_with(self, columns: Array, probabilities: Array) -> float:
        if self._fit_rows is None:
            miss = float(self.stratum.slack == "per-constraint")
            unit, misses = identity(len(columns)), np.full((len(columns), 1), miss)
            self._fit_rows = tuple(self.lp.add_rows((columns, unit), (self.tolerance, s * misses)) for s in (-1, 1))  # type: ignore[assignment]
        assert self._fit_rows is not None
        target = probabilities * self.size
        self.lp.set_row_bounds(self._fit_rows[0], upper=target + 1e-10)
        self.lp.set_row_bounds(self._fit_rows[1], lower=target - 1e-10)
        return self.least_tolerance()

    def greatest_tolerance(self, distributions: Array) -> float:
        """Q is convex, so its maximum is sought among a few distributions that lie far from each other."""
        cdfs = distributions.cumsum(axis=1)
        distances, greatest = np.abs(cdfs - cdfs.mean(axis=0)).sum(axis=1), 0.0
        for step in range(min(MAX_PROBED_POINTS, len(cdfs))):
            chosen = int(distances.argmax())
            greatest = max(greatest, self.tolerance_at(distributions[chosen]))
            distances = np.minimum(distances if step else np.inf, np.abs(cdfs - cdfs[chosen]).sum(axis=1))
        return greatest

    def _terms(self, moment: Moment) -> tuple[float, Terms]:
        costs = moment.on_grid(self.top)
        return 0.0, [(self.marginals[moment.marginal], np.where(np.abs(costs) < 1e-11, 0, costs))]


class CommonProgram(ExplicitProgram):
    """Theorem 6. `support` restricts the values that may have mass."""

    def __init__(self, stratum: Stratum, support: Array | None = None) -> None:
        support = np.arange(stratum.grid.low, stratum.grid.top + 1) if support is None else support
        n_profiles = len(stratum.profiles.bids)
        check_size(f"Unknowns for {stratum.group}", n_profiles * len(support), MAX_UNKNOWNS)
        super().__init__(stratum)
        self.joint = self.lp.add_columns(n_profiles * len(support))
        self.profile, self.value = np.repeat(np.arange(n_profiles), len(support)), np.tile(support, n_profiles)
        self.equate(self.weights, (self.joint, summing(self.profile, n_profiles)))
        self.mass = self.moments(1)
        self.marginals = [self.define(self.top + 1, (self.joint, summing(self.value, self.top + 1)))]
        self._obey(build_obedience(stratum.profiles, stratum.slack))

    def moments(self, power: int) -> Array:
        """Variables for each profile's weight times its conditional moment of the value."""
        return self.define(
            len(self.weights), (self.joint, summing(self.profile, len(self.weights), (self.value / self.top) ** power))
        )

    def _obey(self, obedience: Obedience) -> None:
        allowance = add_allowance(self.lp, self.tolerance, obedience.own_bid, obedience.shares, obedience.slack)
        self.lp.add_rows((self.mass, obedience.winning), (self.weights, -obedience.paying), allowance, upper=0)
        add_orders(self.lp, self.mass, self.stratum.profiles.counts, obedience.orders)


def private_gains(deviations: Deviations, top: int, steps: Array | None = None) -> Any:
    """By (row, value) and (cell, value): a bidder who knows their value has a row for each of the `steps`."""
    steps = np.arange(top + 1) if steps is None else steps
    width = len(steps)
    check_size("Coefficients under private values", len(deviations.cell) * width, MAX_COEFFICIENTS // 2)
    gains = deviations.winning[:, None] * steps / top - deviations.paying[:, None]
    rows, columns = ((index[:, None] * width + np.arange(width)).ravel() for index in (deviations.row, deviations.cell))
    shape = len(deviations.own_bid) * width, deviations.seats.shape[0] * width
    return sparse.coo_array((np.where(np.abs(gains) < 1e-12, 0, gains).ravel(), (rows, columns)), shape=shape)


class PrivateProgram(ExplicitProgram):
    """Corollary 9: only each bidder's own value enters their obedience, so only marginals are needed."""

    def __init__(self, stratum: Stratum) -> None:
        self.deviations = found = find_deviations(stratum.profiles, Rules())
        steps = stratum.grid.kept
        n_cells = found.seats.shape[0]
        width = len(steps)
        check_size(f"Unknowns for {stratum.group}", n_cells * width, MAX_UNKNOWNS)
        gains = private_gains(found, stratum.grid.top, steps)
        super().__init__(stratum)
        possible = np.array([np.isin(steps, stratum.values_open_to(bid)) for bid in found.cell_bid.tolist()])
        self.by_cell = self.lp.add_columns(n_cells * width, upper=np.where(possible.ravel(), INFINITY, 0))
        cell, value = np.divmod(np.arange(n_cells * width), width)
        self._of_winner = (
            (found.cell_wins * stratum.profiles.type_sizes[found.cell_type])[cell] * steps[value] / self.top
        )
        self.lp.add_rows((self.by_cell, summing(cell, n_cells)), (self.weights, -found.seats), lower=0, upper=0)
        information = (found.own_bid[:, None] * width + np.arange(width)).ravel()
        allowance = add_allowance(self.lp, self.tolerance, information, np.repeat(found.shares, width), stratum.slack)
        self.lp.add_rows((self.by_cell, gains), allowance, upper=0)
        self.marginals = []
        for kind in range(found.cell_type.max() + 1):
            block = self.by_cell, summing(steps[value], self.top + 1, found.cell_type[cell] == kind)
            if stratum.symmetric and self.marginals:
                self.equate(self.marginals[0], block)
            else:
                self.marginals.append(self.define(self.top + 1, block))

    def _terms(self, moment: Moment) -> tuple[float, Terms]:
        return (0.0, [(self.by_cell, moment.linear * self._of_winner)]) if moment.winner else super()._terms(moment)
