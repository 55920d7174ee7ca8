"""Run `fpa-winner` on bidders who are alike and face public reserves. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.inference.bands import symmetric_interval
from auctionest.inference.quantiles import Quantiles, ranks_across
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.fpa_winner.markets import Markets
from auctionest.methods.fpa_winner.reporting import add_value_charts
from auctionest.methods.fpa_winner.spline_fit import LOWEST_RANK, TOP_SHARE, SplineFit, bin_ranks, listed
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import capped
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.reserve_advice.prospects import Prospects, below_the_reserve
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Findings
from auctionest.theory.value_spline import SCORES, equilibrium_above
from auctionest.winners import reporting_reserves
from auctionest.winners.lots import Lots
from auctionest.winners.reporting import describe_bidders

MIN_SALES = 30


@dataclass(frozen=True)
class _Versions:
    """The estimate and then its draws: values at SCORES, and the records' counts."""

    markets: Markets
    values: Array
    counts: Array
    truncated: bool

    def ranks_at(self, amounts: Array) -> Array:
        return np.array([ndtr(np.interp(amounts, values, SCORES)) for values in self.values])

    def scores_of(self, ranks: Array) -> Array:
        """By version: the scores of these ranks, which are among those who meet the laxest reserve if `truncated`."""
        kept_out = self.truncated * self.ranks_at(self.markets.reserves.min(keepdims=True))
        return np.asarray(ndtri(kept_out + (1 - kept_out) * ranks))

    def values_at(self, ranks: Array) -> Array:
        pairs = zip(self.scores_of(ranks), self.values, strict=True)
        return np.array([np.interp(scores, SCORES, values) for scores, values in pairs])


def run(findings: Findings, auctions: Auctions, lots: Lots, inference: InferenceSettings, runner: Runner) -> None:
    settings = findings.settings
    prices = lots.price[lots.sold]
    if len(prices) < MIN_SALES or not np.ptp(np.quantile(prices, [0.1, 0.9])):
        raise DataError(
            f"{auctions.ledger.source}: under public reserves, values need {MIN_SALES} sales at different prices. "
            "Add lots, or check data.columns.price."
        )
    markets = Markets.of(lots)
    fit = SplineFit.of(markets, settings.effective_support)
    findings.diagnostics |= {"iterations": fit.iterations, "knots": len(fit.spline.knots)}
    rows = np.concatenate([fit.parameters, markets.counts])[None]
    if findings.inference != "none":
        rows = np.vstack([rows, runner.draws("bootstrap", fit.draw, inference.draws)])
    parameters, counts = np.split(rows, [len(fit.parameters)], axis=1)
    versions = _Versions(markets, np.array([fit.spline.values(row) for row in parameters]), counts, lots.seen_only)

    describe_bidders(findings, auctions, lots.groups, np.array([len(prices)]), lots.line_ups)
    _describe_and_check(findings, auctions, lots, versions)
    own = own_value(findings, auctions, np.concatenate([prices, markets.reserves[np.isfinite(markets.reserves)]]))
    ranks = _informative_ranks(versions, settings.effective_support)
    values = versions.values_at(ranks)
    grid = _grid(values[0], markets, own, settings.grid_points)
    _add_distribution(findings, auctions, "value", ranks, values, grid, inference.level)
    _add_bids(findings, auctions, versions, ranks, inference.level)

    prospects = _prospects(versions, grid, (grid >= values[0, 0]) & (grid <= values[0, -1]), own, prices)
    advice = add_revenue(findings, auctions, prospects, own, inference.level, "fpa_winner")
    add_lot_effect(findings, prospects, advice, own, markets.typical_size, auctions.sign, first_price=True)


def _describe_and_check(findings: Findings, auctions: Auctions, lots: Lots, versions: _Versions) -> None:
    markets = versions.markets
    reporting_reserves.describe_reserves(findings, auctions, lots, float(markets.reserves.min()), lots.seen_only)
    findings.assumptions.append(f"The {auctions.value_word}s have a smooth density, which is fitted as a spline.")
    if lots.seen_only:
        findings.presume(
            f"The same number could bid on every lot, and bidders know it. The counts of bids put it at "
            f"{markets.sizes[0]:.3g}, and the confidence regions take that as known."
        )
    kept_out, low, high = bin_ranks(markets, versions.values[0]) ** markets.sizes[markets.market]
    ranks = 1 - (1 - np.where(markets.sold, (low + high) / 2, kept_out / 2)) / (1 - markets.sold.all() * kept_out)
    sizes = markets.sizes[markets.market]
    reporting_reserves.check_outcome_ranks(findings, ranks, markets.counts, markets.reserves[markets.market], sizes)


def _informative_ranks(versions: _Versions, support: float) -> Array:
    """From the lowest rank that prices or counts show, to the last knot's."""
    markets = versions.markets
    size = markets.typical_size
    kept_out = np.sort(versions.ranks_at(markets.reserves)[0])
    lowest = max(kept_out[0], support ** (1 / size))
    if (markets.met >= 0).all():
        lowest = min(lowest, kept_out[kept_out >= LOWEST_RANK].min(initial=1))
    top_share = max(TOP_SHARE, 10 / (markets.counts @ markets.sold))
    highest = (1 - top_share * (1 - kept_out[0] ** size)) ** (1 / size)
    floor = versions.truncated * kept_out[0]
    return ranks_across(max((lowest - floor) / (1 - floor), 1e-4), (highest - floor) / (1 - floor))


def _grid(values: Array, markets: Markets, own: float, points: int) -> Array:
    reserves = markets.reserves[np.isfinite(markets.reserves)]
    even = np.linspace(min(values[0], reserves.min(initial=np.inf), own), values[-1], points // 2)
    return np.unique(np.concatenate([even, values, reserves, [values[-1] + 0.1 * np.ptp(values), own]]))


def _add_distribution(
    findings: Findings, auctions: Auctions, axis: str, ranks: Array, amounts: Array, grid: Array, level: float
) -> None:
    quantiles = Quantiles(ranks, amounts[0], amounts[0], amounts[1:] if len(amounts) > 1 else None)
    curve = quantiles.curve(grid, level, len(auctions))
    curve = curve.mirrored() if auctions.procurement else curve
    add_cdf(findings, "all", curve, axis)
    if axis == "value":
        lines = dict.fromkeys(("raw", "smoothed"), curve.bounds[0, curve.informative])
        findings.add_rows("value_cdf_versions", {"group": "all", "value": curve.grid[curve.informative], **lines})


def _add_bids(findings: Findings, auctions: Auctions, versions: _Versions, ranks: Array, level: float) -> None:
    """Bids depend on the market. These are for the laxest reserve, and the number that was commonest there."""
    markets = versions.markets
    lots = np.bincount(markets.market, markets.counts) * (markets.reserves == markets.reserves.min())
    market = [int(np.argmax((lots + 1) * (markets.sizes > 1)))]
    solved = [equilibrium_above(own, markets.reserves[market], markets.sizes[market]) for own in versions.values]
    scores = np.array([own[0][0] for own in solved])
    least = np.array([own[1] for own in solved])
    roots = np.sqrt([own[2][0] for own in solved])
    drawn = (
        least
        + np.array([np.interp(*parts) for parts in zip(versions.scores_of(ranks), scores, roots, strict=True)]) ** 2
    )
    if len(markets.reserves) > 1:
        findings.assumptions.append(
            f"Bids are shown for the laxest reserve and {markets.sizes[market][0]:.3g} potential bidders."
        )
    _add_distribution(findings, auctions, "bid", ranks, drawn, np.unique(drawn[0]), level)

    def with_limits(positive: Array) -> tuple[Array, Array]:
        logs = np.log(np.maximum(positive, 1e-300))
        return positive[0], np.exp(
            symmetric_interval(logs[0], logs[1:] if len(logs) > 1 else None, level).clip(max=700)
        )

    # Each version's own score at the estimated bids, which may lie beyond its informative ranks.
    leads = np.sqrt(np.maximum(drawn[0, 1:] - least, 0))
    at_bids = np.array([np.interp(*parts) for parts in zip(leads, roots, scores, strict=True)])
    shares = ndtr(at_bids) / (1 - versions.truncated * ndtr(scores[:, :1]))
    gaps = (
        np.array([np.interp(own, SCORES, curve) for own, curve in zip(at_bids, versions.values, strict=True)])
        - drawn[0, 1:]
    )

    def at_estimated_bids(curves: Array) -> Array:
        return np.array([np.interp(drawn[0], own, curve) for own, curve in zip(drawn, curves, strict=True)])[:, 1:]

    sign = auctions.sign
    order = slice(None, None, int(sign))
    points = drawn[0, 1:]
    axis = {"bid": sign * points[order]}
    density, limits = with_limits(at_estimated_bids(np.gradient(ranks) / np.maximum(np.gradient(drawn, axis=1), 1e-12)))
    findings.add_curve("bid_density", "all", axis, (density[order],) * 2, limits[:, order])
    markups, limits = with_limits(gaps)
    behind = sign * (points + markups)[order]
    details = {"markup": markups[order], "raw_value": behind}
    findings.add_curve("bid_function", "all", axis | details, (behind, behind), sign * (points + limits)[order, order])
    mean_markups = np.average((gaps[:, 1:] + gaps[:, :-1]) / 2, axis=1, weights=np.diff(shares) + 1e-300)
    findings.add_estimate("informative_markup", "all", *with_limits(mean_markups))
    add_value_charts(findings, auctions.value_word)
    caption = f"Under a reserve of {number(sign * markets.reserves.min())}. The band covers the curve as a whole."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", caption=caption))


def _prospects(versions: _Versions, grid: Array, known: Array, own: float, prices: Array) -> Prospects:
    """The two formats raise the same, so the level of proceeds is the data's own. The spline gives only changes."""
    markets = versions.markets
    sizes, kind = np.unique(markets.sizes, return_inverse=True)
    at_reserve = np.searchsorted(grid, markets.reserves)
    first = int(at_reserve.min())
    lowest, highest = np.flatnonzero(known)[[0, -1]]
    points = np.arange(len(grid))

    def top_two(ranks: Array) -> Array:
        top = ranks ** sizes[:, None]
        return np.array([top, top + sizes[:, None] * ranks ** (sizes[:, None] - 1) * (1 - ranks)])

    def outlook(ranks: Array, counts: Array) -> Array:
        top, second = top_two(ranks)
        areas = scipy.integrate.cumulative_trapezoid(second, grid, initial=0)
        weights = counts / listed(markets, ranks[at_reserve][markets.market])
        current = own + counts @ (markets.sold * (markets.prices - own)) / weights.sum()
        shares = np.bincount(markets.market, weights) / weights.sum()
        at_own = areas[kind, at_reserve] - (grid[at_reserve] - own) * top[kind, at_reserve]
        by_size = np.bincount(kind, shares)
        floored = np.maximum(current + by_size @ areas - shares @ at_own, grid)
        unsold = by_size @ top
        least = np.where(points < lowest, 0, np.minimum(unsold, unsold[highest]))
        most = np.where(points > highest, 1, np.maximum(unsold, unsold[lowest]))
        terms = np.array([[floored] * 3, [least, unsold, most], np.full((3, len(grid)), current)])
        return below_the_reserve(terms, grid, first, by_size @ second[:, first])

    ranks = versions.ranks_at(grid)
    outlooks = np.array([outlook(*version) for version in zip(ranks, versions.counts, strict=True)])
    top, second = np.bincount(kind[markets.market], markets.counts) / markets.counts.sum() @ top_two(ranks[0])
    ordered = np.sort(prices)
    doubtful = (ordered - capped(ordered, np.full(len(ordered), 1 / len(ordered)), top=True)).sum()
    draws = outlooks[1:] if len(outlooks) > 1 else None
    slack = doubtful / markets.counts.sum()
    return Prospects(grid, known, outlooks[0], outlooks[0], draws, top, slack, alone=second - top)
