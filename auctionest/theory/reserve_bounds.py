"""The choice of a reserve, from bounds on what each would bring. Signs are those of a sale.

With G1 and G2 the CDFs of the two highest values, and v0 the seller's value, the proceeds at s exceed those at r by

    the integral from r to s of G2  -  (s - v0) G1(s)  +  (r - v0) G1(r).

The tail beyond both reserves cancels, so no limit on values is needed (Aradillas-Lopez, Gandhi and Quint 2013).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Independent
from auctionest.theory.flat_revenue import Choice, choose
from auctionest.theory.revenue import sums_onward

TIE = 1e-12
"""Payoffs this close, for their size, differ only by rounding error."""
PLACES = 12
"""A probability of a sale is rounded to so many decimals, which clears it of rounding error."""


@dataclass(frozen=True)
class Payoffs:
    """Along `reserves`, with the rows least and most.

    `gains` are the proceeds less those under the data's own reserves, and `sold` is the probability of a sale.
    `regrets` has one row: the most that any other reserve on the grid could bring beyond this one.
    """

    reserves: Array
    proceeds: Array
    sold: Array
    gains: Array
    regrets: Array


@dataclass(frozen=True)
class Advice:
    """`best`, `gain` and `sale_probability` are ranges. `safest` is the reserve whose greatest `loss` is least.

    `choice` has the reserve to set, once the present one is taken into account.
    """

    best: Array
    gain: Array
    sale_probability: Array
    safest: float
    loss: float
    choice: Choice | None = None


def advise(payoffs: Payoffs, best: Array, unbounded_below: bool = False) -> Advice:
    """What the best reserve would bring, and the reserve of minimax regret.

    The best reserve gains at least what any other does, and so at least nothing.

    Args:
        payoffs: bounds along a grid of reserves.
        best: the least and the greatest reserve that may be best. The second may be infinite.
        unbounded_below: whether nothing limits what the lowest of those would bring.

    Returns:
        Ranges for the best reserve's gain and probability of a sale, and the safest reserve with its greatest loss.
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
    safest = int((payoffs.regrets <= least_regret + TIE * abs(least_regret)).argmax())  # the lowest of those that tie
    return Advice(
        best=best,
        gain=np.where(gain <= rounding_error, 0, gain),
        sale_probability=np.clip([min(least_sold, most_sold), most_sold], 0, 1).round(PLACES),
        safest=float(reserves[safest]),
        loss=np.inf if unbounded else max(float(payoffs.regrets[safest]), 0.0),
    )


def with_choice(advice: Advice, payoffs: Payoffs, merits: Array, present: float, first_gain: float) -> Advice:
    """Choose among the reserves that are as good as the safest.

    Args:
        advice: from these `payoffs`.
        payoffs: bounds along a grid of reserves.
        merits: what those reserves are compared by, in money: their estimated proceeds, or minus their worst loss.
        present: today's reserve, or the seller's value if that is higher.
        first_gain: what the grid's first reserve gains against today's.

    Returns:
        The advice, with its `choice` unless no reserve has a finite merit.
    """
    safest = int(np.searchsorted(payoffs.reserves, advice.safest))
    if not np.isfinite(merits[safest]):
        return advice
    proceeds = float(payoffs.proceeds[0, safest])
    choice = choose(payoffs.reserves, merits[safest] - merits, proceeds, present, advice.gain[0], first_gain)
    return replace(advice, choice=choice)


def bidder_surplus(grid: Array, alone: Array, beyond: float) -> Array:
    """Bounds on E max(V1 - max(r, V2), 0), which is the integral above r of P(V2 < x <= V1).

    Args:
        grid: rising reserves r.
        alone: bounds on that probability along the grid, in the rows least and most.
        beyond: the most that values above the grid can add.

    Returns:
        The rows least and most, by reserve.
    """
    least, most = alone
    heights = np.array([np.minimum(least[1:], least[:-1]), np.maximum(most[1:], most[:-1])])
    return sums_onward(np.maximum(heights, 0) * np.diff(grid)) + np.array([[0], [beyond]])


def range_of_cells(grid: Array, possible: Array, falling: Array, open_above: bool, single_peak: bool) -> Array:
    """The range of the best reserve, from the cells of a grid that may hold it.

    Args:
        grid: rising reserves. Cell k lies above grid[k], up to and including grid[k + 1].
        possible: marks the cells that may hold the best reserve.
        falling: marks those for which a lower reserve surely brings more.
        open_above: whether values may lie above the grid. A few very high ones could make any higher reserve best.
        single_peak: whether proceeds have one peak, which gives an upper limit even then.

    Returns:
        The least and the greatest reserve that may be best. The second may be infinite.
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

    Args:
        grid: rising points.
        least: a lower bound on the payoff at each.
        most: an upper bound on it.

    Returns:
        Its two ends. They are NaN if there is no such point, as when the bounds cross.
    """
    candidates = np.flatnonzero(most >= least.max() - TIE * np.abs(least).max())
    if not len(candidates):
        return np.full(2, np.nan)
    first = max(candidates[0] - 1, 0)
    last = min(candidates[-1] + 1, len(grid) - 1)
    return grid[[first, last]]


def greatest_onward(amounts: Array) -> Array:
    """A running maximum from the right.

    Args:
        amounts: with the points along the last axis.

    Returns:
        The greatest amount from each point on, in the same shape.
    """
    return np.maximum.accumulate(amounts[..., ::-1], axis=-1)[..., ::-1]


def least_top_cdf(second: Array, size: int) -> Array:
    """The least G1 that positive dependence allows, given G2: that of independent values with the same G2.

    Args:
        second: G2, at some points.
        size: n, the number of bidders.

    Returns:
        F^n, where F is the marginal CDF that gives this G2 under independence.
    """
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
        """Extend bounds on E max(r, V2) to lower reserves.

        Its slope in r is G2. So below `start` it is less by the integral of G2 from r to that point.

        Args:
            start: the index of the first point at which the bounds are known.
            known: those bounds, in the same shape as the result.

        Returns:
            The rows least and most, along the whole grid.
        """
        areas_to_start = self._areas[:, [start]] - self._areas
        lowered = known[:, [start]] - areas_to_start[::-1]
        return np.where(np.arange(len(self.grid)) < start, lowered, known)

    def gains(self, own_reserves: Array, below_grid: Array) -> Array:
        """Bounds on the proceeds at each reserve, less those under the data's own reserves.

        Args:
            own_reserves: the share of lots whose reserve is each point of the grid. The other lots had none.
            below_grid: the least and the most that a reserve at the grid's start would add to those others' prices.

        Returns:
            The rows least and most, along the grid.
        """
        # On each step of the grid: the share of lots whose own reserve lies below it, or that had none.
        share_below = np.cumsum(own_reserves)[:-1] + 1 - own_reserves.sum()
        # A reserve raises the prices of the lots with a lower one, and lowers those of the others.
        raised = self._integrals(share_below)
        of_higher = self._integrals(1 - share_below)
        lowered = of_higher[:, -1:] - of_higher
        own = self.forgone @ own_reserves + below_grid
        return np.asarray(raised - lowered[::-1] - self.forgone[::-1] + own[:, None])

    def regrets(self, most: bool = True) -> Array:
        """A bound on what the best other reserve would add to the proceeds of each.

        No other reserve below the seller's value is worth considering.

        Args:
            most: whether to give the upper bound, and not the lower.

        Returns:
            The regret along the grid, which is at least zero.
        """
        # To favour the other reserve, the area up to it is greatest, that down to it least, and it forgoes least.
        order = slice(None, None, 1 if most else -1)
        area_down, area_up = self._areas[order]
        forgone_by_other, forgone = self.forgone[order]
        other_term = np.where(self.grid >= self.seller_value, -forgone_by_other, -np.inf)
        from_higher = greatest_onward(area_up + other_term) - area_up
        from_lower = np.maximum.accumulate(area_down + other_term) - area_down

        # A reserve has no regret about itself, so each side starts one point away.
        higher = np.append(from_higher[1:] + np.diff(area_up), -np.inf)
        lower = np.append(-np.inf, from_lower[:-1] - np.diff(area_down))
        return np.asarray(np.maximum(np.maximum(higher, lower) + forgone, 0))

    def best(self, open_above: bool, single_peak: bool) -> Array:
        """The range of reserves that no other surely beats. Each cell is judged at its most favourable.

        Args:
            open_above: whether values may lie above the grid.
            single_peak: whether proceeds are taken to have one peak.

        Returns:
            The least and the greatest such reserve. The second may be infinite.
        """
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
