import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import auctionest
from auctionest.numerics.density import BidCells, RankDensity, at_edges
from auctionest.numerics.extremes import End
from auctionest.theory.first_order import Gpv, known_rivals
from auctionest.theory.strategies import best_responses
from benchmarks import markets
from tests.theory.textbook import midpoints


def markups_of(cells, n):
    """v - b at the cells' edges, among n symmetric bidders."""
    ranks, densities = np.cumsum(cells.shares)[:-1], cells.densities(cells.shares)
    return cells.held(best_responses(0, ranks[None], densities[None], np.array([[n]]), np.ones(1))[0])


def estimates_of(bids, n, wanted, side="sale"):
    """By name, from a bare list of bids among n, with a counterfactual number of bidders."""
    settings = {"n_bidders": n, "estimator": "gpv", "counterfactual_bidders": [wanted]}
    config = {"data": {"side": side, "outliers": "keep"}, "inference": {"method": "none"}}
    return auctionest.moment_eq(pd.DataFrame({"bid": bids}), config, **settings).estimates.set_index("name")["lower"]


PLAYED = ["counterfactual.mean_bid", "counterfactual.revenue"]


def test_the_kernel_estimator_equals_its_formula():
    bids = np.sort(
        auctionest.simulate("moment-eq", {"n_bidders": 3, "behaviour": "bayes-nash", "shape": [2, 2]}).table["bid"]
    )
    plan = Gpv.plan(bids, known_rivals(3))
    assert plan.bandwidth == pytest.approx(2.978 * 1.06 * bids.std() * 3000**-0.2)
    values = plan.pseudo_values(bids, plan.fit(bids)[0])
    kept = np.isfinite(values)
    distance = (bids[kept, None] - bids) / plan.bandwidth
    density = (35 / 32 * np.maximum(1 - distance**2, 0) ** 3).mean(axis=1) / plan.bandwidth
    assert kept.sum() > 2000
    np.testing.assert_allclose(values[kept], bids[kept] + (distance >= 0).mean(axis=1) / (2 * density), atol=1e-3)


def test_the_local_likelihood_equals_a_direct_search():
    edges = np.sort(np.random.default_rng(0).lognormal(0, 1, 201))
    ranks = np.linspace(0.02, 0.98, 201)
    masses = np.diff(ranks)
    fitted = RankDensity(edges, ranks, masses, np.ones(200, dtype=bool), 1.5)
    scores = stats.norm.ppf((ranks[1:] + ranks[:-1]) / 2)
    for edge in (0, 200):
        at = stats.norm.ppf(ranks[edge])
        kernel = np.maximum(1 - ((scores - at) / (1.5 * np.exp(at**2 / 10))) ** 2, 0) ** 3

        def misfit(coefficients, at=at, kernel=kernel):
            logs = np.polyval(coefficients, scores - at)
            return -1000 * kernel @ (masses * logs - np.diff(edges) * np.exp(logs))

        assert fitted.log_density[edge] == pytest.approx(optimize.minimize(misfit, np.zeros(3)).x[-1], abs=1e-3)
    moved = masses * (1 + 1e-4 * np.sin(np.arange(200)))
    refitted = RankDensity(edges, ranks, moved, np.ones(200, dtype=bool), 1.5)
    np.testing.assert_allclose(fitted.moved(moved), refitted.log_density, atol=1e-7)


@pytest.mark.parametrize("law", [stats.uniform(), stats.lognorm(1), stats.pareto(2), stats.weibull_min(0.8)])
def test_evenly_spaced_bids_give_back_their_values_in_the_tails_too(law):
    ranks = (np.arange(30_000) + 0.5) / 30_000
    cells = BidCells.of(np.interp(law.ppf(ranks), *markets.bid_function(law, 3)), 1.0, 0.01)
    values = cells.edges + markups_of(cells, 3)
    np.testing.assert_allclose(values[cells.kept], law.ppf(np.cumsum(cells.shares)[:-1])[cells.kept], rtol=0.015)


def test_means_are_identities_in_the_raw_bids():
    bids = np.sort(np.random.default_rng(0).gamma(3, size=5000))
    found = estimates_of(bids, 4, 4)
    assert found["markup"] == pytest.approx((bids[-1] - bids.mean()) / 3)
    mean_bid, mean_price = found[PLAYED]
    assert mean_bid == pytest.approx(bids.mean(), rel=1e-3)
    assert mean_price == pytest.approx(np.diff(np.linspace(0, 1, 5001) ** 4) @ bids, rel=1e-3)


@pytest.mark.parametrize("wanted", [2, 3, 7])
def test_uniform_values_with_another_number_of_bidders(wanted):
    expected = (wanted - 1) / (2 * wanted), (wanted - 1) / (wanted + 1)
    assert list(estimates_of(0.75 * midpoints(20_000), 4, wanted)[PLAYED]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("shape", [1, 2, 3])
def test_the_true_end_lies_within_its_limit(shape):
    samples = np.sort(np.random.default_rng(0).beta(shape, 2, (600, 800)))
    limits = np.array([End.of(sample, 0.0, top=False).beyond(0.95) for sample in samples])
    assert np.mean(samples[:, 0] <= limits) > 0.93 and np.median(limits / samples[:, 0]) < 10


def test_no_mass_is_lost_between_cells_and_edges():
    assert at_edges(np.array([0.1, 0.2, 0.3, 0.4])) == pytest.approx([0.2, 0.25, 0.55])


@pytest.mark.parametrize("wanted", [2, 3, 7])
def test_exponential_costs_with_another_number_of_bidders(wanted):
    """Among n, each adds 1 / (n - 1) to her cost, and the least cost has the mean 1 / n."""
    bids = np.log(midpoints(20_000)) - 1 / 3
    cells = BidCells.of(bids, 1.0, 0.01)
    markups = markups_of(cells, 4)
    assert markups[cells.kept] == pytest.approx(1 / 3, rel=0.015)
    kept = bids[~cells.is_trimmed(bids)]  # the others' markups are only extrapolated
    assert cells.pseudo_values(kept, cells.edges + markups) - kept == pytest.approx(1 / 3, rel=0.015)
    found = estimates_of(-bids, 4, wanted, "procurement")
    assert found["markup"] == pytest.approx(1 / 3, rel=1e-3)
    expected = 1 + 1 / (wanted - 1), 1 / wanted + 1 / (wanted - 1)
    assert list(found[PLAYED]) == pytest.approx(expected, rel=1e-3)


def test_bids_in_the_tails_or_above_the_highest_are_trimmed():
    bids = midpoints(2000)
    cells = BidCells.of(bids, 1.0, 0.05, highest=0.8)
    assert np.cumsum(cells.shares)[:-1][cells.kept][[0, -1]] == pytest.approx((0.05, 0.8))
    assert list(cells.is_trimmed(bids)) == list((bids < 0.05) | (bids > 0.8))


def test_a_jump_in_the_density_of_bids_is_located():
    ranks = midpoints(20_000)
    assert len(BidCells.of(ranks, 1.0, 0.01).abrupt_bids()) == 0
    abrupt = BidCells.of(np.interp(ranks, [0, 0.5, 1], [0, 1, 1.2]), 1.0, 0.01).abrupt_bids()
    assert 0 < abrupt.min() < 1 < abrupt.max() < 1.2


def test_beyond_what_is_known_a_markup_is_flat_below_and_never_falls_above():
    cells = BidCells.of(midpoints(2000), 1.0, 0.01)
    known = np.array([False, True, True, True, False, False, False])
    assert cells.held(np.array([9.0, 2, 5, 3, 1, 4, 2]), known) == pytest.approx([2, 2, 5, 3, 3, 4, 4])


def test_the_counts_by_cell_and_auction_are_a_histogram_of_each_auctions_bids():
    bids = np.random.default_rng(0).normal(size=(50, 8))
    cells = BidCells.of(np.sort(bids.ravel()), 1.0, 0.01)
    expected = [np.histogram(row, [-np.inf, *cells.edges, np.inf])[0] for row in bids]
    np.testing.assert_array_equal(cells.binning(bids.ravel(), np.arange(400) // 8, 50).toarray().T, expected)


def test_a_mistyped_cost_is_kept_out_of_the_mean_markup():
    bids = midpoints(20_000) - 2
    bids[0] *= 1000
    cells = BidCells.of(bids, 1.0, 0.01).without_typos()
    assert np.cumsum(cells.shares)[:-1] @ np.diff(cells.means) == pytest.approx(0.5, rel=1e-3)
