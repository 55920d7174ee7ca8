"""Run `fpa-winner` on bidders who are alike and face public reserves. Signs are those of a sale."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.inference.quantiles import Quantiles
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.fpa_winner.markets import Markets
from auctionest.methods.fpa_winner.reporting import add_value_charts
from auctionest.methods.fpa_winner.reporting_markups import bid_series, mean_markup
from auctionest.methods.fpa_winner.spline_curves import MarketBids, Versions
from auctionest.methods.fpa_winner.spline_fit import SplineFit, bin_ranks
from auctionest.methods.fpa_winner.spline_revenue import curve_of_spline, model_of_spline
from auctionest.methods.fpa_winner.value_fit import GRID_MARGIN
from auctionest.model.statistics import CdfEstimate, Number
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart
from auctionest.results.result import Findings
from auctionest.winners import reporting_reserves
from auctionest.winners.lots import Lots
from auctionest.winners.reporting import describe_bidders

MIN_SALES = 30
"""A table with fewer sales is refused."""
ROUNDING = 1e-9
"""Amounts are equal if they differ by less than this share of the values' range."""


def run(findings: Findings, auctions: Auctions, lots: Lots, inference: InferenceSettings, runner: Runner) -> None:
    """Fit one spline of values to all markets. Add those values, one market's bids, and the advice on a reserve."""
    settings = findings.settings
    prices = lots.price[lots.sold]
    _refuse_few_sales(auctions, prices)

    markets = Markets.of(lots)
    reporting_reserves.note_merged_reserves(findings, lots, markets.reserves)
    fit = SplineFit.of(markets, settings.effective_support)
    findings.diagnostics |= {"iterations": fit.iterations, "knots": len(fit.spline.knots)}
    draws = None if findings.inference == "none" else runner.draws("bootstrap", fit.draw, inference.draws)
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
    _add_distribution(findings, auctions, "value", ranks, values, grid)
    _add_bids(findings, auctions, MarketBids.of(versions, ranks))

    known = (grid >= values[0, 0]) & (grid <= values[0, -1])
    add_revenue(findings, auctions, curve_of_spline(versions, grid, known, own, prices), own, "fpa_winner")
    findings.model = model_of_spline(auctions, versions, ranks, own)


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
    findings: Findings, auctions: Auctions, axis: str, ranks: Array, amounts: Array, grid: Array
) -> None:
    """The CDF of values or of bids, from their `amounts` by version and rank."""
    quantiles = Quantiles(ranks, amounts[0], amounts[0], Replicates.of(amounts).draws)
    cdf = CdfEstimate("all", auctions.sign, grid, len(auctions), quantiles=quantiles, axis=axis)
    findings.statistics.append(cdf)
    if axis == "value":
        curve = cdf.in_money(None)
        lines = dict.fromkeys(("raw", "smoothed"), curve.bounds[0, curve.informative])
        findings.add_rows("value_cdf_versions", {"group": "all", "value": curve.grid[curve.informative], **lines})


def _add_bids(findings: Findings, auctions: Auctions, market: MarketBids) -> None:
    """One market's bid CDF, density, bid function and mean markup, with their charts."""
    reserves = market.versions.markets.reserves
    if len(reserves) > 1:
        is_laxest = market.reserve == reserves.min()
        shown = "the laxest reserve" if is_laxest else f"a reserve of {number(auctions.sign * market.reserve)}"
        findings.assumptions.append(f"Bids are shown for {shown} and {market.size:.3g} potential bidders.")
    _add_distribution(findings, auctions, "bid", market.ranks, market.bids, np.unique(market.bids[0]))

    sign = auctions.sign
    markups = Replicates.of(market.markups)
    density = Replicates.of(market.densities())
    findings.statistics += bid_series("all", market.points, density, markups, market.points + markups.estimate, sign)
    mean = markups.map(mean_markup, Replicates.of(market.shares()))
    findings.statistics.append(Number("informative_markup", "all", mean, in_logs=True))

    add_value_charts(findings, auctions.value_word)
    caption = f"Under a reserve of {number(sign * market.reserve)}. The band covers the curve as a whole."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", caption=caption))
