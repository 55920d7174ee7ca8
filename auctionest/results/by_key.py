"""A few numbers out of a small table. For that, selecting and merging frames is several times slower."""

import numpy as np
import pandas as pd

from auctionest.numerics.arrays import Array
from auctionest.results.result import Columns


def columns_of(rows: pd.DataFrame | Columns, names: list[str]) -> Array:
    """By row and column."""
    return np.column_stack([np.asarray(rows[name], dtype=float) for name in names])


def keys_of(estimates: pd.DataFrame) -> list[tuple[str, str]]:
    """Each estimate's name and group."""
    return list(zip(estimates["name"].tolist(), estimates["group"].tolist(), strict=True))


def by_key(estimates: pd.DataFrame, names: list[str]) -> dict[tuple[str, str], Array]:
    """Some columns of each estimate, under its name and group."""
    return dict(zip(keys_of(estimates), columns_of(estimates, names), strict=True))
