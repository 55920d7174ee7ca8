"""Designs for `gpv`."""

from dataclasses import replace
from functools import partial, reduce
from operator import or_

import numpy as np
from scipy import stats

from benchmarks import markets, reserve_markets
from benchmarks.coverage import flaws
from benchmarks.coverage.design import ANY, Design, Truth, distribution, revenue, smooth_values
from benchmarks.coverage.first_price import RANKS, Pool, margins
from benchmarks.open_auctions import TwoPeaks, proceeds_of_sample
from benchmarks.reserve_markets import Meeting
from benchmarks.sealed_markets import Market

COUNTERFACTUAL = 4
MANY = np.repeat(np.arange(2, 13), [16, 20, 18, 14, 10, 7, 5, 4, 3, 2, 1])
"""Numbers of bidders to draw from. The larger ones are so rare that their groups are thin."""
SKEWED = stats.gamma(4, loc=-0.6, scale=0.15)
"""A log quality with the mean zero."""


def _pool(law, n, procurement, theta=1.0, reserve=None):
    """Of those who bid, when n could."""
    values = (law if reserve is None else Meeting(law, reserve, procurement)).ppf(RANKS)
    bids = np.interp(values, *markets.bid_function(law, 1 + (n - 1) / theta, procurement, reserve))
    return Pool(values, bids, (law.sf if procurement else law.cdf)(values) ** (n - 1), n)


def _numbers(groups):
    """`groups` has each one's pools."""
    truths = []
    for group, pools in groups.items():
        mean = partial(np.average, weights=[pool.seats for pool in pools])
        means = {
            ("mean", group): mean([pool.values.mean() for pool in pools]),
            ("markup", group): mean([np.abs(pool.values - pool.bids).mean() for pool in pools]),
        }
        truths.append(margins(group, pools) | Truth(means))
    return reduce(or_, truths)


def _by_number(pools, counts=None):
    """`counts` say how common each number of bidders is. By default all are equally so."""
    counts = np.ones(len(pools)) if counts is None else counts
    everyone = [replace(pool, seats=pool.seats * count) for pool, count in zip(pools.values(), counts, strict=True)]
    return _numbers({"all": everyone} | {f"n={n}": [pool] for n, pool in pools.items()})


def _counterfactual(pool, quality=1.0, unsold=0.0, seller_value=0.0):
    price = quality * np.average(pool.bids, weights=pool.winning)
    proceeds = (1 - unsold) * price + unsold * seller_value
    named = {"counterfactual.mean_bid": quality * pool.bids.mean(), "counterfactual.revenue": proceeds}
    return Truth({(name, ANY): x for name, x in named.items()}, {("counterfactual", ANY): lambda rows: [proceeds]})


def _bids(values, law, procurement, theta=1.0):
    counts = np.isfinite(values).sum(axis=1)
    bids = np.full(values.shape, np.nan)
    for n in np.unique(counts):
        bids[counts == n] = np.interp(values[counts == n], *markets.bid_function(law, 1 + (n - 1) / theta, procurement))
    return bids


def _config(seller_value, procurement, settings, data=None):
    side = {"side": "procurement" if procurement else "sale"}
    return {"data": side | (data or {}), "gpv": {"seller_value": seller_value} | settings}


def alike(
    name, law, bidders, seller_value, procurement=False, theta=1.0, flaw=None, data=None, settings=None, **options
):
    def draw(rng, auctions):
        return markets.bid_table(_bids(markets.draw_values(rng, law, auctions, bidders), law, procurement, theta))

    def truth():
        sizes, counts = np.unique(bidders, return_counts=True)
        pools = {n: _pool(law, n, procurement, theta) for n in sizes}
        found = smooth_values(law) | _by_number(pools, counts)
        found |= revenue(*markets.first_price_proceeds(law, bidders, seller_value, procurement, theta))
        return (
            found
            | _counterfactual(_pool(law, COUNTERFACTUAL, procurement, theta))
            | Truth({("risk_aversion", ANY): 1 - theta})
        )

    settings = {"counterfactual_bidders": [COUNTERFACTUAL], "risk_aversion": 1 - theta} | (settings or {})
    return Design(
        name, flaw(draw) if flaw else draw, truth, _config(seller_value, procurement, settings, data), **options
    )


def with_reserve(name, law, bidders, reserve, seller_value, procurement=False, counted=True, **options):
    """Unless the potential bidders are `counted`, they are always as many."""

    def draw(rng, auctions):
        values = markets.draw_values(rng, law, auctions, bidders)
        reserves = np.full(auctions, reserve)
        columns = {"potential_bidders": np.isfinite(values).sum(axis=1)} if counted else {}
        return reserve_markets.with_unsold_rows(
            reserve_markets.sealed_bids(values, reserves, law, procurement), reserves, **columns
        )

    def truth():
        cdf_at_reserve = (law.sf if procurement else law.cdf)(reserve)
        found = smooth_values(law if counted else Meeting(law, reserve, procurement)) | Truth(
            {("kept_out", ANY): cdf_at_reserve}
        )
        found |= _by_number({n: _pool(law, n, procurement, reserve=reserve) for n in np.atleast_1d(bidders)})
        found |= _counterfactual(
            _pool(law, COUNTERFACTUAL, procurement, reserve=reserve), 1, cdf_at_reserve**COUNTERFACTUAL, seller_value
        )
        return found | revenue(*markets.second_price_proceeds(law, bidders, seller_value, procurement), [reserve])

    settings = {"counterfactual_bidders": [COUNTERFACTUAL] * counted}
    return Design(name, draw, truth, _config(seller_value, procurement, settings), **options)


def weak_and_strong(name, tops, **options):
    """Two bidders, each as likely to be of either type. Values are uniform up to the type's top, so that against the
    other type v = 2b / (1 + c b^2), and against its own v = 2b."""
    names = np.array(["weak", "strong"])
    laws = [stats.uniform(0, top) for top in tops]
    bends = np.array([1, -1]) * (tops[0] ** -2.0 - tops[1] ** -2.0)

    def bid_of(values, own, rival):
        return values / (1 + np.sqrt(1 - bends[own] * (own != rival) * values**2))

    def draw(rng, auctions):
        types = rng.integers(0, 2, (auctions, 2))
        values = rng.random((auctions, 2)) * np.array(tops)[types]
        return markets.bid_table(bid_of(values, types, types[:, ::-1]), group=names[types])

    def truth():
        def pool(own, rival):
            bids = bid_of(RANKS * tops[own], own, rival)
            return Pool(RANKS * tops[own], bids, np.interp(bids, bid_of(RANKS * tops[rival], rival, own), RANKS))

        groups = {str(names[own]): [pool(own, rival) for rival in (0, 1)] for own in (0, 1)}
        found = _numbers(groups | {"all": sum(groups.values(), [])})
        found = reduce(or_, (smooth_values(law, group) for law, group in zip(laws, groups, strict=True)), found)
        return found | revenue(
            *markets.second_price_proceeds(
                TwoPeaks((0, tops[0]), (tops[0], tops[1]), (1 - tops[0] / tops[1]) / 2), 2, 0.0
            )
        )

    # The true advice here is for a second-price auction, which is what the kernel gives among types.
    return Design(name, draw, truth, {"gpv": {"seller_value": 0, "estimator": "kernel"}}, **options)


def _inner_variance(amounts):
    return np.clip(amounts, *np.quantile(amounts, [0.02, 0.98])).var()


class _Transformed:
    def __init__(self, law, forward, backward):
        self.cdf = lambda amounts: law.cdf(backward(amounts))
        self.ppf = lambda shares: forward(law.ppf(shares))


def lot_effect(name, law, bidders, seller_value, procurement=False, quality=SKEWED, additive=False, **options):
    """`quality` has the mean zero. It is added to all of a lot's amounts, or to their logs."""
    scale = (lambda amounts: amounts) if additive else np.log

    def with_quality(rng, amounts):
        drawn = quality.ppf(rng.random((len(amounts), 1)))
        return amounts + drawn if additive else amounts * np.exp(drawn)

    def draw(rng, auctions):
        values = markets.draw_values(rng, law, auctions, bidders)
        return markets.bid_table(with_quality(rng, markets.first_price_bids(values, law, procurement)))

    def truth():
        rng = np.random.default_rng(0)
        pools = {n: _pool(law, n, procurement) for n in np.atleast_1d(bidders)}
        all_bids = np.concatenate([np.tile(pool.bids, n) for n, pool in pools.items()])
        lot_variance = _inner_variance(quality.ppf(RANKS))
        share, of_bids = (lot_variance / (lot_variance + _inner_variance(scale(x))) for x in (law.ppf(RANKS), all_bids))
        shares = {"lot_share": share, "private_share": 1 - share, "lot_share_of_bids": of_bids, "courtesy_share": 0}
        if additive:
            shifts = rng.permutation(quality.ppf(RANKS))
            pools = {n: Pool(x.values + shifts, x.bids + shifts, x.winning, n) for n, x in pools.items()}
        effect = quality if additive else _Transformed(quality, np.exp, lambda x: np.log(np.maximum(x, 1e-300)))
        found = smooth_values(law) | _by_number(pools) | distribution(effect.cdf, effect.ppf, axis="lot")
        found |= _counterfactual(_pool(law, COUNTERFACTUAL, procurement), 1 if additive else effect.ppf(RANKS).mean())
        values = with_quality(rng, markets.draw_values(rng, law, 4_000_000, bidders))
        found |= revenue(*proceeds_of_sample([values], seller_value, procurement))
        return found | Truth({(key, ANY): x for key, x in shares.items()})

    settings = {
        "heterogeneity": "additive" if additive else "multiplicative",
        "counterfactual_bidders": [COUNTERFACTUAL],
    }
    return Design(
        name, draw, truth, _config(seller_value, procurement, settings), sizes=(60, 200, 2_000), effort=0.5, **options
    )


def combined(*options, held_out=False, **others):
    market = Market.of(*options, **others)
    name = f"likelihood: {market.law}{' costs' * market.procurement}, {', '.join(options)}"

    def truth():
        return Truth(market.truth(), is_partial=True)

    return Design(name, market.draw, truth, market.config, held_out, (200, 2_000), effort=0.5)


DESIGNS = [
    combined("preference", "lot effect", procurement=True),
    combined("seller sees", "covariate", "risk aversion"),
    combined("spread covariate", "own spread", "lot effect", "family"),
    combined("uncounted", "unknown rivals", "courtesy bids"),
    combined("types", "estimated risk aversion", "covariate", law="weibull", bidders=(2, 3, 5)),
    combined("reserves", "lot effect", law="log-logistic", procurement=True, bidders=(3, 6)),
    combined("preference", "unknown rivals", "spread covariate", law="weibull"),
    combined("own spread", "risk aversion", "covariate", law="power", bidders=(3, 4)),
    combined("types", "lot effect", "family", law="weibull", procurement=True, bidders=(2, 3), held_out=True),
    combined("reserves", "spread covariate", "covariate", law="log-logistic", bidders=(3, 5), held_out=True),
    combined("own spread", "lot effect", law="weibull", procurement=True, bidders=(4, 6), held_out=True),
    combined("seller sees", "unknown rivals", "family", bidders=(2, 5), slack=0.1, held_out=True),
    combined("estimated risk aversion", "lot effect", law="log-logistic", bidders=(2, 6), held_out=True),
    combined("preference", "risk aversion", "courtesy bids", bidders=(3,)),
    combined("courtesy bids", "lot effect", law="weibull", procurement=True, bidders=(3, 5), held_out=True),
    combined("courtesy bids", "covariate", "reserves", law="log-logistic", bidders=(4,), slack=0.4, held_out=True),
    combined("uncounted", "risk aversion", "family", law="weibull", procurement=True, bidders=(3, 4), held_out=True),
    combined("types", "unknown rivals", "lot effect", "covariate", law="power", bidders=(2, 5), held_out=True),
    alike("lognormal", stats.lognorm(0.5), 3, 0.5),
    alike("Weibull costs, pooled", stats.weibull_min(1.5, loc=1), [2, 3, 5], 3.0, True, settings={"pool": True}),
    alike("uniform, rounded", stats.uniform(50, 100), 2, 60.0, flaw=partial(flaws.rounded, unit=1)),
    alike(
        "Pareto, risk aversion estimated",
        stats.pareto(3),
        [2, 5],
        1.0,
        theta=0.6,
        settings={"risk_aversion": "estimate"},
    ),
    alike("lognormal, 2 to 12 bidders", stats.lognorm(0.3, scale=100), MANY, 80.0, sizes=(60, 200, 2_000), effort=0.5),
    alike("lognormal, very risk averse", stats.lognorm(0.5), 3, 0.8, theta=0.4),
    with_reserve("a reserve, potential bidders", stats.lognorm(0.5), [3, 5], 0.9, 0.5),
    with_reserve(
        "a ceiling, bids counted", stats.weibull_min(2, loc=50, scale=50), 4, 100.0, 120.0, True, counted=False
    ),
    weak_and_strong("weak and strong, line-ups vary", [1, 2]),
    lot_effect("lognormal, a skewed lot effect", stats.lognorm(0.3), 3, 0.6),
    lot_effect("uniform costs, a skewed lot effect", stats.uniform(5, 10), [2, 4], 20.0, True),
    alike("gamma costs, mistyped", stats.gamma(9, scale=10), [3, 6], 160.0, True, flaw=flaws.mistyped, held_out=True),
    alike(
        "Beta, risk averse, covariates",
        stats.beta(2, 3, loc=1),
        [2, 4],
        1.1,
        theta=0.7,
        flaw=partial(flaws.unlike, levels=lambda auctions: 5, effect=0.3),
        data=flaws.HOMOGENIZE,
        held_out=True,
        effort=0.5,
    ),
    alike("log-logistic", stats.fisk(4, scale=30), 7, 20.0, held_out=True),
    with_reserve("Pareto, a reserve", stats.pareto(3), 4, 1.15, 1.0, held_out=True),
    with_reserve("Beta, a reserve, bids counted", stats.beta(2, 2), 6, 0.45, 0.3, counted=False),
    with_reserve("gamma, a low reserve, bids counted", stats.gamma(3), 8, 2.0, 1.0, counted=False),
    with_reserve("a high ceiling, bids counted", stats.lognorm(0.4), 7, 1.3, 1.6, True, counted=False, held_out=True),
    weak_and_strong("very weak and strong", [10, 25], held_out=True),
    lot_effect(
        "Weibull, a normal lot effect",
        stats.weibull_min(2.5, loc=0.5),
        [2, 3, 5],
        0.8,
        quality=stats.norm(0, 0.4),
        held_out=True,
    ),
    lot_effect(
        "Beta costs, an additive uniform lot effect",
        stats.beta(2, 4, loc=100, scale=60),
        4,
        170.0,
        True,
        stats.uniform(-20, 40),
        additive=True,
        held_out=True,
    ),
]
