from itertools import combinations, pairwise

import pandas as pd
import pytest

from auctionest.results.findings import Chart
from auctionest.results.plots.figures import add_panels, image_bytes, styled_figure
from auctionest.results.plots.panels import paint_lines


def fill(figure, groups, top):
    names = [f"a group with quite a long name, number {index}" for index in range(groups)]
    for index, (_, axes) in enumerate(add_panels(figure, "Title", names, "value (money)", "a long label " * 5)):
        axes.plot([0, top], [0, top * 1000**index % 1e9], label="line")
        axes.set_xlim(0, top)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", title="a title")


def assert_all_apart(figure):
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends, *figure.texts)]
    for box in boxes:
        assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)
    for first, second in combinations(boxes, 2):
        assert not first.overlaps(second)


@pytest.mark.parametrize(("groups", "top"), [(1, 1), (1, 5e9), (3, 2e6), (7, 0.001)])
def test_nothing_overlaps(groups, top):
    with styled_figure() as figure:
        fill(figure, groups, top)
        image_bytes(figure)
        assert_all_apart(figure)


def test_nothing_overlaps_beside_a_colour_bar():
    with styled_figure() as figure:
        ((_, axes),) = add_panels(figure, "Title", ["n=2"], "x", "y")
        figure.colorbar(axes.pcolormesh([[0, 1]]), ax=axes)
        image_bytes(figure)
        assert_all_apart(figure)


@pytest.mark.parametrize("panels", [1, 4, 9])
@pytest.mark.parametrize("limits", [(0, 1), (-1.2e7, 1.1e8), (-3e9, 4e9), (0.000101, 0.000109)])
def test_long_numbers_on_an_axis_do_not_touch(panels, limits):
    with styled_figure() as figure:
        for _, axes in add_panels(figure, "title", [f"n={n}" for n in range(panels)], "x", "y"):
            axes.set_xlim(limits)
        image_bytes(figure)
        shown = [label for label in axes.get_xticklabels() if limits[0] <= label.get_position()[0] <= limits[1]]
        boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_every_point_of_a_short_line_over_a_band_is_in_view():
    chart = Chart("counterfactual", "title", "band", "counterfactual", "n", "x", "y")
    with styled_figure() as figure:
        axes = figure.add_subplot()
        axes.set_ylim(0, 1)
        paint_lines(axes, chart, pd.DataFrame({"group": "all", "n": [2, 3, 4], "seen": [0.4, 0.5, 1.6]}))
    assert axes.get_ylim()[1] > 1.6
