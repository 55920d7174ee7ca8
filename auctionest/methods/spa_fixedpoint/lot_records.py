"""Lots counted by reserve, outcome and line-up, and the scale on which their values' hazard is fitted.

Signs are those of a sale. Estimates and draws work on the counts, so their cost does not grow with the lots.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from auctionest.errors import DataError
from auctionest.numerics.arrays import Array
from auctionest.winners.lots import UNKNOWN, Lots, reserve_cells, tallied
from auctionest.winners.outcomes import Outcomes
from auctionest.winners.tally import Tally, count_outcomes

UNSOLD = -2
AT_RESERVE = -1
RESERVE_CELLS = 100
BEYOND_LAST_KNOT = (0.02, 8)
"""The share of prices, and their least number."""


@dataclass(frozen=True)
class Records:
    """A record's `outcome` is UNSOLD, AT_RESERVE, or the cell of `prices` that holds a price which a rival set.

    `level` indexes the `levels` of the reserve. `size` and `met` are by group and record: how many could bid, and
    how many met the reserve. Where the record is not `counted`, `met` is the `size`. `atoms` are the prices that
    many lots share.
    """

    lots: Lots
    prices: Tally
    levels: Array
    level: Array
    outcome: Array
    line_up: Array
    winner: Array
    size: Array
    met: Array
    counted: Array
    counts: Array
    atoms: Array

    @classmethod
    def of(cls, lots: Lots, cells: int, source: str) -> "Records":
        met = np.where(lots.seen_only, lots.sizes, lots.met)
        lone = lots.sold & ((met == 1) | (lots.sizes == 1) | (lots.at_reserve & (met == UNKNOWN)))
        contested = lots.sold & ~lone
        amounts = lots.price[contested]
        if not len(amounts) or not np.ptp(amounts):
            raise DataError(
                f"{source}: under two different prices were set by a rival, so nothing traces the values. "
                "Check data.columns.reserve and n_bidders."
            )
        pooled = Outcomes(["all"], np.array([[2]]), amounts, np.zeros(len(amounts), dtype=np.int8))
        fine = count_outcomes(pooled)
        prices = fine.coarsened(cells)
        levels, level = reserve_cells(lots.reserve, RESERVE_CELLS)
        outcome = np.where(lone, AT_RESERVE, UNSOLD)
        # A price near its reserve may lie below the mean reserve of the cell.
        clear = np.searchsorted(prices.means, levels, side="right").clip(max=len(prices.means) - 1)
        outcome[contested] = np.maximum(np.searchsorted(prices.edges, amounts), clear[level[contested]])

        _, counts, entries = tallied(lots.weight, level, outcome, lots.line_up, lots.winner, lots.met)
        level, outcome, line_up, winner, stated = entries
        size = lots.line_ups[line_up].T
        won = np.arange(len(size))[:, None] == winner
        by_group = np.where(outcome < 0, won * (outcome == AT_RESERVE), np.where(stated == UNKNOWN, size, stated))
        counted = lots.seen_only | (outcome < 0) | (stated != UNKNOWN)
        return cls(
            lots, prices, levels, level, outcome, line_up, winner, size, by_group, counted, counts, fine.atoms(cells)
        )

    @cached_property
    def contested(self) -> Array:
        return np.asarray(self.outcome >= 0)

    @cached_property
    def grid(self) -> Array:
        """The prices' cells, and the reserves."""
        return np.union1d(self.prices.edges, self.levels[np.isfinite(self.levels)])

    @cached_property
    def fewest(self) -> int:
        """The fewest bidders that a lot needed to be in the table, which may have left out the unsold and the lone.

        Only lone bidders, or counts below the potential ones, can tell that from a reserve that keeps no one out.
        """
        fewest = int(np.minimum(self.outcome - UNSOLD, 2).min())
        shows_kept_out = self.lots.seen_only or bool((self.met < self.size).any())
        return fewest if shows_kept_out else 0


@dataclass(frozen=True)
class HazardScale:
    """The cumulative hazard -log(1 - F) is linear in money between `knots`, and jumps at the first.

    Beyond the last it is linear in minus the log of the share of prices above, so no stray price can bend it.
    """

    knots: Array
    prices: Tally

    @classmethod
    def of(cls, records: Records, count: int) -> "HazardScale":
        prices = records.prices
        cdf = np.cumsum(prices.price_shares(prices.counts))
        share, number = BEYOND_LAST_KNOT
        last = max(1 - max(share, number / prices.counts.sum()), 0.5)
        ranks = last * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        ranks = (ranks + np.linspace(0, last, count)) / 2
        knots = np.unique(prices.edges[np.searchsorted(cdf, ranks).clip(max=len(cdf) - 2)])
        second = knots[min(1, len(knots) - 1)]
        laxer = records.levels[np.isfinite(records.levels) & (records.levels < second)]
        if len(laxer):
            more = np.quantile(laxer, np.linspace(0, 1, count // 4 + 2)[:-1], method="lower")
            is_apart = knots[0] - laxer[-1] > second - knots[0]
            knots = np.union1d(np.append(more, laxer[-1:][: int(is_apart)]), knots if is_apart else knots[1:])
        knots = _split_among_reserves(knots, records, count)
        # A cell's prices count as its mean, so a knot within it would give them all to one side.
        cell_tops = prices.edges[np.searchsorted(prices.edges, knots).clip(max=len(cdf) - 2)]
        return cls(np.unique(np.where(knots > prices.edges[0], cell_tops, knots)), prices)

    @property
    def size(self) -> int:
        """The parameters for each group: a constant, the jump, and a slope from each knot on."""
        return len(self.knots) + 2

    def places(self, amounts: Array) -> Array:
        """0 at the first knot, 1 at the second, and so on."""
        shares = self.prices.price_shares(self.prices.counts)
        above = 1 - np.cumsum(shares) + shares / 2
        depth = np.interp(np.append(amounts, self.knots[-1]), self.prices.means, -np.log(above))
        return np.interp(amounts, self.knots, np.arange(len(self.knots))) + np.maximum(depth[:-1] - depth[-1], 0)

    def basis(self, amounts: Array, constant: bool) -> Array:
        """By amount and parameter: its weight in the cumulative hazard there."""
        passed = self.places(amounts)[:, None] - np.arange(len(self.knots))
        slopes = np.clip(passed, 0, np.append(np.ones(len(self.knots) - 1), np.inf))
        return np.column_stack([np.full(len(amounts), constant), np.isfinite(amounts), slopes])

    def pieces(self, amounts: Array) -> Array:
        """By amount and parameter: one for the slope that holds just below it."""
        piece = np.clip(np.ceil(self.places(amounts) - 1e-9) - 1, 0, len(self.knots) - 1).astype(int)
        return np.eye(self.size)[piece + 2]


def _split_among_reserves(knots: Array, records: Records, count: int) -> Array:
    """Counts of bids trace the CDF at the reserves, also where prices are few. So a stretch between knots is split
    if it holds the reserves of more than twice its share of the lots."""
    shares = np.bincount(records.level, records.counts) / records.counts.sum()
    found = [knots]
    for low, high in pairwise(knots):
        inside = (records.levels > low) & (records.levels < high)
        pieces = min(int(np.ceil(shares[inside].sum() * count / 2)), int(inside.sum()))
        found.append(np.linspace(low, high, max(pieces, 1) + 1)[1:-1])
    return np.unique(np.concatenate(found))
