"""Report a set of points on a parameter grid: its table and its projections."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionest.numerics.arrays import Array
from auctionest.results.result import NO_INTERVAL, Chart, Findings

Name = TypeVar("Name")


def parameter_grid(axes: Mapping[Name, ArrayLike]) -> pd.DataFrame:
    """Every combination of the parameters' points, the last one changing fastest."""
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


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


def projection(values: ArrayLike, members: Array | None) -> tuple[Any, Any]:
    """The least and greatest of `values` over the members, along the first axis."""
    if members is None or not members.any():
        return NO_INTERVAL
    chosen = np.asarray(values)[members]
    return chosen.min(axis=0), chosen.max(axis=0)


def widened_projection(values: Array, members: Array | None) -> tuple[float, float]:
    """A parameter's projection, out to the next grid point on each side: the set ends somewhere before that point."""
    if members is None or not members.any():
        return NO_INTERVAL
    points = np.unique(values)
    first, last = np.searchsorted(points, projection(values, members))
    before = max(first - 1, 0)
    after = min(last + 1, len(points) - 1)
    return float(points[before]), float(points[after])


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
    """`derived` columns are projected like the parameters; `more` are only written to the table.

    With `widen`, each parameter's projections reach one grid step further.
    """
    columns = {name: parameters[name].to_numpy() for name in parameters} | dict(derived or {})
    for name, values in columns.items():
        project = widened_projection if widen and name in parameters else projection
        findings.add_estimate(prefix + name, group, project(values, in_set), project(values, in_region))

    region = pd.array([None] * len(in_set) if in_region is None else in_region, dtype="boolean")
    verdicts = {"tolerance": tolerance, "in_set": in_set, "in_region": region}
    findings.add_rows(table, {"group": group, **columns, **verdicts, **(more or {})})
