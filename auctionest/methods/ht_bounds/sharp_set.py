"""The sharp set for a parametric family: Theorem 2 as a maximum flow.

F is in the set exactly when ordered bids can be coupled with ordered values so that each value
is at least its bid and the second-highest is at most the ceiling. Amounts are cut into cells,
and the criterion is the probability that no coupling can match. Cells only add couplings, so
the test errs toward accepting and becomes exact as they shrink. With more than three bidders
only the top three are coupled, which gives an outer set.
"""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.special import betainc

from auctionest.inference.resampling import bayesian_counts
from auctionest.inference.runner import Generators
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.numerics.arrays import TINY, Array, ranges
from auctionest.numerics.lp import LinearProgram

CELLS = {2: 30, 3: 12}
"""By the number of bids that are coupled: the ranges into which amounts are grouped."""
MOST_COUPLED = 3
"""Of more bids than this, only the top ones are coupled."""


class Cells:
    """A stratum's distinct profiles: the cells of its top `depth` bids, then the cell of the ceiling.

    `counts` has the auctions with each profile, and `edges` the amounts between cells. Each row of `nodes` is a way
    for the top `depth` values to fall in cells, in rising order.
    """

    def __init__(self, stratum: Stratum) -> None:
        self.size = stratum.size
        self.depth = min(stratum.size, MOST_COUPLED)
        amounts = np.column_stack([stratum.bids[:, -self.depth :], stratum.ceiling])
        self._count_profiles(amounts, CELLS[self.depth])
        self.nodes = np.array(list(combinations_with_replacement(range(len(self.edges) + 1), self.depth)))

    def _count_profiles(self, amounts: Array, cells: int) -> None:
        shares = np.linspace(0, 1, cells + 1)[1:-1]
        self.edges = np.unique(np.quantile(amounts[np.isfinite(amounts)], shares, method="inverted_cdf"))
        self.profiles, self.counts = np.unique(np.searchsorted(self.edges, amounts), axis=0, return_counts=True)

    def node_probabilities(self, cdf: Array) -> Array:
        """The chance that the top values fall in each node's cells, given F at the edges, along the last axis.

        Some of the values lie above the node's lowest cell. Of the rest, enough must lie within it.
        """
        nodes = self.nodes
        below = np.concatenate([cdf, np.ones((*cdf.shape[:-1], 1))], axis=-1)  # F at the top of each cell
        chance = np.diff(below, prepend=0.0)
        within = np.clip(chance / np.maximum(below, TINY), 0, 1)

        # By the number `above` a cell, and by cell: the chance that none of the other values lies higher, and that at
        # least depth - above of them lie within it.
        above = np.arange(self.depth)[:, None]
        enough = betainc(self.depth - above, self.size - self.depth + 1, within[..., None, :])
        of_rest = below[..., None, :] ** (self.size - above) * enough

        # The ways to choose who has the higher values. Two that share a cell are not told apart.
        higher = nodes > nodes[:, :1]
        n_higher = higher.sum(axis=1)
        repeated = (self.depth == 3) & (n_higher == 2) & (nodes[:, -1] == nodes[:, -2])
        orderings = np.array([math.perm(self.size, count) for count in range(self.depth)])
        ways = orderings[n_higher] / np.where(repeated, 2, 1)

        chances = ways * of_rest[..., n_higher, nodes[:, 0]]
        for place in range(1, self.depth):
            chances *= np.where(higher[:, place], chance[..., nodes[:, place]], 1)
        return np.asarray(chances)

    def flow(self) -> "Flow":
        """The network in which each profile can reach just the nodes that could have produced it."""
        return coupling(self)

    def least_unmatched(self, capacities: Array) -> Array:
        """For each row of node probabilities, a floor under the share unmatched, from a few test sets.

        They are the ranges of the second-highest value, and the floors under each value.
        """
        low, high = np.triu_indices(len(self.edges) + 1)
        cells = np.arange(len(self.edges) + 1)[:, None, None]

        def inside(floors: Array, ceilings: Array) -> Array:
            """By test set and row of `floors`: whether its values must lie in that set."""
            in_range = (np.sort(floors)[:, -2] >= low[:, None]) & (ceilings <= high[:, None])
            above_floor = (cells <= floors.T).reshape(-1, len(floors))
            return np.vstack([in_range, above_floor])

        forced = inside(self.profiles[:, :-1], self.profiles[:, -1]) @ self.counts / self.counts.sum()
        room = capacities @ inside(self.nodes, np.sort(self.nodes)[:, -2]).T
        return np.asarray((forced - room).max(axis=1))


class Flow:
    """Sources send their mass along arcs to nodes, between which it may move on, until nodes are full.

    Arcs are given as a pair of arrays, (from, to). `entries` lead from sources to nodes, and `moves` from node to
    node.
    """

    def __init__(self, n_sources: int, n_nodes: int, entries: tuple[Array, Array], moves: tuple[Array, Array]) -> None:
        self.lp = lp = LinearProgram()
        entering = lp.add_columns(len(entries[0]), cost=-1.0)
        moving = lp.add_columns(len(moves[0]))

        def incidence(ends: Array, count: int) -> sparse.coo_array:
            return sparse.coo_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), shape=(count, len(ends)))

        self._sources = lp.add_rows((entering, incidence(entries[0], n_sources)))
        net = incidence(moves[1], n_nodes) - incidence(moves[0], n_nodes)
        self._nodes = lp.add_rows((entering, incidence(entries[1], n_nodes)), (moving, net))

    def unmatched(self, supply: Array, capacity: Array) -> float:
        """One less the maximum flow, when the sources' `supply` and the nodes' `capacity` each sum to one.

        The program itself is scaled so that a source's supply averages one.
        """
        scale = len(self._sources)
        self.lp.set_row_bounds(self._sources, upper=supply / supply.sum() * scale)
        self.lp.set_row_bounds(self._nodes, upper=capacity / capacity.sum() * scale)
        return max(1 + self.lp.solve().objective / scale, 0.0)


def coupling(cells: Cells) -> Flow:
    """A profile enters at each admissible cell of the second-highest value; the other values then rise."""
    n_cells = len(cells.edges) + 1
    profiles = cells.profiles
    nodes = cells.nodes

    # Each node's number, by its cells. It is -1 where they are out of order, or one beyond the last cell.
    number = np.full((n_cells + 1,) * cells.depth, -1)
    number[tuple(nodes.T)] = np.arange(len(nodes))

    # The second-highest value lies from the runner-up's bid to the ceiling. The others enter as low as they can be.
    runner_up = profiles[:, -3]
    lengths = profiles[:, -1] - runner_up + 1
    source = np.repeat(np.arange(len(profiles)), lengths)
    entry = profiles[source, :-1]
    entry[:, -2] = ranges(runner_up, lengths)
    entry[:, -1] = np.maximum(entry[:, -1], entry[:, -2])

    # A move raises one value, other than the second-highest, by one cell.
    steps = np.delete(np.eye(cells.depth, dtype=int), -2, axis=0)
    heads = np.concatenate([number[tuple((nodes + step).T)] for step in steps])
    tails = np.tile(np.arange(len(nodes)), len(steps))
    exists = heads >= 0
    return Flow(len(profiles), len(nodes), (source, number[tuple(entry.T)]), (tails[exists], heads[exists]))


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
    floors = cells.profiles[:, :-1]
    ceilings = cells.profiles[:, -1]
    # Whether the values that one profile (row) allows are all allowed by another (column).
    inside = (floors[:, None] >= floors).all(axis=2) & (ceilings[:, None] <= ceilings)
    narrower, wider = np.nonzero(inside)
    none = np.empty(0, dtype=int)
    flow = Flow(len(floors), len(floors), (narrower, wider), (none, none))
    return np.array([flow.unmatched(cells.counts, bayesian_counts(cells.counts, rng)) for rng in generators])
