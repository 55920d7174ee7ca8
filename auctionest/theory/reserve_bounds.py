"""The choice of a reserve, from bounds on what each would bring. Signs are those of a sale.

What bands on the CDFs of the two highest values say about reserves.

With G1 and G2 those CDFs, the proceeds at s exceed those at r by

    the integral from r to s of G2  -  (s - v0) G1(s)  +  (r - v0) G1(r).

The tail beyond both reserves cancels, so no limit on values is needed (Aradillas-Lopez, Gandhi and Quint 2013).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Independent
from auctionest.theory.revenue import sums_onward

TIE = 1e-12
"""Payoffs this close, for their size, differ only by rounding error."""
PLACES = 12
"""A chance of a sale is rounded to so many decimals, which clears it of rounding error."""


@dataclass(frozen=True)
class Payoffs:
    """Along `reserves`, with the rows least and most.

    `gains` are the proceeds less those under the data's own reserves, and `sold` is the chance of a sale.
    `regrets` has one row: the most that any other reserve on the grid could bring beyond this one.
    """

    reserves: Array
    proceeds: Array
    sold: Array
    gains: Array
    regrets: Array


@dataclass(frozen=True)
class Advice:
    """`best`, `gain` and `sale_probability` are ranges. `safest` is the reserve whose greatest `loss` is least."""

    best: Array
    gain: Array
    sale_probability: Array
    safest: float
    loss: float


def advise(payoffs: Payoffs, best: Array, unbounded_below: bool = False) -> Advice:
    """`best` is the range of the best reserve. It is `unbounded_below` if nothing limits what its laxest would bring.

    The best reserve gains at least what any other does, and so at least nothing.
    """
    reserves = payoffs.reserves
    first = max(int(np.searchsorted(reserves, best[0], side="right")) - 1, 0)
    last = min(int(np.searchsorted(reserves, best[1])), len(reserves) - 1)
    candidates = slice(first, last + 1)
    open_above = np.isinf(best[1])
    unbounded = open_above or unbounded_below

    most_gain = np.inf if unbounded else payoffs.gains[1, candidates].max()
    least_gain = min(payoffs.gains[0].max(), most_gain)
    gain = np.array([least_gain, most_gain])
    rounding_error = TIE * np.abs(payoffs.proceeds[0]).max()
    least_sold = 0.0 if open_above else payoffs.sold[0, candidates].min()
    most_sold = payoffs.sold[1, first] if best[0] >= reserves[0] else 1.0
    least_regret = payoffs.regrets.min()
    safest = int((payoffs.regrets <= least_regret + TIE * abs(least_regret)).argmax())  # the laxest of those that tie
    return Advice(
        best=best,
        gain=np.where(gain <= rounding_error, 0, gain),
        sale_probability=np.clip([min(least_sold, most_sold), most_sold], 0, 1).round(PLACES),
        safest=float(reserves[safest]),
        loss=np.inf if unbounded else max(float(payoffs.regrets[safest]), 0.0),
    )


def bidder_surplus(grid: Array, alone: Array, beyond: float) -> Array:
    """Bounds on E max(V1 - max(r, V2), 0) at each r: the integral above r of P(V2 < x <= V1).

    `alone` bounds that probability on the grid, and `beyond` is the most that values above the grid can add.
    """
    least, most = alone
    heights = np.array([np.minimum(least[1:], least[:-1]), np.maximum(most[1:], most[:-1])])
    return sums_onward(np.maximum(heights, 0) * np.diff(grid)) + np.array([[0], [beyond]])


def range_of_cells(grid: Array, possible: Array, falling: Array, open_above: bool, single_peak: bool) -> Array:
    """The least and greatest reserve that may be best. Cell k lies above grid[k], up to and including grid[k + 1].

    A cell is `falling` if a lower reserve surely brings more. If values may lie above the grid, a few very high ones
    could make any higher reserve best. Only a `single_peak` then gives an upper limit.
    """
    cells = np.flatnonzero(possible)
    if not len(cells):
        return np.array([grid[-1], np.inf]) if open_above else grid[[0, -1]]
    past_peak = np.flatnonzero(falling)
    past_peak = past_peak[past_peak > cells[0]]
    if single_peak and len(past_peak):
        cells = cells[cells < past_peak[0]]
    elif open_above:
        return np.array([grid[cells[0]], np.inf])
    return grid[[cells[0], cells[-1] + 1]]


def undominated(grid: Array, least: Array, most: Array) -> Array:
    """The range of points whose best case reaches the highest worst case, widened by one grid step.

    NaN if there is none, as when the bounds cross.
    """
    candidates = np.flatnonzero(most >= least.max() - TIE * np.abs(least).max())
    if not len(candidates):
        return np.full(2, np.nan)
    first = max(candidates[0] - 1, 0)
    last = min(candidates[-1] + 1, len(grid) - 1)
    return grid[[first, last]]


def greatest_onward(amounts: Array) -> Array:
    """The greatest amount from each point on, along the last axis."""
    return np.maximum.accumulate(amounts[..., ::-1], axis=-1)[..., ::-1]


def least_top_cdf(second: Array, size: int) -> Array:
    """The least G1 that positive dependence allows, given G2: that of independent values with the same G2."""
    return np.asarray(Independent().marginal(second, size - 1, size) ** size)


@dataclass(frozen=True)
class TopTwo:
    """`top` and `second` have the rows lower and upper, and hold P(V < x) at each point of the grid."""

    grid: Array
    top: Array
    second: Array
    seller_value: float

    @cached_property
    def _areas(self) -> Array:
        """The least and the greatest integral of G2 from the grid's start."""
        return self._integrals(np.ones(len(self.grid) - 1))

    def _integrals(self, weights: Array) -> Array:
        """The lower and the upper sum for the integral of G2 from the grid's start, with a weight on each step."""
        heights = np.array([self.second[0, :-1], self.second[1, 1:]])
        pieces = weights * heights * np.diff(self.grid)
        return np.pad(np.cumsum(pieces, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def forgone(self) -> Array:
        """The least and the greatest (r - v0) G1(r)."""
        return np.sort((self.grid - self.seller_value) * self.top, axis=0)

    def expected_max(self, start: int, known: Array) -> Array:
        """Bounds on E max(r, V2), given those that are `known` from the point `start` on.

        Its slope in r is G2. So at a lower r it is less by the integral of G2 from r to that point.
        """
        areas_to_start = self._areas[:, [start]] - self._areas
        lowered = known[:, [start]] - areas_to_start[::-1]
        return np.where(np.arange(len(self.grid)) < start, lowered, known)

    def gains(self, own_reserves: Array, below_grid: Array) -> Array:
        """Bounds on the proceeds less those of the data, which has the shares `own_reserves` at the grid's points.

        The other lots had no reserve. `below_grid` bounds what one at the grid's start would add to their prices.
        """
        # On each step of the grid: the share of lots whose own reserve lies below it, or that had none.
        laxer = np.cumsum(own_reserves)[:-1] + 1 - own_reserves.sum()
        # A reserve raises the prices of the lots with a laxer one, and lowers those of the others.
        raised = self._integrals(laxer)
        of_stricter = self._integrals(1 - laxer)
        lowered = of_stricter[:, -1:] - of_stricter
        own = self.forgone @ own_reserves + below_grid
        return np.asarray(raised - lowered[::-1] - self.forgone[::-1] + own[:, None])

    def regrets(self, most: bool = True) -> Array:
        """The most that another reserve could add to each; or if not `most`, the least that the best of them adds.

        None below the seller's value is worth considering.
        """
        # To favour the other reserve, the area up to it is greatest, that down to it least, and it forgoes least.
        order = slice(None, None, 1 if most else -1)
        area_down, area_up = self._areas[order]
        forgone_by_other, forgone = self.forgone[order]
        hoped = np.where(self.grid >= self.seller_value, -forgone_by_other, -np.inf)
        from_higher = greatest_onward(area_up + hoped) - area_up
        from_lower = np.maximum.accumulate(area_down + hoped) - area_down

        # A reserve has no regret about itself, so each side starts one point away.
        higher = np.append(from_higher[1:] + np.diff(area_up), -np.inf)
        lower = np.append(-np.inf, from_lower[:-1] - np.diff(area_down))
        return np.asarray(np.maximum(np.maximum(higher, lower) + forgone, 0))

    def best(self, open_above: bool, single_peak: bool) -> Array:
        """The range of reserves that no other surely beats. Each cell is judged at its most favourable."""
        useful = self.grid >= self.seller_value
        grid = self.grid[useful]
        if len(grid) < 2:
            return np.array([self.seller_value, np.inf])
        least_area, most_area = self._areas[:, useful]
        least_forgone, most_forgone = self.forgone[:, useful]
        slack = TIE * np.abs(grid).max()

        # Proceeds are the area less what is forgone, but for a constant. Between two reserves, the greatest area
        # favours the higher, and the least area the lower.
        lower_rivals = np.maximum.accumulate(most_area - most_forgone)[:-1]
        higher_rivals = greatest_onward(least_area - most_forgone)[1:]
        matches_lower = most_area[1:] - least_forgone[:-1] >= lower_rivals - slack
        matches_higher = least_area[1:] - least_forgone[:-1] >= higher_rivals - slack
        return range_of_cells(grid, matches_lower & matches_higher, ~matches_lower, open_above, single_peak)
