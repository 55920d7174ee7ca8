"""First-price bids from a moment equilibrium or the Bayes-Nash one, with Beta values."""

import numpy as np
import pandas as pd
from scipy import stats

from auctionest.methods.moment_eq.equilibrium import solve_in_money
from auctionest.methods.moment_eq.settings import Design
from auctionest.numerics.discrete import Discrete
from auctionest.results.result import Simulation


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    distribution = stats.beta(*design.shape, loc=design.lowest, scale=design.width)
    choices = np.unique(design.n_bidders)
    sizes = rng.choice(choices, size=design.auctions)
    by_row = np.repeat(sizes, sizes)
    values = design.lowest + design.width * rng.beta(design.shape[0], design.shape[1], len(by_row))
    bids, truth, curves = np.empty(len(values)), [], []
    shares = np.linspace(0.005, 0.995, 199)
    for size in choices:
        played = solve_in_money(
            Discrete.of_quantiles(distribution.ppf), int(size), design.behaviour, design.side == "procurement"
        )
        bids[by_row == size] = np.interp(values[by_row == size], played.values, played.bids)
        facts = {"mean": distribution.mean(), "median": distribution.median()}
        facts |= dict(zip(("belief.lower", "belief.moment", "belief.upper"), played.beliefs or (), strict=False))
        truth += [(name, f"n={size}", float(amount)) for name, amount in facts.items()]
        curves.append(pd.DataFrame({"group": f"n={size}", "value": distribution.ppf(shares), "cdf": shares}))
    table = pd.DataFrame(
        {"auction": np.repeat(np.arange(1, design.auctions + 1), sizes), "bid": bids, "true_value": values}
    )
    settings = {"estimator": "gpv"} if design.behaviour == "bayes-nash" else {"belief": design.behaviour}
    config = {"data": {"side": design.side}, "moment_eq": settings}
    return Simulation(table, config, truth, {"true_cdf": pd.concat(curves, ignore_index=True)})
