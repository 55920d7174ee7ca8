"""What first-price winners imply for revenue under a reserve. Signs are those of a sale.

Among symmetric bidders the two formats raise the same, and `Revenue.from_bids` takes the long tail from the prices as
they are. Asymmetric bidders have no such identity, so theirs is a second-price auction's, from the values' CDFs.
"""

from functools import partial

import numpy as np

from auctionest.inference.curves import beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.value_fit import SMOOTHED, ValueFit
from auctionest.model.statistics import CdfEstimate, RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.theory.revenue import Revenue, believable_cdf, top_two_cdfs


def revenue_curve(
    fit: ValueFit, grid: Array, cdfs: Replicates, reported: list[CdfEstimate], floor: float, seller_value: float
) -> RevenueCurve | None:
    """Revenue at each reserve of the `grid`, over the configurations whose values are all estimated; None without any.

    Args:
        cdfs: of the smoothed values, by group and grid point.
        reported: each group's CDF as reported, which gives its bounds.
        floor: a known lower limit on values, or minus infinity.
    """
    estimate = fit.estimate
    known = fit.known(grid)
    lacks_values = ~known.any(axis=1)
    is_left_out = estimate.configurations[:, lacks_values].any(axis=1)
    frequencies = np.where(is_left_out, 0, estimate.frequencies)
    present = frequencies @ estimate.configurations > 0
    if not present.any():
        return None

    # The best reserve is sought from where every group's informative range has begun, to where the last one ends.
    all_have_begun = np.maximum.accumulate(known[present], axis=1).all(axis=0)
    searched = np.asarray(all_have_begun & known.any(axis=0))
    top, second = top_two_cdfs(cdfs.estimate, estimate.configurations, frequencies)
    found = partial(RevenueCurve, grid, searched, alone=second - top)
    if estimate.bounds is None:
        revealed = np.maximum(top, believable_cdf(estimate.bids, grid, np.diff(estimate.price_cdf, prepend=0)))
        bidders = np.average(estimate.configurations.sum(axis=1), weights=estimate.frequencies)
        found = partial(found, revealed=revealed, mean_bidders=bidders)
    if estimate.means is not None and _groups_never_meet(estimate.configurations):
        return found(
            fit.inverted[SMOOTHED].map(partial(_symmetric_terms, fit, grid, known, frequencies, floor), fit.bid_cdfs)
        )
    if estimate.reserves is not None and estimate.reserves.lacks_unsold:
        found = partial(found, lowest_bounded=estimate.reserves.levels[0])

    terms = partial(_asymmetric_terms, estimate, grid, frequencies, seller_value)
    curves = [cdf.curve(None) for cdf in reported]
    bounds = np.array([curve.bounds for curve in curves])
    shown = terms(cdfs.estimate, bounds)
    if fit.trial_limits is not None:
        return found(Replicates(shown), region=terms(cdfs.estimate, np.array([curve.uniform for curve in curves])))
    if cdfs.draws is None:
        return found(Replicates(shown))
    gaps = np.where(known[:, None], bounds - cdfs.estimate[:, None], 0)
    return found(Replicates(shown, np.array([terms(draw, _drawn_bounds(draw, gaps, known)) for draw in cdfs.draws])))


def _groups_never_meet(configurations: Array) -> bool:
    """Whether each configuration has one group, and each group one configuration."""
    in_groups = configurations > 0
    return bool((in_groups.sum(axis=0) == 1).all() and (in_groups.sum(axis=1) == 1).all())


def _drawn_bounds(drawn: Array, gaps: Array, known: Array) -> Array:
    """Where a CDF is only bounded, a draw moves each bound as it moves the CDF. `gaps` part the bounds from the CDF."""
    moved = np.clip(drawn[:, None] + gaps, 0, 1)
    return np.array([beyond_the_data(*pair) for pair in zip(moved, known, strict=True)])


def _asymmetric_terms(
    estimate: BidEstimate, grid: Array, frequencies: Array, seller_value: float, cdfs: Array, bounds: Array
) -> Array:
    """The terms of revenue from the values' CDFs alone. Their `bounds` are by group, side and point."""
    lower, upper = bounds.swapaxes(0, 1)
    rows = np.array([lower, np.clip(cdfs, lower, upper), upper])
    revenue = Revenue.from_values(grid, rows, estimate.configurations, frequencies, tried=estimate.bounds is not None)
    reserves = estimate.reserves
    if reserves is None:
        return np.array(revenue)

    places = np.searchsorted(grid, reserves.levels).clip(max=len(grid) - 1)
    revenue = revenue.under_reserves(grid, seller_value, np.bincount(places, reserves.shares, len(grid)))
    _, most_second = top_two_cdfs(upper, estimate.configurations, frequencies)
    return np.array(revenue.unseen_below(grid, places[0], most_second[places[0]]))


def _symmetric_terms(
    fit: ValueFit, grid: Array, known: Array, frequencies: Array, floor: float, values: Array, bid_cdfs: Array
) -> Array:
    """The terms of revenue in one replicate, where each configuration is one group of its own."""
    estimate = fit.estimate
    assert estimate.means is not None
    terms = np.zeros((3, 3, len(grid)))
    for configuration, share in zip(estimate.configurations, frequencies / frequencies.sum(), strict=True):
        if share:
            group = int(configuration.argmax())
            n = int(configuration[group])
            # The price's CDF is F^n, so a draw moves it by the change in that.
            moved = bid_cdfs[group] ** n - fit.bid_cdfs.estimate[group] ** n
            price_cdf = np.clip(estimate.at_risk[group] / estimate.at_risk[group, -1] + moved, 0, 1)
            revenue = Revenue.from_bids(
                grid, known[group], values[group], fit.bids, estimate.means, price_cdf, n, floor
            )
            terms += share * np.array(revenue)
    return terms
