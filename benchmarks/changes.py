"""`python -m benchmarks.changes`: the false alarms and the power of `changed`, and the coverage of differences.

The figures are those of docs/compare.md. Each day has its own seed, and a night's run takes the last seven days.
Exits with status 1 if `changed` fails on more than one quiet night in fifty.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

import auctionest

WINDOW = 7
MOST_FALSE = 1 / 50
MEDIANS = {"phones": 200, "consoles": 120, "watches": 900}
RISE = 1.1


def open_auctions(rng, risen=False):
    """A day of three categories, each with 100 auctions of 2 to 6 bidders with lognormal values."""
    parts = []
    for category, median in MEDIANS.items():
        counts = rng.integers(2, 7, 100)
        values = rng.lognormal(np.log(median), 0.25, (100, 6)) * (np.arange(6) < counts[:, None])
        price = np.sort(values)[:, -2] * (RISE if risen and category == "phones" else 1)
        parts.append(pd.DataFrame({"category": category, "n_bidders": counts, "price": price.round(2)}))
    return pd.concat(parts)


def sealed_bids(rng, lots=60, size_sd=0.0):
    """Three bidders with values uniform from 100 to 200, times the lot's size. Each bids 100 + 2/3 of the excess."""
    size = rng.normal(0, size_sd, lots).repeat(3)
    bids = (100 + 200 / 3 * rng.random(3 * lots)) * np.exp(size)
    return pd.DataFrame({"auction": rng.integers(2**50, size=lots).repeat(3), "bid": bids, "size": size})


def rounded_prices(rng):
    """100 open auctions of three bidders, with prices in steps of 5, which is 2.5% of the median."""
    price = np.sort(rng.lognormal(np.log(200), 0.25, (100, 3)))[:, -2]
    return pd.DataFrame({"n_bidders": 3, "price": 5 * np.round(price / 5)})


SERIES = {
    "sealed": (auctionest.gpv, sealed_bids, {}),
    "categories": (auctionest.spa_fixedpoint, open_auctions, {"by": "category"}),
    "covariate": (
        auctionest.gpv,
        partial(sealed_bids, size_sd=0.5),
        {"data": {"homogenize": {"covariates": ["size"]}}},
    ),
    "rounded": (auctionest.spa_fixedpoint, rounded_prices, {}),
}


def nightly(design: str, draws: int) -> Callable:
    """A function from a night, and the first day of any rise, to that night's result."""
    method, day, config = SERIES[design]

    @cache
    def run(night, rise=None):
        days = [
            day(np.random.default_rng(date), **({} if rise is None else {"risen": date >= rise}))
            for date in range(night, night + WINDOW)
        ]
        return method(pd.concat(days, ignore_index=True), config | {"inference": {"draws": draws}}, jobs=1)

    return run


def false_alarms(design: str, run: Callable, nights: int) -> float:
    """Print the counts against the night before and the week before, and return the greater rate. The truth is 0."""
    rates = []
    for lag in (1, WINDOW):
        tables = [auctionest.compare(run(night - lag), run(night)).differences for night in range(lag, nights)]
        tables = [table for table in tables if len(table)]
        alarms = sum(table["changed"].any() for table in tables)
        rows = pd.concat(tables)
        held = ((rows["ci_lower"] <= 0) & (rows["ci_upper"] >= 0)).mean()
        print(f"{design}, {lag} day(s) apart: {alarms} of {len(tables)} false; limits hold 0 in {held:.1%}", flush=True)
        rates.append(alarms / len(tables))
    return max(rates)


def power(run: Callable, nights: int) -> None:
    """The rise starts on the last day of every seventh window."""
    starts = range(WINDOW, nights, WINDOW)
    for days, lag in ((1, 1), (2, 1), (2, WINDOW), (4, WINDOW), (7, WINDOW)):
        found = others = 0
        for start in starts:
            night, rise = start + days - 1, start + WINDOW - 1
            before = run(night - lag, rise) if night - lag >= start else run(night - lag)
            table = auctionest.compare(before, run(night, rise)).differences
            groups = set(table.loc[table["changed"], "group"])
            found += "category=phones" in groups
            others += bool(groups - {"category=phones"})
        print(f"{days} day(s) of the rise, {lag} apart: found {found} of {len(starts)}, elsewhere {others}", flush=True)


def two_groups(seed: int, column: str) -> pd.DataFrame:
    """As `segment`, half of the lots are worth 20% more. As `group`, alike bidders are called weak or strong."""
    table = sealed_bids(np.random.default_rng(seed), 400)
    if column == "group":
        return table.assign(group=np.tile(["strong", "weak", "weak"], 400))
    is_dear = np.arange(len(table)) >= len(table) // 2
    return table.assign(segment=np.where(is_dear, "b", "a"), bid=table["bid"] * np.where(is_dear, 1.2, 1))


def coverage(column: str, samples: int, draws: int) -> None:
    """The median is 150, so that of the dearer segment is 30 more. Margins and types do not differ."""
    config = {"inference": {"draws": draws}} | ({"by": "segment"} if column == "segment" else {})
    results = (auctionest.gpv(two_groups(seed, column), config, jobs=1) for seed in range(samples))
    rows = pd.concat(result.tables["differences"] for result in results)
    truth = np.where((rows["name"] == "median") & (column == "segment"), 30, 0)
    held = ((rows["ci_lower"] <= truth) & (truth <= rows["ci_upper"])).groupby(rows["name"]).agg(["sum", "size"])
    for name, (count, size) in held.iterrows():
        print(f"between levels of {column}, {name}: 95% limits hold the truth in {count} of {size}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*SERIES, "group", "segment"])
    parser.add_argument("--nights", type=int, default=200, help="also the samples for coverage")
    parser.add_argument("--draws", type=int, default=50)
    options = parser.parse_args()

    worst = 0.0
    for design in options.designs:
        if design not in SERIES:
            coverage(design, options.nights, options.draws)
            continue
        run = nightly(design, options.draws)
        worst = max(worst, false_alarms(design, run, options.nights))
        if design == "categories":
            power(run, options.nights)
    return int(worst > MOST_FALSE)


if __name__ == "__main__":
    raise SystemExit(main())
