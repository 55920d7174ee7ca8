"""What both winner-only methods report: wins and assumptions."""

from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.winners.outcomes import only_counts
from auctionest.winners.reporting_checks import warn_of_few_wins


def describe_bidders(findings: Findings, auctions: Auctions, groups: list[str], wins: Array, line_ups: Array) -> None:
    value = auctions.value_word
    findings.assumptions += [
        f"Private {value}s are independent across bidders and auctions. Each bidder or type has one distribution.",
        "Only winners and prices are used. Where they say too little, the result is an interval.",
    ]
    if "winner" in auctions and findings.settings.bidders is None and not only_counts(auctions, findings.settings):
        findings.presume("Everyone who ever won took part in every auction, and no one else did.")
    findings.diagnostics["line_ups"] = len(line_ups)
    for group, count in zip(groups, wins, strict=True):
        findings.diagnose(group, wins=count)
    warn_of_few_wins(findings, groups, wins)
