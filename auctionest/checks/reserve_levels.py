"""What a table's own reserves are like, which decides whether an estimator must allow for them."""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.evidence import SAMPLE, greatest
from auctionest.checks.reserve_signs import ROUNDING, TOUCHED, beyond_token, crowding_at_live, standing
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class Levels:
    """Shares of the lots.

    A reserve is `live` if it is more than a token. A lot is `short` if its best amount does not meet the reserve.
    `kept_out` is true if fewer bid than could have, and `crowded` if sealed bids pile up against the reserve.
    """

    live: float = 0.0
    unsold: float = 0.0
    at_reserve: float = 0.0
    short: float = 0.0
    kept_out: bool = False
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
    """From cleaned auctions, where `reserve.find_binding` looks at the table as it was written.

    Shares are of all lots, sold or not. An unsold lot counts as live, and a lone bidder as at the reserve.
    """
    if "reserve" not in auctions:
        return Levels()
    sold = auctions.sample(SAMPLE)
    role = "bid" if "bid" in sold else "price"
    amounts = sold.sign * sold[role]
    best = greatest(sold, amounts)
    reserves = signed_reserves(sold)[: len(sold)]

    typical = np.median(np.abs(best))
    live = np.isfinite(reserves) & beyond_token(sold.sign * reserves, typical, sold.procurement)
    short, no_better = standing(best, reserves, size=best)
    alone = sold.n_bidders == 1 if "bid" in sold or "n_bidders" in sold else np.False_
    at_reserve = live & ~short & (no_better | alone)

    kept_out = "potential_bidders" in sold and bool((sold.first("potential_bidders") > sold.n_bidders)[live].any())
    crowded = bool(crowding_at_live(sold, amounts, reserves, live, role))

    unsold_share = count_unsold(auctions) / (count_unsold(auctions) + len(auctions))
    sold_share = 1 - unsold_share
    return Levels(
        live=sold_share * live.mean() + unsold_share,
        unsold=unsold_share,
        at_reserve=sold_share * at_reserve.mean(),
        short=sold_share * short.mean(),
        kept_out=kept_out,
        crowded=crowded,
    )
