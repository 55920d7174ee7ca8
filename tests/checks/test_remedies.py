"""Each remedy, applied to a table with its fault: the run completes, and that check passes."""

import shlex

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.checks.remedies import NOTHING_HELPS
from auctionest.checks.table import dependence
from auctionest.config.document import read_document
from auctionest.results.wording import as_flags
from benchmarks import markets, reserve_markets
from benchmarks.coverage import moment_eq as designs
from benchmarks.markets import bid_table, price_table
from tests.checks.tables import METHODS, WEIBULL, bids_for, rng, sealed, values
from tests.helpers import NO_INFERENCE, check_of, failed

MEDIAN = WEIBULL.median()
DRAWS = {"inference": {"draws": 40}}
WARN = {"data": {"outliers": "warn"}, "bce": {"winning_bid_only": True}}
COARSE = {"bce": {"bid_step": 5, "value_max": 60}}


def sizes(auctions=400):
    return rng(1).uniform(1, 2, auctions)


def unlike(method):
    return bid_table(bids_for(method) * sizes()[:, None], size=sizes())


def two_traits():
    size, age = rng(2).uniform(1, 2, (2, 400))
    return bid_table(sealed() * (size * age**2)[:, None], size=size, age=age)


def hidden_quality():
    return bid_table(sealed() * sizes()[:, None])


def typos(method):
    bids = bids_for(method)
    bids[np.arange(12), bids[:12].argmax(axis=1)] *= 100
    return bid_table(bids)


def with_tick(method):
    bids = bids_for(method)
    return bid_table(bids, tick=(0.04 * bids.max(axis=1)).round(2), noise=rng(1).random(400))


def heaped(bids):
    """In tenths, with those near 12 all on it."""
    return np.where(np.abs(bids - 12) < 0.3, 12, bids.round(1))


def lowest_wins():
    bids = sealed(procurement=True)
    return bid_table(bids, won=bids == bids.min(axis=1, keepdims=True))


def unknown_rivals():
    return designs.unknown_rivals("", WEIBULL, [2, 5]).draw(rng(), 1_500)


def one_large_auction():
    return pd.concat([bid_table(sealed(300)), bid_table(sealed(1, 25)).assign(auction=300)])


def reserve_named(name):
    return bid_table(sealed(1_000, reserve=MEDIAN), **{name: MEDIAN})


def reserves_that_scale():
    return bid_table(sealed(1_000, reserve=MEDIAN) * sizes(1_000)[:, None], reserve=MEDIAN * sizes(1_000))


def second_prices(**columns):
    return reserve_markets.second_prices(values(1_000), np.full(1_000, MEDIAN)).rename(columns=columns)


def better_lots_draw_more():
    drawn = values(1_500, [2, 5])
    return price_table(drawn * np.where(np.isnan(drawn[:, -1:]), 1, 1.4), 2)


def lone_lots():
    return pd.concat([bid_table(sealed(300)), pd.DataFrame({"auction": np.arange(300, 400), "bid": 12.0 + sizes(100)})])


def winners_among_few():
    return price_table(values(), 2, winner=rng(1).choice(list("ABCDEF"), 400)).rename(columns={"n_bidders": "offers"})


def nameless_bids():
    table = bid_table(bids_for("ht_bounds"), bidder=np.tile(list("abc"), (400, 1)))
    return table.assign(bidder=table["bidder"].mask(table.index % 60 == 0))


FAULTS = [
    *((method, "unlike-goods", lambda method=method: unlike(method), {}) for method in METHODS),
    *((method, "outliers", lambda method=method: typos(method), WARN) for method in METHODS),
    *(
        (
            method,
            "outcome-covariate",
            lambda method=method: with_tick(method),
            {"data": {"homogenize": {"covariates": ["tick", "noise"]}}},
        )
        for method in METHODS
    ),
    ("gpv", "unlike-goods", two_traits, {}),
    ("gpv", "scale-by", lambda: with_tick("gpv"), {"data": {"scale_by": "tick"}}),
    ("gpv", "side", lowest_wins, {"data": {"side": "sale"}}),
    *((method, "dependence", hidden_quality, {}) for method in ("gpv", "moment_eq", "menu")),
    ("gpv", "dependence", hidden_quality, {"data": {"homogenize": {"random_effect": True}}}),
    ("gpv", "bidder-count", unknown_rivals, DRAWS),
    ("gpv", "bidder-count", lambda: bid_table(sealed(1_500, [2, 5])), {"gpv": {"rivals_known": False}}),
    ("moment_eq", "bidder-count", unknown_rivals, DRAWS | {"moment_eq": {"estimator": "gpv"}}),
    ("spa_fixedpoint", "bidder-count", better_lots_draw_more, {}),
    *((method, "few-auctions", one_large_auction, DRAWS) for method in ("gpv", "fpa_winner")),
    ("moment_eq", "few-auctions", one_large_auction, DRAWS | {"moment_eq": {"estimator": "gpv"}}),
    ("bce", "few-auctions", lambda: bid_table(sealed(100)).iloc[:-1], {}),
    ("fpa_winner", "few-wins", one_large_auction, {}),
    ("gpv", "few-draws", lambda: bid_table(sealed()), {"inference": {"draws": 5}}),
    ("gpv", "extrapolation", lambda: bid_table(sealed()), {"gpv": {"counterfactual_bidders": [4, 20]}}),
    ("gpv", "reserve", lambda: reserve_named("min_price"), {}),
    ("gpv", "reserve", reserves_that_scale, {"gpv": {"estimator": "kernel"}}),
    ("spa_fixedpoint", "reserve", lambda: second_prices(reserve="opening_bid").dropna(), {}),
    ("spa_fixedpoint", "reserve", second_prices, {"data": {"keep": {"n_bidders": {"min": 2}}}}),
    ("gpv", "lone-bidders", lone_lots, {}),
    ("spa_fixedpoint", "line-up", winners_among_few, {}),
    ("ht_bounds", "rounding", lambda: bid_table(2 * np.round(bids_for("ht_bounds") / 2)), {}),
    ("menu", "rounding", lambda: bid_table(heaped(sealed(1_000))), {"menu": {"estimator": "spline"}}),
    ("bce", "rounding", lambda: bid_table(sealed(200, 2)), {"bce": {"bid_step": 10, "value_max": 40}}),
    ("ht_bounds", "hidden-bidders", nameless_bids, {"data": {"hidden_bidder": "distinct"}}),
    ("moment_eq", "contest", lambda: bid_table(sealed(3_000, [2, 4])), {}),
]


def run(method, table, config, flags=()):
    document = read_document(COARSE | NO_INFERENCE | config, flags)
    return getattr(auctionest, method)(table, document.values, jobs=1)


@pytest.mark.parametrize("method, code, draw, config", FAULTS, ids=[f"{fault[0]}-{fault[1]}" for fault in FAULTS])
def test_the_pasted_remedy_mends_its_check(method, code, draw, config):
    table = draw()
    checks = [check for check in run(method, table, config).checks if check["status"] == "failed"]
    assert any(check["code"] == code and check["remedy"] for check in checks), checks
    for check in (check for check in checks if check["remedy"]):
        flags = shlex.split(as_flags(check["remedy"]))
        assert set(flags[::2]) == {"--set"}
        assert check["code"] not in failed(run(method, table, config, flags[1::2])), check


@pytest.mark.parametrize("name", ["a b", "it's", "1", "null", "x,y", "[z]", "$(true)", "ü: #", "two\nlines"])
def test_any_name_survives_the_shell_and_the_config(name):
    remedy = {"data.scale_by": name, "data.homogenize.covariates": [name, "other"], "by": None, "seed": 3}
    data = {"scale_by": name, "homogenize": {"covariates": [name, "other"]}}
    assert read_document(None, shlex.split(as_flags(remedy))[1::2]).values == {"data": data, "by": None, "seed": 3}


def test_the_terminal_gives_the_flags_and_what_stands(cli):
    hidden_quality().to_csv("t.csv", index=False)
    done = cli("gpv", "t.csv", "--no-report", "--set", "inference.method=none")
    assert done.stderr.endswith("Affects every estimate. Remedy: --set gpv.heterogeneity=multiplicative [dependence]\n")
    assert "The median margin is" not in done.stdout and "entry is taken as fixed" in done.stdout
    assert "remedy for gpv: --set gpv.heterogeneity=multiplicative" in cli("check", "t.csv").stdout


def test_a_remedy_that_the_run_would_refuse_is_not_offered():
    bids = sealed(500) * rng(1).uniform(1, 1.5, (500, 1))
    check = check_of(run("gpv", bid_table(bids), {"gpv": {"estimator": "kernel"}}), "dependence")
    assert check["remedy"] is None and "Set gpv.heterogeneity" not in check["message"]


def test_a_remedy_that_breaks_another_assumption_is_not_offered(monkeypatch):
    """Quality multiplies these bids. Were it taken to add to them, the lots would differ in spread."""
    additive_first = dependence.lot_effects("gpv")[1::-1]
    monkeypatch.setattr(dependence, "lot_effects", lambda section: additive_first)
    bids = sealed(600, 4) * rng(1).lognormal(0, 0.6, (600, 1))
    assert check_of(run("gpv", bid_table(bids), {}), "dependence")["remedy"] == {"gpv.heterogeneity": "multiplicative"}


def test_the_users_own_scale_is_not_replaced():
    table = unlike("gpv").assign(one=1.0)
    assert "data.scale_by" not in check_of(run("gpv", table, {"data": {"scale_by": "one"}}), "unlike-goods")["remedy"]


def test_another_method_is_advised_only_if_it_would_run():
    costs = markets.first_price_bids(values(400, 2), WEIBULL, procurement=True)
    table = price_table(costs * rng(1).lognormal(0, 1.2, (400, 1)), 1, procurement=True)
    config = {"data": {"side": "procurement"}}
    assert "auctionest bce" in failed(run("fpa_winner", table, config | {"bce": {}}))["implausible"]

    too_fine = config | {"bce": {"bid_step": 1e-4}}
    with pytest.raises(auctionest.AuctionestError):
        run("bce", table, too_fine)
    message = failed(run("fpa_winner", table, too_fine))["implausible"]
    assert "auctionest bce" not in message and NOTHING_HELPS.words in message


def test_no_method_fits_where_the_bid_nearest_the_mean_wins():
    bids = rng().normal(0.85, 0.02, (250, 12))
    distance = np.abs(bids - bids.mean(axis=1, keepdims=True))
    table = bid_table(bids, won=distance == distance.min(axis=1, keepdims=True))
    result = run("gpv", table, {"data": {"side": "procurement"}})
    check = check_of(result, "winner")
    assert "no method here fits" in check["message"] and "menu" not in check["message"] and check["remedy"] is None


def test_menu_is_advised_under_a_preference_and_then_runs():
    bids = sealed(2_000)
    scores = bids * [1.15, 1, 1]
    table = bid_table(bids, won=scores == scores.max(axis=1, keepdims=True))
    assert "`auctionest menu`" in failed(run("gpv", table, {}))["winner"]
    assert (
        run("menu", table, {"data": {"columns": {"action": "bid", "price": "bid", "allocation": "won"}}}).status == "ok"
    )


def test_one_ceiling_for_lots_of_all_sizes_leaves_the_headline():
    table = bid_table(sealed(600, 4, procurement=True) * rng(1).lognormal(12, 1.2, (600, 1)))
    result = run("gpv", table, {"data": {"side": "procurement"}, "gpv": {"heterogeneity": "multiplicative"}})
    affects = check_of(result, "unlike-goods")["affects"]
    assert "optimal_reserve" in affects and "margin" not in affects
    assert "The median margin is" in repr(result) and "The best ceiling price is" not in repr(result)


def test_a_check_reads_the_configured_reserve_and_names_any_other():
    table = bid_table(sealed(procurement=True), budget=40.0, min_price=3.0)
    data = {"side": "procurement", "columns": {"reserve": "budget"}, "scale_by": "budget"}
    assert check_of(run("moment_eq", table, {"data": data}), "reserve")["status"] == "passed"
    unnamed = check_of(run("moment_eq", table, {"data": {"side": "procurement"}}), "reserve")
    assert unnamed["status"] == "not-testable" and "'min_price'" in unnamed["message"]
    assert "'min_price'" in failed(run("moment_eq", reserve_named("min_price"), {}))["reserve"]
