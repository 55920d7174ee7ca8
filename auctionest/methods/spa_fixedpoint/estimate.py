"""Run `spa-fixedpoint`."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.spa_fixedpoint import distribution_free, reporting, reporting_checks, through_reserves
from auctionest.methods.spa_fixedpoint.fits import Fit, from_prices, from_trials, price_rows
from auctionest.methods.spa_fixedpoint.revenue import curve_of_prices, with_lone_bidders
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.spa_fixedpoint.through_reserves import SECTION
from auctionest.model.distribution import Distribution
from auctionest.model.model import Model, Rules
from auctionest.numerics.arrays import Array
from auctionest.policy.report import reported
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.results.result import Findings
from auctionest.winners.finite_sample.reporting import begin_findings
from auctionest.winners.names import LOSERS_UNKNOWN, add_winners
from auctionest.winners.outcomes import only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.winners.reporting import describe_bidders
from auctionest.winners.reporting_checks import FEW_WINS, check_bidder_count
from auctionest.winners.revenue import curve_of_tried, fitted_model
from auctionest.winners.tally import Tally, count_outcomes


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
        distribution_free.refuse_reserves(auctions, settings)
    reporting.describe_format(findings, auctions)

    tally = None
    if is_log_of_trials(auctions):
        _run_on_trials(findings, auctions, inference, runner)
    elif through_reserves.applies(auctions, settings):
        through_reserves.run(findings, auctions, inference, runner)
    else:
        tally = _run_on_prices(findings, auctions, inference, runner)

    if is_distribution_free:
        findings = reported(findings, inference.level)
        distribution_free.add_limits(findings, auctions, inference.level, tally)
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

    shown = reporting.shown_cdfs(findings, fit, tally, coarse)
    atoms = tally.atoms(settings.grid_points)
    value_cdfs = partial(reporting.value_cdfs, fit, cdfs, atoms=atoms, sign=auctions.sign, level=inference.level)
    # Prices with heavy ties are taken for discrete values, and the check `rounding` says so.
    is_discrete = bool(tally.heavy_tie())
    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.line_ups)
    reporting.add_value_cdfs(findings, auctions, value_cdfs(shown), rounded=bool(tally.unit) and not is_discrete)
    if not is_discrete:
        reporting.add_densities(findings, auctions, fit, cdfs, tally.unit)

    own = own_value(findings, auctions, outcomes.price)
    curve = curve_of_prices(fit, coarse, [cdf.curve(None) for cdf in value_cdfs(fit.cdfs)], found, own)
    add_revenue(findings, auctions, with_lone_bidders(findings, auctions, curve, fit, cdfs, own, runner), own, SECTION)
    # The CDF at a rounded price is that of the true prices half a unit further on.
    findings.model = _model(auctions, fit, fit.grid + tally.unit / 2, cdfs, own)

    reporting.add_predicted_prices(findings, auctions, fit, coarse, shown)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, LOSERS_UNKNOWN, "spa_fixedpoint")
    return tally


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    auctions, fit = from_trials(findings, auctions, inference.level)
    findings.fill(smooth=bool(findings.settings.smooth))
    cdfs = _replicated(findings, fit, fit.cdfs, inference, runner)

    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.line_ups)
    value_cdfs = reporting.value_cdfs(fit, cdfs, fit.cdfs, np.empty(0), auctions.sign, inference.level)
    reporting.add_value_cdfs(findings, auctions, value_cdfs, rounded=False)
    reporting.add_densities(findings, auctions, fit, cdfs)

    own = own_value(findings, auctions, fit.grid)
    assert fit.trials is not None
    curve = curve_of_tried(fit.grid, fit.trials, cdfs, fit.informative, fit.line_ups[0], own)
    add_revenue(findings, auctions, curve, own, SECTION)
    findings.model = _model(auctions, fit, fit.grid, cdfs, own)


def _replicated(
    findings: Findings, fit: Fit, estimate: Array, inference: InferenceSettings, runner: Runner
) -> Replicates:
    """The estimate, with the bootstrap draws that converged."""
    if findings.inference == "none":
        return Replicates(estimate)
    draws = runner.draws("bootstrap", fit.draw, inference.draws)
    return Replicates(estimate, reporting_checks.keep_converged(findings, draws, inference.level))


def _model(auctions: Auctions, fit: Fit, points: Array, cdfs: Replicates, own: float) -> Model:
    values = {
        group: Distribution.from_cdf(points, cdfs[index], fit.informative[index] & (fit.wins[index] >= FEW_WINS))
        for index, group in enumerate(fit.groups)
    }
    rules = Rules.of(auctions, format="second-price", seller_value=own)
    return fitted_model(auctions, rules, fit.line_ups, fit.frequencies, values)


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(estimate(auctions, settings, NO_INFERENCE, Runner()), NO_INFERENCE.level).estimates()
