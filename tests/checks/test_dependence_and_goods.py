import uuid

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.io import other_columns
from benchmarks.markets import bid_table, button_bids, price_table
from tests.checks.tables import METHODS, bids_for, rng, run, sealed, values
from tests.helpers import failed, shuffled, status


def correlated(correlation, auctions=1500, bidders=4):
    scores = np.sqrt(correlation) * rng(1).normal(size=(auctions, 1))
    return np.exp(2 + 0.2 * (scores + np.sqrt(1 - correlation) * rng(2).normal(size=(auctions, bidders))))


@pytest.mark.parametrize("method", ["moment_eq", "fpa_winner", "menu", "spa_fixedpoint"])
def test_the_evidence_is_the_correlation(method):
    message = failed(run(method, bid_table(correlated(0.4))))["dependence"]
    assert float(message.split("correlated at ")[1][:4]) == pytest.approx(0.4, abs=0.04)
    assert status(run(method, bid_table(correlated(0))), "dependence") == "passed"


def test_a_trivial_correlation_in_a_huge_sample_passes():
    assert status(run("moment_eq", bid_table(correlated(0.04, 100_000))), "dependence") == "passed"


def test_numbers_of_bidders_and_types_are_not_dependence():
    assert status(run("moment_eq", bid_table(sealed(2000, [2, 8]))), "dependence") == "passed"
    table = bid_table(sealed(1000, 2) * [1, 1.4], group=np.tile(["weak", "strong"], (1000, 1)))
    assert status(run("fpa_winner", table), "dependence") == "passed"
    assert "correlated at -0." in failed(run("moment_eq", table))["dependence"]


def test_open_bids_and_winners_alone_cannot_be_tested():
    assert status(run("spa_fixedpoint", bid_table(button_bids(values(400, 4)))), "dependence") == "not-testable"
    assert status(run("fpa_winner", price_table(sealed(), 1)), "dependence") == "not-testable"


def test_a_model_that_allows_for_dependence_is_not_checked():
    table = bid_table(correlated(0.4))
    assert "dependence" not in {check["code"] for check in run("menu", table, correction="correlation").checks}


def test_a_rivals_action():
    drawn = auctionest.simulate("menu", {"game": "secret-reserve"})
    assert "dependence" in failed(run("menu", drawn.table, role="seller", rival_action="high_bid"))


def test_a_random_effect_is_called_partial_and_not_advised_again():
    result = run("moment_eq", bid_table(correlated(0.4)), {"homogenize": {"random_effect": True}})
    assert "only partial" in failed(result)["dependence"] and "random_effect" not in " ".join(result.warnings)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["text", "number", "code"])
def test_the_column_that_tells_goods_apart_is_named(method, kind):
    level = rng(3).integers(0, 14, 400)
    size = rng(4).uniform(1, 2, 14)[level]
    column = {"text": np.char.add("model ", level.astype(str)), "number": size + rng(5).random(400) / 99, "code": level}
    table = bid_table(bids_for(method) * size[:, None], lot=column[kind], noise=rng(6).random(400))
    message = failed(run(method, table))["unlike-goods"]
    key = "covariates" if kind == "number" else "categorical"
    assert "'lot'" in message and f"data.homogenize.{key}" in message
    assert status(run(method, table, {"homogenize": {key: ["lot"]}}), "unlike-goods") == "passed"


def test_orders_of_magnitude_without_a_column():
    table = price_table(values() * rng(3).lognormal(0, 2, (400, 1)), 2)
    assert "amounts run from" in failed(run("spa_fixedpoint", table))["unlike-goods"]


def test_outcomes_and_the_wide_form_are_not_traits_of_the_good():
    table = price_table(values(), 2, noise=rng(3).random(400))
    assert status(run("spa_fixedpoint", table.assign(fee=0.1 * table["price"] + 1)), "unlike-goods") == "passed"
    wide = pd.DataFrame(sealed(400, 2), columns=["bid1", "bid2"])
    assert status(run("moment_eq", wide), "unlike-goods") == "not-testable"


def test_a_column_of_any_type_stops_nothing(tmp_path):
    size = np.where(np.arange(400) % 2, 1, 3)
    table = price_table(values() * size[:, None], 2, size=size)
    odd = {"id": [uuid.uuid4() for _ in size], "tags": [[1, 2]] * 400, "blob": [b"\xff"] * 400, "none": None}
    table.assign(**odd, day=pd.date_range("2020", periods=400)).drop(columns="id").to_parquet(tmp_path / "t.parquet")
    for data in (table.assign(**odd).drop(columns="blob"), tmp_path / "t.parquet"):
        assert "'size'" in failed(run("spa_fixedpoint", data))["unlike-goods"]


@pytest.mark.parametrize("form", ["frame", "t.csv", "t.parquet"])
def test_only_the_start_of_a_long_table_is_surveyed(form, tmp_path, monkeypatch):
    monkeypatch.setattr(other_columns, "SURVEYED_ROWS", 900)
    size = rng(3).uniform(1, 3, 3000)
    bids = sealed(3000) * size[:, None]
    data = shuffled(bid_table(bids, size=size, winner=bids == bids.max(axis=1, keepdims=True)))
    if form != "frame":
        getattr(data, f"to_{form[2:]}")(tmp_path / form, index=False)
        data = tmp_path / form
    result = run("moment_eq", data)
    assert "'size'" in failed(result)["unlike-goods"]
    assert any("3,000 of 3,000" in check["message"] for check in result.checks if check["code"] == "side")


@pytest.mark.parametrize("levels, verdict", [(10, "passed"), (120, "failed")])
def test_overfit(levels, verdict):
    county = rng(3).integers(0, levels, 400)
    table = bid_table(sealed() * rng(4).uniform(1, 2, levels)[county, None], county=county)
    assert status(run("moment_eq", table, {"homogenize": {"categorical": ["county"]}}), "overfit") == verdict


def test_a_size_that_explains_nearly_everything():
    size = rng(3).lognormal(0, 1, 400)
    table = price_table((values() + 100) * size[:, None], 2, size=size)
    assert "'size'" in failed(run("spa_fixedpoint", table))["unlike-goods"]
