"""Figures that are not one run's: several runs' distributions of values, and the calibration of a backtest."""

from functools import partial
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from auctionest.results.plots.figures import (
    FRAME_INCHES,
    ROW_INCHES,
    WIDE_INCHES,
    add_panels,
    image_bytes,
    styled_figure,
)
from auctionest.results.plots.panels import DARK, LINE_STYLES, MID, readable_ticks
from auctionest.results.plots.windows import bulk_of
from auctionest.results.tables import cdf_chart, in_units

_HATCHES = ("//", "\\\\", "..", "xx", "--", "||")
_LABELS = {"price": "price, if sold (money)", "sale_probability": "share sold", "proceeds": "proceeds (money)"}


def overlay(curves: pd.DataFrame, word: str, scale_by: str | None, kind: str) -> bytes:
    """Several runs' CDFs of values, which differ in line and hatching as well as colour.

    There is a panel for each group. A run whose only group is `all` is drawn in every panel.
    """
    by_run = dict(list(curves.groupby("run", sort=False)))
    pooled = {run for run, rows in by_run.items() if (rows["group"] == "all").all()}
    is_pooled = curves["run"].isin(pooled)
    groups = list(curves["group"][~is_pooled].unique()) or ["all"]
    styles = list(zip(by_run, cycle([(DARK, "-"), *LINE_STYLES]), cycle(_HATCHES)))
    chart = cdf_chart(word)
    x_label = in_units(chart.x_label, scale_by)

    with styled_figure() as figure:
        entries: dict[str, Line2D] = {}
        for group, axes in add_panels(figure, f"{chart.title}, by run", groups, x_label, chart.y_label):
            shown = curves[(curves["group"] == group) | is_pooled]
            for run, (colour, line), hatch in styles:
                rows = shown[shown["run"] == run]
                if rows[["lower", "upper"]].notna().any(axis=None):
                    entries[run] = _draw(axes, rows, colour, line, hatch)
            lowest, highest = bulk_of([rows for _, rows in shown.groupby(["run", "group"])], "value")
            if lowest < highest:
                axes.set_xlim(lowest, highest)
        if entries:
            names = [f" {run}" for run in entries]  # a legend skips a label that starts with "_"
            title = "lines and hatching: estimate or bounds; light shade: confidence region"
            columns = min(len(names), 4)
            figure.legend(list(entries.values()), names, title=title, loc="outside lower center", ncols=columns)
        return image_bytes(figure, kind)


def _draw(axes: Axes, rows: pd.DataFrame, colour: str, line: str, hatch: str) -> Line2D:
    """One run's confidence region and bounds. Returns the line that stands for it in the legend."""
    x = rows["value"]
    in_steps = len(rows) < 60
    shade = partial(axes.fill_between, x, step="post" if in_steps else None, linewidth=0)
    shade(rows["ci_lower"], rows["ci_upper"], color=colour, alpha=0.13)
    shade(rows["lower"], rows["upper"], hatch=hatch, facecolor="none", edgecolor=colour, alpha=0.4)

    drawstyle = "steps-post" if in_steps else "default"
    lower, _ = axes.plot(x, rows[["lower", "upper"]], line, color=colour, linewidth=1.4, drawstyle=drawstyle)
    return lower


def paint_calibration(axes: Axes, name: str, bins: pd.DataFrame) -> None:
    """Each bin's mean outcome, with two standard errors, against its mean prediction or its bounds."""
    lower, upper = bins["lower"].fillna(bins["upper"]), bins["upper"].fillna(bins["lower"])
    widths = None if lower.equals(upper) else (upper - lower).abs() / 2
    label = "a bin of lots, with two standard errors" + ("" if widths is None else " and the predicted bounds")
    axes.errorbar(
        (lower + upper) / 2, bins["seen"], 2 * bins["std_error"], widths, "o", color=DARK, ms=4, lw=1, label=label
    )
    ends = [min(lower.min(), bins["seen"].min()), max(upper.max(), bins["seen"].max())]
    if name == "sale_probability":
        ends = [0, 1]
    axes.plot(ends, ends, "--", color=MID, label="as predicted", zorder=0)
    axes.set(xlabel=f"predicted {_LABELS[name]}", ylabel=f"mean {_LABELS[name]}")
    readable_ticks(axes.xaxis, 4)
    readable_ticks(axes.yaxis)


def calibration_png(calibration: pd.DataFrame) -> bytes:
    """A panel for each outcome that was scored."""
    panels = dict(list(calibration.groupby("name", sort=False)))
    with styled_figure() as figure:
        figure.set_size_inches(WIDE_INCHES, FRAME_INCHES + ROW_INCHES)
        figure.suptitle("Outcomes against predictions", fontweight="bold")
        for index, (name, bins) in enumerate(panels.items(), start=1):
            paint_calibration(axes := figure.add_subplot(1, len(panels), index), name, bins)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        return image_bytes(figure)
