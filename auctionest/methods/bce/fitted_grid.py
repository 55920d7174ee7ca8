"""The default grid, which resolves the bulk of the bids whatever their outliers; and the auctions beyond it."""

from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.methods.bce.grid import (
    DEFAULT_STEPS,
    MAX_STEPS,
    STEP_ROUNDING,
    Grid,
    choose_grid,
    lattice_step,
    step_dividing,
)
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.splitting import winning_bids
from auctionest.numerics.arrays import Array, round_up_nicely
from auctionest.numerics.outlying import plausible_range

HIGH_RANK = 0.98
"""A bid is far out if it lies as far beyond this quantile as that lies beyond the median."""
RESOLVED = 5
"""A grid resolves the bids if it has so many steps between their quartiles."""
STEPS_BETWEEN_QUARTILES = 10
"""Aimed at, before the step is rounded up."""
NEAR = 0.75
"""In interquartile ranges: beyond about this distance from the median, a widening grid's steps grow in proportion."""
MAX_SINH_ARGUMENT = 20
"""A widening grid's points are not computed beyond this, where they lie far outside any grid."""
PRIVATE_VECTOR_STEPS = 12
"""The most steps of a default grid, when a program has an unknown for each vector of private values."""
EXPLICIT_STEPS = 25
"""The same, when it has one for each value."""


def default_steps(settings: Settings) -> int:
    """Programs with a variable for each value, or for each vector of values, need coarser grids."""
    if settings.model == "private" and (settings.joint or settings.counterfactual or settings.independent):
        return PRIVATE_VECTOR_STEPS
    if settings.winning_bid_only or settings.model == "private":
        return EXPLICIT_STEPS
    return DEFAULT_STEPS


def fit_grid(bids: Array, settings: Settings, even_steps: int, may_widen: bool) -> tuple[Grid, str]:
    """The grid and its spacing, for sorted bids. An even grid has at most `even_steps` by default."""
    step = settings.bid_step
    value_max = settings.value_max
    if bids[0] < 0 or settings.spacing == "even" or (settings.spacing is None and step is not None):
        return _with_floor(choose_grid(bids, step, value_max, even_steps), settings), "even"

    highest = _highest_usual(bids) if value_max is None else value_max
    within = bids[bids <= highest] if value_max is None or settings.spacing else bids
    if not len(within):
        raise ConfigError(f"Every bid is above bce.value_max ({value_max:,.10g}). Raise it.")
    first, median, third = np.quantile(bids, [0.25, 0.5, 0.75])
    spread = third - first

    if settings.spacing == "trimmed" or step is None:
        even = choose_grid(within, step, value_max, even_steps)
        on_lattice = lattice_step(np.append(within, even.value_max), even.value_max, even_steps) is not None
        resolves = even.step * RESOLVED <= spread or first == third or on_lattice
        if settings.spacing == "trimmed" or (settings.spacing is None and (resolves or not may_widen)):
            spacing = "even" if bids[-1] <= even.value_max else "trimmed"
            return _with_floor(even, settings), spacing

    if step is None:
        step = _fine_step(spread, float(within[-1]), value_max)
    grid = _with_floor(choose_grid(within, step, value_max), settings)
    return replace(grid, points=_widening_points(grid, median, spread)), "widening"


def _fine_step(spread: float, highest_bid: float, value_max: float | None) -> float:
    """The shortest step of a widening grid, for bids with this interquartile range."""
    reach = value_max or 2 * highest_bid
    step = round_up_nicely(max(spread / STEPS_BETWEEN_QUARTILES, reach / MAX_STEPS))
    return step if value_max is None else step_dividing(value_max, step)


def _widening_points(grid: Grid, median: float, spread: float) -> tuple[int, ...]:
    """The steps nearest to median + d sinh(k step / d) for whole k, and the grid's ends and floor.

    They are one step apart at the median, and spread out beyond the distance d from it.
    """
    near = max(NEAR * spread, 2 * grid.step)
    arguments = np.arange(-grid.top, grid.top + 1) * grid.step / near
    arguments = arguments[np.abs(arguments) < MAX_SINH_ARGUMENT]
    points = np.rint((median + near * np.sinh(arguments)) / grid.step)

    # The last of the growing steps would leave a sliver below the top. So they end a tenth of the way to the median.
    end = 0.9 * grid.top + 0.1 * median / grid.step
    points = points[(points > 0) & (points < end)].astype(int)
    return tuple(np.union1d(points, [0, grid.low, grid.top]).tolist())


def _highest_usual(bids: Array) -> float:
    """The amount up to which sorted bids are not far out, and at most the highest of them."""
    median, high = np.quantile(bids, [0.5, HIGH_RANK], method="lower")
    far_out = 2 * high - median if high > median else np.inf
    _, plausible = plausible_range(bids)
    return float(min(far_out, plausible, bids[-1]))


def _with_floor(grid: Grid, settings: Settings) -> Grid:
    """A floor between two steps is lowered to the first, which assumes less."""
    low = int(np.floor(settings.value_min / grid.step + STEP_ROUNDING))
    if low >= grid.top:
        raise ConfigError(f"bce.value_min must lie below bce.value_max ({grid.value_max:,.10g}). Lower it.")
    return replace(grid, low=low)


def within_grid(auctions: Auctions, grid: Grid) -> Auctions:
    """Without the auctions whose winning bid lies beyond the grid. A losing bid beyond it counts as its top.

    No deviation within the grid would have won such a sale, so leaving it out changes no one else's gains.
    """
    limit = grid.value_max + grid.step / 2
    auctions = auctions.drop(winning_bids(auctions) >= limit, "the winning bid is above bce.value_max")
    if "bid" not in auctions:
        return auctions

    beyond = auctions["bid"] >= limit
    if not beyond.any():
        return auctions
    auctions.ledger.notes["losing bids above bce.value_max, which count as that"] = int(beyond.sum())
    return auctions.with_columns(bid=np.where(beyond, grid.value_max, auctions["bid"]))
