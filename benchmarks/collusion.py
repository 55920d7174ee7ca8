"""`python -m benchmarks.collusion`: the whole command on equilibrium bids, and on labelled public tables.

Exits with status 1 if it raises any flag in over 5% of a competitive design's runs.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import auctionest
from benchmarks.harness import REAL_DATA
from benchmarks.sealed_markets import Market

MOST = 0.05
LOTS = 1_000
COMPETITIVE = {
    "heterogeneity in level and spread": (Market.of("lot effect", "own spread", bidders=(3, 4, 6)), None),
    "types, with a preference": (Market.of("types", "preference", "lot effect", procurement=True, bidders=(4,)), None),
    "types that the table does not label": (Market.of("types", "lot effect", bidders=(4,)), "unlabelled"),
    "reserves that vary": (Market.of("reserves", "lot effect", law="weibull", bidders=(4, 6)), None),
    "costs rounded to 2%": (Market.of("lot effect", procurement=True, bidders=(4, 5)), "rounded"),
}


def with_names(rng, table, firms=7):
    """Each type has only a few firms, which so meet very often."""
    kinds = table["group"] if "group" in table else pd.Series("", index=table.index)
    seat = table.groupby([table["auction"], kinds]).cumcount()
    orders = rng.permuted(np.tile(np.arange(firms), (table["auction"].max() + 1, 1)), axis=1)
    names = kinds.fillna("") + pd.Series(orders[table["auction"], seat.fillna(0).astype(int)], table.index).astype(str)
    return table.assign(bidder=names.where(table["bid"].notna()))


def is_flagged(market, flaw, seed):
    rng = np.random.default_rng(seed)
    table = with_names(rng, market.draw(rng, LOTS))
    if flaw == "rounded":
        table["bid"] = np.ceil(table["bid"] / 0.02) * 0.02
    if flaw == "unlabelled":
        table = table.drop(columns="group")
    result = auctionest.collusion(table, {"data": market.config.get("data", {})}, jobs=1)
    assert len(result.tables["pairs"])
    return any(check["code"] == "competition" and check["status"] == "failed" for check in result.checks)


def labelled(path):
    """What the tests find in a table of García Rodríguez and others (2022), and how that agrees with its labels."""
    table = pd.read_csv(path)
    label = "Collusive_competitor_original" if "Collusive_competitor_original" in table else "Collusive_competitor"
    columns = {"auction": "Tender", "bid": "Bid_value"} | ({"bidder": "Competitors"} if "Competitors" in table else {})
    data = {"columns": columns, "side": "procurement", "repeated_bidder": "best", "outliers": "keep"}
    result = auctionest.collusion(table[[*columns.values()]], {"data": data}, jobs=1)
    pairs, limit = result.tables["pairs"], result.estimates["ci_upper"].item()
    members = set(table.loc[table[label] == 1, "Competitors"].astype(str)) if "bidder" in columns else set()
    of_members = pairs["bidder"].isin(members) & pairs["rival"].isin(members)
    return (
        f"{path.stem}: limit on the share {limit:.2f}; {len(pairs)} pairs, {of_members.sum()} of labelled firms; "
        f"{pairs['flagged'].sum()} flagged, {(pairs['flagged'] & of_members).sum()} of labelled firms"
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.collusion")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--labelled", type=Path, help="a folder of files DB_Collusion_*.csv")
    arguments = parser.parse_args()
    others = sorted(arguments.labelled.glob("DB_Collusion_*.csv")) if arguments.labelled else []
    for path in [*REAL_DATA.glob("brazil.csv"), *others]:
        print(labelled(path), flush=True)
    worst = 0
    for name, (market, flaw) in COMPETITIVE.items():
        flags = sum(is_flagged(market, flaw, seed) for seed in range(arguments.runs))
        worst = max(worst, flags / arguments.runs)
        print(f"{name}: any flag in {flags} of {arguments.runs} runs", flush=True)
    raise SystemExit(int(worst > MOST))


if __name__ == "__main__":
    main()
