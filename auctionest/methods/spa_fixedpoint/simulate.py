"""Second-price winners and prices, with values from Beta distributions."""

import numpy as np

from auctionest.methods.spa_fixedpoint.settings import Design
from auctionest.methods.winners.simulation import beta_bidders, run_auctions
from auctionest.results.findings import Simulation


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """A table, its config and the true values. Everyone bids their value."""
    return run_auctions(design, {"value": beta_bidders(design)}, rng, second_price=True)
