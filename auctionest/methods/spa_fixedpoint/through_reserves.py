"""Run `spa-fixedpoint` on lots with reserves, or on visitors who come in turn. Signs are those of a sale."""

from dataclasses import replace

import numpy as np

from auctionest.checks.reserve_levels import levels_of
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.bands import symmetric_interval
from auctionest.inference.curves import Curve, beyond_the_data, estimated_curve
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.spa_fixedpoint import reporting_lots
from auctionest.methods.spa_fixedpoint.density import Densities
from auctionest.methods.spa_fixedpoint.hazard_fit import HazardLikelihood
from auctionest.methods.spa_fixedpoint.lot_curves import FACTS, FLOORED, SECOND, TOP, LotCurves
from auctionest.methods.spa_fixedpoint.lot_records import HazardScale, Records
from auctionest.methods.spa_fixedpoint.participation import Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.reserve_advice.prospects import Prospects, below_the_reserve
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Findings
from auctionest.winners.lots import UNKNOWN, read_lots
from auctionest.winners.reporting import describe_bidders
from auctionest.winners.reporting_checks import FEW_WINS

SECTION = "spa_fixedpoint"
MOST_GROUPS = 12
MOST_KNOTS = 60
DENSE_RESERVES = 30
"""So many different reserves trace the CDF between them too."""


def applies(auctions: Auctions, settings: Settings) -> bool:
    """A reserve matters if it touched a lot, or if the counts may leave out people whom it kept away."""
    if settings.participation == "arrivals":
        return True
    levels = levels_of(auctions)
    knows_line_up = "winner" in auctions and "n_bidders" not in auctions and not levels.unsold + levels.at_reserve
    return levels.usable and settings.estimator != "fixed-point" and not knows_line_up


def run(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    auctions, model = _read(auctions, settings)
    records = model.records
    groups = records.lots.groups
    contests = records.prices.counts.sum() / len(groups)
    findings.fill(estimator="likelihood", smooth=False)
    findings.fill(knots=settings.knots or int(np.clip(1.5 * contests ** (1 / 3), 3, MOST_KNOTS)))
    scale = HazardScale.of(records, findings.settings.knots)
    likelihood = HazardLikelihood(model, scale)
    fit = likelihood.fit(settings.max_iterations)
    findings.diagnostics["iterations"] = fit.iterations

    own = own_value(findings, auctions, np.concatenate([records.lots.price[records.lots.sold], records.grid]))
    fitted = LotCurves(model, scale, fit, own)
    estimate = fitted.estimate()
    draws = None if findings.inference == "none" else runner.draws("bootstrap", fitted.draw, inference.draws)

    wins = np.bincount(records.winner, records.counts * records.contested, len(groups))
    describe_bidders(findings, auctions, groups, wins, records.lots.line_ups)
    reporting_lots.describe_and_check(findings, auctions, model, likelihood.inputs(fit.slopes))
    priced, pinned = _informative(fitted, estimate, settings.effective_support)
    for index, group in enumerate(groups):
        curve = _curve(fitted, index, estimate, draws, pinned & (wins[index] >= FEW_WINS), inference.level)
        curve = curve.mirrored() if auctions.procurement else curve
        add_cdf(findings, group, curve.allowing_for_rounding() if records.prices.unit else curve)
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))
    densities = Densities(findings, records.grid, auctions.sign, inference.level, records.prices.unit)
    for index, group in enumerate(groups):
        densities.add(group, estimate[index], None if draws is None else draws[:, index], priced, wins[index])

    bidders = float(np.average(records.size.sum(axis=0), weights=records.counts))
    if isinstance(model, Arrivals):
        limits = symmetric_interval(estimate[FACTS, 1], None if draws is None else draws[:, FACTS, 1], inference.level)
        bidders = float(np.exp(estimate[FACTS, 1]))
        findings.add_estimate("visitors", "all", bidders, np.exp(limits))
    prospects = _prospects(fitted, estimate, draws, priced, pinned)
    advice = add_revenue(findings, auctions, prospects, own, inference.level, SECTION)
    add_lot_effect(findings, prospects, advice, own, bidders, auctions.sign, first_price=False)


def _read(auctions: Auctions, settings: Settings) -> tuple[Auctions, Potential]:
    arrivals = settings.participation == "arrivals"
    if arrivals:
        reporting_lots.refuse_for_arrivals(auctions, settings)
    auctions, lots = read_lots(auctions, settings, SECTION, second_price=True, alike=arrivals)
    if len(lots.groups) > MOST_GROUPS:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(lots.groups):,} bidders or types; with reserves the limit is "
            f"{MOST_GROUPS}. Merge them into types with data.groups, or set {SECTION}.symmetric: true."
        )
    lots = replace(lots, seen_only=True) if arrivals else lots
    records = Records.of(lots, settings.grid_points // 2, auctions.ledger.source)
    return auctions, (Arrivals if arrivals else SeenOnly if lots.seen_only else Potential)(records)


def _informative(fitted: LotCurves, estimate: Array, support: float) -> tuple[Array, Array]:
    """Where prices trace the CDF; and where they or the counts of bidders do."""
    records = fitted.records
    grid = records.grid
    at_risk = fitted.at_risk()
    contested_above = 1 - np.append(0, np.cumsum(records.prices.price_shares(records.prices.counts)))
    priced = at_risk >= support * records.counts.sum()
    priced &= contested_above[np.searchsorted(records.prices.edges, grid)] > support
    if not priced.any():
        return priced, priced
    lots_by_level = np.bincount(records.level, records.counts)
    counted = isinstance(fitted.model, Arrivals) or (records.lots.met != UNKNOWN).any()
    shows = (np.cumsum(lots_by_level) >= FEW_WINS) & counted
    shows[0] |= records.lots.seen_only
    at_reserves = np.isin(grid, records.levels[shows])
    if shows.sum() >= DENSE_RESERVES:
        at_reserves = (grid >= records.levels[shows][0]) & (grid <= records.levels[-1])
    return priced, priced | (at_reserves & (grid < grid[priced][0]))


def _curve(fitted: LotCurves, group: int, estimate: Array, draws: Array | None, pinned: Array, level: float) -> Curve:
    """Between two points that are pinned, and beyond them, the CDF is only bounded."""
    records = fitted.records
    seats = records.size[group] @ records.counts
    share = fitted.at_risk() / records.counts.sum()
    at_risk = seats / records.size.sum(axis=0).max() * np.minimum(share, 1.05 - share)
    at_reserves = np.append(0, np.bincount(records.level, records.counts).cumsum())
    if not records.lots.seen_only and (records.lots.met != UNKNOWN).any():
        laxer = at_reserves[np.searchsorted(records.levels, records.grid, side="right")]
        at_risk = np.where(share < 0.5, np.maximum(at_risk, laxer), at_risk)
    own = None if draws is None else draws[:, group]
    curve = estimated_curve(records.grid, estimate[group], own, level, pinned, at_risk)
    spanned = np.maximum.accumulate(pinned) & np.maximum.accumulate(pinned[::-1])[::-1]
    curve = replace(curve, informative=spanned).with_atoms(records.atoms)
    if len(records.levels) >= DENSE_RESERVES:
        return curve
    is_reserve = np.isin(records.grid, records.levels)
    lacks_a_side = ~(pinned[:-1] & pinned[1:]) | (is_reserve[:-1] & is_reserve[1:])
    return curve.with_gaps(lacks_a_side & spanned[:-1] & spanned[1:] & (pinned[:-1] | pinned[1:]))


def _prospects(fitted: LotCurves, estimate: Array, draws: Array | None, priced: Array, pinned: Array) -> Prospects:
    records = fitted.records
    own = fitted.own
    grid = np.union1d(records.grid, own)
    at = np.minimum(np.searchsorted(grid, records.grid), len(grid) - 1)
    laxest = float(records.levels[0])
    first = int(np.searchsorted(grid, laxest))

    def outlook(rows: Array) -> Array:
        least, most = np.minimum(beyond_the_data(rows[[TOP, TOP]], pinned), rows[SECOND])
        least, most, floored = (np.interp(grid, records.grid, row) for row in (least, most, rows[FLOORED]))
        floored = np.maximum(floored - rows[SECOND, 0] * np.maximum(records.grid[0] - grid, 0), grid)
        least = np.where(grid < records.grid[0], 0, least)
        terms = np.array([[floored] * 3, [least, (least + most) / 2, most], np.full((3, len(grid)), rows[FACTS, 0])])
        return below_the_reserve(terms, grid, first, rows[SECOND, 0])

    known = np.zeros(len(grid), dtype=bool)
    known[at] = priced
    known = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    top, second = (np.interp(grid, records.grid, estimate[row]) for row in (TOP, SECOND))
    slack = fitted.doubtful_tail() + bool(records.prices.unit) * np.abs(grid - own) * np.diff(top, prepend=top[0])
    lacks_unsold = type(fitted.model) is SeenOnly and records.fewest > 0
    shown = outlook(estimate)
    drawn = None if draws is None else np.array([outlook(draw) for draw in draws])
    bounded = laxest if lacks_unsold else -np.inf
    return Prospects(grid, known, shown, shown, drawn, second, slack, alone=second - top, laxest_bounded=bounded)
