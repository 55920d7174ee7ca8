"""`make paper-bce`: the Monte Carlo experiment of Syrgkanis, Tamer and Ziani's Section 6, as a Markdown table."""

import numpy as np

import auctionest
from auctionest.inference.runner import Runner
from auctionest.methods.bce.grid import family_distributions
from auctionest.methods.bce.regions.sets import sweep
from auctionest.methods.bce.settings import Design, Family
from auctionest.methods.bce.simulate import population
from auctionest.methods.bce.strata import SAME_TOLERANCE, Stratum
from auctionest.numerics.arrays import parameter_grid

UNIT = {"from": 0, "to": 1, "points": 101}
GRIDS = {
    "binomial": {"p": UNIT},
    "poisson": {"lambda": {"from": 0, "to": 20, "points": 41}},
    "geometric": {"p": UNIT},
    "normal": {"mu": {"from": 0, "to": 10, "points": 21}, "sigma": {"from": 0.5, "to": 10, "points": 20}},
}


def ranges(points) -> str:
    return "; ".join(f"[{points[name].min():g}, {points[name].max():g}]" for name in points)


print("| family | auctions | identified set | 90% | 95% | 99% |\n" + "| --- " * 6 + "|")
for name, axes in GRIDS.items():
    family, truth = {"name": name} | axes, population(Design.model_validate({"family": {"name": name}}))
    points = parameter_grid(Family.model_validate(family).axes())
    stratum = Stratum("n=2", truth.grid, truth.profiles, "per-constraint")
    identified = points[sweep(stratum, family_distributions(name, points, truth.grid), 1, Runner()) <= SAME_TOLERANCE]
    for auctions in (100, 500):
        table, regions = auctionest.simulate("bce", {"auctions": auctions, "family": {"name": name}}).table, []
        for level in (0.9, 0.95, 0.99):
            settings = {"bid_step": 1, "value_max": 20, "slack": "per-constraint", "family": family}
            inference = {"method": "subsampling", "level": level, "draws": 100}
            found = auctionest.bce(table, {"bce": settings, "inference": inference}).tables["parameter_set"]
            regions.append(ranges(points[np.array(found["in_region"], dtype=bool)]))
        print(f"| {name} | {auctions} | {ranges(identified)} | {' | '.join(regions)} |", flush=True)
