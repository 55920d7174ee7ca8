"""What first-price winners imply for a second-price auction's proceeds. Signs are those of a sale.

Among n bidders who are alike, the two auctions raise the same. So with b the bid of the value r, and a its rank,

    E max(r, V2) = E[price; price > b] + r a^n + n a^(n - 1) (1 - a) (r - b),

which takes the long tail from the prices as they are. Bidders who differ have no such identity.
"""

import numpy as np

from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.methods.fpa_winner.value_fit import ValueFit
from auctionest.numerics.arrays import Array
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.revenue import Prospects, outlook_of_cdfs


def prospects(fit: ValueFit, grid: Array, curves: list[Curve], floor: float | None) -> Prospects | None:
    """`curves` are the groups' values on the grid, and `floor` a known limit below them.

    Line-ups with a group whose values are not estimated are left out. None if that leaves none.
    """
    estimate = fit.estimate
    known = fit.known(grid)
    frequencies = estimate.frequencies * ~estimate.line_ups[:, ~known.any(axis=1)].any(axis=1)
    if not frequencies.any():
        return None
    present = frequencies @ estimate.line_ups > 0
    cdfs = fit.cdfs(grid)
    tried = estimate.bounds is not None
    starts = np.maximum.accumulate(known[present], axis=1).all(axis=0)
    searched = np.asarray(starts & known.any(axis=0))
    revealed = None if tried else top_two_cdfs(cdfs, estimate.line_ups, frequencies)[0]

    in_groups = estimate.line_ups > 0
    if estimate.means is not None and (in_groups.sum(axis=0) == 1).all() and (in_groups.sum(axis=1) == 1).all():
        shown, draws = _among_equals(fit, grid, frequencies, floor)
        return Prospects(grid, searched, shown, shown, draws, revealed)

    def outlook(centre: Array, bounds: Array) -> Array:
        rows = np.array([bounds[:, 0], np.clip(centre, bounds[:, 0], bounds[:, 1]), bounds[:, 1]])
        return outlook_of_cdfs(grid, rows, estimate.line_ups, frequencies, tried=tried)

    bounds = np.array([curve.bounds for curve in curves])
    if fit.trial_limits is not None:
        shown = outlook(cdfs, bounds)
        return Prospects(
            grid, searched, shown, outlook(cdfs, np.array([curve.uniform for curve in curves])), None, limits=True
        )
    # Where a CDF is only bounded, a draw moves each bound as it moves the CDF.
    gaps = np.where(known[:, None], bounds - cdfs[:, None], 0)

    def drawn_outlook(drawn: Array) -> Array:
        moved = np.clip(drawn[:, None] + gaps, 0, 1)
        return outlook(drawn, np.array([beyond_the_data(*pair) for pair in zip(moved, known, strict=True)]))

    drawn_cdfs = fit.drawn_cdfs(grid)
    shown = outlook(cdfs, bounds)
    draws = None if drawn_cdfs is None else np.array([drawn_outlook(drawn) for drawn in drawn_cdfs])
    return Prospects(grid, searched, shown, shown, draws, revealed)


def _among_equals(fit: ValueFit, grid: Array, frequencies: Array, floor: float | None) -> tuple[Array, Array | None]:
    """The outlook and its draws, where each line-up is one group of its own."""
    estimate = fit.estimate
    assert estimate.means is not None
    shown = np.zeros((2, 3, len(grid)))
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
        ]
    )
