"""Bounds on a common value from winning bids alone (Remark 1), with few values for each profile.

Obedience sees a profile's values only through their mean. Given that mean, the least E f(v) puts all mass where f
touches its convex envelope. For a linear or concave f that is at the two limits, and for a step at one more value.
"""

from functools import cached_property

import numpy as np

from auctionest.methods.bce.programs.bounding import Moment, ValueBounds, widest_variance
from auctionest.methods.bce.programs.explicit import CommonProgram
from auctionest.methods.bce.strata import Stratum


class WinningBidProgram(ValueBounds):
    """Each moment is minimized in the smallest program that attains its least value."""

    def __init__(self, stratum: Stratum) -> None:
        self.stratum = stratum
        self.top = stratum.grid.top
        self.low = stratum.grid.low
        self.points = stratum.grid.kept
        self._at_limits = self._on(self.low)

    def _on(self, step: int) -> CommonProgram:
        """The program whose values lie at this step of the grid, or at one of the limits."""
        return CommonProgram(self.stratum, np.unique([self.low, max(step, self.low), self.top]))

    @cached_property
    def _on_every_value(self) -> CommonProgram:
        return CommonProgram(self.stratum)

    def least_tolerance(self) -> float:
        return self._at_limits.least_tolerance()

    def minimum_and_mean(self, moment: Moment, tolerance: float) -> tuple[float, float]:
        program = self._at_limits
        if moment.square > 0:
            program = self._on_every_value
        elif moment.step:  # P(v <= t) is least with mass just above t, and greatest with mass at t
            program = self._on(moment.point + (moment.step > 0))
        return program.minimum_and_mean(moment, tolerance)

    def _greatest_variance(self, means: tuple[float, float], tolerance: float, marginal: int) -> float:
        return widest_variance(means, self.low / self.top)
