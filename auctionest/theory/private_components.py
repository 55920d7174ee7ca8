"""Models of the bidders' own parts of their bids, beside a lot's quality. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_ndtr

from auctionest.numerics.arrays import Array
from auctionest.theory.equilibrium import log_win_probability, symmetric_bids
from auctionest.theory.heterogeneity import LotFit
from auctionest.theory.strategies import Heterogeneity
from auctionest.theory.value_spline import SCORES, ValueSpline

LOG_RANKS = log_ndtr(SCORES)
HETEROGENEITY_SCORES = np.linspace(-3.3, 3.3, 23)
"""The normal scores at which a lot's quality is taken, in means over all lots."""
HETEROGENEITY_WEIGHTS = np.exp(-(HETEROGENEITY_SCORES**2) / 2) / np.exp(-(HETEROGENEITY_SCORES**2) / 2).sum()
POWER_SD = 2.0
"""The prior standard deviation of log theta, where it is estimated."""
STEEPEST = 3.0
"""Log values rise by at most this for each normal score: about Pareto's tail of index 1."""
SHARPNESS = 4
"""That cap is a smooth minimum, which is nearer to the plain one the greater this is."""
FAR = 100
"""In logs: further than any amount, and short of an overflow."""


@dataclass(frozen=True)
class Scale:
    """The scale on which quality adds to amounts: money itself or, if `multiplicative`, its log."""

    multiplicative: bool
    sign: float

    def of_money(self, amounts: Array) -> Array:
        """Amounts on this scale. A log is taken of the amount as written, and then gets the sign of a sale again."""
        return self.sign * np.log(self.sign * amounts) if self.multiplicative else amounts

    def in_money(self, amounts: Array) -> Array:
        """The inverse of `of_money`."""
        return self.sign * np.exp(self.sign * amounts.clip(-FAR, FAR)) if self.multiplicative else amounts

    def quality(self, quantiles: Array) -> Heterogeneity:
        """The lots' component, given on this scale at SCORES, as factors or as shifts at HETEROGENEITY_SCORES."""
        points = np.interp(HETEROGENEITY_SCORES, SCORES, quantiles)
        if self.multiplicative:
            return Heterogeneity(np.abs(self.in_money(points)), np.zeros(len(points)), HETEROGENEITY_WEIGHTS)
        return Heterogeneity(np.ones(len(points)), points, HETEROGENEITY_WEIGHTS)


@dataclass(frozen=True)
class FreeParts:
    """Each of some `kinds` of bid has a spline of its own, and the first has the median zero. No play is assumed."""

    spline: ValueSpline
    kinds: int

    @property
    def penalty(self) -> Array:
        """Each kind's own prior, as `PrivateComponents` has it, without the first kind's fixed median."""
        return block_diag(*[self.spline.penalty] * self.kinds)[:, 1:]

    def by_kind(self, parameters: Array) -> Array:
        """A row of the spline's parameters for each kind, with the first one's median of zero put back."""
        return np.append(0, parameters).reshape(self.kinds, -1)

    def amounts(self, parameters: Array) -> Array:
        """By kind of bid: its own part at each of SCORES."""
        return np.array([self.spline.values(own) for own in self.by_kind(parameters)])


@dataclass(frozen=True)
class EquilibriumParts:
    """The own parts of values are one spline, and each kind of bid is an equilibrium's for them.

    `log_winning` is the log chance of winning, by kind and score. Utility is x^theta; without a `theta`, its log is
    the last parameter.
    """

    spline: ValueSpline
    scale: Scale
    log_winning: Array
    theta: float | None

    @classmethod
    def of(cls, spline: ValueSpline, scale: Scale, rivals: list[Array], theta: float | None) -> "EquilibriumParts":
        """`rivals[kind][k]` is the chance of facing k rivals."""
        return cls(
            spline, scale, np.array([log_win_probability(LOG_RANKS, probabilities) for probabilities in rivals]), theta
        )

    @property
    def penalty(self) -> Array:
        """The prior, as `PrivateComponents` has it: the spline's without its fixed median, and then any for log
        theta."""
        of_values = self.spline.penalty[:, 1:]
        return of_values if self.theta else block_diag(of_values, 1 / POWER_SD)

    def power(self, parameters: Array) -> float:
        """Theta: as given, or from the last parameter."""
        return self.theta or float(np.exp(parameters[-1]))

    def values(self, parameters: Array) -> Array:
        """On the scale, at SCORES."""
        log_slopes = parameters[: len(self.spline.knots)]
        if self.scale.multiplicative:  # a smooth minimum of each and the cap
            cap = np.log(STEEPEST / self.spline.unit)
            log_slopes = -np.logaddexp(-SHARPNESS * log_slopes, -SHARPNESS * cap) / SHARPNESS
        return self.spline.values(np.append(0, log_slopes))

    def bids(self, parameters: Array) -> Array:
        """In money, by kind and score."""
        return symmetric_bids(self.scale.in_money(self.values(parameters)), self.log_winning, self.power(parameters))

    def amounts(self, parameters: Array) -> Array:
        """By kind of bid: its own part on the scale, at each of SCORES. It never falls."""
        return np.maximum.accumulate(self.scale.of_money(self.bids(parameters)), axis=1)


def expected_values(fit: LotFit, scale: Scale, bids: Array, own_bids: Array, own_values: Array) -> Array:
    """The mean value behind each of `bids`, given all its auction's. Own parts are in money, by kind and score."""
    markups = own_values - own_bids
    if not scale.multiplicative:
        return bids + fit.likelihood.expected(fit.parameters, markups)
    return np.asarray(bids + np.abs(bids) * fit.likelihood.expected(fit.parameters, markups / np.abs(own_bids)))
