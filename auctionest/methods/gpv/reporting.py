"""Margins, and the distribution and density of values, with their confidence limits."""

import numpy as np
from scipy.special import ndtri

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import symmetric_interval
from auctionest.inference.quantiles import Quantiles, mixture, pooled
from auctionest.inference.resampling import critical_value
from auctionest.methods.gpv.summary import GROUP_NUMBERS, Estimates, Summary
from auctionest.methods.gpv.versions import LOT_RANKS, Version
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import default_bandwidth
from auctionest.numerics.doubtful import DOUBTFUL
from auctionest.results.charts import cdf_chart, density_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Chart, Findings
from auctionest.results.widening import beyond_blur

GRID_POINTS = 200
"""The grid of a CDF has half this many even steps, besides its quantiles."""
SHARES = ("lot_share", "private_share", "lot_share_of_bids", "kept_out")
"""Facts that lie between 0 and 1. Each is reported if the run has it and it is not zero."""
FARTHEST_BELOW = 1.5
"""Sampling error puts a mean's lower limit at most this many times as far below it as the lowest draw."""
MAJOR_POOL_RATIO = 3
"""A pool narrows the ranks at which a mixture is reported, unless the largest has over this many times its weight."""

# The columns of the fact "numbers": GROUP_NUMBERS, and then what lies unseen.
_MARGINS = slice(0, 2)
_MEANS = slice(2, 4)
_UNSEEN = slice(4, None)


def add_numbers(findings: Findings, summary: Summary, estimates: Estimates, sign: float) -> None:
    """Each group's GROUP_NUMBERS; and then the risk aversion and the SHARES, where they were estimated."""
    numbers = estimates.point["numbers"]
    limits = _number_limits(estimates)
    for row, group in enumerate(summary.groups):
        for column, name in enumerate(GROUP_NUMBERS):
            estimate = numbers[row, column]
            region = limits[:, row, column]
            if name != "mean":  # margins and markups are gains to the bidder, in procurement too
                findings.add_estimate(name, group, estimate, np.sort(np.maximum(region, 0)))
            elif group in summary.own_values:
                findings.add_estimate(name, group, sign * estimate, np.sort(sign * region))

    if findings.settings.risk_aversion == "estimate":
        region = np.minimum(estimates.limits("risk_aversion"), 1)
        findings.add_estimate("risk_aversion", "all", estimates.point["risk_aversion"], region)
    for name in SHARES:
        if estimates.point.get(name):
            findings.add_estimate(name, "all", estimates.point[name], estimates.limits(name).clip(0, 1))


def _number_limits(estimates: Estimates) -> Array:
    """(2, group, number). What lies unseen beyond the top bid moves only the upper limits of the mean and markup."""
    limits = estimates.limits("numbers")
    drawn = estimates.drawn("numbers")
    if drawn is None:
        return limits

    farthest = critical_value(drawn[..., _MEANS] + drawn[..., _UNSEEN], (1 + estimates.level) / 2)
    limits[1, :, _MEANS] = np.maximum(limits[1, :, _MEANS], farthest)
    limits[0, :, _MEANS] = np.maximum(limits[0, :, _MEANS], _least(drawn, estimates)[:, _MEANS])

    margins = estimates.point["numbers"][:, _MARGINS]
    limits[..., _MARGINS] = beyond_blur(limits[..., _MARGINS], margins, drawn[..., _MARGINS])
    return limits


def _least(drawn: Array, estimates: Estimates) -> Array:
    """A long tail of draws on one side is no reason for a limit far beyond all draws on the other."""
    point = estimates.point["numbers"]
    lowest = point - FARTHEST_BELOW * np.maximum(point - drawn.min(axis=0), 0)
    return np.asarray(lowest + np.minimum(estimates.trusted["numbers"] - point, 0))


def pool_quantiles(summary: Summary, estimates: Estimates) -> list[Quantiles]:
    """Each pool's quantiles of value at its `summary.ranks`, with their draws."""
    drawn = estimates.drawn("quantiles")
    return [
        Quantiles.of(ranks, estimates.point["quantiles"][pool], None if drawn is None else drawn[:, pool])
        for pool, ranks in enumerate(summary.ranks)
    ]


def add_values(
    findings: Findings, auctions: Auctions, summary: Summary, version: Version, parts: list[Quantiles], level: float
) -> None:
    """A group of several pools is their mixture or, if they are taken to share one distribution, their average."""
    seats = np.concatenate([market.seats / (1 - market.kept_out) for market in version.markets])
    for group in summary.own_values:
        pools = summary.groups[group]
        weights = seats[pools] / seats[pools].sum()
        if len(pools) == 1:
            quantiles = parts[pools[0]].within(*summary.reported[pools[0]])
        elif findings.settings.pool:
            quantiles = pooled([parts[pool].within(*summary.reported[pool]) for pool in pools], weights)
        else:
            major = weights >= weights.max() / MAJOR_POOL_RATIO
            lowest, highest = summary.reported[pools][major].T
            quantiles = mixture([parts[pool] for pool in pools], weights).within(lowest.max(), highest.min())

        curve = quantiles.curve(_grid(quantiles), level, seats[pools].sum()).doubting_lowest(DOUBTFUL)
        add_cdf(findings, group, curve.mirrored() if auctions.procurement else curve)
        _add_density(findings, group, quantiles, seats[pools].sum(), auctions.sign, level)
    word = auctions.value_word
    findings.charts.append(cdf_chart(word, caption="The band covers each curve as a whole."))
    findings.charts.append(density_chart(word))


def _grid(quantiles: Quantiles) -> Array:
    """The quantiles, and even steps from a little below them to a little above."""
    values = quantiles.ordered
    margin = np.ptp(values) / 20
    even = np.linspace(values[0] - margin, values[-1] + margin, GRID_POINTS // 2)
    return np.union1d(values[::2], [*even, values[-1]])


def _add_density(findings: Findings, group: str, quantiles: Quantiles, bids: float, sign: float, level: float) -> None:
    """With z a rank's normal score, the density is phi(z) / v'(z). The slope is taken over half of the bids' kernel.

    Its error is about symmetric, and the density's is not. If the slope may be zero, the density has no upper limit.
    """
    scores = ndtri(quantiles.ranks)
    step = scores[1] - scores[0]
    reach = int(np.clip(default_bandwidth(bids) / 4 / step, 1, len(scores) // 4))

    def slopes(values: Array) -> Array:
        return np.asarray((values[..., 2 * reach :] - values[..., : -2 * reach]) / (2 * reach * step))

    inner = slice(reach, -reach)
    heights = np.exp(-(scores[inner] ** 2) / 2) / np.sqrt(2 * np.pi)
    estimate = slopes(quantiles.ordered)
    drawn = None if quantiles.draws is None else slopes(quantiles.draws)
    least, most = symmetric_interval(slopes(quantiles.raw), drawn, level)

    # The steepest slope gives the least density.
    steepest = np.maximum(most, estimate)
    flattest = np.minimum(least, estimate)
    with np.errstate(divide="ignore", invalid="ignore"):
        density, lower, upper = heights / np.maximum([estimate, steepest, flattest], 0)

    order = slice(None, None, int(sign))
    axis = {"value": sign * quantiles.ordered[inner][order]}
    findings.add_curve("value_density", group, axis, (density[order],) * 2, (lower[order], upper[order]))


def add_lot_effect(findings: Findings, auctions: Auctions, estimates: Estimates) -> None:
    """The CDF of the lots' qualities, its quantiles `lot.*`, and its chart."""
    quantiles = Quantiles.of(LOT_RANKS, estimates.point["lot_effect"], estimates.drawn("lot_effect"))
    curve = quantiles.curve(_grid(quantiles), estimates.level, len(auctions))
    add_cdf(findings, "all", curve.mirrored() if auctions.procurement else curve, "lot")
    unit = "a factor" if findings.settings.heterogeneity == "multiplicative" else "money"
    labels = f"lot effect ({unit})", "probability of this effect or less"
    caption = "What a lot's quality does to all of its amounts. The band covers the curve as a whole."
    findings.charts.append(Chart("lot_cdf", "The lots' qualities", "band", "lot_cdf", "lot", *labels, caption))
