"""The Bayes-correlated equilibria of a first-price auction with a known value distribution."""

import math
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from auctionest.errors import ConfigError
from auctionest.methods.bce.obedience import Profiles, build_obedience
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import LinearProgram, identity

MAX_UNKNOWNS = 300_000


def all_profiles(n_bidders: int, top: int, procurement: bool) -> Profiles:
    """Every sorted profile on the grid."""
    unknowns = math.comb(top + n_bidders, n_bidders) * (top + 1)
    if unknowns > MAX_UNKNOWNS:
        raise ConfigError(
            f"An equilibrium of {n_bidders} bidders on {top + 1} values has {unknowns:,} unknowns; "
            f"the limit is {MAX_UNKNOWNS:,}. Raise bid_step or lower n_bidders."
        )
    bids = np.array(list(combinations_with_replacement(range(top + 1), n_bidders)))
    return Profiles(bids, np.ones(len(bids)), top, procurement)


def cheapest_equilibrium(profiles: Profiles, distribution: Array, cost: Array) -> Array:
    """The symmetric equilibrium psi[profile, value] that minimizes the mean of `cost`."""
    obedience, size, n_values = build_obedience(profiles, "regret"), len(profiles.bids), len(distribution)
    lp = LinearProgram(solver="ipm")
    joint = lp.add_columns(size * n_values, cost=np.broadcast_to(cost, (size, n_values)).ravel())
    weights, mass = lp.add_columns(size), lp.add_columns(size)
    for total, per_value in ((weights, np.ones(n_values)), (mass, np.linspace(0, 1, n_values))):
        sums = sparse.kron(identity(size), per_value[None, :])
        lp.add_rows((joint, sums), (total, identity(size, -1.0)), lower=0, upper=0)
    marginal = sparse.kron(np.ones((1, size)), identity(n_values))
    lp.add_rows((joint, marginal), lower=distribution * size, upper=distribution * size)
    lp.add_rows((mass, obedience.winning), (weights, -obedience.paying), upper=0)
    found = np.maximum(lp.solve().values[joint], 0).reshape(size, n_values)
    return found / found.sum()
