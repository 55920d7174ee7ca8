"""Place a figure's panels, from one measurement of their labels. All lengths are in pixels.

Matplotlib's constrained layout measures everything several times over, which takes as long as drawing the figure.
"""

from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from auctionest.numerics.arrays import Array

GAP = 5.0
"""Left clear on each side of a panel with its labels, and around the title and the legend."""
LEAST_PANEL = 60.0
"""Labels that leave a panel less width or height than this are for Matplotlib's own layout to cope with."""
POINTS_PER_INCH = 72


@dataclass(frozen=True)
class _Room:
    """What a panel's labels need beyond each of its sides, and how far out the labels of its two axes begin."""

    left: float
    right: float
    below: float
    above: float
    x_label: float
    y_label: float

    @classmethod
    def of(cls, axes: Axes, width: float) -> "_Room":
        """`width` is the least that the panel is expected to have."""
        style = matplotlib.rcParams
        per_point = axes.figure.dpi / POINTS_PER_INCH
        to_ticks = per_point * (style["xtick.major.size"] + style["xtick.major.pad"])
        to_label = per_point * style["axes.labelpad"]
        to_title = per_point * style["axes.titlepad"]

        places, x_widths, x_heights = _tick_labels(axes.xaxis)
        _, y_widths, y_heights = _tick_labels(axes.yaxis)
        x_label = to_ticks + x_heights.max(initial=0) + to_label
        y_label = to_ticks + y_widths.max(initial=0) + to_label
        title = _size(axes.title)[1]
        return cls(
            left=y_label + _size(axes.yaxis.label)[0],
            right=(x_widths / 2 - (1 - places) * width).max(initial=0),  # the last number may jut out
            below=x_label + _size(axes.xaxis.label)[1],
            above=to_title + title if title else y_heights.max(initial=0) / 2,
            x_label=x_label,
            y_label=y_label,
        )


def _size(text: Text) -> tuple[float, float]:
    """The width and the height, as it is turned."""
    if not text.get_text():
        return 0.0, 0.0
    box = text.get_window_extent()
    return box.width, box.height


def _tick_labels(axis: Axis) -> tuple[Array, Array, Array]:
    """For those in view: the place along the axis from 0 to 1, the width and the height."""
    start, end = axis.get_view_interval()
    places = (np.asarray(axis.get_majorticklocs()) - start) / (end - start)
    in_view = np.abs(places - 0.5) <= 0.5 + 1e-9
    sizes = [_size(label) for label, shown in zip(axis.get_majorticklabels(), in_view, strict=True) if shown]
    widths, heights = np.reshape(sizes, (-1, 2)).T
    return places[in_view], widths, heights


def _spans(stretch: float, before: Array, after: Array) -> tuple[Array, float]:
    """Share a stretch among panels that need room `before` and `after` them: where each starts, and their length."""
    margins = before + after + 2 * GAP
    length = (stretch - margins.sum()) / len(margins)
    used_earlier = np.cumsum(margins + length) - (margins + length)
    return used_earlier + GAP + before, float(length)


def place_panels(figure: Figure) -> bool:
    """Between the title and the legend. False, with nothing moved, if they are not one grid or do not fit."""
    cells = [cell for axes in figure.axes if (cell := axes.get_subplotspec())]
    if not cells or len(cells) < len(figure.axes):  # a colour bar has no cell
        return False
    n_rows, n_columns, _, _ = cells[0].get_geometry()
    rows = [cell.rowspan.start for cell in cells]
    columns = [cell.colspan.start for cell in cells]
    full_width, full_height = figure.bbox.size
    rooms = [_Room.of(axes, full_width / n_columns / 2) for axes in figure.axes]

    def most(side: str, lines: list[int], count: int) -> Array:
        """For each row, or each column: the greatest room that a panel in it needs on one side."""
        needed = np.zeros(count)
        np.maximum.at(needed, lines, [getattr(room, side) for room in rooms])
        return needed

    floor = max((legend.get_window_extent().y1 for legend in figure.legends), default=0.0)
    ceiling = full_height - GAP - max((_size(title)[1] for title in figure.texts), default=0.0)
    lefts, width = _spans(full_width, most("left", columns, n_columns), most("right", columns, n_columns))
    # Rows are counted from the top, and so are these depths.
    depths, height = _spans(ceiling - floor, most("above", rows, n_rows), most("below", rows, n_rows))
    if min(width, height) < LEAST_PANEL:
        return False

    for title in figure.texts:
        title.set_y(1 - GAP / full_height)
    for axes, room, row, column in zip(figure.axes, rooms, rows, columns, strict=True):
        bottom = ceiling - depths[row] - height
        box = np.array([[lefts[column], bottom], [width, height]]) / figure.bbox.size
        axes.set_position(tuple(box.ravel()))
        axes.xaxis.set_label_coords(0.5, -room.x_label / height)
        axes.yaxis.set_label_coords(-room.y_label / width, 0.5)
    return True
