"""Run `fpa-winner`."""

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.fpa_winner import checks, report, routes
from auctionest.methods.fpa_winner.sample import (
    BidEstimate,
    Route,
    choose_route,
    from_lots,
    from_prices,
    from_trials,
    price_cdfs_by_winner,
)
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.methods.winners.checks import LOSERS_UNKNOWN, add_winners, warn_of_pooled_reserves
from auctionest.methods.winners.finite_sample.report import begin_findings
from auctionest.methods.winners.lots import has_configurations, read_lots
from auctionest.methods.winners.outcomes import only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.methods.winners.report import add_next_reserves, describe_bidders, note_merged_reserves
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.methods.winners.trials import read_trials
from auctionest.numerics.arrays import Array
from auctionest.policy.report import reported
from auctionest.results.findings import Findings

TRIALS = Layout("auction", ("reserve", "winner"), ("auction",), may_be_blank=("winner",))
"""A log of trials: each row has a reserve, and a winner unless nothing was sold."""


def layouts(settings: Settings) -> list[Layout]:
    """The tables that it accepts, in order of preference. With `experiment`, only a log of trials."""
    trials = with_listed(TRIALS, settings)
    return [trials] if settings.experiment else [*outcome_layouts(settings, "bid"), trials]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Bids, values and advice on a reserve, by the route that the table calls for: trials, prices or lots.

    Distribution-free limits are put on a run that was made without inference.
    """
    findings, is_distribution_free = begin_findings(settings, inference)
    if is_distribution_free:
        routes.refuse_reserves(auctions, settings)
    report.describe_format(findings)

    tally = None
    if is_log_of_trials(auctions):
        _run_on_trials(findings, auctions, inference, runner)
    elif (route := choose_route(auctions, settings)) == "no reserve":
        tally = _run_on_prices(findings, auctions, inference, runner)
    else:
        _run_on_lots(findings, auctions, route, inference, runner)

    if is_distribution_free:
        findings = reported(findings, inference.level)
        routes.add_limits(findings, auctions, inference.level, tally)
    return findings


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    trials = read_trials(auctions, settings, "fpa_winner")
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)
    if settings.public_reserve:
        routes.on_public_trials(findings, auctions, trials, inference, runner)
        return

    bids = from_trials(trials, settings, findings.draws(inference), runner)
    curves = {"all": bids.price_cdf} | price_cdfs_by_winner(trials)
    add_next_reserves(findings, trials, curves, auctions.sign, inference.level)
    _report(findings, auctions, bids, trials.reserves, inference, runner)


def _run_on_prices(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Tally:
    settings = findings.settings
    auctions, outcomes = read_outcomes(auctions, settings, "fpa_winner", second_price=False)
    tally = count_outcomes(outcomes)
    bids = from_prices(tally, settings, findings.draws(inference), runner)
    _note_cells(findings, tally)
    checks.check_prices(findings, auctions, tally, bids)

    _report(findings, auctions, bids, outcomes.price, inference, runner)
    report.add_predicted_prices(findings, auctions, bids)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, LOSERS_UNKNOWN, "fpa_winner")
    return tally


def _run_on_lots(
    findings: Findings, auctions: Auctions, route: Route, inference: InferenceSettings, runner: Runner
) -> None:
    settings = findings.settings
    told_apart = has_configurations(auctions, settings)
    auctions, lots = read_lots(auctions, settings, "fpa_winner", second_price=False, alike=route == "spline")
    checks.presume_public_reserves(findings)

    if route == "spline":
        routes.under_public_reserves(findings, auctions, lots, inference, runner)
    else:
        tally, bids = from_lots(lots, settings, findings.draws(inference), runner)
        _note_cells(findings, tally)
        if bids.reserves is not None:
            note_merged_reserves(findings, lots, bids.reserves.levels)
        checks.check_lots(findings, auctions, lots, tally, bids)
        amounts = np.append(lots.price[lots.sold], lots.reserve.max())
        _report(findings, auctions, bids, amounts, inference, runner)

    if not told_apart:
        add_winners(findings, auctions, LOSERS_UNKNOWN, "fpa_winner")
    elif route == "spline":
        checks.warn_of_pooled_bidders(findings)


def _note_cells(findings: Findings, tally: Tally) -> None:
    """The bids' CDF is estimated on the `tally`. Values and draws use about `grid_points` cells of it."""
    if not tally.exact or len(tally.edges) > findings.settings.grid_points:
        findings.approximations.add("pooled-prices")


def _report(
    findings: Findings,
    auctions: Auctions,
    bids: BidEstimate,
    amounts: Array,
    inference: InferenceSettings,
    runner: Runner,
) -> None:
    """`amounts` are the prices, or the reserves tried, with the signs of a sale."""
    settings = findings.settings
    checks.refuse_to_pool_names(settings, bids.groups)
    describe_bidders(findings, auctions, bids.groups, bids.wins, bids.configurations)
    cdfs = report.bid_cdf_estimates(bids, settings, auctions.sign)
    of_bids = [cdf.curve(inference.level) for cdf in cdfs]
    report.add_values(findings, auctions, bids, of_bids, amounts, inference.level, runner)
    report.add_bids(findings, cdfs, of_bids)
    report.add_bid_chart(findings, auctions, bids)


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(estimate(auctions, settings, NO_INFERENCE, Runner()), NO_INFERENCE.level).estimates()
