"""The test of pairs on arrays, against enumeration and known laws."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from auctionest.inference import pairs
from benchmarks.rings import competitive, first_few, unlike


def found(table, risk=0.025):
    return pairs.close_pairs(*(table[name].to_numpy() for name in ("auction", "bidder", "bid")), risk)


def test_meetings_and_shares_match_a_count_with_ties_and_nameless_bids():
    table = unlike(np.random.default_rng(0), 6, lots=200, sizes=(2, 6), unit=5)
    table.loc[table["bidder"] == 5, "bidder"] = -1
    shares = {}
    for _, lot in table.groupby("auction"):
        bids = dict(zip(lot["bidder"], lot["bid"], strict=True))
        for pair in combinations(sorted(bids.keys() - {-1}), 2) if len(lot) > 2 else ():
            low, high = sorted(bids[firm] for firm in pair)
            shares.setdefault(pair, []).append((lot["bid"].between(low, high).sum() - 2) / (len(lot) - 2))
    tested, met = found(table)
    assert met == len(tested) == len(shares) == 10
    for row in tested.itertuples():
        own = shares[row.bidder, row.rival]
        assert (row.meetings, row.between) == (len(own), pytest.approx(np.mean(own)))


@pytest.mark.parametrize("mean", [1 / 3, 0.15])
@pytest.mark.parametrize("counts", [(40, 0, 0, 0, 0, 0), (0, 0, 25, 0, 0, 0), (0, 0, 0, 0, 0, 12), (3, 5, 9, 4, 6, 2)])
def test_the_tail_is_near_the_exact_convolution_and_not_below_it(counts, mean):
    law = np.ones(1)
    for others, count in zip((1, 2, 3, 4, 6, 10), counts, strict=True):
        one = np.zeros(61)
        one[:: 60 // others] = stats.betabinom.pmf(np.arange(others + 1), others, 1, 1 / mean - 1)
        for _ in range(count):
            law = np.convolve(law, one)
    sums = np.flatnonzero((law > 0) & (np.cumsum(law) < 0.01))
    ones = np.ones(len(sums))
    ratio = pairs.lower_tail(sums / 60, np.outer(ones, counts), (mean + 1e-9) * ones, 0 * ones) / np.cumsum(law)[sums]
    assert ratio.min() > 0.99
    if np.count_nonzero(counts) == 1:  # among mixed sizes, the coarsest step errs on the safe side
        assert ratio.max() < 5


def test_the_bound_is_the_mean_share_of_two_steady_firms_that_always_meet():
    design = {"spread": first_few(2, 0.3, 1), "keenness": first_few(2, 50, 0)}
    tested, _ = found(competitive(np.random.default_rng(0), 30_000, **design))
    # A third bid lies between two with the probability arccos(rho) / pi, for the correlation of its gaps to them.
    truth = np.arccos(1 / (1 + 0.3**2)) / np.pi
    assert tested.loc[0, "between"] == pytest.approx(truth, rel=0.03)
    assert tested.loc[0, "expected"] == pytest.approx(truth, rel=0.15)
    assert not tested["flagged"].any()


def test_batches_change_nothing(monkeypatch):
    table = unlike(np.random.default_rng(0), lots=300)
    whole, met = found(table)
    monkeypatch.setattr(pairs, "_BATCH", 200)
    pd.testing.assert_frame_equal(found(table)[0], whole)
    assert found(table)[1] == met


def test_linked_pairs_share_a_number():
    assert pairs.rings(np.array([7, 1, 8, 2]), np.array([9, 2, 9, 3])).tolist() == [1, 2, 1, 2]
