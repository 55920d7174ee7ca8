"""Run the `index` model: form cells, find a grid for the coefficients, and report the region."""

import numpy as np

from auctionest.checks import grid_edge
from auctionest.data.auctions import Auctions, extra
from auctionest.errors import DataError
from auctionest.inference.runner import Runner, batches
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.index import MIN_CELL, Inequalities, limit_list
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array, cell_labels
from auctionest.results.parameter_set import add_parameter_set, parameter_chart, parameter_grid
from auctionest.results.result import Findings
from auctionest.section import Span, axis_points

GRID_POINTS = {1: 201, 2: 50, 3: 17, 4: 9}
SEARCH_POINTS = {1: 41, 2: 15, 3: 9, 4: 7}
SEARCH_ROUNDS = 8


def covariate_matrix(auctions: Auctions, settings: Settings) -> Array:
    return np.column_stack([auctions.first(extra(name)) for name in settings.covariates])


def with_full_cells(auctions: Auctions, settings: Settings) -> tuple[Auctions, Array]:
    """The auctions that can be compared with others, and the covariate cell of each."""
    auctions = auctions.drop(auctions.n_bidders < 2, "only one bidder", warn=False)
    labels = cell_labels(covariate_matrix(auctions, settings), settings.bins)
    _, cell, counts = np.unique(labels * 1000 + auctions.n_bidders, return_inverse=True, return_counts=True)
    thin = counts[cell] < MIN_CELL
    reason = f"fewer than {MIN_CELL} auctions share its covariate cell and number of bidders (see ht_bounds.bins)"
    return auctions.drop(thin, reason), labels[~thin]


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
    grids = settings.beta or dict(zip(settings.covariates, _find_grid(inequalities, strata, covariates), strict=True))
    findings.fill(beta=grids)
    axes = {name: axis_points(grids[name]) for name in settings.covariates}
    parameters = parameter_grid(axes)
    largest = max(len(cells) * len(limits) ** 2 // 2 for limits, cells in inequalities.strata)
    tasks = batches(parameters.to_numpy(), max(500_000 // largest, 1))
    excess, score = np.concatenate(runner.map("coefficient grid", inequalities.violations, tasks)).T

    if settings.estimator == "plug-in":
        in_set = excess <= (settings.tolerance or 0) + 1e-12
    else:
        in_set = score <= inequalities.critical_value(0.5)
    in_region = None if findings.inference == "none" else in_set | (score <= inequalities.critical_value(level))
    add_parameter_set(findings, "all", parameters, np.maximum(excess, 0), in_set, in_region, prefix="beta.")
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


def _find_grid(inequalities: Inequalities, strata: list[Stratum], covariates: Array) -> list[Span]:
    """Start around least squares on the ceilings; widen where the region meets the box, and close in elsewhere."""
    ceilings = np.concatenate([stratum.ceiling for stratum in strata])
    design = covariates[np.concatenate([stratum.members for stratum in strata])][np.isfinite(ceilings)]
    ceilings = ceilings[np.isfinite(ceilings)]
    centre = np.linalg.lstsq(design - design.mean(axis=0), ceilings)[0]
    radius = max(ceilings.std(), 1e-6) / design.std(axis=0)
    low, high, points = centre - radius, centre + radius, SEARCH_POINTS[len(centre)]
    for _ in range(SEARCH_ROUNDS):
        betas = parameter_grid(dict(enumerate(np.linspace(low, high, points).T))).to_numpy()
        score = inequalities.violations(betas)[:, 1]
        near = betas[score <= max(inequalities.critical_value(0.999), score.min() + 1)]
        width = high - low
        step = width / (points - 1)
        least, most = near.min(axis=0), near.max(axis=0)
        low = np.where(least < low + step / 2, low - width / 2, least - step)
        high = np.where(most > high - step / 2, high + width / 2, most + step)
        if ((high - low > 0.7 * width) & (high - low < 1.01 * width)).all():
            break
    digits = np.maximum(2 - np.floor(np.log10(high - low)), -300).astype(int)
    return [
        Span.model_validate(
            {"from": round(start, places), "to": round(stop, places), "points": GRID_POINTS[len(centre)]}
        )
        for start, stop, places in zip(low.tolist(), high.tolist(), digits.tolist(), strict=True)
    ]
