"""The other ways in which `fpa-winner` runs: under public reserves, on a public log of trials, and distribution-free.

Signs are those of a sale.
"""

from functools import partial

import numpy as np
from scipy.special import chdtrc

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.inference.curves import Quantiles
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.fpa_winner.report import add_value_charts, bid_series, mean_markup
from auctionest.methods.fpa_winner.spline_curves import MarketBids, SplineReplicates, curve_of_spline, model_of_spline
from auctionest.methods.fpa_winner.spline_fit import Markets, SplineFit, bin_ranks
from auctionest.methods.fpa_winner.value_fit import GRID_MARGIN
from auctionest.methods.winners import report
from auctionest.methods.winners.finite_sample import first_price
from auctionest.methods.winners.finite_sample.report import Bands, add_bands
from auctionest.methods.winners.lots import Lots
from auctionest.methods.winners.revenue import curve_of_tried, fitted_model
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import NO_SALE, Trials
from auctionest.model.distribution import Distribution
from auctionest.model.model import Rules
from auctionest.model.statistics import CdfEstimate, Number
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.numerics.smoothing import monotone
from auctionest.policy.advice import add_revenue, own_value
from auctionest.results.findings import Findings
from auctionest.results.tables import cdf_chart
from auctionest.results.wording import number
from auctionest.verdicts import passed

_MIN_SALES = 30
"""A table with fewer sales is refused."""
_ROUNDING = 1e-9
"""Amounts are equal if they differ by less than this share of the values' range."""
_UNEQUAL_WINS = 0.01
"""Pearson's statistic for each sale: shares of wins then miss equal ones by about a tenth."""


def under_public_reserves(
    findings: Findings, auctions: Auctions, lots: Lots, inference: InferenceSettings, runner: Runner
) -> None:
    """Fit one spline of values to all markets. Add those values, one market's bids, and the advice on a reserve."""
    settings = findings.settings
    prices = lots.price[lots.sold]
    if len(prices) < _MIN_SALES or not np.ptp(np.quantile(prices, [0.1, 0.9])):
        raise DataError(
            f"{auctions.ledger.source}: under public reserves, values need {_MIN_SALES} sales at different prices. "
            "Add lots, or check data.columns.price."
        )

    markets = Markets.of(lots)
    report.note_merged_reserves(findings, lots, markets.reserves)
    fit = SplineFit.of(markets, settings.effective_support)
    findings.diagnostics |= {"iterations": fit.iterations, "knots": len(fit.spline.knots)}
    draws = None if findings.inference == "none" else runner.draws("bootstrap", fit.draw, inference.draws)
    replicates = SplineReplicates.of(fit, draws, truncated=lots.seen_only)

    report.describe_bidders(findings, auctions, lots.groups, np.array([len(prices)]), lots.configurations)
    _describe_and_check(findings, auctions, lots, replicates)

    reserves = markets.reserves[np.isfinite(markets.reserves)]
    seller_value = own_value(findings, auctions, np.concatenate([prices, reserves]))
    ranks = replicates.informative_ranks(settings.effective_support)
    values = replicates.values_at(ranks)
    # The lowest value may be a reserve that went to its rank and back. Rounding must not make two points of it.
    is_lowest = np.abs(reserves - values[0, 0]) < _ROUNDING * np.ptp(values[0])
    values[0, 0] = reserves[is_lowest][0] if is_lowest.any() else values[0, 0]
    lowest = min(values[0, 0], reserves.min(initial=np.inf), seller_value)
    even = np.linspace(lowest, values[0, -1], settings.grid_points // 2)
    beyond = values[0, -1] + GRID_MARGIN * np.ptp(values[0])
    grid = np.unique(np.concatenate([even, values[0], reserves, [beyond, seller_value]]))
    _add_distribution(findings, auctions, "value", ranks, values, grid)
    _add_bids(findings, auctions, replicates, ranks)

    known = (grid >= values[0, 0]) & (grid <= values[0, -1])
    add_revenue(
        findings, auctions, curve_of_spline(replicates, grid, known, seller_value, prices), seller_value, "fpa_winner"
    )
    findings.model = model_of_spline(auctions, replicates, ranks, seller_value)


def _describe_and_check(findings: Findings, auctions: Auctions, lots: Lots, replicates: SplineReplicates) -> None:
    markets = replicates.markets
    report.describe_reserves(findings, auctions, lots, float(markets.reserves.min()), lots.seen_only)
    findings.assumptions.append(f"The {auctions.value_word}s have a smooth density, which is fitted as a spline.")
    if lots.seen_only:
        findings.presume(
            f"The same number could bid on every lot, and bidders know it. The counts of bids put it at "
            f"{markets.sizes[0]:.3g}, and the confidence regions take that as known."
        )

    # An outcome's rank is that of the highest value, midway through its bin, among the lots that would be listed.
    sizes = markets.sizes[markets.market]
    unsold, low, high = bin_ranks(markets, replicates.values[0]) ** sizes
    among_all = np.where(markets.sold, (low + high) / 2, unsold / 2)
    unlisted = unsold if markets.sold.all() else 0
    ranks = 1 - (1 - among_all) / (1 - unlisted)
    report.check_outcome_ranks(findings, ranks, markets.counts, markets.reserves[markets.market], sizes)


def _add_distribution(
    findings: Findings, auctions: Auctions, axis: str, ranks: Array, amounts: Array, grid: Array
) -> None:
    """The CDF of values or of bids, from their `amounts` by replicate and rank."""
    quantiles = Quantiles(ranks, amounts[0], amounts[0], Replicates.of(amounts).draws)
    cdf = CdfEstimate("all", auctions.sign, grid, len(auctions), quantiles=quantiles, axis=axis)
    findings.statistics.append(cdf)
    if axis == "value":
        curve = cdf.in_money(None)
        lines = dict.fromkeys(("raw", "smoothed"), curve.bounds[0, curve.informative])
        findings.add_rows("value_cdf_versions", {"group": "all", "value": curve.grid[curve.informative], **lines})


def _add_bids(findings: Findings, auctions: Auctions, replicates: SplineReplicates, ranks: Array) -> None:
    """One market's bid CDF, density, bid function and mean markup, with their charts."""
    market = MarketBids(replicates, ranks)
    reserves = replicates.markets.reserves
    if len(reserves) > 1:
        shown = (
            f"a reserve of {number(auctions.sign * market.reserve)}" if np.isfinite(market.reserve) else "no reserve"
        )
        findings.assumptions.append(f"Bids are shown for {shown} and {market.size:.3g} potential bidders.")
    _add_distribution(findings, auctions, "bid", ranks, market.bids, np.unique(market.bids[0]))

    sign = auctions.sign
    markups = Replicates.of(market.markups)
    density = Replicates.of(market.densities)
    findings.statistics += bid_series("all", market.points, density, markups, market.points + markups.estimate, sign)
    mean = markups.map(mean_markup, Replicates.of(market.cdfs))
    findings.statistics.append(Number("informative_markup", "all", mean, in_logs=True))

    add_value_charts(findings, auctions.value_word)
    caption = f"Under a reserve of {number(sign * market.reserve)}. The band covers the curve as a whole."
    findings.charts.append(cdf_chart("bid", table="bid_cdf", x="bid", caption=caption))


def _trial_cdf(trials: Trials, unsold: Array, rng: np.random.Generator | None = None) -> Array:
    """F = unsold^(1 / n), as one row. With `rng` a draw, whose error is that of the shares before they are monotone."""
    if rng is not None:
        unsold = unsold + trials.shares(rng)[NO_SALE] - trials.shares()[NO_SALE]
    return unsold.clip(0, 1)[None] ** (1 / trials.configuration.sum())


def on_public_trials(
    findings: Findings, auctions: Auctions, trials: Trials, inference: InferenceSettings, runner: Runner
) -> None:
    """Add the one CDF of values at the reserves tried, the reserves to try next, and the advice on a reserve.

    Whoever values the lot above a public reserve bids at least that. So it goes unsold exactly when all n values lie
    below the reserve, and the share unsold is F^n there. No bid needs inverting.
    """
    unsold = monotone(trials.shares()[NO_SALE], trials.sizes)
    draws = findings.draws(inference)
    trial_cdf = partial(_trial_cdf, trials, unsold)
    cdf = Replicates(trial_cdf(), runner.draws("bootstrap", trial_cdf, draws) if draws else None)
    informative = (unsold >= findings.settings.effective_support) & (unsold < 1)
    wins = trials.counts[:NO_SALE].sum(axis=1)
    report.describe_bidders(findings, auctions, ["all"], wins.sum(keepdims=True), trials.configuration[None])
    _check_symmetry(findings, trials, wins)

    findings.statistics.append(
        CdfEstimate("all", auctions.sign, trials.reserves, trials.sizes * unsold, cdf[0], informative=informative)
    )
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers the curve as a whole."))
    report.add_next_reserves(findings, trials, {"all": unsold}, auctions.sign, inference.level, public=True)

    seller_value = own_value(findings, auctions, trials.reserves)
    configuration = trials.configuration.sum(keepdims=True)
    curve = curve_of_tried(trials.reserves, trials.sizes, cdf, informative[None], configuration, seller_value)
    add_revenue(findings, auctions, curve, seller_value, "fpa_winner")
    values = {"all": Distribution.from_cdf(trials.reserves, cdf[0], informative)}
    rules = Rules.of(auctions, trials.reserves[0], format="first-price", seller_value=seller_value)
    findings.model = fitted_model(auctions, rules, configuration[None], trials.sizes.sum(keepdims=True), values)


def _check_symmetry(findings: Findings, trials: Trials, wins: Array) -> None:
    """Symmetric bidders win equally often. Among asymmetric ones, the winner need not have the highest value."""
    findings.presume("All bidders share one distribution: under a public reserve, who wins does not tell theirs apart.")
    if len(wins) < 2 or not wins.sum():
        return
    expected = wins.sum() * trials.configuration / trials.configuration.sum()
    statistic = ((wins - expected) ** 2 / expected).sum()
    if statistic < _UNEQUAL_WINS * wins.sum() or chdtrc(len(wins) - 1, statistic) > FALSE_ALARM:
        findings.verdicts.append(passed("symmetry", "The bidders win about equally often."))
        return
    findings.fail(
        "symmetry",
        "Some bidders win far more often than others. The CDF is then the geometric mean of theirs, and the best "
        "reserve is only approximate. A log with prices, under one reserve, would tell them apart.",
    )


def add_limits(findings: Findings, sample: Tally | Trials, sign: float, level: float) -> None:
    """Put distribution-free limits on the `findings` of a run that was made on this `sample` without inference."""

    def bands_at(scale: float) -> Bands:
        if isinstance(sample, Trials):
            configurations = sample.configuration[None]
            points, hazards = first_price.hazards_from_trials(sample, scale, 1 - level)
        else:
            configurations = sample.configurations
            points, hazards = first_price.hazards_from_prices(sample, scale, 1 - level)
        by_axis = {
            "value": first_price.value_bands(points, hazards, configurations),
            "bid": first_price.bid_bands(points, hazards),
        }
        return {(axis, group): by_axis[axis][index] for axis in by_axis for index, group in enumerate(sample.groups)}

    add_bands(findings, sample, bands_at, sign)
