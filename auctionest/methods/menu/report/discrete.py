"""The tables and estimates that come from the raw menu: for discrete actions, and for a noisy proxy."""

import numpy as np

from auctionest.inference.bands import NO_INTERVAL, envelopes, margins, widened
from auctionest.inference.curves import Curve
from auctionest.methods.menu.discrete import RawMenu, bound_limits, cdf_bounds, ironed_bounds, raw_bounds, telling_items
from auctionest.methods.menu.fits import Fits
from auctionest.methods.menu.gains import Bounds, utility
from auctionest.methods.menu.report.group import Report
from auctionest.numerics.arrays import TINY, Array

CDF_POINTS = 150
"""Even steps in the grid of the CDF, besides the points at which it jumps."""
HAIR = 1e-9
"""Slopes closer than this share of the grid's reach count as equal."""
UTILITY_POINTS = 101
"""The number of values at which utility is bounded."""


def report_discrete(report: Report, menu: RawMenu) -> bool:
    """Theorem 1's bounds and what follows from them. False unless common actions clearly differ in trade."""
    common = menu.common
    telling = telling_items(report.players, menu)
    if telling.sum() < 2 or not report.players.traded.any():
        return False
    outcomes = menu.outcomes()
    drawn = report.bootstrap(menu.outcomes)
    floors = np.where(common, report.players.least_values(outcomes[0], outcomes[1]), -np.inf)
    bounds = ironed_bounds(outcomes, telling)
    bounds = np.where(np.isfinite(bounds), np.maximum(bounds, floors), bounds)
    raw = raw_bounds(outcomes[0], outcomes[1])
    slopes = np.unique(bounds[np.isfinite(bounds)])
    if not len(slopes):
        return False

    limits = []
    if drawn is not None:
        limits = [widened(band, *bounds) for band in bound_limits(outcomes, drawn, common, report.level)]
    pointwise = limits[0] if limits else None
    report.add_menu("menu", menu.actions, outcomes, bounds, pointwise)
    report.add_menu("menu_raw", menu.actions, outcomes, raw)

    fits = Fits(outcomes, outcomes, outcomes, drawn, report.level).changed(lambda one: one[:, common])
    # On a side where a value has no limit the curve may end, and the band is for the item's own transfer.
    possible = bounds if pointwise is None else np.vstack([bounds, pointwise])
    report.add_outcome_curve(fits, np.where(np.isfinite(possible), possible, 0)[:, common], outcomes)

    # The grid shows each jump of the CDF from both sides, and reaches beyond the outer ones.
    reach = max(np.ptp(slopes), np.abs(slopes).max() / 10, TINY) / 4
    even = np.linspace(slopes[0] - reach, slopes[-1] + reach, CDF_POINTS)
    grid = np.union1d(even, np.concatenate([slopes, slopes - HAIR * reach]))
    bands = [] if drawn is None else _cdf_bands(grid, limits, outcomes[2], drawn[:, 2], report.level)
    everywhere = np.ones(len(grid), dtype=bool)
    report.add_curve(Curve(grid, everywhere, cdf_bounds(grid, bounds, outcomes[2]), *bands))
    report.add_bounds("gains_from_trade", _gains(outcomes, drawn, telling, report.level))

    crossed = int((raw[0] > raw[1] + HAIR * reach).sum())
    group = report.players.group
    report.findings.diagnose(group, actions=len(menu.actions), crossed_raw_bounds=crossed)
    if crossed:  # noise alone does that; `checks.check_convexity` says whether it is more than noise
        report.findings.presume(
            f"{group}: the raw bounds cross at {crossed} action(s); see menu_raw.csv. The results use the ironed menu."
        )
    return True


def report_ranked(report: Report) -> bool:
    """The CDF of the values of those who reply to a few different offers, if `Ranking.cdf_bounds` says anything."""
    players = report.players
    ranking = players.ranking
    assert ranking is not None
    amounts = np.unique(ranking.opening)
    reach = max(np.ptp(amounts), np.abs(amounts).max() / 10, TINY) / 4
    even = np.linspace(amounts[0] - reach, amounts[-1] + reach, CDF_POINTS)
    grid = np.union1d(even, np.concatenate([amounts, amounts - HAIR * reach]))

    bounds = ranking.cdf_bounds(grid, None)
    if not (bounds[0] > 0).any() and not (bounds[1] < 1).any():
        return False
    bands = [widened(ranking.cdf_bounds(grid, report.level), *bounds)] * 2 if report.draws else []
    report.add_curve(Curve(grid, np.ones(len(grid), dtype=bool), bounds, *bands))
    return True


def _cdf_bands(grid: Array, limits: list[Array], shares: Array, drawn_shares: Array, level: float) -> list[Array]:
    """The pointwise and the uniform band, from those `limits` on values and the error in the items' shares."""
    bands = []
    for kind, band in enumerate(limits):
        drawn_cdfs = np.array([cdf_bounds(grid, band, one) for one in drawn_shares])
        bands.append(envelopes(cdf_bounds(grid, band, shares), drawn_cdfs, level)[kind])
    return bands


def _gains(outcomes: Array, drawn: Array | None, common: Array, level: float) -> Bounds:
    """The players' mean utility, with every value at its lower bound and then at its upper."""

    def ends(menu: Array) -> Array:
        probability, transfer = menu[:2, common]
        shares = menu[2]
        return np.array([shares @ utility(values, probability, transfer) for values in ironed_bounds(menu, common)])

    estimate = ends(outcomes)
    if drawn is None:
        return Bounds(estimate, np.array(NO_INTERVAL))
    drawn_ends = np.array([ends(one) for one in drawn])
    pointwise = envelopes(estimate[:, None], drawn_ends[..., None], level)[0]
    return Bounds(estimate, pointwise[:, 0])


def report_noisy_proxy(report: Report, menu: RawMenu) -> bool:
    """Corollary 5: each proxy value's mean outcome is one that every type could have had."""
    players = report.players
    outcomes = menu.outcomes()
    drawn = report.bootstrap(menu.outcomes)
    if not players.traded.any() or not menu.common.any():
        return False

    grid = _utility_grid(players.prices(), report.sign)
    probability, transfer = outcomes[:2, menu.common]
    bound = utility(grid, probability, transfer)
    limit = np.full(len(grid), np.nan)
    if drawn is not None:
        limit = _utility_limit(grid, probability, transfer, drawn[..., menu.common], report.level)

    order = slice(None, None, int(report.sign))
    axis = {"value": 0.0 + report.sign * grid[order]}
    report.findings.add_curve("utility", players.group, axis, (bound[order], np.nan), (limit[order], np.nan))
    report.add_menu("menu", menu.actions, outcomes, np.full((2, len(menu.actions)), np.nan))
    report.findings.add_estimate("median", players.group, NO_INTERVAL)
    return True


def _utility_grid(prices: Array, sign: float) -> Array:
    """Values from the low prices to well beyond the high ones. A seller who is paid has none below zero."""
    low, high = np.quantile(prices, [0.01, 0.99])
    beyond = max(high - low, abs(high) / 2)
    grid = np.linspace(low, high + beyond, UTILITY_POINTS)
    if sign > 0 or low > 0:
        return grid
    return np.unique(np.minimum(grid, 0))


def _utility_limit(grid: Array, probability: Array, transfer: Array, drawn: Array, level: float) -> Array:
    """A lower confidence limit on max(vP - T, 0) over the items, for all values and items at once."""
    payoffs = grid[:, None] * probability - transfer
    drawn_payoffs = grid[:, None] * drawn[:, None, 0] - drawn[:, None, 1]
    _, uniform = margins(payoffs.ravel(), drawn_payoffs.reshape(len(drawn), -1), level)
    least_payoffs = payoffs - uniform.reshape(payoffs.shape)
    return np.maximum(least_payoffs.max(axis=1), 0)
