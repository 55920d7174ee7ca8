"""`menu` on 135,000 games with 200 draws, against a weighted least-squares fit at each point and draw."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import auctionest
from benchmarks.harness import Measurement, seconds
from reference.menu import local_quadratic_value


def measure(scratch: Path) -> Iterator[Measurement]:
    table = auctionest.simulate("menu", {"auctions": 135_000}).table
    points = auctionest.menu(table, {"inference": {"method": "none"}}).tables["menu"]["action"]
    columns = table[["action", "allocation", "transfer"]].fillna(0).to_numpy().T.copy()
    weights = np.random.default_rng(0).standard_exponential(len(table))
    theirs = 200 * seconds(lambda: [local_quadratic_value(*columns, point, 0.05, weights) for point in points])
    for estimator in ("local-polynomial", "spline"):
        ours = seconds(lambda name=estimator: auctionest.menu(table, {"menu": {"estimator": name}}, jobs=1))
        detail = f"{ours:.2f} s for the whole run, against {theirs:.0f} s (one draw timed, at {len(points)} points)"
        yield Measurement(f"{estimator}, times faster", theirs / ours, detail, at_least=30)
