"""Advice on a reserve must rest on what the table shows."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.checks.model.plausibility import check_reserve
from auctionest.policy.advice import check_best_reserve
from auctionest.theory.revenue import strictest_supported
from tests.helpers import NO_INFERENCE, bid_table, failed, status

ADVISERS = ["gpv", "fpa_winner", "spa_fixedpoint", "ht_bounds"]
LOTS = 600
LONE = 150


def with_lone_lots(method, side, lone_price):
    """Three bidders with values between 1 and 2, mirrored in procurement; and some lots with one bidder."""
    values = np.sort(np.random.default_rng(0).uniform(1, 2, (LOTS, 3)), axis=1)
    sealed = 1 + (values - 1) * 2 / 3
    ascending = np.minimum(values, values[:, [1]])
    bids = sealed if method in ("gpv", "fpa_winner") else ascending
    lone = pd.DataFrame({"auction": LOTS + np.arange(LONE), "bid": lone_price + np.linspace(-0.01, 0.01, LONE)})
    table = pd.concat([bid_table(bids)[["auction", "bid"]], lone])
    if method in ("spa_fixedpoint", "ht_bounds"):
        table = table.groupby("auction")["bid"].agg(price="max", n_bidders="size")
    amounts = table.columns.intersection(["bid", "price"])
    table[amounts] = table[amounts] if side == "sale" else 3 - table[amounts]
    return table


def run(method, side, table, **data):
    own = 1.0 if side == "sale" else 2.0
    return getattr(auctionest, method)(
        table, NO_INFERENCE | {"data": {"side": side} | data, method: {"seller_value": own}}
    )


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("method", ADVISERS)
def test_lone_lots_that_brought_more_than_assumed_fail_and_the_remedy_works(method, side):
    table = with_lone_lots(method, side, lone_price=1.4)
    result = run(method, side, table)
    (warning,) = [warning for warning in result.warnings if "reserve_gain" in warning]
    assert "lone-bidders" in failed(result)
    assert f"off by {0.4 * LONE / (LOTS + LONE):g}," in warning and "too high" in warning
    assert any(f"{LONE} lots with one bidder" in assumption for assumption in result.key_assumptions)
    assert "lone-bidders" not in failed(run(method, side, table, keep={"n_bidders": {"min": 2}}))


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("method", ADVISERS)
def test_lone_lots_that_brought_what_is_assumed_do_not(method, side):
    result = run(method, side, with_lone_lots(method, side, lone_price=1.0))
    assert not [warning for warning in result.warnings if "reserve_gain" in warning]


@pytest.mark.parametrize("method", ["spa_fixedpoint", "ht_bounds"])
def test_a_lone_bid_need_not_be_the_price_unless_it_is_a_first_price(method):
    table = with_lone_lots("gpv", "sale", lone_price=1.4)
    assert "lone-bidders" not in failed(run(method, "sale", table))


@pytest.mark.parametrize("seed", range(4))
def test_a_few_stray_prices_do_not_draw_the_safe_reserve_to_them(seed):
    """Values are uniform from 0 to 1. A reserve of r then brings 1/2 + r^3 - 3 r^4 / 2, which is 0.531 at best."""
    prices = np.sort(np.random.default_rng(seed).random((150, 3)), axis=1)[:, 1]
    prices[:2] *= 10
    result = auctionest.ht_bounds(pd.DataFrame({"price": prices, "n_bidders": 3}), {"inference": {"draws": 40}})
    safe = result.estimates.set_index("name").loc["safe_reserve", "lower"]
    assert 0.5 + safe**3 - 1.5 * safe**4 > 0.9 * 0.531


@pytest.mark.parametrize("count", [3, 40, 900, 30_000])
def test_the_strictest_supported_reserve_is_the_last_that_passes(count):
    prices = np.random.default_rng(0).permutation(count) + 1.0
    reserve = strictest_supported(prices, np.ones(count))
    assert check_reserve(reserve, prices, 1, "It", "").status == "passed"
    assert check_reserve(reserve + 1, prices, 1, "It", "").status == "failed"


@pytest.mark.parametrize(("safest", "expected"), [(60, "passed"), (100, "failed")])
def test_the_safest_reserve_needs_support_of_its_own(safest, expected):
    grid = np.arange(1.0, 101)
    assert check_best_reserve(50, safest, grid, np.ones(100), 1.0).status == expected


def test_margins_beyond_belief_support_no_reserve_from_winning_bids():
    """Lots differ hugely in size. That passes for a long tail of values, and puts the best reserve beyond it."""
    prices = np.random.default_rng(0).lognormal(0, 1.4, 300)
    result = auctionest.fpa_winner(pd.DataFrame({"price": prices, "n_bidders": 2}), NO_INFERENCE)
    best = result.estimates.set_index("name").loc["optimal_reserve", "lower"]
    assert (3 * prices >= best).sum() < 6
    assert "extrapolation" in failed(result)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize(("follows", "expected"), [(1, "failed"), (0, "passed")])
def test_ascending_auctions_whose_reserves_follow_the_lot_fail(side, follows, expected):
    rng = np.random.default_rng(0)
    quality, unrelated = rng.uniform(0, 1, (2, 1_500))
    values = np.sort(quality[:, None] + rng.uniform(1, 2, (1_500, 3)), axis=1)
    reserves = 0.9 + (quality if follows else unrelated)
    prices = np.where(values[:, -1] >= reserves, np.maximum(values[:, 1], reserves), np.nan)
    table = pd.DataFrame({"price": prices, "reserve": reserves})
    table = (table if side == "sale" else 4 - table).assign(potential_bidders=3)
    assert status(auctionest.ht_bounds(table, NO_INFERENCE | {"data": {"side": side}}), "reserve") == expected


@pytest.mark.parametrize("seed", range(4))
def test_prices_on_steps_from_a_blind_reserve_pass(seed):
    """Bidding goes up from the reserve by 5 at a time, and stops at the last step that the runner-up can pay."""
    rng = np.random.default_rng(seed)
    values = np.sort(100 * rng.lognormal(0, 0.1, (2_000, 4)), axis=1)
    reserves = rng.choice([50.0, 92.0, 103.0], 2_000)
    prices = reserves + 5 * np.floor(np.maximum(values[:, -2] - reserves, 0) / 5)
    table = pd.DataFrame({"price": np.where(values[:, -1] >= reserves, prices, np.nan), "reserve": reserves})
    result = auctionest.ht_bounds(table.assign(potential_bidders=4), NO_INFERENCE | {"ht_bounds": {"increment": 5}})
    assert any("Reserves were set without regard" in assumption for assumption in result.key_assumptions)
    assert status(result, "reserve") == "passed"
