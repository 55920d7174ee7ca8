"""Winners and prices under reserves, against markets with known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.spa_fixedpoint.reserves.participation import log_probability_seen
from benchmarks import markets, reserve_markets
from benchmarks.open_auctions import Mixture
from benchmarks.reserve_markets import Meeting
from tests.helpers import EvenDraws, assert_close, assert_same_numbers, failed, numbers, rescaled, row, shuffled, status

LAW = stats.lognorm(0.5)
BEST_RESERVE = 1.097
"""Of LAW, for a seller's value of 0.5: the root of r - (1 - F(r)) / f(r) = 0.5."""
METHODS = ["spa_fixedpoint", "fpa_winner"]
RESERVES = {"one": [0.9], "varying": np.linspace(0.6, 1.4, 9)}


def rng():
    return np.random.default_rng(0)


def run(method, table, data=None, draws=99, jobs=1, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    config = {"data": data or {}, "inference": inference, method: {"seller_value": 0.5} | settings}
    return getattr(auctionest, method)(table, config, jobs=jobs)


def lots(method, reserves, auctions=6_000, procurement=False, bidders=4, generator=None):
    generator = generator or rng()
    values = markets.draw_values(generator, LAW, auctions, bidders)
    levels = generator.choice(reserves, auctions)
    if method == "fpa_winner":
        return reserve_markets.first_prices(values, levels, LAW, procurement)
    return reserve_markets.second_prices(values, levels, procurement)


def holds(result, name, truth, width=np.inf, group=None):
    lower, upper = row(result, name, group)[2:]
    return lower <= truth <= upper and upper - lower < width


@pytest.mark.parametrize("reserves", RESERVES.values(), ids=RESERVES)
@pytest.mark.parametrize("method", METHODS)
def test_potential_bidders_give_everyones_values_and_the_advice(method, reserves):
    table = lots(method, reserves)
    result = run(method, table)
    proceeds, best = markets.second_price_proceeds(LAW, 4, 0.5)
    assert best == pytest.approx(BEST_RESERVE, abs=0.001)
    assert result.input["auctions_used"] == len(table) and not result.warnings
    assert result.diagnostics["lots"]["unsold"] == table["price"].isna().sum()
    assert row(result, "median")[0] == pytest.approx(1, abs=0.02)
    assert row(result, "quantile.75")[0] == pytest.approx(LAW.ppf(0.75), abs=0.03)
    assert holds(result, "optimal_reserve", best)
    assert holds(result, "reserve_gain", proceeds(best) - proceeds(reserves).mean(), 0.03)
    assert holds(result, "sale_probability", proceeds.sale_probability(best))
    assert proceeds(best) - proceeds(row(result, "safe_reserve")[0]) < row(result, "safe_reserve_loss")[0] < 0.02
    assert np.isnan(row(result, "quantile.10")[0]), "nothing shows values below the lowest reserve"


@pytest.mark.parametrize("method", METHODS)
def test_counts_of_bids_give_the_values_above_the_reserve_and_say_so(method):
    result = run(method, lots(method, [0.9]).drop(columns="potential_bidders"))
    assert row(result, "median")[0] == pytest.approx(Meeting(LAW, 0.9).ppf(0.5), rel=0.02)
    assert "values above the reserve of 0.9" in " ".join(result.key_assumptions)
    assert holds(result, "optimal_reserve", BEST_RESERVE)


@pytest.mark.parametrize("method", METHODS)
def test_a_ceiling_is_a_reserve(method):
    table = lots(method, [1.1, 1.3, 1.6], procurement=True, generator=EvenDraws())
    result = run(method, table, {"side": "procurement"}, seller_value=1.5)
    best = markets.second_price_proceeds(LAW, 4, 1.5, procurement=True)[1]
    assert row(result, "median")[0] == pytest.approx(1, abs=0.02)
    assert holds(result, "optimal_reserve", best) and not result.warnings


@pytest.mark.parametrize("method", METHODS)
def test_a_table_without_its_unsold_lots_still_gives_the_values(method):
    table = lots(method, [1.2], 10_000).dropna()
    assert row(run(method, table, draws=0), "quantile.75")[0] == pytest.approx(LAW.ppf(0.75), abs=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_a_reserve_that_is_already_too_high_leaves_the_best_one_open(method):
    result = run(method, lots(method, [1.5]))
    assert row(result, "optimal_reserve")[2] == 0.5


@pytest.mark.parametrize("method", METHODS)
def test_row_order_workers_money_and_side(method):
    table = lots(method, RESERVES["varying"], 1_500)
    first = run(method, table, draws=20)
    assert_same_numbers(first, run(method, shuffled(table), draws=20, jobs=2), rtol=1e-7)
    in_cents = table.assign(price=table["price"] * 128, reserve=table["reserve"] * 128)
    assert_close(numbers(run(method, in_cents, draws=20, seller_value=64)), rescaled(first, 128), 1e-3)
    mirror = table.assign(price=20 - table["price"], reserve=20 - table["reserve"])
    bought = run(method, mirror, {"side": "procurement"}, draws=20, seller_value=19.5)
    for name in ("median", "optimal_reserve"):
        assert row(bought, name)[0] == pytest.approx(20 - row(first, name)[0], abs=1e-3)
    assert row(bought, "reserve_gain")[:2] == pytest.approx(row(first, "reserve_gain")[:2], abs=1e-4)


def test_reserves_that_follow_the_lots_quality_fail_the_check():
    quality = rng().choice([1, 1.6], 6_000)
    table = lots("spa_fixedpoint", [0.8])
    table[["price", "reserve"]] *= quality[:, None]
    assert "Better lots" in failed(run("spa_fixedpoint", table, draws=0))["reserve"]
    alike = run("spa_fixedpoint", table.assign(quality=quality), {"scale_by": "quality"}, draws=0)
    assert status(alike, "reserve") == "passed" and row(alike, "median")[0] == pytest.approx(1, abs=0.02)


def test_named_bidders_under_a_second_price_reserve():
    laws = {"A": LAW, "B": stats.lognorm(0.5, scale=1.4)}
    generator = rng()
    values = np.column_stack([law.ppf(generator.random(6_000)) for law in laws.values()])
    table = reserve_markets.second_prices(values, np.full(6_000, 0.8))
    winner = np.where(table["n_bidders"], np.array(list(laws))[values.argmax(axis=1)], None)
    result = run("spa_fixedpoint", table[["price", "reserve"]].assign(winner=winner))
    for name, law in laws.items():
        assert row(result, "median", name)[0] == pytest.approx(law.median(), rel=0.03)


def test_secret_first_price_reserves_leave_bids_alone():
    generator = rng()
    best = markets.first_price_bids(markets.draw_values(generator, LAW, 8_000, 3), LAW).max(axis=1)
    reserve = generator.uniform(0.5, 1.1, len(best))
    table = pd.DataFrame({"price": np.where(best >= reserve, best, np.nan), "reserve": reserve, "potential_bidders": 3})
    result = run("fpa_winner", table, draws=0, public_reserve=False)
    assert row(result, "quantile.75")[0] == pytest.approx(LAW.ppf(0.75), rel=0.02)


def test_a_log_of_trials_with_public_reserves():
    generator = rng()
    values = markets.draw_values(generator, LAW, 60_000, 3)
    reserve = generator.choice(np.linspace(0.6, 2, 15), len(values))
    winner = np.where(values.max(axis=1) >= reserve, np.array(list("ABC"))[values.argmax(axis=1)], None)
    log = pd.DataFrame({"winner": winner, "reserve": reserve})
    result = run("fpa_winner", log, public_reserve=True)
    assert row(result, "optimal_reserve")[0] == pytest.approx(BEST_RESERVE, abs=0.11) and not result.warnings
    assert row(result, "quantile.75")[0] == pytest.approx(LAW.ppf(0.75), rel=0.02)
    assert "public_reserve" in failed(run("fpa_winner", log, draws=0))["reserve"]


def test_the_number_seen_among_arrivals_is_that_of_a_simulation():
    seen = reserve_markets.arrivals(rng(), LAW, 12, np.zeros(100_000))["n_bidders"]
    counts = np.arange(12)
    probabilities = np.exp(log_probability_seen(counts, np.full(len(counts), np.log(12))))
    np.testing.assert_allclose(probabilities, np.bincount(seen)[counts] / len(seen), atol=0.005)


def test_arrivals_give_all_visitors_values():
    table = reserve_markets.arrivals(rng(), LAW, 15, np.full(3_000, 0.01))
    result = run("spa_fixedpoint", table, participation="arrivals")
    assert holds(result, "visitors", 15, 2) and not result.warnings
    assert row(result, "quantile.90")[0] == pytest.approx(LAW.ppf(0.9), rel=0.02)
    assert "arrivals" in failed(run("spa_fixedpoint", table, draws=0))["bidder-count"]


@pytest.mark.parametrize("method", METHODS)
def test_named_winners_with_only_a_count_are_taken_to_be_alike(method):
    table = lots(method, [0.01], 3_000)[["price", "n_bidders"]]
    named = table.assign(winner=rng().choice(list("ABCDEFGHIJ"), len(table)))
    result = run(method, named, draws=0)
    assert_close(numbers(result), numbers(run(method, table, draws=0)))
    assert status(result, "symmetry") == "passed" and result.tables["winners"]["wins"].sum() == len(table)
    unlike = table.assign(winner=np.where(table["price"] > table["price"].median(), "A", "B"))
    assert "symmetry" in failed(run(method, unlike, draws=0))


@pytest.mark.parametrize("method", METHODS)
def test_lots_with_one_bidder_count_in_the_gain(method):
    """With no reserve, a lone bidder pays the seller's value."""
    values = markets.draw_values(rng(), LAW, 9_000, 3)
    amounts = markets.first_price_bids(values, LAW) if method == "fpa_winner" else values
    table = markets.price_table(amounts, 1 if method == "fpa_winner" else 2)
    table.loc[:2_999, ["price", "n_bidders"]] = 0.5, 1
    contested, _ = markets.second_price_proceeds(LAW, 3, 0.5)
    alone = (BEST_RESERVE - 0.5) * LAW.sf(BEST_RESERVE)
    truth = (alone + 2 * (contested(BEST_RESERVE) - contested(0))) / 3
    assert row(run(method, table, draws=0), "reserve_gain")[:2] == pytest.approx([truth] * 2, abs=0.012)


@pytest.mark.parametrize("method", METHODS)
def test_choosing_lots_by_how_many_bid_fails_the_check(method):
    result = run(method, lots(method, [0.9], 1_000), {"keep": {"n_bidders": {"min": 2}}}, draws=0)
    assert "no random sample" in failed(result)["reserve"]


def test_bids_that_follow_their_public_reserves_are_not_taken_for_dependent():
    generator = rng()
    values = markets.draw_values(generator, LAW, 3_000, 4)
    reserves = generator.choice(np.linspace(0.3, 1.6, 15), len(values))
    bids = reserve_markets.sealed_bids(values, reserves, LAW)
    table = reserve_markets.with_unsold_rows(bids, reserves).assign(potential_bidders=4)
    assert status(run("fpa_winner", table, draws=0), "dependence") == "passed"


def test_a_reserve_that_keeps_almost_no_one_out_bends_nothing():
    law = stats.weibull_min(1.5, loc=0.2)
    values = markets.draw_values(rng(), law, 5_000, 4)
    table = reserve_markets.first_prices(values, np.full(len(values), law.ppf(0.002)), law)
    assert row(run("fpa_winner", table, draws=0), "median")[0] == pytest.approx(law.median(), abs=0.03)


@pytest.mark.parametrize("bidders", [2, 4])
@pytest.mark.parametrize("without", [[], ["n_bidders"]])
def test_a_reserve_that_touched_no_lot_changes_nothing(bidders, without):
    table = lots("spa_fixedpoint", [0.14], 2_000, bidders=bidders).drop(columns=without)
    result = run("spa_fixedpoint", table, draws=0)
    assert "lots" in result.diagnostics
    plain = run("spa_fixedpoint", table[["price"]].assign(n_bidders=bidders), draws=0)
    for name in ("median", "reserve_gain"):
        assert row(result, name)[0] == pytest.approx(row(plain, name)[0], abs=0.01)


def test_one_odd_lot_does_not_narrow_the_limits_on_visitors():
    table = reserve_markets.arrivals(rng(), LAW, 100, np.full(200, 0.01))
    odd = pd.concat([table, pd.DataFrame({"price": [0.01], "reserve": 0.01, "n_bidders": 1})])
    clean, spoilt = (row(run("spa_fixedpoint", x, participation="arrivals"), "visitors") for x in (table, odd))
    assert spoilt[3] / spoilt[2] > clean[3] / clean[2] > 1.2


@pytest.mark.parametrize("form", [reserve_markets.second_prices, reserve_markets.open_bids])
def test_init_tells_potential_bidders_from_those_who_bid(cli, form):
    generator = rng()
    table = form(markets.draw_values(generator, LAW, 500, [3, 5]), generator.uniform(0.5, 1.2, 500))
    names = {"potential_bidders": "Num invited bidders", "n_bidders": "Num bidders", "reserve": "Reserve price"}
    table.rename(columns=names).to_csv("lots.csv", index=False)
    assert cli("init", "lots.csv", "-o", "config.yaml").exit_code == 0
    assert cli("spa-fixedpoint", "-c", "config.yaml", "-o", "out").exit_code == 0
    result = auctionest.load("out")
    assert result.config["data"]["columns"]["potential_bidders"] == "Num invited bidders"
    assert_close(numbers(result), numbers(auctionest.spa_fixedpoint(table, jobs=1)), rtol=1e-6)


def test_two_peaks_narrow_the_kernel_and_fail_the_check():
    law = Mixture(stats.lognorm(0.2, scale=27), stats.lognorm(0.12, scale=80), 0.25)
    prices = markets.price_table(markets.first_price_bids(markets.draw_values(rng(), law, 30_000, 3), law), 1)
    result = run("fpa_winner", prices, seller_value=10)
    proceeds, best = markets.second_price_proceeds(law, 3, 10)
    assert "smoothness" in failed(result) and holds(result, "quantile.90", law.ppf(0.9))
    assert proceeds(row(result, "safe_reserve")[0]) > 0.99 * proceeds(best)


def test_no_quantile_is_read_across_the_gap_between_a_reserve_and_the_prices():
    table = reserve_markets.arrivals(rng(), LAW, 300, np.full(500, 0.01))
    lower, upper = row(run("spa_fixedpoint", table, draws=0, participation="arrivals"), "quantile.90")[:2]
    assert lower == pytest.approx(0.01, abs=1e-4) and upper > LAW.ppf(0.9)


@pytest.mark.parametrize("draws", [0, 20])
def test_bounds_on_proceeds_do_not_cross_where_reserves_vary(draws):
    table = lots("spa_fixedpoint", RESERVES["varying"], auctions=300).drop(columns="potential_bidders")
    revenue = run("spa_fixedpoint", table, draws=draws).tables["revenue"]
    for prefix in ("", "sale_probability_"):
        assert len(revenue) and (revenue[f"{prefix}lower"] <= revenue[f"{prefix}upper"] + 1e-12).all()


def test_the_chart_of_bids_names_the_reserve_that_it_shows():
    table = lots("fpa_winner", [0.7, 1.0], auctions=600)
    lone = pd.DataFrame({"price": [0.5] * 5, "reserve": 0.5, "n_bidders": 1, "potential_bidders": 1})
    result = run("fpa_winner", pd.concat([table, lone], ignore_index=True), draws=0)
    (chart,) = (chart for chart in result.charts if chart.name == "bid_cdf")
    assert "Under a reserve of 0.7" in chart.caption
    assert result.tables["bid_cdf"]["bid"].min() >= 0.7


@pytest.mark.parametrize("seed", range(6))
def test_under_arrivals_no_quantile_is_put_among_opening_bids_far_below_all_values(seed):
    generator = np.random.default_rng(seed)
    table = reserve_markets.arrivals(generator, LAW, 60, generator.choice([0.0001, 0.01, 0.05, 0.1], 400))
    result = run("spa_fixedpoint", table, draws=0, participation="arrivals")
    lower, upper = row(result, "quantile.10")[:2]
    assert not lower > LAW.ppf(0.1) and upper > LAW.ppf(0.1)
