"""Auctions drawn from an equilibrium computed for a known value distribution (Section 6)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError
from auctionest.methods.bce.game import Profiles
from auctionest.methods.bce.grid import Grid, family_distributions, mean_and_sd
from auctionest.methods.bce.programs.equilibrium import common_equilibrium, private_equilibrium
from auctionest.methods.bce.settings import Design
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Simulation


@dataclass(frozen=True)
class Population:
    """An equilibrium: `profiles.counts` are probabilities."""

    grid: Grid
    parameters: dict[str, float]
    distribution: Array
    profiles: Profiles


def population(design: Design) -> Population:
    """The design's equilibrium. It is cached, and shared by designs that differ only in their number of auctions."""
    return _population(design.model_dump_json(by_alias=True, exclude={"auctions"}))


@lru_cache(maxsize=16)
def _population(design_json: str) -> Population:
    design = Design.model_validate_json(design_json)
    grid = Grid.spanning(design.bid_step, design.value_max, section="")
    parameters = _parameters(design)
    distribution = family_distributions(design.family.name, pd.DataFrame([parameters]), grid)[0]

    procurement = design.side == "procurement"
    rng = np.random.default_rng(design.equilibrium_seed) if design.equilibrium == "random" else None
    sign = -1 if design.equilibrium == "most-revenue" else 1
    solve = common_equilibrium if design.model == "common" else private_equilibrium
    profiles = solve(design.n_bidders, distribution, procurement, rng, sign)

    played = profiles.counts > 1e-12  # any less is the solver's rounding error
    probabilities = profiles.counts[played]
    support = Profiles(profiles.bids[played], probabilities / probabilities.sum(), grid.top, procurement)
    return Population(grid, parameters, distribution, support)


def _parameters(design: Design) -> dict[str, float]:
    """The family's parameters; those left out take the paper's values, scaled to value_max."""
    centre = design.value_max / 5
    defaults = {"mu": centre, "sigma": centre / 4, "lambda": centre, "p": 0.2}
    if design.family.name == "lognormal":
        defaults |= {"mu": float(np.log(centre)), "sigma": 0.4}
    given = design.family.axes()
    if any(len(points) > 1 for points in given.values()):
        raise ConfigError("family: a simulation has one distribution. Give each parameter one number.")
    return {name: given.get(name, [defaults[name]])[0] for name in design.family.PARAMETERS[design.family.name]}


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """Independent draws of the equilibrium's profiles, with the bids of each in random order; and the true values."""
    truth = population(design)
    grid = truth.grid
    profiles = truth.profiles
    n = design.n_bidders
    drawn = rng.choice(len(profiles.bids), size=design.auctions, p=profiles.counts)
    bids = grid.values[rng.permuted(profiles.bids[drawn], axis=1).ravel()]
    table = pd.DataFrame({"auction": np.repeat(np.arange(1, design.auctions + 1), n), "bid": bids})

    mean, sd = (float(moment[0]) for moment in mean_and_sd(truth.distribution[None], grid))
    statistics = {"mean": mean, "second_moment": mean**2 + sd**2, "sd": sd}
    statistics |= {f"family.{name}": value for name, value in truth.parameters.items()}

    config = {
        "data": {"side": design.side},
        "bce": {
            "model": design.model,
            "bid_step": grid.step,
            "value_max": grid.value_max,
            "family": {"name": design.family.name},
        },
    }
    cdf = pd.DataFrame({"group": f"n={n}", "value": grid.values, "cdf": np.cumsum(truth.distribution)})
    return Simulation(table, config, [(name, f"n={n}", x) for name, x in statistics.items()], {"true_cdf": cdf})
