"""`python -m benchmarks.builtin_designs [METHOD ...]`: prints a table, and keeps each replication under out/."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from auctionest.errors import DataError
from benchmarks.builtin_designs.designs import STUDIES, Study, Target, target
from benchmarks.builtin_designs.scoring import score

SIZES = (200, 2_000)
STATEMENTS = ("interval", "band", "parameters")


def replicate(study: Study, wanted: Target, option: str, auctions: int, draws: int, seed: int) -> dict[str, float]:
    sample = study.draw(auctions, seed)
    try:
        result = study.run(sample.table, sample.config | {"seed": seed}, {"method": option, "draws": draws})
    except DataError:  # too little data to say anything, which is no false statement
        return {"refused": 1.0}
    return score(study, result, wanted)


def cells(scores: pd.DataFrame) -> list[str]:
    """Coverage in percent with its Monte Carlo error, and the median width."""
    found = []
    for name in STATEMENTS:
        if name not in scores:
            found += ["", ""]
            continue
        held, widths = scores[name], scores.get(f"{name}_width", pd.Series([np.nan]))
        found += [f"{100 * held.mean():.1f} ± {100 * held.sem():.1f}", f"{widths.median():.3g}"]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.builtin_designs")
    parser.add_argument("only", nargs="*", help="methods; all by default")
    parser.add_argument("--option", help="one inference method; all by default")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--draws", type=int, help="by default 99, and 39 for bce")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, default=Path("out/builtin-designs"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    headings = ["method", "option", "design", "auctions", *(word for name in STATEMENTS for word in (name, "width"))]
    print("|", " | ".join(headings), "|\n|" + " --- |" * len(headings))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for study in STUDIES:
            options = [option for option in study.options if arguments.option in (None, option)]
            if not options or study.method not in (arguments.only or [study.method]):
                continue
            wanted = target(study)
            for option, auctions in ((option, auctions) for option in options for auctions in SIZES):
                one = partial(replicate, study, wanted, option, auctions, arguments.draws or study.draws)
                scores = pd.DataFrame(pool.map(one, range(arguments.replications), chunksize=5))
                scores.to_csv(
                    arguments.out / f"{study.method} {option} {study.name} {auctions}.csv", index_label="seed"
                )
                refused = f" ({scores['refused'].sum():.0f} refused)" if "refused" in scores else ""
                row = [f"`{study.method}`", option, study.name, f"{auctions:,}{refused}", *cells(scores)]
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
