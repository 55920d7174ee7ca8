"""`python -m benchmarks.false_alarms`: how often each check fails on tables that meet every assumption.

Exits with status 1 if a statistical check fails in more than 5% of the runs of any design and size.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import auctionest
from auctionest.verdicts import ASSUMPTIONS
from benchmarks import markets

RUNS = {200: 200, 2_000: 100, 20_000: 40, 200_000: 20}
STATISTICAL = (*ASSUMPTIONS, "crossed-bounds", "symmetry")
MOST = 0.05
DRAWS = 39
GPV = {"moment_eq": {"estimator": "gpv"}}
PROCUREMENT = {"data": {"side": "procurement"}}


def bystanders(rng, auctions):
    """Columns that have nothing to do with the amounts."""
    return {
        "region": rng.choice(list("NESW"), auctions),
        "office": rng.integers(0, 40, auctions),
        "days": rng.lognormal(3, 1, auctions),
    }


def sealed(law, bidders, config, rng, auctions):
    """All bids, with the winner flagged and a reserve that binds no one."""
    procurement = "data" in config
    bids = markets.first_price_bids(markets.draw_values(rng, law, auctions, bidders), law, procurement)
    won = bids == markets.ranked(bids, 1, procurement)[:, None]
    reserve = law.support()[int(procurement)]
    return markets.bid_table(bids, winner=won.astype(int), reserve=reserve, **bystanders(rng, auctions)), config


def homogenized(rng, auctions):
    law = stats.lognorm(0.3)
    bids = markets.first_price_bids(markets.draw_values(rng, law, auctions, [2, 3, 4]), law)
    size, grade = rng.lognormal(0, 1, auctions), rng.integers(0, 5, auctions)
    table = markets.bid_table(bids * (size * 1.2**grade)[:, None], size=size, grade=grade, **bystanders(rng, auctions))
    return table, GPV | {"data": {"homogenize": {"covariates": ["size"], "categorical": ["grade"]}}}


def prices(law, bidders, place, config, rng, auctions):
    procurement = "data" in config
    amounts = markets.draw_values(rng, law, auctions, bidders)
    if place == 1:
        amounts = markets.first_price_bids(amounts, law, procurement)
    return markets.price_table(amounts, place, procurement, **bystanders(rng, auctions)), config


def final_bids(law, bidders, button, rng, auctions):
    values = markets.draw_values(rng, law, auctions, bidders)
    return markets.bid_table(markets.button_bids(values) if button else values, **bystanders(rng, auctions)), {}


def own(method, design, more, rng, auctions):
    """The method's own simulator."""
    drawn = auctionest.simulate(method, design | {"auctions": auctions}, seed=int(rng.integers(2**31)))
    section = method.replace("-", "_")
    return drawn.table, drawn.config | {section: drawn.config.get(section, {}) | more}


LOGNORMAL = stats.lognorm(0.5)
DESIGNS = {
    ("gpv", "lognormal"): partial(sealed, LOGNORMAL, [2, 3, 4], {}),
    ("gpv", "uniform costs"): partial(sealed, stats.uniform(), 3, PROCUREMENT),
    ("bce", "common value"): partial(own, "bce", {"value_max": 12}, {"family": None}),
    ("ht-bounds", "jump bids"): partial(own, "ht-bounds", {}, {}),
    ("ht-bounds", "button, Weibull"): partial(final_bids, stats.weibull_min(1.5), [2, 3, 5], True),
    ("fpa-winner", "two named bidders"): partial(own, "fpa-winner", {}, {}),
    ("fpa-winner", "lognormal prices"): partial(prices, LOGNORMAL, [2, 3, 4], 1, {}),
    ("fpa-winner", "uniform costs, all bids"): partial(sealed, stats.uniform(), 3, PROCUREMENT),
    ("spa-fixedpoint", "changing line-ups"): partial(own, "spa-fixedpoint", {"presence": 0.7}, {}),
    ("spa-fixedpoint", "lognormal prices"): partial(prices, stats.lognorm(1), [2, 3, 4], 2, {}),
    ("spa-fixedpoint", "Pareto prices"): partial(prices, stats.pareto(2.5), 3, 2, {}),
    ("spa-fixedpoint", "sealed second price"): partial(final_bids, LOGNORMAL, 4, False),
    ("moment-eq", "minimax, uniform"): partial(own, "moment-eq", {}, {}),
    ("moment-eq", "minimax, Beta"): partial(
        own, "moment-eq", {"n_bidders": 4, "behaviour": "individual", "shape": [2, 3]}, {}
    ),
    ("moment-eq", "gpv, lognormal"): partial(sealed, LOGNORMAL, [2, 3, 4], GPV),
    ("moment-eq", "gpv, uniform costs"): partial(sealed, stats.uniform(), 2, GPV | PROCUREMENT),
    ("moment-eq", "gpv, homogenized"): homogenized,
    ("menu", "double auction"): partial(own, "menu", {}, {}),
    ("menu", "a normal shock"): partial(own, "menu", {"game": "secret-reserve"}, {}),
    ("menu", "first price, lognormal"): partial(sealed, LOGNORMAL, 3, {}),
}


def failed_codes(design, auctions, seed):
    """None if the sample is refused as too small."""
    table, config = DESIGNS[design](np.random.default_rng([seed, auctions]), auctions)
    run = getattr(auctionest, design[0].replace("-", "_"))
    draws = {"method": "none"} if design[0] == "bce" else {"draws": DRAWS}
    try:
        result = run(table, config | {"inference": draws}, jobs=1)
    except auctionest.DataError as error:
        if "no value is identified" not in str(error):
            raise
        return None
    return {check["code"] for check in result.checks if check["status"] == "failed"}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.false_alarms")
    parser.add_argument("only", nargs="*", help="methods; all by default")
    parser.add_argument("--share", type=float, default=1.0, help="make this share of the runs")
    arguments = parser.parse_args()
    print("| method | design | auctions | runs | silent | checks that failed |\n|" + " --- |" * 6)
    too_often = False
    with ProcessPoolExecutor() as pool:
        for design in DESIGNS:
            for auctions, runs in RUNS.items() if design[0] in (arguments.only or design) else ():
                seeds = range(max(round(runs * arguments.share), 1))
                found = [
                    codes for codes in pool.map(partial(failed_codes, design, auctions), seeds) if codes is not None
                ]
                counts = Counter(code for codes in found for code in codes)
                too_often |= any(counts[code] > MOST * len(found) for code in STATISTICAL)
                listed = ", ".join(f"{code} {count}" for code, count in counts.most_common())
                silent = sum(not codes for codes in found)
                print(f"| {' | '.join(design)} | {auctions:,} | {len(found)} | {silent} | {listed} |", flush=True)
    raise SystemExit(int(too_often))


if __name__ == "__main__":
    main()
