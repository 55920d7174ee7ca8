"""`reserve`: better lots get stricter reserves, where the estimate takes reserves to be set blindly."""

import numpy as np

from auctionest.checks.bidder_count import LEAST_SHARE, MIN_AUCTIONS
from auctionest.checks.evidence import Evidence, best_amounts
from auctionest.checks.reserve_levels import signed_reserves
from auctionest.checks.statistics import FALSE_ALARM, equal_classes, explained
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Verdict, failed

CLASSES = 4
"""Outcomes are compared across so many classes of reserve, each with about as many lots."""
CUTS = (0.25, 0.5, 0.75)
"""The quantiles of the prices at which the lots are cut. The one that keeps the most is used."""
BETTER_LOTS = "Better lots seem to get stricter reserves, and the estimate takes reserves to be set blindly."
MAKE_ALIKE = (
    "Make the lots alike with data.scale_by or data.homogenize, or keep similar reserves with data.keep.reserve."
)


def check_ranks(ranks: Array, counts: Array, reserves: Array) -> list[Verdict]:
    """A failure if the `ranks` of some outcomes depend on their `reserves`. Each stands for `counts` lots."""
    _, level = np.unique(reserves, return_inverse=True)
    fit = explained(ranks, equal_classes(level, counts, CLASSES), counts)
    if fit.share < LEAST_SHARE or fit.p_value > FALSE_ALARM:
        return []
    measured = f"The reserve explains {fit.share:.1%} of the variation in outcomes, beyond whom it keeps out."
    return [failed("reserve", f"{measured} {BETTER_LOTS} {MAKE_ALIKE}")]


def check_ascending(evidence: Evidence, increments: Array | float = 0.0) -> list[Verdict]:
    """With no model of values. A reserve at most c changes no price above c, so those must not depend on it.

    But a reserve does fix the steps on which prices lie. So each price is spread over its step, one of the
    `increments`, and c must clear the step that begins at the reserve.
    """
    auctions = evidence.used
    prices = auctions.sign * best_amounts(evidence, auctions)
    reserves = signed_reserves(auctions)[: len(auctions)]
    shares = np.empty(len(prices))
    shares[np.lexsort((reserves, prices))] = np.random.default_rng(0).random(len(prices))  # in any order of the rows
    prices = prices + shares * increments
    clear_from = reserves + increments

    cuts = np.nanquantile(prices, CUTS, method="lower")
    kept = max(((clear_from <= cut) & (prices > cut) for cut in cuts), key=np.count_nonzero)
    count = np.count_nonzero(kept)
    if count < MIN_AUCTIONS:
        return []
    ranks = np.searchsorted(np.sort(prices[kept]), prices[kept]) / count
    return check_ranks(ranks, np.ones(count), reserves[kept])
