"""The default grid, which resolves the bulk of the bids whatever their outliers; and the auctions beyond it."""

from dataclasses import replace

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.methods.bce.grid import MAX_STEPS, Grid, choose_grid, lattice_step
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.splitting import winning_bids
from auctionest.numerics.arrays import Array, round_up_nicely

HIGH_RANK = 0.98
"""A bid is far out if it lies as far beyond this quantile as that lies beyond the median."""
RESOLVED = 5
"""A grid resolves the bids if it has so many steps between their quartiles."""
STEPS_BETWEEN_QUARTILES = 10
"""Aimed at, before the step is rounded up."""
NEAR = 0.75
"""In interquartile ranges: beyond about this distance from the median, a widening grid's steps grow in proportion."""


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
    if settings.spacing == "trimmed" or step is None:
        even = choose_grid(within, step, value_max, even_steps)
        on_lattice = lattice_step(np.append(within, even.value_max), even.value_max, even_steps) is not None
        resolves = even.step * RESOLVED <= third - first or first == third or on_lattice
        if settings.spacing == "trimmed" or (settings.spacing is None and (resolves or not may_widen)):
            return _with_floor(even, settings), "even" if bids[-1] <= even.value_max else "trimmed"
    reach = value_max or 2 * float(within[-1])
    if step is None:
        step = round_up_nicely(max((third - first) / STEPS_BETWEEN_QUARTILES, reach / MAX_STEPS))
        if value_max is not None:
            step = value_max / np.ceil(value_max / step - 1e-9)
    grid = _with_floor(choose_grid(within, step, value_max), settings)
    near = max(NEAR * (third - first), 2 * grid.step)
    counts = np.arange(-grid.top, grid.top + 1) * grid.step / near
    points = np.rint((median + near * np.sinh(counts[np.abs(counts) < 20])) / grid.step)
    # The last of the growing steps would leave a sliver below the top.
    points = points[(points > 0) & (points < 0.9 * grid.top + 0.1 * median / grid.step)].astype(int)
    return replace(grid, points=tuple(np.union1d(points, [0, grid.low, grid.top]).tolist())), "widening"


def _highest_usual(bids: Array) -> float:
    median, high = np.quantile(bids, [0.5, HIGH_RANK], method="lower")
    return float(min(2 * high - median if high > median else np.inf, plausible_range(bids)[1], bids[-1]))


def _with_floor(grid: Grid, settings: Settings) -> Grid:
    """A floor between two steps is lowered to the first, which assumes less."""
    low = int(np.floor(settings.value_min / grid.step + 1e-9))
    if low >= grid.top:
        raise ConfigError(f"bce.value_min must lie below bce.value_max ({grid.value_max:,.10g}). Lower it.")
    return replace(grid, low=low)


def within_grid(auctions: Auctions, grid: Grid) -> Auctions:
    """Without the auctions whose winning bid lies beyond the grid. A losing bid beyond it counts as its top.

    No deviation within the grid would have won such a sale, so leaving it out changes no one else's gains.
    """
    limit = grid.value_max + grid.step / 2
    auctions = auctions.drop(winning_bids(auctions) >= limit, "the winning bid is above bce.value_max")
    if "bid" not in auctions or not (beyond := auctions["bid"] >= limit).any():
        return auctions
    auctions.ledger.notes["losing bids above bce.value_max, which count as that"] = int(beyond.sum())
    return auctions.with_columns(bid=np.where(beyond, grid.value_max, auctions["bid"]))
