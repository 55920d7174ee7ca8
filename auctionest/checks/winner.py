"""`winner`: the best bid often loses, as under price floors, preferences or scoring."""

from auctionest.checks.evidence import Evidence
from auctionest.checks.flags import Flags
from auctionest.checks.statistics import clearly_above
from auctionest.verdicts import Verdict, failed, not_testable, passed

OFTEN = 0.05
"""The check fails if the best bid loses, or several win, in this share of auctions, and clearly more than `STRAY`."""
STRAY = 0.01
"""Any real log has about this share of disqualified or misrecorded winners."""


def check(evidence: Evidence, flags: Flags | None, side: Verdict, remedy: str) -> Verdict:
    """Whether the marked winner is the best bid, and that alone. `side` is the verdict of the check of that name."""
    if flags is None or not flags.auctions:
        return not_testable("winner", "No column marks the winners among the bids. The best bid is taken to win.")
    if side.status == "failed":
        return not_testable("winner", "The side must be settled first.")

    best = "lowest" if evidence.lowest_wins else "highest"
    lost = flags.auctions - (flags.lowest_won if evidence.lowest_wins else flags.highest_won)
    faults = {f"the {best} bid loses": lost, "several bidders win": flags.several_won}
    for fault, count in faults.items():
        if count >= OFTEN * flags.auctions and clearly_above(count, flags.auctions, STRAY):
            return failed(
                "winner",
                f"By column '{flags.column}', {fault} in {count:,} of {flags.auctions:,} auctions. The run gives "
                f"every auction to the {best} bid alone, so chances of winning, and the {evidence.value_word}s "
                "inferred from them, are wrong. Look for floors, preferences or scoring, and keep the periods or kinds "
                f"of lot without them, by their column in data.keep. {remedy}".strip(),
            )
    return passed("winner", f"The {best} bid loses in {lost:,} of {flags.auctions:,} auctions.")
