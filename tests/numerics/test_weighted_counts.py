import numpy as np
import pytest
from scipy import sparse, stats

from auctionest.numerics.weighted_counts import LEAST_BULK, WeightedCounts

DRAWS = 4_000


def binned(auctions):
    """Three correlated bids an auction, in cells that thin out toward both ends; and a last row that counts lots."""
    rng = np.random.default_rng(0)
    bids = rng.normal(size=(auctions, 1)) + rng.normal(size=(auctions, 3))
    cells = np.unique(np.rint(bids.ravel() * 2), return_inverse=True)[1]
    counts = sparse.csr_array((np.ones(bids.size), (cells, np.repeat(np.arange(auctions), 3))))
    return sparse.vstack([counts, sparse.csr_array(np.ones((1, auctions)))], "csr")


def drawn(weighted):
    rng = np.random.default_rng(0)
    return np.array([weighted.draw(rng) for _ in range(DRAWS)])


@pytest.fixture(scope="module")
def large():
    counts = binned(4 * LEAST_BULK)
    weighted = WeightedCounts(counts)
    assert weighted.n_in_bulk > 0.95 * counts.shape[1]
    return counts, drawn(weighted)


def test_a_small_table_keeps_every_auctions_weight():
    counts = binned(1_000)
    weights = np.random.default_rng(1).standard_exponential(1_000)
    assert WeightedCounts(counts).draw(np.random.default_rng(1)) == pytest.approx(counts @ weights)


def test_a_large_tables_draws_have_the_bayesian_bootstraps_mean_and_covariance(large):
    counts, draws = large
    covariance = (counts @ counts.T).toarray()
    deviations = np.sqrt(np.diag(covariance))
    errors = (draws - counts.sum(axis=1)) / deviations
    assert np.abs(errors.mean(axis=0)).max() < 4 / np.sqrt(DRAWS)

    # An exponential's square has the variance 8, which no product of two standardized counts exceeds.
    correlations = covariance / np.outer(deviations, deviations)
    assert np.abs(errors.T @ errors / DRAWS - correlations).max() < 4 * np.sqrt(8 / DRAWS)
    assert (errors[:, len(deviations) // 2] ** 2).mean() == pytest.approx(1, abs=4 * np.sqrt(2 / DRAWS))


def test_a_cell_with_one_bid_still_gets_an_exponential_weight(large):
    counts, draws = large
    single = np.flatnonzero(counts.sum(axis=1) == 1)[0]
    assert stats.kstest(draws[:, single], "expon").pvalue > 0.001
    assert (draws > 0).all()


def test_cells_that_add_up_to_another_do_so_in_every_draw(large):
    _, draws = large
    assert draws[:, :-1].sum(axis=1) == pytest.approx(3 * draws[:, -1], rel=1e-9)


def test_a_table_without_a_thin_cell_needs_no_weights():
    weighted = WeightedCounts(sparse.csr_array(np.ones((1, LEAST_BULK))))
    assert weighted.n_in_bulk == LEAST_BULK
    assert drawn(weighted).std() == pytest.approx(np.sqrt(LEAST_BULK), rel=0.05)
