"""Tables that are not what they would be taken for."""

import numpy as np
import pandas as pd
import pytest

from auctionest import DataError
from benchmarks.markets import bid_table, price_table, ranked
from tests.checks.tables import METHODS, rng, run, sealed, values
from tests.helpers import shuffled


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["in order", "shuffled", "with gaps", "within auctions", "restarting", "in tens"])
def test_a_row_counter_is_no_bid(method, form):
    table = bid_table(sealed(40)).rename(columns={"bid": "amount"})
    rows = np.arange(120)
    table["bid"] = {"within auctions": rows % 3 + 1, "restarting": rows % 60, "in tens": rows * 10}.get(
        form, rows + 5001
    )
    table = {"shuffled": shuffled(table), "with gaps": table[table["auction"] % 9 > 0]}.get(form, table)
    with pytest.raises(DataError, match="row counter.*data.columns.bid.*'amount'"):
        run(method, table)


def test_whole_amounts_that_differ_are_no_counter():
    table = bid_table(np.round(1000 * sealed(15)))
    assert table["bid"].is_unique and run("moment_eq", table).input["auctions_used"] == 15


@pytest.mark.parametrize("method", ["fpa_winner", "spa_fixedpoint"])
@pytest.mark.parametrize("yes, no", [(1, 0), ("Yes", "No"), (True, False)])
def test_flagged_bids_are_not_auctions(method, yes, no):
    bids = sealed(50, [2, 3, 4])
    won = np.where(bids == ranked(bids, 1)[:, None], yes, no)
    table = shuffled(bid_table(bids, winner=won).rename(columns={"auction": "ref", "bid": "price"}))
    with pytest.raises(DataError, match="counted as an auction.*'ref'.*data.columns.auction"):
        run(method, table)


@pytest.mark.parametrize("method", ["bce", "fpa_winner", "spa_fixedpoint", "ht_bounds", "moment_eq"])
def test_an_outcome_repeated_on_every_bid_is_one_auction(method):
    bids = sealed(50, [2, 3, 4])
    table = bid_table(bids, price=ranked(bids, 1), n_bidders=np.isfinite(bids).sum(axis=1))
    with pytest.raises(DataError, match="counted as an auction.*'ref'"):
        run(method, table.rename(columns={"auction": "ref"}))
    if method != "moment_eq":  # which takes a bare list of bids
        with pytest.raises(DataError, match="each run of equal prices"):
            run(method, table.drop(columns="auction"))


def test_real_lists_of_auctions_run():
    table = price_table(values(300), 2, day=np.arange(300) // 3)
    assert run("spa_fixedpoint", table).input["auctions_used"] == 300
    numbered = table[["price", "day"]].assign(winner=rng().integers(0, 2, 300))
    assert run("spa_fixedpoint", numbered).input["auctions_used"] == 300


def steps(**columns):
    prices = np.sort(rng().uniform(90, 100, (20, 4, 3)))[..., ::-1].reshape(20, 12)
    return bid_table(prices, bidder=np.tile(np.repeat(list("wxyz"), 3), (20, 1)), **columns)


@pytest.mark.parametrize("method", METHODS)
def test_steps_of_price_and_quantity(method):
    sizes = rng().integers(1, 50, (20, 12))
    with pytest.raises(DataError, match="multi-unit.*'MW' varies"):
        run(method, steps(MW=sizes))
    filled = np.tile([5, 0, 0], (20, 4))
    with pytest.raises(DataError, match="multi-unit.*several bidders win in 20 of 20"):
        run(method, steps(units=5, units_allotted=filled))


def test_line_items_and_lot_sizes_are_not_steps():
    items = steps(quantity=np.tile([1, 20, 300], (20, 4)), item=np.tile(["a", "b", "c"], (20, 4)))
    with pytest.raises(DataError, match="a bidder bids twice"):
        run("moment_eq", items)
    assert run("ht_bounds", steps(quantity=rng().integers(1, 9, 20))).input["auctions_used"] == 20


@pytest.mark.parametrize("wrong", [100, -1])
def test_an_allocation_outside_the_unit_interval(wrong):
    table = pd.DataFrame({"action": rng().random(200), "allocation": [0, 1] * 100, "transfer": [0, 0.5] * 100})
    table.loc[7, "allocation"] = wrong
    with pytest.raises(DataError, match=rf"'allocation' is outside \[0, 1\] in 1 row.*data row 8 has {wrong}"):
        run("menu", table)


def test_even_raises_in_a_history_are_no_counter():
    start = rng().integers(10, 90, (30, 1))
    table = bid_table(start + 5.0 * np.arange(8), bidder=np.tile(["a", "b"], (30, 4)))
    assert run("ht_bounds", table).input["auctions_used"] == 30


def test_bidders_taken_for_winners():
    table = bid_table(sealed(100), winner=np.tile(list("abc"), (100, 1)))
    with pytest.raises(DataError, match="counted as an auction.*'tender'"):
        run("fpa_winner", table.rename(columns={"auction": "tender", "bid": "price"}))


def test_rounded_prices_beside_a_copy_of_them_are_auctions():
    table = price_table(np.round(sealed()), 1).sort_values("price")
    assert run("fpa_winner", table.assign(bid=table["price"], bidder=list("abcd") * 100)).input["auctions_used"] == 400


def test_steps_without_names_or_with_another_rule_for_repeats():
    table = steps(**{"Quantity (t)": rng().integers(1, 50, (20, 12))})
    for rows, data in ((table.drop(columns="bidder"), {}), (table, {"repeated_bidder": "best"})):
        with pytest.raises(DataError, match="multi-unit"):
            run("moment_eq", rows, data)


@pytest.mark.parametrize("method", METHODS)
def test_amounts_that_differ_only_by_rounding_error(method):
    with pytest.raises(DataError, match=r"every bid is 0\.3, but for rounding error"):
        run(method, bid_table(rng().choice([0.3, 0.1 + 0.2], (300, 3))))


@pytest.mark.parametrize("method", ["gpv", "moment_eq"])
def test_a_lot_effect_needs_bids_that_really_differ(method):
    table = bid_table(rng().choice([0.3, 0.1 + 0.2], (300, 3)) * rng(1).uniform(1, 2, (300, 1)))
    with pytest.raises(DataError, match="two different bids"):
        run(method, table, heterogeneity="multiplicative")
