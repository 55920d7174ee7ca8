"""What a band on the CDF implies for the mean, the quantiles and the best reserve. Signs are those of a sale.

The sample's extremes are never taken for the ends of the values' range. Where no limit is known, whatever depends on
that end has no bound, in an estimate as in a confidence region.

With V1 and V2 the highest and second-highest values, and v0 the seller's own, proceeds at a reserve r are

    v0 + (r - v0) P(V1 >= r) + the integral above r of P(V2 > v).

In the difference between two reserves, the integral beyond the higher one cancels. So only the band between the two
matters, and no limit on values is needed. A reserve is ruled out if, whatever share of values lies below it, some
other reserve earns more under every CDF in the band. Where several reserves tie for best, the highest is kept.

Reserves are judged a cell at a time: cell k holds those above grid[k], up to and including grid[k + 1].
"""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES, at_previous_point, mean_bounds, mirror_band, quantile_bounds
from auctionest.numerics.order_statistics import Dependence, Independent
from auctionest.theory.reserve_bounds import TIE, greatest_onward, range_of_cells
from auctionest.theory.revenue import second_price_payoff

SLICES = 200
"""The share of values below a reserve is tried in this many slices of [0, 1]: as fine as the default grid."""


@dataclass(frozen=True)
class Participation:
    """`shares` gives the share of auctions with each number of bidders. One reserve serves them all."""

    dependence: Dependence
    shares: dict[int, float]
    seller_value: float

    def order_cdf(self, cdf: Array, place: int, most: bool) -> Array:
        """The greatest (or least) CDF of the best value (place 1) or the second-best (place 2), over all auctions."""
        total = np.zeros(cdf.shape)
        for size, share in self.shares.items():
            if size < place:  # a lone bidder has no rival to raise the price
                total += share
            else:
                total += share * self.dependence.order_cdf(cdf, size + 1 - place, size, most)
        return total


def best_reserves(reserves: Array, band: Array, market: Participation, open_above: bool, single_peak: bool) -> Array:
    """The least and greatest reserve that may be best. `band` has the rows lower and upper, along `reserves`.

    If values may lie above the grid, a few very high ones could make any higher reserve best. Only a `single_peak`
    then gives an upper limit: proceeds that have begun to fall never rise again.
    """
    # Where estimated bounds cross, the CDF is taken to lie between them.
    band = np.sort(band, axis=0)
    # A first cell of no width holds the lowest reserve alone.
    grid = np.append(reserves[0], reserves)
    band = np.column_stack([[0, band[1, 0]], band])

    if single_peak and isinstance(market.dependence, Independent):
        possible, falling = _compare_for_one_bidder(grid, band, market.seller_value)
    else:
        possible, falling = _compare_proceeds(grid, band, market)
    return range_of_cells(grid, possible, falling, open_above, single_peak)


def _compare_for_one_bidder(grid: Array, band: Array, seller_value: float) -> tuple[Array, Array]:
    """For each cell: whether (p - v0) P(value >= p) may be greatest there, and whether it is surely past its peak.

    Under independence, and if that function has one peak, the peak is the best reserve for any number of bidders
    (Haile and Tamer 2003).
    """
    margins = grid - seller_value
    best_case = margins[1:] * (1 - band[0, :-1])
    worst_case = margins * (1 - band[1])
    possible = _reaches(best_case, worst_case.max())
    after_peak = np.arange(len(possible)) >= worst_case.argmax()
    return possible, after_peak & ~possible


def _compare_proceeds(grid: Array, band: Array, market: Participation) -> tuple[Array, Array]:
    """For each cell: whether proceeds may be greatest there, and whether a lower reserve surely earns more.

    Arrays have a row for each slice [a, b] of P(value < r). As a CDF rises, it is at least a above r, and at most b
    below it.
    """
    lower, upper = band
    edges = np.linspace(0, 1, SLICES + 1)[:, None]
    slice_bottom = edges[:-1]
    slice_top = edges[1:]
    fits_band = (slice_top >= lower[:-1]) & (slice_bottom <= upper[1:])

    def least_cdf(place: int) -> Array:
        return np.maximum(market.order_cdf(lower, place, False), market.order_cdf(slice_bottom, place, False))

    def greatest_cdf(place: int) -> Array:
        return np.minimum(market.order_cdf(upper, place, True), market.order_cdf(slice_top, place, True))

    def proceeds(unsold: Array, second: Array, most: bool) -> Array:
        return second_price_payoff(grid, unsold, second, market.seller_value, most)

    least_unsold = least_cdf(1)
    least_unsold_in_cell = at_previous_point(least_unsold)

    # A higher rival gains least if the runner-up would often have lifted the price to it anyway.
    strong_runner_up = least_cdf(2)
    own = proceeds(least_unsold_in_cell, strong_runner_up, most=True)[:, 1:]
    rivals = proceeds(market.order_cdf(upper, 1, most=True), strong_runner_up, most=True)
    matches_higher = _reaches(own, greatest_onward(rivals)[:, 1:])
    if isinstance(market.dependence, Independent):
        matches_higher &= _matches_higher_for_one_bidder(grid, band, slice_bottom, market.seller_value)

    # A lower rival earns least if the runner-up seldom lifts the price. Within a cell, the comparison is linear in r.
    weak_runner_up = greatest_cdf(2)
    at_start = proceeds(least_unsold, weak_runner_up, most=False)[:, :-1]
    at_end = proceeds(least_unsold_in_cell, weak_runner_up, most=False)[:, 1:]
    rivals = proceeds(greatest_cdf(1), weak_runner_up, most=False)
    matches_lower = _reaches(np.maximum(at_start, at_end), np.maximum.accumulate(rivals, axis=1)[:, :-1])

    possible = (fits_band & matches_lower & matches_higher).any(axis=0)
    falling = ~(fits_band & matches_lower).any(axis=0)
    return possible, falling


def _matches_higher_for_one_bidder(grid: Array, band: Array, slice_bottom: Array, seller_value: float) -> Array:
    """By slice and cell: whether (p - v0) P(value >= p) may be as great there as at every higher reserve.

    Under independence, proceeds change by n F^(n - 1) times the change in that function. The weight grows with p, so a
    reserve is beaten if a higher one does better against a single bidder.
    """
    lower, upper = band
    margins = grid - seller_value
    best_case = margins[1:] * (1 - np.maximum(lower[:-1], slice_bottom))
    worst_case = margins * (1 - upper)
    return _reaches(best_case, greatest_onward(worst_case)[1:])


def _reaches(own: Array, rival: Array) -> Array:
    """Whether `own` is at least `rival`, but for rounding error."""
    return own >= rival - TIE * np.abs(rival).max()


@dataclass(frozen=True)
class Implied:
    """A band on the CDF and the bounds that follow from it, by name. All have the data's own signs."""

    cdf: Array
    estimates: dict[str, Array]


def implications(parts: list[tuple[Array, Participation]], support: Support, single_peak: bool) -> Implied:
    """What follows if any one of several bands holds: the envelope of what follows from each.

    Args:
        parts: each band, with the rows lower and upper along the support's grid, and the market in which it holds.
        single_peak: whether proceeds are assumed to have one peak as the reserve varies.
    """
    cdf = envelope([band if support.sign > 0 else mirror_band(band) for band, _ in parts])
    reserves = [_reserve_bounds(without_certainty(band), support, market, single_peak) for band, market in parts]
    best = envelope([support.in_money(bounds) for bounds in reserves])
    return Implied(cdf, mean_and_quantiles([band for band, _ in parts], support) | {"optimal_reserve": best})


def mean_and_quantiles(bands: list[Array], support: Support) -> dict[str, Array]:
    """Bounds on them by name, with the data's own signs, if any one of the `bands` holds.

    For confidence limits, pointwise bands are enough. A quantile's limit errs only if the band does at that quantile.
    The mean is an integral of the CDF, and the standard error of an integral is at most the integral of the pointwise
    standard errors.
    """
    each = [_mean_and_quantiles(without_certainty(band), support) for band in bands]
    return {name: envelope([support.in_money(bounds[name]) for bounds in each]) for name in each[0]}


def _mean_and_quantiles(band: Array, support: Support) -> dict[str, Array]:
    grid = support.grid
    found = {"mean": np.where(np.isinf(support.limits), support.limits, mean_bounds(grid, band))}
    for name, probability in QUANTILES.items():
        bounds = quantile_bounds(grid, band, probability if support.sign > 0 else 1 - probability)
        found[name] = np.where(np.isinf(bounds), support.limits, bounds)
    return found


def _reserve_bounds(band: Array, support: Support, market: Participation, single_peak: bool) -> Array:
    grid = support.grid
    if market.seller_value >= grid[-1]:  # the seller keeps the good
        return np.array([market.seller_value, np.inf])
    useful = grid >= market.seller_value
    return best_reserves(grid[useful], band[:, useful], market, support.open_above, single_peak)


def without_certainty(band: Array) -> Array:
    """An uncorrected bound is exactly 0 or 1 beyond the sample's extreme. It is held at its last step instead."""
    lower, upper = band
    last_step = lower[lower < 1].max(initial=0)
    first_step = upper[upper > 0].min(initial=1)
    return np.array([np.minimum(lower, last_step), np.maximum(upper, first_step)])


def envelope(intervals: list[Array]) -> Array:
    """The narrowest pair of lower and upper limits that holds them all."""
    lower = np.fmin.reduce([interval[0] for interval in intervals])
    upper = np.fmax.reduce([interval[1] for interval in intervals])
    return np.array([lower, upper])
