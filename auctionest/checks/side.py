"""`side`: the flagged winners are at the other end of the bids."""

from auctionest.checks.evidence import Evidence
from auctionest.checks.flags import Flags
from auctionest.checks.statistics import clearly_above
from auctionest.errors import DataError
from auctionest.results.affects import EVERYTHING
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

NEARLY_ALL = 0.9
"""The flags show a side if its best bid wins in this share of the flagged auctions."""
CONTRARY_RATIO = 2
"""The check fails if the other end wins over this many times as often as the assumed one, and clearly more often."""
MIN_AUCTIONS = 3
"""With fewer flagged auctions than this, a contradiction is a warning and no reason to stop."""


def shown_by(flags: Flags | None) -> str | None:
    """The side that the flags show nearly everywhere, if there is one."""
    if flags is None or flags.auctions < MIN_AUCTIONS:
        return None
    counts = {"sale": flags.highest_won, "procurement": flags.lowest_won}
    shown = [side for side, count in counts.items() if count >= NEARLY_ALL * flags.auctions]
    return shown[0] if len(shown) == 1 else None


def refuse(evidence: Evidence, flags: Flags | None) -> None:
    """Stop if the side was left to its default, a sale, and the flags say procurement."""
    if flags is not None and not evidence.side_stated and shown_by(flags) == "procurement":
        raise DataError(
            f"{evidence.source}: column '{flags.column}' marks the lowest bid as the winner in {flags.lowest_won:,} "
            f"of {flags.auctions:,} auctions, but data.side is not set, and its default is a sale. "
            "Set data.side: procurement; or, if the highest bid does win, data.side: sale."
        )


def check(evidence: Evidence, flags: Flags | None) -> Verdict:
    """Whether the marked winners are at the end of the bids that the run assumes. Winners in between are ignored."""
    assumed = "lowest" if evidence.lowest_wins else "highest"
    opposite = "highest" if evidence.lowest_wins else "lowest"
    if flags is None or not flags.auctions:
        return not_testable("side", f"No column marks the winners among the bids. The {assumed} bid is taken to win.")

    counts = {"highest": flags.highest_won, "lowest": flags.lowest_won}
    agreeing = counts[assumed]
    contrary = counts[opposite]
    mostly_contrary = contrary > CONTRARY_RATIO * agreeing and clearly_above(contrary, contrary + agreeing, 0.5)
    all_contrary = contrary == flags.auctions and not agreeing
    if not (mostly_contrary or all_contrary):
        message = f"Column '{flags.column}' marks the {assumed} bid in {agreeing:,} of {flags.auctions:,} auctions."
        return passed("side", message)

    key, value = "data.side", "procurement"
    if evidence.lowest_wins:
        key, value = ("data.side", "sale") if evidence.read.procurement else ("menu.role", "buyer")
    return failed(
        "side",
        f"Column '{flags.column}' marks the {opposite} bid as the winner in {contrary:,} of {flags.auctions:,} "
        f"auctions, but the run takes the {assumed} to win. If the column is right, every number is wrong.",
        remedies=[Remedy(f"Set {key}: {value}.", {key: value}, certain=True)],
        scope=EVERYTHING,
    )
