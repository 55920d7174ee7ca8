"""Run `menu`."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.menu import reporting_checks
from auctionest.methods.menu.binned import MAX_BLOCKS
from auctionest.methods.menu.both_sides import add_first_best, read_both
from auctionest.methods.menu.fitting import estimate_groups
from auctionest.methods.menu.players import Players, read_players
from auctionest.methods.menu.report import Report
from auctionest.methods.menu.reporting_assumptions import add_charts, describe, describe_bidders
from auctionest.methods.menu.settings import Settings, default_estimator
from auctionest.results.result import Findings


def layouts(settings: Settings) -> list[Layout]:
    """A row for each player and game, with its outcome in one of three forms; or first-price bids."""
    amounts = tuple(name for name in (settings.rival_action, settings.compare_with) if name)
    layout = partial(Layout, amounts=amounts, other_actions=amounts[:1] if settings.rival_action else ())
    optional = ("auction", "group")
    return [
        layout("record", ("action", "allocation", "transfer"), optional, ("transfer",)),
        layout("record", ("action", "allocation", "price"), optional, ("price",)),
        layout("record", ("action", "price"), optional, ("price",), flags=("sold",)),
        layout("bid", ("auction", "bid"), ("bidder", "group", "n_bidders")),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Each group's menu, the values that are its slopes, and the gains from trade (Larsen and Zhang 2017)."""
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    findings.fill(role=settings.role or ("seller" if auctions.procurement else "buyer"))
    reporting_checks.refuse_what_bids_exclude(auctions, findings.settings)

    auctions, sides = _read_sides(auctions, findings.settings)
    _fill_defaults(findings, auctions)
    describe_bidders(findings, auctions)
    findings.value_limits = _value_limits(auctions, findings.settings)

    draws = 0 if findings.inference == "none" else inference.draws
    reports = [Report(findings, players, sign, inference.level, draws, runner) for players, sign in sides]
    estimate_groups(findings, auctions, reports)

    if draws and any(players.n_games > MAX_BLOCKS for players, _ in sides):
        findings.approximations.add("blocks-of-games")
    if settings.role == "both":
        add_first_best(findings, reports)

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


def _read_sides(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[tuple[Players, float]]]:
    """Each group's players, with the sign that turns their amounts into a buyer's."""
    if settings.role == "both":
        return read_both(auctions, settings)
    auctions, groups = read_players(auctions, settings)
    sign = 1.0 if settings.role == "buyer" else -1.0
    return auctions, [(players, sign) for players in groups]


def _fill_defaults(findings: Findings, auctions: Auctions) -> None:
    """The estimator and the other side's value, where the config leaves them to the table."""
    settings = findings.settings
    findings.fill(estimator=settings.estimator or default_estimator(settings, len(np.unique(auctions["action"]))))
    reporting_checks.refuse_offer_without_values(findings.settings)

    offers_by_default = settings.correction == "heterogeneity" and settings.role != "both"
    if settings.counterparty_value is None and offers_by_default and settings.rival_action:
        rival_actions = np.sort(auctions[extra(settings.rival_action)])
        findings.fill(counterparty_value=float(rival_actions.mean()))


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings, NO_INFERENCE, Runner()).estimates()
