"""Run `fpa-winner`."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.fpa_winner import reporting_checks
from auctionest.methods.fpa_winner.bids import trial_cells
from auctionest.methods.fpa_winner.reporting import add_bids, add_values, bid_curves
from auctionest.methods.fpa_winner.sample import BidEstimate, from_prices, from_trials
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.numerics.cdf import step_cdf
from auctionest.results.charts import cdf_chart
from auctionest.results.result import Findings
from auctionest.winners.outcomes import bid_groups, outcome_layouts, read_outcomes, with_listed
from auctionest.winners.reporting import describe_bidders
from auctionest.winners.reporting_checks import warn_of_pooled_reserves
from auctionest.winners.tally import count_outcomes
from auctionest.winners.trials import add_next_reserves, read_trials

TRIALS = Layout("auction", ("reserve", "winner"), ("auction",), may_be_blank=("winner",))


def layouts(settings: Settings) -> list[Layout]:
    trials = with_listed(TRIALS, settings)
    return [trials] if settings.experiment else [*outcome_layouts(settings, "bid"), trials]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    draws = 0 if findings.inference == "none" else inference.draws
    findings.assumptions.append("First-price or Dutch auctions. For values, each bid is a risk-neutral best response.")
    if auctions.layout.required == TRIALS.required:
        trials = read_trials(auctions, settings, "fpa_winner")
        bids = from_trials(trials, settings, draws, runner)
        wins = trial_cells(trials.shares(), trials.sizes)[0]
        curves = {
            group: own.cumsum()[:-1] / own.sum() for group, own in zip(trials.groups, wins, strict=True) if own.any()
        }
        add_next_reserves(findings, trials, {"all": bids.price_cdf} | curves, auctions.sign, inference.level)
        warn_of_pooled_reserves(findings, trials)
        findings.fill(experiment=True)
        amounts = trials.reserves
    else:
        auctions, outcomes = read_outcomes(auctions, settings, "fpa_winner", second_price=False)
        amounts = outcomes.price
        tally = count_outcomes(outcomes)
        bids = from_prices(tally, settings, draws, runner)
        reporting_checks.check_prices(findings, auctions, tally, bids)
    if settings.pool and not all(group == "all" or group.startswith("n=") for group in bids.groups):
        raise ConfigError("fpa_winner.pool joins numbers of anonymous bidders. Remove it, or set fpa_winner.symmetric.")
    describe_bidders(findings, auctions, bids.groups, bids.wins, bids.line_ups)
    of_bids = bid_curves(bids, settings, auctions.procurement, inference.level)
    add_values(findings, auctions, bids, of_bids, amounts, inference.level, runner)
    add_bids(findings, auctions, bids, of_bids)
    caption = "The band covers each curve as a whole."
    if "bid" in auctions:
        _add_all_bids(findings, auctions, bids)
        caption += " The estimate never saw the losing bids; a gap between the two suggests that bids are dependent."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", overlay="all_bids_cdf", caption=caption))
    return findings


def _add_all_bids(findings: Findings, auctions: Auctions, bids: BidEstimate) -> None:
    labels, points = bid_groups(auctions, findings.settings), np.sort(auctions.sign * bids.bids)
    for index, group in enumerate(bids.groups):
        if labels is None:
            own = auctions.n_bidders[auctions.auction_of_row] == bids.line_ups[index, index]
        else:
            own = labels.codes == index
        shares = step_cdf(np.sort(auctions["bid"][own]), points)
        findings.add_rows("all_bids_cdf", {"group": group, "bid": points, "all_bids": shares})


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
