"""Labels that look like a missing value or like a name of our own, and roles that are unset."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.errors import ConfigError, DataError
from auctionest.io.layout import Layout
from tests.helpers import NO_INFERENCE, assert_same_numbers, read

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"auction": np.arange(540) // 3, "bid": RNG.uniform(50, 150, 540)})
PRICES = pd.DataFrame({"price": RNG.uniform(50, 150, 300)})
WINNERS = Layout("auction", ("winner", "price"))


def with_region(*levels):
    return TABLE.assign(region=np.array(levels)[TABLE["auction"] % len(levels)])


@pytest.mark.parametrize("levels", [("NA", "EU", "APAC"), ("none", "12", "13"), ("-", "a", "b")])
def test_a_level_that_is_named_is_never_missing(tmp_path, levels):
    table = with_region(*levels)
    table[:270].to_csv(tmp_path / "a.csv")
    table[270:].astype({"region": "category"}).to_parquet(tmp_path / "b.parquet")
    assert len(read(tmp_path / "*", keep={"region": list(levels[:2])})) == 120
    typed = read(
        table.rename(columns={"region": "group"}), Layout("bid", ("auction", "bid", "group")), groups={"x": levels[0]}
    )
    assert len(typed) == 60


@pytest.mark.parametrize(
    ("levels", "is_label"),
    [
        (("NA", "EMEA", "APAC"), True),
        (("none", "minor", "major"), True),
        (("Nan", "Phuket", "Krabi"), True),
        (("NA", "Europe", "Asia"), False),
        (("NA", "1", "2"), False),
        (("NA", "YES", "NO"), False),
        (("NULL", "EMEA", "APAC"), False),
    ],
)
def test_a_label_among_others_of_its_kind(levels, is_label):
    result = auctionest.gpv(with_region(*levels), NO_INFERENCE | {"by": "region"})
    assert result.estimates["group"].str.contains(f"region={levels[0]}").any() == is_label
    assert result.input["dropped"] == ({} if is_label else {"region is missing": 60})


def test_the_ledger_says_so_and_data_missing_overrules_it():
    table = PRICES.assign(winner=["NA", "DE", "FR"] * 100)
    assert read(table, WINNERS).ledger.notes == {"rows where winner is NA, read as a label (see data.missing)": 100}
    assert read(table, WINNERS, missing=["NA"]).ledger.dropped == {"winner is missing": 100}


@pytest.mark.parametrize("names", [["NA", "A", "B"], ["None", "Acme", "Bolt"], ["NA", "ACME", "BOLT"]])
def test_no_winner_is_no_firm(names):
    assert read(PRICES.assign(winner=names * 100), WINNERS).ledger.dropped == {"winner is missing": 100}


def test_part_of_an_id_may_be_na():
    table = with_region("NA", "DE", "FR").assign(auction=TABLE["auction"] // 3)
    assert len(read(table, columns={"auction": ["region", "auction"]})) == 180


@pytest.mark.parametrize("method", [auctionest.fpa_winner, auctionest.spa_fixedpoint])
def test_a_bidder_named_all_is_not_merged_with_the_group(method):
    for table in (PRICES.assign(winner=["all", "b"] * 150), TABLE.assign(bidder=["all", "b", "c"] * 180)):
        with pytest.raises(ConfigError, match="a bidder is named 'all'"):
            method(table, NO_INFERENCE)


def test_a_role_can_be_unset():
    def run(table, **columns):
        return auctionest.spa_fixedpoint(table, NO_INFERENCE | {"data": {"assumed_bidders": 4, "columns": columns}})

    titled = PRICES.assign(auction="Red kettle")
    with pytest.raises(DataError, match=r"data\.columns\.auction: none"):
        run(titled)
    misnamed = titled.assign(n_bidders=17, reserve=120, winner="x")
    assert_same_numbers(run(misnamed, auction="none", n_bidders="none", reserve="none", winner="none"), run(PRICES))


def test_a_column_that_is_named_none_can_still_play_a_role():
    assert len(read(TABLE.rename(columns={"auction": "none"}), columns={"auction": "none"})) == 180
