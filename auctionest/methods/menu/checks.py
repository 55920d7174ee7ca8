"""The checks and warnings of `menu`."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy import stats
from scipy.special import ndtri

from auctionest.checks.model.fit import check_rounding
from auctionest.checks.model.plausibility import check_margins, check_reserve
from auctionest.checks.table import dependence, reserve, unlike_goods
from auctionest.checks.table.evidence import Evidence, amount_role
from auctionest.data.auctions import extra
from auctionest.data.threads import COUNTER
from auctionest.errors import DataError
from auctionest.methods.menu.players import Players, rows_by_group
from auctionest.methods.menu.settings import Settings, default_estimator
from auctionest.methods.menu.sides import NAMES, group_keys, is_log, with_defaults
from auctionest.numerics.arrays import Array, own_scores
from auctionest.numerics.lattice import rounding_unit
from auctionest.numerics.significance import FALSE_ALARM, clearly_above
from auctionest.results.findings import Findings
from auctionest.results.invariants import OFFER
from auctionest.results.wording import number
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

MOSTLY_IDENTIFIED = 0.85
"""If a smaller share of players have identified values, a note gives the range of their actions."""
LEAST_DEPARTURE = 0.04
"""In standard deviations of one game's term: a skewness of 0.1, or an excess kurtosis of 0.2."""
REVERSED = 0.1
"""A log is refused if the rank correlation of trade with a better opening offer is clearly below minus this."""
MOST_LOSSES = 0.05
"""Ranks are estimated, so this share of the counter-offers may seem to exceed their senders' values."""
PRICE_SLACK = 0.05
"""A price may miss the rule by this share of the offers' standard deviation, and by their rounding."""
MOST_EXCEPTIONS = 0.02
"""The share of the games at stake that may break the price rule."""


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate. Those of a fault that the settings allow for are left out."""
    auctions = evidence.used
    role = str(amount_role(auctions))
    settings = with_defaults(evidence.reading.cleaned, settings)
    verdicts = _check_transfers(evidence)
    if is_log(auctions):
        _refuse_reversed_log(evidence)
    if settings.correction == "none" and not settings.noisy_proxy and settings.reply != "rank":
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
        harm = "A smooth menu gives each action one value, but an action that many players share only bounds theirs."
        remedy = Remedy("Set menu.estimator: discrete.", {"menu.estimator": "discrete"})
        word = "bid" if "bid" in auctions else "action"
        verdicts.append(check_rounding(evidence.written[role], word, harm, [remedy]))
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


def _refuse_reversed_log(evidence: Evidence) -> None:
    """Stop if better opening offers clearly trade less often. Then labels are swapped, or the goods differ widely."""
    threads = evidence.used
    for side, name in NAMES.items():
        opens = threads["opener"] == side
        traded = threads["allocation"][opens]
        if opens.sum() < dependence.FEWEST_WITH_PAIRS or not np.ptp(traded) or not np.ptp(threads["action"][opens]):
            continue
        test = stats.spearmanr(side * threads["action"][opens], traded, alternative="less")
        if test.pvalue < FALSE_ALARM and test.statistic < -REVERSED:
            raise DataError(
                f"{evidence.source}: the {'higher' if side > 0 else 'lower'} a {name}'s opening offer, the less often "
                "the thread ends in a trade. Check that data.offers swaps neither the sides nor accepted and declined. "
                "If goods differ, divide by a list price with data.scale_by."
            )


def _check_first_offers(evidence: Evidence) -> Verdict:
    """In a log, two first offers may be correlated through what both sides see, or because one answers the other."""
    threads = evidence.used
    threads = threads.take(np.flatnonzero(np.isfinite(threads[COUNTER])))
    # Scores are taken within each group, since the model gives each its own distributions.
    scores = np.zeros((2, len(threads)))
    for rows in rows_by_group(group_keys(threads)):
        scores[:, rows] = [own_scores(threads[key][rows]) for key in ("action", COUNTER)]
    threads = threads.with_columns(**{"action": scores[0], extra(COUNTER): scores[1]})
    remedies = [
        Remedy(
            "If goods differ in ways that the table lacks, set menu.correction: heterogeneity.",
            {"menu.correction": "heterogeneity"},
        ),
        Remedy("If the second offer reacts to the first, set menu.reply: rank.", {"menu.reply": "rank"}, beside=True),
    ]
    return dependence.check_pairs(evidence, COUNTER, remedies, threads)


def check_replies(findings: Findings, players: Players, ranks: Array, values: Array) -> None:
    """No one offers more than their value. Fail if many counter-offers exceed the value at their rank.

    `values` are upper limits at the identified `ranks`, with a buyer's signs.
    """
    ranking = players.ranking
    assert ranking is not None
    own = ranking.highest_ranks() - (players.direction < 0)
    tested = np.isfinite(ranking.reply) & (own <= ranks[-1])
    if tested.sum() < dependence.FEWEST_WITH_PAIRS:
        message = "Too few threads have a counter-offer. The two sides' values are taken to be independent."
        findings.verdicts.append(not_testable("dependence", message))
        return
    beyond = ranking.reply[tested] > np.interp(own[tested], ranks, values)
    measured = f"{beyond.mean():.0%} of counter-offers would lose money at the value that their rank implies"
    if not clearly_above(int(beyond.sum()), len(beyond), MOST_LOSSES):
        findings.verdicts.append(passed("dependence", f"{measured}."))
        return
    findings.fail(
        "dependence",
        f"{measured}. Goods then differ in ways that both sides see, or replies are not in the order of values, and "
        "both sides' values are wrong. Take out a list price or other traits, with data.scale_by or data.homogenize.",
    )


def _check_dependence(evidence: Evidence, settings: Settings) -> Verdict:
    auctions = evidence.used
    if is_log(auctions):
        return _check_first_offers(evidence)
    otherwise = "; or heterogeneity, if goods differ in ways that the table lacks"
    remedies = [
        Remedy(f"Set menu.correction: {kind}{when}.", {"menu.correction": kind})
        for kind, when in (("correlation", otherwise), ("heterogeneity", ""))
    ]
    if settings.rival_action is not None and "action" in auctions and extra(settings.rival_action) in auctions:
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
        f"The raw menu is not convex, by more than sampling error explains: players could save {number(gap)} a game by "
        "other actions that trade as often. If they are not best-responding, the slopes are not their values. If "
        "instead the games differ, allow for that with menu.correction or data.homogenize."
    )
    findings.fail("implausible", message, group, "convexity")


def _are_residuals(players: Players, sign: float) -> bool:
    """Whether prices are negative at times. Their zero is then arbitrary, and a negative value is no fault."""
    return bool((sign * players.prices() < 0).any())


def check_values(findings: Findings, players: Players, sign: float, fit: Array, actions: Array) -> None:
    """`fit` has the rows of `LocalMenu.fit`, at the `actions` whose values are identified."""
    probability, transfer, values, cdf = fit[:4]
    trades = probability > 0
    prices = sign * transfer[trades] / probability[trades]
    weights = np.gradient(cdf)[trades]
    verdict = check_margins(
        prices, sign * values[trades], weights, sign < 0, players.group, any_margin=not players.is_auction
    )
    if not _are_residuals(players, sign) and (players.is_auction or verdict.status == "failed"):
        findings.verdicts.append(verdict)

    low, high = np.sort(players.direction * actions[[0, -1]])
    share = float(np.ptp(cdf))
    if share < MOSTLY_IDENTIFIED:
        where = "" if players.group == "all" else f"{players.group}: "
        which = f"for actions from {number(low)} to {number(high)}, which {share:.0%} of players took"
        if players.ranking is not None:
            which = f"from the quantile {low:.2f} to {high:.2f}"
        findings.presume(
            f"{where}Values are identified only {which}. Elsewhere the probability of trade barely changes, and "
            "values have a bound on one side only."
        )


def check_offer(findings: Findings, players: Players, sign: float, offer: float, values: Array, cdf: Array) -> None:
    """The best take-it-or-leave-it offer is a reserve. Beyond the identified values, nothing shows who accepts."""
    counts = len(players) * np.diff(cdf[:-1], prepend=0, append=1)
    remedy = "Check menu.counterparty_value."
    residuals = _are_residuals(players, sign)
    verdict = check_reserve(offer, values, sign, "offer.price", remedy, counts, scope=OFFER, residuals=residuals)
    findings.verdicts.append(replace(verdict, group=players.group))


def _standardized(amounts: Array) -> Array:
    return np.asarray((amounts - amounts.mean()) / (amounts.std() or 1.0))


def check_normality(players: Players) -> Verdict:
    """Test that private components and the shock are normal.

    If so, the action x is normal too, and its Hermite polynomials H3 and H4 average zero. So do H2(x) e and H3(x) e,
    where e is the rival's action less its regression on x. These two look at the shock.
    """
    assert players.rival is not None
    own = _standardized(players.action)
    rival = _standardized(players.rival)
    residual = _standardized(rival - own * (own @ rival) / len(own))
    # Under normality He_k has the variance k!, so each term has the variance 1.
    second, third, fourth = hermeval(own, np.eye(5))[2:] / np.sqrt([[2], [6], [24]])
    terms = np.array([third, fourth, second * residual, third * residual])

    departures = terms.mean(axis=1)
    by_game = np.array([np.bincount(players.game, term - term.mean()) for term in terms])
    errors = np.maximum(np.linalg.norm(by_game, axis=1), np.sqrt(len(own))) / len(own)
    critical = -ndtri(FALSE_ALARM / (2 * len(terms)))
    clear = np.abs(departures) > critical * errors
    large = np.abs(departures) > LEAST_DEPARTURE

    skewness = players.direction * np.sqrt(6) * departures[0]
    kurtosis = np.sqrt(24) * departures[1]
    measured = f"the actions' skewness is {skewness:.2f} and their excess kurtosis {kurtosis:.2f}"
    if not (clear & large).any():
        message = f"The private components and the unobserved heterogeneity could be normal: {measured}."
        return passed("normality", message, players.group)
    message = (
        f"The private components or the unobserved heterogeneity are not normal: {measured}. (Both should be 0, and "
        "the rival's mean action should be linear in the player's own.) Values and gains can be far off."
    )
    return failed("normality", message, players.group, remedies=[Remedy("Set menu.shock: any.", {"menu.shock": "any"})])


def check_price_rule(players: Players, weight: float) -> Verdict:
    """Trade should happen when the offers meet, at `weight` times the player's own plus the rest of the other's."""
    assert players.rival is not None
    slack = PRICE_SLACK * players.action.std() + rounding_unit(np.sort(players.action))
    lead = players.action - players.rival
    wrong_trade = np.where(players.traded > 0, lead < -slack, lead > slack)
    price = weight * players.action + (1 - weight) * players.rival
    wrong_price = np.abs(players.paid - players.traded * price) > slack

    at_stake = int(np.count_nonzero((players.traded > 0) | (lead > 0)))
    share = np.count_nonzero(wrong_trade | wrong_price) / max(at_stake, 1)
    if share <= MOST_EXCEPTIONS:
        message = "Trades and prices follow from the two offers and menu.price_weight."
        return passed("price-rule", message, players.group)
    message = (
        f"{share:.0%} of the games that traded, or should have, do not follow the price rule. The values rest on it, "
        "and are wrong. Correct menu.price_weight, the weight on the buyer's offer."
    )
    remedy = Remedy("Or remove it.", {"menu.price_weight": None, "menu.estimator": None})
    return failed("price-rule", message, players.group, remedies=[remedy])
