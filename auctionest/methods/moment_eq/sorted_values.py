"""A huge stratum's values in rising order, without a second sort. Signs are those of a sale.

Values rise with bids, so the k-th value is that of the k-th bid. Only those that are asked for are worked out.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.numerics.arrays import Array, ranges
from auctionest.numerics.discrete import MAX_POINTS, Discrete, block_starts

MANY_BIDS = 200_000
"""With fewer bids than this, sorting their values takes next to no time."""
STRAIGHT = 1e-6
"""The inverse bid function counts as straight over a block if it leaves its chord by at most this share of the markup.

The sampling error of a markup is a hundred times as large, even with a hundred million bids.
"""


@dataclass(frozen=True)
class SortedValues:
    """A `SortedSample`. `bids` are in rising order, and within the believed range."""

    bids: Array
    beliefs: Beliefs

    def __len__(self) -> int:
        return len(self.bids)

    def __getitem__(self, places: Array | slice) -> Array:
        return self.beliefs.values(self.bids[places])

    def searchsorted(self, points: Array, side: Literal["left", "right"]) -> Array:
        """How many values lie below each point or, on the side "right", at or below it. Found by bisection."""
        counted = np.less if side == "left" else np.less_equal
        counts = np.zeros(len(points), dtype=np.int64)
        for bit in reversed(range(len(self).bit_length())):
            tried = np.minimum(counts + 2**bit, len(self))
            counts = np.where(counted(self[tried - 1], points), tried, counts)
        return counts

    def distribution(self) -> Discrete:
        """As `Discrete.of_sorted`: the mean value in each block of bids.

        Where the inverse bid function is straight, that is the value of the block's mean bid. Elsewhere, as in a
        long tail, every bid of the block is inverted.
        """
        starts = block_starts(len(self), MAX_POINTS)
        sizes = np.diff(starts, append=len(self))
        lowest = self.bids[starts]
        highest = self.bids[starts + sizes - 1]
        mean_bids = np.clip(np.add.reduceat(self.bids, starts) / sizes, lowest, highest)  # against rounding
        means = self.beliefs.values(mean_bids)

        bent = self._is_bent(lowest, highest)
        if bent.any():
            values = self[ranges(starts[bent], sizes[bent])]
            firsts = np.cumsum(sizes[bent]) - sizes[bent]
            means[bent] = np.add.reduceat(values, firsts) / sizes[bent]
        return Discrete(np.maximum.accumulate(means), sizes / len(self))

    def _is_bent(self, lowest: Array, highest: Array) -> Array:
        """For each range of bids, whether the value halfway across it lies off the chord between its ends."""
        halfway = (lowest + highest) / 2
        value = self.beliefs.values(halfway)
        chord = (self.beliefs.values(lowest) + self.beliefs.values(highest)) / 2
        return np.asarray(np.abs(value - chord) > STRAIGHT * (value - halfway))
