"""Where values can lie, and the grid on which their CDF is bounded. Signs are those of a sale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.data.reserves import is_common, levels_of, signed_reserves
from auctionest.data.unsold import of_all_lots
from auctionest.errors import ConfigError, DataError
from auctionest.methods.ht_bounds.final_bids import THIN_STRATUM, FinalBids
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import OUTLYING_SHARE, plausible_range

MIXED_RESERVES = 0.05
"""Reserves differ materially if this share of the bids would not meet the strictest."""
OUTSKIRTS = 16
"""One grid point in this many goes to each stretch between the bids and a known limit, where the band is flat."""


def _usual_range(strata: list[FinalBids]) -> tuple[float, float]:
    """The lowest bid and the highest bid or ceiling, leaving out the most extreme auctions."""
    lowest = np.concatenate([_lowest_bids(stratum) for stratum in strata])
    highest = np.concatenate([np.maximum(stratum.bids[:, -1], stratum.ceiling) for stratum in strata])
    bottom = -_usual_top(-lowest)
    top = _usual_top(highest)
    return (bottom, top) if bottom < top else (float(lowest.min()), float(highest.max()))


def _lowest_bids(stratum: FinalBids) -> Array:
    """Each auction's lowest recorded bid."""
    if np.isfinite(stratum.bids[:, 0]).all():
        return stratum.bids[:, 0]
    return np.where(np.isfinite(stratum.bids), stratum.bids, np.inf).min(axis=1)


def _usual_top(amounts: Array) -> float:
    """In a long tail an outlier need not stand apart, so the top OUTLYING_SHARE is passed over even if none does."""
    plausible = amounts[amounts <= plausible_range(amounts)[1]]
    passed_over = math.ceil(OUTLYING_SHARE * len(amounts)) if len(amounts) >= THIN_STRATUM else 0
    place = -1 - passed_over
    return float(np.partition(plausible, place)[place])


@dataclass(frozen=True)
class OwnReserves:
    """`levels` and `potential` are by auction and then by unsold lot. Minus infinity is no reserve.

    With `potential` bidders, everyone's values are bounded. Otherwise it is those that meet the `reference` reserve:
    the lowest or, if reserves are `mixed`, the median one. Reserves are `live` if they can keep a bidder out.
    With `seen_only`, it is the values of those who bid, under whatever reserve their lot had.
    """

    levels: Array
    potential: Array | None
    sold: int
    mixed: bool
    live: bool
    seen_only: bool = False

    @classmethod
    def of(cls, auctions: Auctions, seen_only: bool = False) -> "OwnReserves":
        """Read from the table and its unsold lots. Potential bidders count only beside a reserve."""
        levels = signed_reserves(auctions)
        has_reserves = bool(np.isfinite(levels).any())
        potential = None
        if has_reserves and "potential_bidders" in auctions:
            if seen_only:
                raise ConfigError(
                    "ht_bounds.population: seen has no use for a count of all who could bid. Remove that key, or set "
                    "data.columns.potential_bidders to none."
                )
            potential = of_all_lots(auctions, "potential_bidders").astype(int)

        mixed = False
        if has_reserves and not is_common(levels):
            amounts = auctions["bid" if "bid" in auctions else "price"]
            short_of_strictest = np.mean(auctions.sign * amounts < levels.max())
            mixed = bool(short_of_strictest > MIXED_RESERVES)
        live = has_reserves and levels_of(auctions).usable
        return cls(levels, potential, len(auctions), mixed, live, seen_only)

    @property
    def unsold(self) -> int:
        """The number of lots that went unsold."""
        return len(self.levels) - self.sold

    @property
    def truncated(self) -> bool:
        """Whether only the values that meet a reserve are seen, with no count of the others."""
        return self.potential is None and bool(np.isfinite(self.levels).any())

    @property
    def reference(self) -> float:
        """The reserve that the bounded values meet. It is minus infinity if everyone's are bounded."""
        if self.potential is not None:
            return -np.inf
        if self.mixed and not self.seen_only:
            return float(np.quantile(self.levels[: self.sold], 0.5, method="lower"))
        return float(self.levels.min())

    def shares(self, strata: list[FinalBids]) -> dict[int, float]:
        """Of the lots, by the number of bidders that the strata have. A lot that no one could buy has none."""
        counts = {stratum.size: len(stratum) for stratum in strata}
        if self.potential is None and self.unsold:
            counts[0] = self.unsold
        return {size: count / sum(counts.values()) for size, count in counts.items()}

    def unsold_stratum(self) -> FinalBids:
        """The unsold lots, with no bids, and their reserves for ceilings."""
        members = np.arange(self.sold, len(self.levels))
        return FinalBids(np.empty((self.unsold, 0)), self.levels[members], members)

    def regrouped(self, strata: list[FinalBids]) -> list[FinalBids]:
        """By potential bidders, if those are known. Whoever made no bid has no floor, and an unsold lot's ceiling is
        its reserve."""
        if self.potential is None:
            return strata
        parts = [*strata, self.unsold_stratum()]
        regrouped = []
        for size in np.unique(self.potential):
            own = [part.take(self.potential[part.members] == size) for part in parts if part.size <= size]
            bids = [np.pad(part.bids, ((0, 0), (size - part.size, 0)), constant_values=-np.inf) for part in own]
            ceilings = np.concatenate([part.ceiling for part in own])
            members = np.concatenate([part.members for part in own])
            regrouped.append(FinalBids(np.vstack(bids), ceilings, members))
        return [stratum for stratum in regrouped if len(stratum)]

    def restricted(self, stratum: FinalBids) -> FinalBids:
        """Say from which value on each lot's floors and ceiling count.

        Of everyone's values, a lot shows those above its own reserve. Values above the reference are bounded from one
        side by each lot: those seen under a lower reserve are lower, and those under a higher reserve higher.
        """
        levels = self.levels[stratum.members]
        if self.potential is not None and not is_common(self.levels):
            return replace(stratum, counts_from=np.array([levels, levels]))
        if self.potential is None and self.mixed and not self.seen_only:
            usable = np.array([levels <= self.reference, levels >= self.reference])
            return replace(stratum, counts_from=np.where(usable, -np.inf, np.inf))
        return stratum


@dataclass(frozen=True)
class Support:
    """`limits` are known to hold, and may be infinite. Values may then lie beyond that end of the grid."""

    grid: Array
    limits: Array
    sign: float
    seller_value: float

    def in_money(self, interval: Array) -> Array:
        """Rising amounts with the data's own signs: negated and reversed in procurement. It is its own inverse."""
        return interval if self.sign > 0 else -interval[::-1]

    @property
    def open_above(self) -> bool:
        """Whether values have no known upper limit."""
        return bool(np.isinf(self.limits[1]))

    @property
    def values(self) -> Array:
        """The grid in money. Adding zero turns -0.0 into 0.0."""
        return self.in_money(self.grid) + 0.0


def find_support(
    auctions: Auctions, strata: list[FinalBids], sample: Array, settings: Settings, reserves: OwnReserves
) -> Support:
    """The known limits, the seller's value and a grid that reaches them all. `sample` holds representative bids.

    Half of the grid follows the sample's quantiles, and most of the rest is even over the usual range of bids. So
    neither an outlier nor a distant limit coarsens it.
    """
    sign = auctions.sign
    limits = _known_limits(auctions, settings)
    limits[0] = max(limits[0], reserves.reference)
    lowest, highest = np.clip(_usual_range(strata), *limits)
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
    lowest_reserve = max(seller_value, limits[0])
    start = min(start, lowest_reserve)

    own_reserves = np.array([reserves.levels.min(), reserves.levels.max()]).clip(start, stop)
    landmarks = np.unique([start, stop, min(lowest_reserve, stop), *own_reserves])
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

    # Probabilities that are equally many standard errors apart, and so closer in the tails. They avoid the ends.
    angles = np.linspace(np.arcsin(np.sqrt(2 * OUTLYING_SHARE)), np.arccos(np.sqrt(2 * OUTLYING_SHARE)), half)
    dense = np.quantile(sample, np.sin(angles) ** 2, method="inverted_cdf")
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


def _growing_steps(first: float, distance: float, count: int) -> Array:
    """Up to `count` offsets that grow geometrically from `first`, and stop short of `distance`."""
    if distance <= first:
        return np.empty(0)
    needed = min(count, int(distance / first))
    return np.geomspace(first, distance, needed, endpoint=False)
