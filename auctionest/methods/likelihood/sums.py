"""Each lot's likelihood, and its slopes.

It is the sum, over the lot's possible configurations, spreads and levels, of the product of

- their probabilities;
- under a reserve, the probability that just these bidders met it;
- each bid's density: that of an equilibrium bid, mixed with a small share of bids that are not best responses.

If the table lacks the lots that drew too few bids, that is divided by the probability of drawing enough.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from auctionest.inference.runner import Each, one_by_one
from auctionest.methods.likelihood.bids import BID_SCORES, Strategies
from auctionest.methods.likelihood.lattice import (
    PHASES,
    RARE,
    WINDOW,
    Lattice,
    Slopes,
    Tables,
    TableSlopes,
    along_rows,
)
from auctionest.methods.likelihood.parameters import Primitives
from auctionest.methods.likelihood.windows import Block, Windows
from auctionest.numerics.arrays import TINY, Array

NEGLIGIBLE = 1e-7
"""A posterior probability below this adds nothing to a score."""
LEAST_SEEN = 1e-3
"""No lot's probability of being in the table is taken to be less."""


class Likelihood:
    """Of a lattice's lots, or of those at the places `members`. The others' logs and scores are then zero."""

    def __init__(self, lattice: Lattice, members: Array | None = None) -> None:
        self.lattice, self.parameters, self.lots = lattice, lattice.parameters, lattice.lots
        self.windows = Windows(lattice, np.arange(len(self.lots)) if members is None else members)

    def on_a_sample(self, most: int) -> "Likelihood":
        """Of at most so many of the lots."""
        if len(self.lots) <= most:
            return self
        return Likelihood(self.lattice, self.lots.evenly(most))

    def _summing(self, vector: Array) -> tuple[Callable[[Block], "_Sum"], Tables]:
        primitives, tables = self.parameters.primitives(vector), self.lattice.tables(vector)

        def summed(block: Block) -> _Sum:
            return (_WithBids if len(block.rows) else _WithoutBids)(self.lattice, block, primitives, tables)

        return summed, tables

    def probabilities_seen(self, vector: Array) -> Array:
        """By lot: the probability that it draws enough bids to be in the table."""
        return self._seen(self._summing(vector)[0])

    def _seen(self, summed: Callable[[Block], "_Sum"]) -> Array:
        seen = np.ones(len(self.lots))
        for block in self.windows.unseen_blocks:
            seen[block.lots] -= summed(block).totals
        return seen.clip(LEAST_SEEN)

    def logs(self, vector: Array, each: Each = one_by_one) -> Array:
        """Each lot's log likelihood."""
        summed, _ = self._summing(vector)
        primitives = self.parameters.primitives(vector)
        of_a_bid = np.log(primitives.kinds_of_bid[0] / self.parameters.unit)
        found = -np.log(self._seen(summed))

        def add(block: Block) -> None:
            found[block.lots] += np.log(summed(block).totals) + len(block.rows) * of_a_bid

        each(add, self.windows.blocks)
        if (of_lot := self.lots.participation.of_lot) is not None:
            own = of_lot[self.windows.members]
            found[self.windows.members] += np.log(primitives.shares[own] / self.parameters.shares_seen[own])
        return np.asarray(found)

    def objective(self, vector: Array, each: Each = one_by_one) -> float:
        """The log likelihood plus the log of the prior, but for a constant."""
        return float(self.logs(vector, each).sum() - vector @ self.parameters.precision @ vector / 2)

    def scores(self, vector: Array, each: Each = one_by_one) -> Array:
        """By lot and parameter: the slope of the log likelihood, as the posterior mean of that of each factor."""
        summed, tables = self._summing(vector)
        slopes = self.lattice.slopes(vector, tables, each)
        found = np.zeros((len(self.lots), len(vector)))

        def add_seen(block: Block) -> None:
            found[block.lots] += summed(block).scores(slopes)

        def add_unseen(block: Block) -> None:
            unseen = summed(block)
            seen = 1 - unseen.totals
            odds = np.where(seen > LEAST_SEEN, unseen.totals / seen.clip(LEAST_SEEN), 0)
            found[block.lots] += odds[:, None] * unseen.scores(slopes)

        if (of_lot := self.lots.participation.of_lot) is not None:
            tilts, members = self.parameters.tilts, self.windows.members
            mean = self.parameters.primitives(vector).shares @ tilts
            found[members, self.parameters.groups["sizes"]] = tilts[of_lot[members]] - mean
        each(add_seen, self.windows.blocks)
        each(add_unseen, self.windows.unseen_blocks)
        return found

    def by_bid(self, vector: Array) -> Array:
        """For each row, given all its lot's bids: its markup on the scale, the normal score of its rank among bids like
        it, and the probability that it is a best response. The first two are means if it is one."""
        lattice = self.lattice
        primitives, tables = self.parameters.primitives(vector), lattice.tables(vector)

        def at_middles(heights: Callable[[Strategies], Array]) -> Array:
            return lattice.along_bids(
                vector, lambda own, edges: along_rows((edges[:, 1:] + edges[:, :-1]) / 2, own.bids, heights(own))
            )

        markups = at_middles(lambda own: (own.values - own.bids) * lattice.spreads[:, None, None])
        ranks = at_middles(lambda own: np.broadcast_to(BID_SCORES, own.bids.shape))
        heights = np.column_stack([markups, ranks, np.ones(len(ranks))])
        found = np.zeros((len(self.lots.scores), 3))
        for block in self.windows.blocks:
            if len(block.rows):
                found[block.rows] = _WithBids(lattice, block, primitives, tables).means_by_bid(heights)
        return np.array([*(found[:, :2].T / np.maximum(found[:, 2], TINY)), found[:, 2]])


@dataclass(frozen=True)
class _Sum:
    """The sum for one block of lots, at one value of the parameters."""

    lattice: Lattice
    block: Block
    primitives: Primitives
    tables: Tables

    @property
    def totals(self) -> Array:
        """Each lot's likelihood."""
        raise NotImplementedError

    def scores(self, slopes: TableSlopes) -> Array:
        """By lot and parameter: the slope of its log."""
        raise NotImplementedError

    @cached_property
    def _level_places(self) -> tuple[Array, Array]:
        """A lot without bids stands for bidders who missed the reserve, and so reads the level's CDF."""
        block, primitives = self.block, self.primitives
        index = primitives.location + self.lattice.lots.level_terms[block.lots] @ primitives.level_effects
        means = index[:, None] + primitives.size_effects[block.configurations]
        return self.lattice.level_places(block.first_levels, means, of_cdf=not len(block.rows))

    @cached_property
    def _spread_weights(self) -> tuple[Array, float]:
        return self.lattice.parameters.spread_weights(self.primitives, self.lattice.lots.spread_terms[self.block.lots])

    def _scores_of_indices(self, slopes: TableSlopes, probabilities: Array, rises: Array) -> Array:
        """The scores that come of moving a lot's mean level and its spread.

        Args:
            probabilities: the posterior's, by lot, configuration and spread.
            rises: in the same shape, what the log likelihood gains as the window moves one entry along the levels.
        """
        lattice, block, primitives = self.lattice, self.block, self.primitives
        parameters, groups = lattice.parameters, lattice.parameters.groups
        found = np.zeros((len(block.lots), len(parameters)))
        in_mean = rises @ (PHASES / lattice.widths)
        found[:, slopes.mean_levels.places] = np.einsum(
            "lc,lcp->lp", in_mean, slopes.mean_levels.by_entry[block.configurations]
        )
        found[:, groups["level"]] = (
            in_mean.sum(axis=1, keepdims=True) * lattice.lots.level_terms[block.lots] * parameters.level_units
        )

        terms = lattice.lots.spread_terms[block.lots]
        prior, sd = self._spread_weights
        learnt = probabilities.sum(axis=1) - prior
        distances = (parameters.log_spreads - (terms @ primitives.spread_effects)[:, None]) / sd
        in_index, in_sd = ((learnt * distances**power).sum(axis=1, keepdims=True) for power in (1, 2))
        found[:, groups["spread"]] = in_index / sd * terms * parameters.spread_units
        found[:, groups["spread_sd"]] = in_sd * (primitives.spread_sd / sd) ** 2
        return found


class _WithBids(_Sum):
    @cached_property
    def _others(self) -> Array:
        """By row and lot: the density of the bids that are not best responses, beside that of the table of bids."""
        kinds = self.primitives.kinds_of_bid
        mixed = np.tensordot(kinds[1:], self.block.others, 1) + RARE**2 * self.block.others[0]
        return np.asarray(self.lattice.parameters.unit * mixed / kinds[0])

    @cached_property
    def _joint(self) -> Array:
        """By lot, configuration, spread and cell: the density of that, and of what the lot shows."""
        bids, counts, levels = self.tables
        firsts, shares = self._level_places
        windows = sliding_window_view(levels, PHASES * (WINDOW - 1) + 1)[:, ::PHASES]
        weights = self._spread_weights[0][:, None]
        found = windows[firsts] * (weights * (1 - shares))[..., None]
        found += windows[firsts + 1] * (weights * shares)[..., None]
        if self.lattice.lots.has_reserves:
            found *= sliding_window_view(counts, WINDOW)[self.block.counts]
        windows = sliding_window_view(bids, WINDOW)
        for firsts, others in zip(self.block.bids, self._others, strict=True):
            densities = windows[firsts]
            densities += others[:, None, None, None]
            found *= densities
        return np.asarray(found)

    @cached_property
    def totals(self) -> Array:
        return np.asarray(self._joint.sum(axis=(1, 2, 3)) + TINY)

    @cached_property
    def _posterior(self) -> "_Posterior":
        entries = np.flatnonzero(self._joint > NEGLIGIBLE * self.totals[:, None, None, None])
        windows, cells = np.divmod(entries, WINDOW)
        lots = windows // self._joint[0, ..., 0].size
        starts = np.searchsorted(lots, np.arange(len(self.totals) + 1))
        return _Posterior(lots, starts, windows, cells, self._joint.ravel()[entries] / self.totals[lots])

    def scores(self, slopes: TableSlopes) -> Array:
        block, posterior, parameters = self.block, self._posterior, self.lattice.parameters
        bids, counts, levels = self.tables
        weights = posterior.probabilities

        firsts, shares = self._level_places
        entries = firsts.ravel()[posterior.windows] + PHASES * posterior.cells
        below, above, shares = levels[entries], levels[entries + 1], shares.ravel()[posterior.windows]
        per_level = weights / (below + shares * (above - below))
        probabilities, rises = (
            np.bincount(posterior.windows, own, firsts.size).reshape(firsts.shape)
            for own in (weights, per_level * (above - below))
        )
        found = self._scores_of_indices(slopes, probabilities, rises)

        def add(own: Slopes, own_weights: Array, own_entries: Array) -> None:
            if len(own.places):
                found[:, own.places] += _weighted_rows(own.by_entry, own_weights, own_entries, posterior.starts)

        add(slopes.levels, per_level * (1 - shares), entries)
        add(slopes.levels, per_level * shares, entries + 1)
        if self.lattice.lots.has_reserves:
            entries = posterior.read(block.counts)
            add(slopes.counts, weights / counts[entries], entries)

        kinds, courtesy = self.primitives.kinds_of_bid, parameters.places("courtesy")
        for firsts, others, densities in zip(block.bids, self._others, block.others.swapaxes(0, 1), strict=True):
            entries = posterior.read(firsts)
            per_density = weights / (bids[entries] + others[posterior.lots])
            add(slopes.bids, per_density, entries)
            of_kinds = np.bincount(posterior.lots, per_density, len(others)) * parameters.unit * densities / kinds[0]
            found[:, courtesy] += ((of_kinds.T - 1) * kinds[1:])[:, : len(courtesy)]
        return found

    def means_by_bid(self, heights: Array) -> Array:
        """By row and lot: the posterior mean of some columns along the table of bids, which are 0 for a bid that is no
        best response."""
        posterior, found = self._posterior, []
        for firsts, others in zip(self.block.bids, self._others, strict=True):
            entries = posterior.read(firsts)
            densities = self.tables.bids[entries] + TINY**0.5
            weights = posterior.probabilities * densities / (densities + others[posterior.lots])
            found.append(_weighted_rows(heights, weights, entries, posterior.starts))
        return np.array(found)


class _WithoutBids(_Sum):
    """Such lots differ only in where their windows start. So each distinct window is summed once."""

    @cached_property
    def _distinct(self) -> tuple[Array, Array, Array]:
        """By distinct window and cell: the entries in the tables of counts and of levels. And which window is read, by
        lot, configuration, spread and side of the lot's own level."""
        size = len(self.tables.levels)
        keys = (self.block.counts * size + self._level_places[0])[..., None] + np.arange(2)
        distinct, which = np.unique(keys, return_inverse=True)
        counts, levels = np.divmod(distinct[:, None], size)
        return counts + np.arange(WINDOW), levels + PHASES * np.arange(WINDOW), which.reshape(keys.shape)

    @cached_property
    def _weights(self) -> Array:
        """Of each window that a lot reads."""
        shares = self._level_places[1]
        return np.asarray(self._spread_weights[0][:, None, :, None] * np.stack([1 - shares, shares], axis=-1))

    @cached_property
    def _sums(self) -> Array:
        """Over each window that a lot reads."""
        in_counts, in_levels, which = self._distinct
        return np.asarray((self.tables.counts[in_counts] * self.tables.levels[in_levels]).sum(axis=1)[which])

    @cached_property
    def totals(self) -> Array:
        return np.asarray((self._weights * self._sums).sum(axis=(1, 2, 3)) + TINY)

    def scores(self, slopes: TableSlopes) -> Array:
        in_counts, in_levels, which = self._distinct
        weights = self._weights / self.totals[:, None, None, None]
        rises = weights.sum(axis=-1) * np.diff(self._sums)[..., 0]
        found = self._scores_of_indices(slopes, (weights * self._sums).sum(axis=-1), rises)
        for own, entries, factors in (
            (slopes.counts, in_counts, self.tables.levels[in_levels]),
            (slopes.levels, in_levels, self.tables.counts[in_counts]),
        ):
            of_windows = _weighted_rows(own.by_entry, factors, entries, WINDOW * np.arange(len(entries) + 1))
            by_lot = which[0].size * np.arange(len(which) + 1)
            found[:, own.places] += _weighted_rows(of_windows.astype(float), weights, which, by_lot)
        return found


@dataclass(frozen=True)
class _Posterior:
    """The entries of a block's `windows` that have some posterior probability. Each lot's begin at its `starts`."""

    lots: Array
    starts: Array
    windows: Array
    cells: Array
    probabilities: Array

    def read(self, firsts: Array) -> Array:
        """Each entry's place in a table, whose windows start at `firsts`."""
        return np.asarray(firsts.ravel()[self.windows] + self.cells)


def _weighted_rows(table: Array, weights: Array, rows: Array, starts: Array) -> Array:
    """For each run of these `rows` of a table, from one of the `starts` to the next: their sum with these weights."""
    entries = (weights.ravel().astype(table.dtype), rows.ravel(), starts)
    return np.asarray(sparse.csr_array(entries, shape=(len(starts) - 1, len(table))) @ table)
