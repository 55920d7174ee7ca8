import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.config.section import axis_points
from auctionest.methods.ht_bounds.parametric import sharp_set
from auctionest.methods.ht_bounds.parametric.grid_search import GridSearch
from auctionest.numerics.arrays import parameter_grid, widened_projection
from benchmarks.markets import bid_table, button_bids, draw_values
from benchmarks.open_auctions import draw_dependent_values
from tests.helpers import assert_close, failed, holds, numbers, row
from tests.methods.ht_bounds.running import run

WEIBULL = stats.weibull_min(2.3, scale=71)


@pytest.mark.parametrize("centre, radius", [(0.3141, 1e-4), (7.7, 0.5), (0.5, 3.0)])
def test_the_search_resolves_a_set_that_is_tiny_or_distant_or_huge(centre, radius):
    def near(parameters):
        distance = np.hypot(parameters["x"] - centre, parameters["y"] - centre).to_numpy()
        return distance <= max(radius, distance.min())

    spans = GridSearch(near, ["x", "y"], {}).spans({"x": (0, 1), "y": (0, 1)}, 9, 25)
    parameters = parameter_grid({name: axis_points(span) for name, span in spans.items()})
    low, high = widened_projection(parameters["x"].to_numpy(), near(parameters))
    assert centre - 1.2 * radius < low <= centre - radius and centre + radius <= high < centre + 1.2 * radius


def test_a_familys_default_grid_follows_a_large_sample(monkeypatch):
    monkeypatch.setattr(sharp_set, "CELLS", {2: 8})
    table = bid_table(button_bids(draw_values(np.random.default_rng(0), WEIBULL, 30_000, 2)))
    result = run(table, family={"name": "weibull"})
    for name, truth in (("family.scale", 71), ("family.shape", 2.3)):
        assert holds(result, name, truth) and np.ptp(row(result, name)[2:]) < 0.1 * truth
        assert np.isfinite(row(result, name)).all()
    scales = result.tables["parameter_set"].groupby("scale")["in_region"].any()
    assert scales.mean() > 1 / 3 and not result.warnings
    assert_close(numbers(auctionest.ht_bounds(table, result.config, jobs=1)), numbers(result))


def test_coefficients_on_a_stated_grid_are_widened_and_warn_at_its_edge():
    rng = np.random.default_rng(0)
    new = rng.integers(0, 2, 3000)
    table = bid_table(button_bids(draw_values(rng, WEIBULL, 3000, 3) * np.exp(0.42 * new[:, None])), new=new)
    settings = {"model": "index", "covariates": ["new"]}
    coarse = run(table, beta={"new": [0, 0.2, 0.4, 0.6, 0.8]}, **settings)
    assert list(row(coarse, "beta.new")) == [0.2, 0.6, 0.2, 0.6] and not coarse.warnings
    assert "ht_bounds.beta.new" in failed(run(table, beta={"new": [0, 0.2, 0.4]}, **settings))["grid-edge"]
    found = run(table, **settings)
    assert holds(found, "beta.new", 0.42) and np.ptp(row(found, "beta.new")[2:]) < 0.2 and not found.warnings


def test_a_correlation_between_grid_points_is_kept_and_an_edge_warns():
    table = bid_table(button_bids(draw_dependent_values(np.random.default_rng(0), WEIBULL, 20_000, [2, 5], 0.45)))
    result = run(table, model="gaussian-copula", correlation=[0, 0.3, 0.6, 0.9, 0.99])
    assert list(row(result, "correlation")[:2]) == [0.3, 0.6] and not result.warnings
    assert holds(result, "quantile.25", WEIBULL.ppf(0.25))
    short = run(table, model="gaussian-copula", correlation=[0, 0.25, 0.5])
    assert "Extend ht_bounds.correlation" in failed(short)["grid-edge"]
