"""The range of all but the most extreme amounts, which the grid of values spans. Signs are those of a sale."""

import math

import numpy as np

from auctionest.methods.ht_bounds.final_bids import MIN_AUCTIONS, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import DOUBTFUL
from auctionest.numerics.outlying import plausible_range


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
