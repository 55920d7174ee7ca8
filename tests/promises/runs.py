"""The stored runs, and the numbers that are kept of each.

`make reference-numbers` writes the numbers anew. Do that only where a release means to change them, and raise the
version with it: the diff then shows which methods and models moved.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import auctionest

FOLDER = Path(__file__).parent
CASES = yaml.safe_load((FOLDER / "cases.yaml").read_text(encoding="utf-8"))
DRAWS = 20
KEYS = ["case", "name", "group"]


def run(method, case):
    config = dict(CASES[method][case])
    table = pd.read_parquet(FOLDER / "tables" / f"{config.pop('table')}.parquet")
    config["inference"] = {"draws": DRAWS} | config.get("inference", {})
    return getattr(auctionest, method.replace("-", "_"))(table, config, jobs=1)


def estimates_of(case, result):
    return result.estimates.assign(case=case).set_index(KEYS)


def columns_of(case, result):
    """A row for each column of each table. One of numbers has how many of its cells are filled, and their mean size."""
    rows = []
    for name, table in result.tables.items():
        for column, cells in table.items():
            is_numeric = pd.api.types.is_numeric_dtype(cells)
            size = cells.astype(float).abs().mean() if is_numeric else np.nan
            rows.append((case, name, column, cells.count(), size))
    return pd.DataFrame(rows, columns=["case", "table", "column", "filled", "mean_size"]).set_index(
        ["case", "table", "column"]
    )


PARTS = {"estimates": estimates_of, "columns": columns_of}


def _path(method, part):
    return FOLDER / "numbers" / f"{method}-{part}.csv"


@cache
def stored(method, part):
    return pd.read_csv(_path(method, part), index_col=[0, 1, 2], keep_default_na=False, na_values=[""])


def store():
    for method, cases in CASES.items():
        results = {case: run(method, case) for case in cases}
        for part, rows_of in PARTS.items():
            rows = pd.concat([rows_of(case, result) for case, result in results.items()])
            rows.to_csv(_path(method, part), float_format="%.10g")


if __name__ == "__main__":
    store()
