"""What either estimator hands to the reporting: its estimate, and a way to draw others. Signs are those of a sale."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from auctionest.inference.curves import ranks_across
from auctionest.numerics.arrays import Array
from auctionest.theory.strategies import Bidding, BidStrategy

LOT_SPAN = (0.02, 0.98)
"""The ranks between which unobserved heterogeneity and the private components are estimated."""
LOT_RANKS = ranks_across(*LOT_SPAN)


@dataclass(frozen=True)
class Replicate:
    """The estimate, or one draw. Utility is x^`theta`.

    `numbers` are the estimator's own further estimates. `lot_quantiles` has the quantiles of unobserved heterogeneity
    in money, at LOT_RANKS.
    """

    markets: list[Bidding]
    theta: float = 1.0
    numbers: dict[str, float] = field(default_factory=dict)
    lot_quantiles: Array | None = None

    @property
    def strategies(self) -> list[BidStrategy]:
        """Those of each market's types in turn."""
        return [strategy for market in self.markets for strategy in market.strategies]


class Estimator(Protocol):
    """What `Smoothed` and `Deconvolved` have in common."""

    def spans(self) -> list[list[tuple[float, float]]]:
        """By market and type: the ranks between which values are estimated, and beyond which they are bounded."""

    def without_typos(self) -> Replicate:
        """The estimate if the least competitive bids were outliers."""

    def replicate(self, rng: np.random.Generator | None) -> Replicate:
        """The estimate, or with `rng` a draw of it as sampling error might have moved it."""

    def pseudo_values(self) -> tuple[Array, Array]:
        """For each row: the value behind its bid, and whether that lies beyond the span."""
