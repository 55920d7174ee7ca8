"""Run `spa-fixedpoint`."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import is_log_of_trials
from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.errors import ConfigError
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.spa_fixedpoint import checks, report, routes
from auctionest.methods.spa_fixedpoint.fits import CdfFit, curve_of_prices, fit_of_trials, price_rows, read_log
from auctionest.methods.spa_fixedpoint.routes import SECTION
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners import outcomes
from auctionest.methods.winners.checks import add_winners, check_bidder_count, warn_of_pooled_reserves
from auctionest.methods.winners.family.estimate import Estimator, by_family
from auctionest.methods.winners.family.estimate import most_in_a_trial as most_in_a_trial  # for checks.remedies
from auctionest.methods.winners.finite_sample.report import begin_findings, refuse
from auctionest.methods.winners.report import add_next_reserves, add_prices, describe_bidders, with_lone_bidders
from auctionest.methods.winners.revenue import cdf_rows, curve_of_tried, fitted_model
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.methods.winners.trials import Trials
from auctionest.model.distribution import Distribution
from auctionest.model.model import Model, Rules
from auctionest.numerics.arrays import Array
from auctionest.policy.advice import add_revenue, own_value
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.theory.revenue import top_two_cdfs

_FORMAT = "Second-price or English auctions: the price is the runner-up's {}."


def layouts(settings: Settings) -> list[Layout]:
    """The tables that it accepts, in order of preference. A log of trials has prices, or `paid_reserve`."""
    blank = ("winner", "price", extra(settings.paid_reserve))
    flagged = Layout("auction", ("reserve", "winner"), ("auction",), blank, flags=(settings.paid_reserve,))
    priced = Layout("auction", ("reserve", "winner", "price"), ("auction",), blank)
    flagged = outcomes.with_listed(flagged, settings)
    priced = outcomes.with_listed(priced, settings)
    return [priced, flagged] if settings.experiment else [*outcomes.outcome_layouts(settings, "history"), flagged]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Values and advice on a reserve, by the route that the table calls for: trials, lots with reserves, or prices.

    Distribution-free limits are put on a run that was made without inference.
    """
    if settings.family:
        return _by_family(auctions, settings, inference, runner, estimate)
    findings, is_distribution_free = begin_findings(settings, inference)
    findings.assumptions.append(_FORMAT.format(auctions.value_word))

    sample: Tally | Trials
    if is_log_of_trials(auctions):
        sample = _run_on_trials(findings, auctions, inference, runner)
    elif not routes.needs_reserves(auctions, settings):
        sample = _run_on_prices(findings, auctions, inference, runner)
    elif is_distribution_free:
        raise refuse("prices under reserves, or for arrivals")
    else:
        routes.through_reserves(findings, auctions, inference, runner)

    if is_distribution_free:
        findings = reported(findings, inference.level)
        routes.add_limits(findings, sample, auctions.sign, inference.level)
    return findings


def _by_family(
    auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner, beside: Estimator | None
) -> Findings:
    if settings.participation == "arrivals":
        raise ConfigError(f"{SECTION}.family needs the bidders counted, and participation is arrivals. Remove either.")
    has_reserves = not is_log_of_trials(auctions) and routes.needs_reserves(auctions, settings)
    findings = by_family(auctions, settings, inference, runner, SECTION, "second price", has_reserves, beside)
    findings.assumptions.insert(0, _FORMAT.format(auctions.value_word))
    return findings


def _run_on_prices(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Tally:
    settings = findings.settings
    auctions, sales = outcomes.read_outcomes(auctions, settings, SECTION, second_price=True)
    tally = count_outcomes(sales)
    coarse = tally.coarsened(settings.grid_points)
    if not coarse.exact:
        findings.approximations.add("pooled-prices")
    fit = routes.from_prices(findings, coarse, auctions.ledger.source)
    check_bidder_count(findings, auctions, coarse, fit.cdfs, second_price=True)
    found = _replicated(findings, fit, price_rows(coarse, fit.cdfs, coarse.counts), inference, runner)
    cdfs = found[: len(fit.groups)]

    shown = report.shown_cdfs(findings, fit, tally, coarse)
    atoms = tally.atoms(settings.grid_points)
    value_cdfs = partial(report.value_cdfs, fit, cdfs, atoms=atoms, sign=auctions.sign, level=inference.level)
    # Prices with heavy ties are taken for discrete values, and the check `rounding` says so.
    is_discrete = bool(tally.heavy_tie())
    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.configurations)
    estimates = value_cdfs(shown)
    report.add_value_cdfs(findings, auctions, estimates, rounded=bool(tally.unit) and not is_discrete)
    if not is_discrete:
        for index, cdf in enumerate(estimates):
            report.add_density(findings, cdf, cdfs[index], fit.informative[index], fit.wins[index], tally.unit)

    seller_value = own_value(findings, auctions, sales.price)
    curve = curve_of_prices(fit, coarse, [cdf.curve(None) for cdf in value_cdfs(fit.cdfs)], found, seller_value)
    if auctions.ledger.dropped[LONE]:  # a lone bidder is drawn from the groups in proportion to their bids
        at = fit.index_of(curve.grid)
        n_bids = fit.frequencies @ fit.configurations
        lone = cdfs.map(lambda by_group: n_bids / n_bids.sum() @ cdf_rows(by_group, fit.informative)[..., at])
        curve = with_lone_bidders(findings, auctions, curve, lone, seller_value, runner, testable="price" in auctions)
    add_revenue(findings, auctions, curve, seller_value, SECTION)
    # The CDF at a rounded price is that of the true prices half a unit further on.
    findings.model = _model(auctions, fit, fit.grid + tally.unit / 2, cdfs, seller_value)

    _, predicted = top_two_cdfs(shown, fit.configurations, fit.frequencies)
    add_prices(findings, auctions.sign, fit.grid, coarse.price_cdf(coarse.counts), predicted, fit.informative)
    if outcomes.only_counts(auctions, settings):
        add_winners(findings, auctions, SECTION)
    return tally


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Trials:
    settings = findings.settings
    auctions, trials = read_log(auctions, settings)
    wins = outcomes.wins_by_name(auctions["winner"].set_categories(trials.groups))
    fit = fit_of_trials(trials, wins, settings.effective_support)
    add_next_reserves(findings, trials, dict(zip(fit.groups, fit.cdfs, strict=True)), auctions.sign, inference.level)
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True, smooth=bool(settings.smooth))
    cdfs = _replicated(findings, fit, fit.cdfs, inference, runner)

    describe_bidders(findings, auctions, fit.groups, wins, fit.configurations)
    estimates = report.value_cdfs(fit, cdfs, fit.cdfs, np.empty(0), auctions.sign, inference.level)
    report.add_value_cdfs(findings, auctions, estimates, rounded=False)
    for index, cdf in enumerate(estimates):
        report.add_density(findings, cdf, cdfs[index], fit.informative[index], wins[index])

    seller_value = own_value(findings, auctions, fit.grid)
    curve = curve_of_tried(fit.grid, trials.sizes, cdfs, fit.informative, trials.configuration, seller_value)
    add_revenue(findings, auctions, curve, seller_value, SECTION)
    findings.model = _model(auctions, fit, fit.grid, cdfs, seller_value)
    return trials


def _replicated(
    findings: Findings, fit: CdfFit, estimate: Array, inference: InferenceSettings, runner: Runner
) -> Replicates:
    """The estimate, with the bootstrap draws that converged."""
    if findings.inference == "none":
        return Replicates(estimate)
    draws = runner.draws("bootstrap", fit.draw, inference.draws)
    return Replicates(estimate, checks.keep_converged(findings, draws, inference.level))


def _model(auctions: Auctions, fit: CdfFit, points: Array, cdfs: Replicates, seller_value: float) -> Model:
    known = fit.informative & (fit.wins >= outcomes.FEW_WINS)[:, None]
    values = {group: Distribution.from_cdf(points, cdfs[index], known[index]) for index, group in enumerate(fit.groups)}
    rules = Rules.of(auctions, format="second-price", seller_value=seller_value)
    return fitted_model(auctions, rules, fit.configurations, fit.frequencies, values)


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """Without inference; and under a family, without its checks and the bounds beside it."""
    if settings.family:
        return _by_family(auctions, settings, NO_INFERENCE, Runner(), None)
    return estimate(auctions, settings, NO_INFERENCE, Runner())


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(refit(auctions, settings), NO_INFERENCE.level).estimates()
