"""Bounds on revenue, welfare and bidder surplus in another auction (Theorem 5).

The other auction's equilibrium is a block of variables whose value distribution is tied to one
that fits the data. With a common value, spreading the value out never rules out an equilibrium
of either auction, so each of its profiles needs only the two most extreme values open to it.
Each variable is the probability of an atom: a bid profile together with its bidders' values.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from auctionest.config.section import axis_points
from auctionest.errors import ConfigError
from auctionest.methods.bce.game import (
    CANCELLED,
    MAX_PROFILES,
    OUT,
    Profiles,
    Rules,
    check_size,
    find_deviations,
    rivals,
    spanning_count,
)
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.explicit import (
    MAX_UNKNOWNS,
    CommonProgram,
    ExplicitProgram,
    PrivateProgram,
    Stated,
    StatedProgram,
    private_gains,
    sums_by_cell,
    without_dust,
)
from auctionest.methods.bce.programs.joint import JointProgram, value_vectors, with_labels
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.settings import Counterfactual
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import summing

_COMFORTABLE_COEFFICIENTS = 120_000
"""With a common value, the default bid increment is the finest that needs about so many coefficients at most."""
_COMFORTABLE_PROGRAMS = 20
"""A run with more programs than this makes each smaller. Work grows as the coefficients to the power 3/2."""
_FEW_INCREMENTS = 6
"""The default increment stops growing once the grid holds no more than so many of it."""
_REMEDY = "Raise bce.counterfactual.bid_step, or lower its n_bidders."
METRICS = ("revenue", "welfare", "bidder_surplus")
_MAX_FAMILY_UNKNOWNS = 3 * MAX_UNKNOWNS
"""The most pairs of a profile and a value, when a common value comes from a family."""


@dataclass(frozen=True)
class Experiment:
    """One counterfactual auction for one stratum. `stride` is its bid increment, in grid steps.

    The values are those that fit the stratum's bids, unless they are `stated`.
    """

    stratum: Stratum
    rules: Rules
    n_bidders: int
    no_overbidding: bool
    stride: int
    stated: Stated | None = None

    @property
    def reserve(self) -> float:
        """In money. In procurement it is the highest bid that the buyer accepts."""
        grid = self.stratum.grid
        step = grid.top - self.rules.reserve if self.stratum.profiles.procurement else self.rules.reserve
        return float(grid.values[step])

    @property
    def actions(self) -> Array:
        """The bids allowed, rising, in grid steps and the signs of a sale. With a reserve, OUT comes first."""
        assert self.rules.actions is not None
        return self.rules.actions


def plan_experiments(stratum: Stratum, settings: Counterfactual, repeats: int = 1) -> list[Experiment]:
    """One for each reserve. Any that is too large is refused here, before anything is solved.

    The run solves `repeats` such lists: one for each stratum, in each of its estimates.
    """
    procurement = stratum.profiles.procurement
    if procurement and settings.format == "all-pay":
        raise ConfigError("bce.counterfactual.format: an all-pay auction has no procurement form. Choose another.")
    n_bidders = settings.n_bidders or stratum.profiles.bids.shape[1]
    reserves = _reserve_steps(stratum.grid, settings, procurement)
    stride = _stride(stratum, settings, n_bidders, repeats * len(reserves))
    no_overbidding = settings.no_overbidding
    if no_overbidding is None:
        # Bidders do not know a common value, and in Milgrom and Weber's equilibrium they sometimes bid above it.
        no_overbidding = (settings.format == "second-price" and stratum.model == "private") or stratum.no_overbidding

    experiments = []
    for reserve in map(int, reserves):
        actions = _actions(reserve, stride, stratum.grid.top)
        _check_experiment_size(stratum, len(actions), n_bidders)
        rules = Rules(settings.format, reserve, actions)
        experiments.append(Experiment(stratum, rules, n_bidders, no_overbidding, stride))
        if stratum.model == "common" and no_overbidding:  # each winning bid is then a value that may have mass
            check_size(f"Unknowns for {stratum.group}", len(stratum.profiles.bids) * (len(actions) + 1), MAX_UNKNOWNS)

    if stratum.model == "private" and _has_same_bidders(stratum, n_bidders):
        with_labels(stratum)  # refuses a joint distribution that is too large
    return experiments


def _reserve_steps(grid: Grid, settings: Counterfactual, procurement: bool) -> Array:
    """The distinct reserves, in grid steps and the signs of a sale. No reserve is one of 0."""
    if settings.reserve is None:
        return np.zeros(1, dtype=int)
    steps = np.unique(grid.round(np.array(axis_points(settings.reserve))))
    if steps[0] < 0 or steps[-1] > grid.top:
        raise ConfigError(f"bce.counterfactual.reserve must lie between 0 and {grid.value_max:,.10g}. Narrow it.")
    return grid.top - steps if procurement else steps


def _stride(stratum: Stratum, settings: Counterfactual, n_bidders: int, n_programs: int) -> int:
    """The bid increment, in grid steps."""
    grid = stratum.grid
    if settings.bid_step is not None:
        stride = round(settings.bid_step / grid.step)
        if stride < 1 or abs(stride * grid.step / settings.bid_step - 1) > 1e-9:
            raise ConfigError(f"bce.counterfactual.bid_step must be a multiple of bce.bid_step ({grid.step:,.10g}).")
        return stride

    stride = 1
    comfortable = _COMFORTABLE_COEFFICIENTS * min(_COMFORTABLE_PROGRAMS / n_programs, 1) ** (2 / 3)
    while stratum.model == "common" and _is_too_fine(grid.top // stride, n_bidders, comfortable):
        stride += 1
    return stride


def _is_too_fine(increments: int, n_bidders: int, comfortable: float) -> bool:
    """A profile has up to three distinct bids, and each has about one coefficient for each increment."""
    coefficients = spanning_count(increments + 2, n_bidders) * min(n_bidders, 3) * increments
    return increments > _FEW_INCREMENTS and coefficients > comfortable


def _actions(reserve: int, stride: int, top: int) -> Array:
    """Staying out if there is a reserve, the reserve itself, and each multiple of the stride above it."""
    lowest = [OUT, reserve] if reserve > 0 else [reserve]
    lattice = np.arange(0, top + 1, stride)
    return np.concatenate([lowest, lattice[lattice > reserve]]).astype(int)


def _check_experiment_size(stratum: Stratum, n_actions: int, n_bidders: int) -> None:
    if stratum.model == "private":
        unknowns = (n_actions * (stratum.grid.top + 1)) ** n_bidders
        check_size(f"Counterfactual unknowns with {n_bidders} private values", unknowns, MAX_UNKNOWNS)
    else:
        n_profiles = spanning_count(n_actions, n_bidders)
        check_size(f"Counterfactual bid profiles of {n_bidders} bidders", n_profiles, MAX_PROFILES, _REMEDY)


def _has_same_bidders(stratum: Stratum, n_bidders: int) -> bool:
    """Whether every auction of the stratum had so many bidders, so that their joint values can carry over."""
    return n_bidders == stratum.profiles.bids.shape[1] and not stratum.profiles.padded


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
    profiles = Profiles.spanning(experiment.actions, experiment.n_bidders, top, stratum.profiles.procurement, _REMEDY)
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
        check_size("Counterfactual unknowns with a family", len(lowest) * len(steps), _MAX_FAMILY_UNKNOWNS, _REMEDY)
        profile, values = np.nonzero((steps >= lowest[:, None]) & (steps <= most))
    else:
        possible = np.flatnonzero(lowest <= most)
        profile = np.tile(possible, 2)
        values = np.append(lowest[possible], np.full(len(possible), most))
    return profile, grid.top - values if profiles.procurement else values


def _private(experiment: Experiment) -> tuple[ExplicitProgram, Array, Array]:
    """As `_common`, for private values. An atom is a profile of labelled bids and a vector of values."""
    stratum = experiment.stratum
    top = stratum.grid.top
    procurement = stratum.profiles.procurement
    n_bidders = experiment.n_bidders
    bids = np.array(list(product(experiment.actions, repeat=n_bidders)))
    profiles = Profiles(top - bids if procurement else bids, np.ones(len(bids)), top, procurement, np.arange(n_bidders))
    vectors = value_vectors(top, n_bidders)

    profile, vector = np.divmod(np.arange(len(bids) * len(vectors)), len(vectors))
    if experiment.no_overbidding:
        worth = top - vectors if procurement else vectors
        allowed = (bids[profile] <= worth[vector]).all(axis=1)
        profile, vector = profile[allowed], vector[allowed]

    program: ExplicitProgram
    if experiment.stated is not None:
        program = StatedProgram(stratum, experiment.stated)
    elif _has_same_bidders(stratum, n_bidders):
        program = JointProgram(stratum)
    else:  # with another number of bidders, only the marginal distribution can carry over
        program = PrivateProgram(stratum)
    atoms = program.lp.add_columns(len(profile))
    _tie_private_values(program, experiment, atoms, vectors, vector)
    _add_private_obedience(program, experiment, atoms, profiles, profile, vectors[vector])
    program.lp.use_interior_point()
    return program, atoms, _metrics(profiles, experiment.rules, profile, vectors[vector])


def _tie_private_values(
    program: ExplicitProgram, experiment: Experiment, atoms: Array, vectors: Array, vector: Array
) -> None:
    """Give the atoms the program's distribution of values. `vector` is each atom's row of `vectors`."""
    stratum = experiment.stratum
    members = experiment.stated.members if experiment.stated else None
    if isinstance(program, JointProgram):
        program.equate(program.distribution, (atoms, summing(vector, len(vectors))))
    elif len(program.marginals) > 1 and not _has_same_bidders(stratum, experiment.n_bidders):
        raise ConfigError("bce.counterfactual.n_bidders needs one distribution for all bidders. Set bce.symmetric.")
    elif isinstance(program, StatedProgram) and members is not None and stratum.independent:
        products = without_dust(members[:, vectors].prod(axis=2))
        program.lp.add_rows((atoms, summing(vector, len(vectors))), (program.mixture, -products.T), lower=0, upper=0)
    else:
        for bidder, own in enumerate(vectors[vector].T):
            marginal = program.marginal_of(bidder) if isinstance(program, StatedProgram) else program.marginals[0]
            program.equate(marginal, (atoms, summing(own, stratum.grid.top + 1)))


def _add_private_obedience(
    program: ExplicitProgram, experiment: Experiment, atoms: Array, profiles: Profiles, profile: Array, values: Array
) -> None:
    """No deviation gains in the other auction. `profile` is by atom, and `values` by atom and bidder."""
    top = profiles.top
    deviations = find_deviations(profiles, experiment.rules)
    sums = sums_by_cell(deviations, profile, values, top)
    by_cell = program.define(sums[0].shape[0], *((atoms, matrix) for matrix in sums))

    gains = private_gains(deviations, top).tocsr()
    if experiment.no_overbidding:  # nor may a bidder deviate to a bid above the value
        steps = np.arange(top + 1)
        worth = top - steps if profiles.procurement else steps
        gains = gains[np.flatnonzero(deviations.row_bid[:, None] <= worth)]
    program.lp.add_rows((by_cell, gains), upper=0)


def counterfactual_bounds(tolerances: list[float], experiment: Experiment) -> Array:
    """The least and greatest of each of METRICS, over all equilibria and all distributions of values that fit.

    Under procurement, revenue and welfare become the buyer's expense and the winner's cost, with
    value_max counted when nothing is bought.

    Args:
        tolerances: on the fit to the observed bids, in units of value_max.

    Returns:
        Amounts of money by tolerance, metric and side.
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
    bounds = np.where(np.abs(bounds) < 1e-8, 0, bounds)  # the solver's rounding error
    return np.sort(bounds) * stratum.grid.value_max
