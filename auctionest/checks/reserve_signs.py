"""How amounts stand to their reserves, for both `reserve` and `reserve_levels`.

Amounts and reserves have the signs of a sale, so a higher reserve is a stricter one.
"""

import numpy as np

from auctionest.checks.statistics import clearly_above
from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array

TOUCHED = 0.02
"""The share of lots that must be unsold or sold at the reserve."""
TOKEN = 10
"""A reserve this many times laxer than the median amount is a token, such as an opening bid of one cent."""
NEAR = 0.05
"""A sealed bid is near the reserve if it clears it by this share of what the median bid does."""
CROWD_OF_WINNERS = 0.01
"""Winning bids crowd against the reserve if this share of them is near it."""
ROUNDING = 1e-9
"""An amount and a reserve are equal if they differ by no more than this share, which is floating-point error."""


def beyond_token(money: Array, typical: float, lowest_wins: bool) -> Array:
    """Which reserves are more than a token. They, and the `typical` best amount, are in money and not signed."""
    return money < TOKEN * typical if lowest_wins else money > typical / TOKEN


def standing(best: Array, reserves: Array, size: Array) -> tuple[Array, Array]:
    """By lot: whether the best amount falls short of the reserve, and whether it is no better than the reserve.

    Rounding error is measured against `size`. A NaN is neither.
    """
    slack = ROUNDING * np.abs(size)
    return best < reserves - slack, best <= reserves + slack


def crowding_at_live(auctions: Auctions, amounts: Array, reserves: Array, live: Array, role: str) -> list[str]:
    """As `crowding`, among the lots that are `live`. `amounts` are by row, and `reserves` and `live` by auction."""
    by_row = np.where(live, reserves, np.nan)[auctions.auction_of_row]
    return crowding(amounts, by_row, role, auctions.sizes)


def crowding(amounts: Array, reserves: Array, role: str, sizes: Array | None = None) -> list[str]:
    """Under a public first-price reserve that binds, the lowest bids crowd just above it.

    If values merely start at the reserve, with a flat density, a share NEAR / 2 of all bids is near it, and at most
    NEAR^2 / 2 of winning bids. Twice the first, or 1% of winning bids, counts as crowding.

    Among many bidders the crowd is too thin to show. So where auctions' `sizes` vary, as they must if anyone is kept
    out, it is enough that bids go right down to the reserve, with half of that flat density.
    """
    known = np.isfinite(amounts) & np.isfinite(reserves)
    if not known.any():
        return []
    amounts = amounts[known]
    reserves = reserves[known]
    clearance = (amounts - reserves) / np.maximum(np.abs(amounts), np.abs(reserves))
    near = int((clearance <= NEAR * np.median(clearance)).sum())

    if role != "bid":
        by_chance = NEAR**2 / 2
        least = CROWD_OF_WINNERS
    elif sizes is not None and np.ptp(sizes) > 0:
        by_chance = NEAR / 10
        least = NEAR / 4
    else:
        by_chance = NEAR / 2
        least = NEAR

    if near < least * len(known) or not clearly_above(near, len(clearance), by_chance):
        return []
    return [f"{near / len(known):.0%} of {role}s crowd against it or fall short"]
