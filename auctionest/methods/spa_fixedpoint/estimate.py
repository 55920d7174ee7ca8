"""Run `spa-fixedpoint`."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.spa_fixedpoint import distribution_free, reporting, reporting_checks, through_reserves
from auctionest.methods.spa_fixedpoint.fits import Fit, from_prices, from_trials
from auctionest.methods.spa_fixedpoint.revenue import prospects_of_prices, prospects_of_trials, with_lone_bidders
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.results.result import Findings
from auctionest.winners.finite_sample.reporting import begin_findings
from auctionest.winners.names import LOSERS_UNKNOWN, add_winners
from auctionest.winners.outcomes import only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.winners.reporting_checks import check_bidder_count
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
    draws = _draws(findings, fit, inference, runner)

    shown = reporting.shown_cdfs(findings, fit, tally, coarse)
    atoms = tally.atoms(settings.grid_points)
    curves = reporting.value_curves(fit, shown, draws, atoms, inference.level)
    # Prices with heavy ties are taken for discrete values, and the check `rounding` says so.
    is_discrete = bool(tally.heavy_tie())
    reporting.add_values(findings, auctions, fit, curves, rounded=bool(tally.unit) and not is_discrete)
    if not is_discrete:
        reporting.add_densities(findings, auctions, fit, draws, inference.level, tally.unit)

    own = own_value(findings, auctions, outcomes.price)
    unsmoothed = reporting.value_curves(fit, fit.cdfs, None, atoms, inference.level)
    prospects = prospects_of_prices(fit, coarse, unsmoothed, draws, own)
    prospects = with_lone_bidders(findings, auctions, prospects, fit, draws, own, runner)
    advice = add_revenue(findings, auctions, prospects, own, inference.level, "spa_fixedpoint")
    add_lot_effect(findings, prospects, advice, own, fit.mean_bidders, auctions.sign, first_price=False)

    reporting.add_predicted_prices(findings, auctions, fit, coarse, shown)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, LOSERS_UNKNOWN, "spa_fixedpoint")
    return tally


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    auctions, fit = from_trials(findings, auctions, inference.level)
    findings.fill(smooth=bool(findings.settings.smooth))
    draws = _draws(findings, fit, inference, runner)

    curves = reporting.value_curves(fit, fit.cdfs, draws, np.empty(0), inference.level)
    reporting.add_values(findings, auctions, fit, curves, rounded=False)
    reporting.add_densities(findings, auctions, fit, draws, inference.level)

    own = own_value(findings, auctions, fit.grid)
    prospects = prospects_of_trials(fit, curves, draws, own)
    add_revenue(findings, auctions, prospects, own, inference.level, "spa_fixedpoint")


def _draws(findings: Findings, fit: Fit, inference: InferenceSettings, runner: Runner) -> Array | None:
    """The bootstrap draws that converged, or None without inference."""
    if findings.inference == "none":
        return None
    draws = runner.draws("bootstrap", fit.draw, inference.draws)
    return reporting_checks.keep_converged(findings, draws, inference.level)


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
