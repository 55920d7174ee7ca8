"""Ten million clean rows, from the file to validated auctions, against pyarrow's own read."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from auctionest.io.layout import Layout
from auctionest.io.settings import DataSettings
from auctionest.io.sources import Inputs
from auctionest.pipeline import read_auctions
from benchmarks.harness import Measurement, seconds

ROWS = 10_000_000


def _ours(path: Path) -> None:
    read_auctions(Inputs(DataSettings(path=str(path))), [Layout("bid", ("auction", "bid"), ("bidder",))])


def measure(scratch: Path) -> Iterator[Measurement]:
    rng, row = np.random.default_rng(0), np.arange(ROWS)
    columns = {"auction": row // 4, "bid": rng.lognormal(8, 1, ROWS).round(2), "year": rng.integers(1990, 2020, ROWS)}
    table = pa.table(columns | {"estimate": rng.lognormal(8, 1, ROWS).round(2), "days": rng.integers(1, 400, ROWS)})
    needed = ["auction", "bid"]
    for name, write, read, narrow in (
        ("CSV", csv.write_csv, csv.read_csv, {"convert_options": csv.ConvertOptions(include_columns=needed)}),
        ("Parquet", parquet.write_table, parquet.read_table, {"columns": needed}),
    ):
        write(table, path := scratch / name)
        ours = seconds(partial(_ours, path))
        for columns, options in (("all five", {}), ("the two needed", narrow)):
            theirs = seconds(partial(read, path, **options))
            detail = f"{ours:.2f} s against {theirs:.2f} s"
            yield Measurement(f"{name}, over pyarrow's read of {columns} columns", ours / theirs, detail, at_most=3)
