"""Local quadratic regression: v = T'(a) / P'(a) (Corollary 2), and its form for correlated values (Section 5.1)."""

from functools import cached_property

import numpy as np
from numpy.polynomial import hermite_e, legendre

from auctionest.methods.menu.players import Binning, Players, Totals
from auctionest.methods.menu.spline import SplineMenu
from auctionest.numerics.arrays import Array, normal_scores, own_scores
from auctionest.numerics.smoothing import LocalPolynomial

GAUSSIAN_CONSTANT = 0.884
"""Fan and Gijbels's factor in the bandwidth, for the slope of a local quadratic with a Gaussian kernel."""
CENTRAL_REACH = 0.4
"""The rule of thumb looks at actions whose rank is within this of the median's."""
FLATTEST = 1 / 4
"""It takes the slope of P to be at least this share of its mean size."""
CLEAR_VARIANCES = 4
"""It counts the squared third derivative only beyond this many times its variance: two standard errors."""
CAP_TO_FLOOR = 3
"""Its bandwidth is at least the cap over this."""
RIVAL_TERMS = 3
"""The degree of the polynomials in the rival's normal score on which `CorrelatedMenu` projects."""
MOST_CORRELATION = 0.999
"""A cap on the correlation of the two normal scores, which keeps 1 - correlation^2 above zero."""
UNDERSMOOTH = 0.5
"""Halving a bandwidth leaves a sixteenth of the bias in a cubic's slope, or in a quadratic's level."""
NARROWINGS = 0.5 ** np.arange(0, 2.5, 0.5)
"""The multiples of the widest bandwidth that are tried, from 1 to a quarter."""
LEAST_SLOPE = 0.5
"""The bands divide by their own slope of P, but by no less than this share of the estimate's, which is steadier."""
NO_RISE = 1e-8
"""A floor on the rise in P from one point to the next, so that an unidentified value is large but finite."""
NEAREST_BINS = 4
"""A kernel reaches at least as many bins as a cubic has terms, however coarsely actions are rounded."""


def _widest_bandwidth(index: Array, counts: Array) -> float:
    """A cap that shrinks with the sample at the best rate for the slope of a local quadratic."""
    return float(np.ptp(index) * counts.sum() ** (-1 / 7))


def _rule_of_thumb(players: Players, binning: Binning, index: Array, sums: Array) -> float:
    """Fan and Gijbels's bandwidth from a global quintic, for T - vP, whose slope is what decides v.

    The quintic's third derivative is itself noisy, so only the part of its square that is clearly
    more than noise counts. The bandwidth is capped, and the cap shrinks with the sample.
    """
    counts = sums[0]
    width = np.ptp(index)
    unit = 2 * (index - index[0]) / width - 1

    # By bin and degree: the Legendre polynomials up to the quintic, and their first and third derivatives.
    basis, first, third = (legendre.legval(unit, legendre.legder(np.eye(6), order)).T for order in (0, 1, 3))
    projection = np.linalg.pinv(basis.T * counts @ basis) @ basis.T
    traded, paid = (projection @ sums[1:3].T).T  # the quintic's coefficients for P and for T

    # Pilot values: the cubic v that best fits T' = v P'.
    slope = first @ traded
    root = np.sqrt(counts)
    cubic = basis[:, :4]
    value = cubic @ np.linalg.lstsq(cubic * (slope * root)[:, None], first @ paid * root)[0]
    variances = binning.noise(players, value)

    # An error in the slope of T - vP is one in v, divided by the slope of P.
    central = np.abs(np.cumsum(counts) / counts.sum() - 0.5) < CENTRAL_REACH
    weights = central / np.maximum(slope, FLATTEST * np.abs(slope).mean() + 1e-9) ** 2
    bend = third @ paid - value * (third @ traded)
    bend_variance = (third @ projection) ** 2 @ (counts * variances)
    roughness = (counts * weights) @ (bend**2 - CLEAR_VARIANCES * bend_variance)

    # Bandwidths as shares of the range, which is 2 on the scale `unit`.
    cap = _widest_bandwidth(index, counts) / width
    share = cap
    if roughness > 0:
        noise = np.trapezoid(variances * weights, unit)
        share = GAUSSIAN_CONSTANT * (noise / roughness) ** (1 / 7) / 2
    return float(width * np.clip(share, cap / CAP_TO_FLOOR, cap))


class LocalMenu:
    """A fit's rows are probability, transfer, value, the CDF of actions, and the rise in probability per point."""

    narrows_levels = True  # a cubic's level is as biased as a quadratic's, so the bands' come from a narrower kernel

    def __init__(self, players: Players, binning: Binning, bandwidth: float | None, resampled: bool) -> None:
        self.players = players
        self.binning = binning
        outcomes = [players.traded, players.paid, *self._more_outcomes(players)]
        self.totals = Totals(players, binning.bins, len(binning.centres) + 2, outcomes, resampled)
        sums = self.totals.sums[:, 1:-1]
        index, self.band_index = self._scales(bandwidth)
        self.bandwidth = bandwidth or self._narrowed(index, _rule_of_thumb(players, binning, index, sums), degree=2)
        self.diagnostics = {"bandwidth": self.bandwidth}

        # Bands come from a local cubic, which removes the leading bias of a slope.
        band_width = self._band_width(bandwidth, sums)
        self.smoother = self._smoother(index, self.bandwidth, degree=2)
        self.band_smoother = self._smoother(self.band_index, band_width, degree=3)
        self.level_smoother = self._smoother(self.band_index, UNDERSMOOTH * band_width, degree=2)
        self.steps = np.gradient(self._at(index))
        self.band_steps = np.gradient(self._at(self.band_index))

        # The bands' ratio is linearized, or a draw with a flat slope would make it explode.
        _, _, values, _, rise = self.fit()
        traded, paid = self._own_slopes(*self.band_smoother.fit(sums[0], sums[1:])) * self.band_steps
        self._rise = np.maximum(traded, LEAST_SLOPE * np.maximum(rise, NO_RISE))
        self._value = values + (paid - values * traded) / self._rise

    def fit(self, rng: np.random.Generator | None = None, for_bands: bool = False) -> Array:
        """(5, point): the estimate or, with `rng`, a bootstrap draw. The value is T' / P'.

        `for_bands` takes the slopes from the local cubic, and linearizes their ratio: v0 + (T' - v0 P') / P0'.
        """
        sums = self.totals.draw(rng)
        if for_bands:
            levels, slopes = self.band_smoother.fit(sums[0, 1:-1], sums[1:, 1:-1])
            traded, paid = self._own_slopes(levels, slopes) * self.band_steps
            value = self._value + (paid - self._value * traded) / self._rise
            if self.narrows_levels:
                levels = self.level_smoother.fit(sums[0, 1:-1], sums[1:3, 1:-1])[0]
        else:
            levels, slopes = self.smoother.fit(sums[0, 1:-1], sums[1:, 1:-1])
            traded, paid = self._own_slopes(levels, slopes) * self.steps
            value = paid / np.maximum(traded, NO_RISE)
        return np.array([np.clip(levels[0], 0, 1), levels[1], value, self.binning.cdf(sums[0]), traded])

    def second_centre(self) -> Array:
        """The bands' fit, less the errors that its smoothers make on a known menu like this one: the spline's.

        They matter where trade is rare. There the noise is slight, and the kernel reaches actions at which trade
        rises many times faster.
        """
        probability, transfer, values = self._pilot.band_curves
        counts = self.totals.sums[0, 1:-1]
        totals = counts * np.array([probability, transfer])
        levels = self.level_smoother.fit(counts, totals)[0]
        traded, paid = self.band_smoother.fit(counts, totals)[1] * self.band_steps
        centre = self.fit(for_bands=True)
        # A convex menu's transfer at any probability is the highest of its tangents.
        on_menu = (transfer + values * (levels[0][:, None] - probability)).max(axis=1)
        centre[1] -= levels[1] - on_menu
        centre[2] -= (paid - self._at(values) * traded) / self._rise
        return centre

    @cached_property
    def _pilot(self) -> SplineMenu:
        return SplineMenu(self.players, self.binning, None, resampled=False)

    def _at(self, by_bin: Array) -> Array:
        """Interpolated at the reported points."""
        return np.interp(self.binning.points, self.binning.centres, by_bin)

    def _smoother(self, index: Array, bandwidth: float, degree: int) -> LocalPolynomial:
        points = self._at(index)
        spacing = np.sort(np.abs(index - points[:, None]), axis=1)[:, NEAREST_BINS - 1]
        return LocalPolynomial(index, points, np.maximum(bandwidth, spacing), degree)

    def _scales(self, bandwidth: float | None) -> tuple[Array, Array]:
        """The bands are on the normal scale, and so is the estimate if the spline finds a long tail."""
        if bandwidth:
            return self.binning.centres, self.binning.centres
        normal = self.binning.index("normal")
        if self._pilot.layout.scale == "uniform":
            return self.binning.index("uniform"), normal
        return normal, normal

    def _band_width(self, bandwidth: float | None, sums: Array) -> float:
        """The rule of thumb goes to its cap when noise hides the curvature, which is no proof that there is none."""
        if bandwidth:
            return bandwidth
        chosen = _rule_of_thumb(self.players, self.binning, self.band_index, sums)
        widest = min(chosen, UNDERSMOOTH * _widest_bandwidth(self.band_index, sums[0]))
        return self._narrowed(self.band_index, widest, degree=3)

    def _narrowed(self, index: Array, widest: float, degree: int) -> float:
        """The bandwidth, up to `widest`, that would err least in the values if the spline's menu were the true one.

        A quintic cannot follow a probability of trade that starts near zero and grows manyfold; the spline can.
        The loss is the sum over points of the log of the mean squared error, so that no one point decides.
        """
        probability, transfer, values = self._pilot.band_curves
        counts = self.totals.sums[0, 1:-1]
        noise = counts * self.binning.noise(self.players, values)

        def loss(bandwidth: float) -> float:
            weights = self._smoother(index, bandwidth, degree).fit(counts, np.eye(len(counts)))[1]
            rise = np.maximum((counts * probability) @ weights, NO_RISE)
            bias = (counts * transfer) @ weights / rise - self._at(values)
            variance = noise @ weights**2 / rise**2
            return float(np.log(bias**2 + variance).sum())

        return min(widest * NARROWINGS, key=loss)

    def _more_outcomes(self, players: Players) -> list[Array]:
        return []

    def _own_slopes(self, levels: Array, slopes: Array) -> Array:
        """P' and T' along the player's own menu. With one menu for all, they are the smoothed outcomes' slopes."""
        return slopes[:2]


class CorrelatedMenu(LocalMenu):
    """Each action has its own menu, which holds the rival's distribution g(r | a) fixed.

    Its slope in an outcome y is the total slope of E[y | a] less Cov(y, score | a), where the score
    is the derivative of log g(r | a) in a. The score is projected on cubic polynomials of the rival's
    normal score, which is exact for a Gaussian copula. Smoothing is in the own action's normal score.
    """

    narrows_levels = False

    def second_centre(self) -> Array:
        """No spline describes a menu for each action. The narrower kernel is the whole allowance for bias."""
        return self.fit(for_bands=True)

    def _scales(self, bandwidth: float | None) -> tuple[Array, Array]:
        scores = normal_scores(self.players.action, self.binning.centres)
        return scores, scores

    def _band_width(self, bandwidth: float | None, sums: Array) -> float:
        """The covariances add a bias of their own, which a cubic does not remove."""
        return UNDERSMOOTH * self.bandwidth

    def _narrowed(self, index: Array, widest: float, degree: int) -> float:
        return widest

    def _more_outcomes(self, players: Players) -> list[Array]:
        """The terms He_k(e); their products with trade and with payment; and their products with each other.

        Here e is the rival's normal score, less its regression on the player's own, with a variance of 1.
        """
        assert players.rival is not None
        own = own_scores(players.action)
        rival = own_scores(players.rival)
        correlation = float(np.clip(own @ rival / (own @ own), -MOST_CORRELATION, MOST_CORRELATION))
        residual_sd = np.sqrt(1 - correlation**2)
        self.drift = correlation / residual_sd

        residual = rival / residual_sd - self.drift * own
        terms = hermite_e.hermevander(residual, RIVAL_TERMS).T[1:]
        products = (terms[:, None] * terms).reshape(-1, len(own))
        return [*terms, *(terms * players.traded), *(terms * players.paid), *products]

    def _own_slopes(self, levels: Array, slopes: Array) -> Array:
        """The total slopes less Cov(y, h) Var(h)^-1 Cov(h, score), with h the terms and y trade or payment."""
        size = RIVAL_TERMS
        means = levels[2 : 2 + size]
        products = levels[2 + size :].reshape(2 + size, size, -1)
        covariances = products - np.vstack([levels[:2], means])[:, None] * means
        with_outcomes = covariances[:2]
        among_terms = covariances[2:].transpose(2, 0, 1)

        # The terms are centred on a line that moves with the action; He_k' = k He_(k-1) undoes that.
        lower_terms = np.vstack([np.ones(means.shape[1]), means[:-1]])
        moves = slopes[2 : 2 + size] + self.drift * np.arange(1, size + 1)[:, None] * lower_terms
        score = np.linalg.pinv(among_terms, hermitian=True) @ moves.T[..., None]
        return slopes[:2] - (with_outcomes * score[..., 0].T).sum(axis=1)
