"""From a log of offers to its threads, against threads that are written out."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.io.offer_labels import ACCEPTED, COUNTERED, DECLINED
from auctionest.methods.menu.estimate import layouts
from auctionest.methods.menu.settings import Settings
from benchmarks.coverage.menu import LOG_COLUMNS
from tests.helpers import read, shuffled

LOG = next(layout for layout in layouts(Settings()) if layout.row == "offer")
THREADS = {
    "a": [("buyer", 60, "accepted")],
    "b": [("buyer", 30, "expired")],
    "c": [("buyer", 50, "countered"), ("seller", 90, "countered"), ("buyer", 70, "accepted")],
    "d": [("buyer", 40, "countered"), ("seller", 95, "declined")],
    "e": [("buyer", 35, "declined"), ("buyer", 65, "accepted")],
}
EXPECTED = pd.DataFrame(
    {
        "action": [60, 30, 50, 40, 35],
        "reply": [ACCEPTED, DECLINED, COUNTERED, COUNTERED, DECLINED],
        "counter": [np.nan, np.nan, 90, 95, np.nan],
        "allocation": [1, 0, 1, 0, 1],
        "price": [60, np.nan, 70, np.nan, 65],
    },
    index=list(THREADS),
    dtype=float,
)


def log(threads=THREADS):
    rows = [(name, turn, *offer) for name, offers in threads.items() for turn, offer in enumerate(offers, start=9)]
    return pd.DataFrame(rows, columns=["thread", "round", "side", "offer", "status"])


def assert_threads(table, columns=LOG_COLUMNS, **settings):
    threads = read(table, LOG, columns=columns, **settings)
    found = pd.DataFrame({key: threads[key] for key in EXPECTED}, index=list(threads.ids), dtype=float)
    pd.testing.assert_frame_equal(found.sort_index(), EXPECTED)
    assert threads.ledger.rows_read == len(threads) + threads.ledger.rows_dropped.total()
    return threads.ledger


@pytest.mark.parametrize("seed", range(3))
def test_first_offers_trade_and_price_in_any_order_of_rows(seed):
    assert not assert_threads(shuffled(log(), seed)).warnings


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M", "%d/%m/%Y %I:%M %p", "%m/%d/%Y %H:%M", "%d%b%Y %H:%M:%S", None])
def test_timestamps_as_the_order(form):
    """The threads run over the end of a month, and through noon."""
    table = log()
    times = pd.Timestamp("2026-01-31 23:00") + pd.to_timedelta(table["round"].map({9: 0, 10: 12, 11: 14}), "h")
    assert_threads(shuffled(table.assign(round=times.dt.strftime(form) if form else times)))


def test_codes_need_their_meanings():
    codes = {"accepted": 1, "expired": 0, "declined": 2, "countered": 7}
    table = log().assign(
        side=lambda rows: 2 * (rows["side"] == "seller"), status=lambda rows: rows["status"].map(codes)
    )
    assert_threads(table, offers={"buyer": 0, "seller": 2, "accepted": 1, "declined": [0, 2], "countered": 7})
    with pytest.raises(auctionest.DataError, match=r"column 'side' has '0'; '2' as a sender.*data\.offers: buyer"):
        read(table, LOG, columns=LOG_COLUMNS)
    with pytest.raises(ValueError, match="two meanings"):
        read(table, LOG, columns=LOG_COLUMNS, offers={"buyer": 0, "seller": [0, 2]})


def test_other_words():
    words = {"buyer": "Customer", "seller": "VENDOR", "accepted": "Auto-Accepted", "declined": "rejected"}
    assert_threads(log().replace(words | {"countered": "counter_offer", "expired": "timed out"}))


def test_a_status_of_the_whole_thread():
    table = log()
    assert_threads(table.assign(status=table.groupby("thread")["status"].transform("last")))
    assert_threads(table.assign(status=table["status"].where(~table.duplicated("thread", keep="last"))))


@pytest.mark.parametrize("repeats_amount", [False, True])
def test_answers_in_rows_of_their_own(repeats_amount):
    def events(offers):
        for side, amount, status in offers:
            yield side, amount, "offer"
            if status != "countered":
                yield {"buyer": "seller", "seller": "buyer"}[side], amount if repeats_amount else None, status

    assert_threads(log({name: list(events(offers)) for name, offers in THREADS.items()}))


def test_without_an_order_the_rows_are_in_it():
    ledger = assert_threads(log(), LOG_COLUMNS | {"order": None})
    assert any("data.columns.order" in note for note in ledger.notes)


@pytest.mark.parametrize(
    "offers, fault",
    [
        ([("buyer", None, "declined")], "an offer has no amount"),
        ([(None, 5, "declined")], "an offer's sender is missing or unknown"),
        ([("buyer", 5, None)], "the last offer's status is missing or unknown"),
        ([("buyer", 5, "pending")], "an offer is still open"),
        ([("buyer", 5, "accepted"), ("seller", 6, "declined")], "an offer follows an accepted one"),
        ([("buyer", 5, "countered")], "a counter-offer is missing"),
        ([("buyer", 5, "countered"), ("buyer", 6, "accepted")], "a counter-offer is missing"),
    ],
)
def test_a_malformed_thread_is_counted(offers, fault):
    ledger = assert_threads(log(THREADS | {"z": offers}))
    assert ledger.dropped == {f"malformed thread: {fault}": 1}
    assert "auction z, at data row 10" in ledger.warnings[0]


def test_offers_at_one_time_and_copies():
    table = log(THREADS | {"z": THREADS["c"]})
    table.loc[table["thread"].isin(["d", "z"]), "round"] = 1
    ledger = assert_threads(shuffled(pd.concat([table, table.head(4)])))
    assert ledger.dropped == {"malformed thread: two offers have the same order": 1}
    assert ledger.rows_dropped["duplicate row"] == 4


@pytest.mark.parametrize(
    "table, columns, remedy",
    [
        (log().assign(round=lambda rows: -rows["round"]), LOG_COLUMNS, "60% of the threads are malformed"),
        (log(), LOG_COLUMNS | {"auction": None}, "data.columns.auction"),
    ],
)
def test_a_log_that_is_not_what_it_is_taken_for(table, columns, remedy):
    with pytest.raises(auctionest.DataError, match=remedy):
        read(table, LOG, columns=columns)


def test_the_roles_are_not_found_by_their_names():
    table = pd.DataFrame({"auction": [1, 1], "bid": [3, 4], "sender": "buyer", "status": "accepted", "order": [1, 2]})
    assert read(table).layout.row == "bid"
