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

    def greatest(self, slopes: Array, lowest: Array | float, highest: Array | float, beyond: Array | bool) -> Array:
        """The maximum of f(v) - slope v over a range that lies on one side of the knot."""
        slopes = slopes - self.linear - beyond * self.hinge
        constant = beyond * (self.jump - self.hinge * self.knot)
        if self.square < 0:
            best = np.clip(slopes / (2 * self.square), lowest, highest)
        else:
            best = np.where(self.square * (lowest + highest) > slopes, highest, lowest)
        return best * (self.square * best - slopes) + constant

    def best_value(self, slopes: Array) -> Array:
        """Where between 0 and 1 f(v) - slope v is greatest."""
        if self.square < 0:
            return np.clip((slopes - self.linear) / (2 * self.square), 0, 1)
        candidates = np.array([0, self.knot, self.knot, 1])
        heights = self.at(candidates, np.array([False, False, True, True]) & (self.knot < 1))
        return candidates[(heights - slopes[:, None] * candidates).argmax(axis=1)]

    def overall(self, slopes: Array) -> Array:
        """The maximum of f(v) - slope v between 0 and 1."""
        below = self.greatest(slopes, 0.0, self.knot, beyond=False)
        return below if self.knot >= 1 else np.maximum(below, self.greatest(slopes, self.knot, 1.0, beyond=True))

    def concave_pieces(self, nodes: Array) -> tuple[Array, Array]:
        """The widths and slopes of the least concave function above f. A square is followed through the `nodes`."""
        points = np.unique([0, self.knot, 1, *(nodes if self.square < 0 else ())])
        heights = np.maximum(self.at(points), self.at(points, (points >= self.knot) & (self.knot < 1)))
        slopes = np.diff(heights) / np.diff(points)
        if (np.diff(slopes) > 0).any():
            return np.ones(1), heights[-1:] - heights[:1]
        return np.diff(points), slopes
