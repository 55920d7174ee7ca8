"""Known price rules, shocks of any shape, both sides of a bargain, and those with slack: against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.menu.surplus import share_bounds
from benchmarks.trading_games import DoubleAuction, ShockedOffers
from tests.helpers import (
    assert_close,
    assert_same_but_for_rounding,
    failed,
    numbers,
    row,
    shuffled,
    status,
)

BARGAIN = DoubleAuction(0.5, sells=False, shows_rival=True)
BOTH = {"role": "both", "value_range": [0, 1]}
SHOCKED = {"role": "seller", "correction": "heterogeneity"}


def games(game, count, seed=0):
    return game.draw(np.random.default_rng(seed), count)


def run(table, draws=0, jobs=1, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    return auctionest.menu(table, {"inference": inference, "menu": {"rival_action": "rival"} | settings}, jobs=jobs)


def value_error(result, game, group="all"):
    """The root mean squared error of the identified values."""
    menu = result.tables["menu"].query("lower == upper and group == @group")
    types = game.types()
    return np.sqrt(np.mean((menu["lower"] - np.interp(menu["action"], types.action, types.value)) ** 2))


def share_held(result, game):
    menu = result.tables["menu"].query("lower == upper")
    types = game.types()
    truth = np.interp(menu["action"], types.action, types.value)
    return np.mean((menu["ci_lower"] <= truth) & (truth <= menu["ci_upper"]))


def band_width(result):
    band = result.tables["value_cdf"].query("lower == upper")
    return (band["ci_upper"] - band["ci_lower"]).median()


def shocked(shape=None):
    return ShockedOffers(stats.norm(20, 2), stats.norm(21, 3), shock_sd=3, k=0.5, sells=True, shape=shape)


@pytest.mark.parametrize("role", ["buyer", "seller"])
def test_the_price_rule_gives_the_linear_equilibrium(role):
    game = DoubleAuction(0.3, sells=role == "seller", shows_rival=True)
    result = run(games(game, 20_000), role=role, price_weight=0.3)
    assert value_error(result, game) < 0.01
    assert not result.warnings


def test_the_price_rule_narrows_the_band():
    table = games(BARGAIN, 2_000)
    assert band_width(run(table, 100, price_weight=0.5)) < band_width(run(table, 100)) / 2


def test_a_wrong_price_weight_fails_its_check():
    assert "price-rule" in failed(run(games(BARGAIN, 1_000), price_weight=0.8))


def test_a_skewed_shock_fails_the_normal_version_and_suits_the_free_one():
    game = shocked(stats.expon())
    table = games(game, 20_000)
    normal = run(table, 50, **SHOCKED)
    free = run(table, 50, shock="any", **SHOCKED)
    assert "menu.shock: any" in failed(normal)["normality"]
    assert not free.warnings
    assert value_error(free, game) < value_error(normal, game) / 2
    assert share_held(free, game) > 0.9 > 0.5 > share_held(normal, game)


@pytest.mark.parametrize("seed", range(5))
def test_normal_shocks_pass_their_check(seed):
    assert status(run(games(shocked(), 3_000, seed), **SHOCKED), "normality") == "passed"


def test_both_sides_bound_the_known_share_of_the_first_best():
    """Chatterjee and Samuelson's equilibrium realizes 9/64 of a possible 1/6."""
    result = run(games(BARGAIN, 20_000), 50, price_weight=0.5, **BOTH)
    lower, upper, ci_lower, ci_upper = row(result, "first_best_share")
    assert 0.65 < ci_lower < lower < 27 / 32 < upper < ci_upper < 0.95
    assert value_error(result, DoubleAuction(0.5, sells=True), "seller") < 0.01


def test_each_side_is_what_a_run_of_its_own_gives():
    table = games(BARGAIN, 3_000)
    sellers = run(table.rename(columns={"action": "rival", "rival": "action"}), role="seller")
    both = run(table, **BOTH)
    assert_close(row(both, "median", "seller"), row(sellers, "median"))
    assert_close(row(both, "median", "buyer"), row(run(table), "median"))


def test_without_a_range_of_values_the_share_is_bounded_only_if_they_are_independent():
    table = games(BARGAIN, 3_000)
    lower, upper = row(run(table, role="both"), "first_best_share")[:2]
    within = row(run(table, **BOTH), "first_best_share")
    assert 0.5 < lower < within[0] < 27 / 32 < within[1] < upper

    result = run(table, role="both", correction="correlation")
    assert np.isnan(row(result, "first_best_share")).all()
    assert any("menu.value_range" in line for line in result.key_assumptions)


@pytest.mark.parametrize("seed", range(5))
def test_the_share_from_exact_menus_holds_whatever_the_tails(seed):
    """The linear equilibrium's menus are known on the middle ranks. Beyond them, values are redrawn within [0, 1]."""
    rng = np.random.default_rng(seed)
    first, last = rng.uniform([0.26, 0.6], [0.4, 0.95])
    ranks = np.linspace(first, last, 200)
    trade = ranks - 1 / 4
    fits = [np.array([trade, values * trade - trade**2 / 2, values, ranks]) for values in (ranks, ranks - 1)]
    lower, upper = share_bounds(fits, [np.array([0, 1]), np.array([-1, 0])], [0.75, -0.25])
    assert lower < 27 / 32 < upper

    # Players above the last point keep its probability of trade, and those below the first never trade.
    for _ in range(20):
        low, high = rng.uniform([0, last], [first, 1])
        grid = (np.arange(500) + 0.5) / 500
        values = np.where(grid < first, low, np.where(grid > last, high, grid))
        middle = np.clip(grid, None, last) - 1 / 4
        gains = np.where(grid < first, 0, middle**2 / 2 + middle * np.maximum(values - last, 0))
        share = 2 * gains.mean() / np.maximum(values[:, None] + values - 1, 0).mean()
        assert lower - 0.005 < share < upper  # the grid's error


def test_the_share_is_exact_if_every_value_is_identified():
    ranks = np.linspace(0, 1, 400)
    trade = np.maximum(ranks - 1 / 4, 0)
    fits = [np.array([trade, values * trade - trade**2 / 2, values, ranks]) for values in (ranks, ranks - 1)]
    assert_close(share_bounds(fits, [np.array([-np.inf, np.inf])] * 2, [np.inf] * 2), 27 / 32, atol=1e-4)


def test_residualized_prices_are_kept_and_only_shift_the_values():
    table = games(shocked(), 3_000)
    residuals = table.assign(**{name: table[name] - 20 for name in ("action", "rival", "price")})
    result, shifted = run(table, **SHOCKED), run(residuals, **SHOCKED)
    assert not shifted.input["dropped"] and not shifted.warnings
    assert shifted.input["notes"] == {"rows with a negative price, read as a residual": (residuals["price"] < 0).sum()}
    assert_close(row(shifted, "median")[:2] + 20, row(result, "median")[:2], atol=0.01)


def test_a_code_for_a_missing_price_is_no_residual():
    table = games(BARGAIN, 1_000)
    table.loc[table["price"].dropna().index[:7], "price"] = -999
    assert run(table).input["dropped"] == {"price is negative": 7}


def test_a_range_that_the_values_leave_fails():
    assert "value-max" in failed(run(games(BARGAIN, 3_000), role="both", value_range=[0, 0.6]))


def test_gains_among_those_with_slack():
    """A buyer with the value v picks the chance p = v of trade, for p^2 / 2 and a fee of 1/8.

    Those above 1/2 have slack, and gain 1/6 on average. An offer of 1/2 gives them 1/4.
    """
    rng = np.random.default_rng(0)
    values = rng.random(100_000)
    table = pd.DataFrame({"action": values, "allocation": 1 * (rng.random(len(values)) < values)})
    table["transfer"] = values**2 / 2 + 1 / 8
    result = auctionest.menu(table, {"menu": {"counterparty_value": 0}, "inference": {"draws": 50}}, jobs=1)
    assert_close(row(result, "slack.share")[:2], 0.5, atol=0.03)
    assert row(result, "slack.gains_from_trade")[0] == pytest.approx(1 / 6, abs=0.015)
    assert row(result, "slack.offer.change")[0] == pytest.approx(1 / 4 - 1 / 6, abs=0.03)
    assert row(result, "slack.offer.change")[2] < 1 / 4 - 1 / 6


@pytest.mark.parametrize(
    "game, settings",
    [(BARGAIN, BOTH | {"price_weight": 0.5}), (shocked(stats.expon()), SHOCKED | {"shock": "any"})],
)
def test_row_order_money_units_and_cores_do_not_matter(game, settings):
    table = games(game, 900)
    result = run(table, 20, **settings)
    assert_close(numbers(run(shuffled(table), 20, **settings)), numbers(result), rtol=1e-4, atol=1e-6)
    assert_same_but_for_rounding(run(table, 20, jobs=2, **settings), result)
    in_cents = table.assign(**{name: 100 * table[name] for name in ("action", "rival", "price")})
    scaled = run(in_cents, 20, **settings | ({"value_range": [0, 100]} if "value_range" in settings else {}))
    group = result.estimates["group"][0]
    assert_close(row(scaled, "median", group), 100 * row(result, "median", group), rtol=1e-3)


@pytest.mark.parametrize(
    "settings, remedy",
    [
        ({"price_weight": 0.5, "rival_action": None}, "rival_action"),
        ({"price_weight": 0.5, "correction": "correlation"}, "Remove estimator"),
        ({"estimator": "price-rule"}, "needs price_weight"),
        ({"shock": "any"}, "heterogeneity"),
        ({"value_range": [0, 1]}, "needs menu.role: both"),
        (BOTH | {"counterparty_value": 1}, "each role"),
    ],
)
def test_settings_that_do_not_go_together(settings, remedy):
    with pytest.raises(auctionest.ConfigError, match=remedy):
        run(games(BARGAIN, 100), **settings)


def test_a_table_of_bids_has_only_one_side():
    bids = auctionest.simulate("gpv", {"auctions": 100}).table
    with pytest.raises(auctionest.ConfigError, match="A bid table has one side"):
        auctionest.menu(bids, role="both", rival_action="bid")
