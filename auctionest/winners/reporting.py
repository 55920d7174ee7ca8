"""What both winner-only methods report: wins, assumptions, revenue by reserve, and the best reserve."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import margins
from auctionest.inference.curves import Curve
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.results.charts import revenue_chart
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.theory.proceeds import second_price_payoff
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.reporting_checks import check_best_reserve, no_revenue, warn_of_few_wins


def describe_bidders(findings: Findings, auctions: Auctions, groups: list[str], wins: Array, line_ups: Array) -> None:
    value = auctions.value_word
    findings.assumptions += [
        f"Private {value}s are independent across bidders and auctions. Each bidder or type has one distribution.",
        "Only winners and prices are used. Where they say too little, the result is an interval.",
    ]
    if "winner" in auctions and findings.settings.bidders is None:
        findings.presume("Everyone who ever won took part in every auction, and no one else did.")
    findings.diagnostics["line_ups"] = len(line_ups)
    for group, count in zip(groups, wins, strict=True):
        findings.diagnose(group, wins=count)
    warn_of_few_wins(findings, groups, wins)


def add_revenue(
    findings: Findings,
    auctions: Auctions,
    curves: list[Curve],
    estimate: Array,
    draws: Array | None,
    line_ups: Array,
    frequencies: Array,
    level: float,
    *,
    second_price: bool = False,
) -> None:
    """A second-price auction among the same line-ups. Curves share one grid and have the signs of a sale."""
    grid, sign = curves[0].grid, auctions.sign
    own_value = findings.settings.seller_value
    state = findings.presume if own_value is None else findings.assumptions.append
    if own_value is None:
        own_value = 0.0 if sign > 0 else float(-grid[0])
    findings.fill(seller_value=own_value)
    useful = grid >= sign * own_value
    known = np.all([curve.informative for curve in curves], axis=0)[useful]
    if known.sum() < 2:
        findings.add_estimate("optimal_reserve", "all", NO_INTERVAL)
        findings.verdicts.append(no_revenue("spa_fixedpoint" if second_price else "fpa_winner"))
        return
    reserves = grid[useful]

    def payoff(cdfs: Array, second_from: Array | None = None) -> Array:
        top, second = top_two_cdfs(cdfs, line_ups, frequencies)
        if second_from is not None:
            second = np.where(grid > reserves[known][-1], second_from, second)
        # A value equal to the reserve meets it, and a jump at a cell's top takes nothing from the cell.
        unsold, sums = curves[0].left_limits(top), ((curves[0].left_limits(second), False), (second, True))
        both = [second_price_payoff(grid, unsold, cdf, sign * own_value, most) for cdf, most in sums]
        return np.mean(both, axis=0)[useful]

    # Above the informative range the second-highest value is the price, whose distribution is seen.
    centre, second = payoff(estimate), top_two_cdfs(estimate, line_ups, frequencies)[1]
    bounds = np.array([payoff(np.array([curve.bounds[side] for curve in curves]), second) for side in (1, 0)])
    best = int(np.flatnonzero(known)[centre[known].argmax()])
    region, best_region = np.full_like(bounds, np.nan), np.array(NO_INTERVAL)
    if draws is not None:
        drawn = np.array([payoff(draw) for draw in draws])
        region = np.maximum(bounds + np.outer([-1, 1], margins(centre, drawn, level, known)[1]), sign * own_value)
        shortfall = centre[best] - centre
        doubt = margins(shortfall, drawn[:, [best]] - drawn, level, known)[1]
        best_region = _reserve_range(reserves, known, known & (shortfall <= doubt), sign * own_value)
    best_range = _reserve_range(reserves, known, np.arange(len(reserves)) == best, sign * own_value)
    if "reserve" not in auctions.layout.required:  # an experiment's best reserve is one that was tried
        revealed = top_two_cdfs(estimate, line_ups, frequencies)[int(second_price)]
        check_best_reserve(findings, auctions, best_range[0], grid, revealed)
    if sign < 0:
        reserves, best_range, best_region = (0.0 - x[::-1] for x in (reserves, best_range, best_region))
        bounds, region = -bounds[::-1, ::-1], -region[::-1, ::-1]
    findings.add_estimate("optimal_reserve", "all", best_range, best_region)
    findings.add_curve("revenue", "all", {"reserve": reserves}, bounds, region)
    findings.charts.append(revenue_chart(auctions.procurement))
    state(
        f"For the best reserve: the auctioneer's own {auctions.value_word} is {number(own_value)}, the line-ups stay "
        "as they were, and revenue has a single peak."
    )


def _reserve_range(reserves: Array, known: Array, chosen: Array, own_value: float) -> Array:
    """The chosen reserves' range. If it meets an end of what is known, the peak may lie beyond."""
    (first, last), (lowest, highest) = reserves[chosen][[0, -1]], reserves[known][[0, -1]]
    return np.array([own_value if first == lowest else first, np.inf if last == highest else last])
