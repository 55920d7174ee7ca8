"""Files that other programs wrote in their own way. Each is read rightly, or refused in a line."""

import os
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow as pa
import pytest

from auctionest.errors import DataError
from auctionest.io import opening
from auctionest.io.layout import Layout
from tests.helpers import read

BIDS = np.random.default_rng(0).uniform(100, 160, 90).round(2)
TABLE = pd.DataFrame({"auction": np.arange(90) // 3, "bid": BIDS})
WIDE = [["auction", "bid1", "bid2", "bid3"], *([place, *row] for place, row in enumerate(BIDS.reshape(-1, 3)))]
ERROR = "#DIV/0!"
OASIS = "urn:oasis:names:tc:opendocument:xmlns"


def write_ods(path, rows):
    """Below two blank rows, which are stored as one, and after a sheet of notes."""

    def cell(content):
        if content == ERROR:
            kind = 'table:formula="of:=1/0" office:value-type="string" office:string-value="" calc:value-type="error"'
        elif isinstance(content, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{content}"'
        return f"<table:table-cell {kind}><text:p>{content}</text:p></table:table-cell>"

    def sheet(name, rows, above=""):
        lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name}">{above}{lines}</table:table>'

    blanks = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    spaces = " ".join(f'xmlns:{name}="{OASIS}:{name}:1.0"' for name in ("office", "table", "text", "calc"))
    sheets = sheet("N", [[ERROR]]) + sheet("S", rows, blanks)
    body = f"<office:body><office:spreadsheet>{sheets}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f'<manifest:manifest xmlns:manifest="{OASIS}:manifest:1.0"/>')
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")


def write_xlsb(path, rows):
    """The fewest records of [MS-XLSB] that make a workbook."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, content):
        place = struct.pack("<II", column, 0)
        if content == ERROR:
            return record(3, place + b"\x07")
        return (
            record(6, place + text(content))
            if isinstance(content, str)
            else record(5, place + struct.pack("<d", content))
        )

    cells = b"".join(
        record(0, struct.pack("<I", number) + bytes(13)) + b"".join(cell(*pair) for pair in enumerate(row))
        for number, row in enumerate(rows)
    )
    extent = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheets = record(143) + record(156, struct.pack("<II", 0, 1) + text("rId1") + text("S")) + record(144)
    link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/workbook.bin", record(131) + sheets + record(132))
        archive.writestr(
            "xl/worksheets/sheet1.bin", record(129) + extent + record(145) + cells + record(146) + record(130)
        )


@pytest.mark.parametrize("write", [write_ods, write_xlsb])
def test_an_error_cell_is_a_missing_bid(tmp_path, write):
    rows = [list(row) for row in WIDE]
    rows[1][2] = rows[2][3] = ERROR
    write(tmp_path / "book", rows)
    auctions = read(tmp_path / "book")
    assert (auctions.ledger.dropped, auctions["bid"].tolist()) == ({"bid is missing": 2}, BIDS[6:].tolist())


def test_a_huge_number_formatted_as_a_time(tmp_path):
    book = openpyxl.Workbook()
    for row in WIDE:
        book.active.append(row)
    book.active["F5"] = 2e11
    book.active["F5"].number_format = "[h]:mm"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(DataError, match=r"row 5: a cell is formatted as a date"):
        read(tmp_path / "t.xlsx")


def test_a_folder_that_polars_partitioned(tmp_path):
    table = TABLE.assign(year=2020 + TABLE["auction"] // 10, region=np.where(TABLE["auction"] % 2, "NA", "E/U"))
    polars.from_pandas(table).write_parquet(tmp_path / "bids", partition_by=["year", "region"])
    found = read(tmp_path / "bids", keep={"year": {"min": 2021}, "region": "NA"})
    assert found["bid"].tolist() == table.query("year >= 2021 and region == 'NA'")["bid"].tolist()


@pytest.mark.parametrize("fault", ["cut", "type", "text"])
def test_in_a_folder_the_error_names_the_bad_file(tmp_path, fault):
    TABLE.to_parquet(tmp_path / "a.parquet")
    bad = tmp_path / "b.parquet"
    TABLE.astype({"bid": str}).to_parquet(bad)
    if fault != "type":
        bad.write_bytes(bad.read_bytes()[:200] if fault == "cut" else b"notes")
    with pytest.raises(DataError, match=r"b\.parquet"):
        read(tmp_path)


def test_an_index_that_pandas_keeps_in_metadata(tmp_path):
    lots = pd.DataFrame({"size": np.arange(30.0, 0, -1)}, pd.RangeIndex(29, -1, -1, name="auction"))
    lots.to_parquet(tmp_path / "lots.parquet")
    found = read(TABLE, join={"path": str(tmp_path / "lots.parquet")}, scale_by="size")
    np.testing.assert_allclose(found["bid"], BIDS / (TABLE["auction"] + 1))
    table = opening.in_memory(pa.Table.from_pandas(lots), opening.DataSettings())
    assert table.names == ["size", "auction"]


@pytest.mark.parametrize(
    ("code", "display", "day"),
    [
        (21_975, "%-td", "2020-03-01"),
        (722, "%tm", "2020-03-01"),
        (241, "%tq", "2020-04-01"),
        (121, "%th", "2020-07-01"),
        (3_122, "%tw", "2020-01-15"),
        (-1, "%-tm", "1959-12-01"),
    ],
)
def test_statas_dates(tmp_path, code, display, day):
    path = tmp_path / "t.dta"
    when = np.where(TABLE["auction"] < 4, code, np.where(TABLE["auction"] < 9, np.nan, code + 1)).astype("float32")
    TABLE.assign(when=when).to_stata(path, write_index=False, version=118)
    start, _, rest = path.read_bytes().rpartition(b"%9.0g")
    path.write_bytes(start + display.encode().ljust(5, b"\0") + rest)
    assert len(read(path, keep={"when": day})) == len(read(path, keep={"when": {"max": day}})) == 4


@pytest.mark.parametrize(("local", "central", "value", "words"), [(6, 8, 1, "encrypted"), (8, 10, 9, "Deflate64")])
def test_an_archive_that_cannot_be_unpacked(tmp_path, local, central, value, words):
    path = tmp_path / "t.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("t.csv", TABLE.to_csv())
    content = bytearray(path.read_bytes())
    content[local] = content[content.rfind(b"PK\1\2") + central] = value
    path.write_bytes(content)
    with pytest.raises(DataError, match=words):
        read(path)


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
@pytest.mark.parametrize("step", ["long_form", "is_parquet"])
def test_a_file_that_is_rewritten_meanwhile(tmp_path, monkeypatch, save, step):
    """Before its bytes are read, or between that and their checksum."""
    path = tmp_path / "t"
    getattr(TABLE, save)(path)
    original = getattr(opening, step)
    monkeypatch.setattr(opening, step, lambda *arguments: (os.truncate(path, 40), original(*arguments))[1])
    with pytest.raises(DataError, match="changed while it was being read"):
        read(path)


def test_any_fault_of_a_reader_is_an_error_of_ours(tmp_path, monkeypatch):
    TABLE.to_csv(tmp_path / "t.csv")
    monkeypatch.setattr(opening, "TextTable", lambda *_: [][0])
    with pytest.raises(DataError, match=r"t\.csv: cannot be read"):
        read(tmp_path / "t.csv")


def test_brackets_in_a_folders_name(tmp_path):
    for name, table in (("run [1]", TABLE), ("run 1", TABLE[:30])):
        (tmp_path / name).mkdir()
        table.to_csv(tmp_path / name / "a.csv")
    assert len(read(tmp_path / "run [1]" / "[ab].csv")) == 30


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
def test_a_name_that_is_not_utf8(cli, save):
    name = os.fsdecode(b"ench\xe8res")
    os.mkdir(name)
    with open(f"{name}/{name}", "wb") as file:
        getattr(TABLE, save)(file)
    path = f"{name}/{name}" if save == "to_csv" else name
    assert cli("init", path, "-o", "c.yaml").exit_code == 0
    assert cli("gpv", "-c", "c.yaml", "-o", "first", "--set", "inference.method=none").exit_code == 0
    assert cli("gpv", "-c", "first/config.yaml", "-o", "second").exit_code == 0


def test_spaces_part_a_table_without_a_header(tmp_path):
    prices = Layout("auction", ("price",))
    (tmp_path / "t").write_text("".join(f"{bid} 3\n" for bid in BIDS))
    assert read(tmp_path / "t", prices, header_row="none", columns={"price": 1})["price"].tolist() == BIDS.tolist()
    (tmp_path / "t").write_text("1 200.50\n12 300.00\n" * 9)
    assert read(tmp_path / "t", prices, header_row="none", columns={"price": 1})["price"][1] == 12_300


def test_every_row_may_take_several_lines(tmp_path):
    TABLE.assign(place="somewhere\n(42.4, -83.0)").to_csv(tmp_path / "t.csv", index=False)
    assert read(tmp_path / "t.csv")["bid"].tolist() == BIDS.tolist()
