"""Plan the counterfactual auctions of a stratum: their reserves, their bids, and whether they are small enough."""

import math
from dataclasses import dataclass

import numpy as np

from auctionest.errors import ConfigError
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.explicit import (
    MAX_UNKNOWNS,
)
from auctionest.methods.bce.programs.game import MAX_PROFILES, OUT, Rules, check_size
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.programs.stated import Stated
from auctionest.methods.bce.settings import Counterfactual
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array
from auctionest.section import axis_points

COMFORTABLE_COEFFICIENTS = 120_000
"""With a common value, the default bid increment is the finest that needs about so many coefficients at most."""
FEW_INCREMENTS = 6
"""The default increment stops growing once the grid holds no more than so many of it."""
SAME_STEP = 1e-9
"""The relative error up to which an increment counts as a multiple of the grid's step."""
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
        """In money. In procurement it is the highest bid that the buyer accepts."""
        grid = self.stratum.grid
        step = grid.top - self.rules.reserve if self.stratum.profiles.procurement else self.rules.reserve
        return float(grid.values[step])

    @property
    def actions(self) -> Array:
        """The bids allowed, rising, in grid steps and the signs of a sale. With a reserve, OUT comes first."""
        assert self.rules.actions is not None
        return self.rules.actions


def plan_experiments(stratum: Stratum, settings: Counterfactual) -> list[Experiment]:
    """One for each reserve. Any that is too large is refused here, before anything is solved."""
    procurement = stratum.profiles.procurement
    if procurement and settings.format == "all-pay":
        raise ConfigError("bce.counterfactual.format: an all-pay auction has no procurement form. Choose another.")
    n_bidders = settings.n_bidders or stratum.profiles.bids.shape[1]
    reserves = _reserve_steps(stratum.grid, settings, procurement)
    stride = _stride(stratum, settings, n_bidders)
    no_overbidding = _bars_overbidding(stratum, settings)

    experiments = []
    for reserve in map(int, reserves):
        actions = _actions(reserve, stride, stratum.grid.top)
        _check_experiment_size(stratum, len(actions), n_bidders)
        rules = Rules(settings.format, reserve, actions)
        experiments.append(Experiment(stratum, rules, n_bidders, no_overbidding, stride))

    if stratum.model == "private" and has_same_bidders(stratum, n_bidders):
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


def _stride(stratum: Stratum, settings: Counterfactual, n_bidders: int) -> int:
    """The bid increment, in grid steps."""
    grid = stratum.grid
    if settings.bid_step is not None:
        stride = round(settings.bid_step / grid.step)
        if stride < 1 or abs(stride * grid.step / settings.bid_step - 1) > SAME_STEP:
            raise ConfigError(f"bce.counterfactual.bid_step must be a multiple of bce.bid_step ({grid.step:,.10g}).")
        return stride

    stride = 1
    while stratum.model == "common" and _is_too_fine(grid.top // stride, n_bidders):
        stride += 1
    return stride


def _is_too_fine(increments: int, n_bidders: int) -> bool:
    """Each seat of each sorted profile has about one coefficient for each increment."""
    n_profiles = math.comb(increments + n_bidders + 1, n_bidders)
    return increments > FEW_INCREMENTS and n_profiles * n_bidders * increments > COMFORTABLE_COEFFICIENTS


def _bars_overbidding(stratum: Stratum, settings: Counterfactual) -> bool:
    if settings.no_overbidding is not None:
        return settings.no_overbidding
    # Bidders do not know a common value, and in Milgrom and Weber's equilibrium they sometimes bid above it.
    return (settings.format == "second-price" and stratum.model == "private") or stratum.no_overbidding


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
        n_profiles = math.comb(n_actions + n_bidders - 1, n_bidders)
        check_size(f"Counterfactual bid profiles of {n_bidders} bidders", n_profiles, MAX_PROFILES, REMEDY)


def has_same_bidders(stratum: Stratum, n_bidders: int) -> bool:
    """Whether every auction of the stratum had so many bidders, so that their joint values can carry over."""
    return n_bidders == stratum.profiles.bids.shape[1] and not stratum.profiles.padded
