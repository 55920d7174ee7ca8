"""Local quadratic regression: v = T'(a) / P'(a) (Corollary 2), and its form for correlated values (Section 5.1)."""

import numpy as np
from numpy.polynomial import hermite_e, legendre

from auctionest.methods.menu.binned import Binning, Totals
from auctionest.methods.menu.players import Players
from auctionest.numerics.arrays import Array
from auctionest.numerics.ranks import normal_scores
from auctionest.numerics.smoothing import LocalPolynomial

GAUSSIAN_CONSTANT = 0.884  # Fan and Gijbels, for the slope of a local quadratic
RIVAL_TERMS = 3


def rule_of_thumb(players: Players, binning: Binning, index: Array, sums: Array) -> float:
    """Fan and Gijbels's bandwidth from a global quintic, for T - vP, whose slope is what decides v.

    The quintic's third derivative is itself noisy, so only the part of its square that is clearly
    more than noise counts. The bandwidth is capped, and the cap shrinks with the sample.
    """
    counts, width = sums[0], np.ptp(index)
    unit = 2 * (index - index[0]) / width - 1
    basis, first, third = (legendre.legval(unit, legendre.legder(np.eye(6), order)).T for order in (0, 1, 3))
    projection = np.linalg.pinv(basis.T * counts @ basis) @ basis.T
    traded, paid = (projection @ sums[1:3].T).T
    slope, root = first @ traded, np.sqrt(counts)
    value = basis[:, :4] @ np.linalg.lstsq(basis[:, :4] * (slope * root)[:, None], first @ paid * root)[0]
    variances = binning.noise(players, value)
    doubt = (third @ projection) ** 2 @ (counts * variances)
    # An error in the slope of T - vP is one in v, divided by the slope of P.
    central = np.abs(np.cumsum(counts) / counts.sum() - 0.5) < 0.4
    weights = central / np.maximum(slope, np.abs(slope).mean() / 4 + 1e-9) ** 2
    roughness = (counts * weights) @ ((third @ paid - value * (third @ traded)) ** 2 - 4 * doubt)
    cap = share = counts.sum() ** (-1 / 7)
    if roughness > 0:
        share = GAUSSIAN_CONSTANT * (np.trapezoid(variances * weights, unit) / roughness) ** (1 / 7) / 2
    return float(width * np.clip(share, cap / 3, cap))


class LocalMenu:
    """A fit's rows are probability, transfer, value, the CDF of actions, and the rise in probability per point."""

    band_share = 1.0

    def __init__(self, players: Players, binning: Binning, bandwidth: float | None, resampled: bool) -> None:
        self.binning = binning
        self.index = self._index(players, bandwidth)
        self.at = np.interp(binning.points, binning.centres, self.index)
        outcomes = [players.traded, players.paid, *self._more_outcomes(players)]
        self.totals = Totals(players, binning.bins, len(binning.centres) + 2, outcomes, resampled)
        self.bandwidth = bandwidth or rule_of_thumb(players, binning, self.index, self.totals.sums[:, 1:-1])
        spacing = np.sort(np.abs(self.index - self.at[:, None]), axis=1)[:, 3]
        # Bands come from a local cubic, which removes the leading bias.
        self.smoothers = [
            LocalPolynomial(self.index, self.at, np.maximum(share * self.bandwidth, spacing), degree)
            for degree, share in ((2, 1.0), (3, self.band_share))
        ]
        self.facts = {"bandwidth": self.bandwidth}
        self._slope = self._value = np.empty(0)
        self.fit()

    def fit(self, rng: np.random.Generator | None = None, for_bands: bool = False) -> Array:
        sums = self.totals.draw(rng)
        levels, slopes = self.smoothers[for_bands].fit(sums[0, 1:-1], sums[1:, 1:-1])
        traded, paid = self._own_slopes(levels, slopes)
        if for_bands:  # the ratio is linearized, or a draw with a flat slope would make it explode
            value = self._value + (paid - self._value * traded) / self._slope
        else:
            self._slope = np.maximum(traded, 1e-6 / np.ptp(self.index))
            self._value = value = paid / self._slope
        probability, rise = np.clip(levels[0], 0, 1), traded * np.gradient(self.at)
        return np.array([probability, levels[1], value, self.binning.cdf(sums[0]), rise])

    def _index(self, players: Players, bandwidth: float | None) -> Array:
        return self.binning.centres if bandwidth else self.binning.index()

    def _more_outcomes(self, players: Players) -> list[Array]:
        return []

    def _own_slopes(self, levels: Array, slopes: Array) -> Array:
        return slopes[:2]


class CorrelatedMenu(LocalMenu):
    """Each action has its own menu, which holds the rival's distribution g(r | a) fixed.

    Its slope in an outcome y is the total slope of E[y | a] less Cov(y, score | a), where the score
    is the derivative of log g(r | a) in a. The score is projected on cubic polynomials of the rival's
    normal score, which is exact for a Gaussian copula. Smoothing is in the own action's normal score.
    """

    band_share = 0.5  # the covariances add a bias of their own, which a cubic does not remove

    def _index(self, players: Players, bandwidth: float | None) -> Array:
        return normal_scores(players.action, self.binning.centres)

    def _more_outcomes(self, players: Players) -> list[Array]:
        assert players.rival is not None
        own, rival = (normal_scores(column, column) for column in (players.action, players.rival))
        correlation = float(np.clip(own @ rival / (own @ own), -0.999, 0.999))
        self.drift = correlation / np.sqrt(1 - correlation**2)
        terms = hermite_e.hermevander(rival / np.sqrt(1 - correlation**2) - self.drift * own, RIVAL_TERMS).T[1:]
        return [
            *terms,
            *(terms * players.traded),
            *(terms * players.paid),
            *(terms[:, None] * terms).reshape(-1, len(own)),
        ]

    def _own_slopes(self, levels: Array, slopes: Array) -> Array:
        size = RIVAL_TERMS
        means, products = levels[2 : 2 + size], levels[2 + size :].reshape(2 + size, size, -1)
        covariances = products - np.vstack([levels[:2], means])[:, None] * means
        # The terms are centred on a line that moves with the action; He_k' = k He_(k-1) undoes that.
        lower_terms = np.vstack([np.ones(means.shape[1]), means[:-1]])
        moves = slopes[2 : 2 + size] + self.drift * np.arange(1, size + 1)[:, None] * lower_terms
        score = np.linalg.pinv(covariances[2:].transpose(2, 0, 1), hermitian=True) @ moves.T[..., None]
        return slopes[:2] - (covariances[:2] * score[..., 0].T).sum(axis=1)
