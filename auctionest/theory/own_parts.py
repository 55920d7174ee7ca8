"""Models of the bidders' own parts of their bids, beside a lot's quality. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, log_ndtr, logsumexp

from auctionest.numerics.arrays import Array, block_diagonal
from auctionest.theory.lot_effects import LotFit
from auctionest.theory.value_spline import SCORES, ValueSpline

LOG_RANKS = log_ndtr(SCORES)
POWER_SD = 2.0
"""The prior standard deviation of log theta, where it is estimated."""
STEEPEST = 3.0
SHARPNESS = 4
"""Log values rise by at most STEEPEST for each normal score, under a smooth cap: about Pareto's tail of index 1."""
FAR = 100
"""In logs: further than any amount, and short of an overflow."""


@dataclass(frozen=True)
class Scale:
    """The scale on which quality adds to amounts: money itself or, if `multiplicative`, its log."""

    multiplicative: bool
    sign: float

    def of_money(self, amounts: Array) -> Array:
        return self.sign * np.log(self.sign * amounts) if self.multiplicative else amounts

    def in_money(self, amounts: Array) -> Array:
        return self.sign * np.exp(self.sign * amounts.clip(-FAR, FAR)) if self.multiplicative else amounts


@dataclass(frozen=True)
class FreeParts:
    """Each of some `kinds` of bid has a spline of its own, and the first has the median zero. No play is assumed."""

    spline: ValueSpline
    kinds: int

    @property
    def penalty(self) -> Array:
        return block_diagonal(*[self.spline.penalty] * self.kinds)[:, 1:]

    def by_kind(self, parameters: Array) -> Array:
        return np.append(0, parameters).reshape(self.kinds, -1)

    def amounts(self, parameters: Array) -> Array:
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
        logs = [logsumexp(np.outer(np.arange(len(own)), LOG_RANKS), axis=0, b=own[:, None]) for own in rivals]
        return cls(spline, scale, np.array(logs), theta)

    @property
    def penalty(self) -> Array:
        of_values = self.spline.penalty[:, 1:]
        return of_values if self.theta else block_diagonal(of_values, 1 / POWER_SD)

    def power(self, parameters: Array) -> float:
        return self.theta or float(np.exp(parameters[-1]))

    def values(self, parameters: Array) -> Array:
        """On the scale, at SCORES."""
        logs = parameters[: len(self.spline.knots)]
        if self.scale.multiplicative:
            logs = -np.logaddexp(-SHARPNESS * logs, -SHARPNESS * np.log(STEEPEST / self.spline.unit)) / SHARPNESS
        return self.spline.values(np.append(0, logs))

    def bids(self, parameters: Array) -> Array:
        """In money. With H = W^(1 / theta), the bid of the value v is the mean of the values below it under dH.

        Between two scores H is taken to be exponential, which holds even for very many bidders.
        """
        values = self.scale.in_money(self.values(parameters))
        logs = self.log_winning / self.power(parameters)
        with np.errstate(divide="ignore"):
            pieces = np.log(np.diff(values) * exprel(-np.diff(logs))) + logs[:, 1:]
        markups = np.exp(np.logaddexp.accumulate(pieces, axis=1) - logs[:, 1:])
        return np.asarray(values - np.pad(markups, ((0, 0), (1, 0))))

    def amounts(self, parameters: Array) -> Array:
        return np.maximum.accumulate(self.scale.of_money(self.bids(parameters)), axis=1)


def expected_values(fit: LotFit, scale: Scale, bids: Array, own_bids: Array, own_values: Array) -> Array:
    """The mean value behind each of `bids`, given all its auction's. Own parts are in money, by kind and score."""
    markups = own_values - own_bids
    if not scale.multiplicative:
        return bids + fit.likelihood.expected(fit.parameters, markups)
    return np.asarray(bids + np.abs(bids) * fit.likelihood.expected(fit.parameters, markups / np.abs(own_bids)))
