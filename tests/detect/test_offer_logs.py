"""`init` recognizes a log of offers, and the methods for auctions refuse it."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from typer.testing import CliRunner

import auctionest
from auctionest.cli.app import app
from benchmarks.coverage.menu import LOG_COLUMNS
from benchmarks.trading_games import Haggling, SplitTheDifference
from tests.helpers import EvenDraws, holds, row, shuffled

GAME = Haggling(stats.norm(0.85, 0.12), stats.lognorm(0.25, scale=0.62), 0.075, "buyer")


def guessed(table, folder):
    table.to_csv(folder / "log.csv", index=False)
    done = CliRunner().invoke(app, ["init", str(folder / "log.csv"), "-o", str(folder / "config.yaml")])
    assert done.exit_code == 0, done.output
    return yaml.safe_load((folder / "config.yaml").read_text()), done.output


@pytest.mark.parametrize("game", [SplitTheDifference(), GAME])
def test_medians_and_efficiency_from_init_alone(game, tmp_path):
    config, said = guessed(game.draw(EvenDraws(), 8_000), tmp_path)
    assert config["data"]["columns"] == LOG_COLUMNS
    assert "auctionest menu -c" in said and "Check menu.value_range" in said and "data.side" not in said

    result = auctionest.menu(config=tmp_path / "config.yaml", jobs=1, inference={"draws": 30})
    assert not result.warnings
    assert holds(result, "median", game.buyers.median(), "buyer")
    assert holds(result, "median", game.sellers.median(), "seller")
    lower, upper = row(result, "first_best_share")[:2]
    assert game.first_best_share() - 0.15 < lower < game.first_best_share() < upper < 1


def test_a_log_with_codes_timestamps_and_a_list_price(tmp_path):
    rng = np.random.default_rng(0)
    log = GAME.draw(rng, 2_000)
    thread = log["thread"].to_numpy()
    list_price = rng.lognormal(4, 1, 2_000).round(2)[thread]
    sent = pd.Timestamp("2012-06-01") + pd.to_timedelta(rng.integers(3e7, size=2_000)[thread] + 900 * log["round"], "s")
    codes = {"accepted": [1, 9], "declined": [0, 2], "countered": [7, 7]}
    table = pd.DataFrame(
        {
            "item_id": thread // 2,
            "thread_id": thread,
            "created_day": sent.dt.strftime("%d%b%Y"),
            "offr_type_id": 2 * (log["side"] == "seller"),
            "status_id": [rng.choice(codes[status]) for status in log["status"]],
            "offr_price": (log["offer"] * list_price).round(2),
            "created_time": sent.dt.strftime("%d%b%Y %H:%M:%S"),
            "start_price": list_price,
        }
    )
    data = guessed(shuffled(table), tmp_path)[0]["data"]
    assert list(data["columns"].values()) == ["thread_id", "offr_price", "offr_type_id", "status_id", "created_time"]
    assert data["scale_by"] == "start_price"
    assert data["offers"] == {"buyer": [0], "seller": [2], "accepted": [1, 9], "declined": [0, 2], "countered": [7]}


def test_offers_that_are_never_countered(tmp_path):
    log = Haggling(stats.gamma(9), stats.norm(6, 2), 1e-9).draw(np.random.default_rng(0), 2_000)
    columns = guessed(log, tmp_path)[0]["data"]["columns"]
    assert [columns[role] for role in ("action", "sender", "status")] == ["offer", "side", "status"]


def test_correlated_first_offers_are_a_doubt(tmp_path):
    config, said = guessed(SplitTheDifference(0.2).draw(np.random.default_rng(0), 1_000), tmp_path)
    assert config["menu"]["correction"] == "heterogeneity" and "set reply: rank" in said


def test_bids_with_a_type_and_a_status_are_no_log(tmp_path):
    bids = auctionest.simulate("gpv", {"auctions": 100}).table[["auction", "bid"]]
    won = bids["bid"] == bids.groupby("auction")["bid"].transform("max")
    bids = bids.assign(type=np.arange(len(bids)) % 2, party="supplier", status=np.where(won, "accepted", "rejected"))
    config, _ = guessed(bids, tmp_path)
    assert config["data"]["columns"]["bid"] == "bid" and "sender" not in config["data"]["columns"]


@pytest.mark.parametrize("method", ["gpv", "bce", "ht_bounds", "fpa_winner", "spa_fixedpoint", "moment_eq", "menu"])
def test_a_log_is_never_read_as_auctions(method):
    log = GAME.draw(np.random.default_rng(0), 200)
    as_bids = {"auction": "thread", "bid": "offer", "bidder": "side"}
    columns = {"price": "offer", "winner": "side"} if method in ("fpa_winner", "spa_fixedpoint") else as_bids
    for named in [columns] + [LOG_COLUMNS] * (method != "menu"):
        with pytest.raises(auctionest.AuctionestError, match=r"this is a log of offers.*auctionest menu"):
            getattr(auctionest, method)(log, {"data": {"columns": named}})
