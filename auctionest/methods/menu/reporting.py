"""Each estimator's tables and estimates for one group, turned back into the user's signs."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from auctionest.inference.bands import envelopes, margins, widened
from auctionest.inference.curves import Curve
from auctionest.inference.runner import Runner
from auctionest.methods.menu import offer, reporting_checks
from auctionest.methods.menu.discrete import RawMenu, bound_limits, cdf_bounds, ironed_bounds, raw_bounds
from auctionest.methods.menu.envelope import Envelope
from auctionest.methods.menu.fits import Fits, rows, values_of
from auctionest.methods.menu.gains import gains_from_trade, utility
from auctionest.methods.menu.known_rule import RuleMenu
from auctionest.methods.menu.local import LocalMenu
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.slack import Slack
from auctionest.methods.menu.spline import SplineMenu
from auctionest.methods.menu.values import ratio_drift, value_cdf, value_limits, with_rising_values
from auctionest.numerics.arrays import Array
from auctionest.results.curves import add_cdf
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.theory.gpv import Gpv, known_rivals

FLAT = 0.15
"""Values are not identified where trade rises at less than this share of its average rate."""
MIN_POINTS = 5


@dataclass(frozen=True)
class Report:
    """Once values are estimated, `identified` holds the actions at which they are identified, and the fits there."""

    findings: Findings
    players: Players
    sign: float
    level: float
    draws: int
    runner: Runner
    identified: list[tuple[Array, Fits]] = field(default_factory=list)

    def bootstrap(self, draw: Any) -> Array | None:
        return self.runner.draws(f"{self.players.group}: bootstrap", draw, self.draws) if self.draws else None

    def money(self, interval: Any) -> Array:
        interval = np.asarray(interval)
        return interval if self.sign > 0 else 0.0 - interval[::-1]

    def add_menu(self, table: str, actions: Array, outcomes: Array, bounds: Array, region: Array | None = None) -> None:
        """A seller's probability is that of keeping the good, and the transfer minus the price."""
        order = slice(None, None, int(self.players.direction))
        columns = {
            "action": 0.0 + self.players.direction * actions[order],
            "probability": (outcomes[0] if self.sign > 0 else 1 - outcomes[0])[order],
            "transfer": 0.0 + outcomes[1][order],
        }
        limits = NO_INTERVAL if region is None else self.money(region)[:, order]
        self.findings.add_curve(table, self.players.group, columns, self.money(bounds)[:, order], limits)

    def add_curve(self, curve: Curve) -> None:
        add_cdf(self.findings, self.players.group, curve if self.sign > 0 else curve.mirrored())

    def add_outcome_curve(self, fits: Fits, slopes: Array, raw: Array) -> None:
        """Transfer against probability. An error along the curve is none, so the band is for T - slope P.

        Each row of `slopes` is a slope that the curve may have at each point, and the band allows for them all.
        """
        group, outcomes = self.players.group, fits.estimate

        def heights(fit: Array) -> Array:
            return fit[..., [1], :] - slopes * (fit[..., [0], :] - outcomes[0])

        order = np.argsort(self.sign * outcomes[0], kind="stable")
        lower, upper = fits.limits(heights)
        region = np.array([lower.min(axis=0), upper.max(axis=0)])[:, order]
        kept = (outcomes[0] if self.sign > 0 else 1 - outcomes[0])[order]
        self.findings.add_curve("menu_curve", group, {"probability": kept}, (outcomes[1][order],) * 2, region)
        order = np.argsort(self.sign * raw[0], kind="stable")
        kept = (raw[0] if self.sign > 0 else 1 - raw[0])[order]
        self.findings.add_rows("menu_points", {"group": group, "probability": kept, "raw_means": raw[1][order]})


def _identified(fit: Array, players: int) -> Array:
    """The longest run of points at which the chance of trade clearly rises.

    It must also differ from its levels at both ends by two standard errors of a tenth of the sample:
    a value is bounded only by items that trade more and items that trade less.
    """
    ends = np.array([fit[0].min(), fit[0].max()])
    lowest, highest = ends + np.array([2, -2]) * np.sqrt(ends * (1 - ends) / (players * np.ptp(fit[3]) / 10))
    rate = fit[4] / np.maximum(np.gradient(fit[3]), 1e-12)
    rising = (rate > FLAT * max(np.ptp(fit[0]) / np.ptp(fit[3]), 0.1)) & (fit[0] > lowest) & (fit[0] < highest)
    runs = np.cumsum(~rising) + 1
    return rising & (runs == np.bincount(runs, rising).argmax())


def report_continuous(report: Report, menu: LocalMenu | RuleMenu | SplineMenu, points: Array, raw: RawMenu) -> bool:
    """False if values are identified nowhere."""
    findings, group, fit = report.findings, report.players.group, menu.fit()
    # Under a known rule, a value is identified wherever the other side's offers have a density.
    known = fit[4] > 0 if isinstance(menu, RuleMenu) else _identified(fit, len(report.players))
    if known.sum() < MIN_POINTS:
        return False
    drawn = report.bootstrap(partial(menu.fit, for_bands=True))
    fits = Fits(fit, menu.fit(for_bands=True), menu.second_centre(), drawn, report.level)
    fits = fits.changed(lambda one: one[:, known])
    values, above = fit[2, known], np.cumsum(known) > 0

    def extended(bounds: Array) -> Array:
        """Values rise with the action, so beyond the identified range they are bounded on one side."""
        whole = np.where(above, [[bounds[0, -1]], [np.inf]], [[-np.inf], [bounds[1, 0]]])
        whole[:, known] = bounds
        return whole

    drift = ratio_drift(fits) if isinstance(menu, LocalMenu | RuleMenu) else 0.0
    region = None
    if fits.drawn is not None:
        region = extended(value_limits(fits, values_of(fits.drawn - fits.centre), drift)[0])
    report.add_menu("menu", points, fit, extended(np.array([values, values])), region)
    # With correlated values each action has its own menu, and the curve through their outcomes has another slope.
    slopes = values if findings.settings.correction != "correlation" else _chord_slopes(fits.estimate)
    report.add_outcome_curve(fits, slopes[None], raw.outcomes())
    fits = fits.changed(with_rising_values)
    report.identified.append((points[known], fits))
    report.add_curve(value_cdf(fits, drift, len(report.players)))
    _add_gains(report, fits)
    _add_references(report, points)

    actions, share = np.sort(report.players.direction * points[known][[0, -1]]), float(np.ptp(fit[3, known]))
    findings.diagnose(group, identified_actions=actions, identified_share=share, **menu.facts)
    reporting_checks.check_values(findings, report.players, report.sign, fit[:, known], points[known])
    return True


def _chord_slopes(fit: Array) -> Array:
    """The slope of transfer against probability, between each point's neighbours."""
    rise = np.gradient(fit[0])
    return np.divide(np.gradient(fit[1]), rise, out=fit[2].copy(), where=rise != 0)


def _add_gains(report: Report, fits: Fits) -> None:
    """Gains from trade and the counterfactual offer: from the bids' identities where they hold, or else as bounds."""
    findings, players, settings = report.findings, report.players, report.findings.settings
    one_menu = settings.correction != "correlation"
    envelope = None
    if players.n_bidders is not None and settings.correction == "none":
        bids = report.sign * players.direction * players.action
        envelope = Envelope(bids.reshape(-1, players.n_bidders), report.level if report.draws else None)
    gains = envelope.gains_from_trade() if envelope else gains_from_trade(fits, one_menu)
    findings.add_estimate("gains_from_trade", players.group, gains.estimate, gains.region)
    # In a first-price auction, everyone who bids has slack.
    slack = Slack.of(fits) if one_menu and not players.is_auction else None
    if slack:
        for name, bounds in {"slack.share": slack.share(), "slack.gains_from_trade": slack.gains(gains)}.items():
            findings.add_estimate(name, players.group, bounds.estimate, bounds.region)
    if settings.counterparty_value is None:
        return

    price = offer.best_price(fits, report.sign * settings.counterparty_value)
    gains = envelope.offer_gains(price) if envelope else offer.offer_gains(fits, price)
    change = envelope.offer_change(price) if envelope else offer.offer_change(fits, price, one_menu)
    findings.add_estimate("offer.price", players.group, report.money(price.estimate), report.money(price.region))
    findings.add_estimate("offer.gains_from_trade", players.group, gains.estimate, gains.region)
    findings.add_estimate("offer.change", players.group, change.estimate, change.region)
    if slack:
        of_slack = slack.change(change, price)
        findings.add_estimate("slack.offer.change", players.group, of_slack.estimate, of_slack.region)
    reporting_checks.check_offer(findings, players, report.sign, price.estimate[0], *rows(fits.estimate)[2:])


def _add_references(report: Report, points: Array) -> None:
    """Curves to draw beside the values: a column of the user's, and Guerre, Perrigne and Vuong's estimate."""
    players, lines = report.players, {}
    if players.reference is not None:
        order = np.argsort(players.action)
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
        report.findings.add_rows(
            "reference_values",
            {"group": players.group} | {name: x[:: int(players.direction)] for name, x in columns.items()},
        )


def report_discrete(report: Report, menu: RawMenu) -> bool:
    """False if fewer than two common actions differ in their chance of trade."""
    common = menu.common
    if common.sum() < 2 or not report.players.traded.any():
        return False
    outcomes, drawn = menu.outcomes(), report.bootstrap(menu.outcomes)
    bounds, raw = ironed_bounds(outcomes, common), raw_bounds(outcomes[0], outcomes[1])
    slopes = np.unique(bounds[np.isfinite(bounds)])
    if not len(slopes):
        return False
    reach = max(np.ptp(slopes), np.abs(slopes).max() / 10, 1e-300) / 4
    steps = np.concatenate([slopes, slopes - 1e-9 * reach])
    grid = np.union1d(np.linspace(slopes[0] - reach, slopes[-1] + reach, 150), steps)
    everywhere, region, bands = np.ones(len(grid), dtype=bool), None, []
    estimate, gains_region = cdf_bounds(grid, bounds, outcomes[2]), np.array(NO_INTERVAL)

    def gains(menu: Array, values: Array) -> Array:
        return np.array([menu[2] @ utility(side, *menu[:2, common]) for side in values])

    if drawn is not None:
        limits = [widened(band, *bounds) for band in bound_limits(outcomes, drawn, common, report.level)]
        region = limits[0]
        for kind, band in enumerate(limits):
            drawn_cdfs = np.array([cdf_bounds(grid, band, shares) for shares in drawn[:, 2]])
            bands.append(envelopes(cdf_bounds(grid, band, outcomes[2]), drawn_cdfs, report.level)[kind])
        drawn_gains = np.array([gains(one, ironed_bounds(one, common)) for one in drawn])[..., None]
        gains_region = envelopes(gains(outcomes, bounds)[:, None], drawn_gains, report.level)[0][:, 0]
    report.add_menu("menu", menu.actions, outcomes, bounds, region)
    report.add_menu("menu_raw", menu.actions, outcomes, raw)
    fits = Fits(outcomes, outcomes, outcomes, drawn, report.level).changed(lambda one: one[:, common])
    # On a side where a value has no limit the curve may end, and the band is for the item's own transfer.
    possible = bounds if region is None else np.vstack([bounds, region])
    report.add_outcome_curve(fits, np.where(np.isfinite(possible), possible, 0)[:, common], outcomes)
    report.add_curve(Curve(grid, everywhere, estimate, *bands))
    report.findings.add_estimate("gains_from_trade", report.players.group, gains(outcomes, bounds), gains_region)
    crossed = int((raw[0] > raw[1] + 1e-9 * reach).sum())
    report.findings.diagnose(report.players.group, actions=len(menu.actions), crossed_raw_bounds=crossed)
    reporting_checks.check_raw_bounds(report.findings, report.players.group, crossed)
    return True


def report_noisy_proxy(report: Report, menu: RawMenu) -> bool:
    """Corollary 5: each proxy value's mean outcome is one that every type could have had."""
    outcomes, drawn, players = menu.outcomes(), report.bootstrap(menu.outcomes), report.players
    if not players.traded.any() or not menu.common.any():
        return False
    prices = players.paid[players.traded > 0] / players.traded[players.traded > 0]
    low, high = np.quantile(prices, [0.01, 0.99])
    grid = np.linspace(low, high + max(high - low, abs(high) / 2), 101)
    grid = grid if report.sign > 0 or low > 0 else np.unique(np.minimum(grid, 0))
    probability, transfer = outcomes[:2, menu.common]
    bound, limit = utility(grid, probability, transfer), np.full(len(grid), np.nan)
    if drawn is not None:
        drawn = drawn[..., menu.common]
        payoffs = grid[:, None] * probability - transfer
        errors = (grid[:, None] * drawn[:, None, 0] - drawn[:, None, 1]).reshape(len(drawn), -1)
        limit = np.maximum(
            (payoffs - margins(payoffs.ravel(), errors, report.level)[1].reshape(payoffs.shape)).max(axis=1), 0
        )
    order = slice(None, None, int(report.sign))
    report.findings.add_curve(
        "utility",
        players.group,
        {"value": 0.0 + report.sign * grid[order]},
        (bound[order], np.nan),
        (limit[order], np.nan),
    )
    report.add_menu("menu", menu.actions, outcomes, np.full((2, len(menu.actions)), np.nan))
    report.findings.add_estimate("median", players.group, NO_INTERVAL)
    return True
