"""The designs of `menu`."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.coverage.design import ANY, Design, Truth, distribution
from benchmarks.trading_games import (
    RANKS,
    CorrelatedFirstPrice,
    DoubleAuction,
    FewOffers,
    FirstPrice,
    Haggling,
    ShockedOffers,
    SplitTheDifference,
)

ROWS_PER_TYPO = 3_000
EFFORT = 0.4
"""A run takes about 0.4 s, so that 100 replications of the whole list take about ten minutes."""


def _along(x, y):
    """y as a function of x, in whichever order they come."""
    order = np.argsort(x, kind="stable")
    return lambda points: np.interp(points, x[order], y[order])


def _value_behind(types, rows):
    """An action that many values share is scored, by turns, at the least and the greatest of them."""
    actions = rows["action"].to_numpy()
    if len(np.unique(types.action)) > len(RANKS) / 2:
        return np.interp(actions, types.action, types.value)
    least = np.searchsorted(types.action, actions)
    greatest = np.searchsorted(types.action, actions, side="right") - 1
    return types.value[np.where(np.arange(len(actions)) % 2, least, greatest)]


def _offer(types, counterparty_value, gains, slack):
    """The other side's best take-it-or-leave-it offer, and what the players gain from it."""
    side = -1 if types.sells else 1
    accepting = RANKS if types.sells else 1 - RANKS
    price = types.value[(side * (types.value - counterparty_value) * accepting).argmax()]
    from_offer = np.trapezoid(np.maximum(side * (types.value - price), 0), RANKS)
    of_slack = np.trapezoid(slack * np.maximum(side * (types.value - price), 0), RANKS)
    return {
        "offer.price": price,
        "offer.gains_from_trade": from_offer,
        "offer.change": from_offer - gains,
        "slack.offer.change": (of_slack - gains) / np.trapezoid(slack, RANKS),
    }


def truth(game, counterparty_value, group=ANY):
    return _truth_of(game.types(), counterparty_value, group)


def _truth_of(types, counterparty_value, group):
    side = -1 if types.sells else 1
    utility = np.maximum(side * (types.value * types.trade - types.payment), 0)
    estimates = {"gains_from_trade": np.trapezoid(utility, RANKS)}
    slack = 1.0 * (utility > 0)
    estimates["slack.share"] = np.trapezoid(slack, RANKS)
    estimates["slack.gains_from_trade"] = estimates["gains_from_trade"] / estimates["slack.share"]
    if counterparty_value is not None:
        estimates |= _offer(types, counterparty_value, estimates["gains_from_trade"], slack)
    transfer = _along(1 - types.trade if types.sells else types.trade, side * types.payment)

    def best_utility(rows):
        return np.array([max((side * (v * types.trade - types.payment)).max(), 0) for v in rows["value"]])

    curves = {
        "menu": partial(_value_behind, types),
        "menu_curve": lambda rows: transfer(rows["probability"]),
        "utility": best_utility,
    }
    return distribution(_along(types.value, RANKS), _along(RANKS, types.value), group) | Truth(
        {(name, group): float(amount) for name, amount in estimates.items()},
        {(name, group): curve for name, curve in curves.items()},
    )


def mistyped(column, factor):
    """Misplace the decimal point of one amount in ROWS_PER_TYPO, and of one at least."""

    def spoil(rng, table):
        rows = rng.choice(table[column].dropna().index, max(len(table) // ROWS_PER_TYPO, 1), replace=False)
        table.loc[rows, column] *= factor
        return table

    return spoil


def blurred(rng, table):
    """The action is seen only through noise."""
    return table.assign(action=table["action"] + rng.normal(0, table["action"].std() / 2, len(table)))


def design(name, game, spoil=None, held_out=False, effort=EFFORT, **settings):
    def draw(rng, auctions):
        table = game.draw(rng, auctions)
        return table if spoil is None else spoil(rng, table)

    side = "procurement" if getattr(game, "procurement", False) else "sale"
    config = {"data": {"side": side}, "menu": settings}
    return Design(name, draw, partial(truth, game, settings.get("counterparty_value")), config, held_out, effort=effort)


def both_sides(name, k, held_out=False, **settings):
    buyers = DoubleAuction(k, sells=False, shows_rival=True)

    def of_both():
        share = Truth({("first_best_share", "all"): buyers.first_best_share()})
        return truth(buyers, None, "buyer") | truth(DoubleAuction(k, sells=True), None, "seller") | share

    config = {"menu": {"role": "both", "rival_action": "rival", "value_range": [0, 1]} | settings}
    return Design(name, buyers.draw, of_both, config, held_out, effort=EFFORT)


def log_of_offers(name, game, held_out=False, **settings):
    def of_both():
        known = Truth({("first_best_share", "all"): game.first_best_share()})
        for side in ("buyer", "seller"):
            types = game.types(side)
            behind = _along(types.action, types.value)
            known = known | _truth_of(types, None, side)
            known = known | Truth({}, {("menu", side): lambda rows, behind=behind: behind(rows["action"])})
        return known

    config = {"data": {"columns": LOG_COLUMNS}, "menu": settings}
    return Design(name, game.draw, of_both, config, held_out, effort=EFFORT)


LOG_COLUMNS = {"auction": "thread", "action": "offer", "sender": "side", "status": "status", "order": "round"}
ANY_SHOCK = {"correction": "heterogeneity", "shock": "any", "rival_action": "rival"}
DESIGNS = [
    both_sides("double auction, both sides", 0.5),
    both_sides("double auction, both sides, price rule", 0.7, price_weight=0.7),
    log_of_offers(
        "log, a third countered", Haggling(stats.uniform(), stats.uniform(0, 0.6), 1 / 6), value_range=[0, 1.6]
    ),
    log_of_offers("log under a shock", SplitTheDifference(0.2), correction="heterogeneity", shock="any"),
    log_of_offers(
        "log, buyers open", Haggling(stats.norm(100, 15), stats.lognorm(0.25, scale=75), 9, "buyer"), held_out=True
    ),
    log_of_offers("log, none countered", Haggling(stats.gamma(9), stats.norm(6, 2), 1e-9), held_out=True),
    design(
        "normal offers, price rule",
        ShockedOffers(stats.norm(20, 2), stats.norm(21, 3), shock_sd=0, k=0.4, sells=True),
        role="seller",
        rival_action="rival",
        price_weight=0.6,
        counterparty_value=21,
    ),
    design(
        "reserves under a skewed shock",
        ShockedOffers(stats.norm(20, 2), stats.norm(21, 3), shock_sd=3, k=0.5, sells=True, shape=stats.expon()),
        role="seller",
        counterparty_value=21,
        **ANY_SHOCK,
    ),
    design(
        "Beta offers under a flat shock",
        ShockedOffers(
            stats.beta(2, 4, 44, 20), stats.norm(52, 5), shock_sd=4, k=0.6, sells=False, shape=stats.uniform()
        ),
        held_out=True,
        counterparty_value=45,
        **ANY_SHOCK,
    ),
    design("lognormal sale, spline", FirstPrice(stats.lognorm(0.5), 3), counterparty_value=0.8),
    design(
        "Weibull procurement, rounded, local",
        FirstPrice(stats.weibull_min(1.5, loc=0.5), 4, procurement=True, unit=0.02),
        estimator="local-polynomial",
    ),
    design(
        "double auction, sellers, mistyped prices",
        DoubleAuction(0.5, sells=True),
        mistyped("price", 10),
        role="seller",
        counterparty_value=0.8,
    ),
    design("correlated lognormal bids", CorrelatedFirstPrice(0.4, 0.5), correction="correlation"),
    design(
        "shocked reserves",
        ShockedOffers(stats.norm(20, 2), stats.norm(21, 3), shock_sd=1.5, k=0.5, sells=True),
        role="seller",
        correction="heterogeneity",
        rival_action="rival",
        counterparty_value=21,
    ),
    design(
        "Pareto buyers, few offers",
        FewOffers(stats.pareto(3), stats.uniform(0.2, 2), (0.6, 0.8, 1.0, 1.3, 1.6, 2.0)),
    ),
    design("Pareto sale, local", FirstPrice(stats.pareto(3), 2), estimator="local-polynomial"),
    design(
        "Pareto procurement, rounded, spline",
        FirstPrice(stats.pareto(4), 3, procurement=True, unit=0.01),
        held_out=True,
        counterparty_value=1.8,
    ),
    design(
        "wide lognormal sale, local",
        FirstPrice(stats.lognorm(0.9), 5),
        estimator="local-polynomial",
        counterparty_value=0.5,
    ),
    design(
        "double auction, buyers, mistyped offers, local",
        DoubleAuction(0.3, sells=False),
        mistyped("action", 0.1),
        held_out=True,
        estimator="local-polynomial",
        counterparty_value=0.1,
    ),
    design("strongly correlated bids", CorrelatedFirstPrice(0.25, 0.75), held_out=True, correction="correlation"),
    design(
        "shocked buyers",
        ShockedOffers(stats.norm(50, 4), stats.norm(52, 5), shock_sd=3, k=0.7, sells=False),
        held_out=True,
        correction="heterogeneity",
        rival_action="rival",
        counterparty_value=45,
    ),
    design(
        "Weibull buyers, few offers",
        FewOffers(stats.weibull_min(1.2, scale=10), stats.expon(scale=6), (1, 2, 3, 4, 5, 6, 8, 10)),
        held_out=True,
    ),
    design("noisy proxy", DoubleAuction(0.6, sells=True), blurred, held_out=True, role="seller", noisy_proxy=True),
    design(
        "gamma sale, seven bidders, local", FirstPrice(stats.gamma(1.5), 7), held_out=True, estimator="local-polynomial"
    ),
]
