"""The tables and charts that several methods report: CDFs, sets of parameters, and predicted prices.

Signs are those of a sale.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from auctionest.inference.bands import NO_INTERVAL
from auctionest.numerics.arrays import Array, projection, widened_projection
from auctionest.numerics.cdf import QUANTILES, step_cdf
from auctionest.results.findings import Chart, Findings

if TYPE_CHECKING:
    from auctionest.inference.curves import Curve

FIGURE_KINDS = ("png", "pdf", "svg")
POINTWISE = "The confidence band holds at each point by itself, not for the whole curve at once."
_SHOWN = np.linspace(0.01, 0.99, 99)
"""The quantiles of the observed prices at which their CDF is compared with the predicted one."""
INDEPENDENT_BIDS = (
    "The prediction assumes that bids are independent, apart from any unobserved heterogeneity in the model. If the "
    "observed prices are less competitive than predicted, bids are more correlated than the model allows."
)


def cdf_chart(word: str, *, table: str = "value_cdf", x: str = "value", **options: Any) -> Chart:
    """`word` is what is distributed: value, cost or bid. `options` are further fields of the Chart."""
    labels: dict[str, Any] = {"x_label": f"{word} (money)", "y_label": f"probability of this {word} or less"}
    return Chart(table, f"The distribution of {word}s", "band", table, x, **(labels | options))


def density_chart(word: str) -> Chart:
    """Of the table `value_density`. `word` is value or cost."""
    return Chart(
        "value_density",
        f"The density of {word}s",
        "band",
        "value_density",
        x="value",
        x_label=f"{word} (money)",
        y_label="density (per unit of money)",
        caption=POINTWISE,
    )


def revenue_chart(procurement: bool) -> Chart:
    """Of the table `revenue`, which in procurement holds the buyer's cost."""
    whose = "buyer's" if procurement else "seller's"
    what = "expected cost" if procurement else "expected revenue"
    return Chart(
        "revenue",
        f"The {whose} {what} at each reserve price",
        "band",
        "revenue",
        x="reserve",
        x_label="reserve price (money)",
        y_label=f"{what} (money)",
        caption="The same bidders come at every reserve. A lot that does not trade counts at the auctioneer's value.",
        marks="revenue_marks",
    )


def in_units(label: str, scale_by: str | None) -> str:
    """An axis label, with "(money" made "(money per acre" if amounts were divided by the column `acre`."""
    return label if scale_by is None else label.replace("(money", f"(money per {scale_by}")


def add_cdf(findings: Findings, group: str, curve: "Curve", axis: str = "value") -> None:
    """The table `<axis>_cdf` with the uniform band, its twin with the pointwise band, and the quantiles."""
    points = {axis: curve.grid}
    uniform = NO_INTERVAL if curve.uniform is None else curve.uniform
    findings.add_curve(f"{axis}_cdf", group, points, curve.bounds, uniform)
    if curve.pointwise is not None:
        findings.add_curve(f"{axis}_cdf_pointwise", group, points, curve.bounds, curve.pointwise)

    prefix = "" if axis == "value" else f"{axis}."
    for name, probability in QUANTILES.items():
        findings.add_estimate(
            prefix + name,
            group,
            curve.quantile(curve.bounds, probability),
            curve.quantile(curve.pointwise, probability),
        )

    informative = curve.grid[curve.informative]
    ends = informative[[0, -1]] if len(informative) else None
    findings.diagnose(group, **{f"informative_{axis}s": ends})


def parameter_chart(title: str, axes: Mapping[str, list[float]], units: Mapping[str, str], caption: str) -> Chart:
    """The set over the first two parameters that vary, or the tolerance along the only one."""
    varying = [name for name, points in axes.items() if len(points) > 1]
    x = varying[0] if varying else next(iter(axes))
    y = varying[1] if len(varying) > 1 else None
    labels = {name: f"{name} ({unit})" if unit else name for name, unit in units.items()}
    return Chart(
        "parameter_set",
        title,
        "set",
        "parameter_set",
        x=x,
        x_label=labels[x],
        y_label="least tolerance" if y is None else labels[y],
        caption=caption,
        y=y,
        shade="tolerance",
    )


def add_parameter_set(
    findings: Findings,
    group: str,
    parameters: pd.DataFrame,
    tolerance: Array,
    in_set: Array,
    in_region: Array | None,
    *,
    prefix: str,
    derived: Mapping[str, Array] | None = None,
    more: Mapping[str, Array] | None = None,
    widen: bool = False,
    table: str = "parameter_set",
) -> None:
    """Add a set of parameters as a table, and its projection on each parameter as an estimate.

    Args:
        parameters: a row for each point of the grid. Every array has an entry for each row.
        tolerance: the least slack in the model's inequalities at which the point fits.
        in_set, in_region: whether it is in the estimated set, and in the confidence region (None without inference).
        prefix: what the estimates' names start with.
        derived, more: further columns. Those `derived` are projected too.
        widen: each parameter's projections reach one grid step further.
    """
    columns = {name: parameters[name].to_numpy() for name in parameters} | dict(derived or {})
    for name, values in columns.items():
        project = widened_projection if widen and name in parameters else projection
        findings.add_estimate(prefix + name, group, project(values, in_set), project(values, in_region))

    region = pd.array([None] * len(in_set) if in_region is None else in_region, dtype="boolean")
    verdicts = {"tolerance": tolerance, "in_set": in_set, "in_region": region}
    findings.add_rows(table, {"group": group, **columns, **verdicts, **(more or {})})


def seen_prices(prices: Array) -> tuple[Array, Array]:
    """Points that span the prices, and the share of prices at or below each."""
    ordered = np.sort(prices)
    points = np.unique(ordered[(_SHOWN * len(ordered)).astype(int)])
    return points, step_cdf(ordered, points)


def points_shown(price_cdf: Array, informative: Array) -> Array:
    """For prices that are already on a grid: the indices of the points at which to compare."""
    indices = np.unique(np.minimum(np.searchsorted(price_cdf, _SHOWN), len(price_cdf) - 1))
    return np.asarray(indices[informative[indices]])


def add_price_fit(findings: Findings, sign: float, points: Array, seen: Array, predicted: Array, caption: str) -> None:
    """Add the table and the chart of the predicted and the observed CDF of prices, in money.

    Args:
        points: increasing prices, in the signs of a sale, which are money times `sign`.
        seen, predicted: CDFs at the points. Predicted bounds have shape (2, points), the lower first.
    """
    if len(points) < 2:
        return
    cdfs = np.vstack([predicted, seen])
    if sign < 0:  # a price is at most -p if its negative is above the point before p
        points = -points[1:][::-1]
        cdfs = 1 - cdfs[:, :-1][:, ::-1]
    *ends, seen = cdfs

    if len(ends) == 1:
        names = ["predicted"]
    elif sign < 0:
        names = ["most_predicted", "least_predicted"]
    else:
        names = ["least_predicted", "most_predicted"]
    lines = dict(zip(names, ends, strict=True))
    findings.add_rows("price_fit", {"group": "all", "price": points, **lines, "seen": seen})

    chart = Chart(
        "price_fit",
        "Prices: predicted and seen",
        "lines",
        "price_fit",
        x="price",
        x_label="price (money)",
        y_label="probability of this price or less",
        caption=caption,
    )
    findings.charts.append(chart)
