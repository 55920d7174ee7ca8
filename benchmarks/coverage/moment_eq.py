"""Designs for `moment-eq`: Bayes-Nash bids for `gpv`, and minimax bids from a solver of their own."""

from dataclasses import replace
from functools import cache, partial, reduce
from operator import or_

import numpy as np
from scipy import optimize, stats

from benchmarks import markets
from benchmarks.coverage import flaws
from benchmarks.coverage.design import ANY, THIN_GROUPS, Design, Truth, distribution
from benchmarks.coverage.first_price import Pool, margins

RANKS = (np.arange(400_000) + 0.5) / 400_000
COUNTERFACTUAL = 4


def _values(law):
    return distribution(law.cdf, law.ppf) | Truth({("mean", ANY): law.mean()})


def _best_of(amounts, bidders, procurement):
    """The mean of the best of so many draws from amounts at RANKS."""
    return np.mean(amounts * bidders * (1 - RANKS if procurement else RANKS) ** (bidders - 1))


def _markups(law, bids, procurement=False, bidders=None):
    """By number of bidders, and for all bids together. `bids` has each number's bids at RANKS.

    The numbers are equally common, or else as common as in the list `bidders`.
    """
    seats = {count: count * (1 if bidders is None else np.sum(np.equal(bidders, count))) for count in bids}
    found = {f"n={count}": abs(law.mean() - own.mean()) for count, own in bids.items()}
    found["all"] = np.average(list(found.values()), weights=list(seats.values()))
    ranks = 1 - RANKS if procurement else RANKS
    pools = {f"n={count}": Pool(law.ppf(RANKS), own, ranks ** (count - 1), seats[count]) for count, own in bids.items()}
    found = Truth({("markup", group): markup for group, markup in found.items()}) | margins("all", pools.values())
    return reduce(or_, (margins(group, [pool]) for group, pool in pools.items()), found)


def _counterfactual(bids, procurement):
    group = f"n={COUNTERFACTUAL}"
    revenue = _best_of(bids, COUNTERFACTUAL, procurement)
    return Truth({("counterfactual.mean_bid", group): bids.mean(), ("counterfactual.revenue", group): revenue})


def gpv(name, law, bidders, procurement=False, flaw=lambda draw: draw, data=None, **options):
    def draw(rng, auctions):
        return markets.bid_table(
            markets.first_price_bids(markets.draw_values(rng, law, auctions, bidders), law, procurement)
        )

    def truth():
        def bids(count):
            return np.interp(law.ppf(RANKS), *markets.bid_function(law, count, procurement))

        markups = _markups(law, {count: bids(count) for count in np.unique(bidders)}, procurement, bidders)
        return _values(law) | markups | _counterfactual(bids(COUNTERFACTUAL), procurement)

    settings = {"estimator": "gpv", "counterfactual_bidders": [COUNTERFACTUAL], "contest": False}
    side = {"side": "procurement" if procurement else "sale"}
    return Design(f"gpv, {name}", flaw(draw), truth, {"data": side | (data or {}), "moment_eq": settings}, **options)


def unknown_rivals(name, law, counts, **options):
    """Each auction has one of `counts` bidders, who cannot tell which."""
    seats = np.array(counts) / sum(counts)
    values = law.ppf(RANKS)
    winning = sum(seat * RANKS ** (count - 1) for seat, count in zip(seats, counts, strict=True))
    bids = values - np.append(0, np.cumsum(np.diff(values) * (winning[1:] + winning[:-1]) / 2)) / winning

    def draw(rng, auctions):
        return markets.bid_table(np.interp(markets.draw_values(rng, law, auctions, counts), values, bids))

    def truth():
        return (
            _values(law)
            | Truth({("markup", "all"): law.mean() - bids.mean()})
            | margins("all", [Pool(values, bids, winning)])
        )

    settings = {"estimator": "gpv", "rivals_known": False, "contest": False}
    return Design(f"gpv, {name}", draw, truth, {"moment_eq": settings}, **options)


def _minimax_value(bid, moment, upper, n, belief):
    """Kasberger's Propositions 1 and 3 for bids from zero: the value at which `bid` has the least maximal loss."""
    power = (n - 1) / n if belief == "aggregate" else n - 1
    rival = np.clip(((n - 1) * bid - upper) / (n - 2), 0, moment) if belief == "individual" and n > 2 else 0
    loss = ((upper - moment) / (upper - rival)) ** power * (bid - rival)
    low = bid + loss * ((upper - bid) / (upper - moment)) ** power
    if belief == "aggregate":
        low = np.minimum(low, moment + loss)
    high = bid + loss / (1 - (np.maximum(bid - moment, 0) / np.maximum(bid, moment)) ** power)
    return np.where(bid <= moment, low, high)


@cache
def _minimax_bids(law, n, belief, procurement):
    """The equilibrium bids at RANKS, and the beliefs, for values in a bounded range."""
    lowest, highest = law.support()
    unit = (law.ppf(RANKS) - lowest) / (highest - lowest)
    unit = 1 - unit[::-1] if procurement else unit

    def bids_under(moment):
        upper = optimize.brentq(lambda u: _minimax_value(np.array(u), moment, u, n, belief) - 1, moment * 1.000001, 1)
        table = np.union1d(np.linspace(0, upper, 20_001), moment + (upper - moment) * np.linspace(0, 1, 2_001) ** 4)
        return np.interp(unit, _minimax_value(table, moment, upper, n, belief), table), upper

    draws = n if belief == "aggregate" else 1
    moment = optimize.brentq(lambda m: _best_of(bids_under(m)[0], draws, False) - m, 0.1, 0.9)
    bids, upper = bids_under(moment)
    beliefs = np.array([0, moment, upper])
    if procurement:
        bids, beliefs = 1 - bids[::-1], 1 - beliefs[::-1]
    return lowest + (highest - lowest) * bids, lowest + (highest - lowest) * beliefs


def minimax(name, law, bidders, belief, procurement=False, flaw=lambda draw: draw, fence=False, **options):
    solved = partial(_minimax_bids, law, belief=belief, procurement=procurement)

    def draw(rng, auctions):
        return markets.bid_table(np.interp(rng.random((auctions, bidders)), RANKS, solved(bidders)[0]))

    def truth():
        bids, beliefs = solved(bidders)
        believed = {(f"belief.{end}", ANY): x for end, x in zip(("lower", "moment", "upper"), beliefs, strict=True)}
        counterfactual = _counterfactual(solved(COUNTERFACTUAL)[0], procurement)
        return _values(law) | _markups(law, {bidders: bids}, procurement) | Truth(believed) | counterfactual

    # An equilibrium in every draw is slow, so only the designs that get fewer replications ask for one.
    settings = {"belief": belief, "counterfactual_bidders": [COUNTERFACTUAL] * (options.get("effort", 1) < 1)}
    side = {"side": "procurement" if procurement else "sale"}
    config = {"data": side, "moment_eq": settings | {"fence": fence}}
    return Design(f"minimax, {name}", flaw(draw), truth, config, **options)


def beside_lots(name, law, bidders, belief, procurement, sd, **options):
    design = minimax(name, law, bidders, belief, procurement, partial(flaws.hidden_quality, sd=sd), **options)
    settings = {"belief": belief, "heterogeneity": "multiplicative"}
    return replace(design, config=design.config | {"moment_eq": settings}, effort=0.5)


def pooled_beliefs(name, law, counts, **options):
    solved = partial(_minimax_bids, law, belief="aggregate", procurement=False)

    def draw(rng, auctions):
        bids = np.full((auctions, max(counts)), np.nan)
        for count, rows in zip(counts, np.array_split(np.arange(auctions), len(counts)), strict=True):
            bids[rows, :count] = np.interp(rng.random((len(rows), count)), RANKS, solved(count)[0])
        return markets.bid_table(bids)

    def truth():
        believed = {
            (f"belief.{end}", f"n={count}"): amount
            for count in counts
            for end, amount in zip(("lower", "moment", "upper"), solved(count)[1], strict=True)
        }
        return _values(law) | _markups(law, {count: solved(count)[0] for count in counts}) | Truth(believed)

    return Design(f"minimax, {name}", draw, truth, {"moment_eq": {"pool_beliefs": True, "contest": False}}, **options)


DESIGNS = [
    gpv("lognormal", stats.lognorm(0.5), 3),
    gpv("Pareto", stats.pareto(2.5), 2),
    gpv("Weibull costs, 2 to 4 bidders", stats.weibull_min(1.5, loc=1), [2, 3, 4], True),
    gpv("lognormal, thin groups", stats.lognorm(0.3), THIN_GROUPS, sizes=(60, 200, 2_000), effort=0.5),
    gpv("uniform, rounded", stats.uniform(50, 100), 3, flaw=partial(flaws.rounded, unit=2)),
    gpv(
        "lognormal, covariates",
        stats.lognorm(0.3),
        [2, 4],
        flaw=partial(flaws.unlike, levels=lambda auctions: min(auctions // 30, 100), effect=0.2),
        data=flaws.HOMOGENIZE,
    ),
    minimax("aggregate, uniform", stats.uniform(1, 1), 3, "aggregate", effort=0.4),
    minimax("individual, Beta costs", stats.beta(2, 3, loc=1), 3, "individual", True),
    beside_lots("aggregate, uniform, a lot effect", stats.uniform(1, 1), 3, "aggregate", False, 0.2),
    beside_lots(
        "individual, Beta costs, a lot effect", stats.beta(2, 2, 10, 8), 4, "individual", True, 0.15, held_out=True
    ),
    unknown_rivals("Weibull, rivals unknown", stats.weibull_min(1.2, scale=40), [2, 3, 6], held_out=True),
    gpv("lognormal costs, mistyped", stats.lognorm(0.7, scale=900), 5, True, flaws.mistyped),
    gpv("Pareto costs, mistyped", stats.pareto(3.5, scale=30), [3, 6], True, flaws.mistyped),
    gpv("log-logistic costs, mistyped", stats.fisk(5, scale=70), 4, True, flaws.mistyped, held_out=True),
    gpv(
        "gamma, a lot effect, random_effect",
        stats.gamma(8),
        4,
        flaw=partial(flaws.hidden_quality, sd=0.3),
        data={"homogenize": {"random_effect": True}},
        held_out=True,
        sizes=(200, 2_000),
        effort=0.25,
    ),
    pooled_beliefs("aggregate, Beta, beliefs pooled", stats.beta(1.5, 2, 5, 10), [2, 4], held_out=True),
    gpv("Pareto, rounded", stats.pareto(4, scale=20), [2, 5], flaw=partial(flaws.rounded, unit=0.25), held_out=True),
    gpv(
        "gamma costs, covariates",
        stats.gamma(6),
        3,
        True,
        partial(flaws.unlike, levels=lambda auctions: 5, effect=0.3),
        flaws.HOMOGENIZE,
        held_out=True,
        effort=0.5,
    ),
    gpv("U-shaped Beta", stats.beta(0.7, 0.7, loc=2), 6, held_out=True),
    minimax("aggregate, Beta costs, fence", stats.beta(2, 2, 10, 5), 4, "aggregate", True, fence=True, held_out=True),
    minimax(
        "individual, truncated Pareto, rounded",
        stats.truncpareto(1.5, 3, scale=100),
        2,
        "individual",
        flaw=partial(flaws.rounded, unit=0.5),
        held_out=True,
    ),
]
