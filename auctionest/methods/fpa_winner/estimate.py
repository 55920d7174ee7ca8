"""Run `fpa-winner`."""

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import is_log_of_trials
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.fpa_winner import checks, report, routes, sample
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.methods.winners.checks import add_winners, warn_of_pooled_reserves
from auctionest.methods.winners.family.estimate import Estimator, by_family
from auctionest.methods.winners.family.estimate import most_in_a_trial as most_in_a_trial  # for checks.remedies
from auctionest.methods.winners.finite_sample.report import begin_findings, refuse
from auctionest.methods.winners.lots import has_configurations, read_lots
from auctionest.methods.winners.outcomes import only_counts, outcome_layouts, read_outcomes, with_listed
from auctionest.methods.winners.report import add_next_reserves, add_prices, note_merged_reserves
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.methods.winners.trials import Trials, read_trials
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.theory.revenue import top_two_cdfs

_TRIALS = Layout("auction", ("reserve", "winner"), ("auction",), may_be_blank=("winner",))
"""A log of trials: each row has a reserve, and a winner unless nothing was sold."""
_FORMAT = "First-price or Dutch auctions. For values, each bid is a risk-neutral best response."


def layouts(settings: Settings) -> list[Layout]:
    """The tables that it accepts, in order of preference. With `experiment`, only a log of trials."""
    trials = with_listed(_TRIALS, settings)
    return [trials] if settings.experiment else [*outcome_layouts(settings, "bid"), trials]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Bids, values and advice on a reserve, by the route that the table calls for: trials, prices or lots.

    Distribution-free limits are put on a run that was made without inference.
    """
    if settings.family:
        return _by_family(auctions, settings, inference, runner, estimate)
    findings, is_distribution_free = begin_findings(settings, inference)
    findings.assumptions.append(_FORMAT)
    route = "trials" if is_log_of_trials(auctions) else sample.choose_route(auctions, settings)
    has_band = route == "no reserve" or (route == "trials" and not settings.public_reserve)
    if is_distribution_free and not has_band:
        raise refuse("reserves that bidders saw, or prices beside unsold lots")

    counted: Tally | Trials
    if route == "trials":
        counted = _run_on_trials(findings, auctions, inference, runner)
    elif route == "no reserve":
        counted = _run_on_prices(findings, auctions, inference, runner)
    else:
        _run_on_lots(findings, auctions, route == "spline", inference, runner)

    if is_distribution_free:
        findings = reported(findings, inference.level)
        routes.add_limits(findings, counted, auctions.sign, inference.level)
    return findings


def _by_family(
    auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner, beside: Estimator | None
) -> Findings:
    has_reserves = not is_log_of_trials(auctions) and sample.choose_route(auctions, settings) != "no reserve"
    if has_reserves and settings.public_reserve is False:
        raise ConfigError(
            "fpa_winner.family allows only for reserves that bidders saw, and these are secret. Remove it."
        )
    findings = by_family(auctions, settings, inference, runner, "fpa_winner", "first price", has_reserves, beside)
    findings.assumptions.insert(0, _FORMAT)
    return findings


def _run_on_trials(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Trials:
    settings = findings.settings
    trials = read_trials(auctions, settings, "fpa_winner")
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)
    if settings.public_reserve:
        routes.on_public_trials(findings, auctions, trials, inference, runner)
        return trials

    bids = sample.from_trials(trials, settings, findings.draws(inference), runner)
    curves = {"all": bids.price_cdf} | sample.price_cdfs_by_winner(trials)
    add_next_reserves(findings, trials, curves, auctions.sign, inference.level)
    report.add_estimates(findings, auctions, bids, trials.reserves, inference.level, runner)
    return trials


def _run_on_prices(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Tally:
    settings = findings.settings
    auctions, outcomes = read_outcomes(auctions, settings, "fpa_winner", second_price=False)
    tally = count_outcomes(outcomes)
    bids = sample.from_prices(tally, settings, findings.draws(inference), runner)
    _note_cells(findings, tally)
    checks.check_prices(findings, auctions, tally, bids)

    report.add_estimates(findings, auctions, bids, outcomes.price, inference.level, runner)
    predicted, _ = top_two_cdfs(bids.cdfs, bids.configurations, bids.frequencies)
    add_prices(findings, auctions.sign, bids.bids, bids.price_cdf, predicted, bids.informative)
    if only_counts(auctions, settings):
        add_winners(findings, auctions, "fpa_winner")
    return tally


def _run_on_lots(
    findings: Findings, auctions: Auctions, by_spline: bool, inference: InferenceSettings, runner: Runner
) -> None:
    settings = findings.settings
    told_apart = has_configurations(auctions, settings)
    auctions, lots = read_lots(auctions, settings, "fpa_winner", second_price=False, symmetric=by_spline)
    if settings.public_reserve is None:
        findings.presume("Bidders saw the reserves. If those were secret, set fpa_winner.public_reserve: false.")

    if by_spline:
        routes.under_public_reserves(findings, auctions, lots, inference, runner)
    else:
        tally, bids = sample.from_lots(lots, settings, findings.draws(inference), runner)
        _note_cells(findings, tally)
        if bids.reserves is not None:
            note_merged_reserves(findings, lots, bids.reserves.levels)
        checks.check_lots(findings, auctions, lots, tally, bids)
        amounts = np.append(lots.price[lots.sold], lots.reserve.max())
        report.add_estimates(findings, auctions, bids, amounts, inference.level, runner)

    if not told_apart:
        add_winners(findings, auctions, "fpa_winner")
    elif by_spline:
        checks.warn_of_pooled_bidders(findings)


def _note_cells(findings: Findings, tally: Tally) -> None:
    """The bids' CDF is estimated on the `tally`. Values and draws use about `grid_points` cells of it."""
    if not tally.exact or len(tally.edges) > findings.settings.grid_points:
        findings.approximations.add("pooled-prices")


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """Without inference; and under a family, without its checks and the bounds beside it."""
    if settings.family:
        return _by_family(auctions, settings, NO_INFERENCE, Runner(), None)
    return estimate(auctions, settings, NO_INFERENCE, Runner())


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return reported(refit(auctions, settings), NO_INFERENCE.level).estimates()
