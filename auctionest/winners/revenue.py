"""Revenue by reserve and the best reserve, for a second-price auction among the data's line-ups.

In the signs of a sale, with V1 and V2 the two highest values and v0 the seller's own, proceeds at a reserve r are

    E max(r, V2) - (r - v0) P(V1 < r).

An "outlook" holds these two terms on a grid: an array by term, by row (least, estimate, most) and by point.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.data.auctions import Auctions
from auctionest.inference.bands import margins, widened
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.results.charts import revenue_chart
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.theory.proceeds import undominated
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.reporting_checks import check_best_reserve, no_revenue

TAIL_INDEX = 4
"""If values have a variance, P(V2 > x) falls at least as fast as x to this power."""


@dataclass(frozen=True)
class Prospects:
    """`shown` is the outlook to report, and `draws` vary around `raw`. The best reserve is sought where `known`.

    `revealed` is the CDF of the highest value that an auction reveals; None if reserves were tried outright.
    `slack` is how much lower proceeds may be because prices were rounded or mistyped. With `limits`, `raw` holds
    confidence limits already, and needs no draws.
    """

    grid: Array
    known: Array
    shown: Array
    raw: Array
    draws: Array | None
    revealed: Array | None = None
    slack: Array | float = 0.0
    limits: bool = False


def own_value(findings: Findings, auctions: Auctions, amounts: Array) -> float:
    """The auctioneer's own value, in the signs of a sale, which `amounts` have too.

    In procurement it is by default the highest price, leaving aside any that stands far from the rest.
    """
    value = findings.settings.seller_value
    state = findings.presume if value is None else findings.assumptions.append
    if value is None:
        value = -float(max(plausible_range(amounts)[0], amounts.min())) if auctions.procurement else 0.0
    findings.fill(seller_value=value)
    state(
        f"For the best reserve: the auctioneer's own {auctions.value_word} is {number(value)}, the line-ups stay as "
        "they were, and revenue has no second, higher peak beyond the informative range."
    )
    return float(auctions.sign * value)


def outlook_of_cdfs(grid: Array, cdfs: Array, line_ups: Array, frequencies: Array, *, tried: bool) -> Array:
    """From bounds on the values' CDFs: `cdfs` is by row (lower, estimate, upper), group and point.

    E max(r, V2) is r plus the integral above r of P(V2 > x). Where the grid holds the reserves `tried`, nothing is
    known between them or beyond the last. Otherwise it is fine, and only a thin tail lies beyond it.
    """
    top, second = np.swapaxes([top_two_cdfs(row, line_ups, frequencies) for row in cdfs], 0, 1)
    above = 1 - second[::-1]
    heights = (above[:, 1:] + above[:, :-1]) / 2
    if tried:
        heights[0] = above[0, 1:]
        heights[2] = above[2, :-1]
    areas = np.cumsum((heights * np.diff(grid))[:, ::-1], axis=1)[:, ::-1]
    floored = grid + np.pad(areas, ((0, 0), (0, 1)))
    if not tried:
        floored[2] += above[2, -1] * (grid[-1] - np.interp(0.5, second[1], grid)) / (TAIL_INDEX - 1)
    return np.array([floored, top])


def _payoffs(outlook: Array, gaps: Array) -> Array:
    """Rows least, estimate and most. `gaps` are the reserves less the seller's value."""
    floored, unsold = outlook
    return floored - gaps * unsold[::-1]


def add_revenue(
    findings: Findings, auctions: Auctions, prospects: Prospects | None, own: float, level: float, section: str
) -> None:
    """`own` is the auctioneer's value, in the signs of a sale."""
    if prospects is None or prospects.known[prospects.grid >= own].sum() < 2:
        findings.add_estimate("optimal_reserve", "all", NO_INTERVAL)
        findings.verdicts.append(no_revenue(section))
        return
    useful = prospects.grid >= own
    reserves = prospects.grid[useful]
    known = prospects.known[useful]
    shown = _payoffs(prospects.shown[..., useful], reserves - own)
    bounds = np.maximum(shown[[0, 2]], own)
    best = np.arange(len(reserves)) == np.flatnonzero(known)[shown[1, known].argmax()]
    best_range = _reserve_range(reserves, known, best, own)

    region = np.full_like(bounds, np.nan)
    best_region = np.array(NO_INTERVAL)
    raw = _payoffs(prospects.raw[..., useful], reserves - own)
    if prospects.limits:
        region = np.maximum(widened(raw[[0, 2]], *bounds), own)
        laxest, strictest = undominated(reserves, *region)
        best_region = widened(np.array([laxest, np.inf if strictest == reserves[-1] else strictest]), *best_range)
    elif prospects.draws is not None:
        drawn = np.array([_payoffs(draw[..., useful], reserves - own) for draw in prospects.draws])
        margin = margins(raw[[0, 2]].ravel(), drawn[:, [0, 2]].reshape(len(drawn), -1), level)[1].reshape(2, -1)
        region = widened(raw[[0, 2]] + margin * [[-1], [1]], *bounds)
        region[0] = np.maximum(region[0] - np.broadcast_to(prospects.slack, useful.shape)[useful], own)
        best_region = _reserve_range(reserves, known, _may_be_best(raw[1], drawn[:, 1], known, level) | best, own)

    if prospects.revealed is None:  # no trial shows how far prices go beyond the last reserve
        bounds[1] = np.inf
        region[1] = np.inf
    else:
        check_best_reserve(findings, auctions, best_range[0], prospects.grid, prospects.revealed)
    if auctions.procurement:
        reserves, best_range, best_region = (0.0 - amounts[::-1] for amounts in (reserves, best_range, best_region))
        bounds = -bounds[::-1, ::-1]
        region = -region[::-1, ::-1]
    findings.add_estimate("optimal_reserve", "all", best_range, best_region)
    findings.add_curve("revenue", "all", {"reserve": reserves}, bounds, region)
    findings.charts.append(revenue_chart(auctions.procurement))


def _may_be_best(payoff: Array, drawn: Array, known: Array, level: float) -> Array:
    """The reserves whose shortfall from the best is within sampling error, and their neighbours on the grid."""
    best = int(np.flatnonzero(known)[payoff[known].argmax()])
    shortfall = payoff[best] - payoff
    doubt = margins(shortfall, drawn[:, [best]] - drawn, level, known)[1]
    close = known & (shortfall <= doubt)
    return known & (np.convolve(close, np.ones(3))[1:-1] > 0)


def _reserve_range(reserves: Array, known: Array, chosen: Array, own: float) -> Array:
    """The chosen reserves' range. If it meets an end of what is known, the peak may lie beyond."""
    first, last = reserves[chosen][[0, -1]]
    lowest, highest = reserves[known][[0, -1]]
    return np.array([own if first == lowest else first, np.inf if last == highest else last])
