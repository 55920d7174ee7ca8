"""The calibration figure of a backtest."""

import pandas as pd
from matplotlib.axes import Axes

from auctionest.results.figure_style import DARK, MID, readable_ticks
from auctionest.results.figures import FRAME_INCHES, ROW_INCHES, WIDE_INCHES, image_bytes, styled_figure

LABELS = {"price": "price, if sold (money)", "sale_probability": "share sold", "proceeds": "proceeds (money)"}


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
    axes.set(xlabel=f"predicted {LABELS[name]}", ylabel=f"mean {LABELS[name]}")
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
