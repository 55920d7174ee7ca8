"""Amounts that stand apart from the rest, and may be mistyped. Signs are those of a sale."""

import math

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.methods.ht_bounds.final_bids import MIN_AUCTIONS, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import DOUBTFUL


def without_strays(strata: list[Stratum], sign: float) -> list[Stratum]:
    """Leave out the few auctions whose best bid or lowest bid is far above the others', or ceiling far below.

    The bounds' tails rest on the most extreme auctions. One low price among ten bidders would show that nine values
    were that low, and so move the lower quantiles. In a long tail, an auction with every bid mistyped may stand
    apart only by its lowest bid. At most a DOUBTFUL share at each end is left out, or two if that is more.
    """
    contested = [stratum for stratum in strata if stratum.size > 1]
    best_bids = np.concatenate([stratum.bids[:, -1] for stratum in strata])
    ceilings = np.concatenate([stratum.ceiling for stratum in contested])
    highest_bid = _plausible(best_bids, sign)[1]
    lowest_ceiling = _plausible(ceilings, sign)[0]

    kept = []
    for stratum in strata:
        usual = stratum.bids[:, -1] <= highest_bid
        lowest_bids = stratum.bids[:, 0]
        highest_lowest_bid = _plausible(lowest_bids[np.isfinite(lowest_bids)], sign)[1]
        usual &= lowest_bids <= highest_lowest_bid
        if stratum.size > 1:  # a lone bidder's price may be as low as they like
            usual &= stratum.ceiling >= lowest_ceiling
        if usual.any():
            kept.append(stratum if usual.all() else stratum.take(usual))
    return kept if any(stratum.size > 1 for stratum in kept) else strata


def _plausible(amounts: Array, sign: float) -> Array:
    """Judged in money, where a lost digit shows as a ratio."""
    return np.sort(sign * np.array(plausible_range(sign * amounts, DOUBTFUL)))


def usual_range(strata: list[Stratum]) -> tuple[float, float]:
    """The lowest bid and the highest bid or ceiling, leaving out the most extreme auctions."""
    lowest = np.concatenate([_lowest_bids(stratum) for stratum in strata])
    highest = np.concatenate([np.maximum(stratum.bids[:, -1], stratum.ceiling) for stratum in strata])
    bottom = -_usual_top(-lowest)
    top = _usual_top(highest)
    return (bottom, top) if bottom < top else (float(lowest.min()), float(highest.max()))


def _lowest_bids(stratum: Stratum) -> Array:
    """Each auction's lowest recorded bid."""
    if np.isfinite(stratum.bids[:, 0]).all():
        return stratum.bids[:, 0]
    return np.where(np.isfinite(stratum.bids), stratum.bids, np.inf).min(axis=1)


def _usual_top(amounts: Array) -> float:
    """In a long tail a typo need not stand apart, so the top DOUBTFUL share is passed over even if none does."""
    plausible = amounts[amounts <= plausible_range(amounts)[1]]
    passed_over = math.ceil(DOUBTFUL * len(amounts)) if len(amounts) >= MIN_AUCTIONS else 0
    place = -1 - passed_over
    return float(np.partition(plausible, place)[place])
