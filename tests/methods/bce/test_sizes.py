"""The smaller programs give what the full ones do, and a default grid is one that fits."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.inference.settings import InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.bce import estimate, preparation
from auctionest.methods.bce.game import Profiles
from auctionest.methods.bce.programs import choice
from auctionest.methods.bce.programs.explicit import CommonProgram
from auctionest.methods.bce.settings import Settings
from tests.helpers import NO_INFERENCE, assert_same_numbers, bid_table, read


def prices(n_bidders, auctions=300):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"price": rng.uniform(1, 20, auctions), "n_bidders": rng.choice(n_bidders, auctions)})


@pytest.mark.parametrize(
    "side, settings",
    [
        ("sale", {"counterfactual": {"format": "second-price", "reserve": 1}}),
        ("procurement", {"value_min": 1, "slack": "per-constraint", "tolerance": 0.01}),
        ("sale", {"model": "private", "tolerance": 0.05}),
    ],
)
def test_spanning_profiles_and_few_values_lose_nothing(monkeypatch, side, settings):
    table = pd.DataFrame({"price": [2, 3, 3, 4, 4, 4], "n_bidders": 5})
    config = {"data": {"side": side}, "bce": {"bid_step": 1, "value_max": 5} | settings} | NO_INFERENCE
    small = auctionest.bce(table, config, jobs=1)
    monkeypatch.setattr(Profiles, "spanning", Profiles.all_of)
    monkeypatch.setattr(choice, "WinningBidProgram", CommonProgram)
    full = auctionest.bce(table, config, jobs=1)
    assert small.diagnostics["groups"]["n=5"]["profiles"] < full.diagnostics["groups"]["n=5"]["profiles"]
    assert_same_numbers(small, full, rtol=1e-4)  # the sd is the root of a variance that is known to 1e-8


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("model", ["common", "private"])
def test_winning_bids_of_many_bidders_are_not_refused(side, model):
    auctions = read(prices([5, 9, 25]), Layout("auction", ("price", "n_bidders")), side=side)
    verdicts = estimate.rehearse(auctions, Settings(model=model), InferenceSettings())
    assert {verdict.code: verdict.status for verdict in verdicts}["rounding"] == "passed"


@pytest.mark.parametrize("settings", [{"joint": True}, {"counterfactual": {}}])
def test_nor_are_three_private_values(settings):
    auctions = read(bid_table(np.random.default_rng(0).random((100, 3))))
    assert estimate.rehearse(auctions, Settings(model="private", **settings), InferenceSettings())


def test_a_coarser_grid_is_reported_and_its_config_gives_the_same_numbers(monkeypatch):
    monkeypatch.setattr(preparation, "AFFORDABLE", 0.2)
    table = prices([6])
    result = auctionest.bce(table, jobs=1)
    assert result.config["bce"]["bid_step"] > result.diagnostics["coarsened_from_bid_step"] == 2
    assert any("coarsened from steps of 2" in assumption for assumption in result.key_assumptions)
    assert_same_numbers(result, auctionest.bce(table, result.config, jobs=1))

    monkeypatch.setattr(preparation, "AFFORDABLE", 0.0)
    stated = auctionest.bce(table, {"bce": {"bid_step": 5}} | NO_INFERENCE, jobs=1)
    assert stated.config["bce"]["bid_step"] == 5 and "coarsened_from_bid_step" not in stated.diagnostics


def test_a_refusal_says_whether_another_grid_could_help():
    with pytest.raises(auctionest.ConfigError, match=r"the limit is .*Without bce\.bid_step"):
        auctionest.bce(prices([9]), {"bce": {"bid_step": 0.5}})
    with pytest.raises(auctionest.ConfigError, match=r"the limit is .*no coarser one fits"):
        auctionest.bce(prices([3]), {"bce": {"model": "private", "counterfactual": {"n_bidders": 7}}})
