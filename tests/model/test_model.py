"""The model's distributions and replicates, and what a method gets by giving a model."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.inference.replicates import Replicates, replicate
from auctionest.inference.runner import Runner
from auctionest.model.distribution import QUANTILE_RANKS, Distribution, cdf_at, tabulated
from auctionest.model.model import Market, Model, Rules
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from tests.helpers import NO_INFERENCE, assert_close


@pytest.mark.parametrize("sign", [1, -1], ids=["sale", "procurement"])
def test_tails_continue_a_lognormal_exactly(sign):
    ranks = np.linspace(0.2, 0.9, 500)
    law = stats.lognorm(0.4)
    quantile = law.ppf if sign > 0 else law.isf
    assert_close(tabulated(ranks, sign * quantile(ranks)), sign * quantile(QUANTILE_RANKS), rtol=1e-4)


def test_other_tails_differ_only_beyond_the_identified_range():
    normal = Distribution(Replicates(stats.norm.ppf(QUANTILE_RANKS)), tuple(stats.norm.cdf([-1, 2])))
    scores = normal.quantiles.estimate
    low, high = normal.with_other_tails()
    assert_close(low, np.where(scores < -1, 2 * scores + 1, np.where(scores > 2, scores / 2 + 1, scores)), atol=1e-8)
    assert_close(high, np.where(scores < -1, scores / 2 - 0.5, np.where(scores > 2, 2 * scores - 2, scores)), atol=1e-8)


def test_a_value_equal_to_the_reserve_meets_it():
    assert list(cdf_at(np.array([0.3, 0.5]), QUANTILE_RANKS.clip(0.3))) == pytest.approx([0, 0.5])


def test_pooled_quantiles_come_from_the_parts_that_identify_them():
    scores = stats.norm.ppf(QUANTILE_RANKS)
    ranges = [stats.norm.cdf([-3, 1]), stats.norm.cdf([-1, 3])]
    parts = [Distribution(Replicates(scores + shift), tuple(own)) for shift, own in zip((0, 0.1), ranges, strict=True)]
    pooled = Distribution.pooled(parts, np.array([1.0, 3.0]))
    assert np.interp([-2.5, 0, 2.5], scores, pooled.quantiles.estimate - scores) == pytest.approx(
        [0, 0.075, 0.1], abs=1e-4
    )
    assert pooled.identified == pytest.approx(stats.norm.cdf([-3, 3]))


def test_any_statistic_of_the_replicates_has_an_interval():
    def statistics(rng):
        errors = np.zeros(2) if rng is None else rng.normal(0, [3, 4])
        return {"means": np.array([10.0, 20.0]) + errors}

    found = replicate(statistics, 4_000, Runner())["means"]
    assert found.map(np.sum).interval(0.95) == pytest.approx([30 - 9.8, 30 + 9.8], abs=0.4)
    assert found[0].around(np.array(0.0)).interval(0.95) == pytest.approx([-5.88, 5.88], abs=0.3)


def test_a_method_that_gives_only_a_model_gets_quantiles_bands_and_the_advice():
    """Two bidders with values uniform on [0, m], where m is 1 with a standard error of 0.02."""
    tops = np.append(1, np.random.default_rng(0).normal(1, 0.02, 200))
    values = Distribution(Replicates.of(np.outer(tops, QUANTILE_RANKS)), (0.01, 0.99))
    market = Market.of("all", np.array([[2]]), np.array([5_000]), values={"all": values})
    findings = Findings(None, "bayesian-bootstrap", model=Model(Rules("second-price", 1.0, 0.0), [market]))

    report = reported(findings, 0.95)
    estimates = report.estimates().set_index("name").drop(columns="group")
    assert list(estimates.loc["median"]) == pytest.approx([0.5, 0.5, 0.48, 0.52], abs=0.004)
    assert estimates.loc["optimal_reserve", "lower"] == pytest.approx(0.5, abs=0.02)
    assert list(estimates.loc["reserve_gain"]) == pytest.approx(np.array([1, 1, 0.96, 1.04]) / 12, abs=0.001)
    assert {"value_cdf", "revenue"} <= set(report.tables()) and findings.estimates().empty


def test_the_models_quantiles_are_those_that_the_run_reports():
    simulated = auctionest.simulate("gpv", {"n_bidders": 3, "side": "procurement"})
    result = auctionest.gpv(simulated.table, simulated.config | NO_INFERENCE)
    quantiles = result.model.quantiles()
    reported_ones = result.estimates.set_index("name").loc[["quantile.10", "median", "quantile.90"], "lower"]
    assert_close(np.interp([0.1, 0.5, 0.9], quantiles["rank"], quantiles["value"]), reported_ones, rtol=0.003)
    assert quantiles.loc[quantiles["identified"], "rank"].between(0.005, 0.995).all()
