"""Run `spa-fixedpoint`."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.inference.curves import Curve
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.spa_fixedpoint import distribution_free, reporting_checks, through_reserves
from auctionest.methods.spa_fixedpoint.density import Densities
from auctionest.methods.spa_fixedpoint.fits import Fit, from_prices, from_trials
from auctionest.methods.spa_fixedpoint.reporting import (
    prospects_of_prices,
    prospects_of_trials,
    value_curves,
    with_lone_bidders,
)
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Findings
from auctionest.winners.finite_sample.reporting import METHOD as DISTRIBUTION_FREE
from auctionest.winners.line_ups import smoothed_cdfs, top_two_cdfs
from auctionest.winners.names import add_winners
from auctionest.winners.outcomes import only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.winners.reporting import add_prices, describe_bidders
from auctionest.winners.reporting_checks import check_bidder_count
from auctionest.winners.tally import count_outcomes


def layouts(settings: Settings) -> list[Layout]:
    blank = ("winner", "price", extra(settings.paid_reserve))
    flagged = Layout("auction", ("reserve", "winner"), ("auction",), blank, flags=(settings.paid_reserve,))
    priced = Layout("auction", ("reserve", "winner", "price"), ("auction",), blank)
    flagged = with_listed(flagged, settings)
    priced = with_listed(priced, settings)
    return [priced, flagged] if settings.experiment else [*outcome_layouts(settings, "history"), flagged]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose(["bayesian-bootstrap", DISTRIBUTION_FREE]))
    if findings.inference == DISTRIBUTION_FREE:
        distribution_free.refuse_reserves(auctions, settings)
        findings = estimate(auctions, settings, inference.model_copy(update={"method": "none"}), runner)
        distribution_free.add_limits(findings, auctions, inference.level)
        return findings
    findings.assumptions.append(
        f"Second-price or English auctions: the price is the runner-up's {auctions.value_word}."
    )
    if is_log_of_trials(auctions):
        _run_on_trials(findings, auctions, inference, runner)
    elif through_reserves.applies(auctions, settings):
        through_reserves.run(findings, auctions, inference, runner)
    else:
        _run_on_prices(findings, auctions, inference, runner)
    return findings


def _run_on_prices(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    auctions, outcomes = read_outcomes(auctions, settings, "spa_fixedpoint", second_price=True)
    tally = count_outcomes(outcomes)
    coarse = tally.coarsened(settings.grid_points)
    fit = from_prices(findings, coarse, auctions.ledger.source)
    check_bidder_count(findings, auctions, coarse, fit.cdfs, second_price=True)
    draws = _draws(findings, fit, inference, runner)

    if settings.smooth is None:  # with two bidders the raw estimate is Kaplan-Meier's, and far less noisy
        findings.fill(smooth=bool(fit.line_ups.sum(axis=1).max() > 2) and not tally.heavy_tie())
    shown = fit.cdfs
    price_cdf = np.cumsum(coarse.price_shares(coarse.counts))
    if findings.settings.smooth:
        shown = smoothed_cdfs(fit.grid, fit.cdfs, fit.line_ups, fit.frequencies, 2, price_cdf)
    curves = value_curves(fit, shown, draws, tally.atoms(settings.grid_points), inference.level)
    # Prices with heavy ties are taken for discrete values, and the check `rounding` says so.
    _add_values(findings, auctions, fit, curves, rounded=bool(tally.unit) and not tally.heavy_tie())
    if not tally.heavy_tie():
        _add_densities(Densities(findings, fit.grid, auctions.sign, inference.level, tally.unit), fit, draws)

    own = own_value(findings, auctions, outcomes.price)
    prospects = prospects_of_prices(fit, coarse, curves, draws, own)
    prospects = with_lone_bidders(findings, auctions, prospects, fit, draws, own, runner)
    advice = add_revenue(findings, auctions, prospects, own, inference.level, "spa_fixedpoint")
    bidders = np.average(fit.line_ups.sum(axis=1), weights=fit.frequencies)
    add_lot_effect(findings, prospects, advice, own, bidders, auctions.sign, first_price=False)
    _, predicted = top_two_cdfs(shown, fit.line_ups, fit.frequencies)
    add_prices(findings, auctions.sign, fit.grid, price_cdf, predicted, fit.informative)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, "the table does not say who lost", "spa_fixedpoint")


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    auctions, fit = from_trials(findings, auctions, inference.level)
    findings.fill(smooth=bool(findings.settings.smooth))
    draws = _draws(findings, fit, inference, runner)
    curves = value_curves(fit, fit.cdfs, draws, np.empty(0), inference.level)
    _add_values(findings, auctions, fit, curves, rounded=False)
    _add_densities(Densities(findings, fit.grid, auctions.sign, inference.level), fit, draws)
    own = own_value(findings, auctions, fit.grid)
    add_revenue(
        findings, auctions, prospects_of_trials(fit, curves, draws, own), own, inference.level, "spa_fixedpoint"
    )


def _draws(findings: Findings, fit: Fit, inference: InferenceSettings, runner: Runner) -> Array | None:
    """Those that converged."""
    if findings.inference == "none":
        return None
    draws = runner.draws("bootstrap", fit.draw, inference.draws)
    converged = ~np.isnan(draws[:, 0, 0])
    reporting_checks.check_draws(findings, int((~converged).sum()), len(draws), inference.level)
    return draws[converged]


def _add_values(findings: Findings, auctions: Auctions, fit: Fit, curves: list[Curve], rounded: bool) -> None:
    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.line_ups)
    for group, curve in zip(fit.groups, curves, strict=True):
        curve = curve.mirrored() if auctions.procurement else curve
        add_cdf(findings, group, curve.allowing_for_rounding() if rounded else curve)
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))


def _add_densities(densities: Densities, fit: Fit, draws: Array | None) -> None:
    for index, group in enumerate(fit.groups):
        own = None if draws is None else draws[:, index]
        densities.add(group, fit.cdfs[index], own, fit.informative[index], fit.wins[index])


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
