"""What the bidders' CDFs imply for a second-price auction among the data's line-ups. Signs are those of a sale."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import beyond_the_data
from auctionest.inference.runner import Runner
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.reserve_advice.prospects import Prospects, with_current
from auctionest.reserve_advice.reporting import presume_lone_lots
from auctionest.results.result import Findings
from auctionest.winners.line_ups import top_two_cdfs

__all__ = ["Prospects", "add_revenue", "own_value"]

TAIL_INDEX = 4
"""If values have a variance, P(V2 > x) falls at least as fast as x to this power."""


def outlook_of_cdfs(grid: Array, cdfs: Array, line_ups: Array, frequencies: Array, *, tried: bool) -> Array:
    """From bounds on the values' CDFs: `cdfs` is by row (lower, estimate, upper), group and point.

    E max(r, V2) is r plus the integral above r of P(V2 > x). Where the grid holds the reserves `tried`, nothing is
    known between them or beyond the last. Otherwise it is fine, and only a thin tail lies beyond it.

    The result is by term (E max(r, V2), P(V1 < r)), row and point.
    """
    top, second = top_two_cdfs(cdfs, line_ups, frequencies)
    above = 1 - second[::-1]  # an upper bound on a CDF is a lower one on the chance of lying above

    heights = (above[:, 1:] + above[:, :-1]) / 2
    if tried:  # the chance falls across each step, so its two ends bound it
        heights[0] = above[0, 1:]
        heights[2] = above[2, :-1]
    areas = heights * np.diff(grid)
    floored = np.tile(grid.astype(float), (len(areas), 1))
    floored[:, :-1] += np.cumsum(areas[:, ::-1], axis=1)[:, ::-1]

    if not tried:  # the upper bound gains a Pareto tail, measured from the median
        median = np.interp(0.5, second[1], grid)
        floored[2] += above[2, -1] * (grid[-1] - median) / (TAIL_INDEX - 1)
    return np.array([floored, top])


def cdf_rows(cdfs: Array, informative: Array) -> Array:
    """By row (lower, estimate, upper), group and point. Outside its informative range a CDF is only bounded."""
    bounds = [beyond_the_data(np.array([cdf, cdf]), own) for cdf, own in zip(cdfs, informative, strict=True)]
    lower, upper = np.swapaxes(bounds, 0, 1)
    return np.array([lower, cdfs, upper])


def alone_above(cdfs: Array, line_ups: Array, frequencies: Array) -> Array:
    """The chance that exactly one value lies above each point."""
    top, second = top_two_cdfs(cdfs, line_ups, frequencies)
    return np.asarray(second - top)


def prospects_of_tried(
    reserves: Array, sizes: Array, cdfs: Array, informative: Array, draws: Array | None, line_up: Array, own: float
) -> Prospects:
    """From the values' CDFs at some `reserves`, each of which was tried `sizes` times."""
    line_ups = line_up[None]

    def outlook(estimate: Array) -> Array:
        terms = outlook_of_cdfs(reserves, cdf_rows(estimate, informative), line_ups, np.ones(1), tried=True)
        return with_current(terms, reserves, own, sizes / sizes.sum())

    shown = outlook(cdfs)
    drawn = None if draws is None else np.array([outlook(draw) for draw in draws])
    alone = alone_above(cdfs, line_ups, np.ones(1))
    return Prospects(reserves, np.asarray(informative.all(axis=0)), shown, shown, drawn, alone=alone)


def counting_lone_bidders(
    findings: Findings,
    auctions: Auctions,
    prospects: Prospects,
    seats: Array,
    rows: Array,
    drawn_rows: Array | None,
    own: float,
    runner: Runner,
    pays_own_bid: bool = False,
) -> Prospects:
    """Add the lots with one bidder, which say nothing about values, and are where a reserve earns most.

    `rows` are the groups' CDFs on the prospects' grid, as from `cdf_rows`. `seats` weights the groups.
    If a winner `pays_own_bid`, a table of bids shows what these lots went for.
    """
    lone = auctions.ledger.dropped["only one bidder"]
    if not lone:
        return prospects
    presume_lone_lots(findings, lone, auctions.sign * own + 0.0, testable=pays_own_bid or "price" in auctions)

    # The share of lone bidders as seen, and then as drawn.
    draws = 0 if prospects.draws is None else len(prospects.draws)
    drawn_shares = runner.generator("lone").beta(lone, len(auctions), draws)
    shares = np.append(lone / (lone + len(auctions)), drawn_shares)

    weights = seats / seats.sum()
    drawn_cdfs = None if drawn_rows is None else weights @ drawn_rows
    return prospects.with_lone_bidders(shares, weights @ rows, drawn_cdfs, own)
