"""`lone-bidders`: lots with one bidder did not bring what the advice on a reserve takes them to bring.

Without a reserve, a lone bidder could have the lot for what it is worth to the auctioneer. A reserve earns most there,
so the advice can rest on such lots alone.
"""

import numpy as np

from auctionest.checks.evidence import Evidence, best_amounts
from auctionest.checks.reserve_levels import signed_reserves
from auctionest.results.amounts import counted, number
from auctionest.verdicts import Remedy, Verdict, failed, passed

MATERIAL = 0.01
"""The share of the mean price by which proceeds may be off. Gains from a reserve are mostly a few times that."""


def check(evidence: Evidence, assumed: float | None) -> list[Verdict]:
    """`assumed` is what such a lot is taken to bring, in money; None if the advice counts no such lot."""
    if assumed is None:
        return []
    auctions = evidence.used
    prices = auctions.first("price") if "price" in auctions else best_amounts(evidence, auctions)
    has_no_reserve = np.isinf(signed_reserves(auctions)[: len(auctions)])
    lone = (auctions.n_bidders == 1) & has_no_reserve & np.isfinite(prices)
    if not lone.any():
        return []

    seen = float(prices[lone].mean())
    measured = (
        f"The advice takes a lot with one bidder and no reserve to go for {number(assumed)}, and "
        f"{counted(int(lone.sum()), 'such lot')} went for {number(seen)} on average."
    )
    excess = auctions.sign * (seen - assumed) * lone.mean()  # per lot, over all lots
    if abs(excess) <= MATERIAL * np.nanmean(np.abs(prices)):
        return [passed("lone-bidders", measured)]

    direction = "high" if excess > 0 else "low"
    message = (
        f"{measured} That puts the mean price off by {number(abs(excess))}, so reserve_gain is too {direction} and "
        "the best reserve is biased. If a reserve held those prices, name it with data.columns.reserve."
    )
    words = "To advise on the other lots alone, set data.keep.n_bidders.min: 2."
    return [failed("lone-bidders", message, remedies=[Remedy(words, {"data.keep.n_bidders.min": 2})])]
