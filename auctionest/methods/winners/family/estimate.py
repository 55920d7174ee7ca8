"""Run `fpa-winner` or `spa-fixedpoint` under a family: fit, draw, leave a model, report and check."""

from collections.abc import Callable
from typing import Any

from auctionest.checks.table.evidence import is_log_of_trials
from auctionest.data.auctions import SAMPLE, Auctions
from auctionest.errors import AuctionestError, ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.likelihood.estimate import add_fit
from auctionest.methods.likelihood.fit import PILOT_LOTS, fit
from auctionest.methods.likelihood.lots import Shows
from auctionest.methods.likelihood.parameters import Specification
from auctionest.methods.winners.checks import add_winners
from auctionest.methods.winners.family import checks, report
from auctionest.methods.winners.family.table import PriceTable
from auctionest.methods.winners.outcomes import only_counts
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.policy.advice import own_value
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.verdicts import WHOLE

Estimator = Callable[[Auctions, Any, InferenceSettings, Runner], Findings]


def by_family(
    auctions: Auctions,
    settings: WinnerSettings,
    inference: InferenceSettings,
    runner: Runner,
    section: str,
    shows: Shows,
    has_reserves: bool,
    nonparametric: Estimator | None,
) -> Findings:
    """Each type's values by maximum likelihood, and the advice on a reserve.

    Args:
        section: the method's, in the config.
        shows: which price the table has.
        has_reserves: whether the table's reserves bind.
        nonparametric: the method itself, whose bounds are set beside the family's. None makes a refit, which stops at
            what has confidence limits.
    """
    if is_log_of_trials(auctions):
        raise ConfigError(f"{section}.family needs prices, and {auctions.ledger.source} is a log of trials. Remove it.")
    if inference.method == "distribution-free":
        raise ConfigError(f"inference.method: distribution-free assumes no family. Remove it, or {section}.family.")
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    table = PriceTable.of(auctions, settings, section, shows, has_reserves)
    has_heterogeneity = settings.heterogeneity != "none"
    found = fit(table.lots, Specification(table.family, has_heterogeneity, False, 1.0, 0.0), runner)
    report.describe(findings, table, found)

    auctions = table.on_the_average_lot(found.primitives.level_effects)
    lots = table.lots
    prices = table.scale.in_money(lots.scores - (lots.level_terms @ found.primitives.level_effects)[: len(auctions)])
    plan, _ = add_fit(findings, found, table, auctions, own_value(findings, auctions, prices), inference, runner)
    if nonparametric is None:
        return findings

    checks.check_fit(findings, plan, table, prices, runner)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, section)
    if not has_heterogeneity:
        # The error of the covariates' effects and of clusters is added only to a run's main estimate.
        limits = NO_INFERENCE if findings.clustered or auctions.removed is not None else inference
        unchanged = {"family": None, "rivals_known": None, "pool": table.types == [WHOLE]}
        plain = settings.model_copy(update={key: own for key, own in unchanged.items() if hasattr(settings, key)})
        try:
            beside = nonparametric(auctions.take(None), plain, limits, Runner(runner.seed, runner.jobs))
        except AuctionestError as error:
            findings.assumptions.append(f"There are no nonparametric bounds beside the family. {error}")
        else:
            report.add_bounds(findings, reported(beside, inference.level), table, limits is not inference)
    return findings


def most_in_a_trial(auctions: Auctions, settings: WinnerSettings) -> int:
    """The number of auctions on which a remedy is tried."""
    return PILOT_LOTS if settings.family else SAMPLE
