"""The joint distribution of two or three private values (Theorem 8)."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from auctionest.errors import ConfigError
from auctionest.methods.bce.game import check_size
from auctionest.methods.bce.programs.explicit import (
    MAX_UNKNOWNS,
    ExplicitProgram,
    PrivateProgram,
    Stated,
    StatedProgram,
    sums_by_cell,
)
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import summing

MAX_BIDDERS = 3
"""The most bidders in a joint distribution, whose size grows exponentially with their number."""
_POINT_RANKS = (0.25, 0.6, 0.95)
"""The joint CDF is bounded at these quantiles of the bids. With three bidders, the first is left out."""


def value_vectors(top: int, n_bidders: int) -> Array:
    """Every way to give each bidder a step from 0 to `top`: (top + 1)^n rows, with the last bidder running fastest."""
    return np.indices((top + 1,) * n_bidders).reshape(n_bidders, -1).T


def with_labels(stratum: Stratum) -> Stratum:
    """Each bidder as a type of their own. Anonymous bidders get their labels at random."""
    profiles = stratum.profiles
    n = stratum.profiles.bids.shape[1]
    if n > MAX_BIDDERS:
        raise ConfigError(
            f"{stratum.group}: a joint distribution of private values grows exponentially with bidders; the limit "
            f"is {MAX_BIDDERS}. Set data.keep.n_bidders."
        )

    # Each profile appears once for every way to reorder its bidders within their types.
    types = profiles.column_types
    orders = [list(order) for order in permutations(range(n)) if (types[list(order)] == types).all()]
    bids = np.concatenate([profiles.bids[:, order] for order in orders])
    check_size(f"Unknowns for the joint values of {stratum.group}", len(bids) * (profiles.top + 1) ** n, MAX_UNKNOWNS)
    labelled = replace(profiles, bids=bids, counts=np.tile(profiles.counts, len(orders)), types=np.arange(n))
    if stratum.winning_bids is not None:
        observation = np.tile(stratum.observation, len(orders))
        return replace(stratum, profiles=labelled, winning_bids=(observation, stratum.counts))
    return replace(stratum, profiles=labelled)


class JointProgram(PrivateProgram):
    """`distribution` has one probability per row of `vectors`."""

    def __init__(self, stratum: Stratum) -> None:
        super().__init__(with_labels(stratum))
        n_profiles, n_bidders = self.stratum.profiles.bids.shape
        self.vectors = value_vectors(self.top, n_bidders)

        # An unknown for each profile and vector. The marginal program's unknowns are sums of them.
        joint = self.lp.add_columns(n_profiles * len(self.vectors))
        profile, vector = np.divmod(np.arange(len(joint)), len(self.vectors))
        sums = sums_by_cell(self.deviations, profile, self.vectors[vector], self.top)
        self.equate(self.by_cell, *((joint, matrix) for matrix in sums))
        self.equate(self.weights, (joint, summing(profile, n_profiles)))
        self.distribution = self.define(len(self.vectors), (joint, summing(vector, len(self.vectors))))


class IndependentProgram(JointProgram):
    """Equation 11: for a given distribution, independence is a linear restriction."""

    def tolerance_at(self, distribution: Array) -> float:
        """Q: the least slack at which the values are independent draws from this distribution."""
        return self._tolerance_with(self.distribution, distribution[self.vectors].prod(axis=1))


def joint_points(stratum: Stratum) -> Array:
    """Value vectors at which to bound the joint CDF: all combinations of a few points around the bids."""
    bids = stratum.bid_quantiles(_POINT_RANKS)
    # One more point lies halfway to the end of the grid, on the side of the bids where the values are.
    beyond = (bids[0] // 2) if stratum.profiles.procurement else (bids[-1] + stratum.grid.top) // 2
    n_bidders = stratum.profiles.bids.shape[1]
    steps = np.unique(np.append(bids[n_bidders - 2 :], beyond))
    return np.array(list(product(steps, repeat=n_bidders)))


def joint_bounds(stratum: Stratum, points: Array, tolerance: float) -> Array:
    """Rows of a lower and an upper bound: on E[v1 v2] in units of value_max^2, then on P(v <= point) at each point.

    `points` is by point and bidder, in grid steps.
    """
    program = JointProgram(stratum)
    return _extremes(program, program.distribution, program.vectors, points, tolerance)


def _extremes(program: ExplicitProgram, distribution: Array, vectors: Array, points: Array, tolerance: float) -> Array:
    events = [(vectors <= point).all(axis=1) * 1.0 for point in points]
    cross = vectors[:, 0] * vectors[:, 1] / program.top**2
    return np.clip([program.extremes(distribution, costs, tolerance) for costs in (cross, *events)], 0, 1)


def joint_bounds_within(stratum: Stratum, points: Array, stated: Stated) -> Array:
    """As `joint_bounds`, over every joint distribution whose marginals are as stated."""
    program = StatedProgram(stratum, stated)
    vectors = value_vectors(program.top, points.shape[1])
    distribution = program.lp.add_columns(len(vectors))
    for bidder, own in enumerate(vectors.T):
        program.equate(program.marginal_of(bidder), (distribution, summing(own, program.top + 1)))
    return _extremes(program, distribution, vectors, points, 0.0)
