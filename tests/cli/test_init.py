"""`init` on tables that it has not seen, under headers that help and headers that do not."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from auctionest import yaml_text
from tests.helpers import shuffled


@pytest.fixture
def init(cli):
    def guessed(table, **saving):
        if isinstance(table, pd.DataFrame):
            table.to_csv("t.csv", index=False, **saving)
            table = "t.csv"
        assert cli("init", table, "-o", "config.yaml", "--force").exit_code == 0
        return yaml_text.parse(Path("config.yaml").read_text(), "config.yaml")[0]["data"]

    return guessed


def last_command():
    return shlex.split(Path("config.yaml").read_text().splitlines()[-1].removeprefix("# auctionest "))


def tenders(count=80):
    rng = np.random.default_rng(0)
    sizes = rng.integers(2, 7, count)
    tender = np.repeat(np.arange(count), sizes)
    worth = np.round(rng.lognormal(12, 1, count))[tender]
    table = pd.DataFrame(
        {
            "row": np.arange(len(tender)) + 1,
            "day": (pd.Timestamp("2020-01-01") + pd.to_timedelta(tender // 8, "D")).date,
            "tender": 7000 + tender,
            "firm": np.concatenate([rng.choice(list("ABCDEFGHIJKL"), size, replace=False) for size in sizes]),
            "worth": worth,
            "amount": np.round(worth * rng.uniform(0.8, 1.3, len(tender)), 2),
            "rivals": sizes[tender],
        }
    )
    return table.assign(mark=np.where(table["amount"] == table.groupby("tender")["amount"].transform("min"), "x", ""))


@pytest.mark.parametrize("order", [lambda table: table, shuffled])
def test_roles_come_from_content_when_headers_say_nothing(init, order):
    data = init(order(tenders()).set_axis(list("pqrstuvw"), axis=1))
    assert data["columns"] == {"auction": "r", "bid": "u", "bidder": "s", "n_bidders": "v", "winner": "w"}
    assert (data["side"], data["scale_by"]) == ("procurement", "t")


def test_the_config_ends_with_a_command_that_runs(init, cli):
    init(tenders())
    text = Path("config.yaml").read_text()
    assert "Other columns: row, day, worth" in text and "marks the lowest bid in 100%" in text
    assert cli(*last_command(), "--set", "inference.method=none").exit_code == 0


def test_a_table_without_a_header(init):
    data = init(tenders()[["tender", "firm", "amount"]], header=False)
    assert (data["header_row"], data["columns"]) == ("none", {"auction": "1", "bid": "3", "bidder": "2"})


def test_lots_that_are_numbered_afresh_each_day(init):
    table = tenders()
    table = table.assign(tender=table["tender"] % 8).rename(columns={"tender": "lot"})
    assert init(table)["columns"]["auction"] == ["day", "lot"]


def test_a_yearly_contract_goes_by_buyer_and_year_and_not_by_a_fact_about_them(init):
    table = tenders(120)
    contract = table["tender"] - 7000
    buyer = contract // 6
    facts = {"hospital": buyer.map("H{}".format), "wards": 3 + buyer, "founded": 1900 + buyer, "trust": buyer // 4}
    table = table.assign(beds=100 + 7 * contract, **facts, year=2010 + contract % 6)
    data = init(table[["beds", *facts, "year", "firm", "amount"]])
    assert data["columns"]["auction"] == ["hospital", "year"]


def test_a_ceiling_hints_at_procurement_and_a_floor_at_a_sale(init):
    table = tenders()[["tender", "amount", "worth"]].set_axis(["a", "b", "Reserve"], axis=1)
    for factor, side in ((1.3, "procurement"), (0.7, "sale")):
        data = init(table.assign(Reserve=factor * table["Reserve"]))
        assert (data["side"], data["columns"]["reserve"]) == (side, "Reserve")


def test_line_items_are_summed(init):
    bids = tenders(20)[["tender", "firm"]]
    lines = bids.merge(pd.DataFrame({"Item": range(40), "Qty": np.arange(40) % 7 + 2}), how="cross")
    lines["Rate"] = np.random.default_rng(0).lognormal(3, 1, len(lines)).round(2)
    data = init(lines.assign(Line=lines["Qty"] * lines["Rate"]))
    assert (data["columns"], data["repeated_bidder"]) == ({"auction": "tender", "bid": "Line", "bidder": "firm"}, "sum")


def test_a_count_of_bids_is_no_count_of_bidders(init):
    rng = np.random.default_rng(0)
    sizes = rng.integers(5, 15, 40)
    sale = np.repeat(np.arange(40), sizes)
    history = pd.DataFrame({"listing": sale, "user": rng.integers(0, 4, len(sale)) + sale, "num_bids": sizes[sale]})
    history["offer"] = pd.Series(rng.uniform(1, 5, len(sale))).groupby(sale).cumsum()
    assert init(history)["columns"] == {"auction": "listing", "bid": "offer", "bidder": "user"}
    assert last_command()[0] == "ht-bounds"
    prices = pd.DataFrame({"day": sale[:40] // 2, "hammer price": rng.random(40), "num_bids": sizes})
    assert init(prices)["columns"] == {"price": "hammer price"}


def test_a_wide_table_under_another_stem(init, cli):
    offers = np.random.default_rng(0).random((40, 3))
    assert init(pd.DataFrame(offers, columns=["Offer 1", "Offer 2", "Offer 3"]))["columns"]["bid"] == "Offer"
    assert cli("check", "-c", "config.yaml").exit_code == 0


REAL = {
    "brazil": (["Tender", "Bid_value", "Competitors", "Number_bids", "Winner"], "procurement"),
    "indiana": (["ProjectID", "Extension", "Bidder Name"], "procurement"),
    "caltrans": (["ProjectID", "Bid", "CompanyID"], "procurement"),
    "timber": (["auctionid", "actual_bid"], "sale"),
    "ebay": (["auctionid", "bid", "bidder", "openbid", "price"], "sale"),
    "ocs": (["TractNumber", "Bid"], "sale"),
}


@pytest.mark.parametrize("name", REAL)
def test_real_tables(init, real_data, name):
    data = init(real_data(f"{name}.csv"))
    assert (list(data["columns"].values()), data["side"]) == REAL[name]
