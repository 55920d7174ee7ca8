"""Run the `index` model: form cells, find a grid for the coefficients, and report the region."""

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.data.auctions import Auctions, extra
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
SEARCH_POINTS = {1: 41, 2: 15, 3: 9, 4: 7}
COUNTS_PER_BATCH = 500_000
"""Keeps a batch's arrays to a few megabytes."""
FEW_DROPPED = 0.05
"""Leaving out thin cells biases nothing, so up to this share of auctions is counted without a warning."""


def covariate_matrix(auctions: Auctions, settings: Settings) -> Array:
    return np.column_stack([auctions.first(extra(name)) for name in settings.covariates])


def with_full_cells(auctions: Auctions, settings: Settings) -> tuple[Auctions, Array]:
    """The auctions that can be compared with others, and the covariate cell of each."""
    auctions = auctions.drop(auctions.n_bidders < 2, "only one bidder", warn=False)
    labels = cell_labels(covariate_matrix(auctions, settings), settings.bins)
    _, cell, counts = np.unique(labels * 1000 + auctions.n_bidders, return_inverse=True, return_counts=True)
    thin = counts[cell] < MIN_CELL
    reason = f"fewer than {MIN_CELL} auctions share its covariate cell and number of bidders (see ht_bounds.bins)"
    return auctions.drop(thin, reason, warn=bool(thin.mean() > FEW_DROPPED)), labels[~thin]


def bound_coefficients(
    findings: Findings, auctions: Auctions, strata: list[Stratum], labels: Array, level: float, runner: Runner
) -> None:
    settings: Settings = findings.settings
    # Under procurement the bids' signs are turned; turning the covariates' too leaves beta as it is.
    covariates = auctions.sign * covariate_matrix(auctions, settings)
    covariates = covariates - np.sort(covariates, axis=0).mean(axis=0)
    inequalities = Inequalities.of(strata, covariates, labels, settings.test_points)
    spread = covariates.std(axis=0)
    if not inequalities.count or spread.min() == 0 or np.linalg.matrix_rank(covariates / spread) < len(spread):
        raise DataError(
            f"{auctions.ledger.source}: ht_bounds.covariates must vary, apart from each other, among auctions "
            "with the same number of bidders. Remove a constant or collinear one, or lower ht_bounds.bins."
        )
    violations = _Violations(inequalities, runner)
    cutoff = inequalities.critical_value(level)

    def near(parameters: pd.DataFrame) -> Array:
        """In the set or the region, or within a standard error of either, or of the best point."""
        excess, score = violations(parameters)
        return (score <= max(cutoff, score.min()) + 1) | (excess <= (settings.tolerance or 0))

    names = settings.covariates
    grids = settings.beta or GridSearch(near, names, fixed={}).spans(
        _first_guess(names, strata, covariates), SEARCH_POINTS[len(names)], GRID_POINTS[len(names)]
    )
    findings.fill(beta=grids)
    axes = {name: axis_points(grids[name]) for name in names}
    parameters = parameter_grid(axes)
    excess, score = violations(parameters)

    accepted = score <= cutoff
    if settings.estimator == "plug-in":
        in_set = excess <= _plug_in_tolerance(findings, excess, accepted) + 1e-12
    else:
        in_set = score <= inequalities.critical_value(0.5)
        if not in_set.any() and accepted.any():
            in_set = score <= score.min()
            reporting_checks.note_nearest_fit(findings, "set of coefficients", excess[in_set].min())
    in_region = None if findings.inference == "none" else in_set | accepted
    add_parameter_set(findings, "all", parameters, np.maximum(excess, 0), in_set, in_region, prefix="beta.", widen=True)
    findings.verdicts += grid_edge.check("all", parameters, in_set, in_region, "ht_bounds.beta")
    findings.diagnostics |= {"inequalities": inequalities.count, "cells": sum(len(c) for _, c in inequalities.strata)}
    findings.diagnostics["lists"] = {
        stratum.group: limit_list(stratum, settings.test_points)[1:-1] for stratum in strata
    }
    if not in_set.any():
        findings.empty = in_region is None or not in_region.any()
        reporting_checks.warn_of_no_coefficients(findings, excess.min())

    unit = f"log {auctions.value_word}" if settings.logs else auctions.value_word
    findings.assumptions += [
        f"A {unit} is a linear index of {', '.join(settings.covariates)}, plus components that are independent of "
        "the covariates given the number of bidders. They may be correlated across bidders in any way.",
        "Bidding may depend on the covariates in any way. The coefficients' region is an outer set.",
    ]
    units = dict.fromkeys(axes, f"effect on {unit}")
    caption = "The tolerance is the largest violation of an inequality, as a probability."
    findings.charts.append(parameter_chart("Outer region for the coefficients", axes, units, caption))
    if settings.family is not None:
        ranges = {name: (points[0], points[-1]) for name, points in axes.items()}
        guess = _first_guess(names, strata, covariates)
        ranges = {name: ends if ends[0] < ends[1] else guess[name] for name, ends in ranges.items()}
        add_joint_set(findings, strata, covariates, labels, ranges, auctions.sign, level)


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
    design = covariates[np.concatenate([stratum.members for stratum in strata])][np.isfinite(ceilings)]
    ceilings = ceilings[np.isfinite(ceilings)]
    centres = np.linalg.lstsq(design - design.mean(axis=0), ceilings)[0]
    radii = max(ceilings.std(), 1e-6) / design.std(axis=0)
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
