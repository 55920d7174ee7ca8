"""First-price bids from a moment equilibrium or the Bayes-Nash one, with Beta values."""

import numpy as np
import pandas as pd
from scipy import stats

from auctionest.methods.moment_eq.settings import Design
from auctionest.numerics.cdf import Discrete
from auctionest.results.findings import Simulation
from auctionest.theory.minimax import solve_in_money


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """Every bid of each auction. The truth, for each number of bidders, is the values' distribution and the beliefs."""
    distribution = stats.beta(*design.shape, loc=design.lowest, scale=design.width)
    choices = np.unique(design.n_bidders)
    sizes = rng.choice(choices, size=design.auctions)
    by_row = np.repeat(sizes, sizes)
    values = design.lowest + design.width * rng.beta(design.shape[0], design.shape[1], len(by_row))

    bids = np.empty(len(values))
    truth = []
    curves = []
    shares = np.linspace(0.005, 0.995, 199)
    all_values = Discrete.of_quantiles(distribution.ppf)
    for size in choices:
        equilibrium = solve_in_money(all_values, int(size), design.behaviour, design.side == "procurement")
        rows = by_row == size
        bids[rows] = np.interp(values[rows], equilibrium.values, equilibrium.bids)

        statistics = {"mean": distribution.mean(), "median": distribution.median()}
        if equilibrium.beliefs is not None:
            statistics |= dict(zip(("belief.lower", "belief.moment", "belief.upper"), equilibrium.beliefs, strict=True))
        truth += [(name, f"n={size}", float(amount)) for name, amount in statistics.items()]
        curves.append(pd.DataFrame({"group": f"n={size}", "value": distribution.ppf(shares), "cdf": shares}))

    auction = np.repeat(np.arange(1, design.auctions + 1), sizes)
    table = pd.DataFrame({"auction": auction, "bid": bids, "true_value": values})
    settings = {"estimator": "gpv"} if design.behaviour == "bayes-nash" else {"belief": design.behaviour}
    config = {"data": {"side": design.side}, "moment_eq": settings}
    return Simulation(table, config, truth, {"true_cdf": pd.concat(curves, ignore_index=True)})
