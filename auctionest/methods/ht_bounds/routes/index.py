"""Run the `index` model: form covariate cells, find a grid for the coefficients b, and report their region.

With a family of residual values, the joint set follows from inequalities 5.3 and 5.4. For each test set S, number of
bidders and covariate cell, the probability that the bids less x'b force the residual values into S is at most G(S),
their probability under the family. The left side depends on b alone and the right on the family alone, so each is
computed once. The sets are those of `parametric.index`, and floors under the three best values: an outer set.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import betainc

from auctionest.checks.model.plausibility import check_grid_edge
from auctionest.config.section import Span, axis_points
from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.errors import ConfigError, DataError
from auctionest.inference.runner import Runner, batches
from auctionest.methods.ht_bounds import checks
from auctionest.methods.ht_bounds.final_bids import AMOUNTS_PER_BATCH, MAX_BIDDERS, FinalBids
from auctionest.methods.ht_bounds.parametric.family import BATCH, JointLaw, units_of
from auctionest.methods.ht_bounds.parametric.grid_search import GridSearch, Ranges
from auctionest.methods.ht_bounds.parametric.index import (
    MIN_CELL,
    Cell,
    Inequalities,
    intervals,
    limit_list,
    split_by_cell,
)
from auctionest.methods.ht_bounds.routes.family import common_part, family_axes
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array, cell_labels, parameter_grid
from auctionest.numerics.cdf import step_cdf
from auctionest.numerics.significance import lower_limit
from auctionest.results.findings import Findings
from auctionest.results.tables import add_parameter_set, parameter_chart
from auctionest.theory.private_components import Scale

JOINT_GRID_POINTS = {1: (9, 14), 2: (7, 8)}
"""By the number of covariates: the points on each axis of a coarse grid, and of the final one."""
MOST_JOINT_POINTS = 1_500_000
"""Each is a row of the table `family_set`. The default grids of the coefficients and of a family fit within it."""
TOP_BIDS = 3
"""So many of an auction's best bids are tested as floors under their values."""
TABLE = "family_set"
ROUGH_SHARES = np.linspace(0.01, 0.99, 99)
"""The quantiles of the amounts at which the CDF is roughly bounded, for the search's first guess."""
GRID_POINTS = {1: 201, 2: 50, 3: 17, 4: 9}
"""By the number of covariates: the points on each axis of the final grid."""
SEARCH_POINTS = {1: 41, 2: 15, 3: 9, 4: 7}
"""The same for the coarse grids by which it is found."""
COUNTS_PER_BATCH = 500_000
"""Keeps a batch's arrays to a few megabytes."""
FEW_DROPPED = 0.05
"""Leaving out thin cells biases nothing, so up to this share of auctions is counted without a warning."""
ROUNDING = 1e-12
"""An excess may pass the tolerance by this much, which is only rounding error."""
LEAST_SPREAD = 1e-6
"""Keeps the first guess at a range open when the ceilings are all equal."""


@dataclass(frozen=True)
class _Part:
    """The auctions with one number of bidders. Each cell comes with its auctions' top bids."""

    size: int
    limits: Array
    cells: list[tuple[Cell, Array]]

    @classmethod
    def of(cls, stratum: FinalBids, covariates: Array, labels: Array, test_points: int) -> "_Part":
        by_cell = split_by_cell(stratum, covariates, labels)
        cells = [(cell, stratum.bids[inside, -TOP_BIDS:]) for cell, inside in by_cell]
        return cls(stratum.size, limit_list(stratum, test_points), cells)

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

    def probabilities(self, law: JointLaw, parameters: pd.DataFrame, scale: Scale) -> Array:
        """G(S), by row of `parameters` and test set. Given the heterogeneity, F(V_(i)) is Beta(i, n - i + 1)."""
        cdfs = law.conditional_cdfs(parameters, scale.in_money(self.limits[1:-1]))
        ranks = range(max(self.size - TOP_BIDS, 0) + 1, self.size + 1)
        ordered = [law.weights @ betainc(rank, self.size - rank + 1, cdfs) for rank in ranks]
        second = np.pad(ordered[-2], ((0, 0), (1, 1)), constant_values=(0, 1))
        low, high = intervals(len(self.limits))
        in_interval = second[:, high] - second[:, low]
        above_floor = 1 - np.hstack(ordered)
        return np.hstack([in_interval, above_floor])


class _JointInequalities:
    """`parts` are on the `scale` of the index. Each share is replaced by an exact lower limit, after Bonferroni."""

    def __init__(self, parts: list[_Part], law: JointLaw, scale: Scale, level: float, runner: Runner) -> None:
        sizes = [len(bids) for part in parts for _, bids in part.cells]
        self.count = sum(part.tests * len(part.cells) for part in parts)
        self.standard_error = 0.5 / np.sqrt(max(sizes))
        self._tails = np.array([[0.5], [min(1 - level, 0.5)]]) / self.count  # for the estimate, and for the region
        self._auctions = sum(sizes)
        self._parts = parts
        self._law = law
        self._scale = scale
        self._runner = runner
        self._grids = 0
        self._known: dict[bytes, Array] = {}

    def misses(self, betas: Array, laws: pd.DataFrame) -> Array:
        """The most by which a limit exceeds its G(S): for estimate and region, by row of `betas` and of `laws`."""
        self._grids += 1
        key = betas.tobytes()
        if key not in self._known:
            tasks = batches(betas, max(AMOUNTS_PER_BATCH // (TOP_BIDS * self._auctions), 1))
            self._known[key] = np.hstack(self._runner.map(f"family: bids on grid {self._grids}", self._least, tasks))
        least = self._known[key]
        label = f"family: probabilities on grid {self._grids}"
        probabilities = np.vstack(self._runner.map(label, self._probabilities, batches(laws, BATCH)))

        worst = np.full((2, len(betas), len(laws)), -np.inf)
        for test, of_test in enumerate(probabilities.T):
            np.maximum(worst, least[..., test, None] - of_test, out=worst)
        return worst

    def _least(self, betas: Array) -> Array:
        """The greatest of the cells' lower limits: for the estimate and the region, by row of `betas` and test set."""
        by_part = []
        for part in self._parts:
            by_cell = [self._limit(part.forced(cell, bids, betas), len(bids)) for cell, bids in part.cells]
            by_part.append(np.max(by_cell, axis=0))
        return np.concatenate(by_part, axis=-1)

    def _limit(self, counts: Array, auctions: int) -> Array:
        """Many counts are equal, and each limit is worked out once."""
        distinct, place = np.unique(counts, return_inverse=True)
        return lower_limit(distinct, auctions, self._tails)[:, place.reshape(counts.shape)]

    def _probabilities(self, laws: pd.DataFrame) -> Array:
        by_part = [self._law.by_rows(laws, partial(part.probabilities, scale=self._scale)) for part in self._parts]
        return np.hstack(by_part)


def _joint_axes(
    findings: Findings, inequalities: _JointInequalities, law: JointLaw, band: Array, ranges: Ranges | None
) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    """The coefficients' axes, and the family's. The first are found from `ranges`, or are stated if it is None."""
    settings = findings.settings
    names = {f"beta.{name}": name for name in settings.covariates}
    points = JOINT_GRID_POINTS[len(names)]

    def nearest(misses: Array) -> Array:
        return misses <= max(misses.min(), 0) + inequalities.standard_error

    if ranges is None:
        stated = {axis: axis_points((settings.family_beta or settings.beta)[name]) for axis, name in names.items()}
        betas = parameter_grid(stated).to_numpy()

        def near_at_some_beta(laws: pd.DataFrame) -> Array:
            _check_joint_size(len(betas), len(laws))
            return nearest(inequalities.misses(betas, laws)[1].min(axis=0))

        return stated, family_axes(findings, law, band, near_at_some_beta, points, coefficients={})

    def near(parameters: pd.DataFrame) -> Array:
        """The grid's first columns are the coefficients, which so change slowest."""
        betas = parameters[list(names)].drop_duplicates().to_numpy()
        laws = parameters.iloc[: len(parameters) // len(betas), len(names) :]
        return nearest(inequalities.misses(betas, laws)[1].ravel())

    axes = family_axes(findings, law, band, near, points, {axis: ranges[name] for axis, name in names.items()})
    found = {axis: axes.pop(axis) for axis in names}
    spans = [Span.model_validate({"from": own[0], "to": own[-1], "points": len(own)}) for own in found.values()]
    findings.fill(family_beta=dict(zip(settings.covariates, spans, strict=True)))
    return found, axes


def _check_joint_size(betas: int, laws: int) -> None:
    if betas * laws > MOST_JOINT_POINTS:
        raise ConfigError(
            f"ht_bounds.family: {laws:,} of its points at each of {betas:,} sets of coefficients make "
            f"{betas * laws:,}; the limit is {MOST_JOINT_POINTS:,}. Give ht_bounds.family_beta a coarser grid."
        )


def _add_joint_set(
    findings: Findings,
    strata: list[FinalBids],
    covariates: Array,
    labels: Array,
    ranges: Ranges | None,
    sign: float,
    level: float,
    runner: Runner,
) -> None:
    """Report the joint set as the table `family_set`. If no point fits the sample, it holds the region's nearest.

    The search for the coefficients starts from `ranges`. That is None if the config states their grid.
    """
    settings = findings.settings
    scale = Scale(settings.logs, sign)
    support, band = _rough_bounds(strata, scale)
    law = JointLaw.of(settings, support)
    parts = [_Part.of(stratum, covariates, labels, settings.test_points) for stratum in strata]
    inequalities = _JointInequalities(parts, law, scale, level, runner)

    coefficients, of_family = _joint_axes(findings, inequalities, law, band, ranges)
    betas = parameter_grid(coefficients).to_numpy()
    laws = parameter_grid(of_family)
    _check_joint_size(len(betas), len(laws))
    axes = coefficients | of_family
    parameters = parameter_grid(axes)
    of_estimate, of_region = inequalities.misses(betas, laws).reshape(2, -1)
    accepted = of_region <= 0
    least_miss = of_estimate[accepted].min(initial=np.inf)
    in_set = accepted & (of_estimate <= max(least_miss, 0))
    in_region = None if findings.inference == "none" else accepted
    tolerance = np.maximum(of_estimate, 0)
    add_parameter_set(
        findings, "all", parameters, tolerance, in_set, in_region, prefix="family.", widen=True, table=TABLE
    )
    key = "ht_bounds.family_beta" if settings.family_beta else "ht_bounds.beta"
    by_covariate = parameters[list(coefficients)].set_axis(settings.covariates, axis=1)
    findings.verdicts += check_grid_edge("all", by_covariate, in_set, in_region, key)
    checks.check_edges(findings, parameters[list(of_family)], in_set, in_region)
    findings.diagnostics["family_inequalities"] = inequalities.count
    if not in_set.any():
        findings.empty = True
        checks.warn_of_no_family(findings, tolerance.min())
    findings.assumptions.append(
        f"Quantities named family.* also assume that, at the mean covariates, values have independent {law.family} "
        f"private components, and {common_part(law)}. Their set is an outer set."
    )
    units = units_of(law, list(axes)) | dict.fromkeys(coefficients, "")
    caption = "The tolerance is the largest violation of an inequality, as a probability."
    chart = parameter_chart(f"Coefficients and the {law.family} family", axes, units, caption)
    findings.charts.append(replace(chart, name=TABLE, table=TABLE))


def _rough_bounds(strata: list[FinalBids], scale: Scale) -> tuple[Support, Array]:
    """In money: values lie about between the bids and the ceilings."""
    bids = np.concatenate([stratum.bids.ravel() for stratum in strata])
    ceilings = np.concatenate([stratum.ceiling for stratum in strata])
    bids = np.sort(scale.in_money(bids[np.isfinite(bids)]))
    ceilings = np.sort(scale.in_money(ceilings[np.isfinite(ceilings)]))
    grid = np.unique(np.quantile(np.append(bids, ceilings), ROUGH_SHARES))
    band = np.sort([step_cdf(ceilings, grid), step_cdf(bids, grid)], axis=0)
    return Support(grid, np.array([-np.inf, np.inf]), scale.sign, 0.0), band


def _covariate_matrix(auctions: Auctions, settings: Settings) -> Array:
    """By auction and covariate, as the table has them."""
    return np.column_stack([auctions.first(extra(name)) for name in settings.covariates])


def with_full_cells(auctions: Auctions, settings: Settings) -> tuple[Auctions, Array]:
    """The auctions that can be compared with others, and the covariate cell of each."""
    auctions = auctions.drop(auctions.n_bidders < 2, LONE, warn=False)
    labels = cell_labels(_covariate_matrix(auctions, settings), settings.bins)
    keys = labels * (MAX_BIDDERS + 1) + auctions.n_bidders
    _, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
    thin = counts[cell] < MIN_CELL
    reason = f"fewer than {MIN_CELL} auctions share its covariate cell and number of bidders (see ht_bounds.bins)"
    return auctions.drop(thin, reason, warn=bool(thin.mean() > FEW_DROPPED)), labels[~thin]


def bound_coefficients(
    findings: Findings, auctions: Auctions, strata: list[FinalBids], labels: Array, level: float, runner: Runner
) -> None:
    """Report the outer region of inequality 5.6 for the coefficients and, with a family, their joint set.

    `strata` are on the scale of the index, and `labels` gives each auction's covariate cell.
    """
    settings: Settings = findings.settings
    names = settings.covariates
    # Under procurement the bids' signs are turned; turning the covariates' too leaves beta as it is.
    covariates = auctions.sign * _covariate_matrix(auctions, settings)
    covariates = covariates - np.sort(covariates, axis=0).mean(axis=0)  # sorted, lest the rows' order affect rounding
    inequalities = Inequalities.of(strata, covariates, labels, settings.test_points)
    spread = covariates.std(axis=0)
    if not inequalities.count or spread.min() == 0 or np.linalg.matrix_rank(covariates / spread) < len(spread):
        raise DataError(
            f"{auctions.ledger.source}: ht_bounds.covariates must vary, apart from each other, among auctions "
            "with the same number of bidders. Remove a constant or collinear one, or lower ht_bounds.bins."
        )

    cutoff = inequalities.critical_value(level)
    counts_per_beta = max(len(cells) * len(limits) ** 2 // 2 for limits, cells in inequalities.strata)
    batch = max(min(COUNTS_PER_BATCH // counts_per_beta, AMOUNTS_PER_BATCH // max(inequalities.recounted, 1)), 1)
    known: dict[bytes, Array] = {}

    def violations(parameters: pd.DataFrame) -> Array:
        """The greatest excess, raw and in standard errors, at each row of a grid. No grid is done twice."""
        betas = parameters.to_numpy()
        key = betas.tobytes()
        if key not in known:
            tasks = batches(betas, batch)
            label = f"coefficient grid {len(known) + 1}"
            known[key] = np.concatenate(runner.map(label, inequalities.violations, tasks)).T
        return known[key]

    def near(parameters: pd.DataFrame) -> Array:
        """In the set or the region, or within a standard error of either, or of the best point."""
        excess, score = violations(parameters)
        return (score <= max(cutoff, score.min()) + 1) | (excess <= (settings.tolerance or 0))

    if not settings.beta:
        guess = _first_guess(names, strata, covariates)
        search = GridSearch(near, names, fixed={})
        findings.fill(beta=search.spans(guess, SEARCH_POINTS[len(names)], GRID_POINTS[len(names)]))
    axes = {name: axis_points(findings.settings.beta[name]) for name in names}
    parameters = parameter_grid(axes)
    excess, score = violations(parameters)

    accepted = score <= cutoff
    in_set = _estimated_set(findings, inequalities, excess, score, accepted)
    in_region = None if findings.inference == "none" else in_set | accepted
    add_parameter_set(findings, "all", parameters, np.maximum(excess, 0), in_set, in_region, prefix="beta.", widen=True)
    findings.verdicts += check_grid_edge("all", parameters, in_set, in_region, "ht_bounds.beta")
    if not in_set.any():
        findings.empty = in_region is None or not in_region.any()
        checks.warn_of_no_coefficients(findings, excess.min())
    findings.diagnostics |= {
        "inequalities": inequalities.count,
        "cells": sum(len(cells) for _, cells in inequalities.strata),
        "lists": {stratum.group: limit_list(stratum, settings.test_points)[1:-1] for stratum in strata},
    }
    _describe(findings, auctions, axes)

    if settings.family is not None:
        is_stated = settings.beta or settings.family_beta
        ranges = None if is_stated else {name: (points[0], points[-1]) for name, points in axes.items()}
        _add_joint_set(findings, strata, covariates, labels, ranges, auctions.sign, level, runner)


def _estimated_set(
    findings: Findings, inequalities: Inequalities, excess: Array, score: Array, accepted: Array
) -> Array:
    """A mask of the grid's rows. `excess` and `score` are their violations, raw and in standard errors.

    Corrected for precision, the set is the region at the level one half. If that is empty, and some rows are
    `accepted` at the confidence level, it holds those with the least score.
    """
    if findings.settings.estimator == "plug-in":
        return excess <= _plug_in_tolerance(findings, excess, accepted) + ROUNDING
    in_set = score <= inequalities.critical_value(0.5)
    if not in_set.any() and accepted.any():
        in_set = score <= score.min()
        checks.note_nearest_fit(findings, "set of coefficients", excess[in_set].min())
    return in_set


def _describe(findings: Findings, auctions: Auctions, axes: dict[str, list[float]]) -> None:
    settings: Settings = findings.settings
    unit = f"log {auctions.value_word}" if settings.logs else auctions.value_word
    findings.assumptions += [
        f"A {unit} is a linear index of {', '.join(settings.covariates)}, plus components that are independent of "
        "the covariates given the number of bidders. They may be correlated across bidders in any way.",
        "Bidding may depend on the covariates in any way. The coefficients' region is an outer set.",
    ]
    units = dict.fromkeys(axes, f"effect on {unit}")
    caption = "The tolerance is the largest violation of an inequality, as a probability."
    findings.charts.append(parameter_chart("Outer region for the coefficients", axes, units, caption))


def _plug_in_tolerance(findings: Findings, excess: Array, accepted: Array) -> float:
    """Tight inequalities are all met in few samples. If sampling error explains that, the set is the nearest points."""
    if findings.settings.tolerance is not None:
        return float(findings.settings.tolerance)
    if excess.min() <= 0 or not accepted.any():
        return 0.0
    tolerance = float(excess[accepted].min())
    findings.fill(tolerance=tolerance)
    checks.note_nearest_fit(findings, "set of coefficients", tolerance)
    return tolerance


def _first_guess(names: list[str], strata: list[FinalBids], covariates: Array) -> Ranges:
    """Around least squares on the ceilings, as far as would let one covariate explain all of their spread."""
    ceilings = np.concatenate([stratum.ceiling for stratum in strata])
    members = np.concatenate([stratum.members for stratum in strata])
    finite = np.isfinite(ceilings)
    design = covariates[members][finite]
    ceilings = ceilings[finite]

    centres = np.linalg.lstsq(design - design.mean(axis=0), ceilings)[0]
    radii = max(ceilings.std(), LEAST_SPREAD) / design.std(axis=0)
    return {
        name: (centre - radius, centre + radius)
        for name, centre, radius in zip(names, centres.tolist(), radii.tolist(), strict=True)
    }
