"""Report the advice on a reserve: its estimates and its tables. What comes in has the signs of a sale."""

from dataclasses import replace

import numpy as np

from auctionest.checks.model.plausibility import check_reserve
from auctionest.data.auctions import Auctions
from auctionest.data.reserves import present_reserve, signed_reserves
from auctionest.data.unsold import count_unsold
from auctionest.inference.bands import NO_INTERVAL
from auctionest.model.model import Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import plausible_range
from auctionest.policy.heterogeneity import add_heterogeneity_table
from auctionest.policy.reserve import judge
from auctionest.results.findings import DEFAULT_OWN_COST, FIXED_ENTRY, INTERVAL_COLUMNS, OTHER_FORMAT, Findings
from auctionest.results.tables import revenue_chart
from auctionest.results.wording import counted, number
from auctionest.theory.flat_revenue import Choice
from auctionest.theory.reserve_bounds import Advice, bidder_surplus
from auctionest.verdicts import Verdict, failed

RANGES = ("optimal_reserve", "reserve_gain", "sale_probability")
"""The estimates that are intervals, with a confidence region."""
POINTS = ("safe_reserve", "safe_reserve_loss")
"""Those that are single numbers. They come from the region, if there is one."""
CHOICE = ("advised_reserve", "present_reserve", "as_good_reserves", "as_good_within")
"""The reserve to set, and why. They come from the region too."""


def add_advice(findings: Findings, sign: float, estimate: Advice | None, region: Advice | None = None) -> None:
    """Add the RANGES, POINTS and CHOICE, in money. They are blank without an `estimate`, or for a negative ceiling."""
    if estimate is None or (sign < 0 < estimate.best[0]):
        for name in (*RANGES, *POINTS, *CHOICE):
            findings.add_estimate(name, "all", NO_INTERVAL)
        return

    findings.presume(FIXED_ENTRY)

    def ranges(advice: Advice) -> tuple[Array, ...]:
        best = advice.best
        if sign < 0:  # a ceiling on the price, whose finite ends are held at zero or more
            best = -np.where(np.isfinite(best), np.minimum(best, 0), best)[::-1]
        return best, advice.gain, advice.sale_probability

    limits = [np.array(NO_INTERVAL)] * len(RANGES) if region is None else ranges(region)
    for name, bounds, limit in zip(RANGES, ranges(estimate), limits, strict=True):
        holding = (np.minimum(limit[0], bounds[0]), np.maximum(limit[1], bounds[1]))
        findings.add_estimate(name, "all", bounds, holding)

    cautious = region or estimate
    is_negative = sign < 0 < cautious.safest
    for name, amount in zip(POINTS, (sign * cautious.safest, cautious.loss), strict=True):
        findings.add_estimate(name, "all", np.nan if is_negative else amount)

    choice = cautious.choice or Choice(np.nan, cautious.safest, np.full(2, cautious.safest), 0.0)
    as_good = choice.as_good if sign > 0 else np.maximum(-choice.as_good[::-1], 0)
    amounts: tuple[float | Array, ...] = (sign * choice.advised, sign * choice.present, as_good, choice.within)
    for name, chosen in zip(CHOICE, amounts, strict=True):
        findings.add_estimate(name, "all", np.nan if is_negative or sign < 0 < choice.advised else chosen)


def presume_second_price(findings: Findings) -> None:
    """Record that a table of first-price auctions gets advice for another format."""
    findings.diagnostics[OTHER_FORMAT] = "second-price"
    findings.presume(
        "The advice on a reserve is for a second-price auction. With asymmetric bidders, a first-price auction "
        "brings other proceeds, and may have another best reserve: find it with auctionest counterfactual and "
        "reserve: best."
    )


def presume_lone_lots(findings: Findings, lots: int, price: float, *, testable: bool = True) -> None:
    """Record that the advice counts so many `lots` with one bidder and no reserve, each at this `price` in money.

    It is `testable` if the table shows what they went for.
    """
    findings.presume(
        f"The advice on a reserve counts {counted(lots, 'lot')} with one bidder, who is drawn from the same "
        f"distribution as the others. Without a reserve, such a lot goes for what it is worth to the auctioneer, "
        f"{number(price)}."
    )
    if testable:
        findings.lone_lot_price = price


def add_proceeds(
    findings: Findings,
    group: str,
    sign: float,
    reserves: Array,
    proceeds: Array,
    region: Array | None,
    sold: Array,
    surplus: Array,
) -> None:
    """Rows of the table `revenue`, in rising order of money. Each band has the rows least and most."""
    order = slice(None, None, int(sign))  # in procurement it reverses the reserves, and each band's two rows
    limits = np.full(proceeds.shape, np.nan) if region is None else region
    intervals = sign * np.vstack([proceeds[order], limits[order]])
    columns = {"reserve": sign * reserves + 0.0, **dict(zip(INTERVAL_COLUMNS, intervals, strict=True))}
    for name, band in (("sale_probability", np.clip(sold, 0, 1)), ("bidder_surplus", surplus)):
        lower, upper = np.where(np.isfinite(band), band, np.nan)
        columns[f"{name}_lower"] = lower
        columns[f"{name}_upper"] = upper
    findings.add_rows("revenue", {"group": group} | {name: column[order] for name, column in columns.items()})


def own_value(findings: Findings, auctions: Auctions, amounts: Array) -> float:
    """The auctioneer's own value, in the signs of a sale, which `amounts` have too. The run records it."""
    value = seller_value(findings.settings.seller_value, auctions, amounts)
    record_own_value(findings, auctions, value)
    findings.assumptions.append(
        "For the best reserve: revenue has no second, higher peak outside the range in which the data is informative."
    )
    return float(auctions.sign * value)


def record_own_value(findings: Findings, auctions: Auctions, value: float) -> None:
    """State the `value`, in money, of a lot that does not trade; and how to set it, if it is a default."""
    is_default = findings.settings.seller_value is None
    findings.fill(seller_value=value)
    words = f"An unsold lot is worth {number(value)} to the seller"
    if auctions.procurement:
        words = f"A job that is not awarded costs the buyer {number(value)}"
    if not is_default:
        findings.assumptions.append(f"{words}.")
    elif auctions.procurement:
        findings.diagnostics[DEFAULT_OWN_COST] = value
        findings.presume(f"{words}, the top of the table's range. The method's key seller_value sets that.")
    else:
        findings.presume(f"{words}. The method's key seller_value sets that.")


def seller_value(stated: float | None, auctions: Auctions, amounts: Array) -> float:
    """What an unsold lot is worth to the auctioneer, in money.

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
    present = present_reserve(signed_reserves(auctions))
    findings.statistics.append(replace(curve, lots=len(auctions) + count_unsold(auctions), present=present))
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
    unbounded = payoffs.reserves < curve.lowest_bounded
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
        add_heterogeneity_table(findings, curve, curve.mean_bidders, cautious or advice, rules)


def _surplus(curve: RevenueCurve, procurement: bool) -> Array:
    """Bounds on bidders' surplus along the grid.

    In a sale there is no upper bound, since no price shows how high the highest values are. Costs are at least zero.
    """
    grid = curve.grid
    if curve.alone is None:
        return np.full((2, len(grid)), np.nan)
    first, last = np.flatnonzero(curve.known)[[0, -1]]
    points = np.arange(len(grid))
    least_unsold, _, most_unsold = curve.reported.unsold

    # Bounds on P(V2 < x <= V1). Below what is known, it is at most P(V2 < x) at the first known point.
    least = np.where(points < first, 0, curve.alone)
    most = np.where(points < first, curve.alone[first] + most_unsold[first], curve.alone)
    # Above what is known, it is at most the probability of a sale.
    most = np.where(points > last, np.maximum(1 - least_unsold, most), most)

    beyond = max(-grid[-1], 0) * most[-1] if procurement else np.inf
    surplus = bidder_surplus(grid, np.array([least, most]), beyond)
    surplus[1, grid < curve.lowest_bounded] = np.inf
    return surplus


def check_best_reserve(reserve: float, safest: float | None, grid: Array, counts: Array, sign: float) -> Verdict:
    """Check that enough lots lie beyond the best `reserve` to support it, and beyond the `safest`.

    `counts` are of the lots, by the highest value that they reveal, along the `grid`.
    """

    def check(what: str, level: float) -> Verdict:
        met = f"met by an estimated {'value' if sign > 0 else 'cost'}"
        return check_reserve(level, grid, sign, what, "Try such reserves on some lots first.", counts, met)

    verdict = check("The best reserve", reserve)
    if verdict.status == "passed" and safest is not None:
        of_safest = check("The safest reserve", safest)
        return of_safest if of_safest.status == "failed" else verdict
    return verdict


def no_revenue(section: str) -> Verdict:
    """The warning that no reserve can be judged. `section` is the method's heading in the config."""
    return failed(
        "not-identified",
        f"Beyond {section}.seller_value, there is no range of reserves over which every bidder's distribution is "
        "identified, so revenue and the best reserve are not estimated. Check that key's units, or merge rare bidders "
        "into types with data.groups.",
    )
