"""`side` and `winner`: the winners that the table marks are not those with the best bids."""

import numpy as np

from auctionest.checks.table.evidence import Evidence, Flags
from auctionest.data.auctions import least
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array, rank_shares
from auctionest.numerics.significance import clearly_above
from auctionest.results.invariants import EVERYTHING
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

_NEARLY_ALL = 0.9
"""The flags show a side if its best bid wins in this share of the flagged auctions."""
_CONTRARY_RATIO = 2
"""The check fails if the other end wins over this many times as often as the assumed one, and clearly more often."""
_FLAGGED_TO_STOP = 3
"""With fewer flagged auctions than this, a contradiction is a warning and no reason to stop."""
_OFTEN = 0.05
"""The check fails if the best bid loses, or several win, in this share of auctions, and clearly over _MISRECORDED."""
_MISRECORDED = 0.01
"""Any real log has about this share of disqualified or misrecorded winners."""
_MIDDLE_SPREAD = 0.15
"""Winners lie in the middle if their places among the bids, from 0 to 1, are this close. By chance it is about 0.25."""
_FEWEST_TELLING = 20
"""With fewer auctions of three bids, the winners' places say nothing."""
MIDDLE_WINS = "a bid from the middle wins, as when the bid nearest the mean does, and no method here fits that rule"


def shown_by(flags: Flags | None) -> str | None:
    """The side that the flags show nearly everywhere, if there is one."""
    if flags is None or flags.auctions < _FLAGGED_TO_STOP:
        return None
    counts = {"sale": flags.highest_won, "procurement": flags.lowest_won}
    shown = [side for side, count in counts.items() if count >= _NEARLY_ALL * flags.auctions]
    return shown[0] if len(shown) == 1 else None


def refuse_wrong_side(evidence: Evidence, flags: Flags | None) -> None:
    """Stop if the side was left to its default, a sale, and the flags say procurement."""
    if flags is not None and not evidence.side_stated and shown_by(flags) == "procurement":
        raise DataError(
            f"{evidence.source}: column '{flags.column}' marks the lowest {evidence.bid_word} as the winner in "
            f"{flags.lowest_won:,} of {flags.auctions:,} auctions, but data.side is not set, and its default is a "
            "sale. Set data.side: procurement; or, if the highest bid does win, data.side: sale."
        )


def check_side(evidence: Evidence, flags: Flags | None) -> Verdict:
    """Whether the marked winners are at the end of the bids that the run assumes. Winners in between are ignored."""
    bid = evidence.bid_word
    assumed = "lowest" if evidence.lowest_wins else "highest"
    opposite = "highest" if evidence.lowest_wins else "lowest"
    if flags is None or not flags.auctions:
        return not_testable("side", f"No column marks the winners among the bids. The {assumed} {bid} is taken to win.")

    counts = {"highest": flags.highest_won, "lowest": flags.lowest_won}
    agreeing = counts[assumed]
    contrary = counts[opposite]
    mostly_contrary = contrary > _CONTRARY_RATIO * agreeing and clearly_above(contrary, contrary + agreeing, 0.5)
    all_contrary = contrary == flags.auctions and not agreeing
    if not (mostly_contrary or all_contrary):
        message = f"Column '{flags.column}' marks the {assumed} {bid} in {agreeing:,} of {flags.auctions:,} auctions."
        return passed("side", message)

    key, value = "data.side", "procurement"
    if evidence.lowest_wins:
        key, value = ("data.side", "sale") if evidence.read.procurement else ("menu.role", "buyer")
    return failed(
        "side",
        f"Column '{flags.column}' marks the {opposite} {bid} as the winner in {contrary:,} of {flags.auctions:,} "
        f"auctions, but the run takes the {assumed} to win. If the column is right, every number is wrong.",
        remedies=[Remedy(f"Set {key}: {value}.", {key: value}, certain=True)],
        scope=EVERYTHING,
    )


def middle_wins(below: Array, sizes: Array) -> bool:
    """Whether the winner is a bid from the middle, as in an average-bid auction.

    A mark on the runner-up is also in the middle of three or four bids, but it keeps its place in larger auctions.

    Args:
        below, sizes: by auction, the number of bids below the marked one, and the number of all bids.
    """
    below, sizes = below[sizes > 2], sizes[sizes > 2]
    if len(sizes) < _FEWEST_TELLING:
        return False
    places = (below + 0.5) / sizes
    spread = np.abs(places - np.median(places)).mean()
    at_an_end = (below == 0) | (below == sizes - 1)
    is_second = (sizes > 3).any() and any((below == place).mean() > 1 - _OFTEN for place in (1, sizes - 2))
    return bool(spread < _MIDDLE_SPREAD and at_an_end.mean() < 0.25 and not is_second)


def check_winner(evidence: Evidence, flags: Flags | None, side: Verdict) -> Verdict:
    """Whether the marked winner is the best bid, and that alone. `side` is the verdict of the check of that name."""
    bid = evidence.bid_word
    if flags is None or not flags.auctions:
        return not_testable("winner", f"No column marks the winners among the bids. The best {bid} is taken to win.")
    if side.status == "failed":
        return not_testable("winner", "The side must be settled first.")

    best = "lowest" if evidence.lowest_wins else "highest"
    lost = flags.auctions - (flags.lowest_won if evidence.lowest_wins else flags.highest_won)
    faults = {f"the {best} {bid} loses": lost, "several bidders win": flags.several_won}
    for fault, count in faults.items():
        if count >= _OFTEN * flags.auctions and clearly_above(count, flags.auctions, _MISRECORDED):
            return failed(
                "winner",
                f"By column '{flags.column}', {fault} in {count:,} of {flags.auctions:,} auctions. The run gives "
                f"every auction to the {best} {bid} alone, so probabilities of winning, and the "
                f"{evidence.value_word}s inferred from them, are wrong.",
                remedies=_remedies(evidence, flags, is_the_rule=count > flags.auctions / 2),
            )
    measured = f"the {best} {bid} loses in {lost:,} of {flags.auctions:,} auctions"
    return passed("winner", f"By column '{flags.column}', {measured}.")


def _remedies(evidence: Evidence, flags: Flags, *, is_the_rule: bool) -> list[Remedy]:
    """`menu` needs no rule for who wins, but it does need a better bid to win more often, and a winner to pay it."""
    advice = "If floors, preferences or scoring apply to some lots only, leave those out with data.keep."
    if evidence.read.preference:
        return [Remedy(f"Check data.preference. {advice}")]
    if "group" in evidence.read and evidence.read.layout.preference_refusal is None:
        advice = f"If one type's bids are favoured on all lots, set data.preference. {advice}"
    if is_the_rule:
        advice = "If that is the auction's rule, as when the bid nearest the mean wins, no method here fits it."
        read = evidence.read
        marked = least(read, np.where(flags.rows, read["bid"], np.nan))
        below = np.bincount(read.auction_of_row, read["bid"] < marked[read.auction_of_row])
        if middle_wins(below[np.isfinite(marked)], read.sizes[np.isfinite(marked)]):
            return [Remedy(f"It seems that {MIDDLE_WINS}.")]
    if evidence.read.layout.row != "bid" or not _better_bids_win_more(evidence, flags):
        return [Remedy(advice)]

    bid = evidence.reading.column("bid")
    columns = {"data.columns.action": bid, "data.columns.allocation": flags.column, "data.columns.price": bid}
    words = (
        f"`auctionest menu` needs no rule for who wins: name '{bid}' as data.columns.action and as price, and "
        f"'{flags.column}' as allocation."
    )
    return [Remedy(words, columns, "menu"), *([] if is_the_rule else [Remedy(advice)])]


def _better_bids_win_more(evidence: Evidence, flags: Flags) -> bool:
    """Whether the most competitive fifth of all bids wins more often than any other fifth."""
    bids = evidence.sign * evidence.read["bid"]
    known = np.isfinite(bids)
    fifths = (5 * rank_shares(bids[known])).astype(int)
    return bool(np.bincount(fifths, flags.rows[known]).argmax() == fifths.max())
