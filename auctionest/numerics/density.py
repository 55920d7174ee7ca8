"""A density by local likelihood, smoothed against the normal score of the rank. Signs are those of a sale.

On that scale the log density of a normal, lognormal or uniform amount is exactly quadratic, and that of a Weibull or
Pareto one nearly so. A local quadratic therefore has next to no bias, at a hard edge or in a long tail, and how far
out the extreme amounts lie plays no part.

Amounts come in cells. Around each score z the masses m_j of cells of width w_j are fitted by maximizing

    sum over j of K((z_j - z) / h) (m_j t_j - w_j exp(t_j)),     t_j a quadratic in z_j - z.

A density with two peaks, or a jump, is not quadratic over so wide a kernel. Where the fit misses the cells by more
than chance allows, the kernel is narrowed until it no longer does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import End, capped
from auctionest.numerics.lattice import rounding_unit, spread_ties

BANDWIDTH_RULE = 6.0
"""Times N^(-1/5): Silverman's triweight rule, 1.06 * 2.978, times 1.9, at which a local quadratic has the variance of
his estimator. Its bias is of a higher order than his, and so vanishes beside that variance: bands need no more."""
POINTS = 50
"""The scores at which a quadratic is fitted. The log density is interpolated between them."""
MIN_CELLS = 3
"""A kernel reaches at least this many cells beyond the nearest one."""
BEYOND_THE_CELLS = 1.5
"""Times the distance to the last of those cells, which would have no weight at the kernel's very edge."""
RIDGE = 1e-6
"""Of the mass under the kernel. This curvature in the slope and bend keeps a fit on very few cells determined."""
NEWTON_STEPS = 50
"""The most steps of Newton's method, and the most halvings of one step."""
TOLERANCE = 1e-7
"""Newton's method stops once no coefficient of the log density would move by this much."""
NARROWINGS = 4
"""Each halves the kernel."""
NARROWED_AT = (2.0, 0.05)
ABRUPT_AT = (3.0, 0.1)
"""A misfit in standard errors, and in log density, which is as a share of the markup. The fit takes up part of any
error, so under a smooth density chance seldom gives the first, and next to never the second."""
FEWEST_TESTED = 30
"""The amounts that a stretch needs for its misfit to be about normal."""
STRETCHES_PER_KERNEL = 3
"""The fit is tested over stretches so many times narrower than its kernel."""
CELLS = 160
"""The number of evenly spaced normal scores at which the bids are cut. Cuts that fall at the same bid merge."""
MIN_BIDS = 20
"""No density is estimated from fewer bids."""


def triweight(distance: Array) -> Array:
    """The kernel K(u) = 35/32 (1 - u^2)^3, which is zero beyond |u| = 1."""
    inside = np.maximum(1 - distance**2, 0)
    return 35 / 32 * inside * inside * inside  # a general power is several times slower


def default_bandwidth(count: float) -> float:
    """The kernel's half-width at the median, in normal scores, for a sample of `count` amounts."""
    return float(BANDWIDTH_RULE * count**-0.2)


class RankDensity:
    """`edges` bound the cells, `ranks` is the CDF at them, and `masses` has one entry per cell.

    Only the cells marked `usable` are fitted. `log_density` is given at every edge; beyond the usable cells it goes
    on along its slope. `least_bandwidth`, by cell, keeps the kernel wider than a step of rounded amounts.
    If the masses are shares of `count` amounts, the fit is corrected for its bias in a small sample.
    Given the number of `observations` behind them, the kernel narrows where it must. `abrupt` then marks the edges
    near which the usual kernel clearly failed.
    """

    def __init__(
        self,
        edges: Array,
        ranks: Array,
        masses: Array,
        usable: Array,
        bandwidth: float,
        least_bandwidth: Array | float = 0.0,
        count: float = np.inf,
        observations: float = 0,
    ) -> None:
        self._usable = usable
        self._masses = masses[usable]
        self._edge_scores = ndtri(np.clip(ranks, 1e-9, 1 - 1e-9))
        scores = ndtri((ranks[1:] + ranks[:-1])[usable] / 2)
        first_score = self._edge_scores[:-1][usable][0]
        last_score = self._edge_scores[1:][usable][-1]
        self._points = np.linspace(first_score, last_score, POINTS)

        floor = np.interp(self._points, scores, np.broadcast_to(least_bandwidth, usable.shape)[usable])
        floor = np.maximum(floor, _local_bandwidths(self._points, scores, 0))
        widths = np.maximum(_local_bandwidths(self._points, scores, bandwidth), floor)
        exposure = np.diff(edges)[usable]

        def misfits(widths: Array, threshold: tuple[float, float]) -> Array:
            stretches = np.maximum(widths / STRETCHES_PER_KERNEL, floor)
            return self._misfits(scores, exposure, stretches, observations, *threshold)

        self._fit(scores, exposure, widths, count)

        marked = misfits(widths, ABRUPT_AT)
        spacing = self._points[1] - self._points[0]
        self.abrupt = (np.abs(self._edge_scores[:, None] - marked) <= spacing).any(axis=1)

        # Each kernel shrinks until it is clear of the nearest misfit, by at most half in one round.
        for _ in range(NARROWINGS):
            missed = misfits(widths, NARROWED_AT)
            if not len(missed):
                break
            clear = np.abs(self._points[:, None] - missed).min(axis=1)
            widths = np.maximum(np.clip(clear, widths / 2, widths), floor)
            self._fit(scores, exposure, widths, count)

    def _fit(self, scores: Array, exposure: Array, widths: Array, count: float) -> None:
        """`exposure` is each cell's width in money, and `widths` the kernel's at each point."""
        distance = (scores - self._points[:, None]) / widths[:, None]
        kernel = triweight(distance)
        within = np.clip(distance, -1, 1)
        powers = np.stack([np.ones_like(within), within, within * within], axis=1)  # by point, power and cell

        # Money is measured in units of the fitted range, so that its scale cannot affect the search.
        unit = exposure.sum()
        coefficients, information = _maximize(kernel, powers, self._masses, exposure / unit)
        solved = np.linalg.inv(information) @ powers
        self._influence = solved[:, 0] * kernel
        bias = _bias(kernel, powers, solved, self._masses) / count
        self._levels = coefficients[:, 0] - bias - np.log(unit)

        first_slope, last_slope = (coefficients[:, 1] / widths)[[0, -1]]
        beyond = self._edge_scores - np.clip(self._edge_scores, self._points[0], self._points[-1])
        extension = beyond * np.where(beyond < 0, first_slope, last_slope)
        self.log_density = self._at_edges(self._levels) + extension

    def _misfits(
        self, scores: Array, exposure: Array, widths: Array, observations: float, errors: float, least: float
    ) -> Array:
        """The points around which the fitted mass is not that of the cells.

        With k amounts in a stretch, the log of the ratio of the two has the standard error 1 / sqrt(k).
        """
        kernel = triweight((scores - self._points[:, None]) / widths[:, None])
        seen = kernel @ self._masses
        fitted = kernel @ (exposure * np.exp(np.interp(scores, self._points, self._levels)))
        misfit = np.abs(np.log(np.maximum(fitted, 1e-300) / seen))
        amounts = observations * seen**2 / (kernel**2 @ self._masses)
        is_clear = (amounts >= FEWEST_TESTED) & (misfit * np.sqrt(amounts) > errors)
        return np.asarray(self._points[is_clear & (misfit > least)])

    def moved(self, masses: Array) -> Array:
        """The log density under other masses, such as a bootstrap draw's, to first order."""
        change = masses[self._usable] - self._masses
        return self.log_density + self._at_edges(self._influence @ change)

    def _at_edges(self, at_points: Array) -> Array:
        return np.asarray(np.interp(self._edge_scores, self._points, at_points))


def _local_bandwidths(points: Array, scores: Array, bandwidth: float) -> Array:
    """Wider where amounts thin out, by the normal density to the power -1/5, and always over a few cells."""
    distinct = np.unique(scores)
    distances = np.sort(np.abs(distinct - points[:, None]), axis=1)
    reach = distances[:, min(MIN_CELLS, len(distinct) - 1)]
    thinning = np.exp(points**2 / 10)  # exp(-z^2 / 2) to the power -1/5
    return np.maximum(bandwidth * thinning, BEYOND_THE_CELLS * reach + 1e-9)


def _bias(kernel: Array, powers: Array, solved: Array, masses: Array) -> Array:
    """The number of amounts times the bias of the log density, to second order (Cox and Snell 1968).

    With x_j a cell's powers, A the information and B = sum of K_j^2 m_j x_j x_j', it is the first entry of

        A^-1 sum over j of K_j m_j x_j (K_j x_j' A^-1 x_j - x_j' A^-1 B A^-1 x_j / 2).

    `solved` is A^-1 x_j, by point, power and cell.
    """
    spread = _weighted_squares(powers, kernel**2 * masses)
    leverage = kernel * (solved * powers).sum(axis=1)
    variance = (spread @ solved * solved).sum(axis=1)
    return np.asarray((solved[:, 0] * kernel * masses * (leverage - variance / 2)).sum(axis=1))


def _weighted_squares(powers: Array, weights: Array) -> Array:
    """At each point, the sum over cells of w_j x_j x_j'."""
    return np.asarray((powers * weights[:, None]) @ powers.transpose(0, 2, 1))


def _maximize(kernel: Array, powers: Array, masses: Array, exposure: Array) -> tuple[Array, Array]:
    """Newton's method at all points at once. The objective is concave, and a step that lowers it is halved.

    `kernel` is by point and cell, and `powers` by point, power and cell. Returns the coefficients by point and
    power, and the information matrix at each point.
    """
    observed = kernel * masses
    exposed = kernel * exposure
    ridge = RIDGE * observed.sum(axis=1)[:, None] * np.array([0, 1, 1])

    def fit_of(coefficients: Array) -> tuple[Array, Array]:
        logs = np.clip((coefficients[:, None] @ powers)[:, 0], -300, 300)
        expected = exposed * np.exp(logs)
        likelihood = (observed * logs - expected).sum(axis=1)
        penalty = (ridge * coefficients**2).sum(axis=1) / 2
        return likelihood - penalty, expected

    coefficients = np.zeros((len(kernel), 3))
    coefficients[:, 0] = np.log(observed.sum(axis=1) / (kernel @ exposure))
    objective, expected = fit_of(coefficients)
    for _ in range(NEWTON_STEPS):
        information = _weighted_squares(powers, expected) + ridge[..., None] * np.eye(3)
        gradient = (powers @ (observed - expected)[..., None])[..., 0] - ridge * coefficients
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        if np.abs(step).max() < TOLERANCE:
            break
        for _ in range(NEWTON_STEPS):
            tried, expected = fit_of(coefficients + step)
            worse = tried < objective - 1e-12 * observed.sum(axis=1)
            if not worse.any():
                break
            step[worse] /= 2
        coefficients = coefficients + step
        objective = tried
    return coefficients, information


def at_edges(masses: Array) -> Array:
    """Each cell's mass is shared between its two edges. The open cells at the ends have only one."""
    shared = (masses[1:] + masses[:-1]) / 2
    shared[0] += masses[0] / 2
    shared[-1] += masses[-1] / 2
    return shared


@dataclass(frozen=True)
class BidCells:
    """Sorted bids in cells of equal width in normal score, down to single bids at the two ends.

    Cell j holds the bids from index `starts[j]` up to `starts[j + 1]`, and their mean is `means[j]`. `edges` lie
    between neighbouring cells, so the first and last cells are open. `kept` marks the edges within the trimming.
    """

    starts: Array
    means: Array
    edges: Array
    kept: Array
    density: RankDensity
    bandwidth: float
    unit: float
    top: End

    @classmethod
    def of(cls, ordered: Array, bandwidth_factor: float, trim: float, highest: float = np.inf) -> "BidCells | None":
        """Cut the bids into cells, and fit their density.

        Args:
            ordered: the sorted bids.
            bandwidth_factor: multiplies the `default_bandwidth`.
            trim: the share of bids at each end to which the density is not fitted.
            highest: bids above it are trimmed too.

        Returns:
            The cells, or None if there are too few different bids to have a density.
        """
        count = len(ordered)
        if count < MIN_BIDS:
            return None
        unit = rounding_unit(ordered)
        first, last = _within_trimming(ordered, trim, highest, unit)
        if first >= last or ordered[first] == ordered[last - 1]:
            return None

        # A cut is the index of a cell's first bid. The end bids get cells of their own, and trimming falls on cuts.
        scores = np.linspace(-1, 1, CELLS) * -ndtri(1 / count)
        even_cuts = np.rint(count * ndtr(scores)).astype(int)
        cuts = np.unique(np.append(even_cuts, [1, first, last, count - 1]))
        starts = np.concatenate([[0], cuts, [count]])
        edges = (spread_ties(ordered, cuts - 1, unit) + spread_ties(ordered, cuts, unit)) / 2

        kept = (cuts >= first) & (cuts <= last)
        usable = kept[1:] & kept[:-1]
        if usable.sum() < MIN_CELLS:
            return None

        bandwidth = bandwidth_factor * default_bandwidth(count)
        least_bandwidth = _tie_widths(ordered, cuts[:-1])
        masses = np.diff(cuts) / count
        density = RankDensity(edges, cuts / count, masses, usable, bandwidth, least_bandwidth, count, count)
        means = np.add.reduceat(ordered, starts[:-1]) / np.diff(starts)
        return cls(starts, means, edges, kept, density, bandwidth, unit, End.of(ordered, unit, top=True))

    @property
    def shares(self) -> Array:
        """Each cell's share of the bids."""
        return np.diff(self.starts) / self.starts[-1]

    def without_typos(self) -> "BidCells":
        """With the least competitive bids pulled in. In a long tail of costs, an outlier need not stand apart."""
        return replace(self, means=capped(self.means, self.shares, top=False))

    def is_trimmed(self, bids: Array) -> Array:
        """Marks the bids that lie beyond the first or the last kept edge."""
        first, last = self.edges[self.kept][[0, -1]]
        return np.asarray((bids < first) | (bids > last))

    def abrupt_bids(self) -> Array:
        """The kept edges at which the density changes abruptly, in money."""
        return np.asarray(self.edges[self.density.abrupt & self.kept])

    def binning(self, bids: Array, auction: Array, auctions: int) -> sparse.csr_array:
        """Counts by cell and auction. Tied bids are dealt to their cells in the order of the auctions' numbers."""
        cell = np.repeat(np.arange(len(self.means)), np.diff(self.starts))
        by_bid = np.lexsort((auction, bids))
        return sparse.csr_array((np.ones(len(cell)), (cell, auction[by_bid])), shape=(len(self.means), auctions))

    def densities(self, shares: Array) -> Array:
        """At each edge, when the cells have these shares of the bids."""
        return np.exp(self.density.moved(shares[1:-1]))

    def held(self, markups: Array, known: Array | None = None) -> Array:
        """Beyond the edges that are `known`, by default those within the trimming, a markup is only extrapolated.

        Below them it stays as it was: there it either dies away, or in a long tail hardly moves. Above, it never falls.
        """
        first, last = np.flatnonzero(self.kept if known is None else known)[[0, -1]]
        above = np.maximum.accumulate(markups[last:])
        return np.concatenate([np.full(first, markups[first]), markups[first:last], above])

    def pseudo_values(self, bids: Array, values: Array) -> Array:
        """The value behind each bid, from the rising `values` at the edges. None falls short of its bid."""
        markups = np.interp(bids, self.edges, values - self.edges)
        return np.asarray(bids + np.maximum(markups, 0))


def _within_trimming(ordered: Array, trim: float, highest: float, unit: float) -> tuple[int, int]:
    """The index of the first bid that is kept, and the one after the last. `unit` is that of any rounding."""
    count = len(ordered)
    first = max(int(trim * count), 1)
    last = min(count - first, int(np.searchsorted(ordered, highest, side="right")))
    if unit:  # the bids may start or end part of the way through a step, which would pass for a low density
        first = max(first, int(np.searchsorted(ordered, ordered[first - 1], side="right")))
        last = min(last, int(np.searchsorted(ordered, ordered[last])))
    return first, last


def _tie_widths(ordered: Array, indices: Array) -> Array:
    """Twice the span, in normal scores, of the bids that tie with each of those at `indices`."""
    below = np.searchsorted(ordered, ordered[indices])
    up_to = np.searchsorted(ordered, ordered[indices], side="right")
    spans = ndtri((up_to - 0.5) / len(ordered)) - ndtri((below + 0.5) / len(ordered))
    return 2 * spans
