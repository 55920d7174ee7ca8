"""Amounts that were rounded when they were recorded.

A rounded bid may lie above its bidder's value, and a rounded price below the runner-up's. The error is under one unit
whichever way amounts were rounded, so floors are lowered, and ceilings raised, by that much.
"""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import THINNED, rounding_unit

DIGITS = 10
"""Significant digits that survive dividing an amount and multiplying it back."""


def divisors(auctions: Auctions) -> Array | float:
    """What each auction's amounts were divided by, through `data.scale_by` and `data.homogenize`."""
    divisor: Array | float = 1.0
    for role in ("scale", "factor"):
        if role in auctions:
            divisor = divisor * auctions.first(role)
    return divisor


def find_unit(auctions: Auctions, best_bids: Array, members: Array) -> float:
    """The unit of the table's own amounts, or zero if they seldom tie.

    `best_bids` belong to the auctions `members`, with the signs of a sale. One bid an auction is read, as the top two
    tie without any rounding.
    """
    if "reserve" in auctions:  # so do sales at the reserve
        contested = best_bids != auctions.sign * auctions.first("reserve")[members]
        best_bids = best_bids[contested]
        members = members[contested]
    stride = max(len(members) // THINNED, 1)
    by_auction = np.broadcast_to(divisors(auctions), len(auctions))
    written = best_bids[::stride] * by_auction[members[::stride]]

    typical = np.median(np.abs(written)) if len(written) else 0.0
    if not typical:
        return 0.0
    places = DIGITS - int(np.ceil(np.log10(typical)))
    return round(rounding_unit(np.round(written, places)), places)
