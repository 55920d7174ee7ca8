"""The check `competition`: the two cheap tests that every method makes of a table of sealed bids."""

from dataclasses import replace

from auctionest.checks.table import isolated_winners, pairs
from auctionest.checks.table.evidence import Evidence
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.verdicts import Remedies, Remedy, Verdict, not_testable, passed

MOST_MEETINGS = 500_000
"""Pairs are tested on a sample of the auctions in which two bidders meet about so often."""
_LOOK_CLOSER = Remedy("`auctionest collusion` draws the evidence.")


def check(evidence: Evidence) -> list[Verdict]:
    """No verdict unless the rows are sealed bids. Each test has half of a check's false alarms."""
    auctions = evidence.used
    if auctions.layout.row != "bid":
        return []
    meetings = max((auctions.sizes * (auctions.sizes - 1) / 2).mean(), 1)
    of_pairs = pairs.tested_pairs(auctions.sample(int(MOST_MEETINGS / meetings) + 1), FALSE_ALARM / 2)
    verdicts = [pairs.check(of_pairs), isolated_winners.cheap_check(auctions)]
    return combined(verdicts, remedies=[_LOOK_CLOSER])


def combined(verdicts: list[Verdict], *, remedies: Remedies = (), scope: str | None = None) -> list[Verdict]:
    """The tests that failed, with these remedies and this scope. If none did, one verdict with what each found."""
    if failures := [verdict for verdict in verdicts if verdict.status == "failed"]:
        return [replace(verdict, remedies=remedies, scope=scope) for verdict in failures]
    message = " ".join(verdict.message for verdict in verdicts)
    is_tested = any(verdict.status == "passed" for verdict in verdicts)
    return [passed("competition", message) if is_tested else not_testable("competition", message)]
