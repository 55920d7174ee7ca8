import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from matplotlib.image import imread

import auctionest
from auctionest.results.findings import Chart
from auctionest.results.plots import figures, overlay
from auctionest.results.plots.figures import image_bytes, paint_panel, panels_of, styled_figure
from auctionest.results.plots.panels import GROUP_STYLES, paint_curve
from auctionest.results.tables import cdf_chart
from tests.helpers import NO_INFERENCE


def curves(*groups):
    x = np.linspace(0, 1, 70)
    ends = {"value": x, "lower": x, "upper": x, "ci_lower": x**2, "ci_upper": x**0.5}
    return pd.concat([pd.DataFrame({"group": group, **ends}) for group in groups], ignore_index=True)


@pytest.mark.parametrize(
    ("groups", "segments", "panels"),
    [
        (["a", "b"], [], {"all": 2}),
        (["all", "a", "b", "n=2", "n=3"], [], {"all": 1, "by type": 2, "n=2": 1, "n=3": 1}),
        (["a, n=2", "b, n=2", "a, n=3"], [], {"n=2": 2, "a, n=3": 1}),
        (["x=1, a", "x=1, b", "x=10, a", "x=10, b"], ["x=1", "x=10"], {"x=1": 2, "x=10": 2}),
        (["x=1", "x=2"], ["x=1", "x=2"], {"x=1": 1, "x=2": 1}),
        (list("abcde"), [], dict.fromkeys("abcde", 1)),
    ],
)
def test_a_few_types_share_a_panel_and_nothing_else_does(groups, segments, panels):
    found = panels_of(cdf_chart("value"), curves(*groups), segments)
    assert {heading: rows["group"].nunique() for heading, rows in found.items()} == panels


def test_a_type_keeps_its_style_in_a_panel_that_lacks_another():
    chart, table, segments = cdf_chart("value"), curves("x=1, a", "x=1, b", "x=2, b", "x=2, c"), ["x=1", "x=2"]
    colours = []
    for heading, rows in panels_of(chart, table, segments).items():
        paint_panel(axes := Figure().add_subplot(), chart, heading, rows, {"value_cdf": table}, segments)
        colours.append({line.get_label().strip(): line.get_color() for line in axes.lines})
    assert colours[0]["b"] == colours[1]["b"] and len({colours[0]["a"], colours[0]["b"], colours[1]["c"]}) == 3


def test_plot_draws_the_types_together_or_one_alone():
    simulation = auctionest.simulate("spa-fixedpoint", {"auctions": 200, "n_bidders": 2})
    result = auctionest.spa_fixedpoint(simulation.table, simulation.config | NO_INFERENCE)
    together = result.plot(ax=Figure().add_subplot(), title=False)
    assert {" A", " B"} <= set(together.get_legend_handles_labels()[1]) and not together.get_title()
    alone = result.plot(ax=Figure().add_subplot(), group="B")
    assert alone.get_title().endswith(": B") and " A" not in alone.get_legend_handles_labels()[1]
    assert result.figure(title=False) != result.figure()


@pytest.mark.parametrize("index", range(1, len(GROUP_STYLES)))
def test_dashes_stay_dashes_where_bounds_meet(index):
    """Bounds that start apart reach their common stretch with their dashes out of step."""

    def ink(start):
        rows = curves("all").assign(lower=0.5, upper=0.5, ci_lower=np.nan, ci_upper=np.nan)
        rows.loc[:5, "upper"] = start
        with styled_figure() as figure:
            axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1))
            figure.set_layout_engine("none")
            paint_curve(axes, rows["value"], rows, index, steps=False, outlined=False)
            image = imread(io.BytesIO(image_bytes(figure)))
        return (image[len(image) // 2, 200:-20, :3].min(axis=1) < 0.8).mean()

    assert 0.1 < ink(0.5) < 0.9
    assert [ink(0.61), ink(0.8)] == pytest.approx([ink(0.5)] * 2, abs=0.01)


@pytest.mark.parametrize("groups_by_run", [[15, 1, 2], [1] * 14])
def test_the_figure_of_a_comparison_shows_every_run(monkeypatch, groups_by_run):
    runs = {f"run {run}": [f"firm {run}.{own}" for own in range(count)] for run, count in enumerate(groups_by_run)}
    stacked = pd.concat([curves(*groups).assign(run=run) for run, groups in runs.items()], ignore_index=True)
    results = dict.fromkeys(runs, SimpleNamespace(of_costs=False, config={"data": {"scale_by": None}}))
    monkeypatch.setattr(overlay, "image_bytes", lambda figure, kind: figure)
    figure = overlay.overlay(results, stacked, "png", title=False)
    assert [text.get_text().strip() for text in figure.legends[0].get_texts()] == list(runs)
    assert figure.get_suptitle() == ("(12 of 18 groups)" if len(runs) == 3 else "")


@pytest.mark.parametrize("days", [1, 3, 5, 40, 900])
@pytest.mark.parametrize("kind", ["band", "lines"])
def test_a_chart_over_dates_has_a_date_axis_and_a_panel_for_each_group(kind, days):
    dates = list(pd.date_range("2026-11-20", periods=days).strftime("%Y-%m-%d"))
    ends = {"lower": 1.0, "upper": 1.0, "ci_lower": 0.0, "ci_upper": 2.0} if kind == "band" else {"median": 1.0}
    table = pd.concat([pd.DataFrame({"group": group, "date": dates[::-1], **ends}) for group in "ab"])
    chart = Chart("history", "Title", kind, "history", "date", "date", "y")
    panels = panels_of(chart, table)
    assert list(panels) == ["a", "b"]
    paint_panel(axes := Figure().add_subplot(), chart, "a", panels["a"], {"history": table})
    assert [f"{day:%Y-%m-%d}" for day in num2date(axes.lines[0].get_xdata())] == dates
    labels = [label.get_text() for label in axes.get_xticklabels()]
    assert 0 < len(labels) == len(set(labels)) <= 8 and all("202" in label for label in labels)


def test_if_changed_notices_the_titles(cli, monkeypatch):
    """Drawing is slow, so a figure here is just a note of whether it was to have a title."""
    monkeypatch.setattr(figures, "render", lambda chart, tables, kind, segments, title: b"titled" if title else b"bare")
    cli("simulate", "ht-bounds", "-o", "made", "--set", "auctions=100")
    job = ["ht-bounds", "-c", "made/config.yaml", "-o", "out", "--if-changed", "--jobs", 1]
    figure, report = (Path("out", name) for name in ("figures/value_cdf.png", "report.html"))
    cli(*job)
    page = report.read_bytes()
    assert "up to date" not in cli(*job, "--no-titles").stdout
    assert figure.read_bytes() == b"bare" and report.read_bytes() == page
    assert "up to date" in cli(*job, "--no-titles").stdout
    assert "up to date" not in cli(*job).stdout and figure.read_bytes() == b"titled"
    auctionest.save(auctionest.load("out"), "out", titles=False)
    assert figure.read_bytes() == b"bare"
