"""The obedience inequalities of Theorem 6, with one unknown per bid profile.

Utility is affine in the common value, so a bidder's gain from a deviation depends on the
value only through its conditional mean m(b) given the bid profile b. The unknown used here
is the value mass z(b) = weight(b) m(b). The matrix then does not depend on the weights, and
a resampled data set changes only bounds.

Money is measured in units of value_max. Weights average one over profiles, which keeps
every variable of order one however many profiles there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from auctionest.methods.bce.game import CANCELLED, Deviations, Profiles, Rules, Slack, covering_pairs, find_deviations
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import OFTEN_EDITED, Block, LinearProgram, identity, selector


@dataclass(frozen=True)
class Obedience:
    """One row per (own bid, deviation): the gain is `winning @ value_mass - paying @ weights`.

    `information` numbers each row's (type, bid), and `shares` holds that type's share of the bidders. Values
    start at the step `low`. In each pair of `orders`, the first profile's mean value is at most the second's.
    """

    winning: sparse.csr_array
    paying: sparse.csr_array
    information: Array
    shares: Array
    top: int
    slack: Slack
    low: int = 0
    points: tuple[int, ...] | None = None
    orders: tuple[Array, Array] | None = None

    @property
    def n_profiles(self) -> int:
        return int(self.winning.shape[1])

    def weights(self, counts: Array) -> Array:
        """The profiles' counts, scaled to average one."""
        return counts * (self.n_profiles / counts.sum())

    def tolerance_needed(self, weights: Array, means: Array) -> Array:
        """The slack that each row of conditional means, `means[k, profile]`, needs to be obedient."""
        gains = self.winning @ (means * weights).T - (self.paying @ weights)[:, None]
        first_rows = np.flatnonzero(np.diff(self.information, prepend=-1))
        best_by_own_bid = np.maximum(np.maximum.reduceat(gains, first_rows, axis=0), 0)
        needed = self.shares @ best_by_own_bid if self.slack == "regret" else best_by_own_bid.max(0)
        return needed / self.n_profiles


def _by_profile(deviations: Deviations, entries: Array) -> sparse.csr_array:
    """A matrix by row and profile from one entry per (cell, row), averaged over a type's bidders."""
    shape = len(deviations.information), len(deviations.cell_bid)
    by_cell = sparse.csr_array((entries, (deviations.row, deviations.cell)), shape=shape)
    matrix = by_cell @ deviations.cell_shares
    matrix.data[np.abs(matrix.data) < CANCELLED] = 0
    return matrix


def build_obedience(profiles: Profiles, slack: Slack, rules: Rules | None = None) -> Obedience:
    """Theorem 6's rows for the profiles. The default rules are first-price, with any bid on the grid allowed."""
    found = find_deviations(profiles, rules or Rules())
    return Obedience(
        _by_profile(found, found.winning),
        _by_profile(found, found.paying),
        found.information,
        found.shares,
        profiles.top,
        slack,
        profiles.low,
        profiles.points,
        _orders(profiles) if profiles.monotone else None,
    )


def _orders(profiles: Profiles) -> tuple[Array, Array]:
    """Profiles are compared only if the same bidders are present."""
    present = profiles.present[:, ~profiles.present.all(axis=0)]
    return covering_pairs(np.hstack([profiles.bids, present, ~present]))


def add_orders(lp: LinearProgram, mass: Array, weights: Array, orders: tuple[Array, Array] | None) -> None:
    """Require m(lower) <= m(higher) for each pair of `orders`. A profile's mean value m is its `mass` over its weight.

    Each row is multiplied by the lesser of its two weights, so that no coefficient exceeds one.
    """
    if orders is None or not len(orders[0]):
        return
    lower, higher = orders
    scale = np.minimum(weights[lower], weights[higher])
    lower_mean = selector(lower, len(mass), scale / weights[lower])
    higher_mean = selector(higher, len(mass), scale / weights[higher])
    lp.add_rows((mass, lower_mean - higher_mean), upper=0)


def add_allowance(lp: LinearProgram, tolerance: Array, information: Array, shares: Array, slack: Slack) -> Block:
    """The block that takes from each obedience row what it may gain. `information` numbers what the row's bidder knows.

    Per constraint, that is the tolerance. Otherwise it is a regret r for each information, with
    `shares` @ r <= tolerance.
    """
    if slack == "per-constraint":
        return tolerance, -np.ones((len(information), 1))
    regrets = lp.add_columns(len(shares))
    lp.add_rows((regrets, shares[None]), (tolerance, identity(1, -1.0)), upper=0)
    return regrets, selector(information, len(regrets), -1.0)


class ObedientProgram:
    """A linear program over value masses that are obedient up to a variable tolerance."""

    def __init__(self, obedience: Obedience, counts: Array) -> None:
        self.obedience = obedience
        self.size = obedience.n_profiles
        self.top = obedience.top
        self.low = obedience.low
        self.points = np.arange(self.top + 1) if obedience.points is None else np.array(obedience.points)

        self.lp = lp = LinearProgram(**OFTEN_EDITED)
        self.mass = lp.add_columns(self.size)
        self.tolerance = lp.add_columns(1)
        allowance = add_allowance(lp, self.tolerance, obedience.information, obedience.shares, obedience.slack)
        self._gains = lp.add_rows((self.mass, obedience.winning), allowance)
        ObedientProgram.reweight(self, counts)
        add_orders(lp, self.mass, self.weights, obedience.orders)

    def reweight(self, counts: Array) -> None:
        """Give the profiles other frequencies, as a resampling draw does."""
        self.weights = self.obedience.weights(counts)
        self.lp.set_column_bounds(self.mass, self.weights * self.low / self.top, self.weights)
        self.lp.set_row_bounds(self._gains, upper=self.obedience.paying @ self.weights)

    def means(self, values: Array) -> Array:
        """Conditional mean values m(b) at a solution; 0 for a profile without weight."""
        means = np.divide(values[self.mass], self.weights, out=np.zeros(self.size), where=self.weights > 0)
        return np.clip(means, 0, 1)
