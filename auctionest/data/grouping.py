"""Bring each auction's rows together, without hashing or sorting where they already are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.data.cells import as_names
from auctionest.data.settings import DataSettings
from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class Grouping:
    """`order` lists the rows that have an id, auction by auction; None keeps every row in place."""

    order: Array | None
    starts: Array
    ids: pd.Index


def one_row_each(n_rows: int) -> Grouping:
    """For a table without auction ids. The auctions are numbered from 1."""
    return Grouping(None, np.arange(n_rows + 1), pd.RangeIndex(1, n_rows + 1))


def group_rows(ids: pa.ChunkedArray, settings: DataSettings) -> Grouping:
    """Auctions in the order of their first rows. Rows whose id is missing are left out."""
    if pa.types.is_dictionary(ids.type) or pa.types.is_null(ids.type):
        ids = ids.cast(pa.string())

    # Find the runs of equal ids. Only the head of each run is cleaned and compared.
    changes = pc.fill_null(pc.not_equal(ids[1:], ids[:-1]), True)  # a null differs from every id
    starts = np.flatnonzero(np.concatenate([[True], changes, [True]]))
    heads = ids.take(starts[:-1])
    if not pa.types.is_integer(heads.type):
        heads = as_names(heads, settings)

    # If no id has two runs, the runs are the auctions.
    if not heads.null_count and _increasing(heads):
        return Grouping(None, starts, pd.Index(heads.to_pandas()))
    encoded = heads.combine_chunks().dictionary_encode()
    names = pd.Index(encoded.dictionary.to_pandas())
    if len(names) == len(heads):
        return Grouping(None, starts, names)

    auction_of_run = pc.fill_null(encoded.indices, -1).to_numpy().astype(np.int64)
    auction_of_row = np.repeat(auction_of_run, np.diff(starts))
    rows = np.flatnonzero(auction_of_row >= 0)
    order = rows[np.argsort(auction_of_row[rows], kind="stable")]
    sizes = np.bincount(auction_of_row[rows])
    return Grouping(order, np.concatenate([[0], np.cumsum(sizes)]), names)


def _increasing(heads: pa.ChunkedArray) -> bool:
    """Whether the ids rise, which proves them distinct. Shorter text counts as lower, as 9 < 10."""
    rises = pc.less(heads[:-1], heads[1:])
    if pa.types.is_string(heads.type) and not pc.all(rises, min_count=0).as_py():
        lengths = pc.binary_length(heads)
        same_length = pc.equal(lengths[:-1], lengths[1:])
        rises = pc.if_else(same_length, rises, pc.less(lengths[:-1], lengths[1:]))
    return bool(pc.all(rises, min_count=0).as_py())
