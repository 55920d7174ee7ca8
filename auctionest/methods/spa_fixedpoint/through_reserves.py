"""Run `spa-fixedpoint` on lots with reserves, or on visitors who come in turn. Signs are those of a sale."""

from dataclasses import replace

import numpy as np

from auctionest.checks.reserve_levels import levels_of
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.spa_fixedpoint import reporting, reporting_lots
from auctionest.methods.spa_fixedpoint.density import Densities
from auctionest.methods.spa_fixedpoint.fits import default_knots
from auctionest.methods.spa_fixedpoint.hazard_fit import HazardLikelihood
from auctionest.methods.spa_fixedpoint.lot_curves import FACTS, LOG_VISITORS, LotCurves
from auctionest.methods.spa_fixedpoint.lot_records import HazardScale, Records
from auctionest.methods.spa_fixedpoint.lot_results import curve_of_lots, informative_points, model_of_lots, value_cdf
from auctionest.methods.spa_fixedpoint.participation import Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.model.statistics import Number
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.results.result import Findings
from auctionest.winners import reporting_reserves
from auctionest.winners.lots import read_lots
from auctionest.winners.reporting import describe_bidders
from auctionest.winners.reporting_checks import FEW_WINS

SECTION = "spa_fixedpoint"
"""The method's section of a config."""
MOST_GROUPS = 12
"""A table with more bidders or types than this is refused."""
MOST_KNOTS = 60
"""The cap on the default number of knots."""


def applies(auctions: Auctions, settings: Settings) -> bool:
    """A reserve matters if it touched a lot, or if the counts may leave out people whom it kept away."""
    if settings.participation == "arrivals":
        return True
    levels = levels_of(auctions)
    touched = levels.unsold + levels.at_reserve
    knows_line_up = "winner" in auctions and "n_bidders" not in auctions and not touched
    return levels.usable and settings.estimator != "fixed-point" and not knows_line_up


def run(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    """Fit the values' hazards by maximum likelihood. Add their CDFs and densities, and the advice on a reserve."""
    settings = findings.settings
    auctions, model = _read(auctions, settings)
    records = model.records
    groups = records.lots.groups
    contests = records.prices.counts.sum() / len(groups)
    if not records.prices.exact:
        findings.approximations.add("pooled-prices")
    reporting_reserves.note_merged_reserves(findings, records.lots, records.levels)
    findings.fill(estimator="likelihood", smooth=False)
    findings.fill(knots=settings.knots or default_knots(contests, MOST_KNOTS))
    scale = HazardScale.of(records, findings.settings.knots)
    likelihood = HazardLikelihood(model, scale)
    fit = likelihood.fit(settings.max_iterations)
    findings.diagnostics["iterations"] = fit.iterations

    own = own_value(findings, auctions, np.concatenate([records.lots.price[records.lots.sold], records.grid]))
    fitted = LotCurves(model, scale, fit, own)
    draws = findings.draws(inference)
    found = Replicates(fitted.estimate(), runner.draws("bootstrap", fitted.draw, draws) if draws else None)

    wins = np.bincount(records.winner, records.counts * records.contested, len(groups))
    describe_bidders(findings, auctions, groups, wins, records.lots.line_ups)
    reporting_lots.describe_and_check(findings, auctions, model, likelihood.inputs(fit.slopes))
    priced, pinned = informative_points(fitted, settings.effective_support)
    pinned_by_group = [pinned & (own_wins >= FEW_WINS) for own_wins in wins]
    cdfs = [value_cdf(fitted, index, found, pins, auctions.sign) for index, pins in enumerate(pinned_by_group)]
    reporting.add_value_cdfs(findings, auctions, cdfs, rounded=bool(records.prices.unit))
    densities = Densities(findings, records.grid, auctions.sign, records.prices.unit)
    for index, group in enumerate(groups):
        densities.add(group, found[index], priced, wins[index])

    visitors = None
    bidders = float(np.average(records.size.sum(axis=0), weights=records.counts))
    if isinstance(model, Arrivals):  # the mean number who meet the laxest reserve
        visitors = found[FACTS, LOG_VISITORS].map(np.exp)
        findings.statistics.append(Number("visitors", "all", visitors, in_logs=True))
        bidders = float(visitors.estimate)
    add_revenue(findings, auctions, curve_of_lots(fitted, found, priced, pinned, bidders), own, SECTION)
    findings.model = model_of_lots(auctions, fitted, found, pinned_by_group, visitors)


def _read(auctions: Auctions, settings: Settings) -> tuple[Auctions, Potential]:
    """The auctions used, and their records under the way of counting bidders that fits the table."""
    arrivals = settings.participation == "arrivals"
    if arrivals:
        reporting_lots.refuse_for_arrivals(auctions, settings)
    auctions, lots = read_lots(auctions, settings, SECTION, second_price=True, alike=arrivals)
    if len(lots.groups) > MOST_GROUPS:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(lots.groups):,} bidders or types; with reserves the limit is "
            f"{MOST_GROUPS}. Merge them into types with data.groups, or set {SECTION}.symmetric: true."
        )
    lots = replace(lots, seen_only=True) if arrivals else lots
    records = Records.of(lots, settings.grid_points // 2, auctions.ledger.source)
    if arrivals:
        return auctions, Arrivals(records)
    return auctions, SeenOnly(records) if lots.seen_only else Potential(records)
