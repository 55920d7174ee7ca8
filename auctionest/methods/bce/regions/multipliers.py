"""Dual bounds: for any multipliers lambda >= 0 on the moves, E f(v) is at most the mean of

    psi = max over v of f(v) - sum over moves d of lambda_d gain_d(v).

Good multipliers are the duals of a linear program on other auctions. A poor choice widens the bound, and cannot
invalidate it. So the program may be coarse: it has one unknown for each cluster of similar bids. Each of its rows is
relaxed by a multiple of its own noise, lest a move that was seen a few times get a huge multiplier.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from auctionest.methods.bce.regions.moves import Bidders, Direction, Orders, combined_keys
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import NEW_COSTS, Block, LinearProgram, Matrix, summing

_MARGIN = 0.7
"""Rows are relaxed by this many standard errors more than the fewest that leave the program feasible."""
_LEAST_SPREAD = 1e-3
"""In the noise of an order, the scaled price's standard deviation counts as at least this."""
_SPARE_CLUSTERS = 200
"""Auctions are clustered by whole profiles if that makes no more than twice as many clusters, plus this."""


def _in_units_of(noise: Array, matrix: Matrix) -> sparse.csr_array:
    """Each row over its noise, without the entries that are then negligible."""
    scaled = sparse.csr_array(matrix, copy=True)
    scaled.data *= (1 / noise).repeat(np.diff(scaled.indptr))
    scaled.data[np.abs(scaled.data) < 1e-9] = 0
    return scaled


def _first_bidders(auction: Array) -> Array:
    """Where each auction starts among bidders that are sorted by auction."""
    return np.flatnonzero(np.diff(auction, prepend=-1))


@lru_cache(maxsize=256)  # more than the directions of one stratum
def _pieces(direction: Direction, nodes: tuple[float, ...], count: int) -> Array:
    """The rows widths and slopes of `concave_pieces`, filled up to `count` with zeros. All folds have the same."""
    found = np.array(direction.concave_pieces(np.array(nodes)))
    return np.hstack([found, np.zeros((2, count - found.shape[1]))])


class _Relaxed:
    """Rows of gains, each allowed a common multiple of its noise: _MARGIN above the least that is feasible."""

    def __init__(self, lp: LinearProgram, blocks: list[Block], upper: Array, noise: Array) -> None:
        self.lp = lp
        self._noise = noise
        slack = lp.add_columns(1)
        scaled = [(columns, _in_units_of(noise, matrix)) for columns, matrix in blocks]
        self._rows = lp.add_rows(*scaled, (slack, -np.ones((len(noise), 1))), upper=upper / noise)

        lp.set_objective((slack, 1.0))
        multiple = lp.solve().objective + _MARGIN
        lp.set_column_bounds(slack, multiple, multiple)

    def multipliers(self, columns: Array, gains: Array) -> Array:
        """Those that bound the greatest sum of `gains` on the columns."""
        self.lp.set_objective((columns, -gains))
        return np.maximum(-self.lp.solve().duals[self._rows], 0) / self._noise


@dataclass(frozen=True)
class CommonDual:
    """One value for each auction. `completions` has an entry for each way in which unseen bids may have fallen.

    `allowances` are what each move may gain under a stated tolerance, and `nodes` trace a square.
    """

    completions: list[Bidders]
    n_auctions: int
    allowances: Array
    nodes: Array
    orders: Orders

    def _sums(self, bidders: Bidders, chosen: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """By chosen auction and class: the bidders and their summed bids, over the mean number in an auction."""
        share = self.n_auctions / len(bidders.bid)
        where = bidders.auction, bidders.classes
        shape = self.n_auctions, len(bidders.winning)
        present = sparse.csr_array((np.full(len(bidders.bid), share), where), shape)
        bids = sparse.csr_array((share * bidders.bid, where), shape)
        return present[chosen], bids[chosen]

    def scores(self, directions: list[Direction], held_out: Array) -> Array:
        """psi by direction, for the auctions that are `held_out`, with multipliers from the others."""
        found = self._train(directions, ~held_out)
        of_moves = found[: len(self.allowances)]
        of_orders = self.orders.rows(held_out) @ found[len(self.allowances) :]

        # The weighted gains are slope * v - payment. Of the completions, the one with the greatest psi counts.
        scores = np.full((len(directions), int(held_out.sum())), -np.inf)
        for bidders in self.completions:
            present, bids = self._sums(bidders, held_out)
            slopes = present @ (bidders.winning @ of_moves)
            payments = present @ (bidders.paying @ of_moves) - bids @ (bidders.owning @ of_moves)
            for index, direction in enumerate(directions):
                slope = slopes[:, index] + of_orders[:, index]
                score = direction.overall(slope) + payments[:, index]
                if self.orders.count:
                    score += self.orders.count_noise(of_orders[:, index], direction.best_value(slope), held_out)
                scores[index] = np.maximum(scores[index], score)
        return scores + (self.allowances @ of_moves)[:, None]

    def _train(self, directions: list[Direction], used: Array) -> Array:
        """Multipliers by row and direction. A cluster's mean value is a sum of pieces, along f's concave envelope."""
        bidders = self.completions[0]
        _, cluster = np.unique(self._cluster_keys(bidders)[used], return_inverse=True)
        sizes = np.bincount(cluster)
        shares = sizes / sizes.sum()
        averaging = summing(cluster, len(sizes), 1 / sizes[cluster]).tocsr()
        winning, paying = self._cluster_gains(bidders, used, averaging)

        # A gain's noise is judged at a value a little above the winning bid, where most values are.
        price = np.maximum.reduceat(bidders.bid, _first_bidders(bidders.auction))[used]
        typical = np.clip(averaging @ price + price.std(), 0, 1)
        mean_squares = shares @ np.square(winning * typical[:, None] - paying)
        n_used = len(cluster)
        noise = np.sqrt(mean_squares / n_used) + 1 / n_used
        noise[len(self.allowances) :] = max(price.std(), _LEAST_SPREAD) / n_used  # an order holds in the sample itself

        # The unknowns are by piece and cluster. One piece spans all values while the relaxation is chosen.
        lp = LinearProgram()
        pieces = lp.add_columns(len(sizes) * (len(self.nodes) + 2), upper=0.0).reshape(-1, len(sizes))
        gains = sparse.csr_array(winning.T * shares)
        upper = shares @ paying + np.pad(self.allowances, (0, self.orders.count))
        lp.set_column_bounds(pieces[0], 0, 1)
        relaxed = _Relaxed(lp, [(piece, gains) for piece in pieces], upper, noise)

        found = []
        for direction in directions:
            widths, slopes = _pieces(direction, tuple(self.nodes), len(pieces))
            lp.set_column_bounds(pieces.ravel(), 0, widths.repeat(len(sizes)))
            heights = np.outer(slopes, shares)
            found.append(relaxed.multipliers(pieces.ravel(), heights.ravel()))
        return np.array(found).T

    def _cluster_gains(self, bidders: Bidders, used: Array, averaging: sparse.csr_array) -> tuple[Array, Array]:
        """By cluster and row, moves first and then orders: the mean gain at the value v is `winning * v - paying`."""
        present, bids = self._sums(bidders, used)
        present = averaging @ present
        of_orders = (averaging @ self.orders.rows(used)).toarray()
        winning = np.hstack([present @ bidders.winning, of_orders])
        paying = present @ bidders.paying - averaging @ bids @ bidders.owning
        return winning, np.pad(paying, ((0, 0), (0, self.orders.count)))

    def _cluster_keys(self, bidders: Bidders) -> Array:
        """By auction: the winner's type, the places of the two best bids, and the auction's cell of the orders."""
        order = np.lexsort((-bidders.bid, bidders.auction))
        best = order[_first_bidders(bidders.auction[order])]
        coarse = combined_keys([bidders.kind[best], bidders.place[best], bidders.rival_place[best], self.orders.cell])

        # Where whole profiles repeat, as on a lattice, the lower bids count too. Each class gets a fixed random
        # number, and their sum over an auction's bidders gives a fraction that tells its profile from the others.
        of_class = np.random.default_rng(0).random(len(bidders.winning))
        fraction = np.bincount(bidders.auction, of_class[bidders.classes]) % 1
        fine = coarse + np.round(fraction, 9) / 2  # rounded, lest the order of a sum tell equal profiles apart
        profiles_repeat = len(np.unique(fine)) <= 2 * len(np.unique(coarse)) + _SPARE_CLUSTERS
        return fine if profiles_repeat else coarse


@dataclass(frozen=True)
class PrivateDual:
    """Each bidder has its own value, and the multipliers depend on the cell between two `edges` in which it lies."""

    completions: list[Bidders]
    n_auctions: int
    allowances: Array
    edges: Array
    no_overbidding: bool

    def _cells(self, bids: Array) -> tuple[Array, Array]:
        """By bidder and cell: the least value possible there, and whether there is any."""
        lowest = np.broadcast_to(self.edges[:-1], (len(bids), len(self.edges) - 1))
        if self.no_overbidding:
            lowest = np.maximum(lowest, np.minimum(bids, 1)[:, None])
        return lowest, lowest <= self.edges[1:]

    def scores(self, directions: list[Direction], held_out: Array) -> Array:
        """psi by direction, summed over the bidders of each auction that is `held_out`."""
        found = self._train(directions, ~held_out)
        scores = np.full((len(directions), int(held_out.sum())), -np.inf)
        for bidders in self.completions:
            chosen = held_out[bidders.auction]
            classes = bidders.classes[chosen]
            bids = bidders.bid[chosen]
            lowest, possible = self._cells(bids)
            for index, (direction, by_cell) in enumerate(zip(directions, found, strict=True)):
                # By bidder and cell of values, the weighted gains are slope * v - payment.
                slopes = (bidders.winning @ by_cell.T)[classes]
                payments = (bidders.paying @ by_cell.T)[classes] - (bidders.owning @ by_cell.T)[classes] * bids[:, None]
                if direction.winner:  # f(v) counts only with the probability of winning
                    slopes = slopes + direction.linear * (1 - bidders.wins[chosen, None])

                beyond = self.edges[:-1] >= direction.knot
                best = direction.greatest(slopes, lowest, self.edges[1:], beyond) + payments
                by_bidder = np.where(possible, best, -np.inf).max(axis=1) + (by_cell @ self.allowances).sum()
                total = np.bincount(bidders.auction[chosen], by_bidder, self.n_auctions)[held_out]
                scores[index] = np.maximum(scores[index], total)
        return scores

    def _train(self, directions: list[Direction], used: Array) -> list[Array]:
        """Multipliers by cell and move, for each direction. A class's bidders are shared among the cells' ends."""
        bidders = self.completions[0]
        chosen = used[bidders.auction]
        classes, cluster = np.unique(bidders.classes[chosen], return_inverse=True)
        sizes = np.bincount(cluster)
        shares = sizes / sizes.sum()
        bids = np.bincount(cluster, bidders.bid[chosen]) / sizes
        wins = np.bincount(cluster, bidders.wins[chosen]) / sizes
        winning = bidders.winning[classes]
        paying = bidders.paying[classes] - bidders.owning[classes] * bids[:, None]

        lowest, possible = self._cells(bids)
        # An atom is a class at one end of a cell of values: all the lower ends, and then all the upper ones.
        owner, cell = np.tile(np.nonzero(possible), 2)
        values = np.append(lowest[possible], np.broadcast_to(self.edges[1:], lowest.shape)[possible])
        n_cells = len(self.edges) - 1
        n_moves = winning.shape[1]

        # There is a row for each cell and move, in which only that cell's atoms gain.
        entries = sparse.coo_array((winning[owner] * values[:, None] - paying[owner]) * shares[owner, None])
        where = cell[entries.row] * n_moves + entries.col, entries.row
        gains = sparse.csr_array((entries.data, where), (n_cells * n_moves, len(values)))

        noise = self._noise(winning, paying, bids, shares, len(cluster))

        lp = LinearProgram(**NEW_COSTS)
        atoms = lp.add_columns(
            len(values),
        )
        lp.add_rows((atoms, summing(owner, len(sizes))), lower=1, upper=1)
        relaxed = _Relaxed(lp, [(atoms, gains)], np.tile(self.allowances, n_cells), noise)
        found = []
        for direction in directions:
            heights = direction.at(values, self.edges[cell] >= direction.knot)
            if direction.winner:
                heights = heights * wins[owner]
            found.append(relaxed.multipliers(atoms, heights * shares[owner]).reshape(n_cells, n_moves))
        return found

    def _noise(self, winning: Array, paying: Array, bids: Array, shares: Array, n_bids: int) -> Array:
        """By cell and move, flattened: a gain's standard error, plus a term for a move that is seldom seen.

        The arrays are by class. Each cell holds some of the bidders, and its gains are on the scale of its own values.
        """
        n_cells = len(self.edges) - 1
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        mean_squares = np.array([shares @ np.square(winning * middle - paying) for middle in middles])
        standard_errors = np.sqrt(mean_squares / n_bids) / n_cells

        # About how far a value in each cell can be from a bid.
        bid_spread = np.sqrt(np.cov(bids, aweights=shares, ddof=0))
        reach = np.abs(middles - shares @ bids) + np.diff(self.edges) / 2 + bid_spread
        return (standard_errors + reach[:, None] / n_bids / np.sqrt(n_cells)).ravel()
