"""Bounds on revenue, welfare and bidder surplus in another auction (Theorem 5).

The other auction's equilibrium is a block of variables whose value distribution is tied to one
that fits the data. With a common value, spreading the value out never rules out an equilibrium
of either auction, so each of its profiles needs only the two most extreme values open to it.
"""

from itertools import product

import numpy as np

from auctionest.errors import ConfigError
from auctionest.methods.bce.programs.experiments import (
    REMEDY,
    Experiment,
    has_same_bidders,
)
from auctionest.methods.bce.programs.explicit import (
    MAX_UNKNOWNS,
    CommonProgram,
    ExplicitProgram,
    PrivateProgram,
    cell_and_value,
    private_gains,
)
from auctionest.methods.bce.programs.game import Profiles, Rules, check_size, find_deviations, rivals
from auctionest.methods.bce.programs.joint import JointProgram, value_vectors
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.programs.precision import CANCELLED
from auctionest.methods.bce.programs.stated import StatedProgram, without_dust
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import summing

METRICS = ("revenue", "welfare", "bidder_surplus")
MAX_FAMILY_UNKNOWNS = 3 * MAX_UNKNOWNS
"""The most pairs of a profile and a value, when a common value comes from a family."""
ZERO = 1e-8
"""A bound nearer to zero than this share of value_max is reported as zero."""


def _metrics(profiles: Profiles, rules: Rules, profile: Array, values: Array) -> Array:
    """Revenue, welfare and surplus of the mirrored sale, for each atom: a profile and its bidders' values."""
    wins, pays = rules.outcome(profiles.as_sale, *rivals(profiles.as_sale))
    worth = (profiles.top - values if profiles.procurement else values) / profiles.top
    revenue = pays.sum(axis=1)[profile] / profiles.top
    welfare = (wins[profile] * worth).sum(axis=1)
    return np.array([revenue, welfare, welfare - revenue])


def _common(experiment: Experiment) -> tuple[ExplicitProgram, Array, Array]:
    """The program for a common value, the columns of the other auction's atoms, and the metrics by atom."""
    stratum = experiment.stratum
    top = stratum.grid.top
    profiles = Profiles.all_of(experiment.actions, experiment.n_bidders, top, stratum.profiles.procurement, REMEDY)
    profile, values = _common_atoms(experiment, profiles)

    program: ExplicitProgram
    if experiment.stated is None:
        program = CommonProgram(stratum, np.unique(values))
    else:
        program = StatedProgram(stratum, experiment.stated)
    obedience = build_obedience(profiles, "regret", experiment.rules)

    # The atoms have the program's distribution of values.
    atoms = program.lp.add_columns(len(values))
    program.equate(program.marginals[0], (atoms, summing(values, top + 1)))

    # No deviation gains in the other auction.
    value_mass = summing(profile, len(profiles.bids), values / top)
    weights = summing(profile, len(profiles.bids))
    gains = obedience.winning @ value_mass - obedience.paying @ weights
    gains.data[np.abs(gains.data) < CANCELLED] = 0
    program.lp.add_rows((atoms, gains), upper=0)
    return program, atoms, _metrics(profiles, experiment.rules, profile, values[:, None])


def _common_atoms(experiment: Experiment, profiles: Profiles) -> tuple[Array, Array]:
    """Each atom's profile, and its value or cost in grid steps."""
    grid = experiment.stratum.grid

    # The range of values that is open to each profile, in the signs of a sale.
    least = 0 if profiles.procurement else grid.low
    most = grid.top - grid.low if profiles.procurement else grid.top
    lowest = np.full(len(profiles.bids), least)
    if experiment.no_overbidding:
        lowest = np.maximum(profiles.as_sale.max(axis=1), least)

    if experiment.stated is not None and experiment.stated.members is not None:  # these cannot be spread out
        steps = np.arange(grid.top + 1)
        check_size("Counterfactual unknowns with a family", len(lowest) * len(steps), MAX_FAMILY_UNKNOWNS, REMEDY)
        profile, values = np.nonzero((steps >= lowest[:, None]) & (steps <= most))
    else:
        possible = np.flatnonzero(lowest <= most)
        profile = np.tile(possible, 2)
        values = np.append(lowest[possible], np.full(len(possible), most))
    return profile, grid.top - values if profiles.procurement else values


def _private(experiment: Experiment) -> tuple[ExplicitProgram, Array, Array]:
    """As `_common`, for private values. An atom is a profile of labelled bids and a vector of values."""
    top = experiment.stratum.grid.top
    procurement = experiment.stratum.profiles.procurement
    n_bidders = experiment.n_bidders
    bids = np.array(list(product(experiment.actions, repeat=n_bidders)))
    profiles = Profiles(top - bids if procurement else bids, np.ones(len(bids)), top, procurement, np.arange(n_bidders))
    vectors = value_vectors(top, n_bidders)

    profile, vector = np.divmod(np.arange(len(bids) * len(vectors)), len(vectors))
    if experiment.no_overbidding:
        worth = top - vectors if procurement else vectors
        allowed = (bids[profile] <= worth[vector]).all(axis=1)
        profile = profile[allowed]
        vector = vector[allowed]

    program = _private_program(experiment)
    atoms = program.lp.add_columns(len(profile))
    _tie_private_values(program, experiment, atoms, vectors, vector)
    _add_private_obedience(program, experiment, atoms, profiles, profile, vectors[vector])
    program.lp.use_interior_point()
    return program, atoms, _metrics(profiles, experiment.rules, profile, vectors[vector])


def _private_program(experiment: Experiment) -> ExplicitProgram:
    """With the same bidders the joint distribution carries over; with another number, only the marginal can."""
    stratum = experiment.stratum
    if experiment.stated is not None:
        return StatedProgram(stratum, experiment.stated)
    if has_same_bidders(stratum, experiment.n_bidders):
        return JointProgram(stratum)
    return PrivateProgram(stratum)


def _tie_private_values(
    program: ExplicitProgram, experiment: Experiment, atoms: Array, vectors: Array, vector: Array
) -> None:
    """Give the atoms the program's distribution of values. `vector` is each atom's row of `vectors`."""
    stratum = experiment.stratum
    members = experiment.stated.members if experiment.stated else None
    if isinstance(program, JointProgram):
        program.equate(program.distribution, (atoms, summing(vector, len(vectors))))
    elif len(program.marginals) > 1 and not has_same_bidders(stratum, experiment.n_bidders):
        raise ConfigError("bce.counterfactual.n_bidders needs one distribution for all bidders. Set bce.symmetric.")
    elif isinstance(program, StatedProgram) and members is not None and stratum.independent:
        products = without_dust(members[:, vectors].prod(axis=2))
        program.lp.add_rows((atoms, summing(vector, len(vectors))), (program.mixture, -products.T), lower=0, upper=0)
    else:
        for seat, own in enumerate(vectors[vector].T):
            marginal = program.marginal_of(seat) if isinstance(program, StatedProgram) else program.marginals[0]
            program.equate(marginal, (atoms, summing(own, stratum.grid.top + 1)))


def _add_private_obedience(
    program: ExplicitProgram, experiment: Experiment, atoms: Array, profiles: Profiles, profile: Array, values: Array
) -> None:
    """No deviation gains in the other auction. `profile` is by atom, and `values` by atom and seat."""
    top = profiles.top
    deviations = find_deviations(profiles, experiment.rules)
    seats = cell_and_value(deviations.cell_of_seat[profile], values, top)
    count = deviations.seats.shape[0] * (top + 1)
    by_cell = program.define(count, *((atoms, summing(seat, count)) for seat in seats.T))

    gains = private_gains(deviations, top).tocsr()
    if experiment.no_overbidding:  # nor may a bidder deviate to a bid above the value
        steps = np.arange(top + 1)
        worth = top - steps if profiles.procurement else steps
        gains = gains[np.flatnonzero(deviations.row_bid[:, None] <= worth)]
    program.lp.add_rows((by_cell, gains), upper=0)


def counterfactual_bounds(tolerances: list[float], experiment: Experiment) -> Array:
    """By tolerance, metric and side, in money.

    Under procurement, revenue and welfare become the buyer's expense and the winner's cost, with
    value_max counted when nothing is bought.
    """
    stratum = experiment.stratum
    build = _common if stratum.model == "common" else _private
    program, atoms, metrics = build(experiment)

    bounds = np.zeros((len(tolerances), len(METRICS), 2))
    for metric, costs in enumerate(metrics):
        for side, sign in enumerate((1, -1)):
            for index, tolerance in enumerate(tolerances):
                solution = program.minimize([(atoms, sign * costs)], tolerance)
                bounds[index, metric, side] = sign * solution.objective / program.size

    if stratum.profiles.procurement:  # mirror revenue and welfare back, which swaps their sides
        bounds[:, :2] = 1 - bounds[:, :2, ::-1]
    bounds = np.where(np.abs(bounds) < ZERO, 0, bounds)
    return np.sort(bounds) * stratum.grid.value_max
