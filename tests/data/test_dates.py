"""The role `date`, and the rolling window."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.data.dates import days_of
from auctionest.errors import ConfigError, DataError
from benchmarks.drift import listings
from tests.helpers import assert_same_numbers, read

DATED = {"columns": {"date": "when"}}


def bids(dates):
    """Two bids in an auction on each date."""
    return pd.DataFrame({"auction": np.arange(len(dates)).repeat(2), "when": np.repeat(dates, 2)}).assign(
        bid=lambda table: 3.5 + np.sqrt(table.index)
    )


@pytest.mark.parametrize(
    "text",
    [
        *("2026-04-08", "2026/4/8", "20260408", "2026-04-08 23:59:59.5", "2026-04-08T23:30:00-08:00"),
        *("08.04.2026", "8/4/2026 11:15 PM", "8 Apr 2026", "08-APR-2026 10:00", "April 8, 2026", "08apr2026"),
        *("1775650000", "1775650000000"),
    ],
)
def test_a_day_is_read_as_it_is_written(text):
    assert days_of(pd.Index([text]), day_first=True).astype(str).tolist() == ["2026-04-08"]


def test_what_is_no_day_is_not_guessed():
    assert np.isnat(days_of(pd.Index(["2026", "46120", "April 2026", "2026-02-30", "soon", "8/4/26"]), True)).all()


@pytest.mark.parametrize(
    ("settings", "kept", "dropped"),
    [
        ({"window_days": 3}, [7, 8, 9], {"before 2026-04-08": 7}),
        ({"window_days": 2, "as_of": "2026-04-05"}, [3, 4], {"before 2026-04-04": 3, "after 2026-04-05": 5}),
        ({"as_of": "2026-04-02"}, [0, 1], {"after 2026-04-02": 8}),
        ({"window_days": 3, "as_of": "today"}, [9], {"before 2026-04-10": 9}),
        ({"window_days": 5, "keep": {"date": {"max": "2026-04-06"}}}, [5], {"before 2026-04-06": 5, "keep: date": 4}),
    ],
)
def test_the_window_has_both_its_ends_and_counts_the_rest(monkeypatch, settings, kept, dropped):
    monkeypatch.setattr("auctionest.io.settings.today", lambda: "2026-04-12")
    auctions = read(bids(pd.date_range("2026-04-01 18:00", periods=10)), **DATED, **settings)
    assert list(map(int, auctions.ids)) == kept
    assert auctions.ledger.dropped == dropped and not auctions.ledger.warnings


def test_an_auction_is_of_its_latest_day_and_only_a_window_drops_one_without():
    table = bids(["2026-04-01", "2026-04-09", "2026-04-09", "never"])
    table.loc[[1, 2], "when"] = ["2026-04-08", None]
    assert len(read(table, **DATED)) == 4
    auctions = read(table, **DATED, window_days=2)
    assert len(auctions) == 3 and auctions.ledger.dropped == {"date is missing or unreadable": 1}
    assert "at data row 7" in auctions.ledger.warnings[0]


@pytest.mark.parametrize(
    ("dates", "settings", "error", "words"),
    [
        (["2026-04-01"], {"window_days": 7}, ConfigError, "data.window_days needs .* data.columns.date"),
        (["46120"], DATED, DataError, "column 'when': '46120' in data row 1 is no date"),
        (["04/08/2026"], DATED, DataError, "column 'when'.*data.day_first"),
        (["2026-04-01"], DATED | {"window_days": 7, "as_of": "2026-05-01"}, DataError, "no auction lies in the window"),
        (["2026-04-01"], DATED | {"as_of": "yesterday"}, ConfigError, "data.as_of: 'yesterday' is no day"),
    ],
)
def test_errors(dates, settings, error, words):
    with pytest.raises(error, match=words):
        auctionest.gpv(bids(dates * 3).assign(date="2026-04-01"), {"data": settings})


def test_a_window_gives_the_numbers_of_its_rows_alone_and_does_not_bind_new_lots():
    table = listings(np.random.default_rng(0), 6, 60).query("category == 'phones'")
    config = {"inference": {"draws": 39}, "data": {"columns": {"date": "date"}, "window_days": 3}}
    result = auctionest.spa_fixedpoint(table, config, jobs=1)
    alone = auctionest.spa_fixedpoint(table[table["date"] >= "2026-11-04"], {"inference": {"draws": 39}}, jobs=1)
    assert_same_numbers(result, alone)
    assert result.diagnostics["dates"] == {"first": "2026-11-04", "last": "2026-11-06"}
    for new in (table, table.drop(columns="date")):
        assert len(result.predict(new.drop(columns="price"))) == len(table)
