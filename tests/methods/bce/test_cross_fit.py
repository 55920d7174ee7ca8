"""The cross-fitted region: its algebra against a direct sum, and its limits against known equilibria."""

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.methods.bce.regions.moves import Bidders, Direction, Moves
from benchmarks import markets
from tests.helpers import assert_same_numbers, failed, row, shuffled

COARSE = {"bid_step": 0.05, "value_max": 1}


def run(bids, data=None, inference=None, jobs=1, **bce):
    config = {"data": data or {}, "inference": inference or {}, "bce": COARSE | bce}
    return auctionest.bce(bids if hasattr(bids, "columns") else markets.bid_table(bids), config, jobs=jobs)


def least_revenue(auctions, seed=0):
    """The mean's identified set is [1/6, 1/2], and the value is uniform."""
    return np.random.default_rng(seed).random((auctions, 2)) ** 2 / 3


def test_a_moves_gain_is_what_the_deviation_would_pay():
    bids = np.random.default_rng(0).integers(0, 6, (40, 3)) / 5
    bids[::4, 0] = -np.inf
    moves = Moves.among(np.array([0.2, 0.5, 0.8]), np.array([0]), np.array([[2, 3]]))
    bidders = Bidders.of(bids, np.zeros(3, dtype=int), moves)

    def payoff(bid, others):
        return 0.0 if bid < max(others) else (0.7 - bid) / (1 + list(others).count(bid))

    for index, (auction, column) in enumerate(zip(*np.nonzero(np.isfinite(bids)), strict=True)):
        own, others, kind = bids[auction, column], np.delete(bids[auction], column), bidders.classes[index]
        applies = (moves.firsts <= moves.place_of(own)) & (moves.place_of(own) <= moves.lasts)
        instead = [0.0 if goal < 0 else payoff(moves.targets[goal // 2], others) for goal in moves.goals]
        gains = bidders.winning[kind] * 0.7 - bidders.paying[kind] + bidders.owning[kind] * own
        np.testing.assert_allclose(gains, applies * (np.array(instead) - payoff(own, others)), atol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "direction", [Direction(1), Direction(-0.6, 1), Direction(jump=1, knot=0.3), Direction(0.5, hinge=-1, knot=0.6)]
)
def test_the_maximum_over_values_against_a_search(direction, sign):
    direction = direction if sign > 0 else -direction
    slopes = np.linspace(-3, 3, 41)
    values = np.linspace(0, 1, 100_001)
    searched = (direction.at(values) - slopes[:, None] * values).max(axis=1)
    np.testing.assert_allclose(direction.overall(slopes), searched, atol=1e-4)


def test_fifty_sparse_auctions_cover_the_end_of_the_set():
    regions = np.array([row(run(least_revenue(50, seed), bid_step=0.1), "mean")[2:] for seed in range(20)])
    assert ((regions[:, 0] <= 1 / 6) & (regions[:, 1] >= 0.5)).sum() >= 17
    assert np.median(regions[:, 1]) < 0.7


@pytest.mark.parametrize("winning_bid_only", [False, True])
def test_the_region_closes_in_on_the_set(winning_bid_only):
    result = run(least_revenue(20_000), winning_bid_only=winning_bid_only)
    assert 0.5 <= row(result, "mean")[3] < 0.56
    assert row(result, "bidder_share")[2] <= 2 / 3 <= row(result, "bidder_share")[3]
    band = result.tables["value_cdf"]
    assert band["value"].between(band["ci_lower"], band["ci_upper"]).all() and band["ci_lower"].iloc[-3] > 0.3


def test_order_labels_units_side_and_workers_change_nothing():
    table = markets.bid_table(least_revenue(120))
    first = run(table)
    assert_same_numbers(first, run(shuffled(table.assign(auction="a" + table["auction"].astype(str))), jobs=3))
    cents = run(table.assign(bid=100 * table["bid"]), bid_step=5, value_max=100)
    assert row(cents, "mean") == pytest.approx(100 * row(first, "mean"))
    mirrored = run(table.assign(bid=1 - table["bid"]), {"side": "procurement"})
    assert row(mirrored, "mean")[2:] == pytest.approx(1 - row(first, "mean")[:1:-1])


def test_the_old_methods_warn_on_sparse_bids():
    old = {"method": "bayesian-bootstrap", "draws": 19}
    assert "sparse-bids" in failed(run(least_revenue(30), inference=old, bid_step=0.02))
    assert "sparse-bids" not in failed(run(least_revenue(500), inference=old, bid_step=0.1))


def test_bids_that_no_values_explain_are_rejected():
    """With values of at least 0.8, no one would let the good go for a third of that."""
    result = run(least_revenue(500), value_min=0.8)
    assert result.status == "empty" and "rejects the model" in failed(result)["empty-set"]


def test_a_family_is_narrowed_to_what_the_limits_allow():
    family = {"name": "geometric", "p": [0, 0.2, 0.9]}
    table = run(least_revenue(2_000), family=family).tables["parameter_set"]
    assert list(table["in_region"]) == [True, True, False]


def test_private_costs_that_the_grid_would_blur():
    """Costs are normal around 1, and a step of 0.2 is two standard deviations."""
    law = stats.norm(1, 0.1)
    bids = markets.first_price_bids(markets.draw_values(np.random.default_rng(0), law, 2_000, 3), law, True)
    result = run(bids, {"side": "procurement"}, model="private", bid_step=0.2, value_max=2, no_overbidding=True)
    band = result.tables["value_cdf"]
    assert ((band["ci_lower"] <= law.cdf(band["value"])) & (law.cdf(band["value"]) <= band["ci_upper"] + 1e-6)).all()
    assert 1 < row(result, "mean")[3] < 1.1
