"""Free entry, against markets of uniform bidders whose profits and payments have closed forms."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit

import auctionest
from benchmarks import markets, reserve_markets
from tests.helpers import NO_INFERENCE, EvenDraws, assert_close, holds, row, status
from tests.policy.test_scenarios import UNIFORM, asked, stated, value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COST = 0.05
FREE = {"entry": "free"}
LOTS = 8_192


def surplus(n, r):
    """That of each among n bidders uniform on [0, 1]: the integral above r of (1 - v) v^(n - 1)."""
    return (1 - r**n) / n - (1 - r ** (n + 1)) / (n + 1)


def revenue(potential, p, r=0.0):
    n = np.arange(1, potential + 1)
    return stats.binom.pmf(n, potential, p) @ (n * (1 - r ** (n + 1)) / (n + 1) - n * surplus(n, r))


def entry_rate(potential, r=0.0, spread=0.0, cost=COST):
    n = np.arange(1, potential + 1)

    def excess(x):
        return np.log(stats.binom.pmf(n - 1, potential - 1, expit(x)) @ surplus(n, r) / cost) - spread * x

    return 1.0 if excess(15) > 0 else expit(optimize.brentq(excess, -15, 15))


def free_revenue(sizes, r=0.0, spread=0.0):
    return np.mean([revenue(n, entry_rate(n, r, spread), r) for n in sizes])


def entry_table(rates, lots=LOTS):
    """First-price bids of uniform bidders. `rates` maps the potential bidders to their probability of entry."""
    draws = EvenDraws()
    potential = draws.choice(list(rates), lots)
    entrants = stats.binom.ppf(draws.random(lots), potential, pd.Series(rates)[potential])[:, None]
    values = np.where(np.arange(max(rates)) < entrants, draws.random((lots, max(rates))), np.nan)
    return markets.bid_table(np.maximum(values * (1 - 1 / entrants.clip(1)), 1e-6), potential_bidders=potential)


def test_five_uniform_bidders_enter_as_in_levin_and_smith():
    market = {"values": {"all": UNIFORM}, "bidders": 5, "entry_cost": COST}
    cases = {"best": {"reserve": "best"}, "free": {"reserve": 0.5}, "fixed": {"reserve": 0.5, "entry": "fixed"}}
    result = stated(market, **cases, more={"add_bidders": 3}, few={"bidders": 3}, ring={"merge": ["all"] * 5})
    assert_close([value(result, "bidders") / 5, value(result, "proceeds")], [0.816060, 0.591760], atol=1e-4)
    expected = {
        "best": 0.591760,
        "free": free_revenue([5], 0.5),
        "fixed": revenue(5, 0.816060, 0.5),
        "more": free_revenue([8]),
        "few": 0.5,
        "ring": 0,
    }
    assert_close([value(result, "proceeds", group) for group in expected], list(expected.values()), atol=1e-4)
    assert value(result, "reserve", "best") < 0.02


@pytest.mark.parametrize(("sizes", "spread"), [([5], 0.0), ([5, 7, 9], 0.0), ([3, 5, 8], 0.5)])
def test_entry_costs_and_the_response_to_a_reserve_are_recovered(sizes, spread):
    rates = {n: entry_rate(n, spread=spread) for n in sizes}
    fit = auctionest.gpv(entry_table(rates), NO_INFERENCE, jobs=1)
    result = asked(fit, reserve={"reserve": 0.6} | FREE, more={"add_bidders": 2} | FREE)
    mean_rate = np.average(list(rates.values()), weights=sizes)
    assert value(result, "entry_cost") == pytest.approx(COST * np.exp(spread * logit(mean_rate)), rel=0.04)
    assert value(result, "entry_cost_spread") == pytest.approx(spread, abs=0.04)
    assert status(result, "entry") == "passed"
    baseline = free_revenue(sizes, 0, spread)
    changes = [free_revenue(sizes, 0.6, spread) - baseline, free_revenue(np.add(sizes, 2), 0, spread) - baseline]
    assert_close([value(result, "change.proceeds", group) for group in ("reserve", "more")], changes, atol=0.005)


def test_a_table_that_lacks_its_empty_lots_gives_the_same_cost():
    """Without the lots that no one entered, 43% of the potential bidders seem to enter, where 40% do."""
    cost = stats.binom.pmf(np.arange(5), 4, 0.4) @ surplus(np.arange(1, 6), 0)
    result = asked(auctionest.gpv(entry_table({5: 0.4}), NO_INFERENCE, jobs=1), reserve={"reserve": 0.4} | FREE)
    assert value(result, "entry_cost") == pytest.approx(cost, rel=0.02)
    change = revenue(5, entry_rate(5, 0.4, cost=cost), 0.4) - revenue(5, 0.4)
    assert value(result, "change.proceeds", "reserve") == pytest.approx(change, abs=0.004)


def test_entry_is_recovered_from_second_prices_in_procurement():
    """Costs of 2 - v and a lone bidder's price of 2 make each price 2 less a sale's."""
    draws, rates = EvenDraws(), {n: entry_rate(n) for n in (5, 8)}
    potential = draws.choice(list(rates), LOTS)
    entrants = stats.binom.ppf(draws.random(LOTS), potential, pd.Series(rates)[potential])
    second = np.nan_to_num(stats.beta.ppf(draws.random(LOTS), entrants - 1, 2))
    table = pd.DataFrame({"price": 2 - second, "n_bidders": entrants, "potential_bidders": potential})[entrants > 0]
    fit = auctionest.spa_fixedpoint(table, NO_INFERENCE | {"data": {"side": "procurement"}}, seller_value=2, jobs=1)
    result = asked(fit, ceiling={"reserve": 1.4} | FREE)
    lower, upper = row(result, "entry_cost")[:2]
    assert 0.95 * lower < COST < 1.05 * upper < 2 * COST
    change = free_revenue([5, 8]) - free_revenue([5, 8], 0.6)
    lower, upper = row(result, "change.proceeds", "ceiling")[:2]
    assert lower - 0.005 < change < upper + 0.005 < lower + 0.05


def test_entry_under_the_tables_own_reserve_answers_a_stricter_one():
    """Those who bid have entered and met the reserve of 0.3."""
    draws, p = EvenDraws(), entry_rate(5, 0.3)
    entrants = stats.binom.ppf(draws.random(LOTS), 5, p)[:, None]
    values = np.where(np.arange(5) < entrants, draws.random((LOTS, 5)), np.nan)
    table = reserve_markets.second_prices(values, np.full(LOTS, 0.3)).assign(potential_bidders=5)
    result = asked(auctionest.spa_fixedpoint(table, NO_INFERENCE, jobs=1), stricter={"reserve": 0.6} | FREE)
    change = free_revenue([5], 0.6) - free_revenue([5], 0.3)
    assert value(result, "change.proceeds", "stricter") == pytest.approx(change, abs=0.01)


def test_advice_for_fixed_entry_is_shown_to_lose_under_free_entry():
    fit = auctionest.gpv(entry_table({n: entry_rate(n) for n in (5, 8)}, 2_048), {"inference": {"draws": 19}}, jobs=1)
    reserve = row(fit, "safe_reserve", "all")[0]
    loss = free_revenue([5, 8], reserve) - free_revenue([5, 8])
    assert row(fit, "reserve_gain", "all")[0] > 0 > row(fit, "free_entry.safe_reserve_gain")[3]
    assert holds(fit, "free_entry.safe_reserve_gain", loss)
    assert row(fit, "free_entry.optimal_reserve")[0] < 0.2
    assert abs(row(fit, "free_entry.reserve_gain")[:2]).max() < 0.002
    assert status(fit, "entry") == "passed"


def test_entry_that_profits_cannot_explain_fails_its_check():
    fit = auctionest.gpv(entry_table({3: 0.4, 5: 0.6, 8: 0.9}, 2_048), NO_INFERENCE, jobs=1)
    assert status(fit, "entry") == status(asked(fit, same=FREE), "entry") == "failed"


# Two types: values uniform on [0, 1] and on [0, 1.5]

TOPS, COSTS, SPREAD = np.array([1, 1.5]), np.array([0.04, 0.12]), 0.4
POTENTIAL = [(2, 2), (4, 2), (2, 3), (3, 1)]
LAWS = {"small": stats.uniform(0, 1), "large": stats.uniform(0, 1.5)}
RANKS = (np.arange(1_000) + 0.5) / 1_000


@cache
def solved(n):
    bidders = {name: count for name, count in zip(LAWS, n, strict=True) if count}
    return auctionest.first_price_equilibrium({name: LAWS[name] for name in bidders}, bidders)


@cache
def first_price(n):
    """The revenue, and each type's bidders' surplus together, with n of each type. A lone bidder pays nothing."""
    if sum(n) < 2:
        return np.array([0, *(TOPS * n / 2)])
    bids = [
        solved(n).bid(name, law.ppf(RANKS)) if count else RANKS
        for (name, law), count in zip(LAWS.items(), n, strict=True)
    ]
    surpluses = []
    for place, own in enumerate(bids):
        cdfs = np.array([np.interp(own, other, RANKS) for other in bids])
        wins = (cdfs ** (n - np.eye(2)[place])[:, None]).prod(axis=0)
        surpluses.append(n[place] * np.mean((TOPS[place] * RANKS - own) * wins))
    return np.array([solved(n).revenue, *surpluses])


@cache
def typed_entry(potential):
    """Each type's probability of entry, and the revenue."""
    configurations = list(product(*(range(n + 1) for n in potential)))
    outcomes = np.array([first_price(own) for own in configurations])
    logits = np.zeros(2)
    for _ in range(100):
        means = stats.binom.pmf(configurations, potential, expit(logits)).prod(axis=1) @ outcomes
        profits = np.where(potential, means[1:] / np.maximum(potential * expit(logits), 1e-12), COSTS)
        logits += np.log(profits / COSTS) - SPREAD * logits
    return np.array([*expit(logits), means[0]])


@cache
def typed_table():
    draws = EvenDraws()
    kinds = draws.choice(range(len(POTENTIAL)), LOTS)
    potential, rates = np.array(POTENTIAL)[kinds], np.array([typed_entry(own)[:2] for own in POTENTIAL])[kinds]
    entrants = stats.binom.ppf(draws.random((LOTS, 2)), potential, rates).astype(int)
    seats = np.repeat(list(LAWS), 4)
    present = np.tile(np.arange(4), 2) < entrants.repeat(4, axis=1)
    bids = np.where(present, draws.random((LOTS, 8)) * TOPS.repeat(4), np.nan)
    for own in np.unique(entrants, axis=0):
        for name in np.array(list(LAWS))[own > 0]:
            block = np.ix_((entrants == own).all(axis=1), seats == name)
            bids[block] = solved(tuple(own.tolist())).bid(name, bids[block]) if own.sum() > 1 else 1e-6 * bids[block]
    return markets.bid_table(bids, group=np.tile(seats, (LOTS, 1)), n_small=potential[:, 0], n_large=potential[:, 1])


def test_each_types_costs_and_the_response_to_a_set_aside_are_recovered():
    table = typed_table()
    columns = {"potential_bidders": {"small": "n_small", "large": "n_large"}}
    fit = auctionest.gpv(table, NO_INFERENCE | {"data": {"columns": columns}}, jobs=1)
    result = asked(fit, aside={"exclude": ["large"]} | FREE)
    truth = np.array([typed_entry(own) for own in POTENTIAL])
    costs = COSTS * np.exp(SPREAD * logit(np.average(truth[:, :2], axis=0, weights=POTENTIAL)))
    assert_close([value(result, f"entry_cost.{name}") for name in LAWS], costs, rtol=0.06)
    assert_close([value(result, f"entry_cost_spread.{name}") for name in LAWS], [SPREAD] * 2, atol=0.08)
    aside = np.mean([typed_entry((small, 0))[2] for small, _ in POTENTIAL])
    assert value(result, "proceeds", "aside") == pytest.approx(aside, abs=0.01)
    assert value(result, "change.proceeds", "aside") == pytest.approx(aside - truth[:, 2].mean(), abs=0.01)
    assert status(result, "entry") == "passed"


def test_with_only_the_total_of_potential_bidders_entrants_keep_their_shares_of_types():
    table = typed_table().eval("potential_bidders = n_small + n_large").drop(columns=["n_small", "n_large"])
    result = asked(auctionest.gpv(table, NO_INFERENCE, jobs=1), same=FREE)
    assert value(result, "bidders", "same") == pytest.approx(len(table) / table["auction"].nunique(), rel=0.01)
    assert value(result, "price", "same") == pytest.approx(table.groupby("auction")["bid"].max().mean(), rel=0.03)
    assert value(result, "change.price", "same") == 0
