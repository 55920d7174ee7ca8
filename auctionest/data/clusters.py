"""The role `cluster`: lots that share a shock. Clusters are independent of each other, and their lots need not be."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.inference.bands import order_free_labels
from auctionest.inference.cluster_error import effective_number, student_stretch
from auctionest.numerics.arrays import Array

MOST_BLOCKS = 30
"""More clusters than this are dealt into so many blocks, since each block costs one whole estimate."""
_CONTENT = ("bid", "price", "action", "transfer", "allocation", "reserve", "n_bidders", "potential_bidders")
"""The numbers by which clusters are told apart, beside the types of bidder."""
_MIXER = np.uint64(0x100000001B3)
"""Folds the ranks of a row's entries into one number."""


@dataclass(frozen=True)
class Clusters:
    """`codes` has each lot's cluster, from 0: first the auctions, and then the unsold lots.

    Clusters are numbered from the largest down, and those of one size by their content. So the codes depend neither on
    the order of the table's rows nor on the clusters' labels.
    """

    codes: Array

    @classmethod
    def of(cls, auctions: Auctions) -> "Clusters | None":
        """None without the role."""
        if "cluster" not in auctions:
            return None
        parts = [auctions] if auctions.unsold is None else [auctions, auctions.unsold]
        of_lot, _ = pd.factorize(np.concatenate([part.first("cluster").codes for part in parts]))
        of_row = np.repeat(of_lot, np.concatenate([part.sizes for part in parts]))

        order = np.argsort(of_row, kind="stable")
        starts = np.flatnonzero(np.diff(of_row[order], prepend=-1))
        by_content = order_free_labels(starts, _row_contents(parts)[order])[starts]
        largest_first = np.lexsort((by_content, -np.bincount(of_lot)))
        return cls(np.argsort(largest_first)[of_lot])

    @cached_property
    def sizes(self) -> Array:
        """Lots in each cluster."""
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @property
    def effective(self) -> float:
        """How many clusters of one size they are worth."""
        return effective_number(self.sizes)

    def factor(self, level: float) -> float:
        """What stretches the error sum_g z_g s_g, for standard normal z and the clusters' summed scores s.

        It is sqrt(G / (G - 1)) t / z, for G clusters, where t is Student's quantile with `effective` - 1 degrees of
        freedom and z the normal one. A single cluster measures no error, and has the factor 1: its limits are blanked.
        """
        if self.count == 1:
            return 1.0
        return float(np.sqrt(self.count / (self.count - 1))) * student_stretch(self.effective, level)

    @cached_property
    def blocks(self) -> Array:
        """Each lot's block: its cluster, or among very many, one of MOST_BLOCKS that they are dealt into to and fro."""
        lap, place = np.divmod(self.codes, MOST_BLOCKS)
        return np.where(lap % 2, MOST_BLOCKS - 1 - place, place)


def _row_contents(parts: list[Auctions]) -> Array:
    """A number for each row, from the ranks of its entries in the columns that methods estimate from."""
    auctions = parts[0]
    contents = np.zeros(sum(len(part.positions) for part in parts), dtype=np.uint64)
    for key in (*_CONTENT, "winner", "group", *map(extra, auctions.layout.flags)):
        if key in auctions:
            column = np.concatenate([_sortable(part[key]) for part in parts])
            contents = contents * _MIXER + (pd.factorize(column, sort=True)[0] + 1).astype(np.uint64)
    return contents


def _sortable(column: Array | pd.Categorical) -> Array:
    """Numbers as they are, and labels as their places in the alphabet."""
    if not isinstance(column, pd.Categorical):
        return column
    return np.append(np.argsort(column.categories.argsort()), -1)[column.codes]


def lots_among(auctions: Auctions, kept: Array) -> Auctions:
    """The marked lots, with a blank ledger. `kept` has the auctions, and then the unsold lots."""
    sold, unsold = map(np.flatnonzero, np.split(kept, [len(auctions)]))
    left = auctions.unsold.take(unsold) if auctions.unsold is not None and len(unsold) else None
    return replace(auctions.take(sold), unsold=left)
