"""Run `fpa-winner`."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.fpa_winner import (
    distribution_free,
    public_trials,
    reporting,
    reporting_checks,
    through_reserves,
)
from auctionest.methods.fpa_winner.routes import Route, choose_route
from auctionest.methods.fpa_winner.sample import BidEstimate, from_lots, from_prices, from_trials, price_cdfs_by_winner
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.policy.report import reported
from auctionest.results.result import Findings
from auctionest.winners.finite_sample.reporting import begin_findings
from auctionest.winners.lots import has_line_ups, read_lots
from auctionest.winners.names import LOSERS_UNKNOWN, add_winners
from auctionest.winners.outcomes import only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.winners.reporting import describe_bidders
from auctionest.winners.reporting_checks import warn_of_pooled_reserves
from auctionest.winners.reporting_reserves import note_merged_reserves
from auctionest.winners.tally import Tally, count_outcomes
from auctionest.winners.trials import add_next_reserves, read_trials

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
        distribution_free.refuse_reserves(auctions, settings)
    reporting.describe_format(findings)

    tally = None
    if is_log_of_trials(auctions):
        _run_on_trials(findings, auctions, inference, runner)
    elif (route := choose_route(auctions, settings)) == "no reserve":
        tally = _run_on_prices(findings, auctions, inference, runner)
    else:
        _run_on_lots(findings, auctions, route, inference, runner)

    if is_distribution_free:
        findings = reported(findings, inference.level)
        distribution_free.add_limits(findings, auctions, inference.level, tally)
    return findings


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    trials = read_trials(auctions, settings, "fpa_winner")
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)
    if settings.public_reserve:
        public_trials.run(findings, auctions, trials, inference, runner)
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
    reporting_checks.check_prices(findings, auctions, tally, bids)

    _report(findings, auctions, bids, outcomes.price, inference, runner)
    reporting.add_predicted_prices(findings, auctions, bids)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, LOSERS_UNKNOWN, "fpa_winner")
    return tally


def _run_on_lots(
    findings: Findings, auctions: Auctions, route: Route, inference: InferenceSettings, runner: Runner
) -> None:
    settings = findings.settings
    told_apart = has_line_ups(auctions, settings)
    auctions, lots = read_lots(auctions, settings, "fpa_winner", second_price=False, alike=route == "spline")
    reporting_checks.presume_public_reserves(findings)

    if route == "spline":
        through_reserves.run(findings, auctions, lots, inference, runner)
    else:
        tally, bids = from_lots(lots, settings, findings.draws(inference), runner)
        _note_cells(findings, tally)
        if bids.reserves is not None:
            note_merged_reserves(findings, lots, bids.reserves.levels)
        reporting_checks.check_lots(findings, auctions, lots, tally, bids)
        amounts = np.append(lots.price[lots.sold], lots.reserve.max())
        _report(findings, auctions, bids, amounts, inference, runner)

    if not told_apart:
        add_winners(findings, auctions, LOSERS_UNKNOWN, "fpa_winner")
    elif route == "spline":
        reporting_checks.warn_of_pooled_bidders(findings)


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
    reporting_checks.refuse_to_pool_names(settings, bids.groups)
    describe_bidders(findings, auctions, bids.groups, bids.wins, bids.line_ups)
    cdfs = reporting.bid_cdf_estimates(bids, settings, auctions.sign)
    of_bids = [cdf.curve(inference.level) for cdf in cdfs]
    reporting.add_values(findings, auctions, bids, of_bids, amounts, inference.level, runner)
    reporting.add_bids(findings, cdfs, of_bids)
    reporting.add_bid_chart(findings, auctions, bids)


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(estimate(auctions, settings, NO_INFERENCE, Runner()), NO_INFERENCE.level).estimates()
