"""The likelihood, with each lot's level and spread integrated out on a lattice.

A lot's likelihood is the sum, over its possible configurations, spreads and levels, of the product of

- their probabilities;
- under a reserve, the probability that just these bidders met it;
- each bid's density: that of an equilibrium bid, mixed with a small share of bids that are no best response.

Densities are means over a cell, which keeps the likelihood smooth where bids have a hard end or crowd a reserve. The
levels that are tried put one of the lot's bids, its *anchor*, in each cell of a window of positions. So every factor is
a run of consecutive entries in one of three tables. Only the tables depend on the parameters.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.special import gammaln, ndtr, ndtri

from auctionest.data.auctions import distinct_rows, stratify
from auctionest.methods.gpv.likelihood.bids import BID_SCORES, Games, Gaps, Strategies
from auctionest.methods.gpv.likelihood.parameters import Parameters, Primitives
from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.value_spline import SCORES

CELL = 0.125
"""The width of a cell, in standard deviations of u."""
WINDOW = 64
"""The cells in which the anchor may lie."""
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
COURTESY_WIDTH = 3.0
"""A bid that is no best response has a Cauchy distribution, whose scale is so many standard deviations of u."""
COURTESY_LAG = 4.0
"""One that is not meant to win has half that scale, and its centre lies so many standard deviations behind."""
AT_THE_RESERVE = 1e-5
"""A bid within so many cells of the reserve may have been made at it out of habit."""
BLOCK = 100_000
"""Lots are worked through so many entries of their windows at a time."""
NEGLIGIBLE = {False: 1e-7, True: 1e-12}
"""A posterior probability below this adds nothing to a score. The second is for a lot that no one, or too few, bid on:
at the values' top, the log of a tiny probability of that may have a huge slope."""
DIFFERENCE = 1e-5
"""The step in a parameter by which the tables' slopes are taken."""


@dataclass(frozen=True)
class Block:
    """Lots with the same number of bids. Arrays are by lot, possible configuration and spread, after any axis of rows.

    Attributes:
        lots, rows: their places.
        configurations: each one's possible configurations.
        bids, counts: where each window starts in those tables.
        first_levels: the level at the window's first cell.
        others: by kind of bid that is no best response, row and lot: its density.
        is_tail: whether the block stands for bidders who missed the reserve, and so reads the level's CDF.
    """

    lots: Array
    rows: Array
    configurations: Array
    bids: Array
    counts: Array
    first_levels: Array
    others: Array
    is_tail: bool = False


@dataclass(frozen=True)
class Posterior:
    """The entries of a block's windows that have some posterior probability, in order of their `lots` in the block."""

    lots: Array
    places: Array
    cells: Array
    probabilities: Array

    def read(self, firsts: Array) -> Array:
        """Each entry's place in a table, whose windows start at `firsts`."""
        return np.asarray(firsts.ravel()[self.places] + self.cells)

    def sums(self, weights: Array, entries: Array, table: Array, count: int) -> Array:
        """For each of so many lots: the sum over its entries of the weight times that row of the table."""
        starts = np.searchsorted(self.lots, np.arange(count + 1))
        return np.asarray(sparse.csr_array((weights, entries, starts), shape=(count, len(table))) @ table)


class Likelihood:
    """Of some `parameters`' lots. Among types, its `gaps` are set from outside, and held while it is maximized."""

    def __init__(self, parameters: Parameters, spread_effects: Array | None = None) -> None:
        """`spread_effects` are an earlier fit's, by which each lot's shock is scaled."""
        self.parameters = parameters
        self.lots = parameters.lots
        self.games = Games(self.lots)
        self.gaps: Gaps | None = None
        self.spread_effects = np.zeros(self.lots.spread_terms.shape[1]) if spread_effects is None else spread_effects
        self.spreads = np.exp(parameters.log_spreads)
        self.cell = CELL * parameters.unit
        self.widths = self.cell * self.spreads

        # The table of levels runs downward at each spread, as far as heterogeneity may reach and a window more.
        reach = 8 * self.lots.total_sd * parameters.specification.heterogeneity
        self._halves = PHASES * (np.minimum(reach / self.widths, 3_000).astype(int) + WINDOW + 8)
        self._level_starts = np.cumsum(np.append(0, 2 * self._halves + 1))

    def on_a_sample(self, most: int) -> "Likelihood":
        """Of at most so many of the lots, with the same parameters and equilibria."""
        if len(self.lots) <= most:
            return self
        found = Likelihood(self.parameters, self.spread_effects)
        found.lots, found.gaps = self.lots.sample(most), self.gaps
        return found

    def strategies(self, vector: Array, reserves: Array, spreads: Array | None = None) -> Strategies:
        """At these positions of the reserve, and by default at the lattice's spreads."""
        spreads = self.spreads if spreads is None else spreads
        gaps = None if self.gaps is None else self.gaps.at(vector, spreads, reserves, self.parameters.unit)
        return self.games.strategies(self.parameters.primitives(vector), spreads, reserves, gaps)

    # The three tables

    def _along_bids(self, vector: Array, read: Callable[[Strategies, Array], Array]) -> Array:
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
        """The density of a bid's amount, given that it is an equilibrium's."""

        def densities(strategies: Strategies, edges: Array) -> Array:
            cdfs = ndtr(along_rows(edges, strategies.bids, np.broadcast_to(BID_SCORES, strategies.bids.shape)))
            cdfs[..., 0] = 0
            return np.asarray(np.diff(cdfs) / np.diff(edges) / self.spreads[:, None, None])

        return self._along_bids(vector, densities)

    @cached_property
    def _count_rows(self) -> tuple[Array, Array]:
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
    def _sums_configurations(self) -> bool:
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
        outcomes = self._count_rows[0]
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
            if participation.fewest == 2:  # one bid is then too few as well
                found *= 1 + (outcomes[rows, 1:2] < 0) * (potential[rows] @ (1 / below - 1))
            return np.asarray(
                (found * (absent >= 0).all(axis=1, keepdims=True)).reshape(len(found), len(self.spreads), -1)
            )

        table = np.empty((len(outcomes), len(self.spreads), len(RESERVES)))
        table[~is_tail] = probabilities(RESERVES, ~is_tail) + RARE**2
        if is_tail.any():
            rising = probabilities(RESERVES + 0.5, is_tail)
            rising[..., :BELOW], rising[..., -1] = 0, 1
            table[is_tail] = np.diff(rising, prepend=0).clip(0)
        if participation.of_lot is None:
            table *= primitives.shares[outcomes[:, 0], None, None]
        if self._sums_configurations:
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

    # Where each lot reads them

    @cached_property
    def _blurred(self) -> Array:
        """The scores, with each lot's shock. A bid near the reserve hardly moves with the level, and so gets less.

        The shocks are not random: they run evenly through the normal distribution, along the lots' own order.
        """
        lots = self.lots
        shocks = np.empty(len(lots))
        shocks[lots.order] = ndtri((0.5 + np.arange(len(lots)) * (np.sqrt(5) - 1) / 2) % 1)
        widths = self.cell * np.exp((lots.spread_terms @ self.spread_effects).clip(-1, 1))
        shocks, widths, reserves = (np.repeat(own, lots.sizes) for own in (shocks, widths, lots.reserves))
        return np.asarray(
            lots.scores - BLUR * widths * shocks * np.expm1(-(((lots.scores - reserves) / widths / 5) ** 2))
        )

    @cached_property
    def blocks(self) -> list[Block]:
        """The lots, by their number of bids."""
        return [block for size, members in stratify(self.lots.sizes).items() for block in self._blocks(members, size)]

    @cached_property
    def _unseen_blocks(self) -> list[Block]:
        """The same lots, had they drawn too few bids to be in the table."""
        has_unseen = self.lots.has_reserves and self.lots.participation.fewest
        return list(self._blocks(np.arange(len(self.lots)), 0, unseen=True)) if has_unseen else []

    def _blocks(self, members: Array, size: int, unseen: bool = False) -> Iterator[Block]:
        lots, participation = self.lots, self.lots.participation
        possible = np.flatnonzero(participation.sizes >= size)
        if participation.of_lot is not None or self._sums_configurations:
            possible = np.zeros(1, dtype=int)
        count = max(BLOCK // (len(possible) * len(self.spreads) * WINDOW), 1)
        for first in range(0, len(members), count):
            own = members[first : first + count]
            configurations = (
                np.tile(possible, (len(own), 1)) if participation.of_lot is None else participation.of_lot[own, None]
            )
            outcomes = (
                self._count_rows[1][own + unseen * len(lots)][:, possible] if lots.has_reserves else 0 * configurations
            )
            yield self._block(own, lots.starts[own] + np.arange(size)[:, None], configurations, outcomes)

    def _block(self, members: Array, rows: Array, configurations: Array, outcomes: Array) -> Block:
        lots, spreads = self.lots, np.arange(len(self.spreads))
        reserves = np.maximum(lots.reserves[members], -1e100)[:, None]
        counts = (outcomes[..., None] * len(spreads) + spreads) * len(RESERVES) * lots.has_reserves
        if not len(rows):
            first_levels = reserves - self.widths * RESERVES[BELOW]
            return Block(
                members,
                rows,
                configurations,
                rows,
                counts + BELOW,
                first_levels[:, None],
                np.empty((3, 0, len(members))),
                True,
            )

        scores = self._blurred[rows]
        anchors = lots.centre + self.widths * np.rint((self._anchors(scores)[:, None] - lots.centre) / self.widths)
        clearance = np.rint(np.minimum((anchors - reserves) / self.widths, BELOW + 1)).astype(int)
        binds = clearance <= BELOW
        reserve_cells = BELOW - clearance.clip(0, BELOW)
        first_levels = np.where(
            binds, reserves - self.widths * RESERVES[reserve_cells], anchors - self.widths * POSITIONS[BELOW]
        )

        # By row, lot and spread: where the window starts within its kind's part of the table, or -1 if it is off it.
        cells = np.rint((scores[..., None] - anchors) / self.widths).clip(-BELOW - 1, ABOVE + 1).astype(int) + BELOW
        leads = np.searchsorted(LEADS, ((scores[..., None] - reserves) / self.widths).clip(0), side="right") - 1
        is_off = np.where(binds, leads >= len(LEADS) - 1, (cells < 0) | (cells > BELOW + ABOVE))
        kinds = self.games.kind_of[self.games.of_configuration[configurations], lots.types[rows][..., None]]
        parts = kinds[..., None] * len(spreads) + spreads
        free_size, under_size = len(POSITIONS), (len(LEADS) - 1) * len(RESERVES)
        total = len(self.games.kinds) * len(spreads)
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
        is_far = upper - lower > WINDOW // 2 * self.cell
        return np.where(is_far & (np.abs(lower - self.lots.centre) < np.abs(upper - self.lots.centre)), lower, upper)

    def _other_densities(self, scores: Array, anchors: Array, reserves: Array) -> Array:
        """Of a bid that lies anywhere around its lot's anchor; of one far behind that; and of one at the reserve.

        Each meets the reserve. The anchor itself lies around the table's centre.
        """
        is_anchor = scores == anchors
        centres = np.where(is_anchor, self.lots.centre, anchors)
        widths = COURTESY_WIDTH * np.where(
            is_anchor, max(self.lots.total_sd, self.parameters.unit), self.parameters.unit
        )
        behind = centres - COURTESY_LAG * self.parameters.unit
        cauchy = scipy.stats.cauchy
        anywhere = cauchy.pdf(scores, centres, widths) / cauchy.sf(reserves, centres, widths)
        far = cauchy.pdf(scores, behind, widths / 2) / cauchy.sf(reserves, behind, widths / 2)
        near = AT_THE_RESERVE * self.cell
        return np.array([anywhere, far, (scores - reserves < near) / near])

    # Sums over the lattice

    def _level_places(self, block: Block, primitives: Primitives) -> tuple[Array, Array]:
        """Where each window starts in the table of levels, and how far it lies toward the next entry."""
        index = primitives.location + self.lots.level_terms[block.lots] @ primitives.level_effects
        unobserved = block.first_levels - (index[:, None] + primitives.size_effects[block.configurations])[..., None]
        places = np.clip(self._halves - unobserved * PHASES / self.widths, 0, 2 * self._halves - PHASES * WINDOW)
        whole = (places + 1e-6).astype(int)  # at the start all are whole, and rounding must not pick the side
        return whole + self._level_starts[:-1] + block.is_tail * self._level_starts[-1], places - whole

    def joint(self, block: Block, primitives: Primitives, tables: list[Array]) -> Array:
        """By lot, configuration, spread and cell: the density of that, and of what the lot shows.

        Each bid's density is taken in units of the standard deviation of u, lest the product leave the range of floats.
        """
        bids, counts, levels = tables
        firsts, shares = self._level_places(block, primitives)
        windows = sliding_window_view(levels, PHASES * (WINDOW - 1) + 1)[:, ::PHASES]
        weights = self.parameters.spread_weights(primitives, self.lots.spread_terms[block.lots])[0][:, None]
        found = windows[firsts] * (weights * (1 - shares))[..., None]
        found += windows[firsts + 1] * (weights * shares)[..., None]
        if self.lots.has_reserves:
            found *= sliding_window_view(counts, WINDOW)[block.counts]
        windows = sliding_window_view(bids, WINDOW)
        for firsts, others in zip(block.bids, self._others(block, primitives), strict=True):
            densities = windows[firsts]
            densities += others[:, None, None, None]
            found *= densities
        return np.asarray(found)

    def _others(self, block: Block, primitives: Primitives) -> Array:
        """By row and lot: the density of the bids that are no best response, beside that of the `tables`."""
        mixed = np.tensordot(primitives.kinds_of_bid[1:] + [RARE**2, 0, 0], block.others, 1)
        return np.asarray(self.parameters.unit * mixed / primitives.kinds_of_bid[0])

    def tables(self, vector: Array) -> list[Array]:
        return [self.parameters.unit * self.bid_table(vector), self.count_table(vector), self.level_table(vector)]

    def probabilities_seen(self, primitives: Primitives, tables: list[Array]) -> Array:
        """By lot: the probability that it draws enough bids to be in the table."""
        seen = np.ones(len(self.lots))
        for block in self._unseen_blocks:
            seen[block.lots] -= self.joint(block, primitives, tables).sum(axis=(1, 2, 3))
        return seen.clip(1e-3)

    def logs(self, vector: Array) -> Array:
        """Each lot's log likelihood."""
        primitives, tables = self.parameters.primitives(vector), self.tables(vector)
        found = self.lots.sizes * np.log(primitives.kinds_of_bid[0] / self.parameters.unit)
        for block in self.blocks:
            found[block.lots] += np.log(self.joint(block, primitives, tables).sum(axis=(1, 2, 3)) + TINY)
        return np.asarray(found - np.log(self.probabilities_seen(primitives, tables)))

    def objective(self, vector: Array) -> float:
        """The log likelihood plus the log of the prior, but for a constant."""
        return float(self.logs(vector).sum() - vector @ self.parameters.precision @ vector / 2)

    def posterior(self, block: Block, primitives: Primitives, tables: list[Array]) -> tuple[Array, Posterior]:
        """Each lot's likelihood, and its posterior."""
        joint = self.joint(block, primitives, tables)
        totals = joint.sum(axis=(1, 2, 3)) + TINY
        entries = np.flatnonzero(joint > NEGLIGIBLE[block.is_tail] * totals[:, None, None, None])
        places, cells = np.divmod(entries, WINDOW)
        lots = places // joint[0, ..., 0].size
        return totals, Posterior(lots, places, cells, joint.ravel()[entries] / totals[lots])

    def scores(self, vector: Array) -> Array:
        """By lot and parameter: the slope of the log likelihood, as the posterior mean of that of each factor."""
        parameters = self.parameters
        primitives, tables = parameters.primitives(vector), self.tables(vector)
        of_bids = ["values", "theta", "types", *["sizes"] * (not self.lots.participation.known)]
        functions = [
            (lambda own: parameters.unit * self.bid_table(own), parameters.places(*of_bids)),
            (self.count_table, parameters.places("values", "sizes", "types")),
            (self.level_table, parameters.places("heterogeneity")),
        ]
        slopes = [
            (places, _slopes(function, vector, places, table))
            for (function, places), table in zip(functions, tables, strict=True)
        ]

        def mean_levels(own: Array) -> Array:
            moved = parameters.primitives(own)
            return moved.location + moved.size_effects

        places = parameters.places("values", "sizes", "size_levels")
        slopes.append((places, _slopes(mean_levels, vector, places, mean_levels(vector))))

        found = np.zeros((len(self.lots), len(vector)))
        for block in self.blocks:
            found[block.lots] = self._scores(block, primitives, tables, slopes)[1]
        for block in self._unseen_blocks:
            unseen, scores = self._scores(block, primitives, tables, slopes)
            found[block.lots] += (unseen / (1 - unseen).clip(1e-3) * (unseen < 1 - 1e-3))[:, None] * scores
        return found

    def _scores(
        self, block: Block, primitives: Primitives, tables: list[Array], slopes: list[tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """The block's likelihoods, and the slopes of their logs."""
        parameters, count = self.parameters, len(block.lots)
        groups = parameters.groups
        bids, counts, levels = tables
        totals, posterior = self.posterior(block, primitives, tables)
        weights, lots = posterior.probabilities, posterior.lots
        found = np.zeros((count, len(parameters)))

        def add(table: int, own_weights: Array, entries: Array) -> None:
            places, own_slopes = slopes[table]
            if len(places):
                found[:, places] += posterior.sums(own_weights.astype(own_slopes.dtype), entries, own_slopes, count)

        kinds = primitives.kinds_of_bid
        for firsts, others, densities in zip(
            block.bids, self._others(block, primitives), block.others.swapaxes(0, 1), strict=True
        ):
            entries = posterior.read(firsts)
            per_density = weights / (bids[entries] + others[lots])
            add(0, per_density, entries)
            shares = np.bincount(lots, per_density, count) * parameters.unit * densities * kinds[1:, None] / kinds[0]
            found[:, groups["courtesy"]] += (shares.T - kinds[1:])[:, : found[:, groups["courtesy"]].shape[1]]
        if self.lots.has_reserves:
            entries = posterior.read(block.counts)
            add(1, weights / counts[entries], entries)

        firsts, shares = self._level_places(block, primitives)
        entries, shares = firsts.ravel()[posterior.places] + PHASES * posterior.cells, shares.ravel()[posterior.places]
        per_level = weights / (levels[entries] * (1 - shares) + levels[entries + 1] * shares)
        add(2, per_level * (1 - shares), entries)
        add(2, per_level * shares, entries + 1)

        # A higher index moves each window along the table of levels.
        choices, spreads = np.divmod(posterior.places, len(self.spreads))
        rises = per_level * (levels[entries + 1] - levels[entries]) * PHASES / self.widths[spreads]
        add(3, rises, block.configurations.ravel()[choices])
        found[:, groups["level"]] = (
            np.bincount(lots, rises, count)[:, None] * self.lots.level_terms[block.lots] * parameters.level_units
        )

        terms = self.lots.spread_terms[block.lots]
        prior, sd = parameters.spread_weights(primitives, terms)
        learnt = np.bincount(lots * prior.shape[1] + spreads, weights, prior.size).reshape(prior.shape) - prior
        distances = (parameters.log_spreads - (terms @ primitives.spread_effects)[:, None]) / sd
        found[:, groups["spread"]] = (
            (learnt * distances).sum(axis=1, keepdims=True) / sd * terms * parameters.spread_units
        )
        found[:, groups["spread_sd"]] = (learnt * distances**2).sum(axis=1, keepdims=True) * (
            primitives.spread_sd / sd
        ) ** 2
        return totals, found

    def by_bid(self, vector: Array) -> Array:
        """For each row, given all its lot's bids: its markup on the scale, the normal score of its rank among bids like
        it, and the probability that it is a best response. The first two are means if it is one."""
        primitives, tables = self.parameters.primitives(vector), self.tables(vector)

        def at_middles(heights: Callable[[Strategies], Array]) -> Array:
            return self._along_bids(
                vector, lambda own, edges: along_rows((edges[:, 1:] + edges[:, :-1]) / 2, own.bids, heights(own))
            )

        markups = at_middles(lambda own: (own.values - own.bids) * self.spreads[:, None, None])
        ranks = at_middles(lambda own: np.broadcast_to(BID_SCORES, own.bids.shape))
        heights = np.column_stack([markups, ranks, np.ones(len(ranks))])
        found = np.zeros((len(self.lots.scores), 3))
        for block in self.blocks:
            posterior = self.posterior(block, primitives, tables)[1]
            for rows, firsts, others in zip(block.rows, block.bids, self._others(block, primitives), strict=True):
                entries = posterior.read(firsts)
                densities = tables[0][entries] + TINY**0.5
                weights = posterior.probabilities * densities / (densities + others[posterior.lots])
                found[rows] = posterior.sums(weights, entries, heights, len(rows))
        return np.array([*(found[:, :2].T / np.maximum(found[:, 2], TINY)), found[:, 2]])


def _slopes(function: Callable[[Array], Array], vector: Array, places: Array, here: Array) -> Array:
    """A table's slopes, by entry and by the parameters at these places."""
    found = np.empty((len(places), len(here)), dtype=np.float32)
    for row, place in zip(found, places, strict=True):
        row[:] = (function(vector + DIFFERENCE * np.eye(len(vector))[place]) - here) / DIFFERENCE
    return np.ascontiguousarray(found.T)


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
