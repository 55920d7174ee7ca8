"""Run the `index` model: form cells, find a grid for the coefficients, and report the region."""

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.errors import DataError
from auctionest.inference.runner import Runner, batches
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.grid_search import GridSearch, Ranges
from auctionest.methods.ht_bounds.index import MIN_CELL, Inequalities, limit_list
from auctionest.methods.ht_bounds.index_family import add_joint_set
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array, cell_labels
from auctionest.results.parameter_set import add_parameter_set, parameter_chart, parameter_grid
from auctionest.results.result import Findings
from auctionest.section import axis_points

GRID_POINTS = {1: 201, 2: 50, 3: 17, 4: 9}
"""By the number of covariates: the points on each axis of the final grid."""
SEARCH_POINTS = {1: 41, 2: 15, 3: 9, 4: 7}
"""The same for the coarse grids by which it is found."""
COUNTS_PER_BATCH = 500_000
"""Keeps a batch's arrays to a few megabytes."""
FEW_DROPPED = 0.05
"""Leaving out thin cells biases nothing, so up to this share of auctions is counted without a warning."""
LABEL_STRIDE = 1000
"""More than any number of bidders, so that a cell's label times this, plus that number, tells both."""
ROUNDING = 1e-12
"""An excess may pass the tolerance by this much, which is only rounding error."""
LEAST_SPREAD = 1e-6
"""Keeps the first guess at a range open when the ceilings are all alike."""


def covariate_matrix(auctions: Auctions, settings: Settings) -> Array:
    """By auction and covariate, as the table has them."""
    return np.column_stack([auctions.first(extra(name)) for name in settings.covariates])


def with_full_cells(auctions: Auctions, settings: Settings) -> tuple[Auctions, Array]:
    """The auctions that can be compared with others, and the covariate cell of each."""
    auctions = auctions.drop(auctions.n_bidders < 2, LONE, warn=False)
    labels = cell_labels(covariate_matrix(auctions, settings), settings.bins)
    keys = labels * LABEL_STRIDE + auctions.n_bidders
    _, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
    thin = counts[cell] < MIN_CELL
    reason = f"fewer than {MIN_CELL} auctions share its covariate cell and number of bidders (see ht_bounds.bins)"
    return auctions.drop(thin, reason, warn=bool(thin.mean() > FEW_DROPPED)), labels[~thin]


def bound_coefficients(
    findings: Findings, auctions: Auctions, strata: list[Stratum], labels: Array, level: float, runner: Runner
) -> None:
    """Report the outer region of inequality 5.6 for the coefficients and, with a family, their joint set.

    `strata` are on the scale of the index, and `labels` gives each auction's covariate cell.
    """
    settings: Settings = findings.settings
    covariates = _centred_covariates(auctions, settings)
    inequalities = Inequalities.of(strata, covariates, labels, settings.test_points)
    _require_variation(inequalities, covariates, auctions.ledger.source)

    violations = _Violations(inequalities, runner)
    cutoff = inequalities.critical_value(level)
    axes = _find_axes(findings, strata, covariates, violations, cutoff)
    parameters = parameter_grid(axes)
    excess, score = violations(parameters)

    accepted = score <= cutoff
    in_set = _estimated_set(findings, inequalities, excess, score, accepted)
    in_region = None if findings.inference == "none" else in_set | accepted
    _add_set(findings, parameters, excess, in_set, in_region)
    _add_diagnostics(findings, inequalities, strata)
    _describe(findings, auctions, axes)

    if settings.family is not None:
        ranges = _ranges_of(axes, _first_guess(settings.covariates, strata, covariates))
        add_joint_set(findings, strata, covariates, labels, ranges, auctions.sign, level)


def _centred_covariates(auctions: Auctions, settings: Settings) -> Array:
    """Under procurement the bids' signs are turned; turning the covariates' too leaves beta as it is."""
    covariates = auctions.sign * covariate_matrix(auctions, settings)
    means = np.sort(covariates, axis=0).mean(axis=0)  # sorted, so that the rows' order does not change the rounding
    return covariates - means


def _require_variation(inequalities: Inequalities, covariates: Array, source: str) -> None:
    spread = covariates.std(axis=0)
    if not inequalities.count or spread.min() == 0 or np.linalg.matrix_rank(covariates / spread) < len(spread):
        raise DataError(
            f"{source}: ht_bounds.covariates must vary, apart from each other, among auctions "
            "with the same number of bidders. Remove a constant or collinear one, or lower ht_bounds.bins."
        )


def _find_axes(
    findings: Findings, strata: list[Stratum], covariates: Array, violations: "_Violations", cutoff: float
) -> dict[str, list[float]]:
    """Each coefficient's stated grid, or one that is searched for and then recorded in the settings."""
    settings: Settings = findings.settings
    names = settings.covariates

    def near(parameters: pd.DataFrame) -> Array:
        """In the set or the region, or within a standard error of either, or of the best point."""
        excess, score = violations(parameters)
        return (score <= max(cutoff, score.min()) + 1) | (excess <= (settings.tolerance or 0))

    if not settings.beta:
        guess = _first_guess(names, strata, covariates)
        search = GridSearch(near, names, fixed={})
        findings.fill(beta=search.spans(guess, SEARCH_POINTS[len(names)], GRID_POINTS[len(names)]))
    return {name: axis_points(findings.settings.beta[name]) for name in names}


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
        reporting_checks.note_nearest_fit(findings, "set of coefficients", excess[in_set].min())
    return in_set


def _add_set(
    findings: Findings, parameters: pd.DataFrame, excess: Array, in_set: Array, in_region: Array | None
) -> None:
    add_parameter_set(findings, "all", parameters, np.maximum(excess, 0), in_set, in_region, prefix="beta.", widen=True)
    findings.verdicts += grid_edge.check("all", parameters, in_set, in_region, "ht_bounds.beta")
    if not in_set.any():
        findings.empty = in_region is None or not in_region.any()
        reporting_checks.warn_of_no_coefficients(findings, excess.min())


def _add_diagnostics(findings: Findings, inequalities: Inequalities, strata: list[Stratum]) -> None:
    test_points = findings.settings.test_points
    findings.diagnostics |= {
        "inequalities": inequalities.count,
        "cells": sum(len(cells) for _, cells in inequalities.strata),
        "lists": {stratum.group: limit_list(stratum, test_points)[1:-1] for stratum in strata},
    }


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


def _ranges_of(axes: dict[str, list[float]], guess: Ranges) -> Ranges:
    """The ends of each axis. An axis of one point has no range, and takes that of the `guess`."""
    ranges = {}
    for name, points in axes.items():
        ranges[name] = (points[0], points[-1]) if points[0] < points[-1] else guess[name]
    return ranges


def _plug_in_tolerance(findings: Findings, excess: Array, accepted: Array) -> float:
    """Tight inequalities are all met in few samples. If chance explains that, the points nearest to it are the set."""
    if findings.settings.tolerance is not None:
        return float(findings.settings.tolerance)
    if excess.min() <= 0 or not accepted.any():
        return 0.0
    tolerance = float(excess[accepted].min())
    findings.fill(tolerance=tolerance)
    reporting_checks.note_nearest_fit(findings, "set of coefficients", tolerance)
    return tolerance


def _first_guess(names: list[str], strata: list[Stratum], covariates: Array) -> Ranges:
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


class _Violations:
    """The inequalities' greatest excess, raw and in standard errors, at each row of a grid. No grid is done twice."""

    def __init__(self, inequalities: Inequalities, runner: Runner) -> None:
        self._inequalities = inequalities
        self._runner = runner
        self._known: dict[bytes, Array] = {}

    def __call__(self, parameters: pd.DataFrame) -> Array:
        betas = parameters.to_numpy()
        key = betas.tobytes()
        if key not in self._known:
            counts_per_beta = max(len(cells) * len(limits) ** 2 // 2 for limits, cells in self._inequalities.strata)
            tasks = batches(betas, max(COUNTS_PER_BATCH // counts_per_beta, 1))
            label = f"coefficient grid {len(self._known) + 1}"
            self._known[key] = np.concatenate(self._runner.map(label, self._inequalities.violations, tasks)).T
        return self._known[key]
