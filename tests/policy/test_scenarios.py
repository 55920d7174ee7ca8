"""Scenarios with fixed entry, against closed forms and against auctions that are played out lot by lot."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.inference.replicates import Replicates
from auctionest.model.distribution import QUANTILE_RANKS, Distribution
from auctionest.model.model import Market, Model, Rules
from auctionest.model.observed import Observed
from auctionest.policy.counterfactual import study
from auctionest.theory.private_components import HETEROGENEITY_SCORES, HETEROGENEITY_WEIGHTS
from benchmarks import markets, reserve_markets, scenarios
from tests.helpers import NO_INFERENCE, EvenDraws, assert_close, holds, numbers, row, shuffled, status

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNIFORM = {"name": "uniform", "low": 0, "high": 1}
LAWS = {"small": stats.lognorm(0.3), "large": stats.lognorm(0.2, scale=1.2)}
STATED = {
    "small": {"name": "lognormal", "mu": 0, "sigma": 0.3},
    "large": {"name": "lognormal", "mu": float(np.log(1.2)), "sigma": 0.2},
}
LAW = stats.lognorm(0.25)
RANKS = EvenDraws().random((2**15, 6))
FEW_DRAWS = {"inference": {"draws": 19}}


def stated(market, **cases):
    return auctionest.counterfactual(None, {"counterfactual": {"market": market, "scenarios": cases}}, jobs=1)


def asked(result, **cases):
    return result.counterfactual({"counterfactual": {"scenarios": cases}}, jobs=1)


def value(result, name, group="baseline"):
    """The estimate under the fitted tails."""
    if "tails" not in result.tables:
        return row(result, name, group)[0]
    return result.tables["tails"].set_index(["name", "group"])["estimate"][name, group]


def played(
    laws, bidders, own=0.0, format="first-price", side="sale", reserve=None, preference=None, rivals=None, **more
):
    """Each lot's outcomes. `rivals` are the configurations that the bidders allow for, with their probabilities."""
    sign, preference = 1 if side == "sale" else -1, preference or {}
    seats = [name for name, count in bidders.items() for _ in range(count)]
    values = np.column_stack([laws[name].ppf(RANKS[:, place]) for place, name in enumerate(seats)])
    factors = sign * np.array([(1 + preference.get(name, 0)) ** sign for name in seats], dtype=float)
    if reserve is None and len(seats) == 1:
        reserve = own
    least = -np.inf if reserve is None else sign * reserve
    bids = values
    if format == "first-price" and (len(seats) > 1 or rivals):
        rules = {"reserve": reserve, "preference": preference, "side": side} | more
        solved = auctionest.first_price_equilibrium(laws, rivals or bidders, **rules)
        bids = np.column_stack([solved.bid(name, column) for name, column in zip(seats, values.T, strict=True)])
    scores = np.nan_to_num(bids * factors, nan=-np.inf)
    winner, ranked = scores.argmax(axis=1), np.sort(np.column_stack([scores, np.full(len(scores), -np.inf)]))
    sold = (ranked[:, -1] >= least - 1e-12) & (ranked[:, -1] > -1e300)
    paid = np.where(sold, np.maximum(ranked[:, -2], least) if bids is values else ranked[:, -1], 0) / factors[winner]
    worth = sold * values[np.arange(len(values)), winner]
    outcomes = {
        "paid": paid,
        "proceeds": paid + own * ~sold,
        "sale_probability": sold,
        "bidder_surplus": sign * (worth - paid),
        "gains_from_trade": sign * (worth - own * sold),
        "attainable": (sign * (values - own)).max(axis=1).clip(0),
        "bidders": len(seats),
    }
    wins = {f"win_share.{name}": sold & (np.array(seats)[winner] == name) for name in laws if len(laws) > 1}
    return pd.DataFrame(outcomes | wins).mean()


def estimates_of(*parts, weights=None):
    """From the `played` outcomes of kinds of lot."""
    means = pd.Series(np.average(parts, axis=0, weights=weights), parts[0].index)
    means[means.index.str.startswith("win_share")] /= means["sale_probability"]
    means["price"] = means["paid"] / means["sale_probability"]
    means["efficiency"] = means["gains_from_trade"] / means["attainable"]
    return means.drop(["paid", "attainable"])


def assert_estimates(result, group, expected, atol=1e-3, prefix=""):
    found = pd.Series({name: value(result, prefix + name, group) for name in expected.index})
    assert np.isfinite(expected).all()
    assert (abs(found - expected) < atol).all(), pd.DataFrame({"found": found, "expected": expected})


# Stated markets


def test_the_published_markets_have_their_revenue_in_both_formats():
    second = {"format": "second-price"}
    unequal = stated({"values": {"a": UNIFORM, "b": UNIFORM | {"high": 2}}, "bidders": {"a": 1, "b": 1}}, open=second)
    rings = {f"of {size}": {"merge": ["all"] * size} for size in (3, 4)}
    rings |= {f"open, {name}": ring | second for name, ring in rings.items()}
    five = stated({"values": {"all": UNIFORM}, "bidders": 5}, **rings)
    powers = {str(a): {"name": "beta", "a": a, "b": 1, "low": 0, "high": 1} for a in (1, 2, 3)}
    three = stated({"values": powers, "bidders": dict.fromkeys(powers, 1)}, open=second)
    pair = stated(
        {"values": {"a": UNIFORM, "b": UNIFORM}, "bidders": {"a": 1, "b": 1}}, double={"preference": {"a": 1}}
    )
    answers = [
        (unequal, {"baseline": 0.459005, "open": 5 / 12}),
        (five, {"baseline": 2 / 3, "of 4": 0.505430, "open, of 4": 7 / 15, "of 3": 0.608775, "open, of 3": 0.6}),
        (three, {"baseline": 0.671228, "open": 0.669048}),
        (pair, {"baseline": 1 / 3, "double": 0.299236}),
    ]
    for result, prices in answers:
        assert_close([value(result, "price", group) for group in prices], list(prices.values()), atol=1e-4)
    assert value(pair, "win_share.a", "double") == pytest.approx(2 / 3, abs=1e-4)
    assert value(five, "win_share.all+all+all+all", "open, of 4") == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize(("side", "own", "risk_aversion"), [("sale", 0.9, 0.0), ("procurement", 1.3, 0.4)])
def test_every_estimate_and_change_is_that_of_the_auction_played_out(side, own, risk_aversion):
    rules = {"side": side, "risk_aversion": risk_aversion}
    favour = {"preference": {"small": 0.2}}
    cases = {
        "open": ({"format": "second-price", "reserve": 1.1} | favour, {}, {"small": 2, "large": 1}),
        "combined": ({"reserve": 1.1} | favour, {"add_bidders": {"small": -1, "large": 1}}, {"small": 1, "large": 2}),
        "set-aside": ({}, {"exclude": ["large"]}, {"small": 2}),
        "alone": ({}, {"bidders": {"large": 1}}, {"large": 1}),
    }
    market = {"values": STATED, "bidders": {"small": 2, "large": 1}, "seller_value": own} | rules
    result = stated(market, **{name: new | who for name, (new, who, _) in cases.items()})
    baseline = estimates_of(played(LAWS, market["bidders"], own, **rules))
    assert_estimates(result, "baseline", baseline)
    for name, (new, _, bidders) in cases.items():
        expected = estimates_of(played(LAWS, bidders, own, **rules, **new))
        assert_estimates(result, name, expected)
        assert_estimates(result, name, expected - baseline, prefix="change.")


def test_sweeps_follow_the_closed_forms_of_uniform_bidders():
    reserves = np.array([0.2, 0.5, 0.9, 1.5])
    market = {"values": {"all": UNIFORM}, "bidders": 2, "seller_value": 0.2}
    result = stated(market, r={"reserve": reserves.tolist()}, n={"bidders": [1, 3, 9]}, best={"reserve": "best"})
    r = reserves.clip(max=1)
    found = [value(result, "proceeds", f"r: reserve={own:g}") for own in reserves]
    assert_close(found, 1 / 3 + 1.2 * r**2 - 4 * r**3 / 3, atol=1e-4)
    assert_close([value(result, "price", f"n: bidders={n}") for n in (1, 3, 9)], [0.2, 0.5, 0.8], atol=1e-4)
    assert value(result, "reserve", "best") == pytest.approx(0.6, abs=2e-3)


@pytest.mark.parametrize(("side", "own", "risk_aversion"), [("sale", 0.8, 0.5), ("procurement", 1.4, 0.0)])
def test_no_reserve_brings_more_than_the_best(side, own, risk_aversion):
    rules, bidders = {"side": side, "risk_aversion": risk_aversion}, {"small": 1, "large": 1}
    result = stated({"values": STATED, "bidders": bidders, "seller_value": own} | rules, best={"reserve": "best"})
    reserves = value(result, "reserve", "best") + np.array([-0.02, 0, 0.02])
    solved = [auctionest.first_price_equilibrium(LAWS, bidders, reserve=r, **rules) for r in reserves.tolist()]
    proceeds = np.array([one.revenue + own * (1 - one.sale_probability) for one in solved])
    assert np.argmax(proceeds if side == "sale" else -proceeds) == 1
    assert value(result, "proceeds", "best") == pytest.approx(proceeds[1], abs=1e-4)


def test_procurement_mirrors_a_sale():
    """Costs of 3 - v make each amount 3 less a sale's."""
    cases = {"open": {"format": "second-price"}, "best": {"reserve": "best"}, "merger": {"merge": ["a", "b"]}}
    bidders = {"bidders": {"a": 2, "b": 1}}
    sale = stated({"values": {"a": UNIFORM, "b": UNIFORM | {"high": 2}}} | bidders, **cases)
    costs = {"a": UNIFORM | {"low": 2, "high": 3}, "b": UNIFORM | {"low": 1, "high": 3}}
    bought = stated({"values": costs, "side": "procurement", "seller_value": 3} | bidders, **cases)
    names, amounts = sale.estimates["name"], sale.estimates["lower"]
    amounts = amounts.mask(names.isin(["price", "proceeds", "reserve"]), 3 - amounts)
    amounts = amounts.mask(names.isin(["change.price", "change.proceeds"]), -amounts)
    assert_close(bought.estimates["lower"], amounts, atol=1e-3)


# Models whose values are known exactly


@cache
def symmetric_run():
    values = markets.draw_values(EvenDraws(), LAW, 2_000, [2, 4])
    return auctionest.gpv(markets.bid_table(markets.first_price_bids(values, LAW)), NO_INFERENCE, jobs=1)


def known(configurations, lots, rules, heterogeneity=None, reserves=((-np.inf,), (1.0,))):
    """A result whose model has the true LAWS."""
    sign = int(rules.sign)
    values = {
        name: Distribution(Replicates(sign * law.ppf(QUANTILE_RANKS if sign > 0 else 1 - QUANTILE_RANKS)), (0.0, 1.0))
        for name, law in LAWS.items()
    }
    market = Market.of("all", np.array(configurations), np.array(lots), values=values, heterogeneity=heterogeneity)
    return replace(symmetric_run(), model=Model(rules, [market], observed=Observed(reserves=np.array(reserves))))


@pytest.mark.parametrize(
    ("side", "scales", "shifts"), [("procurement", [0.8, 1, 1.3], [0, 0, 0]), ("sale", [1, 1, 1], [-0.2, 0, 0.3])]
)
def test_heterogeneity_is_averaged_over_under_a_reserve_and_a_preference(side, scales, shifts):
    sign, kinds = 1 if side == "sale" else -1, np.digitize(HETEROGENEITY_SCORES, [-0.5, 0.5])
    heterogeneity = Replicates(np.array([scales, shifts], dtype=float)[:, kinds])
    cases = {"reserve": {"reserve": 1.1}, "both": {"reserve": 1.1, "preference": {"small": 0.2}}}
    result = asked(known([[1, 1]], [10], Rules("first-price", sign, sign * 1.05), heterogeneity), **cases)
    lots = [
        {name: stats.lognorm(*law.args, shift, scale * law.median()) for name, law in LAWS.items()}
        for scale, shift in zip(scales, shifts, strict=True)
    ]
    for name, rules in cases.items():
        parts = [played(laws, {"small": 1, "large": 1}, 1.05, side=side, **rules) for laws in lots]
        assert_estimates(result, name, estimates_of(*parts, weights=np.bincount(kinds, HETEROGENEITY_WEIGHTS)))


@pytest.mark.parametrize("rivals_known", [True, False])
def test_configurations_are_averaged_over_with_lone_and_absent_bidders(rivals_known):
    configurations, shares = [{"small": 1}, {"small": 1, "large": 1}, {"small": 2, "large": 1}], [0.2, 0.5, 0.3]
    rules = Rules("first-price", 1, 0.7, rivals_known=rivals_known)
    result = asked(known([[1, 0], [1, 1], [2, 1]], shares, rules), large={"exclude": ["small"]})
    unknown = {} if rivals_known else {"reserve": 0.7, "rivals": list(zip(configurations, shares, strict=True))}
    parts = [played(LAWS, own, 0.7, **unknown) for own in configurations]
    assert_estimates(result, "baseline", estimates_of(*parts, weights=shares))
    assert value(result, "sale_probability", "large") == pytest.approx(0.8 * LAWS["large"].sf(0.7), abs=1e-4)
    assert value(result, "proceeds", "large") == pytest.approx(0.7, abs=1e-4)


def test_the_lots_own_reserves_are_averaged_over_and_bids_ignore_secret_ones():
    reserves, shares, bidders = [0.8, 1.0, 1.15], [0.3, 0.3, 0.4], {"small": 1, "large": 1}
    rules = Rules("first-price", 1, 0.0, 0.8, 1.15)
    public = asked(known([[1, 1]], [9], rules, reserves=[reserves, shares]), same={})
    expected = estimates_of(*(played(LAWS, bidders, reserve=r) for r in reserves), weights=shares)
    assert_estimates(public, "baseline", expected)

    secret = asked(
        known([[1, 1]], [9], replace(rules, secret_reserve=True), reserves=[reserves, shares]), told={"reserve": 1.0}
    )
    solved = auctionest.first_price_equilibrium(LAWS, bidders)
    best = np.max(
        [solved.bid(name, law.ppf(ranks)) for (name, law), ranks in zip(LAWS.items(), RANKS.T, strict=False)], axis=0
    )
    sold = (best[:, None] >= reserves) @ shares
    expected = pd.Series({"sale_probability": sold.mean(), "proceeds": (best * sold).mean()})
    assert_estimates(secret, "baseline", expected)
    assert_estimates(secret, "told", estimates_of(played(LAWS, bidders, reserve=1.0)))


# From tables


def symmetric_truth(sizes, **rules):
    return estimates_of(*(played({"all": LAW}, {"all": n}, format="second-price", **rules) for n in sizes))


def symmetric_fit(method, sizes=(2, 4), **keys):
    values = markets.draw_values(EvenDraws(), LAW, 4_096, sizes)
    bids = markets.first_price_bids(values, LAW)
    table = {
        "gpv": lambda: markets.bid_table(bids),
        "fpa_winner": lambda: markets.price_table(bids, 1),
        "spa_fixedpoint": lambda: markets.price_table(values, 2),
        "ht_bounds": lambda: markets.bid_table(markets.button_bids(values)),
    }[method]()
    return getattr(auctionest, method)(table, NO_INFERENCE, jobs=1, **keys)


@pytest.mark.parametrize("method", ["gpv", "fpa_winner", "spa_fixedpoint"])
def test_each_method_gives_the_true_outcomes(method):
    result = asked(symmetric_fit(method), more={"add_bidders": 1}, reserve={"reserve": 1.0, "format": "first-price"})
    assert status(result, "baseline") == "passed"
    assert_estimates(result, "baseline", symmetric_truth([2, 4]), 0.01)
    assert_estimates(result, "more", symmetric_truth([3, 5]), 0.01)
    assert_estimates(result, "reserve", symmetric_truth([2, 4], reserve=1.0), 0.01)


def test_bounds_hold_the_truth():
    result = asked(
        symmetric_fit("ht_bounds", increment=0.02, value_max=3), more={"add_bidders": 1}, reserve={"reserve": 1.0}
    )
    baseline = symmetric_truth([2, 4])
    for group, truth in {"more": symmetric_truth([3, 5]), "reserve": symmetric_truth([2, 4], reserve=1.0)}.items():
        for name in ("price", "proceeds", "sale_probability"):
            for prefix, true in (("", truth[name]), ("change.", truth[name] - baseline[name])):
                lower, upper = row(result, prefix + name, group)[:2]
                assert lower - 3e-3 <= true <= upper + 3e-3 and upper - lower < 0.2, (group, prefix + name)


def test_minimax_bidders_go_on_playing_minimax():
    values = stats.beta(2, 2).ppf((np.arange(2_000) + 0.5) / 2_000)
    table = auctionest.simulate("moment-eq", {"auctions": 4_000, "n_bidders": 2, "shape": [2, 2]}).table
    result = asked(
        auctionest.moment_eq(table, NO_INFERENCE, jobs=1), five={"bidders": 5}, open={"format": "second-price"}
    )
    expected = [auctionest.moment_equilibrium(values, n).revenue for n in (2, 5)] + [13 / 35]
    assert_close([value(result, "price", group) for group in ("baseline", "five", "open")], expected, rtol=0.02)
    assert value(result, "change.price", "open") == pytest.approx(expected[2] - expected[0], rel=0.3)


@pytest.mark.parametrize("method", ["gpv", "fpa_winner", "spa_fixedpoint"])
@pytest.mark.parametrize("counted", [True, False])
def test_a_reserve_in_the_table_is_allowed_for_with_or_without_potential_bidders(method, counted):
    values, reserves = LAW.ppf(RANKS[:4_096, :3]), np.full(4_096, 0.95)
    bids = reserve_markets.sealed_bids(values, reserves, LAW)
    table = {
        "gpv": lambda: reserve_markets.with_unsold_rows(bids, reserves, potential_bidders=np.full(4_096, 3)),
        "fpa_winner": lambda: reserve_markets.first_prices(values, reserves, LAW),
        "spa_fixedpoint": lambda: reserve_markets.second_prices(values, reserves),
    }[method]()
    keys = {"public_reserve": True} if method == "fpa_winner" else {}
    fit = getattr(auctionest, method)(
        table if counted else table.drop(columns="potential_bidders"), NO_INFERENCE, jobs=1, **keys
    )
    result = asked(fit, stricter={"reserve": 1.15})
    assert status(result, "baseline") == "passed"
    for group, reserve in (("baseline", 0.95), ("stricter", 1.15)):
        truth = symmetric_truth([3], reserve=reserve)
        assert_estimates(result, group, truth[["price", "proceeds", "sale_probability"]], 0.015)
        lower, upper = row(result, "bidder_surplus", group)[:2]  # it rests on the highest values, and so on the tails
        assert lower - 0.01 < truth["bidder_surplus"] < upper + 0.01


def test_visitors_are_poisson():
    rng = np.random.default_rng(0)
    table = reserve_markets.arrivals(rng, LAW, 4, rng.choice([0.6, 0.8, 1.0], 8_000))
    fit = auctionest.spa_fixedpoint(table, NO_INFERENCE, participation="arrivals", jobs=1)
    result = asked(fit, reserve={"reserve": 1.1})
    assert status(result, "baseline") == "passed"
    assert value(result, "proceeds", "reserve") == pytest.approx(
        reserve_markets.arrivals_proceeds(LAW, 4, 0)[0](1.1), rel=0.02
    )
    assert value(result, "sale_probability", "reserve") == pytest.approx(1 - np.exp(-4 * LAW.sf(1.1)), abs=0.015)


def test_bidders_who_may_be_alone_bid_no_less_than_the_tables_floor():
    rivals = [({"all": 1}, 0.25), ({"all": 3}, 0.75)]
    law = stats.uniform(1, 1)
    solved = auctionest.first_price_equilibrium({"all": law}, rivals, reserve=1.0)
    bids = solved.bid("all", markets.draw_values(EvenDraws(), law, 4_096, [1, 3, 3, 3]))
    result = asked(
        auctionest.gpv(markets.bid_table(bids), NO_INFERENCE, rivals_known=False, jobs=1), more={"add_bidders": 1}
    )
    assert value(result, "price") == pytest.approx(0.25 + 0.75 * 1.5, rel=0.01)
    assert value(result, "price", "more") == pytest.approx(0.25 * 4 / 3 + 0.75 * 1.6, rel=0.01)
    assert value(result, "sale_probability") > 0.99


@pytest.mark.parametrize("form", ["multiplicative", "additive"])
def test_prices_are_means_over_lots_with_covariates(form):
    draws = EvenDraws()
    values, size = markets.draw_values(draws, LAW, 4_096, 3), 2 * draws.random((4_096, 1))

    def on_lots(amounts):
        return amounts * np.exp(size) if form == "multiplicative" else amounts + size

    table = markets.bid_table(on_lots(markets.first_price_bids(values, LAW)), size=size[:, 0])
    homogenize = {"covariates": ["size"], "form": form, "log_covariates": []}
    result = asked(
        auctionest.gpv(table, NO_INFERENCE | {"data": {"homogenize": homogenize}}, jobs=1), five={"bidders": 5}
    )
    for group, n in (("baseline", 3), ("five", 5)):
        assert value(result, "price", group) == pytest.approx(on_lots(symmetric_truth([n])["price"]).mean(), rel=0.007)
    assert_close(result.tables["baseline_fit"]["observed"], table.groupby("auction")["bid"].max().mean(), rtol=1e-3)


def test_segments_are_weighted_by_their_lots():
    values = markets.draw_values(EvenDraws(), LAW, 4_096, 3)
    scale = np.where(np.arange(4_096) < 1_024, 3, 1)
    table = markets.bid_table(markets.first_price_bids(values, LAW) * scale[:, None], region=scale)
    result = asked(auctionest.gpv(table, NO_INFERENCE | {"by": "region"}, jobs=1), five={"bidders": 5})
    price = symmetric_truth([5])["price"]
    assert value(result, "price", "five") == pytest.approx(1.5 * price, rel=0.01)
    segments = result.tables["segments"].query("name == 'price' and group == 'five'")
    assert_close(np.sort(segments["lower"]), [price, 3 * price], rtol=0.015)
    assert status(result, "baseline") == "passed"


def test_a_preference_in_the_table_is_undone():
    bidders, preference = {"small": 2, "large": 1}, {"small": 0.25}
    solved = auctionest.first_price_equilibrium(LAWS, bidders, preference=preference)
    seats = ["small", "small", "large"]
    bids = np.column_stack([solved.bid(name, LAWS[name].ppf(RANKS[:4_096, seat])) for seat, name in enumerate(seats)])
    table = markets.bid_table(bids, group=np.tile(seats, (4_096, 1)))
    fit = auctionest.gpv(table, NO_INFERENCE | {"data": {"preference": preference}}, jobs=1)
    result = asked(fit, none={"preference": {}})
    assert status(result, "baseline") == "passed"
    assert_estimates(result, "baseline", estimates_of(played(LAWS, bidders, preference=preference)), 0.01)
    assert_estimates(result, "none", estimates_of(played(LAWS, bidders)), 0.01)

    ignoring = replace(fit.model, rules=replace(fit.model.rules, preference={}))
    assert status(asked(replace(fit, model=ignoring), same={}), "baseline") == "failed"


def test_the_baseline_fails_for_a_model_that_is_not_its_tables():
    fit = symmetric_run()
    assert status(asked(fit, same={}), "baseline") == "passed"
    averse = replace(fit, model=replace(fit.model, risk_aversion=Replicates(np.array(0.6))))
    assert status(asked(averse, same={}), "baseline") == "failed"
    as_open = replace(averse.model, rules=replace(fit.model.rules, format="second-price"))
    assert status(asked(replace(fit, model=as_open), same={}), "baseline") == "passed"


@pytest.mark.parametrize("form", ["multiplicative", "additive"])
def test_estimated_heterogeneity_spreads_the_lots_around_a_reserve(form):
    effects = 0.2 * stats.norm.ppf(RANKS[:, 5:])

    def on_lots(amounts):
        effect = effects[: len(amounts)]
        return amounts * np.exp(effect) if form == "multiplicative" else amounts + effect

    values = LAW.ppf(RANKS[:, :3])
    table = markets.bid_table(on_lots(markets.first_price_bids(values[:4_096], LAW)))
    result = asked(auctionest.gpv(table, NO_INFERENCE, heterogeneity=form, jobs=1), reserve={"reserve": 1.1})
    _, second, first = np.sort(on_lots(values)).T
    sold = first > 1.1
    expected = pd.Series({"price": second.clip(1.1)[sold].mean(), "sale_probability": sold.mean()})
    assert_estimates(result, "reserve", expected, 0.02)
    assert status(result, "baseline") == "passed"


def test_bounds_hold_the_truth_in_procurement_over_segments():
    costs = markets.draw_values(EvenDraws(), LAW, 4_096, 3)
    scale = np.where(np.arange(4_096) < 1_024, 1.25, 1)
    table = markets.bid_table(markets.button_bids(costs * scale[:, None], procurement=True), region=scale)
    config = NO_INFERENCE | {"by": "region", "data": {"side": "procurement"}}
    result = asked(auctionest.ht_bounds(table, config, seller_value=1.5, increment=0.02, jobs=1), cap={"reserve": 1.1})
    rules = {"format": "second-price", "side": "procurement", "reserve": 1.1}
    parts = [played({"all": stats.lognorm(0.25, scale=own)}, {"all": 3}, 1.5, **rules) for own in (1.25, 1)]
    truth = estimates_of(*parts, weights=[1, 3])
    for name in ("price", "proceeds", "sale_probability"):
        lower, upper = row(result, name, "cap")[:2]
        assert lower - 3e-3 <= truth[name] <= upper + 3e-3 and upper - lower < 0.2, name


# Limits and properties

CASES = {name: scenarios.DESIGNS["sale"].scenarios[name] for name in ("reserve", "preference", "merger")}


def two_types(table):
    return auctionest.gpv(table, FEW_DRAWS, jobs=1)


@pytest.fixture(scope="module")
def table():
    return scenarios.simulate("sale", 600, seed=0)


@pytest.fixture(scope="module")
def fit(table):
    return two_types(table)


@pytest.fixture(scope="module")
def answer(fit):
    return asked(fit, **CASES)


def test_the_benchmarks_prices_are_near_the_truth():
    assert (scenarios.score("procurement", scenarios.LARGE, 0, seed=0)["error"] < scenarios.MOST_ERROR).all()


def test_changes_are_paired_and_hold_the_truth(answer):
    truth = scenarios.truth("sale")
    assert all(holds(answer, "change.price", truth[group] - truth["baseline"], group) for group in CASES)
    widths = [np.ptp(row(answer, name, "preference")[2:]) for name in ("change.price", "price")]
    assert 0 < widths[0] < widths[1] / 2


def test_coarse_draws_give_the_limits_of_fine_ones(fit, answer, monkeypatch):
    monkeypatch.setattr(study, "COARSE", study.FINE)
    fine, coarse = numbers(asked(fit, **CASES)), numbers(answer)
    widths = fine[:, 3:] - fine[:, 2:3]
    errors = abs(coarse - fine)[:, 2:] / (widths + 1e-9)
    assert errors.max() < 0.1
    assert errors[answer.estimates["name"].str.contains("price|proceeds")].max() < 0.02


def test_row_order_labels_and_units_change_nothing(table):
    def estimates(own, cases):
        result = asked(auctionest.gpv(own, NO_INFERENCE, jobs=1), **cases)
        return result.tables["tails"].set_index(["group", "name"])["estimate"]

    first = estimates(table, CASES)
    other = shuffled(table).replace({"group": {"small": "a", "large": "z"}}).eval("bid = bid * 1e6")
    cases = {"reserve": {"reserve": 115e6}, "preference": {"preference": {"a": 0.1}}, "merger": {"merge": ["a", "z"]}}
    names = [(group, name.replace("small", "a").replace("large", "z")) for group, name in first.index]
    is_money = first.index.get_level_values("name").str.contains("price|proceeds|surplus|gains")
    assert_close(estimates(other, cases)[names] / np.where(is_money, 1e6, 1), first, rtol=1e-4, atol=1e-5)


def test_a_saved_folder_and_two_workers_give_the_same_numbers(fit, answer, tmp_path):
    auctionest.save(fit, tmp_path / "run", report=False)
    again = auctionest.counterfactual(tmp_path / "run", {"counterfactual": {"scenarios": CASES}}, jobs=2)
    assert_close(numbers(again), numbers(answer))
