"""An estimated CDF with its bands and quantiles. Outside its informative range it gives intervals."""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.inference.bands import probability_bands, widened
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point, mirror_band

INSET = 1e-6
"""Of a step of the grid."""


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

    def mirrored(self) -> "Curve":
        """The curve of the negated variable."""
        pointwise, uniform = (
            None if band is None else mirror_band(self.left_limits(band)) for band in (self.pointwise, self.uniform)
        )
        bounds, atoms = mirror_band(self.left_limits(self.bounds)), None if self.atoms is None else self.atoms[::-1]
        return Curve(0.0 - self.grid[::-1], self.informative[::-1], bounds, pointwise, uniform, atoms)

    def stretched_to(self, bounds: Array) -> "Curve":
        """Another estimate, within these bands widened to hold it."""
        pointwise, uniform = (
            None if band is None else widened(band, *bounds) for band in (self.pointwise, self.uniform)
        )
        return replace(self, bounds=bounds, pointwise=pointwise, uniform=uniform)

    def with_atoms(self, points: Array) -> "Curve":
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
        return Curve(
            np.insert(self.grid, places, points.ravel()),
            inserted(self.informative, self.informative[steps] & self.informative[steps + 1]),
            stepped(self.bounds),
            None if self.pointwise is None else stepped(self.pointwise),
            None if self.uniform is None else stepped(self.uniform),
            None if self.atoms is None else inserted(self.atoms, np.zeros(len(steps), dtype=bool)),
        )

    def allowing_for_rounding(self) -> "Curve":
        """For amounts on a lattice. If they were rounded, the CDF at one of them lies anywhere within its jump.

        So each confidence limit becomes that of the nearest point at least half a step further out.
        """

        def wider(band: Array | None) -> Array | None:
            if band is None:
                return None
            return np.array([np.append(0, band[0])[previous], np.append(band[1], 1)[following]])

        steps = self.grid if self.atoms is None or self.atoms.sum() < 2 else self.grid[self.atoms]
        if len(steps) < 2:
            return self
        half_step = np.interp(self.grid, steps[1:], np.diff(steps)) / 2
        previous = np.searchsorted(self.grid, self.grid - half_step, side="right")
        following = np.searchsorted(self.grid, self.grid + half_step)
        return replace(self, pointwise=wider(self.pointwise), uniform=wider(self.uniform))

    def doubting_above(self, highest: float) -> "Curve":
        """Amounts above `highest` may be mistyped. Each upper limit also allows for the CDF given that they are."""
        last = np.searchsorted(self.grid, highest, side="right") - 1
        if not 0 <= last < len(self.grid) - 1:
            return self

        def wider(band: Array | None) -> Array | None:
            return None if band is None else np.array([band[0], np.minimum(band[1] / self.bounds[1, last], 1)])

        return replace(self, pointwise=wider(self.pointwise), uniform=wider(self.uniform))

    def doubting_lowest(self, share: float) -> "Curve":
        """The lowest `share` of the amounts may be mistyped. Each lower limit allows for the CDF without them."""

        def wider(band: Array | None) -> Array | None:
            return None if band is None else np.array([np.maximum(band[0] - share, 0) / (1 - share), band[1]])

        return replace(self, pointwise=wider(self.pointwise), uniform=wider(self.uniform))

    def quantile(self, band: Array | None, probability: float) -> Array:
        """Where a band's two sides cross a probability, within the informative range: at an atom, or interpolated."""
        if band is None or not self.informative.any():
            return np.full(2, np.nan)
        grid, (lower, upper) = self.grid[self.informative], band[:, self.informative]
        atoms = np.zeros(len(grid), dtype=bool) if self.atoms is None else self.atoms[self.informative]
        return np.array(
            [
                _crossing(grid, atoms, upper, probability, -np.inf, grid[-1]),
                _crossing(grid, atoms, lower, probability, grid[0], np.inf),
            ]
        )


def _crossing(grid: Array, atoms: Array, cdf: Array, probability: float, before: float, after: float) -> float:
    first = int(np.searchsorted(cdf, probability - 1e-12))
    if first in (0, len(cdf)):
        return before if first == 0 else after
    if atoms[first]:
        return float(grid[first])
    return float(np.interp(probability, cdf[first - 1 : first + 1], grid[first - 1 : first + 1]))


def estimated_curve(
    grid: Array,
    estimate: Array,
    draws: Array | None,
    level: float,
    informative: Array,
    at_risk: Array | float,
    bounds: Array | None = None,
) -> Curve:
    """From an estimate and its bootstrap draws. `bounds`, if given, is a set around the estimate.

    The bootstrap sees no error where nothing happened, so the bands also allow for the events that
    could have gone unseen among the `at_risk` observations that inform each point.
    """
    bounds = np.array([estimate, estimate]) if bounds is None else bounds
    if draws is None:
        return Curve(grid, informative, beyond_the_data(bounds, informative))
    bands = []
    for band, events in zip(probability_bands(estimate, draws, level, informative), unseen_events(level), strict=True):
        band = widened(band, *allowing_for_unseen(np.array([estimate, estimate]), events, at_risk))
        band = widened(np.clip(band + bounds - estimate, 0, 1), *bounds)
        bands.append(beyond_the_data(band, informative))
    return Curve(grid, informative, beyond_the_data(bounds, informative), *bands)


def unseen_events(level: float) -> tuple[float, float]:
    """How many events could have gone unseen, for the pointwise and the uniform band: the rule of three."""
    unseen = float(-np.log((1 - level) / 2))
    return unseen, unseen + 2


def allowing_for_unseen(bounds: Array, events: float, at_risk: Array | float) -> Array:
    """Limits on a CDF that allow for so many `events` among those at risk, and that trust no tail of one or two."""
    kept = np.exp(-events / np.maximum(at_risk, 1e-3))
    tails = np.array([bounds[0], 1 - bounds[1]])
    tails = np.where(tails * np.minimum(at_risk, 1e300) < events / 2, 0, tails * kept)
    return np.array([tails[0], 1 - tails[1]])


def beyond_the_data(band: Array, informative: Array) -> Array:
    """Keep of a band only its informative part and what a rising CDF implies from it."""
    lower, upper = np.where(informative, band[0], 0), np.where(informative, band[1], 1)
    return np.array([np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]])
