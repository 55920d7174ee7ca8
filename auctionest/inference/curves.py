"""An estimated CDF with its bands and quantiles. Outside its informative range it gives intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from auctionest.inference.bands import probability_bands, tightened, widened
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point, mirror_band

INSET = 1e-6
"""Of a step of the grid."""
MORE_UNSEEN = 2
"""The uniform band allows for this many more unseen events than the pointwise one."""


@dataclass(frozen=True)
class Curve:
    """Bands have the rows lower and upper. `informative` marks one unbroken run of the grid.

    `atoms` marks the points at which the CDF jumps, from its level at the point before.
    """

    grid: Array
    informative: Array
    bounds: Array
    pointwise: Array | None = None
    uniform: Array | None = None
    atoms: Array | None = None

    def left_limits(self, cdfs: Array) -> Array:
        """P(X < x), from P(X <= x) along the last axis."""
        return cdfs if self.atoms is None else np.where(self.atoms, at_previous_point(cdfs), cdfs)

    def _with_bands(self, change: Callable[[Array], Array]) -> "Curve":
        """With one change made to each confidence band that there is."""
        pointwise = None if self.pointwise is None else change(self.pointwise)
        uniform = None if self.uniform is None else change(self.uniform)
        return replace(self, pointwise=pointwise, uniform=uniform)

    def mirrored(self) -> "Curve":
        """The curve of the negated variable: P(-X <= -x) = 1 - P(X < x)."""

        def mirror(band: Array) -> Array:
            return mirror_band(self.left_limits(band))

        return replace(
            self._with_bands(mirror),
            grid=0.0 - self.grid[::-1],  # plain negation would give minus zero
            informative=self.informative[::-1],
            bounds=mirror(self.bounds),
            atoms=None if self.atoms is None else self.atoms[::-1],
        )

    def stretched_to(self, bounds: Array) -> "Curve":
        """Another estimate, within these bands widened to hold it."""
        stretched = self._with_bands(lambda band: widened(band, *bounds))
        return replace(stretched, bounds=bounds)

    def holding(self, other: "Curve") -> "Curve":
        """With each of its bands widened to hold the other's, on the same grid."""
        pointwise = widened(np.array(self.pointwise), *np.array(other.pointwise))
        return replace(self, pointwise=pointwise, uniform=widened(np.array(self.uniform), *np.array(other.uniform)))

    def with_atoms(self, points: Array) -> "Curve":
        """With jumps at those of the `points` that are on the grid, and nowhere else."""
        return replace(self, atoms=np.isin(self.grid, points))

    def with_gaps(self, gaps: Array) -> "Curve":
        """`gaps` marks the steps of the grid within which nothing is known. Each gets a point just inside either end,
        so that no quantile is read off a straight line across it."""
        steps = np.flatnonzero(gaps)
        inset = INSET * np.diff(self.grid)[steps]
        places = np.repeat(steps + 1, 2)

        def inserted(along: Array, entries: Array) -> Array:
            return np.insert(along, places, np.repeat(entries, 2, axis=-1), axis=-1)

        def stepped(band: Array) -> Array:
            return inserted(band, np.array([band[0, steps], band[1, steps + 1]]))

        points = np.column_stack([self.grid[steps] + inset, self.grid[steps + 1] - inset])
        return replace(
            self._with_bands(stepped),
            grid=np.insert(self.grid, places, points.ravel()),
            informative=inserted(self.informative, self.informative[steps] & self.informative[steps + 1]),
            bounds=stepped(self.bounds),
            atoms=None if self.atoms is None else inserted(self.atoms, np.zeros(len(steps), dtype=bool)),
        )

    def allowing_for_rounding(self) -> "Curve":
        """For amounts on a lattice. If they were rounded, the CDF at one of them lies anywhere within its jump.

        So each confidence limit becomes that of the nearest point at least half a step further out.
        """
        steps = self.grid if self.atoms is None or self.atoms.sum() < 2 else self.grid[self.atoms]
        if len(steps) < 2:
            return self
        half_step = np.interp(self.grid, steps[1:], np.diff(steps)) / 2
        previous = np.searchsorted(self.grid, self.grid - half_step, side="right")
        following = np.searchsorted(self.grid, self.grid + half_step)

        def wider(band: Array) -> Array:
            lower = np.append(0, band[0])  # before the grid
            upper = np.append(band[1], 1)  # after it
            return np.array([lower[previous], upper[following]])

        return self._with_bands(wider)

    def doubting_above(self, highest: float) -> "Curve":
        """Amounts above `highest` may be mistyped. Each upper limit also allows for the CDF given that they are."""
        last = np.searchsorted(self.grid, highest, side="right") - 1
        if not 0 <= last < len(self.grid) - 1:
            return self

        def wider(band: Array) -> Array:
            return np.array([band[0], np.minimum(band[1] / self.bounds[1, last], 1)])

        return self._with_bands(wider)

    def doubting_lowest(self, share: float) -> "Curve":
        """The lowest `share` of the amounts may be mistyped. Each lower limit allows for the CDF without them."""

        def wider(band: Array) -> Array:
            return np.array([np.maximum(band[0] - share, 0) / (1 - share), band[1]])

        return self._with_bands(wider)

    def quantile(self, band: Array | None, probability: float) -> Array:
        """Where a band's two sides cross a probability, within the informative range: at an atom, or interpolated."""
        if band is None or not self.informative.any():
            return np.full(2, np.nan)
        grid = self.grid[self.informative]
        lower, upper = band[:, self.informative]
        atoms = np.zeros(len(grid), dtype=bool) if self.atoms is None else self.atoms[self.informative]

        least = _crossing(grid, atoms, upper, probability, before=-np.inf, after=grid[-1])
        most = _crossing(grid, atoms, lower, probability, before=grid[0], after=np.inf)
        return np.array([least, most])


def _crossing(grid: Array, atoms: Array, cdf: Array, probability: float, before: float, after: float) -> float:
    """Where a CDF reaches a probability. It is `before` if the first point already does, and `after` if none does."""
    first = int(np.searchsorted(cdf, probability - 1e-12))
    if first == 0:
        return before
    if first == len(cdf):
        return after
    if atoms[first]:
        return float(grid[first])
    return float(np.interp(probability, cdf[first - 1 : first + 1], grid[first - 1 : first + 1]))


def estimated_curve(
    grid: Array,
    estimate: Array,
    draws: Array | None,
    level: float | None,
    informative: Array,
    at_risk: Array | float,
    bounds: Array | None = None,
) -> Curve:
    """From an estimate and its bootstrap draws. `bounds`, if given, is a set around the estimate.

    The bootstrap sees no error where nothing happened, so the bands also allow for the events that
    could have gone unseen among the `at_risk` observations that inform each point.
    """
    bounds = np.array([estimate, estimate]) if bounds is None else bounds
    if draws is None or level is None:
        return Curve(grid, informative, beyond_the_data(bounds, informative))
    bands = []
    for band, events in zip(probability_bands(estimate, draws, level, informative), unseen_events(level), strict=True):
        band = widened(band, *allowing_for_unseen(np.array([estimate, estimate]), events, at_risk))
        band = widened(np.clip(band + bounds - estimate, 0, 1), *bounds)
        bands.append(beyond_the_data(band, informative))
    return Curve(grid, informative, beyond_the_data(bounds, informative), *bands)


def unseen_events(level: float) -> tuple[float, float]:
    """How many events could have gone unseen, for the pointwise and the uniform band: the rule of three.

    If m events are expected, none is seen with the chance exp(-m). The first number is the m that makes this (1 -
    level) / 2.
    """
    unseen = float(-np.log((1 - level) / 2))
    return unseen, unseen + MORE_UNSEEN


def allowing_for_unseen(bounds: Array, events: float, at_risk: Array | float) -> Array:
    """Limits on a CDF that allow for so many `events` among those at risk, and that trust no tail of one or two.

    Each tail, F and 1 - F, shrinks by the factor exp(-events / at_risk). One that holds fewer than events / 2
    observations becomes zero.
    """
    kept = np.exp(-events / np.maximum(at_risk, 1e-3))
    tails = np.array([bounds[0], 1 - bounds[1]])
    too_few = tails * np.minimum(at_risk, 1e300) < events / 2
    tails = np.where(too_few, 0, tails * kept)
    return np.array([tails[0], 1 - tails[1]])


def beyond_the_data(band: Array, informative: Array) -> Array:
    """Keep of a band only its informative part and what a rising CDF implies from it."""
    lower = np.where(informative, band[0], 0)
    upper = np.where(informative, band[1], 1)
    return tightened(lower, upper)
