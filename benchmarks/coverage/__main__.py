"""`python -m benchmarks.coverage [METHOD ...]`: the study, as a CSV with a row for each statement, and a summary.

Every run has the default level and number of draws. Exits with status 1 if a statement falls short.
"""

import argparse
import re
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import auctionest
from benchmarks.coverage import mistakes
from benchmarks.coverage.scoring import COLUMNS, score
from benchmarks.coverage.summary import shortfalls, summary

METHODS = ("gpv", "moment-eq", "fpa-winner", "spa-fixedpoint", "ht-bounds", "menu", "bce")
KEYS = ["method", "design", "held_out", "mistaken", "auctions", "statement", "group"]
NORMAL_WIDTH = 3.92
"""In standard deviations: a 95% interval around a normal estimate without bias."""


def designs(method):
    own = import_module(f"benchmarks.coverage.{method.replace('-', '_')}").DESIGNS
    return own + mistakes.DESIGNS.get(method, [])


@cache
def truth(method, index):
    return designs(method)[index].truth()


def replicate(method, index, auctions, seed):
    """A refused sample makes no statement, and so no false one. It is counted."""
    design = designs(method)[index]
    table = design.draw(np.random.default_rng([seed, auctions]), auctions)
    try:
        result = getattr(auctionest, method.replace("-", "_"))(table, design.config | {"seed": seed}, jobs=1)
    except (auctionest.DataError, auctionest.ConfigError, auctionest.SolverError):
        return None
    return score(result, truth(method, index), only_headlines=design.mistaken)


def tally(runs):
    """One row per statement, over the runs that made it. `bias` and `sd` are over those in which it was a point."""
    scores = pd.DataFrame([row for run in runs for row in run or []], columns=COLUMNS)
    scores["warned"] = scores["codes"] != ""
    scores["held_or_warned"] = np.maximum(scores["held"], scores["warned"])
    scores["point_width"] = scores["width"].where(scores["error"].notna())
    table = scores.groupby(["statement", "group"], sort=False).agg(
        headline=("headline", "any"),
        runs=("held", "size"),
        covered=("held", "mean"),
        warned=("warned", "mean"),
        covered_or_warned=("held_or_warned", "mean"),
        width=("width", lambda widths: np.sort(widths)[len(widths) // 2]),
        points=("error", "count"),
        bias=("error", "mean"),
        sd=("error", "std"),
        width_ratio=("point_width", "median"),
        warnings=("codes", lambda codes: " ".join(sorted(set(" ".join(codes).split())))),
    )
    table["width_ratio"] /= NORMAL_WIDTH * table["sd"].where(table["sd"] > 0)
    return table.reset_index().assign(refused=sum(run is None for run in runs))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage")
    parser.add_argument("only", nargs="*", help="methods; all by default")
    parser.add_argument("--design", default="", help="a regular expression for the designs' names")
    parser.add_argument("--held-out", choices=["yes", "no"], help="only those designs, or only the others")
    parser.add_argument("--auctions", type=int, nargs="*", help="some of the sample sizes")
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("out/coverage.csv"))
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    parts = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for method in arguments.only or METHODS:
            for index, design in enumerate(designs(method)):
                kind = "yes" if design.held_out else "no"
                if not re.search(arguments.design, design.name) or arguments.held_out not in (None, kind):
                    continue
                for auctions in (size for size in design.sizes if size in (arguments.auctions or design.sizes)):
                    start = time.perf_counter()
                    count = max(round(arguments.replications * design.effort), 1)
                    seeds = range(arguments.first_seed, arguments.first_seed + count)
                    part = tally(list(pool.map(partial(replicate, method, index, auctions), seeds)))
                    about = {"design": design.name, "held_out": design.held_out, "mistaken": design.mistaken}
                    parts.append(part.assign(method=method, auctions=auctions, **about))
                    lowest = part.sort_values("covered").head(3)
                    worst = ", ".join(f"{row.statement} {row.group} {row.covered:.0%}" for row in lowest.itertuples())
                    print(
                        f"{method}, {design.name}, {auctions:,}: mean {part['covered'].mean():.1%}, warned "
                        f"{part['warned'].max():.0%}; lowest {worst}; {time.perf_counter() - start:.0f} s",
                        flush=True,
                    )
                    table = pd.concat([part for part in parts if len(part)] or parts)
                    table = table[KEYS + [name for name in table if name not in KEYS]]
                    table.to_csv(arguments.out, index=False, float_format="%.4g")
    print(summary(table))
    short = shortfalls(table)
    print(short.to_string(index=False) if len(short) else "No statement falls short.")
    raise SystemExit(int(len(short) > 0))


if __name__ == "__main__":
    main()
