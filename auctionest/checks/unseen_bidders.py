"""`unseen-bidders`: a bid history shows only those who bid in time."""

import numpy as np

from auctionest.checks.evidence import Evidence
from auctionest.results.affects import ADVICE
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

HISTORY = 0.1
"""A table is a history, and not a list of final bids, if bidders bid again in this share of its auctions."""
MIN_REPEATING = 2
"""They must also do so in this many, however small the table."""


def check(evidence: Evidence, *, in_spa: bool = False, what_holds: str = "", advice_holds: bool = False) -> Verdict:
    """In an open auction, someone who comes after the price has passed their value leaves no row.

    `in_spa` says that the run is `spa-fixedpoint`'s, and `advice_holds` that its advice on a reserve needs no count.
    """
    read = evidence.read
    unknown = not_testable("unseen-bidders", "The table does not show whether everyone who came is counted.")
    if "bid" not in read:
        return unknown
    has_counts = "n_bidders" in read
    if "bidder" not in read and not has_counts:
        return unknown

    seen = evidence.bidders_among(np.ones(len(read.positions), dtype=bool))
    if has_counts and (silent := int((read.first("n_bidders") > seen).sum())):
        return passed("unseen-bidders", f"n_bidders counts people who never bid, in {silent:,} auctions.")
    repeating = int((seen < read.sizes).sum())
    if repeating < max(HISTORY * len(read), MIN_REPEATING):
        return unknown

    direction = "low" if evidence.lowest_wins else "high"
    remedy = (
        "n_bidders never exceeds those seen; make it count everyone who came."
        if has_counts
        else "If you know how many came, name that column with data.columns.n_bidders."
    )
    arrivals = {"spa_fixedpoint.participation": "arrivals", "spa_fixedpoint.symmetric": True}
    words = "`auctionest spa-fixedpoint` infers the others with spa_fixedpoint.participation: arrivals."
    return failed(
        "unseen-bidders",
        f"Bidders bid again in {repeating:,} of {len(read):,} auctions, so this is a bid history. It shows "
        f"{seen.mean():.1f} bidders an auction, and no one who came after the price had passed their "
        f"{evidence.value_word}. With too few counted, {evidence.value_word}s come out too {direction}, even as "
        f"those of the people seen.{evidence.guess_of('bidder')} {what_holds}".strip(),
        remedies=[Remedy(words, arrivals, None if in_spa else "spa-fixedpoint"), Remedy(remedy)],
        scope=f"(?!{ADVICE}).*" if advice_holds else None,
    )
