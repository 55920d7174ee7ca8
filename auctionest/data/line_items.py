"""`repeated_bidder: sum`: a bid is the sum of a bidder's lines."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.rules import unreadable
from auctionest.errors import ConfigError


def summed(auctions: Auctions, names: dict[str, str]) -> Auctions:
    """One row for each bidder in each auction. `names` gives the table's name for each key that was read.

    Equal lines are different items, and a negative one is a discount. One unusable line spoils the bid.
    """
    if "bidder" not in auctions:
        raise ConfigError("data.repeated_bidder: sum adds up each bidder's lines. Name data.columns.bidder.")
    auctions = auctions.drop(auctions.any(auctions["bidder"].isna()), "a line item has no bidder")
    for key, name in names.items():
        if key not in ("bid", "amount:bid", "bidder"):
            column = auctions[key]
            values = column.codes if isinstance(column, pd.Categorical) else np.nan_to_num(column, nan=-np.inf)
            seats, firsts = _seats(auctions)
            differs = values != values[firsts][seats]
            auctions = auctions.drop(auctions.any(differs), f"{name} differs between one bidder's line items")
    seats, firsts = _seats(auctions)
    totals = {"bid": np.bincount(seats, auctions["bid"])[seats]}
    if unreadable("bid") in auctions:
        totals[unreadable("bid")] = np.bincount(seats, auctions[unreadable("bid")])[seats] > 0
    later = firsts[seats] != np.arange(len(seats))
    return auctions.with_columns(**totals).drop_rows(later, "a line item, added into its bidder's total", warn=False)


def _seats(auctions: Auctions) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row that it shares with its bidder's other lines, and the first row with each number."""
    bidder = auctions["bidder"]
    _, firsts, seats = np.unique(
        auctions.auction_of_row * len(bidder.categories) + bidder.codes, return_index=True, return_inverse=True
    )
    return seats, firsts
