"""The lattice on which a lot's level and spread are integrated out, and the three tables that the likelihood reads.

The tables hold the density of a bid, the probability that just the lot's bidders met its reserve, and the density of
its level. Densities are means over a cell, which keeps the likelihood smooth where bids have a hard end or crowd a
reserve. Only the tables depend on the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammaln, ndtr

from auctionest.data.auctions import distinct_rows
from auctionest.inference.runner import Each, one_by_one
from auctionest.methods.likelihood.bids import BID_SCORES, Games, Gaps, Strategies
from auctionest.methods.likelihood.lots import fewer_than
from auctionest.methods.likelihood.parameters import Parameters
from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.value_spline import SCORES

CELL = 0.125
"""The width of a cell, in standard deviations of u."""
WINDOW = 64
"""The cells in which a lot's median bid, its *anchor*, may lie."""
BELOW, ABOVE = 56, 48
"""Another bid may lie so many cells below and above the anchor. A reserve further below binds no bid."""
POSITIONS = np.arange(-WINDOW // 2 - BELOW, WINDOW // 2 + ABOVE)
"""The cells of bids without a reserve."""
RESERVES = POSITIONS[: BELOW + WINDOW]
"""The cells of the reserve."""
LEADS = np.concatenate([(np.arange(8) / 4) ** 2, np.arange(4, BELOW + ABOVE + 1)])
"""The edges of the bins of a bid's lead over the reserve, in cells. Bids crowd it, so the first are narrow."""
PHASES = 4
"""The table of levels has so many entries to a cell."""
BLUR = 0.7
"""In cells: the standard deviation of a shock that is added to each lot's level, both in the model and in its bids.
A sum over the lattice is then as good as an integral, even where the lots do not differ."""
RARE = 1e-6
"""Added to each probability, so that an outlier is unlikely but not impossible."""
DIFFERENCE = 1e-5
"""The step in a parameter by which the tables' slopes are taken."""


class Tables(NamedTuple):
    """Each is laid out flat, as the method of `Lattice` that makes it describes."""

    bids: Array
    counts: Array
    levels: Array


@dataclass(frozen=True)
class Slopes:
    """Of a table: by its entry, and by the parameters at `places`. No other parameter moves it."""

    places: Array
    by_entry: Array

    @classmethod
    def of(cls, table: Callable[[Array], Array], vector: Array, places: Array, here: Array, each: Each) -> "Slopes":
        """By differences from the table `here`, at `vector`."""
        found = np.empty((len(places), len(here)), dtype=np.float32)

        def fill(row: int) -> None:
            found[row] = (table(vector + DIFFERENCE * np.eye(len(vector))[places[row]]) - here) / DIFFERENCE

        each(fill, range(len(places)))
        return cls(places, np.ascontiguousarray(found.T))


class TableSlopes(NamedTuple):
    """Those of the three tables, and of each configuration's mean level."""

    bids: Slopes
    counts: Slopes
    levels: Slopes
    mean_levels: Slopes


class Lattice:
    """For some `parameters`' lots. Among types, its `gaps` are set from outside, and held during a search."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.lots = parameters.lots
        self.games = Games(self.lots)
        self.gaps: Gaps | None = None
        self.spreads = np.exp(parameters.log_spreads)
        self.cell = CELL * parameters.unit
        self.widths = self.cell * self.spreads

        # The table of levels runs downward at each spread, as far as heterogeneity may reach and a window more.
        reach = 8 * self.lots.total_sd * parameters.specification.heterogeneity
        self._halves = PHASES * (np.minimum(reach / self.widths, 3_000).astype(int) + WINDOW + 8)
        self._level_starts = np.cumsum(np.append(0, 2 * self._halves + 1))

    def strategies(self, vector: Array, reserves: Array, spreads: Array | None = None) -> Strategies:
        """At these positions of the reserve, and by default at the lattice's spreads."""
        spreads = self.spreads if spreads is None else spreads
        gaps = None if self.gaps is None else self.gaps.at(vector, spreads, reserves, self.parameters.unit)
        return self.games.strategies(self.parameters.primitives(vector), spreads, reserves, gaps)

    def tables(self, vector: Array) -> Tables:
        return Tables(self.bid_table(vector), self.count_table(vector), self.level_table(vector))

    def slopes(self, vector: Array, tables: Tables, each: Each = one_by_one) -> TableSlopes:
        """`tables` are those at `vector`."""
        places = self.parameters.places
        of_bids = places("values", "theta", "types", *["sizes"] * (not self.lots.participation.known))
        of_means = places("values", "sizes", "size_levels")
        return TableSlopes(
            Slopes.of(self.bid_table, vector, of_bids, tables.bids, each),
            Slopes.of(self.count_table, vector, places("values", "sizes", "types"), tables.counts, each),
            Slopes.of(self.level_table, vector, places("heterogeneity"), tables.levels, one_by_one),
            Slopes.of(self._mean_levels, vector, of_means, self._mean_levels(vector), one_by_one),
        )

    def _mean_levels(self, vector: Array) -> Array:
        primitives = self.parameters.primitives(vector)
        return primitives.location + primitives.size_effects

    def along_bids(self, vector: Array, read: Callable[[Strategies, Array], Array]) -> Array:
        """A table by kind and spread: first by POSITIONS; then by lead and RESERVES; then a window of zeros.

        `read` gets strategies, and the edges of the bins by reserve.
        """
        edges = self.cell * (np.append(POSITIONS, POSITIONS[-1] + 1) - 0.5)
        parts = [read(self.strategies(vector, np.array([-np.inf])), edges[None])]
        if self.lots.has_reserves:
            under = self.strategies(vector, self.cell * RESERVES)
            parts.append(read(under, self.cell * (RESERVES[:, None] + LEADS)).swapaxes(-1, -2))
        return np.concatenate([*(part.ravel() for part in parts), np.zeros(WINDOW)])

    def bid_table(self, vector: Array) -> Array:
        """The density of a bid's amount, given that it is an equilibrium's.

        It is in units of the standard deviation of u, lest a lot's product of them leave the range of floats.
        """

        def densities(strategies: Strategies, edges: Array) -> Array:
            cdfs = ndtr(along_rows(edges, strategies.bids, np.broadcast_to(BID_SCORES, strategies.bids.shape)))
            cdfs[..., 0] = 0
            return np.asarray(self._in_bins(cdfs, strategies) / np.diff(edges) / self.spreads[:, None, None])

        return self.parameters.unit * self.along_bids(vector, densities)

    def _in_bins(self, cdfs: Array, strategies: Strategies) -> Array:
        """The probability of each bin, by kind of row, from each kind of bid's CDF at the edges."""
        return np.diff(cdfs)

    @property
    def kind_count(self) -> int:
        """The number of kinds of row in the table of bids."""
        return len(self.games.kinds)

    def kinds_of(self, rows: Array, configurations: Array) -> Array:
        """By row, lot and possible configuration."""
        return np.asarray(
            self.games.kind_of[self.games.of_configuration[configurations], self.lots.types[rows][..., None]]
        )

    @cached_property
    def outcomes(self) -> tuple[Array, Array]:
        """The distinct outcomes, each a configuration and a row of `entered`; and each lot's, by configuration.

        An outcome of -1 bids stands for too few to be in the table. It comes in a second half of the lots.
        """
        lots = self.lots
        entered = np.vstack([lots.entered, np.full(lots.entered.shape, -1)]).astype(int)
        if (of_lot := lots.participation.of_lot) is not None:
            distinct, codes = distinct_rows(np.column_stack([np.tile(of_lot, 2), entered]))
            return distinct, codes[:, None]
        distinct, codes = distinct_rows(entered)
        count = len(lots.participation.sizes)
        rows = np.column_stack([np.tile(np.arange(count), len(distinct)), np.repeat(distinct, count, axis=0)])
        return rows, count * codes[:, None] + np.arange(count)

    @property
    def sums_configurations(self) -> bool:
        """Whether they are not seen, and bids do not depend on them, so that the table can sum over them."""
        return self.lots.participation.of_lot is None and not self.lots.participation.known

    def count_table(self, vector: Array) -> Array:
        """By outcome, spread and RESERVES: the probability that just those bidders meet the reserve.

        That is the product over types of F^(N - k) (1 - F)^k, times what the unseen configuration and types add. For
        no bid, or too few, it holds the rise in that probability from cell to cell.
        """
        lots, primitives = self.lots, self.parameters.primitives(vector)
        participation = lots.participation
        if not lots.has_reserves:
            return np.ones(WINDOW)
        outcomes = self.outcomes[0]
        potential, entered = participation.configurations[outcomes[:, 0]], outcomes[:, 1:].clip(0)
        is_tail = entered.sum(axis=1) == 0

        def probabilities(cells: Array, rows: Array) -> Array:
            scores = self.games.scores_of(primitives, self.spreads, np.tile(self.cell * cells, (len(self.spreads), 1)))
            below = ndtr(scores).reshape(len(scores), -1).clip(10 * RARE, 1 - RARE)
            above, absent = 1 - below, potential[rows] - entered[rows]
            if lots.draws_types:
                above, below = primitives.type_shares[:, None] * above, primitives.type_shares[None] @ below
                absent = potential[rows] - entered[rows].sum(axis=1, keepdims=True)
            ways = gammaln(potential[rows] + 1).sum(axis=1) - gammaln(absent.clip(0) + 1).sum(axis=1)
            ways -= gammaln(entered[rows] + 1).sum(axis=1)
            found = np.exp(ways[:, None] + entered[rows] @ np.log(above) + absent.clip(0) @ np.log(below))
            if participation.fewest > 1 and (too_few := outcomes[rows, 1] < 0).any():
                found[too_few] = fewer_than(participation.fewest, potential[rows][too_few], below, 1 - below)
            return np.asarray(
                (found * (absent >= 0).all(axis=1, keepdims=True)).reshape(len(found), len(self.spreads), -1)
            )

        table = np.empty((len(outcomes), len(self.spreads), len(RESERVES)))
        table[~is_tail] = probabilities(RESERVES, ~is_tail) + RARE**2 if lots.counts_entrants else 1
        if is_tail.any():
            rising = probabilities(RESERVES + 0.5, is_tail)
            rising[..., :BELOW], rising[..., -1] = 0, 1
            table[is_tail] = np.diff(rising, prepend=0).clip(0)
        if participation.of_lot is None:
            table *= primitives.shares[outcomes[:, 0], None, None]
        elif participation.is_random:  # a lot that is missing may have had any configuration
            too_few = outcomes[:, 1] < 0
            table[too_few] = np.tensordot(primitives.shares[outcomes[too_few, 0]], table[too_few], 1)
        if self.sums_configurations:
            table = np.repeat(
                table.reshape(-1, len(participation.sizes), *table.shape[1:]).sum(axis=1),
                len(participation.sizes),
                axis=0,
            )
        return table.ravel()

    def level_table(self, vector: Array) -> Array:
        """By spread and phase: the density of the level's unobserved part, times a cell's width. Then its CDF."""
        heterogeneity = self.parameters.primitives(vector).heterogeneity
        cells, cdfs = [], []
        for width, half in zip(self.widths, self._halves, strict=True):
            edges = width / PHASES * (np.arange(half, -half - 2, -1) + 0.5)
            cdf = ndtr(np.interp(edges, heterogeneity + width / PHASES / 10 * SCORES, SCORES, left=-9, right=9))
            cdf = scipy.ndimage.gaussian_filter1d(cdf, BLUR * PHASES, mode="nearest", truncate=5)
            cells.append(-PHASES * np.diff(cdf) + RARE / WINDOW)
            cdfs.append((cdf[1:] + cdf[:-1]) / 2 + RARE**2)
        return np.concatenate(cells + cdfs)

    def level_places(self, first_levels: Array, means: Array, of_cdf: bool = False) -> tuple[Array, Array]:
        """Where windows start in the table of levels, and how far each lies toward the next entry.

        Args:
            first_levels: the level at each window's first cell. Its last axis is the spread.
            means: the level that is expected there.
        """
        unobserved = first_levels - means[..., None]
        places = np.clip(self._halves - unobserved * PHASES / self.widths, 0, 2 * self._halves - PHASES * WINDOW)
        whole = (places + 1e-6).astype(int)  # at the start all are whole, and rounding must not pick the side
        return whole + self._level_starts[:-1] + of_cdf * self._level_starts[-1], places - whole


def along_rows(points: Array, known: Array, heights: Array) -> Array:
    """As np.interp, for each of many curves along a last axis. The `points` rise, and broadcast against the curves."""
    # Ties are parted, lest rounding error pick among their heights.
    known = known + 1e-8 * (known[..., -1:] - known[..., :1]) * np.arange(known.shape[-1])
    points = np.clip(points, known[..., :1], known[..., -1:])
    spans = known[..., -1:] - known[..., :1]
    # The curves are laid end to end, so that one call serves them all.
    offsets = 2 * np.arange(spans.size).reshape(spans.shape)
    spans = np.maximum(spans, TINY)
    return np.interp(
        (points - known[..., :1]) / spans + offsets,
        ((known - known[..., :1]) / spans + offsets).ravel(),
        heights.ravel(),
    )
