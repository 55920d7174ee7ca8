"""What `ht-bounds` reports of whole values: their bounds, the prices that they allow, and the advice on a reserve.

Signs are those of a sale.
"""

import numpy as np
import pandas as pd

from auctionest.config.section import axis_points
from auctionest.data.auctions import SAMPLE, Auctions
from auctionest.inference.bands import NO_INTERVAL, widened
from auctionest.methods.ht_bounds.checks import check_edges, check_lowest_best
from auctionest.methods.ht_bounds.final_bids import FinalBids, count_auctions
from auctionest.methods.ht_bounds.implications import Implied, Participation
from auctionest.methods.ht_bounds.proceeds import ALL, Bounded, Marginal, Proceeds
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array, projection
from auctionest.policy.advice import add_advice, add_proceeds, presume_lone_lots, record_own_value
from auctionest.results.findings import Findings
from auctionest.results.tables import add_price_fit, cdf_chart, revenue_chart, seen_prices
from auctionest.results.wording import number
from auctionest.theory.reserve_bounds import Advice

CAPTION = (
    "For auctions with two bidders or more. The winning bid lies between the runner-up's value, less an increment, and "
    "the winner's value. The lines are the bounds on its CDF that follow from the estimated bounds on values."
)
BESIDE_A_BAND = 0.1
"""Where the band on the CDF is used too, the bids' own limits get this share of the error rate."""


def describe_bidding(findings: Findings, auctions: Auctions) -> None:
    """State the two rules that every model assumes, and how the table's rows are read."""
    settings = findings.settings
    value = auctions.value_word
    findings.assumptions.append(
        f"Open auctions in which no one bids beyond their {value}, and no one lets a rival win at a price they "
        f"would beat by the increment, {_in_words(settings)}."
    )
    if not settings.jump_bids:
        findings.assumptions.append("The price is within one increment of the runner-up's last bid.")
    if "bid" in auctions and "bidder" not in auctions:
        findings.presume("There is no bidder column, so each row is taken as another bidder's final bid.")


def describe_values(findings: Findings, auctions: Auctions, support: Support) -> None:
    """State the model's dependence and any open end of the values' range, and add the chart of the CDF."""
    value = auctions.value_word
    dependence = {
        "ipv": "independent across bidders",
        "exchangeable": "dependent in any way",
        "unobserved-heterogeneity": "dependent in any way, with the unobserved heterogeneity included",
        "positive-dependence": "positively dependent, as when they are independent given the lot",
        "gaussian-copula": "joined by a Gaussian copula with a correlation in the stated range",
    }[findings.settings.model]
    if findings.settings.population == "seen":
        findings.assumptions.append(f"Private {value}s are {dependence}, and may differ with the number of bidders.")
        findings.presume(
            "The mean, the quantiles and the CDF describe those seen to bid, and not all who came "
            "(ht_bounds.population). Each auction has the same weight in them."
        )
    else:
        findings.assumptions.append(
            f"Private {value}s are {dependence}, and have one distribution for all bidders and all numbers of bidders."
        )
    findings.assumptions.append(
        "The bounds hold point by point and are an outer set: not every distribution between them fits the bids."
    )
    if np.isinf(support.limits).any():
        remedy = "; ht_bounds.value_max supplies one" if np.isinf(support.in_money(support.limits)[1]) else ""
        findings.presume(f"The {value}s have no known limit, so some quantities have no bound on one side{remedy}.")
    findings.charts.append(cdf_chart(value, steps=False))


def add_values(findings: Findings, support: Support, estimate: Implied, region: Implied | None) -> None:
    """The mean, the quantiles and the table `value_cdf`. The best reserve is reported with the proceeds."""
    for name, bounds in estimate.estimates.items():
        if name != "optimal_reserve":
            findings.add_estimate(name, "all", bounds, region.estimates[name] if region else NO_INTERVAL)
    band = region.cdf if region else NO_INTERVAL
    findings.add_curve("value_cdf", "all", {"value": support.values}, estimate.cdf, band)


def add_correlations(findings: Findings, steps_in_set: Array, steps_in_region: Array | None) -> None:
    """The range of correlations that are not ruled out. The masks mark the steps between the grid's points."""

    def ends_of(steps: Array) -> Array:
        return np.append(steps, False) | np.append(False, steps)

    correlations = np.array(axis_points(findings.settings.correlation))
    if len(correlations) == 1:
        return
    in_set = ends_of(steps_in_set)
    in_region = None if steps_in_region is None else ends_of(steps_in_region)
    findings.add_estimate("correlation", "all", projection(correlations, in_set), projection(correlations, in_region))
    check_edges(findings, pd.DataFrame({"correlation": correlations}), in_set, in_region)


def add_prices(
    findings: Findings,
    auctions: Auctions,
    strata: list[FinalBids],
    grid: Array,
    fits: list[tuple[Array, Participation]],
) -> None:
    """Set the prices seen beside those allowed: P(V1 <= p) <= P(best bid <= p) <= P(V2 <= p + increment).

    `fits` has each band on the CDF that is not ruled out, along the `grid`, with its market.
    """
    contested = [stratum for stratum in strata if stratum.size > 1]
    total = count_auctions(contested)
    thinned = slice(None, None, max(total // SAMPLE, 1))
    best = [stratum.bids[thinned, -1] for stratum in contested]
    points, seen = seen_prices(np.concatenate(best))

    least = np.zeros(len(points))
    most = np.zeros(len(points))
    for stratum, own in zip(contested, best, strict=True):
        n = stratum.size
        increment = max(float((stratum.ceiling[thinned] - own).max()), 0)
        winners = []
        runners_up = []
        for (lower, upper), market in fits:
            dependence = market.dependence
            winners.append(dependence.order_cdf(np.interp(points, grid, lower), n, n, most=False))
            runners_up.append(dependence.order_cdf(np.interp(points + increment, grid, upper), n - 1, n, most=True))
        least += len(stratum) / total * np.min(winners, axis=0)
        most += len(stratum) / total * np.max(runners_up, axis=0)
    add_price_fit(findings, auctions.sign, points, seen, np.array([least, most]), CAPTION)


def add_proceeds_and_advice(
    findings: Findings,
    auctions: Auctions,
    proceeds: Proceeds,
    level: float,
    estimated: Marginal | None,
    confident: Marginal | None,
) -> None:
    """Bound proceeds from the two best bids, and advise on a reserve from those of all lots together.

    Bands on the CDF narrow them, if given: `estimated` for the estimate, and `confident` for the region.
    """
    support = proceeds.support
    record_own_value(findings, auctions, support.sign * support.seller_value + 0.0)
    single_peak = findings.settings.single_peak
    if single_peak:
        findings.assumptions.append("The auctioneer's proceeds have a single peak as the reserve varies.")

    no_reserve = np.isinf(proceeds.reserves.levels)
    if lone := sum(int(no_reserve[stratum.members].sum()) for stratum in proceeds.strata if stratum.size == 1):
        has_prices = "price" in auctions  # a lone bid may be a proxy's limit
        presume_lone_lots(findings, lone, findings.settings.seller_value, testable=has_prices)
    infers = findings.inference != "none"
    if support.seller_value >= support.grid[-1]:
        _keep_the_good(findings, auctions, proceeds, infers)
        return

    estimate = proceeds.bounded(None, estimated)
    advice = proceeds.advice(estimate[ALL], single_peak, estimated, is_region=False)
    region = cautious = None
    if infers:
        error_rate = (1 - level) * (BESIDE_A_BAND if confident else 1)
        region = proceeds.bounded(error_rate, confident)
        cautious = proceeds.advice(region[ALL], single_peak, confident, is_region=True)
    add_advice(findings, support.sign, advice, cautious)
    marginals = [own for own in (estimated, confident) if own and findings.settings.model == "ipv"]
    kinds = [estimate, region] if region else [estimate]
    findings.model = proceeds.fitted_model(auctions, kinds, marginals, single_peak)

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
    lowest_reserve = reserves.levels.max() if is_selected else proceeds.lowest_reserve
    shown = support.grid >= max(support.seller_value, lowest_reserve)

    curve = estimate.proceeds[:, shown]
    limits = None if region is None else widened(region.proceeds, *estimate.proceeds)[:, shown]
    sold = 1 - estimate.values.top[::-1, shown]
    surplus = estimate.surplus[:, shown]
    add_proceeds(findings, _name(group), support.sign, support.grid[shown], curve, limits, sold, surplus)


def _name(group: int | str) -> str:
    return group if isinstance(group, str) else f"n={group}"


def _keep_the_good(findings: Findings, auctions: Auctions, proceeds: Proceeds, infers: bool) -> None:
    """Beyond the grid, only values that no bid has shown could add anything."""
    support = proceeds.support
    own = support.seller_value
    beyond = np.inf if support.open_above else 0.0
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
    findings.verdicts.append(check_lowest_best(advice.best[0], proceeds.strata, sign))
    if not proceeds.reserves.live or proceeds.support.seller_value >= proceeds.lowest_reserve:
        return
    lowest = number(sign * proceeds.lowest_reserve)
    outside = "below" if sign > 0 else "above"
    if cautious.best[0] < proceeds.lowest_reserve:
        findings.presume(
            f"The data cannot show what a reserve {outside} its own, {lowest}, would bring. So optimal_reserve is open "
            "on that side, as far as ht_bounds.seller_value."
        )
    else:
        findings.assumptions.append(f"Proceeds have no higher peak {outside} the data's reserve of {lowest}.")


def _in_words(settings: Settings) -> str:
    """The stated increments as a phrase, such as "the larger of 1 and 5% of the price"."""
    parts = []
    if settings.increment or not settings.increment_varies:
        parts.append(number(settings.increment))
    if settings.increment_share:
        parts.append(f"{number(100 * settings.increment_share)}% of the price")
    if settings.increment_schedule:
        parts.append("the schedule's step")
    if settings.increment_column is not None:
        parts.append(f"column '{settings.increment_column}'")
    return parts[0] if len(parts) == 1 else "the larger of " + " and ".join(parts)
