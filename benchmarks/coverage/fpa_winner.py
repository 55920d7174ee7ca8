"""Designs for `fpa-winner`."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import markets
from benchmarks.coverage import flaws
from benchmarks.coverage.design import THIN_GROUPS, Design, distribution, distribution_free, revenue
from benchmarks.coverage.families import family_designs
from benchmarks.coverage.first_price import bidder
from benchmarks.coverage.reserves import FIRST_PRICE


def anonymous(
    name, law, bidders, seller_value, procurement=False, flaw=lambda draw: draw, data=None, settings=None, **options
):
    def draw(rng, auctions):
        bids = markets.first_price_bids(markets.draw_values(rng, law, auctions, bidders), law, procurement)
        return markets.price_table(bids, 1, procurement)

    def truth():
        found = distribution(law.cdf, law.ppf, "all")
        for count in np.unique(bidders):
            group = f"n={count}" if np.size(bidders) > 1 else "all"
            found |= bidder(group, law, *markets.bid_function(law, count, procurement))
        return found | revenue(*markets.second_price_proceeds(law, bidders, seller_value, procurement))

    side = {"side": "procurement" if procurement else "sale"}
    config = {"data": side | (data or {}), "fpa_winner": {"seller_value": seller_value} | (settings or {})}
    return Design(name, flaw(draw), truth, config, **options)


def weak_and_strong(name, tops, reserves=None, settings=None, **options):
    """Values uniform up to the two `tops`: v = 2b / (1 + c b^2). With `reserves`, a log of trials at those."""
    laws = [stats.uniform(0, top) for top in tops]
    bends = np.array([1, -1]) * (tops[0] ** -2.0 - tops[1] ** -2.0)

    def bids_of(values):
        return values / (1 + np.sqrt(1 - bends * values**2))

    def draw(rng, auctions):
        bids = bids_of(rng.random((auctions, 2)) * tops)
        winner = np.array(["weak", "strong"], dtype=object)[bids.argmax(axis=1)]
        if reserves is None:
            return pd.DataFrame({"winner": winner, "price": bids.max(axis=1)})
        reserve = rng.choice(reserves, auctions)
        return pd.DataFrame({"winner": np.where(bids.max(axis=1) >= reserve, winner, None), "reserve": reserve})

    def truth():
        values = np.linspace(0, 1, 100_001)[:, None] * tops
        found = revenue(*markets.unequal_proceeds(laws, 0.0), reserves)
        for index, group in enumerate(("weak", "strong")):
            found |= bidder(group, laws[index], values[:, index], bids_of(values)[:, index])
        return found

    section = {"bidders": ["weak", "strong"], "public_reserve": False} | (settings or {})
    return Design(name, draw, truth, {"fpa_winner": section}, **options)


DESIGNS = [
    anonymous("lognormal", stats.lognorm(1), 3, 0.0),
    anonymous("Weibull costs, pooled", stats.weibull_min(1.5, loc=1), [2, 4], 3.0, True, settings={"pool": True}),
    anonymous("lognormal, mistyped", stats.lognorm(0.4), 3, 0.8, flaw=flaws.mistyped),
    anonymous("Pareto, rounded", stats.pareto(3, scale=100), 2, 100.0, flaw=partial(flaws.rounded, unit=0.5)),
    anonymous(
        "uniform, many counties",
        stats.uniform(),
        2,
        0.0,
        flaw=partial(flaws.unlike, levels=lambda auctions: min(auctions // 6, 300), effect=0.0),
        data=flaws.HOMOGENIZE,
        effort=0.5,
    ),
    anonymous("lognormal, thin groups", stats.lognorm(0.3), THIN_GROUPS, 0.8, sizes=(60, 200, 2_000), effort=0.5),
    weak_and_strong("weak and strong", [1, 2]),
    weak_and_strong("log of trials", [1, 2], np.linspace(0.1, 0.6, 11)),
    anonymous(
        "Weibull, exponential", stats.weibull_min(0.9), 5, 0.2, settings={"estimator": "exponential"}, held_out=True
    ),
    anonymous(
        "lognormal costs, rounded, grouped",
        stats.lognorm(0.3, scale=500),
        3,
        900.0,
        True,
        partial(flaws.rounded, unit=5),
        settings={"estimator": "grouped"},
        held_out=True,
    ),
    anonymous(
        "Pareto costs, mistyped", stats.pareto(4), 2, 2.0, True, partial(flaws.mistyped, factor=0.1), held_out=True
    ),
    anonymous("Beta, raw values", stats.beta(2, 4), 4, 0.1, settings={"values": "raw"}, held_out=True),
    anonymous(
        "lognormal, covariates, smooth",
        stats.lognorm(0.6),
        2,
        0.5,
        flaw=partial(flaws.unlike, levels=lambda auctions: 8, effect=0.3),
        data=flaws.HOMOGENIZE,
        settings={"smooth": True},
        effort=0.5,
    ),
    anonymous("gamma, pooled", stats.gamma(2), [2, 3, 6], 0.0, settings={"pool": True}, held_out=True),
    anonymous(
        "Beta costs with a hard floor, covariates",
        stats.beta(1, 2, loc=3, scale=2),
        3,
        5.0,
        True,
        partial(flaws.unlike, levels=lambda auctions: min(auctions // 10, 40), effect=0.1),
        flaws.HOMOGENIZE,
        held_out=True,
        effort=0.5,
    ),
    weak_and_strong("very weak and strong", [10, 40], held_out=True),
    anonymous(
        "Weibull costs, covariates, smooth",
        stats.weibull_min(2.5, loc=2),
        4,
        4.0,
        True,
        partial(flaws.unlike, levels=lambda auctions: 4, effect=0.5),
        flaws.HOMOGENIZE,
        {"smooth": True},
        held_out=True,
        effort=0.5,
    ),
    *FIRST_PRICE,
]
FINITE_SAMPLE = ("lognormal", "lognormal costs, rounded, grouped", "weak and strong", "log of trials")
DESIGNS += [distribution_free(design) for design in DESIGNS if design.name in FINITE_SAMPLE]
DESIGNS += family_designs("fpa_winner")
