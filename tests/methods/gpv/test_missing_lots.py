"""The likelihood on tables that lack some of the lots on offer, against the values that made their bids."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import auctionest
from auctionest.methods.likelihood.lots import fewer_than
from tests.helpers import EvenDraws, check_of, failed, row

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAW = stats.lognorm(0.3)
GRID = np.linspace(0.15, 6, 20_000)


def on_offer(lots, sizes, known=True, reserve=None, lot_sd=0.0):
    """The bids that meet the reserve, with their `value`. Each of the `sizes` is as common as any other."""
    rng = EvenDraws()
    potential = np.repeat(sizes, -(-lots // len(sizes)))[:lots]
    auction, seat = np.nonzero(np.arange(max(sizes)) < potential[:, None])
    ranks = rng.random((lots, max(sizes) + 1))
    own, levels = LAW.ppf(ranks[auction, seat]), np.exp(lot_sd * stats.norm.ppf(ranks[auction, -1]))
    least = np.maximum((reserve or 0) / levels, GRID[0])
    bids = np.empty(len(own))
    for size in set(sizes):
        winning = sum(n * LAW.cdf(GRID) ** (n - 1) for n in ([size] if known else sizes))
        integral = integrate.cumulative_trapezoid(winning, GRID, initial=0)
        markups = (np.interp(own, GRID, integral) - np.interp(least, GRID, integral)) / np.interp(own, GRID, winning)
        bids = np.where(potential[auction] == size, own - markups, bids)
    table = pd.DataFrame({"auction": auction, "bid": levels * np.maximum(bids, least), "value": levels * own})
    if reserve is not None:
        table = table.assign(reserve=reserve, potential_bidders=potential[auction])
    return table[own > least]


def bids_on_lot(table):
    return table.groupby("auction")["bid"].transform("size")


def run(table, data=None, **settings):
    config = {"data": data or {}, "gpv": {"estimator": "likelihood", **settings}, "inference": {"method": "none"}}
    return auctionest.gpv(table.drop(columns="value"), config, jobs=1)


def assert_margins(result, table, within=0.05):
    margins = table["value"] / table["bid"] - 1
    winners = table.groupby("auction")["bid"].idxmax()
    assert row(result, "margin", "all")[0] == pytest.approx(margins.median(), rel=within)
    assert row(result, "winner_margin", "all")[0] == pytest.approx(margins[winners].median(), rel=within)


def test_the_probability_of_too_few_bids_is_a_sum_of_binomials():
    found = fewer_than(3, np.array([[2, 3], [0, 1]]), np.array([[0.3], [0.6]]), np.array([[0.7], [0.4]]))
    counts = np.convolve(stats.binom.pmf(range(3), 2, 0.7), stats.binom.pmf(range(4), 3, 0.4))
    assert found[:, 0] == pytest.approx([counts[:3].sum(), 1])


@pytest.mark.parametrize("fewest", [1, 2])
def test_beliefs_about_rivals_count_the_lots_that_are_missing(fewest):
    table = on_offer(16_384, [2, 2, 6], known=False, reserve=1.1)
    table = table[bids_on_lot(table) >= fewest]
    assert_margins(run(table, rivals_known=False, family="lognormal"), table)


def test_a_least_number_of_bids_is_allowed_for_and_a_greatest_is_not():
    table = on_offer(8_192, [3, 5], reserve=1.1)
    result = run(table, {"keep": {"n_bidders": {"min": 3}}}, family="lognormal")
    assert_margins(result, table[bids_on_lot(table) >= 3])
    assert "reserve" not in failed(result)
    assert "how many met the reserve" in failed(run(table, {"keep": {"n_bidders": {"max": 2}}}))["reserve"]


def test_a_stray_lot_with_one_bid_does_not_pass_for_all_such_lots():
    table = on_offer(4_096, [3, 5], reserve=1.1)
    contested, single = table[bids_on_lot(table) > 1], table[bids_on_lot(table) == 1]
    result = run(pd.concat([contested, single[:3]]), family="lognormal")
    assert_margins(result, contested)
    assert result.input["auctions_used"] == contested["auction"].nunique()

    partly = run(pd.concat([contested, single[::8]]), family="lognormal")
    assert "with 1 bid, and the fit expects" in failed(partly)["bidder-count"]
    assert check_of(partly, "bidder-count")["remedy"] == {"data.keep.n_bidders.min": 2}


def test_the_mean_value_of_those_who_bid_is_on_their_own_lots():
    table = on_offer(2_048, [3, 5], reserve=1.1, lot_sd=0.4)
    result = run(table, heterogeneity="multiplicative", family="lognormal")
    assert row(result, "mean")[0] == pytest.approx(table["value"].mean(), rel=0.03)


def test_lots_with_one_bidder_count_if_bidders_cannot_tell():
    table = on_offer(2_048, [1, *[2, 4] * 5], known=False)
    result = run(table, rivals_known=False)
    assert_margins(result, table, within=0.1)
    assert (result.input["auctions_used"], "lone-bidders" in failed(result)) == (2_048, False)
    often = run(on_offer(1_024, [1, 2, 4], known=False), rivals_known=False)
    assert check_of(often, "lone-bidders")["remedy"] == {"gpv.estimator": "kernel"}
