"""Report the advice of a method that estimates values as points. Signs are those of a sale."""

import numpy as np

from auctionest.checks import extrapolation
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import count_unsold
from auctionest.numerics.arrays import Array
from auctionest.numerics.outlying import plausible_range
from auctionest.reserve_advice.prospects import UNSOLD, Prospects, judge
from auctionest.reserve_advice.reporting import add_advice, add_proceeds
from auctionest.results.amounts import number
from auctionest.results.charts import revenue_chart
from auctionest.results.result import Findings
from auctionest.theory.decision import Advice, bidder_surplus
from auctionest.verdicts import Verdict, failed


def own_value(findings: Findings, auctions: Auctions, amounts: Array) -> float:
    """The auctioneer's own value, in the signs of a sale, which `amounts` have too.

    In procurement it is by default the highest price, leaving aside any that stands far from the rest.
    """
    value = findings.settings.seller_value
    state = findings.presume if value is None else findings.assumptions.append
    if value is None:
        value = _highest_plausible_price(amounts) if auctions.procurement else 0.0
    findings.fill(seller_value=value)
    state(
        f"For the best reserve: the auctioneer's own {auctions.value_word} is {number(value)}, and "
        "revenue has no second, higher peak beyond the informative range."
    )
    return float(auctions.sign * value)


def _highest_plausible_price(amounts: Array) -> float:
    """In money. `amounts` are a procurement's with the signs of a sale, so that price is the least of them."""
    least_plausible, _ = plausible_range(amounts)
    return -float(max(least_plausible, amounts.min()))


def add_revenue(
    findings: Findings, auctions: Auctions, prospects: Prospects | None, own: float, level: float, section: str
) -> Advice | None:
    """Add the table `revenue` and the advice. Return the advice over the confidence region, if there is one."""
    if prospects is None or prospects.known[prospects.grid >= own].sum() < 2:
        add_advice(findings, auctions.sign, None)
        findings.verdicts.append(no_revenue(section))
        return None

    judged = judge(prospects, own, level)
    payoffs, advice = judged[0]
    region, cautious = judged[1] if len(judged) > 1 else (None, None)

    proceeds = payoffs.proceeds.copy()
    limits = None if region is None else region.proceeds.copy()
    unbounded = payoffs.reserves < prospects.laxest_bounded
    if prospects.revealed is None:  # no trial shows how far prices go beyond the last reserve
        unbounded[:] = True
    else:
        safest = None if cautious is None else cautious.safest
        check_best_reserve(findings, auctions, advice.best[0], prospects.grid, prospects.revealed, safest)
    for band in (proceeds, limits):
        if band is not None:
            band[1, unbounded] = np.inf

    surplus = _surplus(prospects, auctions.procurement)[:, prospects.grid >= own]
    add_advice(findings, auctions.sign, advice, cautious)
    add_proceeds(findings, "all", auctions.sign, payoffs.reserves, proceeds, limits, payoffs.sold, surplus)
    findings.charts.append(revenue_chart(auctions.procurement))
    return cautious or advice


def _surplus(prospects: Prospects, procurement: bool) -> Array:
    """No price shows how high the highest values are. Costs have a limit, which is zero."""
    grid = prospects.grid
    if prospects.alone is None:
        return np.full((2, len(grid)), np.nan)
    first, last = np.flatnonzero(prospects.known)[[0, -1]]
    points = np.arange(len(grid))
    least_unsold, _, most_unsold = prospects.shown[UNSOLD]

    # Bounds on P(V2 < x <= V1). Below what is known, it is at most P(V2 < x) at the first known point.
    least = np.where(points < first, 0, prospects.alone)
    most = np.where(points < first, prospects.alone[first] + most_unsold[first], prospects.alone)
    # Above what is known, it is at most the chance of a sale.
    most = np.where(points > last, np.maximum(1 - least_unsold, most), most)

    beyond = max(-grid[-1], 0) * most[-1] if procurement else np.inf
    surplus = bidder_surplus(grid, np.array([least, most]), beyond)
    surplus[1, grid < prospects.laxest_bounded] = np.inf
    return surplus


def check_best_reserve(
    findings: Findings, auctions: Auctions, reserve: float, grid: Array, seen_cdf: Array, safest: float | None = None
) -> None:
    """Check that enough lots lie beyond the best `reserve` to support it, and beyond the `safest`.

    `seen_cdf` is that of the highest value that an auction reveals, along the `grid`.
    """
    lots = len(auctions) + count_unsold(auctions)
    counts = lots * np.diff(seen_cdf[:-1], prepend=0, append=1)

    def check(what: str, level: float) -> Verdict:
        remedy = "Try such reserves on some lots first."
        met = f"met by an estimated {auctions.value_word}"
        return extrapolation.check_reserve(level, grid, auctions.sign, what, remedy, counts, met)

    verdict = check("The best reserve", reserve)
    if verdict.status == "passed" and safest is not None:
        of_safest = check("The safest reserve", safest)
        verdict = of_safest if of_safest.status == "failed" else verdict
    findings.verdicts.append(verdict)


def no_revenue(section: str) -> Verdict:
    """The warning that no reserve can be judged. `section` is the method's heading in the config."""
    return failed(
        "not-identified",
        f"No range of reserves beyond {section}.seller_value is informative for every bidder, so revenue and the "
        "best reserve are not estimated. Check that key, or merge rare bidders into types with data.groups.",
    )
