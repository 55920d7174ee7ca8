"""The reserves that a band on the CDF leaves as possibly best. Signs are those of a sale.

With V1 and V2 the highest and second-highest values, and v0 the seller's own, proceeds at a reserve r are

    v0 + (r - v0) P(V1 >= r) + the integral above r of P(V2 > v).

In the difference between two reserves, the integral beyond the higher one cancels. So only the band between the two
matters, and no limit on values is needed. A reserve is ruled out if, whatever share of values lies below it, some
other reserve earns more under every CDF in the band. Where several reserves tie for best, the highest is kept.

Reserves are judged a cell at a time: cell k holds those above grid[k], up to and including grid[k + 1].
"""

from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.order_statistics import Dependence, Independent
from auctionest.theory.decision import TIE, greatest_onward, range_of_cells
from auctionest.theory.revenue import second_price_payoff

SLICES = 200
"""The share of values below a reserve is tried in this many slices of [0, 1]: as fine as the default grid."""


@dataclass(frozen=True)
class Market:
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


def best_reserves(reserves: Array, band: Array, market: Market, open_above: bool, single_peak: bool) -> Array:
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


def _compare_proceeds(grid: Array, band: Array, market: Market) -> tuple[Array, Array]:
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
