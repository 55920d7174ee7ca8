"""Run `fpa-winner` on bidders who are alike and face public reserves. Signs are those of a sale."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.inference.bands import symmetric_interval
from auctionest.inference.quantiles import Quantiles
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.fpa_winner.markets import Markets
from auctionest.methods.fpa_winner.reporting import add_value_charts
from auctionest.methods.fpa_winner.spline_curves import MarketBids, Versions, draws_of
from auctionest.methods.fpa_winner.spline_fit import SplineFit, bin_ranks
from auctionest.methods.fpa_winner.spline_revenue import prospects_of_spline
from auctionest.methods.fpa_winner.value_fit import GRID_MARGIN
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Findings
from auctionest.winners import reporting_reserves
from auctionest.winners.lots import Lots
from auctionest.winners.reporting import describe_bidders

MIN_SALES = 30
"""A table with fewer sales is refused."""
ROUNDING = 1e-9
"""Amounts are equal if they differ by less than this share of the values' range."""
MOST_LOG = 700
"""The log of a confidence limit is capped here, so that its exponential stays finite."""


def run(findings: Findings, auctions: Auctions, lots: Lots, inference: InferenceSettings, runner: Runner) -> None:
    """Fit one spline of values to all markets. Add those values, one market's bids, and the advice on a reserve."""
    settings = findings.settings
    prices = lots.price[lots.sold]
    _refuse_few_sales(auctions, prices)

    markets = Markets.of(lots)
    reporting_reserves.note_merged_reserves(findings, lots, markets.reserves)
    fit = SplineFit.of(markets, settings.effective_support)
    findings.diagnostics |= {"iterations": fit.iterations, "knots": len(fit.spline.knots)}
    draws = None
    if findings.inference != "none":
        draws = runner.draws("bootstrap", fit.draw, inference.draws)
    versions = Versions.of(fit, draws, truncated=lots.seen_only)

    describe_bidders(findings, auctions, lots.groups, np.array([len(prices)]), lots.line_ups)
    _describe_and_check(findings, auctions, lots, versions)

    reserves = markets.reserves[np.isfinite(markets.reserves)]
    own = own_value(findings, auctions, np.concatenate([prices, reserves]))
    ranks = versions.informative_ranks(settings.effective_support)
    values = versions.values_at(ranks)
    # The lowest value may be a reserve that went to its rank and back. Rounding must not make two points of it.
    is_lowest = np.abs(reserves - values[0, 0]) < ROUNDING * np.ptp(values[0])
    values[0, 0] = reserves[is_lowest][0] if is_lowest.any() else values[0, 0]
    grid = _grid(values[0], reserves, own, settings.grid_points)
    _add_distribution(findings, auctions, "value", ranks, values, grid, inference.level)
    _add_bids(findings, auctions, MarketBids.of(versions, ranks), inference.level)

    known = (grid >= values[0, 0]) & (grid <= values[0, -1])
    prospects = prospects_of_spline(versions, grid, known, own, prices)
    advice = add_revenue(findings, auctions, prospects, own, inference.level, "fpa_winner")
    add_lot_effect(findings, prospects, advice, own, markets.typical_size, auctions.sign, first_price=True)


def _refuse_few_sales(auctions: Auctions, prices: Array) -> None:
    if len(prices) < MIN_SALES or not np.ptp(np.quantile(prices, [0.1, 0.9])):
        raise DataError(
            f"{auctions.ledger.source}: under public reserves, values need {MIN_SALES} sales at different prices. "
            "Add lots, or check data.columns.price."
        )


def _describe_and_check(findings: Findings, auctions: Auctions, lots: Lots, versions: Versions) -> None:
    markets = versions.markets
    reporting_reserves.describe_reserves(findings, auctions, lots, float(markets.reserves.min()), lots.seen_only)
    findings.assumptions.append(f"The {auctions.value_word}s have a smooth density, which is fitted as a spline.")
    if lots.seen_only:
        findings.presume(
            f"The same number could bid on every lot, and bidders know it. The counts of bids put it at "
            f"{markets.sizes[0]:.3g}, and the confidence regions take that as known."
        )

    # An outcome's rank is that of the highest value, midway through its bin, among the lots that would be listed.
    sizes = markets.sizes[markets.market]
    unsold, low, high = bin_ranks(markets, versions.values[0]) ** sizes
    among_all = np.where(markets.sold, (low + high) / 2, unsold / 2)
    unlisted = unsold if markets.sold.all() else 0
    ranks = 1 - (1 - among_all) / (1 - unlisted)
    reporting_reserves.check_outcome_ranks(findings, ranks, markets.counts, markets.reserves[markets.market], sizes)


def _grid(values: Array, reserves: Array, own: float, points: int) -> Array:
    """Even points up to the highest value, with the values, the reserves, the seller's own and one point beyond."""
    lowest = min(values[0], reserves.min(initial=np.inf), own)
    even = np.linspace(lowest, values[-1], points // 2)
    beyond = values[-1] + GRID_MARGIN * np.ptp(values)
    return np.unique(np.concatenate([even, values, reserves, [beyond, own]]))


def _add_distribution(
    findings: Findings, auctions: Auctions, axis: str, ranks: Array, amounts: Array, grid: Array, level: float
) -> None:
    """The CDF of values or of bids, from their `amounts` by version and rank."""
    quantiles = Quantiles(ranks, amounts[0], amounts[0], draws_of(amounts))
    curve = quantiles.curve(grid, level, len(auctions))
    curve = curve.mirrored() if auctions.procurement else curve
    add_cdf(findings, "all", curve, axis)
    if axis == "value":
        lines = dict.fromkeys(("raw", "smoothed"), curve.bounds[0, curve.informative])
        findings.add_rows("value_cdf_versions", {"group": "all", "value": curve.grid[curve.informative], **lines})


def _with_limits(positive: Array, level: float) -> tuple[Array, Array]:
    """The estimate of an amount that is given by version, and limits that are symmetric in its log."""
    logs = np.log(np.maximum(positive, 1e-300))
    limits = symmetric_interval(logs[0], draws_of(logs), level)
    return positive[0], np.exp(limits.clip(max=MOST_LOG))


def _add_bids(findings: Findings, auctions: Auctions, market: MarketBids, level: float) -> None:
    """One market's bid CDF, density, bid function and mean markup, with their charts."""
    reserves = market.versions.markets.reserves
    if len(reserves) > 1:
        is_laxest = market.reserve == reserves.min()
        shown = "the laxest reserve" if is_laxest else f"a reserve of {number(auctions.sign * market.reserve)}"
        findings.assumptions.append(f"Bids are shown for {shown} and {market.size:.3g} potential bidders.")
    _add_distribution(findings, auctions, "bid", market.ranks, market.bids, np.unique(market.bids[0]), level)

    sign = auctions.sign
    rising = slice(None, None, int(sign))  # puts rows in increasing order of money
    axis = {"bid": sign * market.points[rising]}
    density, limits = _with_limits(market.densities(), level)
    findings.add_curve("bid_density", "all", axis, (density[rising], density[rising]), limits[:, rising])

    markups, limits = _with_limits(market.markups, level)
    values = sign * (market.points + markups)[rising]
    # A negative sign also swaps the lower limit with the upper.
    value_limits = sign * (market.points + limits)[rising, rising]
    details = {"markup": markups[rising], "raw_value": values}
    findings.add_curve("bid_function", "all", axis | details, (values, values), value_limits)
    findings.add_estimate("informative_markup", "all", *_with_limits(market.mean_markups(), level))

    add_value_charts(findings, auctions.value_word)
    caption = f"Under a reserve of {number(sign * market.reserve)}. The band covers the curve as a whole."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", caption=caption))
