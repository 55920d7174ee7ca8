import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest import DataError
from auctionest.io.layout import Layout
from tests.helpers import read


def written(tmp_path, text):
    (tmp_path / "bids.csv").write_text(text)
    return tmp_path / "bids.csv"


def by_auction(auctions):
    return dict(zip(map(str, auctions.ids), map(list, np.split(auctions["bid"], auctions.starts[1:-1])), strict=True))


def test_rows_need_not_be_adjacent_and_ids_stay_text(tmp_path):
    auctions = read(written(tmp_path, "auction,bid\n007,1\n7,2\n007,3\n7,4\n"))
    assert by_auction(auctions) == {"007": [1, 3], "7": [2, 4]}


def test_csv_parquet_and_dataframe_agree(tmp_path):
    frame = pd.DataFrame({"auction": [3, 1, 3, 1], "bid": [1.5, 2, 3, 4]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, frame.astype({"auction": "category"}), tmp_path / "a.csv", tmp_path / "a.parquet"):
        assert by_auction(read(data)) == {"3": [1.5, 3], "1": [2, 4]}


def test_an_unusable_bid_drops_its_whole_auction(tmp_path):
    lines = [f"{auction},1\n{auction},{bid}" for auction, bid in enumerate(["2", "", "abc", "inf", "-1", "NA"])]
    ledger = read(written(tmp_path, "auction,bid\n" + "\n".join(lines) + "\n,5\n")).ledger
    summary = ledger.summary()
    reasons = {"bid is missing": 2, "bid is not a number": 1, "bid is infinite": 1, "bid is negative": 1}
    assert summary["dropped"] == reasons
    assert summary["rows_dropped"] == {"auction id is missing": 1} | {k: 2 * v for k, v in reasons.items()}
    assert (summary["rows_read"], summary["rows_used"], summary["auctions_used"]) == (13, 2, 1)
    assert any("auction 2, at data row 5" in warning for warning in ledger.warnings)


@pytest.mark.parametrize(
    "keep, expected",
    [
        ({"n_bidders": 2}, ["a", "c"]),
        ({"n_bidders": [3, 4]}, ["b"]),
        ({"bid": {"max": 10}}, ["a", "b"]),
        ({"Amount": {"min": 2}}, ["b", "c"]),
        ({"year": 1999}, ["a"]),
        ({"year": "2000", "bid": {"max": 10}}, ["b"]),
    ],
)
def test_keep_takes_whole_auctions_after_scaling(keep, expected):
    frame = pd.DataFrame(
        {"id": list("aabbbcc"), "Amount": [10, 90, 4, 6, 8, 5, 11], "acres": [10, 10, 2, 2, 2, 1, 1]}
    ).assign(year=[1999] * 2 + [2000] * 5)
    auctions = read(frame, columns={"auction": "id", "bid": "Amount"}, scale_by="acres", keep=keep)
    assert list(auctions.ids) == expected


@pytest.mark.parametrize(
    "rule, expected",
    [
        ("drop", {"1": [5, 6]}),
        ("best", {"1": [5, 6], "2": [8, 9]}),
        ("distinct", {"1": [5, 5, 6], "2": [7, 8, 9]}),
    ],
)
def test_a_bidder_twice(rule, expected):
    frame = pd.DataFrame({"auction": [1, 1, 1, 2, 2, 2], "bidder": list("aabaab"), "bid": [5, 5, 6, 7, 8, 9]})
    assert by_auction(read(frame, repeated_bidder=rule)) == expected


def test_a_stated_number_of_bidders_must_match():
    frame = pd.DataFrame({"auction": [1, 1, 2, 2, 3, 3], "bid": 1.0, "n_bidders": [2, 2, 3, 3, 2, 4]})
    expected = {"n_bidders varies within the auction": 1, "n_bidders disagrees with the rows": 1}
    assert read(frame).ledger.dropped == expected


@pytest.mark.parametrize(
    "text, settings, message",
    [
        ("auction,bids\n1,2\n", {}, "no column for the role 'bid'.*data.columns.bid.*'bids'"),
        ("auction,bid\n1,2\n", {"scale_by": "acres"}, "no column 'acres', which data.scale_by names"),
        ("auction,bid\n", {}, "no rows"),
        ("", {}, "empty"),
        ("auction,bid,bid\n1,2,3\n", {}, "2 columns are named 'bid'"),
        ("auction,bid\n1,x\n1,y\n", {}, "holds mostly no numbers.*row 1"),
        ("auction,bid\n1,2\n", {"keep": {"n_bidders": 5}}, "no auction is left.*keep: n_bidders"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, settings, message):
    with pytest.raises(DataError, match=f"bids.csv.*{message}"):
        read(written(tmp_path, text), **settings)


@pytest.mark.parametrize("repeated_bidder", ["drop", "best"])
def test_rows_that_conflict_are_no_duplicates(repeated_bidder):
    rows = [(1, "a", "small", 5), (1, "a", "large", 5), (1, "b", "large", 4)]
    rows += [(2, "a", "small", 6), (2, "a", "small", 6), (2, "b", "large", 3)]
    table = pd.DataFrame(rows, columns=["auction", "bidder", "group", "bid"])
    for ordered in (table, table[::-1]):
        auctions = read(
            ordered, Layout("bid", ("auction", "bid"), ("bidder", "group")), repeated_bidder=repeated_bidder
        )
        assert auctions.ledger.rows_dropped == {"a bidder's rows conflict": 3, "duplicate row": 1}
        (warning,) = auctions.ledger.warnings
        assert "1 auction(s): a bidder's rows conflict" in warning and "1 row(s): duplicate row" in warning


def test_two_reserves_in_one_auction_do_not_leave_the_choice_to_the_order_of_rows():
    table = pd.DataFrame({"auction": [1, 1, 2, 2], "bid": [5, 6, 5, 6], "reserve": [2, 1, 3, 3]})
    sealed, history = (Layout(row, ("auction", "bid"), ("reserve",)) for row in ("bid", "history"))
    assert read(table, sealed).ledger.dropped == {"reserve varies within the auction": 1}
    auctions = read(table, history)
    assert list(auctions["reserve"]) == [1, 1, 3, 3] and auctions.ledger.notes.total() == 1


def test_an_error_names_what_had_been_dropped():
    table = pd.DataFrame({"auction": np.repeat(np.arange(100), 2), "bid": np.arange(200.0) + 1})
    table.loc[10::2, "bid"] = np.nan
    with pytest.raises(DataError, match=r"95 of 100 auctions had been dropped by then \(bid is missing: 95\)"):
        auctionest.gpv(table, {"gpv": {"heterogeneity": "additive"}})
