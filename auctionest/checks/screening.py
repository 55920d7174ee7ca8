"""The checks that every method makes of its table, and those that stop a run."""

from auctionest.checks import (
    allocation,
    bid_rows,
    equal_amounts,
    outcomes,
    overfit,
    row_counter,
    several_units,
    side,
    winner,
)
from auctionest.checks.evidence import Evidence
from auctionest.checks.flags import find_flags
from auctionest.data.auctions import extra
from auctionest.verdicts import Verdict


def screen(evidence: Evidence) -> list[Verdict]:
    """Raise DataError if the table is not what it would be taken for. That is settled before any auction is dropped."""
    row_counter.refuse(evidence)
    bid_rows.refuse(evidence)
    flags = find_flags(evidence)
    several_units.refuse(evidence, flags)
    side.refuse(evidence, flags)

    auctions = evidence.reading.cleaned
    equal_amounts.refuse(auctions)
    allocation_keys = ["allocation"]
    if "sold" in auctions.layout.flags:
        allocation_keys.append(extra("sold"))
    for key in allocation_keys:
        if key in auctions:
            allocation.refuse(auctions, key, evidence.reading.column(key))

    verdicts = []
    if "action" not in auctions:
        side_verdict = side.check(evidence, flags)
        verdicts += [side_verdict, winner.check(evidence, flags, side_verdict)]
    if evidence.settings.homogenize is not None:
        verdicts += [overfit.check(auctions), *outcomes.check_homogenize(evidence)]
    return verdicts + outcomes.check_scale(evidence)
