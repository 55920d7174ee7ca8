"""What the kernel estimator hands to the reporting. Signs are a sale's."""

from dataclasses import dataclass

from auctionest.inference.curves import ranks_across
from auctionest.theory.private_components import LOT_SPAN
from auctionest.theory.strategies import Bidding, BidStrategy

LOT_RANKS = ranks_across(*LOT_SPAN)


@dataclass(frozen=True)
class Replicate:
    """The estimate, or one draw. Utility is x^`theta`."""

    markets: list[Bidding]
    theta: float = 1.0

    @property
    def strategies(self) -> list[BidStrategy]:
        """Those of each market's types in turn."""
        return [strategy for market in self.markets for strategy in market.strategies]
