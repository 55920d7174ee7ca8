import numpy as np
import pytest
from scipy import stats

from auctionest.theory.first_order import Gpv, known_rivals
from tests.theory.textbook import midpoints

RANKS = midpoints(20_000)


@pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])
@pytest.mark.parametrize("power, n", [(1, 2), (1, 900), (2, 4)])
def test_the_bids_of_power_law_values_give_those_values_back(power, n, shift):
    """The bids' density is flat or linear, so a kernel has no bias away from the ends."""
    share = 1 - 1 / (power * (n - 1) + 1)
    bids = shift + share * RANKS ** (1 / power)
    plan = Gpv.plan(bids, known_rivals(n))
    values, cdf = plan.fit(bids)
    truth = (plan.bids - shift) / share
    assert values == pytest.approx(shift + truth, abs=1e-3)
    assert cdf == pytest.approx(truth**power, abs=1e-3)


def test_each_bid_is_the_best_one_for_its_value_when_the_number_of_rivals_is_unknown():
    plan = Gpv.plan(RANKS, np.array([0.1, 0.5, 0, 0.4]))
    values, _ = plan.fit(RANKS)
    profits = (values[::10, None] - RANKS) * (0.1 + 0.5 * RANKS + 0.4 * RANKS**3)
    assert RANKS[profits.argmax(axis=1)] == pytest.approx(plan.bids[::10], abs=1e-3)


def test_bids_within_a_bandwidth_of_an_end_or_in_the_trimmed_tails_get_no_value():
    for trim in (0.01, 0.3):
        plan = Gpv.plan(RANKS, known_rivals(2), trim=trim)
        values = plan.pseudo_values(RANKS, plan.fit(RANKS)[0])
        kept = ~np.isnan(values)
        margin = max(trim, plan.bandwidth)
        assert RANKS[kept][[0, -1]] == pytest.approx([margin, 1 - margin], abs=1e-3)
        assert values[kept] == pytest.approx(2 * RANKS[kept], abs=1e-3)


def test_weighting_an_auction_is_the_same_as_repeating_its_bids():
    rng = np.random.default_rng(0)
    bids, auction, weights = rng.normal(size=600), np.arange(600) // 3, rng.integers(4, size=200)
    plan = Gpv.plan(np.sort(bids), known_rivals(3))
    weighted = plan.invert(plan.binning(bids, auction) @ weights)
    assert np.array(weighted) == pytest.approx(np.array(plan.fit(np.repeat(bids, weights[auction]))))


def test_the_bandwidth_is_silvermans_despite_a_typo_and_spans_any_rounding():
    bids = stats.norm(100, 2).ppf(RANKS)
    by_rule = 2.978 * 1.06 * 2 * 20_000**-0.2
    assert Gpv.plan(np.append(bids, 1e5), known_rivals(3), factor=1.5).bandwidth == pytest.approx(
        1.5 * by_rule, rel=1e-3
    )
    assert Gpv.plan(bids.round(), known_rivals(3)).bandwidth == pytest.approx(2)


@pytest.mark.parametrize("bids", [midpoints(19), np.ones(100)], ids=["few", "alike"])
def test_bids_without_a_density_get_no_plan(bids):
    assert Gpv.plan(bids, known_rivals(2)) is None
