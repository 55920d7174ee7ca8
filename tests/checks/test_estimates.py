"""Checks that judge an estimate: rounding, extrapolation and plausibility."""

import numpy as np
import pandas as pd
import pytest

from auctionest.checks.model.plausibility import check_reserve, never_best
from benchmarks.markets import bid_table, price_table
from tests.checks.tables import bids_for, rng, run, sealed
from tests.helpers import failed, status


@pytest.mark.parametrize("method", ["fpa_winner", "moment_eq", "menu", "ht_bounds", "spa_fixedpoint"])
def test_coarse_amounts(method):
    bids = bids_for(method, 1000)
    settings = {"estimator": "spline"} if method == "menu" else {}
    assert "share one" in failed(run(method, bid_table(np.round(bids * 2) / 2), **settings))["rounding"]
    assert status(run(method, bid_table(np.round(bids, 2))), "rounding") == "passed"


@pytest.mark.parametrize(
    ("auctions", "ties", "verdict"), [(140, 9, "passed"), (140, 13, "failed"), (1000, 60, "failed")]
)
def test_ties_count_once_they_move_the_cdf_by_more_than_its_error(auctions, ties, verdict):
    prices = np.sort(rng().uniform(10, 20, (auctions, 4)))[:, -2]
    prices[np.argsort(np.abs(prices - 16))[:ties]] = 16
    table = pd.DataFrame({"price": prices, "n_bidders": 4})
    assert status(run("spa_fixedpoint", table), "rounding") == verdict


def test_the_remedies_for_rounding_are_not_repeated():
    table = bid_table(np.round(sealed(1000)))
    assert "grouped" in failed(run("fpa_winner", table))["rounding"]
    assert "grouped" not in failed(run("fpa_winner", table, estimator="grouped"))["rounding"]
    assert "rounding" not in failed(run("menu", table, estimator="discrete"))
    assert status(run("ht_bounds", bid_table(np.round(bids_for("ht_bounds"))), increment=1), "rounding") == "passed"


def test_counterfactuals_far_from_the_data():
    table = bid_table(sealed(200, 2))
    assert status(run("moment_eq", table, counterfactual_bidders=[4]), "extrapolation") == "passed"
    assert "40 bidders" in failed(run("moment_eq", table, counterfactual_bidders=[3, 40]))["extrapolation"]
    for reserve, verdict in ((5, "passed"), (25, "failed")):
        result = run("bce", table, bid_step=5, value_max=30, counterfactual={"reserve": reserve})
        assert status(result, "extrapolation") == verdict


def test_a_best_reserve_beyond_nearly_all_prices():
    table = bid_table(bids_for("ht_bounds", 1000))
    assert (
        "of 1,000 auctions" in failed(run("ht_bounds", table, draws=39, seller_value=20, value_max=40))["extrapolation"]
    )
    assert status(run("ht_bounds", table, draws=39, value_max=40), "extrapolation") == "passed"


def test_a_negative_ceiling_is_no_advice():
    verdict = check_reserve(6.6, np.linspace(-2, 9, 100), -1.0, "The best reserve", "")
    assert verdict.status == "failed" and "-6.6" in verdict.message


@pytest.mark.parametrize("method, settings", [("moment_eq", {}), ("moment_eq", {"estimator": "gpv"}), ("menu", {})])
def test_negative_costs(method, settings):
    table = bid_table(rng().lognormal(0, 1.3, (1000, 2)))
    message = failed(run(method, table, {"side": "procurement"}, **settings))["implausible"]
    assert "negative cost" in message or "beyond belief" in message


def test_a_margin_beyond_belief():
    table = price_table(rng().lognormal(0, 1.6, (2000, 2)), 1)
    assert "beyond belief" in failed(run("fpa_winner", table))["implausible"]


@pytest.mark.parametrize("method, settings", [("moment_eq", {"estimator": "gpv"}), ("fpa_winner", {}), ("menu", {})])
def test_bids_that_no_equilibrium_gives(method, settings):
    """Few bid in the middle. Anyone who does would do better with a bid in one of the two heaps."""
    shares = rng().random((6000, 2))
    bids = np.interp(shares, [0, 0.4, 0.6, 1], [10, 10.5, 14, 14.5])
    message = failed(run(method, bid_table(bids), draws=39, **settings))["implausible"]
    assert "best response at no value" in message or "not convex" in message


def test_never_best_agrees_with_trying_every_value():
    for seed in range(30):
        bids, probability = np.sort(rng(seed).random((2, 8)))
        probability = 0.05 + 0.9 * probability
        worth = np.tan(np.linspace(-1.5707, 1.5707, 40_001))[:, None]
        best = ((worth - bids) * (probability - 0.005)).max(axis=1, keepdims=True)
        sometimes = ((worth - bids) * (probability + 0.005) >= best).any(axis=0)
        assert list(never_best(bids, probability, probability)) == list(~sometimes)
