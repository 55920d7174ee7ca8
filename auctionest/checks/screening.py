"""The checks that every method makes of its table, and those that stop a run."""

from auctionest.checks import allocation, bid_rows, overfit, row_counter, scale, several_units, side, winner
from auctionest.checks.evidence import Evidence
from auctionest.checks.flags import find_flags
from auctionest.data.auctions import extra
from auctionest.verdicts import Verdict

_OTHER_RULES = (
    "Or name the bid as data.columns.action, the flag as allocation and the payment as price: `auctionest menu` then "
    "needs no rule for who wins."
)


def screen(evidence: Evidence) -> list[Verdict]:
    """Raise DataError if the table is not what it would be taken for. That is settled before any auction is dropped."""
    row_counter.refuse(evidence)
    bid_rows.refuse(evidence)
    flags = find_flags(evidence)
    several_units.refuse(evidence, flags)
    side.refuse(evidence, flags)

    auctions = evidence.reading.cleaned
    allocation_keys = ["allocation"]
    if "sold" in auctions.layout.flags:
        allocation_keys.append(extra("sold"))
    for key in allocation_keys:
        if key in auctions:
            allocation.refuse(auctions, key, evidence.reading.column(key))

    verdicts = []
    if "action" not in auctions:
        side_verdict = side.check(evidence, flags)
        remedy = _OTHER_RULES if auctions.layout.row == "bid" else ""
        verdicts += [side_verdict, winner.check(evidence, flags, side_verdict, remedy)]
    if evidence.settings.homogenize is not None:
        verdicts.append(overfit.check(auctions))
    return verdicts + scale.check(evidence)
