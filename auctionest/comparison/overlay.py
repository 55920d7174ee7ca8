"""The value distributions of several runs in one figure. Runs differ in line and hatching as well as colour."""

from itertools import cycle
from typing import Any

import pandas as pd

from auctionest.results.charts import cdf_chart, in_units
from auctionest.results.figures import DARK, LINE_STYLES, add_panels, image_bytes, styled_figure
from auctionest.results.windows import bulk

_HATCHES = ("//", "\\\\", "..", "xx", "--", "||")


def overlay(curves: pd.DataFrame, word: str, scale_by: str | None, kind: str) -> bytes:
    """A panel for each group. A run whose only group is `all` is drawn in every panel."""
    by_run = dict(list(curves.groupby("run", sort=False)))
    pooled = {run for run, rows in by_run.items() if (rows["group"] == "all").all()}
    groups = list(curves["group"][~curves["run"].isin(pooled)].unique()) or ["all"]
    with styled_figure() as figure:
        entries: dict[str, Any] = {}
        chart = cdf_chart(word)
        labels = in_units(chart.x_label, scale_by), chart.y_label
        for group, axes in add_panels(figure, f"{chart.title}, by run", groups, *labels):
            shown = curves[(curves["group"] == group) | curves["run"].isin(pooled)]
            for run, (colour, line), hatch in zip(by_run, cycle([(DARK, "-"), *LINE_STYLES]), cycle(_HATCHES)):
                rows = shown[shown["run"] == run]
                if rows[["lower", "upper"]].notna().any(axis=None):
                    entries[run] = _draw(axes, rows, colour, line, hatch)
            if bulks := [bulk(rows, "value") for _, rows in shown.groupby(["run", "group"])]:
                lowest = min(ends[0] for ends in bulks)
                highest = max(ends[1] for ends in bulks)
                if lowest < highest:
                    axes.set_xlim(lowest, highest)
        if entries:
            names = [f" {run}" for run in entries]  # a legend skips a label that starts with "_"
            title = "lines and hatching: estimate or bounds; light shade: confidence region"
            figure.legend(
                list(entries.values()), names, title=title, loc="outside lower center", ncols=min(len(names), 4)
            )
        return image_bytes(figure, kind)


def _draw(axes: Any, rows: pd.DataFrame, colour: str, line: str, hatch: str) -> Any:
    x, steps = rows["value"], len(rows) < 60
    step, style = "post" if steps else None, "steps-post" if steps else "default"
    axes.fill_between(x, rows["ci_lower"], rows["ci_upper"], step=step, color=colour, alpha=0.13, linewidth=0)
    outline = {"facecolor": "none", "edgecolor": colour, "alpha": 0.4, "linewidth": 0}
    axes.fill_between(x, rows["lower"], rows["upper"], step=step, hatch=hatch, **outline)
    lower, _ = axes.plot(x, rows[["lower", "upper"]], line, color=colour, linewidth=1.4, drawstyle=style)
    return lower
