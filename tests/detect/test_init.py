"""`init` on tables that it has not seen, under headers that help and headers that do not."""

import errno
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from auctionest.config import document
from tests.helpers import shuffled


@pytest.fixture
def init(cli):
    def guessed(table, **saving):
        if isinstance(table, pd.DataFrame):
            table.to_csv("t.csv", index=False, **saving)
            table = "t.csv"
        assert cli("init", table, "-o", "config.yaml", "--force").exit_code == 0
        return document.parse(Path("config.yaml").read_text(), "config.yaml")[0]["data"]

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


def marked(role):
    (line,) = (line for line in Path("config.yaml").read_text().splitlines() if line.lstrip().startswith(f"{role}:"))
    return "CHECK" in line


def test_what_rests_on_a_name_or_one_sign_is_marked(init):
    init(tenders())
    assert not any(map(marked, ["auction", "bid", "bidder", "winner", "side"])) and marked("scale_by")
    init(tenders()[["tender", "firm", "amount"]].set_axis(list("xyz"), axis=1).assign(group="a"))
    assert all(map(marked, ["auction", "bid", "bidder", "group"]))


def test_a_winner_is_neither_money_nor_a_trait(init):
    rng = np.random.default_rng(0)
    others = {
        "won_jointly": rng.choice(["Y", "N"], 200),
        "winner_size": rng.choice(["small", "large"], 200),
        "award_bonus": 100 * rng.integers(0, 30, 200),
        "winner": 50 * rng.integers(1, 99, 200),
        "final_price": rng.lognormal(9, 1, 200).round(2),
    }
    assert init(pd.DataFrame(others))["columns"] == {"price": "final_price", "winner": "none"}
    firms = rng.choice(list("ABCDEFGH"), 200)
    assert init(pd.DataFrame(others | {"winning_firm": firms}))["columns"]["winner"] == "winning_firm"


@pytest.mark.parametrize("start", [20240315120000, 1_700_000_000, 1_700_000_000_000])
def test_a_clock_is_no_bid(init, start):
    table = tenders()[["tender", "firm"]]
    assert "bid" not in (init(table.assign(x=start + 7 * np.arange(len(table))))["columns"] or {})


def test_an_index_is_no_bid(init):
    rng = np.random.default_rng(0)
    year = np.repeat(np.arange(2001, 2011), 20)
    table = pd.DataFrame({"year": year, "winner": rng.choice(list("ABCDEF"), 200), "MILKBID": rng.random(200)})
    table["FUELINDEX"] = year / 1000 + rng.integers(0, 5, 200) / 100
    assert init(table)["columns"] == {"price": "MILKBID", "winner": "winner"} and marked("price")


def test_a_reserve_is_met_by_nearly_all_bids(init):
    table = tenders()[["tender", "amount", "worth"]].set_axis(["lot", "bid", "minimum"], axis=1)
    assert "reserve" not in init(table.assign(minimum=0.9 * table["minimum"]))["columns"]
    assert init(table.assign(minimum=0.8 * table["minimum"]))["columns"]["reserve"] == "minimum"
    assert init(table.rename(columns={"minimum": "reserve"}))["columns"]["reserve"] == "none"


def test_rows_with_winners_of_their_own_are_auctions_however_they_are_grouped(init):
    rng = np.random.default_rng(0)
    firms = np.array([f"dairy {letter}" for letter in "ABCDEFGHIJKL"])
    district = np.repeat(np.arange(60), 8)
    local = rng.integers(0, 11, 60)[district]
    wins = rng.integers(0, 2, len(district))
    table = pd.DataFrame(
        {
            "district": 4000 + district,
            "winner": firms[local + wins],
            "cost": rng.uniform(0.1, 0.2, len(district)).round(4),
            "firm2": firms[local + 1 - wins],
            "number_bidders": rng.integers(2, 5, len(district)),
        }
    )
    assert init(table)["columns"] == {"price": "cost", "winner": "winner", "n_bidders": "number_bidders"}


def test_a_lone_column_of_amounts_is_proposed_as_the_price_whatever_its_name(init):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"premium": rng.lognormal(10, 1, 60).round(), "postcode": 75000 + rng.permutation(200)[:60]})
    assert init(table)["columns"] == {"price": "premium"}
    assert "CHECK: the only column" in Path("config.yaml").read_text()
    assert not init(table.assign(stake=rng.lognormal(5, 1, 60)))["columns"]


def test_a_title_is_no_id(init):
    prices = np.random.default_rng(0).random(90)
    table = pd.DataFrame({"auction": np.repeat(["kettle", "lamp"], 45), "closing_bid": prices})
    assert init(table)["columns"] == {"price": "closing_bid", "auction": "none"}


def test_a_status_is_no_part_of_an_id(init):
    table = tenders().assign(status=lambda table: np.where(table["mark"] == "x", "awarded", "evaluated"))
    table = table.assign(
        paid=table["amount"].where(table["mark"] == "x"), signed=table["day"].where(table["mark"] == "x")
    )
    assert init(table[["tender", "firm", "amount", "status", "paid", "signed"]])["columns"]["auction"] == "tender"


def schedules():
    rng = np.random.default_rng(0)
    seats = [(sale, firm) for sale in range(30) for firm in rng.choice(40, 6, replace=False)]
    rows = [(*seat, price) for seat in seats for price in np.sort(rng.uniform(80, 99, rng.integers(2, 5)))[::-1]]
    table = pd.DataFrame(rows, columns=["auction", "x", "bid"]).round(2)
    return table.assign(y=rng.integers(10, 900, len(table)))


@pytest.mark.parametrize("by_product", [False, True])
def test_demand_schedules_are_recognized_under_any_headers(init, cli, by_product):
    table = shuffled(schedules().eval("z = bid * y")).rename(columns={"x": "bidder"}) if by_product else schedules()
    init(table)
    assert "multi-unit auction" in Path("config.yaml").read_text() and last_command()[0] == "check"
    refused = cli("ht-bounds", "t.csv", "-o", "out")
    assert refused.exit_code == 3 and "multi-unit auction" in refused.output


def test_a_bid_history_sorted_by_bidder_is_no_schedule(init):
    table = schedules().rename(columns={"x": "bidder"})
    table["y"] = table["bid"] + np.random.default_rng(1).uniform(0, 0.01, len(table))  # a time
    init(table.sort_values(["auction", "bidder", "y"]))
    assert last_command()[0] == "ht-bounds"


@pytest.mark.parametrize("rule", ["nearest the mean", "runner-up", "by chance"])
def test_a_rule_by_which_the_middle_wins_is_recognized(init, rule):
    table = tenders(150)[["tender", "firm", "amount"]]
    amounts = table.groupby("tender")["amount"]
    distance = {
        "nearest the mean": (table["amount"] - amounts.transform("mean")).abs(),
        "runner-up": (amounts.rank() - 2).abs(),
        "by chance": pd.Series(np.random.default_rng(1).random(len(table))),
    }[rule]
    init(table.assign(z=(distance.groupby(table["tender"]).rank(method="first") == 1).astype(int)))
    assert ("nearest the mean" in Path("config.yaml").read_text()) == (rule == "nearest the mean")


def test_a_full_disk_leaves_what_was_there(init, cli, monkeypatch):
    init(tenders())
    before = {path.name: path.read_bytes() for path in Path().iterdir()}

    def write_nothing(path, *_, **__):
        path.write_bytes(b"")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", write_nothing)
    for name in ("config.yaml", "new.yaml"):
        assert "No space left" in cli("init", "t.csv", "-o", name, "--force").output
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == before
