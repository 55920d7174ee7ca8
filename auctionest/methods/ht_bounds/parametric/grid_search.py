"""Find a grid that holds a set of parameters and resolves it, whatever the set's size."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from auctionest.config.section import Span, axis_points, check_grid_size
from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array, parameter_grid, widened_projection

COARSE_ROUNDS = 10
"""Each round can shrink a range about fourfold, so these find a set a millionth as wide as the first guess."""
FINE_ROUNDS = 4
"""The most grids of the final size that are tried. The last is kept even if it is not stable."""
REACH = 10
"""A set that runs this many widths beyond the first guess is taken to be unbounded, and `grid-edge` says so. Going
on would only coarsen its other end."""
LEAST_FILL = 0.5
"""A grid resolves a set that spans this share of each axis."""
SPARE = 0.15
"""A fine grid that is tried again gets this share to spare at each end, as it may find more of a thin set's tips."""
DIGITS = 3
"""A range's ends are rounded to this many digits of its width, to keep the config readable."""

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class GridSearch:
    """`near` marks the rows of a grid that are in the set or, if none is, nearest to it.

    `fixed` holds the axes that the user gave. Parameters named in `positive` stay above zero, and those
    in `limits` within them.
    """

    near: Callable[[pd.DataFrame], Array]
    names: list[str]
    fixed: Mapping[str, list[float]]
    positive: Collection[str] = ()
    limits: Ranges = field(default_factory=dict)

    def spans(self, guess: Ranges, coarse: int, fine: int) -> dict[str, Span]:
        """A grid of `fine` points for each parameter of `guess`.

        Each round moves the ranges to one step beyond the set's projections, and further where the set meets an edge.
        They are stable once the set lies inside them and fills them. Grids of `coarse` points get close cheaply.
        """
        reach = {name: self._extended(name, *ends, REACH) for name, ends in guess.items()}
        reach |= {name: _within(reach[name], ends) for name, ends in self.limits.items() if name in reach}
        ranges = guess
        for _ in range(COARSE_ROUNDS):
            spans = self._spans(ranges, coarse)
            ranges = self._move(spans, reach, growth=1)
            if _stable(ranges, spans):
                break
        for _ in range(FINE_ROUNDS):
            spans = self._spans(ranges, fine)
            ranges = self._move(spans, reach, growth=SPARE)
            if _stable(ranges, spans):
                break
            ranges = {name: _within(self._extended(name, *ends, SPARE), reach[name]) for name, ends in ranges.items()}
        return spans

    def _extended(self, name: str, low: float, high: float, widths: float) -> tuple[float, float]:
        """A range with so many of its `widths` added at each end. A positive parameter's stops short of zero."""
        margin = widths * (high - low)
        floor = low / (1 + widths) ** 2 if name in self.positive else -math.inf
        return max(low - margin, floor), high + margin

    def _spans(self, ranges: Ranges, points: int) -> dict[str, Span]:
        spans = {}
        for name, (low, high) in ranges.items():
            size = min(high - low, low) if name in self.positive else high - low
            places = DIGITS - math.floor(math.log10(size))
            spans[name] = Span.model_validate({"from": round(low, places), "to": round(high, places), "points": points})
        return spans

    def _move(self, spans: dict[str, Span], reach: Ranges, growth: float) -> Ranges:
        """The next ranges. Where the set meets an edge, that edge moves out by `growth` widths."""
        axes = {name: self.fixed.get(name) or axis_points(spans[name]) for name in self.names}
        try:
            check_grid_size(axes.values())
        except ValueError as error:
            raise ConfigError(f"ht_bounds: with the default grid for {', '.join(spans)}, {error}") from None
        parameters = parameter_grid(axes)
        members = self.near(parameters)
        ranges = {}
        for name, span in spans.items():
            values = parameters[name].to_numpy()
            low, high = widened_projection(values, members)
            below, above = _within(self._extended(name, span.start, span.to, growth), reach[name])
            if members[values == values.min()].any():
                low = below
            if members[values == values.max()].any():
                high = above
            ranges[name] = (low, high) if low < high else (span.start, span.to)
        return ranges


def _within(ends: tuple[float, float], limits: tuple[float, float]) -> tuple[float, float]:
    return max(ends[0], limits[0]), min(ends[1], limits[1])


def _stable(ranges: Ranges, spans: dict[str, Span]) -> bool:
    """Whether each range lies within its span, but for the rounding of its ends, and takes up enough of it."""
    for name, span in spans.items():
        low, high = ranges[name]
        width = span.to - span.start
        rounding = width / 10**DIGITS
        if low < span.start - rounding or high > span.to + rounding or high - low < LEAST_FILL * width:
            return False
    return True
