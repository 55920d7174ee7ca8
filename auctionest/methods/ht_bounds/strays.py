"""Amounts that stand apart from the rest, and may be mistyped. Signs are those of a sale."""

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.numerics.arrays import Array

LONE = 0.001
"""Up to this share of auctions at each end, and at least two, are tamed. More are left to the `outliers` check."""


def tame_strays(strata: list[Stratum], sign: float) -> tuple[list[Stratum], int]:
    """The strata with lone high bids lowered, and lone low ceilings raised, to the nearest others; and how many.

    One low price among ten bidders would show that nine values were that low, and so move the lower quantiles. A
    lower floor and a higher ceiling only claim less, so the bounds also hold if the amount was right.
    """
    best_bids = np.concatenate([stratum.bids[:, -1] for stratum in strata])
    ceilings = np.concatenate([stratum.ceiling for stratum in strata if stratum.size > 1])
    highest_bid = np.max(sign * np.array(plausible_range(sign * best_bids, LONE)))
    lowest_ceiling = np.min(sign * np.array(plausible_range(sign * ceilings, LONE)))
    count = np.count_nonzero(best_bids > highest_bid) + np.count_nonzero(ceilings < lowest_ceiling)
    if not count:
        return strata, 0
    tamed = [
        Stratum(np.minimum(stratum.bids, highest_bid), np.maximum(stratum.ceiling, lowest_ceiling), stratum.members)
        for stratum in strata
    ]
    return tamed, int(count)


def usual_range(strata: list[Stratum]) -> tuple[float, float]:
    """The lowest bid and the highest bid or ceiling, leaving out those that stand apart."""
    lowest = np.concatenate([_lowest_bids(stratum) for stratum in strata])
    highest = np.concatenate([np.maximum(stratum.bids[:, -1], stratum.ceiling) for stratum in strata])
    return -_usual_top(-lowest), _usual_top(highest)


def _lowest_bids(stratum: Stratum) -> Array:
    """Each auction's lowest recorded bid."""
    if np.isfinite(stratum.bids[:, 0]).all():
        return stratum.bids[:, 0]
    return np.where(np.isfinite(stratum.bids), stratum.bids, np.inf).min(axis=1)


def _usual_top(amounts: Array) -> float:
    return float(min(plausible_range(amounts)[1], amounts.max()))
