import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import auctionest
from auctionest.methods.ht_bounds.final_bids import FinalBids
from auctionest.methods.ht_bounds.parametric import sharp_set
from auctionest.numerics.order_statistics import GaussianCopula, Independent
from reference.ht_bounds import unmatched_probability
from tests.helpers import assert_close, assert_same_numbers, bid_table, failed, numbers, rescaled, row, shuffled

TRUTH = stats.lognorm(0.5, scale=np.exp(4))


def draw(**design):
    return auctionest.simulate("ht-bounds", design)


def run(table, method="bonferroni", data=None, jobs=1, **settings):
    config = {"data": data or {}, "inference": {"method": method, "draws": 50}, "ht_bounds": settings}
    return auctionest.ht_bounds(table, config, jobs=jobs)


def covers(result):
    band = result.tables["value_cdf"]
    truth = TRUTH.cdf(band["value"])
    return ((band["ci_lower"] - 1e-9 <= truth) & (truth <= band["ci_upper"] + 1e-9)).all()


@pytest.fixture(scope="module")
def jumps():
    return draw(auctions=1500, increment=1.0)


def test_plug_in_and_smoothed_bounds_equal_their_formulas(jumps):
    by_size = {}
    for _, auction in jumps.table.groupby("auction"):
        size = auction["n_bidders"].iloc[0]
        by_size.setdefault(size, []).append([-1.0] * (size - len(auction)) + sorted(auction["bid"]))
    found = run(jumps.table, "none", estimator="plug-in", increment=1.0).tables["value_cdf"]
    values, uppers, lowers = found["value"].to_numpy(), [], []
    for n, bids in by_size.items():
        bids = np.array(bids)[:, :, None]
        uppers += [stats.beta(i, n - i + 1).ppf((bids[:, i - 1] <= values).mean(0)) for i in range(1, n + 1)]
        lowers.append(stats.beta(n - 1, 2).ppf((bids[:, -1] + 1 <= values).mean(0)))
    np.testing.assert_allclose(found[["lower", "upper"]].T, [np.max(lowers, 0), np.min(uppers, 0)], atol=1e-12)
    smoothed = run(jumps.table, "none", estimator="smoothed", smoothing=30, increment=1.0).tables["value_cdf"]
    weights = np.exp(-30 * np.array(uppers))
    expected = np.maximum.accumulate((weights * uppers).sum(0) / weights.sum(0))
    np.testing.assert_allclose(smoothed["upper"], expected, atol=1e-12)


def test_the_bounds_meet_in_a_button_auction():
    result = run(draw(auctions=40_000, mechanism="button", n_bidders=3).table, "none", estimator="plug-in")
    band = result.tables["value_cdf"].query("25 < value < 110")
    assert np.abs(band[["lower", "upper"]].to_numpy() - TRUTH.cdf(band[["value"]])).max() < 0.015


@pytest.mark.parametrize("method", ["bootstrap", "bonferroni"])
def test_the_truth_is_inside_the_region(jumps, method):
    result = run(jumps.table, method, increment=1.0, value_max=600)
    assert result.status == "ok" and covers(result)
    for name, _, value in jumps.truth:
        assert row(result, name)[2] <= value <= row(result, name)[3]
    assert np.ptp(row(result, "median")[2:]) < 15
    values = np.sort(TRUTH.rvs((200_000, 3), random_state=0))
    for line in result.tables["revenue"].query("group == 'n=3'").iloc[:300:40].itertuples():
        revenue = np.mean((values[:, 2] >= line.reserve) * np.maximum(values[:, 1], line.reserve))
        assert line.ci_lower <= revenue <= line.ci_upper


def test_no_limit_is_made_up(jumps):
    result = run(jumps.table, increment=1.0)
    assert np.isnan(row(result, "mean")[[1, 3]]).all() and np.isnan(row(result, "optimal_reserve")[[1, 3]]).all()
    assert result.tables["revenue"]["bidder_surplus_upper"].isna().all()
    assert np.isnan(row(run(jumps.table, model="exchangeable", increment=1.0), "mean")[1])


def test_one_thin_stratum_ruins_the_plug_in_but_not_the_correction(jumps):
    thin = pd.DataFrame({"auction": 0, "bidder": range(6), "bid": np.linspace(20, 75, 6), "n_bidders": 6})
    table = pd.concat([jumps.table.query("auction <= 40"), thin])  # too few for one auction to count as rare
    plain = run(table, "none", estimator="plug-in", increment=1.0)
    assert plain.status == "empty" and plain.diagnostics["largest_crossing"] > 0.3
    assert (plain.tables["value_cdf"].eval("lower > upper")).any()
    assert run(table, "none", increment=1.0).diagnostics["largest_crossing"] < 0.05


def test_strong_correlation_rejects_independence():
    table = draw(auctions=4000, correlation=0.7).table
    wrong = run(table)
    assert wrong.status == "empty" and any("rejects the model ipv" in text for text in wrong.warnings)
    for settings in ({"model": "exchangeable"}, {"model": "gaussian-copula", "correlation": 0.7}):
        assert covers(run(table, **settings))
    ranged = run(table, model="gaussian-copula", correlation={"from": 0, "to": 0.9, "points": 10})
    assert covers(ranged) and 0 < row(ranged, "correlation")[2] <= 0.7 <= row(ranged, "correlation")[3]


@pytest.mark.parametrize("rank, size", [(1, 2), (4, 5), (5, 5), (2, 12), (20, 40)])
def test_copula_order_statistics(rank, size):
    u, z = np.array([0.02, 0.3, 0.5, 0.9]), np.linspace(-8, 8, 2001)[:, None]
    given_z = stats.beta(rank, size - rank + 1).cdf(stats.norm.cdf((stats.norm.ppf(u) - 0.6**0.5 * z) / 0.4**0.5))
    expected = np.trapezoid(given_z * stats.norm.pdf(z), z, axis=0)
    np.testing.assert_allclose(GaussianCopula(0.6).order_cdf(u, rank, size), expected, atol=1e-4)
    np.testing.assert_allclose(GaussianCopula(0.6).marginal(expected, rank, size), u, atol=1e-4)
    np.testing.assert_allclose(
        GaussianCopula(1e-4).marginal(u, rank, size), Independent().marginal(u, rank, size), atol=1e-3
    )


def test_prices_alone(jumps):
    prices = jumps.table.groupby("auction").agg(price=("bid", "max"), n_bidders=("n_bidders", "first"))
    alone, full = run(prices, increment=1.0), run(jumps.table, increment=1.0)
    assert covers(alone) and row(alone, "median")[0] < row(full, "median")[0] - 5
    button = (
        draw(mechanism="button").table.groupby("auction").agg(price=("bid", "max"), n_bidders=("n_bidders", "first"))
    )
    assert np.ptp(row(run(button, jump_bids=False), "median")[:2]) < 3


def test_a_history_equals_its_final_bids_in_any_order(jumps):
    history = pd.concat([jumps.table, jumps.table.assign(bid=jumps.table["bid"] / 2)])
    history = shuffled(history.assign(bidder="user" + (9 - history["bidder"]).astype(str)))
    assert_same_numbers(run(jumps.table, "bootstrap"), run(history, "bootstrap", jobs=3))


def test_hidden_names_are_never_merged():
    table = pd.DataFrame(
        {"auction": [1, 1, 1, 2, 2, 3, 3], "bidder": ["Private", "Private", "a", None, "a", "a", "b"]}
    ).assign(bid=range(1, 8))
    dropped, kept = run(table), run(table, data={"hidden_bidder": "distinct"})
    assert dropped.input["auctions_used"] == 1 and "hidden or missing" in dropped.warnings[0]
    assert kept.diagnostics["auctions"] == {"n=2": 2, "n=3": 1} and "without a name" in kept.warnings[0]


def test_money_units_and_procurement(jumps):
    sale = run(jumps.table, increment=1.0, value_max=512, seller_value=16)
    scaled = run(jumps.table.assign(bid=jumps.table["bid"] * 8), increment=8.0, value_max=4096, seller_value=128)
    assert_close(numbers(scaled), rescaled(sale, 8))
    mirror = jumps.table.assign(bid=512 - jumps.table["bid"])
    bought = run(mirror, data={"side": "procurement"}, increment=1.0, value_max=512, seller_value=496)
    # They differ only in whether a bid that lies on a grid point counts as below it.
    for name, mirrored in [("mean", "mean"), ("quantile.25", "quantile.75"), ("optimal_reserve", "optimal_reserve")]:
        assert row(bought, name) == pytest.approx(512 - row(sale, mirrored)[[1, 0, 3, 2]], abs=512 / 199)
    spent, earned = (result.tables["revenue"].query("group == 'n=3'") for result in (bought, sale))
    assert spent["upper"].iloc[-1] == pytest.approx(512 - earned["lower"].iloc[0], abs=0.2)


def test_a_reserve_truncates_the_values():
    values = np.sort(stats.uniform(40, 60).rvs((3000, 3), random_state=0))
    table = bid_table(np.minimum(values, values[:, 1:2])).assign(reserve=40.0)
    result = run(table, value_max=100)
    assert result.tables["value_cdf"]["value"].iloc[0] == 40 and row(result, "mean")[2] < 70 < row(result, "mean")[3]
    varied = table.assign(reserve=np.where(table["auction"] == 0, table["bid"].iloc[0], 1.0))
    assert "meet the reserve, 40," in " ".join(result.key_assumptions)
    assert "meet the median reserve, 1," in " ".join(run(varied).key_assumptions)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_flow_equals_the_transport_problem(size, monkeypatch):
    monkeypatch.setattr(sharp_set, "CELLS", {2: 6, 3: 4})
    rng = np.random.default_rng(size)
    bids = np.sort(rng.random((30, size)))
    stratum = FinalBids(bids, bids[:, -1] + 0.05, np.arange(30))
    cells = sharp_set.Cells(stratum)
    flow = cells.flow()
    for probabilities in rng.dirichlet(np.full(len(cells.edges) + 1, 3), size=4):
        found = flow.unmatched(cells.counts, cells.node_probabilities(np.cumsum(probabilities)[:-1]))
        in_cells = np.searchsorted(cells.edges, bids[:, -3:]), np.searchsorted(cells.edges, stratum.ceiling)
        assert found == pytest.approx(unmatched_probability(*in_cells, probabilities, size), abs=1e-7)


def test_the_sharp_set_holds_the_truth_and_not_its_distant_neighbours():
    family = {"name": "lognormal", "mu": [3.6, 4.0, 4.4], "sigma": [0.2, 0.5, 1.2]}
    result = run(draw(auctions=20_000, n_bidders=[2, 3, 4]).table, family=family)
    points = result.tables["parameter_set"].set_index(["mu", "sigma"])
    assert list(points.index[points["in_set"]]) == list(points.index[points["in_region"]]) == [(4.0, 0.5)]
    assert "outer set" in result.assumptions[-1]


def test_the_sharp_set_excludes_what_the_pointwise_bounds_admit():
    """The example in the docs. In 23% of auctions both bids lie in [49, 51]; the uniform allows 10%."""
    rng, size = np.random.default_rng(0), (40_000, 2)
    values = np.sort(np.where(rng.random(size) < 0.4, rng.uniform(49, 51, size), rng.uniform(40, 60, size)))
    bids = np.where(np.arange(40_000)[:, None] % 2, values[:, :1], values * [0, 1])
    result = run(bid_table(bids), family={"name": "uniform", "centre": 50, "width": 20})
    point = result.tables["parameter_set"].iloc[0]
    assert point["in_pointwise"] and not point["in_region"] and point["tolerance"] > 0.12
    assert result.status == "empty"


def test_ebay(real_data, root):
    result = auctionest.ht_bounds(real_data("ebay.csv"), yaml.safe_load((root / "configs" / "ebay.yaml").read_text()))
    assert result.status == "ok" and result.input["auctions_used"] == 181
    assert list(failed(result)) == ["dropped-rows"]
    proceeds = result.tables["revenue"].query("group == 'all' and reserve < 150")
    assert proceeds["lower"].min() > 225 and proceeds["upper"].max() < 240


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_a_value_equal_to_the_reserve_meets_it(side):
    values = np.array([(a, b) for a in (10, 20, 30) for b in (10, 20, 30)] * 200)
    price = values.min(axis=1) if side == "sale" else 40 - values.min(axis=1)
    table, own = bid_table(np.column_stack([price, price])), 0 if side == "sale" else 40
    result = run(table, "none", {"side": side}, value_max=30, seller_value=own)
    found = result.tables["revenue"].query("reserve == 20").iloc[0]
    assert found["lower"] <= abs(own - 170 / 9) <= found["upper"]
    assert row(result, "optimal_reserve")[0] <= 20 <= row(result, "optimal_reserve")[1]


@pytest.mark.parametrize("model", ["ipv", "exchangeable"])
def test_a_seller_who_values_the_good_most_keeps_it(model):
    table = bid_table(np.random.default_rng(0).random((200, 2)))
    result = run(table, model=model, value_max=1, seller_value=2)
    assert (result.tables["revenue"][["lower", "upper", "ci_lower", "ci_upper"]] == 2).all(axis=None)
    assert row(result, "optimal_reserve")[0] == 2 and any("never to trade" in text for text in result.warnings)


def test_bidders_whom_the_reserve_may_have_kept_out_draw_a_warning():
    table = bid_table(np.random.default_rng(0).uniform(0, 100, (300, 3))).query("bid >= 50").assign(reserve=50)
    for rows, warned in ((table, False), (table.assign(n_bidders=3), True)):
        assert any("more n_bidders than bids" in text for text in run(rows, "none").warnings) == warned


def test_rounded_bids_need_an_allowance_to_bound_the_spread():
    bids = np.sort(np.random.default_rng(0).normal(100, 10, (2000, 3)), axis=1)[:, [0, 1, 1]]
    table, settings = bid_table(bids // 10 * 10), {"model": "unobserved-heterogeneity", "logs": False}
    with pytest.raises(auctionest.DataError, match="increment"):
        run(table, rounding_unit=0, **settings)
    assert row(run(table, **settings), "private_sd")[1] >= 10
    assert row(run(table, increment=10, **settings), "private_sd")[1] >= 10


def test_bids_that_are_all_zero_are_refused():
    with pytest.raises(auctionest.DataError, match="every bid is 0"):
        run(bid_table(np.zeros((20, 2))))
