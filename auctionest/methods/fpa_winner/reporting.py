"""The bid and value distributions of `fpa-winner`, with densities, bid functions and diagnostics."""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import symmetric_interval
from auctionest.inference.curves import Curve, estimated_curve
from auctionest.inference.runner import Runner, batches
from auctionest.methods.fpa_winner.reporting_checks import check_values, warn_of_few_prices
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.values import BestResponse, value_cdfs
from auctionest.numerics.arrays import Array
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Chart, Findings
from auctionest.winners.line_ups import smoothed_cdfs
from auctionest.winners.reporting import add_revenue
from auctionest.winners.reporting_checks import FEW_WINS

MIN_PRICES = 5
LIPSCHITZ_WINDOW = 0.05


def _one_more_win(bids: BidEstimate, cdfs: Array, at_risk: Array) -> Array:
    """Bounds by group. For a seldom winner they allow for one win more than was seen."""
    room = np.where((bids.wins < FEW_WINS)[:, None], 1 / np.maximum(at_risk, 1), 0)
    return np.stack([cdfs * (1 - room), cdfs], axis=1)


def add_bids(findings: Findings, auctions: Auctions, bids: BidEstimate, level: float) -> None:
    cdfs = bids.strictly_below if auctions.procurement else bids.cdfs
    shown = smoothed_cdfs(bids.bids, cdfs, bids.line_ups, bids.frequencies, 1) if findings.settings.smooth else cdfs
    bounds = _one_more_win(bids, shown, bids.at_risk) if bids.bounds is None else bids.bounds.swapaxes(0, 1)
    for index, group in enumerate(bids.groups):
        draws = None if bids.draws is None else bids.draws[:, index] + cdfs[index] - bids.cdfs[index]
        curve = estimated_curve(
            bids.bids, cdfs[index], draws, level, bids.informative[index], bids.at_risk[index], bounds[index]
        )
        add_cdf(findings, group, curve.mirrored() if auctions.procurement else curve, "bid")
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


def _invert_draws(response: BestResponse, draws: Array) -> Array:
    inversions = [response.invert(draw) for draw in draws]
    return np.array([[inversion.density, inversion.smoothed] for inversion in inversions])


def add_values(findings: Findings, auctions: Auctions, bids: BidEstimate, level: float, runner: Runner) -> None:
    settings, sign = findings.settings, auctions.sign
    if len(bids.bids) < MIN_PRICES or np.ptp(bids.price_cdf) == 0:
        for group in bids.groups:
            findings.add_estimate("median", group, np.nan)
        warn_of_few_prices(findings, MIN_PRICES)
        return
    findings.fill(bandwidth=settings.bandwidth or round(min(0.35 * len(auctions) ** -0.2, 1), 4))
    response = BestResponse(
        bids.bids, bids.price_cdf, bids.line_ups, bids.frequencies, findings.settings.bandwidth, bids.cdfs
    )
    bids = replace(bids, informative=bids.informative & response.within)
    fit, raw, drawn = response.invert(bids.cdfs), response.raw(bids.cdfs), None
    if bids.draws is not None:
        drawn = np.concatenate(runner.map("values", partial(_invert_draws, response), batches(bids.draws, 25)))

    # The grid reaches a little past the highest value, and down to the lowest amount possible.
    seen = fit.smoothed[bids.informative] if bids.informative.any() else bids.bids
    lowest = 0.0 if sign > 0 and bids.bids[0] >= 0 else bids.bids[0]
    highest = seen.max() + 0.1 * np.ptp(seen)
    half = settings.grid_points // 2
    grid = np.unique(np.append(np.linspace(lowest, highest, half), np.quantile(seen, np.linspace(0, 1, half))))
    smoothed, by_hull = value_cdfs(grid, fit.smoothed, bids.cdfs), value_cdfs(grid, raw, bids.cdfs, steps=True)
    cdfs, draws = smoothed if settings.values == "smoothed" else by_hull, None
    if bids.draws is not None and drawn is not None:
        draws = np.array([value_cdfs(grid, v, cdf) for v, cdf in zip(drawn[:, 1], bids.draws, strict=True)])
    at_risk = value_cdfs(grid, fit.smoothed, bids.at_risk)

    curves, overlay = [], {"raw": by_hull, "smoothed": smoothed}
    for index, group in enumerate(bids.groups):
        known = fit.smoothed[index, bids.informative[index]]
        informative = grid >= known.min(initial=np.inf)
        bounds = _one_more_win(bids, cdfs, at_risk)[index]
        if bids.bounds is not None:  # an experiment says nothing above its highest reserve
            informative &= grid <= known.max(initial=-np.inf)
            bounds = value_cdfs(grid, fit.smoothed[[index, index]], bids.bounds[:, index])
        # The hull's bootstrap is inconsistent, so bands always come from the smoothed estimate.
        own = None if draws is None else draws[:, index]
        curves.append(curve := estimated_curve(grid, smoothed[index], own, level, informative, at_risk[index], bounds))
        add_cdf(findings, group, curve.mirrored() if auctions.procurement else curve)
        lines = {
            name: cdf[index, informative] if sign > 0 else 1 - cdf[index, informative] for name, cdf in overlay.items()
        }
        findings.add_rows(
            "value_cdf_versions", _rising({"group": group, "value": sign * grid[informative], **lines}, sign)
        )
        _add_bid_function(findings, bids, index, np.array([fit.density, fit.smoothed, raw]), drawn, sign, level)
    check_values(findings, auctions, bids, fit.smoothed)
    _add_charts(findings, auctions.value_word)
    add_revenue(findings, auctions, curves, cdfs, draws, bids.line_ups, bids.frequencies, level)


def _rising(columns: dict[str, object], sign: float) -> dict[str, object]:
    """Rows in increasing order of money."""
    return {name: x[:: int(sign)] if isinstance(x, np.ndarray) else x for name, x in columns.items()}


def _add_bid_function(
    findings: Findings, bids: BidEstimate, index: int, fits: Array, drawn: Array | None, sign: float, level: float
) -> None:
    group, known, order = bids.groups[index], bids.informative[index], slice(None, None, int(sign))
    density, value, raw = fits[:, index, known]
    own = None if drawn is None else drawn[:, :, index][..., known]
    bid, axis = bids.bids[known], {"bid": sign * bids.bids[known][order]}
    limits = np.maximum(symmetric_interval(density, None if own is None else own[:, 0], level), 0)
    findings.add_curve("bid_density", group, axis, (density[order],) * 2, limits[:, order])
    limits = symmetric_interval(sign * value, None if own is None else sign * own[:, 1], level)
    details = {"markup": (value - bid)[order], "raw_value": sign * raw[order]}
    findings.add_curve("bid_function", group, axis | details, (sign * value[order],) * 2, limits[:, order])
    mass = np.diff(bids.cdfs[index, known])
    if mass.sum() > 0:
        markups = None if own is None else np.average(own[:, 1, 1:] - bid[1:], axis=1, weights=mass)
        markup = float(np.average((value - bid)[1:], weights=mass))
        findings.add_estimate("informative_markup", group, markup, symmetric_interval(markup, markups, level))


def _add_charts(findings: Findings, value: str) -> None:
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
