"""An estimated distribution with its confidence bands, which are built around its CDF or around its quantiles.

A `Curve` is a CDF with its bands. Outside its informative range it gives intervals.

`Quantiles` builds the bands around quantiles, and then inverts them. That suits a value that comes from a smoothed bid,
whose error is in money and does not shrink where the CDF nears 0 or 1. Estimated quantiles need not rise. The reported
ones are sorted; the bands are around the unsorted ones, whose errors are unbiased.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from auctionest.inference.bands import critical_value, margins, probability_bands, tightened, widened
from auctionest.inference.replicates import Replicates
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point, mirror_band, rearranged

INSET = 1e-6
"""The points that close a gap lie this share of a step inside its ends."""
MORE_UNSEEN = 2
"""The uniform band allows for this many more unseen events than the pointwise one."""
RANKS = 150
"""A distribution is held as its quantiles at so many ranks."""
GRID_POINTS = 200
"""The grid of a CDF has half this many even steps, besides its quantiles."""
FAR = 200
"""The cap on a confidence limit on the asinh scale. It is as good as infinite, and its sinh does not overflow."""
SHORTFALL_ERRORS = 3
"""A part of a mixture may end this many standard errors short of a value by chance."""
WINDOW = 0.1
"""A part's density is judged over this much of a mixture's probability, on either side of a quantile."""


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
        """Amounts above `highest` may be outliers. Each upper limit also allows for the CDF given that they are."""
        last = np.searchsorted(self.grid, highest, side="right") - 1
        if not 0 <= last < len(self.grid) - 1:
            return self
        return self._with_bands(lambda band: np.array([band[0], np.minimum(band[1] / self.bounds[1, last], 1)]))

    def doubting_lowest(self, share: float) -> "Curve":
        """The lowest `share` of the amounts may be outliers. Each lower limit allows for the CDF without them."""
        return self._with_bands(lambda band: np.array([np.maximum(band[0] - share, 0) / (1 - share), band[1]]))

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
    """A CDF with bands from its bootstrap draws.

    The bootstrap sees no error where nothing happened, so the bands also allow for events that could have gone unseen.

    Args:
        draws: by draw and grid point. Without them or a `level`, the curve has no bands.
        informative: marks the run of points at which the data identifies the CDF.
        at_risk: the number of observations that inform each point.
        bounds: a set around the estimate, in the rows lower and upper.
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

    If m events are expected, none is seen with the probability exp(-m). The first number is the m that makes this (1 -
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


def ranks_across(lowest: float, highest: float) -> Array:
    """Ranks that lie evenly in normal score."""
    return ndtr(np.linspace(ndtri(lowest), ndtri(highest), RANKS))


@dataclass(frozen=True)
class Quantiles:
    """Quantiles at `ranks`. `raw` are the estimates, which need not rise, and `ordered` their rearrangement.

    `draws` are bootstrap replicates of `raw`, by draw and rank.
    """

    ranks: Array
    ordered: Array
    raw: Array
    draws: Array | None

    @classmethod
    def of(cls, ranks: Array, raw: Replicates) -> "Quantiles":
        """The raw quantiles are put in order, each keeping its probability."""
        values, cdf = rearranged(raw.estimate, ranks)
        return cls(ranks, np.interp(ranks, cdf, values), raw.estimate, raw.draws)

    def cdf(self, points: Array) -> Array:
        """The rank of each point among the reported quantiles. Beyond them it stays at the first or the last rank."""
        return np.interp(points, self.ordered, self.ranks)

    def draws_at(self, ranks: Array) -> Array:
        """By draw and rank: the drawn quantiles, interpolated at other ranks. There must be draws."""
        assert self.draws is not None
        return np.array([np.interp(ranks, self.ranks, draw) for draw in self.draws])

    def within(self, lowest: float, highest: float) -> "Quantiles":
        """The part between two ranks."""
        ranks = ranks_across(max(lowest, self.ranks[0]), min(highest, self.ranks[-1]))
        ordered = np.interp(ranks, self.ranks, self.ordered)
        raw = np.interp(ranks, self.ranks, self.raw)
        draws = None if self.draws is None else self.draws_at(ranks)
        return Quantiles(ranks, ordered, raw, draws)

    def curve(self, grid: Array, level: float | None, at_risk: Array | float) -> Curve:
        """Beyond the ranks the CDF is only bounded. `at_risk` is the number of observations behind each grid point.

        Errors are measured in asinh of the distance from the centre. That is nearly the log in a long tail, where
        they are in proportion to the value. A sample that understates a markup, or the length of a tail, understates
        its standard error too. So each limit is stretched to the draws' own percentile.
        """
        informative = (grid >= self.ordered[0]) & (grid <= self.ordered[-1])
        bounds = self._cdf_band(grid, self.ordered, self.ordered)
        if self.draws is None or level is None:
            return Curve(grid, informative, bounds)

        quarters = self.ranks[0] + np.ptp(self.ranks) * np.array([0.25, 0.5, 0.75])
        first, centre, third = np.interp(quarters, self.ranks, self.ordered)
        scale = (third - first) or 1.0
        estimate = np.arcsinh((self.raw - centre) / scale)
        drawn = np.arcsinh((self.draws - centre) / scale)

        pointwise, uniform = margins(estimate, drawn, level)
        percentiles = [critical_value(outward * (drawn - estimate), (1 + level) / 2) for outward in (-1, 1)]
        stretch_down, stretch_up = np.maximum(percentiles / np.maximum(pointwise, 1e-300), 1)

        bands = []
        for margin, events in zip((pointwise, uniform), unseen_events(level), strict=True):
            in_asinh = np.clip([estimate - stretch_down * margin, estimate + stretch_up * margin], -FAR, FAR)
            lowest, highest = centre + scale * np.sinh(in_asinh)
            band = self._cdf_band(grid, lowest, highest)
            band = widened(band, *allowing_for_unseen(bounds, events, at_risk))
            bands.append(tightened(*band))
        return Curve(grid, informative, bounds, *bands)

    def _cdf_band(self, grid: Array, lowest: Array, highest: Array) -> Array:
        """The CDF reaches a rank by that rank's highest quantile, and not before its lowest."""
        lowest, highest = tightened(np.minimum(lowest, self.ordered), np.maximum(highest, self.ordered))
        lower = np.interp(grid, highest, self.ranks, left=0)
        upper = np.interp(grid, lowest, self.ranks, right=1)
        return np.array([lower, upper])


def mixture(parts: list[Quantiles], weights: Array) -> Quantiles:
    """The distribution of all the parts together, each with its share of the probability.

    To first order, a mixture's quantile moves by the average of the parts' moves at that value, each weighted by
    its share of the density there.
    """

    def cdfs(points: Array) -> Array:
        return np.array([part.cdf(points) for part in parts])

    points = np.sort(np.concatenate([part.ordered for part in parts]))
    together = weights @ cdfs(points)
    ranks = ranks_across(together[0], together[-1])
    values = np.interp(ranks, together, points)
    if parts[0].draws is None:
        return Quantiles(ranks, values, values, None)

    below = cdfs(np.interp(ranks - WINDOW, together, points))
    above = cdfs(np.interp(ranks + WINDOW, together, points))
    densities = weights[:, None] * (above - below + 1e-12)
    pulls = densities / densities.sum(axis=0)
    raw = values.copy()
    errors = np.zeros((len(parts[0].draws), RANKS))
    for part, at, pull in zip(parts, cdfs(values), pulls, strict=True):
        own = np.interp(at, part.ranks, part.raw)
        own_errors = part.draws_at(at) - own
        # A part that ends just short of the value may do so by chance. That shortfall is an error like any other.
        allowance = SHORTFALL_ERRORS * own_errors.std(axis=0)
        raw += pull * (own - np.clip(values, part.ordered[0] - allowance, part.ordered[-1] + allowance))
        errors += pull * own_errors
    return Quantiles(ranks, values, raw, raw + errors)


def pooled(parts: list[Quantiles], weights: Array) -> Quantiles:
    """For parts that estimate one distribution: at each rank, the weighted average of those that reach it."""
    ranks = ranks_across(min(part.ranks[0] for part in parts), max(part.ranks[-1] for part in parts))
    reaches = np.array([(ranks >= part.ranks[0] - 1e-9) & (ranks <= part.ranks[-1] + 1e-9) for part in parts])
    pulls = weights[:, None] * (reaches + 1e-12)
    pulls /= pulls.sum(axis=0)

    raw = (pulls * [np.interp(ranks, part.ranks, part.raw) for part in parts]).sum(axis=0)
    if parts[0].draws is None:
        return Quantiles.of(ranks, Replicates(raw))
    draws = (pulls[:, None] * [part.draws_at(ranks) for part in parts]).sum(axis=0)
    return Quantiles.of(ranks, Replicates(raw, draws))


def grid_of(quantiles: Quantiles) -> Array:
    """The quantiles, and even steps from a little below them to a little above."""
    values = quantiles.ordered
    margin = np.ptp(values) / 20
    even = np.linspace(values[0] - margin, values[-1] + margin, GRID_POINTS // 2)
    return np.union1d(values[::2], [*even, values[-1]])
