"""Floors, restrictions and pooled strata against a linear program written out in full; and the default grid."""

import re
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import auctionest
from auctionest.methods.bce import closed_form
from auctionest.results.plots.figures import render
from benchmarks import markets
from tests.helpers import NO_INFERENCE, EvenDraws, assert_same_numbers, bid_table, failed, row

TOP = 6
TOLERANCE = 0.9


def run(table, data=None, **bce):
    section = {"bid_step": 1, "value_max": TOP} | bce
    return auctionest.bce(table, {"data": data or {}, "bce": section} | NO_INFERENCE, jobs=1)


def written_out(auctions, function, sign, private, low=0, monotone=False, no_overbidding=False):
    """Bounds on the mean of function(value, chance of winning), with one unknown per profile, seat and value."""
    shares = {bids: count / len(auctions) for bids, count in Counter(tuple(sorted(x)) for x in auctions).items()}
    seats = np.mean([len(bids) for bids in auctions])

    def wins(bid, others):
        best = max([sign * other for other in others], default=-np.inf)
        return (sign * bid >= best) / (1 + others.count(bid))

    atoms = [
        (bids, seat, value)
        for bids in shares
        for seat, value in product(range(len(bids) if private else 1), range(low, TOP + 1))
        if not no_overbidding or sign * (value - bids[seat]) >= 0 or value == (TOP if sign > 0 else low)
    ]
    known = list(product(range(TOP + 1), range(TOP + 1) if private else [None]))
    gains = np.zeros((len(known), TOP + 1, len(atoms)))
    for index, (bids, seat, value) in enumerate(atoms):
        for own in [seat] if private else range(len(bids)):
            others = bids[:own] + bids[own + 1 :]
            payoffs = np.array([sign * (value - bid) * wins(bid, others) for bid in range(TOP + 1)])
            gains[known.index((bids[own], value if private else None)), :, index] += (
                payoffs - payoffs[bids[own]]
            ) / seats
    rows = [np.hstack([gains.reshape(-1, len(atoms)), -np.repeat(np.eye(len(known)), TOP + 1, axis=0)])]
    means = {bids: np.array([v * (own == bids) / shares[bids] for own, _, v in atoms]) for bids in shares}
    for first, second in product(shares, shares) if monotone else ():
        if len(first) == len(second) and np.less_equal(first, second).all():
            rows.append(np.append(means[first] - means[second], np.zeros(len(known))))
    rows = np.vstack([*rows, np.append(np.zeros(len(atoms)), np.ones(len(known)))])
    units = list(dict.fromkeys(atom[:2] for atom in atoms))
    totals = np.array([[atom[:2] == unit for atom in atoms] + [0] * len(known) for unit in units])
    costs = [function(v, wins(b[s], b[:s] + b[s + 1 :])) / (seats if private else 1) for b, s, v in atoms]
    limits = np.append(np.zeros(len(rows) - 1), TOLERANCE)
    problem = rows, limits, totals, [shares[bids] for bids, _ in units]
    return [way * optimize.linprog(way * np.append(costs, np.zeros(len(known))), *problem).fun for way in (1, -1)]


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize(
    "settings",
    [
        {"value_min": 2},
        {"monotone": True},
        {"rivals_known": False, "monotone": True},
        {"model": "private", "value_min": 2},
        {"model": "private", "no_overbidding": True},
        {"model": "private", "rivals_known": False},
    ],
    ids=str,
)
def test_against_the_program_written_out(side, settings):
    rng = np.random.default_rng(0)
    sizes = [2] * 12 if settings.get("rivals_known", True) else [1, 2, 2, 3] * 3
    auctions = [rng.integers(2, 5, size).tolist() for size in sizes]
    result = run(bid_table(auctions), {"side": side}, tolerance=TOLERANCE, **settings)
    private = settings.get("model") == "private"
    sign = 1 if side == "sale" else -1
    restrictions = settings.get("value_min", 0), "monotone" in settings, "no_overbidding" in settings

    def bounds(function):
        return np.array(written_out(auctions, function, sign, private, *restrictions))

    assert row(result, "mean")[:2] == pytest.approx(bounds(lambda v, _: v), abs=1e-6)
    assert row(result, "second_moment")[:2] == pytest.approx(bounds(lambda v, _: v * v), abs=1e-5)
    cdf = result.tables["value_cdf"].set_index("value")
    assert list(cdf.loc[3, ["lower", "upper"]]) == pytest.approx(bounds(lambda v, _: v <= 3), abs=1e-6)
    winner = bounds(lambda v, wins: v * (wins * np.mean(sizes) if private else 1))
    price = sign * np.mean([max(sign * np.array(bids)) for bids in auctions])
    share = 1 - (price / winner if sign > 0 else winner[::-1] / price)
    assert row(result, "bidder_share")[:2] == pytest.approx(np.maximum(share, 0), abs=1e-6)


def test_each_assumption_narrows_the_mean():
    """Sets are nested at one tolerance. Each model's own least tolerance may rise with its assumptions."""
    bids = EvenDraws().random((300, 2)) / 2  # the value is the mean of two uniform signals
    config = {"bce": {"value_min": 0.1, "value_max": 1, "bid_step": 0.05, "monotone": True, "tolerance": 0.003}}
    result = auctionest.bce(markets.bid_table(bids), config)
    steps = result.tables["assumptions"]
    assert list(steps["assumption"]) == ["equilibrium", "+ value_min 0.1", "+ monotone"]
    assert (steps["ci_lower"] < 0.5).all() and (steps["ci_upper"] > 0.5).all()
    assert steps["upper"].iloc[2] < steps["upper"].iloc[1] <= steps["upper"].iloc[0] + 1e-9
    assert render(next(chart for chart in result.charts if chart.name == "assumptions"), result.tables)


def test_unknown_rivals_no_longer_exclude_the_truth():
    """One auction in five has two bidders and the rest six, who cannot tell which. Values are uniform."""
    values = markets.draw_values(np.random.default_rng(0), stats.uniform(), 3_000, [2, 6, 6, 6, 6])
    share = 0.4 / 5.2
    bids = values - (share * values**2 / 2 + (1 - share) * values**6 / 6) / (share * values + (1 - share) * values**5)
    section = {"model": "private", "bid_step": 0.1, "value_max": 1, "no_overbidding": True}
    pooled = auctionest.bce(markets.bid_table(bids), {"bce": section | {"rivals_known": False}})
    assert row(pooled, "mean", "n=2 to 6")[2] < 0.5 < row(pooled, "mean", "n=2 to 6")[3]
    assert not any("know how many" in assumption for assumption in pooled.assumptions)


def test_the_default_grid_resolves_the_bulk_whatever_the_outliers(tmp_path):
    bids = np.random.default_rng(0).normal(1, 0.05, (150, 2))
    bids[0] = 1, 30_000
    result = auctionest.bce(markets.bid_table(bids), NO_INFERENCE | {"data": {"outliers": "keep"}})
    assert result.config["bce"]["bid_step"] <= 0.02 and result.config["bce"]["value_max"] < 3
    assert result.input["dropped"] == {"the winning bid is above bce.value_max": 1}
    assert_same_numbers(result, auctionest.bce(markets.bid_table(bids), result.config))
    bought = auctionest.bce(
        markets.bid_table(bids), NO_INFERENCE | {"data": {"side": "procurement", "outliers": "keep"}}
    )
    assert bought.input["notes"] == {"losing bids above bce.value_max, which count as that": 1}
    assert bought.tables["value_min"]["lower"].is_monotonic_increasing and len(bought.tables["value_min"]) > 1


@pytest.mark.parametrize("rare, groups", [(12, ["n=2", "n=3 to 4"]), (5, ["n=2"])])
def test_thin_strata_are_gathered_or_left_out(rare, groups):
    rng = np.random.default_rng(0)
    table = bid_table([rng.integers(1, 6, size) for size in [2] * 30 + [3, 4] * rare])
    result = auctionest.bce(table, NO_INFERENCE)
    assert list(result.estimates["group"].unique()) == groups and "few-auctions" not in failed(result)
    assert sum(result.input["notes"].values()) + sum(result.input["dropped"].values()) == 2 * rare


def test_a_second_price_counterfactual_admits_milgrom_and_weber():
    """The value is the mean of two uniform signals. Each bids their signal, often above it; revenue is 1/3."""
    table = markets.bid_table(np.random.default_rng(0).random((2_000, 2)) / 2)
    grid = {"bid_step": 0.1, "value_max": 1}
    result = run(table, counterfactual={"format": "second-price"}, **grid)
    assert row(result, "counterfactual.revenue")[0] <= 1 / 3 <= row(result, "counterfactual.revenue")[1]
    assert not any("beyond the value" in assumption for assumption in result.assumptions)
    barred = run(table, counterfactual={"format": "second-price", "no_overbidding": True}, **grid)
    assert any("Milgrom" in assumption for assumption in barred.key_assumptions)


def test_a_family_pins_counterfactual_welfare_and_has_a_region():
    """With no reserve the good is always sold, so welfare is the mean of a common value."""
    simulated = auctionest.simulate(
        "bce", {"auctions": 1_000, "value_max": 8, "family": {"name": "poisson", "lambda": 3}}
    )
    family = {"name": "poisson", "lambda": [1, 2, 3, 4, 6]}
    result = auctionest.bce(
        simulated.table, {"bce": simulated.config["bce"] | {"family": family, "counterfactual": {"family": True}}}
    )
    assert row(result, "counterfactual.welfare") == pytest.approx(row(result, "family.mean"), abs=1e-6)


def test_independence_rules_out_a_distribution_whose_marginals_fit():
    """Both always bid 1 or both 3. Independent values are sometimes unequal, and then one of them would regret it."""
    table = bid_table([[1, 1], [3, 3]] * 5)
    options = {"model": "private", "value_max": 4, "family": {"name": "binomial", "p": [0.5]}}
    marginal, independent = (
        row(run(table, independent=flag, **options), "family.min_tolerance")[0] for flag in (False, True)
    )
    assert independent > marginal + 0.01


def test_each_named_bidder_gets_coefficients():
    rng = np.random.default_rng(0)
    size = np.repeat([0, 1], 40)
    bids = rng.integers(0, 2, (80, 2)) + np.outer(size, [3, 0])
    table = markets.bid_table(bids.astype(float), bidder=np.tile(["a", "b"], (80, 1)), size=size)
    result = run(table, model="private", named_bidders=True, covariates=["size"], no_overbidding=True)
    means = result.estimates.query("name == 'mean'").set_index("group")[["lower", "upper"]]
    small, large = (means.loc[f"a in a + b, size={level}"].to_numpy() for level in (0, 1))
    assert row(result, "beta.size", "a in a + b")[:2] == pytest.approx(large - small[::-1], abs=1e-6)
    assert np.isfinite(row(result, "beta.size", "b in a + b")[:2]).all()


def test_the_set_of_means_and_sds_holds_every_member_of_a_family():
    simulated = auctionest.simulate("bce", {"auctions": 400, "value_max": 10})
    family = {"name": "normal", "mu": [1, 2, 3], "sigma": [0.5, 1, 2, 4]}
    result = run(simulated.table, value_max=10, tolerance=0.2, family=family)
    members = result.tables["parameter_set"].query("in_set")
    edges = result.tables["mean_sd"]
    lower, upper = (np.interp(members["mean"], edges["mean"], edges[side]) for side in ("lower", "upper"))
    assert len(members) > 2 and members["sd"].between(lower - 1e-3, upper).all()
    assert edges["lower"].min() == pytest.approx(row(result, "sd")[0], abs=0.05)


def test_equations_58_and_66():
    """Equation 58 lies between the truth and equation 61, and gives Appendix A's example for a constant bid."""
    ranks = np.linspace(0, 1, 10_001)
    assert 0.5 <= closed_form.quantile_bound(ranks / 3, 2, 0, 1, None) < 2 * np.sqrt(1 / 6) - 1 / 6
    assert closed_form.quantile_bound(np.full(9, 0.2), 2, 0, 1, None) == pytest.approx(2 * 0.2 - 0.2**2, abs=0.01)
    by_density = closed_form.quantile_bound(ranks / 3, 2, 0, 100, 1.0)
    assert 0.5 <= by_density <= np.sqrt(4 * (1 / 12 + 1) / 6)
    table = pd.DataFrame({"price": np.linspace(0, 2, 50), "n_bidders": 2})
    assert row(run(table, density_min=1 / 6), "mean.density_bound")[1] <= row(run(table), "mean.quantile_bound")[1]


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_a_density_that_the_prices_rule_out(side):
    """A density of 50 leaves values a range of 0.02, too little for prices that differ by 2."""
    table = pd.DataFrame({"price": np.linspace(1, 3, 50), "n_bidders": 2})

    def with_density(density):
        config = {"data": {"side": side}, "bce": {"bid_step": 1, "value_max": 6, "density_min": density}}
        return auctionest.bce(table, config | {"inference": {"method": "none"}}, jobs=1)

    (check,) = (check for check in with_density(50).checks if check["code"] == "crossed-bounds")
    assert check["status"] == "failed" and check["affects"] == ["mean.density_bound"]
    advised = float(re.search(r"to ([\d.]+) or less", check["message"])[1])
    assert np.diff(row(with_density(advised), "mean.density_bound")[:2]) >= 0
    assert not any("density_min" in warning for warning in with_density(advised).warnings)
    assert any("density_min" in warning for warning in with_density(1.11 * advised).warnings)
