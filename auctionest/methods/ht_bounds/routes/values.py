"""Bounds on the distribution of whole values, under every model but `index`."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from auctionest.config.section import axis_points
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
    union,
    without_certainty,
)
from auctionest.methods.ht_bounds.parametric.sharp_set import configurations
from auctionest.methods.ht_bounds.pointwise import ROUNDING, PointwiseBounds, SortedColumns, crossing
from auctionest.methods.ht_bounds.proceeds import Marginal, Proceeds
from auctionest.methods.ht_bounds.report import add_prices, add_proceeds_and_advice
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
class CorrelationStep:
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


def copulas(correlations: list[float]) -> list[Dependence]:
    """One kind of dependence for each step of the grid, or for its only point."""
    if len(correlations) == 1:
        return [gaussian_copula(correlations[0])]
    return [CorrelationStep(low, high) for low, high in pairwise(correlations)]


@dataclass(frozen=True)
class BandFit:
    """The estimated bounds under one dependence and, with inference, their confidence `band`.

    Each has the rows lower and upper, along the support's grid.
    """

    dependence: Dependence
    estimate: Array
    band: Array | None

    @property
    def cautious(self) -> Array:
        """The confidence band, or without one the estimate."""
        return self.estimate if self.band is None else self.band


@dataclass(frozen=True)
class Standing:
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


def fit_each_dependence(
    findings: Findings, columns: SortedColumns, support: Support, inference: InferenceSettings, runner: Runner
) -> list[BandFit]:
    """One fit for each step of a grid of correlations, and a single one under any other model."""
    settings = findings.settings
    dependences = _dependences(settings)
    fits = []
    for index, dependence in enumerate(dependences, start=1):
        bounds = PointwiseBounds(columns, support, dependence)
        band = None
        if findings.inference == "bootstrap":
            label = f"band {index} of {len(dependences)}"
            band = bounds.band(bounds.bootstrap_tail(inference.level, inference.draws, runner, label))
        elif findings.inference == "bonferroni":
            band = bounds.band(bounds.bonferroni_tail(inference.level))
        fits.append(BandFit(dependence, bounds.estimate(settings.estimator, settings.smoothing), band))
    return fits


def _dependences(settings: Settings) -> list[Dependence]:
    if settings.model == "gaussian-copula":
        assert settings.correlation is not None
        return copulas(axis_points(settings.correlation))
    return [Exchangeable() if settings.model in ANY_COPULA else Independent()]


def not_ruled_out(
    fits: list[BandFit], support: Support, shares: dict[int, float], single_peak: bool
) -> tuple[Standing, Standing | None]:
    """For the estimate, and for the region if there is one. `shares` are of the lots, by their number of bidders.

    A dependence under which the bounds cross is ruled out. If they cross under all, those that cross least stay.
    """
    markets = [Participation(fit.dependence, shares, support.seller_value) for fit in fits]

    def standing(bands: list[Array], members: Array) -> Standing:
        parts = [(bands[index], markets[index]) for index in np.flatnonzero(members)]
        return Standing(members, parts, implied_by(parts, support, single_peak))

    estimates = [fit.estimate for fit in fits]
    in_set = _least_crossing(estimates)
    estimate = standing(estimates, in_set)

    bands = [fit.band for fit in fits if fit.band is not None]
    if not bands:
        return estimate, None
    in_region = in_set | _least_crossing(bands)
    return estimate, standing(bands, in_region)


def implied_by(parts: list[tuple[Array, Participation]], support: Support, single_peak: bool) -> Implied:
    """What follows if any one of these bands holds, each in its own market."""
    return union([implications(band, support, market, single_peak) for band, market in parts])


def _least_crossing(bands: list[Array]) -> Array:
    amounts = np.array([crossing(band) for band in bands])
    return amounts <= amounts.min() + ROUNDING


def crossing_beyond_chance(strata: list[FinalBids], support: Support, dependence: Dependence) -> float:
    """How far these strata's band crosses, in probability, when its chance of error is FALSE_ALARM."""
    bounds = PointwiseBounds(SortedColumns(strata), support, dependence)
    return crossing(bounds.band(bounds.bonferroni_tail(1 - FALSE_ALARM)))


@dataclass(frozen=True)
class _Sample:
    """The auctions, as each step needs them.

    `all_lots` serve for proceeds. The `used` strata lack rare numbers of bidders, and bound the CDF;
    `columns` has their amounts sorted. `shares` are of all lots, by their number of bidders.
    """

    auctions: Auctions
    reserves: OwnReserves
    all_lots: list[FinalBids]
    used: list[FinalBids]
    columns: SortedColumns
    shares: dict[int, float]
    support: Support


def bound_values(
    findings: Findings, auctions: Auctions, strata: list[FinalBids], inference: InferenceSettings, runner: Runner
) -> None:
    """Bound the CDF under each kind of dependence that the model allows, and report what follows from the bounds."""
    settings: Settings = findings.settings
    sample = _prepare(findings, auctions, strata)
    findings.fill(smoothing=settings.smoothing or float(np.sqrt(len(auctions))))

    fits = fit_each_dependence(findings, sample.columns, sample.support, inference, runner)
    estimate, region = not_ruled_out(fits, sample.support, sample.shares, settings.single_peak)

    _add_bounds(findings, sample.support, estimate, region)
    _compare_strata(findings, sample, fits[int(estimate.members.argmax())])
    report.describe_values(findings, auctions, sample.support)
    checks.describe_reserves(findings, auctions, sample.reserves)
    _add_proceeds(findings, sample, inference.level, estimate, region)

    if not findings.empty:
        _add_price_fit(findings, sample, estimate)
        if settings.single_peak and region:
            _check_single_peak(findings, sample.support, region)
        if settings.model == "gaussian-copula":
            report.add_correlations(findings, estimate.members, region.members if region else None)
    if settings.family is not None:
        _test_family(findings, sample, estimate, inference, runner)


def _prepare(findings: Findings, auctions: Auctions, strata: list[FinalBids]) -> _Sample:
    """Allow for the data's own reserves, set aside rare numbers of bidders, and lay out the grid."""
    settings: Settings = findings.settings
    reserves = OwnReserves.of(auctions)
    if settings.family is not None:
        _refuse_reserves(settings, reserves)

    all_lots = reserves.regrouped(strata)
    used = without_rare(all_lots)
    report.describe_set_aside(findings, auctions, rare=count_auctions(all_lots) - count_auctions(used))

    columns = SortedColumns([reserves.restricted(stratum) for stratum in used])
    # Strata of potential bidders hold unsold lots too, which have no bid.
    with_bids = used if reserves.potential is None else strata
    support = find_support(auctions, with_bids, columns.sample(), settings, reserves)
    return _Sample(auctions, reserves, all_lots, used, columns, reserves.shares(all_lots), support)


def _refuse_reserves(settings: Settings, reserves: OwnReserves) -> None:
    if reserves.live and (settings.model != "ipv" or not settings.exchangeable_bids):
        raise ConfigError(
            "ht_bounds.family: a reserve keeps bidders out, which the test allows for only under the model ipv, with "
            "ordered bids. Use that, or keep the lots whose reserve cannot bind with data.keep.reserve."
        )


def _is_one_market(settings: Settings, reserves: OwnReserves) -> bool:
    """Whether one distribution describes every lot's bidders.

    It does if no reserve truncates their values, or if one reserve truncates independent values.
    """
    if not (reserves.truncated and reserves.live):
        return True
    return settings.model == "ipv" and not reserves.mixed


def _add_bounds(findings: Findings, support: Support, estimate: Standing, region: Standing | None) -> None:
    """Report the bounds. The result is empty if the region's cross or, without a region, the estimate's."""
    of_region = region.implied if region else None
    report.add_values(findings, support, estimate.implied, of_region)
    findings.diagnostics["largest_crossing"] = crossing(estimate.implied.cdf)
    findings.empty = crossing((region or estimate).implied.cdf) > ROUNDING
    checks.check_crossing(findings, support, estimate.implied, of_region)


def _compare_strata(findings: Findings, sample: _Sample, fit: BandFit) -> None:
    """Whether it is the joining of different numbers of bidders that makes the bounds cross."""
    strata = sample.columns.strata
    if len(strata) < 2:
        return
    joined = alone = 0.0
    if crossing(fit.cautious) > checks.TRIVIAL_CROSSING:
        joined = crossing_beyond_chance(strata, sample.support, fit.dependence)
        contested = [stratum for stratum in strata if stratum.size > 1]
        alone = max(crossing_beyond_chance([stratum], sample.support, fit.dependence) for stratum in contested)
    checks.check_bidder_count(findings, joined, alone, sample.auctions.n_bidders)


def _add_proceeds(
    findings: Findings, sample: _Sample, level: float, estimate: Standing, region: Standing | None
) -> None:
    """Only a model that fixes the dependence gains by going through the CDF, and only for one market."""
    settings: Settings = findings.settings
    positive = settings.model not in ("exchangeable", "unobserved-heterogeneity")
    proceeds = Proceeds(sample.all_lots, sample.reserves, sample.support, positive)

    estimated = confident = None
    if settings.model not in ANY_COPULA and _is_one_market(settings, sample.reserves):
        estimated = estimate.marginal(sample.support)
        confident = region.marginal(sample.support) if region else None
    add_proceeds_and_advice(findings, sample.auctions, proceeds, level, estimated, confident)


def _add_price_fit(findings: Findings, sample: _Sample, estimate: Standing) -> None:
    """Set the prices that the bounds allow beside those seen, unless a reserve keeps bidders out."""
    if not sample.reserves.live:
        fitting = [(market.dependence, band) for band, market in estimate.parts]
        add_prices(findings, sample.auctions, sample.used, sample.support.grid, fitting)


def _check_single_peak(findings: Findings, support: Support, region: Standing) -> None:
    unassuming = implied_by(region.parts, support, single_peak=False)
    checks.check_single_peak(findings, region.implied, unassuming)


def _test_family(
    findings: Findings, sample: _Sample, estimate: Standing, inference: InferenceSettings, runner: Runner
) -> None:
    settings: Settings = findings.settings
    named = None if settings.exchangeable_bids else configurations(sample.auctions, sample.used)
    widest = envelope([band for band, _ in estimate.parts])
    shares = sample.shares if _is_one_market(settings, sample.reserves) else None
    add_sharp_set(findings, sample.used, sample.support, widest, inference, runner, shares, named)
