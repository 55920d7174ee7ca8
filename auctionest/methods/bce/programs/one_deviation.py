"""Q(pi) without a linear program, where one deviation decides it. For the slack `per-constraint` only.

A deviation to a lower bid only loses auctions, so its gain is least when the profiles that it loses have the highest
values that pi allows. For a higher bid they must have the lowest. Each obedience row so has a least gain g(e) at the
tolerance e, in closed form, and the largest e with g(e) = e over all rows is a floor under Q.

The floor is Q itself if some conditional means fit pi and obey every row at that tolerance. They are sought by
projecting in turn onto the means that fit and onto the rows that are broken. Whatever is found is checked, so a
failed search costs time and never accuracy. Money is in units of value_max, a distribution is a vector of
probabilities on an even grid from 0 to 1, and `means` and `weights` are by profile.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from auctionest.methods.bce.programs.obedience import Obedience
from auctionest.numerics.arrays import Array

_LEAST_WEIGHT = 1e-9
"""A profile with less weight than this was not drawn, and its mean does not matter."""
GAP = 1e-10
"""Accuracy of Q, in units of value_max."""
_ROOT_ACCURACY = 1e-13
"""The search for a root of g(e) = e ends when the two sides are this close."""
_FIRST_STEP = 0.01
"""Toward a root, as a share of the longest step that could be needed."""
_ROUNDS = 20
"""Projections before the search is given up. So many cost about what a warm linear program does."""
_TOP_SHARES = np.linspace(0, 1, 11)
"""The search tries the widest distributions with these shares of the spare probability at the top."""
_OVERSHOOT = 1.9
"""Projections converge at any factor below 2, and reach the inside of a set sooner when they overshoot."""
_MARGIN = 0.4
"""A broken row is aimed this share of the tolerance inside its limit."""


def _widest(distribution: Array, miss: float, top_shares: Array) -> Array:
    """The most spread distributions that miss each probability by at most `miss`: one row for each of `top_shares`.

    Each takes what it can from every value, and puts that back from the two ends inward, this share at the top. With
    a share of 1 it is the highest of all such distributions, and with 0 the lowest.
    """
    kept = np.maximum(distribution - miss, 0)
    room = distribution + miss - kept
    spare = 1 - kept.sum()
    room_below = np.cumsum(room) - room
    room_above = room.sum() - room - room_below

    for_top = spare * top_shares[:, None]
    at_bottom = np.minimum(np.maximum(spare - for_top - room_below, 0), room)
    at_top = np.minimum(np.maximum(for_top - room_above, 0), room)
    return kept + at_bottom + at_top


def nearest_fitting_means(means: Array, weights: Array, distributions: Array) -> Array:
    """A row for each distribution: the means nearest to `means` of which it is a mean-preserving spread.

    This is the least-squares projection onto a permutahedron, which is an isotonic regression.
    """
    order = np.flatnonzero(weights > _LEAST_WEIGHT)
    order = order[np.argsort(means[order], kind="stable")]
    shares = weights[order] / weights[order].sum()
    count = len(distributions)
    grid = np.linspace(0, 1, distributions.shape[1])

    # Rows are laid end to end, each lifted above the last, so that one call serves them all.
    lift = (2 + np.ptp(means[order])) * np.arange(count)[:, None]
    edges = np.append(0, np.cumsum(shares)) + lift
    below = _sums_from_zero(distributions) + lift
    partial_means = _sums_from_zero(distributions * grid)

    # The most extreme means: each profile in turn takes the next slice of the distribution.
    slice_means = np.diff(np.interp(edges, below.ravel(), partial_means.ravel()), axis=1) / shares
    gaps = means[order] - slice_means + lift
    pooled = isotonic_regression(gaps.ravel(), weights=np.tile(shares, count)).x

    nearest = np.tile(means, (count, 1))
    nearest[:, order] -= pooled.reshape(count, -1) - lift
    return nearest


def _sums_from_zero(rows: Array) -> Array:
    sums = np.zeros((len(rows), rows.shape[1] + 1))
    np.cumsum(rows, axis=1, out=sums[:, 1:])
    return sums


@dataclass(frozen=True)
class Floor:
    """A lower bound on Q, and the obedience row that sets it."""

    tolerance: float
    row: int


class OneDeviation:
    """For one set of weights. A row's gain is `_winning @ means - _paying`."""

    def __init__(self, obedience: Obedience, weights: Array) -> None:
        self._obedience = obedience
        self._weights = weights
        shares = weights / weights.sum()
        self._slopes = sparse.csr_array(obedience.winning, copy=True)
        self._slopes.eliminate_zeros()
        self._slopes.sort_indices()
        self._winning = sparse.csr_array(self._slopes * shares)
        self._paying = obedience.paying @ shares
        self._by_profile = sparse.csr_array(self._slopes.T)
        self._touching = sparse.csr_array(self._by_profile != 0, dtype=float)
        self._squared_lengths = (self._slopes**2) @ shares

        self._grid = np.linspace(0, 1, obedience.top + 1)
        self._last_row = 0
        self._assign_slices(shares)

    def _assign_slices(self, shares: Array) -> None:
        """For each entry of each row: the ranks of the values that its profile has when the row gains least.

        Entries of one row and sign make a run. Within a run, the profile with the steepest slope takes the most
        extreme slice of the distribution, as wide as its share: the lowest if the slope is positive.
        """
        entries = self._slopes.tocoo()
        order = np.lexsort((-np.abs(entries.data), entries.data > 0, entries.row))
        self._row = entries.row[order]
        self._slope = entries.data[order]
        size = shares[entries.col[order]]

        run = 2 * self._row + (self._slope > 0)
        starts_run = np.diff(run, prepend=-1) != 0
        before = np.cumsum(size) - size
        before_run = np.maximum.accumulate(np.where(starts_run, before, 0))
        outer = before - before_run  # what the steeper entries of the run have taken

        # The ranks from 0 to 1 are those of the lowest distribution, and from 1 to 2 those of the highest.
        self._slice_start = np.where(self._slope > 0, outer, 2 - outer - size)
        self._slice_end = self._slice_start + size

    def floor(self, distribution: Array) -> Floor:
        """The largest tolerance that a single row needs."""
        found = self._floor_of(self._last_row, distribution, 0.0)  # neighbouring distributions mostly share the row
        while True:
            gains = self._least_gains(distribution, found.tolerance, slice(None))
            row = int(gains.argmax())
            if gains[row] <= found.tolerance + GAP / 10:
                self._last_row = found.row
                return found
            found = self._floor_of(row, distribution, found.tolerance)

    def attaining_means(self, distribution: Array, floor: Floor, start: Array) -> Array | None:
        """Conditional means that show the floor to be Q, or None if the search from `start` finds none."""
        slopes = self._slopes[[floor.row]].toarray()[0]
        # This sets the profiles of the row so far apart that the projection gives them their extreme slices.
        _, rank = np.unique(np.append(slopes, 0), return_inverse=True)
        push = -2.0 * (rank[:-1] - rank[-1])
        return self.means_within(distribution, floor.tolerance, start, push)

    def means_within(
        self, distribution: Array, tolerance: float, start: Array, push: Array | float = 0
    ) -> Array | None:
        """Conditional means that show Q to be at most `tolerance`, or None if the search from `start` finds none."""
        candidates = _widest(distribution, tolerance, _TOP_SHARES)
        means = start
        for _ in range(_ROUNDS):
            fitting = nearest_fitting_means(means + push, self._weights, candidates)
            excess = self._winning @ fitting.T - (self._paying + tolerance)[:, None]
            best = int(excess.max(axis=0).argmin())
            means = np.clip(fitting[best], 0, 1)
            if excess[:, best].max() <= GAP:
                lowest = self._obedience.low / self._obedience.top
                return means if (means[self._weights > 0] >= lowest).all() else None
            means = self._more_obedient(means, excess[:, best], tolerance)
        return None

    def _more_obedient(self, means: Array, excess: Array, tolerance: float) -> Array:
        """Each profile moves by the average of its projections onto the broken rows."""
        broken = (excess > GAP) & (self._squared_lengths > 0)
        steps = np.zeros(len(excess))
        steps[broken] = (excess[broken] + _MARGIN * tolerance) / self._squared_lengths[broken]
        pulls = np.maximum(self._touching @ broken, 1)
        return np.clip(means - _OVERSHOOT * (self._by_profile @ steps) / pulls, 0, 1)

    def _floor_of(self, row: int, distribution: Array, low: float) -> Floor:
        """The root of g(e) = e, or `low` if the root is below that.

        g is convex and falls, so the secant through two points left of the root meets zero left of it too. And g is
        piecewise linear, so the secants end at the root exactly.
        """
        entries = slice(*np.searchsorted(self._row, [row, row + 1]))

        def excess(tolerance: float) -> float:
            return float(self._least_gains(distribution, tolerance, entries)[row]) - tolerance

        here = low
        excess_here = excess(here)
        step = _FIRST_STEP * excess_here
        while excess_here > _ROOT_ACCURACY:
            excess_there = excess(here + step)
            if excess_there < -_ROOT_ACCURACY:  # only the first step, or rounding, can overshoot
                step /= 2
                continue
            here += step
            step *= excess_there / max(excess_here - excess_there, step)  # the slope is at least one
            excess_here = excess_there
        return Floor(here, row)

    def _least_gains(self, distribution: Array, tolerance: float, entries: slice) -> Array:
        """g(e) by row: right for those rows that lie within `entries`."""
        extremes = _widest(distribution, tolerance, np.array([0.0, 1.0]))
        ranks = np.append(0, np.cumsum(extremes))
        totals = np.append(0, np.cumsum(extremes * self._grid))

        # A slice's value mass is the integral of the quantile function over its ranks.
        up_to_end = np.interp(self._slice_end[entries], ranks, totals)
        up_to_start = np.interp(self._slice_start[entries], ranks, totals)
        mass = up_to_end - up_to_start
        won = np.bincount(self._row[entries], self._slope[entries] * mass, len(self._paying))
        return won - self._paying
