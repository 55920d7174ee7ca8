"""`data.preference`, against equilibria that have a closed form."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import auctionest
from auctionest.errors import ConfigError, DataError
from auctionest.methods.catalog import METHODS
from auctionest.policy.preference import winning_bid_cdf
from tests.helpers import (
    NO_INFERENCE,
    EvenDraws,
    assert_close,
    assert_same_numbers,
    failed,
    holds,
    numbers,
    rescaled,
    row,
    shuffled,
    status,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DOUBLE = {"preference": {"small": 1}}
REVENUE = 0.2992
P = 0.25


def long(values, bids, scores, types):
    """The table, and beside it each row's true value and whether it won. The highest of `scores` wins."""
    lots, n = bids.shape
    table = pd.DataFrame({"auction": np.repeat(np.arange(lots), n), "bid": bids.ravel(), "group": types.ravel()})
    won = scores == scores.max(axis=1, keepdims=True)
    return table, table.assign(value=values.ravel(), won=won.ravel())


def counting_double(lots=4096):
    """Two values uniform on [0, 1], and the small firm's bid counts double.

    In scores, that is an auction between values uniform on [0, 1] and on [0, 2]. Where the own range ends at a and the
    rival's at c, the value w bids w / (1 + sqrt(1 - (1 / a^2 - 1 / c^2) w^2)).
    """
    values = EvenDraws().random((lots, 2))
    in_scores = values * [1, 2]
    scores = in_scores / (1 + np.sqrt(1 - np.array([0.75, -0.75]) * in_scores**2))
    return long(values, scores / [1, 2], scores, np.tile(["large", "small"], (lots, 1)))


def levelled(side, lots=4096, theta=1.0, lot_sd=0.0):
    """Three bidders of either type. The preference P just offsets the small firms' handicap.

    In scores all values are then uniform on [1, 2], and the symmetric equilibrium shades by theta / (2 + theta) of the
    distance from the worst value.
    """
    sign = 1 if side == "sale" else -1
    draws = EvenDraws()
    in_scores = 1 + draws.random((lots, 3))
    types = np.where(draws.random((lots, 3)) < 0.5, "small", "large")
    scores = in_scores - (in_scores - (1 if sign > 0 else 2)) * theta / (2 + theta)
    to_money = np.where(types == "small", (1 + P) ** -sign, 1) * np.exp(lot_sd * ndtri(draws.random((lots, 1))))
    return long(in_scores * to_money, scores * to_money, sign * scores, types)


def run(table, data, **settings):
    return auctionest.gpv(table, NO_INFERENCE | {"data": data}, **settings)


def true_margin(truth):
    return ((truth["value"] - truth["bid"]).abs() / truth["bid"]).median()


def price_gap(result):
    fit = result.tables["price_fit"]
    return (fit["predicted"] - fit["seen"]).abs().max()


@pytest.fixture(scope="module")
def doubled():
    table, truth = counting_double()
    return table, truth, auctionest.gpv(table, {"data": DOUBLE, "inference": {"draws": 100}})


def test_values_are_those_of_the_closed_form(doubled):
    table, truth, result = doubled
    for name in ("small", "large"):
        assert holds(result, "median", 0.5, name) and holds(result, "mean", 0.5, name)
        assert row(result, "median", name)[0] == pytest.approx(0.5, abs=0.01)
    assert abs(row(run(table, {}), "median", "large")[0] - 0.5) > 0.05
    assert holds(result, "winner_margin", true_margin(truth[truth["won"]]), "all")
    assert result.model.rules.preference == {"small": 1}


def test_the_best_score_wins_and_pays_its_bid(doubled):
    table, truth, result = doubled
    values = result.tables["pseudo_values"]
    assert values["won"].tolist() == truth["won"].tolist()
    assert values["bid"].tolist() == table["bid"].tolist()
    assert (values["value"] - truth["value"]).abs().median() < 0.01
    assert (values.loc[values["won"], "type"] == "small").mean() == pytest.approx(2 / 3, abs=0.005)
    assert price_gap(result) < 0.01


def test_the_advice_is_for_a_second_price_auction_without_the_preference(doubled):
    """Between two uniform values, the reserve 1/2 raises revenue from 1/3 to 5/12."""
    table, _, result = doubled
    assert holds(result, "reserve_gain", 1 / 12)
    assert row(result, "reserve_gain")[0] == pytest.approx(1 / 12, abs=0.005)
    assert result.predict(table.head(2))["reserve_gain"][0] == pytest.approx(1 / 12, abs=0.005)
    assert any("has no bid preference" in sentence for sentence in result.key_assumptions)


def test_predict_and_its_backtest_give_the_winners_own_bid(doubled):
    table, truth, result = doubled
    assert result.predict(table.head(2))["price"][0] == pytest.approx(REVENUE, abs=0.001)
    backtest = result.backtest(table)
    assert backtest.scores["seen"][0] == pytest.approx(truth.loc[truth["won"], "bid"].mean())
    assert backtest.check()[0].status == "passed"


def test_new_lots_need_not_have_every_type_and_a_bid_without_one_leaves_no_price(doubled):
    table, _, result = doubled
    assert result.predict(table[table["group"] == "large"].head(2)[["auction"]])["price"].notna().all()
    assert len(result.predict(table.head(2).assign(group="large"))) == 1
    blank = table.head(200).assign(group=lambda own: own["group"].mask(own.index == 0))
    assert auctionest.api.predicted(result, blank, None).seen["price"].isna().tolist() == [True] + [False] * 99
    with pytest.warns(UserWarning, match="its bids do not show who won"):
        assert auctionest.api.predicted(result, table.head(20).drop(columns="group"), None).seen["price"].isna().all()


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"rivals_known": False},
        {"risk_aversion": 0.5},
        {"heterogeneity": "multiplicative"},
        {"heterogeneity": "multiplicative", "rivals_known": False, "risk_aversion": 0.5},
    ],
    ids=str,
)
def test_either_side_under_each_model(side, settings):
    lot_sd = 0.2 * ("heterogeneity" in settings)
    table, truth = levelled(side, theta=1 - settings.get("risk_aversion", 0), lot_sd=lot_sd)
    result = run(table, {"side": side, "preference": {"small": P}}, **settings)
    for name, own in truth.groupby("group"):
        median = 1.5 * (1 + P) ** ((name == "small") * (1 if side == "procurement" else -1))
        assert row(result, "median", name)[0] == pytest.approx(median, rel=0.02)
        assert row(result, "margin", name)[0] == pytest.approx(true_margin(own), rel=0.1)
    assert result.tables["pseudo_values"]["won"].tolist() == truth["won"].tolist()
    assert price_gap(result) < 0.02

    # Lots with both types, where the best bid often loses.
    mixed = truth.groupby("auction")["group"].transform("nunique") == 2
    price = result.predict(table[mixed].drop(columns="bid"))["price"].mean()
    assert price == pytest.approx(truth.loc[mixed & truth["won"], "bid"].mean(), rel=0.01)


def test_homogenize_and_by():
    table, _ = levelled("procurement", lots=8192)
    size = np.exp(np.random.default_rng(0).normal(size=8192))[table["auction"]]
    table = table.assign(bid=table["bid"] * size, size=size, region=table["auction"] % 2)
    data = {"side": "procurement", "preference": {"small": P}, "homogenize": {"covariates": ["size"]}}
    result = auctionest.gpv(table, NO_INFERENCE | {"data": data, "by": "region"}, rivals_known=False)
    for segment in ("region=0", "region=1"):
        assert result.model.segments[segment].rules.preference == {"small": P}
    margins = result.estimates.loc[result.estimates["name"] == "margin", "lower"]
    assert len(margins) == 6
    assert margins.to_numpy() == pytest.approx(0.1, rel=0.1)  # the cost 3/2 bids 5/3


def test_row_order_units_and_a_preference_of_zero_change_nothing():
    table, _ = counting_double(512)
    config = {"data": DOUBLE, "inference": {"draws": 40}}
    result = auctionest.gpv(table, config)
    assert_same_numbers(result, auctionest.gpv(shuffled(table), config))
    assert_close(numbers(auctionest.gpv(table.assign(bid=1000 * table["bid"]), config)), rescaled(result, 1000), 1e-6)

    with_zero = run(table, {"preference": {"small": 1, "large": 0}})
    assert with_zero.model.rules.preference == {"small": 1}
    assert_same_numbers(with_zero, run(table, DOUBLE))
    assert_same_numbers(run(table, {"preference": {"small": 0}}), run(table, {}))


def test_a_number_names_a_type_and_survives_the_result_folder(cli):
    table, _ = counting_double(512)
    coded = table.assign(group=(table["group"] == "small").astype(int))
    coded.to_csv("t.csv", index=False)
    Path("c.yaml").write_text("data:\n  path: t.csv\n  preference: {1: 1}\ninference: {method: none}\n")
    assert cli("gpv", "-c", "c.yaml", "-o", "first").exit_code == 0
    assert cli("gpv", "-c", "first/config.yaml", "-o", "second").exit_code == 0
    expected = row(run(table, DOUBLE), "median", "small")[0]
    in_python = run(coded, {"preference": {1: 1}})
    for result in (auctionest.load("first"), auctionest.load("second"), in_python):
        assert result.model.rules.preference == {"1": 1}
        assert row(result, "median", "1")[0] == pytest.approx(expected)
    grouped = run(coded, DOUBLE | {"groups": {"small": 1, "large": 0}})
    assert row(grouped, "median", "small")[0] == pytest.approx(expected)


def test_the_checks_of_the_winner_go_by_scores():
    table, truth = levelled("procurement", lots=512)
    marked = table.assign(won=truth["won"].astype(int))
    data = {"side": "procurement", "preference": {"small": P}}
    result = run(marked, data, rivals_known=False)
    assert status(result, "winner") == status(result, "side") == "passed"
    assert "set data.preference" in failed(run(marked, {"side": "procurement"}, rivals_known=False))["winner"]
    wrong = run(marked, data | {"preference": {"large": P}}, rivals_known=False)
    assert "the lowest score loses" in failed(wrong)["winner"]
    with pytest.raises(DataError, match="marks the lowest score as the winner in 512 of 512"):
        run(marked, {"preference": {"small": P}})
    assert auctionest.init(marked, {"data": {"preference": {"small": P}}})["data"]["side"] == "procurement"


def test_scaling_by_the_winning_bid_is_noticed():
    table, truth = levelled("procurement", lots=512)
    paid = truth["bid"].where(truth["won"]).groupby(truth["auction"]).transform("max")
    data = {"side": "procurement", "preference": {"small": P}, "scale_by": "size"}
    (gpv,) = (own for own in auctionest.check(table.assign(size=paid), {"data": data})["methods"] if own["readable"])
    assert any("follows each auction's winning bid" in warning for warning in gpv["warnings"])


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ({"preference": {"smal": 0.05}}, {}, "data.preference names 'smal'.* Did you mean 'small'"),
        ({"groups": {"tiny": "small", "big": "large"}}, {}, "'small', which is no type in data.groups"),
        ({"preference": {"small": 5}}, {}, "data.preference.small is '5', but should be less than or equal to 1"),
        ({"preference": {"small": -0.1}}, {}, "data.preference.small .* greater than or equal to 0"),
        ({"columns": {"group": "none"}}, {}, "data.preference .* Name it with data.columns.group"),
        ({"homogenize": {"covariates": ["size"], "form": "additive"}}, {}, "data.preference .*form: multiplicative"),
        (
            {"columns": {"reserve": "floor", "potential_bidders": "firms"}},
            {"estimator": "kernel"},
            "kernel cannot allow for data.preference under a binding reserve",
        ),
        ({}, {"symmetric": True}, "data.preference .* Remove gpv.symmetric"),
        ({}, {"heterogeneity": "additive"}, "data.preference .* gpv.heterogeneity: multiplicative"),
        ({}, {"counterfactual_bidders": [3]}, "gpv.counterfactual_bidders needs symmetric bidders"),
        ({}, {"risk_aversion": "estimate"}, "gpv.risk_aversion: estimate needs two numbers of bidders"),
    ],
)
def test_what_cannot_be_allowed_for_is_refused(data, settings, message):
    table, _ = counting_double(256)
    table = table[table["bid"] > 0.1].assign(floor=0.1, firms=2, size=lambda own: own["auction"] % 7)
    with pytest.raises(ConfigError, match=message):
        run(table, DOUBLE | data, **settings)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"gpv"}))
def test_other_methods_refuse_it_and_check_says_so(method, cli):
    counting_double(128)[0].to_csv("t.csv", index=False)
    done = cli(method, "t.csv", "--set", "data.preference.small=1")
    assert done.exit_code == 2 and "data.preference" in done.stderr and "auctionest gpv" in done.stderr
    found = json.loads(cli("check", "t.csv", "--set", "data.preference.small=1", "--json").stdout)
    by_name = {own["method"]: own for own in found["methods"]}
    assert by_name["gpv"]["suits"] and by_name[method]["reason"] in " ".join(done.stderr.split())


def test_the_cdf_of_the_winning_bid_agrees_with_a_count():
    """Two bids uniform on [0, 1] meet one on [0.2, 0.7] that counts 1.5 times."""
    bids = EvenDraws().random((2**15, 3)) * [1, 1, 0.5] + [0, 0, 0.2]
    paid = np.take_along_axis(bids, (bids * [1, 1, 1.5]).argmax(axis=1)[:, None], axis=1)
    ranks = np.linspace(0, 1, 201)
    prices = np.linspace(-0.1, 1.1, 25)
    found = winning_bid_cdf(
        prices, [ranks, 0.2 + ranks / 2], [ranks, ranks], np.array([1, 1.5]), np.array([[2, 1]]), np.array([10.0])
    )
    assert found / 10 == pytest.approx((paid <= prices).mean(axis=0), abs=0.002)
