"""What `bce` tells its reader: estimates, warnings, figures and assumptions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.methods.bce import reporting_checks
from auctionest.methods.bce.bounds import bidder_share, hull, intersect, sd_at
from auctionest.methods.bce.families import mean_and_sd
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.nonparametric import NonparametricFit
from auctionest.methods.bce.regions.parametric import ParametricFit
from auctionest.methods.bce.sensitivity import add_sensitivity as add_sensitivity
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.stratum import Bounds, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart, revenue_chart
from auctionest.results.parameter_set import add_parameter_set, parameter_chart
from auctionest.results.result import NO_INTERVAL, Chart, Findings
from auctionest.section import axis_points

MOMENTS = ("mean", "second_moment", "sd")
MEANS_TRACED = 21


def add_bounds(findings: Findings, group: str, grid: Grid, bounds: Bounds, region: Bounds) -> None:
    for name in MOMENTS:
        findings.add_estimate(name, group, bounds.of(name), region.of(name))
    for name, probability in QUANTILES.items():
        estimate = _quantile(grid, bounds, probability, on_grid=grid.points is None)
        findings.add_estimate(name, group, estimate, _quantile(grid, region, probability, on_grid=False))
    findings.add_curve("value_cdf", group, {"value": grid.values[grid.kept]}, bounds.cdf, region.cdf)
    findings.empty |= bounds.empty
    if not bounds.empty:
        _add_mean_and_sd(findings, group, grid, bounds, region)


def _quantile(grid: Grid, bounds: Bounds, probability: float, on_grid: bool) -> Array:
    """Unless values lie `on_grid`, a quantile may be just above the last point at which the CDF falls short."""
    if bounds.empty:
        return np.array(NO_INTERVAL)
    values = grid.values[grid.kept]
    lower, upper = bounds.cdf >= probability - 1e-9
    return np.array([max(values[max(upper.argmax() - (not on_grid), 0)], grid.value_min), values[lower.argmax()]])


def _add_mean_and_sd(findings: Findings, group: str, grid: Grid, bounds: Bounds, region: Bounds) -> None:
    """The paper's Figures 1 and 2: the standard deviations that can go with each mean."""
    own = bounds.of("mean")
    means = np.unique(
        [np.linspace(ends[0], ends[1], MEANS_TRACED) for ends in (own, own if region.empty else region.of("mean"))]
    )
    estimate = np.clip(sd_at(means, bounds.squares, grid), *bounds.of("sd"))
    estimate[:, (means < own[0]) | (means > own[1])] = np.nan
    limits = np.full(estimate.shape, np.nan)
    if not region.empty:
        limits = hull(np.clip(sd_at(means, region.squares, grid), *region.of("sd")), estimate)
    findings.add_curve("mean_sd", group, {"mean": means}, estimate, limits)


def add_stratum(findings: Findings, stratum: Stratum, fit: NonparametricFit, mean_price: float = np.nan) -> None:
    group = stratum.group
    unit = stratum.grid.value_max
    for name, bounds, region in zip(stratum.marginals, fit.bounds, fit.regions, strict=True):
        add_bounds(findings, name, stratum.grid, bounds, region)
    share = bidder_share(fit.winner, mean_price, stratum.profiles.procurement)
    # In an equilibrium no one expects a loss, and only the tolerance and the grid make it seem so.
    share = np.where(np.isnan(fit.winner), np.nan, np.maximum(share, 0))
    findings.add_estimate("bidder_share", group, share, hull(np.maximum(fit.share_region, 0), share))
    findings.add_estimate("min_tolerance", group, fit.least * unit)
    facts = {"auctions": stratum.counts.sum(), "profiles": len(stratum.profiles.bids)}
    findings.diagnose(group, **facts, tolerance=fit.tolerance * unit, region_tolerance=fit.cutoff * unit)
    if fit.bounds[0].empty:
        reporting_checks.warn_of_empty_set(findings, group, fit.tolerance * unit, fit.least * unit)
    if findings.inference in finite_sample.METHODS:
        reporting_checks.check_finite_sample(findings, stratum, fit.bounds[0], fit.regions[0])
    if fit.dual is not None and any(region.empty for region in fit.regions):
        reporting_checks.warn_of_rejection(findings, group)


def add_intersection(findings: Findings, grid: Grid, fits: list[NonparametricFit]) -> None:
    bounds = intersect([fit.bounds[0] for fit in fits])
    always = findings.inference in finite_sample.METHODS
    inferred = [fit for fit in fits if always or fit.dual is not None or not np.isnan(fit.cutoff)]
    region = intersect([fit.regions[0] for fit in inferred or fits])
    add_bounds(findings, "all", grid, bounds, region)
    findings.assumptions.append(
        "Group 'all' assumes that values are the same in every stratum. It intersects their bounds, which is "
        "exact for a common value's mean and an outer set otherwise."
    )
    reporting_checks.check_intersection(findings, bounds, [fit.regions[0] for fit in inferred], region)


def add_family(
    findings: Findings,
    group: str,
    grid: Grid,
    parameters: pd.DataFrame,
    distributions: Array,
    fit: ParametricFit,
) -> None:
    mean, sd = mean_and_sd(distributions, grid)
    add_parameter_set(
        findings,
        group,
        parameters,
        fit.needed * grid.value_max,
        fit.in_set,
        fit.in_region,
        prefix="family.",
        derived={"mean": mean, "sd": sd},
    )
    natural_limits = {"p": (0.0, 1.0), "lambda": (0.0,)}
    findings.verdicts += grid_edge.check(group, parameters, fit.in_set, fit.in_region, "bce.family", natural_limits)
    least = fit.needed.min() * grid.value_max
    findings.add_estimate("family.min_tolerance", group, least)
    findings.diagnose(group, family_region_tolerance=fit.cutoff * grid.value_max)
    if not fit.in_set.any():
        findings.empty = True
        reporting_checks.warn_of_empty_family(findings, group, least)
    elif findings.inference == "cross-fit" and fit.in_region is not None and not fit.in_region.any():
        reporting_checks.warn_of_rejected_family(findings, group)


def describe(findings: Findings, settings: Settings, grid: Grid, procurement: bool) -> None:
    value = "cost" if procurement else "value"
    slack = {
        "regret": "the money a bidder could gain by bidding otherwise, on average per auction",
        "per-constraint": "the gain from replacing any one bid by any other, on average per auction",
    }[settings.slack]
    limits = f"between {number(grid.value_min)} and {number(grid.value_max)}"
    rounding = f"multiples of {number(grid.step)}" + ", and more coarsely far from their median" * bool(grid.points)
    findings.assumptions += [
        f"Sealed first-price auctions: the {'lowest' if procurement else 'highest'} bid wins, and ties split evenly.",
        f"All bidders in an auction share one {value}, {limits}. Upper bounds on its second moment and standard "
        "deviation always grow with that range."
        if settings.model == "common"
        else f"Each bidder knows their own {value}, {limits}. The {value}s may be dependent in any way; if they are "
        "independent, the bounds are an outer set.",
        f"Bidders are risk neutral and {'named' if settings.named_bidders else 'anonymous'}, and play an equilibrium. "
        + ("Beyond their number, nothing" if settings.rivals_known else "Nothing, not even their number,")
        + " is assumed about what they knew of each other.",
        f"For the estimate, bids are rounded to {rounding}; {value}s and deviations lie on the same grid.",
    ]
    if settings.tolerance == "minimal":
        findings.assumptions.append(
            f"A sample is seldom an exact equilibrium, so a tolerance limits {slack}. The estimate is the set at the "
            "least tolerance that the sample permits. That is not the identified set, and is often too small: quote "
            "the confidence region."
        )
    else:
        findings.assumptions.append(f"A tolerance of {number(settings.tolerance)} limits {slack}.")
    if settings.rivals_known:
        findings.presume("Bidders know how many they are. bce.rivals_known: false drops that assumption.")
    findings.assumptions += _further_assumptions(findings, settings, value)


def _further_assumptions(findings: Findings, settings: Settings, value: str) -> list[str]:
    family = settings.family.name if settings.family else ""
    cross_fitted = findings.inference == "cross-fit"
    sentences = {
        f"The expected {value} rises with each bid, as under affiliation.": settings.monotone,
        f"No one bids beyond their own {value}.": settings.no_overbidding,
        f"Quantities named family.* also assume a {family} distribution, truncated to the grid, with parameters among "
        "the points tried.": family,
        f"For those, bidders' {value}s are independent (equation 11). A cross-fitted region does not use that, and "
        "is an outer one.": settings.independent,
        f"The confidence regions are for the bids as they are, and for any {value}s within the limits.": cross_fitted,
        "The confidence regions are for the rounded bids.": not cross_fitted and findings.inference != "none",
    }
    if findings.inference != "none" and (settings.counterfactual or settings.joint):
        findings.presume("The coverage of counterfactual and joint confidence regions has not been measured.")
    return [sentence for sentence, applies in sentences.items() if applies]


def add_charts(findings: Findings, procurement: bool) -> None:
    settings = findings.settings
    value = "cost" if procurement else "value"
    mean = f"mean {value} (money)"
    caption = "Each point is bounded on its own: not every curve inside the band fits the bids."
    findings.charts.append(cdf_chart(value, caption=caption, steps=True, overlay="continuous_cdf"))
    caption = "Each row adds an assumption to those above it."
    title = f"The mean {value} as assumptions are added"
    findings.charts.append(Chart("assumptions", title, "ranges", "assumptions", "assumption", mean, "", caption))
    for key, overlay in (("value_max", "value_max_closed_form"), ("value_min", None)):
        caption = "How much the bounds on the mean owe to the assumed limit."
        caption += " The closed form has no grid or slack." * (overlay is not None and settings.model == "common")
        title = f"The mean {value} against {key}"
        findings.charts.append(Chart(key, title, "band", key, key, f"{key} (money)", mean, caption, overlay=overlay))
    caption = "With no family assumed. Its edges are traced by tangents, so it is an outer set."
    title = "Means and standard deviations that go together"
    findings.charts.append(
        Chart("mean_sd", title, "band", "mean_sd", "mean", mean, "standard deviation (money)", caption)
    )
    wanted = settings.counterfactual
    if wanted and wanted.reserve is not None and len(axis_points(wanted.reserve)) > 1:
        caption = "Over every information structure and equilibrium of the counterfactual auction."
        findings.charts.append(replace(revenue_chart(procurement), caption=caption))
    if settings.family is None:
        return
    name = settings.family.name
    axes = settings.family.axes()
    units = dict.fromkeys(axes, "log money" if name == "lognormal" else "money") | {"p": ""}
    caption = "The tolerance is the least slack, in money, at which a point fits the bids."
    findings.charts += [
        parameter_chart(f"Parameters of the {name} family", axes, units, caption),
        Chart(
            "mean_and_sd",
            "The same points, by mean and standard deviation",
            "set",
            "parameter_set",
            x="mean",
            x_label=f"mean {value} (money)",
            y="sd",
            y_label="standard deviation (money)",
            shade="tolerance",
            caption=caption,
        ),
    ]
