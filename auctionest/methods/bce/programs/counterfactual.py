"""Bounds on revenue, welfare and bidder surplus in another auction (Theorem 5).

The other auction's equilibrium is a block of variables whose value distribution is tied to one
that fits the data. With a common value, spreading the value out never rules out an equilibrium
of either auction, so each of its profiles needs only the two most extreme values open to it.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from auctionest.errors import ConfigError
from auctionest.methods.bce.programs.explicit import (
    MAX_UNKNOWNS,
    CommonProgram,
    ExplicitProgram,
    PrivateProgram,
    private_gains,
    summing,
)
from auctionest.methods.bce.programs.game import OUT, Profiles, Rules, check_size, find_deviations, rivals
from auctionest.methods.bce.programs.joint import JointProgram, value_vectors, with_labels
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.programs.stated import Stated, StatedProgram, without_dust
from auctionest.methods.bce.settings import Counterfactual
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array
from auctionest.section import axis_points

METRICS = ("revenue", "welfare", "bidder_surplus")
COMFORTABLE_COEFFICIENTS = 120_000
REMEDY = "Raise bce.counterfactual.bid_step, or lower its n_bidders."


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
        grid = self.stratum.grid
        return float(
            grid.values[grid.top - self.rules.reserve if self.stratum.profiles.procurement else self.rules.reserve]
        )

    @property
    def actions(self) -> Array:
        assert self.rules.actions is not None
        return self.rules.actions


def plan_experiments(stratum: Stratum, settings: Counterfactual) -> list[Experiment]:
    """One for each reserve. Any that is too large is refused here, before anything is solved."""
    grid, procurement = stratum.grid, stratum.profiles.procurement
    n = settings.n_bidders or stratum.profiles.bids.shape[1]
    if procurement and settings.format == "all-pay":
        raise ConfigError("bce.counterfactual.format: an all-pay auction has no procurement form. Choose another.")
    steps = np.zeros(1, dtype=int)
    if settings.reserve is not None:
        steps = np.unique(grid.round(np.array(axis_points(settings.reserve))))
        if steps[0] < 0 or steps[-1] > grid.top:
            raise ConfigError(f"bce.counterfactual.reserve must lie between 0 and {grid.value_max:,.10g}. Narrow it.")
        steps = grid.top - steps if procurement else steps
    stride = 1
    if settings.bid_step is not None:
        stride = round(settings.bid_step / grid.step)
        if stride < 1 or abs(stride * grid.step / settings.bid_step - 1) > 1e-9:
            raise ConfigError(f"bce.counterfactual.bid_step must be a multiple of bce.bid_step ({grid.step:,.10g}).")
    elif stratum.model == "common":
        while (
            grid.top // stride > 6
            and math.comb(grid.top // stride + n + 1, n) * n * (grid.top // stride) > COMFORTABLE_COEFFICIENTS
        ):
            stride += 1
    # Bidders do not know a common value, and in Milgrom and Weber's equilibrium they sometimes bid above it.
    barred = settings.format == "second-price" and stratum.model == "private"
    barred = barred or stratum.no_overbidding if settings.no_overbidding is None else settings.no_overbidding
    experiments = []
    for reserve in map(int, steps):
        lattice = np.arange(0, grid.top + 1, stride)
        actions = np.concatenate([[OUT] * (reserve > 0), [reserve], lattice[lattice > reserve]]).astype(int)
        if stratum.model == "private":
            check_size(
                f"Counterfactual unknowns with {n} private values", (len(actions) * (grid.top + 1)) ** n, MAX_UNKNOWNS
            )
        else:
            check_size(
                f"Counterfactual bid profiles of {n} bidders", math.comb(len(actions) + n - 1, n), 20_000, REMEDY
            )
        experiments.append(Experiment(stratum, Rules(settings.format, reserve, actions), n, barred, stride))
    if stratum.model == "private" and n == stratum.profiles.bids.shape[1] and not stratum.profiles.padded:
        with_labels(stratum)
    return experiments


def _metrics(profiles: Profiles, rules: Rules, profile: Array, values: Array) -> Array:
    """Revenue, welfare and surplus of the mirrored sale, for each atom: a profile and its bidders' values."""
    wins, pays = rules.outcome(profiles.as_sale, *rivals(profiles.as_sale))
    worth = (profiles.top - values if profiles.procurement else values) / profiles.top
    revenue, welfare = pays.sum(axis=1)[profile] / profiles.top, (wins[profile] * worth).sum(axis=1)
    return np.array([revenue, welfare, welfare - revenue])


def _common(experiment: Experiment) -> tuple[ExplicitProgram, Array, Array]:
    stratum, top = experiment.stratum, experiment.stratum.grid.top
    profiles = Profiles.all_of(experiment.actions, experiment.n_bidders, top, stratum.profiles.procurement, REMEDY)
    size = len(profiles.bids)
    least, most = (0, top - stratum.grid.low) if profiles.procurement else (stratum.grid.low, top)
    lowest = np.maximum(profiles.as_sale.max(axis=1) * experiment.no_overbidding, least)
    if experiment.stated is not None and experiment.stated.members is not None:  # these cannot be spread out
        check_size("Counterfactual unknowns with a family", size * (top + 1), 3 * MAX_UNKNOWNS, REMEDY)
        profile, values = np.nonzero((np.arange(top + 1) >= lowest[:, None]) & (np.arange(top + 1) <= most))
    else:
        profile = np.tile(np.flatnonzero(lowest <= most), 2)
        values = np.append(lowest[lowest <= most], np.full(len(profile) // 2, most))
    values = top - values if profiles.procurement else values
    program: ExplicitProgram
    if experiment.stated is None:
        program = CommonProgram(stratum, np.unique(values))
    else:
        program = StatedProgram(stratum, experiment.stated)
    obedience = build_obedience(profiles, "regret", experiment.rules)
    atoms = program.lp.add_columns(len(values))
    program.equate(program.marginals[0], (atoms, summing(values, top + 1)))
    gains = obedience.winning @ summing(profile, size, values / top) - obedience.paying @ summing(profile, size)
    gains.data[np.abs(gains.data) < 1e-12] = 0
    program.lp.add_rows((atoms, gains), upper=0)
    return program, atoms, _metrics(profiles, experiment.rules, profile, values[:, None])


def _private(experiment: Experiment) -> tuple[ExplicitProgram, Array, Array]:
    """With the same bidders the joint distribution carries over; with another number, only the marginal can."""
    stratum, top, n = experiment.stratum, experiment.stratum.grid.top, experiment.n_bidders
    bids, vectors = np.array(list(product(experiment.actions, repeat=n))), value_vectors(top, n)
    procurement = stratum.profiles.procurement
    profiles = Profiles(top - bids if procurement else bids, np.ones(len(bids)), top, procurement, np.arange(n))
    profile, vector = np.divmod(np.arange(len(bids) * len(vectors)), len(vectors))
    if experiment.no_overbidding:
        allowed = (bids[profile] <= (top - vectors if profiles.procurement else vectors)[vector]).all(axis=1)
        profile, vector = profile[allowed], vector[allowed]
    stated = experiment.stated
    same_bidders = n == stratum.profiles.bids.shape[1] and not stratum.profiles.padded
    program: ExplicitProgram
    if stated is not None:
        program = StatedProgram(stratum, stated)
    else:
        program = JointProgram(stratum) if same_bidders else PrivateProgram(stratum)
    atoms = program.lp.add_columns(len(profile))
    if isinstance(program, JointProgram):
        program.equate(program.distribution, (atoms, summing(vector, len(vectors))))
    elif len(program.marginals) > 1 and not same_bidders:
        raise ConfigError("bce.counterfactual.n_bidders needs one distribution for all bidders. Set bce.symmetric.")
    elif isinstance(program, StatedProgram) and stated and stated.members is not None and stratum.independent:
        products = without_dust(stated.members[:, vectors].prod(axis=2))
        program.lp.add_rows((atoms, summing(vector, len(vectors))), (program.mixture, -products.T), lower=0, upper=0)
    else:
        for seat, own in enumerate(vectors[vector].T):
            marginal = program.marginal_of(seat) if isinstance(program, StatedProgram) else program.marginals[0]
            program.equate(marginal, (atoms, summing(own, top + 1)))
    deviations = find_deviations(profiles, experiment.rules)
    seats, count = deviations.cell_of_seat[profile] * (top + 1) + vectors[vector], deviations.seats.shape[0] * (top + 1)
    by_cell = program.define(count, *((atoms, summing(seat, count)) for seat in seats.T))
    gains = private_gains(deviations, top).tocsr()
    if experiment.no_overbidding:  # nor may a bidder deviate to a bid above the value
        worth = np.arange(top + 1)[:: -1 if profiles.procurement else 1]
        gains = gains[np.flatnonzero(np.resize(experiment.actions, len(deviations.own_bid))[:, None] <= worth)]
    program.lp.add_rows((by_cell, gains), upper=0)
    program.lp.use_interior_point()
    return program, atoms, _metrics(profiles, experiment.rules, profile, vectors[vector])


def counterfactual_bounds(tolerances: list[float], experiment: Experiment) -> Array:
    """By tolerance, metric and side, in money.

    Under procurement, revenue and welfare become the buyer's expense and the winner's cost, with
    value_max counted when nothing is bought.
    """
    program, atoms, metrics = (_common if experiment.stratum.model == "common" else _private)(experiment)
    bounds = np.zeros((len(tolerances), len(METRICS), 2))
    for (metric, costs), (side, sign) in product(enumerate(metrics), enumerate((1, -1))):
        for index, tolerance in enumerate(tolerances):
            bounds[index, metric, side] = (
                sign * program.minimize([(atoms, sign * costs)], tolerance).objective / program.size
            )
    if experiment.stratum.profiles.procurement:
        bounds[:, :2] = 1 - bounds[:, :2, ::-1]
    return np.sort(np.where(np.abs(bounds) < 1e-8, 0, bounds)) * experiment.stratum.grid.value_max
