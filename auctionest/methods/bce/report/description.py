"""What a run of `bce` assumes, in words; and its figures, with their titles and captions."""

from dataclasses import replace

from auctionest.config.section import axis_points
from auctionest.data.auctions import Auctions
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, POSTERIOR, RESAMPLING
from auctionest.methods.bce.settings import Family, Settings
from auctionest.results.findings import Chart, Findings
from auctionest.results.tables import cdf_chart, parameter_chart, revenue_chart
from auctionest.results.wording import number


def describe(findings: Findings, grid: Grid, auctions: Auctions) -> None:
    """List the assumptions: the rules, the values, the bidders, the grid, the tolerance, and any further ones."""
    settings = findings.settings
    procurement = auctions.procurement
    value = auctions.value_word
    identity = "named" if settings.named_bidders else "anonymous"
    nothing = "Beyond their number, nothing" if settings.rivals_known else "Nothing, not even their number,"
    rounding = f"multiples of {number(grid.step)}"
    if grid.points:
        rounding += ", and more coarsely far from their median"

    findings.assumptions += [
        f"Sealed first-price auctions: the {'lowest' if procurement else 'highest'} bid wins, and ties split evenly.",
        _about_values(settings, grid, value),
        f"Bidders are risk neutral and {identity}, and play an equilibrium. "
        f"{nothing} is assumed about what they knew of each other.",
        f"For the estimate, bids are rounded to {rounding}; {value}s and deviations lie on the same grid.",
        _about_tolerance(settings),
    ]
    if settings.rivals_known:
        findings.presume("Bidders know the number of their rivals. bce.rivals_known: false drops that assumption.")
    if findings.inference != "none" and settings.joint:
        findings.presume("The coverage of the confidence regions for joint values has not been measured.")
    if findings.inference in RESAMPLING and settings.counterfactual:
        findings.presume("The coverage of counterfactual confidence regions has been measured only under cross-fit.")
    if findings.inference == POSTERIOR:
        findings.presume(
            "The limits are Bayesian credible limits for the set of the rounded bids. In repeated samples they may "
            "hold the identified set less often than their level says. For a confidence region, use "
            "inference.method: auto."
        )
        if auctions.removed is not None:
            findings.presume("The posterior draws and probabilities take the coefficients of data.homogenize as known.")
    findings.assumptions += _further_assumptions(settings, findings.inference, value)


def _about_values(settings: Settings, grid: Grid, value: str) -> str:
    limits = f"between {number(grid.value_min)} and {number(grid.value_max)}"
    if settings.model == "common":
        return (
            f"All bidders in an auction share one {value}, {limits}. Upper bounds on its second moment and standard "
            "deviation always grow with that range."
        )
    return (
        f"Each bidder knows their own {value}, {limits}. The {value}s may be dependent in any way; if they are "
        "independent, the bounds are an outer set."
    )


def _about_tolerance(settings: Settings) -> str:
    slack = {
        "regret": "the money a bidder could gain by bidding otherwise, on average per auction",
        "per-constraint": "the gain from replacing any one bid by any other, on average per auction",
    }[settings.slack]
    if settings.tolerance == "minimal":
        return (
            f"A sample is seldom an exact equilibrium, so a tolerance limits {slack}. The estimate is the set at the "
            "least tolerance that the sample permits. That is not the identified set, and is often too small: quote "
            "the confidence region."
        )
    return f"A tolerance of {number(settings.tolerance)} limits {slack}."


def _further_assumptions(settings: Settings, inference: str, value: str) -> list[str]:
    sentences = []
    if settings.monotone:
        sentences.append(f"The expected {value} rises with each bid, as under affiliation.")
    if settings.no_overbidding:
        sentences.append(f"No one bids {'below' if value == 'cost' else 'above'} their own {value}.")
    if settings.family:
        sentences.append(
            f"Quantities named family.* also assume a {settings.family.name} distribution, truncated to the grid, "
            "with parameters among the points tried."
        )
    if settings.independent:
        sentences.append(
            f"They also assume that bidders' {value}s are independent. A cross-fitted confidence region does not use "
            "independence, and so may be wider than it need be."
        )
    if inference == CROSS_FIT:
        sentences.append(
            f"The confidence regions are for the unrounded bids, and for any {value}s within the limits. They are "
            "asymptotic: they rest on a normal approximation, and the deviations tried and the points at which the "
            "CDF is bounded are chosen from the whole sample, including the auctions that cross-fitting holds out."
        )
    elif inference != "none":
        sentences.append("The confidence regions are for the rounded bids.")
    return sentences


def add_charts(findings: Findings, procurement: bool) -> None:
    """Those of every run, then revenue if several reserves were tried, then a family's parameters."""
    settings = findings.settings
    value = "cost" if procurement else "value"
    mean_label = f"mean {value} (money)"

    caption = "Each point is bounded on its own: not every curve inside the band fits the bids."
    findings.charts.append(cdf_chart(value, caption=caption, steps=True, overlay="continuous_cdf"))

    title = f"The mean {value} as assumptions are added"
    caption = "Each row adds an assumption to those above it."
    findings.charts.append(Chart("assumptions", title, "ranges", "assumptions", "assumption", mean_label, "", caption))

    for key, overlay in (("value_max", "value_max_closed_form"), ("value_min", None)):
        title = f"The mean {value} against {key}"
        caption = f"How the bounds on the mean depend on the assumed {key}."
        if overlay is not None and settings.model == "common":
            caption += " The closed-form bounds use only the mean price, with no grid and no tolerance."
        chart = Chart(key, title, "band", key, key, f"{key} (money)", mean_label, caption, overlay=overlay)
        findings.charts.append(chart)

    title = "Bounds on the standard deviation at each mean"
    caption = "No family is assumed. The band is an outer set: it may hold some pairs that do not fit the bids."
    findings.charts.append(
        Chart("mean_sd", title, "band", "mean_sd", "mean", mean_label, "standard deviation (money)", caption)
    )

    title = f"The posterior probability that a mean {value} is in the identified set"
    caption = "The share of the draws whose bounds contain that mean. It is not a density, and need not sum to one."
    findings.charts.append(
        Chart("mean_probability", title, "lines", "mean_probability", "mean", mean_label, "probability", caption)
    )

    wanted = settings.counterfactual
    if wanted and wanted.reserve is not None and len(axis_points(wanted.reserve)) > 1:
        caption = "Over every information structure and equilibrium of the counterfactual auction."
        findings.charts.append(replace(revenue_chart(procurement), caption=caption))

    if settings.family is not None:
        findings.charts += _family_charts(settings.family, mean_label)


def _family_charts(family: Family, mean_label: str) -> list[Chart]:
    axes = family.axes()
    units = dict.fromkeys(axes, "log money" if family.name == "lognormal" else "money") | {"p": ""}
    caption = "Shading shows the least tolerance, in money, at which a point fits the bids. Lower is a better fit."
    return [
        parameter_chart(f"Parameters of the {family.name} family", axes, units, caption),
        Chart(
            "mean_and_sd",
            "The same points, by mean and standard deviation",
            "set",
            "parameter_set",
            x="mean",
            x_label=mean_label,
            y="sd",
            y_label="standard deviation (money)",
            shade="tolerance",
            caption=caption,
        ),
    ]
