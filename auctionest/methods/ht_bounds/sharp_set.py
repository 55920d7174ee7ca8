"""The sharp set for a parametric family: Theorem 2 as a maximum flow.

F is in the set exactly when ordered bids can be coupled with ordered values so that each value
is at least its bid and the second-highest is at most the ceiling. Amounts are cut into cells,
and the criterion is the probability that no coupling can match. Cells only add couplings, so
the test errs toward accepting and becomes exact as they shrink. With more than three bidders
only the top three are coupled, which gives an outer set.
"""

import math
from importlib import import_module
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.special import betainc

from auctionest.inference.resampling import bayesian_counts
from auctionest.inference.runner import Generators
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.numerics.arrays import Array, ranges
from auctionest.numerics.lp import LinearProgram

CELLS = {2: 30, 3: 12}


class Cells:
    """A stratum's distinct profiles: the cells of its top bids, then the cell of the ceiling."""

    def __init__(self, stratum: Stratum) -> None:
        self.size, self.depth = stratum.size, min(stratum.size, 3)
        self._count_profiles(np.column_stack([stratum.bids[:, -self.depth :], stratum.ceiling]), CELLS[self.depth])
        self.nodes = np.array(list(combinations_with_replacement(range(len(self.edges) + 1), self.depth)))

    def _count_profiles(self, amounts: Array, cells: int) -> None:
        shares = np.linspace(0, 1, cells + 1)[1:-1]
        self.edges = np.unique(np.quantile(amounts[np.isfinite(amounts)], shares, method="inverted_cdf"))
        self.profiles, self.counts = np.unique(np.searchsorted(self.edges, amounts), axis=0, return_counts=True)

    def node_probabilities(self, cdf: Array) -> Array:
        """The chance that the top values fall in each node's cells, given F at the edges, along the last axis.

        Some of the values lie above the node's lowest cell. Of the rest, enough must lie within it.
        """
        below = np.concatenate([cdf, np.ones((*cdf.shape[:-1], 1))], axis=-1)
        chance, nodes = np.diff(below, prepend=0.0), self.nodes
        within = np.clip(chance / np.maximum(below, 1e-300), 0, 1)
        above = np.arange(self.depth)[:, None]
        enough = betainc(self.depth - above, self.size - self.depth + 1, within[..., None, :])
        of_rest = below[..., None, :] ** (self.size - above) * enough

        higher = nodes > nodes[:, :1]
        n_higher = higher.sum(axis=1)
        repeated = (self.depth == 3) & (n_higher == 2) & (nodes[:, -1] == nodes[:, -2])
        ways = np.array([math.perm(self.size, count) for count in range(self.depth)])[n_higher] / (1 + repeated)
        chances = ways * of_rest[..., n_higher, nodes[:, 0]]
        for place in range(1, self.depth):
            chances *= np.where(higher[:, place], chance[..., nodes[:, place]], 1)
        return np.asarray(chances)

    def flow(self) -> "Flow":
        return coupling(self)

    def least_unmatched(self, capacities: Array) -> Array:
        """For each row of node probabilities, a floor under the share unmatched, from a few test sets.

        They are the ranges of the second-highest value, and the floors under each value.
        """
        low, high = np.triu_indices(len(self.edges) + 1)
        cells = np.arange(len(self.edges) + 1)[:, None, None]

        def inside(floors: Array, ceilings: Array) -> Array:
            in_range = (np.sort(floors)[:, -2] >= low[:, None]) & (ceilings <= high[:, None])
            return np.vstack([in_range, (cells <= floors.T).reshape(-1, len(floors))])

        forced = inside(self.profiles[:, :-1], self.profiles[:, -1]) @ self.counts / self.counts.sum()
        return np.asarray((forced - capacities @ inside(self.nodes, np.sort(self.nodes)[:, -2]).T).max(axis=1))


class Flow:
    """Sources send their mass along arcs to nodes, between which it may move on, until nodes are full."""

    def __init__(self, n_sources: int, n_nodes: int, entries: tuple[Array, Array], moves: tuple[Array, Array]) -> None:
        self.lp = lp = LinearProgram()
        entering, moving = lp.add_columns(len(entries[0]), cost=-1.0), lp.add_columns(len(moves[0]))

        def incidence(ends: Array, count: int) -> sparse.coo_array:
            return sparse.coo_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), shape=(count, len(ends)))

        self._sources = lp.add_rows((entering, incidence(entries[0], n_sources)))
        net = incidence(moves[1], n_nodes) - incidence(moves[0], n_nodes)
        self._nodes = lp.add_rows((entering, incidence(entries[1], n_nodes)), (moving, net))

    def unmatched(self, supply: Array, capacity: Array) -> float:
        scale = len(self._sources)
        self.lp.set_row_bounds(self._sources, upper=supply / supply.sum() * scale)
        self.lp.set_row_bounds(self._nodes, upper=capacity / capacity.sum() * scale)
        return max(1 + self.lp.solve().objective / scale, 0.0)


def coupling(cells: Cells) -> Flow:
    """A profile enters at each admissible cell of the second-highest value; the other values then rise."""
    n_cells, profiles, nodes = len(cells.edges) + 1, cells.profiles, cells.nodes
    index = np.full((n_cells + 1,) * cells.depth, -1)
    index[tuple(nodes.T)] = np.arange(len(nodes))
    lengths = profiles[:, -1] - profiles[:, -3] + 1
    source = np.repeat(np.arange(len(profiles)), lengths)
    entry = profiles[source, :-1]
    entry[:, -2] = ranges(profiles[:, -3], lengths)
    entry[:, -1] = np.maximum(entry[:, -1], entry[:, -2])
    steps = np.delete(np.eye(cells.depth, dtype=int), -2, axis=0)
    heads = np.concatenate([index[tuple((nodes + step).T)] for step in steps])
    tails = np.tile(np.arange(len(nodes)), len(steps))
    return Flow(len(profiles), len(nodes), (source, index[tuple(entry.T)]), (tails[heads >= 0], heads[heads >= 0]))


def _capacities(cells: Cells, cdfs: Array, weights: Array | None) -> Array:
    chances = cells.node_probabilities(cdfs)
    return chances if weights is None else np.asarray(weights @ chances)


def unmatched_shares(cells: Cells, cdfs: Array, weights: Array | None = None) -> Array:
    """The probability that no coupling matches, for each row of CDFs at the cells' edges.

    With `weights`, each row has several CDFs, and the values are independent draws from one of them.
    """
    flow = cells.flow()
    return np.array([flow.unmatched(cells.counts, capacity) for capacity in _capacities(cells, cdfs, weights)])


def unmatched_floors(cells: Cells, cdfs: Array, weights: Array | None = None) -> Array:
    """A floor under each of `unmatched_shares`, for which no program is solved."""
    return np.maximum(cells.least_unmatched(_capacities(cells, cdfs, weights)), 0)


def sampling_errors(cells: Cells, generators: Generators) -> Array:
    """The greatest excess of resampled over sample probability, across all test sets and so all F."""
    floors, ceilings = cells.profiles[:, :-1], cells.profiles[:, -1]
    inside = (floors[:, None] >= floors).all(axis=2) & (ceilings[:, None] <= ceilings)
    none = np.empty(0, dtype=int)
    flow = Flow(len(floors), len(floors), (np.nonzero(inside)[0], np.nonzero(inside)[1]), (none, none))
    return np.array([flow.unmatched(cells.counts, bayesian_counts(cells.counts, rng)) for rng in generators])


def __getattr__(name: str) -> object:
    """Functions that a release had in this module."""
    homes = {"family_cdf": "family", "add_sharp_set": "family_model"}
    if name not in homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__package__}.{homes[name]}"), name)
