"""Scenarios from simulated first-price bids of two types, against what the true values bring: `make scenarios`."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import auctionest

LARGE, SMALL = 5_000, 500
"""The numbers of auctions at which the prices, and the limits of their changes, are scored."""
MOST_ERROR, LEAST_COVERAGE = 0.02, 0.93
RANKS = (np.arange(20_000) + 0.5) / 20_000


@dataclass(frozen=True)
class Design:
    """`values` are of the types `small` and `large`, and the `configurations` of those come equally often."""

    side: str
    values: dict
    configurations: tuple
    reserve: float

    @property
    def scenarios(self):
        return {
            "second price": {"format": "second-price"},
            "reserve": {"reserve": self.reserve},
            "one more": {"add_bidders": {"large": 1}},
            "set-aside": {"exclude": ["large"]},
            "preference": {"preference": {"small": 0.1}},
            "merger": {"merge": ["small", "large"]},
        }


DESIGNS = {
    "sale": Design(
        "sale", {"small": stats.lognorm(0.3, scale=100), "large": stats.lognorm(0.25, scale=125)}, ((2, 1),), 115.0
    ),
    "procurement": Design(
        "procurement",
        {"small": stats.weibull_min(6, scale=110), "large": stats.weibull_min(5, scale=100)},
        ((2, 1), (2, 2), (3, 1)),
        95.0,
    ),
}


def sample_of_best(laws, side):
    """An even sample of the best of one value from each law."""
    points = np.linspace(min(law.ppf(1e-7) for law in laws), max(law.isf(1e-7) for law in laws), 20_000)
    if side == "sale":
        return np.interp(RANKS, np.prod([law.cdf(points) for law in laws], axis=0), points)
    return np.interp(RANKS, 1 - np.prod([law.sf(points) for law in laws], axis=0), points)


def second_price(laws, side):
    """The mean second-best value, which is the integral of the probability that it is above x."""
    points = np.linspace(0, max(law.isf(1e-9) for law in laws), 50_001)
    worse = np.array([law.cdf(points) if side == "sale" else law.sf(points) for law in laws])
    one_better = sum((1 - own) * np.delete(worse, place, axis=0).prod(axis=0) for place, own in enumerate(worse))
    at_most_one = worse.prod(axis=0) + one_better
    return np.sum((1 - at_most_one if side == "sale" else at_most_one)[1:-1]) * points[1] + points[1] / 2


@cache
def equilibrium(name, small, large, merged=0, reserve=None, preference=0.0):
    design = DESIGNS[name]
    values = design.values | {"merged": sample_of_best(design.values.values(), design.side)}
    bidders = {kind: n for kind, n in zip(values, (small, large, merged), strict=True) if n}
    return auctionest.first_price_equilibrium(
        {kind: values[kind] for kind in bidders},
        bidders,
        reserve=reserve,
        preference={"small": preference},
        side=design.side,
    )


@cache
def truth(name):
    """The mean price of the lots that trade, in the baseline and each scenario."""
    design = DESIGNS[name]
    changed = {
        "baseline": lambda small, large: equilibrium(name, small, large),
        "reserve": lambda small, large: equilibrium(name, small, large, reserve=design.reserve),
        "one more": lambda small, large: equilibrium(name, small, large + 1),
        "set-aside": lambda small, large: equilibrium(name, small, 0),
        "preference": lambda small, large: equilibrium(name, small, large, preference=0.1),
        "merger": lambda small, large: equilibrium(name, small - 1, large - 1, merged=1),
    }
    prices = {}
    for group, solve in changed.items():
        solved = [solve(*own) for own in design.configurations]
        prices[group] = sum(own.revenue for own in solved) / sum(own.sale_probability for own in solved)
    lots = [np.repeat(list(design.values.values()), own) for own in design.configurations]
    prices["second price"] = np.mean([second_price(laws, design.side) for laws in lots])
    return pd.Series(prices)


def simulate(name, auctions, seed):
    design, rng = DESIGNS[name], np.random.default_rng([seed, auctions])
    chosen = rng.integers(len(design.configurations), size=auctions)
    parts = []
    for place, configuration in enumerate(design.configurations):
        for (kind, law), count in zip(design.values.items(), configuration, strict=True):
            lots = np.repeat(np.flatnonzero(chosen == place), count)
            bids = equilibrium(name, *configuration).bid(kind, law.rvs(len(lots), random_state=rng))
            parts.append(pd.DataFrame({"auction": lots, "group": kind, "bid": bids}))
    return pd.concat(parts).sort_values("auction", kind="stable")


def score(name, auctions, draws, seed):
    """By scenario, as shares of the true price or of the baseline's. A range's error is that of its worse end."""
    design, true = DESIGNS[name], truth(name)
    config = {
        "data": {"side": design.side},
        "seed": seed,
        "inference": {"draws": draws} if draws else {"method": "none"},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = auctionest.gpv(simulate(name, auctions, seed), config, jobs=1)
        result = fit.counterfactual({"counterfactual": {"scenarios": design.scenarios}}, jobs=1)
    rows = result.estimates.set_index(["name", "group"]).sort_index()
    points = result.tables["tails"].set_index(["name", "group"])["estimate"].sort_index()
    price, change, true_change = rows.loc["price"], rows.loc["change.price"], true.drop("baseline") - true["baseline"]
    true_change = true_change[change.index]
    scores = {
        "error": np.maximum(abs(price["lower"] / true - 1), abs(price["upper"] / true - 1)),
        "true change": true_change / true["baseline"],
        "bias": (points["change.price"] - true_change) / true["baseline"],
        "width": (change["ci_upper"] - change["ci_lower"]) / true["baseline"],
        "coverage": true_change.between(change["ci_lower"], change["ci_upper"]).astype(float),
    }
    return pd.DataFrame(scores).loc[list(design.scenarios)]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scenarios")
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replications", type=int, default=100, help="at 500 auctions; a tenth as many at 5,000")
    parser.add_argument("--draws", type=int, default=59)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    columns = ["design", "scenario", "true change", "error at 5,000: mean; worst", "bias at 500", "s.d.", "width"]
    print(f"| {' | '.join(columns)} | coverage |\n|{' --- |' * 8}")
    missed = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name in arguments.designs:
            large = pool.map(partial(score, name, LARGE, 0), range(max(arguments.replications // 10, 1)))
            small = pool.map(partial(score, name, SMALL, arguments.draws), range(arguments.replications))
            errors = pd.concat(large)["error"]
            for scenario, runs in pd.concat(small).groupby(level=0, sort=False):
                means, own = runs.mean(skipna=False), np.atleast_1d(errors[scenario])
                cells = [name, scenario, f"{means['true change']:+.2%}", f"{own.mean():.2%}; {own.max():.2%}"]
                cells += [f"{means['bias']:+.2%}", f"{runs['bias'].std():.2%}", f"{means['width']:.2%}"]
                print(f"| {' | '.join(cells)} | {means['coverage']:.0%} |", flush=True)
                if not (own.max() < MOST_ERROR and means["coverage"] >= LEAST_COVERAGE):
                    missed.append(f"{name}, {scenario}")
    print(f"Missed: {'; '.join(missed)}" if missed else "Every target is met.")
    raise SystemExit(int(bool(missed)))


if __name__ == "__main__":
    main()
