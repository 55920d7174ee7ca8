"""Bounds and confidence limits on tables shaped like real ones: long tails, typos, rounding and rare cases."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.menu import local
from auctionest.methods.menu.gains import Bounds, Envelope
from auctionest.methods.menu.players import Binning
from benchmarks.trading_games import FirstPrice
from tests.helpers import EvenDraws, assert_close, assert_often_enough, bid_table, failed, holds, numbers, row
from tests.methods.menu.test_menu import UNIFORM, draw, items, run

SMOOTH = ["spline", "local-polynomial"]
QUANTILES = ["quantile.25", "median", "quantile.75"]


def pareto_bids(auctions, seed=0, draws=np.random.default_rng):
    """Two bidders have P(value > v) = v^-3. Each bids the rival's mean value, given that it is the lower."""
    values = stats.pareto(3).ppf(draws(seed).random((auctions, 2)))
    return 1.5 * (1 - values**-2) / (1 - values**-3)


PARETO_GAINS = 0.3
"""Half of the mean higher value, 1.8, less the mean lower one, 1.2."""


def share_held(result, value_behind):
    menu = result.tables["menu"].query("lower == upper")
    return value_behind(menu["action"]).between(menu["ci_lower"], menu["ci_upper"]).mean()


def pareto_value(bids):
    values = np.geomspace(1.0001, 100, 20_000)
    return pd.Series(np.interp(bids, 1.5 * (1 - values**-2) / (1 - values**-3), values), bids.index)


def test_the_limits_on_gains_allow_for_the_top_bid_falling_short():
    found = [Envelope(pareto_bids(2_000, seed), 0.95).gains_from_trade() for seed in range(200)]
    lower, upper = np.array([bounds.region for bounds in found]).T
    assert np.mean([bounds.estimate[0] for bounds in found]) < PARETO_GAINS
    assert ((lower <= PARETO_GAINS) & (upper >= PARETO_GAINS)).mean() >= 0.93
    assert np.median(upper - lower) < 0.05


@pytest.mark.parametrize("price", [-1, 0.3, 0.8, 2])
def test_an_offers_gains_from_the_bids(price):
    """For uniform values they are (1 - p)^2 / 2 within the support."""
    envelope = Envelope(0.75 * np.random.default_rng(0).random((20_000, 4)), None)
    found = envelope.offer_gains(Bounds(np.array([price, price]), np.full(2, np.nan))).estimate
    assert found == pytest.approx(0.5 - price if price < 0 else max(1 - price, 0) ** 2 / 2, abs=0.003)


@pytest.mark.parametrize("estimator", SMOOTH)
def test_a_long_tail(estimator):
    result = run(bid_table(pareto_bids(50_000, draws=EvenDraws)), 60, estimator=estimator, counterparty_value=1.2)
    assert share_held(result, pareto_value) > 0.85
    assert holds(result, "quantile.90", 10 ** (1 / 3)) and np.ptp(row(result, "quantile.90")[2:]) < 0.4
    truths = {"gains_from_trade": PARETO_GAINS, "offer.price": 1.8, "offer.gains_from_trade": 1.8**-2 / 2}
    for name, truth in truths.items():
        assert holds(result, name, truth), name
    assert not result.warnings


def test_gains_are_open_above_when_no_identity_gives_them():
    result = run(draw(auctions=20_000, **UNIFORM).table, 40, counterparty_value=0.2)
    for name, truth in {"gains_from_trade": 9 / 128, "offer.gains_from_trade": 0.08, "offer.change": 0.0097}.items():
        lower, upper, limit, upper_limit = row(result, name)
        assert limit <= truth and lower == pytest.approx(truth, abs=0.03)
        assert np.isnan(upper) and np.isnan(upper_limit)
    assert holds(result, "offer.price", 0.6) and not result.warnings


def test_an_offer_beyond_the_identified_values_is_a_bound():
    """To uniform buyers, a seller with value c asks (1 + c) / 2. Buyers below 1/4 never trade."""
    table = draw(auctions=20_000, **UNIFORM).table
    lower, upper = row(run(table, counterparty_value=-0.8), "offer.price")[:2]
    assert lower <= 0.1 < upper
    result = run(table, counterparty_value=1.5)
    assert row(result, "offer.price")[0] == 1.5 and np.isnan(row(result, "offer.price")[1])
    assert row(result, "offer.gains_from_trade")[0] == 0


@pytest.mark.parametrize("estimator", SMOOTH)
@pytest.mark.parametrize("column, factor", [("transfer", 100), ("transfer", 0.1), ("action", 100), ("action", 0.1)])
def test_one_typo_moves_no_quantile(estimator, column, factor):
    table = draw(auctions=3_000, **UNIFORM).table
    spoilt = table.copy()
    spoilt.loc[(table["action"] - 0.5).abs().where(table["allocation"] == 1).idxmin(), column] *= factor
    clean, result = (run(rows, estimator=estimator) for rows in (table, spoilt))
    for name in QUANTILES[1:]:
        assert row(result, name)[0] == pytest.approx(row(clean, name)[0], abs=0.01)
    assert not result.input["notes"] and result.input["auctions_used"] in (2_999, 3_000)


def test_a_mistyped_bid_would_move_only_the_gains_and_says_so():
    bids = pareto_bids(1_500)
    clean = run(bid_table(bids))
    bids[0, 0] *= 100
    result = run(bid_table(bids))
    for name in QUANTILES:
        assert row(result, name)[0] == pytest.approx(row(clean, name)[0], rel=0.005)
    assert "gains_from_trade" in result.warnings[0] and list(failed(result)) == ["outliers"]


def test_a_mistyped_offer_is_not_taken_for_a_shock():
    simulated = draw(auctions=3_000, game="secret-reserve")
    simulated.table.loc[0, "action"] *= 100
    facts = run(simulated.table, **simulated.config["menu"]).diagnostics["groups"]["all"]
    assert [facts["action_sd"], facts["shock_sd"]] == pytest.approx([1, 1], abs=0.08)


def test_the_largest_action_sets_no_bin():
    actions = np.sort(np.random.default_rng(0).lognormal(size=200))
    stretched = np.append(actions[:-1], 1e6)
    np.testing.assert_array_equal(Binning.of(actions, None).centres, Binning.of(stretched, None).centres)


@pytest.mark.parametrize("estimator", SMOOTH)
def test_rounded_bids(estimator):
    result = run(bid_table(np.round(pareto_bids(5_000, draws=EvenDraws), 2)), 40, estimator=estimator)
    assert row(result, "median")[0] == pytest.approx(2 ** (1 / 3), abs=0.03)
    assert holds(result, "gains_from_trade", PARETO_GAINS)


@pytest.mark.parametrize("settings", [{}, {"noisy_proxy": True}, {"estimator": "discrete"}])
def test_one_auction_with_a_rare_number_of_bidders(settings):
    table = bid_table(np.round(pareto_bids(1_000), 2))
    rare = pd.DataFrame({"auction": -1, "bid": np.linspace(1.1, 1.4, 7).round(2)})
    clean, result = (run(rows, 20, **settings) for rows in (table, pd.concat([table, rare])))
    pd.testing.assert_frame_equal(result.estimates.query("group == 'n=2'"), clean.estimates)
    assert np.isnan(row(result, "median", "n=7")).all() and result.warnings == clean.warnings


def test_a_rare_action_does_not_shape_the_menu():
    """One player who was lucky would make every other item look dear."""
    lucky = pd.DataFrame({"action": [0.5], "allocation": 1, "transfer": 1.5})
    menu = run(pd.concat([items((0.1, 0.1), (0.3, 0.5), (0.5, 1.1)), lucky]), 20).tables["menu"]
    np.testing.assert_allclose(menu[["lower", "upper"]], [[np.nan, 2], [np.nan, 3], [2, 3], [3, np.nan]])


def test_limits_on_a_discrete_bound_allow_for_its_being_the_least_of_many():
    """Every item costs 1 a trade, so every slope is 1, and the least measured slope is well below that."""
    held = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        actions = rng.integers(12, size=1_200)
        traded = rng.random(1_200) < (actions + 1) / 13
        table = pd.DataFrame({"action": actions, "allocation": traded, "price": rng.normal(1, 0.3, 1_200)})
        held.append(1 <= run(table, 40).tables["menu"]["ci_upper"].iloc[0] < 1.5)
    assert_often_enough(held, 0.95)


@pytest.mark.parametrize("estimator", SMOOTH)
def test_money_units_and_the_mirrored_side(estimator):
    bids = pareto_bids(1_500)
    sale = run(bid_table(bids), 20, estimator=estimator, counterparty_value=1.2)
    cents = run(bid_table(100 * bids), 20, estimator=estimator, counterparty_value=120)
    assert_close(numbers(cents), 100 * numbers(sale), rtol=1e-5)
    mirror = run(bid_table(50 - bids), 20, {"side": "procurement"}, estimator=estimator, counterparty_value=48.8)
    for name in ("gains_from_trade", "offer.gains_from_trade", "offer.change"):
        assert_close(row(mirror, name)[:2], row(sale, name)[:2], rtol=1e-3)
    assert_close(row(mirror, "gains_from_trade"), row(sale, "gains_from_trade"))
    for name in ("median", "offer.price"):
        assert_close(50 - row(mirror, name)[1::-1], row(sale, name)[:2], rtol=1e-3)


@pytest.mark.parametrize("game", ["double-auction", "secret-reserve", "first-price"])
def test_a_clean_run_has_no_warning(game):
    simulated = draw(game=game)
    assert not auctionest.menu(simulated.table, simulated.config | {"inference": {"draws": 20}}, jobs=1).warnings


def test_narrowing_the_kernel_halves_the_bias_where_trade_is_rare(monkeypatch):
    """Among five bidders the median one, whose value is 1, seldom wins."""
    tables = [FirstPrice(stats.lognorm(0.9), 5).draw(EvenDraws(seed), 2048) for seed in range(8)]
    config = {"menu": {"estimator": "local-polynomial"}, "inference": {"method": "none"}}

    def bias():
        return abs(np.mean([row(auctionest.menu(table, config), "median")[0] for table in tables]) - 1)

    narrowed = bias()
    monkeypatch.setattr(local, "NARROWINGS", np.ones(1))
    assert narrowed < bias() / 2


@pytest.mark.parametrize("seed", [0, 6, 19, 21])
def test_a_small_group_gets_values_that_its_players_could_have(seed):
    """At these seeds the spline's rounds diverge if nothing stops them. Each type's median value is 1.5."""
    values = np.random.default_rng(seed).uniform(1, 2, (300, 3))
    table = bid_table(1 + (values - 1) * 2 / 3).assign(group=np.tile(["large", "small", "small"], 300))
    result = run(table)
    assert row(result, "median", "large, n=3")[1] == pytest.approx(1.5, abs=0.2)
    menu = result.tables["menu"]
    assert not (menu["upper"] < menu["action"]).any()


def offers(probabilities, takers=400):
    """Offers of 1, 2 and so on, each paid on a trade, and trading with these chances."""
    action = np.repeat(np.arange(1.0, len(probabilities) + 1), takers)
    traded = np.concatenate([np.arange(takers) < probability * takers for probability in probabilities]).astype(float)
    return pd.DataFrame({"action": action, "allocation": traded, "transfer": action * traded})


def test_offers_that_trade_about_equally_often_identify_nothing():
    with pytest.raises(auctionest.DataError, match="no value is identified"):
        run(offers([0.48, 0.52]))


def test_a_flat_end_of_a_menu_gives_no_wild_bound():
    """The last two offers differ by 0.005 in trade and by 0.6 in payment, a slope of 120."""
    menu = run(offers([0.2, 0.6, 0.605])).tables["menu"]
    assert menu["lower"].max() == pytest.approx((3 * 0.605 - 0.2) / (0.605 - 0.2), rel=0.01)
