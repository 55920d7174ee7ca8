"""The tables and estimates that come from one group's smooth menu."""

from functools import partial

import numpy as np

from auctionest.methods.menu import checks, efficiency
from auctionest.methods.menu.discrete import RawMenu
from auctionest.methods.menu.fits import Fits, ratio_drift, rows, value_cdf, value_limits, values_of, with_rising_values
from auctionest.methods.menu.gains import Envelope, Slack, gains_from_trade
from auctionest.methods.menu.known_rule import RuleMenu
from auctionest.methods.menu.local import LocalMenu
from auctionest.methods.menu.report.group import Report
from auctionest.methods.menu.spline import SplineMenu
from auctionest.numerics.arrays import Array
from auctionest.theory.first_order import Gpv, known_rivals

FLAT = 0.15
"""Values are not identified where trade rises at less than this share of its average rate."""
LEAST_AVERAGE_RATE = 0.1
"""That average, of the rise in trade for each unit of rank, is taken to be at least this."""
END_ERRORS = 2
"""By how many standard errors an identified probability of trade differs from its levels at both ends."""
END_PARTS = 10
"""Those are the errors of one in this many of the players."""
MIN_POINTS = 5
"""A group with fewer identified points has no estimate."""


def _identified(fit: Array, players: int) -> Array:
    """The longest run of points at which the probability of trade clearly rises.

    It must also differ from its levels at both ends by two standard errors of a tenth of the sample:
    a value is bounded only by items that trade more and items that trade less.
    """
    probability, _, _, cdf, rise = fit
    ends = np.array([probability.min(), probability.max()])
    errors = np.sqrt(ends * (1 - ends) / (players * np.ptp(cdf) / END_PARTS))
    lowest = ends[0] + END_ERRORS * errors[0]
    highest = ends[1] - END_ERRORS * errors[1]

    rate = rise / np.maximum(np.gradient(cdf), 1e-12)
    average_rate = max(np.ptp(probability) / np.ptp(cdf), LEAST_AVERAGE_RATE)
    rising = (rate > FLAT * average_rate) & (probability > lowest) & (probability < highest)

    runs = np.cumsum(~rising) + 1
    longest = np.bincount(runs, rising).argmax()
    return np.asarray(rising & (runs == longest))


def report_continuous(report: Report, menu: LocalMenu | RuleMenu | SplineMenu, points: Array, raw: RawMenu) -> bool:
    """The values at `points`, the menu, the CDF and the gains. False if values are identified nowhere."""
    findings = report.findings
    fit = menu.fit()
    # Under a known rule, a value is identified wherever the other side's offers have a density.
    known = fit[4] > 0 if isinstance(menu, RuleMenu) else _identified(fit, len(report.players))
    if known.sum() < MIN_POINTS:
        return False

    floors = _least_values(report, fit, points)
    fit[2] = np.maximum(fit[2], floors)

    drawn = report.bootstrap(partial(menu.fit, for_bands=True))
    fits = Fits(fit, menu.fit(for_bands=True), menu.second_centre(), drawn, report.level)
    fits = fits.changed(lambda one: one[:, known])
    values = fit[2, known]

    drift = ratio_drift(fits) if isinstance(menu, LocalMenu | RuleMenu) else 0.0
    region = None
    if fits.drawn is not None:
        pointwise = value_limits(fits, values_of(fits.drawn - fits.centre), drift)[0]
        region = _extended(np.maximum(pointwise, floors[known]), known)
    report.add_menu("menu", points, fit, _extended(np.array([values, values]), known), region)

    # With correlated values each action has its own menu, and the curve through their outcomes has another slope.
    slopes = values if findings.settings.correction != "correlation" else _chord_slopes(fits.estimate)
    report.add_outcome_curve(fits, slopes[None], raw.outcomes())

    fits = fits.changed(with_rising_values)
    report.identified.append((points[known], fits))
    report.add_curve(value_cdf(fits, drift, len(report.players)))
    _add_gains(report, fits)
    _add_references(report, points)

    actions = np.sort(report.players.direction * points[known][[0, -1]])
    share = float(np.ptp(fit[3, known]))
    findings.diagnose(report.players.group, identified_actions=actions, identified_share=share, **menu.diagnostics)
    checks.check_values(findings, report.players, report.sign, fit[:, known], points[known])
    if report.players.ranking is not None:
        checks.check_replies(findings, report.players, points[known], values if region is None else region[1, known])
    return True


def _least_values(report: Report, fit: Array, points: Array) -> Array:
    """At each point: the bid, or else the price that the fit gives. A shock moves prices, and leaves no such floor."""
    players = report.players
    if report.findings.settings.correction == "heterogeneity":
        return np.full(len(points), -np.inf)
    if players.is_auction:
        return report.sign * players.direction * points
    return np.minimum(players.least_values(fit[0], fit[1]), players.prices().max())


def _extended(bounds: Array, known: Array) -> Array:
    """Bounds at all points, from those at the `known`. Values rise with the action, so the rest have one side."""
    before = [[-np.inf], [bounds[1, 0]]]
    after = [[bounds[0, -1]], [np.inf]]
    whole = np.where(np.cumsum(known) > 0, after, before)
    whole[:, known] = bounds
    return whole


def _chord_slopes(fit: Array) -> Array:
    """The slope of transfer against probability, between each point's neighbours."""
    rise = np.gradient(fit[0])
    return np.divide(np.gradient(fit[1]), rise, out=fit[2].copy(), where=rise != 0)


def _add_gains(report: Report, fits: Fits) -> None:
    """Gains from trade and the counterfactual offer: from the bids' identities where they hold, or else as bounds."""
    players = report.players
    settings = report.findings.settings
    one_menu = settings.correction != "correlation"
    envelope = None
    if players.n_bidders is not None and settings.correction == "none":
        bids = report.sign * players.direction * players.action
        envelope = Envelope(bids.reshape(-1, players.n_bidders), report.level if report.draws else None)
    gains = envelope.gains_from_trade() if envelope else gains_from_trade(fits, one_menu)
    report.add_bounds("gains_from_trade", gains)

    # In a first-price auction, everyone who bids has slack.
    slack = Slack.of(fits) if one_menu and not players.is_auction else None
    if slack:
        report.add_bounds("slack.share", slack.share())
        report.add_bounds("slack.gains_from_trade", slack.gains(gains))
    if settings.counterparty_value is None:
        return

    # The other side's best take-it-or-leave-it price, and what the players would gain at it.
    findings = report.findings
    price = efficiency.best_price(fits, report.sign * settings.counterparty_value)
    gains = envelope.offer_gains(price) if envelope else efficiency.offer_gains(fits, price)
    change = envelope.offer_change(price) if envelope else efficiency.offer_change(fits, price, one_menu)
    findings.add_estimate("offer.price", players.group, report.money(price.estimate), report.money(price.region))
    report.add_bounds("offer.gains_from_trade", gains)
    report.add_bounds("offer.change", change)
    if slack:
        report.add_bounds("slack.offer.change", slack.change(change, price))

    _, _, values, cdf = rows(fits.estimate)
    checks.check_offer(findings, players, report.sign, price.estimate[0], values, cdf)


def _add_references(report: Report, points: Array) -> None:
    """Curves to draw beside the values: a column of the user's, and Guerre, Perrigne and Vuong's estimate."""
    players = report.players
    lines = {}
    if players.reference is not None:
        order = np.lexsort((players.reference, players.action))
        lines["comparison"] = np.interp(points, players.action[order], players.reference[order])
    if players.n_bidders is not None:
        bids = np.sort(report.sign * players.direction * players.action)
        plan = Gpv.plan(bids, known_rivals(players.n_bidders))
        lines["Guerre-Perrigne-Vuong"] = np.full(len(points), np.nan)
        if plan is not None:
            values = plan.pseudo_values(report.sign * players.direction * points, plan.fit(bids)[0])
            lines["Guerre-Perrigne-Vuong"] = report.sign * values
    if lines:
        columns = {"action": players.direction * points} | lines
        in_order = {name: column[:: int(players.direction)] for name, column in columns.items()}
        report.findings.add_rows("reference_values", {"group": players.group} | in_order)
