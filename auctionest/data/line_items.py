"""`repeated_bidder: sum`: a bid is the sum of a bidder's lines."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.data.rules import comparable, unreadable
from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array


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
            seats, firsts = _seats(auctions)
            differs = values != values[firsts][seats]
            auctions = auctions.drop(auctions.any(differs), f"{name} differs between one bidder's line items")

    seats, firsts = _seats(auctions)
    totals: dict[str, Array] = {"bid": np.bincount(seats, auctions["bid"])[seats]}
    if unreadable("bid") in auctions:
        totals[unreadable("bid")] = np.bincount(seats, auctions[unreadable("bid")])[seats] > 0
    later = firsts[seats] != np.arange(len(seats))
    return auctions.with_columns(**totals).drop_rows(later, "a line item, added into its bidder's total", warn=False)


def _seats(auctions: Auctions) -> tuple[Array, Array]:
    """A number for each row that it shares with its bidder's other lines, and the first row with each number."""
    bidder = auctions["bidder"]
    auction_and_bidder = auctions.auction_of_row * len(bidder.categories) + bidder.codes
    _, firsts, seats = np.unique(auction_and_bidder, return_index=True, return_inverse=True)
    return seats, firsts
