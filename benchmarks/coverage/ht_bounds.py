"""Designs for `ht-bounds`. Where bids only bound the truth, a region must hold the truth itself."""

import re
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.coverage.design import ANY, Design, Truth, distribution, revenue
from benchmarks.coverage.reserves import ASCENDING
from benchmarks.markets import bid_table, button_bids, draw_values, price_table, second_price_proceeds
from benchmarks.open_auctions import (
    TwoPeaks,
    dependent_proceeds,
    draw_dependent_values,
    gap_cdf,
    jump_bids,
    mistype,
    proceeds_of_sample,
)

LOGNORMAL = stats.lognorm(0.8, scale=50)
TWO_PEAKS = TwoPeaks((20, 35), (70, 90), keen=0.25)
WEIBULL = stats.weibull_min(2, scale=100)
BOUNDED = stats.beta(2, 3, loc=10, scale=90)
NORMAL_NOISE = stats.norm(scale=0.25)
PARETO = stats.lomax(2.5, scale=60)
BOUNDED_COSTS = stats.beta(3, 2, loc=200, scale=300)
STEEP_WEIBULL = stats.weibull_min(3.5, scale=12)
CLOSE_PEAKS = TwoPeaks((100, 130), (170, 200), keen=0.4)
LOGISTIC_NOISE = stats.logistic(scale=15)
VISITORS = [4, 8, 16]
SEEN = {"model": "exchangeable", "population": "seen"}


def numbers_in(rows):
    """The numbers in the name of a curve's group, such as "n=4, rank 2"."""
    return [int(number) for number in re.findall(r"\d+", rows["group"].iloc[0])]


def family_outcomes(mean, proceeds, best):
    estimates = {"family.mean": mean, "family.optimal_reserve": best, "family.proceeds": proceeds(best)}
    curves = {("family_revenue", ANY): lambda rows: proceeds(rows["reserve"].to_numpy())}
    return Truth({(name, ANY): float(value) for name, value in estimates.items()}, curves)


def value_truth(law, bidders, seller_value=0.0, procurement=False, correlation=0.0, rare=(), **estimates):
    """`rare` numbers of bidders get a revenue curve, but no weight in the best reserve."""
    if correlation:
        market = partial(dependent_proceeds, law, seller_value=seller_value, correlation=correlation)
    else:
        market = partial(second_price_proceeds, law, seller_value=seller_value, procurement=procurement)
    curves = {count: market(count)[0] for count in (*bidders, *rare)}
    estimates |= {"mean": law.mean(), "correlation": correlation}
    others = family_outcomes(law.mean(), *market(bidders)) | Truth(
        {(name, ANY): float(value) for name, value in estimates.items()},
        {("revenue", ANY): lambda rows: curves[numbers_in(rows)[0]](rows["reserve"].to_numpy())},
    )
    return distribution(law.cdf, law.ppf) | revenue(*market(bidders)) | others


def spread_truth(noise, bidders, add_quality, **estimates):
    """`add_quality` turns a matrix of private parts into values. Proceeds come from a million such auctions."""
    rng = np.random.default_rng(0)
    values = {count: add_quality(rng, draw_values(rng, noise, 1_000_000, count)) for count in bidders}
    curves = {count: proceeds_of_sample([own], 0.0)[0] for count, own in values.items()}
    whole = np.sort(np.concatenate(list(values.values()), axis=None))
    levels = distribution(lambda x: np.searchsorted(whole, x) / len(whole), partial(np.quantile, whole))
    proceeds = proceeds_of_sample(values.values(), 0.0)
    estimates |= {"private_sd": noise.std(), "mean": whole.mean()}
    found = levels | revenue(*proceeds) | family_outcomes(whole.mean(), *proceeds)
    return found | Truth(
        {(name, ANY): value for name, value in estimates.items()},
        {
            ("gap_cdf", ANY): lambda rows: gap_cdf(noise, *numbers_in(rows), rows["gap"].to_numpy()),
            ("revenue", ANY): lambda rows: curves[numbers_in(rows)[0]](rows["reserve"].to_numpy()),
        },
    )


def coefficient_truth(**coefficients):
    return Truth({(f"beta.{name}", ANY): value for name, value in coefficients.items()})


def config(side="sale", **settings):
    return {"data": {"side": side}, "ht_bounds": settings}


def jump_table(rng, values, procurement=False, **columns):
    counts = np.isfinite(values).sum(axis=1)
    return bid_table(jump_bids(rng, values, procurement), n_bidders=counts, **columns)


def lognormal_jumps(rng, auctions):
    return jump_table(rng, draw_values(rng, LOGNORMAL, auctions, [2, 3, 5]))


def rounded_two_peaks(rng, auctions):
    bids = button_bids(draw_values(rng, TWO_PEAKS, auctions, [4, 6]))
    return bid_table(np.round(bids * 4) / 4)


def mistyped_cost_prices(rng, auctions):
    costs = mistype(rng, draw_values(rng, WEIBULL, auctions, 6), [100])
    return price_table(costs, 2, procurement=True)


def correlated_button(rng, auctions):
    return bid_table(button_bids(draw_dependent_values(rng, BOUNDED, auctions, [2, 4], 0.37)))


def lognormal_button(rng, auctions):
    return bid_table(button_bids(draw_values(rng, LOGNORMAL, auctions, 2)))


def times_quality(rng, logs):
    return np.exp(logs + rng.normal(4, 0.6, (len(logs), 1)))


def plus_quality(rng, values):
    return values + rng.uniform(400, 900, (len(values), 1))


def hidden_quality(rng, auctions):
    return bid_table(button_bids(times_quality(rng, draw_values(rng, NORMAL_NOISE, auctions, [3, 4]))))


def two_covariates(rng, auctions):
    new, large = rng.integers(0, 2, (2, auctions))
    index = 0.3 * new - 0.5 * large + rng.normal(4, 0.3, auctions)
    values = np.exp(index[:, None] + draw_values(rng, NORMAL_NOISE, auctions, 3))
    return bid_table(button_bids(values), new=new, large=large)


def untidy_pareto(rng, auctions):
    """Three auctions are mistyped, and one has 15 bidders."""
    values = np.full((auctions, 15), np.nan)
    values[1:, :4] = draw_values(rng, PARETO, auctions - 1, [2, 4])
    values[0] = draw_values(rng, PARETO, 1, 15)
    return bid_table(mistype(rng, button_bids(values), [100, 100, 0.01]))


def truncated_cost_jumps(rng, auctions):
    table = jump_table(rng, draw_values(rng, BOUNDED_COSTS, auctions, [3, 7]), procurement=True)
    return table.assign(bid=np.floor(table["bid"]))


def dependent_jumps(rng, auctions):
    return jump_table(rng, draw_dependent_values(rng, LOGNORMAL, auctions, [2, 3], 0.8))


def two_peak_prices(rng, auctions):
    return price_table(draw_values(rng, CLOSE_PEAKS, auctions, [2, 3, 8]), 2)


def weibull_cost_button(rng, auctions):
    costs = draw_values(rng, STEEP_WEIBULL, auctions, 4)
    return bid_table(button_bids(costs, procurement=True))


def rounded_hidden_quality(rng, auctions):
    values = plus_quality(rng, draw_values(rng, LOGISTIC_NOISE, auctions, [3, 5]))
    return bid_table(5 * np.round(button_bids(values) / 5))


def costs_by_distance(rng, auctions):
    distance = rng.exponential(40, auctions)
    costs = np.exp(0.004 * distance[:, None]) * draw_values(rng, WEIBULL, auctions, [2, 4])
    return bid_table(button_bids(costs, procurement=True), distance=distance)


def correlated_lognormal(rng, auctions):
    return bid_table(button_bids(draw_dependent_values(rng, LOGNORMAL, auctions, [2, 3], 0.37)))


def one_shy_bidder(rng, auctions):
    """The second bidder bids a token amount unless they win."""
    values = draw_values(rng, WEIBULL, auctions, 2)
    bids = button_bids(values)
    bids[values[:, 1] < values[:, 0], 1] = 1.0
    return bid_table(bids).assign(bidder=np.tile(["open", "shy"], auctions))


def balanced_dummy(rng, auctions):
    """Half of the lots are new, so that the average lot is the same in every sample."""
    new = np.arange(auctions) % 2
    index = 0.4 * (new - 0.5) + rng.normal(4, 0.3, auctions)
    return jump_table(rng, np.exp(index[:, None] + draw_values(rng, NORMAL_NOISE, auctions, 3)), new=new)


def visits(rng, auctions):
    """Values in order of arrival, and who is seen: the first two, and whoever beats the second-best value so far."""
    values = draw_values(rng, BOUNDED, auctions, VISITORS)
    seen = np.isfinite(values)
    for place in range(2, values.shape[1]):
        seen[:, place] &= (values[:, :place] > values[:, [place]]).sum(axis=1) < 2
    return values, seen


def those_seen(rng, auctions):
    """A history in which each person seen bids twice. The winner's last bid is shown as the price."""
    values, seen = visits(rng, auctions)
    auction, bidder = np.nonzero(seen)
    final = pd.DataFrame({"auction": auction, "bidder": bidder, "bid": button_bids(values)[seen]})
    return pd.concat([final.assign(bid=0.9 * final["bid"]), final], ignore_index=True)


def values_of_those_seen():
    """In rising order: the value of one of the people seen, in each of many auctions."""
    rng = np.random.default_rng(0)
    values, seen = visits(rng, 200_000)
    picked = (seen * rng.random(seen.shape)).argmax(axis=1)
    return np.sort(values[np.arange(len(values)), picked])


def seen_truth():
    values = values_of_those_seen()
    levels = distribution(lambda x: np.searchsorted(values, x) / len(values), partial(np.quantile, values))
    return levels | revenue(*second_price_proceeds(BOUNDED, VISITORS, 0.0)) | Truth({("mean", ANY): values.mean()})


def lots_of_two_sizes(rng, auctions):
    """Half of the lots are large, so that the average lot is the same in every sample."""
    large = np.arange(auctions) % 2
    values = np.exp(0.5 * (large[:, None] - 0.5)) * draw_values(rng, LOGNORMAL, auctions, [2, 4])
    return bid_table(button_bids(values), large=large)


def family_truth(**parameters):
    return {f"family.{name}": value for name, value in parameters.items()}


def index_family_truth():
    joint = family_truth(mu=4, sigma=0.25, common_sd=0.3) | {"family.beta.new": 0.4}
    return coefficient_truth(new=0.4) | Truth({(name, ANY): value for name, value in joint.items()})


LOGNORMAL_FAMILY = {"name": "lognormal"}
SLOW = {"held_out": True, "sizes": (200, 20_000), "effort": 0.1}
JOINT_SETS = [
    Design(
        "lognormal family and a correlation, button",
        correlated_lognormal,
        partial(
            value_truth, LOGNORMAL, [2, 3], correlation=0.37, **family_truth(mu=np.log(50), sigma=0.8, correlation=0.37)
        ),
        config(model="gaussian-copula", correlation=[0, 0.3, 0.6, 0.99], family=LOGNORMAL_FAMILY),
        **SLOW,
    ),
    Design(
        "lognormal family and a common part, button",
        hidden_quality,
        partial(spread_truth, NORMAL_NOISE, [3, 4], times_quality, **family_truth(mu=4, sigma=0.25, common_sd=0.6)),
        config(model="unobserved-heterogeneity", family=LOGNORMAL_FAMILY),
        **SLOW | {"held_out": False},
    ),
    Design(
        "Weibull family, bids by name",
        one_shy_bidder,
        partial(value_truth, WEIBULL, [2], **family_truth(scale=100, shape=2)),
        config(family={"name": "weibull"}, exchangeable_bids=False),
        **SLOW,
    ),
    Design(
        "lognormal family and an index, jump bids",
        balanced_dummy,
        index_family_truth,
        config(model="index", covariates=["new"], family=LOGNORMAL_FAMILY),
        **SLOW | {"effort": 0.3},
    ),
]
DESIGNS = [
    Design(
        "lognormal, jump bids, smoothed",
        lognormal_jumps,
        partial(value_truth, LOGNORMAL, [2, 3, 5]),
        config(estimator="smoothed"),
        effort=0.5,
    ),
    Design(
        "two peaks, button, rounded, plug-in",
        rounded_two_peaks,
        partial(value_truth, TWO_PEAKS, [4, 6]),
        config(estimator="plug-in", value_max=100),
        effort=0.5,
    ),
    Design(
        "Weibull costs, prices alone, a typo, no value_max",
        mistyped_cost_prices,
        partial(value_truth, WEIBULL, [6], 300, procurement=True),
        config("procurement", jump_bids=False, seller_value=300),
        effort=0.5,
    ),
    Design(
        "bounded, Gaussian copula between grid points",
        correlated_button,
        partial(value_truth, BOUNDED, [2, 4], 20, correlation=0.37),
        config(model="gaussian-copula", correlation=[0, 0.25, 0.5, 0.75, 0.99], value_max=100, seller_value=20),
        effort=0.3,
    ),
    Design(
        "lognormal family, button",
        lognormal_button,
        partial(value_truth, LOGNORMAL, [2], **{"family.mu": np.log(50), "family.sigma": 0.8}),
        config(family={"name": "lognormal"}),
        sizes=(200, 20_000),
        effort=0.3,
    ),
    Design(
        "unobserved heterogeneity, button",
        hidden_quality,
        partial(spread_truth, NORMAL_NOISE, [3, 4], times_quality),
        config(model="unobserved-heterogeneity"),
    ),
    Design(
        "index, two dummies, button",
        two_covariates,
        partial(coefficient_truth, new=0.3, large=-0.5),
        config(model="index", covariates=["new", "large"]),
        effort=0.3,
    ),
    Design(
        "Pareto, button, typos, a rare count, single peak",
        untidy_pareto,
        partial(value_truth, PARETO, [2, 4], rare=[15]),
        config(single_peak=True),
        effort=0.5,
    ),
    Design(
        "bounded costs, jump bids, rounded down, value_max",
        truncated_cost_jumps,
        partial(value_truth, BOUNDED_COSTS, [3, 7], 600, procurement=True),
        config("procurement", value_max=600, estimator="plug-in"),
        held_out=True,
        effort=0.5,
    ),
    Design(
        "lognormal, exchangeable, jump bids",
        dependent_jumps,
        partial(value_truth, LOGNORMAL, [2, 3], 30, correlation=0.8),
        config(model="exchangeable", seller_value=30),
        held_out=True,
        effort=0.5,
    ),
    Design(
        "two peaks, prices alone, smoothed",
        two_peak_prices,
        partial(value_truth, CLOSE_PEAKS, [2, 3, 8], 50),
        config(estimator="smoothed", jump_bids=False, value_max=250, seller_value=50),
        held_out=True,
    ),
    Design(
        "Weibull family of costs, button, no value_max",
        weibull_cost_button,
        partial(value_truth, STEEP_WEIBULL, [4], 25, procurement=True, **{"family.scale": 12, "family.shape": 3.5}),
        config("procurement", family={"name": "weibull"}, seller_value=25),
        held_out=True,
        sizes=(200, 20_000),
        effort=0.3,
    ),
    Design(
        "unobserved heterogeneity, logistic, rounded",
        rounded_hidden_quality,
        partial(spread_truth, LOGISTIC_NOISE, [3, 5], plus_quality),
        config(model="unobserved-heterogeneity", shape="logistic", logs=False),
        held_out=True,
    ),
    Design(
        "index of costs, a continuous covariate, precision-corrected",
        costs_by_distance,
        partial(coefficient_truth, distance=0.004),
        config("procurement", model="index", covariates=["distance"], estimator="precision-corrected"),
        held_out=True,
        effort=0.3,
    ),
    Design("a bid history, those seen", those_seen, seen_truth, config(**SEEN, value_max=100), effort=0.5),
    Design(
        "lognormal, button, homogenized",
        lots_of_two_sizes,
        partial(value_truth, LOGNORMAL, [2, 4]),
        {"data": {"homogenize": {"covariates": ["large"]}}},
        sizes=(200, 2_000),
        effort=0.5,
    ),
    *JOINT_SETS,
    *ASCENDING,
]
