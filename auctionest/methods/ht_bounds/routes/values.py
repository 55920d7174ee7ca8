"""Bounds on the distribution of whole values, under every model but `index`."""

from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from auctionest.config.section import axis_points
from auctionest.data import outliers
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import checks, report
from auctionest.methods.ht_bounds.final_bids import FinalBids, count_auctions, without_rare
from auctionest.methods.ht_bounds.implications import (
    Implied,
    Participation,
    envelope,
    implications,
    mean_and_quantiles,
    without_certainty,
)
from auctionest.methods.ht_bounds.parametric.sharp_set import configurations
from auctionest.methods.ht_bounds.pointwise import ROUNDING, BoundsOnThoseSeen, PointwiseBounds, SortedColumns, crossing
from auctionest.methods.ht_bounds.proceeds import Marginal, Proceeds
from auctionest.methods.ht_bounds.routes.family import add_sharp_set
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import OwnReserves, Support, find_support
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence, Exchangeable, Independent, gaussian_copula
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings

ANY_COPULA = ("exchangeable", "positive-dependence", "unobserved-heterogeneity")
"""The models whose bounds on the CDF allow any dependence."""


@dataclass(frozen=True)
class _CorrelationStep:
    """Any correlation from `low` to `high`.

    Each inequality takes its weakest form over the step. In a large sample the bounds can cross at both ends of the
    step that holds the truth, so testing the ends alone would reject a true model.
    """

    low: float
    high: float

    @property
    def _copulas(self) -> list[Dependence]:
        """An order statistic's CDF is smooth in the correlation, and nearly always extreme at an end of the step."""
        return [gaussian_copula(correlation) for correlation in (self.low, (self.low + self.high) / 2, self.high)]

    def order_cdf(self, marginal: Array, rank: int, size: int, most: bool) -> Array:
        """The greatest (or least) P(V_(rank) <= v) over the step, when F(v) = marginal."""
        cdfs = [copula.order_cdf(marginal, rank, size, most) for copula in self._copulas]
        return np.max(cdfs, axis=0) if most else np.min(cdfs, axis=0)

    def marginal(self, probability: Array, rank: Array | int, size: Array | int, most: bool) -> Array:
        """The greatest (or least) F(v) over the step, when P(V_(rank) <= v) = probability."""
        cdfs = [copula.marginal(probability, rank, size, most) for copula in self._copulas]
        return np.max(cdfs, axis=0) if most else np.min(cdfs, axis=0)


@dataclass(frozen=True)
class _BandFit:
    """The estimated bounds under one dependence and, with inference, their confidence limits.

    `band` holds the whole curve, and `pointwise` any one point of it. Each has the rows lower and upper, along the
    support's grid.
    """

    dependence: Dependence
    estimate: Array
    band: Array | None = None
    pointwise: Array | None = None


@dataclass(frozen=True)
class _Retained:
    """The fits that the estimate, or the confidence region, does not rule out.

    `members` marks them among all fits, and `parts` has the band and the market of each. `implied` is the union of what
    follows from those.
    """

    members: Array
    parts: list[tuple[Array, Participation]]
    implied: Implied

    def marginal(self, support: Support) -> Marginal:
        """The bands and the best reserves in the form that narrows proceeds, with the signs of a sale."""
        parts = [(without_certainty(band), market) for band, market in self.parts]
        return Marginal(parts, support.in_money(self.implied.estimates["optimal_reserve"]))


def _fit_each_dependence(
    findings: Findings, columns: SortedColumns, support: Support, inference: InferenceSettings, runner: Runner
) -> list[_BandFit]:
    """The bounds on the CDF, with their confidence band, under each dependence that the model allows."""
    settings = findings.settings
    dependences = _dependences(settings)
    kind = BoundsOnThoseSeen if settings.population == "seen" else PointwiseBounds
    fits = []
    for index, dependence in enumerate(dependences, start=1):
        bounds = kind(columns, support, dependence)
        estimate = bounds.estimate(settings.estimator, settings.smoothing)
        if findings.inference != "bootstrap" and len(dependences) > 1:  # draws show their own progress
            runner.announce("correlations", index, len(dependences))
        if findings.inference == "none":
            fits.append(_BandFit(dependence, estimate))
            continue
        if findings.inference == "bootstrap":
            label = f"band {index} of {len(dependences)}"
            tail = bounds.bootstrap_tail(inference.level, inference.draws, runner, label)
        else:
            tail = bounds.bonferroni_tail(inference.level)
        pointwise = bounds.pointwise_band((1 - inference.level) / 2, tail)
        fits.append(_BandFit(dependence, estimate, bounds.band(tail), pointwise))
    return fits


def _dependences(settings: Settings) -> list[Dependence]:
    """One for each step of a grid of correlations, and otherwise a single one."""
    if settings.model != "gaussian-copula":
        return [Exchangeable() if settings.model in ANY_COPULA else Independent()]
    assert settings.correlation is not None
    correlations = axis_points(settings.correlation)
    if len(correlations) == 1:
        return [gaussian_copula(correlations[0])]
    return [_CorrelationStep(low, high) for low, high in pairwise(correlations)]


def _not_ruled_out(
    fits: list[_BandFit], support: Support, shares: dict[int, float], single_peak: bool
) -> tuple[_Retained, _Retained | None]:
    """For the estimate, and for the region if there is one. `shares` are of the lots, by their number of bidders.

    A dependence under which the bounds cross is ruled out. If they cross under all, those that cross least stay.
    """
    markets = [Participation(fit.dependence, shares, support.seller_value) for fit in fits]

    def retained(bands: list[Array], members: Array) -> _Retained:
        parts = [(bands[index], markets[index]) for index in np.flatnonzero(members)]
        return _Retained(members, parts, implications(parts, support, single_peak))

    estimates = [fit.estimate for fit in fits]
    in_set = _least_crossing(estimates)
    estimate = retained(estimates, in_set)

    bands = [fit.band for fit in fits if fit.band is not None]
    if not bands:
        return estimate, None
    in_region = in_set | _least_crossing(bands)
    return estimate, retained(bands, in_region)


def _with_own_limits(findings: Findings, fits: list[_BandFit], region: _Retained, support: Support) -> Implied:
    """The region, in which the mean and each quantile have limits that hold for that one number.

    The band still says which dependences are ruled out. If the limits of one number cross, the model is in doubt and
    the others may be narrow for that reason, so all keep the band's.
    """
    bands = [fit.pointwise for fit in compress(fits, region.members) if fit.pointwise is not None]
    own = mean_and_quantiles(bands, support)
    crossed = [name for name, (lower, upper) in own.items() if lower > upper]
    if not crossed:
        return replace(region.implied, estimates=region.implied.estimates | own)
    if not findings.empty:
        checks.note_crossed_limits(findings, crossed)
    return region.implied


def _least_crossing(bands: list[Array]) -> Array:
    amounts = np.array([crossing(band) for band in bands])
    return amounts <= amounts.min() + ROUNDING


def _significant_crossing(strata: list[FinalBids], support: Support, dependence: Dependence) -> float:
    """How far these strata's band crosses, in probability, when its error rate is FALSE_ALARM."""
    bounds = PointwiseBounds(SortedColumns(strata), support, dependence)
    return crossing(bounds.band(bounds.bonferroni_tail(1 - FALSE_ALARM)))


def bound_values(
    findings: Findings, auctions: Auctions, strata: list[FinalBids], inference: InferenceSettings, runner: Runner
) -> None:
    """Bound the CDF under each kind of dependence that the model allows, and report what follows from the bounds."""
    settings: Settings = findings.settings
    seen_only = settings.population == "seen"
    reserves = OwnReserves.of(auctions, seen_only)
    if settings.family is not None and reserves.live and (settings.model != "ipv" or not settings.exchangeable_bids):
        raise ConfigError(
            "ht_bounds.family: a reserve keeps bidders out, which the test allows for only under the model ipv, with "
            "ordered bids. Use that, or keep the lots whose reserve cannot bind with data.keep.reserve."
        )

    # All lots serve for proceeds. Those with a rare number of bidders are not used to bound the CDF,
    # unless it pools all numbers.
    all_lots = reserves.regrouped(strata)
    used = all_lots if seen_only else without_rare(all_lots)
    rare = count_auctions(all_lots) - count_auctions(used)
    dropped = auctions.ledger.dropped[outliers.REASON]
    findings.diagnostics["set_aside"] = {"rare_number_of_bidders": rare, "stray_amount": dropped}
    if rare:
        auctions.ledger.notes["auctions with a rare number of bidders, used for proceeds alone"] = rare

    columns = SortedColumns([reserves.restricted(stratum) for stratum in used])
    # Strata of potential bidders hold unsold lots too, which have no bid.
    with_bids = used if reserves.potential is None else strata
    support = find_support(auctions, with_bids, columns.sample(), settings, reserves)
    shares = reserves.shares(all_lots)
    findings.fill(smoothing=settings.smoothing or float(np.sqrt(len(auctions))))

    fits = _fit_each_dependence(findings, columns, support, inference, runner)
    estimate, region = _not_ruled_out(fits, support, shares, settings.single_peak)

    findings.diagnostics["largest_crossing"] = crossing(estimate.implied.cdf)
    findings.empty = crossing((region or estimate).implied.cdf) > ROUNDING
    of_region = _with_own_limits(findings, fits, region, support) if region else None
    report.add_values(findings, support, estimate.implied, of_region)
    checks.check_crossing(findings, support, estimate.implied, of_region)
    if not seen_only:
        _compare_strata(findings, auctions, columns.strata, support, fits[int(estimate.members.argmax())])
    report.describe_values(findings, auctions, support)
    checks.describe_reserves(findings, auctions, reserves)

    # One distribution describes every lot's bidders if no reserve truncates values, or one truncates independent ones.
    one_market = not (reserves.truncated and reserves.live) or (settings.model == "ipv" and not reserves.mixed)
    estimated = confident = None
    if one_market and settings.model not in ANY_COPULA:  # only then does the CDF narrow the bounds on proceeds
        estimated = estimate.marginal(support)
        confident = region.marginal(support) if region else None
    positive = settings.model not in ("exchangeable", "unobserved-heterogeneity")
    proceeds = Proceeds(all_lots, reserves, support, positive)
    report.add_proceeds_and_advice(findings, auctions, proceeds, inference.level, estimated, confident)

    if not findings.empty:
        if not reserves.live and not seen_only:
            report.add_prices(findings, auctions, used, support.grid, estimate.parts)
        if settings.single_peak and region:
            checks.check_single_peak(findings, region.implied, implications(region.parts, support, single_peak=False))
        if settings.model == "gaussian-copula":
            report.add_correlations(findings, estimate.members, region.members if region else None)
    if settings.family is not None:
        named = None if settings.exchangeable_bids else configurations(auctions, used)
        widest = envelope([band for band, _ in estimate.parts])
        add_sharp_set(findings, used, support, widest, inference, runner, shares if one_market else None, named)


def _compare_strata(
    findings: Findings, auctions: Auctions, strata: list[FinalBids], support: Support, fit: _BandFit
) -> None:
    """Whether it is the joining of different numbers of bidders that makes the bounds cross."""
    if len(strata) < 2:
        return
    joined = alone = 0.0
    if crossing(fit.estimate if fit.band is None else fit.band) > checks.TRIVIAL_CROSSING:
        joined = _significant_crossing(strata, support, fit.dependence)
        alone = max(_significant_crossing([stratum], support, fit.dependence) for stratum in strata if stratum.size > 1)
    checks.check_bidder_count(findings, joined, alone, auctions.n_bidders)
