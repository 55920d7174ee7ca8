"""Run `spa-fixedpoint` on lots with reserves, or on visitors who come in turn. Signs are those of a sale."""

from dataclasses import replace

import numpy as np

from auctionest.checks.reserve_levels import levels_of
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.bands import symmetric_interval
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.spa_fixedpoint import reporting, reporting_lots
from auctionest.methods.spa_fixedpoint.density import Densities
from auctionest.methods.spa_fixedpoint.fits import default_knots
from auctionest.methods.spa_fixedpoint.hazard_fit import HazardLikelihood
from auctionest.methods.spa_fixedpoint.lot_curves import FACTS, LOG_VISITORS, LotCurves
from auctionest.methods.spa_fixedpoint.lot_records import HazardScale, Records
from auctionest.methods.spa_fixedpoint.lot_results import (
    informative_points,
    prospects_of_lots,
    value_curve,
)
from auctionest.methods.spa_fixedpoint.participation import Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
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
    estimate = fitted.estimate()
    draws = None
    if findings.inference != "none":
        draws = runner.draws("bootstrap", fitted.draw, inference.draws)

    wins = np.bincount(records.winner, records.counts * records.contested, len(groups))
    describe_bidders(findings, auctions, groups, wins, records.lots.line_ups)
    reporting_lots.describe_and_check(findings, auctions, model, likelihood.inputs(fit.slopes))
    priced, pinned = informative_points(fitted, settings.effective_support)
    curves = [
        value_curve(fitted, index, estimate, draws, pinned & (wins[index] >= FEW_WINS), inference.level)
        for index in range(len(groups))
    ]
    reporting.add_value_cdfs(findings, auctions, groups, curves, rounded=bool(records.prices.unit))
    densities = Densities(findings, records.grid, auctions.sign, inference.level, records.prices.unit)
    for index, group in enumerate(groups):
        densities.add(group, estimate[index], None if draws is None else draws[:, index], priced, wins[index])

    if isinstance(model, Arrivals):
        bidders = _add_visitors(findings, estimate, draws, inference.level)
    else:
        bidders = float(np.average(records.size.sum(axis=0), weights=records.counts))
    prospects = prospects_of_lots(fitted, estimate, draws, priced, pinned)
    advice = add_revenue(findings, auctions, prospects, own, inference.level, SECTION)
    add_lot_effect(findings, prospects, advice, own, bidders, auctions.sign, first_price=False)


def _add_visitors(findings: Findings, estimate: Array, draws: Array | None, level: float) -> float:
    """Add and return the mean number of visitors who meet the laxest reserve. Its limits are symmetric in its log."""
    log_visitors = estimate[FACTS, LOG_VISITORS]
    drawn = None if draws is None else draws[:, FACTS, LOG_VISITORS]
    visitors = float(np.exp(log_visitors))
    findings.add_estimate("visitors", "all", visitors, np.exp(symmetric_interval(log_visitors, drawn, level)))
    return visitors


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
