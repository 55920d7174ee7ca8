"""`python -m benchmarks.predictions`: predictions for held-out lots, against what the true values would bring.

Each design is fitted to simulated lots, whose worth follows a size and a region. New lots then get reserves of their
own. The truth comes from `markets`, which shares no code with the package.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import auctionest
from benchmarks import markets, reserve_markets

BIDDERS = (2, 3, 4, 6)
NEW_LOTS = 400
MOST_ERROR = 0.02
"""Of the mean price and of the share sold, for each number of bidders."""
MOST_LOSS = 0.005
"""Of the proceeds at the advised reserves, against the best possible."""
REGIONS = np.array([0.8, 1.0, 1.3])
LOGNORMAL = stats.lognorm(0.25, scale=100)
WEIBULL = stats.weibull_min(3, loc=60, scale=50)
UNIFORM = stats.uniform(50, 100)
HOMOGENIZE = {"homogenize": {"covariates": ["size"], "categorical": ["region"]}}
OUTCOMES = ("price", "sale_probability", "proceeds", "best_reserve", "reserve_gain")


def sealed_bids(design, values, rng):
    bids = np.full(values.shape, np.nan)
    counts = np.isfinite(values).sum(axis=1)
    for n in np.unique(counts):  # with the utility x^theta, as if against 1 / theta times as many rivals
        curve = markets.bid_function(design.law, 1 + (n - 1) / design.theta, design.procurement)
        bids[counts == n] = np.interp(values[counts == n], *curve)
    return markets.bid_table(bids * rng.lognormal(0, design.lot_sd, (len(bids), 1)))


def winning_bids(design, values, rng):
    return markets.price_table(markets.first_price_bids(values, design.law, design.procurement), 1, design.procurement)


def second_prices(design, values, rng):
    return markets.price_table(values, 2, design.procurement)


def open_bids(design, values, rng):
    return markets.bid_table(markets.button_bids(values, design.procurement))


def bids_under_one_reserve(design, values, rng):
    reserves = np.full(len(values), design.law.ppf(0.15))
    bids = reserve_markets.sealed_bids(values, reserves, design.law)
    return reserve_markets.with_unsold_rows(bids, reserves, potential_bidders=np.isfinite(values).sum(axis=1))


def first_prices_under_reserves(design, values, rng):
    return reserve_markets.first_prices(
        values, rng.choice(design.law.ppf(np.linspace(0.05, 0.8, 12)), len(values)), design.law
    )


def second_prices_under_reserves(design, values, rng):
    return reserve_markets.second_prices(values, design.law.ppf(rng.uniform(0.05, 0.85, len(values))))


@dataclass(frozen=True)
class Design:
    """`table(design, values, rng)` gives the bids or prices on lots of unit worth."""

    method: str
    table: Callable
    law: object = LOGNORMAL
    procurement: bool = False
    settings: dict = field(default_factory=dict)
    theta: float = 1.0
    lot_sd: float = 0.0
    scaled: bool = False


DESIGNS = {
    "gpv": Design("gpv", sealed_bids),
    "gpv, procurement": Design("gpv", sealed_bids, WEIBULL, True),
    "gpv, risk averse": Design("gpv", sealed_bids, UNIFORM, settings={"risk_aversion": 0.4}, theta=0.6),
    "gpv, heterogeneity": Design("gpv", sealed_bids, settings={"heterogeneity": "multiplicative"}, lot_sd=0.15),
    "gpv, one reserve": Design("gpv", bids_under_one_reserve, scaled=True),
    "moment-eq, Bayes-Nash": Design("moment_eq", sealed_bids, UNIFORM, settings={"estimator": "gpv", "contest": False}),
    "fpa-winner": Design("fpa_winner", winning_bids),
    "fpa-winner, procurement": Design("fpa_winner", winning_bids, WEIBULL, True),
    "fpa-winner, reserves": Design("fpa_winner", first_prices_under_reserves, scaled=True),
    "spa-fixedpoint": Design("spa_fixedpoint", second_prices, UNIFORM),
    "spa-fixedpoint, procurement": Design("spa_fixedpoint", second_prices, WEIBULL, True),
    "spa-fixedpoint, reserves": Design("spa_fixedpoint", second_prices_under_reserves),
    "ht-bounds": Design("ht_bounds", open_bids),
    "ht-bounds, procurement": Design("ht_bounds", open_bids, WEIBULL, True),
}


def traits(rng, count):
    lots = pd.DataFrame({"size": rng.lognormal(0, 0.5, count), "region": rng.integers(0, len(REGIONS), count)})
    return lots.assign(worth=lots["size"] ** 0.7 * REGIONS[lots["region"]])


def fitted(design, auctions, rng, **config):
    """A run on so many simulated lots."""
    table = design.table(design, markets.draw_values(rng, design.law, auctions, BIDDERS), rng)
    lots = traits(rng, auctions).iloc[table.get("auction", table.index)].reset_index(drop=True)
    for amount in table.columns.intersection(["bid", "price", "reserve"]):
        table[amount] *= lots["worth"]
    table = table.join(lots[["worth"] if design.scaled else ["size", "region"]])
    data = {"side": "procurement" if design.procurement else "sale"} | (
        {"scale_by": "worth"} if design.scaled else HOMOGENIZE
    )
    return getattr(auctionest, design.method)(table, {"data": data} | config, jobs=1, **design.settings)


def new_lots(design, rng, count=NEW_LOTS):
    """Each has a reserve, a number of bidders and a seller's value of its own."""
    lots = traits(rng, count).assign(potential_bidders=np.resize(BIDDERS, count))
    reserves, own = rng.uniform(0.2, 0.7, count), rng.uniform(0.02, 0.3, count)
    quantile = design.law.isf if design.procurement else design.law.ppf
    return lots.assign(reserve=quantile(reserves) * lots["worth"], cost=quantile(own) * lots["worth"])


@cache
def _true_curves(name, n):
    """Rising reserves on a lot of unit worth, with the payment and the chance of no sale at each."""
    design = DESIGNS[name]
    curve, _ = markets.first_price_proceeds(design.law, n, 0.0, design.procurement, design.theta)
    reserves = np.linspace(*design.law.ppf([1e-6, 1 - 1e-6]) * [0.5, 1.5], 2_000)
    qualities = np.exp(design.lot_sd * stats.norm.ppf(np.linspace(0.0025, 0.9975, 200)))[:, None]
    payments = (qualities * curve(reserves / qualities)).mean(axis=0)
    return reserves, payments, 1 - curve.sale_probability(reserves / qualities).mean(axis=0)


def truth(name, lots, advised):
    """The OUTCOMES of each lot, and the proceeds at the `advised` reserves and at the best ones."""
    sign = -1 if DESIGNS[name].procurement else 1
    rows = []
    for lot, reserve in zip(lots.itertuples(), advised, strict=True):
        reserves, payments, unsold = _true_curves(name, lot.potential_bidders)
        reserves, payments = lot.worth * reserves, lot.worth * payments
        proceeds = payments + lot.cost * unsold
        best = np.argmax(sign * proceeds)
        payment, no_sale, own = (np.interp(lot.reserve, reserves, curve) for curve in (payments, unsold, proceeds))
        gain = sign * (proceeds[best] - own)
        rows.append(
            (
                payment / (1 - no_sale),
                1 - no_sale,
                own,
                reserves[best],
                gain,
                np.interp(reserve, reserves, proceeds),
                proceeds[best],
            )
        )
    return pd.DataFrame(rows, columns=[*OUTCOMES, "followed", "most"])


def score(name, auctions, seed, **config):
    """The worst errors over the numbers of bidders, the loss from the advice, and how often each limit holds the
    truth."""
    design = DESIGNS[name]
    rng = np.random.default_rng(seed)
    result = fitted(design, auctions, rng, seed=seed, **config)
    lots = new_lots(design, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        predicted = result.predict(lots, {"data": {"columns": {"seller_value": "cost"}}})
    true = truth(name, lots, predicted.get("safe_reserve", predicted["best_reserve"]))

    def worst(outcome):
        """For bounds, how far the truth lies outside them."""
        ends = [predicted.get(f"{outcome}_{end}", predicted[outcome]) for end in ("min", "max")]
        means = pd.concat([*ends, true[outcome]], axis=1).groupby(lots["potential_bidders"]).mean().to_numpy()
        least, most = means[:, :2].T / means[:, 2] - 1
        return np.maximum(least, -most).clip(0).max()

    has_limits = predicted["price_lower"].notna()
    held = {
        outcome: (
            has_limits
            & ~(predicted[f"{outcome}_lower"] > true[outcome])
            & ~(predicted[f"{outcome}_upper"] < true[outcome])
        ).mean()
        for outcome in OUTCOMES
    }
    width = ((predicted["price_upper"] - predicted["price_lower"]) / true["price"]).median()
    loss = abs(true["followed"].sum(skipna=False) / true["most"].sum() - 1)
    return {"price error": worst("price"), "sale error": worst("sale_probability"), "loss": loss, "width": width} | held


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.predictions")
    parser.add_argument("only", nargs="*", help="the starts of designs' names; all by default")
    parser.add_argument("--auctions", type=int, default=6_000)
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()

    print("| design | error in price | in share sold | loss | limits hold | the least often | width for price |")
    print("|" + " --- |" * 7)
    missed = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name in (name for name in DESIGNS if name.startswith(tuple(arguments.only or [""]))):
            runs = pd.DataFrame(pool.map(partial(score, name, arguments.auctions), range(arguments.replications)))
            means = runs.mean(skipna=False)
            held = means[list(OUTCOMES)]
            cells = [f"{means[key]:.2%}" for key in ("price error", "sale error", "loss")]
            cells += [f"{held.mean():.0%}", f"{held.min():.0%}, `{held.idxmin()}`", f"{means['width']:.1%}"]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
            if not (max(means["price error"], means["sale error"]) <= MOST_ERROR and means["loss"] <= MOST_LOSS):
                missed.append(name)
    print(f"Missed: {'; '.join(missed)}" if missed else "Every target is met.")
    raise SystemExit(int(bool(missed)))


if __name__ == "__main__":
    main()
