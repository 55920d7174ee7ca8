"""`python -m benchmarks.drift`: how often `drift` and `stale` fail on a steady feed, and how soon they find a change.

Exits with status 1 if either fails on more than one steady night in fifty.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from auctionest.checks.table import drift, stale
from auctionest.checks.table.evidence import Evidence
from auctionest.data.prepare import read_table
from auctionest.io.formats.typed import in_memory
from auctionest.io.layout import Layout
from auctionest.io.settings import DataSettings
from benchmarks import markets

MOST = 0.02
FIRST_DAY = np.datetime64("2026-11-01")
MEDIANS = {"phones": 200, "consoles": 120, "watches": 900}
LAYOUTS = [Layout("bid", ("auction", "bid")), Layout("auction", ("price", "n_bidders"))]


def listings(rng, days, a_day=100, rise_on=None, rise=0.1):
    """Second prices in three categories. Phones' values are higher by the share `rise` from the day `rise_on`."""
    day = np.repeat(np.arange(days), a_day)
    parts = []
    for category, median in MEDIANS.items():
        values = markets.draw_values(rng, stats.lognorm(0.25, scale=median), len(day), [2, 3, 4, 5, 6])
        if category == "phones" and rise_on is not None:
            values *= 1 + rise * (day >= rise_on)[:, None]
        parts.append(markets.price_table(values.round(2), 2, date=FIRST_DAY + day, category=category))
    return pd.concat(parts, ignore_index=True)


def tenders(rng, counts, law=None, shock=0.0, bidders=(2, 3, 5), trend=0.0, spread_from=None):
    """Sealed bids on lots of unlike size, so many on each day. Each day may have a `shock` that passes.

    Under a `trend`, later lots are larger and draw more bidders, and nothing else changes.
    """
    day = np.repeat(np.arange(len(counts)), counts)
    late = day / len(counts)
    law = law or stats.lognorm(0.2)
    values = markets.draw_values(rng, law, len(day), list(bidders))
    if trend:
        values[rng.random(len(day)) > late, 2:] = np.nan
    bids = markets.first_price_bids(values, law)
    if spread_from is not None:
        middle = np.nanmean(bids, axis=1, keepdims=True)
        bids = np.where((day >= spread_from)[:, None], middle * (bids / middle) ** 0.6, bids)
    size = np.exp(rng.normal(trend * late, 1))
    factor = size * np.exp(rng.normal(0, 0.1, len(day)) + shock * rng.standard_normal(len(counts))[day])
    return markets.bid_table(bids * factor[:, None], date=FIRST_DAY + day, size=size)


def failures(table, by=None, columns=None, **settings):
    """The code and the segment of each failure of the two checks."""
    settings = DataSettings(columns={"date": "date", **(columns or {})}, **settings)
    reading = read_table(in_memory(table, settings), LAYOUTS, settings, by)
    found = {("stale", verdict.group) for verdict in stale.check(reading) if verdict.status == "failed"}
    for name, part in (reading.segments() if by else {None: reading}).items():
        found |= {("drift", name) for verdict in drift.check(Evidence.of(part)) if verdict.status == "failed"}
    return found


def weekdays(rng, days, mean):
    """The window ends on any day of the week."""
    counts = rng.poisson(mean, days) * ((np.arange(days) + rng.integers(7)) % 7 < 5)
    return np.maximum(counts, np.arange(days) == 0)


def _scaled(table, days, **settings):
    return failures(table, scale_by="size", as_of=str(FIRST_DAY + days - 1), **settings)


STEADY = {
    "three categories, a week of 100 a day": lambda rng: failures(listings(rng, 14), "category", window_days=7),
    "Pareto bids, 90 days of 5 on weekdays": lambda rng: _scaled(
        tenders(rng, weekdays(rng, 150, 5), stats.pareto(3)), 150, window_days=90
    ),
    "larger lots and more bidders over a year": lambda rng: failures(
        tenders(rng, rng.poisson(2, 365), trend=1.0), homogenize={"covariates": ["size"]}, window_days=365
    ),
    "a shock each day, 30 days, as clusters": lambda rng: _scaled(
        tenders(rng, rng.negative_binomial(10, 0.3, 60), shock=0.1), 60, window_days=30, columns={"cluster": "date"}
    ),
    "lettings on one day in ten, as clusters": lambda rng: _scaled(
        tenders(rng, rng.poisson(25, 300) * (rng.random(300) < 0.1), shock=0.1), 300, columns={"cluster": "date"}
    ),
}


def rise_is_found(rng, nights, **design):
    """Whether phones, and nothing else, fail on one of so many nights from the rise."""
    table = listings(rng, 7 + nights, rise_on=7, **design)
    found = [failures(table, "category", window_days=7, as_of=str(FIRST_DAY + 7 + night)) for night in range(nights)]
    return set().union(*found) == {("drift", "category=phones")}


CHANGES = {
    "a rise of 10%, in that segment alone, on the first night": partial(rise_is_found, nights=1),
    "the same within two nights": partial(rise_is_found, nights=2),
    "a rise of 5%, within two nights": partial(rise_is_found, nights=2, rise=0.05),
    "a rise of 10% with 20 a day, within three nights": partial(rise_is_found, nights=3, a_day=20),
    "bids 40% closer together for the last 5 of 30 days of 20": lambda rng: (
        ("drift", None) in _scaled(tenders(rng, np.full(30, 20), spread_from=25), 30)
    ),
    "a feed of 20 on weekdays that is empty for three days": lambda rng: (
        ("stale", None) in _scaled(tenders(rng, weekdays(rng, 40, 20)), 43, window_days=14)
    ),
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.drift")
    parser.add_argument("--nights", type=int, default=500, help="independent ones, for each steady design")
    nights = parser.parse_args().nights
    worst = 0.0
    for name, run in STEADY.items():
        found = [{code for code, _ in run(np.random.default_rng([seed, 1]))} for seed in range(nights)]
        counts = {code: sum(code in own for own in found) for code in ("drift", "stale")}
        worst = max(worst, max(counts.values()) / nights)
        print(f"{name}: drift on {counts['drift']} and stale on {counts['stale']} of {nights} nights", flush=True)
    for name, run in CHANGES.items():
        found = sum(run(np.random.default_rng([seed, 2])) for seed in range(nights // 5))
        print(f"{name}: found in {found} of {nights // 5}", flush=True)
    raise SystemExit(int(worst > MOST))


if __name__ == "__main__":
    main()
