import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.bce.grid import Grid, choose_grid, family_distributions
from auctionest.methods.bce.settings import Design
from auctionest.methods.bce.simulate import population
from reference.bce import TextbookLp, symmetrized
from tests.helpers import NO_INFERENCE, assert_close, assert_same_numbers, bid_table, numbers, row, shuffled

GRID = {"bid_step": 1, "value_max": 12}
FAMILY = {"name": "normal", "mu": [2, 3, 4, 5, 6], "sigma": [1, 2, 3]}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    return bid_table([rng.binomial(6, 0.45, size=size) for size in [2] * 60 + [3] * 40])


def run(table, jobs=1, inference=None, data=None, **bce):
    config = {"data": data or {}, "inference": inference or {"draws": 20}, "bce": GRID | bce}
    return auctionest.bce(table, config, jobs=jobs)


@pytest.mark.parametrize("method", ["subsampling", "bayesian-bootstrap"])
def test_row_order_labels_and_workers_change_nothing(table, method):
    options = {"inference": {"method": method, "draws": 20}, "family": FAMILY}
    first = run(table, **options)
    relabelled = shuffled(table.assign(auction="a" + table["auction"].astype(str), bidder=table.index[::-1]))
    assert_same_numbers(first, run(relabelled, jobs=3, **options))
    lower, upper, ci_lower, ci_upper = numbers(first)[
        ~first.estimates["name"].str.contains("tolerance|closed_form|_bound")
    ].T
    assert (ci_lower <= lower + 1e-9).all() and (upper <= ci_upper + 1e-9).all()
    assert row(first, "mean", "n=2")[2] < row(first, "mean", "n=2")[0] - 0.01


def test_money_units(table):
    first, cents = run(table), run(table.assign(bid=table["bid"] * 0.01), bid_step=0.01, value_max=0.12)
    powers = first.estimates["name"].map({"second_moment": 2, "bidder_share": 0}).fillna(1)
    scale = 0.01 ** powers.to_numpy(float)[:, None]
    assert_close(numbers(cents), numbers(first) * scale, rtol=1e-9)


def test_procurement_mirrors_a_sale(table):
    options = {"inference": {"method": "none"}}
    sale = run(table, family=FAMILY, **options)
    mirrored = FAMILY | {"mu": [12 - mu for mu in FAMILY["mu"]]}
    bought = run(table.assign(bid=12 - table["bid"]), data={"side": "procurement"}, family=mirrored, **options)
    for name in ("mean", "family.mu"):
        assert row(bought, name, "n=3")[:2] == pytest.approx(12 - row(sale, name, "n=3")[1::-1], abs=1e-6)
    for name in ("sd", "min_tolerance", "family.min_tolerance"):
        assert row(bought, name, "n=3")[:2] == pytest.approx(row(sale, name, "n=3")[:2], abs=1e-6)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_one_constant_bid_pins_the_mean(n):
    """Appendix A. A tie pays (m - b) / n, against 0 from losing and m - b - 1 from one step more."""
    result = run(bid_table([[5] * n] * 3), tolerance=0)
    assert row(result, "mean")[:2] == pytest.approx([5, 5 + n / (n - 1)], abs=1e-6)
    assert any("Fewer than 20 auctions" in warning for warning in result.warnings)


def test_least_revenue_tends_to_one_sixth():
    """Two bidders and a uniform common value on [0, 1] (Bergemann, Brooks and Morris 2017)."""
    gaps = []
    for steps in (8, 16, 32):
        design = {"value_max": steps, "family": {"name": "geometric", "p": 0}, "equilibrium": "least-revenue"}
        profiles = population(Design.model_validate(design)).profiles
        gaps.append(1 / 6 - profiles.counts @ profiles.bids[:, -1] / steps)
    assert gaps[0] > gaps[1] > gaps[2] > 0
    assert 2 * gaps[2] - gaps[1] == pytest.approx(0, abs=0.01)  # the grid's error is of order 1 / steps


@pytest.mark.parametrize("name", ["normal", "lognormal", "poisson", "binomial", "geometric"])
@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_the_simulator_draws_from_an_equilibrium(name, side):
    truth = population(Design.model_validate({"value_max": 10, "family": {"name": name}, "side": side}))
    phi = {}
    for bids, probability in zip(truth.profiles.bids, truth.profiles.counts, strict=True):
        phi |= {order: share * probability for order, share in symmetrized([bids]).items()}
    assert TextbookLp(phi, 10, "regret", side == "procurement").least_tolerance(truth.distribution) < 1e-6


@pytest.mark.parametrize("n", [2, 3])
def test_the_truth_is_inside_the_region(n):
    design = {"auctions": 3000, "n_bidders": n, "value_max": 10, "family": {"name": "poisson"}}
    simulated = auctionest.simulate("bce", design)
    family = {"name": "poisson", "lambda": {"from": 0, "to": 6, "points": 25}}
    result = run(simulated.table, inference={"draws": 40}, value_max=10, family=family)
    for name, group, value in simulated.truth:
        assert row(result, name, group)[2] <= value <= row(result, name, group)[3]
    assert row(result, "mean")[3] - row(result, "mean")[2] < 4
    cdf, band = simulated.tables["true_cdf"]["cdf"], result.tables["value_cdf"]
    assert ((band["ci_lower"] <= cdf + 1e-9) & (cdf <= band["ci_upper"] + 1e-9)).all()


def test_families_match_scipy():
    grid, steps = Grid(2.0, 15), np.arange(16)
    edges = np.append(0, grid.values + 1)
    for name, parameters, expected in [
        ("normal", {"mu": 9, "sigma": 4}, stats.norm(9, 4).pdf(grid.values)),
        ("lognormal", {"mu": 2, "sigma": 0.5}, np.diff(stats.lognorm(0.5, scale=np.exp(2)).cdf(edges))),
        ("poisson", {"lambda": 8}, stats.poisson(4).pmf(steps)),
        ("binomial", {"p": 0.3}, stats.binom(15, 0.3).pmf(steps)),
        ("geometric", {"p": 0.3}, stats.geom(0.3).pmf(steps + 1)),
    ]:
        found = family_distributions(name, pd.DataFrame([parameters]), grid)[0]
        np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-8)


def test_an_empty_set_is_reported(table):
    result = run(table, tolerance=0, inference={"method": "none"})
    assert result.status == "empty" and np.isnan(row(result, "mean", "n=3")).all()
    assert row(result, "min_tolerance", "n=3")[0] > 0
    assert any("nothing fits" in warning for warning in result.warnings)


def test_strata_intersect(table):
    result = run(table, intersect_strata=True, tolerance=0.4, family=FAMILY)
    two, three, both = (row(result, "mean", group) for group in ("n=2", "n=3", "all"))
    assert both[::2] == pytest.approx(np.maximum(two, three)[::2])
    assert both[1::2] == pytest.approx(np.minimum(two, three)[1::2])
    members = result.tables["parameter_set"].pivot(index=["mu", "sigma"], columns="group", values="in_set")
    assert members["all"].any() and (members["all"] == (members["n=2"] & members["n=3"])).all()


def test_a_binding_grid_edge_is_reported(table):
    result = run(table, inference={"method": "none"}, family={"name": "poisson", "lambda": [0.5, 1]})
    assert any("edge of the grid at lambda = 1" in warning for warning in result.warnings)


def test_default_grids():
    assert choose_grid(np.array([13.7, 101.2, 433.0]), None, None) == Grid(10, 87)
    assert choose_grid(np.array([0, 0.25, 0.5, 1.25, 1.5]), None, None) == Grid(0.25, 12)
    assert list(Grid(0.1, 10).round(np.array([0.15, 0.25, 0.149]))) == [2, 3, 1]


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"bid_step": 0.001}, "12,001 values.*Raise bce.bid_step"),
        ({"value_max": 3}, "above bce.value_max"),
        ({"bid_step": 5}, "must be a multiple.*Try 15"),
        ({"family": {"name": "poisson", "mu": 1}}, "poisson has no 'mu'"),
        ({"family": {"name": "normal", "sigma": [0, 1]}}, "sigma must be above 0"),
        ({"family": FAMILY | {"mu": {"from": 0, "to": 9, "points": 30000}}}, "90,000 points"),
    ],
)
def test_settings_that_cannot_work(table, settings, message):
    with pytest.raises(auctionest.ConfigError, match=message):
        run(table, **settings)


def test_a_large_problem_is_refused():
    table = bid_table(np.random.default_rng(0).uniform(0, 1000, size=(20_000, 4)))
    with pytest.raises(auctionest.ConfigError, match="Coefficients with 4 bidders: .*Raise bce.bid_step"):
        auctionest.bce(table, {"bce": {"bid_step": 2}} | NO_INFERENCE)
