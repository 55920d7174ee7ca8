from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize, stats

import auctionest
from auctionest.methods.spa_fixedpoint.fixed_point import solve_fixed_point
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.winners.outcomes import Outcomes
from auctionest.methods.winners.report import add_next_reserves
from auctionest.methods.winners.tally import count_outcomes
from auctionest.results.findings import Findings
from tests.helpers import NO_INFERENCE, row


def run(table, **settings):
    return auctionest.spa_fixedpoint(table, {"spa_fixedpoint": settings} | NO_INFERENCE)


def draw(**design):
    return auctionest.simulate("spa-fixedpoint", design)


@pytest.mark.parametrize("auctions, tolerance", [(300, 1e-7), (5_000, 1e-3)])
def test_two_bidders_give_kaplan_meier(auctions, tolerance):
    """Exactly while each price has its own cell, and up to the midpoint rule beyond."""
    table = draw(auctions=auctions, n_bidders=2).table
    result = run(table)
    found = result.tables["value_cdf"].query("group == 'A' and lower == upper")
    expected = stats.ecdf(stats.CensoredData.right_censored(table["price"], table["winner"] == "A")).cdf
    np.testing.assert_allclose(found["lower"], expected.evaluate(found["value"]), atol=tolerance)
    assert result.diagnostics["stages"] > 1 and result.diagnostics["residual"] < 1e-9


def test_the_two_estimators_agree_and_find_the_best_reserve():
    table = draw(auctions=100_000, shapes=[[1, 1]]).table
    results = [run(table, estimator=estimator) for estimator in ("fixed-point", "likelihood")]
    np.testing.assert_allclose(*(result.tables["value_cdf"]["upper"] for result in results), atol=0.01)
    assert row(results[0], "optimal_reserve")[0] == pytest.approx(0.5, abs=0.02)
    revenue = results[0].tables["revenue"].query("lower == upper")
    np.testing.assert_allclose(
        revenue["lower"], 0.5 + revenue["reserve"] ** 3 - 1.5 * revenue["reserve"] ** 4, atol=0.005
    )


def test_the_likelihoods_gradient():
    rng = np.random.default_rng(0)
    outcomes = Outcomes(
        ["a", "b"], np.array([[1, 1], [2, 3]]), rng.random(60), rng.integers(0, 2, 60), rng.integers(0, 2, 60)
    )
    tally = count_outcomes(outcomes).coarsened(12)
    likelihood = Likelihood(tally, 5, 100)

    def part(index):
        return lambda hazards: np.ravel(
            likelihood._log_likelihood(hazards.reshape(2, -1), tally.counts, likelihood._basis(tally.counts))[index]
        ).squeeze()

    point = rng.uniform(0.1, 0.5, likelihood.start.size)
    np.testing.assert_allclose(part(1)(point), optimize.approx_fprime(point, part(0)), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("estimator", ["fixed-point", "likelihood"])
def test_failure_to_converge_is_an_error(estimator):
    with pytest.raises(auctionest.SolverError, match="did not converge"):
        run(draw().table, estimator=estimator, max_iterations=2)


def test_the_fixed_point_refuses_varying_line_ups():
    simulated = draw(presence=0.7)
    with pytest.raises(auctionest.ConfigError, match="Use likelihood"):
        run(simulated.table, estimator="fixed-point", **simulated.config["spa_fixedpoint"])


@pytest.mark.parametrize("bidders, auctions, decimals", [(3, 60, 9), (6, 400, 1), (12, 3000, 2)])
def test_small_and_tied_samples_give_valid_cdfs(bidders, auctions, decimals):
    table = draw(auctions=auctions, n_bidders=bidders).table.round(decimals)
    curves = auctionest.spa_fixedpoint(table, {"inference": {"draws": 20}}).tables["value_cdf"]
    ordered = curves[["ci_lower", "lower", "upper", "ci_upper"]].to_numpy()
    assert (np.diff(ordered, prepend=0, append=1) >= 0).all()
    assert (curves.groupby("group")[["lower", "upper"]].diff().dropna() >= 0).all(axis=None)


def test_ebay(real_data, root):
    config = yaml.safe_load((root / "configs" / "ebay-winners.yaml").read_text())
    result = auctionest.spa_fixedpoint(real_data("ebay.csv"), config | NO_INFERENCE)
    # About 2 log m + 0.15 of m visitors are seen, and 14.4 are in these auctions.
    assert row(result, "visitors")[0] == pytest.approx(np.exp((14.4 - 0.15) / 2), rel=0.1)
    assert row(result, "reserve_gain")[1] < 1


def test_the_last_cell_is_solved_where_the_map_is_tangent():
    table = pd.DataFrame({"price": np.random.default_rng(0).random((2000, 2)).min(axis=1), "n_bidders": 2})
    result = auctionest.spa_fixedpoint(table, {"inference": {"draws": 50}}, jobs=1)
    assert row(result, "median")[0] == pytest.approx(0.5, abs=0.03)
    wins = np.tile([7.0, 5, 3, 1], (2, 1))  # two named bidders, uniform over four cells
    np.testing.assert_allclose(solve_fixed_point(wins, np.ones(2), 200).cdfs, [[0.25, 0.5, 0.75, 1]] * 2, atol=1e-7)


def discrete_prices():
    """Three bidders with values uniform on 1 to 5."""
    values = np.random.default_rng(0).integers(1, 6, (20_000, 3))
    return values, pd.DataFrame({"price": np.median(values, axis=1), "n_bidders": 3})


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_discrete_values(side):
    result = auctionest.spa_fixedpoint(discrete_prices()[1], {"data": {"side": side}, "inference": {"draws": 20}})
    curve = result.tables["value_cdf"]
    np.testing.assert_allclose(curve[["lower", "upper"]].T, [curve["value"] / 5] * 2, atol=0.01)
    assert list(row(result, "median")) == [3] * 4
    assert any("share one price" in warning for warning in result.warnings)


def test_revenue_with_discrete_values():
    values, table = discrete_prices()
    revenue = run(table).tables["revenue"]
    truth = [np.mean((values.max(axis=1) >= r) * np.maximum(table["price"], r)) for r in revenue["reserve"]]
    np.testing.assert_allclose(revenue[["lower", "upper"]].T, [truth] * 2, atol=0.04)


@pytest.mark.parametrize("reserve", [0, 0.4])
def test_the_fixed_point_warns_of_prices_at_the_reserve(reserve):
    table = draw(auctions=300).table
    result = run(table.assign(price=table["price"].clip(reserve), reserve=reserve), estimator="fixed-point")
    assert any("no better than the reserve" in warning for warning in result.warnings) == (reserve > 0)
    assert "next_reserves" not in result.tables


def test_a_reserve_just_half_a_step_from_two_targets_serves_both():
    trials = SimpleNamespace(reserves=np.array([1.0, 2, 3, 4]), sizes=np.full(4, 10))
    findings = Findings(SimpleNamespace(quantile_step=0.1))
    add_next_reserves(findings, trials, {"A": np.array([0.15, 0.35, 0.55, 0.75])}, sign=1, level=0.95)
    plan = findings.table("next_reserves")[:8]
    assert plan["reserve"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert (plan["status"] == "repeat").all()


def test_the_default_number_of_knots_goes_on_rising_in_a_large_table():
    table = auctionest.simulate("spa-fixedpoint", {"auctions": 125_001}).table
    assert run(table, estimator="likelihood").config["spa_fixedpoint"]["knots"] == 75
