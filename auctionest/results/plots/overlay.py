"""Figures that are not one run's: several runs' distributions of values, and the calibration of a backtest."""

from collections.abc import Mapping
from textwrap import fill

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from auctionest.results.plots.figures import (
    FRAME_INCHES,
    MOST_PANELS,
    ROW_INCHES,
    WIDE_INCHES,
    add_panels,
    image_bytes,
    legend_columns,
    styled_figure,
)
from auctionest.results.plots.panels import DARK, MID, paint_curve, readable_ticks
from auctionest.results.plots.windows import bulk_of
from auctionest.results.result import Result
from auctionest.results.tables import cdf_chart, in_units
from auctionest.results.wording import broadest, one_line
from auctionest.verdicts import WHOLE

_NAME_LETTERS = 60
"""A longer name of a run is wrapped in the legend."""
_LABELS = {"price": "price, if sold (money)", "sale_probability": "share sold", "proceeds": "proceeds (money)"}


def overlay(results: Mapping[str, Result], curves: pd.DataFrame, kind: str, title: bool = True) -> bytes:
    """Several runs' CDFs of values, which differ in line and hatching as well as colour.

    There is a panel for each group. A run whose only group is `all` is drawn in every panel.
    """
    by_run = dict(list(curves.groupby("run", sort=False)))
    pooled = {run for run, rows in by_run.items() if (rows["group"] == WHOLE).all()}
    is_pooled = curves["run"].isin(pooled)
    groups = list(curves["group"][~is_pooled].unique()) or [WHOLE]
    chart = cdf_chart("cost" if all(result.of_costs for result in results.values()) else "value")
    scales = {result.config["data"]["scale_by"] for result in results.values()}
    x_label = in_units(chart.x_label, scales.pop() if len(scales) == 1 else "unit, which differs by run")
    heading = f"{chart.title}, by run" if title else ""

    with styled_figure() as figure:
        entries: dict[str, Line2D] = {}
        for group, axes in add_panels(figure, heading, groups, x_label, chart.y_label, _shown(curves[~is_pooled])):
            shown = curves[(curves["group"] == group) | is_pooled]
            for index, run in enumerate(by_run):
                rows = shown[shown["run"] == run]
                if rows[["lower", "upper"]].notna().any(axis=None):
                    entries[run] = paint_curve(axes, rows["value"], rows, index, steps=len(rows) < 60, outlined=False)
            lowest, highest = bulk_of([rows for _, rows in shown.groupby(["run", "group"])], "value")
            if lowest < highest:
                axes.set_xlim(lowest, highest)
        if drawn := [run for run in by_run if run in entries]:
            names = [f" {fill(one_line(run), _NAME_LETTERS)}" for run in drawn]  # a leading "_" would hide a label
            key = "lines and hatching: estimate or bounds; light shade: confidence region"
            columns = legend_columns(figure, [name[:_NAME_LETTERS] for name in names])
            lines = [entries[run] for run in drawn]
            figure.legend(lines, names, title=key, loc="outside lower center", ncols=columns, handlelength=3.5)
        return image_bytes(figure, kind)


def _shown(curves: pd.DataFrame) -> list[str]:
    """The groups that get a panel: for every run one, however many that takes, and up to twelve the most shared."""
    drawn = curves.dropna(subset=["lower", "upper"], how="all")
    runs_in = drawn.groupby("group", sort=False)["run"].nunique()
    of_runs = [list(own.unique()) for _, own in drawn.groupby("run", sort=False)["group"]]
    broad = {group for own in of_runs for group in broadest(own)}
    ranked = sorted(runs_in.index, key=lambda group: (group not in broad, -runs_in[group]))

    needed = [min(own, key=ranked.index) for own in of_runs]
    chosen = list(dict.fromkeys([*needed, *ranked]))[: max(MOST_PANELS, len(set(needed)))]
    return sorted(chosen, key=lambda group: (group not in broad, runs_in.index.get_loc(group)))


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


def calibration_png(calibration: pd.DataFrame, title: bool = True) -> bytes:
    """A panel for each outcome that was scored."""
    panels = dict(list(calibration.groupby("name", sort=False)))
    with styled_figure() as figure:
        figure.set_size_inches(WIDE_INCHES, FRAME_INCHES + ROW_INCHES)
        if title:
            figure.suptitle("Outcomes against predictions", fontweight="bold")
        for index, (name, bins) in enumerate(panels.items(), start=1):
            paint_calibration(axes := figure.add_subplot(1, len(panels), index), name, bins)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        return image_bytes(figure)
