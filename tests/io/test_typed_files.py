"""Parquet, Stata, workbooks and frames: typed cells keep their meaning."""

import datetime
import decimal
import gzip
import uuid

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import auctionest
from auctionest.errors import ConfigError, DataError
from auctionest.io.layout import Layout
from tests.helpers import NO_INFERENCE, assert_same_numbers, failed, read

BIDS = np.round(100 + 60 * np.random.default_rng(0).random(60), 3)
IDS = np.arange(60) // 3
TABLE = pd.DataFrame({"auction": IDS, "bid": BIDS})
WINNERS = Layout("auction", ("winner", "price"))


@pytest.mark.parametrize("mark", [".", ",", None])
def test_typed_numbers_ignore_the_decimal_mark(tmp_path, mark):
    exact = [decimal.Decimal(str(bid)) for bid in BIDS]
    pq.write_table(pa.table({"auction": IDS, "bid": pa.array(exact, pa.decimal128(18, 3))}), tmp_path / "t.parquet")
    mixed = pd.Series([*BIDS[:-1], "NA"], dtype=object)
    frames = [TABLE.assign(bid=column) for column in (exact, pd.Categorical(BIDS), mixed)]
    for table in [tmp_path / "t.parquet", *frames]:
        np.testing.assert_array_equal(read(table, decimal=mark)["bid"][:57], BIDS[:57])


KINDS = {
    "uuid": lambda id_: uuid.UUID(int=id_),
    "period": lambda id_: pd.Period("2020-01") + id_,
    "interval": lambda id_: pd.Interval(id_, id_ + 1),
    "bytes": lambda id_: bytes([200, id_]),
    "list": lambda id_: [id_, 1],
    "record": lambda id_: {"lot": id_},
    "time": lambda id_: pd.Timestamp("2020-01-01", tz="UTC") + pd.Timedelta(days=id_),
    "duration": lambda id_: pd.Timedelta(days=id_),
    "complex": lambda id_: complex(id_, 1),
    "tuple": lambda id_: (id_, "a"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_type_serves_as_an_id_or_lies_unused(tmp_path, kind):
    column = [KINDS[kind](id_) for id_ in IDS.tolist()]
    tables = [TABLE.assign(auction=column, other=column)]
    if kind not in ("complex", "tuple", "uuid"):
        tables[0].to_parquet(tmp_path / "t.parquet")
        tables.append(tmp_path / "t.parquet")
    for table in tables:
        assert auctionest.moment_eq(table, NO_INFERENCE).input["auctions_used"] == 20
    if kind != "duration":
        with pytest.raises(DataError, match="column 'bid' holds mostly no numbers"):
            read(TABLE.assign(bid=column))


def test_uuids_in_parquet(tmp_path):
    ids = pa.array([uuid.UUID(int=id_).bytes for id_ in IDS.tolist()], pa.uuid())
    pq.write_table(pa.table({"auction": ids, "bid": BIDS}), tmp_path / "t.parquet")
    assert read(tmp_path / "t.parquet").ids[1] == str(uuid.UUID(int=1))


def test_polars_frames_and_arrow_tables():
    table = TABLE.assign(auction=IDS.astype(str), bidder=list("abc") * 20)
    frame = polars.from_pandas(table).with_columns(polars.col("bidder").cast(polars.Categorical))
    for other in (frame, pa.Table.from_pandas(table)):
        assert_same_numbers(auctionest.moment_eq(other, NO_INFERENCE), auctionest.moment_eq(table, NO_INFERENCE))
    with pytest.raises(ConfigError, match="collect"):
        auctionest.moment_eq(frame.lazy())


@pytest.mark.parametrize(
    "start, name",
    [
        (gzip.compress(b"X\n\0\0\0\x03\0\x04", mtime=0), "an R data"),
        (gzip.compress(b"RDX3\nX\n", mtime=0), "an R data"),
        (bytes(12) + b"\xc2\xea\x81\x60", "a SAS data"),
        (b"HEADER RECORD*******LIBRARY HEADER", "a SAS transport"),
        (b"$FL2@(#) IBM SPSS", "an SPSS"),
    ],
)
def test_other_programs_files_are_named(tmp_path, start, name):
    (tmp_path / "bids").write_bytes(start)
    with pytest.raises(DataError, match=f"is {name}.*CSV"):
        read(tmp_path / "bids")


@pytest.fixture
def partitioned(tmp_path):
    for place, part in (("bids/year=2020", TABLE[:30]), ("archive", TABLE[30:])):
        (tmp_path / place).mkdir(parents=True)
        part.to_parquet(tmp_path / place / "part.parquet")
    (tmp_path / "bids/year=2021").symlink_to("../archive")
    return tmp_path / "bids"


def test_linked_partitions_are_followed_once(partitioned):
    (partitioned / "year=2020/up").symlink_to("..")
    assert list(read(partitioned)["bid"]) == list(BIDS)
    assert len(read(partitioned, keep={"year": 2021})) == 10
    (partitioned / "year=2022").symlink_to("../archive")
    with pytest.raises(DataError, match="count twice"):
        read(partitioned)


def test_a_broken_link_is_refused(partitioned):
    (partitioned / "year=2022").symlink_to("../gone")
    with pytest.raises(DataError, match="leads nowhere"):
        read(partitioned)


@pytest.mark.parametrize("log, name", [("_delta_log/0.json", "Delta"), ("metadata/v1.metadata.json", "Iceberg")])
@pytest.mark.parametrize("within", ["", "year=2020", "year=2020/*.parquet"])
def test_versioned_tables_are_refused_by_name(partitioned, log, name, within):
    (partitioned / log).parent.mkdir()
    (partitioned / log).write_text("{}")
    with pytest.raises(DataError, match=name):
        read(partitioned / within)


def stata_years(tmp_path, orders, **options):
    for year, order in enumerate(orders):
        winners = pd.Categorical(["Birch", "Birch", "Cedar"], order)
        days = pd.to_datetime(["2020-01-05"] * 3) + pd.Timedelta(days=400 * year)
        table = pd.DataFrame({"winner": winners, "price": [1.0, 2.0, 9.0], "day": days})
        table.to_stata(tmp_path / f"{year}.dta", write_index=False, convert_dates={"day": "td"}, **options)
    return tmp_path / "*.dta"


@pytest.mark.parametrize("byteorder", ["<", ">"])
@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_names_go_by_their_labels(tmp_path, version, byteorder):
    files = stata_years(tmp_path, [["Birch", "Cedar"], ["Cedar", "Birch"]], version=version, byteorder=byteorder)
    assert list(read(files, WINNERS)["winner"]) == ["Birch", "Birch", "Cedar"] * 2
    assert list(read(files, WINNERS, keep={"winner": "Cedar", "day": {"min": "2021-01-01"}})["price"]) == [9]
    with pytest.raises(DataError, match="0 is 'Birch' in one file and 'Cedar' in another"):
        read(files, WINNERS, keep={"winner": 1})


def test_configs_that_name_stata_codes_keep_working(tmp_path):
    files = stata_years(tmp_path, [["Birch", "Cedar"]] * 2)
    assert list(read(files, WINNERS, keep={"winner": 1})["price"]) == [9, 9]
    assert list(read(files, WINNERS, groups={"low": 0, "high": {"min": 1}})["winner"]) == ["low", "low", "high"] * 2
    result = auctionest.fpa_winner(files, NO_INFERENCE | {"fpa_winner": {"bidders": [0, 1]}})
    assert {"0", "1"} <= set(result.estimates["group"])


def test_a_labelled_stata_flag_still_tells_the_side(tmp_path):
    lowest = (TABLE["bid"] == TABLE.groupby("auction")["bid"].transform("min")).astype("int8")
    TABLE.assign(won=lowest).to_stata(tmp_path / "t.dta", value_labels={"won": {0: "rejected", 1: "accepted"}})
    with pytest.raises(DataError, match="marks the lowest bid"):
        auctionest.moment_eq(tmp_path / "t.dta")


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "=A2*2"])
def test_an_error_or_an_uncalculated_formula_is_a_missing_bid(tmp_path, cell):
    wide = pd.DataFrame(BIDS.reshape(-1, 3), columns=["bid1", "bid2", "bid3"]).astype(object)
    wide.loc[:4, "bid3"] = cell
    wide.loc[5, "bid3"] = None
    wide.to_excel(tmp_path / "t.xlsx", index=False, startrow=1, startcol=1)
    wide.to_csv(tmp_path / "t.csv", index=False)
    for name in ("t.xlsx", "t.csv"):
        auctions = read(tmp_path / name)
        assert sum(auctions.ledger.dropped.values()) == 5 and list(auctions.sizes) == [2] + [3] * 14


def test_the_one_sheet_with_the_columns_is_read(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"About": ["bid", "In dollars"]}).to_excel(book, sheet_name="Read me", index=False)
        TABLE.to_excel(book, sheet_name="2020", index=False)
    assert len(read(tmp_path / "t.xlsx")) == 20
    with pd.ExcelWriter(tmp_path / "t.xlsx", mode="a") as book:
        TABLE.to_excel(book, sheet_name="2021", index=False)
    with pytest.raises(DataError, match=r"several sheets \(2020, 2021\)"):
        read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    "ids, rounded",
    [
        ([f"1.2{id_}E+11" for id_ in IDS], True),
        (1e17 + 64.0 * IDS, True),
        ((2e7 + 4 * IDS).astype("float32"), True),
        (1234567890123450000 + 10_000 * IDS, True),
        (1234567890123456789 + IDS, False),
        (1e12 + IDS, False),
        ([f"{id_}E5" for id_ in IDS], False),
    ],
)
def test_rounded_ids_draw_a_warning(ids, rounded):
    assert ("rounded-ids" in failed(auctionest.moment_eq(TABLE.assign(auction=ids), NO_INFERENCE))) == rounded


@pytest.mark.parametrize("written", [lambda days: days, lambda days: days.date, lambda days: days.strftime("%d/%m/%Y")])
def test_a_date_in_keep(written):
    table = TABLE.assign(day=written(pd.Timestamp("2020-01-01 14:30") + pd.to_timedelta(IDS, "D")))
    assert list(read(table, keep={"day": {"min": "2020-01-03", "max": "2020-01-05"}}).ids) == [2, 3, 4]
    config = NO_INFERENCE | {"data": {"keep": {"day": [datetime.date(2020, 1, day) for day in range(2, 19)]}}}
    assert auctionest.moment_eq(table, config).input["auctions_used"] == 17


def test_an_ambiguous_date_is_refused_until_settled():
    table = TABLE.assign(day=["04/08/2026"] * 30 + ["05/06/2026"] * 30)
    keep = {"day": {"min": "2026-07-01"}}
    with pytest.raises(DataError, match=r"data\.keep\.day.*data\.day_first"):
        read(table, keep=keep)
    assert len(read(table, keep=keep, day_first=True)) == 10
