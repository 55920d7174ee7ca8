"""Bring each auction's rows together, and add up a bidder's lines under `repeated_bidder: sum`."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.data.auctions import Auctions
from auctionest.data.rules import comparable, unreadable
from auctionest.errors import ConfigError
from auctionest.io.cells import as_names
from auctionest.io.settings import DataSettings
from auctionest.numerics.arrays import Array


def group_rows(ids: pa.ChunkedArray, settings: DataSettings) -> tuple[Array | None, Array, pd.Index]:
    """Group rows by id, with the auctions in the order of their first rows.

    Returns:
        The rows that have an id, auction by auction, or None if every row stays in place; `Auctions.starts`; the ids.
    """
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
        return None, starts, pd.Index(heads.to_pandas())
    encoded = heads.combine_chunks().dictionary_encode()
    names = pd.Index(encoded.dictionary.to_pandas())
    if len(names) == len(heads):
        return None, starts, names

    auction_of_run = pc.fill_null(encoded.indices, -1).to_numpy().astype(np.int64)
    auction_of_row = np.repeat(auction_of_run, np.diff(starts))
    rows = np.flatnonzero(auction_of_row >= 0)
    order = rows[np.argsort(auction_of_row[rows], kind="stable")]
    sizes = np.bincount(auction_of_row[rows])
    return order, np.concatenate([[0], np.cumsum(sizes)]), names


def _increasing(heads: pa.ChunkedArray) -> bool:
    """Whether the ids rise, which proves them distinct. Shorter text counts as lower, as 9 < 10."""
    rises = pc.less(heads[:-1], heads[1:])
    if pa.types.is_string(heads.type) and not pc.all(rises, min_count=0).as_py():
        lengths = pc.binary_length(heads)
        same_length = pc.equal(lengths[:-1], lengths[1:])
        rises = pc.if_else(same_length, rises, pc.less(lengths[:-1], lengths[1:]))
    return bool(pc.all(rises, min_count=0).as_py())


def summed(auctions: Auctions, names: dict[str, str]) -> Auctions:
    """One row for each bidder in each auction. `names` gives the table's name for each key that was read.

    Equal lines are different items, and a negative one is a discount. One unusable line spoils the bid.
    """
    if "bidder" not in auctions:
        raise ConfigError("data.repeated_bidder: sum adds up each bidder's lines. Name data.columns.bidder.")
    auctions = auctions.drop(auctions.any(auctions["bidder"].isna()), "a line item has no bidder")

    for key, name in names.items():
        if key not in ("bid", "amount:bid", "bidder"):
            values = comparable(auctions[key])
            bid_of_row, firsts = _bid_numbers(auctions)
            differs = values != values[firsts][bid_of_row]
            auctions = auctions.drop(auctions.any(differs), f"{name} differs between one bidder's line items")

    bid_of_row, firsts = _bid_numbers(auctions)
    totals: dict[str, Array] = {"bid": np.bincount(bid_of_row, auctions["bid"])[bid_of_row]}
    if unreadable("bid") in auctions:
        totals[unreadable("bid")] = np.bincount(bid_of_row, auctions[unreadable("bid")])[bid_of_row] > 0
    later = firsts[bid_of_row] != np.arange(len(bid_of_row))
    return auctions.with_columns(**totals).drop_rows(later, "a line item, added into its bidder's total", warn=False)


def _bid_numbers(auctions: Auctions) -> tuple[Array, Array]:
    """A number for each row that it shares with its bidder's other lines, and the first row with each number."""
    bidder = auctions["bidder"]
    auction_and_bidder = auctions.auction_of_row * len(bidder.categories) + bidder.codes
    _, firsts, bid_of_row = np.unique(auction_and_bidder, return_index=True, return_inverse=True)
    return bid_of_row, firsts
