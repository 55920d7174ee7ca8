"""Each estimator's tables and estimates for one group, turned back into the user's signs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from auctionest.inference.bands import envelopes, margins, symmetric_interval, widened
from auctionest.inference.curves import Curve, estimated_curve
from auctionest.inference.runner import Runner
from auctionest.methods.menu import reporting_checks
from auctionest.methods.menu.discrete import RawMenu, cdf_bounds, raw_bounds
from auctionest.methods.menu.gains import gains_from_trade, utility
from auctionest.methods.menu.local import LocalMenu
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.spline import SplineMenu
from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import hull_slopes, monotone_by_rank
from auctionest.results.curves import add_cdf
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.theory.gpv import Gpv, known_rivals

FLAT = 0.15
"""Values are not identified where trade rises at less than this share of its average rate."""
MIN_POINTS = 5


@dataclass(frozen=True)
class Report:
    findings: Findings
    players: Players
    sign: float
    level: float
    draws: int
    runner: Runner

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

    def add_outcome_curve(self, outcomes: Array, slopes: Array, drawn: Array | None, raw: Array) -> None:
        """Transfer against probability. An error along the menu is none, so the band is for T - vP."""
        group, order = self.players.group, np.argsort(self.sign * outcomes[0], kind="stable")
        errors = None if drawn is None else drawn[:, 1] - slopes * (drawn[:, 0] - outcomes[0])
        region = symmetric_interval(outcomes[1], errors, self.level)[:, order]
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


def report_continuous(report: Report, menu: LocalMenu | SplineMenu, points: Array, raw: RawMenu) -> bool:
    """False if values are identified nowhere."""
    findings, group, fit = report.findings, report.players.group, menu.fit()
    known = _identified(fit, len(report.players))
    if known.sum() < MIN_POINTS:
        return False
    drawn, centre = report.bootstrap(partial(menu.fit, for_bands=True)), menu.fit(for_bands=True)
    values, above = fit[2, known], np.cumsum(known) > 0

    def extended(bounds: Array) -> Array:
        """Values rise with the action, so beyond the identified range they are bounded on one side."""
        whole = np.where(above, [[bounds[0, -1]], [np.inf]], [[-np.inf], [bounds[1, 0]]])
        whole[:, known] = bounds
        return whole

    region = None
    if drawn is not None:
        region = symmetric_interval(centre[2, known], drawn[:, 2, known], report.level)
        region = extended(widened(region, values, values))
    report.add_menu("menu", points, fit, extended(np.array([values, values])), region)
    report.add_outcome_curve(
        fit[:, known], values, None if drawn is None else (drawn - centre + fit)[..., known], raw.outcomes()
    )
    _add_distribution(report, fit[:, known], centre[:, known], None if drawn is None else drawn[..., known])
    _add_references(report, points)

    actions, share = np.sort(report.players.direction * points[known][[0, -1]]), float(np.ptp(fit[3, known]))
    findings.diagnose(group, identified_actions=actions, identified_share=share, **menu.facts)
    reporting_checks.check_values(findings, report.players, report.sign, fit[:, known], points[known])
    return True


def _add_distribution(report: Report, fit: Array, centre: Array, drawn: Array | None) -> None:
    """The CDF of values, and gains from trade. Bands are those of `centre`, stretched to hold the estimate."""

    def rising(one: Array) -> Array:
        return np.vstack([one[:2], monotone_by_rank(one[2:3], np.ones(one.shape[1])), one[3:]])

    fit, centre = rising(fit), rising(centre)
    drawn = None if drawn is None else np.array([rising(one) for one in drawn])
    margin = max(np.ptp(fit[2]), 1e-9 * np.abs(fit[2]).max(), 1e-300) / 10
    inner = np.union1d(np.linspace(fit[2, 0], fit[2, -1], 100), fit[2])
    grid = np.concatenate([inner[0] - margin * np.array([1, 0.01]), inner, inner[-1] + margin * np.array([0.01, 1])])
    informative = (grid >= inner[0]) & (grid <= inner[-1])
    curve = estimated_curve(grid, np.interp(grid, fit[2], fit[3]), None, report.level, informative, np.inf)
    if drawn is not None:
        # A band for the value at each action is a band for the CDF, once the actions' own CDF is allowed for.
        density = np.gradient(centre[2]) / np.maximum(np.gradient(centre[3]), 1e-12)
        errors = drawn[:, 2] - density * (drawn[:, 3] - centre[3])
        bands = []
        for width in margins(centre[2], errors, report.level):
            low, high = np.minimum(centre[2] - width, fit[2]), np.maximum(centre[2] + width, fit[2])
            low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
            band = np.array([np.interp(grid, high, fit[3], left=0), np.interp(grid, low, fit[3], right=1)])
            bands.append(widened(band, *curve.bounds))
        curve = Curve(grid, informative, curve.bounds, *bands)
    report.add_curve(curve)

    counterparty = report.findings.settings.counterparty_value
    counterparty = None if counterparty is None else report.sign * counterparty
    one_menu = report.findings.settings.correction != "correlation"
    gains = partial(gains_from_trade, counterparty_value=counterparty, one_menu=one_menu)
    found, middle = (gains(one) for one in (fit, centre))
    if "offer.price" in found:
        reporting_checks.check_offer(report.findings, report.players, report.sign, found["offer.price"], *fit[2:4])
    draws = None if drawn is None else np.array([list(gains(one).values()) for one in drawn])
    for index, (name, amount) in enumerate(found.items()):
        limits = symmetric_interval(middle[name], None if draws is None else draws[:, index], report.level)
        limits = widened(limits, amount, amount)
        turn = report.sign if name == "offer.price" else 1
        report.findings.add_estimate(name, report.players.group, turn * amount, np.sort(turn * limits))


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
    outcomes, drawn = menu.outcomes(), report.bootstrap(menu.outcomes)
    bounds, raw = hull_slopes(outcomes[0], outcomes[1]), raw_bounds(outcomes[0], outcomes[1])
    slopes = np.unique(bounds[np.isfinite(bounds)])
    if not len(slopes):
        return False
    reach = max(np.ptp(slopes), np.abs(slopes).max() / 10, 1e-300) / 4
    steps = np.concatenate([slopes, slopes - 1e-9 * reach])
    grid = np.union1d(np.linspace(slopes[0] - reach, slopes[-1] + reach, 150), steps)
    everywhere, region, bands = np.ones(len(grid), dtype=bool), None, []
    estimate, gains_region = cdf_bounds(grid, bounds, outcomes[2]), np.array(NO_INTERVAL)

    def gains(menu: Array, values: Array) -> Array:
        return np.array([menu[2] @ utility(side, menu[0], menu[1]) for side in values])

    if drawn is not None:
        drawn_bounds = np.array([hull_slopes(one[0], one[1]) for one in drawn])
        region = envelopes(bounds, drawn_bounds, report.level)[0]
        pairs = list(zip(drawn, drawn_bounds, strict=True))
        bands = envelopes(estimate, np.array([cdf_bounds(grid, values, one[2]) for one, values in pairs]), report.level)
        drawn_gains = np.array([gains(one, values) for one, values in pairs])[..., None]
        gains_region = envelopes(gains(outcomes, bounds)[:, None], drawn_gains, report.level)[0][:, 0]
    report.add_menu("menu", menu.actions, outcomes, bounds, region)
    report.add_menu("menu_raw", menu.actions, outcomes, raw)
    report.add_outcome_curve(outcomes, np.clip(bounds, slopes[0], slopes[-1]).mean(axis=0), drawn, outcomes)
    report.add_curve(Curve(grid, everywhere, estimate, *bands))
    report.findings.add_estimate("gains_from_trade", report.players.group, gains(outcomes, bounds), gains_region)
    crossed = int((raw[0] > raw[1] + 1e-9 * reach).sum())
    report.findings.diagnose(report.players.group, actions=len(menu.actions), crossed_raw_bounds=crossed)
    reporting_checks.check_raw_bounds(report.findings, report.players.group, crossed)
    return True


def report_noisy_proxy(report: Report, menu: RawMenu) -> bool:
    """Corollary 5: each proxy value's mean outcome is one that every type could have had."""
    outcomes, drawn, players = menu.outcomes(), report.bootstrap(menu.outcomes), report.players
    if not players.traded.any():
        return False
    prices = players.paid[players.traded > 0] / players.traded[players.traded > 0]
    low, high = np.quantile(prices, [0.01, 0.99])
    grid = np.linspace(low, high + max(high - low, abs(high) / 2), 101)
    grid = grid if report.sign > 0 or low > 0 else np.unique(np.minimum(grid, 0))
    bound, limit = utility(grid, outcomes[0], outcomes[1]), np.full(len(grid), np.nan)
    if drawn is not None:
        payoffs = grid[:, None] * outcomes[0] - outcomes[1]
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
