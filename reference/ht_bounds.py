"""Chesher and Rosen's inequalities and coupling as printed. Bids are ordered, one auction per row."""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def contiguous_unions(limits, n_bidders):
    """Every (a_1, ..., a_m, a') from the list with a_m < a' and at most two distinct finite values."""
    return [
        union
        for union in combinations_with_replacement(limits, n_bidders + 1)
        if union[-2] < union[-1] and len({a for a in union if np.isfinite(a)}) <= 2
    ]


def index_violation(bids, covariates, cells, beta, unions):
    """The largest excess of containment over capacity in inequality 5.6, with `cells` numbered from 0."""
    residuals = np.ascontiguousarray((bids - (covariates @ beta)[:, None]).T)
    sizes, worst = np.bincount(cells), -np.inf
    for *floors, roof in unions:
        contained = residuals[-1] <= roof
        for residual, floor in zip(residuals, floors, strict=True):
            contained &= residual >= floor
        hit = (residuals[-2] <= roof) & (residuals[-1] >= floors[-2])
        worst = max(worst, (np.bincount(cells, contained) / sizes).max() - (np.bincount(cells, hit) / sizes).min())
    return worst


def unmatched_probability(bid_cells, ceiling_cells, probabilities, n_bidders):
    """Theorem 2 as a transport problem between auctions and every unordered vector of value cells.

    `bid_cells` may hold only the top bids of each auction.
    """
    vectors = np.array(list(product(range(len(probabilities)), repeat=n_bidders)))
    ordered = np.sort(vectors, axis=1)
    allowed = (ordered[None, :, -bid_cells.shape[1] :] >= bid_cells[:, None]).all(axis=2)
    return _unmatched(allowed & (ordered[:, -2] <= ceiling_cells[:, None]), probabilities[vectors].prod(axis=1))


def level_set(bids, ceiling, edges):
    """(3.2) on cells: for each vector of value cells, whether every bidder's reaches their bid, and every loser's is at
    most the ceiling. `bids` are by bidder, and any of those who tie for the best may have won."""
    floors, roof = np.searchsorted(edges, bids), np.searchsorted(edges, ceiling)
    winners = np.flatnonzero(bids == bids.max())
    return [
        all(vector >= floors) and any(max(vector[:winner] + vector[winner + 1 :]) <= roof for winner in winners)
        for vector in product(range(len(edges) + 1), repeat=len(bids))
    ]


def unmatched_by_name(bids, ceilings, edges, probabilities):
    """Theorem 1 as a transport problem between auctions and their level sets."""
    allowed = np.array([level_set(own, ceiling, edges) for own, ceiling in zip(bids, ceilings, strict=True)])
    return _unmatched(allowed, np.prod(list(product(probabilities, repeat=bids.shape[1])), axis=1))


def _unmatched(allowed, probabilities):
    """One less the most probability that can go from auctions (rows) to the vectors of values that they allow."""
    auction, vector = np.nonzero(allowed)
    arcs = np.arange(len(auction))
    ends = np.concatenate([auction, len(allowed) + vector]), np.tile(arcs, 2)
    limits = np.concatenate([np.full(len(allowed), 1 / len(allowed)), probabilities])
    matrix = sparse.coo_array((np.ones(2 * len(arcs)), ends), shape=(len(limits), len(arcs)))
    return 1 + linprog(-np.ones(len(arcs)), matrix, limits).fun
