"""How `spa-fixedpoint` chooses its estimator, and how it runs under reserves or arrivals, and distribution-free.

Signs are those of a sale.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.data.reserves import levels_of
from auctionest.errors import ConfigError, DataError
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.spa_fixedpoint import report
from auctionest.methods.spa_fixedpoint.fits import MOST_KNOTS, CdfFit, default_knots, fit_of_prices, fixed_point_cdfs
from auctionest.methods.spa_fixedpoint.fixed_point import solve_fixed_point
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.spa_fixedpoint.reserves import curves
from auctionest.methods.spa_fixedpoint.reserves.hazard_fit import HazardLikelihood
from auctionest.methods.spa_fixedpoint.reserves.participation import Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.reserves.records import HazardScale, Records
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.finite_sample import second_price
from auctionest.methods.winners.finite_sample.report import Bands, add_bands
from auctionest.methods.winners.lots import read_lots
from auctionest.methods.winners.outcomes import FEW_WINS
from auctionest.methods.winners.report import describe_bidders, note_merged_reserves
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import Trials
from auctionest.model.statistics import Number
from auctionest.policy.advice import add_revenue, own_value
from auctionest.results.findings import Findings

SECTION = "spa_fixedpoint"
"""The method's section of a config."""
_MOST_GROUPS = 12
"""A table with more bidders or types than this is refused."""
MOST_KNOTS_UNDER_RESERVES = 60
"""The cap on the default number of knots, where the lots have reserves."""


def needs_reserves(auctions: Auctions, settings: Settings) -> bool:
    """A reserve matters if it touched a lot, or if the counts may leave out bidders whose values lie below it."""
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
    findings.fill(knots=settings.knots or default_knots(contests, MOST_KNOTS_UNDER_RESERVES))
    scale = HazardScale.of(records, findings.settings.knots)
    likelihood = HazardLikelihood(model, scale)
    fit = likelihood.fit(settings.max_iterations)
    findings.diagnostics["iterations"] = fit.iterations

    seller_value = own_value(findings, auctions, np.concatenate([records.lots.price[records.lots.sold], records.grid]))
    fitted = curves.LotCurves(model, scale, fit, seller_value)
    draws = findings.draws(inference)
    found = Replicates(fitted.estimate(), runner.draws("bootstrap", fitted.draw, draws) if draws else None)

    wins = np.bincount(records.winner, records.counts * records.contested, len(groups))
    describe_bidders(findings, auctions, groups, wins, records.lots.configurations)
    report.describe_and_check(findings, auctions, model, likelihood.inputs(fit.slopes))
    priced, pinned = curves.informative_points(fitted, settings.effective_support)
    pinned_by_group = [pinned & (own_wins >= FEW_WINS) for own_wins in wins]
    cdfs = [curves.value_cdf(fitted, index, found, pins, auctions.sign) for index, pins in enumerate(pinned_by_group)]
    report.add_value_cdfs(findings, auctions, cdfs, rounded=bool(records.prices.unit))
    for index, cdf in enumerate(cdfs):
        report.add_density(findings, cdf, found[index], priced, wins[index], records.prices.unit)

    visitors = None
    bidders = float(np.average(records.size.sum(axis=0), weights=records.counts))
    if isinstance(model, Arrivals):  # the mean number who meet the lowest reserve
        visitors = found[curves.STATISTICS, curves.LOG_VISITORS].map(np.exp)
        findings.statistics.append(Number("visitors", "all", visitors, in_logs=True))
        bidders = float(visitors.estimate)
    curve = curves.curve_of_lots(fitted, found, priced, pinned, bidders)
    add_revenue(findings, auctions, curve, seller_value, SECTION)
    findings.model = curves.model_of_lots(auctions, fitted, found, pinned_by_group, visitors)


def _read(auctions: Auctions, settings: Settings) -> tuple[Auctions, Potential]:
    """The auctions used, and their records under the way of counting bidders that fits the table."""
    arrivals = settings.participation == "arrivals"
    if arrivals:
        report.refuse_for_arrivals(auctions, settings)
    auctions, lots = read_lots(auctions, settings, SECTION, second_price=True, symmetric=arrivals)
    if len(lots.groups) > _MOST_GROUPS:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(lots.groups):,} bidders or types; with reserves the limit is "
            f"{_MOST_GROUPS}. Merge them into types with data.groups, or set {SECTION}.symmetric: true."
        )
    lots = replace(lots, seen_only=True) if arrivals else lots
    records = Records.of(lots, settings.grid_points // 2, auctions.ledger.source)
    if arrivals:
        return auctions, Arrivals(records)
    return auctions, SeenOnly(records) if lots.seen_only else Potential(records)


def add_limits(findings: Findings, sample: Tally | Trials, sign: float, level: float) -> None:
    """Put distribution-free limits on the `findings` of a run that was made on this `sample` without inference."""

    def bands_at(scale: float) -> Bands:
        if isinstance(sample, Trials):
            bands = second_price.from_trials(sample, scale, 1 - level)
        else:
            bands = second_price.from_prices(sample, scale, 1 - level)
        return {("value", group): band for group, band in zip(sample.groups, bands, strict=True)}

    add_bands(findings, sample, bands_at, sign)


def from_prices(findings: Findings, tally: Tally, source: str) -> CdfFit:
    """Each group's value CDF at the tops of the tally's cells.

    Unless the config chooses, the fixed point (Section 3.2) serves one configuration in which everyone wins often
    enough, and the likelihood the rest. `findings` gets that choice and the solver's diagnostics.
    """
    if len(tally.edges) < 2:
        raise DataError(f"{source}: every auction has the same price. Check data.columns.price.")
    settings = findings.settings
    wins = tally.wins(tally.counts)
    fewest_wins = wins.sum(axis=1).min()
    configurations_vary = len(tally.configurations) > 1
    estimator = settings.estimator or ("likelihood" if configurations_vary or fewest_wins < FEW_WINS else "fixed-point")
    findings.fill(estimator=estimator)

    if estimator == "likelihood":
        knots = settings.knots or default_knots(tally.counts.sum(), MOST_KNOTS)
        findings.fill(knots=knots)
        likelihood = Likelihood(tally, knots, settings.max_iterations)
        hazards, findings.diagnostics["iterations"] = likelihood.maximize(tally.counts, likelihood.start)
        cdfs = likelihood.cdfs(hazards, tally.counts)
        return fit_of_prices(tally, cdfs, partial(likelihood.refit, hazards), settings.effective_support)

    # Only between two bidders may one of them never win.
    if configurations_vary or (tally.configurations.sum() > 2 and fewest_wins == 0):
        raise ConfigError(
            "spa_fixedpoint.estimator: the fixed point needs the same configuration of bidders in every auction, "
            "and a win for each type. Use likelihood."
        )
    solved = solve_fixed_point(wins, tally.configurations[0], settings.max_iterations)
    findings.diagnostics |= {"stages": solved.stages, "residual": solved.residual}
    solve = partial(fixed_point_cdfs, tally, settings.max_iterations)
    return fit_of_prices(tally, solved.cdfs, solve, settings.effective_support)
