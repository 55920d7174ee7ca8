"""`overfit`: `homogenize` has too few auctions per term."""

from auctionest.data.auctions import Auctions
from auctionest.verdicts import Verdict, failed, passed

AUCTIONS_PER_TERM = 20
"""At this many, the regression takes 5% of the variance between auctions by chance alone."""


def check(auctions: Auctions) -> Verdict:
    """k irrelevant terms fitted to N auctions absorb a share k / N of the variance between them."""
    terms = auctions.ledger.removed_terms
    evidence = f"data.homogenize fits {terms:,} term(s) to {len(auctions):,} auctions"
    if len(auctions) >= AUCTIONS_PER_TERM * terms:
        return passed("overfit", f"{evidence}.")
    return failed(
        "overfit",
        f"{evidence}, and so removes about {min(terms / len(auctions), 1):.0%} of the variance between auctions by "
        f"chance. {auctions.value_word.capitalize()}s come out too alike, and margins too small. Aim for "
        f"{AUCTIONS_PER_TERM} auctions a term: merge rare levels, or take terms out of data.homogenize.",
    )


def blurred(group: str, bias: float) -> Verdict:
    """For a CDF that the regression's own error moves by more than sampling does."""
    return failed(
        "overfit",
        f"The error in the effects that data.homogenize removes blurs the amounts, and biases a CDF by up to about "
        f"{bias:.2f}: more than its margin of error. The band allows for that only roughly. Merge levels, or use fewer "
        "terms.",
        group,
        "blur",
    )
