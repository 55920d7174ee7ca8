"""Designs for `bce`: continuous equilibria under particular information. A region must hold the truth itself."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks import markets
from benchmarks.coverage.design import ANY, Design, Truth, distribution

SIZES = (50, 500)


def _truth(law, winner_value, price, procurement=False):
    mean = law.mean()
    share = 1 - (winner_value / price if procurement else price / winner_value)
    moments = {"mean": mean, "second_moment": law.var() + mean**2, "sd": law.std(), "bidder_share": share}

    def sd_at_the_mean(rows):
        distances = np.abs(rows["mean"].to_numpy() - mean)
        return np.where(distances == distances.min(), law.std(), np.nan)

    curves = {("mean_sd", ANY): sd_at_the_mean, ("assumptions", ANY): lambda rows: np.full(len(rows), mean)}
    return distribution(law.cdf, law.ppf) | Truth({(name, ANY): x for name, x in moments.items()}, curves)


def highest_signal(name, winners_only=False, **options):
    """The value is the larger of two signals, and uniform. Each bids a third of their own: the least revenue that any
    information gives (Bergemann, Brooks and Morris 2017), so the truth is at the very end of the identified set."""

    def draw(rng, auctions):
        bids = rng.random((auctions, 2)) ** 2 / 3
        return markets.price_table(bids, 1) if winners_only else markets.bid_table(bids)

    config = {"bce": {"value_max": 1, "bid_step": 0.04}}
    return Design(name, draw, lambda: _truth(stats.uniform(), 0.5, 1 / 6), config, **{"sizes": SIZES} | options)


def average_signal(name, n, procurement=False, settings=None, **options):
    """The value is the mean of n uniform signals. Each bids (n + 2)(n - 1) / 2n^2 times their own."""
    slope = (n + 2) * (n - 1) / (2 * n**2)
    price = slope * n / (n + 1)

    def draw(rng, auctions):
        bids = slope * rng.random((auctions, n))
        return markets.bid_table(1 - bids if procurement else bids)

    def truth():
        return _truth(stats.irwinhall(n, scale=1 / n), 0.5, 1 - price if procurement else price, procurement)

    config = {"data": {"side": "procurement" if procurement else "sale"}, "bce": {"value_max": 1} | (settings or {})}
    return Design(name, draw, truth, config, **{"sizes": SIZES} | options)


def private(name, law, counts, procurement=False, settings=None, **options):
    """Independent values. Each auction has one of `counts` bidders, who cannot tell which."""
    ranks = (np.arange(100_000) + 0.5) / 100_000
    values = law.isf(ranks) if procurement else law.ppf(ranks)
    winning = sum(count * ranks ** (count - 1) for count in counts) / len(counts)
    bids = values - np.append(0, np.cumsum(np.diff(values) * (winning[1:] + winning[:-1]) / 2)) / winning

    def draw(rng, auctions):
        return markets.bid_table(np.interp(markets.draw_values(rng, stats.uniform(), auctions, counts), ranks, bids))

    def truth():
        return _truth(law, np.mean(values * winning), np.mean(bids * winning), procurement)

    section = {"model": "private", "rivals_known": len(counts) == 1} | (settings or {})
    config = {"data": {"side": "procurement" if procurement else "sale"}, "bce": section}
    return Design(name, draw, truth, config, **{"sizes": SIZES, "effort": 0.25} | options)


def homogenized(name, **options):
    """As `highest_signal`, among two or three bidders, who each bid a / (a + 1) of their signal, with a = (n - 1) / n.

    A lot's size multiplies its bids. Larger lots draw more bidders, so the slope's error moves each stratum's level.
    """

    def draw(rng, auctions):
        counts = rng.choice([2, 3], (auctions, 1))
        signals = np.where(np.arange(3) < counts, rng.random((auctions, 3)) ** counts, np.nan)
        log_size = counts + rng.normal(0, 0.5, counts.shape)
        size = np.exp(log_size - np.average(log_size, weights=counts))  # the table's average lot has the size 1
        return markets.bid_table(size * signals * (counts - 1) / (2 * counts - 1), size=size[:, 0])

    def truth():
        shares = {("bidder_share", f"n={n}"): 1 - (n - 1) / (2 * n - 1) for n in (2, 3)}
        return _truth(stats.uniform(), 0.5, 1 / 6) | Truth(shares)

    data = {"homogenize": {"covariates": ["size"], "log_covariates": ["size"]}}
    config = {"data": data, "bce": {"value_max": 1, "bid_step": 0.05, "spacing": "trimmed"}}
    return Design(name, draw, truth, config, **options)


def counterfactual(design, name, wanted, revenue, welfare, bid_step, **options):
    """The design with another auction. `revenue` and `welfare` are functions of the reserve, in one equilibrium of that
    auction with the design's own information and continuous bids."""
    outcomes = {"revenue": revenue, "welfare": welfare, "bidder_surplus": lambda r: welfare(r) - revenue(r)}

    def truth():
        estimates = {(f"counterfactual.{metric}", ANY): at(wanted.get("reserve", 0)) for metric, at in outcomes.items()}
        curves = {(metric, ANY): lambda rows, at=at: at(rows["reserve"].to_numpy()) for metric, at in outcomes.items()}
        return design.truth() | Truth(estimates, curves)

    config = design.config | {"bce": design.config["bce"] | {"bid_step": bid_step, "counterfactual": wanted}}
    return replace(design, name=name, truth=truth, config=config, **{"held_out": True, "effort": 0.4} | options)


DESIGNS = [
    highest_signal("common, least revenue", sizes=(50, 200, 2_000), effort=2),
    private("private, uniform", stats.uniform(), [2], settings={"value_max": 1}),
    highest_signal("common, least revenue, winning bids", winners_only=True, held_out=True, effort=0.5),
    average_signal("common, mean of signals, monotone", 2, settings={"monotone": True}, held_out=True, effort=0.5),
    average_signal("common costs, mean of four signals", 4, True, held_out=True, effort=0.25),
    private(
        "private Beta costs, rivals unknown, no overbidding",
        stats.beta(2, 3, loc=1),
        [2, 5],
        True,
        {"value_min": 1, "value_max": 2, "no_overbidding": True},
        held_out=True,
    ),
    homogenized("common, least revenue, homogenized", sizes=(200, 1_000), held_out=True, effort=0.3),
    # The same auction again: its revenue is the least of any information, and its welfare the greatest of any value.
    counterfactual(highest_signal(""), "counterfactual, least revenue", {}, lambda r: 1 / 6, lambda r: 0.5, 0.05),
    # Among uniform private values, a first-price auction with the reserve r brings 1/3 + r^2 - 4 r^3 / 3.
    counterfactual(
        private("", stats.uniform(), [2], settings={"value_max": 1, "no_overbidding": True}),
        "counterfactual, private, with a reserve",
        {"reserve": 0.25},
        lambda r: 1 / 3 + r**2 - 4 * r**3 / 3,
        lambda r: 2 * (1 - r**3) / 3,
        0.125,
    ),
]
