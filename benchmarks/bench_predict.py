"""A million new lots, against the time that pandas takes to read them."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import auctionest
from benchmarks import predictions
from benchmarks.harness import Measurement, auctionest_cost, process_cost, seconds

LOTS = 1_000_000
DESIGN = predictions.DESIGNS["spa-fixedpoint, reserves"]


def measure(scratch: Path) -> Iterator[Measurement]:
    rng = np.random.default_rng(0)
    result = predictions.fitted(DESIGN, 6_000, rng)
    auctionest.save(result, scratch / "result", report=False)
    lots = scratch / "lots.csv"
    predictions.new_lots(DESIGN, rng, LOTS).round(2).to_csv(lots, index=False)

    reading, predicting = seconds(lambda: pd.read_csv(lots)), seconds(lambda: result.predict(lots))
    yield Measurement(
        "in Python, times as long", predicting / reading, f"{predicting:.1f} s against {reading:.2f} s", at_most=10
    )

    reading, _ = process_cost([sys.executable, "-c", f"import pandas; pandas.read_csv({str(lots)!r})"])
    for kind in ("csv", "parquet"):
        out = scratch / f"predicted.{kind}"
        elapsed, peak = auctionest_cost(
            "predict", scratch / "result", lots, "-o", out, "--set", "data.columns.seller_value=cost"
        )
        yield Measurement(
            f"the command, to {kind}, times as long",
            elapsed / reading,
            f"{elapsed:.1f} s against {reading:.2f} s",
            at_most=10,
        )
        yield Measurement(f"the command, to {kind}, gigabytes", peak / 1024, "at its peak", at_most=2)
