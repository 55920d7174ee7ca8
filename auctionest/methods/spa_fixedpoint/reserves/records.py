"""Lots counted by reserve, outcome and configuration, and the scale on which their values' hazard is fitted.

Signs are those of a sale. Estimates and draws work on the counts, so their cost does not grow with the lots.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from auctionest.errors import DataError
from auctionest.methods.winners.lots import UNKNOWN, Lots, reserve_cells, tallied
from auctionest.methods.winners.outcomes import Outcomes
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.numerics.arrays import Array

UNSOLD = -2
"""The outcome of a lot whose reserve no one met."""
AT_RESERVE = -1
"""That of a lot whose reserve only one bidder met."""
_RESERVE_CELLS = 100
"""More different reserves than this are merged into about so many levels."""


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
    configuration: Array
    winner: Array
    size: Array
    met: Array
    counted: Array
    counts: Array
    atoms: Array

    @classmethod
    def of(cls, lots: Lots, cells: int, source: str) -> "Records":
        """Count the lots, with the prices that a rival set in about so many `cells`. `source` names the table."""
        met = np.where(lots.seen_only, lots.sizes, lots.met)
        counted_one = (met == 1) | (lots.sizes == 1)
        seems_alone = lots.at_reserve & (met == UNKNOWN)
        lone = lots.sold & (counted_one | seems_alone)
        contested = lots.sold & ~lone
        amounts = lots.price[contested]
        if not len(amounts) or not np.ptp(amounts):
            raise DataError(
                f"{source}: fewer than two different prices were set by a losing bidder, so the distribution of values "
                "is not identified. Check data.columns.reserve and n_bidders."
            )

        pooled = Outcomes(["all"], np.array([[2]]), amounts, np.zeros(len(amounts), dtype=np.int8))
        fine = count_outcomes(pooled)
        prices = fine.coarsened(cells)
        levels, level = reserve_cells(lots.reserve, _RESERVE_CELLS)
        outcome = np.where(lone, AT_RESERVE, UNSOLD)
        # A price near its reserve may lie below the mean reserve of the cell.
        clear = np.searchsorted(prices.means, levels, side="right").clip(max=len(prices.means) - 1)
        outcome[contested] = np.maximum(np.searchsorted(prices.edges, amounts), clear[level[contested]])

        _, counts, entries = tallied(lots.weight, level, outcome, lots.configuration, lots.winner, lots.met)
        level, outcome, configuration, winner, stated = entries
        size = lots.configurations[configuration].T
        won = np.arange(len(size))[:, None] == winner
        met_if_uncontested = won & (outcome == AT_RESERVE)
        met_if_contested = np.where(stated == UNKNOWN, size, stated)
        return cls(
            lots=lots,
            prices=prices,
            levels=levels,
            level=level,
            outcome=outcome,
            configuration=configuration,
            winner=winner,
            size=size,
            met=np.where(outcome < 0, met_if_uncontested, met_if_contested),
            counted=lots.seen_only | (outcome < 0) | (stated != UNKNOWN),
            counts=counts,
            atoms=fine.atoms(cells),
        )

    @cached_property
    def contested(self) -> Array:
        """By record: whether a rival set the price."""
        return np.asarray(self.outcome >= 0)

    @cached_property
    def grid(self) -> Array:
        """The prices' cells, and the reserves."""
        return np.union1d(self.prices.edges, self.levels[np.isfinite(self.levels)])

    @cached_property
    def fewest(self) -> int:
        """The fewest bidders that a lot needed to be in the table, which may have left out the unsold and the lone.

        Only lone bidders, or counts below the potential ones, can tell that from a reserve with F(r) = 0.
        """
        bidders = np.minimum(self.outcome - UNSOLD, 2)  # none if unsold, one at the reserve, and else two or more
        fewest = int(bidders.min())
        shows_cdf_at_reserve = self.lots.seen_only or bool((self.met < self.size).any())
        return fewest if shows_cdf_at_reserve else 0


@dataclass(frozen=True)
class HazardScale:
    """The cumulative hazard -log(1 - F) is linear in money between `knots`, and jumps at the first.

    Beyond the last it is linear in minus the log of the share of prices above, so no outlier can bend it.
    """

    knots: Array
    prices: Tally

    @classmethod
    def of(cls, records: Records, count: int) -> "HazardScale":
        """About `count` knots among the prices, and more where reserves trace the CDF."""
        prices = records.prices
        cdf = prices.price_cdf(prices.counts)
        last = max(1 - max(0.02, 8 / prices.counts.sum()), 0.5)  # 2% of the prices, or 8, lie beyond the last knot

        # The ranks lie midway between even ones, and ones that crowd toward both ends.
        crowded = last * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        ranks = (crowded + np.linspace(0, last, count)) / 2
        knots = np.unique(prices.edges[np.searchsorted(cdf, ranks).clip(max=len(cdf) - 2)])
        knots = _extend_to_reserves(knots, records.levels, count)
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
        depths = np.interp(np.append(amounts, self.knots[-1]), self.prices.means, -np.log(above))
        beyond_last = np.maximum(depths[:-1] - depths[-1], 0)
        return np.interp(amounts, self.knots, np.arange(len(self.knots))) + beyond_last

    def basis(self, amounts: Array, constant: bool) -> Array:
        """By amount and parameter: its weight in the cumulative hazard there."""
        passed = self.places(amounts)[:, None] - np.arange(len(self.knots))
        lengths = np.append(np.ones(len(self.knots) - 1), np.inf)  # the last piece has no end
        slopes = np.clip(passed, 0, lengths)
        return np.column_stack([np.full(len(amounts), constant), np.isfinite(amounts), slopes])

    def pieces(self, amounts: Array) -> Array:
        """By amount and parameter: one for the slope that holds just below it."""
        piece = np.clip(np.ceil(self.places(amounts) - 1e-9) - 1, 0, len(self.knots) - 1).astype(int)
        return np.eye(self.size)[piece + 2]  # after the constant and the jump


def _extend_to_reserves(knots: Array, levels: Array, count: int) -> Array:
    """The knots, with some at the reserves that lie below the second of them.

    Those replace the first knot, unless it stands further from them than from the second. It then stays, and the
    highest of those reserves is a knot too.
    """
    second = knots[min(1, len(knots) - 1)]
    lower = levels[np.isfinite(levels) & (levels < second)]
    if not len(lower):
        return knots
    at_reserves = np.quantile(lower, np.linspace(0, 1, count // 4 + 2)[:-1], method="lower")
    if knots[0] - lower[-1] > second - knots[0]:
        return np.union1d(np.append(at_reserves, lower[-1]), knots)
    return np.union1d(at_reserves, knots[1:])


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
