"""The checks and warnings of `menu`."""

from dataclasses import replace

import numpy as np

from auctionest.checks import dependence, extrapolation, implausible, reserve, rounding, unlike_goods
from auctionest.checks.evidence import Evidence, amount_role
from auctionest.data.auctions import Auctions, extra
from auctionest.errors import ConfigError
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.settings import Settings, default_estimator
from auctionest.numerics.arrays import Array
from auctionest.results.affects import OFFER
from auctionest.results.amounts import number
from auctionest.results.result import Findings
from auctionest.verdicts import Remedy, Verdict, failed, listed, passed

MOSTLY_IDENTIFIED = 0.85
"""If a smaller share of players have identified values, a note gives the range of their actions."""


def refuse_what_bids_exclude(auctions: Auctions, settings: Settings) -> None:
    """Raise on a role or a price rule that a table of sealed bids cannot have."""
    if "bid" not in auctions:
        return
    if auctions.procurement and settings.role == "buyer":
        raise ConfigError("menu.role: in a procurement auction the bidders are sellers. Leave the role out.")
    if settings.price_weight is not None:
        raise ConfigError("menu.price_weight is for bargains between two. For sealed bids, use `auctionest gpv`.")


def refuse_offer_without_values(settings: Settings) -> None:
    """Raise if the best offer is asked of an estimator that only bounds values."""
    if settings.counterparty_value is not None and (settings.estimator == "discrete" or settings.noisy_proxy):
        raise ConfigError(
            "menu.counterparty_value needs point-identified values, and so continuous actions. Remove it."
        )


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate. Those of a fault that the settings allow for are left out."""
    auctions = evidence.used
    role = str(amount_role(auctions))
    verdicts = _check_transfers(evidence)
    if settings.correction == "none" and not settings.noisy_proxy:
        verdicts.append(_check_dependence(evidence, settings))

    reserve_binds = False
    if "bid" in auctions:
        verdicts.append(reserve.check_sealed(evidence, reserve.find_binding(evidence, sealed=True)))
        reserve_binds = verdicts[-1].status == "failed"
    if settings.correction != "heterogeneity":
        verdicts += unlike_goods.check(evidence, reserve_binds=reserve_binds)

    distinct = len(np.unique(auctions[role]))
    estimator = settings.estimator or default_estimator(settings, distinct)
    if estimator != "discrete" and not settings.noisy_proxy:
        harm = "A smooth menu gives each action one value, where such an action only bounds it."
        remedy = Remedy("Set menu.estimator: discrete.", {"menu.estimator": "discrete"})
        word = "bid" if "bid" in auctions else "action"
        verdicts.append(rounding.check(evidence.written[role], word, harm, [remedy]))
    return verdicts


def _check_transfers(evidence: Evidence) -> list[Verdict]:
    auctions = evidence.reading.cleaned
    if "transfer" not in auctions:
        return []
    idle = np.count_nonzero(np.nan_to_num(auctions["transfer"][auctions["allocation"] == 0]))
    message = (
        f"{idle:,} row(s) have a transfer but no trade, and are taken as paid, as in an all-pay auction. "
        "If the column is a price paid only on a trade, name it as data.columns.price."
    )
    return [failed("idle-transfers", message)] if idle else []


def _check_dependence(evidence: Evidence, settings: Settings) -> Verdict:
    auctions = evidence.used
    remedies = [
        Remedy(f"Set menu.correction: {kind}{when}.", {"menu.correction": kind})
        for kind, when in (("correlation", "; or heterogeneity, if games differ by a shock"), ("heterogeneity", ""))
    ]
    if settings.rival_action is not None and extra(settings.rival_action) in auctions:
        return dependence.check_pairs(evidence, settings.rival_action, remedies)
    if "bid" not in auctions:
        remedies = [Remedy("Set menu.correction: correlation, with the other player's action as menu.rival_action.")]
    return dependence.check(evidence, types="group" if "group" in auctions else None, remedies=remedies)


def check_convexity(findings: Findings, group: str, rejected: bool, gap: float) -> None:
    """The verdict on `discrete.rejects_convexity`. `gap` is what players give up in a game, in money."""
    if not rejected:
        findings.verdicts.append(passed("implausible", "The raw menu is convex, within sampling error.", group))
        return
    message = (
        f"The raw menu is not convex, by more than sampling error explains: players give up {number(gap)} a game. "
        "They may not be best-responding, and then the slopes are not their values; or games may differ: see "
        "menu.correction and data.homogenize."
    )
    findings.fail("implausible", message, group, "convexity")


def check_values(findings: Findings, players: Players, sign: float, fit: Array, actions: Array) -> None:
    """`fit` has the rows of `LocalMenu.fit`, at the `actions` whose values are identified."""
    probability, transfer, values, cdf = fit[:4]
    trades = probability > 0
    prices = sign * transfer[trades] / probability[trades]
    weights = np.gradient(cdf)[trades]
    verdict = implausible.check_margins(
        prices, sign * values[trades], weights, sign < 0, players.group, any_margin=not players.is_auction
    )
    if players.is_auction or verdict.status == "failed":
        findings.verdicts.append(verdict)

    low, high = np.sort(players.direction * actions[[0, -1]])
    share = float(np.ptp(cdf))
    if share < MOSTLY_IDENTIFIED:
        where = "" if players.group == "all" else f"{players.group}: "
        findings.presume(
            f"{where}Values are identified only for actions from {number(low)} to {number(high)}, which {share:.0%} "
            "of players took. Elsewhere the chance of trade barely moves, and values have a bound on one side only."
        )


def check_offer(findings: Findings, players: Players, sign: float, offer: float, values: Array, cdf: Array) -> None:
    """The best take-it-or-leave-it offer is a reserve. Beyond the identified values, nothing shows who accepts."""
    counts = len(players) * np.diff(cdf[:-1], prepend=0, append=1)
    remedy = "Check menu.counterparty_value."
    verdict = extrapolation.check_reserve(offer, values, sign, "offer.price", remedy, counts, scope=OFFER)
    findings.verdicts.append(replace(verdict, group=players.group))


def check_raw_bounds(findings: Findings, group: str, crossed: int) -> None:
    """Noise alone makes neighbouring bounds cross. `check_convexity` says whether it is more than noise."""
    if crossed:
        findings.presume(
            f"{group}: the raw bounds cross at {crossed} action(s); see menu_raw.csv. The results use the ironed menu."
        )


def note_rare_groups(findings: Findings, groups: list[str]) -> None:
    """For numbers of bidders that have no menu, but hold too few of the bids to deserve a warning."""
    findings.presume(f"Too few auctions have {listed(groups)} to give a menu. Other groups do not depend on them.")


def warn_of_unidentified(findings: Findings, groups: list[str], cause: str) -> None:
    """Fail `not-identified` for the groups that have no menu, in a run in which others have one."""
    message = (
        f"No value is identified in {listed(groups)}: {cause}. "
        "Merge groups with data.groups, or leave them out with data.keep."
    )
    findings.fail("not-identified", message)
