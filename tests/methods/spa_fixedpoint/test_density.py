"""The density of values under second price, against known ones."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from benchmarks import markets
from benchmarks.coverage.spa_fixedpoint import DESIGNS
from tests.helpers import NO_INFERENCE


def errors(rows, truth):
    return np.abs(rows["lower"] / truth - 1)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("law", [stats.lognorm(0.8), stats.uniform(2, 3), stats.pareto(3)])
def test_the_density_of_anonymous_bidders(law, side):
    values = markets.draw_values(np.random.default_rng(0), law, 20_000, 3)
    table = markets.price_table(values, 2, side == "procurement")
    rows = auctionest.spa_fixedpoint(table, {"data": {"side": side}}, jobs=1).tables["value_density"]
    assert rows["value"].is_monotonic_increasing
    assert errors(rows, law.pdf(rows["value"])).max() < 0.08
    assert np.mean((rows["ci_lower"] < law.pdf(rows["value"])) & (law.pdf(rows["value"]) < rows["ci_upper"])) > 0.6


@pytest.mark.parametrize("design", [x for x in DESIGNS if x.name == "two lognormals" or "varying" in x.name][:2])
def test_named_bidders_and_reserves_get_densities_too(design):
    result = auctionest.spa_fixedpoint(design.draw(np.random.default_rng(0), 20_000), design.config | NO_INFERENCE)
    for group, rows in result.tables["value_density"].groupby("group"):
        curves = design.truth().curves
        truth = curves.get(("value_density", group)) or curves["value_density", "*"]
        assert errors(rows, truth(rows)).median() < 0.05
