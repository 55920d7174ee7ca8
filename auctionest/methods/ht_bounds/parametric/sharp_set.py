"""The sharp set for a parametric family: Theorem 2 as a maximum flow.

F is in the set exactly when ordered bids can be coupled with ordered values so that each value
is at least its bid and the second-highest is at most the ceiling. Amounts are cut into cells,
and the criterion is the probability that no coupling can match. Cells only add couplings, so
the test errs toward accepting and becomes exact as they shrink. With more than three bidders
only the top three are coupled, which gives an outer set.

Bids that are not exchangeable are also coupled with values bidder by bidder (Theorem 1), since ordered bids hide whose
bid is whose. If one bidder always bids their value and the other never bids, the first one's bids must fit under the
value distribution on their own, and not only as the better half of a pair. Names also show who lost, and as in (3.2)
every loser's value is at most the ceiling.
"""

import math
from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betainc

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError
from auctionest.inference.bands import bayesian_counts, critical_value
from auctionest.inference.runner import Generators, Runner, batches
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds.final_bids import THIN_STRATUM, FinalBids
from auctionest.methods.ht_bounds.parametric.family import BATCH, JointLaw
from auctionest.numerics.arrays import TINY, Array, ranges
from auctionest.numerics.lp import LinearProgram

CELLS = {2: 30, 3: 12}
"""By the number of bids that are coupled: the ranges into which amounts are grouped."""
MOST_COUPLED = 3
"""Of more bids than this, only the top ones are coupled."""
LABELLED_CELLS = {2: 20, 3: 7}
"""By the number of bidders: the ranges into which amounts are grouped. More bidders are not coupled by name."""
MOST_CONFIGURATIONS = 6
"""Only so many of the commonest configurations of bidders are tested."""
KEY = "ht_bounds.exchangeable_bids: false"
NO_ARCS = (np.empty(0, dtype=int), np.empty(0, dtype=int))
MOST_PROGRAMS = 50_000
"""On one grid of dependent values."""
DRAWS_PER_BATCH = 50
"""The bootstrap's draws are handed to the runner so many at a time."""


def _edges(amounts: Array, cells: int) -> Array:
    """The amounts that lie between so many equally full cells."""
    shares = np.linspace(0, 1, cells + 1)[1:-1]
    return np.unique(np.quantile(amounts[np.isfinite(amounts)], shares, method="inverted_cdf"))


class Cells:
    """A stratum's distinct profiles: the cells of its top `depth` bids, then the cell of the ceiling.

    `counts` has the auctions with each profile, and `edges` the amounts between cells. Each row of `nodes` is a way
    for the top `depth` values to fall in cells, in rising order.
    """

    def __init__(self, stratum: FinalBids) -> None:
        self.size = stratum.size
        self.depth = min(stratum.size, MOST_COUPLED)
        amounts = np.column_stack([stratum.bids[:, -self.depth :], stratum.ceiling])
        self.edges = _edges(amounts, CELLS[self.depth])
        self.profiles, self.counts = np.unique(np.searchsorted(self.edges, amounts), axis=0, return_counts=True)
        self.nodes = np.array(list(combinations_with_replacement(range(len(self.edges) + 1), self.depth)))

    def nested(self) -> Array:
        """Whether the values that one profile (row) allows are all allowed by another (column)."""
        floors = self.profiles[:, :-1]
        ceilings = self.profiles[:, -1]
        return np.asarray((floors[:, None] >= floors).all(axis=2) & (ceilings[:, None] <= ceilings))

    def node_probabilities(self, cdf: Array) -> Array:
        """The probability that the top values fall in each node's cells, given F at the edges along the last axis.

        Some of the values lie above the node's lowest cell. Of the rest, enough must lie within it.
        """
        nodes = self.nodes
        below = np.concatenate([cdf, np.ones((*cdf.shape[:-1], 1))], axis=-1)  # F at the top of each cell
        probability = np.diff(below, prepend=0.0)
        within = np.clip(probability / np.maximum(below, TINY), 0, 1)

        # By the number `above` a cell, and by cell: the probability that none of the other values lies higher, and that
        # at least depth - above of them lie within it.
        above = np.arange(self.depth)[:, None]
        enough = betainc(self.depth - above, self.size - self.depth + 1, within[..., None, :])
        of_rest = below[..., None, :] ** (self.size - above) * enough

        # The ways to choose who has the higher values. Two that share a cell are not told apart.
        higher = nodes > nodes[:, :1]
        n_higher = higher.sum(axis=1)
        repeated = (self.depth == 3) & (n_higher == 2) & (nodes[:, -1] == nodes[:, -2])
        orderings = np.array([math.perm(self.size, count) for count in range(self.depth)])
        ways = orderings[n_higher] / np.where(repeated, 2, 1)

        probabilities = ways * of_rest[..., n_higher, nodes[:, 0]]
        for place in range(1, self.depth):
            probabilities *= np.where(higher[:, place], probability[..., nodes[:, place]], 1)
        return np.asarray(probabilities)

    def flow(self) -> "Flow":
        """The network in which each profile can reach just the nodes that could have produced it.

        A profile enters at each admissible cell of the second-highest value; the other values then rise.
        """
        profiles = self.profiles
        nodes = self.nodes

        # Each node's number, by its cells. It is -1 where they are out of order, or one beyond the last cell.
        number = np.full((len(self.edges) + 2,) * self.depth, -1)
        number[tuple(nodes.T)] = np.arange(len(nodes))

        # The second-highest value lies from the runner-up's bid to the ceiling. The others enter as low as they can.
        runner_up = profiles[:, -3]
        lengths = profiles[:, -1] - runner_up + 1
        source = np.repeat(np.arange(len(profiles)), lengths)
        entry = profiles[source, :-1]
        entry[:, -2] = ranges(runner_up, lengths)
        entry[:, -1] = np.maximum(entry[:, -1], entry[:, -2])

        # A move raises one value, other than the second-highest, by one cell.
        steps = np.delete(np.eye(self.depth, dtype=int), -2, axis=0)
        heads = np.concatenate([number[tuple((nodes + step).T)] for step in steps])
        tails = np.tile(np.arange(len(nodes)), len(steps))
        exists = heads >= 0
        return Flow(len(profiles), len(nodes), (source, number[tuple(entry.T)]), (tails[exists], heads[exists]))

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

    Arcs are a pair of arrays, (from, to). `entries` lead from sources to nodes, and `moves` from node to node.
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


def _capacities(cells: Cells, cdfs: Array, weights: Array | None) -> Array:
    probabilities = cells.node_probabilities(cdfs)
    return probabilities if weights is None else np.asarray(weights @ probabilities)


def unmatched_shares(cells: Cells, cdfs: Array, weights: Array | None = None) -> Array:
    """The probability that no coupling matches, for each row of CDFs at the cells' edges.

    With `weights`, each row has several CDFs, and the values are independent draws from one of them.
    """
    flow = cells.flow()
    return np.array([flow.unmatched(cells.counts, capacity) for capacity in _capacities(cells, cdfs, weights)])


def unmatched_floors(cells: Cells, cdfs: Array, weights: Array | None = None) -> Array:
    """A floor under each of `unmatched_shares`, for which no program is solved."""
    return np.maximum(cells.least_unmatched(_capacities(cells, cdfs, weights)), 0)


def _sampling_errors(cells: Cells, generators: Generators) -> Array:
    """The greatest excess of resampled over sample probability, across all test sets and so all F."""
    narrower, wider = np.nonzero(cells.nested())
    flow = Flow(len(cells.counts), len(cells.counts), (narrower, wider), NO_ARCS)
    return np.array([flow.unmatched(cells.counts, bayesian_counts(cells.counts, rng)) for rng in generators])


class LabelledCells(Cells):
    """One configuration's profiles: the cell of each bidder's bid, then the ceiling's. A node has each value's cell.

    `lost` marks, by profile and bidder, those who were outbid. Of bidders who tie for the best bid, any may have won.
    """

    def __init__(self, stratum: FinalBids) -> None:
        self.size = self.depth = stratum.size
        amounts = np.column_stack([stratum.bids, stratum.ceiling])
        self.edges = _edges(amounts, LABELLED_CELLS[self.size])
        outbid = stratum.bids < stratum.bids.max(axis=1, keepdims=True)
        auctions = np.hstack([outbid, np.searchsorted(self.edges, amounts)])
        distinct, self.counts = np.unique(auctions, axis=0, return_counts=True)
        self.lost = distinct[:, : self.size].astype(bool)
        self.profiles = distinct[:, self.size :]
        self.nodes = np.array(list(product(range(len(self.edges) + 1), repeat=self.size)))

    def node_probabilities(self, cdf: Array) -> Array:
        """The product over bidders of the probability of each one's cell, given F at the edges along the last axis."""
        probabilities = np.diff(cdf, prepend=0.0, append=1.0)
        return np.asarray(probabilities[..., self.nodes].prod(axis=-1))

    def nested(self) -> Array:
        """The narrower profile must also cap every value that the wider one caps. The top cell caps nothing."""
        capped = self.lost & (self.profiles[:, -1:] < len(self.edges))
        return np.asarray(super().nested() & (self.lost[:, None] >= capped).all(axis=2))

    def flow(self) -> Flow:
        """A profile may go to any node that is at least its bids, and in which only a winner exceeds its ceiling."""
        reaches_bids = (self.nodes >= self.profiles[:, None, :-1]).all(axis=2)
        beyond = self.nodes > self.profiles[:, None, -1:]  # by profile, node and bidder
        only_winner = (beyond.sum(axis=2) <= 1) & ~(beyond & self.lost[:, None]).any(axis=2)
        sources, nodes = np.nonzero(reaches_bids & only_winner)
        return Flow(len(self.profiles), len(self.nodes), (sources, nodes), NO_ARCS)


def configurations(auctions: Auctions, strata: list[FinalBids]) -> list[FinalBids]:
    """The commonest configurations of two or three named bidders. Each column of bids is one bidder's, not a rank's."""
    if "bidder" not in auctions or (auctions.sizes != auctions.n_bidders).any():
        raise ConfigError(f"{KEY} needs a name and a bid for every bidder. Name data.columns.bidder, or remove it.")
    found = [own for stratum in strata if stratum.size in LABELLED_CELLS for own in _configurations(auctions, stratum)]
    if not found:
        raise ConfigError(
            f"{KEY} needs the same two or three bidders to meet in {THIN_STRATUM} auctions, and none do. Remove it: "
            "ordered bids give valid bounds in any case."
        )
    # Ties are broken by the amounts, so that neither the rows' order nor the names matter.
    found.sort(key=lambda own: (-len(own), np.sort(own.ceiling).sum()))
    return found[:MOST_CONFIGURATIONS]


def _configurations(auctions: Auctions, stratum: FinalBids) -> list[FinalBids]:
    """A stratum's configurations that occur THIN_STRATUM times, with their bids in the order of the bidders' codes."""
    rows = auctions.starts[stratum.members, None] + np.arange(stratum.size)
    by_bid = np.argsort(auctions.sign * auctions["bid"][rows], axis=1, kind="stable")
    names = auctions["bidder"].codes[np.take_along_axis(rows, by_bid, axis=1)]  # who made each of the stratum's bids

    by_name = np.argsort(names, axis=1)
    by_bidder = FinalBids(np.take_along_axis(stratum.bids, by_name, axis=1), stratum.ceiling, stratum.members)
    groups = pd.DataFrame(np.sort(names, axis=1)).groupby(list(range(stratum.size))).indices
    return [by_bidder.take(members) for members in groups.values() if len(members) >= THIN_STRATUM]


def _unmatched(cells: Cells, law: JointLaw, exact: bool, parameters: pd.DataFrame) -> Array:
    shares = unmatched_shares if exact else unmatched_floors
    return law.by_rows(
        parameters, lambda own, rows: shares(cells, own.conditional_cdfs(rows, cells.edges), own.weights)
    )


class CouplingTest:
    """The share of auctions left unmatched, in the worst of some strata, which are named by the keys of `strata`.

    Each stratum is weighted by the root of its size, which puts their sampling errors on the scale of the largest.
    A share above `far` is only known to be at least what is given.
    """

    def __init__(self, law: JointLaw, strata: dict[str, Cells], runner: Runner) -> None:
        largest = max(cells.counts.sum() for cells in strata.values())
        self.standard_error = float(0.5 / np.sqrt(largest))  # of a share of one half, the noisiest
        self.far = np.inf
        self._strata = [(group, cells, np.sqrt(cells.counts.sum() / largest)) for group, cells in strata.items()]
        self._law = law
        self._runner = runner
        self._known: dict[bytes, Array] = {}

    def unmatched(self, parameters: pd.DataFrame) -> Array:
        """One share for each row of a grid. No grid is done twice."""
        programs = len(parameters) * len(self._strata)
        if self._law.shared and programs > MOST_PROGRAMS:
            raise ConfigError(
                f"ht_bounds.family: {len(parameters):,} points in {len(self._strata)} strata need {programs:,} linear "
                f"programs; the limit is {MOST_PROGRAMS:,}. Use fewer points, or set data.keep.n_bidders."
            )
        key = parameters.to_numpy().tobytes()
        if key not in self._known:
            self._known[key] = self._worst(parameters)
        return self._known[key]

    def _worst(self, parameters: pd.DataFrame) -> Array:
        """Cheap floors come first, for all strata, so that few programs are solved for a point that is far out."""
        worst = np.zeros(len(parameters))
        passes = (False, True) if np.isfinite(self.far) else (True,)
        for exact in passes:
            for group, cells, weight in self._strata:
                near = np.flatnonzero(worst <= self.far)
                if not len(near):
                    return worst
                label = f"{group}: {'coupling' if exact else 'screening'} on grid {len(self._known) + 1}"
                task = partial(_unmatched, cells, self._law, exact)
                shares = np.concatenate(self._runner.map(label, task, batches(parameters.iloc[near], BATCH)))
                worst[near] = np.maximum(worst[near], weight * shares)
        return worst

    def cutoff(self, inference: InferenceSettings) -> float:
        """The most that sampling error leaves unmatched, at the confidence level.

        Each edge is one of the sample's amounts, which resampling takes as fixed. It is allowed half an auction.
        """
        errors = []
        for group, cells, weight in self._strata:
            draw = partial(_sampling_errors, cells)
            drawn = self._runner.batched_draws(f"{group}: draws", draw, inference.draws, batch=DRAWS_PER_BATCH)
            at_edges = len(cells.edges) / (2 * cells.counts.sum())
            errors.append(weight * (drawn + at_edges))
        return float(critical_value(np.max(errors, axis=0), inference.level))
