"""The joint set for an index's coefficients and a family of residual values: inequalities 5.3 to 5.5.

For each test set S, number of bidders and covariate cell, the chance that the bids less x'b force the residual values
into S is at most G(S), their chance under the family. The left side depends on b alone and the right on the family
alone, so each is computed once. The sets are those of `index`, and floors under the three best values: an outer set.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import betainc

from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.family_grid import FamilyGrid, check_edges, units_of
from auctionest.methods.ht_bounds.family_model import common_part
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.grid_search import Ranges
from auctionest.methods.ht_bounds.index import Cell, intervals, limit_list
from auctionest.methods.ht_bounds.joint_law import JointLaw
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import lower_limit
from auctionest.numerics.cdf import step_cdf
from auctionest.results.parameter_set import add_parameter_set, parameter_chart, parameter_grid
from auctionest.results.result import Findings
from auctionest.theory.own_parts import Scale

GRID_POINTS = {1: (9, 14), 2: (7, 8)}
"""By the number of covariates: the points on each axis of a coarse grid, and of the final one."""
TOP_BIDS = 3
"""So many of an auction's best bids are tested as floors under their values."""
TABLE = "family_set"
ROUGH_SHARES = np.linspace(0.01, 0.99, 99)
"""The quantiles of the amounts at which the CDF is roughly bounded, for the search's first guess."""


@dataclass(frozen=True)
class _Part:
    """The auctions with one number of bidders. Each cell comes with its auctions' top bids."""

    size: int
    limits: Array
    cells: list[tuple[Cell, Array]]

    @property
    def tests(self) -> int:
        """The test sets of one cell: the intervals, and a floor at each finite limit for each of the top values."""
        low, _ = intervals(len(self.limits))
        return len(low) + min(self.size, TOP_BIDS) * (len(self.limits) - 2)

    def forced(self, cell: Cell, bids: Array, betas: Array) -> Array:
        """By row of `betas` and test set: the auctions whose residual values must lie in it."""
        contained, _ = cell.counts(self.limits, betas)
        floors = []
        for beta in betas:
            residuals = np.sort(bids.T - cell.covariates @ beta)
            below = np.concatenate([np.searchsorted(row, self.limits[1:-1]) for row in residuals])
            floors.append(len(bids) - below)
        return np.hstack([contained.T, floors])

    def chances(self, law: JointLaw, parameters: pd.DataFrame, scale: Scale) -> Array:
        """G(S), by row of `parameters` and test set. Given the common part, F(V_(i)) is Beta(i, n - i + 1)."""
        return law.by_rows(parameters, partial(self._chances, scale=scale))

    def _chances(self, law: JointLaw, parameters: pd.DataFrame, scale: Scale) -> Array:
        cdfs = law.conditional_cdfs(parameters, scale.in_money(self.limits[1:-1]))
        ranks = range(max(self.size - TOP_BIDS, 0) + 1, self.size + 1)
        ordered = [law.weights @ betainc(rank, self.size - rank + 1, cdfs) for rank in ranks]
        second = np.pad(ordered[-2], ((0, 0), (1, 1)), constant_values=(0, 1))
        low, high = intervals(len(self.limits))
        in_interval = second[:, high] - second[:, low]
        above_floor = 1 - np.hstack(ordered)
        return np.hstack([in_interval, above_floor])


class JointInequalities:
    """`strata` are on the `scale` of the index. Each share is replaced by an exact lower limit, after Bonferroni."""

    def __init__(
        self, strata: list[Stratum], covariates: Array, labels: Array, test_points: int, scale: Scale, level: float
    ) -> None:
        self._scale = scale
        self._parts = []
        for stratum in strata:
            here = labels[stratum.members]
            cells = []
            for label in np.unique(here):
                piece = stratum.take(here == label)
                cell = Cell(covariates[piece.members], piece.bids[:, -2], piece.ceiling)
                cells.append((cell, piece.bids[:, -TOP_BIDS:]))
            self._parts.append(_Part(stratum.size, limit_list(stratum, test_points), cells))

        self.count = sum(part.tests * len(part.cells) for part in self._parts)
        sizes = {len(bids) for part in self._parts for _, bids in part.cells}
        self.standard_error = 0.5 / np.sqrt(max(sizes))

        # For each size of cell, a table of limits: by estimate or region, and by count.
        tails = np.array([[0.5], [min(1 - level, 0.5)]]) / self.count
        self._limits = {size: lower_limit(np.arange(size + 1), size, tails) for size in sizes}

    def misses(self, law: JointLaw, parameters: pd.DataFrame, covariates: int) -> Array:
        """For the estimate and for the region: the most by which a limit exceeds its chance, at each row of a grid.

        The grid's first columns are the coefficients, which so change slowest.
        """
        betas = parameters.iloc[:, :covariates].drop_duplicates().to_numpy()
        laws = parameters.iloc[: len(parameters) // len(betas), covariates:]
        worst = np.full((2, len(betas), len(laws)), -np.inf)
        for part in self._parts:
            by_cell = [self._limits[len(bids)][:, part.forced(cell, bids, betas)] for cell, bids in part.cells]
            least = np.max(by_cell, axis=0)
            for test, chances in enumerate(part.chances(law, laws, self._scale).T):
                np.maximum(worst, least[..., test, None] - chances, out=worst)
        return worst.reshape(2, -1)


def add_joint_set(
    findings: Findings,
    strata: list[Stratum],
    covariates: Array,
    labels: Array,
    betas: Ranges,
    sign: float,
    level: float,
) -> None:
    """Report the joint set as the table `family_set`. If no point fits the sample, it holds the region's nearest.

    `betas` has the ranges of the coefficients' own grid, from which the search starts.
    """
    settings = findings.settings
    scale = Scale(settings.logs, sign)
    inequalities = JointInequalities(strata, covariates, labels, settings.test_points, scale, level)
    support, band = _rough_bounds(strata, scale)
    law = JointLaw.of(settings, support)

    def near(parameters: pd.DataFrame) -> Array:
        misses = inequalities.misses(law, parameters, len(betas))[1]
        return misses <= max(misses.min(), 0) + inequalities.standard_error

    coefficients = {f"beta.{name}": ends for name, ends in betas.items()}
    axes = FamilyGrid(law, band).find(findings, near, GRID_POINTS[len(betas)], coefficients)
    parameters = parameter_grid(axes)
    of_estimate, of_region = inequalities.misses(law, parameters, len(betas))
    accepted = of_region <= 0
    least_miss = of_estimate[accepted].min(initial=np.inf)
    in_set = accepted & (of_estimate <= max(least_miss, 0))
    in_region = None if findings.inference == "none" else accepted
    tolerance = np.maximum(of_estimate, 0)
    add_parameter_set(
        findings, "all", parameters, tolerance, in_set, in_region, prefix="family.", widen=True, table=TABLE
    )
    check_edges(findings, parameters, in_set, in_region)
    findings.diagnostics["family_inequalities"] = inequalities.count
    if not in_set.any():
        findings.empty = True
        reporting_checks.warn_of_no_family(findings, tolerance.min())
    _describe(findings, law, axes, coefficients)


def _describe(findings: Findings, law: JointLaw, axes: dict[str, list[float]], coefficients: Ranges) -> None:
    findings.assumptions.append(
        f"Quantities named family.* also assume that, at the mean covariates, values have independent {law.family} "
        f"private parts, and {common_part(law)}. Their set is an outer set."
    )
    units = units_of(law, list(axes)) | dict.fromkeys(coefficients, "")
    caption = "The tolerance is the largest violation of an inequality, as a probability."
    chart = parameter_chart(f"Coefficients and the {law.family} family", axes, units, caption)
    findings.charts.append(replace(chart, name=TABLE, table=TABLE))


def _rough_bounds(strata: list[Stratum], scale: Scale) -> tuple[Support, Array]:
    """In money: values lie about between the bids and the ceilings."""
    bids = np.concatenate([stratum.bids.ravel() for stratum in strata])
    ceilings = np.concatenate([stratum.ceiling for stratum in strata])
    bids = np.sort(scale.in_money(bids[np.isfinite(bids)]))
    ceilings = np.sort(scale.in_money(ceilings[np.isfinite(ceilings)]))
    grid = np.unique(np.quantile(np.append(bids, ceilings), ROUGH_SHARES))
    band = np.sort([step_cdf(ceilings, grid), step_cdf(bids, grid)], axis=0)
    return Support(grid, np.array([-np.inf, np.inf]), scale.sign, 0.0), band
