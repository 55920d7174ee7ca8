"""The ways in which `spa-fixedpoint` runs: on prices, on trials, under reserves or arrivals, and distribution-free.

Signs are those of a sale.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.checks.table.evidence import is_log_of_trials
from auctionest.data.auctions import LONE, Auctions
from auctionest.data.reserves import levels_of
from auctionest.errors import ConfigError, DataError
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.spa_fixedpoint import report
from auctionest.methods.spa_fixedpoint.fits import (
    CdfFit,
    Solver,
    _by_fixed_point,
    _by_likelihood,
    _informative,
    _last_point_reached,
    _price_draw,
    _share_at_risk,
    _trial_cdfs,
    _trial_draw,
    _worst_case,
    default_knots,
    read_log,
)
from auctionest.methods.spa_fixedpoint.fixed_point import cdfs_from_rivals, solve_fixed_point
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.spa_fixedpoint.report import Densities
from auctionest.methods.spa_fixedpoint.reserves.curves import (
    FACTS,
    LOG_VISITORS,
    LotCurves,
    curve_of_lots,
    informative_points,
    model_of_lots,
    value_cdf,
)
from auctionest.methods.spa_fixedpoint.reserves.hazard_fit import HazardLikelihood
from auctionest.methods.spa_fixedpoint.reserves.participation import Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.reserves.records import HazardScale, Records
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.checks import warn_of_pooled_reserves
from auctionest.methods.winners.finite_sample import second_price
from auctionest.methods.winners.finite_sample.report import Bands, add_bands, refuse, unpooled
from auctionest.methods.winners.lots import read_lots
from auctionest.methods.winners.outcomes import FEW_WINS, read_outcomes, wins_by_name
from auctionest.methods.winners.report import (
    add_next_reserves,
    counting_lone_bidders,
    describe_bidders,
    note_merged_reserves,
)
from auctionest.methods.winners.revenue import cdf_rows
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.methods.winners.trials import OTHER_SALE, second_price_rivals
from auctionest.model.statistics import Number, RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.smoothing import monotone
from auctionest.policy.advice import add_revenue, own_value
from auctionest.results.findings import Findings

SECTION = "spa_fixedpoint"
"""The method's section of a config."""
MOST_GROUPS = 12
"""A table with more bidders or types than this is refused."""
MOST_KNOTS = 60
"""The cap on the default number of knots."""


def needs_reserves(auctions: Auctions, settings: Settings) -> bool:
    """A reserve matters if it touched a lot, or if the counts may leave out people whom it kept away."""
    if settings.participation == "arrivals":
        return True
    levels = levels_of(auctions)
    touched = levels.unsold + levels.at_reserve
    knows_configuration = "winner" in auctions and "n_bidders" not in auctions and not touched
    return levels.usable and settings.estimator != "fixed-point" and not knows_configuration


def through_reserves(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    """Fit the values' hazards by maximum likelihood. Add their CDFs and densities, and the advice on a reserve."""
    settings = findings.settings
    auctions, model = _read(auctions, settings)
    records = model.records
    groups = records.lots.groups
    contests = records.prices.counts.sum() / len(groups)
    if not records.prices.exact:
        findings.approximations.add("pooled-prices")
    note_merged_reserves(findings, records.lots, records.levels)
    findings.fill(estimator="likelihood", smooth=False)
    findings.fill(knots=settings.knots or default_knots(contests, MOST_KNOTS))
    scale = HazardScale.of(records, findings.settings.knots)
    likelihood = HazardLikelihood(model, scale)
    fit = likelihood.fit(settings.max_iterations)
    findings.diagnostics["iterations"] = fit.iterations

    own = own_value(findings, auctions, np.concatenate([records.lots.price[records.lots.sold], records.grid]))
    fitted = LotCurves(model, scale, fit, own)
    draws = findings.draws(inference)
    found = Replicates(fitted.estimate(), runner.draws("bootstrap", fitted.draw, draws) if draws else None)

    wins = np.bincount(records.winner, records.counts * records.contested, len(groups))
    describe_bidders(findings, auctions, groups, wins, records.lots.configurations)
    report.describe_and_check(findings, auctions, model, likelihood.inputs(fit.slopes))
    priced, pinned = informative_points(fitted, settings.effective_support)
    pinned_by_group = [pinned & (own_wins >= FEW_WINS) for own_wins in wins]
    cdfs = [value_cdf(fitted, index, found, pins, auctions.sign) for index, pins in enumerate(pinned_by_group)]
    report.add_value_cdfs(findings, auctions, cdfs, rounded=bool(records.prices.unit))
    densities = Densities(findings, records.grid, auctions.sign, records.prices.unit)
    for index, group in enumerate(groups):
        densities.add(group, found[index], priced, wins[index])

    visitors = None
    bidders = float(np.average(records.size.sum(axis=0), weights=records.counts))
    if isinstance(model, Arrivals):  # the mean number who meet the laxest reserve
        visitors = found[FACTS, LOG_VISITORS].map(np.exp)
        findings.statistics.append(Number("visitors", "all", visitors, in_logs=True))
        bidders = float(visitors.estimate)
    add_revenue(findings, auctions, curve_of_lots(fitted, found, priced, pinned, bidders), own, SECTION)
    findings.model = model_of_lots(auctions, fitted, found, pinned_by_group, visitors)


def _read(auctions: Auctions, settings: Settings) -> tuple[Auctions, Potential]:
    """The auctions used, and their records under the way of counting bidders that fits the table."""
    arrivals = settings.participation == "arrivals"
    if arrivals:
        report.refuse_for_arrivals(auctions, settings)
    auctions, lots = read_lots(auctions, settings, SECTION, second_price=True, alike=arrivals)
    if len(lots.groups) > MOST_GROUPS:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(lots.groups):,} bidders or types; with reserves the limit is "
            f"{MOST_GROUPS}. Merge them into types with data.groups, or set {SECTION}.symmetric: true."
        )
    lots = replace(lots, seen_only=True) if arrivals else lots
    records = Records.of(lots, settings.grid_points // 2, auctions.ledger.source)
    if arrivals:
        return auctions, Arrivals(records)
    return auctions, SeenOnly(records) if lots.seen_only else Potential(records)


def refuse_reserves(auctions: Auctions, settings: Settings) -> None:
    """Raise for prices that must be estimated through reserves or as arrivals. A log of trials has a band."""
    if not is_log_of_trials(auctions) and needs_reserves(auctions, settings):
        raise refuse("prices under reserves, or for arrivals")


def add_limits(findings: Findings, auctions: Auctions, level: float, tally: Tally | None = None) -> None:
    """`findings` are those of a run on the same `auctions`, without inference. Its `tally` spares counting again."""
    auctions = auctions.take(None)
    if is_log_of_trials(auctions):
        _, trials = read_log(auctions, findings.settings)
        groups = trials.groups
        count = trials.sizes.sum()
        bands = partial(second_price.from_trials, unpooled(trials))
    else:
        if tally is None:
            _, outcomes = read_outcomes(auctions, findings.settings, "spa_fixedpoint", second_price=True)
            tally = count_outcomes(outcomes)
        groups = tally.groups
        count = tally.counts.sum()
        bands = partial(second_price.from_prices, tally)

    def bands_at(scale: float) -> Bands:
        return {("value", group): band for group, band in zip(groups, bands(scale, 1 - level), strict=True)}

    add_bands(findings, bands_at, count, auctions.sign)


def from_prices(findings: Findings, tally: Tally, source: str) -> CdfFit:
    """Each group's value CDF at the tops of the tally's cells, with where and how far it can be trusted.

    Unless the config chooses, the fixed point (Section 3.2) serves one line-up in which everyone wins often enough,
    and the likelihood the rest. `findings` gets that choice and the solver's diagnostics. `source` names the table.
    """
    if len(tally.edges) < 2:
        raise DataError(f"{source}: every auction has the same price. Check data.columns.price.")
    wins = tally.wins(tally.counts)
    frequencies = tally.configuration_counts(tally.counts)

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
    return CdfFit(
        groups=tally.groups,
        grid=tally.edges,
        cdfs=cdfs,
        draw=partial(_price_draw, tally, solve),
        informative=_informative(price_cdfs, margin),
        at_risk=seats * _share_at_risk(cdfs, price_cdfs, tally.configurations, frequencies, margin),
        wins=won_below[:, -1],
        configurations=tally.configurations,
        frequencies=frequencies,
        worst_case=_worst_case(present_below, won_below),
    )


def _default_estimator(tally: Tally, wins: Array) -> str:
    configurations_vary = len(tally.configurations) > 1
    someone_seldom_wins = wins.sum(axis=1).min() < FEW_WINS
    return "likelihood" if configurations_vary or someone_seldom_wins else "fixed-point"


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
    if len(tally.configurations) > 1 or (tally.configurations.sum() > 2 and someone_never_wins):
        raise ConfigError(
            "spa_fixedpoint.estimator: the fixed point needs one line-up throughout, in which everyone wins at "
            "times. Use likelihood."
        )
    max_iterations = findings.settings.max_iterations
    solved = solve_fixed_point(wins, tally.configurations[0], max_iterations)
    findings.diagnostics |= {"stages": solved.stages, "residual": solved.residual}
    return solved.cdfs, partial(_by_fixed_point, tally, max_iterations)


def from_trials(findings: Findings, auctions: Auctions, level: float) -> tuple[Auctions, CdfFit]:
    """Section 3.4: the trials used, and the value CDFs at their reserves. `findings` gets the reserves to try next."""
    settings = findings.settings
    auctions, trials = read_log(auctions, settings)
    cdfs = _trial_cdfs(trials)
    add_next_reserves(findings, trials, dict(zip(trials.groups, cdfs, strict=True)), auctions.sign, level)
    warn_of_pooled_reserves(findings, trials)
    findings.fill(experiment=True)

    # The second-highest value is at most the reserve, unless the winner paid more.
    price_cdf = monotone(1 - trials.shares()[OTHER_SALE], trials.sizes)
    raw = cdfs_from_rivals(second_price_rivals(trials), trials.configuration)
    by_group = (len(trials.groups), 1)
    return auctions, CdfFit(
        groups=trials.groups,
        grid=trials.reserves,
        cdfs=cdfs,
        draw=partial(_trial_draw, trials, cdfs, raw),
        informative=np.tile(price_cdf >= settings.effective_support, by_group),
        at_risk=np.tile(trials.sizes * price_cdf, by_group),
        wins=wins_by_name(auctions["winner"].set_categories(trials.groups)),
        configurations=trials.configuration[None],
        frequencies=np.ones(1),
        trials=trials.sizes,
    )


def with_lone_bidders(
    findings: Findings,
    auctions: Auctions,
    curve: RevenueCurve,
    fit: CdfFit,
    cdfs: Replicates,
    own: float,
    runner: Runner,
) -> RevenueCurve:
    """The curve with the lots that were dropped for having one bidder, who is like any other."""
    if not auctions.ledger.dropped[LONE]:
        return curve
    at = _last_point_reached(fit, curve.grid)
    seats = fit.frequencies @ fit.configurations
    cdf = cdfs.map(lambda own_cdfs: seats / seats.sum() @ cdf_rows(own_cdfs, fit.informative)[..., at])
    return counting_lone_bidders(findings, auctions, curve, cdf, own, runner, testable="price" in auctions)
