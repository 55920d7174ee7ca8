import numpy as np
import pytest

import auctionest
from auctionest.methods.ht_bounds.final_bids import FinalBids
from auctionest.methods.ht_bounds.parametric.index import Inequalities, limit_list
from auctionest.methods.ht_bounds.routes.heterogeneity import gap_quantile
from auctionest.numerics.arrays import cell_labels
from reference.ht_bounds import contiguous_unions, index_violation
from tests.helpers import assert_close, bid_table, numbers, row, shuffled

INDEX = {"model": "index", "covariates": ["x1", "x2"]}


def section_6(auctions):
    return auctionest.simulate("ht-bounds", {"mechanism": "chesher-rosen", "auctions": auctions}).table


def log_bids(table):
    wide = np.log(table.pivot(index="auction", columns="bidder", values="bid").to_numpy())
    bids = np.sort(np.where(np.isnan(wide), -np.inf, wide))
    return FinalBids(bids, bids[:, -1], np.arange(len(bids)))


@pytest.fixture(scope="module")
def large():
    return section_6(90_000)


def test_table_2(large):
    """Deciles from a separately written simulation of the paper's design."""
    expected = [-3.2, -1.87, -1.14, -0.59, -0.09, 0.40, 0.92, 1.49, 2.24]
    assert limit_list(log_bids(large), 9)[1:-1] == pytest.approx(expected, abs=0.1)
    assert 1 - len(large) / (3 * 90_000) == pytest.approx(0.24, abs=0.01)


def test_table_3(large):
    """L(6) at 90,000 auctions, against a separate calculation on another draw."""
    result = auctionest.ht_bounds(large, {"ht_bounds": INDEX | {"test_points": 4}})
    assert row(result, "beta.x1")[:2] == pytest.approx([-1.29, -0.75], abs=0.07)
    assert row(result, "beta.x2")[:2] == pytest.approx([0.76, 1.29], abs=0.07)
    assert row(result, "beta.x2")[2] < row(result, "beta.x2")[0] and not result.warnings


@pytest.mark.parametrize("jitter", [0, 0.3])
@pytest.mark.parametrize("points, count", [(4, 53), (9, 253)])
def test_the_reduced_inequalities_equal_the_papers(points, count, jitter):
    table, rng = section_6(1200), np.random.default_rng(0)
    stratum, discrete = log_bids(table), table.groupby("auction")[["x1", "x2"]].first().to_numpy()
    covariates, cells = discrete + jitter * rng.random(discrete.shape), (discrete + 1) @ [3, 1]
    unions, betas = contiguous_unions(limit_list(stratum, points), 3), rng.normal([-1, 1], 0.5, size=(12, 2))
    assert len(unions) == count
    found = Inequalities.of([stratum], covariates, cells, points).violations(betas)[:, 0]
    expected = [index_violation(stratum.bids, covariates, cells, beta, unions) for beta in betas]
    np.testing.assert_allclose(np.maximum(found, 0), expected, atol=1e-12)


def test_row_order_units_and_procurement():
    table = section_6(4000)
    first = numbers(auctionest.ht_bounds(table, {"ht_bounds": INDEX}, jobs=1))
    again = auctionest.ht_bounds(shuffled(table.assign(bid=table["bid"] * 100)), {"ht_bounds": INDEX}, jobs=2)
    assert_close(numbers(again), first)
    bought = auctionest.ht_bounds(
        table.assign(bid=1 / table["bid"]), {"data": {"side": "procurement"}, "ht_bounds": INDEX}
    )
    assert_close(numbers(bought), -first[:, [1, 0, 3, 2]])


def test_a_continuous_covariate_is_binned():
    rng = np.random.default_rng(0)
    size = rng.uniform(0, 1000, 3000)
    values = np.sort(np.exp(0.002 * size[:, None] + rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 3)) / 2))
    table = bid_table(np.minimum(values, values[:, 1:2])).assign(size=np.repeat(size, 3))
    settings = {"model": "index", "covariates": ["size"], "estimator": "precision-corrected"}
    *_, lower, upper = row(auctionest.ht_bounds(table, {"ht_bounds": settings}), "beta.size")
    assert 0.0015 < lower < 0.002 < upper < 0.0025
    assert list(np.bincount(cell_labels(size[:, None], 4))) == [750] * 4
    with pytest.raises(auctionest.DataError, match="must vary"):
        auctionest.ht_bounds(table.assign(size=1), {"ht_bounds": settings})


@pytest.mark.parametrize("rank, size", [(1, 3), (2, 6)])
def test_gap_quantiles_match_simulation(rank, size):
    draws, shares = np.sort(np.random.default_rng(0).normal(size=(200_000, size))), np.array([0.1, 0.5, 0.9])
    expected = np.quantile(draws[:, -2] - draws[:, rank - 1], shares)
    np.testing.assert_allclose(gap_quantile("normal", rank, size, shares), expected, rtol=0.02)


@pytest.mark.parametrize("mechanism, slack", [("button", 1.1), ("jump", 2)])
def test_heterogeneity_bounds_the_private_spread(mechanism, slack):
    design = {"auctions": 8000, "mechanism": mechanism, "n_bidders": [2, 3, 4], "correlation": 0.75}
    table, config = auctionest.simulate("ht-bounds", design).table, {"ht_bounds": {"model": "unobserved-heterogeneity"}}
    result = auctionest.ht_bounds(table, config)
    assert 0.25 <= row(result, "private_sd")[3] <= 0.25 * slack
    assert row(result, "median")[2] < np.exp(4) < row(result, "median")[3]
    with pytest.raises(auctionest.DataError, match="three or more"):
        auctionest.ht_bounds(table, config | {"data": {"keep": {"n_bidders": 2}}})
