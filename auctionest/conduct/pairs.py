"""The table, the diagnostics and the figure of the test of pairs of firms."""

from auctionest.checks.table.pairs import OTHER_CAUSES, UNSEEN, Pairs
from auctionest.results.findings import Chart, Findings
from auctionest.verdicts import WHOLE

_LISTED = 10_000
"""The table has every flagged pair, and others up to this many rows."""
_DRAWN = 12
"""The figure shows this many pairs."""


def add_pairs(findings: Findings, pairs: Pairs) -> None:
    """Add the table `pairs`, which may be empty, and `diagnostics["pairs"]`. Draw the pairs that head the table."""
    findings.add_rows("pairs", dict(pairs.table.head(max(_LISTED, len(pairs.flagged))).items()))
    findings.diagnostics["pairs"] = {
        "firms": pairs.firms,
        "met": pairs.met,
        "tested": len(pairs.table),
        "flagged": len(pairs.flagged),
        "groups": pairs.groups,
        "untested": pairs.untested,
    }
    if pairs.table.empty:
        return

    drawn = pairs.table.head(_DRAWN)
    labels = drawn["flagged"].map({True: "* ", False: ""}) + drawn["bidder"] + " and " + drawn["rival"]
    findings.add_rows(
        "closest_pairs", {"group": WHOLE, "pair": labels, "observed": drawn["between"], "expected": drawn["expected"]}
    )
    findings.charts.append(
        Chart(
            "closest_pairs",
            "Pairs of firms whose bids lie closest together",
            "bars",
            "closest_pairs",
            x="pair",
            x_label="Share of the other bids that lie between the pair's",
            y_label="",
            y="observed",
            shade="expected",
            caption="For the pairs with the strongest evidence: the share of other bids that lay between theirs, and "
            "the least that is expected if they bid independently. A star marks a flagged pair. Its share is under "
            "three quarters of the expected one, and significantly low after allowing for the number of pairs tested. "
            f"{OTHER_CAUSES} {UNSEEN}",
        )
    )
