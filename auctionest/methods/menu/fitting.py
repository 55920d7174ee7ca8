"""Fit each group's menu with the estimator that the settings name, and account for the groups that have none."""

import numpy as np

from auctionest.checks import smoothness
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError, DataError
from auctionest.methods.menu import reporting_checks
from auctionest.methods.menu.assumption_checks import check_normality, check_price_rule
from auctionest.methods.menu.binned import MIN_ACTIONS, Binning
from auctionest.methods.menu.discrete import MAX_ACTIONS, MIN_TAKERS, RawMenu, convexity_gap, rejects_convexity
from auctionest.methods.menu.free_shock import FreeShockMenu
from auctionest.methods.menu.known_rule import RuleMenu
from auctionest.methods.menu.local import CorrelatedMenu, LocalMenu
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.report import Report
from auctionest.methods.menu.reporting import report_continuous
from auctionest.methods.menu.reporting_discrete import report_discrete, report_noisy_proxy
from auctionest.methods.menu.settings import Settings
from auctionest.methods.menu.spline import ShockedMenu, SplineMenu
from auctionest.results.result import NO_INTERVAL, Findings

MIN_PLAYERS = 50
"""The fewest in a group for a smooth menu."""
CONVEXITY_LEVEL = 0.99
"""The confidence with which a raw menu is said not to be convex."""
RARE = 0.01
"""Numbers of bidders too rare for a menu draw no warning while they hold under this share of the bids."""


def estimate_groups(findings: Findings, auctions: Auctions, reports: list[Report]) -> None:
    """Fill each report. A group with no identified value gets a blank median; if all are so, the run stops."""
    failed: list[Players] = []
    for report in reports:
        if not _estimate_group(report, alone=len(reports) == 1):
            failed.append(report.players)

    cause, remedy = _why_unidentified(findings.settings)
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
        reporting_checks.note_rare_groups(findings, names)
    else:
        reporting_checks.warn_of_unidentified(findings, names, cause)


def _why_unidentified(settings: Settings) -> tuple[str, str]:
    """The likely cause, and a remedy."""
    if settings.estimator == "discrete":
        cause = f"no two actions, each taken by {MIN_TAKERS} players, clearly differ in their chance of trade"
        return cause, "round the actions, or add games"
    cause = f"fewer than {MIN_PLAYERS} players, or too few actions at which trade is uncertain and rising"
    if settings.correction == "heterogeneity":
        cause += ", or no common shock explains the actions"
    return cause, "try menu.estimator: discrete"


def _estimate_group(report: Report, alone: bool) -> bool:
    """False if the group's values are identified nowhere. Only a group that is `alone` may stop the run."""
    findings = report.findings
    players = report.players
    settings = findings.settings
    raw = _raw_menu(players, settings, report.draws > 0)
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
        reporting_checks.check_convexity(findings, players.group, rejected, gap)
    return done


def _raw_menu(players: Players, settings: Settings, resampled: bool) -> RawMenu:
    """Beside a smooth estimator it is only drawn and tested, and so needs no bootstrap."""
    if settings.noisy_proxy:
        return RawMenu.of(players, grouped=True, resampled=resampled)
    if settings.estimator != "discrete":
        return RawMenu.of(players, grouped=True, resampled=False)
    count = len(np.unique(players.action))
    if count > MAX_ACTIONS:
        raise ConfigError(
            f"menu.estimator: there are {count:,} different actions; discrete takes {MAX_ACTIONS}. Use spline."
        )
    return RawMenu.of(players, grouped=False, resampled=resampled)


def _estimate_continuous(report: Report, raw: RawMenu) -> bool:
    players = report.players
    settings = report.findings.settings
    resampled = report.draws > 0
    shocked = settings.correction == "heterogeneity"
    if len(players) < MIN_PLAYERS:
        return False
    binning = Binning.of(players.action, None if shocked else players.traded, strays=not players.is_auction)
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
        report.findings.verdicts.append(check_normality(players))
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

    findings.verdicts.append(check_price_rule(players, own_weight))
    abrupt = menu.cells.abrupt_bids()
    in_range = (abrupt >= binning.points[0]) & (abrupt <= binning.points[-1])
    findings.verdicts.append(smoothness.check(report.sign * abrupt[in_range], players.group))
    return report_continuous(report, menu, binning.points, raw)
