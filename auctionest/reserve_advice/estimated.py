"""Report the advice of a method that estimates values as points. Signs are those of a sale."""

from dataclasses import replace

import numpy as np

from auctionest.checks import extrapolation
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import count_unsold
from auctionest.model.model import Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.outlying import plausible_range
from auctionest.policy.reserve import judge
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.reserve_advice.reporting import add_advice, add_proceeds
from auctionest.results.amounts import number
from auctionest.results.charts import revenue_chart
from auctionest.results.result import Findings
from auctionest.theory.decision import bidder_surplus
from auctionest.verdicts import Verdict, failed


def own_value(findings: Findings, auctions: Auctions, amounts: Array) -> float:
    """The auctioneer's own value, in the signs of a sale, which `amounts` have too. The run records it."""
    state = findings.presume if findings.settings.seller_value is None else findings.assumptions.append
    value = seller_value(findings.settings.seller_value, auctions, amounts)
    findings.fill(seller_value=value)
    state(
        f"For the best reserve: the auctioneer's own {auctions.value_word} is {number(value)}, and "
        "revenue has no second, higher peak beyond the informative range."
    )
    return float(auctions.sign * value)


def seller_value(stated: float | None, auctions: Auctions, amounts: Array) -> float:
    """In money.

    By default it is 0; in procurement the highest price, leaving aside any that stands far from the rest.
    """
    if stated is not None or not auctions.procurement:
        return stated or 0.0
    least_plausible, _ = plausible_range(amounts)  # with the signs of a sale, the highest price is the least amount
    return -float(max(least_plausible, amounts.min()))


def add_revenue(findings: Findings, auctions: Auctions, curve: RevenueCurve | None, own: float, section: str) -> bool:
    """Give the run a revenue curve to report, and say whether it has enough `known` reserves for any advice.

    `own` is the seller's value, and `section` the method's heading in the config.
    """
    if curve is None or curve.known[curve.grid >= own].sum() < 2:
        add_advice(findings, auctions.sign, None)
        findings.verdicts.append(no_revenue(section))
        return False
    findings.statistics.append(replace(curve, lots=len(auctions) + count_unsold(auctions)))
    findings.charts.append(revenue_chart(auctions.procurement))
    return True


def report_revenue(findings: Findings, curve: RevenueCurve, rules: Rules, level: float) -> None:
    """Add the table `revenue`, the advice, and the check that lots support it."""
    own = rules.seller_value
    judged = judge(curve, own, level)
    payoffs, advice = judged[0]
    region, cautious = judged[1] if len(judged) > 1 else (None, None)

    proceeds = payoffs.proceeds.copy()
    limits = None if region is None else region.proceeds.copy()
    unbounded = payoffs.reserves < curve.laxest_bounded
    if curve.revealed is None:  # no trial shows how far prices go beyond the last reserve
        unbounded[:] = True
    else:
        counts = curve.lots * np.diff(curve.revealed[:-1], prepend=0, append=1)
        safest = None if cautious is None else cautious.safest
        findings.verdicts.append(check_best_reserve(advice.best[0], safest, curve.grid, counts, rules.sign))
    for band in (proceeds, limits):
        if band is not None:
            band[1, unbounded] = np.inf

    surplus = _surplus(curve, rules.sign < 0)[:, curve.grid >= own]
    add_advice(findings, rules.sign, advice, cautious)
    add_proceeds(findings, "all", rules.sign, payoffs.reserves, proceeds, limits, payoffs.sold, surplus)
    if curve.mean_bidders is not None:
        add_lot_effect(findings, curve, curve.mean_bidders, (cautious or advice).safest, rules)


def _surplus(curve: RevenueCurve, procurement: bool) -> Array:
    """No price shows how high the highest values are. Costs have a limit, which is zero."""
    grid = curve.grid
    if curve.alone is None:
        return np.full((2, len(grid)), np.nan)
    first, last = np.flatnonzero(curve.known)[[0, -1]]
    points = np.arange(len(grid))
    least_unsold, _, most_unsold = curve.reported.unsold

    # Bounds on P(V2 < x <= V1). Below what is known, it is at most P(V2 < x) at the first known point.
    least = np.where(points < first, 0, curve.alone)
    most = np.where(points < first, curve.alone[first] + most_unsold[first], curve.alone)
    # Above what is known, it is at most the chance of a sale.
    most = np.where(points > last, np.maximum(1 - least_unsold, most), most)

    beyond = max(-grid[-1], 0) * most[-1] if procurement else np.inf
    surplus = bidder_surplus(grid, np.array([least, most]), beyond)
    surplus[1, grid < curve.laxest_bounded] = np.inf
    return surplus


def check_best_reserve(reserve: float, safest: float | None, grid: Array, counts: Array, sign: float) -> Verdict:
    """Check that enough lots lie beyond the best `reserve` to support it, and beyond the `safest`.

    `counts` are of the lots, by the highest value that they reveal, along the `grid`.
    """

    def check(what: str, level: float) -> Verdict:
        met = f"met by an estimated {'value' if sign > 0 else 'cost'}"
        return extrapolation.check_reserve(
            level, grid, sign, what, "Try such reserves on some lots first.", counts, met
        )

    verdict = check("The best reserve", reserve)
    if verdict.status == "passed" and safest is not None:
        of_safest = check("The safest reserve", safest)
        return of_safest if of_safest.status == "failed" else verdict
    return verdict


def no_revenue(section: str) -> Verdict:
    """The warning that no reserve can be judged. `section` is the method's heading in the config."""
    return failed(
        "not-identified",
        f"No range of reserves beyond {section}.seller_value is informative for every bidder, so revenue and the "
        "best reserve are not estimated. Check that key, or merge rare bidders into types with data.groups.",
    )
