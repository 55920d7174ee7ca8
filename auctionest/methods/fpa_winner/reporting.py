"""The bid and value distributions of `fpa-winner`, with densities, bid functions and diagnostics."""

from dataclasses import replace

import numpy as np

from auctionest.checks import smoothness
from auctionest.data.auctions import Auctions
from auctionest.inference.bands import limits_in_logs, widened
from auctionest.inference.curves import Curve, beyond_the_data, estimated_curve
from auctionest.inference.quantiles import pooled
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.reporting_checks import check_pooling, check_values, warn_of_few_prices
from auctionest.methods.fpa_winner.revenue import prospects, with_lone_bidders
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.settings import Settings, default_bandwidth
from auctionest.methods.fpa_winner.value_fit import ValueFit, one_more_win
from auctionest.methods.fpa_winner.values import value_cdfs
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.lot_effect import add_lot_effect
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Chart, Findings
from auctionest.winners.line_ups import TINY, smoothed_cdfs
from auctionest.winners.reporting_checks import FEW_WINS

MIN_PRICES = 5
LIPSCHITZ_WINDOW = 0.05


def bid_curves(bids: BidEstimate, settings: Settings, procurement: bool, level: float) -> list[Curve]:
    """With the signs of a sale. In procurement they are of P(bid < b), whose mirror image is a CDF.

    Bands lie around the unsmoothed estimate, so that the bias of smoothing cannot move them.
    """
    cdfs = bids.strictly_below if procurement else bids.cdfs
    bounds = one_more_win(bids, cdfs, bids.at_risk) if bids.bounds is None else bids.bounds.swapaxes(0, 1)
    shown = bounds
    if settings.smooth and bids.bounds is None:
        smoothed = smoothed_cdfs(bids.bids, cdfs, bids.line_ups, bids.frequencies, 1, bids.price_cdf)
        shown = one_more_win(bids, smoothed, bids.at_risk)
    curves = []
    for index, informative in enumerate(bids.informative):
        draws = None if bids.draws is None else bids.draws[:, index] + cdfs[index] - bids.cdfs[index]
        curve = estimated_curve(bids.bids, cdfs[index], draws, level, informative, bids.at_risk[index], bounds[index])
        curve = curve.doubting_above(bids.highest_plausible)
        curves.append(curve.stretched_to(beyond_the_data(shown[index], informative)))
    return curves


def add_bids(findings: Findings, auctions: Auctions, bids: BidEstimate, curves: list[Curve]) -> None:
    for group, curve in zip(bids.groups, curves, strict=True):
        reported = curve.mirrored() if auctions.procurement else curve
        add_cdf(findings, group, reported.allowing_for_rounding() if bids.unit else reported, "bid")
        findings.diagnose(group, **_lipschitz(curve))


def _lipschitz(curve: Curve) -> dict[str, float]:
    """Remark 2.16: the steepest rise of the bid CDF over a short window, and a confidence limit for it."""
    grid = curve.grid[curve.informative]
    if len(grid) < 2:
        return {}
    window = LIPSCHITZ_WINDOW * np.ptp(grid)

    def steepest(band: Array) -> float:
        lower, upper = band[:, curve.informative]
        return float((np.interp(grid + window, grid, upper) - lower).max() / window)

    limit = np.nan if curve.uniform is None else steepest(curve.uniform)
    return {"lipschitz_window": window, "lipschitz": steepest(curve.bounds), "lipschitz_upper_limit": limit}


def add_values(
    findings: Findings,
    auctions: Auctions,
    bids: BidEstimate,
    of_bids: list[Curve],
    amounts: Array,
    level: float,
    runner: Runner,
) -> None:
    """`amounts` are the prices, or the reserves tried, with the signs of a sale."""
    settings = findings.settings
    if len(bids.bids) < MIN_PRICES or np.ptp(bids.price_cdf) == 0:
        for group in bids.groups:
            findings.add_estimate("median", group, np.nan)
        warn_of_few_prices(findings, MIN_PRICES)
        return
    findings.fill(bandwidth=settings.bandwidth or default_bandwidth(len(auctions)))
    fit = ValueFit.of(bids, findings.settings, of_bids, len(auctions), runner)
    own = own_value(findings, auctions, amounts)
    floor = 0.0 if not auctions.procurement and bids.bids[0] >= 0 else None
    grid = np.union1d(fit.grid(settings.grid_points, floor), own)

    if bids.reserves is not None and bids.reserves.public:
        grid = np.union1d(grid, bids.reserves.levels)
    versions = {"raw": value_cdfs(grid, fit.by_hull, bids.unrounded, steps=True), "smoothed": fit.cdfs(grid)}
    curves = fit.curves(grid, versions[settings.values], level)
    for index, (group, curve) in enumerate(zip(bids.groups, curves, strict=True)):
        add_cdf(findings, group, curve.mirrored() if auctions.procurement else curve)
        lines = {name: cdfs[index, curve.informative] for name, cdfs in versions.items()}
        lines = {name: 1 - line if auctions.procurement else line for name, line in lines.items()}
        columns = {"group": group, "value": auctions.sign * grid[curve.informative], **lines}
        findings.add_rows("value_cdf_versions", _rising(columns, auctions.sign))
        _add_bid_function(findings, fit, index, auctions.sign, level)
        _add_markup(findings, fit, index, level)
        if fit.abrupt is not None:
            findings.verdicts.append(smoothness.check(auctions.sign * fit.bids[fit.abrupt[index]], group))
    if settings.pool:
        _add_pooled(findings, auctions, fit, grid, level)
    if bids.bounds is None:  # values from trials are too noisy to judge
        check_values(findings, auctions, replace(bids, informative=fit.informative), fit.values)
    add_value_charts(findings, auctions.value_word)
    found = with_lone_bidders(findings, auctions, prospects(fit, grid, curves, floor, own), fit, own, runner)
    advice = add_revenue(findings, auctions, found, own, level, "fpa_winner")
    if bids.bounds is None:
        bidders = np.average(bids.line_ups.sum(axis=1), weights=bids.frequencies)
        add_lot_effect(findings, found, advice, own, bidders, auctions.sign, first_price=True)


def _add_pooled(findings: Findings, auctions: Auctions, fit: ValueFit, grid: Array, level: float) -> None:
    """One distribution from all numbers of bidders, each weighted by its auctions."""
    bids = fit.estimate
    found = {index: fit.quantiles(index) for index in range(len(bids.groups))}
    parts = {index: part for index, part in found.items() if part is not None}
    if not parts or bids.groups == ["all"]:
        return
    weights = bids.wins[list(parts)]
    curve = pooled(list(parts.values()), weights).curve(grid, level, np.inf)
    add_cdf(findings, "all", curve.mirrored() if auctions.procurement else curve)
    findings.assumptions.append(f"Group 'all' takes {auctions.value_word}s to be the same for any number of bidders.")
    check_pooling(findings, list(parts.values()), weights, auctions.sign)


def _rising(columns: dict[str, object], sign: float) -> dict[str, object]:
    """Rows in increasing order of money."""
    return {name: x[:: int(sign)] if isinstance(x, np.ndarray) else x for name, x in columns.items()}


def _markup_limits(fit: ValueFit, index: int, level: float) -> Array:
    known = fit.informative[index]
    bids = fit.bids[known]
    if fit.trial_limits is not None:
        markups = fit.values[index, known] - bids
        return widened(fit.trial_limits.markups(index)[:, known], markups, markups)
    draws = None if fit.drawn is None else fit.drawn[:, 2, index][:, known] - bids
    return limits_in_logs(fit.values[index, known] - bids, fit.inversion.unsorted[index, known] - bids, draws, level)


def _add_bid_function(findings: Findings, fit: ValueFit, index: int, sign: float, level: float) -> None:
    group = fit.estimate.groups[index]
    known = fit.informative[index]
    order = slice(None, None, int(sign))
    bids = fit.bids[known]
    axis = {"bid": sign * bids[order]}

    density = fit.inversion.density[index, known]
    limits = limits_in_logs(density, density, None if fit.drawn is None else fit.drawn[:, 0, index][:, known], level)
    if fit.estimate.wins[index] < FEW_WINS:  # the bootstrap cannot see a density where no win was seen
        limits = np.full(limits.shape, np.nan)
    findings.add_curve("bid_density", group, axis, (density[order],) * 2, limits[:, order])

    values = fit.values[index, known]
    limits = sign * (bids + _markup_limits(fit, index, level))[order]
    details = {"markup": (values - bids)[order], "raw_value": sign * fit.by_hull[index, known][order]}
    findings.add_curve("bid_function", group, axis | details, (sign * values[order],) * 2, limits[:, order])


def _add_markup(findings: Findings, fit: ValueFit, index: int, level: float) -> None:
    """The mean markup over the informative bids. Of a seldom winner's bids too little is known to average over."""
    estimate = fit.estimate
    group = estimate.groups[index]
    known = fit.informative[index]
    if known.sum() < 2:
        return
    bids = fit.bids[known]
    if estimate.wins[index] < FEW_WINS or not np.ptp(estimate.unrounded[index, known]):
        markups = fit.values[index, known] - bids
        lowest, highest = _markup_limits(fit, index, level)
        findings.add_estimate(
            "informative_markup", group, (markups.min(), markups.max()), (lowest.min(), highest.max())
        )
        return

    def mean(values: Array, cdfs: Array) -> Array:
        markups = values[..., known] - bids
        masses = np.maximum(np.diff(cdfs[..., known]), TINY)
        return np.average((markups[..., 1:] + markups[..., :-1]) / 2, axis=-1, weights=masses)

    markup = mean(fit.inversion.unsorted[index], estimate.unrounded[index])
    draws = None
    if fit.drawn is not None and estimate.unrounded_draws is not None:
        draws = mean(fit.drawn[:, 2, index], estimate.unrounded_draws[:, index])
    limits = limits_in_logs(markup, markup, draws, level)
    if fit.trial_limits is not None:
        lowest, highest = _markup_limits(fit, index, level)
        limits = widened(np.array([lowest.min(), highest.max()]), markup, markup)
    findings.add_estimate("informative_markup", group, markup, limits)


def add_value_charts(findings: Findings, value: str) -> None:
    findings.charts += [
        cdf_chart(value, overlay="value_cdf_versions", caption="The band covers each curve as a whole."),
        Chart(
            "bid_function",
            f"The {value} behind each bid",
            "band",
            "bid_function",
            "bid",
            "bid (money)",
            f"{value} (money)",
            "The band is pointwise.",
        ),
        Chart(
            "bid_density",
            "The density of bids",
            "band",
            "bid_density",
            "bid",
            "bid (money)",
            "density (per unit of money)",
            "The band is pointwise.",
        ),
    ]
