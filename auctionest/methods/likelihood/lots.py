"""The table as the likelihood takes it: amounts on one scale, who could have bid, and what describes each lot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import comb

from auctionest.data.auctions import distinct_rows
from auctionest.numerics.arrays import Array, ranges
from auctionest.theory.private_components import Scale

Shows = Literal["bids", "first price", "second price"]
EVERY_SIZE = 9
"""Where the table lacks the potential bidders, each number of them up to this may occur, and above it fewer."""
STRATUM_LOTS = 30
"""Numbers of bidders are joined until they have so many lots, and then share a mean level."""


@dataclass(frozen=True)
class Participation:
    """Who could have bid.

    Attributes:
        configurations: numbers of potential bidders, by configuration and type. With one column for several types,
            each bidder's type is drawn at random.
        of_lot: each lot's configuration. None if the table does not show it, and their shares are estimated.
        known: whether bidders know their lot's configuration, and not just how often each comes.
        fewest: a lot with fewer bids than this is not in the table.
    """

    configurations: Array
    of_lot: Array | None
    known: bool
    fewest: int = 0

    @classmethod
    def counted(cls, potential: Array, known: bool, fewest: int) -> "Participation":
        """From each lot's potential bidders, by type or in one column."""
        configurations, of_lot = distinct_rows(potential.astype(int))
        return cls(configurations.astype(float), of_lot, known, fewest)

    @classmethod
    def latent(cls, most_bids: int, known: bool, fewest: int) -> "Participation":
        """From two potential bidders, or the `fewest`, to twice the most bids that any lot had."""
        above = np.geomspace(EVERY_SIZE, max(most_bids, EVERY_SIZE), 6).round()
        sizes = np.unique([*range(2, min(most_bids, EVERY_SIZE) + 1), *above[above <= most_bids]])
        most = max(most_bids, 2)
        sizes = np.unique([*sizes, np.ceil(1.4 * most), 2 * most])
        return cls(sizes[sizes >= fewest, None], None, known, fewest)

    @property
    def is_random(self) -> bool:
        """Whether the model draws each lot's configuration, with shares that it estimates."""
        return self.of_lot is None or not self.known

    @property
    def sizes(self) -> Array:
        return np.asarray(self.configurations.sum(axis=1))


def fewer_than(count: int, potential: Array, below: Array, meeting: Array) -> Array:
    """The probability that each potential bidder is `below` a reserve or `meeting` it, and under `count` meet it.

    That is the sum of the first `count` coefficients, in x, of the product over types of (below + x meeting)^potential.

    Args:
        potential: by configuration and type.
        below, meeting: by type, and then along any axes.

    Returns:
        By configuration, and along those axes.
    """
    coefficients = [1.0] + [0.0] * (count - 1)
    for bidders, own_below, own_meeting in zip(potential.T, below, meeting, strict=True):
        bidders = bidders.reshape(-1, *[1] * np.ndim(own_meeting))
        own = [comb(bidders, k) * own_below ** (bidders - k).clip(0) * own_meeting**k for k in range(count)]
        coefficients = [sum(coefficients[j] * own[k - j] for j in range(k + 1)) for k in range(count)]
    return np.asarray(sum(coefficients))


@dataclass(frozen=True)
class Lots:
    """Unsold lots come last, and have no rows.

    Attributes:
        scale: that on which amounts are taken.
        scores: each bid's score, on the scale.
        types: each bid's type.
        entered: the number of bids, by lot and type.
        preferences: by type, what its preference adds to an amount on the scale.
        reserves: by lot, on the scale. Minus infinity is none.
        participation: who could have bid.
        level_terms, spread_terms: by lot, the centred terms of the two indices.
        shows: what a row is. A sold lot that shows a price has one row, of its winner's type.
        counts_entrants: whether `entered` are those who met the reserve. If not, a sold lot has its potential bidders.
    """

    scale: Scale
    scores: Array
    types: Array
    entered: Array
    preferences: Array
    reserves: Array
    participation: Participation
    level_terms: Array
    spread_terms: Array
    shows: Shows = "bids"
    counts_entrants: bool = True

    def __len__(self) -> int:
        return len(self.entered)

    @cached_property
    def sizes(self) -> Array:
        """Each lot's number of rows."""
        bidders = self.entered.sum(axis=1).astype(int)
        return np.asarray(bidders if self.shows == "bids" else bidders.clip(max=1))

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(np.append(0, self.sizes))

    @property
    def has_reserves(self) -> bool:
        return bool(np.isfinite(self.reserves).any())

    @property
    def draws_types(self) -> bool:
        """Whether there are types, of which the table shows only those of the bidders who met the reserve."""
        return self.participation.configurations.shape[1] < self.entered.shape[1]

    @cached_property
    def centre(self) -> float:
        return float(np.median(self.scores))

    @cached_property
    def total_sd(self) -> float:
        """Of all bids. Like the next, it comes from quantiles, which a few outliers do not move."""
        return float(np.ptp(np.quantile(self.scores, [0.05, 0.95])) / 3.29)

    @cached_property
    def private_sd(self) -> float:
        """Of the bids around their own lot's mean."""
        lot = np.repeat(np.arange(len(self)), self.sizes)
        sizes = self.sizes[lot]
        gaps = (self.scores - np.bincount(lot, self.scores)[lot] / sizes)[sizes > 1]
        gaps *= np.sqrt(sizes / np.maximum(sizes - 1, 1))[sizes > 1]
        return float(np.quantile(np.abs(gaps), 0.75) / 1.15) if len(gaps) >= STRATUM_LOTS else self.total_sd

    @cached_property
    def strata(self) -> Array:
        """By configuration. Better lots may draw more bidders, so levels may differ between these."""
        participation = self.participation
        if participation.of_lot is None:
            return np.arange(len(participation.sizes))
        sizes, of_configuration = np.unique(participation.sizes, return_inverse=True)
        counts = np.bincount(of_configuration[participation.of_lot], minlength=len(sizes))
        strata = np.zeros(len(sizes), dtype=int)
        for place in range(1, len(sizes)):
            gathered = counts[:place][strata[:place] == strata[place - 1]].sum()
            strata[place] = strata[place - 1] + (min(gathered, counts[place:].sum()) >= STRATUM_LOTS)
        return np.asarray(strata[of_configuration])

    @cached_property
    def order(self) -> Array:
        """The lots in an order that the table's own does not affect."""
        sums = np.bincount(np.repeat(np.arange(len(self)), self.sizes), self.scores, len(self))
        spread = np.round((sums - self.sizes * self.centre) / self.total_sd, 9)
        of_lot = self.participation.of_lot
        among_equals = (
            np.bincount(np.repeat(np.arange(len(self)), self.sizes), self.types, len(self)),
            *self.entered.T,
            *([] if of_lot is None else [of_lot]),
            *self.level_terms.T,
            *self.spread_terms.T,
        )
        return np.lexsort((*among_equals, self.reserves, spread, self.sizes))

    def evenly(self, count: int) -> Array:
        """The places of so many, spread evenly over their `order`."""
        return np.sort(
            self.order[np.linspace(0, len(self), count, endpoint=False).astype(int) + len(self) // count // 2]
        )

    def sample(self, most: int) -> "Lots":
        """At most so many, chosen `evenly`."""
        if len(self) <= most:
            return self
        chosen = self.evenly(most)
        rows = ranges(self.starts[chosen], self.sizes[chosen])
        of_lot = self.participation.of_lot
        by_lot = {name: getattr(self, name)[chosen] for name in ("entered", "reserves", "level_terms", "spread_terms")}
        participation = replace(self.participation, of_lot=None if of_lot is None else of_lot[chosen])
        return replace(self, scores=self.scores[rows], types=self.types[rows], participation=participation, **by_lot)
