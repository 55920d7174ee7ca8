"""Models of the private components of bids, under unobserved heterogeneity. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from auctionest.numerics.arrays import Array
from auctionest.theory.heterogeneity import LotFit
from auctionest.theory.strategies import Heterogeneity
from auctionest.theory.value_spline import SCORES, ValueSpline

LOT_SPAN = (0.02, 0.98)
"""The ranks between which unobserved heterogeneity and the private components are estimated."""
HETEROGENEITY_SCORES = np.linspace(-3.3, 3.3, 23)
"""The normal scores at which unobserved heterogeneity is taken, in means over all lots."""
HETEROGENEITY_WEIGHTS = np.exp(-(HETEROGENEITY_SCORES**2) / 2) / np.exp(-(HETEROGENEITY_SCORES**2) / 2).sum()
FAR = 100
"""In logs: further than any amount, and short of an overflow."""


@dataclass(frozen=True)
class Scale:
    """The scale on which heterogeneity adds to amounts: money itself or, if `multiplicative`, its log."""

    multiplicative: bool
    sign: float

    def of_money(self, amounts: Array) -> Array:
        """Put amounts on this scale.

        Args:
            amounts: in money, with the signs of a sale.

        Returns:
            sign log(sign amount) if `multiplicative`, and otherwise the amounts themselves.
        """
        return self.sign * np.log(self.sign * amounts) if self.multiplicative else amounts

    def in_money(self, amounts: Array) -> Array:
        """The inverse of `of_money`.

        Args:
            amounts: on this scale.

        Returns:
            In money, with the signs of a sale.
        """
        return self.sign * np.exp(self.sign * amounts.clip(-FAR, FAR)) if self.multiplicative else amounts

    def heterogeneity(self, quantiles: Array) -> Heterogeneity:
        """Unobserved heterogeneity, as a distribution on a few points.

        Args:
            quantiles: of the heterogeneity on this scale, at SCORES.

        Returns:
            Factors if `multiplicative`, and otherwise shifts, at HETEROGENEITY_SCORES.
        """
        points = np.interp(HETEROGENEITY_SCORES, SCORES, quantiles)
        if self.multiplicative:
            return Heterogeneity(np.abs(self.in_money(points)), np.zeros(len(points)), HETEROGENEITY_WEIGHTS)
        return Heterogeneity(np.ones(len(points)), points, HETEROGENEITY_WEIGHTS)


@dataclass(frozen=True)
class FreeParts:
    """A spline for each of some `kinds` of bid, of which the first has the median zero. No equilibrium is assumed."""

    spline: ValueSpline
    kinds: int

    @property
    def penalty(self) -> Array:
        """Each kind's own prior, as `PrivateComponents` has it, without the first kind's fixed median."""
        return block_diag(*[self.spline.penalty] * self.kinds)[:, 1:]

    def amounts(self, parameters: Array) -> Array:
        """The private components' quantiles.

        Args:
            parameters: each kind's spline parameters in turn, without the first kind's median.

        Returns:
            By kind of bid, at each of SCORES.
        """
        by_kind = np.append(0, parameters).reshape(self.kinds, -1)
        return np.array([self.spline.values(own) for own in by_kind])


def expected_values(fit: LotFit, scale: Scale, bids: Array, own_bids: Array, own_values: Array) -> Array:
    """Pseudo-values under unobserved heterogeneity, which a single bid does not reveal.

    Args:
        fit: of the two components to these bids.
        scale: the one on which it was made.
        bids: in money, in the order of the fit's rows.
        own_bids: the private components of bids in money, by kind and score.
        own_values: the values behind those.

    Returns:
        For each bid, E[value | all its auction's bids], in money.
    """
    markups = own_values - own_bids
    if not scale.multiplicative:
        return bids + fit.likelihood.expected(fit.parameters, markups)
    return np.asarray(bids + np.abs(bids) * fit.likelihood.expected(fit.parameters, markups / np.abs(own_bids)))
