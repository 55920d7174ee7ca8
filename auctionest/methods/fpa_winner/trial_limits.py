"""Confidence limits on values from a log of trials. Signs are those of a sale.

Trials show the bids' CDFs at a few reserves only, and a value needs their slope. So the limits assume no smoothness:
they hold every value that could best respond to some CDFs within the bids' own bands.
"""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.inference.bands import widened
from auctionest.inference.curves import Curve
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.numerics.arrays import Array
from auctionest.theory.revealed import value_cdf_limits, value_limits
from auctionest.theory.revenue import highest_rival_cdf


@dataclass(frozen=True)
class TrialLimits:
    """`bid_cdfs` and `chances` of winning are by side (lower, upper), group and reserve."""

    bids: Array
    bid_cdfs: Array
    chances: Array

    @classmethod
    def of(cls, estimate: BidEstimate, bid_curves: list[Curve]) -> "TrialLimits":
        """From the uniform bands of the `bid_curves`. A chance of winning rises with every rival's CDF."""
        bid_cdfs = np.swapaxes(np.array([curve.uniform for curve in bid_curves]), 0, 1)
        chances = [highest_rival_cdf(side, estimate.line_ups, estimate.frequencies) for side in bid_cdfs]
        return cls(estimate.bids, bid_cdfs, np.array(chances))

    def around(self, curve: Curve, group: int) -> Curve:
        """A group's estimated value CDF with these limits as both its bands."""
        band = value_cdf_limits(curve.grid, self.bids, self.chances[:, group], self.bid_cdfs[:, group])
        band = widened(band, *curve.bounds)
        return replace(curve, pointwise=band, uniform=band)

    def markups(self, group: int) -> Array:
        """Limits on the markup at each reserve."""
        return np.maximum(value_limits(self.bids, *self.chances[:, group]) - self.bids, 0)
