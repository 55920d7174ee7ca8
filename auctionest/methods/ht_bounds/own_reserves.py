"""The data's own reserves: whose values the bounds describe, and which lots bound them where. Signs are a sale's."""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.checks.reserve_levels import is_common, levels_of, signed_reserves
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import of_all_lots
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.numerics.arrays import Array

MIXED_RESERVES = 0.05
"""Reserves differ materially if this share of the bids would not meet the strictest."""


@dataclass(frozen=True)
class OwnReserves:
    """`levels` and `potential` are by auction and then by unsold lot. Minus infinity is no reserve.

    With `potential` bidders, everyone's values are bounded. Otherwise it is those that meet the `reference` reserve:
    the laxest or, if reserves are `mixed`, the median one. Reserves are `live` if they can keep a bidder out.
    """

    levels: Array
    potential: Array | None
    sold: int
    mixed: bool
    live: bool

    @classmethod
    def of(cls, auctions: Auctions) -> "OwnReserves":
        """Read from the table and its unsold lots. Potential bidders count only beside a reserve."""
        levels = signed_reserves(auctions)
        has_reserves = bool(np.isfinite(levels).any())
        potential = None
        if has_reserves and "potential_bidders" in auctions:
            potential = of_all_lots(auctions, "potential_bidders").astype(int)

        mixed = False
        if has_reserves and not is_common(levels):
            amounts = auctions["bid" if "bid" in auctions else "price"]
            short_of_strictest = np.mean(auctions.sign * amounts < levels.max())
            mixed = bool(short_of_strictest > MIXED_RESERVES)
        live = has_reserves and levels_of(auctions).usable
        return cls(levels, potential, len(auctions), mixed, live)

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
        return float(np.quantile(self.levels[: self.sold], 0.5, method="lower") if self.mixed else self.levels.min())

    def shares(self, strata: list[Stratum]) -> dict[int, float]:
        """Of the lots, by the number of bidders that the strata have. A lot that no one could buy has none."""
        counts = {stratum.size: len(stratum) for stratum in strata}
        if self.potential is None and self.unsold:
            counts[0] = self.unsold
        return {size: count / sum(counts.values()) for size, count in counts.items()}

    def unsold_stratum(self) -> Stratum:
        """The unsold lots, with no bids, and their reserves for ceilings."""
        members = np.arange(self.sold, len(self.levels))
        return Stratum(np.empty((self.unsold, 0)), self.levels[members], members)

    def regrouped(self, strata: list[Stratum]) -> list[Stratum]:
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
            regrouped.append(Stratum(np.vstack(bids), ceilings, members))
        return [stratum for stratum in regrouped if len(stratum)]

    def restricted(self, stratum: Stratum) -> Stratum:
        """Say from which value on each lot's floors and ceiling count.

        Of everyone's values, a lot shows those above its own reserve. Of values above the reference, a laxer lot's are
        lower and a stricter lot's higher, so each bounds them from one side.
        """
        levels = self.levels[stratum.members]
        if self.potential is not None and not is_common(self.levels):
            return replace(stratum, counts_from=np.array([levels, levels]))
        if self.potential is None and self.mixed:
            usable = np.array([levels <= self.reference, levels >= self.reference])
            return replace(stratum, counts_from=np.where(usable, -np.inf, np.inf))
        return stratum
