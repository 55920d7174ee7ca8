from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import auctionest
from auctionest.theory.minimax import Beliefs
from reference.moment_eq import minimax_bid

KINDS = ["aggregate", "individual"]


def random_beliefs(kind, count=20):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield Beliefs(*np.cumsum(rng.uniform(0.2, 1, 3)), int(rng.integers(2, 8)), kind)


def interior_values(beliefs):
    return beliefs.values(np.linspace(beliefs.lower, beliefs.upper, 22)[1:-1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2, 3, 5])
def test_bids_equal_a_brute_force_minimax(kind, n):
    beliefs = Beliefs(1.0, 1.6, 2.0, n, kind)
    values = beliefs.values(np.array([1.1, 1.3, 1.5, 1.59, 1.7, 1.9]))
    expected = [minimax_bid(value, 1.0, 1.6, 2.0, n, kind) for value in values]
    np.testing.assert_allclose(beliefs.bids(values), expected, atol=0.008)  # two steps of its grid


@pytest.mark.parametrize(
    "kind, n, expected",
    [
        ("aggregate", 2, [0.3696, 0.4957, 0.2806]),  # Example 1
        ("aggregate", 3, [0.4966, 0.6362, 0.3212]),
        ("individual", 2, [0.3002, 0.5479, 0.3002]),  # Example 2
        ("individual", 3, [0.3600, 0.6453, 0.3600]),
    ],
)
def test_equilibria_with_uniform_values(kind, n, expected):
    found = auctionest.moment_equilibrium(stats.uniform(), n, kind)
    assert [*found.beliefs, found.mean_bid] == pytest.approx([0, *expected], abs=6e-5)
    costs = auctionest.moment_equilibrium(np.linspace(0, 1, 20_001), n, kind, "procurement")
    assert costs.beliefs == pytest.approx([1 - expected[1], 1 - expected[0], 1], abs=1e-4)


def test_bayes_nash_with_uniform_values():
    found = auctionest.moment_equilibrium(stats.uniform(), 4, "bayes-nash")
    np.testing.assert_allclose(found.bids, 0.75 * found.values, atol=2e-4)
    assert found.revenue == pytest.approx(0.6, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("values", [[0, 1], [1, 1, 1, 2, 1e5], stats.lognorm(2)])
def test_awkward_distributions_have_a_consistent_equilibrium(kind, values):
    found = auctionest.moment_equilibrium(values, 3, kind)
    lower, moment, upper = found.beliefs
    assert lower < moment < upper and [lower, upper] == pytest.approx(found.bids[[0, -1]])
    assert moment == pytest.approx(found.revenue if kind == "aggregate" else found.mean_bid)


@pytest.mark.parametrize("kind", KINDS)
def test_propositions_2_and_4(kind):
    """Bids rise with the value, the moment and the number of bidders; aggregate ones fall with the upper belief."""
    for beliefs in random_beliefs(kind):
        values = interior_values(beliefs)
        bids = beliefs.bids(values)
        assert (np.diff(values) > 0).all()
        for change in ({"moment": beliefs.moment + 0.05}, {"n_bidders": beliefs.n_bidders + 1}):
            assert (replace(beliefs, **change).bids(values) >= bids - 1e-5).all()
        if kind == "aggregate":
            assert (replace(beliefs, upper=beliefs.upper + 0.05).bids(values) <= bids + 1e-5).all()
            low = (bids < beliefs.moment) & (bids > beliefs.lower + 0.02)
            assert (replace(beliefs, lower=beliefs.lower + 0.01).bids(values) > bids)[low].all()


@pytest.mark.parametrize("kind", KINDS)
def test_proposition_5(kind):
    for beliefs in random_beliefs(kind):
        moved = Beliefs(*(7 * np.array([beliefs.lower, beliefs.moment, beliefs.upper]) + 3), beliefs.n_bidders, kind)
        values = interior_values(beliefs)
        np.testing.assert_allclose(moved.bids(7 * values + 3), 7 * beliefs.bids(values) + 3)
    first, second = (auctionest.moment_equilibrium(stats.beta(2, 3, *frame), 3, kind) for frame in ((0, 1), (3, 7)))
    np.testing.assert_allclose(second.bids, 7 * first.bids + 3)
