"""`python -m benchmarks.rings [false-alarms|power|tail|real|speed]`: the test of pairs of firms, against the truth.

Exits with status 1 if any competitive design has a flag in more than 5% of its runs.
"""

import argparse
import os
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from auctionest.checks.table.pairs import tested_pairs
from auctionest.io.layout import Layout
from auctionest.io.settings import DataSettings
from auctionest.io.sources import Inputs
from auctionest.pipeline import read_auctions

RISK, CHECK_RISK, MOST = 0.025, 0.0025, 0.05
LAYOUT = Layout("bid", ("auction", "bid"), ("bidder", "group"), preference_refusal=None)


def read(table, **settings):
    columns = {role: role for role in ("group", "cluster") if role in table}
    settings = {"side": "procurement", "outliers": "keep", "columns": columns} | settings
    return read_auctions(Inputs(DataSettings.model_validate(settings)), [LAYOUT], table)


def entrants(rng, lots, firms, size, keenness=0.0):
    """(lots, size) distinct firms. The odds that a firm enters are exp(keenness)."""
    return np.argsort(-(rng.gumbel(size=(lots, firms)) + keenness), axis=1)[:, :size]


def long(firm, bids, **columns):
    """One row a bid, from (lots, size) arrays in which NaN is no bid."""
    columns = {"auction": np.arange(len(bids))[:, None], "bidder": firm, "bid": bids} | columns
    table = pd.DataFrame({name: np.broadcast_to(own, bids.shape).ravel() for name, own in columns.items()})
    return table.dropna(subset="bid")


def competitive(
    rng, lots=1000, firms=12, sizes=(5, 5), level=0.0, spread=1.0, keenness=0.0, noise=None, reserve=None, heap=False,
    unit=None, labelled=False, cluster=None, stretch=0.4,
):  # fmt: skip
    """Bids that are independent given the lot, which has an unseen level and an unseen spread.

    Firms have a `level` and a `spread`, in units of the usual spread. A bid above the `reserve` is not made, or under
    `heap` is made at the reserve. The lots of a `cluster` share their firms, and most of each firm's cost.
    """
    firm = entrants(rng, lots, firms, sizes[1], keenness)
    own = (noise or rng.standard_normal)(size=firm.shape)
    columns = {}
    if cluster:
        first = (np.arange(lots) // cluster) * cluster
        firm, own = firm[first], 0.9 * own[first] + 0.44 * rng.standard_normal(firm.shape)
        columns["cluster"] = first[:, None]
    levels = np.broadcast_to(level, firms)[firm]
    own = levels + np.broadcast_to(spread, firms)[firm] * own
    if labelled:
        columns["group"] = np.where(levels < 0, "strong", "weak")
    if reserve is not None:
        limit = rng.normal(reserve, 0.5, (lots, 1))
        own = np.where(own > limit, limit if heap else np.nan, own)
    own[np.arange(sizes[1]) >= rng.integers(sizes[0], sizes[1] + 1, (lots, 1))] = np.nan
    bids = 100 * np.exp(rng.normal(0, 0.3, (lots, 1)) + 0.1 * rng.lognormal(0, stretch, (lots, 1)) * own)
    return long(firm, bids if unit is None else unit * np.ceil(bids / unit), **columns)


def first_few(count, value, rest, firms=12):
    return np.where(np.arange(firms) < count, value, rest)


def unlike(rng, firms=12, **design):
    """Each firm has a level and a spread of its own."""
    return competitive(rng, firms=firms, level=rng.normal(0, 0.7, firms), spread=rng.lognormal(0, 0.4, firms), **design)


def two_fields(rng, lots=2000):
    """Two middling firms meet strong rivals on half the lots, and weak ones on the others."""
    level = np.array([0, 0] + [-1.5] * 5 + [1.5] * 5)
    keenness = 3.0 * (level == 0) + 2 * level * rng.choice([-1, 1], (lots, 1))
    return competitive(rng, lots, level=level, keenness=keenness)


def busy(rng, size, share):
    """A cost with two modes."""
    return 3.0 * (rng.random(size) < share) + 0.5 * rng.standard_normal(size)


def regions(rng, lots=2000, firms=18):
    """Unlike firms, each of which mostly bids in one of three regions."""
    at_home = np.arange(firms) % 3 == rng.integers(3, size=(lots, 1))
    return unlike(rng, firms, lots=lots, sizes=(3, 6), keenness=3.0 * at_home)


def courtesy_bids(rng):
    table = competitive(rng, 3000, spread=first_few(2, 0.4, 1))
    return table.assign(bid=table["bid"] * np.where((table["bidder"] < 2) & (rng.random(len(table)) < 0.1), 2, 1))


def round_bids(rng):
    table = competitive(rng, 3000)
    return table.assign(bid=np.where(table["bidder"] < 2, 10 * np.ceil(table["bid"] / 10), table["bid"]))


def local_firms(rng, lots=2000):
    """A firm is strong on the lots of its own region, and the table says so."""
    table = competitive(rng, lots, stretch=0)
    local = table["bidder"] % 3 == table["auction"] % 3
    return table.assign(bid=table["bid"] * np.where(local, 0.85, 1), group=np.where(local, "local", "distant"))


def ring(rng, lots=1000, members=3, firms=12, size=5, cover=(1.02, 1.1), shared=False, keenness=0.0, rigged=1.0):
    """Costs are uniform on [1, 2]. Where firms of the ring, 0 to members - 1, meet, the lowest bid stands.

    The others cover at a multiple of it in the range `cover`. Under `shared`, covers lie within 2% of each other.
    """
    firm = entrants(rng, lots, firms, size, first_few(members, keenness, 0, firms))
    costs = rng.uniform(1, 2, firm.shape)
    bids = costs + (2 - costs) / size
    inside = (firm < members) & (rng.random((lots, 1)) < rigged)
    serious = np.where(inside, bids, np.inf).min(axis=1, keepdims=True)
    factor = rng.uniform(*cover, firm.shape)
    if shared:
        factor = factor[:, :1] * rng.uniform(1, 1.02, firm.shape)
    bids = np.where(inside & (bids > serious), serious * factor, bids)
    return long(firm, bids * rng.lognormal(0, 0.15, (lots, 1)))


ALWAYS = first_few(2, 5, 0)
COMPETITIVE = {
    "like firms": competitive,
    "like firms, 2 to 8 bids, 150 lots": lambda rng: competitive(rng, 150, sizes=(2, 8)),
    "two strong firms": lambda rng: competitive(rng, level=first_few(2, -2, 0)),
    "labelled types": lambda rng: competitive(rng, level=first_few(4, -1.5, 0), labelled=True),
    "two steady, middling firms": lambda rng: competitive(rng, spread=first_few(2, 0.25, 1)),
    "the same, nearly always meeting": lambda rng: competitive(rng, spread=first_few(2, 0.25, 1), keenness=ALWAYS),
    "two erratic firms, nearly always meeting": lambda rng: competitive(rng, spread=1 + ALWAYS / 2, keenness=ALWAYS),
    "unlike firms": lambda rng: unlike(rng, sizes=(2, 8)),
    "unlike firms, three bids": lambda rng: unlike(rng, 6, sizes=(3, 3)),
    "five unlike firms that always meet": lambda rng: unlike(rng, 5),
    "unlike firms, a reserve that excludes": lambda rng: unlike(rng, sizes=(4, 8), reserve=0.5),
    "unlike firms, bids heaped at a reserve": lambda rng: unlike(rng, reserve=0.5, heap=True),
    "unlike firms, coarse rounding": lambda rng: unlike(rng, unit=10),
    "clusters of ten lots": lambda rng: unlike(rng, lots=2000, cluster=10),
    "strong rivals on some lots, weak on others": two_fields,
    "200 unlike firms, few meetings": lambda rng: unlike(rng, 200, sizes=(3, 10), keenness=rng.normal(0, 1, 200)),
    "unlike firms, 20,000 lots": lambda rng: unlike(rng, lots=20_000, sizes=(2, 8)),
}
UNTRIED = {
    "heavy tails": lambda rng: unlike(rng, noise=lambda size: rng.standard_t(3, size)),
    "skewed bids, 4 to 12 a lot": lambda rng: unlike(rng, 20, sizes=(4, 12), noise=rng.exponential),
    "firms that are either busy or idle": lambda rng: unlike(rng, 8, noise=lambda size: busy(rng, size, 0.3)),
    "three steady, strong firms that often meet": lambda rng: competitive(
        rng, 3000, level=first_few(3, -1, 0), spread=first_few(3, 0.3, 1), keenness=first_few(3, 2, 0), sizes=(3, 6)
    ),
    "four like firms that always meet, 60 lots": lambda rng: competitive(rng, 60, 4, (4, 4)),
    "three unlike firms that always meet": lambda rng: unlike(rng, 3, sizes=(3, 3)),
    "30 unlike firms, 20 bids a lot, 100 lots": lambda rng: unlike(rng, 30, lots=100, sizes=(20, 20)),
    "three regions, each with its own firms": regions,
    "two firms that now and then bid far too high": courtesy_bids,
    "two firms that round their bids": round_bids,
    "a type that changes from lot to lot": local_firms,
}
"""These were written after the statistic was fixed."""
RINGS = {
    "three members, covers 2 to 10% above": {},
    "500 lots": {"lots": 500},
    "250 lots": {"lots": 250},
    "two members": {"members": 2},
    "two members, 500 lots": {"members": 2, "lots": 500},
    "two members, 250 lots": {"members": 2, "lots": 250},
    "two members that nearly always meet, 200 lots": {"members": 2, "lots": 200, "keenness": 5},
    "five members": {"members": 5},
    "three bids a lot, 3,000 lots": {"size": 3, "lots": 3000},
    "half the meetings rigged": {"rigged": 0.5},
    "covers 0 to 2% above": {"cover": (1, 1.02)},
    "covers 5 to 20% above": {"cover": (1.05, 1.2)},
    "covers 30 to 60% above": {"cover": (1.3, 1.6)},
    "the same, close to each other": {"cover": (1.3, 1.6), "shared": True},
    "the same, five members, 5,000 lots": {"cover": (1.3, 1.6), "shared": True, "members": 5, "lots": 5000},
}


def false_alarms(runs):
    print(f"| competitive design | runs | any flag at {RISK} | at {CHECK_RISK} |\n| --- | --- | --- | --- |")
    worst = 0.0
    for name, design in (COMPETITIVE | UNTRIED).items():
        flags, bids = [], 0
        while len(flags) < runs and bids < 10_000 * runs:  # large tables get fewer runs
            table = design(np.random.default_rng([1, len(flags)]))
            bids += len(table)
            auctions = read(table)
            flags.append([len(tested_pairs(auctions, risk).flagged) > 0 for risk in (RISK, CHECK_RISK)])
        rates = np.mean(flags, axis=0)
        print(f"| {name} | {len(flags)} | {rates[0]:.1%} | {rates[1]:.1%} |", flush=True)
        worst = max(worst, rates[0])
    return worst > MOST


def power(runs):
    print("| ring | a pair of members flagged | exactly the ring | an outsider flagged |\n| --- | --- | --- | --- |")
    for name, design in RINGS.items():
        members = {str(firm) for firm in range(design.get("members", 3))}
        outcomes = []
        for run in range(runs // 2):
            pairs = tested_pairs(read(ring(np.random.default_rng([2, run]), **design)), RISK)
            inside = pairs.flagged[["bidder", "rival"]].isin(members).all(axis=1)
            outcomes.append((inside.any(), pairs.groups == [sorted(members)], not inside.all()))
        print(f"| {name} | {' | '.join(f'{rate:.0%}' for rate in np.mean(outcomes, axis=0))} |", flush=True)


def tail(runs):
    """Among 1,000 like firms, whose pairs meet about eight times, each p-value should be as rare as it says."""
    p_values, flags = [], 0
    for run in range(max(runs // 20, 1)):
        pairs = tested_pairs(read(competitive(np.random.default_rng([4, run]), 20_000, 1000, (20, 20))), CHECK_RISK)
        p_values.append(pairs.table["p_value"].to_numpy())
        flags += len(pairs.flagged)
    p_values = np.concatenate(p_values)
    print(f"{len(p_values):,} pairs tested, and {flags} flagged.")
    for level in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        print(f"p-values of {level:g} or less: {np.sum(p_values <= level):,}, of {level * len(p_values):,.0f} allowed")


def real(_):
    if "AUCTIONEST_DATA" not in os.environ:
        print("Real tables are skipped, since AUCTIONEST_DATA is not set.")
        return
    brazil, caltrans = (
        pd.read_csv(Path(os.environ["AUCTIONEST_DATA"], f"{own}.csv")) for own in ("brazil", "caltrans")
    )
    tables = {
        "Brazil": (brazil, {"auction": "Tender", "bid": "Bid_value", "bidder": "Competitors"}),
        "Caltrans": (
            caltrans,
            {"auction": "ProjectID", "bid": "Bid", "bidder": "CompanyID", "group": "SmallBusinessPreference"},
        ),
    }
    for name, (table, columns) in tables.items():
        pairs = tested_pairs(read(table, columns=columns), RISK)
        print(f"{name}: {pairs.firms} firms, {pairs.met} pairs met, {len(pairs.table)} tested; groups {pairs.groups}")
        shown = pairs.table
        if name == "Brazil":
            rigged = table.loc[table["Collusive_competitor"] == 1, ["Tender", "Competitors"]].astype(str)
            met = rigged.merge(rigged, on="Tender").query("Competitors_x < Competitors_y")
            labelled = met.groupby(["Competitors_x", "Competitors_y"])["Tender"].nunique()
            shown = shown.assign(rigged=labelled.reindex(list(zip(shown.bidder, shown.rival, strict=True))).to_numpy())
            print(f"{len(labelled)} pairs met with rigged bids; {shown['rigged'].count()} of them were tested.")
        print(shown.head(8).round(3).to_string())


def speed(_):
    rng = np.random.default_rng(3)
    for lots, firms, size in ((20_000, 12, 5), (200_000, 1000, 5), (50_000, 1000, 20), (200_000, 30, 5)):
        firm = np.concatenate([entrants(rng, 1000, firms, size) for _ in range(lots // 1000)])
        auctions = read(long(firm, rng.lognormal(0, 0.1, firm.shape)))
        start = time.process_time()
        pairs = tested_pairs(auctions, CHECK_RISK)
        seconds = time.process_time() - start
        tracemalloc.start()
        tested_pairs(auctions, CHECK_RISK)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        counts = f"{pairs.met:,} pairs met, {len(pairs.table):,} tested, {len(pairs.flagged)} flagged"
        print(f"{lots:,} lots of {size} bids, {firms:,} firms: {seconds:.2f} s, {megabytes:.0f} MB; {counts}")


def main():
    parts = {"false-alarms": false_alarms, "power": power, "tail": tail, "real": real, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", choices=parts)
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    failures = [part(arguments.runs) for name, part in parts.items() if arguments.only in (None, name)]
    raise SystemExit(any(failures))


if __name__ == "__main__":
    main()
