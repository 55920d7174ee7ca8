"""Logs of offers, against games whose values and efficiency are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from benchmarks.coverage.menu import LOG_COLUMNS
from benchmarks.trading_games import Haggling, SplitTheDifference, offer_log
from tests.helpers import EvenDraws, assert_close, failed, holds, numbers, row, shuffled, status

HAGGLING = Haggling(stats.uniform(), stats.uniform(0, 0.6), 1 / 6)
BUYERS_OPEN = Haggling(stats.norm(100, 15), stats.lognorm(0.25, scale=75), 9, "buyer")
NO_COUNTERS = Haggling(stats.gamma(9), stats.norm(6, 2), 1e-9)


def run(table, draws=0, data=None, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    config = {"data": {"columns": LOG_COLUMNS} | (data or {}), "inference": inference, "menu": settings}
    return auctionest.menu(table, config, jobs=1)


@pytest.fixture(scope="module")
def haggled():
    return HAGGLING.draw(np.random.default_rng(0), 4_000)


@pytest.mark.parametrize("game", [HAGGLING, BUYERS_OPEN, NO_COUNTERS])
def test_medians_and_efficiency_where_most_threads_have_no_counter_offer(game):
    result = run(game.draw(EvenDraws(), 20_000), 40)
    assert result.diagnostics["threads"]["countered"] < 0.36
    assert result.input["auctions_used"] == 20_000 and not result.warnings
    for side, law in (("buyer", game.buyers), ("seller", game.sellers)):
        assert row(result, "median", side)[0] == pytest.approx(law.median(), abs=0.1 * law.std())
        assert holds(result, "median", law.median(), side)
        assert np.ptp(row(result, "median", side)[2:]) < law.std()
    lower, upper = row(result, "first_best_share")[:2]
    assert 0.4 < lower < game.first_best_share() < upper


def test_the_limits_of_a_rank_allow_for_its_own_error():
    """With no counter-offers, nothing else is random: the value at a rank is the price that so many decline."""
    medians = [
        row(run(NO_COUNTERS.draw(np.random.default_rng(seed), 2_000), 30 * (seed == 0), role="buyer"), "median")
        for seed in range(12)
    ]
    assert np.ptp(medians[0][2:]) > 3 * np.std([median[0] for median in medians])


def test_a_log_with_both_offers_is_the_table_of_its_games():
    table = SplitTheDifference().draw(np.random.default_rng(0), 2_000)
    offers = table.pivot(index="thread", columns="round", values="offer")
    games = pd.DataFrame({"action": offers[2], "ask": offers[1], "allocation": offers[3].notna(), "price": offers[3]})
    expected = auctionest.menu(games, {"inference": {"draws": 20}}, role="both", rival_action="ask", jobs=1)
    assert_close(numbers(run(table, 20)), numbers(expected))


def test_efficiency_under_a_shock():
    even = EvenDraws()
    table = SplitTheDifference().draw(even, 8_000)
    table["offer"] += stats.norm(0, 0.2).ppf(even.random(8_000))[table["thread"]]
    assert "menu.correction: heterogeneity" in failed(run(table))["dependence"]
    result = run(table, 20, correction="heterogeneity", shock="any", value_range=[0, 1])
    lower, upper = row(result, "first_best_share")[:2]
    assert 0.65 < lower < 27 / 32 < upper and upper - lower < 0.3
    assert_close([row(result, "median", side)[0] for side in ("buyer", "seller")], 0.5, atol=0.05)


def test_unlike_goods_fail_the_check_on_replies_and_a_list_price_mends_them(haggled):
    list_price = np.random.default_rng(1).lognormal(0, 0.3, 4_000)[haggled["thread"]]
    table = haggled.assign(offer=haggled["offer"] * list_price)
    assert "counter-offers would lose money" in failed(run(table))["dependence"]
    list_price = 2 ** np.round(3 * np.log(list_price))  # dividing by these leaves equal offers equal
    scaled = run(haggled.assign(offer=haggled["offer"] * list_price, listed=list_price), data={"scale_by": "listed"})
    assert status(scaled, "dependence") == "passed"
    assert_close(numbers(scaled), numbers(run(haggled)))


def test_row_order_ids_and_money_units_do_not_matter(haggled):
    result = run(haggled, 20)
    other = run(shuffled(haggled.assign(thread=-7 * haggled["thread"], offer=64 * haggled["offer"])), 20)
    is_money = ~result.estimates["name"].str.contains("share").to_numpy()
    assert_close(numbers(other), numbers(result) * np.where(is_money, 64, 1)[:, None], rtol=1e-5, atol=1e-9)


def test_threads_that_the_other_side_opens_are_another_group(haggled):
    mirrored = haggled.replace({"side": {"buyer": "seller", "seller": "buyer"}})
    mirrored = mirrored.assign(thread=mirrored["thread"] + 10_000, offer=1 - mirrored["offer"])
    result = run(pd.concat([haggled, mirrored]))
    assert_close(row(result, "median", "seller opens, buyer"), row(run(haggled), "median", "buyer"))
    assert_close(1 - row(result, "median", "buyer opens, seller"), row(run(haggled), "median", "buyer"), atol=1e-3)


def test_replies_to_a_few_prices_only_bound_the_values():
    rng = np.random.default_rng(0)
    prices = rng.choice([0.2, 0.4, 0.6, 0.8], 4_000)
    reply = np.where(rng.random(4_000) > prices, "accepted", "declined")
    result = run(offer_log(prices, prices, "seller", reply, False), 20, role="buyer")
    assert_close(row(result, "median"), [0.4, 0.6, 0.4, 0.6], atol=1e-6)


@pytest.mark.parametrize(
    "data, settings, remedy",
    [
        ({}, {"correction": "heterogeneity"}, "no counter-offer.*data.scale_by"),
        ({}, {"reply": "offer"}, "menu.reply needs both sides' offers"),
        ({}, {"reply": "rank", "price_weight": 0.5}, "admits no correction"),
        ({}, {"estimator": "local-polynomial"}, "needs the estimator spline"),
        ({}, {"rival_action": "offer"}, "not a log of offers"),
        ({}, {"counterparty_value": 0.1}, "set menu.role"),
        ({"side": "procurement"}, {}, "who buys and who sells"),
        ({"offers": {"buyer": "seller", "seller": "buyer"}}, {}, "swaps neither"),
        ({"columns": {"action": "offer"}, "offers": {"buyer": 1}}, {}, "data.offers is for a log"),
    ],
)
def test_what_a_log_does_not_admit(haggled, data, settings, remedy):
    with pytest.raises(auctionest.AuctionestError, match=remedy):
        run(haggled, data=data, **settings)
