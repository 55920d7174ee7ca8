"""Line items, ids in several columns, tables without a header, and what a config may say of them."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.errors import ConfigError, DataError
from tests.helpers import NO_INFERENCE, read, shuffled

LINES = pd.DataFrame(
    {"auction": [1] * 6 + [2] * 4, "bidder": list("aaabbb") + list("aabb"), "bid": [5, 5, -1, 4, 4, 4, 1, 2, 3, 4.0]}
)


def test_line_items_are_added_up_with_their_copies_and_discounts():
    auctions = read(shuffled(LINES), repeated_bidder="sum")
    assert sorted(auctions["bid"]) == [3, 7, 9, 12]
    assert auctions.ledger.summary()["rows_used"] == 4 and not auctions.ledger.warnings


def test_one_bad_line_spoils_its_auction():
    table = LINES.assign(bid=[*LINES["bid"][:-1], np.nan])
    assert read(table, repeated_bidder="sum").ledger.dropped == {"bid is missing": 1}
    varying = read(LINES.assign(size=[1] * 9 + [2]), repeated_bidder="sum", scale_by="size")
    assert varying.ledger.dropped == {"size differs between one bidder's line items": 1}
    with pytest.raises(ConfigError, match="data.columns.bidder"):
        read(LINES.drop(columns="bidder"), repeated_bidder="sum")


def test_indiana_runs_as_it_is(real_data):
    columns = {"auction": "ProjectID", "bidder": "Bidder Name", "bid": "Extension"}
    data = {"columns": columns, "repeated_bidder": "sum", "side": "procurement"}
    totals = pd.read_csv(real_data("indiana.csv")).groupby(["ProjectID", "Bidder Name"])["Extension"].sum()
    np.testing.assert_allclose(np.sort(read(real_data("indiana.csv"), **data)["bid"]), np.sort(totals))
    assert auctionest.moment_eq(real_data("indiana.csv"), NO_INFERENCE | {"data": data}).status == "ok"


def test_an_id_in_several_columns(tmp_path):
    table = pd.DataFrame({"sale": ["a/b", "a/b", "a", "a", "a", None], "lot": ["c", "c", "b/c", "b/c", "c", "c"]})
    table.assign(size=[1, 1, 2, 2, 5, 7]).to_csv(tmp_path / "lots.csv", index=False)
    join = {"path": str(tmp_path / "lots.csv")}
    auctions = read(table.assign(bid=10.0), columns={"auction": ["sale", "lot"]}, join=join, scale_by="size")
    assert list(auctions.sizes) == [2, 2, 1] and list(auctions["bid"]) == [10, 10, 5, 5, 2]
    assert auctions.ledger.rows_dropped["auction id is missing"] == 1


@pytest.mark.parametrize(
    "text, settings",
    [
        ("1,5.5\n1,6\n2,7\n2,8\n", {"header_row": "none", "columns": {"auction": 1, "bid": 2}}),
        ("1 5.5\n1 6\n2 7\n2 8\n", {"header_row": "none", "columns": {"auction": 1, "bid": 2}}),
        ("auction bid\n1 5.5\n1 6\n2 7\n2 8\n", {}),
        ("  auction    bid \n   1    5.5 \n   1      6 \n   2      7 \n   2      8 \n", {}),
        ('"auction" "bid"\n"1" "a b" 5.5\n"2" "a b" 6\n"3" "c" 7\n"4" "c" 8\n', {}),
        ("auction,bid\n1,５．５\n1,６\n2,٧\n2,8\n", {}),
    ],
)
def test_other_ways_to_write_a_table(tmp_path, text, settings):
    (tmp_path / "t.txt").write_text(text, encoding="utf-8")
    auctions = read(tmp_path / "t.txt", **settings)
    assert list(auctions["bid"]) == [5.5, 6, 7, 8] and list(auctions.sizes) == [2, 2]


def test_a_missing_header_is_explained(tmp_path):
    (tmp_path / "t.csv").write_text("1,5\n1,6\n")
    with pytest.raises(DataError, match="data.header_row: none"):
        read(tmp_path / "t.csv")


def test_config_values_in_any_case_and_counts_in_powers_of_ten():
    table = auctionest.simulate("moment-eq", {"auctions": 1e2, "side": "Procurement"}).table
    config = {"data": {"side": "PROCUREMENT"}, "inference": {"method": "None", "draws": 1e3}, "accept": "Side"}
    result = auctionest.moment_eq(table, config | {"moment_eq": {"belief": "Individual"}})
    assert (result.config["data"]["side"], result.config["inference"]["draws"]) == ("procurement", 1000)
    with pytest.raises(ConfigError, match="inference.draws"):
        auctionest.moment_eq(table, {"inference": {"draws": 20.5}})


@pytest.mark.parametrize("method", ["ht_bounds", "fpa_winner", "spa_fixedpoint", "moment_eq"])
@pytest.mark.parametrize("code", [99999, 1e30])
def test_a_code_for_missing_is_no_number_of_bidders(method, code):
    amounts = np.random.default_rng(0).random(50)
    table = pd.DataFrame({"bid" if method == "moment_eq" else "price": amounts, "n_bidders": [3] * 49 + [code]})
    with pytest.raises(DataError, match=r"data row 50.*limit is 1,000.*data\.missing"):
        getattr(auctionest, method)(table, NO_INFERENCE)
    config = NO_INFERENCE | {"data": {"keep": {"n_bidders": {"max": 10}}}}
    assert getattr(auctionest, method)(table, config).input["auctions_used"] == 49


def test_a_table_too_large_for_memory_gets_advice_about_the_table(tmp_path, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    LINES.to_csv(tmp_path / "t.csv", index=False)
    monkeypatch.setattr("pyarrow.csv.read_csv", exhausted)
    with pytest.raises(DataError, match="too large for this machine's memory"):
        read(tmp_path / "t.csv")
