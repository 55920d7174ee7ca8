"""The mean, proceeds and the best reserve over a family's set. Signs are those of a sale until they are reported.

Each member of the set is one joint law, and so has one of each. With T and S the CDFs of the highest and the
second-highest value, and v0 the seller's own, a reserve r >= v0 gives

    v0 + (integral of 1 - S from v0 up) + (integral of S from v0 to r) - (r - v0) T(r).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter

from auctionest.inference.runner import batches
from auctionest.methods.ht_bounds.joint_law import BATCH, JointLaw
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.results.charts import revenue_chart
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.theory.decision import TIE
from auctionest.theory.revenue import top_two

BULK_POINTS = 150
"""So many of the support's grid points serve for the integrals, and as reserves."""
TAIL = np.geomspace(0.01, 1_000, 70)
"""Points beyond the bids, in multiples of their range."""


def with_neighbours(parameters: pd.DataFrame, members: Array) -> Array:
    """The set ends somewhere before the next grid point, in any direction."""
    shape = [parameters[name].nunique() for name in parameters]
    return np.asarray(maximum_filter(members.reshape(shape), size=3, mode="nearest").ravel())


@dataclass(frozen=True)
class Outcomes:
    """`shares` gives the share of lots with each number of bidders."""

    law: JointLaw
    support: Support
    shares: dict[int, float]

    @property
    def points(self) -> Array:
        """Where CDFs are integrated: a thinned grid and long tails, within the known limits, and the seller's value."""
        grid = self.support.grid
        bulk = grid[np.linspace(0, len(grid) - 1, BULK_POINTS).astype(int)]
        tails = np.append(grid[0] - np.ptp(grid) * TAIL, grid[-1] + np.ptp(grid) * TAIL)
        return np.unique(np.append(np.clip([*bulk, *tails], *self.law.support.limits), self.support.seller_value))

    @property
    def reserves(self) -> Array:
        """The last of the `points`, from the seller's value on."""
        return np.asarray(self.points[self.points >= self.support.seller_value])

    def of(self, parameters: pd.DataFrame) -> tuple[Array, Array]:
        """Each row's mean value, and its proceeds at each of `reserves`."""
        found = np.vstack([self.law.by_rows(rows, self._mean_and_proceeds) for rows in batches(parameters, BATCH)])
        return found[:, 0], found[:, 1:]

    def _mean_and_proceeds(self, law: JointLaw, parameters: pd.DataFrame) -> Array:
        points = self.points
        reserves = self.reserves
        own = self.support.seller_value
        weights = law.weights
        cdfs = law.conditional_cdfs(parameters, points)
        means = points[0] + np.trapezoid(1 - weights @ cdfs, points)

        # Given the shared part, values are independent.
        sizes, shares = np.array(list(self.shares.items())).reshape(-1, 2).T
        given_shared = top_two(cdfs[..., None, -len(reserves) :], sizes[:, None])
        top, second = (weights @ (shares @ own) for own in given_shared)

        without_reserve = np.asarray(own + np.trapezoid(1 - second, reserves))
        gains = cumulative_trapezoid(second, reserves, initial=0) - (reserves - own) * top
        return np.column_stack([means, without_reserve[:, None] + gains])

    def bounds(self, parameters: pd.DataFrame, members: Array | None) -> dict[str, Array] | None:
        """The least and greatest over the members, and over the grid points next to them."""
        if members is None or not members.any():
            return None
        means, proceeds = self.of(parameters[with_neighbours(parameters, members)])
        most = proceeds.max(axis=1)
        is_best = proceeds >= (most - TIE * np.abs(most))[:, None]
        first, last = np.flatnonzero(is_best.any(axis=0))[[0, -1]]
        reserves = np.append(self.reserves, np.inf)
        return {
            "mean": np.array([means.min(), means.max()]),
            "optimal_reserve": reserves[[max(first - 1, 0), last + 1]],
            "proceeds": np.array([most.min(), most.max()]),
            "curve": np.array([proceeds.min(axis=0), proceeds.max(axis=0)]),
        }


def add_outcomes(
    findings: Findings, outcomes: Outcomes, parameters: pd.DataFrame, in_set: Array, in_region: Array | None
) -> None:
    """Without `outcomes.shares`, the lots are not one market, and only the mean is given."""
    support = outcomes.support
    estimate = outcomes.bounds(parameters, in_set)
    region = outcomes.bounds(parameters, in_region)

    def in_money(found: dict[str, Array] | None, name: str) -> Array:
        return np.array(NO_INTERVAL) if found is None else support.in_money(found[name])

    advises = bool(outcomes.shares) and support.limits[0] <= support.seller_value < support.grid[-1]
    names = ("mean", "optimal_reserve", "proceeds") if advises else ("mean",)
    for name in names:
        findings.add_estimate(f"family.{name}", "all", in_money(estimate, name), in_money(region, name))

    if advises and (estimate or region):
        shown = np.flatnonzero(outcomes.reserves <= support.grid[-1])
        if support.sign < 0:  # in rising order of money
            shown = shown[::-1]
        curves = [NO_INTERVAL if found is None else in_money(found, "curve")[:, shown] for found in (estimate, region)]
        findings.add_curve("family_revenue", "all", {"reserve": 0.0 + support.sign * outcomes.reserves[shown]}, *curves)
        chart = revenue_chart(support.sign < 0)
        title = f"{chart.title}, within the family"
        findings.charts.append(replace(chart, name="family_revenue", table="family_revenue", title=title))
