"""Reports that relate bidders or cells to each other: joint values, symmetry, and a linear mean."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.inference.bands import NO_INTERVAL
from auctionest.inference.runner import Runner
from auctionest.methods.bce import checks
from auctionest.methods.bce.bounds import Bounds, hull
from auctionest.methods.bce.programs.explicit import Stated
from auctionest.methods.bce.programs.joint import MAX_BIDDERS, joint_bounds, joint_bounds_within, joint_points
from auctionest.methods.bce.programs.moments import coefficient_bounds
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.sets import NonparametricFit, find_tolerances
from auctionest.methods.bce.strata import SAME_TOLERANCE, Sample, Stratum
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Findings


def add_joint(findings: Findings, stratum: Stratum, fit: NonparametricFit, runner: Runner) -> None:
    """`cross_moment`, which is E[v1 v2], and the table `joint_cdf` (Theorem 8)."""
    points = joint_points(stratum)
    unit = stratum.grid.value_max
    tolerances = fit.feasible()
    solve = partial(joint_bounds, stratum, points)
    found = runner.map(f"{stratum.group}: joint distribution", solve, list(tolerances.values()))
    by_name = dict(zip(tolerances, found, strict=True))
    if fit.dual is not None and all(limits.admit_any(stratum.grid.low) for limits in fit.dual.halfspaces):
        within = partial(joint_bounds_within, stratum, points)
        (by_name["region"],) = runner.map(f"{stratum.group}: joint region", within, [Stated(fit.dual.halfspaces)])

    # The first row is for the cross moment, and the rest for the points.
    blank = np.full((len(points) + 1, 2), np.nan)
    bounds = by_name.get("set", blank)
    region = hull(by_name.get("region", blank).T, bounds.T).T
    findings.add_estimate("cross_moment", stratum.group, bounds[0] * unit**2, region[0] * unit**2)

    missing_bidders = MAX_BIDDERS - points.shape[1]
    values = np.pad(stratum.grid.values[points], ((0, 0), (0, missing_bidders)), constant_values=np.nan)
    axes = {f"value_{bidder}": column for bidder, column in enumerate(values.T, start=1)}
    findings.add_curve("joint_cdf", stratum.group, axes, bounds[1:].T, region[1:].T)


def add_symmetry_test(findings: Findings, stratum: Stratum, fit: NonparametricFit, resampler: Resampler) -> None:
    """Symmetry is rejected if it needs more slack than the confidence region without it has.

    Under cross-fit, it is rejected if no one distribution lies within every type's limits.
    """
    # `free` is the fit without symmetry, and `least` the tolerance that symmetry needs.
    if stratum.symmetric:
        free = find_tolerances(replace(stratum, symmetric=False, group=f"{stratum.group}, asymmetric"), resampler)
        least = fit.least
    else:
        free = fit
        symmetric = replace(stratum, symmetric=True, group=f"{stratum.group}, symmetric")
        least = find_tolerances(symmetric, replace(resampler, method="none")).least

    rejected = None
    if fit.dual is not None:
        rejected = not fit.dual.types_agree
    elif not np.isnan(free.cutoff):
        rejected = least > free.cutoff + SAME_TOLERANCE

    unit = stratum.grid.value_max
    findings.add_estimate("symmetry.min_tolerance", stratum.group, least * unit)
    findings.diagnose(stratum.group, symmetry_cutoff=free.cutoff * unit, symmetry_rejected=rejected)
    if rejected:
        checks.warn_of_asymmetry(findings, stratum.group, least * unit, free.cutoff * unit)


def add_linear_mean(findings: Findings, samples: list[Sample], fits: list[NonparametricFit]) -> None:
    """`beta.*`: the coefficients of a mean that is linear in the covariates (Remark 2), for each configuration.

    Named private bidders each get their own coefficients.
    """
    cells: dict[str, list[tuple[Array, Bounds, Bounds]]] = {}
    for sample, fit in zip(samples, fits, strict=True):
        for marginal, bounds, region in zip(sample.stratum.marginals, fit.bounds, fit.regions, strict=True):
            group = marginal.removesuffix(sample.stratum.group) + sample.configuration
            cells.setdefault(group, []).append((sample.covariates, bounds, region))

    for group, own in cells.items():
        covariates, bounds_by_cell, regions = zip(*own, strict=True)
        estimate = _coefficients(np.array(covariates), bounds_by_cell)
        if estimate is None or any(bounds.empty for bounds in bounds_by_cell):
            estimate = None
            findings.empty = True
            checks.warn_of_no_linear_mean(findings, group)
        limits = _coefficients(np.array(covariates), regions)
        for index, name in enumerate(["intercept", *findings.settings.covariates]):
            ends, region_ends = (NO_INTERVAL if found is None else found[index] for found in (estimate, limits))
            findings.add_estimate(f"beta.{name}", group, ends, region_ends)
    findings.assumptions.append("Quantities named beta.* also assume that the mean is linear in the covariates.")


def _coefficients(covariates: Array, cells: Sequence[Bounds]) -> Array | None:
    """A cell too small for a confidence region does not narrow that of the coefficients."""
    means = np.array([bounds.of("mean") for bounds in cells])
    known = np.isfinite(means).all(axis=1)
    return coefficient_bounds(covariates[known], means[known]) if known.any() else None
