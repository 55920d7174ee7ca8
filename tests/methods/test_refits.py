"""What `homogenize` controls for, and the error that it adds."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import auctionest
from auctionest.data import regression
from auctionest.data.homogenize import Homogenized
from auctionest.inference.regression_error import RegressionError
from auctionest.inference.replicates import Replicates
from auctionest.methods.refits import widen_estimates
from auctionest.model.statistics import CdfEstimate, Number
from benchmarks import markets
from tests.helpers import NO_INFERENCE, assert_close, failed, numbers, read, row, shuffled

GPV = {"moment_eq": {"estimator": "gpv", "contest": False}}
LAW = stats.uniform(100, 100)


def sealed(auctions, bidders):
    return markets.first_price_bids(markets.draw_values(np.random.default_rng(0), LAW, auctions, bidders), LAW)


def homogenize(**settings):
    return {"data": {"homogenize": settings}}


def test_irrelevant_levels_do_not_shrink_the_amounts():
    """Dummies for 300 levels in 600 auctions would take away nearly half of the variance."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"price": rng.lognormal(0, 0.5, 600), "n_bidders": 3, "county": rng.integers(0, 300, 600)})
    plain = auctionest.fpa_winner(table, NO_INFERENCE)
    result = auctionest.fpa_winner(table, NO_INFERENCE | homogenize(categorical=["county"]))
    assert row(result, "bid.quantile.90")[0] == pytest.approx(row(plain, "bid.quantile.90")[0], rel=0.05)


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_covariate_that_restates_the_number_of_bidders_is_dropped(unit):
    bids = sealed(6000, [2, 5])
    table = markets.bid_table(unit * bids, count=np.isfinite(bids).sum(axis=1))
    result = auctionest.moment_eq(table, GPV | NO_INFERENCE | homogenize(covariates=["count"]))
    assert "count" in failed(result)["collinear"]
    for group in ("n=2", "n=5"):
        assert row(result, "mean", group)[0] == pytest.approx(unit * LAW.mean(), rel=0.01)


def test_the_line_up_is_controlled_for():
    """Large lots draw more strong bidders, who pay more. That is competition, and must stay in the prices."""
    rng = np.random.default_rng(0)
    strong = rng.integers(0, 4, 4000)
    size = rng.lognormal(0.3 * strong, 0.3)
    table = pd.DataFrame({"strong": strong, "weak": 3 - strong, "size": size})
    table["price"] = size * rng.lognormal(0.2 * strong, 0.1)
    table["winner"] = np.where(rng.random(4000) < strong / 3, "strong", "weak")
    config = {"spa_fixedpoint": {"bidders": {"strong": "strong", "weak": "weak"}}} | homogenize(covariates=["size"])
    found = auctionest.spa_fixedpoint(table, config | NO_INFERENCE).tables["homogenization"].set_index("term")
    assert found.loc["log(size)", "coefficient"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("known", [True, False])
def test_counts_are_controlled_for_only_if_bidders_know_them(known):
    table = markets.bid_table(sealed(500, [2, 3]), size=np.random.default_rng(1).lognormal(size=500))
    config = {"moment_eq": GPV["moment_eq"] | {"rivals_known": known}} | homogenize(covariates=["size"])
    terms = auctionest.moment_eq(table, config | NO_INFERENCE).tables["homogenization"]["term"]
    assert ("n_bidders=3" in set(terms)) == known


def test_regions_include_the_error_of_the_coefficients():
    """Size nearly tells the number of bidders, so its slope is uncertain, and with it each group's level."""
    bids = sealed(400, [2, 4])
    size = np.exp(np.isfinite(bids).sum(axis=1) + np.random.default_rng(1).normal(0, 0.1, 400))
    table = markets.bid_table(bids * size[:, None], size=size)
    config = GPV | {"inference": {"draws": 59}}
    result = auctionest.moment_eq(table, config | homogenize(covariates=["size"]), jobs=1)
    fitted = read(table, homogenize={"covariates": ["size"]})
    as_if_known = auctionest.moment_eq(pd.DataFrame({"auction": fitted.auction_of_row, "bid": fitted["bid"]}), config)
    assert np.ptp(row(result, "mean", "n=2")[2:]) > 3 * np.ptp(row(as_if_known, "mean", "n=2")[2:])
    again = auctionest.moment_eq(shuffled(table), config | homogenize(covariates=["size"]), jobs=1)
    assert_close(numbers(again), numbers(result), rtol=1e-6)


def test_noise_adds_in_squares_and_each_bias_moves_one_limit():
    def estimates(amount):
        columns = {"lower": amount, "upper": amount, "ci_lower": amount - 3.0, "ci_upper": amount + 3.0}
        return pd.DataFrame({"name": ["mean"], "group": "all", **columns})

    noise = 4 / stats.t.ppf(0.975, 6)
    widened = widen_estimates(estimates(0), [estimates(-2), *[estimates(1 + noise), estimates(1 - noise)] * 6], 0.95)
    assert widened[["ci_lower", "ci_upper"]].to_numpy()[0] == pytest.approx([-5 - 1 / (2**0.5 - 1), 5 + 2])


def test_an_auctions_own_pull_is_its_block_of_the_hat_matrix():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(30, 3))
    auction = np.arange(30) // 3
    matrix = sparse.csr_array(dense)
    fit = regression.least_squares(matrix, rng.normal(size=30))
    scores = regression.clustered_scores(matrix, fit, auction)
    blocks = dense @ np.linalg.pinv(dense) * (auction[:, None] == auction)
    np.testing.assert_allclose(regression.own_pull(matrix, fit.inverse_gram, scores, auction), blocks @ fit.residuals)


@pytest.mark.parametrize(("levels", "warns"), [(3, False), (300, True)])
def test_a_blur_that_outweighs_sampling_error_draws_a_warning(levels, warns):
    rng = np.random.default_rng(0)
    table = markets.price_table(rng.random((20_000, 2)) / 2, 1, county=rng.integers(0, levels, 20_000))
    result = auctionest.fpa_winner(table, homogenize(categorical=["county"]) | {"inference": {"draws": 39}}, jobs=1)
    assert ("overfit" in failed(result)) == warns


def test_a_band_gives_way_where_blur_makes_the_top_quantiles_overshoot():
    """The true CDF reaches one at 1. Refits with twice the blur put the last 2% of it further out still."""

    def cdf(overshoot, draws=0):
        values = np.append(np.linspace(0, 0.98, 50), np.linspace(0.99, 1 + overshoot, 20))
        shares = np.append(np.linspace(0, 0.98, 50), np.linspace(0.981, 0.999, 20))
        errors = np.random.default_rng(0).normal(0, 0.002, (draws, 1)) * np.sqrt(shares * (1 - shares))
        return CdfEstimate("all", 1.0, values, 1e6, Replicates(shares, shares + errors if draws else None))

    estimate = cdf(0.5, draws=200)
    beyond = estimate.grid > 1.02
    assert estimate.curve(0.95).uniform[1, beyond].min() < 0.99
    error = RegressionError.of(200, 6, 0.95, np.random.default_rng(1))
    carrying = estimate.with_error(error, [cdf(0.5), *[cdf(0.5 * np.sqrt(2))] * 12]).curve(0.95)
    assert (carrying.uniform[1, beyond] > 0.998).all()
    assert np.abs(carrying.pointwise - estimate.curve(0.95).pointwise)[:, :45].max() < 1e-9


def test_a_numbers_draws_get_the_noise_and_its_limits_the_biases():
    """Sampling and the regression have margins of 3 and 4, so together 5.

    The pull moves it by -2, and the blur by 1.
    """
    rng = np.random.default_rng(0)
    number = Number("mean", "all", Replicates(np.zeros(()), rng.normal(0, 3 / stats.norm.ppf(0.975), 40_000)))
    noise = 4 / stats.t.ppf(0.975, 6)
    refits = [Number("mean", "all", Replicates(np.array(move))) for move in (-2, *[1 + noise, 1 - noise] * 6)]
    limits = number.with_error(RegressionError.of(40_000, 6, 0.95, rng), refits).limits(0.95)
    assert limits == pytest.approx([-5 - 1 / (2**0.5 - 1), 5 + 2], abs=0.1)


def test_the_passes_over_the_table_do_not_grow_with_the_draws(monkeypatch):
    passes = []
    redrawn = Homogenized.redrawn
    monkeypatch.setattr(Homogenized, "redrawn", lambda *arguments: passes.append(1) or redrawn(*arguments))
    table = markets.bid_table(sealed(300, 3), size=np.random.default_rng(1).lognormal(size=300))
    for draws in (20, 80):
        auctionest.gpv(table, homogenize(covariates=["size"]), inference={"draws": draws}, jobs=1)
    assert len(passes) == 2 * 12
