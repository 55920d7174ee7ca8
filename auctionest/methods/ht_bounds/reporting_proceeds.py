"""The table `revenue` and the advice on a reserve, for `ht-bounds`."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import widened
from auctionest.methods.ht_bounds.proceeds import ALL, Bounded, Marginal, Proceeds
from auctionest.methods.ht_bounds.reporting_checks import check_laxest_best
from auctionest.reserve_advice.reporting import add_advice, add_proceeds, presume_lone_lots
from auctionest.results.amounts import number
from auctionest.results.charts import revenue_chart
from auctionest.results.result import Findings
from auctionest.theory.decision import Advice

BESIDE_A_BAND = 0.1
"""Where the band on the CDF is used too, the bids' own limits get this share of the error rate."""


def add_proceeds_and_advice(
    findings: Findings,
    auctions: Auctions,
    proceeds: Proceeds,
    level: float,
    estimated: Marginal | None = None,
    confident: Marginal | None = None,
) -> None:
    """Bound proceeds from the two best bids, and advise on a reserve from those of all lots together.

    Bands on the CDF narrow them, if given: `estimated` for the estimate, and `confident` for the region.
    """
    support = proceeds.support
    own = support.seller_value
    stated = findings.settings.seller_value is not None
    findings.fill(seller_value=support.sign * own + 0.0)
    _describe(findings, auctions, stated)
    if lone := _lone_without_reserve(proceeds):
        has_prices = "price" in auctions  # a lone bid may be a proxy's limit
        presume_lone_lots(findings, lone, findings.settings.seller_value, testable=has_prices)
    infers = findings.inference != "none"
    if own >= support.grid[-1]:
        _keep_the_good(findings, auctions, proceeds, infers)
        return

    single_peak = findings.settings.single_peak
    estimate = proceeds.bounded(None, estimated)
    advice = proceeds.advice(estimate[ALL], single_peak, estimated, is_region=False)
    region = None
    cautious = None
    if infers:
        error_rate = (1 - level) * (BESIDE_A_BAND if confident else 1)
        region = proceeds.bounded(error_rate, confident)
        cautious = proceeds.advice(region[ALL], single_peak, confident, is_region=True)
    add_advice(findings, support.sign, advice, cautious)
    marginals = [own for own in (estimated, confident) if own and findings.settings.model == "ipv"]
    findings.model = proceeds.fitted_model(
        auctions, [estimate, region] if region else [estimate], marginals, single_peak
    )

    for group, bounded in estimate.items():
        _add_curve(findings, proceeds, group, bounded, None if region is None else region[group])
    findings.charts.append(revenue_chart(auctions.procurement))
    if not findings.empty:
        _check_best_reserve(findings, auctions, proceeds, advice, cautious or advice)


def _add_curve(
    findings: Findings, proceeds: Proceeds, group: int | str, estimate: Bounded, region: Bounded | None
) -> None:
    """One group's rows of the table `revenue`, at the reserves that its lots can speak for."""
    support = proceeds.support
    reserves = proceeds.reserves
    # How many meet a reserve depends on it, so lots with one number of bids are comparable only beyond all.
    is_selected = group != ALL and reserves.truncated and reserves.mixed
    laxest = reserves.levels.max() if is_selected else proceeds.laxest
    shown = support.grid >= max(support.seller_value, laxest)

    curve = estimate.proceeds[:, shown]
    limits = None if region is None else widened(region.proceeds, *estimate.proceeds)[:, shown]
    sold = 1 - estimate.values.top[::-1, shown]
    surplus = estimate.surplus[:, shown]
    add_proceeds(findings, _name(group), support.sign, support.grid[shown], curve, limits, sold, surplus)


def _name(group: int | str) -> str:
    return group if isinstance(group, str) else f"n={group}"


def _describe(findings: Findings, auctions: Auctions, stated: bool) -> None:
    state = findings.assumptions.append if stated else findings.presume
    state(f"If no one bids, the auctioneer's own {auctions.value_word} is {number(findings.settings.seller_value)}.")
    if findings.settings.single_peak:
        findings.assumptions.append("The auctioneer's proceeds have a single peak as the reserve varies.")


def _lone_without_reserve(proceeds: Proceeds) -> int:
    levels = proceeds.reserves.levels
    return sum(int(np.isinf(levels[stratum.members]).sum()) for stratum in proceeds.strata if stratum.size == 1)


def _keep_the_good(findings: Findings, auctions: Auctions, proceeds: Proceeds, infers: bool) -> None:
    """Beyond the grid, only values that no bid has shown could add anything."""
    support = proceeds.support
    own = support.seller_value
    beyond = np.inf if np.isinf(support.limits[1]) else 0.0
    advice = Advice(
        best=np.array([own, np.inf]),
        gain=np.array([0, np.inf]),
        sale_probability=np.array([0, min(beyond, 1)]),
        safest=own,
        loss=beyond,
    )
    add_advice(findings, support.sign, advice, advice if infers else None)

    unknown = np.array([[0], [beyond]])
    curve = own + unknown
    limits = curve if infers else None
    for group in proceeds.groups:
        add_proceeds(findings, _name(group), support.sign, np.array([own]), curve, limits, unknown, unknown)
    findings.charts.append(revenue_chart(auctions.procurement))
    findings.fail(
        "no-trade",
        f"No {auctions.value_word} in the estimated range beats ht_bounds.seller_value, "
        f"{number(findings.settings.seller_value)}, so it is best never to trade: any reserve at least that demanding "
        "will do. Check that key's units.",
    )


def _check_best_reserve(
    findings: Findings, auctions: Auctions, proceeds: Proceeds, advice: Advice, cautious: Advice
) -> None:
    sign = auctions.sign
    findings.verdicts.append(check_laxest_best(advice.best[0], proceeds.strata, sign))
    if not proceeds.reserves.live or proceeds.support.seller_value >= proceeds.laxest:
        return
    laxest = number(sign * proceeds.laxest)
    if cautious.best[0] < proceeds.laxest:
        findings.presume(
            f"No {auctions.value_word} beyond the data's reserve of {laxest} is bounded, and nothing shows that a "
            "laxer one would do worse. So optimal_reserve is open on that side, as far as ht_bounds.seller_value."
        )
    else:
        findings.assumptions.append(f"Proceeds have no higher peak beyond the data's reserve of {laxest}.")
