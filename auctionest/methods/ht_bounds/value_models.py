"""Bounds on the distribution of whole values, under every model but `index`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.checks.statistics import FALSE_ALARM
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.best_reserve import Market
from auctionest.methods.ht_bounds.correlations import copulas, ends_of
from auctionest.methods.ht_bounds.family_grid import NEARLY_PERFECT
from auctionest.methods.ht_bounds.family_model import add_sharp_set
from auctionest.methods.ht_bounds.final_bids import Stratum, without_rare
from auctionest.methods.ht_bounds.implications import Implied, envelope, implications, union, without_certainty
from auctionest.methods.ht_bounds.labelled_bids import line_ups
from auctionest.methods.ht_bounds.own_reserves import OwnReserves
from auctionest.methods.ht_bounds.pointwise import ROUNDING, PointwiseBounds, SortedColumns, crossing
from auctionest.methods.ht_bounds.proceeds import Marginal, Proceeds
from auctionest.methods.ht_bounds.reporting_prices import add_prices
from auctionest.methods.ht_bounds.reporting_proceeds import add_proceeds_and_advice
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.strays import without_strays
from auctionest.methods.ht_bounds.support import Support, find_support
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence, Exchangeable, Independent
from auctionest.results.charts import cdf_chart
from auctionest.results.parameter_set import projection
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.section import axis_points

ANY_COPULA = ("exchangeable", "positive-dependence", "unobserved-heterogeneity")
"""The models whose bounds on the CDF allow any dependence."""


@dataclass(frozen=True)
class _Fit:
    dependence: Dependence
    estimate: Array
    band: Array | None


def bound_values(
    findings: Findings, auctions: Auctions, strata: list[Stratum], inference: InferenceSettings, runner: Runner
) -> None:
    """Bound the CDF under each kind of dependence that the model allows, and report what follows from the bounds."""
    settings: Settings = findings.settings
    reserves = OwnReserves.of(auctions)
    if settings.family is not None:
        _refuse_reserves(settings, reserves)
    plausible, used = _strata_to_use(findings, strata, reserves, auctions.sign)
    shares = reserves.shares(reserves.regrouped(strata))
    columns = SortedColumns([reserves.restricted(stratum) for stratum in used])
    with_bids = used if reserves.potential is None else without_strays(strata, auctions.sign)
    support = find_support(auctions, with_bids, columns.sample(), settings, reserves)
    findings.fill(smoothing=settings.smoothing or float(np.sqrt(len(auctions))))
    fits = _fit_each_dependence(findings, columns, support, inference, runner)

    # Correlations at which the bounds cross are ruled out, unless that rules out all of them.
    in_set = _least_crossing([fit.estimate for fit in fits])
    in_region = in_set | _least_crossing([fit.estimate if fit.band is None else fit.band for fit in fits])

    def implied(bands: list[Array], members: Array, single_peak: bool = settings.single_peak) -> Implied:
        parts = []
        for index in np.flatnonzero(members):
            market = Market(fits[index].dependence, shares, support.seller_value)
            parts.append(implications(bands[index], support, market, single_peak))
        return union(parts)

    estimate = implied([fit.estimate for fit in fits], in_set)
    bands = [fit.band for fit in fits if fit.band is not None]
    region = implied(bands, in_region) if bands else None
    _report(findings, support, estimate, region)
    findings.diagnostics["largest_crossing"] = crossing(estimate.cdf)
    findings.empty = crossing((region or estimate).cdf) > ROUNDING
    reporting_checks.check_crossing(findings, support, estimate, region)
    _compare_strata(findings, columns.strata, support, fits[int(in_set.argmax())])

    one_market = not reserves.truncated or (settings.model == "ipv" and not reserves.mixed) or not reserves.live

    def marginal(bands: list[Array], members: Array, found: Implied | None) -> Marginal | None:
        """Only a model that fixes the dependence gains by going through the CDF, and only for one market."""
        if found is None or settings.model in ANY_COPULA or not one_market:
            return None
        markets = [Market(fit.dependence, shares, support.seller_value) for fit in fits]
        parts = [(without_certainty(bands[index]), markets[index]) for index in np.flatnonzero(members)]
        return Marginal(parts, support.in_money(found.estimates["optimal_reserve"]))

    proceeds = Proceeds(
        plausible, reserves, support, positive=settings.model not in ("exchangeable", "unobserved-heterogeneity")
    )
    marginals = marginal([fit.estimate for fit in fits], in_set, estimate), marginal(bands, in_region, region)
    _describe(findings, auctions, support)
    reporting_checks.describe_reserves(findings, auctions, reserves)
    add_proceeds_and_advice(findings, auctions, proceeds, inference.level, *marginals)
    if not reserves.live and not findings.empty:
        fitting = [(fits[index].dependence, fits[index].estimate) for index in np.flatnonzero(in_set)]
        add_prices(findings, auctions, used, support.grid, fitting)
    if settings.single_peak and region and not findings.empty:
        reporting_checks.check_single_peak(findings, region, implied(bands, in_region, single_peak=False))
    if settings.model == "gaussian-copula" and not findings.empty:
        _report_correlations(findings, in_set, in_region if bands else None)
    if settings.family is not None:
        named = None if settings.exchangeable_bids else line_ups(auctions, used)
        band = envelope([fits[index].estimate for index in np.flatnonzero(in_set)])
        add_sharp_set(findings, used, support, band, inference, runner, shares if one_market else None, named)


def _refuse_reserves(settings: Settings, reserves: OwnReserves) -> None:
    if reserves.live and (settings.model != "ipv" or not settings.exchangeable_bids):
        raise ConfigError(
            "ht_bounds.family: a reserve keeps bidders out, which the test allows for only under the model ipv, with "
            "ordered bids. Use that, or keep the lots whose reserve cannot bind with data.keep.reserve."
        )


def _strata_to_use(
    findings: Findings, strata: list[Stratum], reserves: OwnReserves, sign: float
) -> tuple[list[Stratum], list[Stratum]]:
    """Those for proceeds, which lack only strays; and those for the CDF, which lack rare numbers of bidders too."""
    plausible = reserves.regrouped(without_strays(strata, sign))
    used = without_rare(plausible)
    rare = sum(map(len, plausible)) - sum(map(len, used))
    strays = sum(map(len, reserves.regrouped(strata))) - sum(map(len, plausible))
    findings.diagnostics["set_aside"] = {"rare_number_of_bidders": rare, "stray_amount": strays}
    if rare:
        findings.assumptions.append(f"The bounds do not use {rare:,} auction(s) with a rare number of bidders.")
    if strays:
        findings.presume(
            f"The bounds do not use {strays:,} auction(s) whose bids or price lie far from all others, as if mistyped."
        )
    return plausible, used


def _fit_each_dependence(
    findings: Findings, columns: SortedColumns, support: Support, inference: InferenceSettings, runner: Runner
) -> list[_Fit]:
    settings = findings.settings
    dependences: list[Dependence] = [Exchangeable() if settings.model in ANY_COPULA else Independent()]
    if settings.model == "gaussian-copula":
        dependences = copulas(axis_points(settings.correlation))
    fits = []
    for index, dependence in enumerate(dependences, start=1):
        bounds = PointwiseBounds(columns, support, dependence)
        band = None
        if findings.inference == "bootstrap":
            label = f"band {index} of {len(dependences)}"
            band = bounds.band(bounds.bootstrap_tail(inference.level, inference.draws, runner, label))
        elif findings.inference == "bonferroni":
            band = bounds.band(bounds.bonferroni_tail(inference.level))
        fits.append(_Fit(dependence, bounds.estimate(settings.estimator, settings.smoothing), band))
    return fits


def _report_correlations(findings: Findings, steps_in_set: Array, steps_in_region: Array | None) -> None:
    """The range of the grid's steps that are not ruled out."""
    correlations = np.array(axis_points(findings.settings.correlation))
    if len(correlations) == 1:
        return
    in_set = ends_of(steps_in_set)
    in_region = None if steps_in_region is None else ends_of(steps_in_region)
    findings.add_estimate("correlation", "all", projection(correlations, in_set), projection(correlations, in_region))
    natural_limits = {"correlation": (0.0, *correlations[correlations >= NEARLY_PERFECT])}
    grid = pd.DataFrame({"correlation": correlations})
    findings.verdicts += grid_edge.check("all", grid, in_set, in_region, "ht_bounds", natural_limits)


def _least_crossing(bands: list[Array]) -> Array:
    amounts = np.array([crossing(band) for band in bands])
    return amounts <= amounts.min() + ROUNDING


def _report(findings: Findings, support: Support, estimate: Implied, region: Implied | None) -> None:
    for name, bounds in estimate.estimates.items():
        if name == "optimal_reserve":
            continue
        findings.add_estimate(name, "all", bounds, region.estimates[name] if region else NO_INTERVAL)
    findings.add_curve(
        "value_cdf", "all", {"value": support.values}, estimate.cdf, region.cdf if region else NO_INTERVAL
    )


def _compare_strata(findings: Findings, strata: list[Stratum], support: Support, fit: _Fit) -> None:
    """Whether it is the joining of different numbers of bidders that makes the bounds cross."""

    def beyond_chance(some: list[Stratum]) -> float:
        bounds = PointwiseBounds(SortedColumns(some), support, fit.dependence)
        return crossing(bounds.band(bounds.bonferroni_tail(1 - FALSE_ALARM)))

    if len(strata) < 2:
        return
    joined = alone = 0.0
    if crossing(fit.estimate if fit.band is None else fit.band) > reporting_checks.TRIVIAL_CROSSING:
        joined = beyond_chance(strata)
        alone = max(beyond_chance([stratum]) for stratum in strata if stratum.size > 1)
    reporting_checks.check_bidder_count(findings, joined, alone)


def _describe(findings: Findings, auctions: Auctions, support: Support) -> None:
    settings, value = findings.settings, auctions.value_word
    dependence = {
        "ipv": "independent across bidders",
        "exchangeable": "dependent in any way",
        "unobserved-heterogeneity": "dependent in any way, with their common part included",
        "positive-dependence": "positively dependent, as when they are independent given the lot",
        "gaussian-copula": "joined by a Gaussian copula with a correlation in the stated range",
    }[settings.model]
    findings.assumptions += [
        f"Private {value}s are {dependence}, and have one distribution for all bidders and all numbers of bidders.",
        "The bounds hold point by point and are an outer set: not every distribution between them fits the bids.",
    ]
    if np.isinf(support.limits).any():
        remedy = "; ht_bounds.value_max supplies one" if np.isinf(support.in_money(support.limits)[1]) else ""
        findings.presume(f"The {value}s have no known limit, so some quantities have no bound on one side{remedy}.")
    findings.charts.append(cdf_chart(value, steps=False))
