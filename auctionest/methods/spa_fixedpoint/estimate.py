"""Run `spa-fixedpoint`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.errors import ConfigError, DataError
from auctionest.inference.curves import Curve, estimated_curve
from auctionest.inference.resampling import bayesian_counts
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.spa_fixedpoint import reporting_checks
from auctionest.methods.spa_fixedpoint.fixed_point import cdfs_from_rivals, solve_fixed_point
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Findings
from auctionest.winners.line_ups import highest_rival_cdf, smoothed_cdfs, top_two_cdfs
from auctionest.winners.outcomes import outcome_layouts, read_outcomes
from auctionest.winners.reporting import add_revenue, describe_bidders
from auctionest.winners.reporting_checks import FEW_WINS, check_bidder_count, warn_of_pooled_reserves
from auctionest.winners.tally import Tally, count_outcomes
from auctionest.winners.trials import Trials, add_next_reserves, read_trials


@dataclass(frozen=True)
class _Fit:
    """Arrays are by group and grid point, with the signs of a sale."""

    groups: list[str]
    grid: Array
    cdfs: Array
    draw: Callable[[np.random.Generator], Array]
    informative: Array
    at_risk: Array
    wins: Array
    line_ups: Array
    frequencies: Array
    worst_case: Array | None = None


def layouts(settings: Settings) -> list[Layout]:
    blank = ("winner", "price", extra(settings.paid_reserve))
    flagged = Layout("auction", ("reserve", "winner"), ("auction",), blank, flags=(settings.paid_reserve,))
    priced = Layout("auction", ("reserve", "winner", "price"), ("auction",), blank)
    outcomes = [
        replace(layout, optional=(*layout.optional, "reserve"), may_be_blank=("reserve",))
        for layout in outcome_layouts(settings, "history")
    ]
    return [priced, flagged] if settings.experiment else [*outcomes, flagged]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings, level = Findings(settings, inference.choose(["bayesian-bootstrap"])), inference.level
    findings.assumptions.append(
        f"Second-price or English auctions: the price is the runner-up's {auctions.value_word}."
    )
    experiment = "reserve" in auctions.layout.required
    if experiment:
        auctions, fit = _from_trials(findings, auctions, level)
        atoms, tied = np.empty(0), 0.0
    else:
        auctions, outcomes = read_outcomes(auctions, settings, "spa_fixedpoint", second_price=True)
        tally = count_outcomes(outcomes)
        coarse = tally.coarsened(settings.grid_points)
        fit = _from_prices(findings, coarse, auctions.ledger.source)
        check_bidder_count(findings, auctions, coarse, fit.cdfs, second_price=True)
        atoms, tied = tally.atoms(settings.grid_points), tally.heavy_tie()
    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.line_ups)
    draws = None if findings.inference == "none" else runner.draws("bootstrap", fit.draw, inference.draws)

    if settings.smooth is None:  # with two bidders the raw estimate is Kaplan-Meier's, and far less noisy
        findings.fill(smooth=bool(fit.line_ups.sum(axis=1).max() > 2) and not experiment and not tied)
    shown = fit.cdfs
    if findings.settings.smooth and not experiment:
        shown = smoothed_cdfs(fit.grid, fit.cdfs, fit.line_ups, fit.frequencies, 2)
    curves = []
    for index, group in enumerate(fit.groups):
        own = None if draws is None else draws[:, index]
        raw, smooth = (
            estimated_curve(fit.grid, cdf, drawn, level, fit.informative[index], fit.at_risk[index])
            for cdf, drawn in ((fit.cdfs[index], own), (shown[index], None))
        )
        curve = raw.stretched_to(smooth.bounds)
        if fit.worst_case is not None and fit.wins[index] < FEW_WINS:
            curve = _worst_case_curve(fit, index, None if draws is None else level)
        curves.append(curve := curve.with_atoms(atoms))
        add_cdf(findings, group, curve.mirrored() if auctions.procurement else curve)
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))
    add_revenue(
        findings,
        auctions,
        curves,
        shown,
        None if draws is None else np.clip(draws + shown - fit.cdfs, 0, 1),
        fit.line_ups,
        fit.frequencies,
        level,
        second_price=True,
    )
    if experiment:
        reporting_checks.check_trials_reach(findings, top_two_cdfs(fit.cdfs, fit.line_ups, fit.frequencies)[1][-1])
    return findings


def _fixed_point_draw(tally: Tally, max_iterations: int, rng: np.random.Generator) -> Array:
    return solve_fixed_point(tally.wins(bayesian_counts(tally.counts, rng)), tally.line_ups[0], max_iterations).cdfs


def _likelihood_draw(likelihood: Likelihood, start: Array, rng: np.random.Generator) -> Array:
    return likelihood.cdfs(likelihood.maximize(bayesian_counts(likelihood.tally.counts, rng), start)[0])


def _from_prices(findings: Findings, tally: Tally, source: str) -> _Fit:
    settings, wins, total = findings.settings, tally.wins(tally.counts), tally.counts.sum()
    if len(tally.edges) < 2:
        raise DataError(f"{source}: every auction has the same price. Check data.columns.price.")
    varies, seldom = len(tally.line_ups) > 1, wins.sum(axis=1).min() < FEW_WINS
    estimator = settings.estimator or ("likelihood" if varies or seldom else "fixed-point")
    findings.fill(estimator=estimator)
    if estimator == "likelihood":
        findings.fill(knots=settings.knots or int(np.clip(1.5 * total ** (1 / 3), 3, 100)))
        likelihood = Likelihood(tally, findings.settings.knots, settings.max_iterations)
        hazards, findings.diagnostics["iterations"] = likelihood.maximize(tally.counts, likelihood.start)
        cdfs, draw = likelihood.cdfs(hazards), partial(_likelihood_draw, likelihood, hazards)
    elif varies or (tally.line_ups.sum() > 2 and wins.sum(axis=1).min() == 0):
        raise ConfigError(
            "spa_fixedpoint.estimator: the fixed point needs one line-up throughout, in which everyone wins at "
            "times. Use likelihood."
        )
    else:
        solved = solve_fixed_point(wins, tally.line_ups[0], settings.max_iterations)
        findings.diagnostics |= {"stages": solved.stages, "residual": solved.residual}
        cdfs, draw = solved.cdfs, partial(_fixed_point_draw, tally, settings.max_iterations)

    below = tally.present(tally.counts).cumsum(axis=1)
    seats, won, frequencies = below[:, -1:], wins.cumsum(axis=1), tally.line_up_counts(tally.counts)
    share, margin = below / np.maximum(seats, 1e-12), settings.effective_support
    informative = (share >= margin) & (np.pad(share[:, :-1], ((0, 0), (1, 0))) < 1 - margin)
    beatable = np.maximum(highest_rival_cdf(cdfs, tally.line_ups, frequencies), share / 2)
    worst_case = np.stack([below - won, seats - (won[:, -1:] - won)], axis=1) / np.maximum(seats, 1e-12)[:, None]
    # At low prices each CDF is worked out from every bidder's few wins, and so is as uncertain as all of them together.
    at_risk = seats * np.minimum(beatable / tally.line_ups.sum(axis=1).max(), 1 - share + margin)
    return _Fit(
        tally.groups, tally.edges, cdfs, draw, informative, at_risk, won[:, -1], tally.line_ups, frequencies, worst_case
    )


def _worst_case_curve(fit: _Fit, index: int, level: float | None) -> Curve:
    """A loser's value is at most the price and a winner's at least it; the band is Dvoretzky-Kiefer-Wolfowitz's."""
    assert fit.worst_case is not None
    bounds, band = np.clip(fit.worst_case[index], 0, 1), None
    if level is not None:
        auctions = max(fit.frequencies[fit.line_ups[:, index] > 0].sum(), 1)
        band = np.clip(bounds + np.array([[-1], [1]]) * np.sqrt(np.log(2 / (1 - level)) / (2 * auctions)), 0, 1)
    return Curve(fit.grid, np.ones(len(fit.grid), dtype=bool), bounds, band, band)


def _trial_rivals(trials: Trials, rng: np.random.Generator | None = None) -> Array:
    """Lemma 3.20: U_j(r) is the chance of no sale, or that j wins and pays the reserve."""
    shares = trials.shares(rng)
    return shares[-2] + shares[:-2] / trials.line_up[:, None]


def _trial_cdfs(trials: Trials) -> Array:
    rivals = monotone(_trial_rivals(trials), trials.sizes)
    return monotone(cdfs_from_rivals(rivals, trials.line_up), trials.sizes * (rivals.min(axis=0) + 1e-6))


def _trial_draw(trials: Trials, cdfs: Array, raw: Array, rng: np.random.Generator) -> Array:
    """The error is that of `raw`, the estimate before it is made monotone; the monotone one's is too small."""
    return np.clip(cdfs + cdfs_from_rivals(_trial_rivals(trials, rng), trials.line_up) - raw, 0, 1)


def _from_trials(findings: Findings, auctions: Auctions, level: float) -> tuple[Auctions, _Fit]:
    settings = findings.settings
    key = "price" if "price" in auctions else extra(settings.paid_reserve)
    auctions = auctions.drop(np.isnan(auctions[key]) & ~auctions["winner"].isna(), "a sale's payment is missing")
    paid = np.isclose(auctions[key], auctions["reserve"], rtol=1e-9, atol=0) if key == "price" else auctions[key] > 0
    trials = read_trials(auctions, settings, "spa_fixedpoint", paid)
    cdfs, everyone = _trial_cdfs(trials), np.ones((len(trials.groups), 1))
    add_next_reserves(findings, trials, dict(zip(trials.groups, cdfs, strict=True)), auctions.sign, level)
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)
    at_or_below = monotone(1 - trials.shares()[-1], trials.sizes)
    informative, at_risk = everyone * at_or_below >= settings.effective_support, everyone * trials.sizes * at_or_below
    wins = np.bincount(auctions["winner"].set_categories(trials.groups).codes + 1, minlength=len(trials.groups) + 1)[1:]
    draw = partial(_trial_draw, trials, cdfs, cdfs_from_rivals(_trial_rivals(trials), trials.line_up))
    return auctions, _Fit(
        trials.groups, trials.reserves, cdfs, draw, informative, at_risk, wins, trials.line_up[None], np.ones(1)
    )


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
