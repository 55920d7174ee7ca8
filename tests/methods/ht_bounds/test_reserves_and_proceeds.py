"""Reserves in ascending auctions, proceeds straight from prices, and increments that vary."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from benchmarks import markets, reserve_markets
from benchmarks.open_auctions import dependent_proceeds, draw_dependent_values
from tests.helpers import assert_close, failed, numbers, row

LAW = stats.lognorm(0.5)


def rng():
    return np.random.default_rng(0)


def run(table, data=None, **settings):
    config = {"data": data or {}, "inference": {"method": "bonferroni"}, "ht_bounds": settings}
    return auctionest.ht_bounds(table, config, jobs=1)


def at_reserve(result, reserve, columns=("lower", "upper")):
    curve = result.tables["revenue"].query("group == 'all'")
    return np.array([np.interp(reserve, curve["reserve"], curve[name]) for name in columns])


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_potential_bidders_and_varying_reserves_bound_everyones_values(side):
    procurement = side == "procurement"
    generator = rng()
    values = markets.draw_values(generator, LAW, 8_000, 4)
    reserves = generator.choice([1.1, 1.4, 1.8] if procurement else [0.6, 0.9, 1.2], len(values))
    own = 1.5 if procurement else 0.5
    result = run(reserve_markets.open_bids(values, reserves, procurement), {"side": side}, seller_value=own)
    lower, upper = row(result, "median")[2:]
    assert lower < 1 < upper < lower + 0.1 and not result.warnings
    proceeds, best = markets.second_price_proceeds(LAW, 4, own, procurement)
    lower, upper = at_reserve(result, best, ("ci_lower", "ci_upper"))
    assert lower < proceeds(best) < upper < lower + 0.1
    assert result.input["auctions_used"] == len(values)


def test_a_best_reserve_that_reaches_the_datas_own_is_open_beyond_it():
    values = markets.draw_values(rng(), LAW, 4_000, 5)
    table = reserve_markets.open_bids(values, np.full(len(values), 1.3)).drop(columns="potential_bidders")
    result = run(table, value_max=6)
    assert row(result, "optimal_reserve")[[0, 2]].tolist() == [0, 0]
    assert "open on that side" in " ".join(result.key_assumptions)


def test_prices_bound_proceeds_under_any_dependence_without_a_limit_on_values():
    law = stats.lognorm(0.5, scale=np.exp(4))
    table = markets.bid_table(markets.button_bids(draw_dependent_values(rng(), law, 5_000, 5, 0.5)))
    truth = dependent_proceeds(law, 5, 30, 0.5)[0](50)
    models = ("exchangeable", "positive-dependence", "unobserved-heterogeneity")
    results = [run(table, model=model, seller_value=30) for model in models]
    any_kind, positive, beside = (at_reserve(result, 50) for result in results)
    assert any_kind[0] <= positive[0] < truth < positive[1] < any_kind[1] < any_kind[0] + 6
    assert beside == pytest.approx(any_kind, abs=0.2)


def test_the_chance_of_a_sale_and_the_surplus_hold_a_simulations():
    values = np.sort(markets.draw_values(rng(), LAW, 20_000, 3))
    result = run(markets.bid_table(markets.button_bids(values)), value_max=12)
    surplus = np.maximum(values[:, -1] - np.maximum(values[:, -2], 1), 0).mean()
    lower, upper = at_reserve(result, 1, ("bidder_surplus_lower", "bidder_surplus_upper"))
    assert lower - 0.02 < surplus < upper + 0.02

    # The surplus is the integral of G - F^3, where the price's CDF is G = 3 F^2 - 2 F^3. So the interval needs room
    # only for one price beyond all those seen, for the reported upper bound on F, and for the steps of the grid.
    curve = result.tables["revenue"].query("group == 'all' and reserve >= 1")
    grid = curve["reserve"].to_numpy()
    cdf = result.tables["value_cdf"].query("group == 'all'")
    prices_below = np.searchsorted(np.sort(values[:, -2]), grid) / len(values)
    most = prices_below - stats.beta(2, 2).ppf(np.minimum(prices_below, 1 - 1 / len(values))) ** 3
    least = np.maximum(prices_below - np.interp(grid, cdf["value"], cdf["upper"]) ** 3, 0)
    needed = np.diff(grid) @ (np.maximum(most[1:], most[:-1]) - np.minimum(least[1:], least[:-1]))
    width = (curve["bidder_surplus_upper"] - curve["bidder_surplus_lower"]).iloc[0]
    assert width <= needed
    assert at_reserve(result, 1, ("sale_probability_lower", "sale_probability_upper")) == pytest.approx(0.875, abs=0.01)


def test_a_share_a_schedule_and_a_column_state_the_same_increments():
    table = markets.bid_table(markets.button_bids(100 * markets.draw_values(rng(), LAW, 1_000, 3)))
    price = table.groupby("auction")["bid"].transform("max")
    by_share = run(table, increment_share=0.05)
    by_schedule = run(table, increment_schedule={0: 1, 100: 10})
    for stated, steps in ((by_share, 0.05 * price), (by_schedule, np.where(price >= 100, 10, 1))):
        assert_close(numbers(run(table.assign(step=steps), increment_column="step")), numbers(stated))
    exact = run(table)
    assert row(by_share, "median")[1] == pytest.approx(1.05 * row(exact, "median")[1], rel=0.01)
    with pytest.raises(auctionest.DataError, match="'step' is negative"):
        run(table.assign(step=-1), increment_column="step")


def test_bids_below_the_reserve_fail_the_check():
    table = markets.bid_table(markets.button_bids(markets.draw_values(rng(), LAW, 1_000, 3)), reserve=0.7)
    assert "does not meet the reserve" in failed(run(table))["reserve"]


@pytest.mark.parametrize("form", [reserve_markets.open_bids, reserve_markets.second_prices])
@pytest.mark.parametrize("without", [[], ["n_bidders"]])
def test_a_table_that_lacks_its_unsold_lots_fails_the_check(form, without):
    table = form(markets.draw_values(rng(), LAW, 1_000, 4), np.full(1_000, 1.2)).drop(columns=without, errors="ignore")
    assert "reserve" not in failed(run(table))
    assert "should have gone unsold" in failed(run(table.dropna()))["reserve"]


def test_a_schedule_is_read_from_yaml_and_written_back(cli):
    markets.bid_table(markets.button_bids(100 * markets.draw_values(rng(), LAW, 200, 3))).to_csv(
        "bids.csv", index=False
    )
    done = cli("ht-bounds", "bids.csv", "--set", "ht_bounds.increment_schedule={0: 1, 99.5: 10}", "-o", "out")
    assert done.exit_code == 0, done.stderr
    first = auctionest.load("out")
    assert_close(numbers(auctionest.ht_bounds("bids.csv", first.config, jobs=1)), numbers(first))
    assert "give each price" in cli("ht-bounds", "bids.csv", "--set", "ht_bounds.increment_schedule={low: 1}").stderr
