"""Run `fpa-winner`."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.fpa_winner import distribution_free, public_trials, reporting_checks, through_reserves
from auctionest.methods.fpa_winner.bids import trial_cells
from auctionest.methods.fpa_winner.reporting import add_bids, add_values, bid_curves
from auctionest.methods.fpa_winner.routes import Route, choose_route
from auctionest.methods.fpa_winner.sample import BidEstimate, from_lots, from_prices, from_trials
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import step_cdf
from auctionest.results.charts import cdf_chart
from auctionest.results.result import Findings
from auctionest.winners.finite_sample.reporting import METHOD as DISTRIBUTION_FREE
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.lots import has_line_ups, read_lots
from auctionest.winners.names import add_winners
from auctionest.winners.outcomes import bid_groups, only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.winners.reporting import add_prices, describe_bidders
from auctionest.winners.reporting_checks import warn_of_pooled_reserves
from auctionest.winners.tally import count_outcomes
from auctionest.winners.trials import add_next_reserves, read_trials

TRIALS = Layout("auction", ("reserve", "winner"), ("auction",), may_be_blank=("winner",))


def layouts(settings: Settings) -> list[Layout]:
    trials = with_listed(TRIALS, settings)
    return [trials] if settings.experiment else [*outcome_layouts(settings, "bid"), trials]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose(["bayesian-bootstrap", DISTRIBUTION_FREE]))
    if findings.inference == DISTRIBUTION_FREE:
        distribution_free.refuse_reserves(auctions, settings)
        findings = estimate(auctions, settings, inference.model_copy(update={"method": "none"}), runner)
        distribution_free.add_limits(findings, auctions, inference.level)
        return findings
    findings.assumptions.append("First-price or Dutch auctions. For values, each bid is a risk-neutral best response.")
    if is_log_of_trials(auctions):
        _run_on_trials(findings, auctions, inference, runner)
    elif (route := choose_route(auctions, settings)) == "no reserve":
        _run_on_prices(findings, auctions, inference, runner)
    else:
        _run_on_lots(findings, auctions, route, inference, runner)
    return findings


def _draws(findings: Findings, inference: InferenceSettings) -> int:
    return 0 if findings.inference == "none" else inference.draws


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    trials = read_trials(auctions, settings, "fpa_winner")
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)
    if settings.public_reserve:
        public_trials.run(findings, auctions, trials, inference, runner)
        return
    bids = from_trials(trials, settings, _draws(findings, inference), runner)
    wins = trial_cells(trials.shares(), trials.sizes)[0]
    curves = {group: own.cumsum()[:-1] / own.sum() for group, own in zip(trials.groups, wins, strict=True) if own.any()}
    add_next_reserves(findings, trials, {"all": bids.price_cdf} | curves, auctions.sign, inference.level)
    _report(findings, auctions, bids, trials.reserves, inference, runner)


def _run_on_prices(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    auctions, outcomes = read_outcomes(auctions, settings, "fpa_winner", second_price=False)
    tally = count_outcomes(outcomes)
    bids = from_prices(tally, settings, _draws(findings, inference), runner)
    reporting_checks.check_prices(findings, auctions, tally, bids)
    _report(findings, auctions, bids, outcomes.price, inference, runner)
    predicted, _ = top_two_cdfs(bids.cdfs, bids.line_ups, bids.frequencies)
    add_prices(findings, auctions.sign, bids.bids, bids.price_cdf, predicted, bids.informative)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, "the table does not say who lost", "fpa_winner")


def _run_on_lots(
    findings: Findings, auctions: Auctions, route: Route, inference: InferenceSettings, runner: Runner
) -> None:
    settings = findings.settings
    told_apart = has_line_ups(auctions, settings)
    auctions, lots = read_lots(auctions, settings, "fpa_winner", second_price=False, alike=route == "spline")
    if settings.public_reserve is None:
        findings.presume("Bidders saw the reserves. If those were secret, set fpa_winner.public_reserve: false.")
    if route == "spline":
        through_reserves.run(findings, auctions, lots, inference, runner)
    else:
        tally, bids = from_lots(lots, settings, _draws(findings, inference), runner)
        reporting_checks.check_lots(findings, auctions, lots, tally, bids)
        _report(findings, auctions, bids, np.append(lots.price[lots.sold], lots.reserve.max()), inference, runner)
    if not told_apart:
        add_winners(findings, auctions, "the table does not say who lost", "fpa_winner")
    elif route == "spline":
        reporting_checks.warn_of_pooled_bidders(findings)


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
    if settings.pool and not all(group == "all" or group.startswith("n=") for group in bids.groups):
        raise ConfigError("fpa_winner.pool joins numbers of anonymous bidders. Remove it, or set fpa_winner.symmetric.")
    describe_bidders(findings, auctions, bids.groups, bids.wins, bids.line_ups)
    of_bids = bid_curves(bids, settings, auctions.procurement, inference.level)
    add_values(findings, auctions, bids, of_bids, amounts, inference.level, runner)
    add_bids(findings, auctions, bids, of_bids)
    caption = "The band covers each curve as a whole."
    if "bid" in auctions and (bids.reserves is None or "potential_bidders" not in auctions):
        _add_all_bids(findings, auctions, bids)
        caption += " The estimate never saw the losing bids; a gap between the two suggests that bids are dependent."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", overlay="all_bids_cdf", caption=caption))


def _add_all_bids(findings: Findings, auctions: Auctions, bids: BidEstimate) -> None:
    labels, points = bid_groups(auctions, findings.settings), np.sort(auctions.sign * bids.bids)
    for index, group in enumerate(bids.groups):
        if labels is None or bids.groups == ["all"]:
            sizes = auctions.n_bidders[auctions.auction_of_row]
            own = (sizes == bids.line_ups[index, index]) | (bids.groups == ["all"])
        else:
            own = labels.codes == index
        shares = step_cdf(np.sort(auctions["bid"][own]), points)
        findings.add_rows("all_bids_cdf", {"group": group, "bid": points, "all_bids": shares})


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
