"""Values from the smoothed density of each type's bids in each market. Signs are those of a sale."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from auctionest.inference.resampling import THIN, order_free_labels
from auctionest.methods.gpv.markets import Lots, Split
from auctionest.methods.gpv.risk_aversion import power_of
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.versions import Version
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import MIN_CELLS
from auctionest.numerics.weighted_counts import WeightedCounts
from auctionest.theory.bayes_nash import BidCells, at_edges
from auctionest.theory.play import Market, Play, best_responses


class SmoothedMarket:
    """`rows` and `cells` are by type present. `cells` is None for one whose bids are too few, or too alike."""

    def __init__(self, split: Split, lots: Lots, settings: Settings) -> None:
        self.lots = lots
        self.rows = [split.rows(lots, own) for own in lots.types]
        self.bids = [split.bids[rows] for rows in self.rows]
        self._auction_of_row = split.auctions.auction_of_row
        found = [BidCells.of(np.sort(bids), settings.bandwidth_factor, settings.trim) for bids in self.bids]
        self.cells = [cells for cells in found if cells is not None]
        self.has_rivals = bool(max(lots.potential, lots.line_ups.sum(axis=1).max()) > 1)
        self.usable = len(self.cells) == len(found) and self.has_rivals

    def market(self, rng: np.random.Generator | None = None, *, without_typos: bool = False) -> Market:
        """The estimate, or with `rng` a draw in which whole auctions get Bayesian bootstrap weights."""
        all_cells = [cells.without_typos() for cells in self.cells] if without_typos else self.cells
        shares, counts = ([cells.shares for cells in all_cells], self.lots.counts) if rng is None else self._drawn(rng)
        line_ups, lots, kept_out = self.lots.entry(counts)
        ranks = [np.cumsum(own)[:-1] for own in shares]
        densities = [cells.densities(own) for cells, own in zip(all_cells, shares, strict=True)]

        plays = []
        for own, cells in enumerate(all_cells):
            cdfs, slopes = _at_own_bids(own, all_cells, ranks, densities, line_ups)
            markups, winning = best_responses(own, cdfs, slopes, line_ups, lots)
            held = cells.held(markups, self._known[own])
            plays.append(_play(cells, shares[own], held, markups * densities[own], winning, rng))
        return Market(plays, self.lots.types, line_ups, lots, kept_out)

    def spans(self) -> list[tuple[float, float]]:
        """For each type: the ranks between which its values are estimated."""
        ranks = [np.cumsum(cells.shares)[:-1][known] for cells, known in zip(self.cells, self._known, strict=True)]
        return [(float(own[0]), float(own[-1])) for own in ranks]

    @cached_property
    def _known(self) -> list[Array]:
        """For each type: the edges within its own trimming, up to where most rivals that matter are trimmed."""
        ranks = [np.cumsum(cells.shares)[:-1] for cells in self.cells]
        densities = [cells.densities(cells.shares) for cells in self.cells]
        line_ups, lots, _ = self.lots.entry(self.lots.counts)
        found = []
        for own, cells in enumerate(self.cells):
            cdfs, slopes = _at_own_bids(own, self.cells, ranks, densities, line_ups)
            rivals = (lots * line_ups[:, own]) @ (line_ups - np.eye(len(cdfs))[own])
            hazards = rivals[:, None] * slopes / cdfs
            guessed = np.array([cells.edges > other.edges[other.kept][-1] for other in self.cells])
            is_known = cells.kept & ((hazards * guessed).sum(axis=0) <= hazards.sum(axis=0) / 2)
            found.append(is_known if is_known.sum() > MIN_CELLS else cells.kept)
        return found

    def _drawn(self, rng: np.random.Generator) -> tuple[list[Array], Array]:
        ends = np.cumsum([len(cells.means) for cells in self.cells])
        *counts, sold = np.split(self.resampling.draw(rng), ends)
        lots = np.append(sold, rng.standard_gamma(self.lots.unsold))
        return [own / own.sum() for own in counts], lots

    @cached_property
    def resampling(self) -> WeightedCounts:
        """Counts, with a column for each auction in an order that the table's rows do not affect.

        The rows are each type's cells in turn, and then the line-ups. Weights on a few auctions would understate the
        error, so in a thin market each bid has a column of its own, as the independence of bids allows.
        """
        if len(self.lots.members) < THIN:
            by_bid = [
                cells.binning(np.sort(bids), np.arange(len(bids)), len(bids))
                for cells, bids in zip(self.cells, self.bids, strict=True)
            ]
            by_lot = sparse.csr_array(
                np.repeat(np.eye(len(self.lots.line_ups)), np.bincount(self.lots.line_up), axis=1)
            )
            return WeightedCounts(sparse.block_diag([*by_bid, by_lot], "csr"))

        auctions = [np.searchsorted(self.lots.members, self._auction_of_row[rows]) for rows in self.rows]
        auction = np.concatenate(auctions)
        ranks = np.unique(np.concatenate(self.bids), return_inverse=True)[1]
        types = np.repeat(np.arange(len(self.bids)), [len(bids) for bids in self.bids])
        order = np.argsort(auction, kind="stable")
        starts = np.searchsorted(auction[order], np.arange(len(self.lots.members)))
        labels = order_free_labels(starts, (ranks * len(self.bids) + types)[order])[starts]
        parts = zip(self.cells, self.bids, auctions, strict=True)
        binnings = [cells.binning(bids, labels[own], len(labels)) for cells, bids, own in parts]
        line_ups = sparse.csr_array((np.ones(len(labels)), (self.lots.line_up, labels)))
        return WeightedCounts(sparse.vstack([*binnings, line_ups], "csr"))


def _at_own_bids(
    own: int, all_cells: list[BidCells], ranks: list[Array], densities: list[Array], line_ups: Array
) -> tuple[Array, Array]:
    """By type and edge: each type's CDF and density at the edges of the type `own`.

    Above a rival type's bids its density is zero. If only such rivals remain, as happens by chance where all types
    share a top bid, it is held as it was.
    """
    edges = all_cells[own].edges
    beyond = 0.0 if line_ups[:, own].max() > 1 else None
    cdfs = []
    slopes = []
    for other, cells in enumerate(all_cells):
        is_own = other == own
        cdfs.append(ranks[own] if is_own else np.interp(edges, cells.edges, ranks[other]))
        slopes.append(densities[own] if is_own else np.interp(edges, cells.edges, densities[other], right=beyond))
    return np.array(cdfs), np.array(slopes)


def _play(
    cells: BidCells, shares: Array, markups: Array, ratios: Array, winning: Array, rng: np.random.Generator | None
) -> Play:
    """`ratios` are the markups times the density. The integral of a markup is that of its ratio against the bids."""
    chances = at_edges(shares)
    rises = np.diff(cells.means)
    unseen = 0.0
    if rng is not None:
        rises[-1] += cells.unit * (rng.integers(2) - 0.5)  # the top bid was rounded too
        unseen = ratios[-1] * cells.top.beyond(rng.random())
    raw_bids = at_edges(shares * cells.means) / chances
    ranks = np.cumsum(shares)[:-1]
    return Play(ranks, chances, cells.edges, markups, winning, raw_bids, ratios * rises / chances, unseen)


class Smoothed:
    """The estimator without heterogeneity. It is an `Estimator`."""

    def __init__(self, markets: list[SmoothedMarket], settings: Settings, n_rows: int) -> None:
        self.markets = markets
        self._risk_aversion = settings.risk_aversion
        self._n_rows = n_rows

    def spans(self) -> list[list[tuple[float, float]]]:
        return [market.spans() for market in self.markets]

    def estimate(self) -> Version:
        return self._version([market.market() for market in self.markets])

    def without_typos(self) -> Version:
        return self._version([market.market(without_typos=True) for market in self.markets])

    def draw(self, rng: np.random.Generator) -> Version:
        return self._version([market.market(rng) for market in self.markets])

    def _version(self, neutral: list[Market]) -> Version:
        theta = power_of(neutral) if self._risk_aversion == "estimate" else 1 - self._risk_aversion
        markets = [replace(market, plays=[play.with_power(theta) for play in market.plays]) for market in neutral]
        return Version(markets, theta)

    def pseudo_values(self) -> tuple[Array, Array]:
        values = np.empty(self._n_rows)
        beyond = np.empty(self._n_rows, dtype=bool)
        for smoothed, market, spans in zip(self.markets, self.estimate().markets, self.spans(), strict=True):
            for own, (play, span) in enumerate(zip(market.plays, spans, strict=True)):
                rows = smoothed.rows[own]
                bids = smoothed.bids[own]
                first, last = np.interp(span, play.ranks, play.bids)
                values[rows] = smoothed.cells[own].pseudo_values(bids, play.ordered)
                beyond[rows] = (bids < first) | (bids > last)
        return values, beyond
