"""Theorems 1 to 3 beyond independence, and the index with a family: against brute force and known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.inference.runner import Runner
from auctionest.methods.ht_bounds.final_bids import FinalBids
from auctionest.methods.ht_bounds.parametric.family import JointLaw
from auctionest.methods.ht_bounds.parametric.sharp_set import Cells, LabelledCells, unmatched_floors, unmatched_shares
from auctionest.methods.ht_bounds.routes.family import Outcomes
from auctionest.methods.ht_bounds.support import Support
from benchmarks.coverage import ht_bounds as designs
from benchmarks.markets import bid_table, button_bids, draw_values, second_price_proceeds
from benchmarks.open_auctions import dependent_proceeds, draw_dependent_values, jump_bids
from reference.ht_bounds import level_set, unmatched_by_name
from tests.helpers import assert_close, failed, holds, numbers, row, shuffled
from tests.methods.ht_bounds.running import run

LAW = stats.lognorm(0.8, scale=50)
SUPPORT = Support(np.linspace(0, 400, 400), np.array([0, np.inf]), 1.0, 0.0)
LOGNORMAL = {"name": "lognormal"}


def rng(seed=0):
    return np.random.default_rng(seed)


def point(**parameters):
    return pd.DataFrame([{"mu": np.log(50), "sigma": 0.8} | parameters])


def stratum_of(bids):
    return FinalBids(bids, bids.max(axis=1), np.arange(len(bids)))


@pytest.mark.parametrize("bidders", [2, 3, 5])
@pytest.mark.parametrize("shared", ["correlation", "common_sd"])
def test_the_chances_of_ordered_values_are_those_of_a_simulation(shared, bidders):
    values = draw_values(rng(), LAW, 400_000, bidders) * rng(1).lognormal(0, 0.6, (400_000, 1))
    if shared == "correlation":
        values = draw_dependent_values(rng(), LAW, 400_000, bidders, 0.6)
    values.sort(axis=1)
    cells = Cells(stratum_of(values[:500]))
    law = JointLaw("lognormal", SUPPORT, shared)
    probabilities = law.weights @ cells.node_probabilities(law.conditional_cdfs(point(**{shared: 0.6}), cells.edges))[0]
    codes = 100 ** np.arange(cells.depth)
    counts = np.bincount(np.searchsorted(cells.edges, values[:, -cells.depth :]) @ codes)
    np.testing.assert_allclose(probabilities, counts[cells.nodes @ codes] / len(values), atol=1.5e-3)


@pytest.mark.parametrize("shared, link", [("correlation", 0.99), ("common_sd", 1.0)])
def test_the_chances_stay_right_when_the_common_part_is_ten_times_the_private_one(shared, link):
    private, common = rng().normal(size=(400_000, 3)), rng(1).normal(size=(400_000, 1))
    logs = 0.1 * private + common if shared == "common_sd" else 0.1 * private + np.sqrt(0.99) * common
    values = np.sort(50 * np.exp(logs), axis=1)
    cells = Cells(stratum_of(values[:500]))
    parameters = point(sigma=0.1 if shared == "common_sd" else 1.0, **{shared: link})
    (probabilities,) = JointLaw("lognormal", SUPPORT, shared).by_rows(
        parameters, lambda law, rows: law.weights @ cells.node_probabilities(law.conditional_cdfs(rows, cells.edges))
    )
    codes = 100 ** np.arange(3)
    counts = np.bincount(np.searchsorted(cells.edges, values) @ codes, minlength=100**3)
    np.testing.assert_allclose(probabilities, counts[cells.nodes @ codes] / len(values), atol=1.5e-3)


@pytest.mark.parametrize("kind", [Cells, LabelledCells])
def test_the_cheap_floor_never_exceeds_the_program(kind):
    bids = button_bids(draw_values(rng(), LAW, 300, 3))
    cells = kind(stratum_of(np.sort(bids) if kind is Cells else bids))
    cdfs = np.array([stats.lognorm(s, scale=scale).cdf(cells.edges) for s in (0.3, 0.8, 2) for scale in (30, 50, 90)])
    floors = unmatched_floors(cells, cdfs)
    assert (floors <= unmatched_shares(cells, cdfs) + 1e-7).all()
    assert floors.max() > 0.2


def named_bids(bidders):
    """Half of the auctions end in a tie. Ceilings lie well above the best bid, so a loser could pass the winner."""
    values = draw_values(rng(), LAW, 60, bidders)
    bids = np.vstack([button_bids(values[:30]), values[30:] * rng(1).uniform(0.5, 1, (30, bidders))])
    return FinalBids(bids, 1.5 * bids.max(axis=1), np.arange(60))


@pytest.mark.parametrize("bidders", [2, 3])
def test_the_coupling_by_name_is_theorem_1_as_a_transport_problem(bidders):
    stratum = named_bids(bidders)
    cells = LabelledCells(stratum)
    for law in (stats.lognorm(0.6, scale=40), stats.lognorm(1.5, scale=90)):
        cdf = law.cdf(cells.edges)
        expected = unmatched_by_name(stratum.bids, stratum.ceiling, cells.edges, np.diff([0, *cdf, 1]))
        assert unmatched_shares(cells, cdf[None])[0] == pytest.approx(expected, abs=1e-6)


def test_a_profile_is_nested_in_another_only_if_its_level_set_is():
    cells = LabelledCells(named_bids(3))
    amounts = np.append(cells.edges, np.inf)[cells.profiles]
    # The least step below an edge keeps a loser's bid in its cell, and out of a tie.
    bids = np.where(cells.lost, np.nextafter(amounts[:, :-1], 0), amounts[:, :-1])
    sets = np.array([level_set(own, ceiling, cells.edges) for own, ceiling in zip(bids, amounts[:, -1], strict=True)])
    inside = (sets[:, None] <= sets).all(axis=2)
    assert len(sets) < cells.nested().sum() and (cells.nested() <= inside).all()


def test_a_loser_cannot_be_the_one_with_the_high_value():
    """Ann always wins at 10, and Bo would have raised had his value been over 20. Half of all values are.

    Ordered bids fail only when both values are, in a quarter of the auctions. By name, half fail.
    """
    bids = np.tile([10.0, 5.0], (40, 1))
    stratum = FinalBids(bids, np.full(40, 20.0), np.arange(40))
    by_name = LabelledCells(stratum)
    ordered = Cells(replace(stratum, bids=np.sort(bids)))
    for cells, unmatched in ((ordered, 0.25), (by_name, 0.5)):
        cdf = stats.uniform(10, 20).cdf(cells.edges)
        assert unmatched_shares(cells, cdf[None])[0] == pytest.approx(unmatched)


def test_names_rule_out_what_ordered_bids_allow():
    """Ann always wins. Whatever the amounts, symmetric bidders could not do that: she never has the lower value."""
    values = np.sort(draw_values(rng(), LAW, 2_000, 2))
    table = bid_table(values).assign(bidder=np.tile(["Bo", "Ann"], len(values)))
    family = LOGNORMAL | {"mu": np.log(50), "sigma": 0.8}
    assert run(table, family=family).tables["parameter_set"]["in_region"].all()
    by_name = run(table, family=family, exchangeable_bids=False)
    assert not by_name.tables["parameter_set"]["in_region"].any()
    assert "empty-set" in failed(by_name)


def test_the_set_by_name_holds_the_truth_whatever_the_names_and_the_order():
    table = designs.one_shy_bidder(rng(), 600)
    family = {"name": "weibull", "scale": {"from": 40, "to": 160, "points": 9}, "shape": [0.5, 1, 2, 3, 5]}
    result = run(table, family=family, exchangeable_bids=False)
    assert holds(result, "family.scale", 100) and holds(result, "family.shape", 2)
    renamed = shuffled(table.replace({"open": "z", "shy": "a"}))
    again = run(renamed, family=family, exchangeable_bids=False)
    np.testing.assert_allclose(*(x.tables["parameter_set"]["tolerance"] for x in (again, result)), atol=1e-7)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_a_members_mean_and_proceeds(correlation):
    law = JointLaw("lognormal", SUPPORT, "correlation")
    found = Outcomes(law, SUPPORT, {2: 0.5, 4: 0.5}).bounds(
        point(correlation=correlation), np.array([True]), Runner(), ""
    )
    proceeds, best = dependent_proceeds(LAW, [2, 4], 0.0, correlation)
    np.testing.assert_allclose(found["mean"], LAW.mean(), rtol=2e-3)
    np.testing.assert_allclose(found["proceeds"], proceeds(best), rtol=2e-3)
    assert found["optimal_reserve"][0] < best < found["optimal_reserve"][1]


def test_the_set_bounds_mean_costs_and_the_best_ceiling():
    law = stats.weibull_min(3.5, scale=12)
    table = bid_table(button_bids(draw_values(rng(), law, 3_000, 2), procurement=True))
    result = run(table, "procurement", family={"name": "weibull"}, seller_value=25)
    proceeds, best = second_price_proceeds(law, 2, 25, True)
    for name, truth in {"mean": law.mean(), "optimal_reserve": best, "proceeds": proceeds(best)}.items():
        lower, upper = row(result, f"family.{name}")[2:]
        assert 0.85 * truth < lower < truth < upper < 1.15 * truth


def test_a_family_and_a_correlation_between_the_points_of_its_grid():
    table = bid_table(button_bids(draw_dependent_values(rng(), LAW, 3_000, 3, 0.7)))
    family = LOGNORMAL | {"mu": np.log(50)}
    result = run(table, model="gaussian-copula", correlation=[0, 0.99], family=family)
    assert holds(result, "family.correlation", 0.7) and holds(result, "family.sigma", 0.8)
    assert row(result, "family.correlation")[2] > 0.4


def test_private_and_common_parts_jointly_and_the_level_of_their_sum():
    table = designs.hidden_quality(rng(), 4_000).groupby("auction").filter(lambda bids: len(bids) == 3)
    result = run(table, model="unobserved-heterogeneity", family=LOGNORMAL | {"mu": 4})
    assert holds(result, "family.sigma", 0.25) and holds(result, "family.common_sd", 0.6)
    assert row(result, "family.common_sd")[2] > 0.45
    assert_close(row(result, "median"), row(run(table, model="exchangeable"), "median"))
    assert holds(result, "median", np.exp(4))


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_an_index_with_a_family(side):
    new = np.arange(4_000) % 2
    logs = 0.4 * (new[:, None] - 0.5) + rng().normal(4, 0.3, (4_000, 1)) + rng(1).normal(0, 0.25, (4_000, 3))
    table = bid_table(button_bids(np.exp(logs), side == "procurement"), new=new)
    result = run(table, side, model="index", covariates=["new"], family=LOGNORMAL)
    for name, truth in {"beta.new": 0.4, "mu": 4, "sigma": 0.25, "common_sd": 0.3}.items():
        assert holds(result, f"family.{name}", truth)
    assert np.ptp(row(result, "family.mu")[2:]) < 0.25
    again = run(shuffled(table), side, model="index", covariates=["new"], family=LOGNORMAL)
    assert_close(numbers(again), numbers(result))


INDEX = {"model": "index", "covariates": ["new"], "family": LOGNORMAL}


def test_a_family_keeps_to_the_stated_coefficients():
    table = designs.balanced_dummy(rng(), 400)
    stated = [-1, 0, 0.2, 0.4, 0.6, 1, 2]
    result = run(table, **INDEX, beta={"new": stated})
    assert result.tables["family_set"]["beta.new"].unique().tolist() == stated
    assert holds(result, "family.beta.new", 0.4) and holds(result, "family.sigma", 0.25)

    short = run(table, **INDEX, family_beta={"new": [0.4, 1, 2]})
    assert short.tables["family_set"]["beta.new"].unique().tolist() == [0.4, 1, 2]
    assert any("ht_bounds.family_beta" in warning for warning in short.warnings)
    with pytest.raises(auctionest.ConfigError, match="family_beta a coarser grid"):
        run(table, **INDEX, beta={"new": {"from": 0, "to": 1, "points": 3_000}})


def test_the_recorded_grids_give_the_same_joint_set_in_parallel():
    table = designs.balanced_dummy(rng(), 400)
    result = run(table, **INDEX)
    again = auctionest.ht_bounds(table, result.config, jobs=2)
    pd.testing.assert_frame_equal(again.tables["family_set"], result.tables["family_set"])


@pytest.mark.parametrize("seed", range(6))
def test_the_default_estimate_of_an_index_is_not_blank(seed):
    new = rng(seed).integers(0, 2, 1_000)
    values = np.exp(0.3 * new[:, None] + rng(seed + 10).normal(4, 0.4, (1_000, 3)))
    table = bid_table(jump_bids(rng(seed), values, reach=0.02, silent=0), new=new)
    config = {"ht_bounds": {"model": "index", "covariates": ["new"]}, "inference": {"method": "none"}}
    assert_close(row(auctionest.ht_bounds(table, config, jobs=1), "beta.new")[:2], 0.3, atol=0.1)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"model": "exchangeable"}, "stated dependence"),
        ({"family_beta": {"new": 1}}, "under the model index"),
        ({"common_sd": 0.2}, "unobserved-heterogeneity and index"),
        ({"exchangeable_bids": False}, "data.columns.bidder"),
        ({"model": "index", "covariates": ["a", "b", "c"]}, "6 dimensions"),
    ],
)
def test_what_a_family_cannot_do_is_refused(settings, words):
    with pytest.raises(auctionest.ConfigError, match=words):
        run(designs.lognormal_button(rng(), 50), family=LOGNORMAL, **settings)


def test_too_many_programs_are_refused_with_their_number():
    axis = {"from": 0.1, "to": 5, "points": 30}
    family = LOGNORMAL | {"mu": axis, "sigma": axis}
    with pytest.raises(auctionest.ConfigError, match="54,000 linear programs"):
        run(designs.hidden_quality(rng(), 100), model="unobserved-heterogeneity", family=family, common_sd=axis)
