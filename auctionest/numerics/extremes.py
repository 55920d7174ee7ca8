"""How far the end of a bounded distribution lies beyond a sample's extreme.

The bootstrap cannot say, since no draw goes beyond the sample. Near an end, the distance to it goes as t^p, where t
is the probability beyond: p is 1 if the density is positive there, and less if it dies away. The end then lies

    B^p / (1 - B^p)

times the span of the last k spacings beyond the extreme, where B is Beta(1, k).
"""

from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import spread_ties

SPACINGS = 10
"""The k above. A small sample uses a quarter of its amounts."""
LEAST_POWER = 0.2
"""That of a density that dies away like the fourth power of the distance to the end."""
UNFITTED_POWER = 0.5
"""Where there are too few gaps to fit p: that of a density that falls to zero along a straight line."""
DEEPEST = 0.75
"""Of N amounts, p is fitted to those within N to this power of the end."""


@dataclass(frozen=True)
class End:
    """`span` is the distance that the last `spacings` gaps of the sample cover, and `power` is p."""

    span: float
    spacings: int
    power: float

    @classmethod
    def of(cls, ordered: Array, unit: float, *, top: bool) -> "End":
        """One end of a sorted sample that was rounded to `unit`."""
        count = len(ordered)
        spacings = min(SPACINGS, max(count // 4, 1))
        depths = 2 ** np.arange(int(DEEPEST * np.log2(count)) + 1)

        from_the_end = np.minimum(np.concatenate([[0, spacings], depths]), count - 1)
        indices = count - 1 - from_the_end if top else from_the_end
        amounts = spread_ties(ordered, indices, unit)

        span = float(abs(amounts[1] - amounts[0]))
        gaps = np.abs(np.diff(amounts[2:]))
        return cls(span, spacings, _power(depths, gaps))

    def beyond(self, chance: float) -> float:
        """The distance from the extreme to the end is at most this, with the given chance."""
        beta = (1 - (1 - chance) ** (1 / self.spacings)) ** self.power
        return float(self.span * beta / (1 - beta))


def _power(depths: Array, gaps: Array) -> float:
    """The gap between the m-th and the 2m-th amount goes as m^p, and its log has the variance 1 / m.

    This is the weighted least-squares slope less two standard errors, since too small a power only widens limits.
    """
    weights = depths[:-1][gaps > 0].astype(float)
    if len(weights) < 3:
        return UNFITTED_POWER
    logs = np.log(weights)
    centred = logs - np.average(logs, weights=weights)
    information = weights @ centred**2
    slope = (weights * centred) @ np.log(gaps[gaps > 0]) / information
    return float(np.clip(slope - 2 / np.sqrt(information), LEAST_POWER, 1))
