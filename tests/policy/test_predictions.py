"""Predictions against what the true values bring. `benchmarks.predictions` has the designs and the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.policy.valuation import NAMES
from benchmarks import markets, predictions, reserve_markets
from tests.helpers import NO_INFERENCE, assert_close, row

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAW = stats.lognorm(0.25, scale=100)
UNIFORM = stats.uniform()


@pytest.mark.parametrize("name", predictions.DESIGNS)
def test_prices_sales_and_advice_are_near_the_truth(name):
    found = predictions.score(name, 12_000, seed=0, inference={"method": "bonferroni" if "ht" in name else "none"})
    assert found["price error"] < predictions.MOST_ERROR and found["sale error"] < predictions.MOST_ERROR
    assert found["loss"] < predictions.MOST_LOSS


@pytest.mark.parametrize("name", ["gpv", "spa-fixedpoint, reserves"])
def test_limits_hold_the_truth_and_are_narrow(name):
    runs = pd.DataFrame([predictions.score(name, 1_000, seed, inference={"draws": 59}) for seed in range(4)])
    assert runs[list(NAMES)].mean(axis=None) > 0.85
    assert 0.002 < runs["width"].mean() < 0.06


def test_two_uniform_bidders_have_the_textbooks_outcomes():
    """A reserve r brings 1/3 + r^2 - 4 r^3 / 3 + v0 r^2, and is best at (1 + v0) / 2."""
    prices = stats.beta(1, 2).ppf((np.arange(20_000) + 0.5) / 20_000)
    result = auctionest.spa_fixedpoint(pd.DataFrame({"price": prices, "n_bidders": 2}), NO_INFERENCE)
    lots = pd.DataFrame({"reserve": [0.1, 0.3, 0.6, 0.8], "cost": [0, 0.2, 0.4, 0.1]})
    found = result.predict(lots, {"data": {"columns": {"seller_value": "cost"}}})

    def proceeds(r):
        return 1 / 3 + r**2 - 4 * r**3 / 3 + lots["cost"] * r**2

    r, best = lots["reserve"], (1 + lots["cost"]) / 2
    assert_close(found["sale_probability"], 1 - r**2, atol=0.002)
    assert_close(found["price"], (proceeds(r) - lots["cost"] * r**2) / (1 - r**2), atol=0.002)
    assert_close(found["proceeds"], proceeds(r), atol=0.002)
    assert_close(found["best_reserve"], best, atol=0.025)
    assert_close(found["reserve_gain"], proceeds(best) - proceeds(r), atol=0.002)


def test_without_bidders_a_lot_gets_the_fitted_participation_lone_bidders_included():
    values = markets.draw_values(np.random.default_rng(0), LAW, 8_000, [1, 2, 5])
    table = markets.price_table(values, 2).fillna({"price": 40.0})
    result = auctionest.spa_fixedpoint(table, NO_INFERENCE, seller_value=40)
    lots = pd.DataFrame({"reserve": [90.0, np.nan]})
    found = result.predict(lots)
    by_number = [result.predict(lots.assign(n_bidders=n)) for n in (1, 2, 5)]
    shares = table["n_bidders"].value_counts(normalize=True).sort_index()
    assert_close(found["proceeds"], shares @ np.array([own["proceeds"] for own in by_number]), rtol=1e-4)
    assert_close(by_number[0]["price"], [90, 40], rtol=1e-4)
    assert found["proceeds"][1] == pytest.approx(table["price"].mean(), rel=0.003)
    assert found["reserve_gain"][1] == pytest.approx(row(result, "reserve_gain")[0], rel=0.05)


@pytest.mark.parametrize("method", ["gpv", "fpa_winner"])
def test_a_number_of_bidders_that_the_table_lacks_is_predicted_and_flagged(method):
    bids = markets.first_price_bids(markets.draw_values(np.random.default_rng(0), UNIFORM, 8_000, [2, 4]), UNIFORM)
    result = getattr(auctionest, method)(markets.bid_table(bids), NO_INFERENCE)
    found = result.predict(pd.DataFrame({"n_bidders": [2, 3, 4, 0]}))
    assert_close(found["price"][:3], [1 / 3, 1 / 2, 3 / 5], rtol=0.02)
    assert list(found["flag"][:3]) == ["", "new-bidders", ""] and found["sale_probability"][3] == 0


def test_bidders_who_do_not_know_their_number_bid_alike_in_every_lot():
    """With one rival or three, equally often, uniform values give b(v) = v - (v / 2 + v^3 / 4) / (1 + v^2)."""
    rng = np.random.default_rng(0)
    values = markets.draw_values(rng, UNIFORM, 12_000, [2, 2, 4])
    bids = values - (values / 2 + values**3 / 4) / (1 + values**2)
    result = auctionest.gpv(markets.bid_table(bids), NO_INFERENCE, rivals_known=False)
    seen = markets.price_table(bids, 1).groupby("n_bidders")["price"].mean()
    assert_close(result.predict(pd.DataFrame({"n_bidders": [2, 4]}))["price"], seen, rtol=0.01)


def test_unequal_first_price_bidders_keep_their_own_prices_and_say_when_they_cannot():
    simulated = auctionest.simulate("fpa-winner", {"auctions": 20_000})
    result = auctionest.fpa_winner(simulated.table, simulated.config | NO_INFERENCE)
    found = result.predict(pd.DataFrame({"reserve": [np.nan, 0.5]}))
    assert found["price"][0] == pytest.approx(simulated.table["price"].mean(), rel=0.005)
    assert ["second-price" in flag for flag in found["flag"]] == [False, True]
    assert found["sale_probability"][1] == pytest.approx(1 - 0.5 * 0.25, abs=0.02)


def test_types_come_from_count_columns_or_from_a_row_for_each_bidder():
    rng = np.random.default_rng(0)
    strong = rng.integers(0, 4, 12_000)
    is_strong = np.arange(3) < strong[:, None]
    values = rng.random((12_000, 3)) ** np.where(is_strong, 0.5, 1)
    groups = np.where(is_strong, "strong", "weak")
    seen = pd.Series(markets.ranked(values, 2)).groupby(strong).mean()

    from_rows = auctionest.spa_fixedpoint(markets.bid_table(values, group=groups), NO_INFERENCE)
    lots = pd.DataFrame({"auction": [7, 7, 7, 8, 8, 8, 9, 9], "group": ["weak"] * 4 + ["strong"] * 3 + ["odd"]})
    found = from_rows.predict(lots)
    assert_close(found["price"], [seen[0], seen[2], np.nan], rtol=0.02)
    assert found["flag"][2] == "new-level:group"

    winners = groups[np.arange(12_000), values.argmax(axis=1)]
    table = pd.DataFrame({"price": markets.ranked(values, 2), "winner": winners, "s": strong, "w": 3 - strong})
    from_counts = auctionest.spa_fixedpoint(table, NO_INFERENCE, bidders={"strong": "s", "weak": "w"})
    assert_close(from_counts.predict(pd.DataFrame({"s": [0, 3], "w": [3, 0]}))["price"], seen[[0, 3]], rtol=0.02)


def test_counts_of_those_who_met_varying_reserves_are_traced_back_to_the_laxest():
    rng = np.random.default_rng(0)
    reserves = rng.choice([70.0, 95.0, 115.0], 15_000)
    table = reserve_markets.second_prices(markets.draw_values(rng, LAW, 15_000, 4), reserves)
    result = auctionest.spa_fixedpoint(table.drop(columns="potential_bidders"), NO_INFERENCE)
    found = result.predict(pd.DataFrame({"reserve": [70.0, 105.0, 60.0]}))
    assert_close(found["sale_probability"], [*(1 - LAW.cdf([70, 105]) ** 4), np.nan], atol=0.015)
    assert found["flag"][2] == "reserve-outside-data"


def test_visitors_who_arrive_at_random_are_a_poisson_number():
    rng = np.random.default_rng(0)
    table = reserve_markets.arrivals(rng, LAW, 4, np.full(6_000, 70.0))
    result = auctionest.spa_fixedpoint(table, NO_INFERENCE, participation="arrivals")
    truth, _ = reserve_markets.arrivals_proceeds(LAW, 4, 0.0)
    reserves = np.array([75.0, 100.0, 120.0])
    assert_close(result.predict(pd.DataFrame({"reserve": reserves}))["proceeds"], truth(reserves), rtol=0.03)


def test_bids_do_not_react_to_a_secret_reserve():
    rng = np.random.default_rng(0)
    prices = 2 / 3 * rng.random(20_000) ** (1 / 3)
    reserves = rng.choice([0.2, 0.5], 20_000)
    table = pd.DataFrame(
        {"price": np.where(prices >= reserves, prices, np.nan), "reserve": reserves, "potential_bidders": 3}
    )
    found = auctionest.fpa_winner(table, NO_INFERENCE, public_reserve=False).predict(pd.DataFrame({"reserve": [0.4]}))
    assert found["sale_probability"][0] == pytest.approx(1 - 0.6**3, abs=0.01)
    assert found["price"][0] == pytest.approx(prices[prices >= 0.4].mean(), rel=0.005)


def test_minimax_bidders_go_on_playing_minimax():
    table = auctionest.simulate("moment-eq", {"auctions": 6_000, "n_bidders": [2, 4], "behaviour": "individual"}).table
    result = auctionest.moment_eq(table, NO_INFERENCE, contest=False, belief="individual")
    found = result.predict(pd.DataFrame({"n_bidders": [3, 4, 4], "reserve": [np.nan, np.nan, 0.5]}))
    expected = [auctionest.moment_equilibrium(UNIFORM, n, "individual").revenue for n in (3, 4)]
    censored = auctionest.moment_equilibrium(np.linspace(0, 1, 2_000).clip(0.5), 4, "individual").revenue
    assert_close(found["price"], [*expected, (censored - 0.5 * 0.5**4) / (1 - 0.5**4)], rtol=0.01)
    assert abs(expected[0] / 0.5 - 1) > 0.03, "Bayes-Nash would pass too"


def test_moment_eq_advises_on_a_reserve_once_it_has_a_sellers_value():
    table = auctionest.simulate("moment-eq", {"auctions": 6_000, "n_bidders": 2, "behaviour": "bayes-nash"}).table
    result = auctionest.moment_eq(table, estimator="gpv", seller_value=0.2, inference={"draws": 39})
    lower, upper, least, most = row(result, "optimal_reserve")
    assert lower == upper == pytest.approx(0.6, abs=0.05) and least <= 0.6 <= most
    assert row(result, "reserve_gain")[0] == pytest.approx(0.6**2 * 1.2 - 4 * 0.6**3 / 3, rel=0.05)


def test_bounds_hold_the_truth_when_bids_jump():
    simulated = auctionest.simulate("ht-bounds", {"auctions": 3_000})
    result = auctionest.ht_bounds(simulated.table, simulated.config, inference={"draws": 50})
    truth = dict(simulated.tables["true_cdf"].items())
    reserve = float(np.interp(0.5, truth["cdf"], truth["value"]))
    found = result.predict(pd.DataFrame({"reserve": reserve, "n_bidders": [2, 11]}))
    sold = 1 - 0.5 ** found["bidders"]
    assert ((found["sale_probability_lower"] <= sold) & (sold <= found["sale_probability_upper"])).all()
    assert (found["price_lower"] >= reserve).all() and found["flag"][1] == "new-bidders"
    assert result.predict(pd.DataFrame({"reserve": [reserve]}))["safe_reserve"][0] == pytest.approx(
        row(result, "safe_reserve")[0], rel=0.1
    )


def test_the_additive_form_moves_a_lots_amounts_and_leaves_its_gain():
    rng = np.random.default_rng(0)
    distance = rng.uniform(0, 50, 4_000)
    costs = markets.draw_values(rng, LAW, 4_000, 3) + 2 * distance[:, None]
    config = {"data": {"side": "procurement", "homogenize": {"covariates": ["distance"], "form": "additive"}}}
    result = auctionest.spa_fixedpoint(markets.price_table(costs, 2, True, distance=distance), config | NO_INFERENCE)
    slope = result.tables["homogenization"].set_index("term").loc["distance", "coefficient"]
    found = result.predict(pd.DataFrame({"distance": [10, 40], "reserve": [120, 120 + 30 * slope]}))
    assert_close(found[list(NAMES)].diff().iloc[1], 30 * slope * np.array([1, 0, 1, 1, 0]), atol=1e-8)
    assert found["sale_probability"][0] == pytest.approx(1 - 0.5**3, abs=0.02)
