"""Run `menu`."""

import numpy as np
import pandas as pd

from auctionest.checks import smoothness
from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.errors import ConfigError, DataError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.menu import reporting_checks
from auctionest.methods.menu.assumption_checks import check_normality, check_price_rule
from auctionest.methods.menu.binned import MIN_ACTIONS, Binning
from auctionest.methods.menu.both_sides import add_first_best, read_both
from auctionest.methods.menu.discrete import MAX_ACTIONS, MIN_TAKERS, RawMenu, convexity_gap, rejects_convexity
from auctionest.methods.menu.free_shock import FreeShockMenu
from auctionest.methods.menu.known_rule import RuleMenu
from auctionest.methods.menu.local import CorrelatedMenu, LocalMenu
from auctionest.methods.menu.players import Players, read_players
from auctionest.methods.menu.reporting import Report, report_continuous, report_discrete, report_noisy_proxy
from auctionest.methods.menu.settings import Settings, default_estimator
from auctionest.methods.menu.spline import ShockedMenu, SplineMenu
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart
from auctionest.results.result import NO_INTERVAL, Chart, Findings

MIN_PLAYERS = 50
CONVEXITY_LEVEL = 0.99
RARE = 0.01
"""Numbers of bidders too rare for a menu draw no warning while they hold under this share of the bids."""


def layouts(settings: Settings) -> list[Layout]:
    amounts, optional = tuple(filter(None, (settings.rival_action, settings.compare_with))), ("auction", "group")
    return [
        Layout("record", ("action", "allocation", "transfer"), optional, ("transfer",), amounts=amounts),
        Layout("record", ("action", "allocation", "price"), optional, ("price",), amounts=amounts),
        Layout("record", ("action", "price"), optional, ("price",), amounts=amounts, flags=("sold",)),
        Layout("bid", ("auction", "bid"), ("bidder", "group", "n_bidders"), amounts=amounts),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    findings.fill(role=settings.role or ("seller" if auctions.procurement else "buyer"))
    if auctions.procurement and findings.settings.role == "buyer" and "bid" in auctions:
        raise ConfigError("menu.role: in a procurement auction the bidders are sellers. Leave the role out.")
    if settings.price_weight is not None and "bid" in auctions:
        raise ConfigError("menu.price_weight is for bargains between two. For sealed bids, use `auctionest gpv`.")
    auctions, sides = _read_sides(auctions, findings.settings)
    groups = [players for players, _ in sides]
    findings.fill(estimator=settings.estimator or default_estimator(settings, len(np.unique(auctions["action"]))))
    if "bid" in auctions:
        findings.presume("Bidders know how many they are.")
    if settings.counterparty_value is not None and (findings.settings.estimator == "discrete" or settings.noisy_proxy):
        raise ConfigError(
            "menu.counterparty_value needs point-identified values, and so continuous actions. Remove it."
        )
    offers_by_default = settings.correction == "heterogeneity" and settings.role != "both"
    if settings.counterparty_value is None and offers_by_default and settings.rival_action:
        findings.fill(counterparty_value=float(np.sort(auctions[extra(settings.rival_action)]).mean()))

    draws = inference.draws * (findings.inference != "none")
    reports = [Report(findings, players, sign, inference.level, draws, runner) for players, sign in sides]
    failed = [report.players for report in reports if not _estimate_group(report, alone=len(groups) == 1)]
    cause = f"fewer than {MIN_PLAYERS} players, or too few actions at which trade is uncertain and rising"
    remedy = "try menu.estimator: discrete"
    if findings.settings.estimator == "discrete":
        cause = f"no two actions, each taken by {MIN_TAKERS} players, differ in their chance of trade"
        remedy = "round the actions"
    elif settings.correction == "heterogeneity":
        cause += ", or no common shock explains the actions"
    if len(failed) == len(groups):
        raise DataError(f"{auctions.ledger.source}: no value is identified ({cause}). Check data.columns, or {remedy}.")
    for players in failed:
        findings.add_estimate("median", players.group, NO_INTERVAL)
    names = [players.group for players in failed]
    if failed and "bid" in auctions and sum(map(len, failed)) < RARE * sum(map(len, groups)):
        reporting_checks.note_rare_groups(findings, names)
    elif failed:
        reporting_checks.warn_of_unidentified(findings, names, cause)
    if settings.role == "both":
        add_first_best(findings, reports)
    # Both sides of a bargain have the same prices.
    reporting_checks.note_mended_prices(findings, groups[::2] if settings.role == "both" else groups)
    _describe(findings)
    return findings


def _read_sides(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[tuple[Players, float]]]:
    """Each group's players, with the sign that turns their amounts into a buyer's."""
    if settings.role == "both":
        return read_both(auctions, settings)
    auctions, groups = read_players(auctions, settings)
    return auctions, [(players, 1.0 if settings.role == "buyer" else -1.0) for players in groups]


def _estimate_group(report: Report, alone: bool) -> bool:
    """False if the group's values are identified nowhere. Only a group that is `alone` may stop the run."""
    findings, players, resampled = report.findings, report.players, report.draws > 0
    settings, discrete = findings.settings, findings.settings.estimator == "discrete"
    if discrete and (count := len(np.unique(players.action))) > MAX_ACTIONS and not settings.noisy_proxy:
        raise ConfigError(
            f"menu.estimator: there are {count:,} different actions; discrete takes {MAX_ACTIONS}. Use spline."
        )
    raw = RawMenu.of(players, not discrete or settings.noisy_proxy, resampled and (discrete or settings.noisy_proxy))
    findings.diagnose(players.group, players=len(players))
    if settings.noisy_proxy:
        return report_noisy_proxy(report, raw)
    try:
        done = report_discrete(report, raw) if discrete else _estimate_continuous(report, players, raw)
    except DataError:
        if alone:
            raise
        return False
    if done and settings.correction == "none":
        gap = convexity_gap(raw)
        findings.add_estimate("convexity_gap", players.group, gap)
        reporting_checks.check_convexity(findings, players.group, rejects_convexity(players, raw, CONVEXITY_LEVEL), gap)
    return done


def _estimate_continuous(report: Report, players: Players, raw: RawMenu) -> bool:
    settings, resampled = report.findings.settings, report.draws > 0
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
    findings, players = report.findings, report.players
    weight = findings.settings.price_weight if report.sign > 0 else 1 - findings.settings.price_weight
    if players.direction != report.sign:
        raise DataError(
            f"{players.group}: under menu.price_weight, trade must rise with a buyer's offer and fall with a seller's. "
            "Check menu.role and menu.rival_action."
        )
    menu = RuleMenu.of(players, binning, weight, report.draws > 0)
    if menu is None:
        return False
    findings.verdicts.append(check_price_rule(players, weight))
    abrupt = menu.cells.abrupt_bids()
    in_range = (abrupt >= binning.points[0]) & (abrupt <= binning.points[-1])
    findings.verdicts.append(smoothness.check(report.sign * abrupt[in_range], players.group))
    return report_continuous(report, menu, binning.points, raw)


def _describe(findings: Findings) -> None:
    settings = findings.settings
    shapes = "Both parts of the offer are normal." if settings.shock == "normal" else "Neither has a given shape."
    rules = "the rules of the game are not used"
    if settings.price_weight is not None:
        rules = f"offers that meet trade, at a price with the weight {settings.price_weight:g} on the buyer's"
    player = "player" if settings.role == "both" else settings.role
    dependence = {
        "none": "Values are private, and independent of other players' actions.",
        "correlation": "Values are private and may be correlated; one rival action sums up what others do.",
        "heterogeneity": "Values and offers are a private part plus a shock common to the game. "
        f"{shapes} Results are for a game whose shock is zero.",
    }[settings.correction]
    findings.assumptions += [
        f"Each {player} is risk neutral and chooses the action whose chance of trade and expected price suit "
        f"them best. The same equilibrium is played throughout; {rules}.",
        dependence,
    ]
    if settings.noisy_proxy:
        findings.assumptions.append(
            "The action is a noisy proxy, so values are not identified: only utility is bounded."
        )
        title = "The least that each value gains from playing"
        findings.charts.append(
            Chart("utility", title, "band", "utility", "value", "value (money)", "expected gain (money)")
        )
        return
    if settings.estimator != "discrete":
        findings.assumptions.append(
            "Each action reveals one value, and anyone may stay out. In symmetric first-price auctions with "
            "independent values, gains come from the bids themselves, and values have a finite variance. Otherwise "
            "gains have a lower bound only, since nothing limits the values of those keenest to trade."
        )
    if settings.counterparty_value is not None:
        findings.presume(
            f"For offer.*, the other side values the good at {number(settings.counterparty_value)} and makes one "
            "take-it-or-leave-it offer. If its profit is falling where the identified values end, it has no higher "
            "peak among the keener players beyond."
        )
    keeps = {"buyer": "chance of getting", "seller": "chance of keeping", "both": "chance of ending with"}[
        settings.role
    ]
    findings.charts += [
        Chart(
            "menu",
            "The value behind each action",
            "band",
            "menu",
            "action",
            "action",
            "value (money)",
            "The band is pointwise.",
            overlay="reference_values",
        ),
        Chart(
            "menu_curve",
            "The menu",
            "band",
            "menu_curve",
            "probability",
            f"{keeps} the good",
            "expected net payment (money)",
            "Its slope is the value. Under the model it is convex.",
            overlay="menu_points" if settings.correction == "none" else None,
        ),
        cdf_chart("value", caption="The band covers the curve as a whole."),
    ]


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
