"""Run `gpv`. The kernel estimator goes from strata to the bids' distribution, to values, and to the model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.model.fit import add_and_check
from auctionest.data.auctions import LONE, SAMPLE, Auctions, without_thin
from auctionest.data.reserves import short_of_reserve
from auctionest.data.unsold import drop_unsold
from auctionest.inference.replicates import Replicates, Statistics, replicate
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout, with_reserves
from auctionest.methods.gpv import checks, report, statistics
from auctionest.methods.gpv.bid_distribution import BidDistribution
from auctionest.methods.gpv.choice import why_likelihood
from auctionest.methods.gpv.first_order import Smoothed
from auctionest.methods.gpv.likelihood.estimate import estimate as by_likelihood
from auctionest.methods.gpv.revenue import Reserves
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import Strata, counts_potential, knows_rivals, public_reserve, split
from auctionest.methods.likelihood.fit import PILOT_LOTS
from auctionest.model.statistics import Number
from auctionest.numerics.arrays import Array
from auctionest.policy.advice import add_revenue, own_value
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.results.tables import cdf_chart, density_chart
from auctionest.theory.first_order import MIN_BIDS


def layouts(settings: Settings) -> list[Layout]:
    """Bids cannot depend on a configuration that bidders do not know, so homogenize must not control for it."""
    optional = ("bidder", "n_bidders") if settings.symmetric else ("bidder", "n_bidders", "group")
    refusal = checks.preference_refusal(settings)
    layout = Layout(
        "bid",
        ("auction", "bid"),
        optional,
        numbers=tuple(settings.spread.covariates),
        counts_matter=settings.rivals_known,
        preference_refusal=refusal,
    )
    return [with_reserves(layout)]


def estimate(
    auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner, is_refit: bool = False
) -> Findings:
    """Values, margins and a best reserve from sealed bids under Bayes-Nash (Guerre, Perrigne and Vuong 2000).

    A refit stops at what has confidence limits.
    """
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    why = why_likelihood(auctions, settings)
    findings.diagnostics["estimator"] = "likelihood" if why else "kernel"
    if why:
        return by_likelihood(findings, auctions, why, inference, runner, is_refit)

    draws = findings.draws(inference)
    reserve = public_reserve(auctions)
    findings.fill(rivals_known=knows_rivals(auctions, settings, reserve))
    strata, estimator = smoothed(_usable(auctions, findings.settings, reserve), findings.settings, reserve)
    auctions = strata.auctions
    sign = auctions.sign
    report.describe(findings, strata, "rivals_known" in settings.model_fields_set)

    replicate = estimator.replicate(None)
    own = own_value(findings, auctions, strata.prices)
    plan = statistics.Plan.of(strata, estimator, replicate, settings.counterfactual_bidders, own)
    reserves = Reserves.of(strata, estimator, replicate, own)
    found, without_typos = replicated(findings, strata, estimator, plan, reserves, draws, runner)

    parts = statistics.pool_quantiles(plan, found)
    findings.statistics += statistics.numbers(plan, found, without_typos, sign)
    if settings.risk_aversion == "estimate":
        move = without_typos["risk_aversion"] - found["risk_aversion"].estimate
        risk_aversion = Number("risk_aversion", "all", found["risk_aversion"], most=1, typo_move=move)
        findings.statistics.append(risk_aversion)
        checks.check_risk_aversion(findings, risk_aversion, inference.level)
    cdfs = statistics.value_cdfs(plan, replicate, parts, sign, pool=settings.pool)
    findings.statistics += [replace(cdf, with_density=True) for cdf in cdfs]
    word = auctions.value_word
    findings.charts += [cdf_chart(word, caption="The band covers each curve as a whole."), density_chart(word)]

    add_revenue(findings, auctions, reserves.curve(found, strata), own, "gpv")
    report.describe_advice(findings, strata, own)
    counterfactuals = statistics.counterfactuals(plan, found, without_typos, sign)
    report.add_counterfactuals(findings, auctions, counterfactuals, own, inference.level, strata.counts_everyone)
    if is_refit:
        return findings

    report.add_bid_functions(findings, strata, estimator, replicate)
    report.add_pseudo_values(findings, auctions, *estimator.pseudo_values())
    add_and_check(findings, strata.prices, partial(report.predicted_price_cdf, strata, replicate), sign)
    checks.check_all_margins(findings, strata, replicate)
    checks.check_counterfactuals(findings, strata)
    checks.check_smoothed(findings, strata, estimator, replicate)
    checks.check_bidder_count(findings, strata, replicate, parts)
    return findings


def replicated(
    findings: Findings,
    strata: Strata,
    estimator: Smoothed,
    plan: statistics.Plan,
    reserves: Reserves | None,
    draws: int,
    runner: Runner,
) -> tuple[dict[str, Replicates], Statistics]:
    """The statistics with their draws, and as they would be without outliers. The findings get the model."""
    found = replicate(partial(_statistics, estimator, plan, reserves), draws, runner)
    point = estimator.replicate(None)
    findings.model = statistics.fitted_model(plan, found, strata, point, findings.settings.rivals_known)
    findings.used = strata.auctions
    findings.auctions_in |= strata.auctions_by_group()
    if draws and any(bids.resampling.n_in_bulk for bids in estimator.bids):
        findings.approximations.add("normal-draws")
    if not draws:
        return found, {name: own.estimate for name, own in found.items()}
    return found, plan.statistics(estimator.without_typos())


def _statistics(
    estimator: Smoothed, plan: statistics.Plan, reserves: Reserves | None, rng: np.random.Generator | None
) -> Statistics:
    replicate = estimator.replicate(rng)
    return plan.statistics(replicate) | ({} if reserves is None else reserves.statistics(replicate, rng))


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """The model and its statistics alone, without inference."""
    return estimate(auctions, settings, NO_INFERENCE, Runner(), is_refit=True)


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(refit(auctions, settings), NO_INFERENCE.level).estimates()


def most_in_a_trial(auctions: Auctions, settings: Settings) -> int:
    """The number of auctions on which a remedy is tried."""
    return PILOT_LOTS if why_likelihood(auctions, settings) else SAMPLE


def _usable(auctions: Auctions, settings: Settings, reserve: float) -> Auctions:
    """Bidders who cannot tell that they are alone bid with that possibility in mind, so their auctions count."""
    has_reserve = np.isfinite(reserve)
    if has_reserve:
        auctions = auctions.drop(short_of_reserve(auctions), "a bid does not meet the reserve")
    if counts_potential(auctions, settings, reserve) or (has_reserve and not settings.rivals_known):
        return auctions
    auctions = drop_unsold(auctions)
    if settings.rivals_known or auctions.sizes.max() < 2:
        return auctions.drop(auctions.sizes < 2, LONE, warn=False)
    return auctions


def _with_unsold_of(found: Strata) -> Strata:
    """Leave out the unsold lots whose number of potential bidders has no market."""
    auctions = found.auctions
    if auctions.unsold is None or not found.markets[0].potential:
        return found
    kept = np.isin(auctions.unsold.first("potential_bidders"), [lots.potential for lots in found.markets])
    if kept.all():
        return found
    drop_unsold(replace(auctions, unsold=auctions.unsold.take(np.flatnonzero(~kept))))
    unsold = auctions.unsold.take(np.flatnonzero(kept)) if kept.any() else None
    return replace(found, auctions=replace(auctions, unsold=unsold))


def smoothed(auctions: Auctions, settings: Settings, reserve: float = -np.inf) -> tuple[Strata, Smoothed]:
    """The first two stages: strata, and the distribution of bids in each. Those too thin for a density are dropped."""
    thin_sizes: dict[int, int] = {}

    def distributions(left: Auctions) -> tuple[tuple[Strata, list[BidDistribution]], list[Array], str]:
        found = split(left, settings, reserve)
        bids = [BidDistribution(found, lots, settings) for lots in found.markets]
        thin = [own for own in bids if not own.usable]
        if not found.has_types and not found.counts_everyone:
            thin_sizes.update({int(own.lots.configurations.max()): len(own.lots.members) for own in thin})
        what = "of some type in this configuration" if found.has_types else "with this number of bidders"
        no_rival = "" if all(own.has_rivals for own in thin) else "no rival, or "
        return (found, bids), [own.lots.members for own in thin], f"{no_rival}under {MIN_BIDS} different bids {what}"

    _, (found, bids) = without_thin(auctions, distributions)
    checks.refuse_unsupported(found, settings)
    return _with_unsold_of(replace(found, thin=thin_sizes)), Smoothed(bids, settings.risk_aversion, len(found.bids))
