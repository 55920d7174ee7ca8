"""Designs for `spa-fixedpoint`."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import markets
from benchmarks.coverage import flaws
from benchmarks.coverage.design import Design, distribution_free, revenue, smooth_values
from benchmarks.coverage.families import family_designs
from benchmarks.coverage.reserves import SECOND_PRICE


def anonymous(
    name, law, bidders, seller_value, procurement=False, flaw=lambda draw: draw, data=None, settings=None, **options
):
    def draw(rng, auctions):
        return markets.price_table(markets.draw_values(rng, law, auctions, bidders), 2, procurement)

    def truth():
        proceeds = markets.second_price_proceeds(law, bidders, seller_value, procurement)
        return smooth_values(law) | revenue(*proceeds)

    side = {"side": "procurement" if procurement else "sale"}
    config = {"data": side | (data or {}), "spa_fixedpoint": {"seller_value": seller_value} | (settings or {})}
    return Design(name, flaw(draw), truth, config, **options)


def named(name, laws, seller_value, reserves=None, settings=None, **options):
    """Each of the `laws` is one bidder's. With `reserves`, a log of trials at those."""
    names = np.array(list("ABCDE")[: len(laws)], dtype=object)

    def draw(rng, auctions):
        values = np.column_stack([law.ppf(rng.random(auctions)) for law in laws])
        winner = names[values.argmax(axis=1)]
        price = markets.ranked(values, 2)
        if reserves is None:
            return pd.DataFrame({"winner": winner, "price": price})
        reserve = rng.choice(reserves, auctions)
        sold = values.max(axis=1) >= reserve
        return pd.DataFrame(
            {"winner": np.where(sold, winner, None), "reserve": reserve, "paid_reserve": sold & (price < reserve)}
        )

    def truth():
        found = revenue(*markets.unequal_proceeds(laws, seller_value), reserves)
        for group, law in zip(names, laws, strict=True):
            found |= smooth_values(law, group)
        return found

    section = {"bidders": list(names), "seller_value": seller_value} | (settings or {})
    return Design(name, draw, truth, {"spa_fixedpoint": section}, **options)


LOGNORMALS = [stats.lognorm(0.5), stats.lognorm(0.8, scale=1.2)]
WEIBULLS = [stats.weibull_min(1.2, scale=3), stats.weibull_min(2, scale=4), stats.weibull_min(3, scale=3.5)]
DESIGNS = [
    anonymous("lognormal", stats.lognorm(1), 3, 0.0),
    anonymous("Pareto, 2 to 4 bidders", stats.pareto(2.5), [2, 3, 4], 1.0, effort=0.5),
    anonymous("Weibull costs, rounded", stats.weibull_min(2, 50, 50), 4, 150.0, True, partial(flaws.rounded, unit=0.5)),
    named("two lognormals", LOGNORMALS, 0.5, effort=0.5),
    named("log of trials", LOGNORMALS, 0.5, np.linspace(0.5, 3, 11)),
    named(
        "three Weibulls, likelihood",
        WEIBULLS,
        1.0,
        settings={"estimator": "likelihood"},
        held_out=True,
        effort=0.25,
        sizes=(200, 2_000),
    ),
    named("Pareto and gamma", [stats.pareto(3), stats.gamma(4, scale=0.4)], 0.0, effort=0.5),
    anonymous(
        "lognormal costs, mistyped", stats.lognorm(0.6), [3, 5], 2.0, True, flaws.mistyped, held_out=True, effort=0.5
    ),
    anonymous(
        "Beta, covariates",
        stats.beta(2, 2, loc=0.5),
        4,
        0.5,
        flaw=partial(flaws.unlike, levels=lambda auctions: 6, effect=0.3),
        data=flaws.HOMOGENIZE,
        held_out=True,
        effort=0.5,
    ),
    anonymous("Pareto, mistyped", stats.pareto(3), 3, 1.0, flaw=flaws.mistyped, held_out=True, effort=0.5),
    named("log of trials, Weibulls", WEIBULLS, 1.0, np.linspace(1, 7, 9)),
    *SECOND_PRICE,
]
FINITE_SAMPLE = (
    "Pareto, 2 to 4 bidders",
    "two lognormals",
    "Weibull costs, rounded",
    "three Weibulls, likelihood",
    "log of trials",
)
DESIGNS += [distribution_free(design) for design in DESIGNS if design.name in FINITE_SAMPLE]
DESIGNS += family_designs("spa_fixedpoint")
