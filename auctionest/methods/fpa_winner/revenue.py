"""What first-price winners imply for a second-price auction's proceeds. Signs are those of a sale.

Among n bidders who are alike, the two auctions raise the same. So with b the bid of the value r, and a its rank,

    E max(r, V2) = E[price; price > b] + r a^n + n a^(n - 1) (1 - a) (r - b),

which takes the long tail from the prices as they are. Bidders who differ have no such identity.
"""

from functools import partial

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.value_fit import ValueFit
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.prospects import Prospects, below_the_reserve, with_current
from auctionest.results.result import Findings
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.revenue import cdf_rows, counting_lone_bidders, outlook_of_cdfs


def prospects(
    fit: ValueFit, grid: Array, curves: list[Curve], floor: float | None, own: float = 0.0
) -> Prospects | None:
    """`curves` are the groups' values on the grid, `floor` a known limit below them, and `own` the seller's value.

    Line-ups with a group whose values are not estimated are left out. None if that leaves none.
    """
    estimate = fit.estimate
    known = fit.known(grid)
    frequencies = estimate.frequencies * ~estimate.line_ups[:, ~known.any(axis=1)].any(axis=1)
    present = frequencies @ estimate.line_ups > 0
    if not present.any():
        return None
    cdfs = fit.cdfs(grid)
    tried = estimate.bounds is not None
    starts = np.maximum.accumulate(known[present], axis=1).all(axis=0)
    searched = np.asarray(starts & known.any(axis=0))
    top, second = top_two_cdfs(cdfs, estimate.line_ups, frequencies)
    found = partial(Prospects, grid, searched, revealed=None if tried else top, alone=second - top)

    in_groups = estimate.line_ups > 0
    if estimate.means is not None and (in_groups.sum(axis=0) == 1).all() and (in_groups.sum(axis=1) == 1).all():
        shown, draws = _among_equals(fit, grid, frequencies, floor)
        return found(shown, shown, draws)

    reserves = estimate.reserves
    if reserves is not None and reserves.lacks_unsold:
        found = partial(found, laxest_bounded=reserves.levels[0])

    def outlook(centre: Array, bounds: Array) -> Array:
        rows = np.array([bounds[:, 0], np.clip(centre, bounds[:, 0], bounds[:, 1]), bounds[:, 1]])
        terms = outlook_of_cdfs(grid, rows, estimate.line_ups, frequencies, tried=tried)
        if reserves is None:
            return terms
        places = np.searchsorted(grid, reserves.levels).clip(max=len(grid) - 1)
        terms = with_current(terms, grid, own, np.bincount(places, reserves.shares, len(grid)))
        most_second = top_two_cdfs(rows[2], estimate.line_ups, frequencies)[1][places[0]]
        return below_the_reserve(terms, grid, int(places[0]), most_second)

    bounds = np.array([curve.bounds for curve in curves])
    shown = outlook(cdfs, bounds)
    if fit.trial_limits is not None:
        return found(shown, outlook(cdfs, np.array([curve.uniform for curve in curves])), None, limits=True)
    # Where a CDF is only bounded, a draw moves each bound as it moves the CDF.
    gaps = np.where(known[:, None], bounds - cdfs[:, None], 0)

    def drawn_outlook(drawn: Array) -> Array:
        moved = np.clip(drawn[:, None] + gaps, 0, 1)
        return outlook(drawn, np.array([beyond_the_data(*pair) for pair in zip(moved, known, strict=True)]))

    drawn_cdfs = fit.drawn_cdfs(grid)
    return found(shown, shown, None if drawn_cdfs is None else np.array([drawn_outlook(x) for x in drawn_cdfs]))


def with_lone_bidders(
    findings: Findings, auctions: Auctions, found: Prospects | None, fit: ValueFit, own: float, runner: Runner
) -> Prospects | None:
    if found is None or not auctions.ledger.dropped["only one bidder"]:
        return found
    known = fit.known(found.grid)
    drawn_cdfs = fit.drawn_cdfs(found.grid)
    drawn = None if drawn_cdfs is None else np.array([cdf_rows(cdfs, known) for cdfs in drawn_cdfs])
    seats = fit.estimate.frequencies @ fit.estimate.line_ups * known.any(axis=1)
    rows = cdf_rows(fit.cdfs(found.grid), known)
    return counting_lone_bidders(findings, auctions, found, seats, rows, drawn, own, runner)


def _among_equals(fit: ValueFit, grid: Array, frequencies: Array, floor: float | None) -> tuple[Array, Array | None]:
    """The outlook and its draws, where each line-up is one group of its own."""
    estimate = fit.estimate
    assert estimate.means is not None
    shown = np.zeros((3, 3, len(grid)))
    known_by_group = fit.known(grid)
    drawn_cdfs = estimate.unrounded_draws
    draws = None if fit.drawn is None else np.zeros((len(fit.drawn), *shown.shape))
    for line_up, share in zip(estimate.line_ups, frequencies / frequencies.sum(), strict=True):
        if not share:
            continue
        group = int(line_up.argmax())
        size = int(line_up[group])
        price_cdf = estimate.at_risk[group] / estimate.at_risk[group, -1]
        known = known_by_group[group]
        shown += share * _equal_outlook(
            grid, known, fit.values[group], fit.bids, estimate.means, price_cdf, size, floor
        )
        if draws is None or fit.drawn is None or drawn_cdfs is None:
            continue
        moved = np.clip(price_cdf + drawn_cdfs[:, group] ** size - estimate.unrounded[group] ** size, 0, 1)
        for draw, values, cdf in zip(draws, fit.drawn[:, 1, group], moved, strict=True):
            draw += share * _equal_outlook(grid, known, values, fit.bids, estimate.means, cdf, size, floor)
    return shown, draws


def _equal_outlook(
    grid: Array, known: Array, values: Array, bids: Array, means: Array, price_cdf: Array, n: int, floor: float | None
) -> Array:
    """`values`, `price_cdf` and the mean price in each cell, `means`, go with the `bids`."""
    amounts = np.diff(price_cdf, prepend=0) * means
    mean_price = amounts.sum()
    first, last = grid[known][[0, -1]]
    reserves = np.clip(grid, first, last)
    bid = np.interp(reserves, values, bids)
    unsold = np.interp(bid, bids, price_cdf)
    rank = unsold ** (1 / n)
    alone = n * rank ** (n - 1) * (1 - rank)
    floored = np.interp(bid, bids, mean_price - np.cumsum(amounts)) + reserves * unsold + alone * (reserves - bid)

    # Outside the known range, E max(r, V2) is convex with the slope P(V2 < r), and is at least r and the mean price.
    least = np.maximum(
        floored + (unsold + alone) * (grid - reserves), np.where(known, -np.inf, np.maximum(grid, mean_price))
    )
    most = floored + np.maximum(grid - last, 0)
    if floor is not None and floor < first:
        chord = mean_price + (floored - mean_price) * (grid - floor) / (first - floor)
        most = np.where(grid < first, chord, most)
    least = np.minimum(least, most)
    return np.array(
        [
            [least, (least + most) / 2, most],
            [np.where(grid < first, 0, unsold), unsold, np.where(grid > last, 1, unsold)],
            np.full((3, len(grid)), mean_price),
        ]
    )
