"""Run `gpv` by the likelihood: fit, draw, leave a model, report and check."""

from dataclasses import replace

import numpy as np

from auctionest.checks.model.fit import add_and_check
from auctionest.checks.model.plausibility import check_bidders
from auctionest.data.auctions import Auctions
from auctionest.data.preference import winning_bids
from auctionest.errors import ConfigError
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.gpv import checks as shared_checks
from auctionest.methods.gpv import report as shared_report
from auctionest.methods.gpv.likelihood import checks, report
from auctionest.methods.gpv.likelihood.table import BidTable
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.likelihood.checks import check_family, check_search, check_unseen_lots
from auctionest.methods.likelihood.estimate import add_fit
from auctionest.methods.likelihood.fit import Fit, fit, refitted
from auctionest.methods.likelihood.parameters import Specification
from auctionest.methods.likelihood.simulation import Simulated
from auctionest.methods.likelihood.statistics import FEWEST_LOTS, Plan
from auctionest.model.statistics import Number
from auctionest.policy.advice import own_value
from auctionest.results.findings import Findings
from auctionest.results.invariants import NOTHING

CLEARLY_BETTER = 2.0
"""In log likelihood: by how much bidders who know their unseen number must fit better, to be preferred."""


def estimate(
    findings: Findings, auctions: Auctions, why: str, inference: InferenceSettings, runner: Runner, is_refit: bool
) -> Findings:
    """`why` says what called for the likelihood. A refit stops at what has confidence limits."""
    rivals_stated = "rivals_known" in findings.settings.model_fields_set
    table, found = _fitted(auctions, findings.settings, rivals_stated, runner)
    findings.fill(rivals_known=table.settings.rivals_known)
    settings = findings.settings
    report.describe(findings, table, found, why, rivals_stated)
    auctions = table.on_the_average_lot(found.primitives.level_effects)
    prices = auctions.sign * winning_bids(auctions)

    own = own_value(findings, auctions, prices)
    plan, statistics = add_fit(
        findings, found, table, auctions, own, inference, runner, settings.counterfactual_bidders
    )
    played = [
        Number(f"counterfactual.{name}", f"n={size}", statistics["played"][row, column], auctions.sign)
        for row, size in enumerate(plan.counterfactuals)
        for column, name in enumerate(("mean_bid", "revenue"))
    ]
    counts_everyone = table.has_reserves and "potential_bidders" in auctions
    has_prices = counts_everyone or not table.has_reserves
    shared_report.add_counterfactuals(findings, auctions, played, own, inference.level, counts_everyone, has_prices)
    if not is_refit:
        report.add_bid_functions(findings, plan, table)
        report.add_pseudo_values(findings, plan, table, auctions)
        _check(findings, plan, auctions, statistics, inference.level, runner)
    return findings


def _fitted(auctions: Auctions, settings: Settings, rivals_stated: bool, runner: Runner) -> tuple[BidTable, Fit]:
    """Where the table lacks the potential bidders, whether bidders know their number is left to the likelihood."""
    table = BidTable.of(auctions, settings)
    is_open = table.lots.participation.of_lot is None and not rivals_stated
    if is_open:
        table = replace(table, settings=settings.model_copy(update={"rivals_known": False}))
    shared_checks.refuse_counterfactuals_among_types(table.auctions, settings, len(table.types) > 1)
    participation = table.lots.participation
    if settings.risk_aversion == "estimate" and (len(participation.sizes) < 2 or not settings.rivals_known):
        raise ConfigError(
            "gpv.risk_aversion: estimate needs two numbers of bidders, known to them, and "
            f"{auctions.ledger.source} has one. Give a number instead."
        )

    specification = Specification(
        settings.family or "spline",
        settings.heterogeneity != "none",
        settings.spread.lot_effect,
        None if settings.risk_aversion == "estimate" else 1 - settings.risk_aversion,
        None if settings.courtesy_bids in (None, "estimate") else float(settings.courtesy_bids or 0),
    )
    knowing = replace(table, settings=settings)
    if is_open and specification.theta is None:
        return knowing, fit(knowing.lots, specification, runner)
    found = fit(table.lots, specification, runner)
    if is_open:
        other = refitted(found, knowing.lots, specification, runner, same_lattice=True)
        if other.log_likelihood > found.log_likelihood + CLEARLY_BETTER:
            return knowing, other
    return table, found


def _check(
    findings: Findings, plan: Plan, auctions: Auctions, statistics: dict[str, Replicates], level: float, runner: Runner
) -> None:
    found, settings = plan.fit, findings.settings
    check_search(findings, found)
    checks.check_courtesy(findings, found)
    check_unseen_lots(findings, found)
    checks.check_lone_bidders(findings, found)
    if settings.family not in (None, "spline"):
        check_family(findings, plan, "gpv", runner)
    if settings.spread.is_set and settings.heterogeneity == "none":
        findings.verdicts.append(checks.check_dependence(found, auctions))
    if settings.tunes_the_kernel:
        message = "The likelihood has no use for gpv.bandwidth_factor and gpv.trim. Remove them."
        findings.fail("unused-setting", message, scope=NOTHING)

    simulated = Simulated.of(found)
    checks.check_missing_lots(findings, found, simulated)
    ordered = np.sort(simulated.price)
    prices = auctions.sign * winning_bids(auctions)
    add_and_check(
        findings, prices, lambda points: np.searchsorted(ordered, points, side="right") / len(ordered), auctions.sign
    )
    by_bids = checks.price_table(found, auctions, simulated)
    findings.add_rows("price_by_bids", dict(by_bids))
    if len(common := by_bids[by_bids["auctions"] >= FEWEST_LOTS]) > 1:
        findings.add_rows("mean_price_by_bids", dict(common[["group", "n_bids", "seen", "predicted"]]))
        findings.charts.append(report.price_chart())
    findings.verdicts += checks.check_prices(by_bids, settings.rivals_known) + checks.check_spreads(found)

    margins = {
        name: statistics["numbers"][row, 1] for row, name in enumerate(plan.groups) if name not in ("all", *plan.types)
    }
    checks.check_winners_margins(findings, margins, auctions.value_word)
    checks.check_margins_of_bids(findings, auctions)
    for statistic in findings.statistics:
        if isinstance(statistic, Number) and statistic.name == "risk_aversion":
            shared_checks.check_risk_aversion(findings, statistic, level)
    if plan.counterfactuals:
        most = int(found.lots.participation.sizes[found.primitives.shares > 0].max())
        findings.verdicts.append(check_bidders(plan.counterfactuals, most, "gpv.counterfactual_bidders"))
