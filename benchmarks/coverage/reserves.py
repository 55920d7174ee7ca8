"""Designs with reserves in the data, for the three methods that estimate through them."""

import re
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import markets, reserve_markets
from benchmarks.coverage import flaws
from benchmarks.coverage.design import ANY, Design, Truth, revenue, smooth_values
from benchmarks.coverage.first_price import bidder
from benchmarks.open_auctions import Mixture, dependent_proceeds, draw_dependent_values
from benchmarks.reserve_markets import Meeting

LOGNORMAL = stats.lognorm(0.5)
COSTS = stats.weibull_min(2, loc=50, scale=50)
PARETO = stats.pareto(3)
GAMMA = stats.gamma(3)
PUBLIC = {"public_reserve": True}


def _config(section, seller_value, procurement, settings=None):
    side = "procurement" if procurement else "sale"
    return {"data": {"side": side}, section: {"seller_value": seller_value} | (settings or {})}


def _laxest(reserves, procurement):
    return max(reserves) if procurement else min(reserves)


def _drawing(table_of, law, bidders, reserves, without=()):
    """Each lot has one of the `reserves`. The table lacks the columns `without`."""

    def draw(rng, auctions):
        values = markets.draw_values(rng, law, auctions, bidders)
        return table_of(values, rng.choice(reserves, auctions)).drop(columns=list(without))

    return draw


def second_price(name, law, bidders, reserves, seller_value, procurement=False, without=(), flaw=None, **options):
    draw = _drawing(partial(reserve_markets.second_prices, procurement=procurement), law, bidders, reserves, without)

    def truth():
        shown = Meeting(law, _laxest(reserves, procurement), procurement) if "potential_bidders" in without else law
        market = markets.second_price_proceeds(law, bidders, seller_value, procurement)
        return smooth_values(shown) | revenue(*market, reserves)

    config = _config("spa_fixedpoint", seller_value, procurement)
    return Design(name, flaw(draw) if flaw else draw, truth, config, **options)


def named_second_price(name, laws, reserves, seller_value, **options):
    names = np.array(list("ABCDE")[: len(laws)], dtype=object)

    def draw(rng, auctions):
        values = np.column_stack([law.ppf(rng.random(auctions)) for law in laws])
        lots = reserve_markets.second_prices(values, rng.choice(reserves, auctions))
        return lots[["price", "reserve"]].assign(winner=np.where(lots["n_bidders"], names[values.argmax(axis=1)], None))

    def truth():
        found = revenue(*markets.unequal_proceeds(laws, seller_value), reserves)
        for group, law in zip(names, laws, strict=True):
            found |= smooth_values(law, group)
        return found

    return Design(
        name, draw, truth, _config("spa_fixedpoint", seller_value, False, {"bidders": list(names)}), **options
    )


def arrivals(name, law, visitors, reserves, seller_value, **options):
    def draw(rng, auctions):
        return reserve_markets.arrivals(rng, law, visitors, rng.choice(reserves, auctions))

    def truth():
        shown = Meeting(law, min(reserves))
        market = reserve_markets.arrivals_proceeds(law, visitors, seller_value)
        count = Truth({("visitors", ANY): visitors * law.sf(min(reserves))})
        return smooth_values(shown) | revenue(*market, reserves) | count

    config = _config("spa_fixedpoint", seller_value, False, {"participation": "arrivals"})
    return Design(name, draw, truth, config, **options)


def first_price(name, law, bidders, reserves, seller_value, procurement=False, without=(), flaw=None, **options):
    table_of = partial(reserve_markets.first_prices, law=law, procurement=procurement)
    draw = _drawing(table_of, law, bidders, reserves, without)

    def truth():
        laxest = _laxest(reserves, procurement)
        shown = Meeting(law, laxest, procurement) if "potential_bidders" in without else law
        market = markets.second_price_proceeds(law, bidders, seller_value, procurement)
        return bidder("all", shown, *markets.bid_function(law, bidders, procurement, laxest)) | revenue(
            *market, reserves
        )

    config = _config("fpa_winner", seller_value, procurement, PUBLIC)
    return Design(name, flaw(draw) if flaw else draw, truth, config, **options)


def secret_reserves(name, law, bidders, reserves, seller_value, **options):
    def draw(rng, auctions):
        bids = markets.first_price_bids(markets.draw_values(rng, law, auctions, bidders), law)
        reserve = rng.choice(reserves, auctions)
        price = np.where(bids.max(axis=1) >= reserve, bids.max(axis=1), np.nan)
        return pd.DataFrame({"price": price, "reserve": reserve, "potential_bidders": bidders})

    def truth():
        market = markets.second_price_proceeds(law, bidders, seller_value)
        return bidder("all", law, *markets.bid_function(law, bidders)) | revenue(*market, reserves)

    return Design(name, draw, truth, _config("fpa_winner", seller_value, False, {"public_reserve": False}), **options)


def public_trials(name, law, bidders, reserves, seller_value, **options):
    names = np.array(list("ABCDE")[:bidders], dtype=object)

    def draw(rng, auctions):
        values = markets.draw_values(rng, law, auctions, bidders)
        reserve = rng.choice(reserves, auctions)
        winner = np.where(values.max(axis=1) >= reserve, names[values.argmax(axis=1)], None)
        return pd.DataFrame({"winner": winner, "reserve": reserve})

    def truth():
        market = markets.second_price_proceeds(law, bidders, seller_value)
        return smooth_values(law) | revenue(*market, reserves)

    config = _config("fpa_winner", seller_value, False, PUBLIC | {"bidders": list(names)})
    return Design(name, draw, truth, config, **options)


def ascending(name, law, bidders, reserves, seller_value, procurement=False, counted=True, settings=None, **options):
    """Unless the potential bidders are `counted`, a group of the revenue table is a number who met the one reserve."""
    without = () if counted else ("potential_bidders",)
    draw = _drawing(partial(reserve_markets.open_bids, procurement=procurement), law, bidders, reserves, without)

    def truth():
        shown = law if counted else Meeting(law, reserves[0], procurement)
        market = partial(markets.second_price_proceeds, seller_value=seller_value, procurement=procurement)

        def of_a_number(rows):
            return market(shown, int(re.findall(r"\d+", rows["group"].iloc[0])[0]))[0](rows["reserve"])

        others = Truth({("mean", ANY): shown.mean()}, {("revenue", ANY): of_a_number})
        return smooth_values(shown) | revenue(*market(law, bidders), reserves) | others

    return Design(name, draw, truth, _config("ht_bounds", seller_value, procurement, settings), effort=0.5, **options)


def dependent_ascending(name, law, bidders, correlation, reserves, seller_value, model, **options):
    def draw(rng, auctions):
        values = draw_dependent_values(rng, law, auctions, bidders, correlation)
        return reserve_markets.open_bids(values, rng.choice(reserves, auctions))

    def truth():
        market = dependent_proceeds(law, bidders, seller_value, correlation)
        others = Truth({("mean", ANY): law.mean()}, {("revenue", ANY): lambda rows: market[0](rows["reserve"])})
        return smooth_values(law) | revenue(*market, reserves) | others

    return Design(name, draw, truth, _config("ht_bounds", seller_value, False, {"model": model}), effort=0.5, **options)


SEEN_ONLY = ("potential_bidders",)
UNCOUNTED = ("n_bidders",)
SECOND_PRICE = [
    second_price("reserves: varying, potential bidders", LOGNORMAL, 4, np.linspace(0.5, 1.5, 200), 0.5),
    second_price("reserves: a ceiling, bids counted", COSTS, [3, 5], [95.0], 120.0, True, SEEN_ONLY),
    named_second_price("reserves: two named bidders", [LOGNORMAL, stats.lognorm(0.8, scale=1.2)], [0.6, 0.9], 0.5),
    arrivals("reserves: arrivals", LOGNORMAL, 15, [0.01], 0.5),
    second_price("reserves: Pareto, three levels, no counts", PARETO, 3, [1.1, 1.3, 1.6], 1.0, False, UNCOUNTED),
]
FIRST_PRICE = [
    first_price("reserves: one, potential bidders", LOGNORMAL, 4, [0.9], 0.5),
    first_price("reserves: varying ceilings", COSTS, 3, np.linspace(80, 130, 12), 120.0, True),
    first_price("reserves: one, bids counted", GAMMA, 5, [2.5], 2.0, without=SEEN_ONLY),
    secret_reserves("reserves: secret", LOGNORMAL, 3, np.linspace(0.5, 1.1, 50), 0.5),
    public_trials("reserves: public trials", LOGNORMAL, 3, np.linspace(0.6, 2, 8), 0.7),
]
ASCENDING = [
    ascending("reserves: already too high, bids counted", LOGNORMAL, 5, [1.3], 0.0, counted=False),
    ascending("reserves: varying ceilings", COSTS, [3, 4], np.linspace(85, 130, 10), 120.0, True),
    dependent_ascending(
        "reserves: positive dependence", stats.lognorm(0.5, scale=55), 5, 0.5, [35.0], 30.0, "positive-dependence"
    ),
]

TWO_PEAKS = Mixture(stats.lognorm(0.25, scale=30), stats.lognorm(0.2, scale=70), 0.3)
BOUNDED = stats.beta(2, 2, loc=10, scale=40)
HELD_OUT = {"held_out": True}
SECOND_PRICE += [
    second_price(
        "reserves: two peaks, bids counted, varying",
        TWO_PEAKS,
        6,
        np.linspace(20, 60, 9),
        15.0,
        False,
        SEEN_ONLY,
        **HELD_OUT | {"held_out": False},
    ),
    second_price(
        "reserves: bounded costs, mistyped",
        BOUNDED,
        [2, 5],
        [30.0, 38.0, 45.0],
        48.0,
        True,
        flaw=partial(flaws.mistyped, factor=0.1),
        **HELD_OUT,
    ),
    arrivals("reserves: arrivals, gamma, three levels", GAMMA, 8, [1.0, 2.0, 3.5], 2.0, **HELD_OUT),
]
FIRST_PRICE += [
    first_price("reserves: Pareto, varying, no counts", PARETO, 3, np.linspace(1.1, 1.8, 30), 1.0, False, UNCOUNTED),
    first_price(
        "reserves: bounded costs, mistyped",
        BOUNDED,
        4,
        [32.0],
        45.0,
        True,
        flaw=partial(flaws.mistyped, factor=0.1),
        **HELD_OUT,
    ),
    public_trials("reserves: public trials, gamma", GAMMA, 2, np.linspace(1.5, 6, 6), 1.5, **HELD_OUT),
]
FIRST_PRICE += [
    first_price("reserves: log-logistic, varying", stats.fisk(4), 5, np.linspace(0.7, 1.6, 20), 0.6, **HELD_OUT)
]
ASCENDING += [
    ascending(
        "reserves: Pareto, increments as a share",
        PARETO,
        4,
        [1.1, 1.3],
        1.0,
        settings={"increment_share": 0.02},
        **HELD_OUT,
    ),
    ascending("reserves: a ceiling, bids counted", BOUNDED, 6, [30.0], 45.0, True, counted=False, **HELD_OUT),
    dependent_ascending(
        "reserves: exchangeable, varying", GAMMA, 3, 0.7, [1.0, 2.0, 3.0], 1.5, "exchangeable", **HELD_OUT
    ),
]
