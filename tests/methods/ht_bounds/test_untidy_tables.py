"""Typos, rounding and rare numbers of bidders; and changes of unit or side, which must change nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.markets import bid_table, button_bids, draw_values, price_table
from tests.helpers import EvenDraws, assert_close, failed, holds, numbers, rescaled, row
from tests.methods.ht_bounds.running import run

GAMMA = stats.gamma(6, scale=10)


def values(auctions, bidders):
    return draw_values(EvenDraws(), GAMMA, auctions, bidders)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("factor", [0.01, 100])
def test_one_mistyped_price_moves_nothing(side, factor):
    table = price_table(values(3000, 7), 2, side == "procurement")
    clean = run(table, side, jump_bids=False, single_peak=True)
    table.loc[0, "price"] *= factor
    mistyped = run(table, side, jump_bids=False, single_peak=True)
    assert_close(numbers(mistyped), numbers(clean), rtol=0.02)
    assert mistyped.diagnostics["set_aside"]["stray_amount"] == 1
    assert mistyped.input["auctions_used"] == 2999 and not any(check["affects"] for check in mistyped.checks)


def test_a_mistyped_losing_bid_sets_neither_the_buyers_own_cost_nor_the_grid():
    bids = button_bids(values(3000, 3), procurement=True)
    clean = run(bid_table(bids), "procurement")
    bids[0, bids[0].argmax()] *= 1000
    mistyped = run(bid_table(bids), "procurement")
    own_costs = [result.config["ht_bounds"]["seller_value"] for result in (clean, mistyped)]
    assert own_costs[0] == own_costs[1] == mistyped.tables["value_cdf"]["value"].max()
    assert_close(numbers(mistyped), numbers(clean), rtol=0.02)


def test_a_mistyped_auction_in_a_long_tail_shows_by_its_lowest_bid():
    law = stats.lognorm(1.5)
    bids = button_bids(draw_values(np.random.default_rng(0), law, 3000, 6))
    bids[0] = 100 * np.array([0.3, 0.4, 0.5, 0.6, 0.7, 0.7])
    result = run(bid_table(bids))
    assert result.diagnostics["set_aside"]["stray_amount"] == 1 and holds(result, "quantile.90", law.ppf(0.9))


def test_a_distant_value_max_does_not_coarsen_the_grid():
    table = bid_table(button_bids(values(2000, 3)))
    near, far = (row(run(table, value_max=limit), "quantile.90") for limit in (400, 1e9))
    assert_close(near, far)


@pytest.mark.parametrize("rounded", [np.floor, np.round, np.ceil])
def test_fine_rounding_keeps_the_truth_in_the_band(rounded):
    table = bid_table(1.6 * rounded(button_bids(values(60_000, 2)) / 1.6))

    def band_holds(result):
        band = result.tables["value_cdf"]
        return pd.Series(GAMMA.cdf(band["value"])).between(band["ci_lower"] - 1e-9, band["ci_upper"] + 1e-9).all()

    result = run(table)
    assert band_holds(result) and not result.warnings
    assert not band_holds(run(table, rounding_unit=0))


def test_rounding_is_found_before_amounts_are_scaled():
    size = np.random.default_rng(1).uniform(1, 2, 2000)
    table = bid_table(np.round(button_bids(values(2000, 2)) * size[:, None]), size=size)
    assert any("rounded to 1," in text for text in run(table, data={"scale_by": "size"}).key_assumptions)


def test_a_stated_rounding_unit_satisfies_the_check():
    table = bid_table(np.round(button_bids(values(2000, 2)), -1))
    assert "rounding_unit" in failed(run(table))["rounding"]
    result = run(table, rounding_unit=10)
    assert holds(result, "median", GAMMA.median()) and not result.warnings


@pytest.mark.parametrize("settings", [{}, {"estimator": "plug-in"}, {"model": "unobserved-heterogeneity"}])
def test_one_auction_with_a_rare_number_of_bidders_spoils_nothing(settings):
    table = bid_table(button_bids(values(1000, 3)))
    crowded = bid_table(button_bids(values(1, 40))).assign(auction=-1)
    result = run(pd.concat([table, crowded]), value_max=400, **settings)
    before = numbers(run(table, value_max=400, **settings))
    is_gain = result.estimates["name"].isin(["reserve_gain", "safe_reserve_loss"])
    assert_close(numbers(result)[~is_gain], before[~is_gain], rtol=0.01)
    # One lot in a thousand, worth 400 at most, counts in proceeds.
    assert_close(numbers(result)[is_gain], before[is_gain], atol=400 / 1000)
    assert not result.warnings


@pytest.mark.parametrize("settings", [{}, {"single_peak": True}, {"model": "exchangeable"}])
def test_money_units_change_nothing_with_an_open_end(settings):
    table = bid_table(np.round(button_bids(values(1000, [2, 4]), procurement=True)))
    in_cents = table.assign(bid=table["bid"] * 128)
    found = numbers(run(in_cents, "procurement", **settings))
    assert_close(found, rescaled(run(table, "procurement", **settings), 128))


@pytest.mark.parametrize("settings", [{}, {"model": "exchangeable"}])
def test_the_mirrored_side_changes_nothing(settings):
    """The sides differ only in whether a bid that lies on a grid point counts as below it."""
    bids = button_bids(values(2000, [2, 4]))
    sale = run(bid_table(bids), value_max=256, seller_value=32, **settings)
    bought = run(bid_table(256 - bids), "procurement", value_max=256, seller_value=224, **settings)
    for name, mirrored in [("mean", "mean"), ("quantile.10", "quantile.90"), ("optimal_reserve", "optimal_reserve")]:
        assert_close(row(bought, name), 256 - row(sale, mirrored)[[1, 0, 3, 2]], atol=1)
