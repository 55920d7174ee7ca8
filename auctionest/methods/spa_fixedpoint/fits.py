"""Value CDFs and a way to draw them again, from prices or from a log of trials. Signs are those of a sale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import ConfigError, DataError, SolverError
from auctionest.inference.resampling import bayesian_counts
from auctionest.methods.spa_fixedpoint.fixed_point import cdfs_from_rivals, solve_fixed_point
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone
from auctionest.results.result import Findings
from auctionest.winners.line_ups import highest_rival_cdf, top_two_cdfs
from auctionest.winners.reporting_checks import FEW_WINS, warn_of_pooled_reserves
from auctionest.winners.tally import Tally
from auctionest.winners.trials import Trials, add_next_reserves, read_trials


@dataclass(frozen=True)
class Fit:
    """Arrays are by group and grid point.

    A draw has the groups' CDFs. From prices it has two more rows: the CDF of the highest value, and each cell's
    share of the prices. It is NaN throughout if its solver did not converge. A log has so many `trials` at each point.
    """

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
    trials: Array | None = None


def _price_draw(tally: Tally, solve: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    counts = bayesian_counts(tally.counts, rng)
    try:
        cdfs = solve(counts)
    except SolverError:
        return np.full((len(tally.groups) + 2, len(tally.edges)), np.nan)
    top = top_two_cdfs(cdfs, tally.line_ups, tally.line_up_counts(counts))[0]
    return np.vstack([cdfs, top, tally.price_shares(counts)])


def _by_fixed_point(tally: Tally, max_iterations: int, counts: Array) -> Array:
    return solve_fixed_point(tally.wins(counts), tally.line_ups[0], max_iterations).cdfs


def _by_likelihood(likelihood: Likelihood, start: Array, counts: Array) -> Array:
    return likelihood.cdfs(likelihood.maximize(counts, start)[0], counts)


def from_prices(findings: Findings, tally: Tally, source: str) -> Fit:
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
        cdfs = likelihood.cdfs(hazards, tally.counts)
        draw = partial(_price_draw, tally, partial(_by_likelihood, likelihood, hazards))
    elif varies or (tally.line_ups.sum() > 2 and wins.sum(axis=1).min() == 0):
        raise ConfigError(
            "spa_fixedpoint.estimator: the fixed point needs one line-up throughout, in which everyone wins at "
            "times. Use likelihood."
        )
    else:
        solved = solve_fixed_point(wins, tally.line_ups[0], settings.max_iterations)
        findings.diagnostics |= {"stages": solved.stages, "residual": solved.residual}
        cdfs = solved.cdfs
        draw = partial(_price_draw, tally, partial(_by_fixed_point, tally, settings.max_iterations))

    below = tally.present(tally.counts).cumsum(axis=1)
    seats, won, frequencies = below[:, -1:], wins.cumsum(axis=1), tally.line_up_counts(tally.counts)
    share, margin = below / np.maximum(seats, 1e-12), settings.effective_support
    informative = (share >= margin) & (np.pad(share[:, :-1], ((0, 0), (1, 0))) < 1 - margin)
    beatable = np.maximum(highest_rival_cdf(cdfs, tally.line_ups, frequencies), share / 2)
    worst_case = np.stack([below - won, seats - (won[:, -1:] - won)], axis=1) / np.maximum(seats, 1e-12)[:, None]
    # At low prices each CDF is worked out from every bidder's few wins, and so is as uncertain as all of them together.
    at_risk = seats * np.minimum(beatable / tally.line_ups.sum(axis=1).max(), 1 - share + margin)
    return Fit(
        tally.groups, tally.edges, cdfs, draw, informative, at_risk, won[:, -1], tally.line_ups, frequencies, worst_case
    )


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


def read_log(auctions: Auctions, settings: Settings) -> tuple[Auctions, Trials]:
    """The trials used, and their counts. A sale counts for its winner if they paid the reserve."""
    key = "price" if "price" in auctions else extra(settings.paid_reserve)
    auctions = auctions.drop(np.isnan(auctions[key]) & ~auctions["winner"].isna(), "a sale's payment is missing")
    paid = np.isclose(auctions[key], auctions["reserve"], rtol=1e-9, atol=0) if key == "price" else auctions[key] > 0
    return auctions, read_trials(auctions, settings, "spa_fixedpoint", paid)


def from_trials(findings: Findings, auctions: Auctions, level: float) -> tuple[Auctions, Fit]:
    settings = findings.settings
    auctions, trials = read_log(auctions, settings)
    cdfs, everyone = _trial_cdfs(trials), np.ones((len(trials.groups), 1))
    add_next_reserves(findings, trials, dict(zip(trials.groups, cdfs, strict=True)), auctions.sign, level)
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)
    at_or_below = monotone(1 - trials.shares()[-1], trials.sizes)
    informative, at_risk = everyone * at_or_below >= settings.effective_support, everyone * trials.sizes * at_or_below
    wins = np.bincount(auctions["winner"].set_categories(trials.groups).codes + 1, minlength=len(trials.groups) + 1)[1:]
    draw = partial(_trial_draw, trials, cdfs, cdfs_from_rivals(_trial_rivals(trials), trials.line_up))
    return auctions, Fit(
        trials.groups,
        trials.reserves,
        cdfs,
        draw,
        informative,
        at_risk,
        wins,
        trials.line_up[None],
        np.ones(1),
        trials=trials.sizes,
    )
