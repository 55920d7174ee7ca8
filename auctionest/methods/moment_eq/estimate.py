"""Run `moment-eq` with the estimator that the settings name, on the auctions that it can use.

Signs are those of a sale.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.table.screening import refuse_for_heterogeneity
from auctionest.data.auctions import Auctions, greatest, without_thin
from auctionest.errors import DataError
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.gpv import statistics as gpv
from auctionest.methods.gpv.checks import check_smoothed
from auctionest.methods.gpv.estimate import replicated, smoothed
from auctionest.methods.moment_eq import checks, report, statistics
from auctionest.methods.moment_eq.contest import gpv_settings, values_of
from auctionest.methods.moment_eq.replicates import (
    CELLS,
    FEWEST_AUCTIONS,
    Deconvolved,
    Inverted,
    MinimaxDraws,
    minimax_margins,
    minimax_numbers,
)
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, by_bidders, estimate_beliefs
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import MAX_POINTS, Discrete, sample_atoms, step_cdf
from auctionest.policy.advice import add_revenue, own_value, seller_value
from auctionest.policy.outcomes import revenue_curve
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.results.tables import cdf_chart
from auctionest.theory.minimax import Beliefs
from auctionest.theory.strategies import price_cdf

_Valued = tuple[Auctions, Array]
"""The auctions that were used, and the value behind each of their bids."""


def layouts(settings: Settings) -> list[Layout]:
    """Bids by auction, or a bare list of bids with their number of bidders. Heterogeneity needs the auctions."""
    optional = ("bidder", "n_bidders", "seller_value")
    if settings.n_bidders is not None:
        return [Layout("record", ("bid",))]
    if settings.heterogeneity != "none":
        return [Layout("bid", ("auction", "bid"), optional, ("seller_value",))]

    # Bids cannot depend on a number that bidders do not know, so homogenize must not control for it.
    known = settings.rivals_known
    return [
        Layout("bid", ("auction", "bid"), optional, ("seller_value",), counts_matter=known),
        Layout("record", ("bid", "n_bidders"), counts_matter=known),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """The value behind each bid, under minimax or Bayes-Nash, and the contest between the two (Kasberger 2022)."""
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    checks.refuse_unknown_rivals(settings)
    if settings.heterogeneity != "none":
        findings.fill(contest=False)  # its entrants allow for no unobserved heterogeneity
    if settings.n_bidders is not None:
        auctions = auctions.with_columns(n_bidders=np.full(len(auctions), settings.n_bidders))
    auctions = auctions.without_lone_bidders(settings.rivals_known)
    report.describe_auctions(findings, auctions)

    # Each estimator gives the findings its model, its statistics and its own assumptions.
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))
    minimax = _run_minimax if settings.heterogeneity == "none" else _run_deconvolved
    run = _run_gpv if settings.estimator == "gpv" else minimax
    auctions, values = run(findings, auctions, inference, runner)
    report.describe_rivals(findings, settings)
    strata = by_bidders(auctions)
    checks.check_values(findings, auctions, strata, values, inference.level)
    report.add_pseudo_values(findings, auctions, values)
    if settings.seller_value is not None and findings.model is not None:
        own = own_value(findings, auctions, values)
        add_revenue(findings, auctions, revenue_curve(findings.model), own, "moment_eq")
        report.describe_reserve(findings)

    if findings.settings.contest:
        report.add_contest(findings, auctions, [stratum for stratum in strata if stratum.n_bidders > 1])
        checks.check_contest(findings)
    return findings


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    plain = settings.model_copy(update={"contest": False, "seller_value": None})
    return reported(estimate(auctions, plain, NO_INFERENCE, Runner()), NO_INFERENCE.level).estimates()


def _own_value(findings: Findings, auctions: Auctions) -> float:
    """The seller's value, which only the advice on a reserve and predictions need."""
    prices = greatest(auctions, auctions.sign * auctions["bid"])
    return auctions.sign * seller_value(findings.settings.seller_value, auctions, prices) + 0.0


def _add_model(
    findings: Findings, auctions: Auctions, plan: statistics.Plan, fits: list[Inverted], found: dict[str, Replicates]
) -> None:
    findings.model = statistics.fitted_model(plan, found, auctions, _own_value(findings, auctions))
    findings.statistics += statistics.listed(plan, found, list(fits[0].numbers), auctions.sign)
    findings.auctions_in |= {stratum.group: len(stratum.bids) // stratum.n_bidders for stratum in plan.strata}
    report.add_counterfactual_bids(findings, plan.pooled(fits), plan.settings.belief, auctions.sign)
    report.describe_minimax(findings)


def _by_row(strata: list[Stratum], values: list[Array]) -> Array:
    by_row = np.empty(len(strata[0].rows))
    for stratum, own in zip(strata, values, strict=True):
        by_row[stratum.rows] = own
    return by_row


def _run_minimax(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> _Valued:
    settings = findings.settings
    sign = auctions.sign
    auctions, (strata, beliefs) = without_thin(auctions, partial(_identified_beliefs, settings))
    values, ordered, fits = map(list, zip(*map(_invert, strata, beliefs), strict=True))
    for stratum, belief, rising in zip(strata, beliefs, ordered, strict=True):
        fenced = len(stratum.bids) - len(rising)
        findings.diagnose(stratum.group, bids=len(stratum.bids), beyond_fence=fenced)
        if fenced:
            auctions.ledger.notes["bids beyond the fence, which have no value"] += fenced
        checks.check_ends(findings, stratum, belief, strata, sign)

    draws = findings.draws(inference)
    plan = statistics.Plan.of(strata, settings, fits, [sample_atoms(own, statistics.GRID_POINTS) for own in ordered])
    if plan.bids.max() > MAX_POINTS:
        findings.approximations.add("pooled-bids")
    if draws and plan.bids.max() > CELLS:
        findings.approximations.add("draws-on-cells")

    # The estimate's CDFs count every bid. P(cost <= c) is the complement of a strict inequality in values.
    cdfs = plan.with_mixture([step_cdf(own, plan.grid, strict=sign < 0) for own in ordered])
    draw = MinimaxDraws(strata, beliefs, settings) if draws else None
    found = plan.replicated(plan.statistics(fits) | {"curves": cdfs}, draw, draws, runner)
    _add_model(findings, auctions, plan, fits, found)
    lower_ends = found["numbers"][:, list(fits[0].numbers).index("belief.lower")]
    report.add_belief_ends(findings, strata, beliefs, lower_ends, sign, inference.level)
    report.add_prices(findings, auctions, report.among_independent_bids(strata))
    return auctions, _by_row(strata, values)


def _identified_beliefs(
    settings: Settings, auctions: Auctions
) -> tuple[tuple[list[Stratum], list[Beliefs]], list[Array], str]:
    """For `without_thin`. Dropping a stratum may move pooled beliefs, so all are then found again."""
    strata = by_bidders(auctions)
    beliefs = estimate_beliefs(strata, settings.belief, settings.fence, settings.pool_beliefs)
    pairs = zip(strata, beliefs, strict=True)
    thin = [stratum.members for stratum, own in pairs if not own.separating or stratum.ordered[-1] < own.lower]
    return (strata, beliefs), thin, "too few different bids with this number of bidders to identify values"


def _invert(stratum: Stratum, beliefs: Beliefs) -> tuple[Array, Array, Inverted]:
    """The value behind each bid; those within the fence, in rising order; and their distribution."""
    values = beliefs.values(stratum.bids)
    inside = stratum.ordered[np.searchsorted(stratum.ordered, beliefs.lower) :]
    rising = np.sort(values)[: len(inside)]  # a fenced bid's value is NaN, which sorts last
    distribution = Discrete.of_sorted(rising)
    numbers = minimax_numbers(distribution.mean, inside.mean(), beliefs)
    margins = minimax_margins(stratum.distribution, beliefs)
    fit = Inverted(distribution, np.cumsum(distribution.probabilities), stratum.distribution, numbers, margins)
    return values, rising, fit


def _run_deconvolved(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> _Valued:
    def strata_of(left: Auctions) -> tuple[list[Stratum], list[Array], str]:
        strata = by_bidders(left)
        thin = [stratum.members for stratum in strata if len(stratum.members) < FEWEST_AUCTIONS]
        return strata, thin, f"under {FEWEST_AUCTIONS} auctions have this number of bidders"

    settings = findings.settings
    auctions, strata = without_thin(auctions, strata_of)
    if settings.heterogeneity == "multiplicative" and auctions["bid"].min() <= 0:
        raise DataError(f"{auctions.ledger.source}: a bid is not above zero. Set moment_eq.heterogeneity: additive.")
    refuse_for_heterogeneity(auctions, "moment_eq", FEWEST_AUCTIONS)

    draws = findings.draws(inference)
    estimator = Deconvolved(auctions, strata, settings, with_draws=bool(draws))
    findings.diagnostics["iterations"] = estimator.fit.iterations
    fits = estimator(None)
    plan = statistics.Plan.of(strata, settings, fits, [np.empty(0)] * len(strata))
    _add_model(findings, auctions, plan, fits, plan.replicated(plan.statistics(fits), estimator, draws, runner))
    report.add_prices(findings, auctions, estimator.price_cdf)
    return auctions, _by_row(strata, estimator.pseudo_values())


def _run_gpv(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> _Valued:
    """The stages of `gpv`, for symmetric and risk-neutral bidders without a reserve."""
    settings = findings.settings
    split, estimator = smoothed(auctions, gpv_settings(settings, settings.rivals_known))
    auctions = split.auctions
    sign = auctions.sign
    replicate = estimator.replicate(None)
    plan = gpv.Plan.of(split, estimator, replicate, settings.counterfactual_bidders, _own_value(findings, auctions))
    if len(split.markets) == 1:  # the one stratum goes by its own name
        plan = replace(plan, groups={split.markets[0].name: [0]}, own_values=[split.markets[0].name])

    found, without_typos = replicated(findings, split, estimator, plan, None, findings.draws(inference), runner)
    findings.statistics += gpv.numbers(plan, found, without_typos, sign)
    findings.statistics += gpv.value_cdfs(plan, replicate, gpv.pool_quantiles(plan, found), sign, pool=False)
    findings.statistics += gpv.counterfactuals(plan, found, without_typos, sign)
    n_bids = [market.n_bids[0] for market in replicate.markets]
    values = Discrete.mixture(list(map(values_of, replicate.markets)), n_bids)
    report.add_counterfactual_bids(findings, values, "bayes-nash", sign)

    for bids, market in zip(estimator.bids, replicate.markets, strict=True):
        (cells,), (strategy,) = bids.cells, market.strategies
        falls = (np.diff(strategy.values) < 0) & cells.kept[1:] & cells.kept[:-1]
        counts = {"bids": len(bids.bids[0]), "trimmed": int(cells.is_trimmed(bids.bids[0]).sum())}
        falling_share = cells.shares[1:-1][falls].sum()
        findings.diagnose(bids.lots.name, **counts, bandwidth=cells.bandwidth, falling_share=falling_share)
    check_smoothed(findings, split, estimator, replicate)
    report.add_prices(findings, auctions, partial(price_cdf, replicate.markets))
    report.describe_gpv(findings)
    return auctions, estimator.pseudo_values()[0]
