"""`scale-by`: the column that divides the amounts is itself an outcome of the auction."""

import numpy as np

from auctionest.checks.evidence import Evidence, amount_role, greatest, least
from auctionest.checks.unlike_goods import mostly_equal, repeats
from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Verdict, failed, not_testable, passed

MIN_AUCTIONS = 20
"""The fewest on which the check is made."""
ORDER_TELLS_FROM = 100
"""Fewer lots of very different sizes can be in just the order of their appraisals."""


def check(evidence: Evidence) -> list[Verdict]:
    """Fails if the column mostly equals an outcome, or nearly always rises with it, as the price plus a fee does."""
    name = evidence.settings.scale_by
    if name is None or amount_role(evidence.used) is None:
        return []
    auctions = evidence.written
    scale = greatest(auctions, auctions["scale"])
    outcomes = _outcomes(evidence, auctions)

    # A lone bidder pays the reserve, which is then no outcome.
    contested = (auctions.n_bidders > 1) if auctions.counts_bidders else np.ones(len(auctions), dtype=bool)
    if contested.sum() < MIN_AUCTIONS:
        return [not_testable("scale-by", f"There are under {MIN_AUCTIONS} auctions with rivals.")]

    for words, outcome in outcomes.items():
        if _follows(scale[contested], outcome[contested]):
            message = (
                f"data.scale_by divides by '{name}', which follows each auction's {words} almost exactly. Dividing by "
                f"an outcome takes out the very differences that reveal {evidence.value_word}s, so the estimates mean "
                "nothing. Name a size or an appraisal that is known before bidding, or remove the key."
            )
            return [failed("scale-by", message)]
    return [passed("scale-by", f"Column '{name}' does not repeat an outcome.")]


def _outcomes(evidence: Evidence, auctions: Auctions) -> dict[str, Array]:
    """By auction, under the words for each."""
    role = str(amount_role(auctions))
    amounts = auctions[role]
    if len(amounts) == len(auctions):
        return {role: amounts}

    signed = evidence.sign * amounts
    best = greatest(auctions, signed)
    others = np.where(signed < best[auctions.auction_of_row], signed, least(auctions, signed)[auctions.auction_of_row])
    return {
        f"best {role}": evidence.sign * best,
        f"second-best {role}": evidence.sign * greatest(auctions, others),
        f"mean {role}": np.add.reduceat(amounts, auctions.starts[:-1]) / auctions.sizes,
    }


def _follows(scale: Array, outcome: Array) -> bool:
    if len(scale) >= ORDER_TELLS_FROM:
        return repeats(scale, outcome)
    return mostly_equal(scale, outcome)
