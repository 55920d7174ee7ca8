"""The checks' share of a run, on the tables of the other benchmarks. It is timed inside the run itself."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import wraps
from importlib import import_module
from pathlib import Path
from unittest import mock

import auctionest
from auctionest import pipeline
from auctionest.checks.table import outliers
from auctionest.data import prepare
from auctionest.methods.catalog import METHODS
from benchmarks import bench_winners
from benchmarks.harness import Measurement, real_data

NO_INFERENCE = {"inference": {"method": "none"}}
CONFIGS = Path(__file__).parents[1] / "configs"


class Stopwatch:
    """Adds up the time in the checks, less that of cleaning the table, which the first of them sets off."""

    def __init__(self):
        self.seconds = 0.0
        self._running = False

    def timing(self, function, counts=True):
        @wraps(function)
        def timed(*arguments, **options):
            was_running, self._running = self._running, counts
            start = time.perf_counter()
            try:
                return function(*arguments, **options)
            finally:
                self.seconds += (counts - was_running) * (time.perf_counter() - start)
                self._running = was_running

        return timed


def added_share(name, work, repeats=5):
    watch = Stopwatch()
    modules = [method.part("checks") for method in METHODS.values()]
    modules.append(import_module("auctionest.methods.winners.checks"))
    targets = [(pipeline, "table_verdicts"), (outliers, "check")]
    targets += [
        (module, key) for module in modules for key in vars(module) if "check" in key and callable(getattr(module, key))
    ]
    # Some are imported by name where they are called.
    for caller in ("fpa_winner.report", "spa_fixedpoint.estimate"):
        module = import_module(f"auctionest.methods.{caller}")
        targets += [(module, key) for key in vars(module) if key.startswith("check_")]
    runs = []
    with ExitStack() as patches:
        for module, key in targets:
            patches.enter_context(mock.patch.object(module, key, watch.timing(getattr(module, key))))
        for key in ("_clean", "homogenize"):
            patches.enter_context(mock.patch.object(prepare, key, watch.timing(getattr(prepare, key), counts=False)))
        for _ in range(repeats):
            watch.seconds = 0.0
            start = time.perf_counter()
            work()
            runs.append((time.perf_counter() - start, watch.seconds))
    total, checks = min(runs)
    detail = f"{checks:.3f} s of {total:.2f} s"
    return Measurement(f"{name}: the checks over the rest of the run", checks / (total - checks), detail, at_most=0.15)


def measure(scratch: Path) -> Iterator[Measurement]:
    path = scratch / "table.parquet"
    for function in (auctionest.fpa_winner, auctionest.spa_fixedpoint):
        bench_winners.write(path, 10, function is auctionest.spa_fixedpoint)
        yield added_share(function.__name__, lambda run=function: run(path, NO_INFERENCE))

    auctionest.simulate("moment-eq", {"auctions": 3_333_334}).table[["auction", "bid"]].to_parquet(path)
    yield added_share("moment_eq", lambda: auctionest.moment_eq(path, NO_INFERENCE | {"moment_eq": {"contest": False}}))

    auctionest.simulate("ht-bounds", {"auctions": 1_000_000, "mechanism": "button"}).table[
        ["auction", "bid"]
    ].to_parquet(path)
    yield added_share("ht_bounds", lambda: auctionest.ht_bounds(path, NO_INFERENCE))

    games = auctionest.simulate("menu", {"auctions": 135_000}).table
    yield added_share("menu", lambda: auctionest.menu(games, {"menu": {"estimator": "local-polynomial"}}, jobs=1))

    timber = real_data("timber.csv")
    data = {
        "columns": {"auction": "auctionid", "bid": "actual_bid"},
        "homogenize": {"covariates": ["adv_value", "hhi", "volume_total_1"], "categorical": ["year", "forest"]},
    }
    settings = {"estimator": "gpv", "rivals_known": False, "contest": False}
    config = {"data": data, "inference": {"draws": 1000}, "moment_eq": settings}
    yield added_share("moment_eq with the estimator gpv, on timber", lambda: auctionest.moment_eq(timber, config))
    yield added_share("bce on OCS", lambda: auctionest.bce(real_data("ocs.csv"), CONFIGS / "ocs.yaml"), repeats=1)
