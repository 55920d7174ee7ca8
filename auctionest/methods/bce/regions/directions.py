"""The functions of the value whose means are bounded from above. Values are scaled to lie between 0 and 1."""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class Direction:
    """f(v) = linear v + square v^2 + jump 1{v > knot} + hinge (v - knot)+. With `winner`, only the winner's counts."""

    linear: float = 0.0
    square: float = 0.0
    jump: float = 0.0
    hinge: float = 0.0
    knot: float = 1.0
    winner: bool = False

    def __neg__(self) -> "Direction":
        return replace(self, linear=-self.linear, square=-self.square, jump=-self.jump, hinge=-self.hinge)

    def at(self, values: Array, beyond: Array | bool | None = None) -> Array:
        """`beyond` says on which side of the knot a value at the knot is taken to lie; by default, below it."""
        beyond = values > self.knot if beyond is None else beyond
        return values * (self.linear + self.square * values) + beyond * (self.jump + self.hinge * (values - self.knot))

    def on_both_sides(self, values: Array) -> tuple[Array, Array]:
        """f at the values, twice: with a value at the knot taken to lie below it, and then beyond it."""
        return self.at(values), self.at(values, (values >= self.knot) & (self.knot < 1))

    def greatest(self, slopes: Array, lowest: Array | float, highest: Array | float, beyond: Array | bool) -> Array:
        """The maximum of f(v) - slope v over a range that lies on one side of the knot."""
        # On that side, f(v) - slope v = square v^2 - net_slope v + constant.
        net_slopes = slopes - self.linear - beyond * self.hinge
        constant = beyond * (self.jump - self.hinge * self.knot)
        if self.square < 0:  # concave: the vertex, kept within the range
            best = np.clip(net_slopes / (2 * self.square), lowest, highest)
        else:  # convex: the better end
            best = np.where(self.square * (lowest + highest) > net_slopes, highest, lowest)
        return best * (self.square * best - net_slopes) + constant

    def best_value(self, slopes: Array) -> Array:
        """Where between 0 and 1 f(v) - slope v is greatest."""
        if self.square < 0:
            return np.clip((slopes - self.linear) / (2 * self.square), 0, 1)

        # On each side of the knot f is convex, so the best value is 0, 1, or the knot as seen from either side.
        candidates = np.array([0, self.knot, self.knot, 1])
        beyond = np.array([False, False, True, True]) & (self.knot < 1)
        heights = self.at(candidates, beyond) - slopes[:, None] * candidates
        return candidates[heights.argmax(axis=1)]

    def overall(self, slopes: Array) -> Array:
        """The maximum of f(v) - slope v between 0 and 1."""
        below = self.greatest(slopes, 0.0, self.knot, beyond=False)
        return below if self.knot >= 1 else np.maximum(below, self.greatest(slopes, self.knot, 1.0, beyond=True))

    def concave_pieces(self, nodes: Array) -> tuple[Array, Array]:
        """The widths and slopes of the least concave function above f. A square is followed through the `nodes`."""
        points = np.unique([0, self.knot, 1, *(nodes if self.square < 0 else ())])
        heights = np.maximum(*self.on_both_sides(points))
        slopes = np.diff(heights) / np.diff(points)
        if (np.diff(slopes) > 0).any():  # not concave, so take the chord from 0 to 1
            return np.ones(1), heights[-1:] - heights[:1]
        return np.diff(points), slopes
