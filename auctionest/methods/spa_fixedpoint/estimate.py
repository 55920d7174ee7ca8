"""Run `spa-fixedpoint`."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions, extra
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.spa_fixedpoint import checks, report, routes
from auctionest.methods.spa_fixedpoint.fits import CdfFit, curve_of_prices, price_rows
from auctionest.methods.spa_fixedpoint.routes import SECTION, from_prices, from_trials, with_lone_bidders
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.checks import LOSERS_UNKNOWN, add_winners, check_bidder_count
from auctionest.methods.winners.finite_sample.report import begin_findings
from auctionest.methods.winners.outcomes import FEW_WINS, only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.methods.winners.report import describe_bidders
from auctionest.methods.winners.revenue import curve_of_tried, fitted_model
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.model.distribution import Distribution
from auctionest.model.model import Model, Rules
from auctionest.numerics.arrays import Array
from auctionest.policy.advice import add_revenue, own_value
from auctionest.policy.report import reported
from auctionest.results.findings import Findings


def layouts(settings: Settings) -> list[Layout]:
    """The tables that it accepts, in order of preference. A log of trials has prices, or `paid_reserve`."""
    blank = ("winner", "price", extra(settings.paid_reserve))
    flagged = Layout("auction", ("reserve", "winner"), ("auction",), blank, flags=(settings.paid_reserve,))
    priced = Layout("auction", ("reserve", "winner", "price"), ("auction",), blank)
    flagged = with_listed(flagged, settings)
    priced = with_listed(priced, settings)
    return [priced, flagged] if settings.experiment else [*outcome_layouts(settings, "history"), flagged]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Values and advice on a reserve, by the route that the table calls for: trials, lots with reserves, or prices.

    Distribution-free limits are put on a run that was made without inference.
    """
    findings, is_distribution_free = begin_findings(settings, inference)
    if is_distribution_free:
        routes.refuse_reserves(auctions, settings)
    report.describe_format(findings, auctions)

    tally = None
    if is_log_of_trials(auctions):
        _run_on_trials(findings, auctions, inference, runner)
    elif routes.needs_reserves(auctions, settings):
        routes.through_reserves(findings, auctions, inference, runner)
    else:
        tally = _run_on_prices(findings, auctions, inference, runner)

    if is_distribution_free:
        findings = reported(findings, inference.level)
        routes.add_limits(findings, auctions, inference.level, tally)
    return findings


def _run_on_prices(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Tally:
    settings = findings.settings
    auctions, outcomes = read_outcomes(auctions, settings, "spa_fixedpoint", second_price=True)
    tally = count_outcomes(outcomes)
    coarse = tally.coarsened(settings.grid_points)
    if not coarse.exact:
        findings.approximations.add("pooled-prices")
    fit = from_prices(findings, coarse, auctions.ledger.source)
    check_bidder_count(findings, auctions, coarse, fit.cdfs, second_price=True)
    found = _replicated(findings, fit, price_rows(coarse, fit.cdfs, coarse.counts), inference, runner)
    cdfs = found[: len(fit.groups)]

    shown = report.shown_cdfs(findings, fit, tally, coarse)
    atoms = tally.atoms(settings.grid_points)
    value_cdfs = partial(report.value_cdfs, fit, cdfs, atoms=atoms, sign=auctions.sign, level=inference.level)
    # Prices with heavy ties are taken for discrete values, and the check `rounding` says so.
    is_discrete = bool(tally.heavy_tie())
    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.configurations)
    report.add_value_cdfs(findings, auctions, value_cdfs(shown), rounded=bool(tally.unit) and not is_discrete)
    if not is_discrete:
        report.add_densities(findings, auctions, fit, cdfs, tally.unit)

    own = own_value(findings, auctions, outcomes.price)
    curve = curve_of_prices(fit, coarse, [cdf.curve(None) for cdf in value_cdfs(fit.cdfs)], found, own)
    add_revenue(findings, auctions, with_lone_bidders(findings, auctions, curve, fit, cdfs, own, runner), own, SECTION)
    # The CDF at a rounded price is that of the true prices half a unit further on.
    findings.model = _model(auctions, fit, fit.grid + tally.unit / 2, cdfs, own)

    report.add_predicted_prices(findings, auctions, fit, coarse, shown)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, LOSERS_UNKNOWN, "spa_fixedpoint")
    return tally


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    auctions, fit = from_trials(findings, auctions, inference.level)
    findings.fill(smooth=bool(findings.settings.smooth))
    cdfs = _replicated(findings, fit, fit.cdfs, inference, runner)

    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.configurations)
    value_cdfs = report.value_cdfs(fit, cdfs, fit.cdfs, np.empty(0), auctions.sign, inference.level)
    report.add_value_cdfs(findings, auctions, value_cdfs, rounded=False)
    report.add_densities(findings, auctions, fit, cdfs)

    own = own_value(findings, auctions, fit.grid)
    assert fit.trials is not None
    curve = curve_of_tried(fit.grid, fit.trials, cdfs, fit.informative, fit.configurations[0], own)
    add_revenue(findings, auctions, curve, own, SECTION)
    findings.model = _model(auctions, fit, fit.grid, cdfs, own)


def _replicated(
    findings: Findings, fit: CdfFit, estimate: Array, inference: InferenceSettings, runner: Runner
) -> Replicates:
    """The estimate, with the bootstrap draws that converged."""
    if findings.inference == "none":
        return Replicates(estimate)
    draws = runner.draws("bootstrap", fit.draw, inference.draws)
    return Replicates(estimate, checks.keep_converged(findings, draws, inference.level))


def _model(auctions: Auctions, fit: CdfFit, points: Array, cdfs: Replicates, own: float) -> Model:
    values = {
        group: Distribution.from_cdf(points, cdfs[index], fit.informative[index] & (fit.wins[index] >= FEW_WINS))
        for index, group in enumerate(fit.groups)
    }
    rules = Rules.of(auctions, format="second-price", seller_value=own)
    return fitted_model(auctions, rules, fit.configurations, fit.frequencies, values)


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(estimate(auctions, settings, NO_INFERENCE, Runner()), NO_INFERENCE.level).estimates()
