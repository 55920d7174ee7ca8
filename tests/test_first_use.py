"""Shapes of real tables that a first-time user meets, each as a small simulated one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import auctionest
from auctionest.methods.refits import widen_estimates
from auctionest.methods.table_figures import bar_edges
from auctionest.results.report.answer import answer
from tests.helpers import NO_INFERENCE, assert_same_numbers, bid_table, failed, status


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("method", ["gpv", "moment_eq"])
def test_lots_that_one_effect_cannot_describe_fail_the_fit(method, side):
    """On most lots all bids are within a hair of each other, as under a cartel. On the rest they are spread out."""
    rng = np.random.default_rng(0)
    spread = np.where(rng.random((600, 1)) < 0.7, 0.002, 0.3)
    config = NO_INFERENCE | {"data": {"side": side}, method: {"heterogeneity": "multiplicative"}}
    run = getattr(auctionest, method)
    assert "price-fit" in failed(run(bid_table(np.exp(spread * rng.normal(size=(600, 8)))), config))
    fitting = rng.uniform(1, 2, (600, 8)) * rng.lognormal(0, 0.3, (600, 1))
    assert status(run(bid_table(fitting), config), "price-fit") == "passed"


def test_an_opening_price_that_no_one_bid_is_an_unsold_lot():
    rng = np.random.default_rng(0)
    values = np.sort(rng.random((400, 3)), axis=1)
    bidders = (values >= 0.5).sum(axis=1)
    shown = pd.DataFrame({"price": np.maximum(values[:, -2], 0.5), "reserve": 0.5, "n_bidders": bidders})
    blank = shown.assign(price=shown["price"].where(bidders > 0))
    result = auctionest.spa_fixedpoint(shown, NO_INFERENCE)
    assert list(result.input["notes"].values()) == [(bidders == 0).sum()] and not result.input["dropped"]
    assert_same_numbers(result, auctionest.spa_fixedpoint(blank, NO_INFERENCE))


@pytest.mark.parametrize("method", ["fpa_winner", "spa_fixedpoint"])
def test_the_remedy_for_many_winners_works(method):
    table = pd.DataFrame({"winner": [f"firm {n}" for n in range(300)], "price": np.random.default_rng(0).random(300)})
    run = getattr(auctionest, method)
    with pytest.raises(auctionest.ConfigError, match="data.columns.n_bidders"):
        run(table, NO_INFERENCE | {method: {"symmetric": True}})
    assert run(table.assign(n_bidders=4), NO_INFERENCE).status == "ok"


def test_init_does_not_scale_by_the_outcome_and_names_its_doubts(cli):
    rng = np.random.default_rng(0)
    size = rng.lognormal(3, 1, 200)
    bids = size[:, None] * rng.random((200, 4))
    table = pd.DataFrame({"meals": np.repeat(rng.permutation(9_000)[:200], 4), "bid": bids.ravel()})
    table["next"] = np.repeat(bids.max(axis=1) * rng.uniform(1.01, 1.1, 200), 4)
    table["starting_price"] = 0.0
    table.to_csv("bids.csv", index=False)
    said = cli("init", "bids.csv", "-o", "config.yaml").stdout
    assert 'scale_by: "next"' not in Path("config.yaml").read_text()
    assert "Check data.columns.auction: meals is only a hint" in said and "auctionest ht-bounds" in said


def test_unlike_goods_passes_over_the_price_per_unit_and_names_other_columns():
    rng = np.random.default_rng(0)
    area, quality, age = rng.lognormal(0, 0.5, (3, 500))
    price = area * quality * age * rng.uniform(0.9, 1, 500)
    table = pd.DataFrame({"price": price, "n_bidders": 3, "area": area, "quality": quality, "age": age})
    table["per_unit"] = (price / area).round(6) * np.where(rng.random(500) < 0.05, 2, 1)
    table["year"] = rng.integers(2, size=500)
    data = {"scale_by": "area", "homogenize": {"categorical": ["year"]}}
    message = failed(auctionest.fpa_winner(table, NO_INFERENCE | {"data": data}))["unlike-goods"]
    assert "'quality'" in message and "'age'" in message and "per_unit" not in message


def test_widened_limits_stay_possible():
    names = ["quantile.25", "median", "quantile.75"]
    ends = np.array([1.0, 2.0, 3.0])
    estimates = pd.DataFrame({"name": names, "group": "all", "lower": ends, "upper": ends})
    estimates = estimates.assign(ci_lower=ends - 0.1, ci_upper=ends + 0.1)
    jumps = [estimates.assign(lower=ends + [0, 0, move]) for move in (0, 5, -5)]
    np.testing.assert_allclose(widen_estimates(estimates, jumps, 0.95)["ci_lower"], [0.9, 1.9, 1.9])


def test_the_answer_compares_segments_and_a_long_table_is_cut():
    table = auctionest.simulate("gpv", {"auctions": 900, "n_bidders": [2, 3, 4]}).table
    table["region"] = np.where(table["auction"] % 2, "north", "south")
    result = auctionest.gpv(table, NO_INFERENCE | {"by": "region"})
    margin = answer(result)[1]
    assert "region=north" in margin and "region=south" in margin and "n=2" not in margin
    assert "more rows, for single groups" in repr(result) and len(repr(result).splitlines()) < len(result.estimates)


def test_a_heap_of_low_bids_is_drawn():
    amounts = np.append(np.linspace(0.94, 0.96, 930), np.linspace(0.75, 0.77, 70))
    assert bar_edges(amounts)[0] < 0.76


@pytest.mark.parametrize(
    ("name", "side"), [("lowest_bid", "procurement"), ("LowBid", "procurement"), ("High bid", "sale")]
)
def test_init_takes_the_best_bid_for_the_price_and_no_list_for_the_winner(cli, name, side):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.lognormal(10, 0.2, 200), "num_bidders": rng.integers(2, 4, 200)})
    table["bidders_list"] = [
        ", ".join(rng.choice(list("ABCDEF"), size, replace=False)) for size in table["num_bidders"]
    ]
    table.to_csv("prices.csv", index=False)
    said = cli("init", "prices.csv", "-o", "config.yaml").stdout
    data = yaml.safe_load(Path("config.yaml").read_text())["data"]
    assert data["columns"] == {"price": name, "n_bidders": "num_bidders"}
    assert data["side"] == side and f"Check data.side: {side}" in said


def test_a_missing_side_and_a_missing_count_are_pointed_out(cli):
    table = pd.DataFrame({"price": np.random.default_rng(0).uniform(1, 2, 200)})
    table.assign(colour="red").to_csv("prices.csv", index=False)
    assert "Check data.side: nothing shows it" in cli("init", "prices.csv", "-o", "config.yaml").stdout
    assert "data.side" not in cli("init", "prices.csv", "-o", "stated.yaml", "--set", "data.side=sale").stdout

    lines = cli("check", "-c", "config.yaml").stdout.splitlines()
    helped = [line.split()[1] for line in lines if "data.assumed_bidders" in line]
    assert helped == ["bce:", "ht-bounds:", "fpa-winner:", "spa-fixedpoint:"]
    result = auctionest.spa_fixedpoint(table, NO_INFERENCE | {"data": {"assumed_bidders": 4}})
    assert "Assumed: Every auction had 4 bidders" in repr(result)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("model", ["common", "private"])
def test_check_foresees_that_a_stated_grid_is_too_large_and_that_the_default_fits(cli, side, model):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"price": rng.uniform(1, 20, 400), "n_bidders": rng.integers(2, 12, 400)})
    table.to_csv("prices.csv", index=False)
    job = ["prices.csv", "--set", f"data.side={side}", "--set", f"bce.model={model}"]

    def refusal(*more):
        methods = json.loads(cli("check", *job, "--json", *more).stdout)["methods"]
        return next(method["refusal"] for method in methods if method["method"] == "bce")

    fine = ["--set", "bce.bid_step=0.5"]
    foreseen = refusal(*fine)
    assert foreseen in cli("bce", *job, *fine).stderr and "Without bce.bid_step" in foreseen
    assert refusal() is None


def test_a_counterfactual_that_too_few_auctions_could_test_says_so():
    table = auctionest.simulate("gpv", {"auctions": 600, "n_bidders": [2, 3]}).table
    sizes = table.groupby("auction")["bid"].transform("size")
    few = table["auction"].isin(table.loc[sizes == 3, "auction"].unique()[:12])
    result = auctionest.gpv(table[few | (sizes == 2)], NO_INFERENCE | {"gpv": {"counterfactual_bidders": [2, 3, 4]}})
    assert any("with 3 bidders is not tested" in assumption for assumption in result.key_assumptions)


@pytest.mark.parametrize("names", [["low_bid", "high_bid"], ["high_bid", "low_bid"]])
def test_init_does_not_choose_between_the_two_ends_by_their_order(cli, names):
    bids = np.sort(np.random.default_rng(0).lognormal(10, 0.2, (200, 3)), axis=1)
    table = pd.DataFrame({"low_bid": bids[:, 0], "high_bid": bids[:, -1], "n_bidders": 3})
    table[[*names, "n_bidders"]].to_csv("prices.csv", index=False)
    said = cli("init", "prices.csv", "-o", "config.yaml").stdout
    assert "Check data.columns.price: high_bid" in said and "low_bid" in said and "nothing shows it" in said
