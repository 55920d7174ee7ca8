"""Find a grid that holds a set of parameters and resolves it, whatever the set's size."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array
from auctionest.results.parameter_set import parameter_grid, widened_projection
from auctionest.section import Span, axis_points, check_grid_size

COARSE_ROUNDS = 10
"""Each round can shrink a range about fourfold, so these find a set a millionth as wide as the first guess."""
FINE_ROUNDS = 4
"""A set that still meets the edge after these is taken to be unbounded, and `grid-edge` says so."""
LEAST_FILL = 0.5
"""A grid resolves a set that spans this share of each axis."""
DIGITS = 3
"""A range's ends are rounded to this many digits of its width, to keep the config readable."""

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class GridSearch:
    """`near` marks the rows of a grid that are in the set or, if none is, nearest to it.

    `fixed` holds the axes that the user gave. Parameters named in `positive` stay above zero.
    """

    near: Callable[[pd.DataFrame], Array]
    names: list[str]
    fixed: Mapping[str, list[float]]
    positive: Collection[str] = ()

    def spans(self, guess: Ranges, coarse: int, fine: int) -> dict[str, Span]:
        """A grid of `fine` points for each parameter of `guess`.

        Each round moves the ranges to one step beyond the set's projections, and further where the set meets an edge.
        They are stable once the set lies inside them and fills them. Grids of `coarse` points get close cheaply.
        """
        ranges = guess
        for _ in range(COARSE_ROUNDS):
            ranges, stable = self._move(self._spans(ranges, coarse))
            if stable:
                break
        for _ in range(FINE_ROUNDS):
            spans = self._spans(ranges, fine)
            ranges, stable = self._move(spans)
            if stable:
                break
        return spans

    def _spans(self, ranges: Ranges, points: int) -> dict[str, Span]:
        spans = {}
        for name, (low, high) in ranges.items():
            size = min(high - low, low) if name in self.positive else high - low
            places = DIGITS - math.floor(math.log10(size))
            spans[name] = Span.model_validate({"from": round(low, places), "to": round(high, places), "points": points})
        return spans

    def _move(self, spans: dict[str, Span]) -> tuple[Ranges, bool]:
        """The next ranges, and whether the present ones were stable."""
        axes = {name: self.fixed.get(name) or axis_points(spans[name]) for name in self.names}
        try:
            check_grid_size(axes.values())
        except ValueError as error:
            raise ConfigError(f"ht_bounds: with the default grid for {', '.join(spans)}, {error}") from None
        parameters = parameter_grid(axes)
        members = self.near(parameters)
        ranges = {}
        stable = True
        for name in spans:
            values = parameters[name].to_numpy()
            first, last = float(values.min()), float(values.max())
            width = last - first
            if not width:  # as fine as floating point allows
                ranges[name] = spans[name].start, spans[name].to
                continue
            low, high = widened_projection(values, members)
            if members[values == first].any():
                low = max(first - width / 2, first / 4) if name in self.positive else first - width / 2
            if members[values == last].any():
                high = last + width / 2
            stable &= first <= low and high <= last and high - low >= LEAST_FILL * width
            ranges[name] = float(low), float(high)
        return ranges, stable
