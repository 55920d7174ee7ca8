"""Buyers and sellers of one bargain in one run. `action` is the buyer's offer, and `rival_action` the seller's."""

from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import ConfigError
from auctionest.methods.menu.first_best import FirstBest, Side
from auctionest.methods.menu.fits import values_of
from auctionest.methods.menu.players import Players, read_players
from auctionest.methods.menu.report import Report
from auctionest.methods.menu.settings import Settings
from auctionest.results.amounts import number
from auctionest.results.result import NO_INTERVAL, Findings

NAME = "first_best_share"
OUTSIDE = 0.1
"""So large a share of the identified values may seem to lie outside the stated range."""


def read_both(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[tuple[Players, float]]]:
    """Each group's buyers and then its sellers, with their signs."""
    if "bid" in auctions:
        raise ConfigError("menu.role: both needs a row for each bargain, with both offers. A bid table has one side.")
    other = extra(str(settings.rival_action))
    auctions, buyers = read_players(auctions, settings.model_copy(update={"role": "buyer"}))
    swapped = auctions.with_columns(**{"action": auctions[other], other: auctions["action"]})
    _, sellers = read_players(swapped, settings.model_copy(update={"role": "seller", "compare_with": None}))

    sides = []
    for buying, selling in zip(buyers, sellers, strict=True):
        prefix = "" if buying.group == "all" else f"{buying.group}, "
        sides.append((replace(buying, group=f"{prefix}buyer"), 1.0))
        sides.append((replace(selling, group=f"{prefix}seller"), -1.0))
    return auctions, sides


def add_first_best(findings: Findings, reports: list[Report]) -> None:
    """Each group's realized share of the first-best gains, or why it has no bound. `reports` follow `read_both`."""
    settings: Settings = findings.settings
    obstacle = None
    if settings.correction == "heterogeneity":
        obstacle = "under a shock, a game's offers do not show its values"
    elif settings.value_range is None:
        obstacle = "nothing limits the values of the keenest players. Set menu.value_range"
    elif not all(report.identified for report in reports):
        obstacle = "it needs both sides' values, and so continuous offers"
    if obstacle:
        findings.presume(f"{NAME} has no bound: {obstacle}.")
    else:
        assert settings.value_range is not None
        lowest, highest = map(number, settings.value_range)
        findings.assumptions.append(f"For {NAME}, all values lie from {lowest} to {highest}. It is an outer set.")

    for buyers, sellers in zip(reports[::2], reports[1::2], strict=True):
        group = buyers.players.group.removesuffix("buyer").removesuffix(", ") or "all"
        if obstacle:
            findings.add_estimate(NAME, group, NO_INTERVAL)
            continue
        share = FirstBest(_side(buyers), _side(sellers)).share()
        findings.add_estimate(NAME, group, share.estimate, share.region)


def _side(report: Report) -> Side:
    """One side's fits and the stated range of values, with a buyer's signs. It warns if the two disagree."""
    actions, fits = report.identified[0]
    limits = np.sort(report.sign * np.array(report.findings.settings.value_range))
    if report.draws:
        lower, upper = fits.limits(values_of)
    else:
        lower = upper = values_of(fits.estimate)
    outside = (lower > limits[1]) | (upper < limits[0])
    if np.mean(outside) > OUTSIDE:
        message = f"Many values lie outside menu.value_range, so {NAME} does not hold. Widen the range."
        report.findings.fail("value-max", message, report.players.group)
    return Side(report.players, actions, fits, limits)
