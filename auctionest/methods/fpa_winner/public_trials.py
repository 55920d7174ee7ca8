"""A log of trials whose reserves the bidders saw. Signs are those of a sale.

Whoever values the lot above the reserve then bids at least that. So it goes unsold exactly when all n values lie below
the reserve, and the share unsold is F^n there. No bid needs inverting.
"""

from functools import partial

import numpy as np
from scipy.special import chdtrc

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.data.auctions import Auctions
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.model.distribution import Distribution
from auctionest.model.model import Rules
from auctionest.model.statistics import CdfEstimate
from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.results.charts import cdf_chart
from auctionest.results.result import Findings
from auctionest.verdicts import passed
from auctionest.winners.reporting import describe_bidders
from auctionest.winners.revenue import curve_of_tried, fitted_model
from auctionest.winners.trials import NO_SALE, Trials, add_next_reserves

UNEQUAL_WINS = 0.01
"""Pearson's statistic for each sale: shares of wins then miss equal ones by about a tenth."""


def _cdf(trials: Trials, unsold: Array) -> Array:
    """F = unsold^(1 / n), as one row."""
    return np.asarray(unsold.clip(0, 1)[None] ** (1 / trials.line_up.sum()))


def _draw(trials: Trials, unsold: Array, rng: np.random.Generator) -> Array:
    """The error is that of the shares before they are made monotone."""
    return _cdf(trials, unsold + trials.shares(rng)[NO_SALE] - trials.shares()[NO_SALE])


def run(findings: Findings, auctions: Auctions, trials: Trials, inference: InferenceSettings, runner: Runner) -> None:
    """Add the one CDF of values at the reserves tried, the reserves to try next, and the advice on a reserve."""
    unsold = monotone(trials.shares()[NO_SALE], trials.sizes)
    draws = findings.draws(inference)
    cdf = Replicates(
        _cdf(trials, unsold), runner.draws("bootstrap", partial(_draw, trials, unsold), draws) if draws else None
    )
    informative = (unsold >= findings.settings.effective_support) & (unsold < 1)
    wins = trials.counts[:NO_SALE].sum(axis=1)
    describe_bidders(findings, auctions, ["all"], wins.sum(keepdims=True), trials.line_up[None])
    _check_alike(findings, trials, wins)

    findings.statistics.append(
        CdfEstimate("all", auctions.sign, trials.reserves, trials.sizes * unsold, cdf[0], informative=informative)
    )
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers the curve as a whole."))
    add_next_reserves(findings, trials, {"all": unsold}, auctions.sign, inference.level, public=True)

    own = own_value(findings, auctions, trials.reserves)
    line_up = trials.line_up.sum(keepdims=True)
    curve = curve_of_tried(trials.reserves, trials.sizes, cdf, informative[None], line_up, own)
    add_revenue(findings, auctions, curve, own, "fpa_winner")
    values = {"all": Distribution.from_cdf(trials.reserves, cdf[0], informative)}
    rules = Rules.of(auctions, trials.reserves[0], format="first-price", seller_value=own)
    findings.model = fitted_model(auctions, rules, line_up[None], trials.sizes.sum(keepdims=True), values)


def _check_alike(findings: Findings, trials: Trials, wins: Array) -> None:
    """Bidders who are alike win equally often. Among others, the winner need not have the highest value."""
    findings.presume("All bidders share one distribution: under a public reserve, who wins does not tell theirs apart.")
    if len(wins) < 2 or not wins.sum():
        return
    expected = wins.sum() * trials.line_up / trials.line_up.sum()
    statistic = ((wins - expected) ** 2 / expected).sum()
    if statistic < UNEQUAL_WINS * wins.sum() or chdtrc(len(wins) - 1, statistic) > FALSE_ALARM:
        findings.verdicts.append(passed("symmetry", "The bidders win about equally often."))
        return
    findings.fail(
        "symmetry",
        "Some bidders win far more often than others. The CDF is then the geometric mean of theirs, and the best "
        "reserve is only approximate. A log with prices, under one reserve, would tell them apart.",
    )
