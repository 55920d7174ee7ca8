"""However oddly a file is quoted, its rows are read back or it is refused."""

import csv
import io

import numpy as np
import pytest

from auctionest.errors import DataError
from tests.helpers import read

BIDS = list(100.5 + np.arange(60))
ODD = ['"', '"rush', 'pipe 5"', '"a" and "b', '""', 'say "no"', '"x"', '"""', "ok", "ok", "ok", "", '" ', "a b"]
REAL = ["two\nlines", 'a "quote",\r\nand more', "\n", "1,2", "see\n7,8.5,below", '"', "plain"]


def saved(tmp_path, notes, place=2, ending="\n"):
    rows = [["auction", "bid"], *([str(row // 3), str(bid)] for row, bid in enumerate(BIDS))]
    lines = [",".join([*row[:place], note, *row[place:]]) for row, note in zip(rows, ["note", *notes], strict=True)]
    (tmp_path / "bids.csv").write_bytes((ending.join(lines) + ending).encode())
    return tmp_path / "bids.csv"


def codes(auctions):
    return {verdict.code for verdict in auctions.ledger.verdicts}


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("row", [0, 30, 58])
def test_a_quote_that_never_closes_swallows_nothing(tmp_path, place, row):
    auctions = read(saved(tmp_path, ['"rush order' if index == row else "ok" for index in range(60)], place))
    assert list(auctions["bid"]) == BIDS
    assert f"first line {row + 2}" in auctions.ledger.warnings[0]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_ditto_marks_swallow_nothing(tmp_path, place):
    auctions = read(saved(tmp_path, ["gravel", '"', '"'] * 20, place, "\r\n"))
    assert list(auctions["bid"]) == BIDS and codes(auctions) == {"stray-quotes"}


def test_a_ditto_mark_for_the_auction_is_no_id(tmp_path):
    (tmp_path / "bids.csv").write_text('auction,bid\n1,5\n1,6\n2,7\n",8\n3,9\n",10\n')
    assert read(tmp_path / "bids.csv").ledger.rows_dropped["auction id is missing"] == 2


def test_a_well_formed_cell_that_holds_rows_is_refused_with_its_line(tmp_path):
    with pytest.raises(DataError, match=r"bids\.csv, line 12: .* runs to line 22"):
        read(saved(tmp_path, [{10: '"rush', 20: 'pipe 5"'}.get(index, "ok") for index in range(60)]))


@pytest.mark.parametrize("place", [0, 1, 2])
def test_cells_of_several_lines_are_read_and_counted(tmp_path, place):
    auctions = read(saved(tmp_path, ['"first, line\nsecond"', "ok", "ok"] * 20, place))
    assert list(auctions["bid"]) == BIDS and not auctions.ledger.warnings
    assert auctions.ledger.notes["cells that span several lines"] == 20


def test_a_stray_quote_beyond_the_first_block_of_a_large_file(tmp_path):
    lines = [f"{row // 3},{100 + row % 7},ok\n" for row in range(450_000)]
    lines[400_000] = lines[400_000].replace("ok", '"rush')
    (tmp_path / "bids.csv").write_text("auction,bid,note\n" + "".join(lines))
    assert len(read(tmp_path / "bids.csv")["bid"]) == 450_000


def test_whatever_is_written_is_read_back_or_refused(tmp_path):
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(150):
        notes = np.where(rng.random(60) < rng.choice([0.03, 0.2, 1]), rng.choice(ODD, 60), "ok").tolist()
        for row in rng.choice(60, rng.integers(3)):
            csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="").writerow([rng.choice(REAL)])
            notes[row] = text.getvalue()
        try:
            auctions = read(saved(tmp_path, notes, rng.integers(3), rng.choice(["\n", "\r\n"])))
        except DataError as error:
            assert "line" in str(error)
            refused += 1
            continue
        assert list(auctions["bid"]) == BIDS and list(auctions.sizes) == [3] * 20, notes
    assert refused < 100
