"""`data.columns.potential_bidders` as a column for each type."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.data.unsold import of_all_lots, potential_by_type
from auctionest.errors import ConfigError, DataError
from auctionest.io.layout import Layout, with_reserves
from tests.helpers import NO_INFERENCE, assert_same_numbers, read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BY_TYPE = {"potential_bidders": {"small": "n_small", "large": "n_large"}}
BIDS = with_reserves(Layout("bid", ("auction", "bid"), ("group",)))
WINNERS = with_reserves(Layout("auction", ("winner", "price"), ("auction",)))


def few_lots():
    """The second is unsold."""
    rows = [
        (1, 5, "small", 2, 1),
        (1, 6, "large", 2, 1),
        (2, None, None, 0, 4),
        (3, 7, "small", 3, 0),
        (3, 8, "small", 3, 0),
    ]
    return pd.DataFrame(rows, columns=["auction", "bid", "group", "n_small", "n_large"]).assign(reserve=4)


@pytest.fixture(scope="module")
def simulated():
    """Symmetric bidders under a reserve, with their potential number split in two."""
    table = auctionest.simulate("gpv", {"auctions": 600, "n_bidders": [3, 4], "reserve": 0.9}).table
    small = table["auction"] % 3
    split = table.assign(n_small=small, n_large=table["potential_bidders"] - small)
    return table, split.drop(columns="potential_bidders")


def test_each_type_is_counted_and_the_role_is_their_sum():
    auctions = read(few_lots(), BIDS, columns=BY_TYPE)
    assert of_all_lots(auctions, "potential_bidders").tolist() == [3, 3, 4]
    counts = {name: own.tolist() for name, own in potential_by_type(auctions).items()}
    assert counts == {"large": [1, 0, 4], "small": [2, 3, 0]}
    assert potential_by_type(read(few_lots().assign(potential_bidders=5), BIDS)) is None


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ([None, None], "potential_bidders.small is missing"),
        (["many", 2], "potential_bidders.small is not a number"),
        ([1.5, 1.5], "potential_bidders.small is not a count"),
        ([-1, -1], "potential_bidders.small is not a count"),
        ([2, 3], "potential_bidders.small varies within the auction"),
        ([0, 0], "potential_bidders.small is below the number who bid"),
    ],
)
def test_a_faulty_cell_drops_its_auction(cells, reason, tmp_path):
    table = few_lots().astype({"n_small": object})
    table.loc[:1, "n_small"] = cells
    table.loc[:1, "n_large"] = 5
    table.to_csv(tmp_path / "t.csv", index=False)
    auctions = read(tmp_path / "t.csv", BIDS, columns=BY_TYPE)
    assert auctions.ledger.dropped == {reason: 1} and auctions.ledger.rows_dropped == {reason: 2}


def test_a_winner_must_be_of_a_type_that_could_bid():
    table = pd.DataFrame({"winner": [1, 0, 1], "price": [5, 6, 7], "n_small": [1, 0, 0], "n_large": 2})
    auctions = read(table, WINNERS, columns=BY_TYPE, groups={"small": 1, "large": 0})
    assert auctions.ledger.dropped == {"potential_bidders.small is below the number who bid": 1}
    by_code = read(table, WINNERS, columns={"potential_bidders": {1: "n_small", 0: "n_large"}})
    assert potential_by_type(by_code)["1"].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("named", "error", "message"),
    [
        ({"smal": "n_small", "large": "n_large"}, ConfigError, "names 'smal'.* Did you mean 'small'"),
        ({"small": "n_small"}, ConfigError, "has no column for the type 'large'"),
        ({"small": "n_small", "large": "n_larg"}, DataError, "'n_larg', which data.columns.potential_bidders.large"),
        ({"small": "n_small", "large": "n_small"}, ConfigError, "has 'n_small' twice"),
        ({}, ConfigError, "data.columns.potential_bidders"),
    ],
)
def test_a_wrong_mapping_is_refused(named, error, message):
    with pytest.raises(error, match=message):
        auctionest.gpv(few_lots(), {"data": {"columns": {"potential_bidders": named}}})


@pytest.mark.parametrize("method", [auctionest.gpv, auctionest.fpa_winner, auctionest.spa_fixedpoint])
def test_a_method_gives_the_numbers_of_one_column(simulated, method):
    whole, split = simulated
    by_type = method(split, NO_INFERENCE | {"data": {"columns": BY_TYPE}})
    assert_same_numbers(by_type, method(whole, NO_INFERENCE))


def test_keep_and_by_take_the_sum(simulated):
    whole, split = simulated
    keep = {"keep": {"potential_bidders": 4}}
    kept = auctionest.gpv(split, NO_INFERENCE | {"data": {"columns": BY_TYPE} | keep})
    assert_same_numbers(kept, auctionest.gpv(whole, NO_INFERENCE | {"data": keep}))
    by = NO_INFERENCE | {"by": "potential_bidders"}
    segments, expected = auctionest.gpv(split, by | {"data": {"columns": BY_TYPE}}), auctionest.gpv(whole, by)
    assert_same_numbers(segments, expected)
    np.testing.assert_allclose(segments.predict(split)["price"], expected.predict(whole)["price"], equal_nan=False)


def test_a_second_table_the_stored_config_and_predict(simulated, cli):
    whole, split = simulated
    split.drop(columns="n_large").to_csv("bids.csv", index=False)
    split[["auction", "n_large"]].drop_duplicates().to_csv("lots.csv", index=False)
    data = {"path": "bids.csv", "join": {"path": "lots.csv"}, "columns": BY_TYPE}
    Path("c.yaml").write_text(json.dumps(NO_INFERENCE | {"data": data}))
    assert cli("gpv", "-c", "c.yaml", "-o", "first").exit_code == 0
    assert cli("gpv", "-c", "first/config.yaml", "-o", "second").exit_code == 0
    result, expected = auctionest.load("second"), auctionest.gpv(whole, NO_INFERENCE)
    assert_same_numbers(result, expected)

    new = pd.DataFrame({"reserve": 0.9, "n_small": [1, 0, -1, None], "n_large": [2, 4, 4, 3]})
    predicted = result.predict(new)
    assert predicted["flag"].tolist()[2] == "not-a-count:bidders" and "missing:bidders" in predicted["flag"][3]
    prices = expected.predict(pd.DataFrame({"reserve": 0.9, "potential_bidders": [3, 4]}))["price"]
    np.testing.assert_allclose(predicted["price"][:2], prices, equal_nan=False)
    assert result.predict(new[["reserve"]])["price"].notna().all()


def test_predict_counts_each_of_the_models_types():
    rng = np.random.default_rng(0)
    types = rng.choice(["small", "large"], 1200)
    bids = rng.random(1200) + (types == "large")
    result = auctionest.gpv(pd.DataFrame({"auction": np.arange(1200) // 2, "bid": bids, "group": types}), NO_INFERENCE)
    new = pd.DataFrame({"n_small": [2, 0], "n_large": [0, 2]})
    prices = result.predict(new, {"data": {"columns": BY_TYPE}})["price"]
    assert prices.tolist() == pytest.approx([2 / 3, 5 / 3], abs=0.06)  # three standard errors


def test_check_and_init_keep_the_mapping(simulated):
    _, split = simulated
    config = {"data": {"columns": BY_TYPE}}
    found = auctionest.check(split, config)
    assert found["roles"]["potential_bidders"] == "n_small + n_large"
    assert next(own for own in found["methods"] if own["method"] == "gpv")["suits"]
    columns = auctionest.init(split, config)["data"]["columns"]
    assert columns.pop("potential_bidders") == BY_TYPE["potential_bidders"]
    assert not {"n_small", "n_large"} & set(columns.values())


def test_a_wide_table():
    table = pd.DataFrame({"bid1": [5, 6], "bid2": [7, 8], "n_small": [1, 2], "n_large": [1, 3]})
    assert of_all_lots(read(table, BIDS, columns=BY_TYPE), "potential_bidders").tolist() == [2, 5]


def test_caltrans_loses_no_auction_to_its_planholders(real_data):
    """Three auctions have more large firms' rows than planholders, but only through rows that repeat a bidder."""
    table = pd.read_csv(real_data("caltrans.csv"))
    layout = with_reserves(Layout("bid", ("auction", "bid"), ("bidder", "group")))
    roles = {"auction": "ProjectID", "bidder": "CompanyID", "bid": "Bid", "group": "SmallBusinessPreference"}
    counts = {"small": "SBplanholders", "large": "LBplanholders"}
    data = {"groups": {"small": 1, "large": 0}, "scale_by": "Estimate"}
    auctions = read(table, layout, columns=roles | {"potential_bidders": counts}, **data)
    assert auctions.ledger.dropped == read(table, layout, columns=roles, **data).ledger.dropped
    by_project = table.groupby("ProjectID").first().loc[auctions.ids.astype(int)]
    for name, column in counts.items():
        assert potential_by_type(auctions)[name].tolist() == by_project[column].tolist()

    unnamed = read(table, BIDS, columns=roles | {"potential_bidders": counts}, **data)
    assert sum(count for reason, count in unnamed.ledger.dropped.items() if "below the number" in reason) == 3
