"""The estimates and tables of `bce`'s strata and families."""

import numpy as np
import pandas as pd

from auctionest.checks.model.plausibility import check_grid_edge
from auctionest.methods.bce import checks
from auctionest.methods.bce.bounds import Bounds, bidder_share, hull, intersect, quantile_range, sd_at
from auctionest.methods.bce.grid import Grid, mean_and_sd
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import CROSS_FIT
from auctionest.methods.bce.regions.sets import NonparametricFit, ParametricFit
from auctionest.methods.bce.report.posterior import add_parameter_draws
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.findings import Findings
from auctionest.results.tables import add_parameter_set

_MEANS_TRACED = 21
"""The table `mean_sd` has so many means across the estimate, and as many across the region."""


def _add_bounds(findings: Findings, group: str, grid: Grid, bounds: Bounds, region: Bounds) -> None:
    """One distribution's moments, quantiles and CDF, and the standard deviations that go with each mean."""
    for name in ("mean", "second_moment", "sd"):
        findings.add_estimate(name, group, bounds.of(name), region.of(name))
    for name, probability in QUANTILES.items():
        estimate = quantile_range(grid, bounds, probability, on_grid=grid.points is None)
        findings.add_estimate(name, group, estimate, quantile_range(grid, region, probability, on_grid=False))
    findings.add_curve("value_cdf", group, {"value": grid.values[grid.kept]}, bounds.cdf, region.cdf)
    findings.empty |= bounds.empty
    if not bounds.empty:
        _add_mean_and_sd(findings, group, grid, bounds, region)


def _add_mean_and_sd(findings: Findings, group: str, grid: Grid, bounds: Bounds, region: Bounds) -> None:
    """The paper's Figures 1 and 2: the standard deviations that can go with each mean."""
    own = bounds.of("mean")
    wider = own if region.empty else region.of("mean")
    means = np.unique([np.linspace(ends[0], ends[1], _MEANS_TRACED) for ends in (own, wider)])

    estimate = np.clip(sd_at(means, bounds.squares, grid), *bounds.of("sd"))
    estimate[:, (means < own[0]) | (means > own[1])] = np.nan
    limits = np.full(estimate.shape, np.nan)
    if not region.empty:
        limits = hull(np.clip(sd_at(means, region.squares, grid), *region.of("sd")), estimate)
    findings.add_curve("mean_sd", group, {"mean": means}, estimate, limits)


def add_stratum(findings: Findings, stratum: Stratum, fit: NonparametricFit, mean_price: float) -> None:
    """Each marginal's bounds, the bidders' share and the least tolerance; and a warning for whatever is empty."""
    group = stratum.group
    unit = stratum.grid.value_max
    for name, bounds, region in zip(stratum.marginals, fit.bounds, fit.regions, strict=True):
        _add_bounds(findings, name, stratum.grid, bounds, region)

    # In an equilibrium no one expects a loss, and only the tolerance and the grid make it seem so.
    share = np.maximum(bidder_share(fit.winner, mean_price, stratum.profiles.procurement), 0)
    findings.add_estimate("bidder_share", group, share, hull(np.maximum(fit.share_region, 0), share))

    findings.add_estimate("min_tolerance", group, fit.least * unit)
    sizes = {"auctions": stratum.counts.sum(), "profiles": len(stratum.profiles.bids)}
    findings.diagnose(group, **sizes, tolerance=fit.tolerance * unit, region_tolerance=fit.cutoff * unit)

    if fit.bounds[0].empty:
        checks.warn_of_empty_set(findings, group, fit.tolerance * unit, fit.least * unit)
    if findings.inference in finite_sample.METHODS:
        checks.check_finite_sample(findings, stratum, fit.bounds[0], fit.regions[0])
    if fit.dual is not None and any(region.empty for region in fit.regions):
        checks.warn_of_rejection(findings, group)


def add_intersection(findings: Findings, grid: Grid, fits: list[NonparametricFit]) -> None:
    """The group "all": what fits every stratum. A stratum too small for inference does not narrow its region."""
    bounds = intersect([fit.bounds[0] for fit in fits])
    always = findings.inference in finite_sample.METHODS
    inferred = [fit for fit in fits if always or fit.dual or np.isfinite(fit.cutoff) or not fit.regions[0].empty]
    region = intersect([fit.regions[0] for fit in inferred or fits])
    _add_bounds(findings, "all", grid, bounds, region)
    findings.assumptions.append(
        "Group 'all' assumes that values are the same in every stratum. It intersects their bounds, which is "
        "exact for a common value's mean and an outer set otherwise."
    )
    checks.check_intersection(findings, bounds, [fit.regions[0] for fit in inferred], region)


def add_family(
    findings: Findings, group: str, grid: Grid, parameters: pd.DataFrame, distributions: Array, fit: ParametricFit
) -> None:
    """A group's table of parameter points, and their ranges as `family.*`. `distributions` has a row for each point."""
    mean, sd = mean_and_sd(distributions, grid)
    needed = fit.needed * grid.value_max
    derived = {"mean": mean, "sd": sd}
    more = {}
    if fit.drawn is not None:
        more["probability"] = fit.drawn.mean(axis=0)
        columns = {name: parameters[name].to_numpy() for name in parameters}
        add_parameter_draws(findings, group, columns | derived, fit.drawn)
    add_parameter_set(
        findings, group, parameters, needed, fit.in_set, fit.in_region, prefix="family.", derived=derived, more=more
    )
    natural_limits = {"p": (0.0, 1.0), "lambda": (0.0,)}
    findings.verdicts += check_grid_edge(group, parameters, fit.in_set, fit.in_region, "bce.family", natural_limits)

    least = needed.min()
    findings.add_estimate("family.min_tolerance", group, least)
    findings.diagnose(group, family_region_tolerance=fit.cutoff * grid.value_max)
    if not fit.in_set.any():
        findings.empty = True
        checks.warn_of_empty_family(findings, group, least)
    elif findings.inference == CROSS_FIT and fit.in_region is not None and not fit.in_region.any():
        checks.warn_of_rejected_family(findings, group)
