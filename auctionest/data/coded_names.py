"""A Stata column has labels and codes. It goes by its labels, unless the config speaks of it by its codes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from auctionest.data.cells import as_labels
from auctionest.data.settings import DataSettings, Limits
from auctionest.data.table import Request, Table
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array


def as_the_config_has_them(
    table: Table, column: str, labels: pd.Categorical, mentions: Sequence[object]
) -> pd.Categorical:
    """`mentions` are the names, lists and limits with which the config speaks of the column."""
    if not _may_be_codes(labels, mentions):
        return labels
    try:
        codes = table.read(Request([column])).columns[column]
    except DataError:
        return labels

    known = labels.codes >= 0
    numbers = codes.to_numpy()[known]
    levels_as_numbers = pd.to_numeric(pd.Series(labels.categories), errors="coerce").to_numpy(dtype=float)
    spelt = levels_as_numbers[labels.codes[known]]
    if np.isnan(numbers).any() or np.array_equal(numbers, spelt):
        return labels

    _refuse_clashes(table, column, numbers, np.asarray(labels)[known])
    return as_labels(codes, DataSettings())


def _refuse_clashes(table: Table, column: str, codes: Array, labels: Array) -> None:
    """Stop if one code has two labels that differ in more than case."""
    pairs = pd.DataFrame({"code": codes, "label": labels}).drop_duplicates()
    caseless = pairs.assign(label=pairs["label"].str.casefold())
    pairs = pairs[~caseless.duplicated()]
    clashing = pairs[pairs.duplicated("code", keep=False)].sort_values("code")
    if len(clashing):
        first, second = clashing["label"].iloc[:2]
        raise DataError(
            f"{table.source}: the config names codes of column '{column}', but {clashing['code'].iloc[0]:g} is "
            f"'{first}' in one file and '{second}' in another. Name the labels in their place."
        )


def _may_be_codes(labels: pd.Categorical, mentions: Sequence[object]) -> bool:
    """Whether the config has only numbers for the column, and not all of those are its labels."""
    if any(isinstance(mention, Limits) and mention.of_dates for mention in mentions):
        return False

    items: list[object] = []
    for mention in mentions:
        items += mention if isinstance(mention, list) else [mention]
    names = [str(int(item) if isinstance(item, bool) else item) for item in items if not isinstance(item, Limits)]
    if not items or pd.to_numeric(pd.Series(names, dtype=object), errors="coerce").isna().any():
        return False
    has_limits = len(names) < len(items)
    return has_limits or not set(names) <= set(labels.categories)
