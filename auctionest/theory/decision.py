"""The choice of a reserve, from bounds on what each would bring. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array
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
