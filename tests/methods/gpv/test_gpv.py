"""`gpv` against closed forms and markets with known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from benchmarks import markets, reserve_markets
from benchmarks.coverage.gpv import MANY
from tests.helpers import (
    NO_INFERENCE,
    EvenDraws,
    assert_close,
    assert_same_but_for_rounding,
    failed,
    numbers,
    row,
    shuffled,
    status,
)

LOGNORMAL = stats.lognorm(0.3)
UNIFORM = stats.uniform(5, 10)


def rng(seed=0):
    return np.random.default_rng(seed)


def bids(law, auctions, bidders, procurement=False, seed=0):
    return markets.first_price_bids(markets.draw_values(rng(seed), law, auctions, bidders), law, procurement)


def run(table, data=None, draws=0, jobs=1, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    return auctionest.gpv(table, {"data": data or {}, "inference": inference, "gpv": settings}, jobs=jobs)


def point(result, name, group="all"):
    return row(result, name, group)[0]


def skewed_quality(auctions, seed=1):
    return np.exp(0.15 * (rng(seed).gamma(4, size=(auctions, 1)) - 4))


def weak_and_strong(auctions):
    """Values are uniform up to 1 and up to 2, for which v = 2b / (1 + c b^2)."""
    values = rng().random((auctions, 2)) * [1, 2]
    return values / (1 + np.sqrt(1 - np.array([0.75, -0.75]) * values**2))


@pytest.mark.parametrize(
    "law, bidders, truths",
    [
        (stats.lognorm(0.5), 3, {"mean": 1.133, "markup": 0.313}),
        (LOGNORMAL, 3, {"margin": 0.143, "winner_margin": 0.238}),
        (UNIFORM, 2, {"mean": 10, "markup": 2.5, "optimal_reserve": 7.5}),
    ],
)
def test_the_right_answers(law, bidders, truths):
    result = run(markets.bid_table(bids(law, 40_000, bidders)))
    assert {name: point(result, name) for name in truths} == pytest.approx(truths, rel=0.02)
    assert list(result.estimates["name"][:2]) == ["margin", "winner_margin"] and not result.warnings


def test_proceeds_without_a_reserve_are_the_mean_price_and_follow_the_closed_form():
    drawn = bids(UNIFORM, 20_000, [2, 3])
    revenue = run(markets.bid_table(drawn), draws=99).tables["revenue"]
    assert revenue["lower"].iloc[0] == pytest.approx(np.nanmax(drawn, axis=1).mean(), rel=0.002)
    inner = revenue[revenue["reserve"].between(6, 13)]
    truth = markets.second_price_proceeds(UNIFORM, [2, 3], 0)[0](inner["reserve"])
    assert (inner["ci_lower"] < truth).all() and (truth < inner["ci_upper"]).all()
    assert ((inner["ci_upper"] - inner["ci_lower"]) / truth).median() < 0.05


def test_the_density_is_the_laws():
    density = run(markets.bid_table(bids(LOGNORMAL, 40_000, 4))).tables["value_density"]
    np.testing.assert_allclose(density["lower"], LOGNORMAL.pdf(density["value"]), atol=0.06)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_every_bid_gets_a_value_that_rises_with_it_in_the_tables_own_money(side):
    procurement = side == "procurement"
    values = markets.draw_values(rng(), LOGNORMAL, 5_000, 3)
    size = rng(1).lognormal(5, 1, 5_000)
    age = rng(2).random(5_000)
    factor = (size * np.exp(age))[:, None]
    drawn = markets.first_price_bids(values, LOGNORMAL, procurement) * factor
    table = markets.bid_table(drawn, size=size, age=age, truth=values * factor, bidder=np.tile(list("ABC"), (5_000, 1)))
    data = {"side": side, "scale_by": "size", "homogenize": {"covariates": ["age"], "log_covariates": []}}
    found = run(table, data).tables["pseudo_values"]
    np.testing.assert_allclose(found["table_bid"], table["bid"])
    assert found["value"].notna().all() and list(found["bidder"]) == list(table["bidder"])
    assert np.diff(found.sort_values("bid")["value"]).min() > -1e-9
    assert (found["table_value"] / table["truth"] - 1).abs().quantile(0.95) < 0.04
    best = table.groupby("auction")["bid"].transform("min" if procurement else "max")
    assert list(found["won"]) == list(table["bid"] == best)
    assert found["extrapolated"].mean() == pytest.approx(0.02, abs=0.001)


def test_moment_eq_runs_the_same_estimator():
    table = markets.bid_table(bids(LOGNORMAL, 1_000, [2, 4]))
    ours = run(table)
    theirs = auctionest.moment_eq(table, {"moment_eq": {"estimator": "gpv"}, "inference": {"method": "none"}})
    np.testing.assert_allclose(ours.tables["pseudo_values"]["value"], theirs.tables["pseudo_values"]["value"])
    for name in ("margin", "winner_margin", "mean", "markup"):
        assert point(ours, name) == pytest.approx(point(theirs, name))
    assert list(theirs.estimates["name"][:2]) == ["margin", "winner_margin"]


def test_types():
    table = markets.bid_table(weak_and_strong(10_000), group=np.tile(["weak", "strong"], (10_000, 1)))
    result = run(table)
    assert [point(result, "median", group) for group in ("weak", "strong")] == pytest.approx([0.5, 1], rel=0.04)
    best = markets.unequal_proceeds([stats.uniform(0, 1), stats.uniform(0, 2)], 0)
    assert best[0](point(result, "safe_reserve")) > 0.99 * best[0](best[1]) and not result.warnings
    assert list(run(table, symmetric=True).estimates["group"].unique()) == ["all"]
    with pytest.raises(auctionest.ConfigError, match="needs symmetric bidders"):
        run(table, counterfactual_bidders=[3])


@pytest.mark.parametrize("rivals_known", [True, False])
def test_types_that_are_only_labels_have_the_same_values_in_any_line_up(rivals_known):
    drawn = bids(LOGNORMAL, 10_000, 3)
    result = run(markets.bid_table(drawn, group=rng(1).choice(["a", "b"], drawn.shape)), rivals_known=rivals_known)
    for group in "ab":
        assert point(result, "quantile.75", group) == pytest.approx(LOGNORMAL.ppf(0.75), rel=0.02)
        assert point(result, "margin", group) == pytest.approx(0.143, rel=0.05)


def test_pooling_is_checked():
    drawn = bids(LOGNORMAL, 3_000, [2, 5])
    same = run(markets.bid_table(drawn), draws=49, pool=True)
    assert status(same, "bidder-count") == "passed" and point(same, "median") == pytest.approx(1, abs=0.02)
    better = markets.bid_table(drawn * np.where(np.isnan(drawn[:, -1:]), 1, 1.3))
    assert "entry" in failed(run(better, draws=49, pool=True))["bidder-count"]
    assert "table's mean price" in " ".join(run(better, draws=49, counterfactual_bidders=[2, 5]).warnings)
    assert list(failed(run(better, draws=49))) == ["bidder-count"]


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("unsold_rows", [True, False])
def test_a_public_reserve(counted, unsold_rows):
    """Five could bid, values are uniform on [0, 1], and the reserve is a half."""
    law = stats.uniform()
    reserves = np.full(10_000, 0.5)
    drawn = reserve_markets.sealed_bids(markets.draw_values(rng(), law, 10_000, 5), reserves, law)
    table = reserve_markets.with_unsold_rows(drawn, reserves)
    table = table.assign(potential_bidders=5) if counted else table
    result = run(table if unsold_rows else table.dropna())
    assert [point(result, "mean"), point(result, "markup")] == pytest.approx([0.75, 0.121], abs=0.004)
    assert point(result, "quantile.75") == pytest.approx(0.75 if counted else 0.875, abs=0.01)
    assert status(result, "reserve") == "passed" and not result.warnings
    assert result.input["rows_used"] == result.input["rows_read"]


def test_reserves_that_vary_call_for_the_likelihood_and_the_kernel_takes_them_one_at_a_time():
    reserves = rng().choice([0.8, 1.0], 2_000)
    drawn = reserve_markets.sealed_bids(markets.draw_values(rng(1), LOGNORMAL, 2_000, 4), reserves, LOGNORMAL)
    table = reserve_markets.with_unsold_rows(drawn, reserves)
    assert run(table).diagnostics["estimator"] == "likelihood"
    assert "remove gpv.estimator" in failed(run(table, estimator="kernel"))["reserve"]
    each = auctionest.gpv(table, {"by": "reserve", "inference": {"method": "none"}})
    assert "reserve" not in failed(each)


@pytest.mark.parametrize("heterogeneity", ["none", "multiplicative"])
def test_risk_aversion_given_and_estimated(heterogeneity):
    """With uniform values on [0, 1], the bid is v (n - 1) / (n - 1 + theta)."""
    values = markets.draw_values(rng(), stats.uniform(), 10_000, [2, 3, 6])
    rivals = np.isfinite(values).sum(axis=1, keepdims=True) - 1
    quality = 1 if heterogeneity == "none" else skewed_quality(10_000)
    table = markets.bid_table(quality * values * rivals / (rivals + 0.6))
    given = run(table, risk_aversion=0.4, heterogeneity=heterogeneity, counterfactual_bidders=[4])
    assert point(given, "margin", "n=3") == pytest.approx(0.3, rel=0.05)
    assert point(given, "counterfactual.revenue", "n=4") == pytest.approx(np.mean(quality) * 0.8 * 3 / 3.6, rel=0.02)
    estimated = run(table, risk_aversion="estimate", heterogeneity=heterogeneity)
    assert point(estimated, "risk_aversion") == pytest.approx(0.4, abs=0.08)
    with pytest.raises(auctionest.ConfigError, match="two numbers of bidders"):
        run(table, {"keep": {"n_bidders": 3}}, risk_aversion="estimate", heterogeneity=heterogeneity)


def test_counterfactuals_stand_beside_the_prices_seen():
    drawn = bids(UNIFORM, 10_000, [2, 3])
    found = run(markets.bid_table(drawn), counterfactual_bidders=[3, 5]).tables["counterfactual"]
    assert list(found["lower"]) == pytest.approx([5 + 10 * (n - 1) / (n + 1) for n in (3, 5)], rel=0.01)
    assert found["observed"].iloc[0] == pytest.approx(np.nanmean(drawn.max(axis=1))) and np.isnan(
        found["observed"].iloc[1]
    )


@pytest.mark.parametrize(
    "law, side, margins",
    [(LOGNORMAL, "sale", [0.143, 0.238]), (UNIFORM, "sale", [0.2, 0.257]), (UNIFORM, "procurement", [0.143, 0.272])],
)
def test_a_skewed_lot_effect(law, side, margins):
    table = markets.bid_table(bids(law, 2_000, 3, side == "procurement") * skewed_quality(2_000))
    ignored = run(table, {"side": side})
    assert "gpv.heterogeneity" in failed(ignored)["dependence"] and point(ignored, "winner_margin") > 1.3 * margins[1]
    result = run(table, {"side": side}, draws=39, heterogeneity="multiplicative")
    assert [point(result, "margin"), point(result, "winner_margin")] == pytest.approx(margins, rel=0.1)
    assert point(result, "lot_share") == pytest.approx(0.48, abs=0.1) and not result.warnings
    assert point(result, "lot.quantile.90") == pytest.approx(np.exp(0.15 * (stats.gamma(4).ppf(0.9) - 4)), rel=0.05)
    assert result.tables["pseudo_values"]["margin"].median() == pytest.approx(margins[0], rel=0.2)


def test_an_additive_lot_effect_and_none_at_all():
    drawn = bids(UNIFORM, 3_000, 3)
    shifted = run(markets.bid_table(drawn + rng(1).uniform(10, 20, (3_000, 1))), heterogeneity="additive")
    assert [point(shifted, "markup"), point(shifted, "median")] == pytest.approx([5 / 3, 25], rel=0.05)
    alike = run(markets.bid_table(drawn), heterogeneity="multiplicative")
    assert point(alike, "lot_share") < 0.03 and point(alike, "margin") == pytest.approx(0.2, rel=0.05)


def test_types_beside_a_lot_effect():
    drawn = weak_and_strong(10_000) * skewed_quality(10_000)
    table = markets.bid_table(drawn, group=np.tile(["weak", "strong"], (10_000, 1)))
    result = run(table, heterogeneity="multiplicative")
    assert [point(result, "median", group) for group in ("weak", "strong")] == pytest.approx([0.5, 1], rel=0.1)


@pytest.mark.parametrize("heterogeneity", ["none", "multiplicative"])
def test_row_order_labels_workers_and_money(heterogeneity):
    table = markets.bid_table(bids(LOGNORMAL, 400, [2, 3]) * skewed_quality(400))
    settings = {"heterogeneity": heterogeneity, "counterfactual_bidders": [4], "draws": 20}
    first = run(table, **settings)
    assert_same_but_for_rounding(first, run(table, jobs=2, **settings))
    renamed = shuffled(table.assign(auction="lot " + (1000 - table["auction"]).astype(str)))
    assert_close(numbers(run(renamed, **settings)), numbers(first), rtol=1e-4, atol=1e-6)
    is_money = ~first.estimates["name"].str.contains(r"margin|share|probability|within|lot\.")
    in_cents = numbers(run(table.assign(bid=table["bid"] * 128), **settings))
    assert_close(in_cents / np.where(is_money, 128, 1)[:, None], numbers(first), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("heterogeneity", ["none", "additive"])
def test_procurement_is_a_sale_turned_over(heterogeneity):
    table = markets.bid_table(bids(UNIFORM, 500, 3) + rng(1).normal(0, 1, (500, 1)))
    sale = run(table, heterogeneity=heterogeneity, seller_value=6)
    bought = run(
        table.assign(bid=100 - table["bid"]), {"side": "procurement"}, heterogeneity=heterogeneity, seller_value=94
    )
    for name in ("mean", "median", "safe_reserve"):
        assert point(bought, name) == pytest.approx(100 - point(sale, name))
    assert row(bought, "reserve_gain")[:2] == pytest.approx(row(sale, "reserve_gain")[:2], abs=1e-6)


def test_thin_markets_are_counted_and_too_few_auctions_refused():
    rare = pd.DataFrame({"auction": -1, "bid": np.linspace(1, 2, 7)})
    table = markets.bid_table(bids(LOGNORMAL, 40, 3))
    result = run(pd.concat([table, rare]))
    assert result.input["auctions_used"] == 40 and "under 20 different bids" in result.warnings[0]
    with pytest.raises(auctionest.DataError, match="needs 50 auctions"):
        run(table, heterogeneity="multiplicative")


@pytest.mark.parametrize(
    "design", [{}, {"side": "procurement", "risk_aversion": 0.5}, {"reserve": 0.9}, {"lot_sd": 0.2}]
)
def test_the_simulators_truth_is_recovered(design):
    simulation = auctionest.simulate("gpv", design | {"auctions": 20_000})
    result = auctionest.gpv(simulation.table, simulation.config | {"inference": {"method": "none"}})
    for name, group, truth in simulation.truth:
        assert point(result, name, group) == pytest.approx(truth, rel=0.06), name
    assert not result.warnings


def test_moment_eq_says_when_it_loses_its_contest():
    table = markets.bid_table(bids(stats.lognorm(0.5), 3_000, [2, 3, 5]))
    config = {"inference": {"method": "none"}}
    assert "auctionest gpv" in failed(auctionest.moment_eq(table, config))["contest"]
    assert status(auctionest.moment_eq(table, config | {"moment_eq": {"estimator": "gpv"}}), "contest") == "passed"


def test_caltrans(real_data, root):
    result = auctionest.gpv(real_data("caltrans.csv"), root / "configs" / "caltrans.yaml")
    margins = [point(result, "margin", f"n={n}") for n in range(2, 9)]
    assert margins == sorted(margins, reverse=True) and 0.03 < point(result, "margin") < 0.1
    assert "winner_margin rises" in failed(result)["implausible"]


@pytest.mark.parametrize("seed", range(8))
def test_a_reserve_that_leaves_next_to_no_lot_unsold_is_seen_to_bind(seed):
    law = stats.beta(2, 2)
    reserves = np.full(400, 0.45)
    sealed = reserve_markets.sealed_bids(markets.draw_values(rng(seed), law, 400, 6), reserves, law, False)
    result = run(reserve_markets.with_unsold_rows(sealed, reserves))
    assert point(result, "median") == pytest.approx(law.ppf((1 + law.cdf(0.45)) / 2), abs=0.03)
    assert any("meet the public reserve" in line for line in result.key_assumptions)


def test_the_gain_from_a_reserve_among_few_auctions_of_many_sizes():
    law = stats.lognorm(0.3, scale=100)
    proceeds, best = markets.second_price_proceeds(law, MANY, 80)
    truth = proceeds(best) - proceeds(-np.inf)
    gains = []
    for seed in range(30):
        drawn = markets.first_price_bids(markets.draw_values(np.random.default_rng(seed), law, 60, MANY), law)
        gains.append(point(run(markets.bid_table(drawn), seller_value=80), "reserve_gain"))
    assert min(gains) > 0 and abs(np.mean(gains) - truth) < 3 * np.std(gains) / np.sqrt(len(gains))


@pytest.mark.parametrize("side, own", [("sale", 0.8), ("procurement", 1.5)])
def test_under_risk_aversion_the_advice_is_for_a_first_price_auction(side, own):
    law, theta, procurement = stats.lognorm(0.5), 0.4, side == "procurement"
    values = markets.draw_values(EvenDraws(), law, 8_192, 3)
    table = markets.bid_table(np.interp(values, *markets.bid_function(law, 1 + 2 / theta, procurement)))
    config = {"data": {"side": side}, "gpv": {"risk_aversion": 1 - theta, "seller_value": own}}
    result = auctionest.gpv(table, config | NO_INFERENCE)

    proceeds, best = markets.first_price_proceeds(law, 3, own, procurement, theta)
    gain = proceeds.sign * (proceeds(best) - proceeds(-proceeds.sign * np.inf))
    assert point(result, "optimal_reserve") == pytest.approx(best, rel=0.04)
    assert point(result, "reserve_gain") == pytest.approx(gain, rel=0.1)
    assert "second-price" not in repr(result)


def test_among_types_the_headline_names_the_second_price_format():
    table = markets.bid_table(bids(LOGNORMAL, 600, 2), group=np.tile(["a", "b"], (600, 1)))
    assert "In a second-price auction with the same bidders, it gains" in " ".join(repr(run(table)).split())
