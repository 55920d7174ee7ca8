"""A table as people save it must read as the clean one does, or be refused."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.config.document import read_document
from auctionest.errors import DataError
from tests.helpers import NO_INFERENCE, assert_same_numbers, read

CLEAN = "auction,bidder,bid\n007,Müller,1250.5\n007,Zoë,980.25\n7,Müller,15300.75\n7,Zoë,14000\n"
ROWS = [("007", "Müller", 1250.5), ("007", "Zoë", 980.25), ("7", "Müller", 15300.75), ("7", "Zoë", 14000.0)]
FRAME = pd.DataFrame(ROWS, columns=["auction", "bidder", "bid"])


def rows(auctions):
    ids = auctions.ids[auctions.auction_of_row]
    return sorted(zip(map(str, ids), auctions["bidder"], auctions["bid"], strict=True))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="bids.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def with_bids(*bids, delimiter=","):
    lines = [("auction", "bidder", "bid")] + [(a, b, f'"{bid}"') for (a, b, _), bid in zip(ROWS, bids, strict=True)]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("bids.csv", text)
    return buffer.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "dollars": with_bids("$1,250.50", "$980.25", "$15,300.75", "$14,000"),
    "euros": with_bids("1.250,50 €", "980,25 €", "15.300,75 €", "14.000 €", delimiter=";"),
    "spaces in numbers": with_bids("1 250,50", "980,25", "15\xa0300,75", "14 000", delimiter=";"),
    "title": "Bids, 2020\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n7,M", "\n\n,,\n7,M"),
    "totals": CLEAN + "Total,,31531.5\n",
    "headers": CLEAN.replace("auction,bidder,bid", " Auction , BIDDER,Bid "),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_text_files(saved, spelling):
    assert rows(read(saved(SPELLINGS[spelling]))) == ROWS


@pytest.mark.parametrize("marker", ["", "NA", "N/A", "null", ".", "#N/A", "NaN"])
def test_missing_markers_drop_the_auction_and_are_counted(saved, marker):
    auctions = read(saved(with_bids(marker, 1, 2, 3)))
    assert auctions.ledger.summary()["dropped"] == {"bid is missing": 1} and list(auctions["bid"]) == [2, 3]


@pytest.mark.parametrize("decimal, expected", [(".", 1.25), (",", 1250)])
def test_an_ambiguous_separator_is_refused_until_settled(saved, decimal, expected):
    path = saved(with_bids("1.250", "2.000", "3.125", "4.500", delimiter=";"))
    with pytest.raises(DataError, match=r"bids\.csv.*data\.decimal"):
        read(path)
    assert read(path, decimal=decimal)["bid"][0] == expected


def test_an_unquoted_thousands_comma_is_refused(saved):
    with pytest.raises(DataError, match="line 2"):
        read(saved(CLEAN.replace("1250.5", "1,250.5")))


def test_a_guessed_code_page_is_reported_and_can_be_stated(saved):
    path = saved(CLEAN.replace("Müller", "Жук").replace("Zoë", "Ян").encode("cp1251"))
    assert "data.encoding" in " ".join(read(path).ledger.warnings)
    assert set(read(path, encoding="cp1251")["bidder"]) == {"Жук", "Ян"}


def test_a_file_cut_short_is_refused(saved):
    with pytest.raises(DataError, match="cut short"):
        read(saved(gzip.compress(CLEAN.encode())[:-12]))


def test_parquet_file_and_folder(tmp_path):
    FRAME.to_parquet(tmp_path / "bids.parquet")
    FRAME.to_parquet(tmp_path / "folder", partition_cols=["auction"])
    assert rows(read(tmp_path / "bids.parquet")) == rows(read(tmp_path / "folder")) == ROWS


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_leave_numbers_numeric(tmp_path, version):
    table = FRAME.assign(bid=np.int32([1, 2, 3, 4]))
    table.to_stata(tmp_path / "bids.dta", write_index=False, version=version, value_labels={"bid": {1: "lowest"}})
    assert list(read(tmp_path / "bids.dta")["bid"]) == [1, 2, 3, 4]


def test_workbook_with_a_joined_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "bids.xlsx") as book:
        pd.DataFrame({"lot": ["7", "007"], "size": [4, 2]}).to_excel(book, sheet_name="Lots", index=False)
        FRAME.to_excel(book, sheet_name="Bids", index=False, startrow=2)
    assert rows(read(path)) == rows(read(path, sheet="Bids")) == ROWS
    joined = read(path, sheet="Bids", join={"sheet": "Lots", "on": "lot"}, scale_by="size")
    assert list(joined["bid"]) == [1250.5 / 2, 980.25 / 2, 15300.75 / 4, 3500]


def test_a_join_reports_what_does_not_match(saved):
    def joined(lots):
        return read(saved(CLEAN), join={"path": str(saved("auction,size\n" + lots, "lots.csv"))}, scale_by="size")

    partial = joined("7,2\n")
    assert partial.ledger.summary()["dropped"] == {"size is missing": 1} and "'007'" in partial.ledger.warnings[0]
    with pytest.raises(DataError, match="auction 7 has rows that disagree"):
        joined("7,2\n7,3\n007,1\n")


def test_wide_table(saved):
    wide = "auction,bid1,bid2,bid3,bidder1,bidder2,bidder3\n"
    wide += "007,1250.5,,980.25,Müller,,Zoë\n7,15300.75,14000,,Müller,Zoë,\n"
    assert rows(read(saved(wide))) == ROWS


def test_several_files(saved, tmp_path):
    saved(CLEAN, "a.csv")
    saved("Bid;auction;bidder\n5,5;7;Ann\n", "b.csv")
    together = read(tmp_path / "*.csv")
    assert rows(together) == sorted([*ROWS, ("7", "Ann", 5.5)]) and "ids_restart" in together.ledger.warnings[0]
    assert len(read(tmp_path / "*.csv", ids_restart=True)) == 3


def test_standard_input(cli, root):
    path, quick = root / "data/moment-eq/bids.csv", ("--set", "inference.method=none")
    assert cli("moment-eq", "-", "-o", "piped", *quick, input=gzip.compress(path.read_bytes())).exit_code == 0
    assert_same_numbers(auctionest.load("piped"), auctionest.moment_eq(path, NO_INFERENCE))


def test_the_ocs_workbook_equals_the_csv(real_data, root):
    def run(data, name):
        config = read_document(root / "configs" / name).values
        config["bce"] = {"bid_step": 500, "value_max": 40000}
        return auctionest.bce(real_data(data), config | NO_INFERENCE, jobs=1)

    workbook, text = run("ocs.xlsx", "ocs-xlsx.yaml"), run("ocs.csv", "ocs.yaml")
    assert_same_numbers(workbook, text)
    assert workbook.input["dropped"] == text.input["dropped"] and workbook.input["auctions_used"] == 579


def test_names_that_differ_only_in_case_are_reported(saved):
    assert "only in case" in read(saved(CLEAN + "9,ZOË,1\n")).ledger.warnings[0]
