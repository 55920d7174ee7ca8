"""Run `gpv`."""

from dataclasses import dataclass

import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout, with_reserves
from auctionest.inference.quantiles import Quantiles
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.gpv import (
    reporting,
    reporting_assumptions,
    reporting_bids,
    reporting_checks,
    reporting_proceeds,
)
from auctionest.methods.gpv.deconvolved import Deconvolved
from auctionest.methods.gpv.fitting import fit
from auctionest.methods.gpv.markets import Split, knows_rivals, public_reserve
from auctionest.methods.gpv.planning import plan_summary
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.smoothed import Smoothed
from auctionest.methods.gpv.summary import Estimates
from auctionest.methods.gpv.versions import Version
from auctionest.results.result import Findings


def layouts(settings: Settings) -> list[Layout]:
    """Bids cannot depend on a line-up that bidders do not know, so homogenize must not control for it."""
    optional = ("bidder", "n_bidders") if settings.symmetric else ("bidder", "n_bidders", "group")
    return [with_reserves(Layout("bid", ("auction", "bid"), optional, counts_matter=settings.rivals_known))]


@dataclass(frozen=True)
class _Run:
    """What the tables and checks that follow the estimates need. `parts` has each pool's quantiles of value."""

    findings: Findings
    split: Split
    estimator: Smoothed | Deconvolved
    version: Version
    estimates: Estimates
    parts: list[Quantiles]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Values, margins and a best reserve from sealed bids under Bayes-Nash (Guerre, Perrigne and Vuong 2000)."""
    run = _estimate(auctions, settings, inference, runner)
    findings = run.findings
    split = run.split
    reporting_bids.add_bid_functions(findings, split, run.estimator, run.version)
    reporting_bids.add_pseudo_values(findings, split, run.estimator)
    reporting_proceeds.add_prices(findings, split, run.version)

    reporting_checks.check_margins(findings, split, run.version)
    reporting_checks.check_risk_aversion(findings, run.estimates)
    reporting_checks.check_counterfactuals(findings, split)
    if isinstance(run.estimator, Smoothed):
        reporting_checks.check_smoothed(findings, split, run.estimator)
        reporting_checks.check_bidder_count(findings, split, run.version, run.parts)
    else:
        reporting_checks.check_spreads(findings, split, run.estimator)
        reporting_checks.check_winners_margins(findings, split, run.estimates)
    return findings


def _estimate(
    auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner, is_refit: bool = False
) -> _Run:
    """Everything that has a confidence limit."""
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    reserve = public_reserve(auctions, settings)
    findings.fill(rivals_known=knows_rivals(auctions, settings, reserve))
    split, estimator = fit(auctions, findings.settings, reserve)
    auctions = split.auctions
    reporting_assumptions.describe(findings, split, "rivals_known" in settings.model_fields_set)

    findings.auctions_in |= split.auctions_by_group()

    version = estimator.estimate()
    known = reporting_proceeds.known_values(version, estimator.spans())
    summary = plan_summary(findings, split, estimator, version, known)

    draws = 0 if findings.inference == "none" else inference.draws
    if draws and not isinstance(estimator, Smoothed):
        estimator.prepare_draws()
    estimates = Estimates.of(summary, estimator, draws, inference.level, runner)
    if draws and isinstance(estimator, Smoothed) and any(market.resampling.n_in_bulk for market in estimator.markets):
        findings.approximations.add("normal-draws")
    parts = reporting.pool_quantiles(summary, estimates)

    reporting.add_numbers(findings, summary, estimates, auctions.sign)
    reporting.add_values(findings, auctions, summary, version, parts, inference.level)
    reporting_proceeds.add_advice(findings, split, summary, estimates, known, is_refit)
    reporting_proceeds.add_counterfactuals(findings, split, summary, estimates)
    if not isinstance(estimator, Smoothed):
        reporting.add_lot_effect(findings, auctions, estimates)
    return _Run(findings, split, estimator, version, estimates, parts)


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """The estimates and curves alone, without inference."""
    return _estimate(auctions, settings, NO_INFERENCE, Runner(), is_refit=True).findings


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return refit(auctions, settings).estimates()
