"""Where each lot reads the lattice's tables.

The levels that are tried put one of the lot's bids, its *anchor*, in each cell of a window of positions. So every
factor of its likelihood is a run of consecutive entries in one of the tables, and only that run's start need be kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtri

from auctionest.data.auctions import stratify
from auctionest.inference.runner import batches
from auctionest.methods.likelihood.lattice import ABOVE, BELOW, BLUR, LEADS, POSITIONS, RESERVES, WINDOW, Lattice
from auctionest.methods.likelihood.parameters import COURTESY_LAGS
from auctionest.numerics.arrays import Array, even_ranks

COURTESY_WIDTH = 3.0
"""A bid that is not a best response has a Cauchy distribution, whose scale is so many standard deviations of u."""
AT_THE_RESERVE = 1e-5
"""A bid within so many cells of the reserve may have been made at it out of habit."""
BLOCK = 100_000
"""Lots are worked through so many entries of their windows at a time."""
BLOCK_WITHOUT_BIDS = 500_000
"""Lots without bids share their windows, and are worked through so many whole windows at a time."""


@dataclass(frozen=True)
class Block:
    """Lots with the same number of bids. Arrays are by lot, possible configuration and spread, after any axis of rows.

    Attributes:
        lots, rows: their places.
        configurations: each one's possible configurations.
        bids, counts: where each window starts in those tables.
        first_levels: the level at the window's first cell.
        others: by kind of bid that is not a best response, row and lot: its density.
    """

    lots: Array
    rows: Array
    configurations: Array
    bids: Array
    counts: Array
    first_levels: Array
    others: Array


@dataclass(frozen=True)
class Windows:
    """Of the lots at the places `members`."""

    lattice: Lattice
    members: Array

    @cached_property
    def blocks(self) -> list[Block]:
        """The lots, by their number of bids."""
        by_size = stratify(self.lattice.lots.sizes[self.members])
        return [block for size, own in by_size.items() for block in self._blocks(self.members[own], size)]

    @cached_property
    def unseen_blocks(self) -> list[Block]:
        """The same lots, had they drawn too few bids to be in the table."""
        lots = self.lattice.lots
        has_unseen = lots.has_reserves and lots.participation.fewest
        return list(self._blocks(self.members, 0, unseen=True)) if has_unseen else []

    @cached_property
    def _blurred(self) -> Array:
        """The scores, with each lot's shock. A bid near the reserve hardly moves with the level, and so gets less.

        The shocks are not random: they run evenly through the normal distribution, along the lots' own order.
        """
        lots = self.lattice.lots
        shocks = np.empty(len(lots))
        shocks[lots.order] = ndtri(even_ranks(len(lots)))
        widths = self.lattice.cell * np.exp(self.lattice.parameters.spread_indices.clip(-1, 1))
        shocks, widths, reserves = (np.repeat(own, lots.sizes) for own in (shocks, widths, lots.reserves))
        return np.asarray(
            lots.scores - BLUR * widths * shocks * np.expm1(-(((lots.scores - reserves) / widths / 5) ** 2))
        )

    def _blocks(self, members: Array, size: int, unseen: bool = False) -> Iterator[Block]:
        lattice, lots = self.lattice, self.lattice.lots
        participation = lots.participation
        possible = np.flatnonzero(participation.sizes >= size)
        if participation.of_lot is not None or lattice.sums_configurations:
            possible = np.zeros(1, dtype=int)
        count = (BLOCK // WINDOW if size else BLOCK_WITHOUT_BIDS) // (len(possible) * len(lattice.spreads))
        for own in batches(members, max(count, 1)):
            configurations = (
                np.tile(possible, (len(own), 1)) if participation.of_lot is None else participation.of_lot[own, None]
            )
            outcomes = (
                lattice.outcomes[1][own + unseen * len(lots)][:, possible] if lots.has_reserves else 0 * configurations
            )
            yield self._block(own, lots.starts[own] + np.arange(size)[:, None], configurations, outcomes)

    def _block(self, members: Array, rows: Array, configurations: Array, outcomes: Array) -> Block:
        lots, widths = self.lattice.lots, self.lattice.widths
        spreads = np.arange(len(widths))
        reserves = np.maximum(lots.reserves[members], -1e100)[:, None]
        counts = (outcomes[..., None] * len(spreads) + spreads) * len(RESERVES) * lots.has_reserves
        if not len(rows):
            first_levels = reserves - widths * RESERVES[BELOW]
            return Block(members, rows, configurations, rows, counts + BELOW, first_levels[:, None], np.empty(0))

        scores = self._blurred[rows]
        anchors = lots.centre + widths * np.rint((self._anchors(scores)[:, None] - lots.centre) / widths)
        clearance = np.rint(np.minimum((anchors - reserves) / widths, BELOW + 1)).astype(int)
        binds = clearance <= BELOW
        reserve_cells = BELOW - clearance.clip(0, BELOW)
        first_levels = np.where(binds, reserves - widths * RESERVES[reserve_cells], anchors - widths * POSITIONS[BELOW])

        # By row, lot and spread: where the window starts within its kind's part of the table, or -1 if it is off it.
        cells = np.rint((scores[..., None] - anchors) / widths).clip(-BELOW - 1, ABOVE + 1).astype(int) + BELOW
        leads = np.searchsorted(LEADS, ((scores[..., None] - reserves) / widths).clip(0), side="right") - 1
        is_off = np.where(binds, leads >= len(LEADS) - 1, (cells < 0) | (cells > BELOW + ABOVE))
        kinds = self.lattice.kinds_of(rows, configurations)
        parts = kinds[..., None] * len(spreads) + spreads
        free_size, under_size = len(POSITIONS), (len(LEADS) - 1) * len(RESERVES)
        total = self.lattice.kind_count * len(spreads)
        under = total * free_size + parts * under_size + (leads * len(RESERVES) + reserve_cells)[:, :, None]
        bids = np.where(binds[:, None], under, parts * free_size + cells[:, :, None])
        bids = np.where(is_off[:, :, None], total * (free_size + under_size * lots.has_reserves), bids)

        counts = counts + reserve_cells[:, None] * lots.has_reserves
        others = self._other_densities(scores, self._anchors(scores), reserves[:, 0])
        return Block(members, rows, configurations, bids.astype(np.int32), counts, first_levels[:, None], others)

    def _anchors(self, scores: Array) -> Array:
        """The median bid. Of two middle ones it is the higher, unless they lie apart and the other is more usual."""
        ordered = np.sort(scores, axis=0)
        lower, upper = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
        is_far = upper - lower > WINDOW // 2 * self.lattice.cell
        return np.where(
            is_far & (np.abs(lower - self.lattice.lots.centre) < np.abs(upper - self.lattice.lots.centre)), lower, upper
        )

    def _other_densities(self, scores: Array, anchors: Array, reserves: Array) -> Array:
        """Of a bid that lies anywhere around its lot's anchor; of those that lag it; and of one at the reserve.

        Each meets the reserve. The anchor itself lies around the table's centre.
        """
        lots, unit = self.lattice.lots, self.lattice.parameters.unit
        is_anchor = scores == anchors
        centres = np.where(is_anchor, lots.centre, anchors)
        sds = np.where(is_anchor, max(lots.total_sd, unit), unit)
        cauchy, normal = scipy.stats.cauchy, scipy.stats.norm
        laws = [(cauchy, centres, COURTESY_WIDTH * sds)]
        laws += [(normal, centres - lag * unit, lag * sds / 4) for lag in COURTESY_LAGS]
        logs = [law.logpdf(scores, centre, sd) - law.logsf(reserves, centre, sd) for law, centre, sd in laws]
        near = AT_THE_RESERVE * self.lattice.cell
        return np.array([*np.exp(logs), (scores - reserves < near) / near])
