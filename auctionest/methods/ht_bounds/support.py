"""Where values can lie, and the grid on which their CDF is bounded. Signs are those of a sale."""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError, DataError
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.own_reserves import OwnReserves
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.usual_range import usual_range
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import DOUBTFUL

OUTSKIRTS = 16
"""One grid point in this many goes to each stretch between the bids and a known limit, where the band is flat."""


@dataclass(frozen=True)
class Support:
    """`limits` are known to hold, and may be infinite. Values may then lie beyond that end of the grid."""

    grid: Array
    limits: Array
    sign: float
    seller_value: float

    def in_money(self, interval: Array) -> Array:
        """Rising amounts with the data's own signs: in procurement they are negated and reversed. It is its own
        inverse.
        """
        return interval if self.sign > 0 else -interval[::-1]

    @property
    def values(self) -> Array:
        """The grid in money. Adding zero turns -0.0 into 0.0."""
        return self.in_money(self.grid) + 0.0


def find_support(
    auctions: Auctions, strata: list[Stratum], sample: Array, settings: Settings, reserves: OwnReserves | None = None
) -> Support:
    """`sample` holds representative bids.

    Half of the grid follows the sample's quantiles, and most of the rest is even over the usual range of bids. So
    neither a stray bid nor a distant limit coarsens it. It reaches every known limit, and the seller's value.
    """
    sign = auctions.sign
    reserves = reserves or OwnReserves.of(auctions)
    limits = _known_limits(auctions, settings)
    limits[0] = max(limits[0], reserves.reference)
    lowest, highest = np.clip(usual_range(strata), *limits)
    start, stop = np.where(np.isfinite(limits), limits, [lowest, highest])
    if np.isinf(limits[0]) and np.isfinite(reserves.levels.min()):
        start = min(start, reserves.levels.min())
    if start >= stop:
        raise DataError(
            f"{auctions.ledger.source}: every bid is {abs(stop):,.10g}, which leaves no range of values to bound. "
            "Check data.columns."
        )

    if settings.seller_value is not None:
        seller_value = sign * settings.seller_value
    else:
        seller_value = 0.0 if sign > 0 else float(start)
    laxest_reserve = max(seller_value, limits[0])
    start = min(start, laxest_reserve)

    own_reserves = np.array([reserves.levels.min(), reserves.levels.max()]).clip(start, stop)
    landmarks = np.unique([start, stop, min(laxest_reserve, stop), *own_reserves])
    points = _grid_points(settings.grid_points, sample, lowest, highest, landmarks)
    return Support(np.unique(np.clip(points, *limits)), limits, sign, seller_value)


def _grid_points(count: int, sample: Array, lowest: float, highest: float, landmarks: Array) -> Array:
    """About `count` points, in no order. Usual bids run from `lowest` to `highest`.

    The rising `landmarks` are all included, and the first and the last are the ends to be reached.
    """
    start, stop = landmarks[[0, -1]]
    half = count // 2
    outer = max(count // OUTSKIRTS, 1)
    step = ((highest - lowest) or (stop - start)) / half

    below = lowest - _growing_steps(step, lowest - start, outer)
    above = highest + _growing_steps(step, stop - highest, outer)
    even = np.linspace(lowest, highest, max(half - len(below) - len(above) - len(landmarks), 2))
    dense = np.quantile(sample, _shares(half), method="inverted_cdf")
    return np.concatenate([below, even, dense, above, landmarks])


def _known_limits(auctions: Auctions, settings: Settings) -> Array:
    """The least and greatest possible value: from zero and `value_max`."""
    amounts = auctions["bid" if "bid" in auctions else "price"]
    if settings.value_max is not None and amounts.max() > settings.value_max:
        raise ConfigError(
            f"ht_bounds.value_max is below the highest bid, {amounts.max():,.10g}. Raise it or leave it out."
        )
    # Additive homogenization can make amounts negative; zero is then no limit.
    least = 0.0 if amounts.min() >= 0 else -np.inf
    in_money = np.array([least, settings.value_max or np.inf])
    return np.sort(auctions.sign * in_money)


def _shares(count: int) -> Array:
    """Probabilities that are equally many standard errors apart, and so closer in the tails. They avoid the ends."""
    angles = np.linspace(np.arcsin(np.sqrt(2 * DOUBTFUL)), np.arccos(np.sqrt(2 * DOUBTFUL)), count)
    return np.sin(angles) ** 2


def _growing_steps(first: float, distance: float, count: int) -> Array:
    """Up to `count` offsets that grow geometrically from `first`, and stop short of `distance`."""
    if distance <= first:
        return np.empty(0)
    needed = min(count, int(distance / first))
    return np.geomspace(first, distance, needed, endpoint=False)
