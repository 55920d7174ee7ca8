"""What `bce` tells its reader: estimates, warnings, figures and assumptions."""

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.methods.bce import closed_form, reporting_checks
from auctionest.methods.bce.families import mean_and_sd
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.choice import is_fast
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.nonparametric import NonparametricFit, means_with_top
from auctionest.methods.bce.regions.parametric import ParametricFit
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.stratum import Bounds, Stratum
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart
from auctionest.results.parameter_set import add_parameter_set, parameter_chart
from auctionest.results.result import Chart, Findings

MOMENTS = ("mean", "second_moment", "sd")
VALUE_MAX_FACTORS = (0.5, 0.75, 1.5, 2, 4)


def add_bounds(findings: Findings, group: str, grid: Grid, bounds: Bounds, region: Bounds) -> None:
    for name in MOMENTS:
        findings.add_estimate(name, group, bounds.of(name), region.of(name))
    findings.add_curve("value_cdf", group, {"value": grid.values}, bounds.cdf, region.cdf)
    findings.empty |= bounds.empty


def add_stratum(findings: Findings, stratum: Stratum, fit: NonparametricFit) -> None:
    group, unit = stratum.group, stratum.grid.value_max
    for name, bounds, region in zip(stratum.marginals, fit.bounds, fit.regions, strict=True):
        add_bounds(findings, name, stratum.grid, bounds, region)
    findings.add_estimate("min_tolerance", group, fit.least * unit)
    facts = {"auctions": stratum.counts.sum(), "profiles": len(stratum.profiles.bids)}
    findings.diagnose(group, **facts, tolerance=fit.tolerance * unit, region_tolerance=fit.cutoff * unit)
    if fit.bounds[0].empty:
        reporting_checks.warn_of_empty_set(findings, group, fit.tolerance * unit, fit.least * unit)
    if findings.inference in finite_sample.METHODS:
        reporting_checks.check_finite_sample(findings, stratum, fit.bounds[0], fit.regions[0])


def add_sensitivity(
    findings: Findings, stratum: Stratum, fit: NonparametricFit, mean_price: float, stated_limit: bool = True
) -> None:
    """The bounds on the mean as a function of value_max, beside Appendix A's closed form."""
    grid, profiles = stratum.grid, stratum.profiles
    if fit.bounds[0].empty:
        return
    factors = VALUE_MAX_FACTORS if is_fast(stratum) else (2,)
    tops = {max(round(grid.top * factor), int(profiles.bids.max()), 1) for factor in factors} - {grid.top}
    tried = {top: means_with_top(stratum, top) for top in tops} | {
        grid.top: np.array([b.of("mean") for b in fit.bounds])
    }
    means = {top: found for top, found in sorted(tried.items()) if found is not None}
    limits = np.array(list(means)) * grid.step
    for index, group in enumerate(stratum.marginals):
        findings.add_curve("value_max", group, {"value_max": limits}, np.array([x[index] for x in means.values()]).T)
        doubled = means[2 * grid.top][index] if 2 * grid.top in means else None
        if doubled is not None:
            findings.diagnose(group, mean_at_twice_value_max=doubled)
        reporting_checks.check_value_max(findings, group, grid, means[grid.top][index], doubled, stated_limit)

    if stratum.model == "common":
        lower, upper = closed_form.mean_bounds(mean_price, limits, profiles.bids.shape[1], profiles.procurement)
        here = list(means).index(grid.top)
        findings.add_estimate("mean.closed_form", stratum.group, (lower[here], upper[here]))
        lines = {"closed_form_lower": lower, "closed_form_upper": upper}
        findings.add_rows("value_max_closed_form", {"group": stratum.group, "value_max": limits, **lines})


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


def describe(findings: Findings, settings: Settings, grid: Grid, procurement: bool) -> None:
    value = "cost" if procurement else "value"
    slack = {
        "regret": "the money a bidder could gain by bidding otherwise, on average per auction",
        "per-constraint": "the gain from replacing any one bid by any other, on average per auction",
    }[settings.slack]
    allowed = "the least the sample permits" if settings.tolerance == "minimal" else number(settings.tolerance)
    findings.assumptions += [
        f"Sealed first-price auctions: the {'lowest' if procurement else 'highest'} bid wins, and ties split evenly.",
        f"All bidders in an auction share one {value}, between 0 and {number(grid.value_max)}. Upper bounds "
        "on its second moment and standard deviation always grow with that limit."
        if settings.model == "common"
        else f"Each bidder knows their own {value}, between 0 and {number(grid.value_max)}. The bounds are sharp if "
        f"{value}s may be dependent in any way, and an outer set if they are independent.",
        f"Bidders are risk neutral and {'named' if settings.named_bidders else 'anonymous'}, and play an equilibrium. "
        "Nothing else is assumed about what they knew.",
        f"Bids are rounded to multiples of {number(grid.step)}; {value}s and deviations lie on the same grid.",
        f"A sample is seldom an exact equilibrium, so a tolerance limits {slack}. It is {allowed}.",
    ]
    findings.presume("Bidders know how many they are.")
    caption = "Each point is bounded on its own: not every curve inside the band fits the bids."
    findings.charts.append(cdf_chart(value, caption=caption, steps=True, overlay="continuous_cdf"))
    caption = "How much the bounds on the mean owe to the assumed limit. The closed form has no grid or slack."
    findings.charts.append(
        Chart(
            "value_max",
            f"The mean {value} against value_max",
            "band",
            "value_max",
            "value_max",
            "value_max (money)",
            f"mean {value} (money)",
            caption,
            overlay="value_max_closed_form",
        )
    )
    if settings.family is None:
        return
    name, axes = settings.family.name, settings.family.axes()
    findings.assumptions.append(
        f"Quantities named family.* also assume a {name} distribution, truncated to the grid, with "
        "parameters among the points tried."
    )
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
