"""Bounds on the distribution of whole values, under every model but `index`."""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import reporting_checks, reporting_values
from auctionest.methods.ht_bounds.family_model import add_sharp_set
from auctionest.methods.ht_bounds.final_bids import Stratum, count_auctions, without_rare
from auctionest.methods.ht_bounds.implications import envelope
from auctionest.methods.ht_bounds.labelled_bids import line_ups
from auctionest.methods.ht_bounds.own_reserves import OwnReserves
from auctionest.methods.ht_bounds.pointwise import ROUNDING, SortedColumns, crossing
from auctionest.methods.ht_bounds.proceeds import Proceeds
from auctionest.methods.ht_bounds.reporting_prices import add_prices
from auctionest.methods.ht_bounds.reporting_proceeds import add_proceeds_and_advice
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import Support, find_support
from auctionest.methods.ht_bounds.value_fits import (
    ANY_COPULA,
    Fit,
    Standing,
    crossing_beyond_chance,
    fit_each_dependence,
    implied_by,
    not_ruled_out,
)
from auctionest.results.result import Findings


@dataclass(frozen=True)
class _Sample:
    """The auctions, as each step needs them.

    `all_lots` serve for proceeds. The `used` strata lack rare numbers of bidders, and bound the CDF;
    `columns` has their amounts sorted. `shares` are of all lots, by their number of bidders.
    """

    auctions: Auctions
    reserves: OwnReserves
    all_lots: list[Stratum]
    used: list[Stratum]
    columns: SortedColumns
    shares: dict[int, float]
    support: Support


def bound_values(
    findings: Findings, auctions: Auctions, strata: list[Stratum], inference: InferenceSettings, runner: Runner
) -> None:
    """Bound the CDF under each kind of dependence that the model allows, and report what follows from the bounds."""
    settings: Settings = findings.settings
    sample = _prepare(findings, auctions, strata)
    findings.fill(smoothing=settings.smoothing or float(np.sqrt(len(auctions))))

    fits = fit_each_dependence(findings, sample.columns, sample.support, inference, runner)
    estimate, region = not_ruled_out(fits, sample.support, sample.shares, settings.single_peak)

    _add_bounds(findings, sample.support, estimate, region)
    _compare_strata(findings, sample, fits[int(estimate.members.argmax())])
    reporting_values.describe_values(findings, auctions, sample.support)
    reporting_checks.describe_reserves(findings, auctions, sample.reserves)
    _add_proceeds(findings, sample, inference.level, estimate, region)

    if not findings.empty:
        _add_price_fit(findings, sample, estimate)
        if settings.single_peak and region:
            _check_single_peak(findings, sample.support, region)
        if settings.model == "gaussian-copula":
            reporting_values.add_correlations(findings, estimate.members, region.members if region else None)
    if settings.family is not None:
        _test_family(findings, sample, estimate, inference, runner)


def _prepare(findings: Findings, auctions: Auctions, strata: list[Stratum]) -> _Sample:
    """Allow for the data's own reserves, set aside rare numbers of bidders, and lay out the grid."""
    settings: Settings = findings.settings
    reserves = OwnReserves.of(auctions)
    if settings.family is not None:
        _refuse_reserves(settings, reserves)

    all_lots = reserves.regrouped(strata)
    used = without_rare(all_lots)
    reporting_values.describe_set_aside(findings, auctions, rare=count_auctions(all_lots) - count_auctions(used))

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
    reporting_values.add_values(findings, support, estimate.implied, of_region)
    findings.diagnostics["largest_crossing"] = crossing(estimate.implied.cdf)
    findings.empty = crossing((region or estimate).implied.cdf) > ROUNDING
    reporting_checks.check_crossing(findings, support, estimate.implied, of_region)


def _compare_strata(findings: Findings, sample: _Sample, fit: Fit) -> None:
    """Whether it is the joining of different numbers of bidders that makes the bounds cross."""
    strata = sample.columns.strata
    if len(strata) < 2:
        return
    joined = alone = 0.0
    if crossing(fit.cautious) > reporting_checks.TRIVIAL_CROSSING:
        joined = crossing_beyond_chance(strata, sample.support, fit.dependence)
        contested = [stratum for stratum in strata if stratum.size > 1]
        alone = max(crossing_beyond_chance([stratum], sample.support, fit.dependence) for stratum in contested)
    reporting_checks.check_bidder_count(findings, joined, alone, sample.auctions.n_bidders)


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
    reporting_checks.check_single_peak(findings, region.implied, unassuming)


def _test_family(
    findings: Findings, sample: _Sample, estimate: Standing, inference: InferenceSettings, runner: Runner
) -> None:
    settings: Settings = findings.settings
    named = None if settings.exchangeable_bids else line_ups(sample.auctions, sample.used)
    widest = envelope([band for band, _ in estimate.parts])
    shares = sample.shares if _is_one_market(settings, sample.reserves) else None
    add_sharp_set(findings, sample.used, sample.support, widest, inference, runner, shares, named)
