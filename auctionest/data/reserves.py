"""What a table's own reserves are like, which decides whether an estimator must allow for them.

Amounts and reserves have the signs of a sale (they are negated in procurement), so a higher reserve is a stricter one.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import SAMPLE, Auctions, greatest
from auctionest.data.preference import scores
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import clearly_above

TOUCHED = 0.02
"""The share of lots that must be unsold or sold at the reserve."""
TOKEN = 10
"""A reserve this many times below the median amount (above, in procurement) is a token, such as one cent."""
_NEAR = 0.05
"""A sealed bid is near the reserve if it clears it by this share of what the median bid does."""
_CROWD_OF_WINNERS = 0.01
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
    """Under a public first-price reserve that binds, the lowest bids crowd just above it.

    If values merely start at the reserve, with a flat density, a share _NEAR / 2 of all bids is near it, and at most
    _NEAR^2 / 2 of winning bids. Twice the first, or 1% of winning bids, counts as crowding.

    Among many bidders the crowd is too thin to show. So where the number of bids varies, as it must if F(r) > 0, it is
    enough that bids go right down to the reserve, with half of that flat density.

    Args:
        amounts: by row, in the signs of a sale. They are all bids if `role` is "bid", and else winning bids.
        reserves, live: by auction. Only the lots whose reserve is `live` are looked at.

    Returns:
        A phrase for a message if they crowd, and else nothing.
    """
    reserves = np.where(live, reserves, np.nan)[auctions.auction_of_row]
    known = np.isfinite(amounts) & np.isfinite(reserves)
    if not known.any():
        return []
    amounts = amounts[known]
    reserves = reserves[known]
    clearance = (amounts - reserves) / np.maximum(np.abs(amounts), np.abs(reserves))
    near = int((clearance <= _NEAR * np.median(clearance)).sum())

    if role != "bid":
        null_share = _NEAR**2 / 2
        least = _CROWD_OF_WINNERS
    elif np.ptp(auctions.sizes) > 0:
        null_share = _NEAR / 10
        least = _NEAR / 4
    else:
        null_share = _NEAR / 2
        least = _NEAR

    if near < least * len(known) or not clearly_above(near, len(clearance), null_share):
        return []
    return [f"{near / len(known):.0%} of {role}s crowd against it or fall short"]


@dataclass(frozen=True)
class Levels:
    """Shares of the lots.

    A reserve is `live` if it is more than a token. A lot is `short` if its best amount does not meet the reserve.
    `cdf_at_reserve` says that F(r) > 0, since fewer bid than could have, and `crowded` that sealed bids pile up at r.
    """

    live: float = 0.0
    unsold: float = 0.0
    at_reserve: float = 0.0
    short: float = 0.0
    cdf_at_reserve: bool = False
    crowded: bool = False

    @property
    def usable(self) -> bool:
        """Whether the column holds a reserve that amounts must meet."""
        return (self.live >= TOUCHED or self.unsold > 0) and self.short < TOUCHED


def signed_reserves(auctions: Auctions) -> Array:
    """For each auction and then each unsold lot, in the signs of a sale. Minus infinity stands for none."""
    if "reserve" not in auctions:
        return np.full(len(auctions), -np.inf)
    reserves = of_all_lots(auctions, "reserve")
    return np.where(np.isnan(reserves) | (reserves == 0), -np.inf, auctions.sign * reserves)


def present_reserve(reserves: Array) -> float:
    """The one reserve that stands for the lots' signed `reserves`: their median. Minus infinity if most have none."""
    return float(np.quantile(reserves, 0.5, method="lower"))


def short_of_reserve(auctions: Auctions) -> Array:
    """By auction: whether any of its amounts fails to meet its reserve."""
    amounts = auctions.sign * auctions["bid" if "bid" in auctions else "price"]
    reserves = signed_reserves(auctions)[auctions.auction_of_row]
    return auctions.any(amounts < reserves - ROUNDING * np.abs(amounts))


def is_common(reserves: Array) -> bool:
    """Whether all lots have the same reserve, but for rounding error."""
    lowest = reserves.min()
    highest = reserves.max()
    return bool(lowest == highest or highest - lowest <= ROUNDING * abs(highest))


def levels_of(auctions: Auctions) -> Levels:
    """How the cleaned auctions stand to their reserves.

    Shares are of all lots, sold or not. An unsold lot counts as live, and a lone bidder as at the reserve.
    """
    if "reserve" not in auctions:
        return Levels()
    sold = auctions.sample(SAMPLE)
    role = "bid" if "bid" in sold else "price"
    amounts = sold.sign * (scores(sold) if role == "bid" else sold[role])
    best = greatest(sold, amounts)
    reserves = signed_reserves(sold)[: len(sold)]

    typical = np.median(np.abs(best))
    live = np.isfinite(reserves) & beyond_token(sold.sign * reserves, typical, sold.procurement)
    short, no_better = standing(best, reserves, size=best)
    alone = sold.n_bidders == 1 if "bid" in sold or "n_bidders" in sold else np.False_
    at_reserve = live & ~short & (no_better | alone)

    some_abstain = "potential_bidders" in sold and (sold.first("potential_bidders") > sold.n_bidders)[live].any()

    unsold_share = count_unsold(auctions) / (count_unsold(auctions) + len(auctions))
    sold_share = 1 - unsold_share
    return Levels(
        live=sold_share * live.mean() + unsold_share,
        unsold=unsold_share,
        at_reserve=sold_share * at_reserve.mean(),
        short=sold_share * short.mean(),
        cdf_at_reserve=bool(some_abstain),
        crowded=bool(crowding_at_live(sold, amounts, reserves, live, role)),
    )
