"""First-price winners and prices: an asymmetric equilibrium, or bids from Beta distributions."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from auctionest.errors import ConfigError
from auctionest.methods.fpa_winner.settings import Design
from auctionest.methods.winners.simulation import Law, beta_bidders, run_auctions
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Simulation


@dataclass(frozen=True)
class _EquilibriumBids:
    """Values uniform on [0, own] against one rival's on [0, rival]: v = 2b / (1 + c b^2)."""

    own: float
    rival: float

    def ppf(self, share: Array) -> Array:
        """The bid of the value at this rank: b = v / (1 + sqrt(1 - c v^2)), with c = 1 / own^2 - 1 / rival^2."""
        value = share * self.own
        curvature = 1 / self.own**2 - 1 / self.rival**2
        return value / (1 + np.sqrt(1 - curvature * value**2))


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """A table, its config and the truth. The true values are known only for the uniform equilibrium."""
    truths: dict[str, list[Law]]
    if design.model == "beta-bids":
        truths = {"bid": beta_bidders(design)}
    elif design.model_fields_set & {"n_bidders", "shapes"}:
        raise ConfigError("The uniform equilibrium has two bidders. For n_bidders or shapes, set model=beta-bids.")
    else:
        first, second = design.highest_values
        values = [stats.uniform(0, first), stats.uniform(0, second)]
        truths = {"value": values, "bid": [_EquilibriumBids(first, second), _EquilibriumBids(second, first)]}
    return run_auctions(design, truths, rng, second_price=False)
