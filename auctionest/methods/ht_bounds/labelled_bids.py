"""Theorem 1: the coupling of bids with values bidder by bidder, for bids that are not exchangeable.

Ordered bids hide whose bid is whose. If one bidder always bids their value and the other never bids, the first one's
bids must fit under the value distribution on their own, and not only as the better half of a pair.
"""

from itertools import product

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.methods.ht_bounds.final_bids import MIN_AUCTIONS, Stratum
from auctionest.methods.ht_bounds.sharp_set import Cells, Flow
from auctionest.numerics.arrays import Array

CELLS = {2: 20, 3: 7}
"""By the number of bidders: the ranges into which amounts are grouped. Larger line-ups are not coupled by name."""
MOST_LINE_UPS = 6
"""Only so many of the commonest line-ups are tested."""
KEY = "ht_bounds.exchangeable_bids: false"


class LabelledCells(Cells):
    """A line-up's profiles: the cell of each bidder's bid, and then the ceiling's. A node is each one's value cell."""

    def __init__(self, stratum: Stratum) -> None:
        self.size = self.depth = stratum.size
        self._count_profiles(np.column_stack([stratum.bids, stratum.ceiling]), CELLS[self.size])
        self.nodes = np.array(list(product(range(len(self.edges) + 1), repeat=self.size)))

    def node_probabilities(self, cdf: Array) -> Array:
        """The product over bidders of the chance of each one's cell, given F at the edges along the last axis."""
        chances = np.diff(cdf, prepend=0.0, append=1.0)
        return np.asarray(chances[..., self.nodes].prod(axis=-1))

    def flow(self) -> Flow:
        """A profile may go to any node that is at least its bids, and whose second-highest is at most its ceiling."""
        floors = self.profiles[:, None, :-1]
        ceilings = self.profiles[:, -1:]
        allowed = (self.nodes >= floors).all(axis=2) & (np.sort(self.nodes)[:, -2] <= ceilings)
        sources, nodes = np.nonzero(allowed)
        none = np.empty(0, dtype=int)
        return Flow(len(self.profiles), len(self.nodes), (sources, nodes), (none, none))


def line_ups(auctions: Auctions, strata: list[Stratum]) -> list[Stratum]:
    """The commonest line-ups of two or three bidders. Each has a column of bids for each of them, not in order."""
    if "bidder" not in auctions or (auctions.sizes != auctions.n_bidders).any():
        raise ConfigError(f"{KEY} needs a name and a bid for every bidder. Name data.columns.bidder, or remove it.")
    found = []
    for stratum in strata:
        if stratum.size in CELLS:
            found += _line_ups_of(auctions, stratum)
    if not found:
        raise ConfigError(
            f"{KEY} needs the same two or three bidders to meet in {MIN_AUCTIONS} auctions, and none do. Remove it: "
            "ordered bids give valid bounds in any case."
        )
    # Ties are broken by the amounts, so that neither the rows' order nor the names matter.
    found.sort(key=lambda own: (-len(own), np.sort(own.ceiling).sum()))
    return found[:MOST_LINE_UPS]


def _line_ups_of(auctions: Auctions, stratum: Stratum) -> list[Stratum]:
    """The stratum's line-ups that meet MIN_AUCTIONS times, with their bids in the order of the bidders' codes."""
    rows = auctions.starts[stratum.members, None] + np.arange(stratum.size)
    by_bid = np.argsort(auctions.sign * auctions["bid"][rows], axis=1, kind="stable")
    names = auctions["bidder"].codes[np.take_along_axis(rows, by_bid, axis=1)]  # who made each of the stratum's bids

    by_name = np.argsort(names, axis=1)
    seated = Stratum(np.take_along_axis(stratum.bids, by_name, axis=1), stratum.ceiling, stratum.members)
    groups = pd.DataFrame(np.sort(names, axis=1)).groupby(list(range(stratum.size))).indices
    return [seated.take(members) for members in groups.values() if len(members) >= MIN_AUCTIONS]
