"""Where values can lie, and the grid on which their CDF is bounded. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError, DataError
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class Support:
    """`limits` are known to hold, and may be infinite. The grid then ends at the sample's extreme."""

    grid: Array
    limits: Array
    sign: float

    def in_money(self, interval: Array) -> Array:
        return interval if self.sign > 0 else -interval[::-1]

    @property
    def values(self) -> Array:
        return self.in_money(self.grid) + 0.0


def find_support(auctions: Auctions, strata: list[Stratum], sample: Array, settings: Settings) -> Support:
    """`sample` holds representative bids, with the lowest bid and the highest ceiling among them."""
    sign, best_bid = auctions.sign, max(stratum.bids[:, -1].max() for stratum in strata)
    amounts = sign * np.append(sample[sample < best_bid], best_bid)
    if settings.value_max is not None and amounts.max() > settings.value_max:
        raise ConfigError(
            f"ht_bounds.value_max is below the highest bid, {amounts.max():,.10g}. Raise it or leave it out."
        )
    # Additive homogenization can make amounts negative; zero is then no limit.
    in_money = np.array([0.0 if amounts.min() >= 0 else -np.inf, settings.value_max or np.inf])
    limits = np.sort(sign * in_money)
    if "reserve" in auctions and np.isfinite(auctions["reserve"]).all():
        limits[0] = max(limits[0], (sign * auctions["reserve"]).min())
    lowest = limits[0] if np.isfinite(limits[0]) else sample.min()
    highest = limits[1] if np.isfinite(limits[1]) else sample.max()
    if lowest >= highest:
        raise DataError(
            f"{auctions.ledger.source}: every bid is {abs(highest):,.10g}, which leaves no range of values to bound. "
            "Check data.columns."
        )
    even = np.linspace(lowest, highest, settings.grid_points // 2)
    dense = np.quantile(sample, np.linspace(0, 1, settings.grid_points // 2), method="inverted_cdf")
    return Support(np.unique(np.clip(np.concatenate([even, dense]), lowest, highest)), limits, sign)
