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
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.hull import monotone
from auctionest.results.result import Findings
from auctionest.theory.revenue import highest_rival_cdf, top_two_cdfs
from auctionest.winners.outcomes import wins_by_name
from auctionest.winners.reporting_checks import FEW_WINS, warn_of_pooled_reserves
from auctionest.winners.tally import Tally
from auctionest.winners.trials import OTHER_SALE, Trials, add_next_reserves, read_trials, second_price_rivals

TOP_CDF = -2
"""The row of a draw from prices that holds the CDF of the highest value."""
PRICE_SHARES = -1
"""The row that holds each cell's share of the prices."""
KNOTS_FACTOR = 1.5
"""By default a likelihood has this times auctions^(1/3) knots."""
FEWEST_KNOTS = 3
"""The floor under that default."""
MOST_KNOTS = 100
"""Its cap, for prices without reserves."""

Solver = Callable[[Array], Array]
"""From a tally's counts by record to the groups' CDFs."""


@dataclass(frozen=True)
class Fit:
    """Arrays are by group and grid point.

    A draw has the groups' CDFs. From prices it has two more rows: the CDF of the highest value, and each cell's
    share of the prices. It is NaN throughout if its solver did not converge. A log has so many `trials` at each point.
    `at_risk` is the number of observations that a CDF's point is worth. From prices, `worst_case` has the bounds that
    need no model, by group, side and point.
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

    @property
    def mean_bidders(self) -> float:
        """The number in an auction, on average over the line-ups."""
        return float(np.average(self.line_ups.sum(axis=1), weights=self.frequencies))


def default_knots(auctions: float, most: int) -> int:
    """What the key `knots` is if left blank, for a likelihood that allows at `most` so many."""
    return int(np.clip(KNOTS_FACTOR * auctions ** (1 / 3), FEWEST_KNOTS, most))


def _price_draw(tally: Tally, solve: Solver, rng: np.random.Generator) -> Array:
    counts = bayesian_counts(tally.counts, rng)
    try:
        cdfs = solve(counts)
    except SolverError:
        return np.full((len(tally.groups) + 2, len(tally.edges)), np.nan)
    return price_rows(tally, cdfs, counts)


def price_rows(tally: Tally, cdfs: Array, counts: Array) -> Array:
    """The groups' `cdfs`, and then the rows TOP_CDF and PRICE_SHARES, for a replicate with these `counts`."""
    top, _ = top_two_cdfs(cdfs, tally.line_ups, tally.line_up_counts(counts))
    return np.vstack([cdfs, top, tally.price_shares(counts)])


def _by_fixed_point(tally: Tally, max_iterations: int, counts: Array) -> Array:
    return solve_fixed_point(tally.wins(counts), tally.line_ups[0], max_iterations).cdfs


def _by_likelihood(likelihood: Likelihood, start: Array, counts: Array) -> Array:
    hazards, _ = likelihood.maximize(counts, start)
    return likelihood.cdfs(hazards, counts)


def from_prices(findings: Findings, tally: Tally, source: str) -> Fit:
    """Each group's value CDF at the tops of the tally's cells, with where and how far it can be trusted.

    Unless the config chooses, the fixed point (Section 3.2) serves one line-up in which everyone wins often enough,
    and the likelihood the rest. `findings` gets that choice and the solver's diagnostics. `source` names the table.
    """
    if len(tally.edges) < 2:
        raise DataError(f"{source}: every auction has the same price. Check data.columns.price.")
    wins = tally.wins(tally.counts)
    frequencies = tally.line_up_counts(tally.counts)

    estimator = findings.settings.estimator or _default_estimator(tally, wins)
    findings.fill(estimator=estimator)
    if estimator == "likelihood":
        cdfs, solve = _fit_likelihood(findings, tally)
    else:
        cdfs, solve = _fit_fixed_point(findings, tally, wins)

    # By group and cell: its bidders in auctions priced up to there, and how many of them won.
    present_below = tally.present(tally.counts).cumsum(axis=1)
    won_below = wins.cumsum(axis=1)
    seats = present_below[:, -1:]
    price_cdfs = present_below / np.maximum(seats, 1e-12)

    margin = findings.settings.effective_support
    return Fit(
        groups=tally.groups,
        grid=tally.edges,
        cdfs=cdfs,
        draw=partial(_price_draw, tally, solve),
        informative=_informative(price_cdfs, margin),
        at_risk=seats * _share_at_risk(cdfs, price_cdfs, tally.line_ups, frequencies, margin),
        wins=won_below[:, -1],
        line_ups=tally.line_ups,
        frequencies=frequencies,
        worst_case=_worst_case(present_below, won_below),
    )


def _default_estimator(tally: Tally, wins: Array) -> str:
    line_ups_vary = len(tally.line_ups) > 1
    someone_seldom_wins = wins.sum(axis=1).min() < FEW_WINS
    return "likelihood" if line_ups_vary or someone_seldom_wins else "fixed-point"


def _fit_likelihood(findings: Findings, tally: Tally) -> tuple[Array, Solver]:
    """The CDFs, and a solver for the draws, which starts from the estimate."""
    settings = findings.settings
    knots = settings.knots or default_knots(tally.counts.sum(), MOST_KNOTS)
    findings.fill(knots=knots)

    likelihood = Likelihood(tally, knots, settings.max_iterations)
    hazards, iterations = likelihood.maximize(tally.counts, likelihood.start)
    findings.diagnostics["iterations"] = iterations
    return likelihood.cdfs(hazards, tally.counts), partial(_by_likelihood, likelihood, hazards)


def _fit_fixed_point(findings: Findings, tally: Tally, wins: Array) -> tuple[Array, Solver]:
    """The CDFs, and a solver for the draws. Only between two bidders may one of them never win."""
    someone_never_wins = wins.sum(axis=1).min() == 0
    if len(tally.line_ups) > 1 or (tally.line_ups.sum() > 2 and someone_never_wins):
        raise ConfigError(
            "spa_fixedpoint.estimator: the fixed point needs one line-up throughout, in which everyone wins at "
            "times. Use likelihood."
        )
    max_iterations = findings.settings.max_iterations
    solved = solve_fixed_point(wins, tally.line_ups[0], max_iterations)
    findings.diagnostics |= {"stages": solved.stages, "residual": solved.residual}
    return solved.cdfs, partial(_by_fixed_point, tally, max_iterations)


def _informative(price_cdfs: Array, margin: float) -> Array:
    """The cells that reach into the prices of a group's own auctions between the ranks `margin` and 1 - `margin`."""
    ends_high_enough = price_cdfs >= margin
    starts_low_enough = at_previous_point(price_cdfs) < 1 - margin
    return np.asarray(ends_high_enough & starts_low_enough)


def _share_at_risk(cdfs: Array, price_cdfs: Array, line_ups: Array, frequencies: Array, margin: float) -> Array:
    """By group and cell: the share of its bidders that the estimate there is worth. It is the less of two.

    At low prices each CDF is worked out from every bidder's few wins, and so is as uncertain as all of them together:
    the chance that all rivals lie below is divided by the most bidders in a line-up. At high prices it is the share of
    the prices above, plus the `margin`.
    """
    beatable = np.maximum(highest_rival_cdf(cdfs, line_ups, frequencies), price_cdfs / 2)
    at_low_prices = beatable / line_ups.sum(axis=1).max()
    at_high_prices = 1 - price_cdfs + margin
    return np.asarray(np.minimum(at_low_prices, at_high_prices))


def _worst_case(present_below: Array, won_below: Array) -> Array:
    """Bounds on each CDF, by group, side and cell.

    Whoever lost at a price up to x had a value up to x. Whoever won at a price above x had a value above x.
    """
    seats = present_below[:, -1:]
    lost_below = present_below - won_below
    won_above = won_below[:, -1:] - won_below
    counts = np.stack([lost_below, seats - won_above], axis=1)
    return np.asarray(counts / np.maximum(seats, 1e-12)[:, None])


def _trial_cdfs(trials: Trials) -> Array:
    """F from U, with both made to rise. F counts for little where some U is near zero."""
    rivals = monotone(second_price_rivals(trials), trials.sizes)
    weights = trials.sizes * (rivals.min(axis=0) + 1e-6)
    return monotone(cdfs_from_rivals(rivals, trials.line_up), weights)


def _trial_draw(trials: Trials, cdfs: Array, raw: Array, rng: np.random.Generator) -> Array:
    """The error is that of `raw`, the estimate before it is made monotone; the monotone one's is too small."""
    return np.clip(cdfs + cdfs_from_rivals(second_price_rivals(trials, rng), trials.line_up) - raw, 0, 1)


def read_log(auctions: Auctions, settings: Settings) -> tuple[Auctions, Trials]:
    """The trials used, and their counts. A sale counts for its winner if they paid the reserve."""
    key = "price" if "price" in auctions else extra(settings.paid_reserve)
    auctions = auctions.drop(np.isnan(auctions[key]) & ~auctions["winner"].isna(), "a sale's payment is missing")
    payments = auctions[key]
    paid = np.isclose(payments, auctions["reserve"], rtol=1e-9, atol=0) if key == "price" else payments > 0
    return auctions, read_trials(auctions, settings, "spa_fixedpoint", paid)


def from_trials(findings: Findings, auctions: Auctions, level: float) -> tuple[Auctions, Fit]:
    """Section 3.4: the trials used, and the value CDFs at their reserves. `findings` gets the reserves to try next."""
    settings = findings.settings
    auctions, trials = read_log(auctions, settings)
    cdfs = _trial_cdfs(trials)
    add_next_reserves(findings, trials, dict(zip(trials.groups, cdfs, strict=True)), auctions.sign, level)
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)

    # The second-highest value is at most the reserve, unless the winner paid more.
    price_cdf = monotone(1 - trials.shares()[OTHER_SALE], trials.sizes)
    raw = cdfs_from_rivals(second_price_rivals(trials), trials.line_up)
    by_group = (len(trials.groups), 1)
    return auctions, Fit(
        groups=trials.groups,
        grid=trials.reserves,
        cdfs=cdfs,
        draw=partial(_trial_draw, trials, cdfs, raw),
        informative=np.tile(price_cdf >= settings.effective_support, by_group),
        at_risk=np.tile(trials.sizes * price_cdf, by_group),
        wins=wins_by_name(auctions["winner"].set_categories(trials.groups)),
        line_ups=trials.line_up[None],
        frequencies=np.ones(1),
        trials=trials.sizes,
    )
