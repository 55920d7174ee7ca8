"""The grid on which bids, deviations and values lie."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from auctionest.errors import ConfigError, DataError
from auctionest.numerics.arrays import Array, round_up_nicely

MAX_STEPS = 2_000
"""The most steps that a grid may have."""
DEFAULT_STEPS = 100
"""The most steps of a default grid, unless the bids lie on a lattice."""
STEP_ROUNDING = 1e-9
"""In steps: a margin in rounding up or down, lest floating-point error gain or lose a whole step."""
WHOLE_STEPS = 1e-6
"""In steps: how near value_max must be to a multiple of the step."""
ON_LATTICE = 1e-7
"""In steps: how near every amount must be to a point of a lattice."""
MIN_LATTICE = 4
"""Fewer distinct amounts than this are not taken to show a lattice."""


@dataclass(frozen=True)
class Grid:
    """The amounts 0, step, ..., top * step. Values start at the step `low`.

    With `points`, only those steps are used: bids round to the nearest, and so do private values.
    """

    step: float
    top: int
    low: int = 0
    points: tuple[int, ...] | None = None

    @classmethod
    def spanning(cls, step: float, value_max: float, section: str = "bce.") -> "Grid":
        """The even grid from 0 to value_max, which the step must divide. Errors put `section` before a key."""
        steps = value_max / step
        if steps > MAX_STEPS + 0.5:
            raise ConfigError(
                f"The grid would have {steps + 1:,.0f} values; the limit is {MAX_STEPS + 1:,}. "
                f"Raise {section}bid_step or lower {section}value_max."
            )
        if abs(steps - round(steps)) > WHOLE_STEPS or round(steps) < 1:
            raise ConfigError(
                f"{section}value_max ({value_max:,.10g}) must be a multiple of {section}bid_step "
                f"({step:,.10g}). Try {max(np.ceil(steps), 2) * step:.10g}."
            )
        return cls(step, round(steps))

    @property
    def value_max(self) -> float:
        return _without_noise(self.top * self.step)

    @property
    def value_min(self) -> float:
        return _without_noise(self.low * self.step)

    @property
    def kept(self) -> Array:
        """The steps in use."""
        return np.arange(self.top + 1) if self.points is None else np.array(self.points)

    @property
    def support(self) -> Array:
        """The steps in use that a value may have."""
        return self.kept[self.kept >= self.low]

    def with_limits(self, low: int, top: int) -> "Grid":
        """A widening grid keeps its points within the new limits, and gains one halfway to a new top."""
        if self.points is None:
            return replace(self, low=low, top=top)
        points = {point for point in (*self.points, (self.top + top) // 2) if point < top} | {low, top}
        return replace(self, low=low, top=top, points=tuple(sorted(points)))

    @cached_property
    def values(self) -> Array:
        """The money at every step from 0 to `top`, whether or not it is in use."""
        return np.array([_without_noise(index * self.step) for index in range(self.top + 1)])

    def round(self, amounts: Array) -> Array:
        """Grid steps, half up. The margin keeps 0.15 / 0.1 from falling just short of a half."""
        if self.points is not None:
            midpoints = (self.kept[1:] + self.kept[:-1]) / 2
            return self.kept[np.searchsorted(midpoints, amounts / self.step + STEP_ROUNDING)]
        return np.floor(amounts / self.step + (0.5 + STEP_ROUNDING)).astype(np.int64)


def _without_noise(amount: float) -> float:
    """Rounded to twelve digits, so that three steps of 0.1 are 0.3."""
    return float(f"{amount:.12g}")


def step_dividing(value_max: float, step: float) -> float:
    """The longest step, no longer than this one, of which value_max is a multiple."""
    return value_max / np.ceil(value_max / step - STEP_ROUNDING)


def choose_grid(bids: Array, step: float | None, value_max: float | None, most: int = DEFAULT_STEPS) -> Grid:
    """By default values reach twice the highest bid, as in the paper, in at most `most` round steps.

    Bids that already lie on a coarse lattice keep it: a finer grid would offer the bidders
    deviations that they did not have.
    """
    if bids.min() < 0:
        raise DataError(
            f"The lowest bid, {bids.min():,.10g}, is negative, and bce's grid starts at 0. If additive homogenization "
            "made it so, use the multiplicative form of data.homogenize."
        )
    highest = float(bids.max())
    reach = value_max or 2 * highest or 1.0
    if step is None:
        step = lattice_step(np.append(bids, reach), reach, most) or round_up_nicely(reach / most)
        if value_max is not None:
            step = step_dividing(value_max, step)

    covering_steps = max(np.ceil(reach / step - STEP_ROUNDING), 2)
    grid = Grid.spanning(float(step), value_max or float(covering_steps * step))
    if highest >= grid.value_max + grid.step / 2:
        raise ConfigError(
            f"The highest bid, {highest:,.10g}, is above bce.value_max ({grid.value_max:,.10g}). "
            "Raise it, or leave such auctions out with data.keep.bid."
        )
    return grid


def lattice_step(amounts: Array, reach: float, most: int) -> float | None:
    """The largest step that divides every amount, if it makes a grid of modest size."""
    distinct = np.unique(amounts[amounts > 0])
    if len(distinct) < MIN_LATTICE or len(distinct) > 2 * most:
        return None
    for steps in range(len(distinct), 2 * most + 1):
        multiples = distinct * steps / reach
        if np.abs(multiples - np.round(multiples)).max() < ON_LATTICE:
            return _without_noise(reach / steps)
    return None
