"""The models that bound the value distribution: `ipv`, `exchangeable` and `gaussian-copula`."""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.data.auctions import Auctions
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.implications import Implied, implications, union
from auctionest.methods.ht_bounds.pointwise import ROUNDING, PointwiseBounds, SortedColumns, crossing
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.sharp_set import add_sharp_set
from auctionest.methods.ht_bounds.support import Support, find_support
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence, Exchangeable, Independent, gaussian_copula
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart, revenue_chart
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.section import axis_points


@dataclass(frozen=True)
class _Fit:
    dependence: Dependence
    estimate: Array
    band: Array | None


def bound_values(
    findings: Findings, auctions: Auctions, strata: list[Stratum], inference: InferenceSettings, runner: Runner
) -> None:
    settings: Settings = findings.settings
    columns = SortedColumns(strata)
    support = find_support(auctions, strata, columns.sample(), settings)
    smoothing = settings.smoothing or float(np.sqrt(len(auctions)))
    seller_value = settings.seller_value
    if seller_value is None:
        seller_value = 0.0 if support.sign > 0 else float(support.values[-1])
    findings.fill(smoothing=smoothing, seller_value=seller_value)

    correlations = axis_points(settings.correlation or 0.0)
    dependences: list[Dependence] = [Exchangeable() if settings.model == "exchangeable" else Independent()]
    if settings.model == "gaussian-copula":
        dependences = [gaussian_copula(correlation) for correlation in correlations]
    fits = []
    for index, dependence in enumerate(dependences, start=1):
        bounds, band = PointwiseBounds(columns, support, dependence), None
        if findings.inference == "bootstrap":
            label = f"band {index} of {len(dependences)}"
            band = bounds.band(bounds.bootstrap_tail(inference.level, inference.draws, runner, label))
        elif findings.inference == "bonferroni":
            band = bounds.band(bounds.bonferroni_tail(inference.level))
        fits.append(_Fit(dependence, bounds.estimate(str(settings.estimator), smoothing), band))

    # Correlations at which the bounds cross are ruled out, unless that rules out all of them.
    in_set = _least_crossing([fit.estimate for fit in fits])
    in_region = in_set | _least_crossing([fit.estimate if fit.band is None else fit.band for fit in fits])
    sizes, unknown = [stratum.size for stratum in strata if stratum.size > 1], np.isinf(support.limits)

    def implied(bands: list[Array], members: Array, open_ends: Array) -> Implied:
        pairs = [(band, fit.dependence) for band, fit, kept in zip(bands, fits, members, strict=True) if kept]
        return union([implications(b, support, d, sizes, support.sign * seller_value, open_ends) for b, d in pairs])

    # Without a copula, the highest value may exceed all the others by any amount.
    estimate = implied([fit.estimate for fit in fits], in_set, unknown & [False, settings.model == "exchangeable"])
    bands = [fit.band for fit in fits if fit.band is not None]
    region = implied(bands, in_region, unknown) if bands else None
    _report(findings, support, estimate, region)
    findings.diagnostics["largest_crossing"] = crossing(estimate.cdf)
    findings.empty = crossing((region or estimate).cdf) > ROUNDING
    reporting_checks.check_crossing(findings, support, estimate, region)
    _compare_strata(findings, strata, support, fits[int(in_set.argmax())])
    reporting_checks.check_best_reserve(findings, auctions, strata, support, estimate, region)
    if len(fits) > 1 and not findings.empty:
        ranges = [np.array(correlations)[members][[0, -1]] for members in (in_set, in_region)]
        findings.add_estimate("correlation", "all", ranges[0], ranges[1] if bands else NO_INTERVAL)
    _describe(findings, auctions, support, seller_value, stated=settings.seller_value is not None)
    if settings.family is not None:
        add_sharp_set(findings, strata, support, fits[0].estimate, inference, runner)


def _least_crossing(bands: list[Array]) -> Array:
    amounts = np.array([crossing(band) for band in bands])
    return amounts <= amounts.min() + ROUNDING


def _report(findings: Findings, support: Support, estimate: Implied, region: Implied | None) -> None:
    for name, bounds in estimate.estimates.items():
        findings.add_estimate(name, "all", bounds, region.estimates[name] if region else NO_INTERVAL)
    findings.add_curve(
        "value_cdf", "all", {"value": support.values}, estimate.cdf, region.cdf if region else NO_INTERVAL
    )
    for size, bounds in estimate.revenue.items():
        axis = {"reserve": estimate.reserves + 0.0}
        findings.add_curve("revenue", f"n={size}", axis, bounds, region.revenue[size] if region else NO_INTERVAL)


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


def _describe(findings: Findings, auctions: Auctions, support: Support, seller_value: float, stated: bool) -> None:
    settings, value = findings.settings, auctions.value_word
    dependence = {
        "ipv": "independent across bidders",
        "exchangeable": "dependent in any way",
        "gaussian-copula": "joined by a Gaussian copula with one of the stated correlations",
    }[settings.model]
    findings.assumptions += [
        f"Private {value}s are {dependence}, and have one distribution for all bidders and all numbers of bidders.",
        "The bounds hold point by point and are an outer set: not every distribution between them fits the bids.",
    ]
    state = findings.assumptions.append if stated else findings.presume
    state(f"If no one bids, the auctioneer's own {value} is {number(seller_value)}.")
    if np.isinf(support.limits).any():
        findings.presume(
            f"Estimates take the sample's extreme as the end of the {value}s' range. Confidence regions do not, "
            "so some have no bound on one side; ht_bounds.value_max supplies one."
        )
    findings.charts += [cdf_chart(value, steps=False), revenue_chart(auctions.procurement)]
