"""What `bce` tells its reader: estimates, warnings, figures and assumptions."""

import numpy as np
import pandas as pd

from auctionest.methods.bce import closed_form, finite_sample
from auctionest.methods.bce.families import mean_and_sd
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.nonparametric import NonparametricFit, means_with_top
from auctionest.methods.bce.parametric import ParametricFit
from auctionest.methods.bce.programs import is_fast
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.stratum import Bounds, Stratum
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import interval, number
from auctionest.results.charts import cdf_chart
from auctionest.results.parameter_set import add_parameter_set, parameter_chart
from auctionest.results.result import Chart, Findings

MOMENTS = ("mean", "second_moment", "sd")
VALUE_MAX_FACTORS = (0.5, 0.75, 1.5, 2, 4)
SENSITIVE_SHARE = 0.05
"""A bound is said to be driven by value_max if doubling it moves the bound by this share of the upper one."""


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
        findings.warnings.append(
            f"{group}: nothing fits at bce.tolerance = {number(fit.tolerance * unit)}. "
            f"The least tolerance that leaves a non-empty set is {number(fit.least * unit)}."
        )
    if findings.inference in finite_sample.METHODS:
        region = fit.regions[0]
        if region.empty:
            findings.warnings.append(f"{group}: the {findings.inference} region is empty, which rejects the model.")
        elif np.ptp(region.of("mean")) > max(unit / 2, 2 * np.nan_to_num(np.ptp(fit.bounds[0].of("mean")))):
            findings.warnings.append(
                f"{group}: with {stratum.counts.sum():,} auctions the {findings.inference} region is valid but "
                "close to vacuous. It needs about 100,000; subsampling is much narrower."
            )


def add_sensitivity(findings: Findings, stratum: Stratum, fit: NonparametricFit, mean_price: float) -> None:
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
        if 2 * grid.top not in means:
            findings.warnings.append(f"{group}: the problem is too large to check how much bce.value_max matters.")
            continue
        mean, doubled = means[grid.top][index], means[2 * grid.top][index]
        findings.diagnose(group, mean_at_twice_value_max=doubled)
        if not np.abs(doubled - mean).max() <= SENSITIVE_SHARE * mean[1]:
            findings.warnings.append(
                f"{group}: bce.value_max drives the bounds. Doubling it to {number(2 * grid.value_max)} moves the "
                f"mean from {interval(*mean)} to {interval(doubled[0], doubled[1], 'an empty set')}."
            )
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
        key="bce.family",
        derived={"mean": mean, "sd": sd},
        natural_limits={"p": (0, 1), "lambda": (0,)},
    )
    least = fit.needed.min() * grid.value_max
    findings.add_estimate("family.min_tolerance", group, least)
    findings.diagnose(group, family_region_tolerance=fit.cutoff * grid.value_max)
    if not fit.in_set.any():
        findings.empty = True
        findings.warnings.append(
            f"{group}: no point of bce.family is in the set. The nearest needs bce.tolerance = {number(least)}."
        )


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
