"""`moment-eq`: ten million pseudo-values."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet

import auctionest
from benchmarks.harness import Measurement, seconds


def measure(scratch: Path) -> Iterator[Measurement]:
    path = scratch / "bids.parquet"
    auctionest.simulate("moment-eq", {"auctions": 3_333_334}).table[["auction", "bid"]].to_parquet(path)
    floor = seconds(lambda: np.sort(pyarrow.parquet.read_table(path)["bid"].to_numpy()), 5)
    config = {"inference": {"method": "none"}, "moment_eq": {"contest": False}}
    ours = seconds(lambda: auctionest.moment_eq(path, config), 5)
    yield Measurement(
        "ten million pseudo-values, times reading and sorting",
        ours / floor,
        f"{ours:.2f} s against {floor:.2f} s",
        at_most=6,
    )
