"""What both winner-only methods report: wins and assumptions."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array
from auctionest.results.price_fit import add_price_fit, points_shown
from auctionest.results.result import Findings
from auctionest.winners.outcomes import only_counts
from auctionest.winners.reporting_checks import are_anonymous, warn_of_few_wins


def describe_bidders(findings: Findings, auctions: Auctions, groups: list[str], wins: Array, line_ups: Array) -> None:
    """Record what is assumed of the bidders and each group's `wins`, and warn of those who seldom win."""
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
    if len(groups) > 1 and are_anonymous(groups):  # each auction with that number of bidders is one win
        findings.auctions_in |= {group: round(count) for group, count in zip(groups, wins, strict=True)}
    warn_of_few_wins(findings, groups, wins)


def add_prices(findings: Findings, sign: float, grid: Array, seen: Array, predicted: Array, informative: Array) -> None:
    """The CDF of prices on a `grid`, as seen and as predicted from the bidders' estimated distributions.

    It is shown where some group is `informative`.
    """
    shown = points_shown(seen, np.asarray(np.atleast_2d(informative).any(axis=0)))
    caption = (
        "The bidders' distributions were fitted to these prices, so the two should lie close together. That is no "
        "test of independence."
    )
    add_price_fit(findings, sign, grid[shown], seen[shown], predicted[shown], caption)
