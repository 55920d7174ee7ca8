"""A whole run on 1,000 auctions from the command line, against an import of pandas."""

import sys
from collections.abc import Iterator
from pathlib import Path

from auctionest.methods.catalog import METHODS
from benchmarks.harness import Measurement, auctionest_cost, process_cost

REPEATS = 5
TARGET = 6
FLAGS = {"with the report": [], "with --no-report": ["--no-report"]}


def measure(scratch: Path) -> Iterator[Measurement]:
    for method in METHODS:
        auctionest_cost("simulate", method, "-o", scratch / method, "--set", "auctions=1000")
        yield from _measured(method, [method, "-c", scratch / method / "config.yaml", "-o", scratch / "out"])
    # Its simulated config asks for a grid of 420 distributions too, which a run does not by default.
    yield from _measured("bce by its defaults", ["bce", scratch / "bce" / "bids.csv", "-o", scratch / "out"])


def _measured(run: str, job: list[object]) -> Iterator[Measurement]:
    for name, flags in FLAGS.items():
        floors = []
        runs = []
        for _ in range(REPEATS):  # in turns, so that a busy spell hits both
            floors.append(process_cost([sys.executable, "-c", "import pandas"])[0])
            runs.append(auctionest_cost(*job, *flags)[0])
        detail = f"{min(runs):.2f} s against {min(floors):.2f} s"
        yield Measurement(f"{run} {name}, times pandas", min(runs) / min(floors), detail, at_most=TARGET)
