"""JSON records, and Open Contracting packages."""

import copy
import gzip
import json

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.errors import DataError
from auctionest.io.formats import json_records
from auctionest.io.opening import open_table
from auctionest.io.settings import DataSettings
from auctionest.io.sources import Inputs
from auctionest.io.table import Request, label_key
from tests.helpers import NO_INFERENCE, assert_same_numbers, failed, read

BIDS = np.random.default_rng(0).uniform(100, 160, 150).round(3)
RECORDS = [{"auction": place // 3, "bid": bid} for place, bid in enumerate(BIDS)]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
BUYING = {"side": "procurement"}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="t.json"):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        RECORDS,
        json.dumps(RECORDS, indent=2),
        LINES,
        LINES.encode("utf-16"),
        "\ufeff" + LINES,
        gzip.compress(LINES.encode()),
    ],
    ids=["array", "indented", "lines", "utf-16", "marked", "gzip"],
)
def test_records_are_rows(saved, content):
    auctions = read(saved(content), decimal=",")
    assert (len(auctions), auctions["bid"].tolist()) == (50, BIDS.tolist())


def test_nested_fields_long_ids_and_gaps(saved):
    records = [{"lot": {"id": 2**60 + row["auction"]}, "offer": {"amount": row["bid"]}, "tags": []} for row in RECORDS]
    del records[0]["offer"]
    records[3]["offer"]["amount"] = str(BIDS[3])
    auctions = read(saved(records), columns={"auction": "lot.id", "bid": "offer.amount"})
    assert (auctions["bid"].tolist(), auctions.ledger.dropped) == (BIDS[3:].tolist(), {"bid is missing": 1})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"data": RECORDS}, "is JSON, but no list of records"),
        ([[1, 2], [3, 4]], "is JSON, but its item 1"),
        ([1.5, 2.5], "is JSON, but its item 1"),
        ([], "is JSON"),
        (LINES[:-9], "line 150, character .*not valid JSON"),
        ("// bids\n" + LINES, "line 1, character 1: not valid JSON"),
        ('[{"bid": 1, "bid": 2}]', "two values for 'bid'"),
        ('{"a":' * 100_000, "nested over 50 levels"),
        ([{str(place): 1} for place in range(2_001)], "over 2,000 different fields"),
    ],
    ids=["wrapped", "rows", "numbers", "empty", "cut", "comment", "twice", "deep", "wide"],
)
def test_other_json_is_refused_as_json(saved, content, words):
    with pytest.raises(DataError, match=f"t.json.*{words}"):
        read(saved(content))


def test_the_limit_on_size(saved, monkeypatch):
    monkeypatch.setattr(json_records, "MAX_BYTES", 1_000)
    with pytest.raises(DataError, match="the limit is"):
        read(saved(RECORDS))


def test_a_title_in_brackets_is_no_json(saved):
    assert len(read(saved("[2020] bids\n" + pd.DataFrame(RECORDS).to_csv(index=False)))) == 50


def money(amount, currency="EUR"):
    return {"amount": amount, "currency": currency}


def bid(firm, amount, currency="EUR", **more):
    return {"id": firm, "tenderers": [{"id": firm}], "value": money(amount, currency), "status": "valid"} | more


def release(ocid, *bids, date="2024-01-01T00:00:00Z", **more):
    return {"ocid": ocid, "date": date, "tender": {"value": money(200)}, "bids": {"details": list(bids)}} | more


RELEASES = [release(f"t{tender}", *map(bid, "ABC", BIDS[3 * tender : 3 * tender + 3])) for tender in range(50)]


def table_of(path, **settings):
    """Every cell as text, and what was left out."""
    table = open_table(Inputs(DataSettings(path=str(path), **BUYING | settings)))
    cells = table.read(Request(labels=table.names))
    return pd.DataFrame({name: cells.columns[label_key(name)].to_pylist() for name in table.names}), cells


@pytest.mark.parametrize(
    "content",
    [
        {"releases": RELEASES},
        {"records": [{"ocid": each["ocid"], "compiledRelease": each, "releases": [{"url": "x"}]} for each in RELEASES]},
        {"records": [{"ocid": each["ocid"], "releases": [each]} for each in RELEASES]},
        "\n".join(map(json.dumps, RELEASES)),
    ],
    ids=["releases", "compiled", "embedded", "lines"],
)
def test_a_package_gives_the_answer_of_its_table(saved, content):
    config = NO_INFERENCE | {"data": BUYING}
    assert_same_numbers(auctionest.gpv(saved(content), config), auctionest.gpv(pd.DataFrame(RECORDS), config))


def test_a_package_is_not_silently_a_sale(saved):
    assert "data.side: procurement" in failed(auctionest.gpv(saved({"releases": RELEASES}), NO_INFERENCE))["side"]


def test_the_columns_of_a_tender(saved):
    tender = {"value": money(200), "numberOfTenderers": 3, "tenderPeriod": {"endDate": "2024-03-05T12:00:00+01:00"}}
    joint = bid("B", 120) | {"tenderers": [{"id": "D"}, {"name": "B"}]}
    bids = [bid("A", 150), joint, bid("C", 90, status="disqualified"), bid("E", None, status="invited")]
    awards = [{"id": 1, "status": "cancelled", "value": money(90)}, {"id": 2, "relatedBid": "B", "value": money(121)}]
    table, cells = table_of(saved({"releases": [release("t", *bids, tender=tender, awards=awards)]}))
    facts = {"n_bidders": 2, "winner": "B + D", "price": 121, "estimate": 200, "currency": "EUR", "date": "2024-03-05"}
    assert table.to_dict("records") == [
        {"auction": "t", "bid": 150, "bidder": "A"} | facts,
        {"auction": "t", "bid": 120, "bidder": "B + D"} | facts,
    ]
    assert cells.skipped == {"bid is disqualified": 1, "bid is invited": 1}


def test_a_list_that_is_shorter_than_the_count_drops_its_auction(saved):
    releases = copy.deepcopy(RELEASES)
    releases[0]["tender"]["numberOfTenderers"] = 5
    result = auctionest.gpv(saved({"releases": releases}), NO_INFERENCE | {"data": BUYING})
    assert result.input["dropped"] == {"n_bidders disagrees with the rows": 1}


def test_later_releases_amend_earlier_ones_by_date_and_across_files(saved, tmp_path):
    first = release("t", bid("A", 1), bid("B", 2), bid("C", 3), date="2024-01-01T23:00:00+05:00")
    changes = [{"id": "A", "value": {"amount": 10}}, {"id": "C", "status": "withdrawn"}]
    saved({"releases": [release("t", *changes, date="2024-01-01T20:00:00Z")]}, "a.json")
    saved({"releases": [first, first]}, "b.json")
    table, cells = table_of(tmp_path / "*.json")
    assert (table["bid"].tolist(), cells.skipped) == ([10, 2], {"bid is withdrawn": 1})
    assert cells.notes == {"releases that amend an earlier one": 2}


def test_currencies_are_never_mixed_in_silence(saved):
    dollars = release("usd", bid("A", 5, "USD"), bid("B", 6, "USD"))
    path = saved({"releases": [*RELEASES, dollars, release("both", bid("A", 5), bid("B", 6, "USD"))]})
    result = auctionest.gpv(path, NO_INFERENCE | {"data": BUYING})
    assert result.input["rows_dropped"] == {"tender in another currency": 2, "bids or award in several currencies": 2}
    assert (result.input["rows_read"], result.input["rows_used"]) == (154, 150)
    assert "data.keep.currency" in failed(result)["dropped-rows"]

    assert read(path, keep={"currency": "USD"})["bid"].tolist() == [5, 6]
    table, _ = table_of(path, keep={"currency": "USD"})
    assert table.query("auction == 'usd'")["estimate"].isna().all()  # it is in euros


def test_each_lot_is_an_auction(saved):
    tender = {"value": money(300), "numberOfTenderers": 9, "lots": [{"id": "1", "value": money(100)}, {"id": "2"}]}
    bids = [bid(firm, 1, relatedLots=[lot]) for firm, lot in zip("ABCDE", "11222", strict=True)]
    awards = [{"id": 1, "relatedLots": ["2"], "suppliers": [{"id": "D"}]}]
    packaged = release("p", *bids[:2], bid("Z", 1, relatedLots=["1", "2"]), tender=tender)
    table, cells = table_of(saved({"releases": [release("t", *bids, tender=tender, awards=awards), packaged]}))
    lots = table.drop_duplicates("auction")[["auction", "n_bidders", "estimate", "winner"]].astype(object).fillna(0)
    assert lots.to_numpy().tolist() == [["t/1", 2, 100, 0], ["t/2", 3, 0, "D"]]
    assert cells.skipped == {"bids for overlapping sets of lots": 3}


def test_awards_alone_are_a_list_of_prices(saved):
    award = {"id": 1, "value": money(7), "suppliers": [{"id": "A"}]}
    tender = {"tenderers": [{"id": "A"}, {"id": "B"}]}
    table, _ = table_of(saved({"releases": [{"ocid": "t", "tender": tender, "awards": [award]}]}))
    assert table.to_dict("records") == [{"auction": "t", "n_bidders": 2, "winner": "A", "price": 7, "currency": "EUR"}]


@pytest.mark.parametrize("part", [{"tender": {"value": 5, "lots": 3}}, {"bids": {"details": [1, {"value": []}]}}])
def test_a_package_without_amounts_is_refused(saved, part):
    with pytest.raises(DataError, match="Open Contracting data, but no valid bid or award"):
        read(saved({"releases": [{"ocid": "t"} | part]}))
