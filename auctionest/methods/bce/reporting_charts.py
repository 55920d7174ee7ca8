"""The figures of `bce`, with their titles and captions."""

from dataclasses import replace

from auctionest.methods.bce.settings import Family
from auctionest.results.charts import cdf_chart, revenue_chart
from auctionest.results.parameter_set import parameter_chart
from auctionest.results.result import Chart, Findings
from auctionest.section import axis_points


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
        caption = "How much the bounds on the mean owe to the assumed limit."
        if overlay is not None and settings.model == "common":
            caption += " The closed form has no grid or slack."
        chart = Chart(key, title, "band", key, key, f"{key} (money)", mean_label, caption, overlay=overlay)
        findings.charts.append(chart)

    title = "Means and standard deviations that go together"
    caption = "With no family assumed. Its edges are traced by tangents, so it is an outer set."
    findings.charts.append(
        Chart("mean_sd", title, "band", "mean_sd", "mean", mean_label, "standard deviation (money)", caption)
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
    caption = "The tolerance is the least slack, in money, at which a point fits the bids."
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
