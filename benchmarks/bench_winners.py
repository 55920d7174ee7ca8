"""`fpa-winner` and `spa-fixedpoint` on ten million auctions, against reading the file and sorting its prices."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet

import auctionest
from benchmarks.harness import Measurement, process_cost, seconds

AUCTIONS = 10_000_000
NO_INFERENCE = {"inference": {"method": "none"}}


def write(path: Path, bidders: int, second_price: bool) -> Path:
    """Bidder i's bid has the CDF x^(1 + i / 10)."""
    rng = np.random.default_rng(0)
    best, second, winner = np.zeros(AUCTIONS), np.zeros(AUCTIONS), np.zeros(AUCTIONS, dtype=np.int8)
    for index in range(bidders):
        bid = rng.random(AUCTIONS) ** (1 / (1 + index / 10))
        winner[bid > best] = index
        best, second = np.maximum(best, bid), np.maximum(second, np.minimum(best, bid))
    names = pd.Categorical.from_codes(winner, [f"firm {index}" for index in range(bidders)])
    pd.DataFrame({"winner": names, "price": second if second_price else best}).to_parquet(path)
    return path


def measure(scratch: Path) -> Iterator[Measurement]:
    for function in (auctionest.fpa_winner, auctionest.spa_fixedpoint):
        yield from one_method(scratch, function)


def one_method(scratch: Path, function) -> Iterator[Measurement]:
    name = function.__name__
    path = write(scratch / "ten.parquet", 10, name == "spa_fixedpoint")
    floor = seconds(lambda: np.sort(pyarrow.parquet.read_table(path)["price"].to_numpy()), 5)
    ours = seconds(lambda: function(path, NO_INFERENCE), 5)
    yield Measurement(
        f"{name}: times reading and sorting", ours / floor, f"{ours:.2f} s against {floor:.2f} s", at_most=6
    )

    per_draw = (seconds(lambda: function(path, {"inference": {"draws": 100}}, jobs=1), 1) - ours) / 100
    prices = pyarrow.parquet.read_table(path)["price"].to_numpy()
    sort = seconds(lambda: np.sort(prices))
    yield Measurement(
        f"{name}: a bootstrap draw, times one sort", per_draw / sort, f"{per_draw * 1000:.0f} ms", at_most=1
    )

    peaks = [
        process_cost([sys.executable, "-c", f"import auctionest; auctionest.{name}({str(file)!r}, {NO_INFERENCE})"])[1]
        for file in (path, write(scratch / "forty.parquet", 40, name == "spa_fixedpoint"))
    ]
    detail = f"{peaks[1]:.0f} MB against {peaks[0]:.0f} MB"
    yield Measurement(f"{name}: memory with 40 bidders over that with 10", peaks[1] / peaks[0], detail, at_most=1.2)
