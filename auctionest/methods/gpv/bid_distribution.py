"""The second stage of `gpv`: the distribution of each type's bids in each stratum. Signs are those of a sale."""

from functools import cached_property

import numpy as np
from scipy import sparse

from auctionest.inference.bands import THIN, order_free_labels
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import Strata, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import BidCells
from auctionest.numerics.weighted_counts import WeightedCounts


class BidDistribution:
    """One stratum's `rows`, `bids`, `cells` and `score_factors`, each by type.

    It is `usable` if every type's bids have a density.
    """

    def __init__(self, strata: Strata, lots: Stratum, settings: Settings) -> None:
        self.lots = lots
        self.rows = [strata.rows(lots, own) for own in lots.types]
        self.bids = [strata.bids[rows] for rows in self.rows]
        self.score_factors = strata.score_factors(lots)
        self._auction_of_row = strata.auctions.auction_of_row
        found = [BidCells.of(np.sort(bids), settings.bandwidth_factor, settings.trim) for bids in self.bids]
        self.cells = [cells for cells in found if cells is not None]
        self.has_rivals = bool(max(lots.potential, lots.configurations.sum(axis=1).max()) > 1)
        self.usable = len(self.cells) == len(found) and self.has_rivals

    def replicate(self, rng: np.random.Generator | None) -> tuple[list[Array], Array]:
        """Each type's shares of bids by cell, and the stratum's `counts` of lots.

        They are the sample's, or with `rng` those of a draw in which whole auctions get Bayesian bootstrap weights.
        """
        if rng is None:
            return [cells.shares for cells in self.cells], self.lots.counts
        ends = np.cumsum([len(cells.means) for cells in self.cells])
        *counts, sold = np.split(self.resampling.draw(rng), ends)
        return [own / own.sum() for own in counts], np.append(sold, rng.standard_gamma(self.lots.unsold))

    @cached_property
    def resampling(self) -> WeightedCounts:
        """Counts, with a column for each auction in an order that the table's rows do not affect.

        The rows are each type's cells in turn, and then the configurations. Weights on a few auctions would understate
        the error, so in a thin market each bid has a column of its own, as the independence of bids allows.
        """
        lots = self.lots
        if len(lots.members) < THIN:
            by_bid = [
                cells.binning(np.sort(bids), np.arange(len(bids)), len(bids))
                for cells, bids in zip(self.cells, self.bids, strict=True)
            ]
            by_lot = sparse.csr_array(np.repeat(np.diag(lots.lots_per_member), np.bincount(lots.configuration), axis=1))
            return WeightedCounts(sparse.block_diag([*by_bid, by_lot], "csr"))

        auctions = [np.searchsorted(lots.members, self._auction_of_row[rows]) for rows in self.rows]
        auction = np.concatenate(auctions)
        ranks = np.unique(np.concatenate(self.bids), return_inverse=True)[1]
        types = np.repeat(np.arange(len(self.bids)), [len(bids) for bids in self.bids])
        order = np.argsort(auction, kind="stable")
        starts = np.searchsorted(auction[order], np.arange(len(lots.members)))
        labels = order_free_labels(starts, (ranks * len(self.bids) + types)[order])[starts]
        parts = zip(self.cells, self.bids, auctions, strict=True)
        binnings = [cells.binning(bids, labels[own], len(labels)) for cells, bids, own in parts]
        configurations = sparse.csr_array((lots.lots_per_member[lots.configuration], (lots.configuration, labels)))
        return WeightedCounts(sparse.vstack([*binnings, configurations], "csr"))
