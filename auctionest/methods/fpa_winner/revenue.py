"""What first-price winners imply for a second-price auction's proceeds. Signs are those of a sale.

Among n bidders who are alike, the two auctions raise the same. So with b the bid of the value r, and a its rank,

    E max(r, V2) = E[price; price > b] + r a^n + n a^(n - 1) (1 - a) (r - b),

which takes the long tail from the prices as they are. Bidders who differ have no such identity.
"""

from functools import partial

import numpy as np

from auctionest.checks.extrapolation import believable_cdf
from auctionest.data.auctions import Auctions
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.value_fit import SMOOTHED, ValueFit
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
    lacks_values = ~known.any(axis=1)
    is_left_out = estimate.line_ups[:, lacks_values].any(axis=1)
    frequencies = np.where(is_left_out, 0, estimate.frequencies)
    present = frequencies @ estimate.line_ups > 0
    if not present.any():
        return None

    # The best reserve is sought from where every group's informative range has begun, to where the last one ends.
    all_have_begun = np.maximum.accumulate(known[present], axis=1).all(axis=0)
    searched = np.asarray(all_have_begun & known.any(axis=0))
    cdfs = fit.cdfs(grid)
    top, second = top_two_cdfs(cdfs, estimate.line_ups, frequencies)
    revealed = None
    if estimate.bounds is None:
        price_shares = np.diff(estimate.price_cdf, prepend=0)
        revealed = np.maximum(top, believable_cdf(estimate.bids, grid, price_shares))
    found = partial(Prospects, grid, searched, revealed=revealed, alone=second - top)

    if estimate.means is not None and _groups_never_meet(estimate.line_ups):
        shown, draws = _among_equals(fit, grid, frequencies, floor)
        return found(shown, shown, draws)

    if estimate.reserves is not None and estimate.reserves.lacks_unsold:
        found = partial(found, laxest_bounded=estimate.reserves.levels[0])
    outlook = partial(_unequal_outlook, estimate, grid, frequencies, own)
    bounds = np.array([curve.bounds for curve in curves])
    shown = outlook(cdfs, bounds)
    if fit.trial_limits is not None:
        bands = np.array([curve.uniform for curve in curves])
        return found(shown, outlook(cdfs, bands), None, limits=True)

    drawn_cdfs = fit.drawn_cdfs(grid)
    if drawn_cdfs is None:
        return found(shown, shown, None)
    gaps = np.where(known[:, None], bounds - cdfs[:, None], 0)
    return found(shown, shown, np.array([outlook(drawn, _drawn_bounds(drawn, gaps, known)) for drawn in drawn_cdfs]))


def _groups_never_meet(line_ups: Array) -> bool:
    """Whether each line-up has one group, and each group one line-up."""
    in_groups = line_ups > 0
    return bool((in_groups.sum(axis=0) == 1).all() and (in_groups.sum(axis=1) == 1).all())


def _drawn_bounds(drawn: Array, gaps: Array, known: Array) -> Array:
    """Where a CDF is only bounded, a draw moves each bound as it moves the CDF. `gaps` part the bounds from the CDF."""
    moved = np.clip(drawn[:, None] + gaps, 0, 1)
    return np.array([beyond_the_data(*pair) for pair in zip(moved, known, strict=True)])


def _unequal_outlook(
    estimate: BidEstimate, grid: Array, frequencies: Array, own: float, cdfs: Array, bounds: Array
) -> Array:
    """The outlook from the values' CDFs alone. Their `bounds` are by group, side and point."""
    lower = bounds[:, 0]
    upper = bounds[:, 1]
    rows = np.array([lower, np.clip(cdfs, lower, upper), upper])
    terms = outlook_of_cdfs(grid, rows, estimate.line_ups, frequencies, tried=estimate.bounds is not None)
    reserves = estimate.reserves
    if reserves is None:
        return terms

    places = np.searchsorted(grid, reserves.levels).clip(max=len(grid) - 1)
    terms = with_current(terms, grid, own, np.bincount(places, reserves.shares, len(grid)))
    laxest = int(places[0])
    _, most_second = top_two_cdfs(upper, estimate.line_ups, frequencies)
    return below_the_reserve(terms, grid, laxest, most_second[laxest])


def with_lone_bidders(
    findings: Findings, auctions: Auctions, found: Prospects | None, fit: ValueFit, own: float, runner: Runner
) -> Prospects | None:
    """The prospects with the lots that were dropped for having one bidder, who is like those of known values."""
    if found is None or not auctions.ledger.dropped["only one bidder"]:
        return found
    known = fit.known(found.grid)
    drawn_cdfs = fit.drawn_cdfs(found.grid)
    drawn = None if drawn_cdfs is None else np.array([cdf_rows(cdfs, known) for cdfs in drawn_cdfs])
    seats = np.where(known.any(axis=1), fit.estimate.frequencies @ fit.estimate.line_ups, 0)
    rows = cdf_rows(fit.cdfs(found.grid), known)
    return counting_lone_bidders(findings, auctions, found, seats, rows, drawn, own, runner, pays_own_bid=True)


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

        # The price's CDF is F^n, so a draw moves it by the change in that.
        moved = np.clip(price_cdf + drawn_cdfs[:, group] ** size - estimate.unrounded[group] ** size, 0, 1)
        for draw, values, cdf in zip(draws, fit.drawn[:, SMOOTHED, group], moved, strict=True):
            draw += share * _equal_outlook(grid, known, values, fit.bids, estimate.means, cdf, size, floor)
    return shown, draws


def _equal_outlook(
    grid: Array, known: Array, values: Array, bids: Array, means: Array, price_cdf: Array, n: int, floor: float | None
) -> Array:
    """The module's formula, for n bidders. `values`, `price_cdf` and the cells' mean prices go with the `bids`."""
    amounts = np.diff(price_cdf, prepend=0) * means
    mean_price = amounts.sum()

    first, last = grid[known][[0, -1]]
    reserves = np.clip(grid, first, last)
    bid = np.interp(reserves, values, bids)
    unsold = np.interp(bid, bids, price_cdf)
    rank = unsold ** (1 / n)
    alone = n * rank ** (n - 1) * (1 - rank)
    paid_above = np.interp(bid, bids, mean_price - np.cumsum(amounts))
    floored = paid_above + reserves * unsold + alone * (reserves - bid)

    # Outside the known range, E max(r, V2) is convex with the slope P(V2 < r), and is at least r and the mean price.
    tangent = floored + (unsold + alone) * (grid - reserves)
    least = np.maximum(tangent, np.where(known, -np.inf, np.maximum(grid, mean_price)))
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
