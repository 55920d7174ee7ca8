"""Reports that build on a stratum's fit: counterfactuals, joint values, symmetry, covariates and Theorem 10."""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.inference.curves import estimated_curve
from auctionest.inference.runner import Runner
from auctionest.methods.bce import reporting_checks
from auctionest.methods.bce.closed_form import first_order_values
from auctionest.methods.bce.programs.choice import value_program
from auctionest.methods.bce.programs.counterfactual import METRICS, Experiment, counterfactual_bounds
from auctionest.methods.bce.programs.joint import joint_bounds, joint_points
from auctionest.methods.bce.programs.linear_mean import coefficient_bounds
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.nonparametric import NonparametricFit, find_tolerances
from auctionest.methods.bce.splitting import Sample
from auctionest.methods.bce.stratum import SAME_TOLERANCE, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import rearranged
from auctionest.results.amounts import number
from auctionest.results.result import NO_INTERVAL, Findings


def _set_and_region(fit: NonparametricFit, found: list[Array] | Array, shape: tuple[int, ...]) -> list[Array]:
    """`found` has one entry per feasible tolerance; what is empty or absent becomes NaN."""
    by_name = dict(zip(fit.feasible(), found, strict=True))
    return [by_name.get(name, np.full(shape, np.nan)) for name in ("set", "region")]


def add_counterfactuals(
    findings: Findings, experiments: list[Experiment], fit: NonparametricFit, runner: Runner
) -> None:
    first = experiments[0]
    group, solve = first.stratum.group, partial(counterfactual_bounds, list(fit.feasible().values()))
    found = np.array(runner.map(f"{group}: counterfactuals", solve, experiments)).transpose(1, 2, 3, 0)
    bounds, region = _set_and_region(fit, found, found.shape[1:])
    reserves = np.array([experiment.reserve for experiment in experiments])
    for index, metric in enumerate(METRICS):
        findings.add_curve(metric, group, {"reserve": reserves}, bounds[index], region[index])
        if len(reserves) == 1:
            findings.add_estimate(f"counterfactual.{metric}", group, bounds[index, :, 0], region[index, :, 0])
    step = first.stride * first.stratum.grid.step
    findings.diagnose(group, counterfactual_bid_step=step)
    findings.assumptions.append(
        f"The counterfactual for {group} is a {first.rules.format} auction among {first.n_bidders} bidders, with "
        f"bids in steps of {number(step)}, any information and any equilibrium"
        + (", except that no one bids beyond the value." if first.no_overbidding else ".")
    )


def add_joint(findings: Findings, stratum: Stratum, fit: NonparametricFit, runner: Runner) -> None:
    points, unit = joint_points(stratum), stratum.grid.value_max
    found = joint_bounds(stratum, points, list(fit.feasible().values()), runner)
    bounds, region = _set_and_region(fit, found, (len(points) + 1, 2))
    findings.add_estimate("cross_moment", stratum.group, bounds[0] * unit**2, region[0] * unit**2)
    values = np.pad(stratum.grid.values[points], ((0, 0), (0, 3 - points.shape[1])), constant_values=np.nan)
    axes = {f"value_{bidder}": column for bidder, column in enumerate(values.T, start=1)}
    findings.add_curve("joint_cdf", stratum.group, axes, bounds[1:].T, region[1:].T)


def add_symmetry_test(findings: Findings, stratum: Stratum, fit: NonparametricFit, resampler: Resampler) -> None:
    """Symmetry is rejected if it needs more slack than the confidence region without it has."""
    free, least = fit, fit.least
    if stratum.symmetric:
        free = find_tolerances(replace(stratum, symmetric=False, group=f"{stratum.group}, asymmetric"), resampler)
    else:
        least = value_program(replace(stratum, symmetric=True)).least_tolerance()
    unit, rejected = stratum.grid.value_max, None if np.isnan(free.cutoff) else least > free.cutoff + SAME_TOLERANCE
    findings.add_estimate("symmetry.min_tolerance", stratum.group, least * unit)
    findings.diagnose(stratum.group, symmetry_cutoff=free.cutoff * unit, symmetry_rejected=rejected)
    if rejected:
        reporting_checks.warn_of_asymmetry(findings, stratum.group, least * unit, free.cutoff * unit)


def add_first_order(findings: Findings, sample: Sample) -> None:
    """Private values by Theorem 10; with a common value, the same formula bounds the mean (Appendix A.2)."""
    stratum, bids = sample.stratum, sample.bids
    if bids is None:
        return
    sign, types = -1 if stratum.profiles.procurement else 1, stratum.profiles.column_types
    for index, group in enumerate(stratum.marginals):
        found = first_order_values(bids, (types == index) | (len(stratum.marginals) == 1))
        if found is None:
            continue
        points, values, cdf = found
        if stratum.model == "common":
            winning = np.sort(bids.max(axis=1))
            bound = sign * float((winning + np.interp(winning, points, values - points)).mean())
            findings.add_estimate("mean.first_order", group, (np.nan, bound)[::sign])
            continue
        findings.add_rows(
            "continuous_values", {"group": group, "bid": sign * points[::sign], "value": sign * values[::sign]}
        )
        values, cdf = rearranged(values, cdf)
        curve = estimated_curve(values, cdf, None, 0, np.ones(len(cdf), dtype=bool), 0)
        curve = curve if sign > 0 else curve.mirrored()
        findings.add_rows(
            "continuous_cdf", {"group": group, "value": curve.grid, "estimate_for_continuous_bids": curve.bounds[0]}
        )
        findings.add_estimate("continuous.median", group, curve.quantile(curve.bounds, 0.5))


def add_linear_mean(findings: Findings, samples: list[Sample], fits: list[NonparametricFit]) -> None:
    names = ["intercept", *findings.settings.covariates]
    for line_up in dict.fromkeys(sample.line_up for sample in samples):
        pairs = [(sample, fit) for sample, fit in zip(samples, fits, strict=True) if sample.line_up == line_up]
        found = []
        for means in ([fit.bounds[0].of("mean") for _, fit in pairs], [fit.regions[0].of("mean") for _, fit in pairs]):
            # A cell too small for a confidence region does not narrow that of the coefficients.
            known = np.isfinite(means).all(axis=1)
            covariates = np.array([sample.covariates for sample, _ in pairs])[known]
            found.append(coefficient_bounds(covariates, np.array(means)[known]) if known.any() else None)
        if found[0] is None or any(fit.bounds[0].empty for _, fit in pairs):
            found[0], findings.empty = None, True
            reporting_checks.warn_of_no_linear_mean(findings, line_up)
        for index, name in enumerate(names):
            findings.add_estimate(f"beta.{name}", line_up, *(NO_INTERVAL if x is None else x[index] for x in found))
    findings.assumptions.append("Quantities named beta.* also assume that the mean is linear in the covariates.")
