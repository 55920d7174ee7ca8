"""Run `menu`: fit each group with the estimator that the settings name, for one side of a trade or for both."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.model.fit import check_smoothness
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError, DataError
from auctionest.inference.bands import NO_INTERVAL
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import LOG_ROLES, Layout
from auctionest.methods.menu import checks
from auctionest.methods.menu.discrete import MAX_ACTIONS, MIN_TAKERS, RawMenu, convexity_gap, rejects_convexity
from auctionest.methods.menu.efficiency import FirstBest, Side, independent_share
from auctionest.methods.menu.fits import values_of
from auctionest.methods.menu.known_rule import RuleMenu
from auctionest.methods.menu.local import CorrelatedMenu, LocalMenu
from auctionest.methods.menu.players import MAX_BLOCKS, MIN_ACTIONS, Binning
from auctionest.methods.menu.report.discrete import report_discrete, report_noisy_proxy, report_ranked
from auctionest.methods.menu.report.group import Report, add_charts, describe, describe_log
from auctionest.methods.menu.report.smooth import report_continuous
from auctionest.methods.menu.settings import Settings, default_estimator
from auctionest.methods.menu.sides import Sides, is_log, read_sides, with_defaults
from auctionest.methods.menu.spline import FreeShockMenu, ShockedMenu, SplineMenu
from auctionest.results.findings import Findings
from auctionest.results.wording import number
from auctionest.verdicts import listed

MIN_PLAYERS = 50
"""The fewest in a group for a smooth menu."""
CONVEXITY_LEVEL = 0.99
"""The confidence with which a raw menu is said not to be convex."""
RARE = 0.01
"""Numbers of bidders too rare for a menu draw no warning while they hold under this share of the bids."""
FIRST_BEST = "first_best_share"
OUTSIDE = 0.1
"""So large a share of the identified values may seem to lie outside the stated range."""


def layouts(settings: Settings) -> list[Layout]:
    """A row for each player and game, with its outcome in one of three forms; first-price bids; or a log of offers."""
    amounts = tuple(name for name in (settings.rival_action, settings.compare_with) if name)
    layout = partial(
        Layout, amounts=amounts, other_actions=amounts[:1] if settings.rival_action else (), takes_residuals=True
    )
    optional = ("auction", "group")
    return [
        layout("record", ("action", "allocation", "transfer"), optional, ("transfer",)),
        layout("record", ("action", "allocation", "price"), optional, ("price",)),
        layout("record", ("action", "price"), optional, ("price",), flags=("sold",)),
        layout("bid", ("auction", "bid"), ("bidder", "group", "n_bidders")),
        # A log's blank cells are left to `data.threads`, which knows where they are faults.
        layout("offer", ("action", "sender", "status"), (*optional, "order"), ("action", *LOG_ROLES)),
        layout("offer", ("bid", "sender", "status"), (*optional, "order"), ("action", *LOG_ROLES)),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Each group's menu, the values that are its slopes, and the gains from trade (Larsen and Zhang 2017)."""
    findings = Findings(with_defaults(auctions, settings), inference.choose(["bayesian-bootstrap"]))
    auctions, sides = read_sides(auctions, findings.settings)
    _fill_defaults(findings, auctions, sides)
    if "bid" in auctions:  # each number of bidders has its own menu
        findings.presume("Bidders know the number of their rivals.")
    findings.value_limits = _value_limits(auctions, findings.settings)

    draws = findings.draws(inference)
    reports = [Report(findings, players, sign, inference.level, draws, runner) for players, sign in sides]
    _estimate_groups(findings, auctions, reports)

    if draws and any(players.n_games > MAX_BLOCKS for players, _ in sides):
        findings.approximations.add("blocks-of-games")
    if is_log(auctions):
        describe_log(findings, auctions)
    if findings.settings.role == "both":
        _add_first_best(findings, reports)

    describe(findings)
    add_charts(findings)
    return findings


def _value_limits(auctions: Auctions, settings: Settings) -> tuple[float, float]:
    """The stated range. Among sealed bids without a shock, no buyer's value is below every bid, nor a cost above."""
    if settings.value_range is not None:
        return settings.value_range[0], settings.value_range[1]
    if "bid" not in auctions or settings.correction == "heterogeneity":
        return -np.inf, np.inf
    return (auctions["bid"].min(), np.inf) if settings.role == "buyer" else (-np.inf, auctions["bid"].max())


def _fill_defaults(findings: Findings, auctions: Auctions, sides: Sides) -> None:
    """The estimator and the other side's value, where the config leaves them to the table."""
    settings = findings.settings
    estimator = settings.estimator or default_estimator(settings, len(np.unique(auctions["action"])))
    findings.fill(estimator=estimator)
    if settings.counterparty_value is not None and (estimator == "discrete" or settings.noisy_proxy):
        raise ConfigError(
            "menu.counterparty_value needs point-identified values, and so continuous actions. Remove it."
        )

    offers_by_default = settings.correction == "heterogeneity" and settings.role != "both"
    if settings.counterparty_value is None and offers_by_default and (settings.rival_action or is_log(auctions)):
        rivals = [players.direction * players.rival for players, _ in sides if players.rival is not None]
        rival_actions = np.sort(np.concatenate(rivals))
        findings.fill(counterparty_value=float(rival_actions.mean()))

    ranked = [players.group for players, _ in sides if players.ranking is not None]
    if ranked and (settings.noisy_proxy or estimator == "local-polynomial"):
        raise ConfigError(
            f"menu.{'noisy_proxy' if settings.noisy_proxy else 'estimator'}: the side that replies is ranked, and "
            "needs the estimator spline. Remove the key, or set menu.role to the side that opens."
        )


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()


def _estimate_groups(findings: Findings, auctions: Auctions, reports: list[Report]) -> None:
    """Fill each report. A group with no identified value gets a blank median; if all are so, the run stops."""
    failed = [report.players for report in reports if not _estimate_group(report, alone=len(reports) == 1)]
    if findings.settings.estimator == "discrete":
        cause = f"no two actions, each taken by {MIN_TAKERS} players, clearly differ in their probability of trade"
        remedy = "round the actions, or add games"
    else:
        cause = f"fewer than {MIN_PLAYERS} players, or too few actions over which the probability of trade rises"
        if findings.settings.correction == "heterogeneity":
            cause += ", or unobserved heterogeneity cannot explain the actions"
        remedy = "try menu.estimator: discrete"
    if len(failed) == len(reports):
        raise DataError(f"{auctions.ledger.source}: no value is identified ({cause}). Check data.columns, or {remedy}.")
    if not failed:
        return

    names = [players.group for players in failed]
    for name in names:
        findings.add_estimate("median", name, NO_INTERVAL)
        del findings.auctions_in[name]
    left_out = sum(len(players) for players in failed)
    auctions.ledger.notes["rows in groups whose values are not identified"] = left_out
    everyone = sum(len(report.players) for report in reports)
    if "bid" in auctions and left_out < RARE * everyone:
        findings.presume(f"Too few auctions have {listed(names)} to give a menu. Other groups do not depend on them.")
    else:
        findings.fail(
            "not-identified",
            f"No value is identified in {listed(names)}: {cause}. "
            "Merge groups with data.groups, or leave them out with data.keep.",
        )


def _estimate_group(report: Report, alone: bool) -> bool:
    """False if the group's values are identified nowhere. Only a group that is `alone` may stop the run."""
    findings = report.findings
    players = report.players
    settings = findings.settings
    by_action = settings.estimator == "discrete" and not settings.noisy_proxy
    if by_action and players.ranking is not None:
        findings.auctions_in[players.group] = players.n_games
        return report_ranked(report)
    if by_action and (count := len(np.unique(players.action))) > MAX_ACTIONS:
        raise ConfigError(
            f"menu.estimator: there are {count:,} different actions; discrete takes {MAX_ACTIONS}. Use spline."
        )
    # Beside a smooth estimator the raw menu is only drawn and tested, and so needs no bootstrap.
    raw = RawMenu.of(players, grouped=not by_action, resampled=report.draws > 0 and (by_action or settings.noisy_proxy))
    findings.diagnose(players.group, players=len(players))
    findings.auctions_in[players.group] = players.n_games
    if settings.noisy_proxy:
        return report_noisy_proxy(report, raw)

    fit_and_report = report_discrete if settings.estimator == "discrete" else _estimate_continuous
    try:
        done = fit_and_report(report, raw)
    except DataError:
        if alone:
            raise
        return False

    if done and settings.correction == "none":
        gap = convexity_gap(raw)
        findings.add_estimate("convexity_gap", players.group, gap)
        rejected = rejects_convexity(players, raw, CONVEXITY_LEVEL)
        checks.check_convexity(findings, players.group, rejected, gap)
    return done


def _estimate_continuous(report: Report, raw: RawMenu) -> bool:
    players = report.players
    settings = report.findings.settings
    resampled = report.draws > 0
    shocked = settings.correction == "heterogeneity"
    if len(players) < MIN_PLAYERS:
        return False
    binning = Binning.of(players.action, None if shocked else players.traded, outliers=not players.is_auction)
    if binning is None or len(binning.points) < MIN_ACTIONS:
        return False

    if settings.estimator == "local-polynomial":
        kind = CorrelatedMenu if settings.correction == "correlation" else LocalMenu
        return report_continuous(report, kind(players, binning, settings.bandwidth, resampled), binning.points, raw)
    if settings.estimator == "price-rule":
        return _estimate_by_rule(report, binning, raw)

    if not shocked:
        menu = SplineMenu(players, binning, settings.knots, resampled)
    elif settings.shock == "any":
        menu = FreeShockMenu(players, binning, settings.knots, resampled, report.sign)
    else:
        menu = ShockedMenu(players, binning, settings.knots, resampled, report.sign)
        report.findings.verdicts.append(checks.check_normality(players))
    return report_continuous(report, menu, menu.points, raw)


def _estimate_by_rule(report: Report, binning: Binning, raw: RawMenu) -> bool:
    findings = report.findings
    players = report.players
    if players.direction != report.sign:
        raise DataError(
            f"{players.group}: under menu.price_weight, trade must rise with a buyer's offer and fall with a seller's. "
            "Check menu.role and menu.rival_action."
        )
    buyers_weight = findings.settings.price_weight
    own_weight = buyers_weight if report.sign > 0 else 1 - buyers_weight
    menu = RuleMenu.of(players, binning, own_weight, report.draws > 0)
    if menu is None:
        return False

    findings.verdicts.append(checks.check_price_rule(players, own_weight))
    abrupt = menu.cells.abrupt_bids()
    in_range = (abrupt >= binning.points[0]) & (abrupt <= binning.points[-1])
    findings.verdicts.append(check_smoothness(report.sign * abrupt[in_range], players.group))
    return report_continuous(report, menu, binning.points, raw)


def _add_first_best(findings: Findings, reports: list[Report]) -> None:
    """Each group's realized share of the first-best gains, or why it has no bound. `reports` follow `read_sides`."""
    settings: Settings = findings.settings
    correlated = settings.correction == "correlation"
    shocked = settings.correction == "heterogeneity"
    for buyers, sellers in zip(reports[::2], reports[1::2], strict=True):
        group = buyers.players.group.removesuffix("buyer").removesuffix(", ") or "all"
        if correlated and settings.value_range is None:
            said = f"{FIRST_BEST} has no bound: nothing limits the values that are unidentified. Set menu.value_range."
            findings.add_estimate(FIRST_BEST, group, NO_INTERVAL)
        elif not (buyers.identified and sellers.identified):
            said = f"{FIRST_BEST} has no bound: it needs both sides' values, and so continuous offers."
            findings.add_estimate(FIRST_BEST, group, NO_INTERVAL)
        else:
            said = f"{FIRST_BEST} is an outer set. To narrow it, limit the unidentified values with menu.value_range."
            if settings.value_range is not None:
                lowest, highest = map(number, settings.value_range)
                said = f"For {FIRST_BEST}, all values lie from {lowest} to {highest}. It is an outer set."
            sides = _side(buyers), _side(sellers)
            share = FirstBest(*sides).share() if correlated else independent_share(*sides, shocked)
            findings.add_estimate(FIRST_BEST, group, share.estimate, share.region)
        if said not in findings.assumptions:
            findings.presume(said)


def _side(report: Report) -> Side:
    """One side's fits and the stated range of values, with a buyer's signs. It warns if the two disagree."""
    actions, fits = report.identified[0]
    limits = np.sort(report.sign * np.array(report.findings.value_limits))
    if report.draws:
        lower, upper = fits.limits(values_of)
    else:
        lower = upper = values_of(fits.estimate)
    outside = (lower > limits[1]) | (upper < limits[0])
    if np.mean(outside) > OUTSIDE:
        message = f"Many values lie outside menu.value_range, so {FIRST_BEST} does not hold. Widen the range."
        report.findings.fail("value-max", message, report.players.group)
    return Side(report.players, actions, fits, limits)
