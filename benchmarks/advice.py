"""`python -m benchmarks.advice`: the proceeds lost by following our advice on a reserve, as in docs/reserves.md.

A loss is a share of the proceeds at the true best reserve. The first table sets `advised_reserve` beside
`safe_reserve`, where revenue is flat and where it is peaked. The second follows `safe_reserve` in harder markets. Where
a run gives no advice, the seller's own value is set. Exits with status 1 if a target is missed.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

import auctionest
from benchmarks import markets, reserve_markets
from benchmarks.open_auctions import Mixture, TwoPeaks, mistype, proceeds_of_sample

METHODS = ("spa_fixedpoint", "fpa_winner", "ht_bounds")
SIZES = (300, 3_000)
BIDDERS = 3
MOST_LOSS = 0.01
LEAST_WARNED = 0.9


def unchanged(rng, amounts):
    return amounts


def typos(rng, amounts):
    """One auction in a hundred is ten times too large."""
    return mistype(rng, amounts, [10] * (len(amounts) // 100))


def hidden_quality(rng, amounts):
    return amounts * rng.lognormal(0, 0.4, (len(amounts), 1))


@dataclass(frozen=True)
class Market:
    """`spoil` is applied to each auction's bids. It changes the values too if it is `real`.

    Only first prices need a `smooth` density of values.
    """

    law: object
    seller_value: float
    reserves: tuple[float, ...] = ()
    spoil: Callable = unchanged
    real: bool = False
    smooth: bool = True


MARKETS = {
    "long tail": Market(stats.pareto(2.5), 1.0),
    "two peaks": Market(Mixture(stats.lognorm(0.2, scale=27), stats.lognorm(0.12, scale=80), 0.25), 10.0),
    "two peaks and a gap": Market(TwoPeaks((20, 35), (70, 90), keen=0.25), 10.0, smooth=False),
    "censored": Market(stats.weibull_min(1.5), 0.5, reserves=(0.4, 0.7, 1.0, 1.3)),
    "outliers": Market(stats.gamma(4), 2.0, spoil=typos),
    "heterogeneity": Market(stats.lognorm(0.4), 0.5, spoil=hidden_quality, real=True),
}


SHAPES = {
    "flat": (stats.lognorm(0.25, scale=100), 5, 0.0),
    "nearly flat": (stats.lognorm(0.4, scale=100), 3, 0.0),
    "peaked": (stats.uniform(0, 100), 2, 20.0),
}
"""The values, the number of bidders and the seller's value, in markets that have no reserve today."""


def replicate_shape(name, method, auctions, seed):
    """The losses from the advised and from the safest reserve, and whether each is other than the present one."""
    law, bidders, own = SHAPES[name]
    reserves = np.zeros(auctions)
    values = markets.draw_values(np.random.default_rng([seed, auctions]), law, auctions, bidders)
    table = reserve_markets.with_unsold_rows(final_bids(method, values, reserves, law), reserves)[["auction", "bid"]]
    result = getattr(auctionest, method)(table, {method: {"seller_value": own}, "seed": seed}, jobs=1)
    chosen = result.estimates.set_index("name").loc[["advised_reserve", "safe_reserve"], "lower"].fillna(own).to_numpy()
    return [*(shape_loss(name, reserve) for reserve in chosen), *(chosen != own)]


def shape_loss(name, reserve):
    proceeds, best = markets.second_price_proceeds(*SHAPES[name])
    return max(1 - proceeds(reserve) / proceeds(best), 0)


def compare_shapes(pool, replications):
    """Print the first table, and return the designs that miss the target."""
    print("| revenue | no change loses | method | auctions ", end="")
    print("| advised: loss | safest: loss | advised: moves | safest: moves |")
    print("|" + " --- |" * 8)
    missed = []
    for method in METHODS:
        for name, (_, _, own) in SHAPES.items():
            runs = [pool.map(partial(replicate_shape, name, method, n), range(replications)) for n in SIZES]
            small, large = (np.mean(list(part), axis=0) for part in runs)
            design = f"| {name} | {shape_loss(name, own):.2%} | `{method.replace('_', '-')}` |"
            for size, means in zip(SIZES, (small, large), strict=True):
                print(design, "{:,} | {:.2%} | {:.2%} | {:.0%} | {:.0%} |".format(size, *means), flush=True)
            if large[0] >= MOST_LOSS:
                missed.append(f"{name}, {method}")
    return missed


@cache
def truth(name):
    market = MARKETS[name]
    if not market.real:
        return markets.second_price_proceeds(market.law, BIDDERS, market.seller_value)
    rng = np.random.default_rng(0)
    values = market.spoil(rng, markets.draw_values(rng, market.law, 2_000_000, BIDDERS))
    return proceeds_of_sample([values], market.seller_value)


def final_bids(method, values, reserves, law):
    if method == "fpa_winner":
        return reserve_markets.sealed_bids(values, reserves, law)
    met = reserve_markets.meeting(values, reserves)
    return np.minimum(met, prices_of("spa_fixedpoint", met, reserves)[:, None]) if method == "ht_bounds" else met


def prices_of(method, bids, reserves):
    if method == "spa_fixedpoint":
        return reserve_markets.second_prices(bids, reserves)["price"].to_numpy()
    return markets.ranked(bids, 1)


def lognormal_advice(method, prices, reserves, seller_value):
    """The best reserve of the lognormal values whose log prices have the mean and the spread of those seen."""
    scores = stats.norm.ppf(stats.qmc.Sobol(BIDDERS, seed=0).random(4_096))
    levels = np.resize(reserves, len(scores))
    seen = np.log(prices[np.isfinite(prices)])

    def law_of(point):
        return stats.lognorm(np.exp(point[1]), scale=np.exp(point[0]))

    def misses(point):
        values = np.exp(point[0] + np.exp(point[1]) * scores)
        logs = np.log(prices_of(method, final_bids(method, values, levels, law_of(point)), levels))
        return [np.nanmean(logs) - seen.mean(), np.nanstd(logs) - seen.std()]

    fitted = least_squares(misses, [seen.mean(), np.log(1.5 * seen.std())], diff_step=0.01, max_nfev=10).x
    markets.bid_function.cache_clear()
    return markets.second_price_proceeds(law_of(fitted), BIDDERS, seller_value)[1]


def replicate(name, method, auctions, seed):
    """Our loss, whether the run warned, the loss of a lognormal fit, and whether ours was within that stated."""
    market = MARKETS[name]
    rng = np.random.default_rng([seed, auctions])
    reserves = rng.choice(market.reserves or [0.0], auctions)
    bids = final_bids(method, markets.draw_values(rng, market.law, auctions, BIDDERS), reserves, market.law)
    bids = market.spoil(rng, bids)
    table = reserve_markets.with_unsold_rows(bids, reserves).assign(potential_bidders=BIDDERS)
    table = table if market.reserves else table[["auction", "bid"]]
    result = getattr(auctionest, method)(table, {method: {"seller_value": market.seller_value}, "seed": seed}, jobs=1)
    advised = result.estimates.query("name == 'safe_reserve'")["lower"].fillna(market.seller_value).iloc[0]
    stated = result.estimates.query("name == 'safe_reserve_loss'")["lower"].iloc[0]
    fitted = lognormal_advice(method, prices_of(method, bids, reserves), reserves, market.seller_value)
    proceeds, best = truth(name)
    within = not proceeds(best) - proceeds(advised) > stated
    return loss(name, advised), bool(result.warnings), loss(name, fitted), within


def loss(name, reserve):
    proceeds, best = truth(name)
    return max(1 - proceeds(reserve) / proceeds(best), 0)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.advice")
    parser.add_argument("--replications", type=int, default=40)
    parser.add_argument("--shape-replications", type=int, default=6)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        missed = compare_shapes(pool, arguments.shape_replications)
        print("\n| market | method | auctions ", end="")
        print("| our loss | within that stated | warned | lognormal fit | the seller's value |")
        print("|" + " --- |" * 8)
        for name, market in MARKETS.items():
            for method in METHODS:
                runs = [pool.map(partial(replicate, name, method, n), range(arguments.replications)) for n in SIZES]
                small, large = (np.mean(list(part), axis=0) for part in runs)
                design = f"| {name} | `{method.replace('_', '-')}` |"
                for size, (ours, warned, fitted, within) in zip(SIZES, (small, large), strict=True):
                    measured = f"{size:,} | {ours:.2%} | {within:.0%} | {warned:.0%} | {fitted:.2%} |"
                    print(design, measured, f"{loss(name, market.seller_value):.2%} |", flush=True)
                holds = market.spoil is unchanged and (market.smooth or method != "fpa_winner")
                excused = not holds and large[1] >= LEAST_WARNED
                if large[0] >= MOST_LOSS and not excused:
                    missed.append(f"{name}, {method}")
    print(f"Missed: {'; '.join(missed)}" if missed else "Every target is met.")
    raise SystemExit(int(bool(missed)))


if __name__ == "__main__":
    main()
