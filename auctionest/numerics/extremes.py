"""How far the end of a bounded distribution lies beyond a sample's extreme.

The bootstrap cannot say, since no draw goes beyond the sample. Near an end, the distance to it goes as t^p, where t
is the probability beyond: p is 1 if the density is positive there, and less if it dies away. The end then lies

    B^p / (1 - B^p)

times the span of the last k spacings beyond the extreme, where B is Beta(1, k).
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import spread_ties

Chance = TypeVar("Chance", float, Array)

SPACINGS = 10
LEAST_POWER = 0.2
"""That of a density that dies away like the fourth power of the distance to the end."""


@dataclass(frozen=True)
class End:
    span: float
    spacings: int
    power: float

    @classmethod
    def of(cls, ordered: Array, unit: float, *, top: bool) -> "End":
        """One end of a sorted sample that was rounded to `unit`."""
        count = len(ordered)
        spacings = min(SPACINGS, max(count // 4, 1))
        depths = 2 ** np.arange(int(0.75 * np.log2(count)) + 1)
        indices = np.minimum(np.concatenate([[0, spacings], depths]), count - 1)
        amounts = spread_ties(ordered, count - 1 - indices if top else indices, unit)
        return cls(float(abs(amounts[1] - amounts[0])), spacings, _power(depths, np.abs(np.diff(amounts[2:]))))

    def beyond(self, chance: Chance) -> Chance:
        """The distance from the extreme to the end is at most this, with the given chance."""
        beta = (1 - (1 - chance) ** (1 / self.spacings)) ** self.power
        return self.span * beta / (1 - beta)


def _power(depths: Array, gaps: Array) -> float:
    """The gap between the m-th and the 2m-th amount goes as m^p, and its log has the variance 1 / m.

    This is the weighted least-squares slope less two standard errors, since too small a power only widens limits.
    """
    weights = depths[:-1][gaps > 0].astype(float)
    if len(weights) < 3:
        return 0.5
    logs = np.log(weights)
    centred = logs - np.average(logs, weights=weights)
    information = weights @ centred**2
    slope = (weights * centred) @ np.log(gaps[gaps > 0]) / information
    return float(np.clip(slope - 2 / np.sqrt(information), LEAST_POWER, 1))
