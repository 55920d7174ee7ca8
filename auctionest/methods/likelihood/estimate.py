"""From a fit to a method's findings: its draws, its model, its statistics and the advice on a reserve."""

from collections.abc import Sequence

import numpy as np

from auctionest.data.auctions import LONE, Auctions
from auctionest.data.clusters import Clusters
from auctionest.inference.replicates import Replicates, replicate
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.likelihood.fit import Fit
from auctionest.methods.likelihood.model import coefficient_table, fitted_model
from auctionest.methods.likelihood.report import add_distributions, add_numbers, count_auctions
from auctionest.methods.likelihood.statistics import Plan
from auctionest.methods.likelihood.table import Table
from auctionest.policy.advice import add_revenue, presume_lone_lots
from auctionest.policy.outcomes import revenue_curve
from auctionest.results.findings import Findings


def add_fit(
    findings: Findings,
    fit: Fit,
    table: Table,
    auctions: Auctions,
    seller_value: float,
    inference: InferenceSettings,
    runner: Runner,
    counterfactuals: Sequence[int] = (),
) -> tuple[Plan, dict[str, Replicates]]:
    """Returns the plan, and its statistics with their draws.

    Args:
        auctions: the table's, on the average lot.
        seller_value: with the signs of a sale.
        counterfactuals: other numbers of bidders.
    """
    draws, clusters = findings.draws(inference), Clusters.of(table.auctions)
    findings.clustered = clusters is not None
    root = fit.error_root(runner, clusters, inference.level) if draws else None
    plan = Plan(fit, table.types, root, sorted(set(counterfactuals)), seller_value, clusters)
    statistics = replicate(plan.statistics, draws, runner)
    vectors = statistics["vector"]
    model = fitted_model(plan, table, auctions, vectors).with_observed(auctions, auctions)
    findings.model, findings.used = model, auctions
    if plan.has_positive_costs:
        findings.value_limits = (0, np.inf)
    if table.covariate_terms[0]:
        findings.coefficients = coefficient_table(
            table, vectors.map(lambda row: fit.parameters.primitives(row).level_effects)
        )

    count_auctions(findings, plan)
    add_numbers(findings, plan, table, statistics)
    add_distributions(findings, plan, table, vectors)
    add_revenue(findings, auctions, revenue_curve(model), seller_value, table.section)
    if (lone := auctions.ledger.dropped[LONE]) and not table.has_reserves:
        presume_lone_lots(findings, lone, auctions.sign * seller_value + 0.0)
    findings.diagnostics |= {"iterations": fit.iterations, "log_likelihood": fit.log_likelihood}
    return plan, statistics
