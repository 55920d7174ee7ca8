import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.fpa_winner.values import hull_values
from tests.helpers import NO_INFERENCE, row


def beta_bids(auctions, **design):
    return auctionest.simulate("fpa-winner", {"model": "beta-bids", "auctions": auctions} | design).table


def informative(result, table, group):
    rows = result.tables[table]
    return rows[(rows["group"] == group) & (rows["lower"] == rows["upper"])]


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("decimals", [2, 12])
def test_product_limit_is_kaplan_meier(side, decimals):
    table = beta_bids(3000).round(decimals)
    found = informative(auctionest.fpa_winner(table, {"data": {"side": side}} | NO_INFERENCE), "bid_cdf", "B")
    sign = -1 if side == "sale" else 1
    survival = stats.ecdf(stats.CensoredData.right_censored(sign * table["price"], table["winner"] != "B")).sf
    expected = (
        survival.evaluate(np.nextafter(-found["bid"], -np.inf))
        if side == "sale"
        else 1 - survival.evaluate(found["bid"])
    )
    np.testing.assert_allclose(found["lower"], expected, atol=1e-12)


def test_the_papers_estimator():
    table = beta_bids(300)
    result = auctionest.fpa_winner(table, {"fpa_winner": {"estimator": "exponential"}} | NO_INFERENCE)
    found, terms = informative(result, "bid_cdf", "A"), (table["winner"] == "A") / table["price"].rank()
    np.testing.assert_allclose(found["lower"], [np.exp(-terms[table["price"] > bid].sum()) for bid in found["bid"]])


def test_the_grouped_estimator_undoes_rounding():
    table = beta_bids(200_000).assign(price=lambda rows: np.ceil(rows["price"] * 10) / 10)
    errors = {}
    for estimator in ("grouped", "product-limit"):
        result = auctionest.fpa_winner(table, {"fpa_winner": {"estimator": estimator}} | NO_INFERENCE)
        found = informative(result, "bid_cdf", "A")
        errors[estimator] = (found["lower"] - found["bid"]).abs().max()
    assert errors["grouped"] < 0.01 < 0.04 < errors["product-limit"]
    assert any("share one price" in warning for warning in result.warnings)


def test_values_in_the_asymmetric_uniform_equilibrium():
    table = auctionest.simulate("fpa-winner", {"auctions": 400_000}).table
    result = auctionest.fpa_winner(table, {"inference": {"draws": 60}})
    for group, top, curvature in (("A", 1, 0.75), ("B", 2, -0.75)):
        curve = result.tables["value_cdf_versions"].query(f"group == '{group}' and value < {0.9 * top}")
        assert (curve["smoothed"] - curve["value"] / top).abs().max() < 0.015
        assert (curve["raw"] - curve["value"] / top).abs().max() < 0.06
        function = informative(result, "bid_function", group).query("bid < 0.6")
        bid = function["bid"]
        np.testing.assert_allclose(function["lower"], 2 * bid / (1 + curvature * bid**2), rtol=0.03)
        density = 2 * (1 - curvature * bid**2) / (1 + curvature * bid**2) ** 2 / top
        np.testing.assert_allclose(
            informative(result, "bid_density", group).query("bid < 0.6")["lower"], density, rtol=0.06
        )
    assert result.diagnostics["groups"]["B"]["lipschitz"] == pytest.approx(2.9, abs=0.2)  # the density ends at 3
    assert row(result, "optimal_reserve")[2] <= 0.75 <= row(result, "optimal_reserve")[3]  # r (1 - 2r) + r (2 - 2r) = 0
    values = np.sort(np.random.default_rng(0).uniform(0, [1, 2], (400_000, 2)))
    for line in result.tables["revenue"].query("0.4 < reserve < 1.6").iloc[::30].itertuples():
        revenue = np.mean((values[:, 1] >= line.reserve) * np.maximum(values[:, 0], line.reserve))
        assert line.lower == pytest.approx(revenue, abs=0.02)


def test_the_hull_finds_every_best_bid():
    rng = np.random.default_rng(0)
    bids, cdfs = np.sort(rng.random(40)), np.sort(rng.random((2, 40)))
    thresholds = hull_values(bids, cdfs, np.array([[1, 2]]), np.ones(1))[1]
    for value in rng.uniform(0.2, 4, 50):
        assert np.searchsorted(thresholds, value) - 1 == np.argmax((value - bids) * cdfs[0] * cdfs[1])


def test_tied_bidders_share_the_win():
    table = pd.DataFrame({"auction": [1, 1, 2, 2], "bidder": list("abab"), "bid": [3, 3, 1, 2]})
    groups = auctionest.fpa_winner(table, NO_INFERENCE).diagnostics["groups"]
    assert (groups["a"]["wins"], groups["b"]["wins"]) == (0.5, 1.5)


def test_caltrans_low_bids_understate_how_low_the_others_are(real_data, root):
    result = auctionest.fpa_winner(real_data("caltrans.csv"), root / "configs" / "caltrans-winners.yaml")
    both = result.tables["bid_cdf"].merge(result.tables["all_bids_cdf"]).query("1 < bid < 1.3")
    assert set(both["group"]) == {"small", "large"} and (both["ci_upper"] < both["all_bids"]).all()


def test_leaving_out_lone_bidders_draws_a_warning():
    table = pd.DataFrame({"price": np.random.default_rng(0).random(300), "n_bidders": [1, 2, 2] * 100})
    assert any("100 auction(s) with one bidder" in text for text in auctionest.fpa_winner(table, NO_INFERENCE).warnings)
