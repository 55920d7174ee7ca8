"""`bce` on the OCS auctions at 401 values, against the textbook LP solved cold with the same rows."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from auctionest.inference.runner import Runner
from auctionest.methods.bce.game import Profiles
from auctionest.methods.bce.grid import Grid, family_distributions
from auctionest.methods.bce.programs.bounding import MEAN
from auctionest.methods.bce.programs.moments import MomentProgram
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.regions.sets import sweep
from auctionest.methods.bce.settings import Family
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import parameter_grid
from benchmarks.harness import Measurement, auctionest_cost, real_data, seconds
from reference.bce import TextbookLp, sorted_profiles

GRID = Grid(100.0, 400)
AXIS = {"from": 250, "to": 10_000, "points": 30}
CONFIG = Path(__file__).parents[1] / "configs" / "ocs.yaml"


REAL_TABLES = {
    "caltrans.csv": {"columns": {"auction": "ProjectID"}, "scale_by": "Estimate", "side": "procurement"},
    "timber.csv": {"columns": {"auction": "auctionid", "bid": "actual_bid"}, "scale_by": "adv_value"},
}


def measure(scratch: Path) -> Iterator[Measurement]:
    table = pd.read_csv(real_data("ocs.csv"))
    per_acre = (table["Bid"] / table["Acreage"]).groupby(table["TractNumber"])
    bids = GRID.round(np.array([bids for _, bids in per_acre if len(bids) == 2 and bids.max() <= 20_000]))
    for slack in ("regret", "per-constraint"):
        textbook = TextbookLp(sorted_profiles(bids), GRID.top, slack, same_rows=True)
        yield mean_bounds(bids, textbook)
        yield parameter_sweep(bids, textbook)
        job = ["bce", real_data("ocs.csv"), "-c", CONFIG, "-o", scratch / "out", "--jobs", 2]
        grid = [f"--set=bce.family.{name}={AXIS}" for name in ("mu", "sigma")]
        elapsed, megabytes = auctionest_cost(*job, *grid, f"--set=bce.slack={slack}")
        yield Measurement(f"{slack}: 30 x 30 with 50 subsamples, seconds", elapsed, "two cores", at_most=300)
        yield Measurement(f"{slack}: its peak memory, MB", megabytes, "whole process", at_most=1000)
    elapsed = auctionest_cost(*job)[0]
    yield Measurement("configs/ocs.yaml, seconds", elapsed, "two cores", at_most=60)
    yield private_values(scratch)
    job[3] = CONFIG.with_name("ocs-counterfactual.yaml")
    yield Measurement("ten reserve prices, seconds", auctionest_cost(*job)[0], "two cores", at_most=120)
    for (name, data), model in product(REAL_TABLES.items(), ("common", "private")):
        (config := scratch / "config.yaml").write_text(json.dumps({"data": data, "bce": {"model": model}}))
        elapsed = auctionest_cost("bce", real_data(name), "-c", config, "-o", scratch / "out", "--jobs", 2)[0]
        yield Measurement(f"defaults on {name}, {model} values, seconds", elapsed, "two cores", at_most=60)


def private_values(scratch: Path) -> Measurement:
    bids = 50 * np.random.default_rng(0).random((50_000, 2))
    table = pd.DataFrame({"auction": np.arange(bids.size) // 2, "bid": bids.ravel()})
    table.to_csv(scratch / "private.csv", index=False)
    config = {"bce": {"model": "private", "bid_step": 2.5, "value_max": 100}, "inference": {"method": "none"}}
    (scratch / "private.yaml").write_text(json.dumps(config))
    job = ["bce", scratch / "private.csv", "-c", scratch / "private.yaml", "--jobs", 2]
    elapsed, _ = auctionest_cost(*job, "-o", scratch / "private")
    return Measurement("private values on 50,000 auctions, seconds", elapsed, "two cores", at_most=60)


def mean_bounds(bids: np.ndarray, textbook: TextbookLp) -> Measurement:
    def program() -> MomentProgram:
        profiles = Profiles.tally(bids, GRID.top)
        return MomentProgram(build_obedience(profiles, textbook.slack), profiles.counts)

    tolerance = program().least_tolerance() * (1 + 1e-6)
    ours = seconds(lambda: program().bounds(MEAN, tolerance))
    textbook.seconds = 0
    expected = textbook.bounds(textbook.values, tolerance * GRID.top)
    np.testing.assert_allclose(np.array(program().bounds(MEAN, tolerance)) * GRID.top, expected, rtol=1e-4)
    detail = f"{ours:.3f} s with set-up, against {textbook.seconds:.2f} s in the solver alone"
    return Measurement(f"{textbook.slack}: mean bounds, times faster", textbook.seconds / ours, detail, at_least=30)


def parameter_sweep(bids: np.ndarray, textbook: TextbookLp) -> Measurement:
    profiles = Profiles.tally(bids, GRID.top)
    stratum = Stratum("n=2", GRID, profiles, textbook.slack)
    family = Family.model_validate({"name": "normal", "mu": AXIS, "sigma": AXIS})
    points, found = family_distributions("normal", parameter_grid(family.axes()), GRID), []
    ours = seconds(lambda: found.extend(sweep(stratum, points, 30, Runner())), repeats=1) / len(points)
    sample = [31 * step for step in (3, 14, 26)]  # along the grid's diagonal
    textbook.seconds, stopped = 0, 0
    for index in sample:
        try:
            np.testing.assert_allclose(found[index] * GRID.top, textbook.least_tolerance(points[index]), rtol=1e-4)
        except TimeoutError:  # the ratio is then a lower bound
            stopped += 1
    theirs = textbook.seconds / len(sample)
    detail = f"{ours * 1000:.0f} ms against {theirs:.1f} s a point, {stopped} of 3 stopped unfinished; one core"
    return Measurement(f"{textbook.slack}: sweep, times faster per point", theirs / ours, detail, at_least=100)
