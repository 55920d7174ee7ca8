"""The grid on which bids, deviations and values lie, and parametric distributions of values on it (Section 6)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln, log_ndtr, softmax, xlog1py, xlogy

from auctionest.errors import ConfigError, DataError
from auctionest.methods.bce.settings import Family
from auctionest.numerics.arrays import Array, round_up_nicely

MAX_STEPS = 2_000
"""The most steps that a grid may have."""
DEFAULT_STEPS = 100
"""The most steps of a default grid, unless the bids lie on a lattice."""
STEP_ROUNDING = 1e-9
"""In steps: a margin in rounding up or down, lest floating-point error gain or lose a whole step."""
_MIN_LATTICE = 4
"""Fewer distinct amounts than this are not taken to show a lattice."""
_MAX_PROBABILITIES = 20_000_000
"""The most parameter points times grid values."""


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
        if abs(steps - round(steps)) > 1e-6 or round(steps) < 1:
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
    if len(distinct) < _MIN_LATTICE or len(distinct) > 2 * most:
        return None
    for steps in range(len(distinct), 2 * most + 1):
        multiples = distinct * steps / reach
        if np.abs(multiples - np.round(multiples)).max() < 1e-7:
            return _without_noise(reach / steps)
    return None


def family_distributions(name: str, parameters: pd.DataFrame, grid: Grid) -> Array:
    """Probabilities on the grid, truncated to it; one row per row of parameters."""
    if len(parameters) * (grid.top + 1) > _MAX_PROBABILITIES:
        raise ConfigError(
            f"{len(parameters):,} parameter points times {grid.top + 1:,} values exceeds the limit of "
            f"{_MAX_PROBABILITIES:,}. Use fewer points in bce.family, or raise bce.bid_step."
        )
    theta = {column: parameters[column].to_numpy()[:, None] for column in Family.PARAMETERS[name]}
    log_weights = _log_weights(name, theta, grid)
    if not np.isfinite(log_weights[:, grid.low :]).any(axis=1).all():
        raise ConfigError("bce.family has a point with no probability above bce.value_min. Narrow its grid.")
    return softmax(np.where(np.arange(grid.top + 1) >= grid.low, log_weights, -np.inf), axis=1)


def _log_weights(name: str, theta: dict[str, Array], grid: Grid) -> Array:
    """By parameter point and grid value: the log of the probability, up to a constant for each point."""
    steps = np.arange(grid.top + 1)
    if name == "normal":
        return -(((grid.values - theta["mu"]) / theta["sigma"]) ** 2) / 2
    if name == "lognormal":
        # The density is too peaked to read off at grid points, so each gets the probability of rounding to it.
        upper = log_ndtr((np.log(grid.values + grid.step / 2) - theta["mu"]) / theta["sigma"])
        lower = np.concatenate([np.full((len(upper), 1), -np.inf), upper[:, :-1]], axis=1)
        with np.errstate(divide="ignore"):
            return upper + np.log(-np.expm1(np.minimum(lower - upper, 0)))
    if name == "poisson":
        return xlogy(steps, theta["lambda"] / grid.step) - gammaln(steps + 1)
    if name == "binomial":
        log_choose = -gammaln(steps + 1) - gammaln(grid.top - steps + 1)
        return log_choose + xlogy(steps, theta["p"]) + xlog1py(grid.top - steps, -theta["p"])
    return xlog1py(steps, -theta["p"])  # geometric


def on_points(probabilities: Array, grid: Grid) -> Array:
    """With each step's probability moved to the nearest step in use."""
    moved = np.zeros(probabilities.shape)
    np.add.at(moved.T, grid.round(grid.values), probabilities.T)
    return moved


def mean_and_sd(probabilities: Array, grid: Grid) -> tuple[Array, Array]:
    """In money: one of each for every row of probabilities on the grid."""
    mean = probabilities @ grid.values
    return mean, np.sqrt((probabilities * (grid.values - mean[:, None]) ** 2).sum(axis=1))


def with_default_axes(family: Family, bids: Array, grid: Grid) -> Family:
    """Fill in the parameters left out, with ranges wide enough for any mean up to a few typical bids."""
    typical = max(float(bids.mean()), grid.step)
    reach = min(3 * typical + 2 * float(bids.std()), grid.value_max)

    # Each span is a first point, a last point and a number of points.
    spans = {
        "normal": {"mu": (0, reach, 21), "sigma": (reach / 40, reach / 2, 20)},
        "lognormal": {"mu": (np.log(typical) - 2, np.log(reach), 21), "sigma": (0.1, 2, 20)},
        "poisson": {"lambda": (0, reach, 101)},
        "binomial": {"p": (0, reach / grid.value_max, 101)},
        "geometric": {"p": (0, min(4 * grid.step / typical, 1), 101)},
    }[family.name]
    return family.with_defaults(spans)
