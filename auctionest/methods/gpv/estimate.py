"""Run `gpv`, in stages: strata, the bids' distribution, the first-order condition, and the model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout, with_reserves
from auctionest.inference.replicates import Replicates, Statistics, replicate
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.gpv import (
    reporting_assumptions,
    reporting_bids,
    reporting_checks,
    reporting_proceeds,
    statistics,
)
from auctionest.methods.gpv.fitting import fit
from auctionest.methods.gpv.markets import Split, knows_rivals, public_reserve
from auctionest.methods.gpv.revenue import Reserves
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.smoothed import Smoothed
from auctionest.methods.gpv.versions import Estimator
from auctionest.model.statistics import Number
from auctionest.policy.report import reported
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.results.result import Findings


def layouts(settings: Settings) -> list[Layout]:
    """Bids cannot depend on a line-up that bidders do not know, so homogenize must not control for it."""
    optional = ("bidder", "n_bidders") if settings.symmetric else ("bidder", "n_bidders", "group")
    return [with_reserves(Layout("bid", ("auction", "bid"), optional, counts_matter=settings.rivals_known))]


def estimate(
    auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner, is_refit: bool = False
) -> Findings:
    """Values, margins and a best reserve from sealed bids under Bayes-Nash (Guerre, Perrigne and Vuong 2000).

    A refit stops at what has confidence limits.
    """
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    draws = findings.draws(inference)
    reserve = public_reserve(auctions, settings)
    findings.fill(rivals_known=knows_rivals(auctions, settings, reserve))
    split, estimator = fit(auctions, findings.settings, reserve, with_draws=bool(draws))
    auctions = split.auctions
    sign = auctions.sign
    reporting_assumptions.describe(findings, split, "rivals_known" in settings.model_fields_set)

    version = estimator.replicate(None)
    own = own_value(findings, auctions, split.prices)
    plan = statistics.Plan.of(split, estimator, version, settings.counterfactual_bidders, own)
    reserves = Reserves.of(split, estimator, version, own)
    found, without_typos = replicated(findings, split, estimator, plan, reserves, draws, runner)

    parts = statistics.pool_quantiles(plan, found)
    findings.statistics += statistics.numbers(plan, found, without_typos, sign)
    if settings.risk_aversion == "estimate":
        move = without_typos["risk_aversion"] - found["risk_aversion"].estimate
        risk_aversion = Number("risk_aversion", "all", found["risk_aversion"], most=1, typo_move=move)
        findings.statistics.append(risk_aversion)
        reporting_checks.check_risk_aversion(findings, risk_aversion, inference.level)
    cdfs = statistics.value_cdfs(plan, version, parts, sign, pool=settings.pool)
    findings.statistics += [replace(cdf, with_density=True) for cdf in cdfs]
    reporting_proceeds.add_value_charts(findings, auctions.value_word)

    add_revenue(findings, auctions, reserves.curve(found, split), own, "gpv")
    reporting_proceeds.describe_advice(findings, split, own)
    counterfactuals = statistics.counterfactuals(plan, found, without_typos, sign)
    reporting_proceeds.add_counterfactuals(findings, split, plan, counterfactuals, inference.level)
    if settings.heterogeneity != "none":
        findings.statistics.append(statistics.lot_cdf(found, auctions))
        findings.charts.append(reporting_proceeds.lot_chart(settings.heterogeneity == "multiplicative"))
    if is_refit:
        return findings

    reporting_bids.add_bid_functions(findings, split, estimator, version)
    reporting_bids.add_pseudo_values(findings, split, estimator)
    reporting_proceeds.add_prices(findings, split, version)
    reporting_checks.check_margins(findings, split, version)
    reporting_checks.check_counterfactuals(findings, split)
    if isinstance(estimator, Smoothed):
        reporting_checks.check_smoothed(findings, split, estimator, version)
        reporting_checks.check_bidder_count(findings, split, version, parts)
    else:
        reporting_checks.check_spreads(findings, split, estimator)
        reporting_checks.check_winners_margins(findings, split, found["numbers"][1:, 1])
    return findings


def replicated(
    findings: Findings,
    split: Split,
    estimator: Estimator,
    plan: statistics.Plan,
    reserves: Reserves | None,
    draws: int,
    runner: Runner,
) -> tuple[dict[str, Replicates], Statistics]:
    """The statistics with their draws, and as they would be without possible typos. The findings get the model."""
    found = replicate(partial(_statistics, estimator, plan, reserves), draws, runner)
    version = estimator.replicate(None)
    findings.model = statistics.fitted_model(plan, found, split, version, findings.settings.rivals_known)
    findings.auctions_in |= split.auctions_by_group()
    if draws and isinstance(estimator, Smoothed) and any(bids.resampling.n_in_bulk for bids in estimator.bids):
        findings.approximations.add("normal-draws")
    if not draws:
        return found, {name: own.estimate for name, own in found.items()}
    return found, plan.statistics(estimator.without_typos())


def _statistics(
    estimator: Estimator, plan: statistics.Plan, reserves: Reserves | None, rng: np.random.Generator | None
) -> Statistics:
    version = estimator.replicate(rng)
    return plan.statistics(version) | ({} if reserves is None else reserves.statistics(version, rng))


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """The model and its statistics alone, without inference."""
    return estimate(auctions, settings, NO_INFERENCE, Runner(), is_refit=True)


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(refit(auctions, settings), NO_INFERENCE.level).estimates()
