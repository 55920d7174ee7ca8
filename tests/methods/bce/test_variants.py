"""Each further program, through the public interface, against a plain transcription of its theorem."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import auctionest
from auctionest.methods.bce.game import Profiles
from auctionest.methods.bce.grid import Grid, choose_grid
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.strata import Stratum
from reference.bce import TextbookLp, symmetrized, utility
from reference.bce_general import GeneralLp
from tests.helpers import ROUNDING, bid_table, row, shuffled

SLACKS = ["regret", "per-constraint"]


def run(table, top, inference=None, data=None, jobs=1, **bce):
    config = {
        "data": data or {},
        "inference": inference or {"method": "none"},
        "bce": {"bid_step": 1, "value_max": top} | bce,
    }
    return auctionest.bce(table, config, jobs=jobs)


def random_bids(n, top, seed=0, auctions=7):
    return np.random.default_rng([seed, n, top]).integers(0, top, size=(auctions, n))


def shares(observations):
    return {key: count / len(observations) for key, count in Counter(observations).items()}


def named(bids):
    return bid_table(bids).assign(bidder=list("abc"[: bids.shape[1]]) * len(bids))


def assert_same_marginal(result, group, plain, tolerance, bidders):
    def bounds(function):
        return plain.bounds(plain.expectation(lambda state: np.mean([function(state[i]) for i in bidders])), tolerance)

    assert row(result, "mean", group)[:2] == pytest.approx(bounds(lambda v: v), abs=1e-5)
    assert row(result, "second_moment", group)[:2] == pytest.approx(bounds(lambda v: v * v), abs=1e-5)
    cdf = result.tables["value_cdf"].set_index(["group", "value"])
    assert list(cdf.loc[(group, 2), ["lower", "upper"]]) == pytest.approx(bounds(lambda v: v <= 2), abs=1e-6)


@pytest.mark.parametrize("model, slack, n", list(product(["common", "private"], SLACKS, [2, 3])))
@pytest.mark.parametrize("form", ["anonymous", "named", "winning"])
def test_marginals(model, slack, n, form):
    top = 6 - n
    bids, plain = random_bids(n, top), GeneralLp(n, top, model == "private", slack)
    if form == "winning":
        plain.observe(shares(bids.max(axis=1).tolist()), seen=max)
    else:
        plain.observe(symmetrized(bids) if form == "anonymous" else shares(list(map(tuple, bids.tolist()))))
    least = plain.least_tolerance()
    table = pd.DataFrame({"price": bids.max(axis=1), "n_bidders": n}) if form == "winning" else named(bids)
    result = run(table, top, model=model, slack=slack, tolerance=least + 0.02, named_bidders=form == "named")
    assert row(result, "min_tolerance")[0] == pytest.approx(least, abs=1e-6)
    configuration = " + ".join("abc"[:n]) if form == "named" else f"n={n}"
    if form == "named" and model == "private":
        assert_same_marginal(result, f"b in {configuration}", plain, least + 0.02, [1])
        plain.make_symmetric()
        assert row(result, "symmetry.min_tolerance")[0] == pytest.approx(least := plain.least_tolerance(), abs=1e-6)
        result = run(table, top, model=model, slack=slack, tolerance=least + 0.02, named_bidders=True, symmetric=True)
    assert_same_marginal(result, configuration, plain, least + 0.02, range(n))


def test_the_private_sd_is_sharp():
    bids, plain = random_bids(2, 4), GeneralLp(2, 4, True, "regret")
    tolerance = plain.observe(symmetrized(bids)).least_tolerance() + 0.05
    mean, square = (plain.expectation(lambda state, power=power: np.mean(np.power(state, power))) for power in (1, 2))
    variances = []
    for level in np.linspace(*np.add(plain.bounds(mean, tolerance), [1e-7, -1e-7]), 150):
        plain.equal.append((mean, level))
        variances.append(np.array(plain.bounds(square, tolerance)) - level**2)
        plain.equal.pop()
    lower, upper = row(run(bid_table(bids), 4, model="private", tolerance=tolerance), "sd")[:2] ** 2
    assert np.min(variances) - 0.05 < lower <= np.min(variances) + 1e-6
    assert np.max(variances) - 1e-6 <= upper < np.max(variances) + 0.01


@pytest.mark.parametrize("n, is_named", [(2, False), (2, True), (3, False)])
def test_the_joint_distribution(n, is_named):
    top = 6 - n
    bids, plain = random_bids(n, top), GeneralLp(n, top, True, "regret")
    tolerance = (
        plain.observe(shares(list(map(tuple, bids.tolist()))) if is_named else symmetrized(bids)).least_tolerance()
        + 0.02
    )
    result = run(named(bids), top, model="private", joint=True, tolerance=tolerance, named_bidders=is_named)
    assert row(result, "cross_moment")[:2] == pytest.approx(
        plain.bounds(plain.expectation(lambda s: s[0] * s[1]), tolerance), abs=1e-5
    )
    for line in result.tables["joint_cdf"].iloc[::2].to_numpy():
        event = plain.expectation(lambda state, point=line[1 : 1 + n]: all(np.less_equal(state, point)))
        assert list(line[4:6]) == pytest.approx(plain.bounds(event, tolerance), abs=1e-6)


@pytest.mark.parametrize("model", ["common", "private"])
@pytest.mark.parametrize(
    "auction, reserve, n, barred",
    [
        ("first-price", 0, 2, False),
        ("first-price", 2, 3, False),
        ("second-price", 1, 2, True),
        ("second-price", 0, 2, False),
        ("all-pay", 1, 2, False),
    ],
)
def test_counterfactuals(model, auction, reserve, n, barred):
    top = 7 if model == "common" else 3
    bids, plain = random_bids(2, top), GeneralLp(2, top, model == "private", "regret")
    tolerance = plain.observe(symmetrized(bids)).least_tolerance() + 0.02
    if model == "private":
        plain.make_symmetric()
    revenue, welfare = plain.add_counterfactual(n, auction, reserve, barred)
    other = {"format": auction, "reserve": reserve, "n_bidders": n, "no_overbidding": barred}
    result = run(bid_table(bids), top, model=model, tolerance=tolerance, counterfactual=other)
    metrics = {"revenue": revenue, "welfare": welfare, "bidder_surplus": {k: welfare[k] - revenue[k] for k in revenue}}
    for name, metric in metrics.items():
        assert row(result, f"counterfactual.{name}")[:2] == pytest.approx(plain.bounds(metric, tolerance), abs=1e-5)
    if auction != "all-pay":
        mirror = other | {"reserve": top - reserve}
        bought = run(
            bid_table(top - bids),
            top,
            data={"side": "procurement"},
            model=model,
            tolerance=tolerance,
            counterfactual=mirror,
        )
        assert row(bought, "counterfactual.revenue")[:2] == pytest.approx(
            top - row(result, "counterfactual.revenue")[1::-1], abs=1e-6
        )
        assert row(bought, "counterfactual.bidder_surplus")[:2] == pytest.approx(
            row(result, "counterfactual.bidder_surplus")[:2], abs=1e-6
        )


@pytest.mark.parametrize(
    "settings", [{"model": "private"}, {"winning_bid_only": True}, {"model": "private", "winning_bid_only": True}]
)
def test_the_truth_is_inside_and_the_usual_properties_hold(settings):
    family = {"name": "binomial", "p": 0.5}
    design = {"auctions": 2000, "value_max": 8, "family": family, "model": settings.get("model", "common")}
    simulated, options = auctionest.simulate("bce", design), settings | {"family": family | {"p": [0.1, 0.5, 0.9]}}
    result = run(simulated.table, 8, {"draws": 20}, counterfactual={}, **options)
    revenue = simulated.table.groupby("auction")["bid"].max().mean()
    for name, _, value in [*simulated.truth, ("counterfactual.revenue", "", revenue)]:
        assert row(result, name)[2] - 1e-6 <= value <= row(result, name)[3] + 1e-6
    assert list(result.tables["parameter_set"]["in_region"])[:2] == [False, True]
    resampled = run(simulated.table, 8, {"draws": 20, "method": "bayesian-bootstrap"}, **options)
    assert list(resampled.tables["parameter_set"]["in_region"]) == [False, True, False]
    again = run(shuffled(simulated.table), 8, {"draws": 20}, jobs=2, **options)
    pd.testing.assert_frame_equal(again.tables["value_cdf"], result.tables["value_cdf"], rtol=ROUNDING, atol=ROUNDING)
    bought = run(simulated.table.assign(bid=8 - simulated.table["bid"]), 8, data={"side": "procurement"}, **settings)
    assert row(bought, "mean")[:2] == pytest.approx(8 - row(result, "mean")[1::-1], abs=1e-6)


def test_symmetry_is_rejected_only_when_false():
    design = {"auctions": 3000, "value_max": 8, "model": "private", "family": {"name": "binomial", "p": 0.5}}
    table = auctionest.simulate("bce", design).table.assign(bidder=list("ab") * 3000)
    # a mostly bids 0, so has a low value; b often outbids what would nearly always win, so has a high one.
    rng = np.random.default_rng(0)
    unequal = named(np.column_stack([rng.choice(3, 5000, p=[0.7, 0.15, 0.15]), rng.choice(3, 5000, p=[0.2, 0.3, 0.5])]))
    for bids, top, expected in ((table, 8, False), (unequal, 16, True)):
        inference = {"draws": 20, "method": "bayesian-bootstrap"}
        result = run(bids, top, inference, model="private", named_bidders=True)
        assert result.diagnostics["groups"]["a + b"]["symmetry_rejected"] is expected
    # The cross-fitted test compares the types' limits one by one, and needs a starker difference.
    stark = named(np.column_stack([rng.choice(2, 5000), rng.choice([1, 2, 5], 5000)]))
    for bids, expected in ((table, False), (stark, True)):
        result = run(bids, 8, {"draws": 20}, model="private", named_bidders=True, no_overbidding=expected)
        assert result.diagnostics["groups"]["a + b"]["symmetry_rejected"] is expected


def test_theorem_10_in_the_asymmetric_uniform_equilibrium():
    values = np.random.default_rng(0).uniform(0, [10, 20], size=(200_000, 2))
    bids = named(values / (1 + np.sqrt(1 - np.array([0.0075, -0.0075]) * values**2)))
    result = run(bids, 22, model="private", named_bidders=True, bid_step=2)
    assert row(result, "continuous.median", "a in a + b")[0] == pytest.approx(5, abs=0.2)
    assert row(result, "continuous.median", "b in a + b")[0] == pytest.approx(10, abs=0.4)


def test_theorem_10_allows_for_correlated_bids():
    simulated = auctionest.simulate("menu", {"game": "first-price", "auctions": 40_000})
    result = run(simulated.table, 30, model="private", bid_step=2)
    assert row(result, "continuous.median")[0] == pytest.approx(simulated.truth[0][2], abs=0.06)


def test_covariate_cells_and_a_linear_mean():
    """If all bid b, the mean lies in [b, b + 2]; with b = 2, 5, 6 at x = 0, 1, 2 the slope is in [1, 3]."""
    table = bid_table([[2, 2]] * 3 + [[5, 5]] * 3 + [[6, 6]] * 3).assign(x=np.repeat([0, 1, 2], 6))
    result = run(table, 12, covariates=["x"], tolerance=0)
    assert row(result, "mean", "n=2, x=1")[:2] == pytest.approx([5, 7], abs=1e-6)
    assert row(result, "beta.x")[:2] == pytest.approx([1, 3], abs=1e-6)
    assert row(result, "beta.intercept")[:2] == pytest.approx([2, 4], abs=1e-6)
    bent = run(table.assign(bid=table["bid"].replace(5, 10)), 12, covariates=["x"], tolerance=0)
    assert bent.status == "empty" and any("no linear mean" in warning for warning in bent.warnings)
    assert np.isnan(row(run(table.assign(x=1), 12, covariates=["x"]), "beta.x")).all()


@pytest.fixture(scope="module")
def large():
    return auctionest.simulate(
        "bce", {"auctions": 200_000, "value_max": 8, "family": {"name": "poisson", "lambda": 3}}
    ).table


def test_theorems_11_and_12_as_printed(large):
    rates = np.linspace(0.2, 8, 14)
    result = run(large, 8, {"method": "hoeffding"}, summed_rows=False, family={"name": "poisson", "lambda": rates})
    textbook = TextbookLp(symmetrized(large["bid"].to_numpy().reshape(-1, 2)), 8, "per-constraint")
    sigma, margin = (np.sqrt(np.log(4 * claims / 0.05) / 200_000) for claims in (2 * 81, 1))
    expected = np.array(textbook.bounds(textbook.values**2, 16 * sigma)) + 64 * margin * np.array([-1, 1])
    assert row(result, "second_moment")[2:] == pytest.approx(expected, abs=1e-5)
    sigma = 16 * np.sqrt(np.log(14 * (2 * 81 + 9) / 0.05) / 200_000)
    probabilities = stats.poisson(rates[:, None]).pmf(np.arange(9))
    expected = [textbook.least_tolerance(probability / probability.sum()) <= sigma for probability in probabilities]
    assert list(result.tables["parameter_set"]["in_region"]) == expected and 0 < sum(expected) < 14


def test_tangent_cuts_solve_the_bernstein_relaxation():
    """Against the same constraint with 300 tangents given at once, built from each auction's own gain."""
    bids, spread, values = random_bids(2, 5, auctions=30), 0.1, np.arange(7.0)
    stratum = Stratum("n=2", Grid(1, 6), Profiles.tally(bids, 6))
    region = finite_sample.FiniteSample(stratum, "bernstein", 0.95, summed_rows=False)
    found = finite_sample.BernsteinProgram(stratum, region.obedience, spread)
    profiles = list(map(tuple, stratum.profiles.bids.tolist()))
    textbook = TextbookLp(dict(zip(profiles, stratum.counts / 30, strict=True)), 6, "per-constraint", same_rows=True)
    weights, rows, limits = np.repeat(textbook.phi, 7), [], []
    for own in range(6):
        seats = [[p[1 - i] for i in (0, 1) if p[i] == own] for p in profiles]
        for deviation in {0} | {min(rival + up, 6) for rivals in seats for rival in rivals for up in (0, 1)}:
            gain = np.concatenate(
                [
                    sum((utility(deviation, [r], values) - utility(own, [r], values) for r in rivals), 0 * values) / 2
                    for rivals in seats
                ]
            )
            for root in np.geomspace(1e-3, 3, 300):
                rows.append(
                    np.pad(weights * (gain - spread * gain**2 / (2 * root)), (0, textbook.size - textbook.n_x))
                    - textbook.last
                )
                limits.append(spread * root / 2)
    textbook.obedience = sparse.csr_array((1, textbook.size))
    tolerance = 6 * found.least_tolerance() + 0.02
    cost = values @ textbook.marginal
    expected = [
        s * textbook._solve(s * cost, [(np.array(rows), limits), (textbook.last[None], tolerance)]) for s in (1, -1)
    ]
    assert np.array(found.bounds(finite_sample.MEAN, tolerance / 6)) * 6 == pytest.approx(expected, abs=1e-3)


def test_finite_sample_regions_hold_the_set_and_summed_rows_tighten_them(large):
    family, widths = {"name": "poisson", "lambda": [0.5, 3, 8]}, {}
    for method, summed in product(finite_sample.METHODS, (False, True)):
        result = run(large, 8, {"method": method}, summed_rows=summed, family=family)
        for name in ("mean", "second_moment", "sd"):
            lower, upper, ci_lower, ci_upper = row(result, name)
            assert ci_lower <= lower <= upper <= ci_upper
        assert list(result.tables["parameter_set"]["in_region"]) == [False, True, False]
        widths[method, summed] = np.ptp(row(result, "mean")[2:])
    assert widths["bernstein", True] <= widths["bernstein", False] < widths["hoeffding", False]
    assert widths["hoeffding", True] < widths["hoeffding", False]
    assert any("vacuous" in warning for warning in run(large.iloc[:200], 8, {"method": "hoeffding"}).warnings)


def test_the_closed_form_and_the_curve_in_value_max():
    result = run(bid_table([[20, 20]]), 80, tolerance=0)
    assert row(result, "mean.closed_form")[:2] == pytest.approx([20, 2 * 40 - 20])
    assert row(run(bid_table([[5] * 3]), 60), "mean.closed_form")[:2] == pytest.approx([5, 30])
    bids = random_bids(2, 6, auctions=30)
    curve = run(bid_table(bids), 12).tables["value_max"].set_index("value_max")
    assert list(curve.index) == [6, 9, 12, 18, 24, 48] and curve["upper"].is_monotonic_increasing
    assert curve["upper"][18] == pytest.approx(row(run(bid_table(bids), 18), "mean")[1])


@pytest.mark.parametrize(
    "n, settings, message",
    [
        (4, {"model": "private", "joint": True}, "exponentially with bidders; the limit is 3"),
        (3, {"model": "private", "joint": True}, "joint values.*the limit is 100,000"),
        (2, {"model": "private", "counterfactual": {}}, "Counterfactual unknowns.*the limit is 100,000"),
        (20, {"winning_bid_only": True}, "Possible bid profiles of 20 bidders.*the limit is 20,000"),
        (2, {"counterfactual": {"n_bidders": 6, "bid_step": 1}}, "Counterfactual bid profiles of 6 bidders"),
    ],
)
def test_what_grows_exponentially_is_refused(n, settings, message):
    with pytest.raises(auctionest.ConfigError, match=message):
        run(bid_table(random_bids(n, 20)), 40, **settings)


def test_ocs_strata(real_data, root):
    columns = {"auction": "TractNumber", "bid": "Bid"}
    data = {
        "columns": columns,
        "scale_by": "Acreage",
        "keep": {"n_bidders": {"min": 2, "max": 6}, "bid": {"max": 20_000}},
    }
    result = run(real_data("ocs.csv"), 40_000, data=data, bid_step=1000)
    assert [result.diagnostics["groups"][f"n={n}"]["auctions"] for n in (2, 3)] == [579, 324]
    assert all(0 < row(result, "mean", f"n={n}")[0] < row(result, "mean", f"n={n}")[1] for n in range(2, 7))


def test_negative_bids_are_refused():
    with pytest.raises(auctionest.DataError, match="multiplicative"):
        choose_grid(np.array([-3.0, 1, 4]), None, None)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_no_overbidding_also_bars_deviations(side):
    """Values of 3 fit the data, and then welfare is 3 although a bid of 3 is not on offer."""
    other = {"format": "second-price", "bid_step": 2}
    result = run(bid_table([[3, 3]] * 5), 6, data={"side": side}, model="private", tolerance=0, counterfactual=other)
    assert row(result, "counterfactual.welfare")[int(side == "procurement")] == pytest.approx(3, abs=1e-5)
