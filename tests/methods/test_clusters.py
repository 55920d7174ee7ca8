"""The role `cluster`: reading it, the jackknife's formulas, and the limits and the model of every method."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.data.clusters import MOST_BLOCKS, Clusters
from auctionest.inference.cluster_error import ClusterError
from auctionest.inference.replicates import Replicates
from auctionest.io.layout import with_reserves
from auctionest.methods.gpv import estimate as gpv_estimate
from tests.helpers import SEALED, assert_close, assert_same_numbers, failed, numbers, read, row, shuffled, status

ROLE = {"cluster": "letting"}


def lettings(count=20, size=20, shock=0.15, seed=0):
    """Four bids an auction, all times their letting's shock."""
    rng = np.random.default_rng(seed)
    letting = np.repeat(np.arange(count), 4 * size)
    bids = rng.uniform(50, 100, len(letting)) * rng.lognormal(0, shock, count)[letting]
    return pd.DataFrame({"auction": np.arange(len(letting)) // 4, "bid": bids, "letting": letting})


def prices(table):
    return table.groupby("auction").agg(price=("bid", "max"), letting=("letting", "first")).assign(n_bidders=4)


def run(table, method="gpv", role=True, data=None, jobs=1, **config):
    data = ({"columns": ROLE} if role else {}) | (data or {})
    return getattr(auctionest, method)(table, {"data": data, "inference": {"draws": 100}} | config, jobs=jobs)


def margin(result, name="median", group=None):
    """How far the two limits together reach beyond the estimate."""
    group = group or result.estimates.loc[result.estimates["name"] == name, "group"].iloc[0]
    lower, upper, ci_lower, ci_upper = row(result, name, group)
    assert np.isfinite([lower, upper, ci_lower, ci_upper]).all()
    return (lower - ci_lower) + (ci_upper - upper)


def test_a_missing_or_varying_label_drops_its_auction():
    table = lettings(2, 5).astype({"letting": object})
    table.loc[0, "letting"] = None
    table.loc[4, "letting"] = 1
    dropped = read(table, columns=ROLE).ledger.dropped
    assert dropped == {"cluster is missing": 1, "cluster varies within the auction": 1}


def test_the_role_is_not_found_by_its_name():
    assert Clusters.of(read(lettings(2, 5).rename(columns={"letting": "cluster"}))) is None


def test_codes_have_the_unsold_lots_last_and_the_largest_cluster_first():
    table = pd.DataFrame({"auction": range(5), "bid": [np.nan, 2, 3, 4, 5], "reserve": 1, "letting": list("abbab")})
    clusters = Clusters.of(read(table, with_reserves(SEALED), columns=ROLE))
    assert clusters.codes.tolist() == [0, 0, 1, 0, 1]
    assert clusters.effective == pytest.approx(25 / 13)


def test_the_factor_is_that_of_students_t():
    factor = Clusters(np.repeat(np.arange(5), 3)).factor(0.95)
    assert factor == pytest.approx(np.sqrt(5 / 4) * stats.t.ppf(0.975, 4) / stats.norm.ppf(0.975))


def test_the_margin_of_a_mean_is_the_t_interval_of_the_clusters_means():
    means = np.random.default_rng(0).normal(size=8)
    moves = (means.sum() - means) / 7
    assert ClusterError(np.empty((0, 8)), 8, 0.95).margin(moves) == pytest.approx(
        stats.t.ppf(0.975, 7) * stats.sem(means)
    )


def test_draws_get_the_greater_variance_and_share_the_clusters_error():
    rng = np.random.default_rng(0)
    error = ClusterError(rng.standard_normal((20_000, 10)), 10, 0.95)
    moves = rng.normal(size=(10, 1)) * [1, 1, 0.05, np.nan]
    draws = error.carried(Replicates(np.zeros(4), rng.standard_normal((20_000, 4))), moves).draws
    jackknife = error.margin(moves)[0] / stats.norm.ppf(0.975)
    assert_close(draws.std(axis=0), [jackknife, jackknife, 1, 1], rtol=0.02)
    assert np.corrcoef(draws.T)[0, 1] > 0.999


@pytest.mark.parametrize(
    ("method", "name", "config", "least"),
    [
        ("gpv", "median", {}, 2),
        ("gpv", "median", {"gpv": {"heterogeneity": "multiplicative"}}, 1),
        ("moment_eq", "median", {"moment_eq": {"contest": False}}, 2),
        ("fpa_winner", "quantile.75", {}, 1.5),
        ("spa_fixedpoint", "median", {}, 1.5),
        ("ht_bounds", "median", {"ht_bounds": {"jump_bids": False}}, 1.2),
        ("menu", "median", {}, 1.5),
        ("bce", "mean", {"bce": {"bid_step": 40, "value_max": 200, "monotone": True}}, 1.01),
    ],
)
def test_a_shared_shock_widens_the_limits_and_leaves_the_estimates(method, name, config, least):
    table = lettings(12, 30)
    table = prices(table) if method in ("fpa_winner", "spa_fixedpoint", "ht_bounds") else table
    without, clustered = (run(table, method, role, **config) for role in (False, True))
    assert_close(
        row(clustered, name, clustered.estimates["group"][0])[:2], row(without, name, without.estimates["group"][0])[:2]
    )
    assert margin(clustered, name) > least * margin(without, name)


def test_the_median_has_about_the_error_of_twenty_shocks():
    table = lettings()
    result = run(table)
    shocks = np.log(table.groupby("letting")["bid"].mean())
    expected = 2 * stats.t.ppf(0.975, 19) * stats.sem(shocks) * row(result, "median", "all")[0]
    assert 0.7 < margin(result, group="all") / expected < 1.6
    assert status(result, "few-clusters") == "passed"


def test_clusters_without_a_shock_cost_little():
    table = lettings(MOST_BLOCKS + 10, 10, shock=0)
    clustered = run(table)
    assert 0.8 < margin(clustered) / margin(run(table, role=False)) < 1.5
    assert "blocks-of-clusters" in clustered.diagnostics["approximations"]


def test_strata_err_together_in_the_model():
    table = lettings(10, 20)
    three, four = run(table[table.index % 8 > 0]).model.markets
    medians = [market.values["all"].quantiles.draws[:, 40] for market in (three, four)]
    assert np.corrcoef(medians)[0, 1] > 0.7


def test_participation_that_varies_by_letting_varies_in_the_model():
    table = lettings(10, 20, shock=0)
    is_short = (table["auction"] % 20 < 2 + 16 * (table["letting"] % 2)) & (table.index % 4 == 0)
    three, _ = run(table[~is_short]).model.markets
    assert three.lots.draws.std() > 2 * np.sqrt(three.lots.estimate.sum())


@pytest.mark.filterwarnings("ignore:The run failed checks")
@pytest.mark.parametrize(("method", "least"), [("gpv", 2), ("ht_bounds", 1.2)])
def test_predictions_inherit_the_error_and_need_no_cluster(method, least):
    table = lettings(12, 30) if method == "gpv" else prices(lettings(12, 30))
    config = {"ht_bounds": {"value_max": 200, "jump_bids": False}} if method == "ht_bounds" else {}
    lot = pd.DataFrame({"n_bidders": [4]})
    without, clustered = (run(table, method, role, **config).predict(lot).iloc[0] for role in (False, True))
    assert clustered["price_upper"] - clustered["price_lower"] > least * (
        without["price_upper"] - without["price_lower"]
    )


def with_covariate():
    table = lettings()
    size = np.random.default_rng(1).normal(size=20)[table["letting"]]
    return table.assign(size=size, bid=table["bid"] * np.exp(0.3 * size))


def test_a_covariate_of_the_letting_has_the_error_of_twenty_observations():
    table = with_covariate()
    result = run(table, data={"homogenize": {"covariates": ["size"]}})
    means = table.assign(log=np.log(table["bid"])).groupby("letting").mean()
    expected = stats.linregress(means["size"], means["log"]).stderr
    assert 0.6 < result.tables["homogenization"]["std_error"].iloc[-1] / expected < 1.5
    assert 0.6 < result.model.covariates.coefficients.draws.std() / expected < 1.6


def test_a_method_whose_draws_allow_for_clusters_is_left_alone(monkeypatch):
    table = lettings(5, 20)
    without = run(table, role=False)
    estimate = gpv_estimate.estimate

    def clustered(*arguments, **keywords):
        findings = estimate(*arguments, **keywords)
        findings.clustered = True
        return findings

    monkeypatch.setattr(gpv_estimate, "estimate", clustered)
    result = run(table)
    assert_close(numbers(result), numbers(without))
    assert "few-clusters" in failed(result)
    assert margin(run(with_covariate(), data={"homogenize": {"covariates": ["size"]}})) > 0


@pytest.mark.parametrize("count", [8, MOST_BLOCKS + 5])
def test_row_order_labels_and_jobs_change_nothing(count):
    table = lettings(count, 8)
    renamed = shuffled(table.assign(letting=[f"day {11 * own % count}" for own in table["letting"]]))
    assert_same_numbers(run(table), run(renamed, jobs=2))


def test_unequal_clusters_count_for_fewer():
    table = lettings(30, 5)
    result = run(table.assign(letting=table["letting"].clip(upper=24)))
    assert result.diagnostics["clusters"] == {"count": 25, "effective": pytest.approx(15)}
    assert "worth 15.0" in failed(result)["few-clusters"]


@pytest.mark.parametrize("method", ["gpv", "ht_bounds"])
def test_one_cluster_gives_no_limits(method):
    result = run(lettings(1, 100), method)
    assert np.isfinite(numbers(result)[:, :2]).any()
    assert np.isnan(numbers(result)[:, 2:]).all()
    assert result.model.draws == 0
    assert all(len(bounds.top) == 1 for bounds in result.model.bounds)
    assert "one cluster" in failed(result)["few-clusters"]


def test_a_group_in_one_cluster_has_no_limits():
    table = lettings(6, 40)
    result = run(table[(table["letting"] > 0) | (table.index % 4 > 0)])
    assert np.isnan(row(result, "median", "n=3")[2:]).all()
    assert margin(result, group="n=4") > 0


def test_a_table_too_small_to_refit_has_no_limits():
    result = run(lettings(3, 12), "moment_eq", moment_eq={"heterogeneity": "multiplicative"})
    assert np.isnan(numbers(result)[:, 2:]).all()
    assert "3 of 3 estimates could not be made" in failed(result)["few-clusters"]


@pytest.mark.parametrize(
    ("method", "config"),
    [
        ("fpa_winner", {"inference": {"method": "distribution-free"}}),
        ("bce", {"inference": {"method": "hoeffding"}}),
        ("ht_bounds", {"ht_bounds": {"model": "unobserved-heterogeneity"}}),
    ],
)
def test_exact_procedures_refuse_the_role(method, config):
    with pytest.raises(auctionest.ConfigError, match=r"only for independent auctions\. Set inference\.method"):
        run(lettings(4, 20), method, **config)


def test_a_column_that_restates_the_clusters_is_no_sign_of_unlike_goods():
    table = lettings(10, 20)
    table["day"] = "day " + table["letting"].astype(str)
    none = {"inference": {"method": "none"}}
    assert "unlike-goods" in failed(run(table, role=False, **none))
    assert "unlike-goods" not in failed(run(table, **none))
