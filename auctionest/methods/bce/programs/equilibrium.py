"""The Bayes-correlated equilibria of a first-price auction with a known value distribution."""

import math

import numpy as np
from scipy import sparse

from auctionest.methods.bce.game import Profiles, Rules, check_size, find_deviations
from auctionest.methods.bce.programs.explicit import private_gains, sums_by_cell
from auctionest.methods.bce.programs.joint import value_vectors
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import LinearProgram, identity, summing

_MAX_UNKNOWNS = 300_000
"""The most pairs of a profile and a common value for which an equilibrium is solved."""
_MAX_PRIVATE_UNKNOWNS = _MAX_UNKNOWNS // 5
"""The most pairs of a profile and a vector of private values."""
_REMEDY = "Raise bid_step or lower n_bidders."


def common_equilibrium(
    n_bidders: int, distribution: Array, procurement: bool, rng: np.random.Generator | None, sign: float
) -> Profiles:
    """A symmetric equilibrium with a common value.

    Args:
        distribution: the value's probabilities at the steps 0 to top.
        rng: draws the objective, for a random equilibrium. With None, `sign` times the mean price is minimized.

    Returns:
        Every sorted bid profile, with its probability in `counts`.
    """
    n_values = len(distribution)
    top = n_values - 1
    unknowns = math.comb(top + n_bidders, n_bidders) * n_values
    check_size(f"An equilibrium's unknowns with {n_bidders} bidders", unknowns, _MAX_UNKNOWNS, _REMEDY)
    profiles = Profiles.all_of(np.arange(n_values), n_bidders, top, procurement, _REMEDY)
    price = profiles.bids[:, [0 if procurement else -1]] / top
    cost = sign * price if rng is None else rng.random((len(price), top + 1))
    obedience = build_obedience(profiles, "regret")
    size = len(profiles.bids)

    # The unknowns are `size` times the probability of each profile and value. They give each profile's weight and mass.
    lp = LinearProgram(solver="ipm")
    joint = lp.add_columns(size * n_values, cost=np.broadcast_to(cost, (size, n_values)).ravel())
    weights = lp.add_columns(size)
    mass = lp.add_columns(size)
    for total, per_value in ((weights, np.ones(n_values)), (mass, np.linspace(0, 1, n_values))):
        sums = sparse.kron(identity(size), per_value[None, :])
        lp.add_rows((joint, sums), (total, identity(size, -1.0)), lower=0, upper=0)

    # Values have the given distribution, and no deviation gains.
    marginal = sparse.kron(np.ones((1, size)), identity(n_values))
    lp.add_rows((joint, marginal), lower=distribution * size, upper=distribution * size)
    lp.add_rows((mass, obedience.winning), (weights, -obedience.paying), upper=0)

    found = np.maximum(lp.solve().values[weights], 0)
    return Profiles(profiles.bids, found / found.sum(), top, procurement)


def private_equilibrium(
    n_bidders: int, distribution: Array, procurement: bool, rng: np.random.Generator | None, sign: float
) -> Profiles:
    """As `common_equilibrium`, with independent private values."""
    top = len(distribution) - 1
    unknowns = (top + 1) ** (2 * n_bidders)
    check_size(f"An equilibrium's unknowns with {n_bidders} private values", unknowns, _MAX_PRIVATE_UNKNOWNS, _REMEDY)

    # Bids lie on the grid of values, so the same vectors serve as labelled bid profiles.
    vectors = value_vectors(top, n_bidders)
    size = len(vectors)
    profiles = Profiles(vectors, np.ones(size), top, procurement, np.arange(n_bidders))
    deviations = find_deviations(profiles, Rules())

    # The unknowns are `size` times the probability of each profile and vector of values.
    profile, vector = np.divmod(np.arange(size**2), size)
    price = vectors.min(axis=1) if procurement else vectors.max(axis=1)
    cost = sign * price[profile] / top if rng is None else rng.random(size**2)
    lp = LinearProgram(solver="ipm")
    joint = lp.add_columns(size**2, cost=cost)

    # Values are independent draws, and no deviation gains.
    probabilities = distribution[vectors].prod(axis=1) * size
    lp.add_rows((joint, summing(vector, size)), lower=probabilities, upper=probabilities)
    by_cell = sum(sums_by_cell(deviations, profile, vectors[vector], top))
    lp.add_rows((joint, private_gains(deviations, top) @ by_cell), upper=0)

    # Profiles that differ only in the bidders' labels are merged.
    weights = np.bincount(profile, np.maximum(lp.solve().values, 0))
    distinct, which = np.unique(np.sort(vectors, axis=1), axis=0, return_inverse=True)
    return Profiles(distinct, np.bincount(which, weights) / weights.sum(), top, procurement)
